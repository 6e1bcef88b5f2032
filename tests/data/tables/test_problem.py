import logging
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import splp_hybrid as splp

SITES = "id,opening_cost,status,x,y\n007,1200.5,,0,0\nNA,900,open,3,4\nKöln,15000,closed,6,8\n"
CLIENTS = "id,demand,x,y\na,2,0,0\nb,1000,3,0\n"
EXPECTED = [[0, 3000], [10, 4000], [20, 1000 * math.hypot(3, 8)]]


def load(sites=SITES, clients=CLIENTS, costs=None, **options):
    paths = {}
    for role, data in (("sites", sites), ("clients", clients), ("costs", costs)):
        if data is not None:
            paths[role] = Path(f"{role}.csv")
            paths[role].write_bytes(data if isinstance(data, bytes) else data.encode())
    return splp.from_tables(**paths, **options)


def assert_is_the_clean_instance(instance):
    assert instance.site_labels == ("007", "NA", "Köln")
    assert instance.opening_costs.tolist() == [1200.5, 900, 15000]
    assert (instance.forced_open, instance.forced_closed) == ((1,), (2,))
    assert np.allclose(instance.costs, EXPECTED)


@pytest.mark.parametrize(
    "sites",
    [
        SITES,
        SITES.encode("utf-8-sig"),
        SITES.replace(",", "\t").encode("utf-16"),
        SITES.encode("cp1252"),
        SITES.replace(",", ";").replace("1200.5", "1.200,50 €").replace("15000", "15.000"),
        SITES.replace("1200.5", '"$1,200.50"').replace("15000", '"15,000"'),
        SITES.replace("15000", "15 000"),
        "Candidate depots,,\n\n"
        + SITES.replace("id,opening_cost", " Depot ,Fixed Cost (EUR)").replace("\n", "\r\n,,,,\r\n"),
        "sep=;\n" + SITES.replace(",", ";"),
    ],
)
def test_files_as_people_save_them(sites):
    assert_is_the_clean_instance(load(sites))


def test_workbooks_data_frames_and_dicts():
    rows = [["id", "opening_cost", "status", "x", "y"], ["007", 1200.5, None, 0, 0], ["NA", 900, "Open", 3, 4]]
    rows.append(["Köln", 15000, "closed", 6, 8])
    book = openpyxl.Workbook()
    for title, content in (("Clients", [line.split(",") for line in CLIENTS.split()]), ("Sites", rows)):
        sheet = book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save("both.xlsx")
    assert_is_the_clean_instance(splp.from_tables("both.xlsx", "both.xlsx"))
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    clients = {"id": ["a", "b"], "demand": np.array([2, 1000]), "x": [0, 3], "y": [0, 0]}
    for sites in (frame, frame.set_index("id"), frame.to_dict("records"), frame.set_index("id").to_dict("index"), rows):
        assert_is_the_clean_instance(splp.from_tables(sites, clients))


@pytest.mark.parametrize(
    "costs",
    [
        {("p", "a"): 1, ("q", "a"): 3, ("q", "b"): 4},
        {"q": {"b": 4, "a": 3}, "p": {"a": 1}},
        pd.DataFrame({"q": [3, 4], "p": [1, np.nan]}, index=["a", "b"]),
        np.array([[1, np.nan], [3, 4]]),
    ],
)
def test_costs_in_python(costs):
    instance = splp.from_tables({"p": 5, "q": 6}, {"a": 10, "b": 1}, costs)
    assert (instance.costs.tolist(), instance.allowed.tolist()) == ([[10, 0], [30, 4]], [[True, False], [True, True]])


@pytest.mark.parametrize(
    "costs",
    [
        "Customer,Facility,Cost\nb,NA,4\na,007,1\na,NA,3\nb,Köln,NaN\n",
        "Freight\n,b,a\nNA,4,3\nKöln,inf,\n007,,1\n",
        "x,NA,007\nb,4,\na,3,1\n",
    ],
)
def test_costs_are_matched_by_label_and_holes_are_counted(costs, caplog):
    caplog.set_level(logging.INFO)
    instance = load(costs=costs)
    assert instance.costs.tolist() == [[2, 0], [6, 4000], [0, 0]]
    assert "3 of 6 site-client pairs are forbidden" in caplog.text


def test_a_square_matrix_that_fits_both_ways_needs_the_option():
    sites, costs = "id,cost\np,1\nq,1\n", ",p,q\np,0,5\nq,7,0\n"
    with pytest.raises(splp.InputError, match="--matrix-rows"):
        load(sites, None, costs)
    assert load(sites, None, costs, matrix_rows="clients").costs.tolist() == [[0, 7], [5, 0]]
    assert load(sites, None, costs.replace("7", "5")).costs.tolist() == [[0, 5], [5, 0]]


def test_great_circle_rate_and_maximum_distance():
    instance = load(
        "id,cost,lat,lon\ns,1,0,179\n", "id,latitude,longitude\nnear,0,-179\nfar,90,0\n", rate=3, max_distance=500
    )
    assert instance.costs[0, 0] == pytest.approx(3 * 6371.0088 * math.radians(2), rel=1e-12)
    with pytest.raises(splp.InfeasibleError, match="clients: far"):
        splp.solve(instance)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sites": SITES + "007,1,,0,0\n"}, "sites.csv, row 5: duplicate id '007'.*row 2"),
        ({"sites": SITES.replace("open,", "maybe,")}, "row 3, column 'status'"),
        ({"sites": SITES.replace("900", "")}, "row 3, column 'opening_cost'"),
        ({"sites": SITES.replace("900", "9,00")}, "row 3: it has 6 cells"),
        ({"sites": SITES.replace("opening_cost", "sum")}, "--column sites.opening_cost=sum"),
        ({"sites": SITES.replace("1200.5", '"1,200"')}, "row 2.*--decimal"),
        ({"clients": CLIENTS.replace("a,2", "a,-2")}, "clients.csv, row 2.*negative"),
        ({"clients": "id,lat,lon\na,1,1\n"}, "both need lat and lon"),
        ({"sites": "id,cost,lat,lon\ns,1,0,0\n", "clients": "id,lat,lon\na,91,0\n"}, "row 2.*latitude"),
        ({"costs": "site,client,cost\nKoln,a,1\n"}, "costs.csv, row 2: unknown site 'Koln'"),
        ({"costs": "site,client,cost\nNA,a,1\nNA,a,2\n"}, "row 3: duplicate pair"),
        ({"columns": {"demnd": "x"}}, "unknown field"),
        ({"columns": {"demand": "Pallets"}}, "Pallets"),
    ],
)
def test_mistakes_name_the_row_or_the_option(changes, message):
    with pytest.raises(splp.InputError, match=message):
        load(**changes)


def test_options_settle_what_is_ambiguous():
    sites = SITES.replace("opening_cost", "rent").replace("1200.5", '"1,200"')
    assert load(sites, columns={"opening_cost": "rent"}, decimal="point").opening_costs[0] == 1200
    assert load(sites, columns={"sites.opening_cost": "Rent"}, decimal="comma").opening_costs[0] == 1.2


def test_a_capacity_column_is_not_silently_ignored(caplog):
    load(SITES.replace("status", "Capacity"))
    assert "--capacities split" in caplog.text
