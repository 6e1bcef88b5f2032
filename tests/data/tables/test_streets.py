"""Street maps: against a naive twin, and in the forms that people have them."""

import itertools
import json
from pathlib import Path

import geopandas
import numpy as np
import pytest
import shapely
from scipy.sparse.csgraph import csgraph_from_dense, floyd_warshall
from support import DATA

import splp_hybrid as splp
from splp_hybrid.data.tables.roads.graphs import graph_of
from splp_hybrid.problem.roads import Roads

EAST, NORTH, UTM = 500_000, 5_000_000, 32632
GRAPHML = (DATA / "roads.graphml").read_text()
RING = [[(0, 0), (100, 0)], [(100, 0), (100, 100)], [(100, 100), (0, 100)], [(0, 100), (0, 0)]]


def layer(shapes, **columns):
    return geopandas.GeoDataFrame(columns, geometry=geopandas.GeoSeries(shapes).translate(EAST, NORTH), crs=UTM)


def roads(lines, **columns):
    return layer([shapely.LineString(line) for line in lines], **columns)


def trips(network, sites, clients, warned=(), **options):
    """With inf where there is no way."""
    instance = splp.from_tables(
        *(layer(shapely.points(each)) for each in (sites, clients)), network=network, max_sites=1, **options
    )
    assert len(said := instance.reading.warnings) == len(warned) and all(map(str.__contains__, said, warned)), said
    return np.where(True if instance.allowed is None else instance.allowed, instance.costs, np.inf).round(3).tolist()


def naive_trips(lines, ways, paces, sites, clients):
    """Every vertex and every foot is a node of a matrix."""
    pieces = [
        (np.array(a), np.array(b), way, pace)
        for line, way, pace in zip(lines, ways, paces, strict=True)
        for a, b in itertools.pairwise(line)
    ]
    stops, feet = [[(0, tuple(a)), (1, tuple(b))] for a, b, *_ in pieces], []
    for point in (*sites, *clients):
        shares = [np.clip((point - a) @ (b - a) / ((b - a) @ (b - a)), 0, 1) for a, b, *_ in pieces]
        at = [a * (1 - t) + b * t for t, (a, b, *_) in zip(shares, pieces, strict=True)]
        walks = [np.linalg.norm(point - each) for each in at]
        nearest = [k for k, walk in enumerate(walks) if walk < min(walks) + 1e-9]
        stops[nearest[0]].append((shares[nearest[0]], tuple(at[nearest[0]])))
        feet.append((tuple(at[nearest[0]]), min(walks) * min(pieces[k][3] for k in nearest)))
    index = {node: k for k, node in enumerate({node for own in stops for _, node in own})}
    matrix = np.full((len(index), len(index)), np.inf)
    for own, (*_, way, pace) in zip(stops, pieces, strict=True):
        for (_, a), (_, b) in itertools.pairwise(sorted(own)):
            for tail, head in [(a, b)] * (way != "-1") + [(b, a)] * (way != "yes"):
                matrix[index[tail], index[head]] = pace * np.linalg.norm(np.subtract(a, b))
    paths = floyd_warshall(csgraph_from_dense(matrix, null_value=np.inf))
    return np.array([[x + paths[index[a], index[b]] + y for b, y in feet[len(sites) :]] for a, x in feet[: len(sites)]])


@pytest.mark.parametrize("seed", range(12))
def test_trips_against_a_naive_twin(seed):
    rng = np.random.default_rng(seed)
    grid = np.indices((5, 5)).transpose(1, 2, 0) * 100 + rng.uniform(-30, 30, (5, 5, 2))
    lines = [
        each[a : b + 1]
        for each in (*grid, *grid.transpose(1, 0, 2))
        for a, b in itertools.pairwise((0, rng.integers(1, 4), 4))
    ]
    lines = [line for line in lines if rng.random() < 0.9]
    ways, paces = rng.choice(["no", "yes", "-1"], len(lines), p=[0.6, 0.2, 0.2]), rng.uniform(1, 3, len(lines))
    sites, clients = rng.uniform(-40, 440, (4, 2)), rng.uniform(-40, 440, (9, 2))
    network = roads([line + rng.uniform(-1e-6, 1e-6, line.shape) for line in lines], oneway=ways, pace=paces)
    found = trips(network, sites, clients, columns={"length": "length*pace"}, snap="nearest")
    assert np.allclose(found, naive_trips(lines, ways, paces, sites, clients), atol=0.01)
    if seed < 3:
        network["minutes"] = network.length * paces
        for crs in (4326, 3857):
            assert np.allclose(trips(network.to_crs(crs), sites, clients, snap="nearest"), found, rtol=0.02)


