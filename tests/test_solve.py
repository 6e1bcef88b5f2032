import numpy as np
import pytest
from support import SAMPLES, at_most, brute_force, close, feasible_cases

import splp_hybrid as splp
from splp_hybrid.data.library.families import covering


@pytest.mark.parametrize(("method", "count"), [("auto", 600), ("exact", 300), ("highs", 300)])
def test_every_method_proves_the_brute_force_optimum(method, count):
    for instance, optimum in feasible_cases(range(count, 2 * count)):
        result = splp.solve(instance, method=method, iterations=0, threads=1, time_limit=60)
        assert result.status == result.stop_reason == "optimal", instance.name
        assert close(result.objective, optimum) and at_most(result.lower_bound, optimum), instance.name
        assert result.objective == instance.objective(result.open_sites)


@pytest.mark.parametrize("method", ["auto", "cmcs", "exact", "highs"])
def test_the_smallest_problems(method):
    for opening, costs, optimum in (
        ([5], [[1, 2]], 8),
        ([5, 1], [[1], [9]], 6),
        ([0], [[0]], 0),
        ([-1, -2], [[3], [4]], 0),
    ):
        assert splp.solve(splp.Instance(opening, costs), method=method, iterations=50).objective == optimum


@pytest.mark.parametrize("method", ["auto", "exact", "highs"])
@pytest.mark.parametrize("seconds", [0, 0.05, 1.5])
def test_a_time_out_returns_a_solution_and_a_valid_bound(method, seconds):
    result = splp.solve("ga500b-1", method=method, time_limit=seconds)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.lower_bound is None or result.lower_bound < 538060 <= result.objective


def test_a_gap_stops_the_proof_without_claiming_optimality():
    result = splp.solve("ga500c-1", gap=0.025)
    assert (result.status, result.stop_reason) == ("feasible", "gap")
    assert 0 < result.gap <= 0.025 and result.lower_bound <= 621360


@pytest.mark.parametrize("gap", [0.001, 0.04])
def test_a_gap_is_not_exceeded_by_one_step_of_the_objective(gap):
    for seed in range(8):
        points = np.random.default_rng(seed).random((300, 2))
        result = splp.solve(splp.Instance.from_points(points, objective="fewest-sites", radius=0.17), gap=gap)
        assert result.gap <= gap, seed


def test_costs_too_wide_for_the_kernels_are_proved_to_the_last_digit():
    rng = np.random.default_rng(0)
    instance = splp.Instance(rng.integers(2**60, 2**61, 9), rng.integers(0, 2**61, (9, 12)))
    result = splp.solve(instance)
    assert (result.status, result.objective) == ("optimal", brute_force(instance))


def test_no_solution_in_time_differs_from_infeasible():
    costs = covering(np.random.default_rng(1), 60).costs
    instance = splp.Instance(np.ones(60), costs, allowed=costs < 5, max_sites=4)
    with pytest.raises(splp.NoSolutionError, match="no feasible solution found in time"):
        splp.solve(instance, time_limit=0)
    with pytest.raises(splp.InfeasibleError, match="at most 4"):
        splp.solve(instance)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "hihgs"},
        {"time_limit": -1},
        {"time_limit": float("nan")},
        {"threads": 0},
        {"start": [99]},
        {"seed": 0.5},
    ],
    ids=str,
)
def test_bad_options_are_refused(options):
    with pytest.raises(splp.InputError):
        splp.solve(SAMPLES / "sample_ufllib.txt", **options)


@pytest.mark.parametrize("name", ["pmed1.txt", "pmed5.txt", "pmed13.txt"])
def test_p_median_files_solve_to_their_recorded_optima(outside, name):
    result = splp.solve(outside / "ufllib/pmedian" / name, time_limit=60)
    assert result.status == "optimal" and len(result.open_sites) <= result.instance.max_sites
    assert result.objective == int((outside / "ufllib/pmedian" / f"{name}.opt").read_text().split()[-1])


def test_the_public_names_all_resolve():
    import splp_hybrid.solve  # noqa: F401  (the module must not hide the function)

    assert all(callable(getattr(splp, name)) for name in splp.__all__)


def test_a_failing_progress_callback_does_not_cost_the_result(caplog):
    result = splp.solve("ga250a-1", method="cmcs", time_limit=1, on_progress=lambda _: 1 / 0)
    assert result.objective < 258_000 and "on_progress has failed" in caplog.text
