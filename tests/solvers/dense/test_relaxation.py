import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support import (
    DATA,
    at_most,
    close,
    feasible_cases,
    highs_optimum,
    incumbent_for,
    naive_objective,
    rows_of,
    subsets,
    worst_start,
)

import splp_hybrid as splp
from splp_hybrid.check.bounds import check_bound
from splp_hybrid.check.verdict import Verdict
from splp_hybrid.data.formats.claims import Claim
from splp_hybrid.engine.bounds.root import solve_root
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.research.gaps import GapSettings, measure_gap
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.dense.reduction import reduced_problem
from splp_hybrid.solvers.dense.relaxation import DenseRoot, Lagrangian, certify
from splp_hybrid.solvers.dense.scaled import scale_dense


def test_any_multipliers_give_a_valid_bound_that_the_checker_confirms():
    rng = np.random.default_rng(0)
    for instance, optimum in feasible_cases(range(400)):
        scaled = scale_dense(instance)
        relaxation = Lagrangian(scaled, Clock())
        ascended = relaxation.u.copy()
        relaxation.run(Clock(), lambda: relaxation.steps > 200)  # noqa: B023
        for u in (ascended, relaxation.u, rng.uniform(-1, 2, scaled.n) * scaled.ceiling, np.full(scaled.n, np.nan)):
            certificate = certify(scaled, u)
            bound = scaled.real_bound(certificate.bound)
            assert at_most(bound, optimum), instance.name
            numerators, denominator = certificate.real_multipliers()
            claim = Claim(
                Path(),
                "",
                str(bound),
                certificate={"multipliers": numerators, "denominator": denominator, "lower_bound": bound},
            )
            check_bound(claim, instance, verdict := Verdict(""))
            assert verdict.ok and at_most(verdict.computed, optimum), instance.name


def test_the_kernels_measure_what_the_definitions_say():
    for instance, _ in feasible_cases(range(80), style="uniform"):
        scaled = scale_dense(instance)
        relaxation = Lagrangian(scaled, Clock())
        relaxation.run(Clock(), lambda: relaxation.steps > 0)  # noqa: B023
        assert relaxation.lower == pytest.approx(float(certify(scaled, relaxation.u).bound), abs=1e-5)
        total = scaled.opening @ relaxation.y
        for j in range(scaled.n):
            left = 1.0
            for cost, share in sorted([*zip(scaled.costs[:, j], relaxation.y, strict=True), (scaled.ceiling[j], 1.0)]):
                total, left = total + cost * min(left, share), left - min(left, share)
        assert relaxation.upper == pytest.approx(total)
        assert scaled.min_open - 1e-6 <= relaxation.y.sum() <= scaled.max_open + 1e-6


def full_lp(instance):
    model = compile_model(splp.build_model(instance)).model
    model.integer[:] = False
    return highs_optimum(model)


@pytest.mark.parametrize("style", ["uniform", "ties", "negative", "decimal", "cover", "dear"])
def test_both_bounds_meet_the_full_lp(style):
    for instance, _ in feasible_cases(range(12), most=12, style=style):
        expected = full_lp(instance)
        lp, lagrangian = (measure_gap(instance, GapSettings(bound, 0.06, 0, 1, None)) for bound in ("lp", "lagrangian"))
        for row in (lp, lagrangian):  # however early they were stopped
            assert row.lower_bound - 1e-6 <= expected <= row.lp_at_most + 1e-6, instance.name
        assert lp.bound != "lp" or lp.lower_bound == pytest.approx(expected, rel=1e-7, abs=1e-7), instance.name


def test_the_reference_lp_values_are_reproduced(cli):
    reference = {row["instance"]: float(row["lp_value"]) for row in rows_of(DATA / "kg_lp_values.csv")}
    for bound, tolerance in (("lp", 1e-10), ("lagrangian", 1e-5)):
        for row in cli("gap", *reference, "--bound", bound, "--json").json:
            assert row["bound"] == bound and row["upper_bound"] == row["best_known"]
            assert row["lower_bound"] == pytest.approx(reference[row["instance"]], rel=tolerance)


