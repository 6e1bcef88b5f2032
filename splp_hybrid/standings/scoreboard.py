"""The best solution and the best bound of a run, shared by all its phases and threads."""

import math
import threading
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from ..integer.form import IntegerForm
from ..problem.arrays import Array, Number
from ..problem.result import TOLERANCE
from ..runtime.clock import Clock


class Scoreboard:
    """Values are form values. A solution is evaluated here, never taken on trust."""

    def __init__(self, form: IntegerForm, clock: Clock, gap: float = 0.0, target: Number | None = None) -> None:
        self.form, self.clock = form, clock
        self.sites: Array | None = None
        self.value = form.infeasible_from
        self.bound: int | None = None
        self.proved: Number | None = None  # a bound in real costs, where one is known that `bound` cannot express
        self.seconds_to_best = 0.0
        self.history: list[tuple[float, int, int | None]] = []
        self.target = -(2**62) if target is None else max(-(2**62), min(2**60, form.value_at_most(target)))
        self.target = min(self.target, form.infeasible_from - 1)
        self.phase = "start"
        self.iterations = self.nodes = 0
        self.explored: float | None = None  # estimated share of the tree that is done
        self.details: dict[str, Any] = {}
        # Integers have no ties to within a tolerance, but rounded decimals do.
        rounded_decimals = not form.units.exact and form.units.decimal
        self._gap = Fraction(max(gap * (1 - 1e-6), TOLERANCE / 2 if rounded_decimals else 0))
        self._lock = threading.Lock()

    def offer(self, sites: Array, seconds: float | None = None) -> bool:
        """Keep a solution if it is feasible and better. Returns whether it was."""
        sites = self.form.repaired(np.asarray(sites, np.int64))
        if not self.form.min_open <= len(sites) <= self.form.max_open:
            return False
        value = self.form.value(sites)
        with self._lock:
            if value >= self.value:
                return False
            self.sites, self.value = sites, value
            self.seconds_to_best = self.clock.elapsed() if seconds is None else seconds
            self.history.append((self.seconds_to_best, value, self.bound))
        return True

    def note_improvements(self, steps: Iterable[tuple[float, int]]) -> None:
        """Record (seconds, value) of solutions that a search passed on its way to one it will offer."""
        self.history.extend((seconds, value, None) for seconds, value in steps if value < self.value)

    def raise_bound(self, bound: int) -> None:
        with self._lock:
            bound = min(int(bound), self.value)
            if self.bound is None or bound > self.bound:
                self.bound = bound
                self.history.append((self.clock.elapsed(), self.value, bound))

    def cutoff(self) -> int:
        """Solutions of this value or more are not worth finding."""
        value = self.value
        if self.sites is None or not self._gap:
            return value
        return value - math.floor(self._gap * abs(self.form.real(value)) * self.form.units.scale)

    def gap_left(self) -> int:
        return max(0, self.value - (self.bound or 0))

    def closed(self) -> bool:
        """Whether the bound is as close to the solution as was asked."""
        return self.bound is not None and self.bound >= self.cutoff()

    def done(self) -> bool:
        return self.value <= self.target or self.closed()
