"""The LP bound of a covering problem, by a restarted first-order method. Each round is evaluated in integers."""

import math

import numpy as np

from ...engine.bounds.limits import cheapest_sites, net_of_limits
from ...engine.gate.incumbent import Incumbent
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .kernels.primal_dual import ANCHOR, IMAGE, POINT, STEP, Iterate, halpern_steps
from .scaled import CoveringInstance


class CoveringRelaxation:
    """``total`` is the bound at the multipliers ``prices``. The LP's value is at most about ``upper``, at ``y``."""

    def __init__(self, incumbent: Incumbent[CoveringInstance], accuracy: float = params.ACCURATE) -> None:
        """It has converged once its own gap is this share of the run's."""
        self._incumbent, self.accuracy, scaled = incumbent, accuracy, incumbent.problem
        m, n, opening = scaled.m, scaled.n, np.maximum(scaled.opening, 0)
        self._matrix, limited = scaled.reach.astype(float), scaled.max_open < m
        self.prices, self.y, self.steps, self.upper = np.zeros(n, np.int64), np.zeros(m), 0, math.inf
        self.total, self.reduced = self._evaluated(self.prices)

        def least(values: Array) -> Array:
            return np.minimum.reduceat(values[scaled.reach.indices], scaled.reach.indptr[:-1])

        # Without a limit on the sites, no multiplier need pass the cost of its cheapest one.
        self._ceiling = scaled.penalty if limited else np.minimum(scaled.penalty, least(opening))
        share = least(opening / np.maximum(np.diff(scaled.tables.clients.starts), 1))
        size = np.where(scaled.must | (not limited), np.minimum(share, scaled.penalty), scaled.penalty / 2)
        self._size = size + params.LEAST_SIZE * size.sum() / max(1, n) + 1
        self._iterate = Iterate(np.zeros((4, m)), np.zeros((4, n)), np.zeros(m), self._ceiling + 0.0, np.zeros(1))
        self._iterate.u[:STEP], self._weight = np.minimum(size, self._ceiling), scaled.reach.nnz / max(1, n)
        self._active, self._least_active = (np.ones(m), np.ones(n)), params.LEAST_ACTIVE
        self._steps = halpern_steps.prepare(scaled.tables, self._iterate, 0, 0)
        self._age, self._gaps = 0, [math.inf, math.inf]  # at the restart, and last
        self._restart()

    def _evaluated(self, prices: Array) -> tuple[int, Array]:
        scaled = self._incumbent.problem
        reduced = scaled.opening - prices @ scaled.reach
        chosen = cheapest_sites(reduced, scaled.min_open, scaled.max_open)
        return int(prices.sum()) + sum(reduced[chosen].tolist()), reduced

    def advance(self, clock: Clock) -> int:
        scaled, (y, u, *_) = self._incumbent.problem, self._iterate
        steps = max(1, min(params.CHECK_STEPS, params.CHECK_PAIRS // (scaled.reach.nnz + 1)))
        self._steps(scaled.tables, self._iterate, self._age, steps)
        self.steps, self._age = self.steps + steps, self._age + steps
        total, reduced = self._evaluated(prices := np.minimum(u[IMAGE].astype(np.int64), self._ceiling))
        upper = float(scaled.opening @ y[IMAGE] + self._ceiling @ np.maximum(0, 1 - self._matrix @ y[IMAGE]))
        if total > self.total:
            self.total, self.prices, self.reduced = total, prices, reduced
        if upper < self.upper:
            self.upper, self.y = upper, y[IMAGE].copy()
        (first, last), gap = self._gaps, upper - total
        stalled, self._gaps[1] = last < gap < params.NECESSARY * first, gap
        if gap < params.SUFFICIENT * first or stalled or self._age >= params.ARTIFICIAL * self.steps:
            self._least_active = min(1.0, self._least_active * (2 if gap > first else 1))
            self._gaps = [gap, math.inf]
            self._restart()
        return min(self.total, scaled.infeasible_from)

    def _restart(self) -> None:
        """The steps are those of Pock and Chambolle (2011), with less weight on what rests at a bound."""
        (y, u, *_), matrix = self._iterate, self._matrix
        if self.steps:
            y_moved, u_moved = (float(((each[IMAGE] - each[ANCHOR]) ** 2 / each[STEP]).sum()) for each in (y, u))
            if y_moved and u_moved:
                self._weight *= min(max(u_moved / y_moved, 1 / params.IMBALANCE), params.IMBALANCE) ** 0.25
        if self.steps > params.WARM_UP:
            moving = y[IMAGE] > 0, (u[IMAGE] > 0) & (u[IMAGE] < self._ceiling)
            for active, now in zip(self._active, moving, strict=True):
                active[:] = np.maximum(np.maximum(now, active / 2), self._least_active)
        (sites, clients), size = self._active, self._weight * self._size
        y[STEP], u[STEP] = (
            1 / ((size * clients) @ matrix + size.sum() / max(1, len(size)) + 1),
            size / (matrix @ sites + 1),
        )
        y[POINT], y[ANCHOR], u[POINT], u[ANCHOR], self._age = y[IMAGE], y[IMAGE], u[IMAGE], u[IMAGE], 0

    @property
    def converged(self) -> bool:
        cutoff = self._incumbent.cutoff
        room = min(cutoff - self.total, params.WIDEST_GAP * abs(cutoff))
        return self.steps > 0 and (self.upper - self.total <= self.accuracy * room or self.steps >= params.MOST_STEPS)

    def rounded(self) -> Array | None:
        """If the openings are nearly whole."""
        whole = np.abs(self.y - np.rint(self.y)).max(initial=0) < params.NEARLY_WHOLE
        return np.flatnonzero(self.y > 0.5) if whole else None

    def net_of_limits(self) -> Array:
        scaled = self._incumbent.problem
        return net_of_limits(self.reduced, scaled.min_open, scaled.max_open)
