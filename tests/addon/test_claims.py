"""What the add-on says of models that sit at the edge of a tolerance. The optima can be worked out by hand."""

import math
from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from soak_models import check_model

import splp_hybrid as splp
from splp_hybrid.addon import special

pytestmark = pytest.mark.usefixtures("compiled")


def solve(model, **options):
    return pyo.SolverFactory("splp_hybrid").solve(model, **{"threads": 1} | options)


def two_depots(big=1.0, sense=pyo.minimize):
    """The second depot alone is best, at 20 + 3 * 2."""
    model = pyo.ConcreteModel()
    model.y, model.x = pyo.Var(range(2), domain=pyo.Binary), pyo.Var(range(2), bounds=(0, 3 * big))
    model.met = pyo.Constraint(expr=sum(model.x[:]) == 3)
    model.link = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] <= 3 * big * m.y[i])
    model.cost = pyo.Objective(
        expr=sense * (30 * model.y[0] + 20 * model.y[1] + model.x[0] + 2 * model.x[1]), sense=sense
    )
    return model


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("big", [1, 1e6, 1e10, 1e14])
def test_a_big_m_buys_no_flow(big, threads):
    results = solve(model := two_depots(big), threads=threads)
    assert pyo.check_optimal_termination(results) and (model.cost(), results.problem.lower_bound) == (26, 26)
    assert [each.value for each in model.x.values()] == [0, 3]


@pytest.mark.parametrize(
    "number", [146, 1118, 1446, 1900, 6345, 8755, 11004, 11107, 12330, 14965, 14973, 18824, 19067, 35582]
)
def test_models_on_which_highs_alone_goes_wrong(number):
    check_model(number)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_big_m_that_is_rounded_in_two_ways_shuts_no_choice(threads):
    model = two_depots()
    model.link.deactivate()  # now 1 means shut, and that saves the cost
    model.shut = pyo.Constraint(range(2), rule=lambda m, i: m.x[i] + 1.1 * 1e8 * m.y[i] <= 1.1e8)
    model.cost.expr = model.cost.expr - 60 * model.y[0] - 40 * model.y[1] + 50
    assert 1.1 * 1e8 > 1.1e8 and pyo.check_optimal_termination(solve(model, threads=threads)) and model.cost() == 26


def test_a_beaten_bound_is_dropped_and_the_run_goes_on(monkeypatch):
    real = special.solve_checked
    monkeypatch.setattr(special, "solve_checked", lambda *given: replace(real(*given), lower_bound=1000))
    results = solve(model := two_depots())
    assert pyo.check_optimal_termination(results) and (model.cost(), results.problem.lower_bound) == (26, 26)


def test_a_false_infeasible_is_refuted(monkeypatch):
    def infeasible(*_):
        raise splp.InfeasibleError("no")

    monkeypatch.setattr(special, "solve_checked", infeasible)
    assert pyo.check_optimal_termination(solve(model := two_depots())) and model.cost() == 26


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_target_is_in_the_models_own_sense(sense):
    model = two_depots(sense=sense)
    model.x.set_values({0: 3, 1: 0})
    model.y.set_values({0: 1, 1: 0})
    results = solve(model, warmstart=True, objective_target=sense * 40)
    assert (str(results.solver.termination_condition), model.cost()) == ("minFunctionValue", sense * 33)
    assert pyo.check_optimal_termination(solve(model, warmstart=True, objective_target=sense * 10))


@pytest.mark.parametrize("option", [{"solve_relaxation": True}, {"infinite_bound": 1e15}, {"small_matrix_value": 0.1}])
def test_options_that_change_the_model_are_refused(option):
    with pytest.raises(splp.InputError, match=next(iter(option))):
        solve(two_depots(), options=option)


@pytest.mark.parametrize("option", [{"objective_bound": 5}, {"mip_feasibility_tolerance": 0.4}, {"solver": "pdlp"}])
def test_options_that_weaken_the_proof_have_no_effect(option, caplog):
    assert pyo.check_optimal_termination(solve(model := two_depots(), options=option)) and model.cost() == 26
    assert "has no effect" in caplog.text


@pytest.mark.parametrize("at_once", [False, True])
def test_reduced_costs_are_loaded(at_once):
    model = two_depots()
    model.y.fix(1)
    model.y.domain, model.rc = pyo.Reals, pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.x.setub(None)
    model.link.deactivate()
    results = solve(model, load_solutions=at_once)
    if not at_once:
        model.solutions.load_from(results)
    assert (model.rc[model.x[0]], model.rc[model.x[1]]) == (0, 1)


def test_a_model_without_an_objective():
    model = two_depots()
    model.cost.deactivate()
    assert pyo.check_optimal_termination(solve(model)) and model.met() == 3
    assert NewFactory("splp_hybrid").solve(model).incumbent_objective is None
    assert pyo.check_optimal_termination(solve(pyo.ConcreteModel()))
    model.y.fix(0)
    results = solve(model)
    assert (str(results.solver.termination_condition), results.problem.upper_bound) == ("infeasible", math.inf)


def test_the_api_versions_are_those_of_pyomos_own_solvers():
    for factory in (pyo.SolverFactory, NewFactory):
        assert factory("splp_hybrid").api_version() == factory("highs").api_version()
