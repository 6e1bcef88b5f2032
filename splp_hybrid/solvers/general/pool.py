"""What the relaxations of one model share: the rows that wait outside the programme, and where to begin."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...mip.entries import by_rows, ranks
from ...mip.safe_bound import Guards
from ...problem.arrays import Array
from . import parameters as params
from .cuts import Rows, implied_bounds
from .flow_covers import FlowCovers
from .knapsacks import Knapsacks
from .scaled import SiteModel
from .sides import Sides


class Basis(NamedTuple):
    columns: Array  # the status of each
    rows: Array
    column_idle: Array  # for how many solves each has gone unused
    row_idle: Array


class WorkingSet(NamedTuple):
    """A linear programme that HiGHS holds, or has held."""

    columns: Array
    rows: Rows
    basis: Basis | None = None


class Pool:
    """A column's *link* is its implied bound by its smallest site. Bounds count it whether or not HiGHS has it."""

    def __init__(self, problem: SiteModel) -> None:
        self._problem, model, sites, is_site = problem, problem.model, problem.sites, problem.is_site
        own, (implied, replaced) = Rows.of(model.matrix, model.row_lower, model.row_upper), implied_bounds(problem)
        kept, equation = np.isfinite(own.lower) | np.isfinite(own.upper), own.lower == own.upper
        kept[replaced] = False
        self.permanent = is_site | (model.lower != 0) | (np.isinf(model.upper) & (model.cost < 0))
        self.permanent[sites.counts] = True

        entries = implied.matrix.indices
        column, guard = entries[implied.matrix.data > 0], entries[implied.matrix.data < 0]
        size = np.zeros(len(model.cost))
        size[sites.guards] = np.diff(sites.owned.indptr)
        size[(model.upper > 1) & (sites.owners @ (model.upper[sites.guards] <= 1) > 0)] = np.inf  # a weaker bound
        links = np.flatnonzero(is_site[guard] & ~self.permanent[column])
        links = links[ranks(column[links], size[guard[links]]) == 0]
        guards, place = np.unique(guard[links], return_inverse=True)
        self.guards, self.link = Guards(guards, np.full(len(model.cost), len(guards))), np.full(len(model.cost), -1)
        self.guards.of[column[links]], self.link[column[links]], implied.linked[links] = place, links, column[links]
        needless = _in_stronger_rows(problem, column, guard)
        implied.upper[needless], self.link[column[links[needless[links]]]] = np.inf, -1
        self.rows = implied.joined(own.take(np.flatnonzero(kept & ~equation)))
        self.covers, self.knapsacks = FlowCovers(problem), Knapsacks(problem)

        needed = equation | (np.diff(model.matrix.indptr) > params.SHORT_ROW) | (own.violations(0 * model.cost) > 0)
        needed |= abs(model.matrix) @ (np.isinf(model.upper) | np.isinf(model.lower)) > 0
        self.first_rows = np.flatnonzero(kept & needed)
        rows = own.take(self.first_rows)
        sides = Sides(replace(model, matrix=rows.matrix, row_lower=rows.lower, row_upper=rows.upper))
        # Where no row holds all of a site's columns, as a capacity does, columns come in site by site, with links.
        self.by_sites = not _has_capacities(problem)
        self._supplies, self._starts = _by_price(problem, sides)
        everything, columns = np.ones(len(model.cost), bool), self.permanent | (sites.owned.sum(axis=0) == 0)
        columns[self.cheapest(everything, 0 if self.by_sites else params.FIRST_COLUMNS)] = True
        self.first = WorkingSet(np.flatnonzero(columns), rows)

    def cheapest(self, allowed: Array, count: int) -> Array:
        """Of the allowed columns, so many for each row that needs supplies. Some may be repeated."""
        seen = np.cumsum(usable := allowed[self._supplies])
        return self._supplies[usable & (seen - np.append(0, seen)[self._starts] <= count)]

    def supplied(self, x: Array) -> Any:
        """The supplies in use, as shares of their bounds, for the rows that have any. [row, column]"""
        used = np.flatnonzero(x[self._supplies] > 0)
        rows, row = np.unique(self._starts[used], return_inverse=True)
        column = self._supplies[used]
        return by_rows(row, column, x[column] / self._problem.model.upper[column], (len(rows), len(x)))

    def cuts(self, x: Array, lower: Array, upper: Array, depth: float, with_covers: bool) -> Rows | None:
        """The waiting rows that the point passes by so much, and the covers that it violates."""
        broken = np.flatnonzero(self.rows.violations(x) > depth)
        cuts = self.rows.take(broken) if len(broken) else None
        if with_covers:
            sites_only = not self._problem.has_fixed_sites(lower, upper)
            for covers in self.covers.violated(x), self.knapsacks.violated(x, upper, sites_only):
                if covers is not None:
                    cuts = covers if cuts is None else cuts.joined(covers)
        return cuts

    def with_needed_guards(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """A column that must be positive opens its guard."""
        guards, guard_of = self.guards
        needed = guard_of[lower > 0]
        needed = guards[needed[needed < len(guards)]]
        lower[needed] = np.maximum(lower[needed], 1)
        return lower, upper

    def links(self, columns: Array) -> Rows:
        return self.rows.take(self.link[columns][self.link[columns] >= 0])


def _has_capacities(problem: SiteModel) -> bool:
    """A row limits many columns by a site, or by a few others that cannot supply them all."""
    sides, upper = problem.sides, problem.model.upper
    most = sides.per_row(np.where(sides.value > 0, sides.value * upper[sides.column], 0))
    limited = (sides.n_supplies <= params.SHORT_ROW) & (sides.capacities(upper) < most)
    limited |= sides.supplies @ problem.is_site > 0
    return bool((limited & (sides.n_uses > params.SHORT_ROW) & (sides.side == 0)).any())


def _in_stronger_rows(problem: SiteModel, column: Array, guard: Array) -> Array:
    """Per implied bound: a row of the model says more, as ``x + z <= y`` does."""
    sides, head = problem.sides, np.full(problem.sides.count, -1)
    alone = (sides.value < 0) & ((sides.n_supplies == 1) & (sides.n_uses > 1) & (sides.side == 0))[sides.row]
    head[sides.row[alone]], room = sides.column[alone], sides.per_row(alone * -sides.value)
    head[sides.carried] = -1
    fills = (sides.value * problem.model.upper[sides.column] >= room[sides.row]) & (head[sides.row] >= 0)
    known = sides.column[fills].astype(np.int64) * sides.width + head[sides.row[fills]]
    return np.isin(column.astype(np.int64) * sides.width + guard, known)


def _by_price(problem: SiteModel, sides: Sides) -> tuple[Array, Array]:
    """Each row's supplies from the cheapest on, and where the row of each begins.

    A column that meets a demand counts there alone. Of equal costs, the one that uses less of other rows is first.
    """
    demand = (sides.side < 0)[sides.row]
    demanded = np.bincount(sides.column, demand & (sides.value < 0), sides.width) > 0
    supplies = (sides.value < 0) & (demand | ((sides.n_uses > 0)[sides.row] & ~demanded[sides.column]))
    supplies &= ~problem.is_site[sides.column]
    row, column = sides.row[supplies], sides.column[supplies]
    price = problem.model.cost + params.TIE * problem.unit * np.bincount(sides.column, sides.value.clip(0), sides.width)
    return column[np.lexsort((price[column] / -sides.value[supplies], row))], np.searchsorted(row, row)
