"""Taking big Ms and loose bounds out of a model, by bound propagation and coefficient tightening.

HiGHS takes 1e-9 for the integer 0, which a big M of 1e9 turns into a free unit of flow. The tightened model is a
restriction that keeps an optimal solution, so its solutions and its bounds are both the model's.
See Achterberg and others, "Presolve reductions in mixed integer programming" (2020), sections 3.2, 3.3 and 4.4.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import LAST_BITS, Array, if_decimal
from .entries import spans
from .model import MatrixModel, with_infinity

_WIDE = 2.0**14  # a model whose numbers are closer together than this has no big M
_LOOSE = 2.0**10  # only what is this many times too large is touched, so that a model keeps its recognisable form
_ROOM = 4.0  # and it stays this many times too large, which no rounding in the propagation can use up
_ROUNDS = 8  # each round reaches one row further, and models of a few tiers need no more
_WHOLE = 1e-7  # a bound this close to an integer admits it
_EXACT = 2.0**28  # whole numbers up to this size add up exactly, in any row that fits into memory
_CANCELLATION = 1e-13  # relative to a row's terms; what a sum of them may lose


def tightened(model: MatrixModel) -> MatrixModel:
    limits: dict[str, Any] = {key: with_infinity(getattr(model, key)) for key in _LIMITS}
    model = replace(model, **limits)
    numbers = np.abs(np.concatenate([model.matrix.data, *(getattr(model, key) for key in _LIMITS)]))
    numbers = numbers[(numbers > 0) & (numbers < np.inf)]
    if not len(numbers) or numbers.max() < _WIDE * numbers.min():
        return model
    if (bounds := propagated(model)) is None:  # infeasible, which is HiGHS's to say
        return model
    lower, upper = bounds
    # Of a bound that is truly 0, the allowance for rounding leaves a residue, which must not set a column's units.
    least = numbers.min() / max(1.0, numbers.max())
    lower = np.where((lower < 0) & (lower > -least), np.maximum(-least, model.lower), lower)
    upper = np.where((upper > 0) & (upper < least), np.minimum(least, model.upper), upper)
    # An integer's first step from its bound decides how small its big M may be, so that bound must be a true one.
    general = model.integer & ((model.lower < 0) | (model.upper > 1))
    model = replace(model, lower=np.where(general, lower, model.lower), upper=np.where(general, upper, model.upper))
    reach = _roomy(np.maximum(np.abs(lower), np.abs(upper)))
    # A column that must be 0 is fixed there, except in an LP, where that would change the duals.
    reach = np.where(reach > 0, reach, np.where(model.integer, 1, 0 if model.integer.any() else np.inf))

    def cut(bounds: Array) -> Array:
        return np.where(np.isfinite(bounds) & (np.abs(bounds) > _LOOSE * reach), np.copysign(reach, bounds), bounds)

    smaller = _Inequalities(model).with_small_coefficients(lower, upper)
    return replace(smaller, lower=cut(model.lower), upper=cut(model.upper))


def propagated(model: MatrixModel) -> tuple[Array, Array] | None:
    """Bounds that an optimal solution keeps, or None if they contradict each other."""
    rows, lower, upper = _Inequalities(model), model.lower, model.upper
    if (lower > upper).any():
        return None
    for _ in range(_ROUNDS):
        before = lower, upper
        lower, upper = rows.dominant_bounds(*rows.implied_bounds(lower, upper))
        if (lower > upper).any():
            return None
        if np.allclose(before, (lower, upper), rtol=0.01, atol=0):
            break
    return lower, upper


_LIMITS = ("lower", "upper", "row_lower", "row_upper")


def _is_rough(values: Array) -> Array:
    return (values != np.rint(values)) | (np.abs(values) > _EXACT)


def _roomy(values: Array) -> Array:
    """A power of two, so that sums of such coefficients are exact."""
    return np.exp2(np.ceil(np.log2(_ROOM * values, where=values > 0, out=np.full(len(values), -np.inf))))


class _Inequalities:
    """Each finite side of each row, as ``sum(value * x[column]) <= side``."""

    def __init__(self, model: MatrixModel) -> None:
        self._model, matrix = model, model.matrix
        above, below = np.flatnonzero(np.isfinite(model.row_upper)), np.flatnonzero(np.isfinite(model.row_lower))
        self._origin, self._sign = np.append(above, below), np.repeat([1.0, -1.0], [len(above), len(below)])
        self._side = np.append(model.row_upper[above], -model.row_lower[below])
        self._entry, self._row = spans(matrix.indptr, self._origin)
        self._column, self._value = matrix.indices[self._entry], matrix.data[self._entry] * self._sign[self._row]

    def _sum(self, terms: Array) -> Array:
        return np.bincount(self._row, terms, len(self._side))

    def _limits(self, at: Array, widen: float) -> Array:
        """Per entry, the value of its column at which its row is tight when the others are ``at``; NaN for none.

        ``widen`` is 1 to err towards a larger side, and -1 towards a smaller.
        """
        endless = np.isinf(at)
        terms = np.where(endless, 0, at) * self._value
        # The largest term is left out of the sum, so that a loose bound does not drown the others of its own row.
        largest = np.zeros(len(self._side))
        np.maximum.at(largest, self._row, np.abs(terms))
        top = np.abs(terms) == largest[self._row]
        top &= (self._sum(top) == 1)[self._row]
        small, big = terms * ~top, np.where(top, 0, self._sum(terms * top)[self._row])
        side = self._side[self._row]
        left = (side - big) - (self._sum(small)[self._row] - small)
        error = _CANCELLATION * (np.abs(side - big) + self._sum(np.abs(small))[self._row])
        # Where it nearly cancels the side, the last bits of decimals would be a tiny demand that opens a site.
        error += LAST_BITS * (if_decimal(side) + if_decimal(big)) * (side != big)
        if widen > 0:  # whole numbers add up exactly, and then an implied bound is as clean as the model's own
            error *= (self._sum(_is_rough(terms) | _is_rough(self._value)) + _is_rough(self._side))[self._row] > 0
        return np.where(self._sum(endless)[self._row] > endless, np.nan, (left + widen * error) / self._value)

    def implied_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds that every solution keeps."""
        column, rising = self._column, self._value > 0
        limits = self._limits(np.where(rising, lower[column], upper[column]), 1)
        lower, upper = lower.copy(), upper.copy()
        np.fmin.at(upper, column[rising], limits[rising])
        np.fmax.at(lower, column[~rising], limits[~rising])
        whole = self._model.integer
        return np.where(whole, np.ceil(lower - _WHOLE), lower), np.where(whole, np.floor(upper + _WHOLE), upper)

    def dominant_bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bounds that an optimal solution keeps.

        Beyond the value at which all rows that push a column up hold whatever the others do, it gains nothing by
        being larger, unless its cost is negative. Likewise downwards.
        """
        model, column, rising = self._model, self._column, self._value > 0
        limits = self._limits(np.where(rising, upper[column], lower[column]), -1)
        enough, little = lower.copy(), upper.copy()
        np.maximum.at(enough, column[~rising], np.nan_to_num(limits[~rising], nan=np.inf))
        np.minimum.at(little, column[rising], np.nan_to_num(limits[rising], nan=-np.inf))
        enough = np.where(model.integer, np.ceil(enough), enough)
        little = np.where(model.integer, np.floor(little), little)
        upper = np.where((model.cost >= 0) & np.isfinite(enough), np.minimum(upper, enough), upper)
        return np.where((model.cost < 0) & np.isfinite(little), np.maximum(lower, little), lower), upper

    def with_small_coefficients(self, lower: Array, upper: Array) -> MatrixModel:
        """If an integer's first step from its bound already makes a row hold, its coefficient can shrink to that."""
        model, row, column, rising = self._model, self._row, self._column, self._value > 0
        whole = model.integer[column]
        # An integer counts with its own bounds, so that the new row implies the old one without the propagated bounds.
        lower = np.where(whole & (model.lower[column] > -np.inf), np.ceil(model.lower[column] - _WHOLE), lower[column])
        own_upper = np.floor(model.upper[column] + _WHOLE)
        upper = np.where(whole & (own_upper <= lower + 1), own_upper, upper[column])
        at = np.where(rising, upper, lower)
        steps = whole & np.where(rising, at == own_upper, model.lower[column] > -np.inf) & np.isfinite(at)
        terms = at * self._value
        given, others = np.where(steps, terms, 0), np.where(steps, 0, terms)
        # The most by which the row can be broken, and no less than one unit of its smallest term.
        excess = (self._sum(given) - self._side) + self._sum(others)
        smallest = np.full(len(excess), np.inf)
        np.minimum.at(smallest, row, np.abs(self._value) * np.where(whole | (at == 0), 1, np.abs(at)))
        needed = np.maximum(excess, 0) + _CANCELLATION * self._sum(np.abs(given) + np.abs(others))
        room = _roomy(np.maximum(needed, smallest))[row]
        one_sided = (np.isinf(model.row_lower) | np.isinf(model.row_upper))[self._origin]
        shrinks = steps & one_sided[row] & (np.abs(self._value) > _LOOSE * room)
        if not shrinks.any():
            return model
        value, data = np.where(shrinks, np.copysign(room, self._value), self._value), model.matrix.data.copy()
        data[self._entry[shrinks]] = (value * self._sign[row])[shrinks]
        at = np.where(shrinks, at, 0)
        left = self._side - self._sum(terms := at * self._value)
        # A big M that was rounded in two ways leaves a residue, which the smaller row could not put down to rounding.
        residue = LAST_BITS * (if_decimal(self._side) + self._sum(if_decimal(terms)))
        side = np.where(np.abs(left) <= residue, 0, left) + self._sum(at * value)
        row_lower, row_upper = model.row_lower.copy(), model.row_upper.copy()
        row_upper[self._origin[self._sign > 0]] = side[self._sign > 0]
        row_lower[self._origin[self._sign < 0]] = -side[self._sign < 0]
        matrix = sparse.csr_array((data, model.matrix.indices, model.matrix.indptr), model.matrix.shape)
        return replace(model, matrix=matrix, row_lower=row_lower, row_upper=row_upper)
