"""HiGHS's dual simplex in this thread, which keeps its basis while bounds, rows and columns change.

It gives points and prices, and no bound: ``safe_bound.py`` makes one of any prices.
"""

import math
from typing import Any

import highspy
import numpy as np

from ..problem.arrays import Array
from .events import Status
from .job import status_of

AT_LOWER, BASIC, AT_UPPER = range(3)
_BASIS_STATUS = np.array([highspy.HighsBasisStatus(each) for each in range(3)], object)
_DEVEX, _STEEPEST_EDGE = 1, 2
_DUAL, _PRIMAL = 1, 4
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # the caller scales
    "primal_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
_NO_LIMIT = 2**31 - 1


class Simplex:
    def __init__(self, unit: float = 1.0) -> None:
        """It starts without rows or columns. HiGHS sees the objective divided by ``unit``."""
        self._highs: Any = highspy.Highs()
        self._unit, self.iterations = unit, 0
        self._factorised = False  # HiGHS 1.16 can crash if it is asked for its basic variables otherwise
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)

    def add_columns(self, cost: Array, lower: Array, upper: Array, starts: Array, rows: Array, values: Array) -> None:
        self._highs.addCols(len(cost), cost / self._unit, lower, upper, len(rows), starts, rows, values)
        self._factorised = False

    def add_rows(self, lower: Array, upper: Array, starts: Array, columns: Array, values: Array) -> None:
        self._highs.addRows(len(lower), lower, upper, len(columns), starts, columns, values)
        self._factorised = False

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        self._highs.changeColsBounds(len(columns), columns, lower, upper)

    def run(
        self, seconds: float, cutoff: float = math.inf, iterations: int = _NO_LIMIT, steepest: bool = False
    ) -> Status:
        """Exact ``steepest`` edges save steps, but are computed anew after each change. Devex's cost nothing."""
        highs = self._highs
        highs.setOptionValue("simplex_dual_edge_weight_strategy", _STEEPEST_EDGE if steepest else _DEVEX)
        highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
        highs.setOptionValue("objective_bound", cutoff / self._unit)
        highs.setOptionValue("simplex_iteration_limit", iterations)
        if highs.run() == highspy.HighsStatus.kError:  # this thread may have run HiGHS with more threads before
            highs.resetThreadScheduler(True)
            highs.clearSolver()
            if highs.run() == highspy.HighsStatus.kError:  # the dual ratio test gives up on huge penalties
                highs.setOptionValue("simplex_strategy", _PRIMAL)
                highs.run()
                highs.setOptionValue("simplex_strategy", _DUAL)
        self.iterations += max(0, int(highs.getInfoValue("simplex_iteration_count")[1]))
        status = status_of(highs.getModelStatus())
        self._factorised = status in (Status.OPTIMAL, Status.CUT_OFF) and not self.is_empty
        return status

    @property
    def objective(self) -> float:
        return self._highs.getObjectiveValue() * self._unit

    @property
    def is_empty(self) -> bool:
        """HiGHS solves a programme without entries by inspection, which leaves no factors and no ray."""
        return self._highs.getNumNz() == 0

    def values(self) -> Array:
        return _array(self._highs.getSolution().col_value)

    def prices(self) -> Array:
        return _array(self._highs.getSolution().row_dual) * self._unit

    def ray(self) -> Array | None:
        """Prices that show an infeasible programme to be so."""
        _, found, ray = self._highs.getDualRay()
        return ray if found else None

    def basic(self) -> Array:
        """The basic columns, and each basic row as -1 less its place. Empty if there is no basis."""
        if self._factorised:
            return self._highs.getBasicVariables()[1]
        if not (basis := self._highs.getBasis()).valid:
            return np.zeros(0, np.int32)
        columns, rows = (
            np.flatnonzero([each.value == BASIC for each in own]) for own in (basis.col_status, basis.row_status)
        )
        return np.append(columns, -1 - rows)

    def basis(self) -> Any:
        """For ``restore``, while the rows and columns stay the same."""
        return self._highs.getBasis()

    def restore(self, basis: Any) -> None:
        self._highs.setBasis(basis)
        self._factorised = False

    def set_basis(self, columns: Array, rows: Array) -> None:
        """From the status of each."""
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _BASIS_STATUS[columns].tolist(), _BASIS_STATUS[rows].tolist()
        basis.valid, basis.alien = True, False
        self._highs.setBasis(basis)
        self._factorised = False

    def clear(self) -> None:
        self._highs.clearModel()
        self._factorised = False

    def forget(self) -> None:
        self._highs.clearSolver()
        self._factorised = False


def _array(values: Any) -> Array:
    return np.fromiter(values, float, len(values))
