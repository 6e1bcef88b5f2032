"""Map layers, and distances that are true."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

import splp_hybrid as splp
from splp_hybrid.problem.distances import distances

BERLIN, HAMBURG = (13.40, 52.52), (9.99, 53.55)
METRES = pyproj.Geod(ellps="WGS84").inv(*BERLIN, *HAMBURG)[2]


def layer(points, crs=4326, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(points), crs=4326).to_crs(crs)


def between(sites, clients, **options):
    instance = splp.from_tables(sites, clients, max_sites=1, **options)
    return instance.costs[0, 0], instance.reading.warnings


@pytest.mark.parametrize(
    "crs", [3857, "ESRI:102100", "EPSG:900913", 3395, 4087, 6933, "ESRI:54009", 32636, 3413, "+proj=merc +units=m"]
)
def test_a_projection_that_stretches_gives_way_to_the_globe_in_its_unit(crs):
    assert between(layer([BERLIN], crs), layer([HAMBURG], crs)) == (pytest.approx(METRES, rel=0.004), [])


def test_feet_stay_feet_and_a_true_plane_stays_a_plane():
    feet = "+proj=merc +units=ft"
    assert between(layer([BERLIN], feet), layer([HAMBURG], 25832))[0] == pytest.approx(METRES / 0.3048, rel=0.004)
    sites, clients = layer([BERLIN], 25832), layer([HAMBURG], 25832)
    flat = pytest.approx(sites.distance(clients)[0], rel=1e-9)
    for systems in ((25832, 25832), (3857, 25832), (25832, 3857)):
        assert between(sites.to_crs(systems[0]), clients.to_crs(systems[1])) == (flat, [])
    assert between(sites.to_crs(3857), clients.to_crs(3857), measure="plane")[0] == pytest.approx(424e3, rel=0.01)


def test_a_slight_stretch_is_named_and_a_seam_is_no_distance():
    sites, clients = layer([(-81.8, 24.2)], 5070), layer([(-81.8, 25.2)], 5070)
    flat, (warning,) = between(sites, clients)
    assert flat == pytest.approx(sites.distance(clients)[0]) and "--measure globe" in warning
    assert between(sites, clients, measure="globe") == (pytest.approx(111_195, rel=1e-4), [])
    assert between(layer([(179.5, 0.5)], 3395), layer([(-179.5, 0.5)], 3395))[0] == pytest.approx(111_190, rel=1e-3)


@pytest.mark.parametrize("options", [{"max_sites": 3}, {"max_sites": 1, "anywhere": True}])
def test_solvers_measure_the_globe_in_any_unit(options, monkeypatch):
    monkeypatch.setattr("splp_hybrid.solvers.sparse.parameters.SMALLEST", 0)
    points = np.random.default_rng(0).uniform((5, 48), (15, 55), (40, 2))
    in_km, in_metres = (splp.solve(splp.from_tables(None, layer(points, crs), **options)) for crs in (4326, 3857))
    assert in_metres.objective == pytest.approx(1000 * in_km.objective) and in_metres.status == "optimal"
    places = in_metres.instance.geography
    assert distances(places)[in_metres.open_sites].min(axis=0).sum() == pytest.approx(in_metres.objective)


def test_metres_and_degrees_are_never_taken_for_each_other():
    metres, degrees = {"E": [565_600.0], "N": [5_933_900.0]}, {"x": [9.99], "y": [53.55]}
    named = {"columns": {"clients.x": "E", "clients.y": "N"}}
    for sites in (layer([BERLIN]), {"wkt": ["POINT (13.4012 52.5234)"]}):
        with pytest.raises(splp.InputError, match="--crs CODE"):
            between(sites, metres, **named)
    assert between(layer([BERLIN]), metres, crs=32632, **named) == (pytest.approx(255, rel=0.01), [])
    with pytest.raises(splp.InputError, match=r"--column clients.lon=x --column clients.lat=y"):
        between(layer([BERLIN], 32633), degrees)
    unnamed = layer([HAMBURG]).set_crs(None, allow_override=True)
    with pytest.raises(splp.InputError, match="--crs EPSG:4326"):
        between(layer([BERLIN], 32633), unnamed)
    assert between(layer([BERLIN], 32633), unnamed, crs="EPSG:4326") == (pytest.approx(255, rel=0.01), [])
    Path("c.geojson").write_text(json.dumps(layer([HAMBURG], 32632).__geo_interface__))
    with pytest.raises(splp.InputError, match="--crs CODE"):
        between(layer([BERLIN]), "c.geojson")
    assert between(layer([BERLIN]), "c.geojson", crs=32632)[0] == pytest.approx(255, rel=0.01)


def test_a_geometry_that_was_made_the_wrong_way_round():
    towns = layer([BERLIN[::-1], HAMBURG[::-1]], lon=[BERLIN[0], HAMBURG[0]], lat=[BERLIN[1], HAMBURG[1]])
    assert "--column lon=lon --column lat=lat" in between(None, towns)[1][0]
    instance = splp.from_tables(towns, max_sites=1, columns={"lon": "lon", "lat": "lat"})
    assert instance.costs[0, 1] == pytest.approx(255, rel=0.01) and not instance.reading.warnings


@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:Column names longer")
@pytest.mark.parametrize(("cost", "demand"), [("opening_cost", "annual_demand"), ("annual_rent", "total_population")])
def test_headers_survive_the_ten_characters_of_a_shapefile(cost, demand):
    layer([BERLIN, HAMBURG], **{cost: [9000, 5], demand: [3, 4], "pop_density_km2": [1, 2]}).to_file("s.shp")
    instance = splp.from_tables("s.shp", max_sites=1)
    assert (instance.opening_costs.tolist(), instance.demands.tolist()) == ([9000, 5], [3, 4])


def test_the_key_of_a_geopackage_and_what_qgis_adds_in_a_folder_with_signs():
    layer([BERLIN, HAMBURG], id=[17, 42], cost=[1, 2]).to_file("a.gpkg", FID="id")
    layer([BERLIN, HAMBURG], fid=[3, 9], cost=[1, 2]).to_file("b.gpkg")
    layer([BERLIN, HAMBURG], fid=[3, 9], cost=[1, 2], town=["B", "H"]).to_file("c.gpkg")
    pyogrio.raw.write("a.gpkg", None, [np.array(["<qgis/>"], object)], ["styleQML"], layer="layer_styles")
    Path("Go! #1").mkdir()
    paths = [Path(f"{name}.gpkg").rename(f"Go! #1/{name}.gpkg") for name in "abc"]
    assert [list(splp.from_tables(path).site_labels) for path in paths] == [["17", "42"], ["3", "9"], ["B", "H"]]
    assert splp.from_tables(paths[2], None, {("9", "c"): 5, ("3", "c"): 6}).costs.tolist() == [[6], [5]]


def test_a_plan_that_was_stored_before_is_read_by_the_rules_of_its_time(cli):
    layer([BERLIN, HAMBURG], 3857, name=["B", "H"]).to_file("towns.gpkg")
    flat = cli("solve", "--clients", "towns.gpkg", "--max-sites", 1, "--measure", "plane", "-o", "plan.json", "--json")
    stored = json.loads(Path("plan.json").read_text())
    del stored["source"]["measure"]
    Path("plan.json").write_text(json.dumps(stored | {"source": stored["source"] | {"rules": 2}}))
    assert cli("verify", "plan.json", "--json").json[0]["computed"] == pytest.approx(flat.json["objective"])


def test_a_system_that_the_numbers_belie_can_be_replaced():
    towns = layer([(13.40512, 52.52031), (9.99372, 53.55113)])
    as_metres, as_degrees = (
        towns.set_crs(25832, allow_override=True),
        towns.to_crs(25832).set_crs(4326, allow_override=True),
    )
    assert "--crs EPSG:4326" in between(None, as_metres)[1][0]
    with pytest.raises(splp.InputError, match="--crs CODE"):
        between(None, as_degrees)
    for wrong, crs, length in ((as_metres, 4326, 255), (as_degrees, 25832, METRES)):
        instance = splp.from_tables(wrong, max_sites=1, crs=crs)
        assert instance.costs[0, 1] == pytest.approx(length, rel=0.01) and not instance.reading.warnings
