"""pandas objects, Parquet and workbooks keep their meaning."""

import json
import uuid

import geopandas
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely

import splp_hybrid as splp

COSTS = pd.DataFrame([[1, 9], [9, 1], [4, 4]], index=["north", "south", "mid"], columns=["a", "b"])
OPENING = pd.Series({"mid": 100, "north": 1, "south": 2})
CITIES = pd.DataFrame({"lat": [52.52, 53.55], "lon": [13.40, 9.99]}, index=["Berlin", "Hamburg"])


def test_an_instance_matches_every_argument_by_its_labels():
    instance = splp.Instance(
        OPENING,
        COSTS,
        demands=pd.Series({"b": 2, "a": 3}),
        capacities={"south": 5, "mid": 6, "north": 7},
        unserved_cost=pd.Series({"b": 50, "a": 40, "other": 0}),
        allowed=(COSTS < 9).iloc[::-1, ::-1],
        forced_closed=["mid"],
    )
    assert (instance.site_labels, instance.client_labels, instance.forced_closed) == (
        ("north", "south", "mid"),
        ("a", "b"),
        (2,),
    )
    arrays = instance.opening_costs, instance.demands, instance.capacities, instance.unserved_cost, instance.allowed[0]
    assert [each.tolist() for each in arrays] == [[1, 2, 100], [3, 2], [7, 5, 6], [40, 50], [True, False]]


def test_what_has_no_labels_goes_by_position(caplog):
    assert splp.Instance(pd.Series([5, 6, 7]), COSTS).opening_costs.tolist() == [5, 6, 7]
    plain = splp.Instance(pd.Series([5, 6, 7]), pd.DataFrame(COSTS.to_numpy()))
    assert not plain.is_labelled and plain.costs.tolist() == COSTS.to_numpy().tolist()
    renamed = splp.Instance(OPENING, COSTS, site_labels="NSM")
    assert (renamed.site_labels, renamed.opening_costs.tolist()) == (("N", "S", "M"), [1, 2, 100])
    ordered = splp.Instance(OPENING, COSTS, site_labels=["mid", "south", "north"])
    assert (ordered.costs[:, 0].tolist(), ordered.opening_costs.tolist()) == ([4, 9, 1], [100, 2, 1])
    assert not caplog.text


def test_labels_that_do_not_match_are_refused_or_named(caplog):
    with pytest.raises(splp.InputError, match=r"opening_costs.*lacks the sites 'mid'"):
        splp.Instance(OPENING.rename({"mid": "middle"}), COSTS)
    with pytest.raises(splp.InputError, match=r"costs\.T"):
        splp.Instance(OPENING, COSTS.T)
    assert splp.Instance(OPENING.rename(str.upper), COSTS).opening_costs.tolist() == [100, 1, 2]
    assert "matched by order" in caplog.text


def test_a_series_of_penalties():
    penalties, tables = (
        pd.Series({"b": 50, "a": 1}),
        ({"north": 0}, {"a": 1, "b": 1}, {("north", "a"): 5, ("north", "b"): 6}),
    )
    assert splp.solve(splp.from_tables(*tables, unserved_cost=penalties)).objective == 7
    assert splp.solve(splp.from_tables(*tables), unserved_cost=penalties).objective == 7
    for option in ("opening_cost", "capacity", "rate", "radius", "max_sites", "budget", "max_distance"):
        with pytest.raises(splp.InputError):
            splp.from_tables(*tables, **{option: penalties})


def test_start_and_objective_take_labels_where_that_is_not_ambiguous():
    instance = splp.Instance(OPENING, COSTS)
    assert instance.objective(["south", "north"]) == instance.objective([0, 1]) == 5
    assert splp.solve(instance, start=["mid"], method="cmcs", iterations=9).open_labels == ["north", "south"]
    codes, serials = (
        splp.Instance([1, 2, 100], COSTS.to_numpy(), site_labels=each) for each in ([101, 102, 103], [1, 2, 3])
    )
    assert codes.objective([103]) == codes.objective([2]) == serials.objective(["3"]) == serials.objective([2]) == 108
    for each, sites in ((serials, [1, 3]), (instance, ["nort"]), (codes, [0, 101]), (instance, [1.0])):
        with pytest.raises(splp.InputError, match="not a site index"):
            each.objective(sites)


