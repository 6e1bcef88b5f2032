"""Kernels that maximise the Lagrangian bound of the whole problem, on the sorted lists.

They work in floats and prove nothing: ``certify`` evaluates what they find.
"""

from typing import NamedTuple

import numpy as np

from ..problem.arrays import Array
from ..runtime.jit import Kernel, approximate, inlined, int64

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


@inlined
def list_of(lists: Lists, j: int) -> tuple[Array, Array]:
    """Whatever follows the first entry for site m repeats it."""
    start, stop = lists.starts[j], lists.starts[j + 1]
    return lists.order[start:stop], lists.cost[start:stop]


@Kernel
def dual_ascent(lists: Lists, u: Array, slack: Array, reach: Array) -> int:
    """One pass that raises each u[j] past a few more sites while no reduced cost turns negative.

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
def _project(lists: Lists, y: Array, step: Array, charge: Array) -> None:
    """Bring y into [0, 1] and its sum within the limits, by the least move in the steps' metric."""
    total, shift = _opened(y, step, 0.0)[0], 0.0
    wanted = min(max(total, lists.min_open), lists.max_open)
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
                    least, most = np.inf, -np.inf
                    for i in range(len(step)):
                        least, most = min(least, (y[i] - 1) / step[i]), max(most, y[i] / step[i])
                    low, high = max(low, least), min(high, most)
                shift = (low + high) / 2
    charge[0] = shift
    for i in range(len(step)):
        y[i] = min(1.0, max(0.0, y[i] - shift * step[i]))


@Kernel
def primal_dual(lists: Lists, point: Iterate, steps: int) -> None:
    """Primal-dual steps: an extrapolated gradient step in y, then an exact proximal step in u."""
    u, y, surplus = point.u, point.y, point.surplus
    for _ in range(steps):
        for i in range(len(lists.opening)):
            y[i] -= point.y_step[i] * (lists.opening[i] - 2 * surplus[i] + point.old_surplus[i])
            point.old_surplus[i], surplus[i] = surplus[i], 0.0
        _project(lists, y, point.y_step, point.charge)
        for j in range(len(u)):
            (sites, costs), step = list_of(lists, j), point.u_step[j]
            price, rank = u[j] + step, np.uint64(0)
            while price > -np.inf and costs[rank] < price:  # past site m there is no entry to read
                price -= step * y[sites[rank]]
                rank += _ONE
            u[j] = price = max(price, costs[rank - _ONE]) if rank else price
            point.u_sum[j] += price
            _add_surplus(sites, costs, price, surplus)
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
