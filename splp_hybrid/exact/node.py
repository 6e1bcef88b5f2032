"""The Lagrangian bound of a subproblem in which some sites are fixed open or closed.

Floats only steer the multipliers. Every bound, and so every decision to prune or fix, is an exact
integer evaluation at multipliers rounded to the lanes' grid.
"""

from typing import NamedTuple

import numpy as np

from ..formats.trees import NO_BRANCH, PRUNED
from ..integer.form import CLOSED, FREE, OPEN
from ..problem.arrays import Array
from ..runtime.jit import approximate, inlined, int64, uint32
from ..runtime.simd import (
    WORD,
    Record,
    aligned,
    append_bits,
    bytes_rounded_up,
    copy_to,
    count_below,
    equal,
    padded,
    record,
    surpluses,
)
from .lanes import DORMANT, Lanes

NO_SOLUTION = 2**62


class Effort(NamedTuple):
    """How hard to push the multipliers at a node. The defaults were tuned on generated instances."""

    min_rounds: int = 2
    max_rounds: int = 3
    steps: int = 7  # per round, between full evaluations
    step_size: float = 0.3
    decay: float = 0.98  # of the step size, per step
    retreat: float = 0.5  # of the step size, after a round that lost ground
    deflection: float = 0.25  # weight of the newest subgradient in the direction
    centring: float = 0.5  # share of the subgradient's mean that is left out; it mostly oscillates
    smoothing: float = 0.7  # weight of the newest multipliers in the mean that a round ends on
    overshoot: float = 0.3  # steps aim this share of the node's first gap beyond the limit
    patience: float = 0.8  # go on while this many more such rounds would prune
    core_share: float = 0.22  # steps look at sites with a reduced cost within this share of the gap
    memory: float = 0.1  # weight of the newest choice in a site's usage
    balance: float = 0.6  # in branching, how much the open side's gain counts against the closed side's
    learning: float = 0.5  # in branching, how much a site's past gains count against its usage

    @classmethod
    def suited_to(cls, y: Array) -> "Effort":
        """The setting for a problem whose LP opens the sites by these fractions."""
        if y.sum() > 8.5:
            return cls()
        # With few open sites a longer ascent barely shrinks the tree, so nodes should be cheap.
        return cls(
            min_rounds=1, max_rounds=6, steps=5, step_size=0.265, centring=0.4, overshoot=0.2, patience=1.85,
            balance=0.1, learning=0.08,
        )  # fmt: skip


class Workspace(NamedTuple):
    counts: Record
    prices: Array  # the multipliers on the grid
    cap: Array  # per client, its cheapest cost among the open sites and its ceiling
    cover: Array  # per client, the chosen sites that undercut its price
    direction: Array
    mean: Array  # of the round's multipliers
    best: Array  # the multipliers of the best full evaluation
    free: Array
    active: Array  # the free sites that steps look at
    chosen: Array  # the free sites that the relaxation opens
    reduced: Array  # [site]
    usage: Array  # [site], how often it was chosen lately
    scratch: Array
    levels: Array  # two rows: zeros, and the largest price that a byte can hold
    rough_prices: Array  # rounded up
    # The steps of a certificate, if one is wanted: see formats/trees.py.
    log_site: Array
    log_status: Array  # [step and before or after, site]
    log_prices: Array


def multiplier_type(lanes: Lanes) -> type:
    return np.float32 if lanes.costs.itemsize == 2 else np.float64


def new_workspace(lanes: Lanes, steps: int = 0) -> Workspace:
    (m, width), lane, real = lanes.costs.shape, lanes.costs.dtype, multiplier_type(lanes)
    levels = aligned((2, width), lane)
    levels[1] = min(255 << lanes.rough_shift, lanes.ceiling.max().item())
    return Workspace(
        counts=record("n_free", "n_open", "n_chosen", "fixed_cost", "price", "logged"),
        **{name: aligned(width, lane) for name in ("prices", "cap", "cover")},
        **{name: aligned(width, real) for name in ("direction", "mean", "best")},
        **{name: aligned(m + 4, np.uint32) for name in ("free", "active", "chosen")},
        reduced=aligned(m + 4, np.int64),
        usage=aligned(m + 4, np.float64),
        scratch=aligned(m + 4, np.int64),
        levels=levels,
        rough_prices=aligned(width, np.uint8),
        log_site=aligned(steps, np.int32),
        log_status=aligned((2 * steps, padded(m)), np.uint8),
        log_prices=aligned((steps, width), lane),
    )


