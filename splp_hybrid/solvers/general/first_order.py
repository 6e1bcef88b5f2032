"""The linear relaxation by a first-order method, for programmes on which the simplex method's steps are many or dear.

Its points hold only roughly. Its bounds are as safe as any, since they are evaluated from its prices.
"""

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np

from ...mip.entries import spans, starts_of
from ...mip.safe_bound import Constraints, Priced
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows
from .pool import Pool, WorkingSet
from .primal_dual import Core, take_steps
from .relaxation import CLEARLY_INFEASIBLE, Outcome
from .scaled import SiteModel

_SPANS = 1e-3, 1e4  # the least and the most that a column's range counts as
_LEAST_SUM = 1e-4  # of a row's or a column's magnitudes, so that an empty one has a finite step
_WEIGHTS = 1e-12, 1e12  # in the objective's unit; beyond them the prices of an infeasible programme would overflow
_PENALTY = 1e3  # a cost so many times the median says nothing about the prices


class Progress(NamedTuple):
    """Of a solve that is unfinished."""

    epochs: int = 0
    rounds: int = 0  # of cuts
    bound: float = -math.inf


class Iterate(NamedTuple):
    """Where the method goes on from. Each step is as long as the recent moves of its row or column suggest."""

    rows: Rows  # without links
    prices: Array
    price_moves: Array
    columns: Array  # the core; the others rest at 0
    values: Array
    moves: Array  # as shares of each column's range
    weight: float = 0.0  # of the prices' steps over the columns'; 0 before the first
    progress: Progress = Progress()


def first_iterate(pool: Pool) -> Iterate:
    rows, cheapest = pool.first.rows, pool.cheapest(np.ones(len(pool.permanent), bool), params.FIRST_COLUMNS)
    columns = np.union1d(pool.first.columns, cheapest)
    no_prices, no_values = np.zeros(len(rows.lower)), np.zeros(len(columns))
    return Iterate(rows, no_prices, no_prices, columns, no_values, no_values)


