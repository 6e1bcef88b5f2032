"""The gate for a linear model, in the units that the model was written in."""

import math
from collections.abc import Hashable

import numpy as np

from ...mip.model import MatrixModel
from ...problem.arrays import LAST_BITS, Array, if_decimal
from ...problem.result import TOLERANCE
from ...runtime.clock import Clock
from ..protocols import Checked, Problem
from .incumbent import OWN, Incumbent

FEASIBILITY = 1e-7  # by which a row may be broken: absolute, or relative where the row's terms are below 1
_SOLVED_FOR = 1e-12  # relative; what a value that came out of a linear solve may be off by
# However noisy a bound says it is, it proves a solution optimal only if it comes this close, relative to the
# objective's terms. An objective of a few units needs more room, which it gets while that is small beside every cost.
_OF_THE_TERMS, _OF_FEW_TERMS, _OF_THE_LEAST_COST = 1e-7, 1e-4, 1e-3
_OF_A_WHOLE = 0.4  # where every solution's objective is a whole number
_OF_A_STEP = 1e-4  # of such an objective; a bound that passes a multiple by less is not rounded up to the next
_LAST_DIGIT = 1e-15  # relative; all that an objective may lose by being held as a float


class LinearCheck(Problem[Array]):
    """A row's tolerance follows from the terms that the solution gives it, never from a bound or a big M.

    Bounds and integrality have no tolerance: ``settled`` moves values onto them, and the rows decide.
    """

    def __init__(self, model: MatrixModel) -> None:
        self.model, self._exact = model, model.integer | (model.lower == model.upper)
        self._lower = np.where(model.integer, np.ceil(model.lower - FEASIBILITY), model.lower)
        self._upper = np.where(model.integer, np.floor(model.upper + FEASIBILITY), model.upper)
        self._magnitudes = abs(model.matrix)
        self._decimals = self._magnitudes.copy()
        self._decimals.data *= (self._decimals.data % 1 != 0) | (self._decimals.data > 2**53)
        self._cost, per_step = np.abs(model.cost), np.abs(model.cost) * np.clip(model.upper - model.lower, 0, 1)
        self.least_cost = float(per_step[per_step > 0].min()) if per_step.any() else 1.0
        self.whole = bool(model.integer[model.cost != 0].all() and not (model.cost % 1).any())
        # Every solution's objective is the offset plus a multiple of this, if it is not 0.
        self.step = (
            float(np.gcd.reduce(self._cost.astype(np.int64))) if self.whole and self._cost.sum() < 2**50 else 0.0
        )

    def check(self, solution: Array) -> Checked[Array] | None:
        if not self.passes(x := self.settled(solution)):
            return None
        value = self.objective(x)
        rounding = _OF_A_WHOLE if self.whole else _OF_THE_TERMS * (self.terms(x) or self.least_cost)
        return Checked(x, value, rounding=rounding + _LAST_DIGIT * abs(value))

    def rounded_up(self, bound: float) -> float:
        if not self.step or not math.isfinite(bound):
            return bound
        offset = self.model.offset
        doubt = _OF_A_STEP * self.step + TOLERANCE * (abs(bound) + abs(offset))
        return max(bound, offset + self.step * math.ceil((bound - offset - doubt) / self.step))

    def terms(self, x: Array) -> float:
        """The sum of the magnitudes of the objective's terms."""
        return float(self._cost @ np.abs(x))

    def settled(self, x: Array) -> Array:
        return np.clip(np.where(self.model.integer, np.rint(x), x), self._lower, self._upper) + 0.0

    def passes(self, x: Array) -> bool:
        return not any(map(len, self.violations(x)))

    def violations(self, x: Array) -> tuple[Array, Array]:
        """The rows, and the columns whose bounds or integrality, that x breaks."""
        model, given, solved = self.model, x * self._exact, x * ~self._exact
        # What the integers contribute is moved to the side first, so that a big M cancels exactly.
        constant, activity, terms = model.matrix @ given, model.matrix @ solved, self._magnitudes @ np.abs(solved)
        written = LAST_BITS * (self._decimals @ np.abs(given) + self._magnitudes @ if_decimal(given))
        holds = np.isfinite(activity + constant)
        for sign, side in ((1, model.row_upper), (-1, model.row_lower)):
            finite = np.where(np.isfinite(side), side, 0)
            size = terms + np.abs(finite - constant)
            margin = FEASIBILITY * np.minimum(size, 1) + _SOLVED_FOR * size * (terms > 0) + written
            holds &= sign * (activity - (side - constant)) <= margin + LAST_BITS * if_decimal(finite)
        inside = (x >= self._lower) & (x <= self._upper) & ~(model.integer & (x != np.rint(x)))
        return np.flatnonzero(~holds), np.flatnonzero(~inside)

    def objective(self, x: Array) -> float:
        used = x != 0
        return math.fsum([self.model.offset, *(self.model.cost[used] * x[used]).tolist()])