@inlined
def lower_to(values: Array, row: Array) -> None:
    for j in range(len(values)):
        values[j] = min(values[j], row[j])


@inlined
def log_step(work: Workspace, status: Array, site: int) -> None:
    """Note a step on the part ``status``, which so far fixes nothing."""
    if len(work.log_site):
        step = work.counts.logged
        work.log_site[step], work.counts.logged = site, step + 1
        copy_to(work.log_status[2 * step], status)
        copy_to(work.log_status[2 * step + 1], status)
        copy_to(work.log_prices[step], work.prices)


@inlined
def _load(lanes: Lanes, work: Workspace, status: Array) -> int:
    """Set up a node. Returns the number of active sites."""
    copy_to(work.cap, lanes.ceiling)
    n_free = n_active = n_open = fixed_cost = int64(0)
    for start in range(0, len(status), WORD):
        opened, active = equal(status, OPEN, start), equal(status, FREE, start)
        n_free = append_bits(work.free, n_free, start, active | equal(status, DORMANT, start))
        n_active = append_bits(work.active, n_active, start, active)
        n_open = append_bits(work.chosen, n_open, start, opened)
    for k in range(n_open):
        fixed_cost += lanes.opening[work.chosen[k]]
        lower_to(work.cap, lanes.costs[work.chosen[k]])
    work.counts.n_free, work.counts.n_open, work.counts.fixed_cost = n_free, n_open, fixed_cost
    return n_active


@inlined
def kth_smallest(values: Array, count: int, k: int) -> int:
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
def total_of(work: Workspace, values: Array) -> int:
    return surpluses(values, work.levels, (0,))[0]


@inlined
def _price_sites(
    lanes: Lanes,
    work: Workspace,
    prices: Array,
    costs: Array,
    shift: int,
    extra: int,
    sites: Array,
    count: int,
) -> int:
    """Set the sites' reduced costs, and list the negative ones in ``work.chosen``. Returns how many."""
    for k in range(0, count, 4):  # four at a time; the list's stale tail gives sums that nobody reads
        sums = surpluses(prices, costs, (sites[k], sites[k + 1], sites[k + 2], sites[k + 3]))
        work.scratch[k], work.scratch[k + 1], work.scratch[k + 2], work.scratch[k + 3] = sums
    negative = 0
    for k in range(count):
        i = sites[k]
        work.reduced[i] = reduced = lanes.opening[i] - (work.scratch[k] << shift) - extra
        work.chosen[uint32(negative)] = i  # kept only if negative; a branch would be a coin toss
        negative += reduced < 0
    return negative


@inlined
def _evaluate(lanes: Lanes, work: Workspace, sites: Array, count: int) -> int:
    """The relaxation over ``sites[:count]``. It is a bound only if those are all the free sites."""
    prices, counts = work.prices, work.counts
    suspects, n_suspects = sites, count
    if len(lanes.rough):
        # Bytes, with prices rounded up and costs down, bound the reduced costs from below. That is
        # enough for the many that stay positive.
        bytes_rounded_up(work.rough_prices, prices, lanes.rough_shift)
        overflow = surpluses(prices, work.levels, (1,))[0]
        n_suspects = _price_sites(
            lanes, work, work.rough_prices, lanes.rough, lanes.rough_shift, overflow, sites, count
        )
        suspects = work.chosen
    n_chosen = _price_sites(lanes, work, prices, lanes.costs, 0, 0, suspects, n_suspects)
    wanted = min(max(n_chosen, lanes.min_open - counts.n_open), lanes.max_open - counts.n_open)
    counts.price = 0
    if wanted != n_chosen:  # a limit on the number of sites binds: take that many of the cheapest
        for k in range(count):
            work.scratch[k] = work.reduced[sites[k]]
        counts.price = kth_smallest(work.scratch, count, max(0, wanted - 1))
        n_chosen = 0
        for tied in range(2):
            for k in range(count):
                excess = work.reduced[sites[k]] - counts.price
                if n_chosen < wanted and (excess == 0 if tied else excess < 0):
                    work.chosen[n_chosen] = sites[k]
                    n_chosen += 1
    counts.n_chosen = n_chosen
    value = counts.fixed_cost + total_of(work, prices)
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
    for k in range(counts.n_free):
        i = work.free[k]
        reduced = work.reduced[i] - counts.price
        if -reduced > room:
            status[i] = OPEN
            counts.n_open += 1
            counts.fixed_cost += lanes.opening[i]
            lower_to(work.cap, lanes.costs[i])
            continue
        keep = reduced <= room
        status[i] = (FREE if reduced <= reach else DORMANT) if keep else CLOSED
        work.free[uint32(n_free)] = work.active[uint32(n_active)] = i
        n_free += keep
        n_active += keep & (reduced <= reach)
    counts.n_free = n_free
    return n_active


