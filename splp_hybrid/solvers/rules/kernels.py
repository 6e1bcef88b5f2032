"""The Lagrangian function of a formulation, and steps of the volume algorithm (Barahona and Anbil 2000) on it.

Each site keeps its own rows: it chooses what to build, its cheapest supply, and a continuous knapsack of clients
between its least and its most load. Every other row, whatever rule it states, has a multiplier.
"""

import math
from typing import NamedTuple

from ...problem.arrays import Array
from ...runtime.jit import Kernel, approximate, called, inlined
from .parameters import FAILED_STEPS, LINGERS, LONGER, LONGEST_STEP, MOST_WEIGHT, SHORTER

VALUE, STEP, FAILURES, SIZE = range(4)  # the entries of `Work.state`
_SHORT = 1 - 1e-9  # of a least load; only clients that add up to less surely fall short


class Columns(NamedTuple):
    """With their entries in the rows that have multipliers."""

    cost: Array
    starts: Array
    rows: Array
    values: Array


class Pairs(NamedTuple):
    """Each has the same number of entries, some of them 0, so that no loop's length is in doubt."""

    cost: Array
    rows: Array  # [entry, pair]
    values: Array
    loads: Array
    first: Array  # per site


class Model(NamedTuple):
    """``others`` are all columns but the pairs'. An option is one size and number of units at one site."""

    pairs: Pairs
    margins: Array  # per pair, the reduced cost up to which it is in the core
    others: Columns
    loose: Array  # those of them that belong to no site
    row_lower: Array
    row_upper: Array
    row_step: Array
    first_option: Array  # per site
    option_columns: Array  # [option, kind]: its opening, size, units and load handled, or -1
    option_units: Array
    option_least: Array
    option_most: Array
    first_lane: Array  # per site
    lanes: Array
    is_supplied: bool


class Node(NamedTuple):
    lower: Array  # of the other columns
    upper: Array
    allowed: Array  # per option
    forced: Array  # per site
    counts: Array  # the fewest and the most sites


class Work(NamedTuple):
    core: Pairs
    prices: Array  # the best multipliers so far
    trial: Array
    activity: Array
    mean_activity: Array
    direction: Array
    reduced: Array  # of the other columns
    x: Array
    mean_x: Array
    ratios: Array  # per pair, its reduced cost per unit of load
    gains: Array  # per site: what opening adds, its option and lane, and the ratio up to which it takes clients
    option: Array
    lane: Array
    critical: Array
    taken: Array  # the load of its knapsack, and whether it opens
    opens: Array
    keys: Array  # scratch, per client
    weights: Array
    chosen: Array
    idle: Array  # per pair, the passes since it last qualified for the core
    state: Array


@inlined
def _reduced_cost(columns: Columns, k: int, prices: Array) -> float:
    cost = columns.cost[k]
    for entry in range(columns.starts[k], columns.starts[k + 1]):
        cost -= columns.values[entry] * prices[columns.rows[entry]]
    return cost


@inlined
def _add(columns: Columns, k: int, amount: float, activity: Array) -> None:
    for entry in range(columns.starts[k], columns.starts[k + 1]):
        activity[columns.rows[entry]] += amount * columns.values[entry]


@inlined
def _partition(keys: Array, weights: Array, low: int, high: int, pivot: float, inclusive: bool) -> tuple[int, float]:
    """Lomuto's, without a branch. Returns where the lesser keys end, and their weight."""
    end, total = low, 0.0
    for k in range(low, high):
        key, weight = keys[k], weights[k]
        less = (key < pivot) | (inclusive & (key == pivot))
        keys[k], weights[k], keys[end], weights[end] = keys[end], weights[end], key, weight
        end, total = end + less, total + weight * less
    return end, total


