"""Replaying a branch and bound proof on the original instance, in integers.

The replay keeps the parts of the search space that are still open, each with a bound, and the least bound of all
that it has set aside. It begins with the whole space, and a step can only move solutions from one to the other.
So when the steps end, the least of all those bounds holds for every solution.
"""

import math
from bisect import bisect_left
from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from ..formats.trees import PRUNED, Piece
from ..problem.arrays import Array
from ..problem.instance import Instance
from .verdict import FalseClaim

_FREE, _OPEN, _CLOSED = 0, 1, 2
_FORBIDDEN = 2**61


class Replay:
    """Costs are multiplied by ``scale``, never rounded up, and counted above each client's cheapest.

    The steps speak of the sites that are neither closed by the instance nor in ``opened``.
    """

    def __init__(self, instance: Instance, scale: Any, opened: Any) -> None:
        if (
            instance.capacities is not None
            or instance.unserved_cost is not None
            or instance.question.objective != "cost"
        ):
            raise FalseClaim("a tree certificate covers only the least cost without capacities or unserved demand")
        usable = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
        most = len(usable) if instance.max_sites is None else min(len(usable), instance.max_sites)
        # Without a maximum, opening a site of negative cost makes any solution cheaper.
        may_assume = {
            *instance.forced_open,
            *(usable[instance.opening_costs[usable] < 0].tolist() * (most == len(usable))),
        }
        if any(type(i) is not int or i not in may_assume for i in opened) or set(instance.forced_open) - set(opened):
            raise FalseClaim("the sites that it takes to be open are not those that must be")
        if len(scale) != 2 or any(type(each) is not int or not 0 < each < 2**1000 for each in scale):
            raise FalseClaim("the scale must be a fraction of two positive integers")
        self.scale, opened = Fraction(*scale), np.unique(np.array(opened, int))
        sites = np.append(np.setdiff1d(usable, opened), opened)
        self.m, self._always = len(sites) - len(opened), np.arange(len(sites) - len(opened), len(sites))
        self._fewest, self._most = max(1, instance.min_sites or 0), most
        allowed = (
            np.ones((len(sites), instance.n_clients), bool) if instance.allowed is None else instance.allowed[sites]
        )
        if not allowed.any(axis=0).all():
            raise FalseClaim("the instance has no solution")
        self._opening, costs = self._whole(instance.opening_costs[sites]), self._whole(instance.costs[sites])
        base = costs.min(axis=0, where=allowed, initial=2**62)
        self._costs = np.where(allowed, np.minimum(costs - np.where(allowed, base, 0), _FORBIDDEN - 1), _FORBIDDEN)
        self._offset, self._tables = sum(base.tolist()), (None, self._costs, self._opening)

    def _whole(self, values: Array) -> Array:
        """Integers as they are. Decimals by a power of ten that spells them, or rounded down after a power of two."""
        if values.dtype.kind == "i":
            if self.scale != 1:
                raise FalseClaim("whole costs must have the scale 1")
            return values
        scale = float(self.scale)
        scaled = np.minimum(values, 2.0**61 / scale) * scale
        if scaled.min() <= -(2.0**61):
            raise FalseClaim("the scale is too large for these costs")
        if math.frexp(scale)[0] == 0.5 and scale == self.scale:
            return np.floor(scaled).astype(np.int64)
        if scale != self.scale or not ((np.rint(scaled) / scale == values) | (scaled > 2.0**51)).all():
            raise FalseClaim("the scale does not spell every cost")
        return np.rint(np.where(np.abs(scaled) > 2.0**51, scaled - np.abs(scaled) / 2**50, scaled)).astype(np.int64)

    def lower_bound(self, pieces: Iterable[Piece]) -> tuple[Fraction | None, int]:
        """What the steps prove, and their number. None if that is nothing."""
        parts: dict[bytes, float] = {bytes(self.m): -math.inf}
        least, steps = math.inf if self.m else self._alone(np.zeros(0, np.uint8)), 0
        for piece in pieces:
            narrows = (piece.before == _FREE) | (piece.after == piece.before)
            if not (narrows & (piece.after <= _CLOSED)).all() or ((piece.site < PRUNED) | (piece.site >= self.m)).any():
                raise FalseClaim(f"a step after number {steps:,} undoes a fixing, or names no site")
            prices = iter(self._prepared(piece))
            for site, before, after in zip(piece.site.tolist(), piece.before, piece.after, strict=True):
                steps += 1
                key = before.tobytes()
                if (bound := parts.pop(key, None if _FREE in key else math.inf)) is None:
                    raise FalseClaim(f"step {steps:,} works on a part that is not open")
                if site >= 0:
                    if before[site] != _FREE or (before != after).any():
                        raise FalseClaim(f"step {steps:,} branches on a site that is not free")
                    made = [key[:site] + bytes([state]) + key[site + 1 :] for state in (_OPEN, _CLOSED)]
                else:
                    value, without = self._evaluate(before, after, next(prices), max(0, piece.shift))
                    bound = max(bound, value)
                    least = min(least, bound if site == PRUNED else max(bound, without))
                    made = [] if site == PRUNED else [after.tobytes()]
                for part in made:
                    if _FREE in part:
                        parts[part] = min(bound, parts.get(part, bound))
                    else:  # it holds one solution at most, which is costed at once
                        least = min(least, max(bound, self._alone(np.frombuffer(part, np.uint8))))
        least = min([least, *(max(bound, self._alone(np.frombuffer(part, np.uint8))) for part, bound in parts.items())])
        return None if least == -math.inf else Fraction(int(min(least, 2**200)) + self._offset) / self.scale, steps

    def _prepared(self, piece: Piece) -> Array:
        """The piece's prices, and tables on their grid in which no sum can overflow."""
        shift, top = max(0, piece.shift), int(piece.prices.max(initial=0)) << max(0, -piece.shift)
        heaviest = piece.prices.sum(axis=1, dtype=float).max(initial=0) * 2.0 ** max(0, -piece.shift)
        if piece.prices.min(initial=0) < 0 or heaviest > 2.0**61 or self._opening.min() < -(2**61 >> shift):
            raise FalseClaim("some prices are negative, or too large")
        kind, cap = (np.int16, 2**15 - 1) if top < 2**15 else (np.int64, 2**62)
        if self._tables[0] != (shift, kind):  # a cost above every price counts for nothing, however far above
            costs = np.where(self._costs > cap >> shift, cap, np.minimum(self._costs, cap >> shift) << shift).astype(
                kind
            )
            self._tables = (shift, kind), costs, np.minimum(self._opening, 2**62 >> shift) << shift  # type: ignore[assignment]
        return (piece.prices.astype(np.int64) << max(0, -piece.shift)).astype(kind)

    def _evaluate(self, before: Array, after: Array, prices: Array, shift: int) -> tuple[float, float]:
        """The Lagrangian bound of a part, and the least bound of what its new fixings leave out."""
        _, costs, opening = self._tables
        free, opened = (before == _FREE).nonzero()[0], (before == _OPEN).nonzero()[0]
        sites, total = np.concatenate((free, opened, self._always)), int(prices.sum())
        reduced = (opening[sites] - total + np.minimum(costs[sites], prices).sum(axis=1)).tolist()
        ranked, fixed = sorted(reduced[: len(free)]), len(sites) - len(free)
        fewest, most = max(0, self._fewest - fixed), min(len(free), self._most - fixed)
        if fewest > most:
            return math.inf, math.inf
        count = min(max(bisect_left(ranked, 0), fewest), most)
        value = total + sum(reduced[len(free) :]) + sum(ranked[:count])
        dearest, following = ranked[count - 1] if count else -math.inf, ranked[count] if count < len(free) else math.inf
        # A site that must open joins the chosen or replaces the dearest; one that must close leaves or is replaced.
        entry, leaving = (
            max(dearest, 0 if count < most else -math.inf),
            min(following, 0 if count > fewest else math.inf),
        )
        states, loss = after[free], math.inf
        for k in states.nonzero()[0].tolist():
            loss = min(loss, max(0, reduced[k] - entry if states[k] == _CLOSED else leaving - reduced[k]))
        return -(-value >> shift), loss if loss == math.inf else -(-(value + int(loss)) >> shift)

    def _alone(self, status: Array) -> float:
        """A bound that needs no prices: the cost where one solution is left, and infinite where none is."""
        sites, free = np.append((status == _OPEN).nonzero()[0], self._always), int((status == _FREE).sum())
        if len(sites) > self._most or len(sites) + free < self._fewest:
            return math.inf
        if free and len(sites) < self._most:
            return -math.inf
        paid = self._costs[sites].min(axis=0)
        return math.inf if paid.max() == _FORBIDDEN else sum(paid.tolist()) + sum(self._opening[sites].tolist())
