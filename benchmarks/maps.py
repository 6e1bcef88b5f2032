"""Points on a map: the published TSPLIB p-median table, FasterPAM, pbp-pmedian, and very many clients."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import geometric_mean, outside, rows_of, show, timed
from users import measured, whole_process

import splp_hybrid as splp
from splp_hybrid.data.library.families import towns


def _table():
    if not (folder := outside("tsplib/ and reference/")):
        return []
    rows = rows_of(Path(folder, "reference/tsplib_pmedian_published.csv"))
    return [row | {"path": Path(folder, "tsplib", f"{row['instance']}.tsp")} for row in rows]


def _instance(row):
    return splp.read(row["path"], rounding="floor").with_limits(max_sites=int(row["p"]))


def tsplib(quick):
    """The rows that were published as proved within 100 s."""
    easy = [row for row in _table() if float(row["seconds"] or "inf") <= 100]
    _against_published(easy[:: 9 if quick else 1])


def tsplib_hard(quick):
    hard = [row for row in _table() if float(row["seconds"] or "inf") > 100]
    _against_published(hard[:: 5 if quick else 1])


def _against_published(table):
    """SPLP_LIMIT replaces the limit of 30 s, which the three largest sets get four times."""
    rows, limit = [], float(os.environ.get("SPLP_LIMIT", 30))
    for row in table:
        result = splp.solve(_instance(row), time_limit=limit * (4 if int(row["points"]) > 20_000 else 1))
        figures = (
            100 * (result.objective / int(row["best_known"]) - 1),
            100 * (1 - (result.lower_bound or 0) / int(row["lp_bound"])),
        )
        rows.append(
            [row["instance"], int(row["p"]), float(row["seconds"] or "nan"), result.seconds, result.status, *figures]
        )
        print(*rows[-1], flush=True)
    header = ["points", "p", "published s", "solve s", "status", "% above the best known", "% below the LP value"]
    show("TSPLIB p-median", header, rows)
    if proved := [row[2] / row[3] for row in rows if row[2] <= 100 and row[4] == "optimal"]:
        print(
            f"Of those published at 100 s or less, {len(proved)} are proved, {geometric_mean(proved):.2g} times sooner."
        )


def _faster_pam(points, count):
    import kmedoids
    from scipy.spatial.distance import cdist

    return kmedoids.fasterpam(
        np.floor(cdist(points, points)), count, random_state=0, n_cpu=1
    ).loss  # faster than on two


def faster_pam(quick):
    rows, wanted = (
        [],
        {"pcb3038": (10, 100, 500), "rl5934": (20, 300, 1200), "usa13509": () if quick else (25, 500, 3000)},
    )
    for row in (row for row in _table() if int(row["p"]) in wanted.get(row["instance"], ())):
        loss, seconds = timed(_faster_pam, _instance(row).geography.sites, int(row["p"]))
        result = splp.solve(_instance(row), time_limit=seconds)
        excess = (100 * (value / int(row["best_known"]) - 1) for value in (loss, result.objective))
        rows.append([row["instance"], int(row["p"]), seconds, result.seconds, *excess])
    show("In FasterPAM's time", ["points", "p", "FasterPAM s", "solve s", "FasterPAM % above", "solve % above"], rows)


def pbp(quick):
    """Every fourth of the rows of ``tsplib`` of under 4,000 points. Making the matrix is not counted."""
    from pbp_pmedian import solve

    rows, limit = [], 30
    table = [row for row in _table() if float(row["seconds"] or "inf") <= 100 and int(row["points"]) < 4000]
    for row in table[:: 16 if quick else 4]:
        result, costs = splp.solve(_instance(row), time_limit=limit), _instance(row).costs
        (value, _, _, status, _), seconds = timed(solve, costs, int(row["p"]), time_limit=limit)
        rows.append([row["instance"], int(row["p"]), seconds, status, value, result.seconds, result.status])
        print(*rows[-1], result.objective, flush=True)
    show("pbp-pmedian", ["points", "p", "its s", "its status", "its cost", "solve s", "status"], rows)


def many_clients(quick):
    """2,000 sites in a square of side 10,000. The capacities of the sites that open are nearly used up."""
    questions = {
        "split capacities, opening costs": "--capacities split --gap 0.01",
        "single sourcing, 100 sites": "--capacities single --capacity {0} --max-sites 100 --opening-cost 0 --gap 0.01",
        "coverage, 100 sites": "--objective coverage --radius {1} --max-sites 100 --gap 0.01",
        "worst trip, 20 sites": "--objective worst-distance --max-sites 20 --gap 0.05",
        "worst trip, 200 sites": "--objective worst-distance --max-sites 200 --gap 0.05",
    }
    rows = []
    for layout, radius in (("towns", 300), ("uniform", 500))[: 1 if quick else 2]:
        for name, asked in questions.items():
            rows.append([layout, name])
            for clients in (20_000, 20_000 if quick else 200_000):
                with tempfile.TemporaryDirectory() as folder:
                    tables, total = _write_map(folder, layout, clients)
                    arguments = *tables, *asked.format(total // 85, radius).split(), "--time-limit", 120
                    seconds, peak, result = whole_process(*arguments)
                    first = whole_process(*arguments, "--target", 1 if "coverage" in name else 10**15)[0]
                rows[-1].append(seconds)
            rows[-1] += [first, 100 * result["gap"], peak]
            print(*rows[-1], flush=True)
    header = ["points", "question", "20,000: s", "200,000: s", "first plan s", "gap %", "peak GB"]
    show("2,000 sites, from CSV, whole process", header, rows)


def _write_map(folder, layout, clients):
    """The arguments that name its tables, and the total demand."""
    rng = np.random.default_rng(2026)
    points = towns(rng, 202_000, 60) if layout == "towns" else rng.uniform(0, 10_000, (202_000, 2))
    demand, places = rng.integers(1, 100, clients), pd.DataFrame(points.round(2), columns=["x", "y"]).rename_axis("id")
    capacity = (demand.sum() * rng.uniform(0.005, 0.015, 2000)).round()
    opening = (capacity * 300 * rng.uniform(0.8, 1.2, 2000)).round()
    places[:2000].assign(opening_cost=opening, capacity=capacity).to_csv(sites := f"{folder}/sites.csv")
    places[2000 : 2000 + clients].assign(demand=demand).to_csv(f"{folder}/clients.csv")
    return ("--sites", sites, "--clients", f"{folder}/clients.csv"), int(demand.sum())


def million(quick):
    rows, rng = [], np.random.default_rng(2026)
    centres = rng.uniform((36, -9), (60, 30), (400, 2))
    sizes, spread = (shares := rng.pareto(1.5, 400) + 0.1) / shares.sum(), rng.uniform(0.05, 0.6, (400, 1))
    with tempfile.TemporaryDirectory() as folder:
        for clients in [100_000] if quick else [100_000, 1_000_000]:
            amounts = {
                "opening_cost": rng.integers(clients // 2, clients, 10_000),
                "demand": rng.integers(1, 100, clients),
            }
            for name, values in amounts.items():
                town = rng.choice(400, len(values), p=sizes)
                lat, lon = (centres[town] + spread[town] * rng.normal(size=(len(values), 2))).round(5).T
                pd.DataFrame({name: values, "lat": lat, "lon": lon}).rename_axis("id").to_csv(f"{folder}/{name}.csv")
            tables = "--sites", f"{folder}/opening_cost.csv", "--clients", f"{folder}/demand.csv"
            rows.append([clients, *measured(*tables, "--gap", 0.001, "--time-limit", 280)])
    show("10,000 sites with opening costs, from CSV, whole process", ["clients", "seconds", "peak GB", "gap %"], rows)
