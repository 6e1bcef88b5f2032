"""Lifted cover inequalities on rows of binaries, such as a capacity under single sourcing, or a budget.

A cover is found among the fractional items, with the full ones fixed. Those are then lifted down, and the unused up.
"""

import numpy as np
from scipy import sparse

from ...mip.entries import starts_of
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows, at_most
from .scaled import SiteModel

FITS = 1 + 1e-9  # a load that passes a capacity by no more than this may be rounding, so it counts as feasible


class Knapsacks:
    """Rows ``sum(weight * x) <= capacity``, or ``<= capacity * y``. Their cuts have the same y on the right."""

    def __init__(self, problem: SiteModel) -> None:
        model, sides = problem.model, problem.sides
        binary, supply = model.binary[sides.column], sides.value < 0
        items = binary & ~supply
        capacity = sides.capacities(model.upper)
        lightest, heaviest = np.full(sides.count, np.inf), np.zeros(sides.count)
        np.minimum.at(lightest, sides.row[items], sides.value[items])
        np.maximum.at(heaviest, sides.row[items], sides.value[items])
        wanted = (capacity > 0) & (sides.per_row(items * sides.value) > capacity * FITS) & (sides.per_row(items) > 2)
        wanted &= (lightest < heaviest) | (np.fmod(capacity, lightest, where=wanted, out=np.zeros(sides.count)) > 0)
        wanted &= sides.per_row(supply & ~model.integer[sides.column]) == 0
        wanted &= sides.per_row(supply & ~problem.is_site[sides.column]) <= 1
        switch = np.full(sides.count, -1)
        alone = binary & supply & ((sides.n_supplies == 1) & (sides.side == 0))[sides.row]
        switch[sides.row[alone]] = sides.column[alone]
        items &= wanted[sides.row]
        self.row, self.column = (np.cumsum(wanted) - 1)[sides.row[items]], sides.column[items]
        self.weight, self.capacity, self._switch = sides.value[items], capacity[wanted] * FITS, switch[wanted]
        self.sides = np.flatnonzero(wanted)
        self.count, self._width = len(self.capacity), len(model.cost)
        self.on_sites = np.bincount(self.row, problem.is_site[self.column], self.count) > 0
        self._starts = starts_of(np.bincount(self.row, minlength=self.count))

    def violated(self, x: Array, upper: Array, sites_only: bool) -> Rows | None:
        """Valid everywhere; ``upper`` only says which items are not worth lifting."""
        if not (wanted := self.on_sites | (not sites_only)).any():
            return None
        opened = np.where(self._switch < 0, 1, x[self._switch])
        share = x[self.column] / np.maximum(opened, params.BARELY_OPEN)[self.row]
        split = np.bincount(self.row, (share > params.WHOLE) & (share < 1 - params.WHOLE), self.count) > 0
        load = np.bincount(self.row, self.weight * (share > params.WHOLE), self.count)
        columns, values, limits = [], [], []
        for row in np.flatnonzero(wanted & split & (load > self.capacity) & (opened >= params.BARELY_OPEN)).tolist():
            items = np.arange(self._starts[row], self._starts[row + 1])
            items = items[upper[self.column[items]] > 0]
            if found := lifted_cover(self.weight[items], share[items], self.capacity[row]):
                (profit, most), switch = found, self._switch[row]
                used = profit > 0
                columns.append(np.append(self.column[items[used]], [switch] * int(switch >= 0)))
                values.append(np.append(profit[used], [-most] * int(switch >= 0)))
                limits.append(most * (switch < 0))
        if not limits:
            return None
        parts = (
            np.concatenate(values),
            np.concatenate(columns).astype(np.int32),
            starts_of(np.array(list(map(len, values)))),
        )
        return at_most(sparse.csr_array(parts, (len(limits), self._width)), np.array(limits, float))


def lifted_cover(weight: Array, share: Array, capacity: float) -> tuple[Array, int] | None:
    """Whole profits, and the most that any load within the capacity earns, if ``share`` earns more."""
    weights, shares = weight.tolist(), share.tolist()
    order = np.lexsort((-weight, -share)).tolist()
    full = [k for k in order if shares[k] >= 1 - params.WHOLE]
    partial = [k for k in order if params.WHOLE < shares[k] < 1 - params.WHOLE]
    room, cover, load = capacity - sum(weights[k] for k in full), [], 0.0
    while load <= room and partial:
        cover.append(partial.pop(0))
        load += weights[cover[-1]]
    if room < 0 or load <= room:
        return None
    for k in cover[::-1]:
        if load - weights[k] > room:
            cover.remove(k)
            partial.insert(0, k)
            load -= weights[k]
    # lightest[p] is the least weight of the items lifted so far that earns at least p.
    lightest = np.append(0, np.cumsum(sorted(weights[k] for k in cover)))
    profit, most = np.zeros(len(weights)), len(cover) - 1
    profit[cover] = 1

    def best(room: float) -> int:
        return int(lightest.searchsorted(room, "right")) - 1

    def take(k: int, earns: int) -> None:
        nonlocal lightest
        if earns > 0:
            profit[k], before = earns, lightest
            lightest = np.concatenate([np.full(earns, weights[k]), before + weights[k]])
            np.minimum(lightest[: len(before)], before, out=lightest[: len(before)])

    later = [k for k in partial if weights[k] > room]
    for k in partial:
        if weights[k] <= room:
            take(k, most - best(room - weights[k]))
    if (profit * share).sum() + sum(shares[k] for k in later) <= most + params.DEEP:
        return None
    for k in reversed(full):
        room += weights[k]
        gained = best(room) - most
        take(k, gained)
        most += gained
        for other in [each for each in later if weights[each] <= room]:
            later.remove(other)
            take(other, most - best(room - weights[other]))
        if most > params.RICHEST:
            return None
    if (profit * share).sum() <= most + params.DEEP_COVER:
        return None
    unused = np.flatnonzero((share <= params.WHOLE) & (weight <= capacity))
    while len(unused):
        earns = most + 1 - lightest.searchsorted(capacity - weight[unused], "right")
        if not len(hopeful := np.flatnonzero(earns > 0)):
            break
        take(unused[hopeful[0]], int(earns[hopeful[0]]))
        unused = unused[hopeful[1:]]
    return profit, most
