"""Covering every client: with the fewest sites, or within the shortest distance. Both are small HiGHS models."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ..milp.process import runner_for
from ..problem.errors import InfeasibleError, listing
from ..runtime.highs import MatrixModel
from .reach import covered_by, greedy, hardest, reach_of
from .standing import Standing

_OPTIONS = {"threads": 1, "mip_abs_gap": 0.99, "mip_heuristic_run_feasibility_jump": False}


def fewest_sites(standing: Standing) -> None:
    instance = standing.instance
    assert instance.question.radius is not None
    reach = reach_of(instance, *instance.trips.within(instance.question.radius)[:2])
    _check_reached(standing, reach, " within the radius")
    for kind, payload in _covers(standing, reach, enough=0):
        if kind == "solution":
            standing.offer(payload)
        elif payload > standing.most:
            raise InfeasibleError(f"no choice of at most {standing.most} sites reaches every client within the radius")
        else:
            standing.tighten(max(payload, standing.fewest))


def worst_distance(standing: Standing) -> None:
    """Bisect on the distance: can the sites that may open cover everyone within it?"""
    instance, trips = standing.instance, standing.instance.trips
    usable = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
    nearest, clients = trips.nearest(usable), np.arange(instance.n_clients)
    _check_reached(standing, reach_of(instance, nearest[nearest >= 0], clients[nearest >= 0]), "")
    standing.tighten(trips.at(nearest, clients)[0].max().item())
    standing.offer(_farthest_first(standing, nearest))
    site, client, length = trips.within(standing.value)
    levels = np.unique(length[length >= standing.bound])
    low = 0
    while standing.go_on():
        # The levels from `low` on are not ruled out, and those from `high` on are reached already.
        high = int(np.searchsorted(levels, standing.value))
        middle = (low + high) // 2
        near = length <= levels[middle]
        for kind, payload in _covers(standing, reach_of(instance, site[near], client[near]), standing.most):
            if kind == "solution" and len(payload) <= standing.most:
                standing.offer(payload)
                break
            if kind == "bound" and payload > standing.most:
                if (low := middle + 1) == len(levels):
                    raise InfeasibleError(f"no choice of at most {standing.most} sites can serve every client")
                standing.tighten(levels[low].item())
                break
        else:
            return


def _check_reached(standing: Standing, reach: Any, how: str) -> None:
    if len(stranded := np.flatnonzero(np.diff(reach.indptr) == 0)):
        names = listing((standing.instance.client_labels[j] for j in stranded.tolist()), most=20)
        raise InfeasibleError(f"no available site can serve {len(stranded)} of the clients{how}: {names}")


def _farthest_first(standing: Standing, nearest: Any) -> list[int]:
    """Open the nearest site of whoever is worst off, again and again."""
    instance = standing.instance
    sites, trips = list(instance.forced_open), np.full(instance.n_clients, np.inf)
    fresh = sites
    while True:
        for _, lengths, allowed in instance.trips.blocks(np.array(fresh, np.int64)):
            trips = np.minimum(trips, (lengths if allowed is None else np.where(allowed, lengths, np.inf)).min(axis=0))
        fresh = [int(nearest[trips.argmax()])]
        if len(sites) >= standing.most or fresh[0] in sites or (len(sites) and standing.clock.expired()):
            return sites
        sites = sites + fresh


def _covers(standing: Standing, reach: Any, enough: int) -> Iterator[tuple[str, Any]]:
    """Ever smaller covers, and bounds on their size. With ``enough``, larger covers than that are not sought."""
    forced = list(standing.instance.forced_open)
    reach = hardest(reach[covered_by(reach, forced) == 0])
    rows, m = reach.shape
    start = greedy(reach, np.ones(rows), forced, m)
    yield "solution", start
    yield "bound", len(forced) + (rows > 0)
    if not (rows and standing.go_on()):
        return
    used = np.unique(reach.indices)
    ones, most = np.ones(len(used)), enough - len(forced) if enough else math.inf
    matrix = sparse.vstack([reach[:, used], sparse.csr_array(ones[None])], "csr", float)
    low, high = np.append(np.ones(rows), 0), np.append(np.full(rows, np.inf), most)
    model = MatrixModel(ones, 0 * ones, ones, ones > 0, matrix, low, high)
    job = model, None if enough else np.isin(used, start).astype(float), _OPTIONS
    for kind, payload in runner_for(matrix.nnz).run("solve_matrix", job, standing.clock, standing.go_on):
        if kind == "solution":
            yield kind, forced + used[payload > 0.5].tolist()
        elif kind == "bound":
            yield kind, len(forced) + math.ceil(payload - 1e-4)
        elif kind == "status" and payload == "kInfeasible" and enough:
            yield "bound", enough + 1
