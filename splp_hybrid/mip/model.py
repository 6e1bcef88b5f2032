"""A linear model as arrays, the form in which it reaches HiGHS."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InputError

INFINITE = 1e20  # a bound or a side from here on is none, as for HiGHS


def with_infinity(limits: Array) -> Array:
    return np.where(np.abs(limits) >= INFINITE, np.copysign(np.inf, limits), limits)


@dataclass(frozen=True)
class MatrixModel:
    """Minimise ``cost @ x + offset`` with ``row_lower <= matrix @ x <= row_upper``."""

    cost: Array
    lower: Array
    upper: Array
    integer: Array
    matrix: Any  # scipy.sparse.csr_array
    row_lower: Array
    row_upper: Array
    offset: float = 0.0

    @property
    def binary(self) -> Array:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    def load(self, options: Mapping[str, Any] | None = None) -> highspy.Highs:
        """A silent solver that holds this model."""
        highs = highspy.Highs()
        for name, value in {"output_flag": False, **(options or {})}.items():
            if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise InputError(f"HiGHS does not accept the option {name} = {value!r}")
        matrix = self.matrix
        status = highs.passModel(
            len(self.cost), matrix.shape[0], matrix.nnz, int(highspy.MatrixFormat.kRowwise),
            int(highspy.ObjSense.kMinimize), self.offset, self.cost, self.lower, self.upper,
            self.row_lower, self.row_upper, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32),
            matrix.data, self.integer.astype(np.int32),
        )  # fmt: skip
        if status == highspy.HighsStatus.kError:
            raise InputError("HiGHS rejects the model: a coefficient is too large or not a number")
        return highs


def run_to_end(highs: highspy.Highs) -> None:
    """With a scheduler of its own. A thread keeps one, with its workers, from run to run.

    One that is there already makes another number of threads an error, for us as for the user's next solve. One that
    is left can hang Windows when its thread ends.
    """
    highs.resetThreadScheduler(True)
    try:
        highs.run()
    finally:
        highs.resetThreadScheduler(True)
