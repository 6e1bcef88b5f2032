"""One relaxation with two methods. The start that it is given says which, until the sites are all fixed."""

import math

import numpy as np

from ...engine.protocols import Checked
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows
from .first_order import FirstOrder, Iterate
from .pool import Pool, WorkingSet
from .relaxation import Outcome, Relaxation
from .scaled import SiteModel

Start = WorkingSet | Iterate


class EitherMethod:
    def __init__(self, problem: SiteModel, pool: Pool) -> None:
        self._problem, self.pool = problem, pool
        self._exact, self._rough = Relaxation(problem, pool), FirstOrder(problem, pool)
        self.is_rough, self.is_loaded = False, False
        self._weak: Relaxation | None = None  # without cuts
        self._tried: set[int] = set()  # hashes of the sites that rough points have led to

    @property
    def _method(self) -> Relaxation | FirstOrder:
        return self._rough if self.is_rough else self._exact

    @property
    def x(self) -> Array:
        return self._method.x

    @property
    def is_usable(self) -> bool:
        return self._rough.is_usable

    def load(self, start: Start, lower: Array, upper: Array) -> None:
        self.is_rough, self.is_loaded = isinstance(start, Iterate), True
        self._rough.load(start, lower, upper) if isinstance(start, Iterate) else self._exact.load(start, lower, upper)

    def leap(self, start: Start, lower: Array, upper: Array) -> None:
        """Like ``load``, to bounds that are far from the start's."""
        self.is_rough, self.is_loaded = isinstance(start, Iterate), True
        self._rough.leap(start, lower, upper) if isinstance(start, Iterate) else self._exact.leap(start, lower, upper)

    def make_exact(self, lower: Array, upper: Array) -> None:
        self.load(self._rough.working_set(upper), lower, upper)

    def start(self) -> Start:
        return self._rough.iterate() if self.is_rough else self._exact.working_set()

    def solve(
        self, lower: Array, upper: Array, ceiling: float, effort: params.Effort, seconds: float = math.inf
    ) -> Outcome:
        """A rough point's integers are rounded where they are nearly whole."""
        if self.is_rough and self._problem.has_fixed_sites(lower, upper):
            self.make_exact(lower, upper)
        if self.is_rough and self._falls_short(lower, upper):
            return Outcome(math.inf)
        outcome = self._method.solve(lower, upper, ceiling, effort, seconds)
        if self.is_rough and outcome.x is None and not outcome.unfinished and outcome.bound < ceiling:
            self.make_exact(lower, upper)
            return outcome._replace(unfinished=True)
        if self.is_rough and outcome.x is not None:
            x, integers = outcome.x.copy(), self._problem.integers
            nearly = integers[np.abs(x[integers] - np.rint(x[integers])) <= params.NEARLY]
            x[nearly] = np.rint(x[nearly])
            return outcome._replace(x=x)
        return outcome

    def _falls_short(self, lower: Array, upper: Array) -> bool:
        """Capacities that just fail to suffice look sufficient to the first-order method."""
        if self.pool.by_sites or (upper == self._problem.model.upper).all():
            return False
        if self._weak is None:
            self._weak = Relaxation(self._problem, self.pool)
            self._weak.load(self.pool.first, lower, upper)
        return self._weak.is_infeasible(lower, upper)

    def solution(self, x: Array, cutoff: float) -> Checked[Array] | None:
        """At or near the last point. A rough one only names sites, for which the simplex method finds the rest."""
        if not self.is_rough:
            return self._exact.solution(x, cutoff)
        problem, exact, own = self._problem, self._exact, self._problem.sites.own
        if (x[own] != np.rint(x[own])).any() or (key := hash((x[own] + 0.0).tobytes())) in self._tried:
            return None
        self._tried.add(key)
        lower, upper = self._rough.lower.copy(), self._rough.upper.copy()
        lower[own] = upper[own] = x[own]
        if not problem.propagate(lower, upper):
            return None
        exact.load(self._rough.working_set(upper), lower, upper)
        outcome = exact.solve(lower, upper, problem.ceiling(cutoff), params.WITHOUT_CUTS)
        return None if outcome.x is None else exact.solution(outcome.x, cutoff)

    def estimate(self, column: int, lower: float, upper: float, ceiling: float) -> float:
        return self._method.estimate(column, lower, upper, ceiling)

    def binding_rows(self) -> Rows:
        """The inequalities that have had a price lately."""
        if not self.is_rough:
            return self._exact.binding_rows()
        rows = self._rough.working_set(self._rough.upper).rows
        return rows.take(np.flatnonzero(rows.lower < rows.upper))
