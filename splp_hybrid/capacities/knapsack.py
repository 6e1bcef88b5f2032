"""Knapsack problems, continuous and 0/1, in integers. Floats only prune, and their error is added to the bound."""

from typing import NamedTuple

import numpy as np

from ..problem.arrays import Array
from ..runtime.jit import called, inlined, int64, uint32

_STATES, _TRAIL = 4096, 60_000  # beyond these, the continuous bound is returned
_LOAD, _PROFIT, _LINK = range(3)
_UP, _DOWN, _ERROR = 1 + 2.0**-50, 1 - 2.0**-50, 2.0**-46


class Sack(NamedTuple):
    profit: Array  # per item, above 0
    weight: Array
    share: Array  # how much of each item is taken
    ratio: Array
    loss: Array  # scratch
    pool: Array  # scratch
    states: Array  # [old or new, _LOAD or _PROFIT or _LINK, state], by rising load
    trail: Array  # rows of (item that was flipped, earlier row)


def new_sack(items: int) -> Sack:
    return Sack(
        **{name: np.zeros(items + 1, np.int64) for name in ("profit", "weight", "pool")},
        **{name: np.zeros(items + 1) for name in ("share", "ratio", "loss")},
        states=np.empty((2, 3, 2 * _STATES), np.int64),
        trail=np.empty((_TRAIL + _STATES, 2), np.int32),
    )


@inlined
def _critical_ratio(sack: Sack, count: int, room: int, pivot: float) -> tuple[float, float]:
    """The profit per weight at which the items overflow, and the share of those at that ratio that fits."""
    ratios, weights = sack.loss, sack.pool
    for k in range(count):
        ratios[k] = sack.ratio[k] = sack.profit[k] / sack.weight[k]
        weights[k] = sack.weight[k]
    while True:
        above = equal = int64(0)
        for k in range(count):
            above += weights[k] * (ratios[k] > pivot)
            equal += weights[k] * (ratios[k] == pivot)
        if above <= room < above + equal:
            return pivot, (room - above) / equal
        side, kept = (1.0 if above > room else -1.0), uint32(0)
        room -= 0 if above > room else above + equal
        for k in range(count):
            ratio = ratios[k]
            ratios[kept], weights[kept] = ratio, weights[k]
            kept = uint32(kept + (side * ratio > side * pivot))
        count = int64(kept)
        pivot = ratios[kept >> 1]


@called
def fill(sack: Sack, count: int, room: int, guess: float) -> tuple[int, float]:
    """Take items or parts of them. Returns an upper bound on the profit, and the price of a unit of room."""
    load = total = int64(0)
    for k in range(count):
        load += sack.weight[k]
        total += sack.profit[k]
        sack.share[k] = 1.0
    if load <= room:
        return total, 0.0
    price, part = _critical_ratio(sack, count, room, guess)
    # Any price gives a bound: the room at that price, plus what each item earns beyond it.
    bound, cheap = int64(price * room * _UP) + 1, price * _DOWN
    for k in range(count):
        bound += max(0, sack.profit[k] - int64(min(cheap * sack.weight[k], 2.0**62)))
        sack.share[k] = (sack.ratio[k] > price) + part * (sack.ratio[k] == price)
    return min(bound, total), price


@called
def fill_whole(sack: Sack, count: int, room: int, ceiling: int, price: float) -> int:
    """After ``fill`` returned ``ceiling`` and ``price``: take whole items only. Returns an upper bound.

    Flipping an item of the continuous solution loses its distance from the price. Items are tried by rising loss,
    and only while that leaves a chance to beat the best packing.
    """
    if price == 0:
        return ceiling
    load = best = int64(0)
    error = price * room
    for k in range(count):
        taken = sack.ratio[k] > price
        sack.share[k], sack.pool[k], sack.loss[k] = taken, k, abs(sack.profit[k] - price * sack.weight[k])
        load += sack.weight[k] * taken
        best += sack.profit[k] * taken
        error += sack.profit[k]
    error = error * _ERROR + 1
    top, states = best + price * (room - load), sack.states
    states[0, _LOAD, 0], states[0, _PROFIT, 0], states[0, _LINK, 0] = load, best, -1
    size, old, rows, best_row, left = int64(1), int64(0), int64(0), int64(-1), count
    while size:
        kept, place, least = int64(0), int64(0), np.inf
        for k in range(left):
            item = sack.pool[k]
            if top - sack.loss[item] > best + error:
                place, least = (kept, sack.loss[item]) if sack.loss[item] < least else (place, least)
                sack.pool[kept] = item
                kept += 1
        if not kept or size > _STATES or rows > _TRAIL:
            break
        item, left = sack.pool[place], kept - 1
        sack.pool[place] = sack.pool[left]
        sign = -1 if sack.share[item] else 1
        more_load, more_profit = sign * sack.weight[item], sign * sack.profit[item]
        plain = flipped = made = int64(0)
        richest, new = int64(-(2**62)), 1 - old
        while flipped < size or plain < size:
            flips = plain == size or (
                flipped < size and states[old, _LOAD, flipped] + more_load < states[old, _LOAD, plain]
            )
            k = flipped if flips else plain
            flipped, plain = flipped + flips, plain + (not flips)
            profit = states[old, _PROFIT, k] + more_profit * flips
            if profit <= richest:
                continue
            richest, load, row = profit, states[old, _LOAD, k] + more_load * flips, states[old, _LINK, k]
            record = load <= room and profit > best
            promising = profit + price * (room - load) - least > max(best, profit * record) + error
            if flips and (record or promising):
                sack.trail[rows, 0], sack.trail[rows, 1], row = item, row, rows
                rows += 1
            if record:
                best, best_row = profit, row
            if promising:
                states[new, _LOAD, made], states[new, _PROFIT, made], states[new, _LINK, made] = load, profit, row
                made += 1
        size, old = made, new
    while best_row >= 0:
        item, best_row = sack.trail[best_row, 0], int64(sack.trail[best_row, 1])
        sack.share[item] = 1 - sack.share[item]
    return ceiling if size > _STATES or rows > _TRAIL else min(ceiling, best + int64(2 * error) + 1)
