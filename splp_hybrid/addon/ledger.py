"""The best solution and bound of a general linear model, shared by the routes that race on it."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..milp.scaling import scaled
from ..problem.arrays import Array
from ..runtime.clock import Clock
from ..runtime.highs import MatrixModel

_FEASIBILITY = 1e-7
_ROUNDING = 1e-15  # relative; all that an objective may lose by being held as a float


@dataclass(frozen=True)
class Settings:
    gap: float = 0.0
    absolute_gap: float = 0.0
    seed: int = 0
    threads: int | None = None
    highs: dict[str, Any] = field(default_factory=dict)  # HiGHS's own options
    write: Callable[[str], Any] | None = None  # takes the log


class Ledger:
    """The model is a minimisation, and is held scaled: multiply values by ``units``. Values are checked here."""

    def __init__(self, model: MatrixModel, clock: Clock, settings: Settings) -> None:
        self.model, self.units, self.row_units = scaled(model)
        self.clock, self.settings = clock, settings
        self.values: Array | None = None
        self.objective, self.bound = math.inf, -math.inf
        self.found_by = self.proved_by = ""
        self.attempt: Array | None = None  # the latest values from the plant location problem, feasible or not
        self.duals: tuple[Array, Array] | None = None  # of rows and columns, for a model without integers
        self.highs_status = ""
        self.why_infeasible = "HiGHS proved that no solution meets the constraints"
        self._magnitudes, self._lock, self._open = abs(self.model.matrix), threading.Lock(), True

    @property
    def closed(self) -> bool:
        """Solved to the gap, or proved infeasible."""
        if self.values is None:
            return self.bound == math.inf
        allowed = max(self.settings.gap, _ROUNDING) * abs(self.objective)
        return self.objective - self.bound <= max(allowed, self.settings.absolute_gap)

    def seal(self) -> None:
        """From here on, a route that has not yet noticed the end changes nothing."""
        with self._lock:
            self._open = False

    def say(self, text: str) -> None:
        self.log(f"splp_hybrid {self.clock.elapsed():7.2f} s  {text}\n")

    def log(self, text: str) -> None:
        if self.settings.write and self._open:
            self.settings.write(text)

    def offer(self, values: Array, route: str) -> bool:
        """Returns whether the values are feasible."""
        if any(map(len, self.violations(values))):
            return False
        objective = self.objective_of(values)
        with self._lock:
            if self._open and objective < self.objective:
                self.values, self.objective, self.found_by = values, objective, route
        return True

    def raise_bound(self, bound: float, route: str, noise: float = 0.0) -> None:
        """A bound within ``noise`` of the objective counts as having reached it."""
        with self._lock:
            if self._open and not self.closed and bound + noise > self.bound:
                reached = bound + noise >= self.objective
                self.bound, self.proved_by = self.objective if reached else max(self.bound, bound), route

    def violations(self, x: Array) -> tuple[Array, Array]:
        """The rows, and the columns whose bounds or integrality, that x breaks."""
        model, activity = self.model, self.model.matrix @ x
        # Only continuous values are inexact, so a row of integers gets no wider margin for being large.
        inexact = self._magnitudes @ ~model.integer > 0
        margin = _FEASIBILITY / np.where(inexact, 1, np.maximum(self.row_units, 1))
        margin += 1e-12 * (self._magnitudes @ np.abs(x))
        rows = ~((activity >= model.row_lower - margin) & (activity <= model.row_upper + margin))
        columns = ~((x >= model.lower - _FEASIBILITY) & (x <= model.upper + _FEASIBILITY))
        return np.flatnonzero(rows), np.flatnonzero(columns | (model.integer & (x != np.rint(x))))

    def objective_of(self, x: Array) -> float:
        used = x != 0
        return math.fsum([self.model.offset, *(self.model.cost[used] * x[used]).tolist()])
