"""The root's relaxation, and the choice of the method that solves it and the tree below it."""

from time import perf_counter

from ...engine.protocols import Checked
from ...problem.arrays import Array
from . import parameters as params
from .first_order import first_iterate
from .methods import EitherMethod
from .pool import Pool
from .relaxation import Outcome
from .scaled import SiteModel


class Root:
    """The simplex method begins. If it takes long, the first-order method gives a bound and a point meanwhile.

    If it then takes much longer still, the first-order method keeps the tree.
    """

    def __init__(self, problem: SiteModel, pool: Pool, proves: bool) -> None:
        self._problem, self._exact, self._rough = problem, EitherMethod(problem, pool), EitherMethod(problem, pool)
        self._exact.load(pool.first, *self._bounds())
        self._alone = params.SIMPLEX_ALONE if proves else params.FIRST_SLICE
        self._alone *= len(problem.units) < (params.MANY_BY_SITES if pool.by_sites else params.MANY_COLUMNS)
        self._simplex_seconds = 0.0
        self._estimate: Outcome | None = None  # the first-order method's, once it has converged
        self.relaxation = self._exact  # the one that knows most so far

    def _bounds(self) -> tuple[Array, Array]:
        return self._problem.model.lower.copy(), self._problem.model.upper.copy()

    def advance(self, cutoff: float, seconds: float) -> tuple[Outcome, Checked[Array] | None]:
        """With a solution, if the relaxation's point leads to one."""
        rough = self._rough
        if self._simplex_seconds >= self._alone and not rough.is_loaded:
            rough.load(first_iterate(rough.pool), *self._bounds())
        if self._estimate and (self._simplex_seconds >= params.SIMPLEX_AT_MOST or self._is_whole(self._estimate)):
            return self._estimate, None
        method, began = rough if rough.is_rough and not self._estimate else self._exact, perf_counter()
        outcome = method.solve(*self._bounds(), self._problem.ceiling(cutoff), params.AT_A_ROOT, seconds)
        found = None if outcome.x is None else method.solution(outcome.x, cutoff)
        if method is self._exact:
            self._simplex_seconds += perf_counter() - began
        elif outcome.x is not None:
            self._estimate, outcome = outcome, outcome._replace(unfinished=True)
        is_rough = outcome.unfinished and rough.is_rough and rough.is_usable
        self.relaxation = rough if is_rough else self._exact
        return outcome, found

    def _is_whole(self, outcome: Outcome) -> bool:
        return outcome.x is not None and not self._problem.is_site[self._problem.fractional(outcome.x)].any()

    @property
    def is_a_guide(self) -> bool:
        """Its point is worth diving from. A better one is about to come while the first-order method converges."""
        return self.relaxation.is_rough or (bool(self.relaxation.x.any()) and not self._rough.is_rough)
