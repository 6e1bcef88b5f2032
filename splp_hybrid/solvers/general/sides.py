"""A model's rows as inequalities between what uses something and what supplies it."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...mip.entries import by_rows, row_of_entries, spans
from ...mip.model import MatrixModel
from ...problem.arrays import Array

ROUNDING = 2.0**-44  # relative; what a sum of a row's coefficients or bounds may lose
_ROUND = 2.0**20  # whole numbers that have been scaled by powers of two are mostly multiples of its inverse
CANCELLED = 2.0**-48  # relative to its parts; a coefficient or side this small is what rounding has left of a 0
_SHRUNK = 8  # a side that cancels by more than this factor has an error that no later step would allow for
_EXACT_BITS = 30  # a number with no more was written exactly, unlike a decimal


class Sides:
    """Each finite side of each row over columns that cannot be negative, as ``sum(value * x[column]) <= side``.

    Entries with a positive value are its *uses*, and the others its *supplies*.
    """

    def __init__(self, model: MatrixModel) -> None:
        matrix, self.width = model.matrix, len(model.cost)
        sound = np.bincount(row_of_entries(matrix), model.lower[matrix.indices] < 0, matrix.shape[0]) == 0
        above, below = (np.flatnonzero(sound & np.isfinite(each)) for each in (model.row_upper, model.row_lower))
        self.origin, self.side = np.append(above, below), np.append(model.row_upper[above], -model.row_lower[below])
        entries, self.row = spans(matrix.indptr, self.origin)
        self.column, self.count = matrix.indices[entries], len(self.side)
        self.carried = np.zeros(self.count, bool)  # it is not the row `origin` itself, but follows from it
        self.sign = np.repeat([1.0, -1.0], [len(above), len(below)])
        self.value = matrix.data[entries] * self.sign[self.row]
        self.uses, self.supplies = (
            by_rows(self.row[part], self.column[part], 1.0, (self.count, self.width))
            for part in (self.value > 0, self.value < 0)
        )
        self.n_uses, self.n_supplies = np.diff(self.uses.indptr), np.diff(self.supplies.indptr)

    def per_row(self, weights: Array) -> Array:
        return np.bincount(self.row, weights, self.count)

    def contested(self, is_site: Array) -> Array:
        """Per entry: it competes with others, as a supply or in a demand that need not be met."""
        return (self.value < 0) | ((self.n_supplies == 0) & (self.uses @ is_site == 0))[self.row]

    def capacities(self, upper: Array) -> Array:
        """Per row, the most that its uses can add up to."""
        return self.side + self.per_row(np.where(self.value < 0, -self.value * upper[self.column], 0))


def rounded_up(values: Array, magnitudes: Array) -> Array:
    """With the most that sums of such magnitudes may lose, unless the values are so round that they lost nothing."""
    return values + ROUNDING * magnitudes * (values * _ROUND != np.rint(values * _ROUND))


def difference(sides: Array, moved: Array, parts: Array, outwards: int) -> Array:
    """``sides - moved``, erring ``outwards`` where terms of the size of ``parts`` cancel.

    A residue, now or later, would be a tiny demand that opens a site, or a tiny excess that shuts one.
    """
    left, error, bits = sides - moved, CANCELLED * parts, np.ldexp(np.frexp([sides, moved])[0], _EXACT_BITS)
    doubtful = (bits != np.rint(bits)).any(axis=0) & (parts > _SHRUNK * np.abs(left))
    return np.where(doubtful, np.where(np.abs(left) <= error, 0.0, left + outwards * error), left)


def with_carried_limits(model: MatrixModel, is_site: Array) -> Sides:
    """With each site's capacity carried across the balances behind it: a limit on inflow is one on outflow too."""
    sides = Sides(model)
    opened = sides.supplies @ is_site
    on_flows = (sides.n_uses > 0) & (sides.uses @ is_site == 0)  # unlike a minimum load
    limits = np.flatnonzero(on_flows & (opened > 0))
    balances = np.flatnonzero(on_flows & (opened == 0) & (sides.side == 0) & (sides.n_supplies > 0))
    shared = sparse.csr_array(sides.uses[limits] @ sides.supplies[balances].T)
    inside = shared.data == sides.n_supplies[balances[shared.indices]]
    limit, balance = limits[row_of_entries(shared)[inside]], balances[shared.indices[inside]]
    if not len(limit):
        return sides
    matrix = by_rows(sides.row, sides.column, sides.value, sides.uses.shape)
    at, pair = spans(sides.supplies.indptr, balance)
    column, factor = sides.supplies.indices[at], np.full(len(limit), np.inf)
    np.minimum.at(factor, pair, matrix[limit[pair], column] / -matrix[balance[pair], column])
    carried, row = np.unique(limit, return_inverse=True)
    summed = matrix[carried] + by_rows(row, balance, factor, (len(carried), sides.count)) @ matrix
    summed = sparse.csr_array(summed.multiply(abs(summed) > ROUNDING * abs(matrix[carried])))
    lower, upper = (
        np.append(model.row_lower, np.full(len(carried), -np.inf)),
        np.append(model.row_upper, sides.side[carried]),
    )
    both = Sides(replace(model, matrix=sparse.vstack([model.matrix, summed], "csr"), row_lower=lower, row_upper=upper))
    both.carried = both.origin >= len(model.row_lower)
    both.origin = np.append(np.arange(len(model.row_lower)), sides.origin[carried])[both.origin]
    return both
