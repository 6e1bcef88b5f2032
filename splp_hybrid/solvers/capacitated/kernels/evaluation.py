"""The Lagrangian relaxation with capacities, after Görtz and Klose (2012).

Each site fills a knapsack with the clients whose price is above their cost. A second knapsack then chooses
sites with room for the total demand. Every value is an integer bound, rounded outwards.
"""

from typing import NamedTuple

import numpy as np

from ....engine.bounds.limits import kth_smallest
from ....engine.scaled import NO_SOLUTION
from ....problem.arrays import Array
from ....runtime.jit import called, inlined, int64, uint32
from ....runtime.simd import WORD, Record, aligned, earning, lowest_bit, padded, record
from .. import parameters as params
from ..scaled import Data
from .knapsack import Knapsack, fill, fill_whole, new_knapsack


class Work(NamedTuple):
    # need, least, most: what the free sites must add. fixed_cost: of the assigned clients. states: how many a
    # knapsack may hold. goal: unless NO_SOLUTION, all that matters of a choice is whether it must cost more.
    counts: Record
    sack: Knapsack
    prices: Array
    rough_prices: Array
    pairs: Array  # [site, word]: the clients that the site may serve and that are not assigned
    assigned: Array  # per client, the only site left for it, or -1
    left: Array  # [site], capacity that assigned clients leave
    reduced: Array  # [site]
    loose: Array  # [site], the reduced cost if clients could be split
    settled: Array  # [site], whether `reduced` counts whole clients
    scarcity: Array  # [site], the price of its capacity; then that of total capacity, and that of the site limit
    leeway: Array  # [site], the share by which the price of its capacity may have fallen since it was set
    held: Array  # [site, client], whether its last knapsack of whole clients took it
    taken: Array  # [site], how many of `members` it takes
    members: Array  # [site, k]
    shares: Array  # [site, k]
    chosen: Array  # [site]
    opened: Array  # sites
    free: Array
    active: Array  # the free sites that steps look at
    items: Array  # scratch, sites
    scratch: Array


