import math

import numpy as np
import pytest
from support import feasible_cases, naive_objective

import splp_hybrid as splp
from splp_hybrid.problem.plan import Plan


@pytest.mark.parametrize(
    ("opening", "costs", "message"),
    [
        ([1], [[1, 2], [3, 4]], "2 rows"),
        ([1], [[math.nan]], r"costs\[0, 0\] is nan"),
        ([math.inf], [[1]], r"opening_costs\[0\]"),
        ([1], [[-math.inf]], "-inf"),
        ([1, 2], [[1], [2, 3]], "rectangular"),
        ([], [[]], "non-empty"),
        ([1], [["a"]], "numbers"),
        ([1], [[2**70]], r"2\^62"),
    ],
)
def test_bad_arrays_are_refused(opening, costs, message):
    with pytest.raises(splp.InputError, match=message):
        splp.Instance(opening, costs)


def test_later_changes_to_the_arrays_do_not_reach_the_instance():
    costs = np.array([[1, 2]])
    instance = splp.Instance([5], costs)
    costs[0, 0] = 100
    assert instance.objective([0]) == 8


def test_integer_objectives_are_exact_beyond_64_bits():
    assert splp.solve(splp.Instance([1], [[2**61 + 1] * 9])).objective == 9 * (2**61 + 1) + 1


def test_an_infinite_cost_forbids_the_pair_and_keeps_integers():
    instance = splp.Instance([1, 1], [[math.inf, 2], [3, math.inf]])
    assert instance.is_integer
    assert instance.objective([0]) == math.inf
    assert splp.solve(instance).objective == 7


def test_an_oversized_instance_is_refused_with_the_memory_it_needs():
    with pytest.raises(splp.InputError, match="GB of memory"):
        splp.generate(20_000)


def test_closing_costs_and_runners_up_match_recomputation():
    for instance, _ in feasible_cases(range(60), style="uniform", constrained=False):
        plan = Plan(result := splp.solve(instance))
        opened = set(result.open_sites)
        for site, extra in zip(result.open_sites, plan.closing_costs(), strict=True):
            without = naive_objective(instance, opened - {site})
            assert extra == (math.inf if without is None else without - result.objective)
        for site, extra, _ in plan.runners_up(99):
            best = min(naive_objective(instance, (opened - {old}) | {site}) for old in [None, *opened])
            assert extra == best - result.objective