@inlined
def _set_prices(work: Workspace, multipliers: Array) -> None:
    """Round to the grid. The clamp is in integers, so the prices are valid whatever the floats hold."""
    lane = work.prices.dtype.type
    for j in range(len(multipliers)):
        work.prices[j] = max(lane(0), min(lane(multipliers[j]), work.cap[j]))


@approximate
def _step(
    lanes: Lanes,
    work: Workspace,
    effort: Effort,
    multipliers: Array,
    length: float,
    weight: float,
    blend: float,
) -> None:
    """Deflect the direction by the subgradient, take a Polyak step, and update the running mean."""
    cover, prices, direction, cap, mean = work.cover, work.prices, work.direction, work.cap, work.mean
    real = direction.dtype.type
    count_below(cover, prices, lanes.costs, work.chosen, work.counts.n_chosen)
    loose = covered = real(0)
    for j in range(len(cover)):
        below_cap = real(prices[j] < cap[j])
        loose += below_cap
        covered += below_cap * real(cover[j])
    demand = real(1 - effort.centring * (loose - covered) / (loose + 8))
    norm, new, old = real(0), real(weight), real(1 - weight)
    for j in range(len(cover)):
        slope = old * direction[j] + new * (demand - real(cover[j]))
        slope = min(slope, real(0)) if prices[j] >= cap[j] else slope
        direction[j] = slope
        norm += slope * slope
    size, share = real(length / max(norm, 0.25)), real(blend)
    for j in range(len(cover)):
        moved = max(real(0), min(multipliers[j] + size * direction[j], real(cap[j])))
        multipliers[j] = moved
        mean[j] += share * (moved - mean[j])


@inlined
def tighten(lanes: Lanes, work: Workspace, effort: Effort, status: Array, multipliers: Array, limit: int) -> int:
    """Improve the multipliers and fix sites, keeping every solution of value ``limit`` or less.

    Returns a bound on those solutions. Unless it is above the limit, ``work.chosen`` with the open
    sites is a solution, and ``work.usage`` rates the free sites.
    """
    counts = work.counts
    n_active = _load(lanes, work, status)
    if counts.n_open > lanes.max_open or counts.n_open + counts.n_free < lanes.min_open:
        return NO_SOLUTION
    for k in range(counts.n_free):
        work.usage[work.free[k]] = 0.0
    bound = seen = last = -NO_SOLUTION
    size, weight, aim, visits = effort.step_size, 1.0, 0.0, 1.0
    step = int64(0)
    # The first round goes on with the parent's active sites, if there was a parent.
    full = not max(0, lanes.min_open - counts.n_open) < n_active < counts.n_free
    rounds = int64(not full)
    while True:
        _set_prices(work, multipliers)
        sites, count = (work.free, counts.n_free) if full else (work.active, n_active)
        value = _evaluate(lanes, work, sites, count)
        if full:
            log_step(work, status, int64(PRUNED if value > limit else NO_BRANCH))
        if value > limit:
            if full:
                return value
            full = True  # only a full evaluation may prune
            continue
        if last == -NO_SOLUTION:
            last, aim = value, limit + effort.overshoot * (limit - value) + 1.0
        if full:
            n_active = _fix(lanes, work, status, limit - value, effort.core_share * (aim - value))
            if len(work.log_site):
                copy_to(work.log_status[2 * counts.logged - 1], status)
            if value >= bound:
                bound = value
                copy_to(work.best, multipliers)
            if value < last:
                size *= effort.retreat
            slow = rounds >= effort.min_rounds and effort.patience * (value - last) < limit - bound
            if slow or rounds >= effort.max_rounds or not counts.n_free:
                break
            rounds, seen, last, step, full = rounds + 1, bound, bound, 0, False
        seen = max(seen, value)
        visits /= 1 - effort.memory
        for k in range(counts.n_chosen):
            work.usage[work.chosen[k]] += visits
        _step(lanes, work, effort, multipliers, size * (aim - seen), weight, effort.smoothing if step else 1.0)
        weight, size, step = effort.deflection, size * effort.decay, step + 1
        if step == effort.steps:
            full = True
            copy_to(multipliers, work.mean)
    if value < bound:
        copy_to(multipliers, work.best)
    for k in range(counts.n_free):
        work.usage[work.free[k]] *= effort.memory / visits
    return bound
