"""Ordinary planning jobs. All data is invented, apart from the published jobs in the last test."""

import itertools
import json
import math

import geopandas
import pytest
import shapely
from small_plan import DEMAND, MINUTES, OPENING, best, clients_csv, long_csv, run, sites_csv, workbook

import splp_hybrid as splp

WIDE = f"Zone,{','.join(MINUTES)}\n" + "".join(
    f"{c},{','.join(str(row[j]) for row in MINUTES.values())}\n" for j, c in enumerate(DEMAND)
)
NETWORK = {"clients.csv": clients_csv(), "costs.csv": long_csv()}
BOTH = ("--clients", "clients.csv", "--costs", "costs.csv")


def solved(folder, files, *arguments):
    done = run(folder, files, *arguments)
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert result["status"] == "optimal"
    return result


def nearest(plan):
    return [min(MINUTES[s][j] for s in plan) for j in range(len(DEMAND))]


def test_a_p_median_needs_no_sites_table(tmp_path):
    assert solved(tmp_path, NETWORK, *BOTH, "--max-sites", "2")["objective"] == best(p=2)


def test_a_p_median_needs_no_opening_costs(tmp_path):
    files = NETWORK | {"sites.csv": "name\n" + "\n".join(OPENING)}
    assert solved(tmp_path, files, "--sites", "sites.csv", *BOTH, "--max-sites", "2")["objective"] == best(p=2)


def test_a_travel_time_matrix_with_a_row_for_each_client(tmp_path):
    files = {"clients.csv": clients_csv().replace("id,", "Zone,"), "costs.csv": WIDE}
    assert solved(tmp_path, files, *BOTH, "--max-sites", "2")["objective"] == best(p=2)


def test_a_routing_tools_table_whose_origins_are_the_clients(tmp_path):
    rows = (f"{c},{s},{t}\n" for s in MINUTES for c, t in zip(DEMAND, MINUTES[s], strict=True))
    files = {"sites.csv": sites_csv(), "clients.csv": clients_csv()}
    files["costs.csv"] = "OriginName,DestinationName,Total_Minutes\n" + "".join(rows)
    assert solved(tmp_path, files, "--sites", "sites.csv", *BOTH)["objective"] == best()


def test_one_table_of_towns_is_both_sites_and_clients(tmp_path):
    towns = {"towns.csv": "town,population,x,y\nA,10,0,0\nB,1,300,400\nC,5,3000,0\nD,2,3000,900\n"}
    result = solved(tmp_path, towns, "--clients", "towns.csv", "--max-sites", "2")
    assert (result["objective"], set(result["open_sites"])) == (2300, {"A", "C"})


def test_a_limit_on_travel_time_without_coordinates(tmp_path):
    files = NETWORK | {"sites.csv": sites_csv()}
    assert solved(tmp_path, files, "--sites", "sites.csv", *BOTH, "--max-distance", "14")["objective"] == best(limit=14)


@pytest.mark.parametrize("words", ["No No No Yes", "candidate candidate candidate existing", "FALSE FALSE FALSE TRUE"])
def test_everyday_words_for_an_existing_site(tmp_path, words):
    files = NETWORK | {"sites.csv": sites_csv(existing=words.split())}
    assert solved(tmp_path, files, "--sites", "sites.csv", *BOTH)["objective"] == best(forced={"Ridge"})


def test_a_workbook_as_the_only_argument(tmp_path):
    texts = {"Warehouses": sites_csv(), "Customers": clients_csv(), "Transport costs": long_csv()}
    workbook(tmp_path / "plan.xlsx", **{k: [r.split(",") for r in text.split()] for k, text in texts.items()})
    assert solved(tmp_path, {}, "plan.xlsx")["objective"] == best()


def test_geojson_points(tmp_path):
    def layer(**points):
        features = [
            {"type": "Feature", "properties": {"name": name}, "geometry": {"type": "Point", "coordinates": place}}
            for name, place in points.items()
        ]
        return json.dumps({"type": "FeatureCollection", "features": features})

    files = {"s.geojson": layer(West=[10, 0], East=[14, 0]), "c.geojson": layer(a=[9, 0], b=[11, 0])}
    result = solved(tmp_path, files, "--sites", "s.geojson", "--clients", "c.geojson", "--max-sites", "1")
    assert result["objective"] == pytest.approx(2 * math.radians(1) * 6371.0088)


