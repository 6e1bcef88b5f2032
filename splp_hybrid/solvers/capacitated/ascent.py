"""Multipliers for a problem that is given as lists of pairs: a whole map, a region, or the assignment at a leaf."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ...engine.bounds.limits import cheapest_sites
from ...mip.entries import starts_of
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .kernels.ascent import MEAN, NOW, STEP, Listed, Point, ascend
from .kernels.knapsack import new_knapsack


def by_site(site: Array, client: Array, cost: Array, m: int) -> tuple[Array, Array, Array]:
    """The first fields of ``Listed``, from pairs that are in the order of their sites."""
    return starts_of(np.bincount(site, minlength=m)), client.astype(np.uint32), cost


def bound_at(listed: Listed, prices: Array, reduced: Array) -> int:
    free = reduced[: listed.free]
    chosen = cheapest_sites(free, listed.min_open, listed.max_open)
    return sum(prices.tolist()) + sum(free[chosen].tolist()) + sum(reduced[listed.free :].tolist())


class Ascent:
    """``prices`` and ``y`` are the means of the last run."""

    def __init__(self, listed: Listed, u: Array, y: Array | None = None, charge: float = 0.0) -> None:
        self.listed, self._point = listed, _new_point(listed)
        point, self.y = (
            self._point,
            np.append(np.zeros(listed.free) if y is None else y, np.ones(len(listed.opening) - listed.free)),
        )
        point.u[NOW], point.y[:STEP], point.charge[0] = np.clip(u, 0, listed.ceiling), self.y, charge
        self.prices = np.minimum(point.u[NOW].astype(np.int64), listed.ceiling)

    @property
    def charge(self) -> float:
        return float(self._point.charge[0])

    def run(self, steps: int, first: float, last: float, clock: Clock) -> None:
        """Steps fall from the ``first`` share of a client's multiplier to the ``last``."""
        listed, point, u = self.listed, self._point, self._point.u[NOW]
        size = point.u[STEP] = u + params.LEAST_SIZE * u.mean() + params.LEAST_UNITS
        running = np.append(0, np.cumsum((size * (u > 0))[listed.client] * (u[listed.client] > listed.cost)))
        held = np.minimum(np.diff(running[listed.starts]), listed.capacity * (size.sum() / max(1, listed.demand.sum())))
        point.y[STEP], decay = params.OPENING_STEP / (held + size.mean()), (last / first) ** (1 / steps)
        at_a_time = 1 + params.PAIRS_AT_A_TIME // (len(listed.client) + len(u))
        for age in range(0, steps, at_a_time):
            if age and clock.expired():
                break
            compiled()(listed, point, age, min(at_a_time, steps - age), first * decay**age, decay)
        self.prices, self.y = np.clip(point.u[MEAN].astype(np.int64), 0, listed.ceiling), point.y[MEAN].copy()

    def reduced(self) -> Array:
        """Of each site at the prices, exactly or too low."""
        self._point.prices[:] = self.prices
        compiled()(self.listed, self._point, 0, 0, 0.0, 0.0)
        return self._point.reduced.copy()

    @property
    def scarcity(self) -> Array:
        """What a unit of each site's capacity was last worth."""
        return self._point.scarcity


def _new_point(listed: Listed) -> Point:
    m, n, longest = len(listed.opening), len(listed.demand), int(np.diff(listed.starts).max(initial=0))
    return Point(
        u=np.zeros((4, n)),
        y=np.zeros((3, m)),
        prices=np.zeros(n, np.int64),
        slope=np.zeros(n),
        reduced=np.zeros(m, np.int64),
        before=np.zeros(m, np.int64),
        scarcity=np.zeros(m),
        charge=np.zeros(1),
        held=np.zeros(len(listed.client) * listed.single, np.uint8),
        places=np.zeros(longest + 1, np.uint64),
        sack=new_knapsack(longest),
    )


@cache
def compiled() -> Callable[..., Any]:
    """Looking it up would take as long as a region's steps do."""
    one = np.zeros(1, np.int64)
    listed = Listed(one, one.astype(np.uint32), one, one, one, one, one, 0, 0, 0, False)
    return ascend.prepare(listed, _new_point(listed), 0, 0, 0.0, 0.0)
