"""The plant location problem inside a linear model, and the way back to the model's columns."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..mip.reformulation import Reformulation
from ..problem.arrays import Array, check_size
from ..problem.errors import InfeasibleError, InputError
from ..problem.instance import Instance
from ..problem.result import Result
from .loads import find_loads, find_trips
from .structure import SLACK, Structure

_FEASIBILITY = 1e-7
_FEW_SITES, _ROWS_PER_SITE = 8, 2


class Embedding:
    """``instance`` relaxes a reformulation: its optimum times ``factor`` plus ``constant`` is a lower bound on that.

    ``names`` are the clients'.
    """

    def __init__(self, reform: Reformulation, structure: Structure, names: Sequence[str] | None) -> None:
        self.reformulation, self.model, self.structure, self._names = reform, reform.model, structure, names
        model, s, self.notes = reform.model, structure, list(reform.notes)
        if (s.lower > s.upper + _FEASIBILITY).any():
            raise InfeasibleError("the bounds of a variable contradict each other")
        self._other = np.ones(len(model.cost), bool)
        self._other[s.sites] = self._other[s.pairs] = False
        self._defined: list[tuple[int, int]] = []
        empty = (np.diff(model.matrix.indptr) == 0) & (model.row_lower <= 0) & (model.row_upper >= 0)
        self._absorbed = s.implied | empty
        cost, offset = model.cost.copy(), model.offset
        offset += self._substitute(cost)

        # Columns outside the problem rest at their cheapest bound.
        best = np.where(cost > 0, s.lower, np.where(cost < 0, s.upper, np.clip(0, s.lower, s.upper)))
        counted = self._other & (cost != 0)
        self.constant, self.factor = offset + float(cost[counted] @ best[counted]), 1.0
        self._resting = np.where(np.isfinite(best), best, np.clip(0, s.lower, s.upper))
        self._resting[s.sites], self._resting[s.pairs] = 0, 0

        self._worst: int | None = None
        self.instance = self._instance(cost, offset)
        self.ignored_rows = np.flatnonzero(~self._absorbed)  # unlike `side_rows`, without those that count sites

    def _instance(self, cost: Array, offset: float) -> Instance:
        model, s = self.model, self.structure
        # Where a client may be served more than once, a profitable pair is used whenever its site is open.
        exact = (model.row_lower == model.row_upper)[s.client_rows][s.pair_client]
        self._eager = eager = ~exact & (cost[s.pairs] < 0)
        if np.isinf(s.most[eager]).any():
            raise InputError("looked for a plant location problem, but found a profitable assignment without a limit")
        m, n = len(s.sites), len(s.client_rows)
        earned = np.bincount(s.pair_site[eager], cost[s.pairs[eager]] * s.most[eager], m + 1)
        opening, pair_cost = np.append(cost[s.sites], 0) + earned, np.where(eager, 0, cost[s.pairs] * s.full)
        extra = int((s.pair_site == m).any())  # a site that is always open, for columns that need none
        pair_cost, asked = self._kind(cost, offset, pair_cost, m + extra)
        usable = s.upper[s.pairs] > 0
        pinned = exact & (s.lower[s.pairs] >= s.full * (1 - SLACK))
        usable &= pinned | ~np.isin(s.pair_client, s.pair_client[pinned])
        check_size(m + extra, n)
        by_cost = np.flatnonzero(usable)[np.argsort(-pair_cost[usable], kind="stable")]
        self._pair_at = np.full((m + extra, n), -1)
        self._pair_at[s.pair_site[by_cost], s.pair_client[by_cost]] = by_cost  # the cheapest stays
        costs, allowed = pair_cost[self._pair_at], self._pair_at >= 0
        return Instance(opening[: m + extra], costs, allowed=allowed, **self._rules(extra), **asked)

    def _rules(self, extra: int) -> dict[str, Any]:
        """Arguments of the instance, which has ``extra`` sites more that are always open."""
        s, names, self.side_rows = self.structure, self._names, np.flatnonzero(~self._absorbed)
        (fewest, most), m = self._site_limits(), len(s.sites)
        return {
            "name": "model",
            "client_labels": names if names and len(set(names)) == len(s.client_rows) else None,
            "forced_open": [*np.flatnonzero(s.lower[s.sites] > 0), *[m] * extra],
            "forced_closed": np.flatnonzero(s.upper[s.sites] < 1),
            "min_sites": fewest + extra if fewest > 0 else None,
            "max_sites": max(0, most + extra) if most < m else None,
        }

    def _kind(self, cost: Array, offset: float, pair_cost: Array, sites: int) -> tuple[Array, dict[str, Any]]:
        """The pairs' costs and the instance's arguments, once rows for the longest trip or for capacities are read."""
        s, rows, integer = self.structure, self.reformulation.rows, self.model.integer
        priced = np.flatnonzero(cost)[:2].tolist()
        alone = len(priced) == 1 and self._other[priced[0]] and cost[priced[0]] > 0
        if alone and (found := find_trips(rows, s, priced[0], integer & (s.upper <= 1))):
            self._worst, self.factor, self.constant = priced[0], float(cost[priced[0]]), offset
            self._absorbed[found[1]] = True
            self.notes.append("the longest trip")
            return found[0], {"objective": "worst-distance"}
        if self._eager.any() or not (loads := find_loads(rows, s)):
            return pair_cost, {}
        # If each column with a site serves all of its client or nothing, those without have all or nothing left.
        single = bool((integer[s.pairs] & (s.full == 1))[(s.pair_site < len(s.sites)) & (s.upper[s.pairs] > 0)].all())
        self._absorbed[loads.rows] = True
        self.notes.append("capacities, " + ("single sourcing" if single else "split demand"))
        return pair_cost, {"demands": loads.demands, "capacities": loads.capacities[:sites], "single_source": single}

    @property
    def is_likely_to_fit(self) -> bool:
        """It ignores no rows but rules among a few sites, such as one size for each, which seldom bind."""
        rows, sites = self.model.matrix[self.ignored_rows], self.structure.sites
        return bool(np.isin(rows.indices, sites).all() and (np.diff(rows.indptr) <= _FEW_SITES).all())

    @property
    def is_worth_a_look(self) -> bool:
        """It gives a bound, and its solution may fit: it does not ignore more rows than a few for each site."""
        most = _ROWS_PER_SITE * len(self.structure.sites) + _FEW_SITES
        return math.isfinite(self.constant) and len(self.ignored_rows) <= most

    @property
    def is_set_cover(self) -> bool:
        return "covering rows" in self.notes and not len(self.structure.pairs)

    def _substitute(self, cost: Array) -> float:
        """Take out of ``cost`` the variables that an equation determines. Returns the constant that this leaves.

        One kind names a sum, as in ``minimise z; z = ...``. The other supplies what a site sends out, and there the
        cheapest of several does it all.
        """
        model, s, rows, offset = self.model, self.structure, self.reformulation.rows, 0.0
        waiting = np.flatnonzero(~self._absorbed & rows.equation).tolist()
        loose = self._other & ~model.integer & (s.lower < s.upper)
        for attempt in range(3):  # sums may name sums
            for row in waiting:
                columns, values = rows.of(row)
                others = np.flatnonzero(loose[columns])
                priced = others[cost[columns[others]] != 0]
                sides = np.sign(values[others])
                if len(others) > 1 and (sides == sides[0]).all() and not s.lower[columns[others]].any():
                    k = others[(cost[columns[others]] / np.abs(values[others])).argmin()]
                elif len(priced) == 1:
                    k = priced[0]
                elif len(others) == 1 and attempt == 2:
                    k = others[0]
                else:
                    continue
                factor = cost[columns[k]] / values[k]
                cost[columns] -= factor * values
                cost[columns[others]] *= np.abs(cost[columns[others]]) > 1e-15 * np.abs(factor * values[others])
                cost[columns[k]], loose[columns[others] if len(priced) != 1 else columns[k]] = 0, False
                offset += factor * model.row_lower[row]
                self._defined.append((row, columns[k]))
                self._absorbed[row] = True
            waiting = [row for row in waiting if not self._absorbed[row]]
        return offset

    def _site_limits(self) -> tuple[int, int]:
        """From rows that count the open sites."""
        model, sites = self.model, self.structure.sites
        fewest, most = 0, len(sites)
        for row in np.flatnonzero(np.diff(model.matrix.indptr) == len(sites)):
            span = slice(*model.matrix.indptr[row : row + 2])
            weights = model.matrix.data[span]
            if (np.sort(model.matrix.indices[span]) == sites).all() and (weights == weights[0]).all():
                self._absorbed[row] = True
                low, high = sorted((model.row_lower[row] / weights[0], model.row_upper[row] / weights[0]))
                fewest = max(fewest, math.ceil(np.clip(low, 0, len(sites) + 1) - _FEASIBILITY))
                most = min(most, math.floor(np.clip(high, -1, len(sites)) + _FEASIBILITY))
        return fewest, most

    def values(self, result: Result) -> Array:
        """A value for every column of the reformulation. Side constraints may be violated."""
        s, x = self.structure, self._resting.copy()
        is_open = np.isin(np.arange(len(s.sites) + 1), result.open_sites)
        x[s.sites] = is_open[:-1]
        self._assign(x, result, is_open)
        x = np.clip(x, s.lower, s.upper)
        x = np.where(self.model.integer, np.rint(x), x)
        for row, column in reversed(self._defined):
            columns, values = self.reformulation.rows.of(row)
            x[column] += (self.model.row_lower[row] - values @ x[columns]) / values[columns == column][0]
        return x

    def _assign(self, x: Array, result: Result, is_open: Array) -> None:
        s, (site, client, share) = self.structure, result.flows()
        chosen = self._pair_at[site, client]
        x[s.pairs[chosen]] = s.full[chosen] * share
        eager = self._eager & is_open[s.pair_site]
        x[s.pairs[eager]] = s.most[eager]
        if self._worst is not None:
            x[self._worst] = result.objective

    def description(self) -> str:
        size = f"{len(self.structure.sites):,} sites, {self.instance.n_clients:,} clients"
        return size + "".join(f"; {note}" for note in self.notes)
