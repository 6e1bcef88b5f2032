"""Every objective on degenerate maps and roads in extreme units, against brute force on the exact decimals."""

import itertools
import math
from contextlib import nullcontext
from fractions import Fraction
from unittest import mock

import numpy as np

import splp_hybrid as splp
from splp_hybrid.data.tables.roads.graphs import graph_of
from splp_hybrid.problem.roads import Roads
from splp_hybrid.solvers.sparse import parameters as sparse_parameters

OBJECTIVES = ("cost", "unserved", "coverage", "fewest-sites", "worst-distance")


def decimal(values, unit):
    """As a user would write whole multiples of the unit."""
    return np.array([float(int(each) * unit) for each in np.ravel(values)]).reshape(np.shape(values))


def on_a_line(rng, m, n, unit, limit):
    """Many coincide, and all may be far from the origin. The line has slope 4/3, so distances are whole."""
    at, to, origin = rng.integers(0, 5, m), rng.integers(0, rng.choice([1, 5, 9]), n), rng.choice([0, 10**6])
    sites, clients = (decimal(np.c_[3 * each, 4 * each] + origin, unit) for each in (at, to))
    trips = splp.Instance.from_points(sites, clients, max_distance=limit).trips
    return trips, 5.0 * np.abs(at[:, None] - to)


def on_roads(rng, m, n, unit, limit):
    """Few roads, so that they fall apart; some have no length, and some are one-way."""
    count = int(rng.integers(4, 14))
    tail, head, length = rng.integers(0, 8, count), rng.integers(0, 8, count), rng.integers(0, 8, count)
    back = rng.random(count) < 0.9
    tail, head, length = np.append(tail, head[back]), np.append(head, tail[back]), np.append(length, length[back])
    exact = np.where(np.eye(8), 0, np.inf)
    np.minimum.at(exact, (tail, head), length)
    for k in range(8):
        exact = np.minimum(exact, exact[:, [k]] + exact[k])
    at = rng.integers(0, 8, m)
    to = np.where(rng.random(n) < 0.7, rng.choice(at, n), rng.integers(0, 8, n))
    graph = graph_of(tail, head, decimal(length, unit), 8)
    return Roads(graph, at, to, math.inf if limit is None else limit), exact[np.ix_(at, to)]


def question(number):
    """An instance, its optimum or None, and the unit of that."""
    rng, objective = np.random.default_rng([number, 6]), OBJECTIVES[number % 5]
    m, n, unit = int(rng.integers(1, 8)), int(rng.integers(1, 12)), Fraction(10) ** int(rng.integers(-6, 9))
    radius, limit = int(rng.choice([0, 3, 5, 7, 10, 15])), int(rng.choice([5, 10, 12])) if number % 7 < 2 else None
    trips, exact = (on_a_line, on_roads)[number % 2](rng, m, n, unit, limit and float(limit * unit))
    exact[exact > (limit or math.inf)] = np.inf
    demands, most = rng.integers(0, 6, n), int(rng.integers(1, m + 1)) if number % 3 or objective != "cost" else m
    opening = np.where(rng.random(m) < 0.1, 10**9, rng.integers(0, rng.choice([1, 9, 300]), m))
    penalty = int(rng.choice([4, 10**6, 10**9])) if objective == "unserved" else math.inf
    asked = {"unserved_cost": float(penalty * unit)} if objective == "unserved" else {"objective": objective}
    asked |= {"radius": float(radius * unit)} if objective in ("coverage", "fewest-sites") else {}
    instance = splp.Instance(decimal(opening, unit), trips, demands=demands, weights=demands, max_sites=most, **asked)

    def value(sites):
        trip = exact[list(sites)].min(axis=0, initial=np.inf)
        if objective == "coverage":
            return -demands[trip <= radius].sum()
        if objective == "fewest-sites":
            return len(sites) if (trip <= radius).all() else math.inf
        trip = np.minimum(trip, penalty)
        if objective == "worst-distance" or np.isinf(trip).any():
            return trip.max()
        return opening[list(sites)].sum() + trip @ demands

    best = min(value(sites) for count in range(most + 1) for sites in itertools.combinations(range(m), count))
    return instance, None if best == math.inf else abs(best), 1 if "radius" in asked else float(unit)


def check_question(number):
    instance, optimum, unit = question(number)
    with mock.patch.object(sparse_parameters, "SMALLEST", 0) if number % 11 < 7 else nullcontext():
        try:
            result = splp.solve(instance, time_limit=20, threads=1 + number // 10 % 2, seed=number)
        except splp.InfeasibleError:
            assert optimum is None, ("false infeasible", optimum)
            return
    assert optimum is not None, "false solution"
    slack = 1e-7 + 2e-9 * optimum  # coordinates far from the origin have lost digits
    sign = -1 if instance.question.maximises else 1
    assert sign * (result.objective / unit - optimum) >= -slack, ("false solution", result.objective, optimum)
    assert result.bound is None or sign * (result.bound / unit - optimum) <= slack, ("false bound", result.bound)
    assert result.status == "optimal", ("unsolved", result.stop_reason, result.objective, result.bound)
