"""Plans from the Lagrangian relaxation: dives from a node of the tree, and from the best plan with some sites freed."""

import math

import numpy as np

from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .ascent import Ascent
from .kernels import Node
from .relaxation import Start
from .tree import LagrangianWorkers, is_decided

Bounds = tuple[Array, Array]


class Diver:
    """One thread's."""

    def __init__(self, source: LagrangianWorkers, ascent: Ascent, rng: np.random.Generator) -> None:
        self._source, self._relaxation, self._ascent, self._rng = source, source.relaxation, ascent, rng
        self._size = params.FIRST_FREED

    def dive(self, bounds: Bounds, start: Start, clock: Clock, luck: float = 0.0, hasty: bool = False) -> bool:
        """Opens what the relaxation likes most, and goes back where that fails. Returns whether nothing was left.

        A ``hasty`` dive solves roughly, and opens all the plants that it wants at once.
        """
        source, relaxation, ascent = self._source, self._relaxation, self._ascent
        waiting, failures = [(bounds, start)], params.FAILURES if source.incumbent.best else params.FIRST_FAILURES
        granted, haste = failures, clock.phase(params.HASTE_SECONDS) if hasty else clock
        while waiting and failures >= 0 and not (clock if failures == granted else haste).expired():
            (bounds, start), cutoff = waiting.pop(), min(source.incumbent.value, relaxation.worst)
            if (node := relaxation.node(*bounds)) is None:
                continue
            efforts = params.IN_HASTE if hasty else params.IN_A_DIVE
            effort = params.AT_A_NODE if is_decided(relaxation, node) else efforts[start.has_plants]
            if relaxation.rounded_up(bound := ascent.solve(node, start, cutoff, effort, clock)) >= cutoff:
                failures -= 1
            elif is_decided(relaxation, node):
                key = node.lower[relaxation.integers].tobytes()
                if key not in source.tried and source.assigner.settle(ascent, node, cutoff, clock, exactly=False)[0]:
                    source.tried.add(key)
                    return False
                source.tried.add(key)
                failures -= 1
            else:
                ascent.fix(node, relaxation.ceiling(cutoff) - bound)
                start = ascent.start()
                waiting += [(turn, start) for turn in self._turns(node, ascent.mean(node), luck, hasty)]
        return not waiting

    def _turns(self, node: Node, x: Array, luck: float, hasty: bool) -> list[Bounds]:
        """The bounds to try next, the likeliest last."""
        relaxation, lower, upper = self._relaxation, node.lower, node.upper
        free = next((own for stage in relaxation.stages if len(own := stage[lower[stage] < upper[stage]])), None)
        if free is None:
            return [(lower, upper)]
        whole = np.floor(x[free] + params.UNDECIDED).clip(lower[free], upper[free])
        part = np.where(whole < upper[free], x[free] - whole, 0)
        order = np.argsort(-(part + luck * self._rng.random(len(free)) * (part > params.UNDECIDED)))
        kept, best = lower.copy(), free[order[0]]
        kept[free] = whole
        if whole[order[0]] == upper[best]:
            return [(kept, upper)]
        raised, shut, without = kept.copy(), upper.copy(), upper.copy()
        raised[best], shut[free], without[best] = whole[order[0]] + 1, whole, whole[order[0]]
        if part.sum() < params.NOTHING_LEFT:
            return [(raised, upper), (kept, shut)]
        if hasty and best in relaxation.stages[0]:
            return [
                (raised, upper),
                *self._rounded(kept, upper, free[order[: math.ceil(part.sum() - params.NOTHING_LEFT)]]),
            ]
        several = self._apart(free[order], part[order]) if relaxation.is_site[best] else order[:0]
        together = raised.copy()
        together[several] = 1
        return [(kept, without), (raised, upper.copy())] + [(together, upper.copy())] * (len(several) > 1)

    def _rounded(self, lower: Array, upper: Array, raised: Array) -> list[Bounds]:
        lower, upper, plants = lower.copy(), upper.copy(), self._relaxation.stages[0]
        lower[raised] += 1
        upper[plants] = lower[plants]
        return [(lower, upper)]

    def _apart(self, columns: Array, part: Array) -> Array:
        """Of sites by falling ``part``, the fullest that do not compete for the same clients."""
        relaxation, chosen = self._relaxation, list[int]()
        sites = np.searchsorted(relaxation.open, columns)
        for k in np.flatnonzero(part >= params.FULL_ENOUGH * part[0])[: 4 * int(part.sum()) + 1].tolist():
            if len(chosen) < params.AT_ONCE * part.sum() and (
                part[k] > params.SURE or not relaxation.are_rivals(sites[k], sites[chosen])
            ):
                chosen.append(k)
        return columns[chosen]

    def improve(self, best: Array, start: Start, clock: Clock) -> None:
        """From the values of the best plan, frees the sites round a random open one, which it sometimes closes."""
        relaxation, rng, before = self._relaxation, self._rng, self._source.incumbent.value
        lower, upper, opened = relaxation.lower.copy(), relaxation.upper.copy(), best[relaxation.open] > 0
        if not len(movable := np.flatnonzero(opened & (lower[relaxation.open] == 0))):
            return
        seed = int(rng.choice(movable))
        near = np.argsort(-relaxation.nearness[seed] * rng.uniform(params.LEAST_LUCK, 1, len(opened)))
        freed = near[: int(np.searchsorted(np.cumsum(opened[near]), self._size + 1))]
        held = np.concatenate(relaxation.stages)
        held = held[~np.isin(relaxation.site_of_column[held], freed)]
        lower[held] = upper[held] = best[held]
        if rng.random() < params.CLOSES:
            upper[relaxation.open[seed]] = 0
        is_exhausted = self.dive((lower, upper), start, clock, params.LUCK)
        if self._source.incumbent.value == before:
            self._size = min(max(2.0, self._size * params.GROWTH ** (1 if is_exhausted else -1)), len(movable))
