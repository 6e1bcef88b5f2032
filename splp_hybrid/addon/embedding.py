"""The plant location problem inside a linear model, and the way back to the model's columns."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..milp.scaling import Scaled, scaled
from ..problem.arrays import Array, check_size
from ..problem.errors import InfeasibleError, InputError
from ..problem.instance import Instance
from ..runtime.highs import MatrixModel
from .structure import SLACK, Structure, find_structure

_FEASIBILITY = 1e-7


def embed(
    model: MatrixModel, row_name: Callable[[int], str], may_open: Array | None = None, may_assign: Array | None = None
) -> "Embedding":
    """Everything in the embedding is in scaled units: multiply values by its ``units``."""
    given = scaled(model)
    structure = find_structure(given.model, may_open, may_assign)
    return Embedding(given, structure, [row_name(row) for row in structure.client_rows])


class Embedding:
    """``instance`` relaxes the model: its optimum plus ``constant`` is a lower bound on the model's."""

    def __init__(self, given: Scaled, structure: Structure, client_names: Sequence[str]) -> None:
        model, self.units, self._row_units = given
        self.model, self.structure = model, structure
        s = structure
        if (s.lower > s.upper + _FEASIBILITY).any():
            raise InfeasibleError("the bounds of a variable contradict each other")
        self._other = np.ones(len(model.cost), bool)
        self._other[s.sites] = self._other[s.pairs] = False
        self._defined: list[tuple[int, int]] = []
        cost, offset = self._substituted_objective()

        # Columns outside the problem rest at their cheapest bound.
        best = np.where(cost > 0, s.lower, np.where(cost < 0, s.upper, np.clip(0, s.lower, s.upper)))
        counted = self._other & (cost != 0)
        self.constant = offset + float(cost[counted] @ best[counted])
        self._resting = np.where(np.isfinite(best), best, np.clip(0, s.lower, s.upper))
        self._resting[s.sites], self._resting[s.pairs] = 0, 0

        # Where a client may be served more than once, a profitable pair is used whenever its site is open.
        exact = (model.row_lower == model.row_upper)[s.client_rows][s.pair_client]
        self._eager = ~exact & (cost[s.pairs] < 0)
        if np.isinf(s.most[self._eager]).any():
            raise InputError("looked for a plant location problem, but found a profitable assignment without a limit")
        m, n = len(s.sites), len(s.client_rows)
        eager = self._eager
        opening = np.append(cost[s.sites], 0) + np.bincount(
            s.pair_site[eager], cost[s.pairs[eager]] * s.most[eager], m + 1
        )
        pair_cost = np.where(eager, 0, cost[s.pairs] * s.full)

        usable = s.upper[s.pairs] > 0
        pinned = exact & (s.lower[s.pairs] >= s.full * (1 - SLACK))
        usable &= pinned | ~np.isin(s.pair_client, s.pair_client[pinned])
        extra = int((s.pair_site == m).any())  # a site that is always open, for columns that need none
        check_size(m + extra, n)
        by_cost = np.flatnonzero(usable)[np.argsort(-pair_cost[usable], kind="stable")]
        self._pair_at = np.full((m + extra, n), -1)
        self._pair_at[s.pair_site[by_cost], s.pair_client[by_cost]] = by_cost  # the cheapest stays
        fewest, most = self._site_limits()
        self.instance = Instance(
            opening[: m + extra],
            pair_cost[self._pair_at],
            name="model",
            client_labels=client_names if len(set(client_names)) == n else None,
            allowed=self._pair_at >= 0,
            forced_open=[*np.flatnonzero(s.lower[s.sites] > 0), *[m] * extra],
            forced_closed=np.flatnonzero(s.upper[s.sites] < 1),
            min_sites=fewest + extra if fewest > 0 else None,
            max_sites=max(0, most + extra) if most < m else None,
        )
        self.side_rows = np.setdiff1d(np.flatnonzero(~s.implied), [row for row, _ in self._defined])

    def _substituted_objective(self) -> tuple[Array, float]:
        """Replace variables that merely name a sum, as in ``minimise z; z = ...``, by that sum."""
        model, s = self.model, self.structure
        cost, offset = model.cost.copy(), model.offset
        rows = np.flatnonzero(~s.implied & (model.row_lower == model.row_upper)).tolist()[:200]
        loose = self._other & ~model.integer & (s.lower < s.upper)
        while True:
            for row in rows:
                entry = model.matrix[row : row + 1]
                priced = np.flatnonzero(loose[entry.indices] & (cost[entry.indices] != 0))
                if len(priced) == 1:
                    break
            else:
                return cost, offset
            column = entry.indices[priced[0]]
            factor = cost[column] / entry.data[priced[0]]
            cost[entry.indices] -= factor * entry.data
            cost[column], loose[column] = 0, False
            offset += factor * model.row_lower[row]
            rows.remove(row)
            self._defined.append((row, column))

    def _site_limits(self) -> tuple[int, int]:
        """From rows that count the open sites."""
        model, sites = self.model, self.structure.sites
        fewest, most = 0, len(sites)
        for row in np.flatnonzero(np.diff(model.matrix.indptr) == len(sites)):
            span = slice(*model.matrix.indptr[row : row + 2])
            weights = model.matrix.data[span]
            if (np.sort(model.matrix.indices[span]) == sites).all() and (weights == weights[0]).all():
                low, high = sorted((model.row_lower[row] / weights[0], model.row_upper[row] / weights[0]))
                fewest = max(fewest, math.ceil(np.clip(low, 0, len(sites) + 1) - _FEASIBILITY))
                most = min(most, math.floor(np.clip(high, -1, len(sites)) + _FEASIBILITY))
        return fewest, most

    def values(self, open_sites: Sequence[int], assignment: Sequence[int]) -> Array:
        """A value for every column. Side constraints may be violated."""
        s, x = self.structure, self._resting.copy()
        is_open = np.isin(np.arange(len(s.sites) + 1), open_sites)
        x[s.sites] = is_open[:-1]
        chosen = self._pair_at[assignment, np.arange(len(assignment))]
        x[s.pairs[chosen]] = s.full[chosen]
        eager = self._eager & is_open[s.pair_site]
        x[s.pairs[eager]] = s.most[eager]
        x = np.clip(x, s.lower, s.upper)
        x = np.where(self.model.integer, np.rint(x), x)
        for row, column in reversed(self._defined):
            entry = self.model.matrix[row : row + 1]
            x[column] += (self.model.row_lower[row] - (entry @ x)[0]) / entry[0, column]
        return x

    def violations(self, x: Array) -> tuple[Array, Array]:
        """The rows, and the columns whose bounds or integrality, that x breaks."""
        model = self.model
        activity = model.matrix @ x
        # Only continuous values are inexact, so a row of integers gets no wider margin for being large.
        inexact = abs(model.matrix) @ ~model.integer > 0
        margin = _FEASIBILITY / np.where(inexact, 1, np.maximum(self._row_units, 1))
        margin += 1e-12 * (abs(model.matrix) @ np.abs(x))
        rows = (activity < model.row_lower - margin) | (activity > model.row_upper + margin)
        columns = (x < model.lower - _FEASIBILITY) | (x > model.upper + _FEASIBILITY)
        return np.flatnonzero(rows), np.flatnonzero(columns | (model.integer & (x != np.rint(x))))

    def is_feasible(self, x: Array) -> bool:
        return not any(map(len, self.violations(x)))

    def objective(self, x: Array) -> float:
        used = x != 0
        return math.fsum([self.model.offset, *(self.model.cost[used] * x[used]).tolist()])
