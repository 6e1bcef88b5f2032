"""Several tables of sites or clients."""

import json

import geopandas
import pandas as pd
import pytest
import shapely
from small_plan import run

import splp_hybrid as splp

FILES = {
    "built.csv": "Name,Existing,x,y\nOld,yes,0,0\n",
    "proposed.csv": "Depot;Annual rent;Closed;Easting;Northing\nNew;10,5;no;50;0\nBarred;1;yes;51;0\n",
    "homes.csv": "id,demand,x,y\nA,3,1,0\nB,4,51,0\n",
}
TABLES = ["--sites", "built.csv", "--sites", "proposed.csv", "--clients", "homes.csv"]


def test_each_table_is_read_by_its_own_headers_and_the_plan_can_be_checked(tmp_path, cli):
    done = run(tmp_path, FILES, *TABLES, "-o", "plan.csv", "--save-problem", "plan.toml")
    result = json.loads(done.stdout)
    assert (result["objective"], result["open_sites"]) == (17.5, ["Old", "New"])
    assert result["reading"]["warnings"] == ["built.csv: it has no opening cost, so there that is 0."]
    assert "proposed.csv" in cli("verify", "plan.csv").stdout
    assert cli("solve", "plan.toml", "--json").json["objective"] == 17.5
    assert cli("solve", *TABLES, "--where", "sites:x<9", "--json").json["objective"] == 207
    twice = ["--column", "opening_cost=if([Annual rent]>0, 2*[Annual rent], 0)", "--decimal", "comma"]
    assert cli("solve", *TABLES, *twice, "--json").json["objective"] == 28
    assert "already reads" in cli("solve", *TABLES, "-o", "proposed.csv", status=2).stderr


def test_an_error_names_the_table_and_its_own_row(tmp_path):
    said = run(tmp_path, FILES | {"proposed.csv": "id,x,y\nNew,5,0\nOld,6,0\n"}, *TABLES).stderr
    assert "proposed.csv, row 3: duplicate id 'Old', first seen in built.csv, row 2" in said


def test_tables_of_the_same_places_stand_side_by_side():
    places = pd.DataFrame({"name": ["W", "E"], "x": [0, 10], "y": 0})
    rents = pd.DataFrame({"site": ["E", "W"], "rent": [7, 50]})
    instance = splp.from_tables([places, rents], {"x": [1], "y": [0]})
    assert (list(instance.site_labels), instance.opening_costs.tolist(), instance.costs.tolist()) == (
        ["W", "E"],
        [50, 7],
        [[1], [9]],
    )


def test_layers_in_different_systems_and_a_table():
    def layer(name, lon, crs):
        return geopandas.GeoDataFrame({"name": [name]}, geometry=[shapely.Point(lon, 0)], crs=4326).to_crs(crs)

    tables = [layer("a", 10, 32632), layer("b", 11, 3857), pd.DataFrame({"id": ["c"], "lat": [0], "lon": [12]})]
    instance = splp.from_tables(tables, {"lat": [0], "lon": [9]}, max_sites=1)
    assert instance.costs[:, 0] == pytest.approx([111.195, 222.39, 333.585], rel=1e-4)
    assert list(instance.site_labels) == ["a", "b", "c"]


def test_tables_of_towns_that_are_both_sites_and_clients():
    north = pd.DataFrame({"town": ["a"], "Einwohner": [5], "Annual rent": [1], "x": [0], "y": [1]})
    south = pd.DataFrame({"name": ["b"], "population": [2], "Fixed cost": [3], "Cost": [99], "x": [4], "y": [4]})
    instance = splp.from_tables([north, south], columns={"demand": "Einwohner"})
    assert (instance.opening_costs.tolist(), instance.costs.tolist()) == ([1, 3], [[0, 10], [25, 0]])
    assert "could be 'Cost'" in instance.reading.warnings[0]
