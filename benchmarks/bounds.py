"""Lower bounds: the Lagrangian against the LP value, and the restricted LP against the full one."""

import json
import subprocess
import sys

from common import GROUPS, plain_model, show, timed, two_at_a_time

import splp_hybrid as splp
from splp_hybrid.research.gaps import GapSettings, measure_gap


def gap_report(quick):
    command = [sys.executable, "-m", "splp_hybrid", "gap", "ga*-1" if quick else "kg", "--json"]
    run, seconds = timed(subprocess.run, command, check=True, capture_output=True)
    rows = []
    for group in GROUPS:
        own = [row for row in json.loads(run.stdout) if group in row["instance"]]
        distance = max(1 - row["lower_bound"] / row["lp_at_most"] for row in own)
        mean_gap = 100 * sum(row["gap"] for row in own) / len(own)
        matched = sum(row["upper_bound"] <= row["best_known"] for row in own)
        rows.append([group, mean_gap, distance, max(row["bound_seconds"] for row in own), f"{matched} of {len(own)}"])
    header = ["group", "mean gap %", "distance from the LP value, at most", "slowest bound s", "published value met"]
    show(f"The default gap report: {seconds:.0f} s in all", header, rows)


def _full_lp(instance, cap):
    import pyomo.environ as pyo

    model = plain_model(instance)
    model.y.domain = pyo.UnitInterval
    results = pyo.SolverFactory("appsi_highs").solve(model, timelimit=cap, load_solutions=False)
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


def _both_lps(name):
    instance, settings = splp.read(name), GapSettings("lp", None, 0, 1, None)
    measure_gap(splp.generate(20), settings)
    row = measure_gap(instance, settings)
    assert row.bound == "lp"
    value, seconds = timed(_full_lp, instance, 60)
    difference = "full LP unfinished" if value is None else abs(1 - row.lower_bound / value)
    return [name, seconds, row.bound_seconds, seconds / row.bound_seconds, difference]


def lp(quick):
    names = ["ga250a-1", "gs250a-1"] if quick else [f"g{s}500{k}-1" for k in "cba" for s in "as"]
    with two_at_a_time() as pool:
        rows = list(pool.map(_both_lps, names))
    header = ["instance", "plain model s", "--bound lp s", "ratio", "relative difference"]
    show("The LP optimum, one core each, HiGHS capped at 60 s", header, rows)
