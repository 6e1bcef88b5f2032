"""Proving the last digits, where rounding the costs down has left the bound short of the objective.

No solution costs less than its core value. So the tree lists every solution whose core value is below the
incumbent's real cost, and each is costed on the user's own numbers.
"""

import math
from fractions import Fraction

import numpy as np

from ..core.scoreboard import Scoreboard
from ..problem.instance import Array, Instance, Number
from ..problem.result import TOLERANCE


class RealCostBoard(Scoreboard):
    """A scoreboard whose ``value`` is the least core value that cannot belong to a better solution."""

    def __init__(self, instance: Instance, rounded: Scoreboard) -> None:
        super().__init__(rounded.core, rounded.clock)
        self._instance, self._objective = instance, math.inf
        self.bound, self._gap = rounded.bound, Fraction(0)
        assert rounded.sites is not None
        self.offer(rounded.sites)

    def offer(self, sites: Array, seconds: float | None = None) -> bool:
        core, sites = self.core, np.asarray(sites, np.int64)
        if not core.min_open <= len(sites) <= core.max_open:
            return False
        objective = self._instance.objective(core.to_instance(sites))
        with self._lock:
            if objective >= self._objective:
                return False
            self.sites, self._objective = sites, objective
            worth_finding = Fraction(self.real_bound()) - self._instance.is_integer
            self.value = math.floor((worth_finding - core.offset) * core.units.scale) + 1
        return True

    def real_bound(self) -> Number:
        """What is proved once the tree is done."""
        objective = self._objective
        return objective if self._instance.is_integer else objective - 0.9 * TOLERANCE * abs(objective)
