"""Which column to branch on: by pseudo-costs, which strong branching gives their first values."""

import math
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from . import parameters as params
from .methods import EitherMethod
from .scaled import SiteModel

COUNT, SITE, INNER = range(3)  # kinds of integer, in the order in which they are branched on


class Choice(NamedTuple):
    column: int
    down: int  # one child has at most this, and the other more
    distances: tuple[float, float]  # from the relaxation's value, down and up
    up_first: bool


class Brancher:
    def __init__(self, problem: SiteModel, relaxation: EitherMethod) -> None:
        self._problem, self._relaxation, width = problem, relaxation, len(problem.units)
        self.rank = np.where(problem.is_site, SITE, INNER)
        self.rank[problem.sites.counts] = COUNT
        self.is_inner = self.rank == INNER
        owned = np.bincount(problem.sites.reach.indices, minlength=width) > 0
        binaries = self.is_inner & owned & problem.model.binary
        if binaries.sum() <= params.FEW_BINARIES * len(problem.sites.own):
            self.rank[binaries] = SITE
        self._gains, self._tries = np.zeros((2, width)), np.zeros((2, width))  # as [down or up, column]
        self._usual = np.full((2, 2, INNER + 1), 1e-9)  # the same summed, per unit of weight, by rank
        # Until it has been tried, a column that takes more of its rows is expected to matter more.
        self._weight = np.where(self.rank == INNER, abs(problem.model.matrix).sum(axis=0) + 1e-9, 1)

    def learn(self, column: int, up: int, gain: float, distance: float) -> None:
        if distance and math.isfinite(gain):
            gain, up = max(gain, 0) / distance, int(up)
            self._gains[up, column] += gain
            self._tries[up, column] += 1
            self._usual[:, up, self.rank[column]] += gain / self._weight[column], 1

    def choose(self, x: Array, lower: Array, upper: Array, bound: float, ceiling: float) -> Choice | None:
        """Sites are all fixed before any inner integer is, or their search would be repeated below each of those."""
        columns = self._problem.fractional(x)
        if not len(columns) or (rank := self.rank[columns].min()) == INNER:
            if undecided := self._undecided(x, lower, upper):
                return undecided
            if not len(columns):
                return None
        columns = columns[self.rank[columns] == rank]
        part = x[columns] - np.floor(x[columns])
        if rank != INNER and len(columns) > 1:
            order = np.argsort(-self._scores(columns, part))
            untried = order[self._tries[:, columns[order]].min(axis=0) == 0]
            self._probe(
                columns[untried[: params.STRONG_IF_ROUGH if self._relaxation.is_rough else params.STRONG]],
                x,
                lower,
                upper,
                bound,
                ceiling,
            )
        best = int(self._scores(columns, part).argmax())
        distances = float(part[best]), 1 - float(part[best])
        return Choice(int(columns[best]), math.floor(x[columns[best]]), distances, distances[0] > params.UP_FIRST)

    def _undecided(self, x: Array, lower: Array, upper: Array) -> Choice | None:
        """A count or a site that is whole but not fixed. Open sites come first, since a full tier shuts the rest."""
        sites = self._problem.sites
        for columns in (sites.counts, sites.own):
            if len(free := columns[lower[columns] < upper[columns]]):
                column = int(free[x[free].argmax()])
                value = round(min(max(x[column], lower[column]), upper[column]))
                up = bool(value > lower[column])
                return Choice(column, value - up, (0.0, 0.0), up)
        return None

    def _scores(self, columns: Array, part: Array) -> Array:
        rank, tries = self.rank[columns[0]], self._tries[:, columns]
        usual = (self._usual[0, :, rank] / self._usual[1, :, rank])[:, None] * self._weight[columns]
        doubt = np.where(tries == 0, 1, rank == INNER)  # how many observations the usual gain counts for
        gains = np.array([part, 1 - part]) * (self._gains[:, columns] + doubt * usual) / (tries + doubt)
        return (gains / (gains.max() or 1) + 1e-6).prod(axis=0)

    def _probe(self, columns: Array, x: Array, lower: Array, upper: Array, bound: float, ceiling: float) -> None:
        for column in columns.tolist():
            down = math.floor(x[column])
            for up, (low, high) in enumerate(((lower[column], down), (down + 1, upper[column]))):
                after = self._relaxation.estimate(column, low, high, ceiling)
                self.learn(column, up, min(after, ceiling) - bound, abs(down + up - x[column]))
