"""The add-on on a user's model, and a planner's large problems."""

import json
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from common import plain_model, show, timed, ufllib

import splp_hybrid as splp
from splp_hybrid.addon.warm import hybrid_for
from splp_hybrid.data.library import families
from splp_hybrid.mip.from_pyomo import compile_model
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.general.race import Settings

# A child inherits its parent's peak memory, so a small process stands in between.
_PEAK = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:]); print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss)"
)


def add_on(quick):
    rows = []
    for name in ["ga250c-1"] if quick else ["ga250c-1", "ga500c-1", "ga750c-1"]:
        model, building = timed(plain_model, splp.read(name))
        _, recognising = timed(lambda m: hybrid_for(compile_model(m), Clock(), Settings()), model)
        rows.append([name, building, recognising, None])
        if "250" in name:
            results, rows[-1][3] = timed(pyo.SolverFactory("splp_hybrid").solve, model)
            pyo.assert_optimal_termination(results)
    show("The add-on on models/strong.py", ["instance", "Pyomo builds s", "recognition s", "plug-in proves s"], rows)


def _spopt(instance, solver):
    from spopt.locate import PMedian

    model = PMedian.from_cost_matrix(instance.costs.T, np.ones(instance.n_clients), instance.max_sites)
    return model.solve(solver, results=False).problem.objective.value()


def p_median(quick):
    if not find_spec("spopt"):
        print('\nSkipped: the p-median peer needs pip install ".[peers]".')
        return
    import pulp

    instances = [splp.read(path) for _, path, *_ in ufllib(p_median=True)]
    rng = np.random.default_rng(1)
    for sites, clients, p in ((100, 500, 10), (200, 1000, 20)):
        costs = families.euclidean(rng, sites, clients, p).costs
        instances.append(splp.Instance(np.zeros(sites), costs, max_sites=p, name="on a map"))
    rows = []
    for instance in instances[:1] if quick else instances:
        result, ours = timed(splp.solve, instance, time_limit=60, threads=1)
        solvers = pulp.PULP_CBC_CMD(msg=False, gapRel=0), pulp.HiGHS(msg=False, gapRel=0, threads=1)
        runs = [timed(_spopt, instance, solver) for solver in solvers]
        assert result.status == "optimal" and all(round(value) == result.objective for value, _ in runs)
        size = f"{instance.n_sites} x {instance.n_clients}, p = {instance.max_sites}"
        rows.append([f"{instance.name}, {size}", runs[0][1], runs[1][1], ours, min(run[1] for run in runs) / ours])
    header = ["instance", "spopt with CBC", "spopt with HiGHS", "solve", "ratio to the faster"]
    show("Seconds to a proved p-median optimum, one core, model building included", header, rows)


def whole_process(*arguments):
    """Wall seconds, peak GB and result of `solve`."""
    command = [sys.executable, "-c", _PEAK, sys.executable, "-m", "splp_hybrid", "solve", "--json"]
    run, seconds = timed(subprocess.run, [*command, *map(str, arguments)], check=True, capture_output=True, text=True)
    result, peak = map(json.loads, run.stdout.splitlines())
    return seconds, peak / 2**20, result


def measured(*arguments):
    seconds, peak, result = whole_process(*arguments)
    return [seconds, peak, None if result["gap"] is None else 100 * result["gap"]]


def _write_places(folder, sites, clients, opening):
    rng = np.random.default_rng(1)
    towns = rng.uniform((43, -2), (54, 20), (300, 2))
    for role, count, column, low, high in (
        ("sites", sites, "opening_cost", opening, 2 * opening),
        ("clients", clients, "demand", 1, 100),
    ):
        points = towns[rng.integers(300, size=count)] + rng.normal(0, 0.5, (count, 2))
        lines = (f"{role[0]}{k},{rng.integers(low, high)},{lat:.5f},{lon:.5f}\n" for k, (lat, lon) in enumerate(points))
        Path(folder, f"{role}.csv").write_text(f"id,{column},lat,lon\n" + "".join(lines))
    return "--sites", Path(folder, "sites.csv"), "--clients", Path(folder, "clients.csv")


def large(quick):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for opening in [500_000] if quick else [50_000, 500_000, 5_000_000]:
            tables = _write_places(folder, 1000, 20_000, opening)
            rows.append(
                [
                    f"1,000 x 20,000 places, opening from {opening:,}",
                    *measured(*tables, "--gap", 0.001, "--time-limit", 27),
                ]
            )
        for clients in [] if quick else [5000, 10_000, 20_000]:
            tables = _write_places(folder, 1000, clients, 500_000)
            rows.append(
                [f"set-up alone, 1,000 x {clients:,}", *measured(*tables, "--method", "cmcs", "--iterations", 1)]
            )
    for kind in "" if quick else "ac":
        rows.append(
            [
                f"7,500 x 7,500, class {kind}, --time-limit 20",
                *measured(f"random-{kind}-7500x7500-seed1", "--time-limit", 20),
            ]
        )
    show("Large problems, whole process, 2 threads", ["problem", "seconds", "peak GB", "gap %"], rows)
