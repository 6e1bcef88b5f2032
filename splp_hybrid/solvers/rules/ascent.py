"""One thread's ascent of the Lagrangian function at a node."""

import math

import numpy as np

from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .kernels import STEP, VALUE, Node, ascend
from .relaxation import Relaxation, Start

_NOISE = 1e-9  # relative to the bound; what the sites' gains may be off by


class Ascent:
    """After ``solve``, its work holds the last multipliers, with the sites' gains and the pairs' ratios at those."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.work = relaxation, relaxation.work()
        nothing = np.zeros(0, bool)
        node = Node(relaxation.lower, relaxation.upper, nothing, nothing, np.zeros(2, np.int64))
        self._ascend, self._has_plants = ascend.prepare(relaxation.model, node, self.work, 0, 0.0), False

    def start(self) -> Start:
        work = self.work
        return Start(work.prices.copy(), work.mean_activity.copy(), work.mean_x.copy(), self._has_plants)

    def mean(self, node: Node) -> Array:
        """About the relaxation's solution."""
        return np.clip(np.append(self.work.mean_x, 0), node.lower, node.upper)

    def bound_at(self, node: Node, prices: Array) -> float:
        self.work.prices[:] = self.relaxation.admissible(prices)
        return self.relaxation.safe(self._ascend(self.relaxation.model, node, self.work, 0, 0.0), self.work)

    def fix(self, node: Node, room: float) -> None:
        """Decide the sites whose other choice would raise the last bound by so much."""
        work, columns, (fewest, most) = self.work, self.relaxation.open, node.counts
        gains, free, count = work.gains, ~node.forced, work.opens.sum()
        # To keep the count, the dearest open site may have to go, or the cheapest closed one come.
        leaving = min(0 if count < most else math.inf, -gains[work.opens & free].max(initial=-math.inf))
        coming = min(0 if count > fewest else math.inf, gains[~work.opens].min(initial=math.inf))
        room += _NOISE * (abs(room) + abs(work.state[VALUE]))
        with np.errstate(invalid="ignore"):
            node.upper[columns[~work.opens & (gains + leaving > room)]] = 0
            node.lower[columns[work.opens & free & (coming - gains > room)]] = 1

    def solve(self, node: Node, start: Start, cutoff: float, effort: params.Effort, clock: Clock) -> float:
        """A bound for the node."""
        relaxation, work, cutoff = self.relaxation, self.work, self.relaxation.ceiling(cutoff)
        self._has_plants = bool((node.lower == node.upper)[relaxation.stages[0]].all())
        work.prices[:], work.state[STEP] = start.prices, effort.step
        value = self._ascend(relaxation.model, node, work, 0, 0.0)
        if value == math.inf:
            return value
        work.mean_activity[:], work.mean_x[:] = (work.activity, work.x) if start.mean_x is None else start[1:3]
        values, prices, steps = [value], work.prices.copy(), params.EPOCH // 4
        for epoch in range(effort.epochs):
            size = max(abs(value), relaxation.scale / 10)
            if relaxation.safe(value, work) >= cutoff or clock.expired():
                break
            if epoch >= effort.window and value - values[-1 - effort.window] < effort.gain * min(
                cutoff - value, params.MOST_AIM * size
            ):
                break
            aim = min(max(cutoff - value, params.LEAST_AIM * size), params.MOST_AIM * size)
            if (reached := self._ascend(relaxation.model, node, work, steps, aim)) >= value:
                value, prices[:], steps = reached, work.prices, min(2 * steps, params.EPOCH)
            else:  # the core has misled it, and now has the pairs that were missing
                work.prices[:], steps = prices, max(2, steps // 2)
                self._ascend(relaxation.model, node, work, 0, 0.0)
            values.append(value)
        return relaxation.safe(value, work)