def new_work(data: Data) -> Work:
    m, n = data.costs.shape
    names = "n_open", "n_free", "need", "least", "most", "fixed_cost", "site_price", "solved", "states", "goal"
    return Work(
        counts=record(*names),
        sack=new_knapsack(max(m, n)),
        prices=np.zeros(padded(n), np.int64),
        rough_prices=aligned(padded(n), np.float32),
        pairs=np.zeros((m, padded(n) // WORD), np.int64),
        assigned=np.full(n, -1),
        scarcity=np.zeros(m + 1),
        leeway=np.full(m, params.FIRST_LEEWAY),
        held=np.zeros((m, n * data.single), np.uint8),
        members=np.zeros((m, n + 1), np.uint32),
        shares=np.zeros((m, n), np.float32),
        **{name: np.zeros(m, np.uint8) for name in ("settled", "chosen")},
        **{name: np.zeros(m + 1, np.int64) for name in ("left", "reduced", "loose", "taken", "scratch")},
        **{name: np.zeros(m + 1, np.uint32) for name in ("opened", "free", "active", "items")},
    )


@called
def set_prices(data: Data, work: Work, multipliers: Array) -> int:
    """Round to integers whose sum cannot overflow, whatever the floats hold. Returns that sum."""
    room, total = float(data.room), 0.0
    for j in range(len(multipliers)):
        multipliers[j] = min(multipliers[j], room) if multipliers[j] > 0 else 0.0
        total += multipliers[j]
    factor, result = min(1.0, 0.99 * room / (total + 1)), int64(0)
    for j in range(len(multipliers)):
        work.prices[j] = price = int64(multipliers[j] * factor) if work.assigned[j] < 0 else 0
        work.rough_prices[j] = price * (1 + 2.0**-20)  # more than any rounding in `earning`
        result += price
    return result


@called
def price_site(data: Data, work: Work, i: int, whole: bool) -> None:
    """Set a site's reduced cost, and the clients that it takes. With ``whole``, it takes no part of one."""
    sack, members, costs, rough, demands = work.sack, work.members[i], data.costs[i], data.rough[i], data.rough[-1]
    while True:
        # Clients that earn less per unit than the price of capacity stay out, so a guess at it saves listing them.
        floor, count = 0.0 if whole else work.scarcity[i] * max(0.0, 1 - work.leeway[i]), uint32(0)
        for word in range(work.pairs.shape[1]):
            mask = earning(rough, work.rough_prices, demands, np.float32(floor), word * WORD) & work.pairs[i, word]
            while mask:
                j = uint32(word * WORD + lowest_bit(mask))
                mask &= mask - 1
                members[count], sack.profit[count], sack.weight[count] = j, work.prices[j] - costs[j], data.demand[j]
                count = uint32(count + (work.prices[j] > costs[j]))
        gain, price = fill(sack, int64(count), work.left[i], work.scarcity[i])
        if price >= floor:
            break
        work.leeway[i] *= params.LEEWAY_GROWTH
    work.leeway[i] = min(1.0, params.LEEWAY_DECAY * work.leeway[i] + 1e-5)
    work.scarcity[i], work.loose[i], work.settled[i] = price, data.opening[i] - gain, whole or price == 0
    if whole and price > 0:
        for k in range(count):
            sack.hint[k] = work.held[i, members[k]]
        states = work.counts.states if count <= params.MOST_ITEMS else np.sign(work.counts.states)
        gain = fill_whole(sack, int64(count), work.left[i], gain, price, states, int64(-1))
        for k in range(count):
            work.held[i, members[k]] = sack.share[k] > 0
    work.reduced[i], taken, shares = data.opening[i] - gain, uint32(0), work.shares[i]
    for k in range(count):
        members[taken], shares[taken] = members[k], sack.share[k]
        taken = uint32(taken + (sack.share[k] > 0))
    work.taken[i] = taken


@called
def _cover(data: Data, work: Work, sites: Array, count: int, need: int, charge: int) -> tuple[int, int, int]:
    """The cheapest of these sites that have room for ``need``, each at an extra ``charge``.

    Returns a lower bound, how many are chosen, and their cost without the charge. It is a knapsack of those left out.
    """
    sack, room, value, items = work.sack, -need, int64(0), int64(0)
    for k in range(count):
        room += data.capacity[sites[k]]
    for k in range(count):
        i = sites[k]
        sack.hint[items], work.chosen[i], cost = 1 - work.chosen[i], 1, work.reduced[i] + charge
        value += cost
        work.items[items], sack.profit[items], sack.weight[items] = i, cost, data.capacity[i]
        items += (cost > 0) & (data.capacity[i] <= room)
    if room < 0:
        return NO_SOLUTION, count, value
    m = len(work.chosen)
    saved, work.scarcity[m] = fill(sack, items, room, work.scarcity[m])
    goal = max(0, value - work.counts.goal) if work.counts.goal != NO_SOLUTION and not charge else -1
    value -= fill_whole(sack, items, room, saved, work.scarcity[m], work.counts.states, goal)
    for k in range(items):
        work.chosen[work.items[k]] = sack.share[k] == 0
    chosen = cost = int64(0)
    for k in range(count):
        chosen += work.chosen[sites[k]]
        cost += work.chosen[sites[k]] * work.reduced[sites[k]]
    return value, chosen, cost


@called
def choose(data: Data, work: Work, sites: Array, count: int, need: int, least: int, most: int) -> int:
    """A lower bound on the reduced cost of ``least`` to ``most`` of these sites with room for ``need``.

    A limit that binds is priced by a charge on every site, found by intersecting tangents.
    """
    if least > count or most < max(0, least):
        return NO_SOLUTION
    need = -(-max(0, need) // data.divisor) * data.divisor
    best, number, cost = _cover(data, work, sites, count, need, int64(0))
    work.counts.site_price = 0
    if best == NO_SOLUTION or least <= number <= most:
        return best
    limit, sign = (most, 1) if number > most else (least, -1)
    for k in range(count):
        work.scratch[k] = work.reduced[sites[k]]
    inside = kth_smallest(work.scratch, count, limit - 1) if limit else kth_smallest(work.scratch, count, 0) - 2
    outside = kth_smallest(work.scratch, count, limit) if limit < count else inside + 2
    charge, span = sign * max(0, -sign * ((inside + outside) // 2)), abs(inside) + abs(outside) + 1
    near, far, crossed = (cost, number), (cost, number), False
    for _ in range(params.MOST_CHARGES):
        value, number, cost = _cover(data, work, sites, count, need, charge)
        if value - charge * limit > best:
            best, work.counts.site_price = value - charge * limit, charge
        if number == limit:
            break
        if (number - limit) * sign > 0:
            near = cost, number
        else:
            far, crossed = (cost, number), True
        following = (far[0] - near[0]) // (near[1] - far[1]) if crossed else 8 * charge + sign * span
        following = sign * max(0, min(sign * following, data.room))
        if abs(following - charge) <= abs(charge) >> 40:
            break
        charge = following
    return best


@inlined
def open_cost(work: Work) -> int:
    value = work.counts.fixed_cost
    for k in range(work.counts.n_open):
        value += work.reduced[work.opened[k]]
    return value


@called
def evaluate(data: Data, work: Work, multipliers: Array, sites: Array, count: int) -> int:
    """The relaxation over the open sites and ``sites[:count]``. It is a bound only if those are all the free ones."""
    counts, total = work.counts, set_prices(data, work, multipliers)
    for k in range(counts.n_open):
        price_site(data, work, int64(work.opened[k]), data.single)
        work.chosen[work.opened[k]] = 1
    for k in range(count):  # whole clients are dear to count, so that waits until a site is chosen
        price_site(data, work, int64(sites[k]), data.single and work.chosen[sites[k]] == 1)
    while True:
        value, again = choose(data, work, sites, count, counts.need, counts.least, counts.most), False
        if value == NO_SOLUTION:
            return NO_SOLUTION
        for k in range(count if data.single else 0):
            if work.chosen[sites[k]] and not work.settled[sites[k]]:
                price_site(data, work, int64(sites[k]), data.single)
                again = True
        if not again:
            return total + open_cost(work) + value
