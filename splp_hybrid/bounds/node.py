"""The Lagrangian bound of a subproblem in which some sites are fixed open or closed.

Floats only steer the multipliers. Every bound, and so every decision to prune or fix, is an exact
integer evaluation at multipliers rounded to the lanes' grid.
"""

from typing import NamedTuple

import numpy as np

from ..problem.instance import Array
from ..runtime.jit import approximate, inlined
from ..runtime.simd import aligned, surplus
from .lanes import CLOSED, FREE, OPEN, Lanes

NO_SOLUTION = 2**62
# Places in Workspace.counts
N_FREE, N_OPEN, N_CHOSEN, FIXED_COST, PRICE = range(5)


class Effort(NamedTuple):
    """How hard to push the multipliers at a node."""

    min_rounds: int = 2
    max_rounds: int = 6
    steps: int = 8  # per round, between full evaluations
    step_size: float = 1.0
    decay: float = 0.95  # of the step size, per step
    deflection: float = 0.25  # weight of the newest subgradient in the direction
    overshoot: float = 0.1  # steps aim this share of the first gap beyond the limit
    patience: float = 2.0  # go on while this many more such rounds would prune
    core_share: float = 0.3  # steps look at sites with a reduced cost within this share of the gap
    memory: float = 0.1  # weight of the newest choice in a site's usage
    balance: float = 1.0  # branch on the site whose usage is nearest to this
    x: float = 0.0
    y: float = 0.0


class Workspace(NamedTuple):
    counts: Array
    prices: Array  # the multipliers on the grid
    cap: Array  # per client, its cheapest cost among the open sites and its ceiling
    cover: Array  # per client, the chosen sites that undercut its price
    direction: Array
    best: Array  # the multipliers of the best step
    free: Array
    active: Array  # the free sites that steps look at
    chosen: Array  # the free sites that the relaxation opens
    reduced: Array  # [site]
    usage: Array  # [site], how often it was chosen lately
    scratch: Array


def multiplier_type(lanes: Lanes) -> type:
    return np.float32 if lanes.costs.itemsize == 2 else np.float64


def new_workspace(lanes: Lanes) -> Workspace:
    (m, width), lane, real = lanes.costs.shape, lanes.costs.dtype, multiplier_type(lanes)
    return Workspace(
        aligned(8, np.int64),
        *(aligned(width, dtype) for dtype in (lane, lane, lane, real, real)),
        *(aligned(m + 1, dtype) for dtype in (np.uint32, np.uint32, np.uint32, np.int64, float, np.int64)),
    )


@inlined
def lower_to(values: Array, row: Array) -> None:
    for j in range(len(values)):
        values[j] = min(values[j], row[j])


@inlined
def copy_to(target: Array, source: Array) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inlined
def total_of(values: Array) -> int:
    total = 0
    for j in range(len(values)):
        total += values[j]
    return total


@inlined
def _load(lanes: Lanes, work: Workspace, status: Array) -> None:
    copy_to(work.cap, lanes.ceiling)
    n_free = n_open = fixed_cost = 0
    for i in range(len(status)):
        work.free[np.uint32(n_free)] = i
        n_free += status[i] == FREE
        if status[i] == OPEN:
            n_open += 1
            fixed_cost += lanes.opening[i]
            lower_to(work.cap, lanes.costs[i])
    work.counts[N_FREE], work.counts[N_OPEN], work.counts[FIXED_COST] = n_free, n_open, fixed_cost


