"""From the relaxation's openings to a plan."""

import numpy as np

from ....engine.scaled import HUGE, OPEN
from ....problem.arrays import Array
from ....runtime.clock import Clock
from ..ascent import Ascent
from ..kernels.ascent import Listed
from ..loaded import LoadedInstance
from . import parameters as params
from .plan import NOWHERE, Flows, Plan
from .relaxation import Guide


def rounded_sites(scaled: LoadedInstance, guide: Guide, noise: Array) -> Array:
    """By falling opening, first those whose clients the sites before them have left alone."""
    lists, y, is_open, claimed = guide.by_site, guide.y + noise, scaled.status == OPEN, np.zeros(scaled.n)
    wanted = min(max(round(guide.y.sum()) + scaled.m - scaled.real_sites, scaled.min_open), scaled.max_open)
    need = params.SPARE * scaled.demand.sum(dtype=float)
    order = np.argsort(-(y + is_open), kind="stable")[: max(wanted, np.count_nonzero(y > params.IN_USE) + is_open.sum())]
    clients = {}
    for i in order.tolist():
        own = slice(*lists.indptr[i : i + 2])
        clients[i] = lists.indices[own][lists.data[own] < guide.prices[lists.indices[own]]]
    count, room = 0, 0.0

    def add(i: int) -> None:
        nonlocal count, room
        own = clients.pop(i, scaled.clients[:0])
        claimed[own] += min(1.0, scaled.capacity[i] / max(1, scaled.demand[own].sum()))
        is_open[i], count, room = True, count + 1, room + float(scaled.capacity[i])

    for i in order[: min(wanted, np.count_nonzero(is_open | (y > params.SURE)))].tolist():
        add(i)
    for overlap in params.OVERLAPS:
        for i, own in list(clients.items()):
            if count >= scaled.max_open or (count >= wanted and room >= need):
                return np.flatnonzero(is_open)
            if np.minimum(claimed[own], 1).sum() <= overlap * len(own):
                add(i)
    for i in np.argsort(-scaled.capacity * ~is_open, kind="stable").tolist():
        if count < scaled.max_open and room < need and not is_open[i]:
            add(i)
    return np.flatnonzero(is_open)


def assigned(scaled: LoadedInstance, sites: Array, guide: Guide, ceiling: Array, clock: Clock) -> Plan:
    """Clients take the cheapest site with room at the prices of capacity, those first that have most to lose."""
    real, units = sites[sites < scaled.real_sites], np.maximum(scaled.demand, 1)
    if not len(real):
        return Plan(scaled, sites, Flows(np.full(scaled.n, NOWHERE), np.arange(scaled.n), units))
    near, costs = scaled.nearest(real, min(len(real), params.CHOICES))
    priced = np.where(costs < HUGE, costs + _prices(scaled, real, near, costs, guide, ceiling, clock)[near] * scaled.demand[:, None], np.inf)
    if scaled.real_sites < scaled.m:
        priced[priced > ceiling[:, None]] = np.inf
    room, left, made, everyone = scaled.capacity.copy(), units.copy(), [], np.arange(scaled.n)
    for _ in range(params.CHOICES):
        least = np.where(scaled.instance.single_source, scaled.demand, scaled.demand > 0)
        options = np.where(room[near[everyone]] >= least[everyone, None], priced[everyone], np.inf)
        options, everyone = options[kept := options.min(axis=1) < np.inf], everyone[kept]
        best = np.sort(options, axis=1)
        regret = (best[:, min(1, best.shape[1] - 1)] - best[:, 0]) / units[everyone]
        site = near[everyone, options.argmin(axis=1)]
        order = np.lexsort((-regret, site))
        site, client = site[order], everyone[order]
        loads = left[client] * (scaled.demand[client] > 0)
        before = np.cumsum(loads) - loads
        spare = room[site] - (before - before[np.searchsorted(site, site)])
        whole = (loads <= spare) | (loads == 0)
        amount = np.where(whole, left[client], 0 if scaled.instance.single_source else np.maximum(spare, 0))
        made.append(Flows(site, client, amount).where(amount > 0))
        np.subtract.at(room, site, amount * (loads > 0))
        left[client] -= amount
        everyone = client[left[client] > 0]
    made.append(_wherever(scaled, real if scaled.real_sites == scaled.m else real[:0], room, left))
    return Plan(scaled, sites, Flows(*map(np.concatenate, zip(*made, strict=True))))


def _prices(scaled: LoadedInstance, sites: Array, near: Array, costs: Array, guide: Guide, ceiling: Array, clock: Clock) -> Array:
    """Of each site's capacity, in the transport problem on these pairs."""
    client, rank = np.nonzero(costs < HUGE)
    place = np.searchsorted(sites, near[client, rank])
    order, u = np.argsort(place, kind="stable"), np.minimum(np.maximum(guide.prices, costs[:, 0]), ceiling)
    starts = np.searchsorted(place[order], np.arange(len(sites) + 1))
    given = client[order].astype(np.uint32), costs[client, rank][order], 0 * sites, scaled.capacity[sites], scaled.demand
    ascent = Ascent(Listed(starts, *given, np.minimum(params.MOST_RISE * u + 1, ceiling), 0, 0, 0, False), u)
    ascent.run(params.TRANSPORT_STEPS, *params.TRANSPORT_LENGTHS, clock)
    ascent.reduced()
    prices = np.zeros(scaled.m)
    prices[sites] = ascent.scarcity
    return prices


def _wherever(scaled: LoadedInstance, sites: Array, room: Array, left: Array) -> Flows:
    """What is left goes to the cheapest of these sites that has room, the largest clients first."""
    flows, waiting = [], np.flatnonzero(left)
    for j in waiting[np.argsort(-left[waiting], kind="stable")].tolist():
        amount, takes_room = int(left[j]), int(scaled.demand[j] > 0)
        while len(able := sites[room[sites] >= takes_room * (amount if scaled.instance.single_source else 1)]) and amount:
            if (costs := scaled.block(able, np.array([j]))[:, 0]).min() >= HUGE:
                break
            part = min(amount, int(room[i := able[costs.argmin()]])) if takes_room else amount
            flows.append((i, j, part))
            room[i], amount = room[i] - part * takes_room, amount - part
        flows += [(NOWHERE, j, amount)] * (amount > 0)
    return Flows(*np.array(flows, np.int64).reshape(-1, 3).T)
