from pathlib import Path

import numpy as np
import pytest
from soak import check_map, map_case
from support import SAMPLES, close

import splp_hybrid as splp
from splp_hybrid.data.library.families import towns
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.sparse import parameters, strategy
from splp_hybrid.solvers.sparse.scaled import scale_sparse


def test_lists_and_surpluses_against_the_matrix():
    for number in range(60):
        (instance, _), rng = map_case(number), np.random.default_rng(number)
        try:
            scaled = scale_sparse(instance)
        except splp.InfeasibleError:
            continue
        source, cells = scaled.source, np.ix_(scaled.source.sites, scaled.source.clients)
        costs = np.floor(instance.costs[cells] * float(scaled.units.scale)).astype(np.int64)
        costs = costs if instance.allowed is None else np.where(instance.allowed[cells], costs, 2**62)
        prices = np.minimum((rng.random(scaled.n) * scaled.top / 40).astype(np.int64), source.horizon)
        if scaled.m:
            assert source.surplus(prices, Clock()) == pytest.approx(np.maximum(prices - costs, 0).sum(axis=1), rel=1e-9)
            near = source.near(np.arange(scaled.m), prices, prices, Clock())
            for j, (start, stop) in enumerate(zip(near.starts, near.starts[1:], strict=False)):
                sites = near.order[start:stop]
                assert set(sites) == {scaled.m, *np.flatnonzero(costs[:, j] < prices[j])} and sites[-1] == scaled.m
                assert (np.diff(near.cost[start:stop]) >= 0).all()


@pytest.mark.parametrize("batch", range(2))
def test_against_the_solver_with_a_matrix(batch):
    for number in range(1000 + 60 * batch, 1060 + 60 * batch):
        check_map(number)


def test_a_large_problem_never_builds_its_matrix_and_has_a_sensible_plan_at_once():
    instance = splp.Instance.from_points(towns(np.random.default_rng(0), 20_000, 50), max_sites=2000)
    with pytest.raises(splp.InputError, match="limit"):
        _ = instance.costs
    at_once, later = splp.solve(instance, time_limit=0), splp.solve(instance, gap=0.01, time_limit=200)
    assert len(at_once.open_sites) == 2000 and at_once.objective < 1.6 * later.lower_bound and later.gap <= 0.01
    splp.write_report(later, "plan.html")
    assert Path("plan.html").stat().st_size < 10**7


def test_a_search_by_iterations_can_be_repeated():
    instance = splp.Instance.from_points(towns(np.random.default_rng(1), 2000, 9), opening_costs=500)
    first, second = (splp.solve(instance, method="cmcs", iterations=30_000, threads=2) for _ in range(2))
    assert first.open_sites == second.open_sites and first.details["transitions"]


def test_certificates_solutions_and_tuning_from_a_points_file(cli):
    points = towns(np.random.default_rng(2), 1100, 9)
    lines = (f"{k} {x:.1f} {y:.1f}\n" for k, (x, y) in enumerate(points, 1))
    Path("towns.tsp").write_text("EDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n" + "".join(lines))
    asked = "towns.tsp", "--max-sites", 500, "--rounding", "floor", "--json"
    result, row = (
        cli("solve", *asked, "--time-limit", 200, "-o", "plan.txt").json,
        cli("gap", *asked, "--certificate", "b.json").json[0],
    )
    assert result["status"] == "optimal" and 0.999 * result["objective"] < row["lower_bound"] <= result["objective"]
    plan, bound = cli("verify", "plan.txt", "b.json", "--json").json
    assert (plan["computed"], bound["claimed"]) == (result["objective"], pytest.approx(row["lower_bound"]))
    whole = splp.read("towns.tsp", rounding="floor").costs[np.array(result["open_sites"]) - 1]
    assert whole.min(axis=0).sum() == result["objective"] and len(whole) <= 500

    pool = ["exchange-forced", "exchange-half-fixed"]
    tuned = cli("tune", "--train", "geography", "--pool", ",".join(pool), "--tests", 2, "--threads", 1, "--json").json
    assert sorted(splp.load_configuration(tuned["configuration"]).components) == pool
    first = cli("solve", *asked, "--method", "cmcs", "--iterations", 0).json
    searched = cli("solve", *asked, "--method", "cmcs", "--iterations", 9999, "--config", tuned["configuration"]).json
    assert result["objective"] <= searched["objective"] < first["objective"]
    assert {arc["from"] for arc in searched["details"]["transitions"]} == set(pool)


def test_the_stored_p_median_solutions(cli, outside):
    verdicts = cli("verify", SAMPLES / "pmedian_solutions.txt", "--instances", outside / "tsplib", "--json").json
    assert verdicts[0]["computed"] < 166_853_134 and verdicts[1]["computed"] < 109_007_210


@pytest.mark.parametrize("seed", range(6))
def test_the_diagrams_prove_what_highs_does(seed, monkeypatch):
    points = np.random.default_rng(seed).integers(0, 40, (260, 2)) * [1, np.pi][seed % 2]
    limits = [{"max_sites": 45}, {"opening_costs": 9}, {"opening_costs": 30, "min_sites": 50}][seed % 3]
    instance = splp.Instance.from_points(points, rounding=["floor", "none"][seed % 2], **limits)
    optimum = splp.solve(instance, method="highs").objective
    monkeypatch.setattr(strategy.SparseSolver, "_on_the_core", lambda *_: None)
    monkeypatch.setattr(parameters, "SMALLEST", 0)
    result = splp.solve(instance, iterations=0, time_limit=100)
    assert result.status == "optimal" and close(result.objective, optimum)
