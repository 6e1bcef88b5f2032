"""A city's street map, from its file to a plan."""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import geopandas
import numpy as np
import shapely
from common import show

import splp_hybrid as splp


def city(folder, segments, n_sites, n_clients, seed=0):
    """A bent grid in degrees. A fifth of its streets are one-way, and the ends of its lines differ by rounding."""
    rng, side = np.random.default_rng(seed), int((segments / 1.8) ** 0.5) + 2
    nodes = (np.indices((side, side)).reshape(2, -1).T + rng.uniform(-0.3, 0.3, (side * side, 2))) * (0.0013, 0.0008)
    nodes, grid = nodes + np.array([13.2, 52.4]), np.arange(side * side).reshape(side, side)
    edges = np.vstack([np.c_[grid[:-1].ravel(), grid[1:].ravel()], np.c_[grid[:, :-1].ravel(), grid[:, 1:].ravel()]])
    edges = rng.permuted(rng.permutation(edges)[:segments], axis=1)
    along = np.linspace(0, 1, 5)[:, None]
    vertices = nodes[edges[:, :1]] * (1 - along) + nodes[edges[:, 1:]] * along
    vertices += rng.uniform(-1, 1, vertices.shape) * np.array([1e-7, 5e-5, 5e-5, 5e-5, 1e-7])[:, None]
    oneway, lines = rng.random(segments) < 0.2, shapely.linestrings(vertices)
    columns = {"oneway": np.where(oneway, "yes", "no"), "speed": rng.choice([30, 50, 70], segments)}
    roads = geopandas.GeoDataFrame(columns, geometry=lines, crs=4326)
    roads.to_file(folder / "roads.gpkg")
    metres = roads.to_crs(32633).length.to_numpy()
    with (folder / "roads.graphml").open("w") as file:
        keys = {"crs": "graph", "x": "node", "y": "node", "length": "edge", "geometry": "edge"}
        file.write("<graphml>" + "".join(f'<key id="{k}" for="{kind}" attr.name="{k}"/>' for k, kind in keys.items()))
        file.write('<graph edgedefault="directed"><data key="crs">epsg:4326</data>\n')
        for k, (x, y) in enumerate(nodes.tolist()):
            file.write(f'<node id="n{k}"><data key="x">{x}</data><data key="y">{y}</data></node>\n')
        for rows, step in ((np.arange(segments), 1), (np.flatnonzero(~oneway), -1)):
            texts = shapely.to_wkt(shapely.linestrings(vertices[rows, ::step]), rounding_precision=7)
            for (a, b), length, text in zip(edges[rows, ::step].tolist(), metres[rows], texts, strict=True):
                data = f'<data key="length">{length:.2f}</data><data key="geometry">{text}</data>'
                file.write(f'<edge source="n{a}" target="n{b}">{data}</edge>\n')
        file.write("</graph></graphml>")
    for name, count in (("sites", n_sites), ("clients", n_clients)):
        points = rng.uniform(nodes.min(axis=0), nodes.max(axis=0), (count, 2))
        rows = (f"{name[0]}{k},{rng.integers(1, 50)},{x:.6f},{y:.6f}\n" for k, (x, y) in enumerate(points.tolist()))
        (folder / f"{name}.csv").write_text(
            f"id,{'demand' if name == 'clients' else 'floors'},lon,lat\n{''.join(rows)}"
        )


def _run(folder, roads, length):
    """In a process of its own, for its memory."""
    began, tables = time.perf_counter(), (Path(folder, f"{name}.csv") for name in ("sites", "clients"))
    columns = {"length": length} if length else {}
    instance = splp.from_tables(*tables, network=Path(folder, roads), max_sites=20, snap="connected", columns=columns)
    instance.trips.rows(np.arange(instance.n_sites))
    routed = time.perf_counter() - began
    result, peak = splp.solve(instance), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(json.dumps([routed, result.seconds, f"{result.gap:.3%}" if result.gap is not None else "-", peak]))


def street_map(quick):
    sizes, rows = (20_000, 100, 2000) if quick else (200_000, 500, 20_000), []
    with tempfile.TemporaryDirectory() as folder:
        city(Path(folder), *sizes)
        for roads, length in (("roads.gpkg", ""), ("roads.gpkg", "60*length/speed"), ("roads.graphml", "")):
            done = subprocess.run([sys.executable, __file__, folder, roads, length], stdout=subprocess.PIPE, check=True)
            rows.append([roads, length or "distance", *json.loads(done.stdout)])
    header = ["file", "length", "read and routed", "solve, 20 sites", "gap", "GB"]
    show("Seconds for {:,} road segments, {:,} sites and {:,} clients".format(*sizes), header, rows)


if __name__ == "__main__":
    _run(*sys.argv[1:])
