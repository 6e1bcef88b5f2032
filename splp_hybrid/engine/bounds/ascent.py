"""Kernels that maximise the Lagrangian bound of the whole problem, on the sorted lists.

They work in floats and prove nothing: each solver evaluates what they find in integers.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...runtime.jit import Kernel, approximate, inlined, int64, uint32

_ONE = np.uint64(1)


class Lists(NamedTuple):
    opening: Array  # float64
    starts: Array  # [client], where its list begins, and last where all end
    order: Array  # each client's sites from the cheapest on, up to site m, which stands for its ceiling
    cost: Array  # like `order`
    scale: Array  # [client], the typical size of its multiplier against the others'
    min_open: int
    max_open: int


class Iterate(NamedTuple):
    """A point of the saddle problem: multipliers ``u`` and fractional openings ``y``."""

    u: Array
    y: Array  # y[m] is infinite, which stops every walk at the ceiling
    u_step: Array
    y_step: Array
    u_sum: Array  # since the last restart
    y_sum: Array
    surplus: Array  # [site], sum over clients of max(0, u - cost)
    old_surplus: Array
    charge: Array  # one number: the price of the limit on the open sites, in the last step
    cover: Array  # [client], the sum of the openings that undercut its price
    end: Array  # [client], the first place in its list that does not
    movers: Array


@inlined
def list_of(lists: Lists, j: int) -> tuple[Array, Array]:
    """Whatever follows the first entry for site m repeats it."""
    start, stop = lists.starts[j], lists.starts[j + 1]
    return lists.order[start:stop], lists.cost[start:stop]


@Kernel
def dual_ascent(lists: Lists, u: Array, slack: Array, reach: Array) -> int:
    """One pass of Erlenkotter's (1978) ascent: each u[j] passes a few more sites while no reduced cost turns negative.

    ``reach[j]`` counts the sites that client j may pay into, or is -1 once it is blocked.
    Returns the number of clients that can go on.
    """
    m, moving = len(lists.opening), 0
    for j in range(len(u)):
        if reach[j] < 0:
            continue
        sites, costs = list_of(lists, j)
        last = min(reach[j] + 1 + reach[j] // 8, len(costs) - 1)
        level = wanted = float(costs[last])
        for rank in range(last):
            if sites[rank] < m:
                level = min(level, max(u[j], costs[rank]) + slack[sites[rank]])
        for rank in range(last):
            if costs[rank] < level:
                slack[sites[rank]] -= level - max(u[j], costs[rank])
        u[j] = level
        reach[j] = last if level == wanted and sites[last] < m else -1
        moving += reach[j] >= 0
    return moving


@Kernel
def shorten(lists: Lists, keep: Array, short: Lists) -> None:
    """Copy each client's list without the sites that ``keep`` leaves out. It keeps site m."""
    m, length = len(lists.opening), np.uint64(0)
    for j in range(len(lists.scale)):
        (sites, costs), short.starts[j] = list_of(lists, j), length
        for rank in range(len(sites)):
            short.order[length], short.cost[length] = sites[rank], costs[rank]
            length += keep[sites[rank]]
            if sites[rank] == m:
                break
    short.starts[len(lists.scale)] = length


@inlined
def _add_surplus(sites: Array, costs: Array, price: float, surplus: Array) -> int:
    rank = np.uint64(0)
    while costs[rank] < price:
        surplus[sites[rank]] += price - costs[rank]
        rank += _ONE
    return int64(rank)


@approximate
def _opened(y: Array, step: Array, shift: float) -> tuple[float, float]:
    """The sum of y after this shift, and how fast it falls with the shift."""
    total = slope = 0.0
    for i in range(len(step)):
        value = y[i] - shift * step[i]
        total += min(1.0, max(0.0, value))
        slope += step[i] * ((value > 0) & (value < 1))
    return total, slope


