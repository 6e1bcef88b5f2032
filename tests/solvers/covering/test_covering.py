import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.spatial import cKDTree
from soak_covers import check_cover, thresholds

import splp_hybrid as splp
from splp_hybrid.data.library.families import towns
from splp_hybrid.engine.gate.incumbent import Incumbent
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.covering import parameters
from splp_hybrid.solvers.covering.reduction import merged, undominated
from splp_hybrid.solvers.covering.relaxation import CoveringRelaxation
from splp_hybrid.solvers.covering.scaled import scale_covering


def test_against_brute_force():
    for number in range(5000, 5140):
        check_cover(number)


@pytest.mark.parametrize("number", [1437, 2925, 3239], ids=["a total of 0", "no iterations", "few iterations"])
def test_a_run_neither_outlasts_its_proof_nor_gives_it_up_with_time_to_spare(number):
    check_cover(number)


def test_a_core_too_large_for_highs_gets_the_time_that_the_iterations_leave():
    client, site = np.nonzero(np.random.default_rng(0).random((60, 30)) < 0.2)
    instance = splp.Instance.from_pairs(np.ones(30, int), site, client, 0 * site)
    with thresholds({parameters: {"MOST_HIGHS_PAIRS": 0, "FIRST_SEARCH": 0}}):
        result = splp.solve(instance, method="highs", iterations=100_000, time_limit=60, threads=1)
    assert (result.status, result.method) == ("optimal", "highs")


def test_dominance_against_sets():
    for seed in range(100):
        rng = np.random.default_rng(seed)
        m, n = rng.integers(1, 12), rng.integers(1, 15)
        reach = (rng.random((n, m)) < rng.choice([0.15, 0.6])) | (rng.integers(0, m, n)[:, None] == np.arange(m))
        reach, opening = merged(sparse.csr_array(reach))[0], rng.integers(-1, 3, m)
        clients, sites = undominated(reach, opening, np.full(reach.shape[0], seed % 2 > 0), Clock())
        of_site = [set(clients[column[clients]].tolist()) for column in reach.toarray().T]
        of_client = [set(sites[row[sites]].tolist()) for row in reach.toarray()]
        for i in filter(of_site.__getitem__, range(m)):
            better = [k for k in sites if k != i and of_site[i] <= of_site[k] and opening[k] <= opening[i]]
            assert bool(better and opening[i] >= 0) == (i not in sites)
        for j in range(len(of_client)):
            assert (seed % 2 and any(of_client[k] <= of_client[j] for k in clients if k != j)) == (j not in clients)


@pytest.mark.parametrize("limited", [False, True])
def test_the_bound_reaches_that_of_a_linear_programme(limited):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        site, client = np.nonzero(np.argsort(rng.random((25, 70)), axis=0) < 3)
        opening, penalty, most = rng.integers(0, 90, 25), rng.integers(10, 99, 70), 6 if limited else 25
        instance = splp.Instance.from_pairs(opening, site, client, 0 * site, unserved_cost=penalty, max_sites=most)
        reach = sparse.coo_array((np.ones(len(site)), (client, site))).toarray()
        rows = np.block([[-reach, -np.eye(70)], [np.ones(25), np.zeros(70)]])
        naive = linprog(np.append(opening, penalty), rows, [*[-1] * 70, most], bounds=(0, 1)).fun
        scaled = scale_covering(instance, kept=range(25))
        bound = CoveringRelaxation(Incumbent(scaled, Clock()), accuracy=1e-6)
        while bound.steps < 3000:
            bound.advance(Clock())
        assert naive * (1 - 1e-4) <= scaled.real(bound.total) <= naive * (1 + 1e-9)


def test_the_worst_trip_on_a_map_is_the_least_radius_that_has_a_cover():
    points = towns(np.random.default_rng(3), 260, 6)
    result = splp.solve(splp.Instance.from_points(points, max_sites=14, objective="worst-distance"), time_limit=100)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(cKDTree(points[result.open_sites]).query(points)[0].max())
    nearer = np.linalg.norm(points[:, None] - points, axis=2) < result.objective * (1 - 1e-9)
    assert milp(np.ones(260), constraints=LinearConstraint(nearer, 1), integrality=1).fun > 14.5


@pytest.mark.parametrize("question", ["coverage", "fewest-sites", "worst-distance"])
def test_a_large_problem_never_builds_its_matrix(question):
    points = np.random.default_rng(0).random((20_000, 2)) * 1000
    rules = {"coverage": {"radius": 12, "max_sites": 300}, "fewest-sites": {"radius": 9}}.get(question)
    instance = splp.Instance.from_points(points, objective=question, **rules or {"max_sites": 10})
    with pytest.raises(splp.InputError, match="limit"):
        _ = instance.costs
    result = splp.solve(instance, gap=0.25, time_limit=200)
    trips = cKDTree(points[result.open_sites]).query(points)[0]
    naive = {"coverage": (trips <= 12).sum(), "fewest-sites": len(result.open_sites), "worst-distance": trips.max()}
    assert result.objective == pytest.approx(naive[question]) and result.gap <= 0.25
    assert question != "fewest-sites" or trips.max() <= 9