@pytest.mark.parametrize(
    ("side", "trip"),
    [
        ([(50, 0), (50, 100)], 150),  # it ends on the main road, which has no vertex there
        ([(50, 0.3), (50, 100)], 150),
        ([(50, -0.3), (50, 100)], 150),
        ([(100.4, 0), (100.4, 100), (50, 100)], 250.4),
        ([(50, 5), (50, 100)], np.inf),
        ([(50, -50), (50, 100)], np.inf),  # a bridge
    ],
)
def test_where_lines_meet(side, trip):
    found = trips(roads([[(0, 0), (100, 0)], side]), [(0, 0)], [(50, 100)], warned=["cut off"] * (trip == np.inf))
    assert found == [[pytest.approx(trip, abs=0.31)]]


def test_the_advice_on_a_gap():
    network = roads([[(0, 0), (50, 0)], [(50, 0), (100, 0)], [(50, 5), (50, 100)]])
    for options, trip in (({"join_within": 6}, 145), ({"snap": "connected"}, 150), ({"snap": "nearest"}, np.inf)):
        assert trips(network, [(0, 0)], [(50, 100)], **options) == [[trip]]


def test_a_chain_of_short_lines_keeps_its_length_and_a_grid_without_junctions_is_named():
    assert trips(roads([[(k / 4, 0), (k / 4 + 0.25, 0)] for k in range(40)]), [(0, 0)], [(10, 0)]) == [[10]]
    across = [[(0, k), (400, k)] for k in range(0, 401, 80)]
    network = roads(across + [[each[::-1] for each in line] for line in across][1:-1])
    assert trips(network, [(0, 0)], [(400, 0)], warned=["split them"]) == [[400]]


@pytest.mark.parametrize(
    "columns",
    [
        {"oneway": ["yes", "-1", "no", None]},
        {"oneway": [1, -1, 0, 0]},
        {"oneway": ["F", "T", "B", "B"]},
        {"ONEWAY": ["FT", "TF", "", "N"]},
        {"oneway": [None, "reverse", None, None], "junction": ["roundabout", None, None, None]},
        {"cost": [100, -1, 100, 100], "reverse_cost": [-1, 100, 100, 100]},
        {
            "cost": [100, -1, 100, 100],
            "reverse_cost": [-1, 100, 100, 100],
            "source": [1, 2, 3, 4],
            "target": [2, 3, 4, 1],
        },
    ],
)
def test_conventions_for_one_way_streets(columns):
    found = trips(roads(RING, **columns), [(20, 0), (100, 80)], [(70, 0), (100, 30), (50, 100)], snap="nearest")
    assert found == [[50, np.inf, np.inf], [np.inf, 50, np.inf]]
    around = trips(roads(RING, **columns), [(50, 100)], [(70, 0), (100, 30)], snap="nearest")
    assert around == [[np.inf if "ONEWAY" in columns else 220, 120]]


def test_a_place_at_a_junction_or_at_itself_does_not_go_round_the_block():
    network = roads(RING, oneway=["yes"] * 4).to_crs(4326)
    found = trips(network, [(100.01, 0.02), (50, -10)], [(100, 0), (50, -10), (40, -10)])
    assert np.allclose(found, [[0, 0.36, 0.35], [0.06, 0, 0.41]], atol=0.002)


def test_lengths_in_degrees_or_limits_are_no_lengths():
    network = roads([[(0, 10 * k), (0, 10 * k + 10)] for k in range(10)] + [[(0, 100), (900, 100)]] * 15).to_crs(4326)
    network["Shape_Length"], network["max_weight"] = shapely.length(np.asarray(network.geometry)), [40] * 10 + [7] * 15
    assert trips(network, [(0, 0)], [(900, 100)]) == [[pytest.approx(1, rel=0.01)]]
    network["speed"] = 30
    assert trips(network, [(0, 0)], [(900, 100)], columns={"length": "60*line_length/speed"}) == [
        [pytest.approx(2, rel=0.01)]
    ]


def test_the_farthest_place_is_told_and_one_beyond_the_map_is_warned_of():
    places = [layer(shapely.points([at]), name=["P"]) for at in ((50, 7), (900, 0))]
    reading = splp.from_tables(*places, network=roads(RING), max_sites=1).reading
    assert "'P', is 7 metre from it" in reading.lines()[0] and "800 metre" in reading.warnings[0]


