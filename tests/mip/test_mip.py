import itertools
import math
import subprocess
import sys
from functools import partial

import highspy
import numpy as np
import pytest
from scipy import sparse
from support import with_modules_of

import splp_hybrid as splp
from splp_hybrid.mip.events import Bound, Ended, Solution, Status
from splp_hybrid.mip.formulation import Formulation
from splp_hybrid.mip.job import Job
from splp_hybrid.mip.model import MatrixModel, run_to_end
from splp_hybrid.mip.scaling import scaled
from splp_hybrid.mip.solve import Deferred, solve
from splp_hybrid.mip.tightening import tightened
from splp_hybrid.runtime.clock import Clock

WHERE = pytest.mark.parametrize("entries", [0, math.inf], ids=["thread", "helper"])


def cover(need, unit=1.0):
    """For a need of 7, the last two items are best."""
    columns = np.array([9, 4, 4.0]) * unit, np.zeros(3), np.ones(3), np.ones(3, bool)
    return MatrixModel(*columns, sparse.csr_array([[7, 4, 3.0]]), np.array([need]), np.array([np.inf]), 2 * unit)


@WHERE
@pytest.mark.parametrize("unit", [2.0**-30, 1, 2.0**40])
def test_events_are_in_the_models_own_units(entries, unit):
    events = list(solve(Job(cover(7, unit), unit=unit), Clock(), entries=entries))
    solution, bound = ([each for each in events if isinstance(each, kind)][-1] for kind in (Solution, Bound))
    assert solution.values.round().tolist() == [0, 1, 1] and events[-1].status is Status.OPTIMAL
    assert 9.999 * unit < bound.safe < 10 * unit


@WHERE
def test_an_infeasible_model_has_an_infinite_bound(entries):
    *_, bound, ended = solve(Job(cover(15)), Clock(), entries=entries)
    assert (bound.safe, bound.whole(99), ended) == (math.inf, 99, Ended(Status.INFEASIBLE, "Infeasible"))


@WHERE
def test_errors_reach_the_caller(entries):
    with pytest.raises(splp.InputError, match="no_such_option"):
        list(solve(Job(cover(7), options={"no_such_option": 1}), Clock(), entries=entries))
    with pytest.raises(splp.SplpError, match="invalid literal"):
        list(solve(Deferred(partial(int, "x")), Clock(), entries=entries))


def test_a_helpers_last_words_are_shown():
    code = "import os; os.write(2, b'no room left'); os._exit(3)"
    with pytest.raises(splp.SplpError, match="ended unexpectedly: no room left"):
        list(solve(Deferred(partial(exec, code)), Clock()))


@pytest.mark.parametrize(
    ("before", "at_start", "said"),
    [
        ("sys.executable = '/opt/qgis'", "", ""),
        ("sys.executable = None", "", ""),
        ("sys.executable = '/nowhere/python'", "", ""),
        ("pass", "print('Welcome', end='')", ""),
        ("pass", "import os, sys\nif '-P' in sys.orig_argv: os.write(2, b'locked down'); os._exit(1)", "locked down"),
    ],
)
def test_highs_runs_wherever_python_does(tmp_path, before, at_start, said):
    (tmp_path / "sitecustomize.py").write_text(at_start)
    code = f"import sys, scipy, splp_hybrid as s; {before}; "  # on Windows, SciPy's import needs sys.executable
    code += "print(s.solve(s.generate(40, kind='b'), method='highs').details)"
    env = with_modules_of(tmp_path)
    run = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert "'highs_status': 'Optimal'" in run.stdout and said in run.stderr


def linear(cost, lower, upper, integers, rows, row_lower, row_upper):
    columns = (np.array(each, float) for each in (cost, lower, upper))
    sides = (np.array(each, float) for each in (row_lower, row_upper))
    return MatrixModel(
        *columns, np.isin(np.arange(len(cost)), integers), sparse.csr_array(np.array(rows, float)), *sides
    )


def test_the_tolerance_is_never_finer_than_a_big_m_is_exact():
    def margin(big, **options):
        model = linear([5, 1], [0, 0], [1, 9], [0], [[-big, 1], [0, 1]], [-np.inf, 2], [0, np.inf])
        events = solve(Job(model, options={"mip_feasibility_tolerance": 1e-9, **options}), Clock())
        return [each for each in events if isinstance(each, Bound)][-1].margin

    assert margin(1e9) > 100 * margin(1e3) and margin(1e9, presolve="off") == pytest.approx(margin(1e3), rel=0.1)


def test_python_ends_though_highs_is_stuck():
    code = """
import threading
from splp_hybrid.mip.solve import Deferred, solve
from splp_hybrid.runtime import clock, threads
threads._AT_EXIT_SECONDS = 0.1
print(list(solve(Deferred(threading.Event().wait), clock.Clock(0.1), entries=0)))
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (run.returncode, run.stdout) == (0, "[]\n")


def test_a_column_that_must_be_zero_does_not_set_the_units():
    """The third column fills the demand, so the second site opens, the first cannot, and the fourth column is 0."""
    rows = [[1, 1, 0, 0], [0, 0, 1, 1], [0, -1e8, 1, 0], [-1e8, 0, 0, 1]]
    model = linear([0] * 4, [0, 0, 1, -3], [1] * 4, [0, 1], rows, [-np.inf, 1, -np.inf, -np.inf], [1, np.inf, 0, 0])
    sizes = np.abs(scaled(tightened(model)).model.matrix.data)
    assert sizes.max() < 1e9 * sizes.min()


def test_scaling_makes_no_coefficient_that_highs_refuses():
    model = linear([1, 1], [0, 0], [1e-60, 1], [], [[1, 1]], [1], [np.inf])
    assert list(solve(Job(scaled(model).model), Clock()))[-1].status is Status.OPTIMAL


@WHERE
def test_a_resting_run_waits_and_then_ends(entries):
    rng, clock = np.random.default_rng(0), Clock(60)
    weights = rng.integers(20, 99, (4, 30)).astype(float)
    box = -weights.sum(axis=0) - rng.integers(0, 99, 30), np.zeros(30), np.ones(30), np.ones(30, bool)
    job = Job(MatrixModel(*box, sparse.csr_array(weights), np.full(4, -np.inf), weights.sum(axis=1) // 2))
    asked = itertools.count()
    for event in solve(job, clock, entries=entries, rests=lambda: next(asked) < 600):
        last = event
    assert last.status is Status.OPTIMAL and next(asked) > 600


def test_highs_leaves_no_scheduler_in_its_thread():
    for threads in (2, 3):
        run_to_end(highs := Formulation(splp.generate(6)).model.load({"threads": threads}))
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal and not highs.getThreadSchedulerNumThreads()