@inlined
def _weighted_quantile(keys: Array, weights: Array, count: int, wanted: float) -> float:
    """The least key up to which the weights reach this, or else the largest. Quickselect, which reorders both."""
    low, high = 0, count
    while True:
        pivot = keys[(low + high) // 2]
        less, below = _partition(keys, weights, low, high, pivot, False)
        if below >= wanted and less > low:
            high = less
            continue
        more, level = _partition(keys, weights, less, high, pivot, True)
        if below + level >= wanted or more in (high, low):
            return pivot
        low, wanted = more, wanted - below - level


@called
def _knapsack(
    pairs: Pairs, i: int, rate: float, least: float, most: float, enough: float, work: Work
) -> tuple[float, float, float]:
    """Its value where each unit of load costs ``rate``, its critical ratio and its load. Unloaded pairs aside.

    A value that is ``enough`` even without the limits is left at that.
    """
    first, stop, keys, weights = pairs.first[i], pairs.first[i + 1], work.keys, work.weights
    ratios, loads, load, value, count = work.ratios[first:stop], pairs.loads[first:stop], 0.0, 0.0, 0
    for k in range(len(ratios)):
        keys[count], weights[count] = ratios[k], loads[k]
        count += (ratios[k] < -rate) & (loads[k] > 0)
    for k in range(count):
        load, value = load + weights[k], value + (keys[k] + rate) * weights[k]
    if least <= load <= most or value >= enough:
        return value, -rate, load
    target, wanted, given = min(max(load, least), most), most, load
    if load < least:
        wanted, count = least - load, 0
        for k in range(len(ratios)):
            keys[count], weights[count] = ratios[k], loads[k]
            count += (ratios[k] >= -rate) & (loads[k] > 0)
    else:
        given = value = 0.0
    critical = _weighted_quantile(work.keys, work.weights, count, wanted) if count else -rate
    # This is the value of the knapsack's dual, which is a bound whatever the critical ratio.
    value += (critical + rate) * (target - given)
    for k in range(count):
        value += min(0.0, work.keys[k] - critical) * work.weights[k]
    work.state[SIZE] += abs(critical) * target
    return value, critical, target


@approximate
def _price_pairs(pairs: Pairs, first: int, stop: int, prices: Array, every_ratio: Array) -> tuple[float, float]:
    """Returns what the pairs without a load gain, and the load of all."""
    ratios, cost, loads, free, reach = (
        every_ratio[first:stop],
        pairs.cost[first:stop],
        pairs.loads[first:stop],
        0.0,
        0.0,
    )
    for k in range(len(ratios)):
        ratios[k] = cost[k]
    for entry in range(len(pairs.rows)):
        rows, values = pairs.rows[entry, first:stop], pairs.values[entry, first:stop]
        for k in range(len(ratios)):
            ratios[k] -= values[k] * prices[rows[k]]
    for k in range(len(ratios)):
        free, reach = free + (min(ratios[k], 0.0) if loads[k] == 0 else 0.0), reach + loads[k]
        ratios[k] /= loads[k] if loads[k] > 0 else 1.0
    return free, reach


@inlined
def _price_site(model: Model, pairs: Pairs, node: Node, i: int, prices: Array, work: Work, is_exact: bool) -> None:
    reduced, rate, free, reach = work.reduced, math.inf if model.is_supplied else 0.0, 0.0, 0.0
    work.gains[i], work.lane[i], work.option[i], is_priced = math.inf, -1, -1, False
    may_stay_closed = not (is_exact or node.forced[i] or node.counts[0] > 0)
    for k in range(model.first_lane[i], model.first_lane[i + 1]):
        lane = model.lanes[k]
        if node.upper[lane] > 0 and reduced[lane] < rate:
            rate, work.lane[i] = reduced[lane], lane
    for option in range(model.first_option[i], model.first_option[i + 1]):
        if not node.allowed[option]:
            continue
        if not is_priced:
            free, reach = _price_pairs(pairs, pairs.first[i], pairs.first[i + 1], prices, work.ratios)
        columns, least, is_priced = model.option_columns[option], model.option_least[option], True
        most, per_unit = (model.option_most[option], rate) if rate < math.inf else (0.0, 0.0)
        if least * _SHORT > (min(most, reach) if is_exact else most):
            continue
        per_unit += reduced[columns[3]] if columns[3] >= 0 else 0.0
        fixed = free + reduced[columns[0]] + (reduced[columns[1]] if columns[1] >= 0 else 0.0)
        fixed += reduced[columns[2]] * model.option_units[option] if columns[2] >= 0 else 0.0
        enough = min(work.gains[i], 0.0 if may_stay_closed else math.inf) - fixed
        value, critical, load = _knapsack(pairs, i, per_unit, min(least, most), most, enough, work)
        if value + fixed < work.gains[i] and (value < enough or work.option[i] < 0):
            work.gains[i], work.option[i], work.critical[i], work.taken[i] = value + fixed, option, critical, load


@inlined
def _choose_sites(node: Node, work: Work) -> float:
    """What they add. Infinite if their number cannot be kept."""
    gains, opens, count, value = work.gains, work.opens, 0, 0.0
    for i in range(len(gains)):
        opens[i] = node.forced[i] or gains[i] < 0
        count += opens[i]
    while count < node.counts[0] or count > node.counts[1]:
        more, best, least = count < node.counts[0], -1, math.inf
        for i in range(len(gains)):
            if opens[i] != more and not node.forced[i] and abs(gains[i]) < least:
                best, least = i, abs(gains[i])
        if best < 0 or node.counts[0] > node.counts[1]:
            return math.inf
        opens[best], count = more, count + (1 if more else -1)
    for i in range(len(gains)):
        value += gains[i] if opens[i] else 0.0
    return value


@inlined
def _open(model: Model, pairs: Pairs, i: int, work: Work) -> None:
    option, critical, left, ratios = work.option[i], work.critical[i], work.taken[i], work.ratios
    for kind in range(4):
        column = model.option_columns[option, kind]
        if column >= 0:
            work.x[column] = left if kind == 3 else model.option_units[option] if kind == 2 else 1.0
    if work.lane[i] >= 0:
        work.x[work.lane[i]] = left
    first, count, tied = pairs.first[i], 0, 0.0
    ratios, loads = ratios[first : pairs.first[i + 1]], pairs.loads[first : pairs.first[i + 1]]
    for k in range(len(ratios)):
        work.chosen[count] = k
        count += ratios[k] <= (critical if loads[k] > 0 else 0.0)
    for place in range(count):
        k = work.chosen[place]
        left, tied = left - loads[k] * (ratios[k] < critical), tied + loads[k] * (ratios[k] == critical)
    part = min(max(left / tied, 0.0), 1.0) if tied > 0 else 1.0
    for place in range(count):
        k = work.chosen[place]
        for entry in range(len(pairs.rows)):
            amount = pairs.values[entry, first + k] * (part if ratios[k] == critical else 1.0)
            work.activity[pairs.rows[entry, first + k]] += amount


@called
def _evaluate(model: Model, pairs: Pairs, node: Node, prices: Array, work: Work, is_exact: bool) -> float:
    """The Lagrangian function over these pairs. It leaves a minimiser, and the activities of the rows there."""
    value, work.state[SIZE] = 0.0, 0.0
    for r in range(len(prices)):
        work.activity[r] = 0.0
        if prices[r] != 0:
            value += prices[r] * (model.row_lower[r] if prices[r] > 0 else model.row_upper[r])
    for k in range(len(work.x)):
        work.reduced[k], work.x[k] = _reduced_cost(model.others, k, prices), 0.0
    for place in range(len(model.loose)):
        k = model.loose[place]
        work.x[k] = node.upper[k] if work.reduced[k] < 0 else node.lower[k]
        value += work.reduced[k] * work.x[k]
    for i in range(len(work.gains)):
        _price_site(model, pairs, node, i, prices, work, is_exact)
    value += _choose_sites(node, work)
    if value == math.inf:
        return math.inf
    for i in range(len(work.gains)):
        if work.opens[i]:
            _open(model, pairs, i, work)
    for k in range(len(work.x)):
        if work.x[k] != 0:
            _add(model.others, k, work.x[k], work.activity)
    return value


@inlined
def _choose_core(model: Model, work: Work) -> None:
    """The pairs that are in a knapsack or nearly, or have lately been."""
    pairs, core, count = model.pairs, work.core, 0
    for i in range(len(work.gains)):
        first, stop, critical, found = pairs.first[i], pairs.first[i + 1], work.critical[i], 0
        stop = stop if work.option[i] >= 0 else first
        ratios, loads, margins, idle = (
            work.ratios[first:stop],
            pairs.loads[first:stop],
            model.margins[first:stop],
            work.idle[first:stop],
        )
        for k in range(len(ratios)):
            near = ((ratios[k] - critical) * loads[k] if loads[k] > 0 else ratios[k]) <= margins[k]
            idle[k] = 0 if near else min(idle[k] + 1, LINGERS)
        for k in range(len(ratios)):
            work.chosen[found] = first + k
            found += idle[k] < LINGERS
        core.first[i] = count
        for place in range(found):
            k = work.chosen[place]
            core.cost[count], core.loads[count] = pairs.cost[k], pairs.loads[k]
            for entry in range(len(pairs.rows)):
                core.rows[entry, count], core.values[entry, count] = pairs.rows[entry, k], pairs.values[entry, k]
            count += 1
    core.first[len(work.gains)] = count


@inlined
def _slope(model: Model, r: int, price: float, activity: float) -> float:
    if price != 0:
        return (model.row_lower[r] if price > 0 else model.row_upper[r]) - activity
    return max(0.0, model.row_lower[r] - activity) + min(0.0, model.row_upper[r] - activity)


@inlined
def _take_a_step(model: Model, node: Node, work: Work, aim: float) -> None:
    prices, trial, state, norm = work.prices, work.trial, work.state, 0.0
    for r in range(len(prices)):
        work.direction[r] = slope = _slope(model, r, prices[r], work.mean_activity[r])
        norm += model.row_step[r] * slope * slope
    length = state[STEP] * aim / (norm + aim / LONGEST_STEP)
    for r in range(len(prices)):
        price = prices[r] + length * model.row_step[r] * work.direction[r]
        trial[r] = price if math.isfinite(model.row_lower[r] if price > 0 else model.row_upper[r]) else 0.0
    value, along, square = _evaluate(model, work.core, node, trial, work, False), 0.0, 0.0
    if value == math.inf:
        return
    for r in range(len(prices)):
        slope = _slope(model, r, trial[r], work.activity[r])
        along += model.row_step[r] * slope * work.direction[r]
        square += model.row_step[r] * slope * slope
    apart, most = square + norm - 2 * along, MOST_WEIGHT
    weight = min(max((norm - along) / apart if apart > 0 else most, most / 10), most)
    for r in range(len(prices)):
        work.mean_activity[r] += weight * (work.activity[r] - work.mean_activity[r])
    for k in range(len(work.x)):
        work.mean_x[k] += weight * (work.x[k] - work.mean_x[k])
    if value > state[VALUE]:
        for r in range(len(prices)):
            prices[r] = trial[r]
        state[VALUE], state[FAILURES] = value, 0
        state[STEP] = min(2.0, state[STEP] * (LONGER if along >= 0 else 1.0))
    else:
        state[FAILURES] += 1
        if state[FAILURES] >= FAILED_STEPS:
            state[STEP], state[FAILURES] = state[STEP] * SHORTER, 0


@Kernel
def ascend(model: Model, node: Node, work: Work, steps: int, aim: float) -> float:
    """So many steps on the core, each aiming this much higher. Returns the function's value over all pairs."""
    for _ in range(steps):
        _take_a_step(model, node, work, aim)
    work.state[VALUE] = value = _evaluate(model, model.pairs, node, work.prices, work, True)
    _choose_core(model, work)
    return value
