"""Capacities without a matrix, and the diagrams that assign whole clients."""

import itertools
import json
from unittest import mock

import numpy as np
import pytest
from soak import BY_REGIONS, NARROW_LEAVES, WITHOUT_A_MATRIX, check_loaded_map, regions
from soak_covers import thresholds
from support import SAMPLES

import splp_hybrid as splp
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.engine.scaled import HUGE, NO_SOLUTION
from splp_hybrid.solvers.capacitated import strategy as capacitated
from splp_hybrid.solvers.capacitated.ascent import Ascent, by_site
from splp_hybrid.solvers.capacitated.diagram import AssignmentDiagram, Sites
from splp_hybrid.solvers.capacitated.kernels.ascent import Listed
from splp_hybrid.solvers.capacitated.leaf import Leaf
from splp_hybrid.solvers.capacitated.loaded import Solution
from splp_hybrid.solvers.capacitated.regions import strategy
from splp_hybrid.solvers.capacitated.regions.crossover import crossed
from splp_hybrid.solvers.capacitated.scaled import scale_capacitated
from splp_hybrid.solvers.capacitated.split_start import start_from_split


def small(seed):
    """Costs, demands and capacities, and every assignment that fits."""
    rng = np.random.default_rng(seed)
    m, n = int(rng.integers(2, 5)), int(rng.integers(1, 7))
    costs, demand = rng.integers(0, rng.choice([3, 99]), (m, n)) * 1000, rng.integers(0, 9, n)
    costs[1:][rng.random((m - 1, n)) < 0.2], capacity = HUGE, rng.integers(8, 9 + 2 * n, m)
    plans = np.array(list(itertools.product(range(m), repeat=n)))
    loads = (plans[:, None] == np.arange(m)[:, None]) @ demand
    return rng, costs, demand, capacity, plans[(loads <= capacity).all(1) & (costs[plans, range(n)] < HUGE).all(1)]


@pytest.mark.parametrize("single", [False, True])
def test_reduced_costs_against_enumeration(single):
    for seed in range(100):
        rng, costs, demand, capacity, _ = small(seed)
        (m, n), (site, client) = costs.shape, np.nonzero(costs < HUGE)
        opening, prices = rng.integers(0, 9999, m), rng.integers(0, 99_000, n)
        given = *by_site(site, client, costs[site, client], m), opening, capacity, demand, prices + 1
        reduced = Ascent(Listed(*given, m, 0, m, single), prices).reduced()
        packings = np.array(list(itertools.product((0, 1), repeat=n)))
        earned = np.maximum(prices - costs, 0) @ packings.T * (packings @ demand <= capacity[:, None])
        assert (reduced <= opening - earned.max(axis=1)).all()
        assert not single or (reduced >= opening - earned.max(axis=1) - 4 - n).all()


def test_a_wide_diagram_finds_the_cheapest_assignment_and_a_narrow_one_bounds_it():
    for seed in range(150):
        rng, costs, demand, capacity, plans = small(seed)
        (m, n), (site, client), opening = costs.shape, np.nonzero(costs < HUGE), rng.integers(0, 50_000, len(costs))
        used = (plans[:, None] == np.arange(m)[:, None]).any(axis=2)
        values = dict(zip(map(tuple, plans), costs[plans, range(n)].sum(axis=1) + used @ opening, strict=True))
        sites, pairs = Sites(capacity, opening, np.ones(m, np.int64)), (site, client, costs[site, client])
        diagram = AssignmentDiagram(sites, demand, rng.integers(0, 99_000, n), pairs, rng.random(n))
        for width in (1, 3, 5000):
            diagram.begin(10**8, width)
            while not diagram.advance():
                pass
            for count, (slack, chosen) in diagram.found().items():
                plan = tuple(site[chosen][np.argsort(client[chosen])])
                assert (values[plan], len(set(plan))) == (diagram.bound + slack, count)
            least = min([diagram.floor, *(slack for slack, _ in diagram.found().values())])
            assert not values or diagram.bound + least <= min(values.values())
        assert diagram.floor == 10**8 and bool(diagram.found()) == bool(values)


def test_a_leaf_keeps_its_solution_whoever_advances_it():
    for seed in range(150):
        rng, costs, demand, capacity, plans = small(seed)
        values = dict(zip(map(tuple, plans), costs[plans, range(len(demand))].sum(axis=1), strict=True))
        cutoff = int(min(values.values(), default=0) + rng.integers(-1, 30) * 1000)
        with thresholds(NARROW_LEAVES if seed % 2 else {}):
            leaf = Leaf(costs, demand, capacity, rng.random(len(costs)) * 999, cutoff)
            for _ in range(12):
                if leaf.floor < min(cutoff, leaf.value):
                    leaf.advance(cutoff)
                assert min(leaf.floor, leaf.value, cutoff) <= min(values.values(), default=NO_SOLUTION)
                assert leaf.value == NO_SOLUTION or values[tuple(leaf.best)] == leaf.value
        assert seed % 2 or leaf.floor >= min(cutoff, leaf.value)


