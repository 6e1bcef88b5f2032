"""The soak test: long seeded runs on every kind of small problem, against brute force.

``python tests/soak.py FIRST COUNT`` runs cases in this process and prints each one's number before it starts, so that
whoever watches can name a case that kills it. Set ``SPLP_CHECKED=1`` for the checked build.
"""

import itertools
import math
import sys

import numpy as np
from support import at_most, close

import splp_hybrid as splp
from splp_hybrid.cmcs.pool import FULL_POOL

KINDS = ("small", "huge", "cents", "irrational", "ties", "negative")
LIMITS = ("none", "most", "least", "both")
SHAPES = ((2, 6, 1, 9), (9, 13, 5, 30), (3, 9, 60, 140))  # ranges of sites and of clients
METHODS = ("cmcs", "auto", "exact", "highs")
CONFIGURATIONS = (None, "paper-2", "paper-3", "scattered", "geometric", "everything")
COMBINATIONS = list(itertools.product(KINDS, (False, True), (False, True), LIMITS, SHAPES, METHODS, CONFIGURATIONS))
EVERYTHING = splp.Configuration(FULL_POOL, *[np.ones((len(FULL_POOL),) * 2)] * 2)
_STRIDE = 2897  # coprime to the number of combinations: any stretch of cases is varied, and 6,912 cover all


def costs_of(kind, rng, m, n):
    opening, costs = rng.integers(0, rng.choice([8, 90, 900]), m), rng.integers(0, 100, (m, n))
    return {
        "small": (opening, costs),
        "huge": (opening * 10**13 + rng.integers(0, 9, m), costs * 10**13 + 2**59 + costs % 7),
        "cents": (opening * 1.25, (costs * 37 % 10_000) / 100),
        "irrational": (opening * math.pi / 3, np.sqrt(costs * 100 + rng.random((m, n)))),
        "ties": (opening // 40, costs // 34),
        "negative": (opening - 20, costs - 60),
    }[kind]


def case(number):
    """An instance, and the options to solve it with."""
    rng = np.random.default_rng(number)
    kind, holes, forced, limits, shape, method, configuration = COMBINATIONS[number * _STRIDE % len(COMBINATIONS)]
    m, n = int(rng.integers(*shape[:2])), int(rng.integers(*shape[2:]))
    state = rng.choice(3, m, p=[0.76, 0.12, 0.12]) * forced
    least, most = sorted(rng.integers(1, m + 1, 2).tolist())
    instance = splp.Instance(
        *costs_of(kind, rng, m, n),
        name=f"soak-{number}",
        allowed=rng.random((m, n)) < rng.uniform(0.6, 0.98) if holes else None,
        forced_open=np.flatnonzero(state == 1),
        forced_closed=np.flatnonzero(state == 2),
        min_sites=least if limits in ("least", "both") else None,
        max_sites=most if limits in ("most", "both") else None,
    )
    iterations = 2_000_000 if number % 50 == 0 else 30_000
    return instance, {
        "method": method,
        "config": EVERYTHING if configuration == "everything" else configuration,
        "iterations": iterations if method == "cmcs" else int(rng.choice([0, 2000])),
        "time_limit": 600,
        "threads": 1 + (number % 7 == 0),
        "seed": number,
    }


def enumerated_optimum(instance):
    """Every subset is costed in floats, and those near the best again exactly. None if none is feasible."""
    m = instance.n_sites
    costs = (instance.costs - instance.costs.min()).astype(float)
    costs = costs if instance.allowed is None else np.where(instance.allowed, costs, np.inf)
    paid = np.full((1, instance.n_clients), np.inf)
    for row in costs:
        paid = np.vstack([paid, np.minimum(paid, row)])
    member = (np.arange(2**m)[:, None] >> np.arange(m)) & 1 > 0
    counts = member.sum(axis=1)
    usable = (counts >= (instance.min_sites or 0)) & (counts <= (instance.max_sites or m))
    usable &= member[:, list(instance.forced_open)].all(axis=1) & ~member[:, list(instance.forced_closed)].any(axis=1)
    values = np.where(usable, paid.sum(axis=1) + member @ instance.opening_costs.astype(float), np.inf)
    if np.isinf(values.min()):
        return None
    near = np.flatnonzero(values <= values.min() + 1e-12 * abs(values.min()))
    return min(instance.objective(np.flatnonzero(member[k])) for k in near[:200])


def check(number):
    instance, options = case(number)
    optimum = enumerated_optimum(instance)
    try:
        result = splp.solve(instance, **options)
    except splp.InfeasibleError:
        assert optimum is None
        return
    except splp.NoSolutionError:
        assert options["method"] == "cmcs"
        return
    sites = set(result.open_sites)
    assert set(instance.forced_open) <= sites and not sites & set(instance.forced_closed)
    assert (instance.min_sites or 1) <= len(sites) <= (instance.max_sites or instance.n_sites)
    assert at_most(optimum, result.objective) and result.objective == instance.objective(sites)
    assert result.lower_bound is None or at_most(result.lower_bound, optimum)
    assert result.status == "optimal" or options["method"] == "cmcs", result.stop_reason
    assert result.status != "optimal" or close(result.objective, optimum)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    for number in range(first, first + count):
        print(number, flush=True)
        check(number)
    print("passed")
