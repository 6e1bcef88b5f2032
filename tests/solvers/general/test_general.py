"""The general solver on whole models: alone, in its race, and through the add-on."""

import math
import re
import runpy
import signal
import subprocess
import sys
import threading
from dataclasses import replace
from functools import partial

import highspy
import more_networks as more
import networks
import numpy as np
import one_more_rule
import pyomo.environ as pyo
import pytest
from near_misses import plain_optimum
from scipy import sparse
from soak_networks import branch_and_cut, check_network
from support import ROOT, highs_optimum

import splp_hybrid as splp
from splp_hybrid.engine.gate.linear import LinearCheck
from splp_hybrid.mip import job
from splp_hybrid.mip.events import Solution, Status
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.mip.model import MatrixModel
from splp_hybrid.mip.tightening import propagated
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.general import parameters
from splp_hybrid.solvers.general.branch_and_cut import BranchAndCut
from splp_hybrid.solvers.general.preparation import site_model
from splp_hybrid.solvers.general.race import Race, Settings
from splp_hybrid.solvers.general.strategy import GeneralSolver

SIZES = {
    "service_level": 40,
    "budget_cover": 80,
    "storm_shelters": 12,
    "diagonal_median": 20,
    "districts": 16,
    "hubs": 7,
    "chargers": 20,
}


def solve(model, **options):
    return pyo.SolverFactory("splp_hybrid").solve(model, **options)


@pytest.mark.parametrize(
    "build", [*networks.BINDING, *more.WITH_SITES, *one_more_rule.KINDS], ids=lambda build: build.__name__
)
def test_branch_and_cut_alone_proves_what_highs_does(build):
    model = compile_model(build(SIZES.get(build.__name__, 9), seed=4)).model
    race = Race(model, Clock(100), Settings())
    branch_and_cut(race, site_model(race), threads=2)
    assert race.proved_by == "branch and cut" and race.objective == pytest.approx(highs_optimum(model), rel=1e-7)


HARD_ON_THE_ARITHMETIC = {
    300374: "noise from a substitution",
    400669: "huge penalties",
    3857: "those on many units",
    5490: "the last bits of a decimal",
    6413: "whole sites with a fractional sum",
}


@pytest.mark.parametrize("number", HARD_ON_THE_ARITHMETIC, ids=HARD_ON_THE_ARITHMETIC.get)
def test_networks_that_are_hard_on_the_arithmetic(number):
    assert check_network(number)


def test_a_fixed_column_leaves_no_residue_to_branch_on():
    assert check_network(451059) is not False  # None if presolve has settled every site


@pytest.mark.parametrize("big_m", [20, 1e9])
@pytest.mark.parametrize(("small", "large", "need"), [(0.1, 0.7, 0.8), (0.3, 1234567.4, 1234567.7)])
def test_what_rounding_leaves_of_a_demand_that_is_met_opens_no_site(small, large, need, big_m):
    m = pyo.ConcreteModel()
    m.y, m.x = pyo.Var(range(3), domain=pyo.Binary), pyo.Var(range(3), range(3), domain=pyo.NonNegativeReals)
    m.small, m.large, m.rows = (
        pyo.Var(domain=pyo.NonNegativeReals),
        pyo.Var(bounds=(large, large)),
        pyo.ConstraintList(),
    )
    links = [m.x[site, client] <= big_m * m.y[site] for site, client in m.x]
    for row in (
        m.small == small,
        m.x[0, 0] + m.small + m.large == need,
        *links,
        *(sum(m.x[:, c]) == 7 for c in (1, 2)),
    ):
        m.rows.add(row)
    m.cost = pyo.Objective(expr=100 * m.y[0] + 10 * m.y[1] + 11 * m.y[2] + sum(m.x.values()))
    race = Race(compile_model(m).model, Clock(100), Settings())
    branch_and_cut(race, site_model(race))
    assert race.bound <= 24 + 1e-6
    assert pyo.check_optimal_termination(solve(m)) and m.cost() == pytest.approx(24)


@pytest.mark.parametrize(("rest", "most", "need"), [(0, 110, 1.1 * 100), (0.3, 1234567.4, 1234567.4 + 0.3 + 2e-10)])
def test_the_last_bits_of_a_decimal_imply_no_flow(rest, most, need):
    rows = sparse.csr_array([[most, rest, 1.0]]), np.array([need]), np.array([np.inf])
    model = MatrixModel(np.ones(3), np.zeros(3), np.ones(3), np.array([True, True, False]), *rows)
    assert LinearCheck(model).passes(np.array([1.0, 1, 0])) and propagated(model)[0][2] == 0


