"""Changes to a problem whose effect on the answer is known without solving it."""

import math

import numpy as np
import pytest
from soak import KINDS, costs_of

import splp_hybrid as splp


def optimum(opening, costs, **more):
    result = splp.solve(splp.Instance(opening, costs, **more), method="exact", threads=1)
    assert result.status == "optimal"
    return result.objective


@pytest.mark.parametrize("most", [None, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_scaling_shuffling_and_idle_sites(kind, most):
    rng = np.random.default_rng([KINDS.index(kind), most or 0])
    opening, costs = costs_of(kind, rng, 22, 35)
    opening = np.abs(opening)
    value = optimum(opening, costs, max_sites=most)
    same = value if isinstance(value, int) else pytest.approx(value, rel=2e-9)
    for factor in (1e-6, 1 / 3, math.e, 1e9):
        assert optimum(opening * factor, costs * factor, max_sites=most) == pytest.approx(value * factor, rel=2e-9)
    sites, clients = rng.permutation(22), rng.permutation(35)
    assert optimum(opening[sites], costs[sites][:, clients], max_sites=most) == same
    twice = [*range(22), *sites[:3]]
    assert optimum(opening[twice], costs[twice], max_sites=most) == same
    assert optimum([*opening, opening.max() + 1], [*costs, costs.max(axis=0)], max_sites=most) == same


def test_decimals_with_forbidden_pairs_and_a_site_limit_are_proved():
    rng = np.random.default_rng(6)
    km = np.linalg.norm(rng.random((20, 1, 2)) - rng.random((1, 20_000, 2)), axis=2) * 100
    free = optimum(np.zeros(20), km, max_sites=4)
    assert optimum(np.zeros(20), np.where(km > 70, math.inf, km), max_sites=4) == pytest.approx(free, rel=2e-9)


def test_a_long_search_on_plain_distances_stays_on_the_optimum():
    rng = np.random.default_rng(0)
    distances = np.linalg.norm(rng.random((30, 1, 2)) - rng.random((1, 100, 2)), axis=2)
    for most in (7, 8):  # the number of open sites then keeps crossing from one way of pricing to the other
        found = splp.solve(splp.Instance(np.zeros(30), distances, max_sites=most), method="cmcs", iterations=500_000)
        assert found.objective == pytest.approx(optimum(np.zeros(30), distances, max_sites=most))
