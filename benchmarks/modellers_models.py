"""The add-on beside plain HiGHS, on the 14 models of tests/modellers.py."""

import runpy

import pyomo.environ as pyo
from common import ROOT, geometric_mean, show, timed

import splp_hybrid as splp

MODELS = list(runpy.run_path(ROOT / "tests/modellers.py")["RIGHT"])
# Sites and clients. Factories can supply only about 130 clients of the two-echelon models.
LARGE = {
    "capacity_only": (70, 300), "chosen_capacity": (80, 300), "closing_binaries": (250, 900), "depot_sizes": (50, 180),
    "max_cover": (700, 3000), "optional_clients": (250, 900), "p_center": (50, 200), "products_periods": (35, 90),
    "set_cover": (700, 3000), "single_source": (50, 200), "soft_capacity": (60, 200),
    "two_echelon_inflow": (200, 125), "two_echelon_outflow": (200, 125), "large_demands": (70, 250),
}  # fmt: skip


def _value(results):
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


def _compare(title, sizes, seeds, cap):
    rows = []
    for build in MODELS:
        times = []
        for seed in seeds:
            model, twin = (build(*sizes.get(build.__name__, ()), seed=seed) for _ in range(2))
            ours, seconds = timed(pyo.SolverFactory("splp_hybrid").solve, model, timelimit=cap)
            options = {"timelimit": cap, "load_solutions": False, "options": {"mip_rel_gap": 0}}
            plain, plain_seconds = timed(pyo.SolverFactory("appsi_highs").solve, twin, **options)
            values = _value(ours), _value(plain)
            # Plain HiGHS is wrong on the unscaled model with large demands, so it only has to be no better.
            assert None in values or values[0] - values[1] <= 1e-6 * abs(values[1]), (build.__name__, seed, values)
            times.append((plain_seconds, seconds, seconds - 1.2 * plain_seconds, values[0] is not None))
        plain_mean, our_mean = (geometric_mean(each[k] for each in times) for k in range(2))
        worst, proved = max(each[2] for each in times), sum(each[3] for each in times)
        rows.append([build.__name__, plain_mean, our_mean, plain_mean / our_mean, worst, f"{proved} of {len(times)}"])
        print(*rows[-1], flush=True)
    rows.append(["geometric mean", None, None, geometric_mean(row[3] for row in rows), None, None])
    show(title, ["model", "HiGHS s", "add-on s", "ratio", "worst s beyond 1.2 x HiGHS", "proved"], rows)


def small_models(quick):
    _compare("The models at their default sizes", {}, range(1, 2 if quick else 4), 60)


def large_models(quick):
    _compare("The models enlarged", LARGE, [1], 15 if quick else 60)


def warm_starts(quick):
    rows = []
    for build in MODELS:
        size = 60, 125 if "two_echelon" in build.__name__ else 300
        report = splp.warm_start(build(*size), time_limit=2)
        gap = None if report.bound is None else 100 * abs(report.objective / report.bound - 1)
        rows.append([build.__name__, report.feasible, report.objective, gap, report.route])
    show("warm_start(time_limit=2) at 60 x 300", ["model", "feasible", "objective", "% from its bound", "route"], rows)
