"""What is left of a large problem once its bound has ruled out the sites and pairs of no better solution."""

import numpy as np

from ...engine.diagram.slack import SlackModel, slack_model
from ...engine.gate.incumbent import Incumbent
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .core import Core, with_standby
from .relaxation import SparseRelaxation
from .scaled import SparseInstance


def core_of(incumbent: Incumbent[SparseInstance], bound: SparseRelaxation, clock: Clock, depth: int) -> Core:
    """It holds every solution below the cutoff, and the incumbent.

    Unless ``depth`` is 0, a client's pairs end beyond that many of the solution's sites, and it may pay that much
    without a site. That relaxes the problem, and seldom changes its optimum.
    """
    scaled, room, reduced = incumbent.problem, bound.room(), bound.net_of_limits()
    step = scaled.objective_step
    best = np.isin(np.arange(scaled.m), [] if incumbent.solution is None else incumbent.solution)
    stays, possible = (-reduced > room) & best, (reduced <= room) | best
    free, sure = np.flatnonzero(possible & ~stays), np.flatnonzero(stays)
    fallback, paid = _exactly_paid(scaled, sure, clock), _exactly_paid(scaled, np.flatnonzero(best), clock)
    reach = np.minimum(np.maximum(bound.prices + room, paid) + 1, fallback)
    cut = np.broadcast_to(scaled.source.horizon, scaled.n)
    if depth:
        beyond = np.maximum(scaled.paid(np.flatnonzero(best), depth)[:, -1], np.maximum(paid, bound.prices))
        cut = np.minimum(cut, (beyond // step + 1) * step)
    fallback = np.where(reach > cut, np.minimum(fallback, cut), fallback)

    site = client = cost = np.zeros(0, np.int64)
    if len(free):
        site, client, cost = scaled.source.near(free, np.minimum(reach, fallback), reach, clock).pairs(len(free))
        useful = cost - bound.prices[client] <= room - np.maximum(reduced[free], 0)[site]
        useful |= best[free][site] & (cost <= paid[client])
        site, client, cost = site[useful], client[useful], cost[useful]
    undecided = (np.bincount(client, minlength=scaled.n) > 0) | (fallback == scaled.top)
    backed = np.flatnonzero(undecided & (fallback < scaled.top) & (fallback <= np.maximum(reach, paid)))
    problem = with_standby(
        scaled.opening[free] // step,
        (site, (np.cumsum(undecided) - 1)[client], cost // step),
        ((np.cumsum(undecided) - 1)[backed], fallback[backed] // step),
        int(undecided.sum()),
        (max(0, scaled.min_open - len(sure)), scaled.max_open - len(sure)),
    )
    return Core(problem, free, sure, (int(scaled.opening[sure].sum()) + int(fallback[~undecided].sum())) // step)


def entries_of(incumbent: Incumbent[SparseInstance], bound: SparseRelaxation, depth: int) -> float:
    """About how many ``slack_model_of`` lists at first."""
    possible = (bound.net_of_limits() <= min(bound.room(), bound.likely_gap())).sum()
    return incumbent.problem.n * possible * min(1.0, (depth or params.FULL_DEPTH) / max(1.0, bound.y.sum()))


def slack_model_of(
    incumbent: Incumbent[SparseInstance], bound: SparseRelaxation, clock: Clock, depth: int, cutoff: int
) -> SlackModel:
    """Unless ``depth`` is 0, lists end beyond that many of the incumbent's sites, which relaxes the problem."""
    scaled, room, best = incumbent.problem, cutoff - bound.total, incumbent.solution
    possible = np.flatnonzero(bound.net_of_limits() < room)
    reach = np.minimum(bound.prices + room, np.minimum(scaled.ceiling, scaled.source.horizon))
    if depth and best is not None:
        beyond = np.maximum(scaled.paid(best, depth)[:, -1], bound.prices + bound.prices // depth)
        reach = np.minimum(reach, beyond + scaled.objective_step)
    lists, limits = scaled.source.near(possible, reach, reach, clock), (scaled.min_open, scaled.max_open)
    model = slack_model(scaled.opening[possible], lists, limits, bound.prices, cutoff)
    return model._replace(sure=possible[model.sure], sites=possible[model.sites])


def _exactly_paid(scaled: SparseInstance, sites: Array, clock: Clock) -> Array:
    """``scaled.paid`` may be off in its last digit, where a k-d tree has measured it."""
    if not len(sites):
        return scaled.ceiling
    about = scaled.paid(sites)[:, 0]
    slack = (about >> 40) + 2 + (scaled.source.weights * scaled.units.exact).astype(np.int64)
    near = scaled.source.near(sites, np.minimum(about + slack, scaled.ceiling), scaled.ceiling, clock)
    return near.cost[near.starts[:-1]]
