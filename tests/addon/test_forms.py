"""Recognition by meaning, against plain HiGHS. On one thread nothing races, so a wrong mapping cannot hide."""

import math
import os
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from modellers import RIGHT, capacity_only, large_demands, products_periods
from scipy import sparse
from support import ROOT, cold, highs_optimum, with_modules_of

import splp_hybrid as splp
from splp_hybrid.addon.hybrid import Hybrid
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.general.race import Race, Settings

pytestmark = pytest.mark.usefixtures("compiled")
each_model = pytest.mark.parametrize("build", RIGHT, ids=lambda build: build.__name__)


def disguised(model, rng):
    """Rows and columns shuffled, rows scaled and negated, and continuous columns in other units."""
    rows, columns = (rng.permutation(count) for count in model.matrix.shape)
    factor = rng.choice([-3, -1, -0.5, 1, 2, 10], len(rows))
    unit = np.where(model.integer, 1, rng.choice([0.25, 1, 5], len(columns)))
    limits = np.sort([model.row_lower * factor, model.row_upper * factor], axis=0)[:, rows]
    matrix = sparse.csr_array(sparse.diags_array(factor) @ model.matrix @ sparse.diags_array(unit))[rows][:, columns]
    matrix.sort_indices()
    parts = {
        "cost": model.cost * unit,
        "lower": model.lower / unit,
        "upper": model.upper / unit,
        "integer": model.integer,
    }
    return replace(
        model, matrix=matrix, row_lower=limits[0], row_upper=limits[1], **{k: v[columns] for k, v in parts.items()}
    )


def near_miss(model, rng):
    """One coefficient, side, bound, cost or domain is not what the form needs."""
    model = replace(model, **{key: value.copy() for key, value in vars(model).items() if key != "offset"})
    length, uses = np.diff(model.matrix.indptr), np.bincount(model.matrix.indices, minlength=len(model.cost))
    # Rare kinds of rows and columns are drawn as often as common ones.
    row, column = (rng.choice(np.flatnonzero(sizes == rng.choice(np.unique(sizes)))) for sizes in (length, uses))
    kind = rng.integers(7)
    if kind < 2 and length[row]:
        model.matrix.data[model.matrix.indptr[row] + rng.integers(length[row])] *= rng.choice([-1, 0.4, 3])
    elif kind == 2:
        shift = rng.choice([-1, 1, 30])
        model.row_lower[row], model.row_upper[row] = model.row_lower[row] + shift, model.row_upper[row] + shift
    elif kind == 3:
        model.row_lower[row] = (
            -np.inf if model.row_lower[row] == model.row_upper[row] else model.row_upper[row] - rng.choice([0, 9])
        )
        model.row_lower[row] = -np.inf if model.row_lower[row] == np.inf else model.row_lower[row]
    elif kind == 4:
        model.lower[column], model.upper[column] = [(0, 0.5), (1, 9), (-2, 1), (0, 2)][rng.integers(4)]
    elif kind == 5:
        model.cost[column] = rng.choice([-40, 0, 3])
    else:
        model.integer[column] ^= True
    return model


def by_highs(model):
    return highs_optimum(model, mip_feasibility_tolerance=1e-8, presolve="off")


def raced(model):
    hybrid = Hybrid(Race(model, Clock(100), Settings(threads=1)), str)
    hybrid.solve(proves=True)
    return hybrid


@each_model
def test_each_form_is_recognised_and_solved(build):
    if build is products_periods:
        report, twin = splp.warm_start(build(7, 12), time_limit=60, threads=1), compile_model(build(7, 12)).model
        assert report.optimal and report.objective == pytest.approx(by_highs(twin))
    else:
        report = splp.warm_start(model := build(), time_limit=60, threads=1)
        assert report.route.endswith("plant location solver")
        assert report.objective == pytest.approx(RIGHT[build], rel=1e-9) == pytest.approx(model.total())


@each_model
def test_disguises_and_near_misses(build):
    for seed in range(int(os.environ.get("SPLP_FUZZ_EXAMPLES", 40)) // 2):
        rng, more = np.random.default_rng(seed), {"unit": 1e7} if build is large_demands else {}
        size = (45, 25, 1) if "cover" in build.__name__ else (5, 5 if build is products_periods else 22, seed)
        plain = compile_model(build(*size, **more)).model
        model = disguised(near_miss(plain, rng) if seed % 5 else plain, rng)
        hybrid, optimum = raced(model), by_highs(model)
        assert hybrid.cases or seed % 5
        if optimum == math.inf:
            assert not (hybrid.race.closed and hybrid.race.values is not None), seed
        else:
            assert hybrid.race.closed and hybrid.race.objective == pytest.approx(optimum, rel=1e-6), seed


def test_the_two_echelon_template_with_factories_that_bind():
    rng = np.random.default_rng(0)
    data = (
        [900] * 8,
        [150] * 8,
        [90, 900],
        rng.integers(5, 30, 20),
        [[1] * 8, rng.integers(5, 20, 8)],
        rng.integers(1, 50, (8, 20)),
    )
    model = runpy.run_path(ROOT / "models/two_echelon.py")["build"](*data)
    report = splp.warm_start(model, time_limit=30, threads=1)
    assert report.side_constraints == ["made[0]", "made[1]"] and "capacity on inflow" in report.recognised
    assert report.optimal and report.objective == pytest.approx(by_highs(compile_model(model).model))


def diet(integer=False):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(2), domain=pyo.NonNegativeIntegers if integer else pyo.NonNegativeReals)
    model.idle, model.dual = pyo.BooleanVar(), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    model.enough = pyo.Constraint(expr=2 * model.x[0] + 3 * model.x[1] >= 7)
    model.few = pyo.Constraint(expr=model.x[1] <= 1)
    model.cost = pyo.Objective(expr=4 * model.x[0] + 5 * model.x[1])
    return model


