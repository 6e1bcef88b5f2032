"""The bounds of steps without capacities, many steps at a time."""

import math

import numpy as np

from ...problem.arrays import Array
from ..patience import check_patience
from ..verdict import FalseClaim
from .costs import CLOSED, FORBIDDEN, FREE, OPEN, Bound, Costs

_PAIRS = 2**15  # that are looked at together


class SumCosts(Costs):
    settles_leaves = True

    def bounds(self, before: Array, after: Array, prices: Array, shift: int) -> list[tuple[Bound, Bound]]:
        before, after = self.with_opened(before), self.with_opened(after)
        sites, shift, coarse = np.flatnonzero((before != CLOSED).any(axis=0)), max(0, shift), max(0, -shift)
        before, after = before[:, sites], after[:, sites]
        heaviest = prices.sum(axis=1, dtype=float).max() * 2.0**coarse
        if prices.min() < 0 or heaviest > 2.0**61 or self.opening.min() < -(2**61 >> shift):
            raise FalseClaim("some prices are negative, or too large")
        prices = prices.astype(np.int64) << coarse if coarse else prices
        reduced = (np.minimum(self.opening[sites], 2**62 >> shift) << shift) - self._gains(sites, prices, shift)
        # `far` stands for infinity. Where sums could come near it, they are made in Python's own integers.
        total, far = prices.sum(axis=1, dtype=np.int64), 2**61
        if heaviest + np.abs(reduced).sum(axis=1, dtype=float).max() > 2.0**58:
            total, reduced, far = total.astype(object), reduced.astype(object), 2**100
        beyond = np.full((len(total), 1), far, reduced.dtype)

        free, opened = before == FREE, before == OPEN
        ranked = np.hstack([-beyond, np.sort(np.where(free, reduced, beyond)), beyond])
        fewest = np.maximum(0, self.fewest - opened.sum(axis=1))
        most = np.minimum(free.sum(axis=1), self.most - opened.sum(axis=1))
        count = np.minimum(np.maximum((ranked < 0).sum(axis=1) - 1, fewest), np.maximum(most, 0))
        chosen = np.arange(len(sites)) < count[:, None]
        value = total + (reduced * opened).sum(axis=1) + (ranked[:, 1:-1] * chosen).sum(axis=1)

        # A site that must open joins the chosen or replaces the dearest; one that must close leaves or is replaced.
        dearest, following = (np.take_along_axis(ranked, count[:, None] + k, axis=1) for k in (0, 1))
        entry = np.where((count < most)[:, None], np.maximum(dearest, 0), dearest)
        leaving = np.where((count > fewest)[:, None], np.minimum(following, 0), following)
        losses = np.where(after == before, beyond, np.where(after == CLOSED, reduced - entry, leaving - reduced))
        loss = np.maximum(np.hstack([losses, beyond]).min(axis=1), 0)
        rows = zip((fewest > most).tolist(), value.tolist(), loss.tolist(), strict=True)
        return [
            (math.inf, math.inf) if empty else (-(-a >> shift), math.inf if b > far // 2 else -(-(a + b) >> shift))
            for empty, a, b in rows
        ]

    def _gains(self, sites: Array, prices: Array, shift: int) -> Array:
        """[step, site]: the sum over clients of max(0, price - cost). Costs above every price are left out."""
        by_client, gains = np.ascontiguousarray(prices.T), np.zeros((len(sites), len(prices)), np.int64)
        top, size = by_client.max(axis=1).astype(np.int64), max(1, _PAIRS // len(by_client))
        kind = np.int32 if top.sum(dtype=float) < 2**31 else np.int64
        for k in range(0, len(sites), size):
            check_patience()
            costs = self.costs[sites[k : k + size]]
            useless = costs > top >> shift
            clients = np.argsort(useless, kind="stable")[:, : len(top) - useless.sum(axis=1).min()]
            costs = np.take_along_axis(np.where(useless, top, costs << shift), clients, axis=1)
            profits = by_client[clients]
            profits -= costs.astype(prices.dtype)[:, :, None]
            profits &= -profits >> (8 * profits.itemsize - 1)  # max(0, profit), which NumPy is slower at
            gains[k : k + size] = profits.sum(axis=1, dtype=kind)
        return gains.T

    def alone(self, status: Array) -> Bound:
        if not self.within_limits(status := self.with_opened(status)):
            return math.inf
        sites = np.flatnonzero(status == OPEN)
        if FREE in status and len(sites) < self.most:
            return -math.inf
        paid = self.costs[sites].min(axis=0)
        return math.inf if paid.max() == FORBIDDEN else sum(paid.tolist()) + sum(self.opening[sites].tolist())
