"""Coastlines and borders from Natural Earth (public domain), at a scale of 1:10 million.

``python -m splp_hybrid.report.basemap countries-10m.json`` rebuilds ``world.npz`` from the TopoJSON of the
world-atlas package, version 2.0.2.
"""

import json
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.arrays import Array

_FILE = Path(__file__).with_name("world.npz")


def outlines(kind: str, low: Array, high: Array, step: float) -> list[Array]:
    """``land`` or ``borders`` within a box of longitude and latitude, rounded to ``step`` degrees.

    The box may reach beyond 180 degrees. What lies outside is pressed onto its edge, so that land can be filled.
    """
    with np.load(_FILE) as world:
        points = world[kind].T.cumsum(axis=0) * world["scale"] + world["origin"]
        starts = world[f"{kind}_starts"]
    least, most, ends = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts), [*starts[1:], None]
    lines = []
    for shift in np.arange(-2, 3)[:, None] * (360, 0):
        seen = ((least + shift < high) & (most + shift > low)).all(axis=1) & ((most - least).max(axis=1) > step)
        for k in np.flatnonzero(seen).tolist():
            line = np.rint(np.clip(points[starts[k] : ends[k]] + shift, low, high) / step)
            line = line[np.append(True, np.diff(line, axis=0).any(axis=1))]
            straight = (line[:-2] == line[1:-1]) & (line[1:-1] == line[2:])
            if len(line) > 1:
                lines.append(line[np.concatenate([[True], ~straight.any(axis=1), [True]])] * step)
    return lines


def _rebuild(topology: dict[str, Any]) -> None:
    arcs = [np.cumsum(arc, axis=0) for arc in topology["arcs"]]
    scale, origin = (np.array(topology["transform"][key]) for key in ("scale", "translate"))

    def rings(name: str) -> list[list[int]]:
        shapes = (each for each in topology["objects"][name]["geometries"] if "arcs" in each)
        polygons = (own for each in shapes for own in ([each["arcs"]] if each["type"] == "Polygon" else each["arcs"]))
        return [ring for polygon in polygons for ring in polygon]

    def unbroken(line: Array, closed: bool) -> Array:
        line = np.column_stack([np.unwrap(line[:, 0], period=round(360 / scale[0])), line[:, 1]])
        pole = round((-90 - origin[1]) / scale[1])
        round_the_pole = closed and line[0, 0] != line[-1, 0]
        return np.vstack([line, [line[-1, 0], pole], [line[0, 0], pole]]) if round_the_pole else line

    uses = Counter(max(k, ~k) for ring in rings("countries") for k in ring)
    land = (np.vstack([arcs[k] if k >= 0 else arcs[~k][::-1] for k in ring]) for ring in rings("land"))
    kinds = {
        "land": [unbroken(ring, True) for ring in land if ring[:, 1].max() * scale[1] + origin[1] > -89],
        "borders": [unbroken(arcs[k], False) for k, count in uses.items() if count > 1],
    }
    arrays: dict[str, Any] = {"scale": scale, "origin": origin}
    for kind, lines in kinds.items():
        arrays[kind] = np.ascontiguousarray(np.diff(np.vstack(lines), axis=0, prepend=0).T, np.int32)
        arrays[f"{kind}_starts"] = np.cumsum([0, *map(len, lines[:-1])])
    np.savez_compressed(_FILE, **arrays)


if __name__ == "__main__":
    _rebuild(json.loads(Path(sys.argv[1]).read_text("utf-8")))
