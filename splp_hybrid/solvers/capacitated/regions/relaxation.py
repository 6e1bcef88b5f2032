"""The Lagrangian bound of a whole map, in rounds of ever shorter steps on lists that follow the multipliers.

After each round every site is priced against every client, which gives the bound and the next round's sites.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ....engine.bounds.limits import cheapest_sites
from ....engine.gate.incumbent import Incumbent
from ....engine.scaled import FREE, OPEN
from ....problem.arrays import Array
from ....runtime.clock import Clock
from ..ascent import Ascent
from ..kernels.ascent import Listed
from ..loaded import LoadedInstance
from . import parameters as params

_ROUNDING = 1e-12  # far more than the relative error of a pairwise sum


class Guide(NamedTuple):
    """What the search learns from the relaxation."""

    prices: Array
    y: Array
    charge: float  # the price of the limit on the open sites
    by_client: Any  # a sparse [client, site] of the costs of near pairs, for the sites that may be worth opening
    by_site: Any  # the same, by columns


def _as_matrix(listed: Listed, sites: Array, m: int) -> Any:
    """A sparse [client, site] of all m sites, from the lists of some."""
    n, order, starts = len(listed.demand), np.argsort(sites), np.zeros(m + 1, np.int64)
    own = sparse.csc_array((listed.cost, listed.client.view(np.int32), listed.starts), (n, len(sites)))[:, order]
    starts[sites[order] + 1] = np.diff(own.indptr)
    return sparse.csc_array((own.data, own.indices, np.cumsum(starts)), (n, m))


def _least_that_holds(costs: Array, rooms: Array, need: int) -> int:
    """At most the cost of any sites with this much room: the LP's dual, less what floats may have added."""
    order, rate = np.argsort(costs / np.maximum(rooms, 1e-9)), 0.0
    if need > 0 and len(order):
        last = order[min(len(order) - 1, int(np.searchsorted(np.cumsum(rooms[order], dtype=float), need)))]
        rate = max(0.0, costs[last] / max(1, rooms[last]))
    return math.floor(
        rate * need * (1 - _ROUNDING) + np.minimum(_lowered(costs, rate * rooms), 0).sum() * (1 + _ROUNDING)
    )


def _lowered(costs: Array, earned: Array) -> Array:
    return costs - earned - _ROUNDING * (np.abs(costs) + earned)


