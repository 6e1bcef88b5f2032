"""With nothing compiled, a small problem is answered without the compiler."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from soak import check_stand_in
from support import SAMPLE_TABLES, cold

import splp_hybrid as splp
from splp_hybrid.runtime import compiling
from splp_hybrid.runtime.jit import Kernel
from splp_hybrid.solvers import stand_in

KINDS = [
    "",
    "--rounding nearest --max-sites 3",
    "--capacities split --capacity 900",
    "--capacities single --capacity 900",
    "--unserved-cost 150",
    "--objective coverage --radius 150 --max-sites 2",
    "--objective coverage --radius 300 --max-sites 2 --decay linear",
    "--objective fewest-sites --radius 300",
    "--objective worst-distance --max-sites 3",
    "--objective worst-distance --max-sites 4 --capacities single --capacity 1000",
    "--budget 160000",
    "--method highs",
    "--anywhere --objective worst-distance --max-sites 2",
]
FIRST_RUN = """
import json, sys
from click.testing import CliRunner
from splp_hybrid.cli import commands
runs = [CliRunner().invoke(commands, each) for each in json.loads(sys.argv[1])]
print(json.dumps([[run.stdout, run.stderr] for run in runs]))
"""


def test_no_kind_of_small_problem_compiles(cli):
    commands = [["solve", *SAMPLE_TABLES, *kind.split(), "--json", "-o", f"{k}.json"] for k, kind in enumerate(KINDS)]
    Path("first.py").write_text(FIRST_RUN)
    run = subprocess.run([sys.executable, "first.py", json.dumps(commands)], env=cold(), capture_output=True)
    assert not list(Path("cache").rglob("*.kernel")), run.stderr
    for k, (printed, notes) in enumerate(json.loads(run.stdout)):
        assert "Compiling" not in notes and printed, notes
        cli("verify", f"{k}.json")
        first, later = json.loads(printed), cli(*commands[k]).json
        assert first.keys() == later.keys() and first["status"] == later["status"], KINDS[k]
        assert first["objective"] == pytest.approx(later["objective"], rel=1e-9), KINDS[k]


@pytest.fixture
def compilations(monkeypatch):
    """Every kernel seems to be missing. The list has those that would have been compiled."""
    prepare, compiled = Kernel.prepare, []

    def missing(kernel, *arguments):
        compiling.about_to_compile()
        compiled.append(kernel)
        return prepare(kernel, *arguments)

    monkeypatch.setattr(Kernel, "prepare", missing)
    for module in (compiling, stand_in):
        monkeypatch.setattr(module, "ALWAYS_COMPILES", False)
    monkeypatch.setattr(stand_in, "_spent", 0.0)
    return compiled


def test_the_result_names_the_route_and_infeasible_is_an_answer_too(compilations):
    result = splp.solve(splp.generate(9))
    assert (result.status, result.method, result.details["route"]) == ("optimal", "highs", "HiGHS alone")
    with pytest.raises(splp.InfeasibleError):
        splp.solve(splp.Instance([1, 1], [[1] * 3] * 2, demands=[2] * 3, capacities=[3, 3], single_source=True))
    assert not compilations


@pytest.mark.parametrize(
    "options", [{"method": "exact"}, {"iterations": 5}, {"config": "paper-3"}, {"checkpoint": "c"}]
)
def test_who_asks_for_our_own_search_gets_it(compilations, options):
    assert splp.solve(splp.generate(9), **options).status == "optimal" and compilations and not stand_in._spent


def test_a_hard_problem_goes_on_with_its_whole_time_limit(compilations, monkeypatch):
    monkeypatch.setattr(stand_in, "MOMENT", 0.5)
    result = splp.solve(splp.generate(120, kind="c"), time_limit=0.45)
    assert (result.iterations or result.nodes) and compilations and 0.5 <= stand_in._spent < 5


def test_a_program_with_many_small_problems_compiles_in_the_end(compilations, monkeypatch):
    monkeypatch.setattr(stand_in, "_WORTH_COMPILING", 1e-9)
    assert [splp.solve(splp.generate(9)).iterations > 0 for _ in range(2)] == [False, True]


def test_side_rules_try_the_general_solver_before_their_kernel(compilations):
    points = np.random.default_rng(0).random((150, 2))
    instance = splp.Instance.from_points(points[:20], points, np.full(20, 2.0), budget=9)
    assert splp.solve(instance).status == "optimal" and not compilations


@pytest.mark.parametrize("number", [*range(12), 81, 567, 624, 918])
def test_highs_alone_never_misleads(number):
    """The last four have whole costs with more digits than floats hold."""
    check_stand_in(number)


def test_whole_objectives_of_ten_digits_are_proved_to_the_last_under_side_rules():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        plain = splp.Instance(rng.integers(10**9, 3 * 10**9, 12), rng.integers(0, 10**9, (12, 40)))
        result = splp.solve(plain, budget=int(plain.opening_costs.sum()) - 1)
        assert result.status == "optimal" and result.objective == splp.solve(plain).objective