@pytest.mark.parametrize("start", ["worst", "best"])
def test_no_reduction_removes_all_optima(start):
    removed = 0
    for instance, optimum in feasible_cases(range(500)):
        incumbent = incumbent_for(instance)
        worst_start(incumbent)
        if start == "best":
            incumbent.offer(incumbent.problem.from_instance(splp.solve(instance, threads=1).open_sites))
        solve_root(incumbent, root := DenseRoot(incumbent, incumbent.clock), incumbent.clock)
        problem = reduced_problem(instance, incumbent, root, incumbent.clock)
        allowed = np.zeros(instance.costs.shape, bool)
        allowed[problem.pair_site, problem.pair_client] = True
        assert instance.allowed is None or instance.allowed[allowed].all()
        left = splp.Instance(
            instance.opening_costs, instance.costs, allowed=allowed, forced_open=problem.forced_open,
            forced_closed=set(range(instance.n_sites)) - set(problem.sites),
            min_sites=instance.min_sites, max_sites=instance.max_sites,
        )  # fmt: skip
        values = [naive_objective(left, sites) for sites in subsets(left.n_sites)]
        assert close(min(value for value in values if value is not None), optimum), instance.name
        removed += problem.removed_from(instance)["pairs_dropped"]
    assert removed > 1000


def test_a_tampered_certificate_fails(cli):
    cli("gap", "ga250c-1", "--time-limit", 0.5, "--certificate", "bound.json")
    cli("verify", "bound.json")
    document = json.loads(Path("bound.json").read_text())
    entry = document["bounds"][0]
    assert Fraction(entry["lower_bound"]) <= Fraction("322967.141")
    for change in (
        {"lower_bound": entry["lower_bound"] + 0.001},
        {"multipliers": [2 * entry["multipliers"][0], *entry["multipliers"][1:]]},
        {"multipliers": entry["multipliers"][1:]},
        {"denominator": -entry["denominator"]},
        {"instance": "ga250c-2"},
    ):
        Path("bad.json").write_text(json.dumps(document | {"bounds": [entry | change]}))
        assert "0 of 1 confirmed" in cli("verify", "bad.json", status=1).stdout


@pytest.mark.parametrize("limits", [{}, {"max_sites": 2}, {"min_sites": 9}])
def test_steps_on_shortened_lists_reach_the_lp_value_of_all_sites(limits):
    base = splp.generate(120, 40, kind="b", seed=4)
    instance = splp.Instance(base.opening_costs, base.costs, **limits)
    scaled = scale_dense(instance)
    relaxation = Lagrangian(scaled, Clock())
    relaxation.run(Clock(), lambda: relaxation.upper - relaxation.lower < 1e-3 or relaxation.steps > 10**5)
    assert float(scaled.real(certify(scaled, relaxation.u).bound)) == pytest.approx(full_lp(instance), abs=0.01)
    left_out, short = np.append(relaxation._left_out, False), relaxation._working
    assert left_out.any()
    for j, (sites, costs) in enumerate(zip(*scaled.sorted_lists, strict=True)):
        naive = ~left_out[sites] & (np.arange(len(sites)) <= np.argmax(sites == scaled.m))
        assert (short.order[short.starts[j] : short.starts[j + 1]] == sites[naive]).all()
        assert (short.cost[short.starts[j] : short.starts[j + 1]] == costs[naive]).all()


def test_a_step_of_the_bound_matches_its_definition():
    for instance, _ in feasible_cases(range(60)):
        scaled = scale_dense(instance)
        relaxation = Lagrangian(scaled, Clock())
        point = relaxation._point
        for _ in range(30):
            old = point.u.copy()
            relaxation._iterate(relaxation._lists, point, 1)
            slack, y = 1e-9 * (1 + np.abs(point.u) + point.u_step), point.y[:-1]
            lacking = [1 - y @ (scaled.costs < point.u + side * slack) for side in (1, -1)]
            low, high = (np.minimum(old + point.u_step * each, scaled.ceiling) for each in lacking)
            assert ((low - slack <= point.u) & (point.u <= high + slack)).all()
            expected = np.maximum(point.u - scaled.costs, 0).sum(axis=1)
            assert point.surplus[:-1] == pytest.approx(expected, abs=100 * slack.sum())