class MapRelaxation:
    def __init__(self, incumbent: Incumbent[LoadedInstance], start: tuple[Array, Array, float] | None = None) -> None:
        """``start`` holds multipliers, openings and a charge that are nearly right."""
        self._incumbent, scaled = incumbent, incumbent.problem
        real, self.rounds = np.arange(scaled.real_sites), 0
        self._free, self._forced = real[scaled.status[real] == FREE], real[scaled.status[real] == OPEN]
        others = scaled.m - len(self._free)
        self._limits = max(0, scaled.min_open - others), min(scaled.max_open - others, len(self._free))
        # No sum of multipliers may overflow. Below a client's cost of going unserved, one pays nothing for that.
        self.ceiling = np.minimum(
            np.full(scaled.n, min(params.ROOM // scaled.n * 8, scaled.infeasible_from)), scaled.horizon
        )
        if scaled.real_sites < scaled.m:
            self.ceiling = np.minimum(self.ceiling, scaled.penalties)
        self._charge, self._y, self._length = 0.0, np.zeros(scaled.m), params.FIRST_LENGTH
        if start is None:
            self._u, self._working = self._first_point()
        else:
            (self._u, self._y, self._charge), self._length = start, params.LIFTED_LENGTH
            in_use = self._free[self._y[self._free] > params.IN_USE / 10]
            self._working = in_use if len(in_use) else self._free[:1]
        self.guide: Guide | None = None

    def _first_point(self) -> tuple[Array, Array]:
        """Multipliers as if the best plan's sites were the relaxation's, and those with a sample of the others."""
        scaled, best, rng = self._incumbent.problem, self._incumbent.solution, np.random.default_rng(0)
        needed = math.ceil(scaled.demand.sum(dtype=float) / max(1.0, scaled.capacity[: scaled.real_sites].mean()))
        sites = (
            rng.permutation(scaled.real_sites)[: max(1, needed)]
            if best is None
            else best.sites[best.sites < scaled.real_sites]
        )
        sites = np.union1d(sites, self._forced) if len(sites) else np.arange(1)
        costs = np.minimum(scaled.nearest(sites, 2)[1], self.ceiling[:, None]).astype(float)
        costs = np.where(costs < self.ceiling[:, None], costs, np.minimum(2 * costs[:, :1], self.ceiling[:, None]))
        known = costs[:, 0] < self.ceiling
        paid = np.where(known, costs @ params.FIRST_MIX, costs[known].max(initial=0))
        rate = np.quantile(np.maximum(scaled.opening[sites], 0) / np.maximum(scaled.capacity[sites], 1), params.CHEAP)
        sample = rng.permutation(self._free)[: params.SAMPLE * len(sites) + params.LEAST_SITES]
        working = np.intersect1d(np.append(sites, sample), self._free)
        self._y[working] = min(1.0, len(sites) / max(1, len(working)))
        return np.minimum(paid + rate * scaled.demand, self.ceiling), working

    def _listed(self, free: Array, forced: Array, reach: Array, clock: Clock) -> Listed:
        scaled, sites = self._incumbent.problem, np.append(free, forced)
        fewest, most = (min(each, len(free)) for each in self._limits)
        given = *scaled.listed(sites, reach, clock), scaled.opening[sites], scaled.capacity[sites], scaled.demand
        return Listed(*given, reach, len(free), fewest, most, scaled.instance.single_source)

    @property
    def is_rough_guide(self) -> bool:
        return self._length < params.ROUGH_LENGTH

    @property
    def converged(self) -> bool:
        return self._length < params.LAST_LENGTH

    def advance(self, clock: Clock) -> int:
        scaled, u, working = self._incumbent.problem, self._u, self._working
        reach = np.minimum(
            (params.REACH * u + params.SLACK * np.median(u)).astype(np.int64) + params.LEAST_REACH, self.ceiling
        )
        listed, sites = (
            self._listed(working, self._forced, reach, self._incumbent.clock),
            np.append(working, self._forced),
        )
        ascent, last = Ascent(listed, u, self._y[working], self._charge), self._length / params.FALL
        ascent.run(
            min(params.MOST_STEPS, int(params.FIRST_STEPS * params.STEP_GROWTH**self.rounds)), self._length, last, clock
        )
        self._u, self._charge, self._y = ascent.prices, ascent.charge, np.zeros(scaled.m)
        self._y[sites], reduced = ascent.y, self._reduced(ascent.prices, len(listed.client) / max(1, len(sites)))
        held = (ascent.prices > params.NEARLY * reach) & (reach < self.ceiling)
        short = (ascent.prices * held).sum(dtype=float) > params.HELD * ascent.prices.sum(dtype=float)
        self._u = np.where(held, reach, ascent.prices)
        self._length, self.rounds = (
            self._length if short and self.rounds < params.MOST_ROUNDS else last,
            self.rounds + 1,
        )
        self._working = self._next_sites(reduced)
        by_site = _as_matrix(listed, sites, scaled.m)
        self.guide = Guide(ascent.prices, self._y, self._charge, by_site.tocsr(), by_site)
        return self._bound(ascent.prices, reduced)

    def _reduced(self, prices: Array, pairs_per_site: float) -> Array:
        scaled, none = self._incumbent.problem, np.zeros(0, np.int64)
        reduced, size = np.zeros(scaled.m, np.int64), int(1 + params.PAIRS_AT_A_TIME / (pairs_per_site + 1))
        for first in range(0, scaled.real_sites, size):
            sites = np.arange(first, min(first + size, scaled.real_sites))
            reduced[sites] = Ascent(self._listed(none, sites, prices, self._incumbent.clock), prices).reduced()
        return reduced

    def _bound(self, prices: Array, reduced: Array) -> int:
        """The relaxation opens the cheapest sites that keep the limits, or else that hold the demand."""
        scaled, free = self._incumbent.problem, reduced[self._free]
        counted = sum(free[cheapest_sites(free, *self._limits)].tolist())
        need = int(scaled.demand.sum()) - sum(scaled.capacity[scaled.status == OPEN].tolist())
        holding = _least_that_holds(free, scaled.capacity[self._free], need)
        return sum(prices.tolist()) + sum(reduced[self._forced].tolist()) + max(counted, holding)

    def _next_sites(self, reduced: Array) -> Array:
        free, y = self._free, self._y[self._free]
        count = max(params.KEPT * y.sum() + params.LEAST_SITES, params.PAIRS * y.sum() / self._incumbent.problem.n)
        # Neighbours are attractive together, so a spread of them is worth more than the very best.
        net = reduced[free] + self._charge
        net = np.where(net < 0, net * np.random.default_rng(self.rounds).random(len(net)), net)
        return np.union1d(free[np.argsort(net)[: int(count)]], free[y > params.IN_USE])

    def first_bound(self) -> int:
        """At multipliers that hardly a site undercuts."""
        scaled = self._incumbent.problem
        least = np.minimum(scaled.nearest(np.arange(scaled.real_sites), 1)[1][:, 0], self.ceiling)
        return self._bound(least, self._reduced(least, scaled.n / scaled.real_sites))
