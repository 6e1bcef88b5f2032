"""A scoreboard for forms that are too large, or too loose, to cost a solution themselves."""

import math
from fractions import Fraction
from typing import Any

from ..problem.arrays import Array, Number
from .scoreboard import Scoreboard


class CostedBoard(Scoreboard):
    """Solutions are costed on the user's own numbers. Their values are multiples of the form's ``granule``."""

    objective: Number = math.inf
    _best: Any = None

    def _enter(self, solution: Any, sites: Array, objective: Number, seconds: float | None) -> bool:
        form = self.form
        if objective >= self.objective:
            return False
        value = (Fraction(objective) - form.offset) * form.units.scale
        value = round(value / form.granule) * form.granule if form.units.exact else math.ceil(value)
        with self._lock:
            if objective >= self.objective:
                return False
            self._best, self.sites, self.objective = solution, sites, objective
            self.value = min(value, form.infeasible_from - 1)
            self._note_best(seconds)
        return True

    def cutoff(self) -> int:
        return super().cutoff() - (self.form.granule - 1)

    def raise_bound(self, bound: int) -> None:
        super().raise_bound(-(-int(bound) // self.form.granule) * self.form.granule)

    def _objective_and_bound(self) -> dict[str, Any]:
        if (bound := self.cost(self.bound)) is not None:
            bound = self.objective if self.form.units.exact and self.bound == self.value else min(bound, self.objective)
        return {"objective": self.objective, "lower_bound": bound}