def test_crossover_takes_the_better_plan_of_each_town_within_the_limit():
    for seed in range(60):
        rng, town = np.random.default_rng(seed), np.arange(12) // 3
        plans = [3 * town + rng.integers(0, 3, 12) for _ in range(2)]
        costs, opening, most = rng.integers(0, 99, (12, 12)), rng.integers(1, 99, 12), max(len({*p}) for p in plans)
        instance = splp.Instance(opening, costs, capacities=12, demands=np.ones(12), single_source=True, max_sites=most)
        child = crossed(
            scale_capacitated(instance), *(Solution(np.unique(p), p, np.arange(12), np.ones(12, int)) for p in plans)
        )
        mixes = (np.where(np.array(follows)[town], *plans) for follows in itertools.product((0, 1), repeat=4))
        naive = min(costs[p, range(12)].sum() + opening[np.unique(p)].sum() for p in mixes if len({*p}) <= most)
        assert (
            sorted(child.client) == list(range(12)) and set(child.site) == set(child.sites) and len(child.sites) <= most
        )
        assert costs[child.site, child.client].sum() + opening[child.sites].sum() <= naive


def test_without_the_matrix_against_the_solver_with_it():
    ratios = [check_loaded_map(number) for number in (177, *range(2000, 2030))]
    assert np.median(ratios) < 1.001


def test_a_large_matrix_gets_the_regional_search():
    instance = cornuejols(np.random.default_rng(0), 25, 80, 3, single=True)
    with thresholds(BY_REGIONS | {regions: BY_REGIONS[regions] | {"CLIENTS": 30, "SITES": 4}}):
        result = splp.solve(instance, method="cmcs", iterations=8000, threads=1)
    assert 1 <= result.objective / splp.solve(instance).objective < 1.01


@pytest.mark.parametrize("seed", range(3))
def test_a_start_from_the_split_problem_leaves_the_optimum_as_it_is(seed):
    instance = cornuejols(np.random.default_rng(seed), 12, 30, 2, single=True)
    with thresholds(BY_REGIONS), mock.patch.object(capacitated, "start_from_split", wraps=start_from_split) as started:
        result = splp.solve(instance, threads=1)
    assert started.called and result.status == "optimal"
    assert result.objective == pytest.approx(splp.solve(instance).objective)


def test_a_map_begins_at_the_given_sites():
    points = np.random.default_rng(0).random((80, 2)) * 100
    instance = splp.Instance.from_points(points, loads=np.ones(80), capacities=30, max_sites=6)
    best = splp.solve(instance)
    with thresholds({regions: WITHOUT_A_MATRIX}):
        started = splp.solve(instance, method="cmcs", iterations=0, start=best.open_sites)
    assert started.objective == pytest.approx(best.objective, rel=1e-3)


@pytest.mark.parametrize("single", [False, True])
def test_a_large_problem_never_builds_its_matrix_and_has_a_bound(single):
    rng = np.random.default_rng(1)
    rules = {"loads": rng.integers(1, 10, 16_000), "capacities": 240, "single_source": single, "max_sites": 400}
    instance = splp.Instance.from_points(rng.uniform(0, 10_000, (16_000, 2)), **rules)
    with pytest.raises(splp.InputError, match="limit"):
        _ = instance.costs
    result = splp.solve(instance, gap=0.1, time_limit=200)
    assert result.gap <= 0.1 and len(result.open_sites) <= 400 and max(result.loads) <= 240 * (1 + 1e-10)


def test_the_stored_capacitated_medians_improve_on_the_published_values(cli, outside):
    published = {
        "u724_010": 181782.96,
        "rl1304_010": 2146484.10,
        "rl1304_050": 802283.41,
        "fnl4461_0020": 1283536.73,
        "fnl4461_0100": 548909.01,
        "fnl4461_0250": 335888.87,
        "fnl4461_0500": 224662.49,
        "fnl4461_1000": 145862.38,
    }
    assert {path.stem for path in (SAMPLES / "capacitated_median").iterdir()} == set(published)
    for name, value in published.items():
        path = SAMPLES / "capacitated_median" / f"{name}.json"
        ran = cli("verify", path, "--instances", outside / "families/capacitated-median", "--json")
        assert ran.json[0]["computed"] < value - (0.3 if name == "fnl4461_1000" else 1)  # that one gains 0.37
        stored = json.loads(path.read_text())
        assert all(stored["assignment"][site - 1] == site for site in stored["open_sites"]), "a site must serve itself"


def test_a_map_that_ends_with_its_iterations_says_so():
    points = np.random.default_rng(0).random((80, 2)) * 100
    instance = splp.Instance.from_points(points, loads=np.ones(80), capacities=14, max_sites=6)
    with thresholds({regions: WITHOUT_A_MATRIX}):
        result = splp.solve(instance, iterations=5, time_limit=100)
    assert (result.status, result.stop_reason) == ("feasible", "iterations")


def test_a_first_plan_that_meets_the_target_ends_the_run(monkeypatch):
    monkeypatch.setattr(strategy, "coarsened", lambda *_: pytest.fail("clients were grouped for a search"))
    points = np.random.default_rng(0).random((80, 2)) * 100
    instance = splp.Instance.from_points(points, loads=np.ones(80), capacities=30, max_sites=6)
    with thresholds({regions: WITHOUT_A_MATRIX}):
        result = splp.solve(instance, target=10**6)
    assert result.stop_reason == "target" and result.lower_bound is not None
