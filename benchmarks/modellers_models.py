"""The add-on beside plain HiGHS, on the models of tests/modellers.py, networks.py and their like."""

import gzip
import resource
import sys
import time
from functools import partial

import highspy
import numpy as np
import pyomo.environ as pyo
from common import ROOT, family_rows, geometric_mean, show, timed

import splp_hybrid as splp

sys.path.append(str(ROOT / "tests"))
import modellers
import more_networks
import networks
import one_more_rule

MODELS = list(modellers.RIGHT)
# Sites and clients. Factories can supply only about 130 clients of the two-echelon models.
LARGE = {
    "capacity_only": (70, 300), "chosen_capacity": (80, 300), "closing_binaries": (250, 900), "depot_sizes": (50, 180),
    "max_cover": (700, 3000), "optional_clients": (250, 900), "p_center": (50, 200), "products_periods": (35, 90),
    "set_cover": (700, 3000), "single_source": (50, 200), "soft_capacity": (60, 200),
    "two_echelon_inflow": (200, 125), "two_echelon_outflow": (200, 125), "large_demands": (70, 250),
}  # fmt: skip


_SETTLING = 0.3  # seconds for a run of HiGHS that has lost its race to end, so that it slows nothing that is timed


def _least(results):
    """The objective as a minimisation, or infinity without a solution."""
    minimises = results.problem.sense in (pyo.minimize, "minimize", 1)
    value = results.problem.upper_bound if minimises else results.problem.lower_bound
    return np.inf if value is None else value if minimises else -value


def _percent_worse(ours, theirs):
    return 100 * (ours - theirs) / (abs(theirs) or 1) if ours - theirs > 1e-6 * abs(theirs) else 0.0


def _compare(title, builders, seeds, cap, threads=0, allowance=1.2):
    """``builders`` maps a name to a function of the seed."""
    rows = []
    for name, build in builders.items():
        times = []
        for seed in seeds:
            model, twin = build(seed=seed), build(seed=seed)
            ours, seconds = timed(pyo.SolverFactory("splp_hybrid").solve, model, timelimit=cap, threads=threads)
            time.sleep(_SETTLING)
            options = {"timelimit": cap, "load_solutions": False, "options": {"mip_rel_gap": 0, "threads": threads}}
            highspy.Highs.resetGlobalScheduler(True)
            plain, plain_seconds = timed(pyo.SolverFactory("appsi_highs").solve, twin, **options)
            proved, worse = pyo.check_optimal_termination(ours), _percent_worse(_least(ours), _least(plain))
            # Plain HiGHS is wrong on the unscaled model with large demands, so it only has to be no better.
            assert not (proved and worse), (name, seed, _least(ours), _least(plain))
            times.append((plain_seconds, seconds, seconds - allowance * plain_seconds, proved, worse))
        plain_mean, our_mean = (geometric_mean(each[k] for each in times) for k in range(2))
        _, _, beyond, proved, worse = zip(*times, strict=True)
        counts = f"{sum(proved)} of {len(times)}", np.count_nonzero(worse), max(worse)
        rows.append([name, plain_mean, our_mean, plain_mean / our_mean, max(beyond), *counts])
        print(*rows[-1], flush=True)
    rows.append(["geometric mean", *(geometric_mean(row[k] for row in rows) for k in (1, 2, 3)), *[None] * 4])
    header = ["model", "HiGHS s", "add-on s", "ratio", f"worst s beyond {allowance} x HiGHS"]
    show(title, [*header, "proved", "worse", "by at most %"], rows)


def _named(builders, size=lambda build: ()):
    return {build.__name__: partial(build, *size(build)) for build in builders}


def _seeds(quick, count=3):
    return range(11, 12 if quick else 11 + count)


def small_models(quick):
    _compare("The models at their default sizes", _named(MODELS), range(1, 2 if quick else 4), 60)


def large_models(quick):
    _compare("The models enlarged", _named(MODELS, lambda build: LARGE[build.__name__]), [1], 15 if quick else 60)


def binding(quick):
    _compare("Side constraints that bind", _named(networks.BINDING), _seeds(quick), 60)


def binding_large(quick):
    builders = _named(networks.BINDING, lambda build: [networks.BINDING[build]])
    _compare("Side constraints that bind, enlarged", builders, _seeds(quick, 2), 15 if quick else 60)


def other_kinds(quick):
    _compare(
        "Other kinds of model with sites",
        _named([*more_networks.WITH_SITES, *one_more_rule.KINDS]),
        _seeds(quick, 2),
        20,
    )


def weak_structure(quick):
    for threads, allowance in ((2, 1.2), (1, 1.5)):
        title = f"Little or no structure, on {threads} threads"
        _compare(title, _named(more_networks.WEAK), _seeds(quick, 4), 20, threads, allowance)


def at_a_limit(quick):
    sizes = {"lot_sizing": 40, "link_design": 24, "job_shop": 12, "bin_packing": 120, "power_stations": 80}
    builders = _named(more_networks.WEAK, lambda build: [sizes[build.__name__]])
    _compare("Little or no structure, enlarged and stopped after 5 s", builders, _seeds(quick, 4), 5)


def binding_starts(quick):
    rows = []
    for build, size in networks.BINDING.items():
        for seed in _seeds(quick, 2):
            report, sign = splp.warm_start(model := build(size, seed), time_limit=2), 1
            best = report.objective
            if not report.optimal:
                results = pyo.SolverFactory("splp_hybrid").solve(model, warmstart=True, time_limit=15 if quick else 60)
                best, sign = _least(results), 1 if results.problem.sense == pyo.minimize else -1
            rows.append([build.__name__, seed, report.feasible, 100 * (sign * report.objective - best) / abs(best)])
    show("warm_start(time_limit=2) on the enlarged models", ["model", "seed", "feasible", "% from the best"], rows)


def two_tiers(quick):
    """Fernandes and others (2014): sizes, demands, and then for each tier its sites and their costs per unit."""
    if not (table := family_rows("two-tier")):
        return
    rows = []
    for row in table[: 1 if quick else None]:
        numbers = np.array(gzip.decompress(row["path"].read_bytes()).split(), int)
        p, d, c = numbers[:3].tolist()
        need, plants, trunk, depots, local = np.split(numbers[3:], np.cumsum([c, 2 * p, p * d, 2 * d]))
        parts = need, *plants.reshape(p, 2).T, trunk.reshape(p, d), *depots.reshape(d, 2).T, local.reshape(d, c)
        model = more_networks.two_tier_model(*(each.tolist() for each in parts))
        results, seconds = timed(pyo.SolverFactory("splp_hybrid").solve, model, time_limit=30)
        above, gap = (
            100 * (model.cost() / each - 1) for each in (float(row["best_known"]), results.problem.lower_bound)
        )
        rows.append([row["name"], above, gap, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20])
    show("Two tiers, 30 s", ["instance", "% above the best known", "gap %", "s", "peak GB of this process"], rows)


def warm_starts(quick):
    rows = []
    for build in MODELS:
        size = 60, 125 if "two_echelon" in build.__name__ else 300
        report = splp.warm_start(build(*size), time_limit=2)
        gap = None if report.bound is None else 100 * abs(report.objective / report.bound - 1)
        rows.append([build.__name__, report.feasible, report.objective, gap, report.route])
    show("warm_start(time_limit=2) at 60 x 300", ["model", "feasible", "objective", "% from its bound", "route"], rows)