def test_a_solvers_noise_on_whole_numbers_is_removed():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 100))
    m.need = pyo.Constraint(expr=sum(m.x.values()) >= 9.5)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    race = Race(compile_model(m).model, Clock(100), Settings())
    assert race.offer(np.array([7 - 1e-13, 2.5, 1e-13]) / race.units, "HiGHS") == 9.5
    assert (race.values * race.units).tolist() == [7, 2.5, 0]


def test_random_networks():
    assert sum(map(bool, map(check_network, range(5000, 5020)))) >= 12


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("build", more.WEAK, ids=lambda build: build.__name__)
def test_models_with_little_structure_are_solved_too(build, threads):
    model = build({"bin_packing": 16, "link_design": 7}.get(build.__name__, 4), seed=2)
    pyo.assert_optimal_termination(solve(model, threads=threads, time_limit=100))
    assert model.cost() == pytest.approx(highs_optimum(compile_model(model).model), rel=1e-7)


@pytest.mark.parametrize("build", [more.lot_sizing, more.link_design, more.job_shop], ids=lambda build: build.__name__)
def test_on_weak_structure_highs_searches_just_as_it_would_alone(build, monkeypatch, capsys):
    monkeypatch.setattr(GeneralSolver, "branch_and_cut", lambda *_: None)
    size, alone = 7 if build is more.link_design else 5, pyo.SolverFactory("appsi_highs")
    highspy.Highs.resetGlobalScheduler(True)
    alone.solve(build(size), options={"mip_rel_gap": 0, "threads": 1})
    pyo.assert_optimal_termination(solve(build(size), threads=1, tee=True))
    steps = re.search(r"LP iterations +(\d+)", capsys.readouterr().out)[1]
    assert int(steps) == alone._solver_model.getInfo().simplex_iteration_count > 0


def test_a_proof_that_highs_leaves_short_by_its_tolerance_is_completed():
    results = solve(model := more.lot_sizing(seed=11), threads=1)  # HiGHS alone gives 32063.9996
    assert pyo.check_optimal_termination(results) and model.cost() == pytest.approx(32064, rel=1e-10)


def test_highs_hands_over_its_solutions_but_no_bound_after_its_own_limit(monkeypatch):
    model, events = compile_model(more.job_shop(4)).model, []
    monkeypatch.setattr(job, "perf_counter", partial(next, iter([0]), 200))
    job.run(job.Job(model, seconds=100), "HiGHS", events.append, lambda: True)
    assert {type(event) for event in events[:-1]} == {Solution} and events[-1].status is Status.STOPPED


def test_highs_begins_again_if_its_limit_came_before_ours(monkeypatch):
    limits, run = [], job.run

    def early(given, *rest):
        limits.append(given.seconds)
        run(replace(given, seconds=0.0) if len(limits) == 1 else given, *rest)

    monkeypatch.setattr("splp_hybrid.mip.thread.run", early)
    pyo.assert_optimal_termination(solve(more.job_shop(4), time_limit=100))
    assert 0 < limits[1] < limits[0] < 100


@pytest.fixture
def poorly_started(monkeypatch):
    """A solver whose root is solved and whose solution opens every site, its race, and the optimum."""
    model = compile_model(networks.low_and_high_plants(14)).model
    race = Race(model, Clock(100), Settings())
    poor = plain_optimum(replace(model, lower=np.where(model.integer, 1, model.lower)))[1]
    race.enter(race.gate.problem.check(poor), "the start")
    solver = BranchAndCut(race, site_model(race), proves=True)
    monkeypatch.setattr(parameters, "PROOF_FIRST", math.inf)
    while solver._tree is None:
        solver.advance(1)
    best = highs_optimum(model)
    assert best < 0.7 * race.objective
    return solver, race, best


def test_cmcs_improves_a_poor_solution(poorly_started):
    solver, race, best = poorly_started
    while solver._incumbent.iterations < 60:
        solver._chain(0).run(race.clock.phase(0.01), 10)
    assert race.objective <= 1.02 * best


def test_a_dive_replaces_a_poor_solution_before_cmcs_moves(poorly_started, monkeypatch):
    solver, race, best = poorly_started
    monkeypatch.setattr(parameters, "TO_CONSTRUCT", 100)
    solver._search(1)
    assert race.objective <= 1.1 * best and solver._incumbent.iterations == 0


