"""The linear relaxation, solved by cutting and pricing.

Columns that HiGHS does not hold rest at 0 and are priced, a site's all together. Rows that it does not hold wait in the
pool. Every bound is evaluated over all columns, so it is valid whatever HiGHS holds and however far it got.
"""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...engine.protocols import Checked
from ...mip.events import Status
from ...mip.safe_bound import Priced
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows
from .pool import WorkingSet
from .programme import Programme

CLEARLY_INFEASIBLE = 1e-10  # by which a ray, scaled to a largest price of 1, must show it
_BEYOND = 1e-8  # relative; HiGHS goes this far past the ceiling, so that the safe bound reaches it too


class Outcome(NamedTuple):
    bound: float
    x: Array | None = None  # None unless the programme was solved below the ceiling
    priced: Priced | None = None  # with the point
    unfinished: bool = False  # time was up, or it has paused to hand over a whole point


class Relaxation(Programme):
    def solve(
        self, lower: Array, upper: Array, ceiling: float, effort: params.Effort, seconds: float = math.inf
    ) -> Outcome:
        """Within these bounds, which it may tighten. A bound at the ceiling is enough."""
        end, bound, failed, rounds = perf_counter() + min(seconds, params.SLICE), -math.inf, False, 0
        rays, cutoff = 0, ceiling + _BEYOND * (abs(ceiling) + self._problem.unit)
        self.set_bounds(lower, upper)
        while (left := end - perf_counter()) > 0:
            status = self.run(left, cutoff)
            if status is Status.INFEASIBLE and (ray := self.ray()):
                if ray.bound > CLEARLY_INFEASIBLE:
                    return Outcome(math.inf)
                if self._restore_feasibility(ray, rays := rays + 1):
                    continue
            if status in (Status.INFEASIBLE, Status.FAILED):
                if failed:
                    return Outcome(bound)
                failed = True
                self.simplex.forget()
                continue
            if (bound := max(bound, (priced := self.priced()).bound)) >= ceiling:
                return Outcome(bound)
            if status is Status.CUT_OFF:
                self._bring(wanted := self._wanted(priced))
                cutoff = cutoff if len(wanted) else math.inf
            elif status is Status.OPTIMAL:
                rounds += 1
                if outcome := self._round(Outcome(bound, self.point(), priced), ceiling, effort, rounds):
                    return outcome
        return Outcome(bound, unfinished=True)

    def is_infeasible(self, lower: Array, upper: Array) -> bool:
        """Whether that can be shown of the rows held within these bounds, in a slice of time."""
        end, rays = perf_counter() + params.SLICE, 0
        self.set_bounds(lower, upper)
        while (left := end - perf_counter()) > 0 and self.run(left) is Status.INFEASIBLE and (ray := self.ray()):
            if ray.bound > CLEARLY_INFEASIBLE:
                return True
            if not self._restore_feasibility(ray, rays := rays + 1):
                break
        return False

    def solution(self, x: Array, cutoff: float) -> Checked[Array] | None:
        """The user's solution at or near the last point. A fresh factorisation removes the drift of updates."""
        found = self._problem.rounded(x, cutoff)
        if found is None and not len(self._problem.fractional(x)):
            self.simplex.restore(self.simplex.basis())
            if self.run(params.SLICE) is Status.OPTIMAL:
                return self._problem.rounded(self.point(), cutoff)
        return found

    def _round(self, outcome: Outcome, ceiling: float, effort: params.Effort, rounds: int) -> Outcome | None:
        """Price and cut. None if the programme is to be solved again."""
        assert outcome.x is not None and outcome.priced is not None
        wanted, whole, value = self._wanted(outcome.priced), not len(self._problem.fractional(outcome.x)), self.value
        cuts = self._cuts(outcome.x, whole, rounds <= effort.covers) if whole or rounds <= effort.rounds else None
        worth_pricing = whole or ceiling == math.inf or value - outcome.bound > params.UNPRICED * (ceiling - value)
        if cuts is None and not (len(wanted) and worth_pricing):
            return outcome
        if effort.tidies:
            self.tidy()
        self._bring(wanted)
        if cuts is not None:
            self.add_rows(cuts)
        return outcome._replace(unfinished=True) if whole and cuts is None else None

    def _cuts(self, x: Array, whole: bool, with_covers: bool) -> Rows | None:
        depth = params.BROKEN if whole else params.DEEP
        return self.pool.cuts(x, self.lower, self.upper, depth, with_covers and not whole)

    def _entering(self, priced: Priced, wanted: Array) -> tuple[Array, Array]:
        """Per guard, and last for none: whether it is in use, and whether it is among the few to try next."""
        guards = self.pool.guards.columns
        active = np.append((self.x[guards] > 0) | (self.lower[guards] > 0), True)
        brings = np.bincount(self.pool.guards.of[wanted], minlength=len(active)) > 0
        gaining = np.flatnonzero(~active & brings & (priced.opening < 0))
        best = gaining[np.argsort(priced.opening[gaining])[: params.NEW_SITES + int(params.NEW_SHARE * active.sum())]]
        return active, np.bincount(best, minlength=len(active)) > 0

    def _wanted(self, priced: Priced, by_cost: bool = False) -> Array:
        if not len(wanted := np.flatnonzero((priced.reduced < 0) & self.outside())):
            return wanted
        (active, entering), guard = self._entering(priced, wanted), self.pool.guards.of[wanted]
        if by_cost and not self.pool.by_sites:  # a ray can ask for every column of a site, where a few would do
            active, entering = active | entering, entering & False
        with_sites, wanted = wanted[entering[guard]], wanted[active[guard]]
        if len(wanted) > (most := params.LEAST_BATCH + len(self.rows.lower)):
            gain = -priced.reduced[wanted]
            rank = self._problem.model.cost[wanted] / gain if by_cost else -gain
            wanted = wanted[np.argpartition(rank, most)[:most]]
        return np.append(wanted, with_sites)

    def _restore_feasibility(self, ray: Priced, attempt: int) -> bool:
        """Add columns that the ray asks for. It names few, so without capacities a new site brings all its own."""
        wanted = self._wanted(ray, by_cost=True)
        if not len(wanted):
            return False
        (active, entering), guard_of, outside = self._entering(ray, wanted), self.pool.guards.of, self.outside()
        more = self.pool.cheapest(outside & active[guard_of], attempt - 1)
        whole_sites = np.flatnonzero(entering[guard_of] & outside & self.pool.by_sites)
        self.add_columns(np.unique(np.concatenate([wanted, more, whole_sites])))
        return True

    def leap(self, start: WorkingSet, lower: Array, upper: Array, count: int = params.CHEAPEST_AFTER_A_LEAP) -> None:
        """Like ``load``, to bounds far from the start's, which would take many rounds of pricing."""
        self.load(start, lower, upper)
        cheapest = np.unique(self.pool.cheapest(upper > 0, count))
        self._bring(cheapest[self.outside()[cheapest]])

    def _bring(self, columns: Array) -> None:
        self.add_columns(columns)
        if self.pool.by_sites and len(columns):
            guards, guard_of = self.pool.guards
            self.add_rows(self.pool.links(columns[np.append(self.lower[guards] == 0, False)[guard_of[columns]]]))
