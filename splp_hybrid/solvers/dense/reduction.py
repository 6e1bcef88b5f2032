"""Dropping sites and pairs that no better solution can use: by reduced costs, as in Beasley (1993), and by probing."""

import numpy as np

from ...engine.bounds.limits import net_of_limits
from ...engine.gate.incumbent import Incumbent
from ...engine.scaled import CLOSED, FREE, OPEN
from ...problem.arrays import Array, places_among, row_blocks
from ...problem.instance import Instance
from ...problem.pairs import PairList
from ...runtime.clock import Clock
from . import parameters as params
from .relaxation import DenseRoot, DualBound, Lagrangian
from .scaled import DenseInstance
from .tree import DenseWorkers, whole_problem


def reduced_problem(instance: Instance, incumbent: Incumbent[DenseInstance], root: DenseRoot, clock: Clock) -> PairList:
    """An optimal solution always stays."""
    incumbent.phase, status = "reduce", fix_by_reduced_costs(root.dual, incumbent.cutoff)
    if not incumbent.closed():
        _probe(incumbent, root.lp, status, clock.phase(params.PROBING_SECONDS + clock.elapsed()))
    return _reduce(instance, incumbent, root.dual, status)


def _probe(incumbent: Incumbent[DenseInstance], lp: Lagrangian, status: Array, clock: Clock) -> None:
    """Fix sites by trying each one the other way, with a bound of its own and, if need be, a few branchings."""
    worker = DenseWorkers(incumbent.problem, incumbent.gap_left(), lp.u, params.PROBE_NODES).worker()
    start, order, nodes = whole_problem(incumbent, lp.u), np.argsort(lp.y, kind="stable"), 1

    def ruled_out(site: int, state: int) -> bool:
        trial = status.copy()
        trial[site] = state
        worker.start(start._replace(status=trial))
        incumbent.offer(worker.explore(incumbent.cutoff, nodes))
        return not worker.size

    while nodes <= params.DEEPEST_PROBE:
        for site in (free := order[status[order] == FREE]):
            if clock.expired():
                return
            if ruled_out(site, OPEN):
                status[site] = CLOSED
            elif lp.y[site] > params.PROBE_CLOSED_FROM and ruled_out(site, CLOSED):
                status[site] = OPEN
        if (status == FREE).sum() >= (1 - params.PROBE_YIELD) * len(free):
            nodes *= params.PROBE_GROWTH


def fix_by_reduced_costs(dual: DualBound, cutoff: int) -> Array:
    """Each site's status in every solution below the cutoff."""
    scaled = dual.scaled
    room = _room(dual, cutoff)
    reduced = net_of_limits(dual.reduced, scaled.min_open, scaled.max_open)
    return np.where(reduced > room, CLOSED, np.where(-reduced > room, OPEN, FREE)).astype(np.uint8)


def _room(dual: DualBound, cutoff: int) -> int:
    return max(-1, min(2**63 - 1, ((cutoff - 1) << dual.shift) - dual.total))


def _reduce(instance: Instance, incumbent: Incumbent[DenseInstance], dual: DualBound, status: Array) -> PairList:
    """The incumbent and every optimal solution below the cutoff, in scaled units.

    ``status`` must hold for all solutions below the cutoff.
    """
    scaled, shift = incumbent.problem, dual.shift
    best = np.zeros(0, int) if incumbent.solution is None else incumbent.solution
    sure = scaled.to_instance(np.flatnonzero(status == OPEN))
    sure_site, sure_cost = instance.assign(sure), scaled.served_at(np.flatnonzero(status == OPEN))
    # A ceiling with a rescue is below the real cost, and no optimal solution pays it.
    real_at_ceiling = scaled.rescue < 0
    backed = (sure_site >= 0) & ((sure_cost < scaled.ceiling) | real_at_ceiling)
    keys = [sure_site[backed] * scaled.n + np.flatnonzero(backed)]
    room = _room(dual, incumbent.cutoff)
    penalty = np.maximum(net_of_limits(dual.reduced, scaled.min_open, scaled.max_open), 0)
    free = np.flatnonzero(status == FREE)
    for rows in row_blocks(len(free), scaled.n):
        sites = free[rows]
        costs = scaled.costs[sites].astype(np.int64)
        keep = (costs < sure_cost) | (~backed & real_at_ceiling)
        keep &= (costs << shift) - dual.prices <= (room - penalty[sites])[:, None]
        if instance.allowed is not None:
            keep &= instance.allowed[scaled.sites[sites]]
        site, client = np.nonzero(keep)
        keys.append(scaled.sites[sites][site] * scaled.n + client)
    if incumbent.solution is not None:
        keys.append(instance.assign(scaled.to_instance(best)) * scaled.n + np.arange(scaled.n))
    pair_site, pair_client = np.divmod(np.unique(np.concatenate(keys)), scaled.n)

    place = places_among(scaled.sites, instance.n_sites)  # -1 for a site that is always open
    sites = np.array(scaled.to_instance(np.union1d(np.flatnonzero(status != CLOSED), best)), int)
    forced = np.intersect1d(sure, scaled.to_instance(best)) if incumbent.solution is not None else np.array(sure, int)
    cost = np.where(place[pair_site] < 0, scaled.ceiling[pair_client], scaled.costs[place[pair_site], pair_client])
    opening = np.where(place[sites] < 0, 0, scaled.opening[place[sites]])
    limits = instance.min_sites, instance.max_sites
    return PairList(sites, opening, forced.astype(int), pair_site, pair_client, cost, scaled.n, *limits)