def test_highs_takes_over_a_tree_that_has_stalled(monkeypatch):
    monkeypatch.setattr(BranchAndCut, "is_stuck", property(lambda self: self._tree is not None))
    monkeypatch.setattr(GeneralSolver, "_plain", lambda *_: None)
    model = compile_model(networks.whole_units_three_tiers(9)).model
    GeneralSolver(race := Race(model, Clock(100), Settings(threads=2))).run()
    assert race.proved_by == "HiGHS on the strengthened model" and race.objective == pytest.approx(highs_optimum(model))


def test_a_solve_that_is_cut_short_goes_on_where_it_was(monkeypatch):
    monkeypatch.setattr(parameters, "SLICE", 0.002)
    race = Race(model := compile_model(networks.multi_product(12)).model, Clock(100), Settings())
    branch_and_cut(race, site_model(race), threads=2)
    assert race.closed and race.objective == pytest.approx(highs_optimum(model))


def test_the_log_names_the_tiers_and_the_route(capsys, monkeypatch):
    monkeypatch.setattr(parameters, "HEAD_START", 100)
    pyo.assert_optimal_termination(solve(networks.returns_network(12), tee=True))
    log = capsys.readouterr().out
    assert "branch and cut on 16 sites in 2 tiers of 12, 4" in log and log.rstrip().endswith("by branch and cut")


@pytest.mark.parametrize(
    ("build", "form"),
    [(networks.capacity_without_binary, "without a binary"), (more.diagonal_median, "serve themselves")],
)
def test_what_maps_exactly_goes_to_a_special_solver(build, form, compiled):
    report = splp.warm_start(model := build(15), time_limit=100, threads=1)
    assert report.route == "solved by the plant location solver" and form in report.recognised
    assert report.objective == pytest.approx(highs_optimum(compile_model(model).model))


def test_a_warm_start_without_a_plant_location_problem():
    report = splp.warm_start(model := networks.low_and_high_plants(10), time_limit=100)
    assert report.optimal and report.objective == pytest.approx(model.cost()) and "20 sites" in report.recognised
    assert report.open_sites == [index for index in model.y if model.y[index].value == 1]


@pytest.mark.parametrize(("build", "fixed"), [(networks.multi_product, 3), (networks.low_and_high_plants, (3, 1))])
def test_a_warm_start_lists_a_fixed_site_as_open(build, fixed):
    (model := build(8)).y[fixed].fix(1)
    report = splp.warm_start(model, time_limit=100)
    assert fixed in report.open_sites and report.open_sites == [site for site in model.y if model.y[site].value == 1]


def test_gaps_limits_and_ctrl_c_keep_a_solution_and_a_true_bound():
    results = solve(model := more.clinics_and_hospitals(12), mip_rel_gap=0.1)
    best = highs_optimum(compile_model(model).model)
    assert pyo.check_optimal_termination(results) and 0.9 * model.cost() <= results.problem.lower_bound <= best + 1e-6
    model = more.clinics_and_hospitals(40, seed=2)
    assert str(solve(model, time_limit=4).solver.termination_condition) == "maxTimeLimit"
    threading.Timer(2, signal.raise_signal, [signal.SIGINT]).start()
    results = solve(model, warmstart=True)
    assert str(results.solver.termination_condition) == "userInterrupt"
    assert results.problem.lower_bound < results.problem.upper_bound == pytest.approx(model.cost())


def test_without_an_objective_or_a_solution():
    model = networks.minimum_throughput(8)
    model.cost.deactivate()
    pyo.assert_optimal_termination(solve(model))
    assert min(each.slack() for each in model.rows.values()) > -1e-6
    model = networks.low_and_high_plants(8)
    model.rows.add(sum(model.y.values()) <= 1)
    assert str(solve(model, load_solutions=False).solver.termination_condition) == "infeasible"


def test_a_model_that_needs_no_special_solver_does_not_wait_for_numba():
    code = """
import sys, more_networks as more, pyomo.environ as pyo, splp_hybrid
for model in (more.job_shop(3), more.hubs(5)):
    pyo.assert_optimal_termination(pyo.SolverFactory("splp_hybrid").solve(model))
assert "numba" not in sys.modules"""
    subprocess.run([sys.executable, "-c", code], cwd=ROOT / "tests", check=True)


def test_the_template_with_products_and_periods():
    template = runpy.run_path(ROOT / "models/products_periods.py")
    pyo.assert_optimal_termination(solve(model := template["build"](**template["example"](6, 15))))
    assert model.cost() == pytest.approx(highs_optimum(compile_model(model).model))
