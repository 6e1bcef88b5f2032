"""The instance in integers, as the steps of a proof see it."""

import math
from abc import ABC, abstractmethod
from fractions import Fraction
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.instance import Instance
from ..verdict import FalseClaim

FREE, OPEN, CLOSED = 0, 1, 2
FORBIDDEN = 2**61
Bound = int | Fraction | float  # a float only where it is infinite


class Costs(ABC):
    """Costs are multiplied by ``scale``, never rounded up, and counted above each client's cheapest.

    The steps speak of the ``m`` sites that are neither closed by the instance nor in ``opened``. Those come last.
    """

    settles_leaves: bool  # whether ``alone`` gives the cost of a part without a free site

    def __init__(self, instance: Instance, scale: Any, opened: Any) -> None:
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
        self.sites = sites = np.append(np.setdiff1d(usable, opened), opened)
        self.m, self.n_prices = len(sites) - len(opened), instance.n_clients
        self.fewest, self.most = max(1, instance.min_sites or 0), most
        allowed = np.ones((len(sites), self.n_prices), bool) if instance.allowed is None else instance.allowed[sites]
        if not allowed.any(axis=0).all() or max(self.fewest, len(opened)) > most:
            raise FalseClaim("the instance has no solution")
        self.opening = self._whole(np.where(np.arange(len(sites)) < self.m, instance.opening_costs[sites], 0))
        costs = self._whole(instance.costs[sites])
        base = costs.min(axis=0, where=allowed, initial=2**62)
        self.costs = np.where(allowed, np.minimum(costs - np.where(allowed, base, 0), FORBIDDEN - 1), FORBIDDEN)
        # Every solution pays these. The opened sites' costs had no say in the scale, so they stay fractions.
        fixed = (Fraction(str(f) if self.scale % 10 == 0 else f) for f in instance.opening_costs[opened].tolist())
        self.offset = sum(base.tolist()) + self.scale * sum(fixed)

    def _whole(self, values: Array) -> Array:
        """Integers as they are. Decimals by a power of ten that spells them, or rounded down after a power of two."""
        if values.dtype.kind == "i":
            if self.scale != 1:
                raise FalseClaim("whole costs must have the scale 1")
            return values
        scale = float(self.scale)
        scaled = np.clip(values, -(2.0**62) / scale, 2.0**61 / scale) * scale
        if scaled.min() <= -(2.0**61):
            raise FalseClaim("the scale is too large for these costs")
        if math.frexp(scale)[0] == 0.5 and scale == self.scale:
            return np.floor(np.where(values < 0, np.minimum(scaled, -1), scaled)).astype(np.int64)  # it may underflow
        if scale != self.scale or not ((np.rint(scaled) / scale == values) | (scaled > 2.0**51)).all():
            raise FalseClaim("the scale does not spell every cost")
        return np.rint(np.where(np.abs(scaled) > 2.0**51, scaled - np.abs(scaled) / 2**50, scaled)).astype(np.int64)

    def with_opened(self, status: Array) -> Array:
        return np.concatenate([status, np.full((*status.shape[:-1], len(self.sites) - self.m), OPEN, np.uint8)], -1)

    def within_limits(self, status: Array) -> bool:
        return (status == OPEN).sum() <= self.most and (status != CLOSED).sum() >= self.fewest

    @abstractmethod
    def bounds(self, before: Array, after: Array, prices: Array, shift: int) -> list[tuple[Bound, Bound]]:
        """Per step, the Lagrangian bound of its part, and the least bound of what its new fixings leave out."""

    @abstractmethod
    def alone(self, status: Array) -> Bound:
        """A bound that needs no prices."""
