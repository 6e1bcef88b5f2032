"""Problems with capacities, beside plain HiGHS and SCIP. The two peers run at the same time, on a core each."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import geometric_mean, outside, rows_of, show, timed

import splp_hybrid as splp
from splp_hybrid.data.library.capacitated import cornuejols
from splp_hybrid.data.library.families import towns


def _published(pattern):
    if not (folder := outside("capacitated/ and reference/")):
        return
    for row in rows_of(Path(folder, "reference/capacitated_optima.csv")):
        if any(word in row["file"] for word in pattern.split()):
            capacity = int(row["capacity"] or 0) or None
            yield (
                splp.read(Path(folder, row["file"]), capacities=row["capacities"], capacity=capacity),
                float(row["optimum"]),
            )


def _peer(name, instance, cap):
    """Seconds on the strong formulation, without the time for building it."""
    with tempfile.TemporaryDirectory() as folder:
        splp.build_model(instance).write(path := f"{folder}/model.lp")
        if name == "HiGHS":
            import highspy

            (highs := highspy.Highs()).silent()
            highs.readModel(path)
            for option, value in (("mip_rel_gap", 0.0), ("time_limit", float(cap)), ("threads", 1)):
                highs.setOptionValue(option, value)
            return min(cap, timed(highs.run)[1])
        import pyscipopt

        (scip := pyscipopt.Model()).hideOutput()
        scip.readProblem(path)
        scip.setParam("limits/time", cap)
        return min(cap, timed(scip.optimize)[1])


def _against_peers(title, instances, cap):
    rows = []
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for instance in instances:
            result, seconds = timed(splp.solve, instance, time_limit=cap)
            peers = list(pool.map(_peer, ("HiGHS", "SCIP"), [instance] * 2, [cap] * 2))
            rows.append([instance.name, *map(float, peers), seconds, result.status, min(peers) / seconds])
    rows.append(["geometric mean", *(geometric_mean(row[k] for row in rows) if k != 4 else "" for k in range(1, 6))])
    show(f"{title}; at most {cap} s each", ["instance", "HiGHS s", "SCIP s", "solve s", "status", "ratio"], rows)


def orlib_split(quick):
    rows = []
    for instance, optimum in _published("capa.txt capc.txt"):
        result, seconds = timed(splp.solve, instance)
        assert result.status == "optimal" and abs(result.objective - optimum) < 0.01
        rows.append([instance.name, int(instance.capacities[0]), seconds, result.nodes])
    show("OR-Library, 100 x 1,000, split demand, proved", ["instance", "capacity", "seconds", "nodes"], rows)


def generated_split(quick):
    sizes = [(sites, ratio) for sites in ([100] if quick else [100, 200]) for ratio in (3, 5, 10)]
    instances = (cornuejols(np.random.default_rng([2026, *size]), size[0], 500, size[1]) for size in sizes)
    _against_peers("Generated, split demand", instances, 10 if quick else 30)


def holmberg(quick):
    _against_peers("Holmberg, single sourcing", [each for each, _ in _published("holmberg")][:: 6 if quick else 1], 10)


def yang(quick):
    rows = []
    for instance, optimum in list(_published("yang"))[:: 5 if quick else 1]:
        result = splp.solve(instance, time_limit=10 if quick else 60)
        early = min(step.objective for step in result.trace if step.seconds <= 10 and step.objective)
        assert result.lower_bound <= optimum <= result.objective
        rows.append([instance.name, 100 * (early / optimum - 1), result.status, 100 * result.gap, result.seconds])
    show("Yang, single sourcing", ["instance", "% above the optimum at 10 s", "status", "gap %", "seconds"], rows)


def large_capacitated(quick):
    rows = []
    for ratio in (3, 5, 10):
        for size, single, limit, gap in [((100, 500), True, 2, 0), ((1000, 5000), False, 30, 0.005)][: 2 - quick]:
            instance = cornuejols(np.random.default_rng([2026, ratio]), *size, ratio, single)
            result = splp.solve(instance, time_limit=limit, gap=gap)
            first = next(step.seconds for step in result.trace if step.objective)
            rows.append([instance.name, "single" if single else "split", first, result.seconds, 100 * result.gap])
    show("Gaps within a limit", ["instance", "sourcing", "first plan s", "seconds", "gap %"], rows)


def few_sites(quick):
    """Clients in towns. The sites that may open have a tenth more room than is needed."""
    rows = []
    for m, n, most in ((60, 2000, 12), (30, 3000, 6), (12, 20_000, 5), (30, 60_000, 4), (8, 200_000, 4))[
        : 5 - 3 * quick
    ]:
        points, demands = towns(rng := np.random.default_rng([2026, n]), m + n, 8), rng.integers(1, 100, n)
        rules = {"demands": demands, "capacities": np.full(m, int(1.1 * demands.sum() / most)), "max_sites": most}
        for single in (False, True):
            result = splp.solve(splp.Instance.from_points(points[:m], points[m:], single_source=single, **rules))
            rows.append([m, n, "single" if single else "split", result.seconds, result.status, 100 * result.gap])
    show("Few sites with many clients", ["sites", "clients", "sourcing", "seconds", "status", "gap %"], rows)
