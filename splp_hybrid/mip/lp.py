"""A linear programme that stays in this thread and is solved once.

It gives points and prices, and no bound: whoever needs one evaluates the prices in exact arithmetic.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import highspy
import numpy as np

from ..problem.arrays import Array
from ..runtime.clock import Clock
from .model import MatrixModel, run_to_end


class Vertex(NamedTuple):
    values: Array
    prices: Array  # of the rows


class LinearProgramme:
    def __init__(self, model: MatrixModel, clock: Clock, unit: float = 1.0, **options: Any) -> None:
        """Integrality is dropped. HiGHS sees the objective divided by ``unit``."""
        relaxed = replace(model, cost=model.cost / unit, offset=0.0, integer=np.zeros(len(model.cost), bool))
        self._highs, self._unit = relaxed.load({"time_limit": clock.remaining(), **options}), unit
        self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(clock.expired()))

    def solve(self) -> Vertex | None:
        """None unless an optimum is found in time."""
        run_to_end(self._highs)
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._highs.getSolution()
        return Vertex(np.array(solution.col_value), np.array(solution.row_dual) * self._unit)
