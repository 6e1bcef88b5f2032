"""A leaf of the tree under single sourcing: the sites are fixed, and whole clients remain to be assigned."""

import numpy as np

from ...engine.diagram.order import site_order
from ...engine.scaled import HUGE, NO_SOLUTION
from ...mip.entries import starts_of
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .ascent import Ascent, bound_at, by_site
from .diagram import AssignmentDiagram, Sites
from .kernels.ascent import Listed


class Leaf:
    """Every assignment below the cutoff costs ``floor`` or more, or is no better than ``best``, which costs ``value``.

    It keeps that one, since whoever advances it may only be sampling the tree.
    """

    def __init__(self, costs: Array, demand: Array, capacity: Array, prices: Array, cutoff: int) -> None:
        """``prices`` are those of capacity in the transport problem. Its reduced costs rule out most pairs."""
        priced = np.where(costs < HUGE, costs + (prices[:, None] * demand).astype(np.int64), HUGE)
        u = self.multipliers = priced.min(axis=0)
        self.floor = sum(u.tolist()) - sum(int(each) + 1 + (int(each) >> 48) for each in (prices * capacity).tolist())
        self.reach, self.given_up = 0, False  # what its last sweep added to the bound; and whether branching is better
        regret, self._room, self.value = priced - u, max(1, cutoff - self.floor), NO_SOLUTION
        usable = (regret < self._room) & (costs < HUGE)
        decided, self.best = usable.sum(axis=0) == 1, usable.argmax(axis=0)  # each client's place among the sites
        self._left, settled, capacity = np.flatnonzero(~decided), np.flatnonzero(decided), capacity.copy()
        np.subtract.at(capacity, self.best[settled], demand[settled])
        self._constant = sum(costs[self.best[settled], settled].tolist())
        site, client = np.nonzero(usable[:, self._left] & (demand[self._left] <= capacity[:, None]))
        self._pairs, self._regret = (site, client, costs[site, self._left[client]]), regret[:, self._left] / self._room
        fits = capacity.min() >= 0 and len(np.unique(client)) == len(self._left)
        if not (fits and len(self._left)):
            self.floor, self.value = NO_SOLUTION, self._constant if fits else NO_SOLUTION
        lists, none = by_site(*self._pairs, len(capacity)), np.zeros(len(capacity), np.int64)
        ceiling = u[self._left] + min(self._room, params.MOST_RISE * int(u.max()) + 1)
        self._listed = Listed(*lists, none, capacity, demand[self._left], ceiling, 0, 0, 0, True)
        self._diagram: AssignmentDiagram | None = None
        self._level, self._width, self._steps = -HUGE, 0, 0

    def advance(self, cutoff: int) -> None:
        """A little more of its work: steps and sweeps in turn, ever longer."""
        if self._diagram is None:
            if self.floor < cutoff:
                self._ascend(cutoff)
            if self.floor >= cutoff or self._steps == params.LEAF_STEPS:  # other leaves may now be more promising
                return
            listed, none, prices = self._listed, self._listed.opening, self.multipliers[self._left]
            diagram = AssignmentDiagram(
                Sites(listed.capacity, none, none), listed.demand, prices, self._pairs, self._key()
            )
            self._diagram, self._width = diagram, max(params.FIRST_WIDTH, params.WIDTH_GROWTH * self._width)
            diagram.begin(max(1, cutoff - self._constant - diagram.bound), self._width)
        if not (diagram := self._diagram).advance():
            return
        base, gain, self.reach, self._diagram = (
            self._constant + diagram.bound,
            diagram.floor - self.reach,
            diagram.floor,
            None,
        )
        self.floor, (site, client, _) = max(self.floor, base + diagram.floor), self._pairs
        self.given_up = self._width >= params.WIDEST or cutoff - self.floor > params.SWEEPS_TO_GO * gain + self.reach
        for slack, pairs in diagram.found().values():
            if base + slack < self.value:
                self.value, self.best[self._left[client[pairs]]] = base + slack, site[pairs]

    def _ascend(self, cutoff: int) -> None:
        """The length of the steps suits the gap."""
        self._steps = min(max(params.LEAF_STEPS, params.LEAF_STEP_GROWTH * self._steps), params.MOST_LEAF_STEPS)
        gap = min(cutoff - self.floor, self._room) / ((prices := self.multipliers[self._left]).sum(dtype=float) + 1)
        ascent, length = Ascent(self._listed, prices), min(params.LONGEST_STEP, params.LEAF_STEP * gap)
        ascent.run(self._steps, length, length / params.LEAF_FALL, Clock())
        if (level := self._constant + bound_at(self._listed, ascent.prices, ascent.reduced())) > self._level:
            self.multipliers[self._left], self._level, self.floor = ascent.prices, level, max(self.floor, level)

    def _key(self) -> Array:
        """Clients whose site is nearly certain go first. Then site after site is completed, by falling regret."""
        doubt, second = self._regret < params.NEARLY_CERTAIN, np.sort(self._regret, axis=0)[1]
        client, site = np.nonzero(doubt.T)
        place = np.argsort(site_order(starts_of(np.bincount(client)), site, len(doubt), least=params.ORDERED_SITES))
        first = np.where(doubt, place[:, None], len(place)).min(axis=0)
        return np.where(second < params.NEARLY_CERTAIN, first + 1 - second, -second)
