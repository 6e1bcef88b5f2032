"""From the relaxation's openings to a plan."""

import numpy as np
from scipy.optimize import minimize

from ....engine.scaled import HUGE, OPEN
from ....problem.arrays import Array
from ....runtime.clock import Clock
from ..loaded import LoadedInstance
from . import parameters as params
from .plan import NOWHERE, Flows, Plan
from .relaxation import Guide


def rounded_sites(scaled: LoadedInstance, guide: Guide, noise: Array) -> Array:
    """By falling opening, first those whose clients the sites before them have left alone."""
    lists, y, is_open, claimed = guide.by_site, guide.y + noise, scaled.status == OPEN, np.zeros(scaled.n)
    wanted = min(max(round(guide.y.sum()) + scaled.m - scaled.real_sites, scaled.min_open), scaled.max_open)
    need = params.SPARE * scaled.demand.sum(dtype=float)
    order = np.argsort(-(y + is_open), kind="stable")[
        : max(wanted, np.count_nonzero(y > params.IN_USE) + is_open.sum())
    ]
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


def assigned(scaled: LoadedInstance, sites: Array, clock: Clock) -> Plan:
    """Clients take the cheapest site with room at the prices of capacity, those first that have most to lose."""
    real, units = sites[sites < scaled.real_sites], np.maximum(scaled.demand, 1)
    if not len(real):
        return Plan(scaled, sites, Flows(np.full(scaled.n, NOWHERE), np.arange(scaled.n), units))
    near, costs = scaled.nearest(real, min(len(real), params.CHOICES))
    options, place = np.where(costs < HUGE, costs, np.inf), np.searchsorted(real, near).clip(0, len(real) - 1)
    rooms = np.append(with_headroom(scaled.capacity[real], scaled.demand, len(real)), scaled.demand.sum())
    unserved = np.full(scaled.n, np.inf) if scaled.real_sites == scaled.m else scaled.penalties
    prices = _prices(np.c_[options, unserved], np.c_[place, np.full(scaled.n, len(real))], scaled.demand, rooms, clock)
    priced = options + prices[place] * scaled.demand[:, None]
    priced[priced > unserved[:, None]] = np.inf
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


def with_headroom(capacities: Array, loads: Array, opened: int) -> Array:
    """Less a few clients each, if that is a small part of them. Those whom rounding leaves over then fit nearby."""
    headroom = params.HEADROOM * loads.mean()
    return (
        np.maximum(capacities - headroom, 0)
        if headroom * opened < params.MOST_HEADROOM * loads.sum(dtype=float)
        else capacities
    )


def _prices(costs: Array, near: Array, demand: Array, capacity: Array, clock: Clock) -> Array:
    """Of each site's capacity in the transport problem on these pairs, from its dual with ever sharper soft minima."""
    rates, near, weight = (
        costs[demand > 0] / demand[demand > 0, None],
        near[demand > 0],
        demand[demand > 0] / demand.sum(dtype=float),
    )
    nearest, prices = np.sort(rates, axis=1)[:, :2], np.zeros(len(capacity))
    gaps = np.diff(nearest[np.isfinite(nearest[:, 1])])
    if not len(gaps := gaps[gaps > 0]):
        return prices
    unit, room, usable = np.median(gaps), capacity / demand.sum(dtype=float), np.isfinite(rates).any(axis=1)
    rates, near, weight = rates[usable] / unit, near[usable], weight[usable]

    def loss(
        prices: Array, softness: float, rates: Array, near: Array, weight: Array, room: Array
    ) -> tuple[float, Array]:
        priced = rates + prices[near]
        shares = np.exp(((least := priced.min(axis=0)) - priced) / softness)
        total = shares.sum(axis=0)
        load = np.bincount(near.ravel(), (shares * (weight / total)).ravel(), len(room))
        return len(room) * (prices @ room - weight @ (least - softness * np.log(total))), len(room) * (room - load)

    def watch(_: Array) -> None:
        if clock.expired():
            raise StopIteration

    for softness, choices, sample in params.SOFT_MINIMA:
        rows = slice(None, None, 1 + len(rates) // (sample * len(room)))
        best = np.argsort(rates[rows] + prices[near[rows]], axis=1)[:, :choices]
        pairs = (np.take_along_axis(each[rows], best, 1).T.copy() for each in (rates, near))
        given = softness, *pairs, weight[rows] * weight.sum() / weight[rows].sum(), room
        limits, options = (
            [(0, price + params.MOST_PRICE_RISE) for price in prices],
            {"maxfun": params.PRICE_STEPS, "ftol": 1e-13},
        )
        prices = minimize(loss, prices, given, "L-BFGS-B", True, bounds=limits, callback=watch, options=options).x
    return prices * unit


def _wherever(scaled: LoadedInstance, sites: Array, room: Array, left: Array) -> Flows:
    """What is left goes to the cheapest of these sites that has room, the largest clients first."""
    flows, waiting = [], np.flatnonzero(left)
    for j in waiting[np.argsort(-left[waiting], kind="stable")].tolist():
        amount, takes_room = int(left[j]), int(scaled.demand[j] > 0)
        while (
            len(able := sites[room[sites] >= takes_room * (amount if scaled.instance.single_source else 1)]) and amount
        ):
            if (costs := scaled.block(able, np.array([j]))[:, 0]).min() >= HUGE:
                break
            part = min(amount, int(room[i := able[costs.argmin()]])) if takes_room else amount
            flows.append((i, j, part))
            room[i], amount = room[i] - part * takes_room, amount - part
        flows += [(NOWHERE, j, amount)] * (amount > 0)
    return Flows(*np.array(flows, np.int64).reshape(-1, 3).T)
