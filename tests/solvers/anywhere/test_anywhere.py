import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from soak_anywhere import check_anywhere
from support import SAMPLES

import splp_hybrid as splp
from splp_hybrid.problem.distances import Geography, distances

SQUARE = [[0, 0], [0, 2], [2, 0], [2, 2]]


def anywhere(points, **asked):
    return splp.solve(splp.Instance.from_points(points, anywhere=True, **asked), time_limit=3)


@pytest.mark.parametrize("first", [5000, 5012])
def test_against_a_grid_of_candidates(first):
    for number in range(first, first + 12):
        check_anywhere(number)


@pytest.mark.parametrize("number", [790, 1228], ids=["at a pole", "all along the equator"])
def test_awkward_best_places_on_the_globe_are_proved(number):
    check_anywhere(number)


@pytest.mark.parametrize("spherical", [False, True])
def test_one_site_is_proved(spherical):
    rng = np.random.default_rng(1)
    points, demands = rng.uniform(-80, 80, (40, 2)) * (2, 1), rng.integers(1, 9, 40)

    def cost(at):
        return (distances(Geography(at[None], points, spherical)) @ demands)[0]

    best = min(minimize(cost, start, method="Nelder-Mead", tol=1e-9).fun for start in points[:12])
    result = anywhere(points, demands=demands, spherical=spherical, max_sites=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best, rel=2e-9))


@pytest.mark.parametrize(
    ("asked", "right", "status"),
    [
        ({"max_sites": 1, "objective": "worst-distance"}, math.sqrt(2), "optimal"),
        ({"max_sites": 1, "objective": "coverage", "radius": 1}, 2, "optimal"),
        ({"max_sites": 2, "objective": "worst-distance"}, 1, "feasible"),
        ({"max_sites": 2, "objective": "coverage", "radius": 1.1}, 4, "optimal"),
        ({"objective": "fewest-sites", "radius": 1.5}, 1, "optimal"),
        ({"max_sites": 2, "max_distance": 1.1}, 4, "feasible"),
        ({"opening_costs": 9}, 9 + 4 * math.sqrt(2), "feasible"),
        ({"opening_costs": 1, "budget": 1.5}, 1 + 4 * math.sqrt(2), "optimal"),
        ({"max_sites": 4}, 0, "optimal"),
        ({"opening_costs": 9, "capacities": 2, "single_source": True}, 22, "feasible"),
    ],
)
def test_places_that_are_no_clients(asked, right, status):
    result = anywhere(SQUARE, **asked)
    assert (result.status, result.objective) == (status, pytest.approx(right))


def test_several_sites_say_what_is_proved():
    result = anywhere(np.random.default_rng(2).random((300, 2)), max_sites=30)
    assert result.lower_bound is None and result.objective < result.details["bound_at_clients"]
    assert "Not proved optimal" in result.verdict() and "at clients costs less than" in result.verdict()
    assert len(result.open_sites) == 30 and result.sites_frame().x.between(0, 1).all()


def test_no_plan_at_clients_proves_nothing():
    with pytest.raises(splp.InfeasibleError, match="no place for one"):
        anywhere(SQUARE, max_sites=1, max_distance=1.4)
    with pytest.raises(splp.NoSolutionError, match="one may exist"):
        anywhere(SQUARE, max_sites=2, max_distance=0.9)


def test_new_sites_must_be_alike():
    with pytest.raises(splp.InputError, match="give --opening-cost X"):
        anywhere(SQUARE, opening_costs=[1, 2, 3, 4])


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "geojson"])
def test_plans_with_existing_sites_and_plants_are_verified(cli, suffix):
    tables = (
        "--sites",
        SAMPLES / "sites.csv",
        "--clients",
        SAMPLES / "clients.csv",
        "--plants",
        SAMPLES / "study/plants.csv",
    )
    words = "solve", *tables, "--opening-cost", 40_000, "--supply-rate", 0.3, "--max-sites", 3, "--json"
    free = cli(*words, "--anywhere", "-o", f"plan.{suffix}", "--time-limit", 1.5).json
    assert free["open_sites"] == ["Berlin", "new 1", "new 2"] and free["objective"] < cli(*words).json["objective"]
    assert "confirmed" in cli("verify", f"plan.{suffix}").stdout
    if suffix == "json":
        plan = json.loads(Path("plan.json").read_text())
        plan["positions"][1]["lat"] += 0.1
        Path("plan.json").write_text(json.dumps(plan))
        assert "more than claimed" in cli("verify", "plan.json", status=1).stdout
