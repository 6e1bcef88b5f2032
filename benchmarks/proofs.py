"""Proofs: HiGHS cold, warm and reduced; the tree search on Körkel-Ghosh and UflLib; its peers."""

import math
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np
from common import ROOT, geometric_mean, plain_highs, plain_scip, rows_of, show, timed, two_at_a_time, ufllib

import splp_hybrid as splp
from splp_hybrid.check.verify import verify_file
from splp_hybrid.data.library import families, kg
from splp_hybrid.engine.bounds.root import solve_root
from splp_hybrid.engine.gate.incumbent import Incumbent
from splp_hybrid.engine.tree.driver import Tree
from splp_hybrid.engine.tree.estimate import estimate_nodes
from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.dense.relaxation import DenseRoot
from splp_hybrid.solvers.dense.scaled import scale_dense
from splp_hybrid.solvers.dense.strategy import suits_highs
from splp_hybrid.solvers.dense.tree import DenseWorkers, whole_problem


def _family_on_highs(paths):
    """From the smallest file up, until cold HiGHS fails on one or has had two minutes in all."""
    rows = []
    for path in sorted(paths, key=lambda each: (each.stat().st_size // 1000, each.name)):
        cold, objective = plain_highs(path, 120)
        if objective is None or cold > 120:
            break
        if cold >= 2:
            result, reduced = timed(splp.solve, path, method="highs", threads=1, time_limit=120)
            assert result.status != "optimal" or math.isclose(result.objective, objective, rel_tol=1e-7)
            rows.append((cold, plain_highs(path, 120, warm=True)[0], reduced))
            print(path.name, *(f"{each:.2f}" for each in rows[-1]), flush=True)
        if sum(row[0] for row in rows) > 120:
            break
    return rows


def highs(quick):
    by_family = {}
    for family, path, *_ in ufllib("Chess/*" if quick else "*/*"):
        if family != "CLSC":  # cold HiGHS proves none of the five in 120 s
            by_family.setdefault(family, []).append(path)
    with two_at_a_time() as pool:
        times = dict(zip(by_family, pool.map(_family_on_highs, by_family.values()), strict=True))
    times["all"] = [row for rows in times.values() for row in rows]
    table = []
    for family, rows in times.items():
        cold, warm, reduced = (geometric_mean(each) for each in zip(*rows, strict=True)) if rows else [None] * 3
        table.append([family, len(rows), cold, warm, reduced, cold and cold / reduced])
    header = ["family", "instances", "cold", "warm-started", "warm and reduced", "speed-up"]
    show("Seconds to a proof by HiGHS, one core each, geometric means", header, table)


def known_optima(quick):
    groups = {}
    for row in rows_of(ROOT / "benchmarks/published_proof_times.csv")[:: 10 if quick else 1]:
        result, seconds = timed(splp.solve, row["instance"], method="exact", threads=2)
        assert (result.status, result.objective) == ("optimal", int(row["optimum"]))
        groups.setdefault(row["instance"][2:6], []).append((float(row["seconds"]), seconds, result.nodes))
    rows = []
    for group, runs in groups.items():
        theirs, ours, nodes = map(mean, zip(*runs, strict=True))
        rows.append([group, theirs, ours, float(nodes), theirs / ours])
    total = sum(run[1] for runs in groups.values() for run in runs)
    header = ["group", "published mean s (other hardware)", "our mean s", "mean nodes", "ratio"]
    show(f"The known Körkel-Ghosh optima, 2 threads: {total:.0f} s in all", header, rows)


def threads(quick):
    rows = []
    for name in ["ga500c-1"] if quick else [name for name in kg.NAMES if "500c" in name]:
        one, two = (timed(splp.solve, name, method="exact", threads=count)[1] for count in (1, 2))
        rows.append([name, one, two, one / two])
    _, one, two, ratios = zip(*rows, strict=True)
    summary = [len(rows), sum(one), sum(two), sum(one) / sum(two), min(ratios), max(ratios)]
    show("Threads on 500c", ["instances", "one thread s", "two threads s", "ratio", "least", "most"], [summary])


def peers(quick):
    rows, cap = [], 10 if quick else 20
    with two_at_a_time() as pool:
        for name in ["ga250a-2"] if quick else ["ga250a-2", "ga250b-2", "ga250c-1"]:
            runs = [each.result() for each in [pool.submit(peer, name, cap) for peer in (plain_highs, plain_scip)]]
            cells = [seconds if objective else f"unproved at {seconds:.0f}" for seconds, objective in runs]
            rows.append([name, *cells, timed(splp.solve, name, method="exact", threads=1)[1]])
    show(f"Seconds to a proof, one core each, cap {cap} s", ["instance", "HiGHS", "SCIP", "--method exact"], rows)


def default_on_ufllib(quick):
    by_family = {}
    for family, path, value, slack in (ufllib() + ufllib(p_median=True))[:: 6 if quick else 1]:
        result, seconds = timed(splp.solve, path, time_limit=60, threads=2)
        assert result.objective <= value + slack, path
        by_family.setdefault(family, []).append((result.seconds_to_best, seconds, result.status == "optimal"))
    rows = []
    for family, runs in by_family.items():
        found, proved, optimal = zip(*runs, strict=True)
        rows.append([family, f"{sum(optimal)} of {len(runs)}", max(found), max(proved)])
    show(
        "The default solve on UflLib, 2 threads", ["family", "proved", "slowest to find s", "slowest to prove s"], rows
    )


def _rooted(instance):
    incumbent = Incumbent(scale_dense(instance), Clock())
    incumbent.offer(incumbent.problem.from_instance(splp.solve(instance, method="cmcs", time_limit=0.4).open_sites))
    solve_root(incumbent, root := DenseRoot(incumbent, incumbent.clock), incumbent.clock)
    return incumbent, root.lp


def routes(quick):
    """The measurements behind `suits_highs`."""
    rng, rows = np.random.default_rng(1), []
    cases = [splp.generate(150, kind="a"), splp.generate(150, kind="c"), families.covering(rng, 80)]
    cases.append(families.euclidean(rng, 1000, 1000, 30))
    points = rng.random((1000, 2))
    costs = (7000 * np.linalg.norm(points[:, None] - points, axis=2)).round()
    cases += [
        splp.Instance(np.full(1000, f), costs, name=f"a site per client, f = {f}") for f in (6000, 2000, 600, 200)
    ]
    for instance in cases[:: 4 if quick else 1]:
        incumbent, relaxation = _rooted(instance)
        runs = [splp.solve(instance, method=method, time_limit=4) for method in ("exact", "highs", "auto")]
        cells = [run.seconds if run.status == "optimal" else "over 4" for run in runs]
        gap = 100 * incumbent.gap_left() / incumbent.value
        rows.append(
            [
                instance.name,
                float(relaxation.y.sum()),
                gap,
                *cells,
                "highs" if suits_highs(incumbent, relaxation) else "exact",
            ]
        )
    show("Routes", ["instance", "open in the LP", "core gap %", "exact s", "highs s", "auto s", "rule"], rows)


def _core_hours(name):
    incumbent, relaxation = _rooted(splp.read(name))
    evaluator = DenseWorkers.after(relaxation, incumbent.gap_left())
    tree = Tree(incumbent, evaluator, [whole_problem(incumbent, relaxation.u)], 1)
    frontier, worker = list(tree.frontier), tree.workers[0]
    tree.run(incumbent.clock.phase(0.4))  # for the cost of a node, and so that branching has learnt something
    hours_per_node, samples = 0.4 / incumbent.nodes / 3600, []
    # Samples have a heavy tail, so a low mean of a few is more often luck than not. Take more then.
    while len(samples) < (40 if samples and 0.2 < mean(samples) * hours_per_node < 4 else 4):
        samples.append(estimate_nodes(worker, frontier, incumbent.value, 120, len(samples), Clock())[0])
    return mean(samples), mean(samples) * hours_per_node


def open_estimates(quick):
    names = [name for name in kg.NAMES if name[2:6] in ("500a", "500b", "750a", "750b")][:: 20 if quick else 1]
    check = ["ga250a-3", "gs250b-1", "gs750c-2", "ga750c-4"][: 1 if quick else None]
    with two_at_a_time() as pool:
        estimates = dict(zip(names + check, pool.map(_core_hours, names + check), strict=True))
    rows = []
    for group in dict.fromkeys(name[2:6] for name in names):
        hours = {name: estimates[name][1] for name in names if group in name}
        easiest = min(hours, key=hours.get)
        rows.append(
            [group, f"{hours[easiest]:.2g} ({easiest})", f"{median(hours.values()):.2g}", f"{max(hours.values()):.2g}"]
        )
    show("Estimated core-hours of a proof", ["group", "least", "median", "most"], rows)
    show(
        "The same estimate where the tree is known",
        ["instance", "nodes"],
        [[name, estimates[name][0]] for name in check],
    )
    print("Under an hour:", *(f"{name} ({estimates[name][1]:.2f})" for name in names if estimates[name][1] < 1))


def certificates(quick):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for name in [
            f"g{kind}{group}-{k}" for group in ("250a", "250b", "250c", "500c") for kind in "as" for k in range(1, 6)
        ][quick :: 10 if quick else 1]:
            plain, path = splp.solve(name, method="exact"), Path(folder, "proof")
            writing = timed(splp.solve, name, method="exact", certificate=path)[1]
            [(verdict, _)], replay = timed(list, verify_file(path))
            assert verdict.ok and verdict.extra["proof"] == "optimal"
            rows.append(
                [name, plain.seconds, writing / plain.seconds, replay / plain.seconds, path.stat().st_size / 1e6]
            )
    show("Tree certificates", ["instance", "solve s", "writing, times that", "replay, times that", "MB"], rows)
