"""From the relaxation to a solution: round up what it likes most, solve again, and go back where that fails."""

import math

import numpy as np

from ...engine.protocols import Checked
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .assignment import Assigner
from .methods import EitherMethod, Start
from .pool import Pool
from .scaled import SiteModel


class Diver:
    def __init__(self, problem: SiteModel, pool: Pool, rng: np.random.Generator) -> None:
        self._problem, self.relaxation, self._assigner = (
            problem,
            EitherMethod(problem, pool),
            Assigner(problem, pool, rng),
        )
        sites, inner = problem.sites, problem.model.integer & ~problem.is_site
        inner[sites.counts] = False
        self._inner = np.flatnonzero(inner)
        self.exhausted = False  # the last dive found that nothing within its bounds is below its cutoff

    def dive(
        self,
        start: Start,
        bounds: tuple[Array, Array],
        cutoff: float,
        clock: Clock,
        failures: int,
        effort: params.Effort,
    ) -> Checked[Array] | None:
        """A solution below the cutoff, unless more than so many turns end in failure."""
        waiting, self.exhausted = [(start, *bounds)], False
        for failure in range(failures + 1):
            if not waiting or clock.expired():
                break
            if failure > params.FAILURES and failure % 2 == 0:  # the mistake lies further back
                del waiting[len(waiting) // 2 + 1 :]
            start, lower, upper = waiting.pop()
            if self._problem.propagate(lower, upper):
                self.relaxation.leap(start, lower, upper)
                if found := self._descend(lower, upper, cutoff, clock, effort, waiting):
                    return found
        self.exhausted = not waiting
        return None

    def _descend(
        self,
        lower: Array,
        upper: Array,
        cutoff: float,
        clock: Clock,
        effort: params.Effort,
        waiting: list[tuple[Start, Array, Array]],
    ) -> Checked[Array] | None:
        """The turns that it does not take are left ``waiting``."""
        problem, relaxation, own = self._problem, self.relaxation, self._problem.sites.own
        while not clock.expired() and problem.propagate(lower, upper):
            outcome = relaxation.solve(lower, upper, problem.ceiling(cutoff), effort, clock.remaining())
            if (x := outcome.x) is not None and (found := relaxation.solution(x, cutoff)):
                return found
            if outcome.unfinished:
                continue
            if x is None:
                return None
            fractional = problem.fractional(x)
            if relaxation.is_rough and not problem.is_site[fractional].any():
                # A rough point can hide that these sites fall just short. The simplex method may add others.
                lower[own], effort = x[own], params.WITHOUT_CUTS
                relaxation.make_exact(lower, upper)
                continue
            if not len(fractional):
                return None
            if not problem.is_site[fractional].any() and not problem.has_fixed_sites(lower, upper):
                lower[own] = upper[own] = np.rint(x[own])
                assigns = self._assigner.applies and problem.propagate(lower, upper)
                if assigns and ((found := self._assigner.solution(lower, upper, cutoff)) or cutoff < math.inf):
                    return found
            *others, (lower, upper) = self._turns(x, lower, upper)
            start = relaxation.start()
            waiting += [(start, *bounds) for bounds in others]
        return None

    def _apart(self, x: Array, candidates: Array, part: Array) -> Array:
        """Of sites by falling ``part``, those that share little of what they supply with the ones taken before."""
        supplied = self._problem.sites.reach[candidates] @ self.relaxation.pool.supplied(x).T
        shared, kept = (supplied @ supplied.T).toarray(), np.zeros(len(candidates), bool)
        for k, (row, full) in enumerate(zip(shared, part[candidates], strict=True)):
            apart = full >= params.FULL_ENOUGH * part[candidates[0]] and row[kept].sum() <= params.SHARED * row[k]
            kept[k] = apart or full > params.SURE
        return candidates[kept]

    def _turns(self, x: Array, lower: Array, upper: Array) -> list[tuple[Array, Array]]:
        """The bounds to try next, the likeliest last. Counts come first, then sites, then the other integers."""
        sites = self._problem.sites
        counts = sites.counts[x[sites.counts] < (params.FEW_OPEN if self.relaxation.is_rough else math.inf)]
        for columns in (counts, sites.own, self._inner, self._problem.integers):  # a sum may be off by itself
            whole = np.floor(x[columns] + params.WHOLE)
            if (part := x[columns] - whole).max(initial=0) > params.WHOLE:
                break
        order = np.argsort(-part, kind="stable")
        (best, *_), several = order, order[: max(int(params.AT_ONCE * part.sum()), (part > params.SURE).sum())]
        if columns is sites.own and len(several) > 1 and self.relaxation.is_rough:
            most = max(len(several), int(params.MOST_AT_ONCE * part.sum()))
            several = self._apart(x, order[: len(several) * params.LOOK], part)[:most]
        raised, all_raised, lowered = lower.copy(), lower.copy(), upper.copy()
        raised[columns[best]], lowered[columns[best]] = whole[best] + 1, whole[best]
        turns = [(lower.copy(), lowered), (raised, upper.copy())]
        if columns is counts:
            return turns[:: 1 if part[best] >= params.COUNT_UP else -1]
        all_raised[columns[several]] = whole[several] + 1
        return turns + [(all_raised, upper.copy())] * (len(several) > 1)