def test_a_road_network(tmp_path):
    files = {
        "roads.csv": "from,to,length\nA,B,4\nB,C,1\nC,D,6\nA,D,20\n",
        "towns.csv": "id,demand\nA,1\nB,2\nC,2\nD,3\n",
    }
    result = solved(tmp_path, files, "--clients", "towns.csv", "--network", "roads.csv", "--max-sites", "1")
    assert (result["objective"], result["open_sites"]) == (25, ["C"])


def test_most_demand_covered(tmp_path):
    plans = itertools.combinations(OPENING, 2)
    most = max(sum(d for d, t in zip(DEMAND.values(), nearest(p), strict=True) if t <= 10) for p in plans)
    result = solved(tmp_path, NETWORK, *BOTH, "--objective", "coverage", "--radius", "10", "--max-sites", "2")
    assert result["objective"] == most


def test_fewest_sites_that_cover_everyone(tmp_path):
    fewest = min(k for k in range(1, 5) for p in itertools.combinations(OPENING, k) if max(nearest(p)) <= 21)
    assert solved(tmp_path, NETWORK, *BOTH, "--objective", "fewest-sites", "--radius", "21")["objective"] == fewest


def test_shortest_worst_trip(tmp_path):
    least = min(max(nearest(p)) for p in itertools.combinations(OPENING, 2))
    assert solved(tmp_path, NETWORK, *BOTH, "--objective", "worst-distance", "--max-sites", "2")["objective"] == least


def test_or_librarys_p_median_graph(tmp_path):
    # Vertices, edges and p, then the edges. Where an edge is repeated, the last one counts.
    assert solved(tmp_path, {"pmed0.txt": " 4 4 1\n 1 2 9\n 2 3 1\n 3 4 6\n 1 2 4\n"}, "pmed0.txt")["objective"] == 12


def test_tsplib_points(tmp_path):
    text = "NAME : four\nTYPE : TSP\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n"
    text += "1 0 0\n2 2 2\n3 4 4\n4 90 0\nEOF\n"
    assert solved(tmp_path, {"four.tsp": text}, "four.tsp", "--max-sites", "2", "--rounding", "floor")["objective"] == 4


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", None])
def test_layers_in_two_coordinate_systems(suffix):
    sites = geopandas.GeoDataFrame({"name": ["West", "East"]}, geometry=shapely.points([[10, 0], [14, 0]]), crs=4326)
    zones = shapely.buffer(shapely.points([[9, 0], [11, 0]]), 0.01, cap_style="square")
    layers = [sites.to_crs(32632), geopandas.GeoDataFrame({"people": [1, 3]}, geometry=zones, crs=4326)]
    if suffix:
        for k, layer in enumerate(layers):
            (layer.to_parquet if suffix == "parquet" else layer.to_file)(f"{k}.{suffix}")
        layers = [f"{k}.{suffix}" for k in range(2)]
    result = splp.solve(splp.from_tables(*layers, max_sites=1))
    assert (result.open_labels, result.objective) == (["West"], pytest.approx(4 * math.radians(1) * 6371.0088))


def test_sweep_gives_each_number_of_sites(cli, tmp_path):
    run(tmp_path, NETWORK)
    rows = cli("sweep", *BOTH, "--from", 0, "--to", 4, "--json", "-o", "t.csv", "--plot", "t.png").json
    assert [row["objective"] for row in rows] == [None, *(best(p=p) for p in range(1, 5))]
    assert [len(row["open_sites"]) for row in rows[1:]] == [1, 2, 3, 4] and rows[0]["status"] == "infeasible"
    assert (tmp_path / "t.png").exists() and len((tmp_path / "t.csv").read_text().splitlines()) == 6


def test_published_jobs(cli, outside, monkeypatch, tmp_path):
    for job in json.loads((outside / "planning-data/jobs.json").read_text()):
        monkeypatch.chdir(outside / "planning-data" / job["folder"])
        result = cli("solve", *job["arguments"], "--json", "-o", tmp_path / "plan.csv").json
        right = pytest.approx(job["objective"], rel=1e-9, abs=job.get("tolerance", 0))
        assert (result["status"], result["objective"]) == ("optimal", right)
        assert len(result["reading"]["warnings"]) == (
            job["name"] == "ucl_placements"
        )  # its clients have a spare number
        cli("verify", tmp_path / "plan.csv")