@inlined
def _kth_smallest(values: Array, count: int, k: int) -> int:
    """Quickselect on ``values[:count]``, which it reorders. k counts from 0."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[k], low, high
        while left <= right:
            while values[left] < pivot:
                left += 1
            while values[right] > pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        low, high = (left if right < k else low), (right if k < left else high)
    return values[k]


@inlined
def _evaluate(lanes: Lanes, work: Workspace, multipliers: Array, sites: Array, count: int) -> int:
    """The relaxation over ``sites[:count]``. It is a bound only if those are all the free sites."""
    prices, counts, zero = work.prices, work.counts, work.prices.dtype.type(0)
    for j in range(len(prices)):
        prices[j] = max(zero, min(prices.dtype.type(multipliers[j]), work.cap[j]))
    n_chosen = 0
    for k in range(count):
        i = sites[k]
        reduced = lanes.opening[i] - surplus(prices, lanes.costs, i)
        work.reduced[i] = reduced
        work.chosen[np.uint32(n_chosen)] = i
        n_chosen += reduced < 0
    wanted = min(max(n_chosen, lanes.min_open - counts[N_OPEN]), lanes.max_open - counts[N_OPEN])
    counts[PRICE] = 0
    if wanted != n_chosen:  # a limit on the number of sites binds: take that many of the cheapest
        for k in range(count):
            work.scratch[k] = work.reduced[sites[k]]
        counts[PRICE] = _kth_smallest(work.scratch, count, max(0, wanted - 1))
        n_chosen = 0
        for tied in range(2):
            for k in range(count):
                excess = work.reduced[sites[k]] - counts[PRICE]
                if n_chosen < wanted and (excess == 0 if tied else excess < 0):
                    work.chosen[n_chosen] = sites[k]
                    n_chosen += 1
    counts[N_CHOSEN] = n_chosen
    value = counts[FIXED_COST] + total_of(prices)
    for k in range(n_chosen):
        value += work.reduced[work.chosen[k]]
    return value


@inlined
def _fix(lanes: Lanes, work: Workspace, status: Array, room: int, reach: float) -> int:
    """Fix each site whose other state would raise the bound by more than ``room``.

    Returns how many of the rest have a reduced cost within ``reach``; they go to ``work.active``.
    """
    counts = work.counts
    n_free = n_active = 0
    for k in range(counts[N_FREE]):
        i = work.free[k]
        reduced = work.reduced[i] - counts[PRICE]
        if -reduced > room:
            status[i] = OPEN
            counts[N_OPEN] += 1
            counts[FIXED_COST] += lanes.opening[i]
            lower_to(work.cap, lanes.costs[i])
            continue
        keep = reduced <= room
        status[i] = FREE if keep else CLOSED
        work.free[np.uint32(n_free)] = work.active[np.uint32(n_active)] = i
        n_free += keep
        n_active += keep & (reduced <= reach)
    counts[N_FREE] = n_free
    return n_active


@approximate
def _step(lanes: Lanes, work: Workspace, multipliers: Array, weight: float, length: float) -> None:
    """Blend the subgradient into the direction and move along it by a Polyak step."""
    cover, prices, direction, cap = work.cover, work.prices, work.direction, work.cap
    lane, real = cover.dtype.type, direction.dtype.type
    for j in range(len(cover)):
        cover[j] = 0
    for k in range(work.counts[N_CHOSEN]):
        row = lanes.costs[work.chosen[k]]
        for j in range(len(cover)):
            cover[j] = lane(cover[j] + (row[j] < prices[j]))
    norm, new, old = real(0), real(weight), real(1 - weight)
    for j in range(len(cover)):
        slope = old * direction[j] + new * (real(1) - real(cover[j]))
        slope = min(slope, real(0)) if prices[j] >= cap[j] else slope
        direction[j] = slope
        norm += slope * slope
    size = real(length / max(norm, 0.1))
    for j in range(len(cover)):
        multipliers[j] = max(real(0), min(multipliers[j] + size * direction[j], real(cap[j])))


@inlined
def tighten(lanes: Lanes, work: Workspace, effort: Effort, status: Array, multipliers: Array, limit: int) -> int:
    """Improve the multipliers and fix sites, keeping every solution of value ``limit`` or less.

    Returns a bound on those solutions. Unless it is above the limit, ``work.chosen`` with the open
    sites is a solution, and ``work.usage`` rates the free sites.
    """
    counts = work.counts
    _load(lanes, work, status)
    if counts[N_OPEN] > lanes.max_open or counts[N_OPEN] + counts[N_FREE] < lanes.min_open:
        return NO_SOLUTION
    for k in range(counts[N_FREE]):
        work.usage[work.free[k]] = 0.0
    bound, size, weight, aim, visits = -NO_SOLUTION, effort.step_size, 1.0, 0.0, 1.0
    for round_ in range(effort.max_rounds + 1):
        value = _evaluate(lanes, work, multipliers, work.free, counts[N_FREE])
        gain, bound = value - bound, max(bound, value)
        if bound > limit:
            break
        room = limit - value
        if round_ == 0:
            aim = limit + effort.overshoot * room + 1.0
        n_active = _fix(lanes, work, status, room, effort.core_share * (aim - value))
        slow = round_ >= effort.min_rounds and effort.patience * gain < limit - bound
        if slow or round_ == effort.max_rounds or not counts[N_FREE]:
            break
        best = -NO_SOLUTION
        for step in range(effort.steps):
            if step:
                value = _evaluate(lanes, work, multipliers, work.active, n_active)
                if value > best:
                    best = value
                    copy_to(work.best, multipliers)
                if value > limit:
                    break
            visits /= 1 - effort.memory
            for k in range(counts[N_CHOSEN]):
                work.usage[work.chosen[k]] += visits
            _step(lanes, work, multipliers, weight, size * (aim - value))
            weight, size = effort.deflection, size * effort.decay
        if effort.x:
            copy_to(multipliers, work.best)
    for k in range(counts[N_FREE]):
        work.usage[work.free[k]] *= effort.memory / visits
    return bound