def test_points_whose_columns_or_geometry_say_what_they_are(caplog):
    layer = geopandas.GeoDataFrame(geometry=shapely.points(CITIES.lon, CITIES.lat), index=CITIES.index, crs=4326)
    for points, options, unit in (
        (CITIES, {"spherical": True}, 1),
        (layer, {}, 1),
        (layer.to_crs(3857).geometry, {}, 1000),
    ):
        instance = splp.Instance.from_points(points, demands=pd.Series({"Hamburg": 2, "Berlin": 1}), **options)
        assert instance.costs[0, 1] == pytest.approx(2 * 255 * unit, rel=0.01) and instance.site_labels == (
            "Berlin",
            "Hamburg",
        )
    assert not caplog.text
    assert (
        splp.Instance.from_points(CITIES).costs[0, 1] == pytest.approx(255, rel=0.01)
        and "spherical=True" in caplog.text
    )
    assert splp.Instance.from_points(pd.DataFrame({"y": [4], "x": [0]}), [[3, 0]]).costs.tolist() == [[5]]
    unnamed = geopandas.GeoDataFrame(CITIES, geometry=shapely.points(CITIES.lon, CITIES.lat))
    assert splp.from_tables(unnamed, max_sites=1).costs[0, 1] == pytest.approx(255, rel=0.01)


def test_arrays_get_the_checks_of_sense_once(caplog):
    instance = splp.Instance.from_points([[1, 0], [50, 0]], [[0, 0], [2, 0], [30, 0]], demands=[5, 5, 0])
    splp.sweep(instance, 1, 2, objective="worst-distance")
    assert caplog.text.count("demand of 0") == 1
    splp.Instance.from_points([[13.4, 52.5], [10, 53.5], [0, 0]], spherical=True)
    assert "at 0, 0" in caplog.text


@pytest.mark.parametrize("stored", [False, True], ids=["frame", "parquet"])
def test_default_column_numbers_and_indexes(stored):
    def given(frame):
        return (frame.to_parquet("t.parquet") or "t.parquet") if stored else frame

    roads = splp.from_tables(network=given(pd.DataFrame([(0, 2, 50), (2, 1, 50)])), max_sites=1)
    assert (list(roads.site_labels), roads.costs[0].tolist()) == (["0", "2", "1"], [0, 50, 100])
    matrix, asked = np.array([[7, 2, 3], [4, 5, 6]]), {"opening_cost": 1, "matrix_rows": "sites"}
    indexes = None, pd.Index([101, 105], name="site"), pd.RangeIndex(1, 3, name="site"), pd.Index(["x", "y"]), [8, 3]
    for index in indexes:
        for columns in (None, ["p", "q", "r"]) if index is not None else (None,):
            frame = pd.DataFrame(matrix, index, columns)
            instance = splp.from_tables(costs=given(frame), **asked)
            assert (list(instance.site_labels), instance.costs.tolist()) == (
                list(map(str, frame.index)),
                matrix.tolist(),
            )
    by_order = splp.from_tables({"n": 1, "s": 1}, {"a": 1, "b": 1, "c": 1}, given(pd.DataFrame(matrix.T)))
    assert by_order.costs.tolist() == matrix.tolist()
    pairs = splp.from_tables({"1": 1, "2": 1}, None, given(pd.DataFrame([(1, 7, 5), (1, 8, 6), (2, 7, 9), (2, 8, 3)])))
    assert pairs.costs.tolist() == [[5, 6], [9, 3]]
    towns = CITIES.assign(town=CITIES.index).set_index("town", drop=False)
    assert list(splp.from_tables(given(towns), max_sites=1).site_labels) == ["Berlin", "Hamburg"]