class LinearGate:
    """When a bound meets the incumbent. A bound has noise: by how much it may miss an optimum that it has proved."""

    def __init__(self, model: MatrixModel) -> None:
        self.problem, priced = LinearCheck(model), model.cost != 0
        self.incumbent = Incumbent(self.problem, Clock())
        self._noise: dict[Hashable, float] = {}
        self._terms = 0.0  # of the incumbent
        if not (model.cost[priced] * np.where(model.cost > 0, model.lower, model.upper)[priced]).any():
            self.claim(model.offset, "the bounds of the variables")
        if not len(model.cost) and not self.problem.passes(model.cost):
            self.claim(math.inf, OWN)

    def enter(self, checked: Checked[Array]) -> bool:
        """Returns whether it is the best now."""
        with self.incumbent.lock:
            if better := self.incumbent.enter(checked):
                self._terms = self.problem.terms(checked.solution)
            return better

    def claim(self, bound: float, source: Hashable, noise: float = 0.0) -> None:
        with self.incumbent.lock:
            if self.problem.rounded_up(bound) >= self.incumbent.claims.get(source, -math.inf):
                self._noise[source] = noise
                self.incumbent.raise_bound(bound, source)

    @property
    def tolerance(self) -> float:
        """The most that is ever put down to noise."""
        if self.problem.whole:
            return max(_OF_THE_TERMS * self._terms, _OF_A_WHOLE)
        few = min(
            _OF_FEW_TERMS * (self._terms or self.problem.least_cost), _OF_THE_LEAST_COST * self.problem.least_cost
        )
        return max(_OF_THE_TERMS * self._terms, few)

    @property
    def usual_tolerance(self) -> float:
        """The least that ``tolerance`` is for a solution that pays for more than a few things."""
        return _OF_A_WHOLE if self.problem.whole else _OF_THE_LEAST_COST * self.problem.least_cost

    @property
    def slack(self) -> float:
        """By how much the same solution's objective may differ between a solver and the gate."""
        slack = TOLERANCE * min(abs(self.incumbent.value), self._terms) + _SOLVED_FOR * self._terms
        return min(slack, _OF_A_WHOLE) if self.problem.whole else slack

    def meets(self, bound: float, noise: float, gap: float = 0.0, absolute_gap: float = 0.0) -> bool:
        """Whether this bound would prove the incumbent good enough or, without one, the model infeasible."""
        if self.incumbent.best is None:
            return bound == math.inf
        allowed = max(max(gap, _LAST_DIGIT) * abs(self.incumbent.value), absolute_gap)
        return self.incumbent.value - bound <= allowed + min(noise, self.tolerance)

    def closed_by(self, gap: float = 0.0, absolute_gap: float = 0.0) -> Hashable:
        """The source of a bound that meets the incumbent, or None."""
        with self.incumbent.lock:
            claims = self.incumbent.claims.items()
            return next((key for key, bound in claims if self.meets(bound, self._noise[key], gap, absolute_gap)), None)

    @property
    def optimal(self) -> bool:
        return self.incumbent.best is not None and self.closed_by() is not None

    def reported_bound(self) -> float:
        """Infinite if the model is infeasible."""
        with self.incumbent.lock:
            bound = self.incumbent.value if self.optimal else self.incumbent.bound
        return -math.inf if bound is None else bound