def test_a_model_without_structure_with_options_a_log_and_duals():
    model, solver = diet(), pyo.SolverFactory("splp_hybrid")
    solver.set_options("threads=0 presolve=off seed=3")
    pyo.assert_optimal_termination(solver.solve(model, logfile="run.log"))
    assert (model.cost(), model.dual[model.enough], model.dual[model.few]) == pytest.approx((13, 2, -1))
    assert "no sites found" in Path("run.log").read_text() and "HiGHS" in Path("run.log").read_text()
    model.x.domain = pyo.NonNegativeIntegers
    solver.solve(model)
    assert model.cost() == 13 and not model.dual
    with pytest.raises(splp.InputError, match="presolve"):
        solver.solve(model, options={"presolve": "perhaps"})
    model.cost.sense = pyo.maximize
    assert "nbounded" in str(solver.solve(model).solver.termination_condition)


def test_options_reach_highs(monkeypatch):
    from splp_hybrid.mip.model import MatrixModel

    seen, load = [], MatrixModel.load
    monkeypatch.setattr(MatrixModel, "load", lambda self, options: seen.append(options) or load(self, options))
    pyo.SolverFactory("splp_hybrid").solve(diet(True), threads=2, seed=7, options={"mip_pool_soft_limit": 9})
    assert {"threads": 2, "random_seed": 7, "mip_pool_soft_limit": 9}.items() <= seen[0].items()


def test_a_kernel_model():
    model = pmo.block()
    model.y = pmo.variable_list(pmo.variable(domain=pmo.Binary) for _ in range(2))
    model.x = pmo.variable_list(pmo.variable(lb=0) for _ in range(2))
    model.served = pmo.constraint(sum(model.x) == 1)
    model.links = pmo.constraint_list(pmo.constraint(x <= y) for x, y in zip(model.x, model.y, strict=True))
    model.cost = pmo.objective(5 * model.y[0] + 2 * model.y[1] + model.x[0] + 3 * model.x[1])
    pyo.assert_optimal_termination(pyo.SolverFactory("splp_hybrid").solve(model))
    assert model.cost() == 5 and splp.warm_start(model).objective == 5


def test_the_newer_interface_and_the_pyomo_command():
    from pyomo.contrib.solver.common.factory import SolverFactory

    results = SolverFactory("splp_hybrid").solve(model := capacity_only(8, 30), time_limit=60, load_solutions=False)
    results.solution_loader.load_vars()
    assert results.incumbent_objective == pytest.approx(model.total()) == pytest.approx(results.objective_bound)
    Path("mine.py").write_text("from modellers import capacity_only\nmodel = capacity_only(8, 30)\n")
    script = "from pyomo.scripting.pyomo_main import main; main()"
    command = [sys.executable, "-c", script, "solve", "--solver=splp_hybrid", "--summary", "mine.py"]
    run = subprocess.run(command, env=with_modules_of(ROOT / "tests"), capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert float(run.stdout.split("Function Value:")[1].split()[0]) == pytest.approx(model.total())


@pytest.mark.parametrize("extension", ["mps", "lp"])
def test_solve_and_warmstart_take_model_files(cli, extension):
    build = list(RIGHT)[2]
    build().write(name := f"model.{extension}")
    result = cli("solve", name, "--json", "-o", "best.sol").json
    assert (result["status"], result["objective"]) == ("optimal", RIGHT[build]) and Path("best.sol").exists()
    assert "mean shut" in cli("warmstart", name, "-o", "start.sol", "--json").json["recognised"]
    assert "--max-sites cannot" in cli("solve", name, "--max-sites", 2, status=2).stderr


def test_a_small_model_waits_for_no_compilation():
    code = (
        "import modellers, pyomo.environ as pyo, splp_hybrid, splp_hybrid.addon.hybrid as h; m = modellers.max_cover();"
    )
    code += "pyo.SolverFactory('splp_hybrid').solve(m, threads=1);"
    code += "print(m.total(), len(h._compilers))"
    environment = cold()
    words = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True).stdout.split()
    assert math.isclose(float(words[0]), 229) and words[1] == "0"


def test_a_model_that_the_native_solver_cannot_take_goes_to_the_general_one(monkeypatch):
    def refuse(*_):
        raise splp.InputError("too large")

    monkeypatch.setattr("splp_hybrid.addon.special.solve_checked", refuse)
    hybrid = raced(model := compile_model(capacity_only(6, 20)).model)
    assert hybrid.race.proved_by == "branch and cut" and hybrid.race.objective == pytest.approx(by_highs(model))
