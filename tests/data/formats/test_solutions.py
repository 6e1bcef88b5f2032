"""Plans go back in the forms that their tables came in."""

import gzip
import json
from pathlib import Path

import geopandas
import openpyxl
import pandas as pd
import pytest
import shapely
from support import SAMPLE_TABLES, SAMPLES

from splp_hybrid.data.tables.headers import fields_of


def assignments(path):
    if path.endswith((".gpkg", ".geojson")):
        frame = geopandas.read_file(path, layer="assignments" if path.endswith("gpkg") else None)
        return frame[frame.role == "assignment"] if "role" in frame else frame
    if ".csv" in path:
        return pd.read_csv(path).query("record == 'assign'")
    return geopandas.read_parquet(path) if path.endswith("parquet") else pd.read_excel(path, "Assignments")


@pytest.mark.parametrize("more", [[], ["--capacities", "split", "--capacity", 900], ["--unserved-cost", 150]])
def test_every_format_has_the_length_of_each_trip_and_can_be_checked(cli, more):
    for path in ("p.csv", "p.csv.gz", "p.xlsx", "p.geojson", "p.gpkg", "p.parquet"):
        result = cli("solve", *SAMPLE_TABLES, *more, "-o", path, "--json").json
        flows = assignments(path).dropna(subset="site")
        listed = [(client, site, result["distances"][client]) for client, site in result["assignment"].items() if site]
        listed = (
            [(each["client"], each["site"], each["distance"]) for each in result["shipments"]]
            if "shipments" in result
            else listed
        )
        assert list(zip(flows.client, flows.site, flows["distance"], strict=True)) == [
            (*pair, pytest.approx(km)) for *pair, km in listed
        ]
        assert result["distances"]["Kiel"] == pytest.approx(86.2, rel=0.01) or more
        assert result["lower_bound"] == result["objective"] and result["gap"] == 0
        assert cli("verify", path, "--json").json[0]["computed"] == pytest.approx(result["objective"])
    assert gzip.decompress(Path("p.csv.gz").read_bytes()).decode("utf-8-sig").startswith("record,")


@pytest.mark.parametrize("path", ["p.gpkg", "p.parquet"])
def test_rules_and_problems_without_a_map(cli, path):
    for problem in (
        [SAMPLES / "study/plan.toml"],
        [SAMPLES / "sample_orlib.txt"],
        [*SAMPLE_TABLES[2:], "--anywhere", "--max-sites", 1],
    ):
        cli("solve", *problem, "-o", path)
        cli("verify", path)


def test_a_plan_that_is_changed_in_a_gis_is_refuted(cli):
    cli("solve", *SAMPLE_TABLES, "-o", "p.gpkg")
    geopandas.read_file("p.gpkg", layer="sites").iloc[1:].to_file("p.gpkg", layer="sites")
    cli("verify", "p.gpkg", status=1)


@pytest.mark.parametrize("crs", [3857, 25832])
def test_a_layer_comes_back_in_its_own_system(cli, crs):
    towns = geopandas.GeoDataFrame(
        {"name": ["B", "H"], "demand": [2, 1]}, geometry=shapely.points([[13.4, 52.5], [10, 53.5]]), crs=4326
    )
    towns.to_crs(crs).to_file("towns.gpkg")
    for path in ("p.gpkg", "p.parquet", "p.geojson"):
        cli("solve", "--clients", "towns.gpkg", "--max-sites", 1, "-o", path)
        lines = assignments(path)
        assert lines.crs.to_epsg() == (4326 if path.endswith("json") else crs)
        assert lines.to_crs(4326).total_bounds == pytest.approx([10, 52.5, 13.4, 53.5])


@pytest.mark.parametrize("suffix", ["shp", "xls", "html", "tsv", "kml", "pdf", "png", "toml", "zip", "ODS", "xml.gz"])
def test_an_extension_of_another_format_is_refused_before_the_work(cli, suffix):
    assert ".gpkg" in cli("solve", *SAMPLE_TABLES, "-o", f"plan.{suffix}", status=2).stderr
    assert not list(Path().iterdir())


def test_an_extension_of_no_format_gets_json(cli):
    cli("solve", *SAMPLE_TABLES, "-o", "plan.out")
    assert json.loads(Path("plan.out").read_text())["status"] == "optimal"


def test_lines_are_cut_at_the_antimeridian(cli):
    Path("t.csv").write_text("id,demand,lon,lat\nSuva,9,178,-18\nApia,1,-172,-13\nLine,1,-180,-16\nNear,1,179,-17\n")
    cli("solve", "--clients", "t.csv", "--max-sites", 1, "-o", "p.geojson")
    features = json.loads(Path("p.geojson").read_text())["features"]
    lines = [each["geometry"]["coordinates"] for each in features if each["properties"]["role"] == "assignment"]
    assert lines[1:] == [
        [[[-172, -13], [-180, -17]], [[180, -17], [178, -18]]],
        [[180, -16], [178, -18]],
        [[179, -17], [178, -18]],
    ]


def test_a_sweep_shows_coverage_as_a_share(cli):
    asked = ["sweep", *SAMPLE_TABLES[2:], "--objective", "coverage", "--radius", 150, "--from", 0, "--to", 3]
    demand, last = pd.read_csv(SAMPLE_TABLES[3]).demand.sum(), cli(*asked, "--json").json[-1]
    assert last["share"] == pytest.approx(last["objective"] / demand)
    assert f"{last['share']:.1%}" in cli(*asked, "-o", "s.xlsx", "--plot", "s.png").stdout
    rows = list(openpyxl.load_workbook("s.xlsx")["Sweep"])
    assert (rows[0][3].value, rows[-1][3].value, rows[-1][3].number_format[-1]) == (
        "share",
        pytest.approx(last["share"]),
        "%",
    )


def test_help_lists_every_field_and_its_examples_name_real_options(cli):
    text = cli("solve", "--help").stdout
    options, rest = text.split("Fields for --column")
    fields, examples = rest.split("Examples:")
    assert all(name in fields for role in ("sites", "clients", "costs", "network") for name in fields_of(role))
    assert all(word in options for word in examples.split() if word.startswith("-"))
    assert "uncapacitated" not in text + cli("--help").stdout
