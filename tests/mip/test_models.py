from functools import partial

import highspy
import numpy as np
import pyomo.environ as pyo
import pyscipopt
import pytest
from pyomo.repn import generate_standard_repn
from support import SAMPLES, feasible_cases, highs_optimum

import splp_hybrid as splp
from splp_hybrid.mip.events import Solution
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.mip.pairs import has_many_ties, level_model, pairs_job
from splp_hybrid.mip.solve import Deferred, solve
from splp_hybrid.problem.pairs import PairList
from splp_hybrid.runtime.clock import Clock


@pytest.mark.parametrize("coarseness", [1, 400])
def test_highs_takes_a_deliberately_poor_start_and_has_none_when_cold(coarseness):
    base = splp.generate(20, kind="c")
    problem = PairList.of(splp.Instance(base.opening_costs, base.costs // coarseness))
    assert has_many_ties(problem) == (coarseness > 1)
    options = {"mip_max_nodes": 0, "presolve": "off"}
    options["mip_heuristic_run_feasibility_jump"] = False

    def solutions(start):
        events = solve(Deferred(partial(pairs_job, problem, start, 0, **options)), Clock())
        return [event.values.tolist() for event in events if isinstance(event, Solution)]

    assert solutions(list(range(20)))[-1] == list(range(20))
    assert solutions(None) == []


@pytest.mark.parametrize("style", ["uniform", "ties", "negative", "cover"])
def test_the_level_model_has_the_brute_force_optimum_and_a_feasible_start(style):
    for instance, optimum in feasible_cases(range(40), style=style):
        start = splp.solve(instance, threads=1).open_sites
        model, point = level_model(PairList.of(instance), start)
        assert model.cost @ point + model.offset == optimum
        assert (model.row_lower <= model.matrix @ point).all() and (model.matrix @ point <= model.row_upper).all()
        assert highs_optimum(model) == pytest.approx(optimum)


def test_the_highs_method_reports_what_it_removed():
    result = splp.solve(splp.generate(40, kind="b"), method="highs")
    assert (result.method, result.status, result.details["highs_status"]) == ("highs", "optimal", "Optimal")
    assert result.details["reduction"]["sites_closed"] > 0


def test_compiled_rows_match_pyomos_own_reading():
    model = pyo.ConcreteModel()
    model.x, model.p = pyo.Var(range(3), bounds=(-1, 4)), pyo.Param(initialize=3, mutable=True)
    model.fixed = pyo.Var(initialize=2)
    model.fixed.fix()
    x = model.x
    model.e = pyo.Expression(expr=2 * (x[0] - x[1] / 4) + 1)
    bodies = [model.e * model.p, -(x[0] + x[0] - 3), model.fixed * (x[1] + x[2]), x[2] / model.p + model.fixed**2]
    model.rows = pyo.Constraint(range(4), rule=lambda m, k: (-1, bodies[k], 9) if k % 2 else bodies[k] <= 9)
    model.goal = pyo.Objective(expr=model.e, sense=pyo.maximize)
    compiled = compile_model(model)
    for variable, value in zip(x.values(), (0.3, 1.7, -0.9), strict=True):
        variable.value = value
    point = np.array([each.value for each in compiled.variables])
    naive = [9 - pyo.value(generate_standard_repn(body).to_expression()) for body in bodies]
    assert compiled.model.row_upper - compiled.model.matrix @ point == pytest.approx(naive)
    assert compiled.sense * (compiled.model.cost @ point + compiled.model.offset) == pytest.approx(pyo.value(model.e))


@pytest.mark.parametrize("extension", ["mps", "lp"])
@pytest.mark.parametrize("size", ["--full", "--reduced"])
def test_exported_models_and_starts_load_in_highs_and_scip(cli, extension, size):
    optimum = splp.solve(SAMPLES / "sample_ufllib.txt").objective
    cli("export", SAMPLES / "sample_ufllib.txt", "-o", f"model.{extension}", size, "--time-limit", 0.1)
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(f"model.{extension}")
    assert highs.readSolution("model.sol", 0) == highspy.HighsStatus.kOk
    assert highs.getLp().col_cost_ @ np.array(highs.getSolution().col_value) == optimum
    assert (highs.getNumCol() == 12 * 16) == (size == "--full")
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(f"model.{extension}")
    start = scip.readSolFile("model.sol")
    assert scip.checkSol(start, original=True) and scip.getSolObjVal(start) == optimum
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(optimum)
