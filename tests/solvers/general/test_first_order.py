"""The first-order method: its steps, its bounds, and the tree and the dives on top of it."""

import math

import more_networks as more
import networks
import numpy as np
import pyomo.environ as pyo
import pytest
from near_misses import plain_optimum
from scipy import optimize, sparse
from soak_networks import branch_and_cut, first_order_only

from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.general import parameters
from splp_hybrid.solvers.general.first_order import FirstOrder, first_iterate
from splp_hybrid.solvers.general.methods import EitherMethod
from splp_hybrid.solvers.general.pool import Pool
from splp_hybrid.solvers.general.preparation import site_model
from splp_hybrid.solvers.general.primal_dual import Core, take_steps
from splp_hybrid.solvers.general.race import Race, Settings
from splp_hybrid.solvers.general.relaxation import Relaxation


def prepared(model):
    race = Race(compile_model(model).model, Clock(100), Settings())
    return race, site_model(race)


def bounds_of(problem):
    return problem.model.lower.copy(), problem.model.upper.copy()


def solved(method, start, bounds, effort):
    method.load(start, *bounds)
    while (outcome := method.solve(*bounds, math.inf, effort)).unfinished:
        pass
    return outcome


@pytest.mark.parametrize("seed", range(8))
def test_the_steps_reach_the_optimum_of_the_programme_with_explicit_links(seed):
    rng, guard = np.random.default_rng(seed), np.repeat(np.arange(3), 4)
    matrix = rng.uniform(-1, 2, (5, 17)) * (rng.random((5, 17)) < 0.6) + np.eye(5, 17, 12)
    cost, upper = rng.uniform(-3, 3, 17), np.append(rng.uniform(0.5, 4, 12), np.ones(5))
    activity = matrix @ (upper / 4)
    low, high = activity - [0, 0, 1, np.inf, 1], activity + np.array([0, 1, np.inf, 0, 1])
    links = np.eye(12, 17) - upper[:12, None] * np.eye(17)[12 + guard]
    rows = [optimize.LinearConstraint(matrix, low, high), optimize.LinearConstraint(links, -np.inf, 0)]
    columns, step = sparse.csc_array(matrix), 1 / (abs(matrix).sum(axis=0) + 0.1)
    given = columns.indptr, columns.indices, columns.data, cost, 0 * upper, upper, step, guard, 3
    core, x, prices = Core(*given, low, high, 1 / abs(matrix).sum(axis=1)), np.zeros(17), np.zeros(5)
    for _ in range(40):
        x, prices = take_steps(core, x, prices, 100)
    assert cost @ x == pytest.approx(optimize.milp(cost, bounds=(0, upper), constraints=rows).fun, abs=1e-3)
    assert (links @ x).max() <= 1e-12 and np.maximum(low - matrix @ x, matrix @ x - high).max() < 1e-3


@pytest.mark.parametrize("build", [networks.multi_product, networks.service_level, more.hubs])
def test_its_bound_is_just_below_the_simplex_methods(build):
    _, problem = prepared(build(40 if build is networks.service_level else 8))
    pool, effort = Pool(problem), parameters.AT_A_ROOT._replace(covers=0)
    exact = solved(Relaxation(problem, pool), pool.first, bounds_of(problem), effort).bound
    rough = solved(FirstOrder(problem, pool), first_iterate(pool), bounds_of(problem), effort).bound
    assert exact - 5e-3 * abs(exact) <= rough <= exact + 1e-4 * abs(exact)


@pytest.mark.parametrize(
    ("build", "size"),
    [
        (networks.whole_units_three_tiers, 9),
        (networks.storm_shelters, 12),
        (networks.budget_cover, 80),
        (networks.minimum_throughput, 9),
        (more.expansions, 7),
    ],
)
def test_a_tree_on_rough_points_proves_the_optimum(build, size):
    race, problem = prepared(build(size, seed=4))
    with first_order_only():
        branch_and_cut(race, problem, threads=2)
    model = race.gate.problem.model
    assert race.closed and race.objective == pytest.approx(model.cost @ plain_optimum(model)[1] + model.offset)


def test_capacities_that_fall_short_by_a_hair_are_noticed():
    model, sites, clients = pyo.ConcreteModel(), range(8), range(30)
    model.y, model.x = pyo.Var(sites, domain=pyo.Binary), pyo.Var(sites, clients, domain=pyo.NonNegativeReals)
    model.served = pyo.Constraint(clients, rule=lambda m, c: sum(m.x[:, c]) == 1000)
    model.room = pyo.Constraint(sites, rule=lambda m, s: sum(m.x[s, :]) <= 9999 * m.y[s])
    model.cost = pyo.Objective(expr=sum((s * c % 7) * model.x[s, c] for s, c in model.x) + 1e5 * sum(model.y[:]))
    _, problem = prepared(model)
    (lower, upper), pool = bounds_of(problem), Pool(problem)
    upper[problem.sites.counts] = 3
    assert (
        solved(EitherMethod(problem, pool), first_iterate(pool), (lower, upper), parameters.IN_A_DIVE).bound == np.inf
    )


def test_a_budget_shuts_the_sites_that_it_cannot_afford():
    model = networks.budget_cover(80)
    model.rows.add(sum((10 + site) * model.y[site] for site in model.y) <= 100)
    _, problem = prepared(model)
    site = np.array([each.index() if "y" in each.name else -1 for each in compile_model(model).variables])
    (lower, upper), site = bounds_of(problem), site @ problem.reform.expand
    lower[site == 50] = 1
    assert problem.propagate(lower, upper) and upper[site == 30] == 1 and upper[site > 30].sum() == 1
    lower[site == 51] = 1
    assert not problem.propagate(lower, upper)


def test_a_minimum_load_does_not_weaken_the_limit_on_a_sites_inflow():
    model, sites, clients = pyo.ConcreteModel(), range(6), range(12)
    model.y, model.a = pyo.Var(sites, domain=pyo.Binary), pyo.Var(range(3), sites, domain=pyo.NonNegativeReals)
    model.x, model.rows = pyo.Var(sites, clients, domain=pyo.NonNegativeReals), pyo.ConstraintList()
    for c in clients:
        model.rows.add(sum(model.x[:, c]) == 10)
    for s in sites:
        model.rows.add(sum(model.x[s, :]) <= 40 * model.y[s])
        model.rows.add(sum(model.x[s, :]) >= 20 * model.y[s])
        model.rows.add(sum(model.x[s, :]) == sum(model.a[:, s]))
    model.cost = pyo.Objective(expr=sum(model.y[:]) + sum((1 + f * s % 4) * model.a[f, s] for f, s in model.a))
    _, problem = prepared(model)
    assert (problem.model.upper * problem.units).max() == 40
