"""What the benchmarks share: data, peers, and printing."""

import csv
import math
import os
import runpy
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import splp_hybrid as splp
from splp_hybrid.report.tables import render
from splp_hybrid.solvers.ahead import compile_all

ROOT = Path(__file__).parents[1]
GROUPS = [f"{size}{kind}" for size in (250, 500, 750) for kind in "abc"]


def show(title, header, rows):
    cells = [
        [
            f"{c:.3g}" if isinstance(c, float) and abs(c) < 1000 else f"{c:,.0f}" if isinstance(c, float) else c
            for c in row
        ]
        for row in rows
    ]
    print(f"\n### {title}\n\n{render(header, cells, 'markdown')}", flush=True)


def geometric_mean(values):
    values = list(values)
    return math.exp(sum(map(math.log, values)) / len(values))


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - began


def rows_of(path):
    return list(csv.DictReader(line for line in path.read_text().splitlines() if not line.startswith("#")))


def outside(holding):
    """The folder of published data. Without it, None, after a note."""
    if folder := os.environ.get("SPLP_TEST_DATA"):
        return Path(folder)
    print(f"\nSkipped: set SPLP_TEST_DATA to a folder that holds {holding}.")
    return None


def family_rows(family):
    """The published values of one family, each with the path of its instance."""
    if not (folder := outside("families/")):
        return []
    rows = (row for row in rows_of(folder / "families/values.csv") if row["family"] == family)
    return [row | {"path": folder / "families" / family / row["file"]} for row in rows]


def two_at_a_time():
    return ProcessPoolExecutor(2, get_context("spawn"), warm_up)


def ufllib(pattern="*/*", p_median=False):
    """(family, path, recorded objective, half a unit of its last digit) per instance under SPLP_TEST_DATA."""
    from splp_hybrid.check.solutions import parse_figure

    if not (folder := outside("ufllib/")):
        return []
    found = []
    for solution in sorted((folder / "ufllib").glob(pattern)):
        if solution.suffix in (".opt", ".bub") and (solution.parent.name == "pmedian") == p_median:
            value, precision = parse_figure(solution.read_text().split()[-1])
            found.append((solution.parent.name, solution.with_suffix(""), float(value), float(precision)))
    return found


def plain_model(instance):
    """The model that a user would write."""
    return runpy.run_path(ROOT / "models/strong.py")["build"](instance.opening_costs.tolist(), instance.costs.tolist())


def plain_highs(source, cap, warm=False):
    """Seconds for the plain Pyomo model on HiGHS, building included, and the objective if proved."""
    import pyomo.environ as pyo

    instance, began = splp.read(source), time.perf_counter()
    model = plain_model(instance)
    if warm:
        start = splp.solve(instance, method="cmcs", time_limit=0.05, threads=1)
        for i in model.I:
            model.y[i].value = int(i in start.open_sites)
        for (i, j), share in model.x.items():
            share.value = int(start.assignment[j] == i)
    options = {"mip_rel_gap": 0, "threads": 1}
    solver = pyo.SolverFactory("appsi_highs")
    results = solver.solve(model, warmstart=warm, timelimit=cap, load_solutions=False, options=options)
    proved = pyo.check_optimal_termination(results)
    return time.perf_counter() - began, results.problem.upper_bound if proved else None


def plain_scip(source, cap):
    import pyscipopt as scip

    instance, began = splp.read(source), time.perf_counter()
    model = scip.Model()
    model.hideOutput()
    y = [model.addVar(vtype="B", obj=cost) for cost in instance.opening_costs.tolist()]
    for costs in instance.costs.T.tolist():
        x = [model.addVar(obj=cost) for cost in costs]
        model.addCons(scip.quicksum(x) == 1)
        for share, opened in zip(x, y, strict=True):
            model.addCons(share <= opened)
    model.setParam("limits/time", cap)
    model.optimize()
    return time.perf_counter() - began, model.getObjVal() if model.getStatus() == "optimal" else None


def warm_up():
    """Compile or load every kernel, and import the add-on, so that no figure includes it."""
    compile_all()
    splp.solve(splp.generate(40, kind="b"), method="highs", threads=1)
    splp.warm_start(splp.build_model(splp.generate(10)))
