"""Published tables of the p-centre, the capacitated p-median, maximal coverage and single sourcing."""

import gzip

import numpy as np
from common import family_rows, show

import splp_hybrid as splp

THEIR_EARTH, OUR_EARTH = 6_378_100, 6371.0088  # m and km


def _text(row):
    return gzip.decompress(row["path"].read_bytes()).decode()


def _numbers(text):
    return np.array([word for word in text.replace(",", " ").split() if word not in ("x", "y", "EOF")], float)


def _centre(row):
    points = _numbers(_text(row)).reshape(-1, 2)
    return splp.Instance.from_points(points, max_sites=int(row["p"]), objective="worst-distance")


def _median(row):
    return splp.read(row["path"], rounding="floor" if row["name"].startswith("cpmp") else "none")


def _coverage(row):
    places, people = map(_numbers, _text(row).split("NODE_COORD_SECTION")[1].split("DEMAND_SECTION"))
    rules = {"max_sites": int(row["p"]), "radius": float(row["radius"]) / THEIR_EARTH * OUR_EARTH, "spherical": True}
    return splp.Instance.from_points(places.reshape(-1, 2)[:, ::-1], demands=people, objective="coverage", **rules)


def _single_source(row):
    n, m = map(int, (numbers := _numbers(_text(row)))[:2])
    demands, rooms, opening, rates = np.split(numbers[2:], [n, n + m, n + 2 * m])
    return splp.Instance(opening, rates.reshape(m, n) * demands, demands=demands, capacities=rooms, single_source=True)


def _table(family, pose, limits, quick, printed=0.05, wanted=lambda row: True):
    """A run for each limit, unless a shorter one has ended in a proof. Values within ``printed`` count as equal."""
    if not (table := family_rows(family)):
        return
    rows = []
    for row in table[:: 9 if quick else 1]:
        instance, best = pose(row), float(row["best_known"])
        sign, result, behind = -1 if instance.question.maximises else 1, None, []
        for k, limit in enumerate(limits):
            if not k or (result.status != "optimal" and wanted(row) and not quick):
                result = splp.solve(instance, time_limit=limit)
            assert sign * (result.bound - best) <= printed, "the bound passes a known solution"
            behind.append(100 * sign * (result.objective - best) / best * (abs(result.objective - best) > printed))
        rows.append([row["name"], *behind, result.status, 100 * result.gap, result.seconds])
        print(*rows[-1], flush=True)
    show(family, ["row", *(f"% behind at {limit} s" for limit in limits), "status", "gap %", "seconds"], rows)


def centre(quick):
    _table("centre", _centre, (15, 60), quick, printed=0.011)


def capacitated_median(quick):
    _table("capacitated-median", _median, (30, 120), quick)


def coverage(quick):
    """The longer run is for the rows that are known to be optimal."""
    _table("coverage", _coverage, (15, 120), quick, wanted=lambda row: row["proved"] == "True")


def single_source(quick):
    _table("single-source", _single_source, (30,), quick)
