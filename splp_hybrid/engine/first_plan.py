"""A plan for any question on any input, without a matrix and without compiled code. It comes with no bound."""

import math
from typing import Any

import numpy as np

from ..problem.arrays import Array
from ..problem.instance import Instance
from ..problem.result import fields_of_flows
from ..runtime.clock import Clock
from .gate.plans import checked_flows, checked_sites
from .scaled import site_limits
from .seeding import first_plan

_SPARE = 1.3  # capacity per unit of demand, so that most clients find room nearby
_FAR_FIRST = 4  # for the worst trip, clients are drawn by this power of their distance
_UNSERVED = 1e30  # times any cost, for a client that must be served


def plan_at_once(instance: Instance, clock: Clock) -> dict[str, Any] | None:
    """Fields of a result, if a plan is easy to find. Once time is up it finishes in a few rough steps."""
    if instance.has_flows and not instance.is_plain:
        return None
    if instance.capacities is None:
        plan = checked_sites(instance, sites := first_sites(instance, clock))
        return plan and plan.fields(sites)
    (fewest, most), usable = site_limits(instance), np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
    choices = [np.array(_sites_with_room(instance, usable, clock.share(0.5)), np.int64)]
    for offered in choices + [usable] * (len(choices[0]) < len(usable) <= most):  # where pairs are forbidden
        flows = _flows(instance, offered, clock)
        used = np.union1d(flows[0][flows[0] >= 0], np.array(instance.forced_open, np.int64))
        sites = np.union1d(used, np.setdiff1d(offered, used)[: max(0, fewest - len(used))]).tolist()
        if (objective := checked_flows(instance, sites, *flows)) is not None:
            return {"objective": objective, "open_sites": sites, **fields_of_flows(instance, *flows)}
    return None


def first_sites(instance: Instance, clock: Clock, at_least: int = 0) -> list[int]:
    """Every objective is given costs under which a cheap plan is a good one."""
    (fewest, most), trips, question = site_limits(instance), instance.trips, instance.question
    forced = np.array(instance.forced_open, np.int64)
    free = np.setdiff1d(np.arange(instance.n_sites), [*instance.forced_open, *instance.forced_closed])
    opening = np.full(len(free), float(question.objective == "fewest-sites"))
    weights, longest = 1.0 if instance.weights is None else instance.weights.astype(float), trips.longest or 1.0
    ceiling = np.full(instance.n_clients, _UNSERVED)
    if question.objective == "cost":
        opening = instance.opening_costs[free].astype(float)
        ceiling *= longest * (1 + np.max(weights)) + np.abs(opening).max(initial=0)
        ceiling = ceiling if instance.penalties is None else np.where(instance.must_serve, ceiling, instance.penalties)
    elif question.objective == "coverage":
        ceiling = instance.amounts.astype(float)

    def nearest(sites: Array) -> tuple[Array, Array]:
        site, length = trips.from_nearest(sites)
        length = np.where(site < 0, 0, length)
        if question.covers and question.radius is not None:
            return site, np.where((site < 0) | (length > trips.up_to(question.radius)), np.inf, 0)
        cost = length * weights if question.objective == "cost" else (length / longest) ** _FAR_FIRST
        return site, np.where(site < 0, np.inf, cost)

    def nearest_free(sites: Array, clients: Array | slice) -> tuple[Array, Array]:
        site, cost = nearest(free[sites])
        return np.searchsorted(free, site[clients]), cost[clients]

    ceiling = np.minimum(ceiling, nearest(forced)[1]) if len(forced) else ceiling
    limits = max(0, min(max(fewest, at_least), most) - len(forced)), most - len(forced)
    return sorted(
        [*free[first_plan(nearest_free, opening, ceiling, *limits, clock.expired)].tolist(), *forced.tolist()]
    )


def _sites_with_room(instance: Instance, usable: Array, clock: Clock) -> list[int]:
    """Spread over the map if that gives enough capacity, and otherwise the largest."""
    assert instance.capacities is not None
    rooms = np.minimum(instance.capacities, demand := instance.load_amounts.sum(dtype=float))
    sites = first_sites(instance, clock, math.ceil(_SPARE * demand / (rooms[usable].mean() or 1)) if len(usable) else 0)
    for first in (sites, instance.forced_open):
        if rooms[sites].sum() < demand * (1 + _SPARE) / 2:
            order = usable[np.lexsort((-rooms[usable], ~np.isin(usable, first)))]
            count = max(len(sites), int(np.searchsorted(np.cumsum(rooms[order]), _SPARE * demand)) + 1)
            sites = sorted(order[: min(count, site_limits(instance)[1])].tolist())
    return sites


def _flows(instance: Instance, sites: Array, clock: Clock) -> tuple[Array, Array, Array]:
    """In rounds, clients go to the nearest site that has not turned one away. The rest go wherever there is room."""
    assert instance.capacities is not None
    amounts, left = instance.load_amounts, instance.capacities.astype(float)
    served_by, taking = np.full(instance.n_clients, -1), sites
    while len(taking) and (served_by < 0).any():
        site, length = instance.trips.from_nearest(taking)
        waiting = np.flatnonzero((served_by < 0) & (site >= 0))
        waiting = waiting[np.lexsort((length[waiting], site[waiting]))]
        site, before = site[waiting], np.append(0, np.cumsum(amounts[waiting], dtype=float))
        fits = before[1:] - before[np.searchsorted(site, site)] <= left[site]
        served_by[waiting[fits]] = site[fits]
        left -= np.bincount(site[fits], amounts[waiting[fits]], len(left))
        taking = np.setdiff1d(taking, site[~fits])
        if fits.all() or clock.expired():
            break
    served, waiting = np.flatnonzero(served_by >= 0), np.flatnonzero(served_by < 0)
    rest = _wherever(instance, waiting, sites[np.argsort(-left[sites])].tolist(), left.tolist())
    site, client, share = np.array(rest, float).reshape(-1, 3).T
    share = np.append(np.ones(len(served), np.int64), share if instance.splits_demand else share.astype(np.int64))
    return np.append(served_by[served], site.astype(int)), np.append(served, client.astype(int)), share


def _wherever(instance: Instance, clients: Array, sites: list[int], left: list[float]) -> list[tuple[int, int, float]]:
    """Fill one site after another. Where demand may go unserved, that is the safer guess."""
    flows, splits, places = [], instance.splits_demand, iter(sites if instance.unserved_cost is None else ())
    site = next(places, -1)
    for client, amount in zip(clients.tolist(), instance.load_amounts[clients].tolist(), strict=True):
        share = 1.0
        while site >= 0 and left[site] < share * amount:
            if splits and left[site] > 0:
                flows.append((site, client, left[site] / amount))
                share -= left[site] / amount
            site = next(places, -1)
        flows.append((site, client, share))
        left[site] -= share * amount
    return flows
