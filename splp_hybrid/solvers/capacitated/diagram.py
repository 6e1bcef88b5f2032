"""Whole clients given to sites by a decision diagram: exactly if it is wide enough, and else as a beam search."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...engine.diagram.states import BITS, choices_of, new_states, with_room_on_the_trail
from ...mip.entries import starts_of
from ...problem.arrays import Array
from . import parameters as params
from .kernels.diagram import HERE, IS_LAST, MOST_HERE, PROFIT, SITE, Choices, assign, lay_out

LARGEST_CAPACITY = 2**31 - 2


def grain_of(demand: Array, capacity: Array) -> int:
    """A unit in which a diagram can hold the loads. Rounding demands and capacities down to it loses no assignment."""
    least = int(capacity.max()) // (LARGEST_CAPACITY + 1) + 1
    return max(least, int(np.gcd.reduce(demand))) if least > 1 else 1


class Sites(NamedTuple):
    capacity: Array
    opening: Array
    counted: Array


class AssignmentDiagram:
    """An assignment costs ``bound`` plus its slack."""

    def __init__(
        self, sites: Sites, demand: Array, prices: Array, pairs: tuple[Array, Array, Array], key: Array
    ) -> None:
        """``pairs`` are site, client and cost. Clients are decided by rising ``key``, and each must have a pair."""
        site, client, cost = pairs
        self._clients = np.argsort(key, kind="stable")
        place, m = np.argsort(self._clients)[client], len(sites.capacity)
        self._pairs = order = np.lexsort((cost, place))
        table, starts = np.zeros((len(order), IS_LAST + 1), np.int64), starts_of(np.bincount(place, minlength=len(key)))
        table[:, SITE], table[:, PROFIT] = site[order], (prices[client] - cost)[order]
        earning = table[:, PROFIT] > 0
        useful = np.minimum(sites.capacity, np.bincount(site[order][earning], demand[client[order][earning]], m))
        size = float(useful[site[order][earning]].sum())
        shift = int(size // params.TABLE_ENTRIES).bit_length()
        tables, scratch = np.empty(int(size) // 2**shift + 2 * len(order) + 2, np.int64), np.zeros((3, m + 1), np.int64)
        self._choices = choices = Choices(starts, table, demand[self._clients], *sites, shift, tables, *scratch)
        self.words = (compiled()[0](choices)[1] + 1) // 2
        firsts = table[np.unique(table[:, SITE], return_index=True)[1]]
        earned = tables[firsts[:, HERE] + firsts[:, MOST_HERE]] - sites.opening[firsts[:, SITE]]
        self.bound = sum(prices.tolist()) - sum(earned[earned > 0].tolist())

    def begin(self, limit: int, width: int) -> None:
        """A sweep for the assignments with less slack than ``limit``."""
        self._states, self._limit, self.floor = new_states(width, self.words, 1), limit, limit

    def advance(self) -> bool:
        """Whether the sweep is done. Every assignment then has the slack ``floor``, or is no better than one found."""
        states = self._states = with_room_on_the_trail(self._states)
        views = states.kept[0].view(np.int32), states.made.view(np.int32)
        self.floor = min(self.floor, compiled()[1](self._choices, states, views, self._limit, params.EFFORT))
        return states.counters.layer == len(self._choices.demand)

    def found(self) -> dict[int, tuple[int, Array]]:
        """For each count of sites, the least slack and its pairs."""
        states, found = self._states, {}
        for slack, step, _, count in states.kept[0, : states.sizes[0], :BITS].tolist():
            pairs = self._choices.starts[:-1].copy()
            for layer, choice in choices_of(states, step):
                pairs[layer] += choice
            found[count] = slack, self._pairs[pairs]
        return found


@cache
def compiled() -> tuple[Callable[..., Any], Callable[..., Any]]:
    one, states = np.zeros(1, np.int64), new_states(1, 1, 1)
    choices, view = Choices(one, one[None], one, one, one, one, 0, one, one, one, one), states.made.view(np.int32)
    return lay_out.prepare(choices), assign.prepare(choices, states, (view, view), 0, 0)
