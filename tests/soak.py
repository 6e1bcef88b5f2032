"""The soak test: long seeded runs on every kind of small problem, against brute force.

``python tests/soak.py FIRST COUNT`` runs cases in this process and prints each one's number before it starts, so that
whoever watches can name a case that kills it. Set ``SPLP_CHECKED=1`` for the checked build.
"""

import itertools
import logging
import math
import sys
from unittest import mock

import numpy as np
from scipy.optimize import milp
from soak_anywhere import check_anywhere
from soak_claims import check_claims
from soak_covers import CRAMPED, check_cover, thresholds
from soak_models import check_model
from soak_networks import check_network
from soak_objectives import check_question, question
from soak_rules import check_rules
from support import any_order, at_most, close

import splp_hybrid as splp
from splp_hybrid.data.tables.roads.graphs import graph_of
from splp_hybrid.engine.cmcs.components import FULL_POOL
from splp_hybrid.engine.gate.plans import confirmed_sites
from splp_hybrid.engine.solver import Call
from splp_hybrid.problem.options import Options
from splp_hybrid.problem.result import settled
from splp_hybrid.problem.roads import Roads
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.capacitated import parameters as capacitated
from splp_hybrid.solvers.capacitated.regions import parameters as regions
from splp_hybrid.solvers.dense import tree as dense_tree
from splp_hybrid.solvers.dense.parameters import NodeParameters
from splp_hybrid.solvers.sparse import parameters as sparse_parameters
from splp_hybrid.solvers.stand_in import by_highs_alone

KINDS = ("small", "huge", "cents", "irrational", "ties", "negative")
LIMITS = ("none", "most", "least", "both")
SHAPES = ((2, 6, 1, 9), (9, 13, 5, 30), (3, 9, 60, 140))  # ranges of sites and of clients
METHODS = ("cmcs", "auto", "exact", "highs")
CONFIGURATIONS = (None, "paper-2", "paper-3", "scattered", "geometric", "everything")
COMBINATIONS = list(itertools.product(KINDS, (False, True), (False, True), LIMITS, SHAPES, METHODS, CONFIGURATIONS))
EVERYTHING = any_order(FULL_POOL)
# Thresholds under which a small problem takes the ways of a large one.
NARROW_LEAVES = {capacitated: {"FIRST_WIDTH": 1, "WIDEST": 16, "LEAF_STEPS": 1, "TABLE_ENTRIES": 40, "EFFORT": 3}}
BY_REGIONS = {regions: {"MANY_PAIRS": 0, "FEW_OPEN": 1, "MANY_OPEN": 1, "CLIENTS": 6, "SITES": 2, "STALE": 1}}
WITHOUT_A_MATRIX = {"MOST_CELLS": (0,) * 4, "CLIENTS": 12, "SITES": 3, "LEAST_SITES": 1, "PAIRS": 0, "FINE": 6}
IN_GROUPS = {"LEAST_GROUPS": 8, "GROUPS_PER_SITE": 0, "WORTH_GROUPING": 2}
_STRIDE = 2897  # coprime to the number of combinations: any stretch of cases is varied, and 6,912 cover all


