"""Models and surroundings that can make an add-on wrong, or lose its user's work."""

import math
import re
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from modellers import RIGHT, large_demands

import splp_hybrid as splp

pytestmark = pytest.mark.usefixtures("compiled")


def small_model():
    return splp.build_model(splp.generate(4, 6))


def solved(model):
    pyo.assert_optimal_termination(pyo.SolverFactory("splp_hybrid").solve(model))
    return model


@pytest.mark.parametrize(("unit", "money"), [(1, 1), (10, 1), (0.1, 1e-6), (1e4, 1e9), (1e8, 1e-12), (1e14, 1)])
def test_the_answer_does_not_depend_on_units(unit, money):
    model = large_demands(unit=unit)  # demands from about 1e9 down to 1e-6
    model.total.expr *= money
    assert solved(model).total() == pytest.approx(RIGHT[large_demands] * money, rel=1e-9, abs=0)
    assert all(row.body() == pytest.approx(row.ub, rel=1e-7, abs=0) for row in model.met.values())


@pytest.mark.parametrize("form", ["upper", "equal", "range", "variable", "objective"])
def test_nan_is_refused_by_name(form):
    model = small_model()
    model.nan = pyo.Param(initialize=math.nan, mutable=True, within=pyo.Any)
    count = sum(model.open.values())
    if form == "variable":
        model.odd = pyo.Var(bounds=(0, model.nan))
        model.cost.expr += model.odd
    elif form == "objective":
        model.cost.deactivate()
        model.odd = pyo.Objective(expr=model.cost.expr + model.nan)
    else:
        model.odd = pyo.Constraint(
            expr={"upper": count <= model.nan, "equal": count == model.nan, "range": (1, count, model.nan)}[form]
        )
    with pytest.raises(splp.InputError, match="odd"):
        solved(model)


def test_what_is_outside_the_active_model_is_left_alone():
    model = small_model()
    model.note = pyo.Var(initialize=12.5)
    model.later = pyo.Block()
    model.later.stock, model.later.crossed = pyo.Var(initialize=7, bounds=(0, 9)), pyo.Var(bounds=(5, 2))
    model.later.deactivate()
    splp.warm_start(solved(model))
    assert (model.note.value, model.later.stock.value, model.later.crossed.value) == (12.5, 7, None)


def test_the_helper_survives_a_path_in_sys_path_and_lets_captured_output_end():
    code = """
import pathlib, sys, splp_hybrid as splp
from pyomo.common.tee import capture_output
sys.path.append(pathlib.Path("."))
with capture_output(capture_fd=True):
    result = splp.solve(splp.generate(40, kind="b"), method="highs")
print(result.status)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, timeout=280).stdout.strip() == b"optimal"


@pytest.mark.parametrize(
    ("rows", "name", "message"), [(" G  need\n G  need\n", "x1 ", "same name.*need"), (" G  need\n", "x 1", "'x 1'")]
)
def test_names_that_a_start_cannot_hold_are_refused(cli, rows, name, message):
    column = f"    {name}       cost                 1   need                 1\n"
    Path("model.mps").write_text(f"NAME\nROWS\n N  cost\n{rows}COLUMNS\n{column}RHS\nENDATA\n")
    error = cli("warmstart", "model.mps", "-o", "start.sol", status=2).stderr
    assert re.search(message, error) and not Path("start.sol").exists(), error