def test_reshaped_frames():
    long = COSTS.rename_axis(index="site", columns="client").stack().rename("km")
    pivot = long.reset_index().pivot_table(index="site", columns="client", values=["km"], sort=False)
    for costs in (long, long.swaplevel(), long.to_frame(), pivot):
        assert splp.from_tables(costs=costs, max_sites=1).costs.tolist() == COSTS.to_numpy().tolist()
    limited = splp.from_tables(OPENING.rename("capacity"), None, COSTS, capacities="split", max_sites=1)
    assert (limited.capacities.tolist(), limited.opening_costs.any()) == ([100, 1, 2], False)


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet(encoding):
    shapes = {
        "s": shapely.points([[1, 1], [9, 1]]),
        "c": [shapely.box(2, 1, 4, 3)],
        "r": [shapely.LineString([(0, 0), (10, 0)])],
    }
    for name, geometry in shapes.items():
        layer = geopandas.GeoDataFrame(geometry=geometry, index=[f"{name}{k}" for k in range(len(geometry))], crs=32631)
        layer.to_parquet(f"{name}.parquet", geometry_encoding=encoding)
    instance = splp.from_tables("s.parquet", "c.parquet", network="r.parquet", max_sites=1)
    assert list(instance.site_labels) == ["s0", "s1"] and instance.costs[:, 0] == pytest.approx([5, 9])


def test_parquet_with_uuids_and_points_in_degrees():
    ids = [uuid.UUID(int=k) for k in (1, 2)]
    about = {"version": "1.1.0", "primary_column": "g", "columns": {"g": {"encoding": "point", "geometry_types": []}}}
    table = pa.table({"id": pa.array([each.bytes for each in ids], pa.uuid()), "g": [{"x": 13.4, "y": 52.5}] * 2})
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(about)}), "s.parquet")
    instance = splp.from_tables("s.parquet", max_sites=1)
    assert (list(instance.site_labels), instance.geography.sites[0].tolist()) == (list(map(str, ids)), [13.4, 52.5])


def test_a_workbook_with_banners_over_its_matrix_and_an_escape_in_a_label():
    book = openpyxl.Workbook()
    book.remove(book.active)
    tables = {
        "Depots": [["Depot", "Fixed cost"], ["1_x000D_", 30], [2, 20]],
        "Customers": [["Customer", "Demand"], [1, 2], [2, 3], [3, 1]],
        "Costs": [["Costs", None, "Customer"], [None, None, 1, 2, 3], ["Sites", 1, 14, 15, 19], [None, 2, 17, 16, 18]],
    }
    for title, rows in tables.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("unmerged.xlsx")
    for cells in ("A1:B2", "C1:E1", "A3:A4"):
        book["Costs"].merge_cells(cells)
    book.save("merged.xlsx")
    assert [splp.solve(splp.read(f"{name}.xlsx")).objective for name in ("merged", "unmerged")] == [120, 120]


def test_other_forms_of_places_and_roads():
    points = geopandas.GeoSeries(shapely.points(CITIES.lon, CITIES.lat), pd.Index([17, 42], name="filiale"), crs=4326)
    frame = CITIES.set_axis(points.index)
    frame.to_parquet("t.parquet")
    for table in (points, frame, "t.parquet", pa.table(points.to_frame("g").to_arrow())):
        instance = splp.from_tables(table, max_sites=1)
        assert (list(instance.site_labels), instance.reading.warnings) == (["17", "42"], [])
        assert instance.costs[0, 1] == pytest.approx(255, rel=0.01)
    renamed = CITIES.set_axis(["SiteLat", "site_lng"], axis=1)
    assert splp.Instance.from_points(renamed, spherical=True).costs[0, 1] == pytest.approx(255, rel=0.01)
    rows = [(0, 2, 50), (2, 1, 40)]
    for roads in (rows, np.array(rows), pd.DataFrame(rows).sort_values(2)):
        assert splp.from_tables(network=roads, max_sites=1).costs.max() == 90