class FirstOrder:
    """``lower``, ``upper`` and the last point ``x`` are over all columns."""

    def __init__(self, problem: SiteModel, pool: Pool) -> None:
        self._problem, self._pool, model, (guards, guard_of) = problem, pool, problem.model, pool.guards
        self._span, self._owned = np.clip(model.upper - model.lower, *_SPANS), guard_of < len(guards)
        self._unowned = ~self._owned
        self._unowned[guards] = False
        self.lower, self.upper, self.x = model.lower, model.upper, model.lower
        self.is_usable = False  # the point is near enough to the optimum to dive or branch from
        self._held: Rows | None = None

    def load(self, start: Iterate, lower: Array, upper: Array) -> None:
        self.lower, self.upper, self._weight, self._progress = lower, upper, start.weight, start.progress
        self._rows, self._prices, self._price_moves = start.rows, start.prices, start.price_moves
        self.x, self._moves, self._core = np.zeros(len(lower)), np.zeros(len(lower)), np.zeros(len(lower), bool)
        self.x[start.columns], self._moves[start.columns], self._core[start.columns] = start.values, start.moves, True

    def leap(self, start: Iterate, lower: Array, upper: Array) -> None:
        """Like ``load``, to bounds that are far from the start's."""
        self.load(start._replace(progress=Progress()), lower, upper)
        self._core[self._pool.cheapest(upper > 0, params.CHEAPEST_AFTER_A_LEAP)] = True

    def iterate(self) -> Iterate:
        columns = np.flatnonzero(self._core)
        given = self._rows, self._prices, self._price_moves, columns, self.x[columns], self._moves[columns]
        return Iterate(*given, self._weight, self._progress)

    def working_set(self, upper: Array) -> WorkingSet:
        """For the simplex method: the columns in use, and the rows and links that have a price."""
        pool, rows, x, (guards, guard_of) = self._pool, self._rows, self.x, self._pool.guards
        opened, usable = np.append(x[guards], 1)[guard_of], upper != 0
        wanted = pool.permanent | (usable & (self._unowned | (self._core & (opened > 0))))
        used = np.flatnonzero(wanted & self._owned & (x > 0) & (opened < 1))
        tight = used[x[used] >= opened[used] * self.upper[used] * (1 - params.WHOLE)]
        kept = np.flatnonzero((self._prices != 0) | (np.arange(len(rows.lower)) < len(pool.first_rows)))
        return WorkingSet(np.flatnonzero(wanted), rows.take(kept).joined(pool.links(tight)))

    def solve(
        self, lower: Array, upper: Array, ceiling: float, effort: params.Effort, seconds: float = math.inf
    ) -> Outcome:
        """An outcome below the ceiling that has no point and is not ``unfinished`` has failed to converge."""
        end, best, model = perf_counter() + min(seconds, params.SLICE), None, self._problem.model
        self.lower, self.upper = self._pool.with_needed_guards(lower, upper)
        while True:
            before, priced, (epochs, rounds, bound) = self._prices, self._epoch(), self._progress
            best = priced if best is None or priced.bound > best.bound else best
            bound, self._progress, epochs = max(bound, priced.bound), Progress(), epochs + 1
            if bound >= ceiling:
                return Outcome(bound)
            value = float((model.cost * self.x).sum()) + model.offset
            if bound > value and self._is_a_ray(self._prices - before):
                return Outcome(math.inf)
            error = abs(value - bound) + float((np.abs(self._prices) * self._rows.violations(self.x).clip(0)).sum())
            usual, cuts = params.USUAL_GAP * (abs(value - model.offset) + self._problem.unit), None
            self.is_usable, late = error < params.USABLE * usual, epochs >= effort.epochs
            if error < usual and rounds < effort.rounds and not late:
                cuts = self._pool.cuts(self.x, lower, upper, params.ROUGHLY_DEEP, rounds < effort.covers)
            if cuts is not None:
                self._add_rows(cuts)
            elif error < effort.error * min(ceiling - bound, usual) or (
                late and (self.is_usable or not effort.insists)
            ):
                return Outcome(bound, self.x, best)
            elif epochs >= effort.epochs + params.OVERTIME:
                return Outcome(bound)
            self._progress = Progress(epochs, rounds + (cuts is not None), bound)
            if perf_counter() >= end:
                return Outcome(bound, unfinished=True)

    def estimate(self, column: int, lower: float, upper: float, ceiling: float) -> float:
        """The objective after one epoch with other bounds on a column. It is only for choosing a branch."""
        kept, self.lower, self.upper = (self.iterate(), self.lower, self.upper), self.lower.copy(), self.upper.copy()
        self.lower[column], self.upper[column] = lower, upper
        value = self._epoch().bound if self._problem.propagate(self.lower, self.upper) else ceiling
        self.load(*kept)
        return value

    def _add_rows(self, rows: Rows) -> None:
        count, usual = len(rows.lower), _mean(self._price_moves)
        self._rows, self._prices = self._rows.joined(rows), np.append(self._prices, np.zeros(count))
        self._price_moves = np.append(self._price_moves, np.full(count, usual))

    def _is_a_ray(self, prices: Array) -> bool:
        scale, nothing = np.abs(prices).max(initial=0) or 1, np.zeros(len(self.x))
        return self._constraints.priced(prices / scale, nothing, self.lower, self.upper).bound > CLEARLY_INFEASIBLE

    def _epoch(self) -> Priced:
        """Steps of fixed lengths on a fixed core, after which both are chosen anew."""
        model, (guards, guard_of), rows = self._problem.model, self._pool.guards, self._rows
        if rows is not self._held:
            self._held, self._by_column = rows, rows.matrix.tocsc()
            self._constraints = Constraints(rows.matrix, rows.lower, rows.upper, self._pool.guards)
        usable = (self.upper != 0) | (self.lower != 0)
        owned = np.flatnonzero((self._core | (self.lower != 0)) & self._owned & usable)
        columns = np.concatenate([owned, guards, np.flatnonzero(self._unowned & usable)])
        core, before = self._with_steps(columns, guard_of[owned]), self._prices
        start = np.clip(self.x[columns], core.lower, core.upper)
        values, self._prices = take_steps(core, start, before, params.EPOCH)
        self.x, moved, price_moved = np.zeros(len(self.x)), np.abs(values - start), np.abs(self._prices - before)
        self.x[columns] = values
        primal, dual = (moved**2 / core.step).sum(), (price_moved**2 / core.row_step).sum()
        if primal > 0 and dual > 0:
            imbalance = min(max(dual, primal / params.IMBALANCE), primal * params.IMBALANCE) / primal
            least, most = (each * self._problem.unit for each in _WEIGHTS)
            self._weight = min(max(self._weight * imbalance**params.REWEIGH, least), most)
        self._moves *= params.MEMORY
        self._moves[columns] += moved / self._span[columns]
        self._price_moves = params.MEMORY * self._price_moves + price_moved
        priced = self._constraints.priced(self._prices, model.cost, self.lower, self.upper, self._problem.is_bounded)
        self._choose_core(priced.reduced - self._constraints.most_change(price_moved), usable)
        return priced._replace(bound=math.nextafter(priced.bound + model.offset, -math.inf))

    def _choose_core(self, hope: Array, usable: Array) -> None:
        """What is in use or has moved, and what could gain, with its guard, at reduced costs as low as ``hope``."""
        (guards, guard_of), near = self._pool.guards, np.flatnonzero((hope < 0) & self._owned & usable)
        opening = hope[guards] + np.bincount(guard_of[near], hope[near] * self.upper[near], len(guards))
        self._core = ~self._owned | (self.x != 0) | (self._moves > params.STILL)
        self._core[near[((self.x[guards] > 0) | (opening < 0))[guard_of[near]]]] = True

    def _with_steps(self, columns: Array, guard: Array) -> Core:
        """Whatever positive sizes the columns and the prices are given, these steps are short enough (Schur's test)."""
        matrix, rows, cost = self._by_column, self._rows, self._problem.model.cost[columns]
        entries, column = spans(matrix.indptr, columns)
        row, value, moves = matrix.indices[entries], matrix.data[entries], self._moves[columns]
        size = self._span[columns] * (moves / (_mean(moves[moves > params.WHOLE]) or 1) + params.LEAST_MOVE)
        row_size = self._price_moves / (_mean(self._price_moves) or 1) + params.LEAST_PRICE_MOVE
        step = size / np.maximum(np.bincount(column, np.abs(value) * row_size[row], len(size)), _LEAST_SUM)
        row_step = row_size / np.maximum(np.bincount(row, np.abs(value) * size[column], len(row_size)), _LEAST_SUM)
        if not self._weight:
            usual = np.abs(cost) < _PENALTY * (np.median(np.abs(cost[cost != 0])) if cost.any() else 0)
            self._weight = math.sqrt((cost**2 * step)[usual].sum() / (size**2 / step).sum()) or self._problem.unit
        starts = starts_of(np.bincount(column, minlength=len(columns))).astype(np.int32)
        given = starts, row, value, cost, self.lower[columns], self.upper[columns], step / self._weight, guard
        return Core(*given, len(self._pool.guards.columns), rows.lower, rows.upper, row_step * self._weight)


def _mean(values: Array) -> float:
    return float(values.mean()) if len(values) else 0.0
