import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

import splp_hybrid as splp
from splp_hybrid.check.knapsacks import most_profit
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.runtime.jit import Kernel
from splp_hybrid.solvers.capacitated.assignment import AssignmentSubproblem
from splp_hybrid.solvers.capacitated.kernels.knapsack import fill, fill_whole, new_knapsack
from splp_hybrid.solvers.capacitated.scaled import scale_capacitated


@Kernel
def both_knapsacks(sack, count, room, guess, states, goal):
    ceiling, price = fill(sack, count, room, guess)
    return ceiling, fill_whole(sack, count, room, ceiling, price, states, goal)


def test_knapsacks_against_enumeration():
    sack = new_knapsack(10)
    run = both_knapsacks.prepare(sack, 0, 0, 0.0, 0, 0)
    for seed in range(600):
        rng = np.random.default_rng(seed)
        count, scale = int(rng.integers(1, 11)), int(rng.choice([1, 10**6, 10**14]))
        weights = rng.integers(0, rng.choice([3, 40, 10**12]), count)
        profits = (rng.integers(1, 9, count) + seed % 2 * 50 * weights // max(1, weights.max())) * scale
        room = int(rng.integers(0, weights.sum() + 2))
        sack.profit[:count], sack.weight[:count], sack.hint[:count] = profits, weights, rng.integers(0, 2, count)
        packings = np.array(list(itertools.product((0, 1), repeat=count)))
        best, items = (
            int((packings @ profits)[packings @ weights <= room].max()),
            list(zip(profits.tolist(), weights.tolist(), strict=True)),
        )
        loose, slack = most_profit(items, Fraction(room), whole=False), 4 + count + 1e-12 * profits.sum()
        ceiling, bound = run(sack, count, room, rng.random() * scale, 1000, -1)
        assert most_profit(items, Fraction(room), whole=True) == best <= bound <= best + slack
        assert best <= loose <= ceiling <= loose + slack
        assert sack.share[:count] @ weights <= room and sack.share[:count] @ profits >= best - slack
        assert run(sack, count, room, 0.0, 1, -1)[1] >= best
        assert run(sack, count, room, 0.0, 1000, int(best * rng.uniform(0.9, 1.1)))[1] >= best


@pytest.mark.parametrize(("cases", "clients"), [(150, (1, 14)), (12, (500, 1100))])
def test_transport_against_a_linear_programme(cases, clients):
    for seed in range(cases):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(2, 7), rng.integers(*clients)
        costs, demands = rng.integers(0, rng.choice([3, 99]), (m, n)), rng.integers(0, 9, n)
        allowed, rooms = (rng.random((m, n)) < 0.7) | (np.arange(m)[:, None] == 0), rng.integers(0, 4 * n, m)
        rooms[-1] += max(0, demands.sum() - rooms.sum())
        scaled = scale_capacitated(
            splp.Instance(np.zeros(m), costs, allowed=allowed, demands=demands, capacities=rooms)
        )
        assignment, limits = AssignmentSubproblem(scaled), [(0, int(each)) for each in allowed.ravel()]
        assignment.flows.prices[:] = rng.random(m) * float(scaled.units.scale) * (seed % 3)
        value = assignment.relaxed(np.arange(m))
        naive = linprog(costs.ravel(), np.kron(np.eye(m), demands), rooms, np.tile(np.eye(n), m), np.ones(n), limits)
        assert float(scaled.real(value)) == pytest.approx(naive.fun) if naive.success else value == np.inf


@pytest.mark.parametrize("clients", [40, 1000])
def test_packing_reports_the_true_cost_of_a_feasible_assignment(clients):
    for seed in range(20):
        scaled = scale_capacitated(cornuejols(np.random.default_rng(seed), 6, clients, 1.1, single=True))
        value, solution = AssignmentSubproblem(scaled, seed).plan(np.arange(6), np.inf, rounds=300)
        assert (np.bincount(solution.site, scaled.demand, 6) <= scaled.capacity).all()
        assert value == pytest.approx(scaled.opening.sum() + scaled.costs[solution.site, solution.client].sum())