@inlined
def project(fewest: int, most: int, y: Array, step: Array, charge: Array) -> None:
    """Bring y into [0, 1] and its sum within the limits, by the least move in the steps' metric."""
    total, shift = _opened(y, step, 0.0)[0], 0.0
    wanted = min(max(total, fewest), most)
    if wanted != total:
        low, high, shift = -np.inf, np.inf, charge[0]
        for _ in range(80):  # Newton's method from the last shift, kept within a bracket
            total, slope = _opened(y, step, shift)
            if abs(total - wanted) <= 1e-12 * (1 + wanted):
                break
            low, high = (shift, high) if total > wanted else (low, shift)
            shift += (total - wanted) / slope
            if not low < shift < high:
                if np.isinf(high - low):
                    first, last = np.inf, -np.inf
                    for i in range(len(step)):
                        first, last = min(first, (y[i] - 1) / step[i]), max(last, y[i] / step[i])
                    low, high = max(low, first), min(high, last)
                shift = (low + high) / 2
    charge[0] = shift
    for i in range(len(step)):
        y[i] = min(1.0, max(0.0, y[i] - shift * step[i]))


@inlined
def _find_movers(lists: Lists, point: Iterate) -> int:
    """List the clients whose price will move. Most rest on a site's cost, where their cover passes 1."""
    y, order, count = point.y, lists.order, uint32(0)
    for j in range(len(point.u)):
        end, cover = point.end[j], 0.0
        for k in range(np.uint64(lists.starts[j]), end):
            cover += y[uint32(order[k])]
        point.cover[j], point.movers[count] = cover, j
        count = uint32(count + ((point.u[j] != lists.cost[end]) | (cover > 1) | (cover + y[uint32(order[end])] < 1)))
    return count


@inlined
def _move(lists: Lists, point: Iterate, j: int) -> None:
    """The exact proximal step of one price: by its step size times what the openings below the new price lack of 1."""
    y, order, cost, old, step = point.y, lists.order, lists.cost, point.u[j], point.u_step[j]
    start, end, price = np.uint64(lists.starts[j]), point.end[j], old + step * (1 - point.cover[j])
    while end > start and price <= cost[end - _ONE]:
        end -= _ONE
        price += step * y[uint32(order[end])]
    while cost[end] < price:
        price -= step * y[uint32(order[end])]
        if not price > cost[end]:
            price = cost[end]
            break
        end += _ONE
    for k in range(start, max(end, point.end[j])):
        point.surplus[uint32(order[k])] += max(price, cost[k]) - max(old, cost[k])
    point.u[j], point.end[j] = price, end


@Kernel
def primal_dual(lists: Lists, point: Iterate, steps: int) -> None:
    """Primal-dual steps: an extrapolated gradient step in y, then a proximal step in u. ``surplus`` must fit u."""
    u, y, surplus = point.u, point.y, point.surplus
    for j in range(len(u)):
        u[j], end = min(u[j], lists.cost[lists.starts[j + 1] - 1]), np.uint64(lists.starts[j])
        while lists.cost[end] < u[j]:
            end += _ONE
        point.end[j] = end
    for _ in range(steps):
        for i in range(len(lists.opening)):
            y[i] -= point.y_step[i] * (lists.opening[i] - 2 * surplus[i] + point.old_surplus[i])
            point.old_surplus[i] = surplus[i]
        project(lists.min_open, lists.max_open, y, point.y_step, point.charge)
        for k in range(_find_movers(lists, point)):
            _move(lists, point, point.movers[k])
        for j in range(len(u)):
            point.u_sum[j] += u[j]
        for i in range(len(lists.opening)):
            point.y_sum[i] += y[i]


@Kernel
def measure(lists: Lists, u: Array, y: Array, surplus: Array, site_degree: Array, client_degree: Array) -> float:
    """Fill in each site's surplus at u and the sizes of the steps' neighbourhoods.

    Returns the transport cost of the best fractional assignment to y.
    """
    transport = 0.0
    for i in range(len(surplus)):
        surplus[i] = site_degree[i] = 0.0
    for j in range(len(u)):
        sites, costs = list_of(lists, j)
        used = 0
        for k in range(_add_surplus(sites, costs, min(u[j], costs[len(costs) - 1]), surplus)):
            site_degree[sites[k]] += lists.scale[j]
            used += y[sites[k]] > 0
        client_degree[j] = used
        left, rank = 1.0, np.uint64(0)
        while left > 1e-13:
            share = min(left, y[sites[rank]])
            transport += share * costs[rank]
            left -= share
            rank += _ONE
    return transport
