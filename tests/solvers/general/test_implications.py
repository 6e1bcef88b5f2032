"""Rules with big Ms reach the relaxation in their strong form, and no solution is lost or gained on the way."""

from dataclasses import replace

import numpy as np
import one_more_rule as rule
import pytest
from near_misses import INF, Sketch, plain_optimum
from soak_networks import network, prepared

from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.mip.reformulation import Reformulation
from splp_hybrid.solvers.general.implications import with_conditions_split, with_whole_deliveries
from splp_hybrid.solvers.general.pool import Pool
from splp_hybrid.solvers.general.root import Root
from splp_hybrid.solvers.general.sides import Sides


def optimum(model):
    point = plain_optimum(model)[1]
    return INF if point is None else model.cost @ point + model.offset


def added(step, s):
    model = s.model()
    return step(Reformulation.of(model), Sides(model)).model.matrix.toarray()[len(s.rows) :].tolist()


@pytest.mark.parametrize(("weight", "side", "rows"), [(3, 0, 2), (2, 0, 1), (1, 0, 0), (3, 1, 1), (2.0000001, 0, 1)])
def test_a_binary_needs_just_those_supplies_that_it_cannot_do_without(weight, side, rows):
    s = Sketch(None)
    x, y, z = (s.column(0, 1, True) for _ in range(3))
    s.row({x: weight, y: -2, z: -1}, high=side)
    assert added(with_conditions_split, s) == [[1, -1, 0], [1, 0, -1]][:rows]


@pytest.mark.parametrize("flaw", [None, "two choices", "one binary for both", "shortage", "room for more"])
def test_a_delivery_is_whole_only_if_nothing_else_can_help(flaw):
    s = Sketch(None)
    a, b = (s.column(1, 6 if flaw == "room for more" else 5) for _ in range(2))
    x, y, short = s.column(0, 1, True), s.column(0, 1, True), s.column(9, 5)
    s.row({a: 2, b: 2, short: int(flaw == "shortage")}, 10, INF)
    s.row({a: 1, x: -99})
    s.row({b: 1, x if flaw == "one binary for both" else y: -99})
    s.row({x: 1, y: 1}, high=1 + (flaw == "two choices"))
    assert added(with_whole_deliveries, s) == ([] if flaw else [[1, 0, -5, 0, 0], [0, 1, 0, -5, 0]])


@pytest.mark.parametrize("build", [rule.rules_if_open, rule.closed_loop])
def test_the_root_is_close_to_the_optimum(build):
    model = compile_model(build(9)).model
    problem = prepared(model)
    root = Root(problem, Pool(problem), True)
    while (outcome := root.advance(INF, 9)[0]).unfinished:
        pass
    assert 0.97 < outcome.bound / optimum(model) <= 1 + 1e-9


def test_single_sourcing_by_big_ms_leaves_one_column_per_pair():
    assert len(prepared(compile_model(rule.chosen_depot(6)).model).model.cost) == 6 * 18 + 6 * 3 + 6 + 1


def test_the_optimum_stays_whichever_sites_are_wanted():
    compared = 0
    for number in range(16, 700, 24):
        model = network(number)[0].model()
        lure = np.random.default_rng(number).integers(-80, 80, len(model.cost)) * (model.upper == 1)
        if problem := prepared(model := replace(model, cost=model.cost + lure)):
            assert optimum(problem.model) == pytest.approx(optimum(model), abs=1e-3), number
            compared += optimum(model) < INF
    assert compared > 12
