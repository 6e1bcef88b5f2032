"""A smaller model with the same optimum, in which every column has the tightest bounds that propagation gives."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...mip.entries import row_of_entries
from ...mip.model import MatrixModel
from ...mip.reformulation import Reformulation, shut_to_open
from ...mip.tightening import propagated
from ...problem.arrays import Array, places_among
from .implications import with_conditions_split, with_whole_deliveries
from .sides import CANCELLED, Sides, difference

_ROUNDS = 3  # of substitutions, since a sum may name sums
_STEEPEST = 2.0**16  # the largest ratio of an equation's coefficients at which substituting loses no accuracy


def presolved(model: MatrixModel) -> Reformulation | None:
    """None if it seems infeasible."""
    if (model.lower > model.upper).any():
        return None
    reform = Reformulation.of(model)
    reform = shut_to_open(_without_settled(reform) if (model.lower == model.upper).any() else reform)
    if (reduced := _reduced(reform)) is None:
        return None
    sides = Sides(reduced.model)
    split = with_conditions_split(reduced, sides)
    return split if (whole := with_whole_deliveries(split, sides)) is split else _reduced(whole)


def _reduced(reform: Reformulation) -> Reformulation | None:
    for _ in range(_ROUNDS):
        if (smaller := _without_defined_columns(reform)) is reform:
            break
        reform = smaller
    if (bounds := propagated(reform.model)) is None:
        return None
    return _without_settled(reform.changed(lower=bounds[0], upper=bounds[1]))


def _without_defined_columns(reform: Reformulation) -> Reformulation:
    """A column that an equation defines is replaced by its definition, and the equation then holds its bounds.

    That is one of two columns, one that names a sum, or a free one. An integer's definition must be whole.
    """
    rows, model = reform.rows, reform.model
    row, column, value = rows.row, rows.column, rows.value
    if not rows.equation.any():
        return reform
    length, uses, integer = rows.length[row], rows.uses[column], model.integer[column]
    alone = np.where(value < 0, rows.negative[row], length - rows.negative[row]) == 1
    free = np.isinf(model.lower) & np.isinf(model.upper)
    defined = rows.equation[row] & (length > 1) & (model.lower < model.upper)[column]
    defined &= (length == 2) | free[column] | (alone & (rows.side == 0)[row])
    defined &= (length - 2) * (uses - 1) <= 2 * (length + uses)  # few new entries
    whole_row = (rows.per_row(~integer | (value != np.rint(value))) == 0) & (rows.side == np.rint(rows.side))
    defined &= ~integer | (whole_row[row] & (np.abs(value) == 1) & (~rows.binary[column] | (length == 2)))
    largest = np.zeros(rows.count)
    np.maximum.at(largest, row, np.abs(value))
    pivots = np.flatnonzero(defined & (_STEEPEST * np.abs(value) >= largest[row]))
    pivots = pivots[np.lexsort((uses[pivots], integer[pivots], row[pivots]))]
    pivots = pivots[np.unique(row[pivots], return_index=True)[1]]
    pivots = pivots[np.unique(column[pivots], return_index=True)[1]]
    # No definition may use a column that goes in this round: of two that meet, the earlier row stays.
    home = np.full(len(model.cost), rows.count)
    home[column[pivots]] = row[pivots]
    meets = np.isin(row, row[pivots]) & (home[column] < rows.count) & (home[column] != row)
    pivots = pivots[~np.isin(row[pivots], np.maximum(row[meets], home[column[meets]]))]
    return _substituted(reform, pivots) if len(pivots) else reform


def _substituted(reform: Reformulation, pivots: Array) -> Reformulation:
    rows, model, count = reform.rows, reform.model, len(reform.model.cost)
    own, gone, weight = rows.row[pivots], rows.column[pivots], rows.value[pivots]
    pivot_of = places_among(own, rows.count)
    terms = (pivot_of[rows.row] >= 0) & ~np.isin(rows.column, gone)
    at, kept = pivot_of[rows.row[terms]], np.setdiff1d(np.arange(count), gone)
    step = reform.entries(count, kept, kept, 1)
    step = (step + reform.entries(count, gone[at], rows.column[terms], -rows.value[terms] / weight[at]))[:, kept]
    shift = np.zeros(count)
    shift[gone] = rows.side[own] / weight
    others = sparse.diags_array((pivot_of < 0) * 1.0) @ model.matrix
    whole = others + reform.entries(rows.count, own, gone, 1)
    matrix, parts = whole @ step, abs(whole) @ abs(step)
    matrix = sparse.csr_array(matrix.multiply(abs(matrix) > CANCELLED * parts))
    low, high = model.row_lower.copy(), model.row_upper.copy()
    low[own], high[own] = model.lower[gone], model.upper[gone]
    columns = {key: getattr(model, key)[kept] for key in ("lower", "upper", "integer")}
    return replace(reform, expand=reform.expand @ step, shift=reform.shift + reform.expand @ shift).changed(
        cost=model.cost @ step,
        offset=model.offset + float(model.cost @ shift),
        matrix=matrix,
        **_net(low, high, whole, shift),
        **columns,
    )


def _net(lower: Array, upper: Array, matrix: sparse.csr_array, shift: Array) -> dict[str, Array]:
    """The sides less the terms of ``shift``."""
    moved, parts = matrix @ shift, abs(matrix) @ np.abs(shift)
    return {"row_lower": difference(lower, moved, parts, -1), "row_upper": difference(upper, moved, parts, 1)}


def _without_settled(reform: Reformulation) -> Reformulation:
    """Without the columns that are fixed, and the sides of rows that the bounds imply."""
    model, matrix = reform.model, reform.model.matrix
    row, rising, count = row_of_entries(matrix), matrix.data > 0, matrix.shape[0]
    lower, upper = model.lower[matrix.indices], model.upper[matrix.indices]
    least = np.bincount(row, matrix.data * np.where(rising, lower, upper), count)
    most = np.bincount(row, matrix.data * np.where(rising, upper, lower), count)
    equation = (model.row_lower == model.row_upper) & (least < most)
    low = np.where((least >= model.row_lower) & ~equation, -np.inf, model.row_lower)
    high = np.where((most <= model.row_upper) & ~equation, np.inf, model.row_upper)
    needed, kept = np.isfinite(low) | np.isfinite(high), model.lower < model.upper
    shift, matrix = np.where(kept, 0, model.lower), matrix[needed]
    columns = {key: getattr(model, key)[kept] for key in ("cost", "lower", "upper", "integer")}
    return replace(reform, expand=reform.expand[:, kept], shift=reform.original(shift)).changed(
        offset=model.offset + float(model.cost @ shift),
        matrix=matrix[:, kept],
        **_net(low[needed], high[needed], matrix, shift),
        **columns,
    )
