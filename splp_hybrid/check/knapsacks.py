"""The Lagrangian bound with capacities, in exact fractions. docs/proofs.md gives the formula."""

from fractions import Fraction
from typing import Any

import numpy as np

from ..problem.instance import Instance
from .patience import check_patience

_MOST_STATES = 20_000
Items = list[tuple[Any, Any]]  # profit above 0, and weight


def most_profit(items: Items, room: int | Fraction, whole: bool) -> Fraction:
    """At least the best profit of items that fit, and exactly that unless the 0/1 problem is very hard."""
    check_patience()
    items = sorted(items, key=lambda item: item[1] / item[0])
    left, best, price, per = room, 0, 0, 1  # the price of `per` units of room
    for profit, weight in items:
        if weight <= left:
            left, best = left - weight, best + profit
        elif not price:
            price, per = profit, weight
    # At any price, no packing earns more than the room is worth plus what the items earn beyond their weight.
    margins = [(per * profit - price * weight, profit, weight) for profit, weight in items]
    top = Fraction(price * room + sum(margin for margin, _, _ in margins if margin > 0), per)
    if not whole:
        return top
    states: Items = [
        (sum(w for margin, _, w in margins if margin > 0), sum(p for margin, p, _ in margins if margin > 0))
    ]
    for margin, profit, weight in sorted(margins, key=lambda each: abs(each[0])):
        check_patience()
        hopeful: Items = []
        sign = -1 if margin > 0 else 1
        best = max([best, *(earned for load, earned in states if load <= room)])
        if not (states := [(a, b) for a, b in states if per * (b - best) + price * (room - a) > abs(margin)]):
            break
        for load, earned in sorted(states + [(a + sign * weight, b + sign * profit) for a, b in states]):
            if not hopeful or earned > hopeful[-1][1]:
                hopeful.append((load, earned))
        if len(states := hopeful) > _MOST_STATES:
            return top
    return Fraction(max([best, *(earned for load, earned in states if load <= room)]))


def exact_amounts(instance: Instance) -> tuple[list[Fraction], dict[int, Fraction]]:
    """The demands, and the capacity of each site that may open."""
    assert instance.capacities is not None
    sites = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed).tolist()
    demands = [Fraction(str(each)) for each in instance.load_amounts.tolist()]
    total = sum(demands, Fraction(0))
    rooms = {i: total if (room := instance.capacities[i].item()) > 2 * total else Fraction(str(room)) for i in sites}
    # Long decimals are rounded ones, and loads that equal a capacity but for that must not be ruled out.
    slack = 1 + Fraction(1, 10**13) * any(10**9 % each.denominator for each in (*demands, *rooms.values()))
    return demands, {i: room * slack for i, room in rooms.items()}


def capacitated_bound(instance: Instance, prices: list[Fraction], charge: Fraction) -> Fraction:
    """``charge`` prices the limits on the number of open sites."""
    demands, rooms = exact_amounts(instance)
    sites, total = list(rooms), sum(demands, Fraction(0))
    usable = np.ones(instance.costs.shape, bool) if instance.allowed is None else instance.allowed.copy()
    usable[list(instance.forced_closed)] = False
    if instance.single_source:
        usable[sites] &= instance.load_amounts.astype(float) <= np.array([[float(rooms[i])] for i in sites])
    opened, left, prices = set(instance.forced_open), dict(rooms), list(prices)
    if instance.penalties is not None:
        prices = [min(pair) for pair in zip(prices, map(Fraction, instance.penalties.tolist()), strict=True)]
    for j in np.flatnonzero(usable.sum(axis=0) == 1).tolist() if instance.penalties is None else ():
        opened.add(i := int(usable[:, j].argmax()))  # a client's only site must open
        if instance.single_source:
            prices[j], usable[i, j], left[i] = Fraction(instance.costs[i, j].item()), False, left[i] - demands[j]
    reach = np.array([float(each) for each in prices])
    reach += np.abs(reach) * 1e-12 + 1e-300
    bound, need, spare, closable = sum(prices, Fraction(0)), total * (instance.penalties is None), Fraction(0), []
    for i in sites:
        near = np.flatnonzero(usable[i] & (instance.costs[i] <= reach)).tolist()
        gains = ((prices[j] - Fraction(instance.costs[i, j].item()), demands[j]) for j in near)
        gain = most_profit([item for item in gains if item[0] > 0], max(left[i], Fraction(0)), instance.single_source)
        reduced = Fraction(instance.opening_costs[i].item()) - gain + charge
        bound, spare = bound + reduced, spare + rooms[i]
        if reduced > 0 and i not in opened:
            closable.append((reduced, rooms[i]))
    most = len(sites) if instance.max_sites is None else min(len(sites), instance.max_sites)
    limit = most if charge > 0 else max(instance.min_sites or 0, int(instance.penalties is None))
    return bound - most_profit(closable, max(spare - need, Fraction(0)), whole=True) - charge * limit