def test_named_nodes_keep_a_bridge_apart_and_numbers_that_match_by_chance_are_no_nodes():
    lines, ends = (
        [[(0, 0), (50, 0), (100, 0)], [(50, 50), (50, 0), (50, -50)], [(50, 50), (100, 0)]],
        {"u": [1, 3, 2], "v": [2, 4, 3]},
    )
    clients = layer(shapely.points([(50, -40)]), id=[1])
    sites = layer(shapely.points([(10, 0)]), name=["S"])
    instance = splp.from_tables(sites, clients, network=roads(lines, **ends), max_sites=1)
    assert instance.costs[0, 0] == pytest.approx(90 + 50 * 2**0.5 + 90)
    at_nodes = splp.from_tables({"node": [1]}, clients, network=roads(lines, **ends), max_sites=1)
    assert at_nodes.costs[0, 0] == pytest.approx(instance.costs[0, 0] + 10)
    houses = roads(lines, from_no=[1, 11, 21], to_no=[9, 19, 29])
    assert trips(houses, [(10, 0)], [(50, -40)]) == [[80]]


def test_graphml(cli):
    Path("g.graphml").write_text(GRAPHML)
    assert splp.from_tables(network="g.graphml", max_sites=1).costs.tolist()[2] == [2224, 3336, 0]
    clients = {"id": ["a", "b"], "lon": [10.0025, 10.005], "lat": [-0.001, 0.01]}
    instance = splp.from_tables({"osmid": [902]}, clients, network="g.graphml", max_sites=1)
    assert instance.costs[0] == pytest.approx([834 + 111.2, 1668], rel=1e-3) and not instance.reading.warnings
    for text in (GRAPHML[:900], GRAPHML.replace(' source="903"', ""), GRAPHML.replace("2224", "far")):
        Path("g.graphml").write_text(text)
        assert "g.graphml" in cli("solve", "--network", "g.graphml", status=2).stderr


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "parquet", "csv"])
def test_files_of_lines_with_plants_and_a_plan_that_is_checked(suffix, cli):
    network = layer([shapely.MultiLineString(RING[:2]), shapely.LineString(RING[2]), None], name=["a", "b", "c"])
    {"parquet": network.to_parquet, "csv": network.to_csv}.get(suffix, network.to_file)(f"r.{suffix}")
    for role, x, y in (("plants", 0, -1), ("sites", 100, 50), ("clients", 10, 103)):
        Path(f"{role}.csv").write_text(f"id,x,y\n{role[0]},{EAST + x},{NORTH + y}\n")
    tables = [word for role in ("plants", "sites", "clients") for word in (f"--{role}", f"{role}.csv")]
    done = cli(
        "solve", *tables, "--network", f"r.{suffix}", "--crs", UTM, "--max-sites", 1, "-o", "plan.gpkg", "--json"
    )
    assert done.json["objective"] == pytest.approx(151 + 143) and "no line" in done.stderr
    cli("verify", "plan.gpkg")


def test_lines_as_text_beside_decimal_commas():
    Path("r.csv").write_text("name;minutes;wkt\na;1,5;\nb;2,5;LINESTRING (0 0, 10 0)\n")
    instance = splp.from_tables({"x": [0, 4], "y": [0, 0]}, network="r.csv", max_sites=1)
    assert instance.costs.tolist() == [[0, 1], [1, 0]]


def test_a_map_alone_and_one_across_the_antimeridian():
    assert splp.solve(splp.from_tables(network=roads(RING), max_sites=1)).objective == pytest.approx(400)
    lines = [[[179.9, 0], [180, 0]], [[-180, 0], [-179.9, 0]]]
    features = [{"type": "Feature", "geometry": {"type": "LineString", "coordinates": each}} for each in lines]
    Path("r.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    instance = splp.from_tables({"lon": [179.95, -179.95], "lat": [0, 0]}, network="r.geojson", max_sites=1)
    assert instance.costs[0].tolist() == pytest.approx([0, 11.1195], abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_routed_roads_answer_as_searched_ones_do(seed):
    rng = np.random.default_rng(seed)
    graph = graph_of(*rng.integers(0, 12, (2, count := 8 + seed)), rng.integers(0, 9, count), 12)
    searched = Roads(graph, rng.integers(0, 12, 5), rng.integers(0, 12, 7), limit=9 if seed % 3 == 0 else np.inf)
    site, client = np.indices((5, 7)).reshape(2, -1)

    def answers(roads):
        found = *roads.at(site, client), *roads.within(6), roads.from_nearest(np.array([1, 3]))[1]
        return [each.tolist() for each in found], roads.count_forbidden()

    assert answers(searched) == answers(searched.routed())