def costs_of(kind, rng, m, n):
    opening, costs = rng.integers(0, rng.choice([8, 90, 900]), m), rng.integers(0, 100, (m, n))
    return {
        "small": (opening, costs),
        "huge": (opening * 10**13 + rng.integers(0, 9, m), costs * 10**13 + 2**59 + costs % 7),
        "cents": (opening * 1.25, (costs * 37 % 10_000) / 100),
        "irrational": (opening * math.pi / 3, np.sqrt(costs * 100 + rng.random((m, n)))),
        "ties": (opening // 40, costs // 34),
        "negative": (opening - 20, costs - 60),
    }[kind]


def case(number):
    """An instance, and the options to solve it with."""
    rng = np.random.default_rng(number)
    kind, holes, forced, limits, shape, method, configuration = COMBINATIONS[number * _STRIDE % len(COMBINATIONS)]
    m, n = int(rng.integers(*shape[:2])), int(rng.integers(*shape[2:]))
    state = rng.choice(3, m, p=[0.76, 0.12, 0.12]) * forced
    least, most = sorted(rng.integers(1, m + 1, 2).tolist())
    instance = splp.Instance(
        *costs_of(kind, rng, m, n),
        name=f"soak-{number}",
        allowed=rng.random((m, n)) < rng.uniform(0.6, 0.98) if holes else None,
        forced_open=np.flatnonzero(state == 1),
        forced_closed=np.flatnonzero(state == 2),
        min_sites=least if limits in ("least", "both") else None,
        max_sites=most if limits in ("most", "both") else None,
    )
    iterations = 2_000_000 if number % 50 == 0 else 30_000
    return instance, {
        "method": method,
        "config": EVERYTHING if configuration == "everything" else configuration,
        "iterations": iterations if method == "cmcs" else int(rng.choice([0, 2000])),
        "time_limit": 600,
        "threads": 1 + (number % 7 == 0),
        "seed": number,
    }


def enumerated_optimum(instance):
    """Every subset is costed in floats, and those near the best again exactly. None if none is feasible."""
    m = instance.n_sites
    costs = (instance.costs - instance.costs.min()).astype(float)
    costs = costs if instance.allowed is None else np.where(instance.allowed, costs, np.inf)
    paid = np.full((1, instance.n_clients), np.inf)
    for row in costs:
        paid = np.vstack([paid, np.minimum(paid, row)])
    member = (np.arange(2**m)[:, None] >> np.arange(m)) & 1 > 0
    counts = member.sum(axis=1)
    usable = (counts >= (instance.min_sites or 0)) & (counts <= (instance.max_sites or m))
    usable &= member[:, list(instance.forced_open)].all(axis=1) & ~member[:, list(instance.forced_closed)].any(axis=1)
    values = np.where(usable, paid.sum(axis=1) + member @ instance.opening_costs.astype(float), np.inf)
    if np.isinf(values.min()):
        return None
    near = np.flatnonzero(values <= values.min() + 1e-12 * abs(values.min()))
    return min(instance.objective(np.flatnonzero(member[k])) for k in near[:200])


def capacitated_case(number):
    """The same kinds with demands, and capacities from too small to ample."""
    plain, options = case(number)
    rng, (m, n) = np.random.default_rng([number, 1]), np.minimum(plain.costs.shape, (7, 12))
    unit, single = rng.choice([1, 1, 0.1, math.pi, 1e7, 1 / 3, 1e-6, 1e10]), number % 2 == 1
    demands = rng.integers(0, rng.choice([3, 30]), n)
    rooms = np.ceil(rng.uniform(0.1, 1, m) * rng.choice([2, 2.6, 4, 9]) * demands.sum() / m)
    rooms = np.where(rng.random(m) < 0.05, np.inf, rooms.max() if number % 5 == 0 else rooms + 0.5 * (unit > 3))
    costs = plain.costs[:m, :n] - (plain.costs.min() if plain.costs.min() > 2**58 else 0)
    costs = np.where(rng.random((m, n)) < 0.2, 10**9, costs) if number % 11 == 0 and costs.max() < 1000 else costs
    instance = splp.Instance(
        plain.opening_costs[:m],
        costs,
        allowed=None if plain.allowed is None else plain.allowed[:m, :n],
        forced_open=[i for i in plain.forced_open if i < m],
        forced_closed=[i for i in plain.forced_closed if i < m],
        min_sites=plain.min_sites and min(plain.min_sites, m - 1),
        max_sites=plain.max_sites,
        demands=demands * unit,
        capacities=rooms * unit + 0 if unit != 0.1 else (rooms / 10).round(1),
        single_source=single,
        unserved_cost=float(np.median(np.abs(costs))) / 8 / unit if number % 6 < 2 else None,
    )
    return instance, options | {"iterations": 60}


def optimum_with_capacities(instance):
    """By HiGHS on a model of its own, in units near 1. None if there is no solution."""
    m, n, unit = instance.n_sites, instance.n_clients, max(instance.demands.max(), 1e-9)
    penalties = np.zeros(n) if instance.penalties is None else instance.penalties
    cost = np.concatenate([instance.opening_costs, instance.costs.ravel(), penalties]).astype(float)
    low, high = np.zeros(len(cost)), np.ones(len(cost))
    low[list(instance.forced_open)], high[list(instance.forced_closed)] = 1, 0
    high[m:-n], high[-n:] = 1 if instance.allowed is None else instance.allowed.ravel(), instance.penalties is not None
    rooms, gap = np.minimum(instance.capacities, instance.demands.sum()) / unit, np.zeros((m * n, n))
    rows = [
        (np.hstack([np.zeros((n, m)), np.tile(np.eye(n), m + 1)]), 1, 1),
        (np.hstack([-np.diag(rooms), np.kron(np.eye(m), instance.demands / unit), gap[:m]]), -np.inf, 0),
        (np.hstack([-np.repeat(np.eye(m), n, axis=0), np.eye(m * n), gap]), -np.inf, 0),
        ((np.arange(len(cost)) < m) * 1.0, instance.min_sites or 0, instance.max_sites or m),
    ]
    whole, scale = (
        (np.arange(len(cost)) < m) | instance.single_source,
        max(1, np.abs(instance.opening_costs).max() / 1e3),
    )
    options = {"mip_rel_gap": 0, "presolve": False}  # that of older SciPy calls some feasible models infeasible
    found = milp(cost / scale, constraints=rows, integrality=whole, bounds=(low, high), options=options)
    return float(cost @ np.where(whole, found.x.round(), found.x.round(12))) if found.success else None


def solved(instance, options, optimum):
    """None if the run ends without a solution, and has a right to."""
    try:
        return splp.solve(instance, **options)
    except splp.InfeasibleError:
        assert optimum is None
    except splp.NoSolutionError:
        assert options["method"] == "cmcs"
    return None


def check_flows(result, optimum):
    """Returns the slack that it has allowed."""
    instance, (site, client, share) = result.instance, result.flows()
    assert set(site.tolist()) <= {-1, *result.open_sites} and np.allclose(np.bincount(client, share), 1)
    assert (np.array(result.loads) <= instance.capacities[result.open_sites] * (1 + 1e-10)).all()
    slack = 1e-7 * max(1, abs(optimum), np.abs(instance.opening_costs).max()) + 1e-12 * instance.costs.max()
    assert result.objective >= optimum - slack
    assert result.lower_bound is None or result.lower_bound <= optimum + slack
    return slack


def check_capacities(number):
    instance, options = capacitated_case(number)
    optimum, way = optimum_with_capacities(instance), number // 2 % 4
    with thresholds(({}, NARROW_LEAVES, {}, BY_REGIONS)[way]):
        result = solved(instance, options | ({"config": None, "iterations": 600} if way == 3 else {}), optimum)
    if result is None:
        return
    slack = check_flows(result, optimum)
    unprovable = result.stop_reason == "precision" and result.objective - result.lower_bound < slack / 1e4
    assert result.status == "optimal" or options["method"] == "cmcs" or unprovable, result.stop_reason


def check_crowded(number):
    """Hundreds of clients per site. Whole ones have equal demands, which leaves the split problem's optimum."""
    rng, single = np.random.default_rng([number, 17]), number % 2 == 1
    m, n, unit = rng.integers(2, 5), rng.integers(300, 520), rng.choice([1, 1e7, 1e-6])
    opening, costs = costs_of(str(rng.choice(["small", "cents", "irrational", "ties", "negative"])), rng, m, n)
    demands = rng.integers(0, 2 if single else 30, n) * (np.arange(n) % 4 > 0 if number % 5 == 0 else 1)
    rooms = np.ceil(rng.dirichlet(np.ones(m)) * rng.choice([1, 1.1, 2]) * demands.sum())
    rules = {"allowed": rng.random((m, n)) < 0.97 if number % 3 == 0 else None, "capacities": rooms * unit}
    split = splp.Instance(opening, costs, demands=demands * unit, **rules)
    optimum = optimum_with_capacities(split)
    if result := solved(split.variant(single_source=single), {"method": "auto", "gap": 1e-3 * single}, optimum):
        check_flows(result, optimum)
        assert result.gap <= (1e-3 if single else 1e-9)


def map_case(number, sizes=(70, 90)):
    """Points, a sparse table or roads. Some points coincide, and some clients weigh nothing."""
    rng, options = np.random.default_rng([number, 2]), case(number)[1]
    m, n, kind = int(rng.integers(2, sizes[0])), int(rng.integers(1, sizes[1])), number % 4
    grid, state = rng.choice([4, 60, 10**5]), rng.choice(3, m, p=[0.9, 0.05, 0.05]) * (number % 3 == 0)
    least, most = sorted(rng.integers(1, m + 1, 2).tolist())
    opening, demands = rng.integers(-2, 30, m) * rng.choice([0, 1, grid / 7]), rng.integers(0, 9, n)
    rules = {
        "forced_open": np.flatnonzero(state == 1).tolist()[: m - 1],
        "forced_closed": np.flatnonzero(state == 2),
        "min_sites": least if number % 5 == 0 else None,
        "max_sites": most if number % 7 < 4 else None,
        "unserved_cost": int(grid // 4) if number % 11 < 2 else None,
    }
    if kind < 2:
        at, to = (rng.integers(0, grid, (count, 2)) * (80 / grid if kind else 1) for count in (m, n))
        shape = {"spherical": kind == 1, "rounding": str(rng.choice(["none", "floor", "nearest", "ceiling"]))}
        limit = (5000 if kind else grid / 2) if number % 13 < 4 else None
        instance = splp.Instance.from_points(at, to, opening, demands=demands, max_distance=limit, **shape, **rules)
    elif kind == 2:
        site, client = np.nonzero((rng.random((m, n)) < 0.3) | (np.arange(m)[:, None] == rng.integers(0, m, n)))
        costs = rng.integers(0, grid, len(site)) / rng.choice([1, 3])
        instance = splp.Instance.from_pairs(opening, site, client, costs, n_clients=n, **rules)
    else:
        tail = rng.permutation(150)
        ends = np.append(tail, rng.integers(0, 150, 99)), np.append(np.roll(tail, 1), rng.integers(0, 150, 99))
        roads = Roads(
            graph_of(*ends, rng.integers(0, grid, 249), 150), rng.integers(0, 150, m), rng.integers(0, 150, n)
        )
        instance = splp.Instance(opening, roads, **rules)
    return instance, options | {"iterations": 3000 if options["method"] == "cmcs" else None}


def check_map(number):
    """Without the matrix, and with lists as short as can be in every other case, against the solver with it."""
    instance, options = map_case(number)
    with (
        mock.patch.object(sparse_parameters, "SMALLEST", 0),
        mock.patch.object(sparse_parameters, "REACH", 1.25 - number % 2 / 4),
        mock.patch.object(sparse_parameters, "FEW_OPEN", 40 * (number % 3 == 0)),
        mock.patch.object(sparse_parameters, "LOCAL", 15 * (number % 5 == 1)),
        thresholds(CRAMPED if number % 7 < 4 else {}),
    ):
        try:
            result = splp.solve(instance, **options | {"time_limit": 60})
        except (splp.InfeasibleError, splp.NoSolutionError) as error:
            result = error
    try:
        optimum = splp.solve(instance, method="exact").objective
    except splp.InfeasibleError:
        assert isinstance(result, splp.InfeasibleError) or options["method"] == "cmcs"
        return
    if isinstance(result, splp.NoSolutionError) and options["method"] == "cmcs":
        return
    assert close(result.objective, instance.objective(result.open_sites)) and at_most(optimum, result.objective)
    assert (instance.min_sites or 0) <= len(result.open_sites) <= (instance.max_sites or instance.n_sites)
    assert result.lower_bound is None or at_most(result.lower_bound, optimum)
    cancelled = result.stop_reason == "precision" and abs(result.lower_bound) < 1e-9  # no relative gap at about 0
    assert result.status == "optimal" or options["method"] == "cmcs" or cancelled, result.stop_reason


def loaded_map_case(number):
    plain, rng = map_case(number, (12, 40))[0], np.random.default_rng([number, 13])
    (m, n), unit = plain.trips.shape, rng.choice([1, 1, 0.1, math.pi, 1e7, 1e-6])
    loads = rng.integers(0, rng.choice([3, 30]), n)
    rooms = np.ceil(rng.uniform(0.3, 1, m) * rng.choice([1.7, 2.5, 4]) * (loads.sum() + 1) / (plain.max_sites or m))
    rules = {"capacities": np.where(rng.random(m) < 0.05, np.inf, rooms * unit), "single_source": number % 3 == 0}
    rules["unit_costs"] = rng.integers(0, 9, m) / unit if number % 5 == 3 else None
    return plain.variant(demands=loads * unit, **rules)


def check_loaded_map(number):
    """Without the matrix, against the solver with it. Returns the ratio of their costs."""
    instance, changes = loaded_map_case(number), WITHOUT_A_MATRIX | (IN_GROUPS if number % 8 < 2 else {})
    best = solved(instance, {"threads": 1, "method": "exact", "time_limit": 120}, None)
    assert best is None or best.stop_reason != "time_limit", "unsolved"
    options = {"method": "cmcs" if number % 9 == 8 else "auto", "seed": number, "threads": 1 + number // 4 % 2}
    try:
        with thresholds({regions: changes}):
            result = splp.solve(instance, **options, iterations=1500, time_limit=60 if best else 0.2)
    except (splp.InfeasibleError, splp.NoSolutionError) as error:
        assert best is None or isinstance(error, splp.NoSolutionError), "false infeasible"
        return math.inf if best else 1
    assert best, "false solution"
    slack = check_flows(result, best.objective)
    assert result.lower_bound is not None or options["method"] == "cmcs"
    return 1 + (result.objective - best.objective) / (abs(best.objective) + 1e3 * slack)


def check_tree(number):
    """Random costs, whose LP is fractional enough for primal-dual steps, against subgradient steps."""
    rng = np.random.default_rng([number, 3])
    m, n = rng.integers(20, 70), rng.integers(20, 200)
    opening, costs = rng.integers(1, 3, m) * rng.choice([100, 400, 3000]), rng.integers(0, 1000, (m, n))
    unit, holes = rng.choice([1, 0.01, math.pi]), rng.random((m, n)) < rng.choice([0, 0.3])
    instance = splp.Instance(opening * unit, costs * unit, allowed=~holes, forced_open=[0] * (number % 2))
    result = splp.solve(instance, method="exact", iterations=0, threads=1)
    with mock.patch.object(dense_tree, "node_parameters", lambda *_: NodeParameters()):
        assert result.status == "optimal" and close(result.objective, splp.solve(instance, method="exact").objective)


def check_stand_in(number):
    """HiGHS alone, as it runs while nothing is compiled, against the special solver. It may fail, but never mislead."""
    instance = (case, capacitated_case, question)[number % 3](number // 3)[0]
    try:
        right = splp.solve(instance, threads=1, time_limit=60)
    except splp.InfeasibleError:
        right = None
    try:
        found = settled(by_highs_alone(instance, Call(Options("auto", 60, None, None, 0.0, 0, 1), Clock(2))))
    except splp.SplpError as error:
        assert right is None or not isinstance(error, splp.InfeasibleError), "false infeasible"
        return
    assert right is not None, "false solution"
    sign, slack = -1 if instance.question.maximises else 1, 0 if isinstance(right.objective, int) else 2e-9
    slack *= abs(right.objective)
    assert sign * (found.objective - right.bound) >= -slack, ("false solution", found.objective, right.bound)
    assert found.bound is None or sign * (found.bound - right.objective) <= slack, ("false bound", found.bound)
    assert type(found.objective) is type(right.objective), (found.objective, right.objective)
    assert found.to_dict().keys() == right.to_dict().keys()
    sites = found.open_sites
    assert instance.has_flows or found.assignment == confirmed_sites(instance, sites).fields(sites)["assignment"]


def check(number):
    if number % 2:
        check_stand_in(number // 2)
    check_model(number)
    if number % 2:
        check_question(number // 2)
    if number % 4 == 0:
        check_claims(number // 4)
    if number % 6 == 2:
        check_tree(number // 6)
    if number % 2 == 0:
        check_network(number // 2)
    if number % 4 == 1:
        check_rules(number // 4)
    if number % 16 == 3:
        check_anywhere(number // 16)
    if number % 3 == 1:
        check_map(number // 3)
    check_cover(number)
    if number % 3 == 2:
        check_loaded_map(number // 3)
    if number % 3 == 0:
        check_capacities(number // 3)
    if number % 20 == 7:
        check_crowded(number // 20)
    instance, options = case(number)
    optimum = enumerated_optimum(instance)
    if (result := solved(instance, options, optimum)) is None:
        return
    sites = set(result.open_sites)
    assert set(instance.forced_open) <= sites and not sites & set(instance.forced_closed)
    assert (instance.min_sites or 1) <= len(sites) <= (instance.max_sites or instance.n_sites)
    assert at_most(optimum, result.objective) and result.objective == instance.objective(sites)
    assert result.lower_bound is None or at_most(result.lower_bound, optimum)
    assert result.status == "optimal" or options["method"] == "cmcs", result.stop_reason
    assert result.status != "optimal" or close(result.objective, optimum)


class NoBoundIsDropped(logging.Handler):
    """The gate would hide a false bound of our own by dropping it. HiGHS's are another matter."""

    def emit(self, record):
        message = record.getMessage()
        assert "dropped" not in message or "HiGHS" in message, message


if __name__ == "__main__":
    logging.getLogger("splp_hybrid").addHandler(NoBoundIsDropped())
    logging.getLogger("splp_hybrid").setLevel(logging.INFO)
    first, count = map(int, sys.argv[1:])
    for number in range(first, first + count):
        print(number, flush=True)
        check(number)
    print("passed")
