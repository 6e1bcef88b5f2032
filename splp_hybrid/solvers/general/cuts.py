"""Rows for the relaxation, and the implied bounds that sites give rise to."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...mip.entries import by_rows, row_of_entries, selection, spans
from ...mip.model import MatrixModel
from ...problem.arrays import Array
from .scaled import SiteModel


class Rows(NamedTuple):
    """``lower <= matrix @ x <= upper``."""

    matrix: Any
    lower: Array
    upper: Array
    linked: Array  # per row: the column whose link it is, or -1

    @classmethod
    def of(cls, matrix: Any, lower: Array, upper: Array) -> "Rows":
        return cls(matrix, lower, upper, np.full(len(lower), -1))

    def take(self, chosen: Array) -> "Rows":
        matrix = self.matrix
        entries, row = spans(matrix.indptr, chosen)
        part = by_rows(row, matrix.indices[entries], matrix.data[entries], (len(chosen), matrix.shape[1]))
        return Rows(part, self.lower[chosen], self.upper[chosen], self.linked[chosen])

    def joined(self, other: "Rows") -> "Rows":
        a, b = self.matrix, other.matrix
        parts = (a.data, b.data), (a.indices, b.indices), (a.indptr, b.indptr[1:] + a.indptr[-1])
        matrix = sparse.csr_array(tuple(map(np.concatenate, parts)), (a.shape[0] + b.shape[0], a.shape[1]))
        return Rows(matrix, *map(np.concatenate, zip(self[1:], other[1:], strict=True)))

    def violations(self, x: Array) -> Array:
        activity = self.matrix @ x
        return np.maximum(activity - self.upper, self.lower - activity)


def row_scales(row: Array, value: Array, count: int) -> Array:
    """Per row, a power of two near the geometric mean of its coefficients."""
    logarithms = np.bincount(row, np.log2(np.abs(value)), count)
    return np.exp2(np.rint(logarithms / np.maximum(np.bincount(row, minlength=count), 1)))


def at_most(matrix: Any, upper: Array) -> Rows:
    """Scaled like the model's own rows."""
    matrix.eliminate_zeros()
    row = row_of_entries(matrix)
    scales = row_scales(row, matrix.data, len(upper))
    matrix = by_rows(row, matrix.indices, matrix.data / scales[row], matrix.shape)
    return Rows.of(matrix, np.full(len(upper), -np.inf), upper / scales)


def implied_bounds(problem: SiteModel) -> tuple[Rows, Array]:
    """``x <= upper(x) * guard`` for each column that a guard owns, and the model's rows that these replace."""
    model, guards, owned = problem.model, problem.sites.guards, problem.sites.owned
    # What a guard owns through a smaller binary guard needs no cut of its own.
    within, count = sparse.csr_array(owned[:, guards]), np.diff(owned.indptr)
    outer, inner = row_of_entries(within), within.indices
    smaller = (count[inner] < count[outer]) & (model.upper[guards[inner]] <= 1)
    direct = sparse.csr_array(owned > by_rows(outer[smaller], inner[smaller], 1.0, within.shape) @ owned)
    bounded = (np.isfinite(model.upper) & (model.upper > 0))[direct.indices]
    guard, column, width = guards[row_of_entries(direct)[bounded]], direct.indices[bounded], len(model.cost)
    matrix = selection(column, width) - by_rows(np.arange(len(guard)), guard, model.upper[column], (len(guard), width))
    return at_most(matrix, np.zeros(len(guard))), _links_among(model, column.astype(np.int64) * width + guard)


def _links_among(model: MatrixModel, pairs: Array) -> Array:
    """The rows ``x <= M y`` with M at least x's bound, where ``x * columns + y`` is one of the pairs."""
    matrix = model.matrix
    sign = 1.0 * ((model.row_upper == 0) & np.isinf(model.row_lower))
    sign -= (model.row_lower == 0) & np.isinf(model.row_upper)
    rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & (sign != 0))
    first = matrix.indptr[rows]
    swapped = matrix.data[first] * sign[rows] < 0
    use, supply = first + swapped, first + 1 - swapped
    x, a, m = matrix.indices[use], matrix.data[use] * sign[rows], -matrix.data[supply] * sign[rows]
    known = np.isin(x.astype(np.int64) * len(model.cost) + matrix.indices[supply], pairs)
    return rows[known & (a > 0) & (m >= a * model.upper[x])]
