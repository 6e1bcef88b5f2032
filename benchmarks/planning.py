"""A planner's questions beside spopt, and reading a large table beside pandas."""

import multiprocessing
import os
import signal
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import show, timed

import splp_hybrid as splp

CAP = 120


def _spopt(question, trips, demands, radius, most, solver, answer):
    import pulp
    from spopt.locate import LSCP, MCLP, PCenter

    os.setsid()

    def run():
        if question == "coverage":
            model = MCLP.from_cost_matrix(trips.T, demands, radius, most)
        else:
            model = (
                PCenter.from_cost_matrix(trips.T, most) if radius is None else LSCP.from_cost_matrix(trips.T, radius)
            )
        engine = pulp.HiGHS if solver == "HiGHS" else pulp.PULP_CBC_CMD
        return model.solve(engine(msg=False, gapRel=0), results=False).problem.objective.value()

    answer.send(timed(run))


def _capped(*arguments):
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.get_context("spawn").Process(target=_spopt, args=(*arguments, theirs))
    child.start()
    outcome = ours.recv() if ours.poll(CAP + 3) else (None, float(CAP))
    os.killpg(child.pid, signal.SIGKILL)
    return outcome


def questions(quick):
    rows = []
    for question, radius, most in (
        *(("coverage", 150, 10), ("coverage", 100, 25), ("fewest-sites", 150, None), ("fewest-sites", 250, None)),
        *[("worst-distance", None, 10)] * (not quick),
    ):
        rng = np.random.default_rng(len(rows))
        sites, clients, demands = rng.random((200, 2)) * 1000, rng.random((2000, 2)) * 1000, rng.integers(1, 100, 2000)
        trips = splp.Instance.from_points(sites, clients).costs
        instance = splp.Instance(np.zeros(200), trips, demands=demands, max_sites=most)
        result, ours = timed(splp.solve, instance, objective=question, radius=radius, time_limit=CAP)
        runs = [_capped(question, trips, demands, radius, most, solver) for solver in ("CBC", "HiGHS")]
        assert result.status == "optimal" and all(v is None or abs(v - result.objective) < 1e-3 for v, _ in runs)
        rows.append([question, radius, most, runs[0][1], runs[1][1], ours, min(run[1] for run in runs) / ours])
    header = ["objective", "radius", "sites", "spopt with CBC", "spopt with HiGHS", "solve", "ratio to the faster"]
    show("Seconds to a proof on 200 sites x 2,000 clients in a square of side 1,000", header, rows)


def reading(quick):
    rng, count, rows = np.random.default_rng(0), 10**5 if quick else 10**6, []
    pairs = np.arange(count)
    tables = {
        "costs": {
            "site": [f"s{k}" for k in pairs % 200],
            "client": [f"c{k}" for k in pairs // 200],
            "km": rng.random(count),
        },
        "clients": {
            "id": [f"c{k}" for k in pairs],
            "demand": pairs % 90,
            "lat": rng.random(count),
            "lon": rng.random(count),
        },
    }
    with tempfile.TemporaryDirectory() as folder:
        for role, table in tables.items():
            pd.DataFrame(table).round(5).to_csv(path := Path(folder, "table.csv"), index=False)
            sites = {"id": ["a", "b"], "lat": [0.2, 0.7], "lon": [0.3, 0.6]} if role == "clients" else None
            theirs = min(timed(pd.read_csv, path)[1] for _ in range(5))
            ours = min(timed(splp.from_tables, sites, **{role: path}, max_sites=1)[1] for _ in range(5))
            rows.append([role, theirs, ours, ours / theirs])
    show(f"Seconds for a CSV file of {count:,} rows", ["table", "pandas.read_csv", "from_tables", "ratio"], rows)
