"""Small random instances, and answers found the slow and obvious way."""

import csv
import itertools
import math
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from splp_hybrid import Configuration, Instance
from splp_hybrid.engine.gate.incumbent import Incumbent
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.dense.scaled import scale_dense

ROOT = Path(__file__).parents[1]
SAMPLES, DATA = ROOT / "instances", ROOT / "tests" / "fixtures"
SAMPLE_TABLES = "--sites", str(SAMPLES / "sites.csv"), "--clients", str(SAMPLES / "clients.csv")

STYLES = ("uniform", "ties", "zeros", "negative", "decimal", "real", "big-m", "huge", "dear", "tiny", "cover")


def random_instance(seed, most=8, constrained=True, style=None):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(1, most + 1), rng.integers(1, 2 * most)
    style = style or STYLES[seed % len(STYLES)]
    opening, costs = rng.integers(20, 120, m), rng.integers(0, 100, (m, n))
    if style == "ties":
        opening, costs = opening // 40, costs // 34
    elif style == "zeros":
        opening, costs = opening * (rng.random(m) < 0.6), costs * (rng.random((m, n)) < 0.7)
    elif style == "negative":
        opening, costs = opening - 40, costs - 60
    elif style == "decimal":
        opening, costs = opening / 100, (costs - 10) / 100
    elif style == "real":
        opening, costs = opening * rng.random(m), costs * rng.random((m, n))
    elif style == "big-m":
        costs = np.where(rng.random((m, n)) < 0.5, 10**9, costs)
    elif style == "huge":
        opening, costs = opening * 10**11 + rng.integers(0, 9, m), costs * 10**11 + 2**60 + costs % 7
    elif style == "dear":
        opening = opening * 1000
    elif style == "tiny":
        opening, costs = opening * 1e-12 / 3, costs * 1e-12 / 7
    elif style == "cover":
        opening, costs = np.full(m, 3000), np.where(rng.random((m, n)) < 0.35, costs % 5, 30000)
    extra = {}
    if constrained and rng.random() < 0.5:
        state = rng.choice(3, m, p=[0.8, 0.1, 0.1])
        extra = {
            "allowed": rng.random((m, n)) < 0.7 if rng.random() < 0.5 else None,
            "forced_open": np.flatnonzero(state == 1),
            "forced_closed": np.flatnonzero(state == 2),
            "min_sites": int(rng.integers(0, m // 2 + 2)) if rng.random() < 0.4 else None,
            "max_sites": int(rng.integers(1, m + 1)) if rng.random() < 0.6 else None,
        }
    return Instance(opening, costs, name=f"{style}-{seed}", **extra)


def naive_objective(instance, sites):
    """None if the sites break a constraint."""
    sites = list(sites)
    most = math.inf if instance.max_sites is None else instance.max_sites
    if not (instance.min_sites or 0) <= len(sites) <= most:
        return None
    if set(instance.forced_open) - set(sites) or set(instance.forced_closed) & set(sites):
        return None
    terms = instance.opening_costs[sites].tolist()
    for j, column in enumerate(instance.costs.T.tolist()):
        usable = [column[i] for i in sites if instance.allowed is None or instance.allowed[i, j]]
        if not usable:
            return None
        terms.append(min(usable))
    return sum(terms) if instance.is_integer else math.fsum(terms)


def subsets(count):
    return (each for size in range(count + 1) for each in itertools.combinations(range(count), size))


def brute_force(instance):
    """The optimum, or None if there is no solution."""
    values = (naive_objective(instance, sites) for sites in subsets(instance.n_sites))
    return min((value for value in values if value is not None), default=None)


def highs_optimum(model, **options):
    """Of a matrix model, by plain HiGHS. Infinite if there is none."""
    highs = model.load({"mip_rel_gap": 0.0} | options)
    highs.resetGlobalScheduler(True)
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else math.inf


def any_order(pool):
    """A configuration in which any of these components may follow any."""
    return Configuration(pool, *[np.ones((len(pool),) * 2)] * 2)


def close(a, b):
    return a == b if isinstance(a, int) and isinstance(b, int) else math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-15)


def at_most(a, b):
    return a <= b or (isinstance(b, float) and close(a, b))


def incumbent_for(instance, sites=None, **options):
    """An incumbent for the dense solver, holding these sites of the scaled instance."""
    incumbent = Incumbent(scale_dense(instance), Clock(), **options)
    if sites is not None:
        incumbent.offer(np.array(sites, int))
    return incumbent


def feasible_cases(seeds, **options):
    """(instance, optimum) for the seeds that give a problem with a solution and something to decide."""
    for seed in seeds:
        instance = random_instance(seed, **options)
        if (optimum := brute_force(instance)) is not None and scale_dense(instance).max_open:
            yield instance, optimum


def worst_start(incumbent):
    """Offer the dearest sites, so that a wrong pruning cannot hide behind a good incumbent."""
    scaled = incumbent.problem
    incumbent.offer(np.argsort(-scaled.opening)[: scaled.max_open])


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def launch(*arguments, **options):
    """The command in a process of its own."""
    command = [sys.executable, "-m", "splp_hybrid", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def with_modules_of(folder):
    """The environment of a process that imports from there too."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))}


def cold():
    """The environment of a user's first run: nothing is compiled, and the cache is in this folder."""
    empty = {"NUMBA_CACHE_DIR": str(Path("cache").absolute()), "SPLP_ALWAYS_COMPILE": ""}
    return with_modules_of(ROOT / "tests") | empty
