"""The part of the relaxation that HiGHS holds: some of the rows, over some of the columns, with a basis."""

import math

import numpy as np

from ...mip.entries import starts_of
from ...mip.events import Status
from ...mip.safe_bound import Constraints, Priced
from ...mip.simplex import AT_LOWER, AT_UPPER, BASIC, Simplex
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows
from .pool import Basis, Pool, WorkingSet
from .scaled import SiteModel

_LONG_IDLE = 127  # the most that a basis records


class Programme:
    """``lower``, ``upper`` and the last point ``x`` are over all columns. Values include the objective's offset."""

    def __init__(self, problem: SiteModel, pool: Pool) -> None:
        self._problem, self.pool, self.simplex, self._model = problem, pool, Simplex(problem.unit), problem.model
        model, width = problem.model, len(problem.units)
        self.lower, self.upper, self.x = model.lower, model.upper, np.zeros(width)
        self._place, self._column_used, self._age = np.full(width, -1, np.int32), np.zeros(width, np.int64), 0
        self._no_rows = pool.rows.take(np.zeros(0, np.int64))
        self._steps = math.inf  # of the last run, which the next one is likely to resemble
        self._clear()

    def _clear(self) -> None:
        self.simplex.clear()
        self.columns, self.rows, self._place[:] = np.zeros(0, np.int64), self._no_rows, -1
        self._low, self._high, self._row_used = np.zeros(0), np.zeros(0), np.zeros(0, np.int64)
        self._constraints: Constraints | None = None
        self._loaded = 0  # rows, after the last load

    def load(self, start: WorkingSet, lower: Array, upper: Array) -> None:
        self._clear()
        self.lower, self.upper = lower, upper
        columns, rows, basis = start if start.basis is None else self._trimmed(start.columns, start.rows, start.basis)
        self.add_columns(columns)
        self.add_rows(rows)
        self._loaded = len(rows.lower)
        if basis is not None:
            self._steps = self._steps if self._steps < math.inf else 0
            self.simplex.set_basis(basis.columns, basis.rows)
            self._column_used[columns] -= basis.column_idle
            self._row_used -= basis.row_idle

    def working_set(self) -> WorkingSet:
        basic, values, rows = self.simplex.basic(), self.x[self.columns], self.rows
        if len(basic) != len(rows.lower):
            return WorkingSet(self.columns, rows)
        columns = np.where((values == self._high) & (values > 0), AT_UPPER, AT_LOWER).astype(np.int8)
        sides = np.where(np.isinf(rows.lower), AT_UPPER, AT_LOWER).astype(np.int8)
        columns[basic[basic >= 0]] = sides[-1 - basic[basic < 0]] = BASIC
        used = self._column_used[self.columns], self._row_used
        idle = [np.minimum(self._age - each, _LONG_IDLE).astype(np.int8) for each in used]
        return WorkingSet(self.columns, rows, Basis(columns, sides, *idle))

    def tidy(self) -> None:
        """Between the rounds of a long solve: drop what has gone unused, once the programme has grown."""
        self._age += 1
        if len(self.rows.lower) > max(params.GROWN * self._loaded, params.FEW_ROWS):
            self.load(self.working_set(), self.lower, self.upper)

    def _trimmed(self, columns: Array, rows: Rows, basis: Basis) -> WorkingSet:
        """Without what has been idle or no longer matters under the present bounds. The basis stays one."""
        lower, upper, (guards, guard_of) = self.lower, self.upper, self.pool.guards
        status, idle = np.full(len(lower), AT_LOWER, np.int8), np.zeros(len(lower), np.int8)
        status[columns], idle[columns] = basis.columns, basis.column_idle
        links = np.flatnonzero(rows.linked >= 0)
        column, tight = rows.linked[links], basis.rows[links] != BASIC
        guard = guards[guard_of[column]]
        shut = (
            (status[guard] == AT_LOWER)
            & (lower[guard] == 0)
            & ((upper[guard] == 0) | (idle[column] > params.IDLE_SITE))
        )
        opened = (status[guard] == AT_UPPER) & (lower[guard] == 1) & (upper[guard] == 1)
        # A tight link goes with its basic column, which then rests at the bound that the link had set.
        paired = tight & (status[column] == BASIC) & (shut | opened)
        gone = paired | (~tight & (shut | (lower[guard] >= 1)))
        status[column[paired]], idle[column[gone & shut]] = np.where(opened[paired], AT_UPPER, AT_LOWER), _LONG_IDLE
        held = (basis.rows != BASIC) | (basis.row_idle <= params.IDLE_ROW) | (rows.lower == rows.upper)
        held[links[gone]] = False
        kept = (idle[columns] <= params.IDLE_COLUMN) & (upper[columns] != 0)
        kept |= self.pool.permanent[columns] | (status[columns] != AT_LOWER)
        basis = Basis(status[columns[kept]], basis.rows[held], basis.column_idle[kept], basis.row_idle[held])
        return WorkingSet(columns[kept], rows.take(np.flatnonzero(held)), basis)

    def binding_rows(self) -> Rows:
        """The inequalities that have had a price lately."""
        recent = self._row_used >= self._age - params.IDLE_ROW
        return self.rows.take(np.flatnonzero(recent & (self.rows.lower < self.rows.upper)))

    def set_bounds(self, lower: Array, upper: Array) -> None:
        self.lower, self.upper = self.pool.with_needed_guards(lower, upper)
        self._age += 1
        low, high = lower[self.columns], upper[self.columns]
        if len(changed := np.flatnonzero((low != self._low) | (high != self._high))):
            self.simplex.set_bounds(changed.astype(np.int32), low[changed], high[changed])
            self._low, self._high = low, high
        self.add_columns(np.flatnonzero((lower != 0) & (self._place < 0)))

    def outside(self) -> Array:
        """Per column: it is not held, and could be positive."""
        return (self._place < 0) & (self.upper > 0)

    def add_columns(self, columns: Array) -> None:
        if not len(columns):
            return
        matrix, first = self.rows.matrix, len(self.columns)
        self._place[columns], self._column_used[columns] = first + np.arange(len(columns)), self._age
        entries = np.flatnonzero(self._place[matrix.indices] >= first)
        own = self._place[matrix.indices[entries]] - first
        entries = entries[np.argsort(own, kind="stable")]
        starts = starts_of(np.bincount(own, minlength=len(columns))).astype(np.int32)
        rows = (np.searchsorted(matrix.indptr, entries, side="right") - 1).astype(np.int32)
        low, high = self.lower[columns], self.upper[columns]
        self.simplex.add_columns(self._model.cost[columns], low, high, starts, rows, matrix.data[entries])
        self.columns = np.append(self.columns, columns)
        self._low, self._high = np.append(self._low, low), np.append(self._high, high)

    def add_rows(self, rows: Rows) -> None:
        if not len(rows.lower):
            return
        place = self._place[rows.matrix.indices]
        held = place >= 0
        starts = starts_of(held)[rows.matrix.indptr].astype(np.int32)
        self.simplex.add_rows(rows.lower, rows.upper, starts, place[held], rows.matrix.data[held])
        self.rows, self._constraints = self.rows.joined(rows) if len(self._row_used) else rows, None
        self._row_used = np.append(self._row_used, np.full(len(rows.lower), self._age))

    def run(self, seconds: float, cutoff: float = math.inf) -> Status:
        before, long = self.simplex.iterations, self._steps > params.STEEPEST * len(self.rows.lower)
        status = self.simplex.run(seconds, cutoff - self._model.offset, steepest=long)
        self._steps = self.simplex.iterations - before + (self._steps if status is Status.STOPPED else 0)
        return status

    def estimate(self, column: int, lower: float, upper: float, ceiling: float) -> float:
        """The objective after a few steps with other bounds on a column that is held. It proves nothing."""
        place, simplex, basis = self._place[[column]], self.simplex, self.simplex.basis()
        simplex.set_bounds(place, np.array([lower]), np.array([upper]))
        status = simplex.run(params.SLICE, ceiling - self._model.offset, params.STRONG_ITERATIONS)
        value = math.inf if status is Status.INFEASIBLE else self.value
        simplex.set_bounds(place, self._low[place], self._high[place])
        simplex.restore(basis)
        return value

    @property
    def value(self) -> float:
        """HiGHS's own figure."""
        return self.simplex.objective + self._model.offset

    def point(self) -> Array:
        self.x, values = np.zeros(len(self._place)), self.simplex.values()
        self.x[self.columns] = values
        self._column_used[self.columns[values != 0]] = self._age
        return self.x

    def priced(self) -> Priced:
        prices = self.simplex.prices()
        self._row_used[prices != 0] = self._age
        priced = self._evaluated(prices, self._model.cost)
        return priced._replace(bound=math.nextafter(priced.bound + self._model.offset, -math.inf))

    def ray(self) -> Priced | None:
        """Without costs, so that a positive bound shows the whole relaxation to be infeasible."""
        ray = 1.0 * (self.rows.lower > 0) - (self.rows.upper < 0) if self.simplex.is_empty else self.simplex.ray()
        if ray is None or not ray.any():
            return None
        return self._evaluated(ray / np.abs(ray).max(), np.zeros(len(self._place)))

    def _evaluated(self, prices: Array, cost: Array) -> Priced:
        """The links' own prices are left out: counting each column with its guard does at least as well."""
        rows = self.rows
        self._constraints = self._constraints or Constraints(rows.matrix, rows.lower, rows.upper, self.pool.guards)
        return self._constraints.priced(
            prices * (rows.linked < 0), cost, self.lower, self.upper, self._problem.is_bounded
        )
