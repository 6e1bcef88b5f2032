"""Covering, the worst trip and the decision diagrams: degenerate data in extreme units, against brute force."""

import math
from contextlib import ExitStack, contextmanager
from unittest import mock

import numpy as np
from support import any_order, at_most, close

import splp_hybrid as splp
from splp_hybrid.engine.cmcs.components import COVERING_POOL
from splp_hybrid.engine.diagram import parameters as diagram
from splp_hybrid.solvers.covering import parameters as covering

KINDS = ("weighted", "unicost", "penalties", "coverage", "fewest-sites", "worst-distance", "worst-distance")
METHODS = ("auto", "exact", "auto", "highs", "cmcs")
EVERYTHING = any_order(COVERING_POOL)
# Thresholds under which a small problem takes the ways of a large one.
CRAMPED = {
    diagram: {"FIRST_WIDTH": 1, "UNORDERED": 6, "LARGE_PART": 4, "MOSTLY": 2, "ROUNDS": 50, "HEADWAY": (0, 0)},
    covering: {"CHUNK_PAIRS": 20, "SLIDE_PAIRS": 1, "ALL_CLIENTS_PAIRS": 0, "CLIENTS_PER_SITE": 2, "HOPELESS": 0},
}
WITHOUT_DIAGRAMS = {covering: {"MOST_DIAGRAM_PAIRS": -1, "REDUCTION_SECONDS": 0}}


@contextmanager
def thresholds(changes):
    with ExitStack() as stack:
        for module, values in changes.items():
            stack.enter_context(mock.patch.multiple(module, **values))
        yield


def cover_case(number):
    """An instance, and its optimum or None."""
    rng, kind = np.random.default_rng([number, 12]), KINDS[number % len(KINDS)]
    m, n, unit = int(rng.integers(1, 15)), int(rng.integers(1, 40)), rng.choice([1, 1, 0.01, math.pi, 1e-7, 10**11])
    trips, radius = rng.integers(0, rng.choice([4, 1000]), (m, n)), 1
    if number % 3:  # each client has a few sites, which makes the LP fractional
        trips = np.argsort(np.argsort(rng.random((m, n)), axis=0), axis=0) + rng.integers(0, 2, n)
        radius = int(rng.integers(1, 4))
    trips = trips * (1 + rng.integers(0, 99, n)) if kind == "worst-distance" else trips
    allowed, state = rng.random((m, n)) < rng.choice([1, 1, 0.8]), rng.choice(3, m, p=[0.9, 0.05, 0.05])
    most = int(rng.integers(1, m // 2 + 2)) if kind in ("coverage", "worst-distance") or number % 4 == 0 else m
    least, demands = int(rng.integers(0, most + 1)) * (number % 5 == 0), rng.integers(0, rng.choice([2, 99]), n)
    opening = rng.integers(-3 * (number % 4 == 1), rng.choice([3, 60]), m) if kind != "unicost" else np.full(m, 7)
    opening = np.where(rng.random(m) < 0.1, 10**6, opening) if kind == "weighted" else opening
    rules = {"forced_open": np.flatnonzero(state == 1), "forced_closed": np.flatnonzero(state == 2)}
    rules |= {"min_sites": least, "max_sites": most}

    member = (np.arange(2**m)[:, None] >> np.arange(m)) & 1 > 0
    worst = np.full((1, n), np.inf)
    for row in np.where(allowed, trips, np.inf):
        worst = np.vstack([worst, np.minimum(worst, row)])
    missed, counts = worst > radius, member.sum(axis=1)
    if kind in KINDS[:3]:
        site, client = np.nonzero(allowed & (trips <= radius))
        if not len(site):
            return cover_case(number + 7 * 10**6)
        prices = np.where(rng.random(n) < 0.1, np.inf, demands) if kind == "penalties" else np.full(n, np.inf)
        rules |= {"n_clients": n, "unserved_cost": prices * unit if kind == "penalties" else None}
        instance = splp.Instance.from_pairs(opening * unit, site, client, 0 * site, **rules)
        values = (member @ opening + np.where(missed, prices, 0).sum(axis=1)) * unit
    else:
        rules |= {"objective": kind, "allowed": allowed, "radius": None if kind == "worst-distance" else radius * unit}
        instance = splp.Instance(opening, trips * unit, demands=demands * unit, **rules)
        values = {
            "coverage": -(~missed @ demands) * unit,
            "fewest-sites": np.where(missed.any(axis=1), np.inf, counts),
            "worst-distance": worst.max(axis=1) * unit,
        }[kind]
    usable = (least <= counts) & (counts <= most) & member[:, state == 1].all(axis=1)
    best = float(np.where(usable & ~member[:, state == 2].any(axis=1), values, np.inf).min())
    return instance, None if best == math.inf else best


def check_cover(number):
    (instance, optimum), method = cover_case(number), METHODS[number // 7 % 5]
    options = {
        "config": EVERYTHING if number % 2 else None,
        "iterations": 400 if method == "cmcs" or number % 4 == 1 else 0,
    }
    try:
        with thresholds((CRAMPED, {}, CRAMPED, WITHOUT_DIAGRAMS)[number // 3 % 4]):
            result = splp.solve(
                instance, method=method, time_limit=60, threads=1 + number // 5 % 2, seed=number, **options
            )
    except splp.InfeasibleError:
        assert optimum is None, ("false infeasible", optimum)
        return
    except splp.NoSolutionError:
        assert method == "cmcs"
        return
    assert optimum is not None, "false solution"
    sign, slack = -1 if instance.question.maximises else 1, 1e-12 * np.abs(instance.opening_costs).max()
    assert at_most(optimum - slack, sign * float(result.objective)), ("false solution", result.objective, optimum)
    assert result.bound is None or at_most(sign * result.bound, optimum + slack), ("false bound", result.bound, optimum)
    cancelled = result.stop_reason == "precision" and abs(optimum) <= slack  # no relative gap at about 0
    assert result.status == "optimal" or method == "cmcs" or cancelled, ("unsolved", result.stop_reason)
    assert result.status != "optimal" or close(sign * result.objective, optimum) or abs(optimum) <= slack
