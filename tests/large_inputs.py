"""Every objective on every kind of input, at any size. The points lie on a jittered grid, as do the roads' nodes."""

import math

import numpy as np
from scipy.spatial import KDTree

import splp_hybrid as splp
from splp_hybrid.data.tables.roads.graphs import graph_of
from splp_hybrid.problem.roads import Roads

INPUTS = ("points", "globe", "matrix", "pairs", "roads")
OBJECTIVES = ("cost", "p-median", "unserved", "split", "single", "coverage", "fewest-sites", "worst-distance")
_CELLS, _NEIGHBOURS = 20_000_000, 30


def large_instance(kind, objective, count):
    """About ``count`` clients, a unit apart. All are sites too, except in a matrix and a table of pairs."""
    rng, side = np.random.default_rng(0), math.isqrt(count)
    grid = np.arange(count := side * side).reshape(side, side)
    points = np.c_[grid.ravel() // side, grid.ravel() % side] + rng.uniform(-0.3, 0.3, (count, 2))
    sites = {"matrix": min(count, _CELLS // count), "pairs": count // 10}.get(kind, count)
    at = points[rng.choice(count, sites, replace=False)] if sites < count else points
    most, demands = sites // 3 if kind == "pairs" else min(sites // 2, side // 2), rng.integers(1, 9, count)
    radius = 1.5 * side / math.sqrt(most)
    asked = {
        "cost": {},
        "p-median": {"max_sites": most},
        "unserved": {"unserved_cost": radius / 2},
        "split": {"capacities": 2 * int(demands.sum()) // most},
        "single": {"capacities": 2 * int(demands.sum()) // most, "single_source": True},
        "coverage": {"objective": objective, "radius": radius / 3, "max_sites": most},
        "fewest-sites": {"objective": objective, "radius": radius},
        "worst-distance": {"objective": objective, "max_sites": most},
    }[objective] | {"demands": demands}
    opening = np.full(sites, 0 if objective == "p-median" else round(radius**3))
    if kind in ("points", "globe"):
        return splp.Instance.from_points(
            points / (111.2 if kind == "globe" else 1), None, opening, spherical=kind == "globe", **asked
        )
    if kind == "matrix":
        return splp.Instance(opening, np.hypot(*(at.T[:, :, None] - points.T[:, None])), weights=demands, **asked)
    if kind == "pairs":
        lengths, site = KDTree(at).query(points, min(sites, _NEIGHBOURS))
        client = np.repeat(np.arange(count), site.shape[1])
        return splp.Instance.from_pairs(opening, site.ravel(), client, lengths.ravel(), weights=demands, **asked)
    tail, head = np.r_[grid[:-1].ravel(), grid[:, :-1].ravel()], np.r_[grid[1:].ravel(), grid[:, 1:].ravel()]
    lengths = np.tile(np.hypot(*(points[tail] - points[head]).T), 2)
    roads = Roads(graph_of(np.r_[tail, head], np.r_[head, tail], lengths, count), grid.ravel(), grid.ravel())
    return splp.Instance(opening, roads, weights=demands, **asked)
