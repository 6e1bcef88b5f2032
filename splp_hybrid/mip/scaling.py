"""Bringing a linear model to ordinary magnitudes, because HiGHS's tolerances are absolute.

Every factor is a power of two, so the scaled model is exactly the user's, in other units.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..problem.arrays import Array
from .entries import row_of_entries
from .model import INFINITE, MatrixModel, with_infinity

_ORDINARY = -3, 13  # powers of two between which a magnitude is left alone, so that whole numbers stay whole
_ROUNDS = 6
ILL_CONDITIONED = 2.0**17  # a ratio of numbers that turns HiGHS's tolerance into about a thousandth of the smallest
_REJECTED = 1e15  # HiGHS refuses a model with a coefficient this large
_LARGEST_OBJECTIVE = 2**30  # beyond this, a float's last digit is as large as HiGHS's tolerances


class Scaled(NamedTuple):
    model: MatrixModel
    units: Array  # per column: the user's value is the scaled one times this
    row_units: Array


def scaled(model: MatrixModel) -> Scaled:
    matrix = model.matrix
    row, column = row_of_entries(matrix), matrix.indices
    weight = np.log2(np.abs(matrix.data))
    size = _column_sizes(model, row, weight)
    units = _unit(size)
    # A row's magnitude is that of its typical term, whatever one big-M term may be.
    terms = np.bincount(row, weight + size[column], matrix.shape[0]) / np.maximum(np.diff(matrix.indptr), 1)
    rescaled = np.bincount(row, units[column] != 1, matrix.shape[0]) > 0
    row_units = np.where(rescaled, np.exp2(np.rint(terms)), _unit(terms))
    data = matrix.data * units[column] / row_units[row]
    if ((units == 1).all() and (row_units == 1).all()) or np.abs(data).max(initial=0) >= _REJECTED > 2 ** weight.max():
        return Scaled(model, np.ones_like(units), np.ones_like(row_units))

    result = replace(
        model,
        cost=model.cost * units,
        lower=with_infinity(model.lower) / units,
        upper=with_infinity(model.upper) / units,
        matrix=sparse.csr_array((data, column, matrix.indptr), matrix.shape),
        row_lower=with_infinity(model.row_lower) / row_units,
        row_upper=with_infinity(model.row_upper) / row_units,
    )
    return Scaled(result, units, row_units)


def is_ill_conditioned(model: MatrixModel) -> bool:
    def spread(*parts: Array) -> float:
        numbers = np.abs(np.concatenate(parts))
        numbers = numbers[(numbers > 0) & (numbers < np.inf)]
        return numbers.max() / numbers.min() if len(numbers) else 1.0

    limits = model.lower, model.upper, model.row_lower, model.row_upper
    return max(spread(model.matrix.data, *limits), spread(model.cost)) > ILL_CONDITIONED


def objective_unit(cost: Array) -> float:
    """What to divide an objective by, so that its typical coefficient is ordinary and none passes for infinite."""
    sizes = np.log2(np.abs(cost[cost != 0]))
    if not len(sizes):
        return 1.0
    typical = float(np.median(sizes))
    return 2.0 ** round(max(typical - min(max(typical, 3), 20), sizes.max() - 50)) if not 0 <= typical <= 20 else 1.0


def unit_for(objective: float) -> float:
    """What to divide an objective of about this size by. Much smaller, and the bound's margin would spoil a proof."""
    return 2.0 ** math.ceil(math.log2(max(1, abs(objective)) / _LARGEST_OBJECTIVE))


def _unit(size: Array) -> Array:
    return np.where((size < _ORDINARY[0]) | (size > _ORDINARY[1]), np.exp2(np.rint(size)), 1.0)


def _magnitude(low: Array, high: Array) -> Array:
    """The logarithm of the larger finite limit; infinite where that is 0 or missing."""
    larger = np.maximum(*(np.where(np.abs(each) < INFINITE, np.abs(each), 0) for each in (low, high)))
    return np.log2(larger, where=larger > 0, out=np.full(len(larger), np.inf))


def _column_sizes(model: MatrixModel, row: Array, weight: Array) -> Array:
    """The logarithm of the value that each column can be expected to take.

    That is the least of what its bound and its rows' sides allow. A column without either takes its size
    from the other terms of its rows, those of continuous columns first.
    """
    column, count = model.matrix.indices, model.matrix.shape[0]
    size = _magnitude(model.lower, model.upper)
    sides = _magnitude(model.row_lower, model.row_upper)
    np.minimum.at(size, column, sides[row] - weight)
    size[model.integer] = 0
    for with_integers in (False, True):
        for _ in range(_ROUNDS):
            known = np.isfinite(size[column]) & (with_integers | ~model.integer[column])
            largest = np.full(count, -np.inf)
            np.maximum.at(largest, row[known], (weight + size[column])[known])
            reached = np.isinf(size[column]) & np.isfinite(largest[row])
            if not reached.any():
                break
            np.minimum.at(size, column[reached], (largest[row] - weight)[reached])
    size = np.where(np.isfinite(size), size, 0)
    # A row that 0 does not satisfy, such as a demand, shows that a column which is to meet it is truly that large.
    meets = ((model.row_lower > 0) | (model.row_upper < 0))[row] & (weight + size[column] >= sides[row] + _ORDINARY[0])
    doubtful = (size > _ORDINARY[1]) & (np.bincount(column, meets, len(size)) == 0)
    return _without_loose_bounds(size, doubtful, row, column, weight, sides)


def _without_loose_bounds(
    size: Array, doubtful: Array, row: Array, column: Array, weight: Array, sides: Array
) -> Array:
    """A doubtful column that dwarfs the side and the sure terms of one of its rows merely has a loose bound."""
    for _ in range(_ROUNDS if doubtful.any() else 0):
        terms, sure, others = weight + size[column], ~doubtful[column], np.where(np.isinf(sides), -np.inf, sides)
        np.maximum.at(others, row[sure], terms[sure])
        loose = ~sure & (terms > others[row] + _ORDINARY[1]) & np.isfinite(others[row])
        if not loose.any():
            break
        np.minimum.at(size, column[loose], np.maximum(others[row] - weight, 0)[loose])
        doubtful[column[loose]] = False
    return size
