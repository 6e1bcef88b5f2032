import math
import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from scipy import sparse

import splp_hybrid as splp
from splp_hybrid.mip.events import Bound, Ended, Solution, Status
from splp_hybrid.mip.job import Job
from splp_hybrid.mip.model import MatrixModel
from splp_hybrid.mip.solve import Deferred, solve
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
    code = f"import sys, splp_hybrid as s; {before}; print(s.solve(s.generate(40, kind='b'), method='highs').details)"
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    run = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert "'highs_status': 'Optimal'" in run.stdout and said in run.stderr
