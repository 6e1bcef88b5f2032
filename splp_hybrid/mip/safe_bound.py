"""A lower bound on a linear model from any prices on its rows, whatever rounding went into finding them.

It is the Lagrangian bound, less the most that evaluating it in floats can gain (Neumaier and Shcherbina, "Safe bounds
in linear and mixed-integer linear programming", 2004). A column that needs an open guard counts with that guard.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..problem.arrays import Array

# Relative to the magnitudes of a sum's terms: a few roundings of each coefficient, and one for each addition.
_ROUNDING, _PER_TERM = 2.0**-46, 2.0**-53
_NEGLIGIBLE = 1e-9  # likewise; a reduced cost this small counts as 0 where its column has no bound to multiply it by


class Guards(NamedTuple):
    columns: Array  # integers that are at least 0
    of: Array  # per column, the place of its guard in `columns`; their number if it has none, as no guard has


class Priced(NamedTuple):
    bound: float
    reduced: Array  # per column; never larger in magnitude than the true one
    opening: Array  # per guard: what it and its columns add to the bound if it is at least 1. Last, a 0 for no guard


class Constraints:
    """Rows ``lower <= matrix @ x <= upper``."""

    def __init__(self, matrix: Any, lower: Array, upper: Array, guards: Guards) -> None:
        self._lower, self._upper, self._guards, shape = lower, upper, guards, matrix.shape[::-1]
        self._transposed = sparse.csc_array((matrix.data, matrix.indices, matrix.indptr), shape)
        self._magnitudes = sparse.csc_array((np.abs(matrix.data), matrix.indices, matrix.indptr), shape)
        self._error = _ROUNDING + _PER_TERM * len(lower)

    def most_change(self, moves: Array) -> Array:
        """Per column, of its reduced cost, if the prices move by at most so much."""
        return self._magnitudes @ moves

    def priced(self, prices: Array, cost: Array, lower: Array, upper: Array, bounded: bool = False) -> Priced:
        """Of minimising ``cost @ x`` within these bounds. ``bounded`` says that they are all finite."""
        side, (guards, guard_of) = np.where(prices > 0, self._lower, self._upper), self._guards
        unusable = np.isinf(side) | ~np.isfinite(prices)
        side[unusable], prices = 0, np.where(unusable, 0, prices)
        reduced, size = cost - self._transposed @ prices, np.abs(cost) + self._magnitudes @ np.abs(prices)
        at, endless = np.where(reduced > 0, lower, upper), False
        if not bounded:
            idle = (np.isinf(lower) | np.isinf(upper)) & (np.abs(reduced) <= _NEGLIGIBLE * size)
            reduced[idle] = 0
            endless = bool((np.isinf(at) & ~idle).any())
            at = np.where(idle | np.isinf(at), np.clip(0, lower, upper), at)
        at[guards] = np.maximum(at[guards], 1)
        used = np.flatnonzero(at)
        terms, owner = reduced[used] * at[used], guard_of[used]
        opening = np.bincount(owner, terms, len(guards) + 1).astype(float)
        loss = (size[used] * np.abs(at[used]) * np.bincount(owner)[owner]).sum() * _PER_TERM
        rest = opening[-1] - (own := reduced[guards] * at[guards]).sum()
        opening[:-1] += own
        opening[-1] = 0
        chosen = (upper[guards] >= 1) & ((lower[guards] >= 1) | (opening[:-1] < 0))
        # Where rounding may have changed a sign, the column may belong at its other bound.
        doubtful = np.flatnonzero(np.abs(reduced) <= self._error * size)
        width, earned = upper[doubtful] - lower[doubtful], prices * side
        magnitude = (size[doubtful] * np.where(width < np.inf, width, 0)).sum() + (size[used] * np.abs(at[used])).sum()
        loss += self._error * (2 * magnitude + np.abs(earned).sum())
        bound = earned.sum() + rest + opening[:-1][chosen].sum() - loss
        reduced -= np.copysign(self._error * size, reduced)
        reduced[doubtful] = 0
        return Priced(-math.inf if endless else float(bound), reduced, opening)
