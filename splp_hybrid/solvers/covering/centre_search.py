"""The search for the shortest worst trip: cover every client within a radius just below the best so far.

Only a pool of clients is listed, which those that a cover has missed join (Chen and Chen 2009).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...engine.cmcs.chain import ANY
from ...engine.cmcs.configuration import Configuration
from ...engine.gate.plans import Plan, checked_sites
from ...engine.protocols import Checked, SiteProblem
from ...engine.scaled import check_reached, site_limits
from ...mip.entries import ranks, spans, starts_of
from ...problem.arrays import Array, Number
from ...problem.instance import Instance
from ...problem.result import TOLERANCE
from ...problem.trips import NearClients
from . import parameters as params
from .kernels.lists import sets_of
from .kernels.state import Tables
from .reduction import in_map_order
from .search import UNICOST, CoveringChain

_CLOSED, _FORCED = -1, -2


class CentreProblem(SiteProblem[Array]):
    """Values are the lengths of trips, so nothing is scaled. A solution lists the instance's sites."""

    def __init__(self, instance: Instance) -> None:
        self.instance, (self.fewest, self.most) = instance, site_limits(instance)
        self.forced, sites = np.array(instance.forced_open, np.int64), in_map_order(instance)[0]
        self.free = sites[~np.isin(sites, [*instance.forced_open, *instance.forced_closed])]
        self.nearest, trips = self.trips_to(self.free)
        check_reached(instance, self.nearest >= 0)
        self.floor: Number = trips.max().item()  # no plan does better

    def trips_to(self, sites: Array) -> tuple[Array, Array]:
        """Each client's nearest of these sites and those that must open, or -1, and how far that is."""
        site = self.instance.trips.nearest(np.union1d(sites, self.forced))
        return site, self.instance.trips.at(np.maximum(site, 0), np.arange(len(site)))[0]

    def beyond(self, limit: Number, site: Array, trips: Array) -> Array:
        """For each open site, the farthest clients of those that ``trips_to`` has put at this limit or further."""
        missed = np.flatnonzero((site < 0) | (trips >= limit))
        rank = ranks(site[missed], -trips[missed])
        stranded = site[missed] < 0  # of these, an even spread
        return missed[np.where(stranded, rank % (1 + stranded.sum() // self.most) == 0, rank < params.JOINING)]

    def watched(self, trips: Array, pairs_each: float, first: bool) -> Array:
        """A sample of the far clients, where a look at all is so dear that a larger pool repays."""
        if len(trips) < params.CLIENTS_PER_SITE * self.most:
            return np.zeros(0, np.int64)
        far = np.flatnonzero(trips >= np.quantile(trips, params.FAR * (not first)))
        return far[:: 1 + int(max(params.ONE_IN, len(far) * pairs_each / params.WATCHED_PAIRS[first]))]

    def check(self, solution: Array) -> Checked[Array] | None:
        """It first opens and closes what the rules force, and adds sites up to the fewest."""
        chosen = np.union1d(np.setdiff1d(solution, self.instance.forced_closed), self.forced).astype(np.int64)
        chosen = np.union1d(chosen, np.setdiff1d(self.free, chosen)[: max(0, self.fewest - len(chosen))])
        plan = checked_sites(self.instance, chosen.tolist())
        return None if plan is None else Checked(chosen, plan.objective, served_by=plan.served_by)

    def plan(self, instance: Instance, best: Checked[Array]) -> dict[str, Any]:
        assert best.served_by is not None
        return Plan(best.value, best.served_by).fields(best.solution.tolist())

    def cutoff(self, value: Number, gap: float) -> Number:
        share = gap if isinstance(value, int) else max(gap, TOLERANCE / 2)
        return value - share * abs(value) if share and value < math.inf else value


@dataclass
class CentreChains:
    problem: CentreProblem
    first: Array  # a plan
    radius: Number  # its worst trip, or infinite
    first_steps = 100

    @cached_property
    def near(self) -> NearClients:
        return self.problem.instance.trips.near_clients(self.radius)

    def portfolio(self) -> tuple[Configuration, ...]:
        return (UNICOST,)

    def chain(self, configuration: Configuration) -> "CentreChain":
        return CentreChain(self.problem, self.near, configuration)

    def start(self, rng: np.random.Generator) -> Array:
        return self.first


class _Pairs(NamedTuple):
    """By client, and then by site."""

    site: Array  # its place among the free ones, or _CLOSED or _FORCED
    client: Array  # its place in the pool
    length: Array

    def where(self, kept: Array) -> "_Pairs":
        return _Pairs(self.site[kept], self.client[kept], self.length[kept])


class CentreChain:
    """At first it aims well below its best radius, and ever less so as that gets hard.

    It covers the pool's *active* clients. Those that it then misses become active, and once it misses none of the pool,
    it looks at all clients.
    """

    def __init__(self, problem: CentreProblem, near: NearClients, configuration: Configuration) -> None:
        self._problem, self._near, self._place = problem, near, np.full(problem.instance.n_sites, _CLOSED, np.int32)
        self._place[problem.free], self._place[problem.forced] = np.arange(len(problem.free)), _FORCED
        self._most = problem.most - len(problem.forced)
        self._chain = CoveringChain(self._tables(sparse.csr_array((0, len(problem.free)))), configuration)
        self.configuration, self.programs = configuration, self._chain.programs

    @property
    def iterations(self) -> int:
        return self._chain.iterations

    def configure(self, configuration: Configuration) -> None:
        self._chain.configure(configuration)
        self.configuration = configuration

    def _tables(self, reach: Any) -> Tables:
        (n, m), ones = reach.shape, np.ones(max(reach.shape), np.int64)
        return Tables(sets_of(reach.tocsc()), sets_of(reach), ones[:m], ones[:n], 0, self._most, True)

    def restart(self, sites: Array, seed: int | None) -> None:
        self.best_value: Number = math.inf
        self.best_solution: Array | None = None
        self.pool, self._weight = np.zeros((2, 0), np.int64)  # a client is active if it has a weight
        self._pairs = self._pairs_of(self.pool)
        self._leap, self._limit, self._seed, own = params.FIRST_LEAP, math.inf, seed, self._place[sites]
        self._review(own := own[own >= 0][: self._most])
        self._list(own)

    def advance(self, iterations: int, target: Any = -math.inf) -> Array:
        chain, last, trace = self._chain, self.iterations + iterations, []
        while self.iterations < last and self.best_value > max(target, self._problem.floor) and self._most:
            chain.advance(min(last, self._due) - self.iterations, self._most)
            covered, before = chain.best_value <= self._most, self.best_value
            if not covered and self.iterations < self._due:
                continue
            self._weight[self._listed], sites = chain.state.weight, np.flatnonzero(chain.state.is_open)
            chain.iterations += params.REVIEW_ITERATIONS
            if not covered:
                self._aim(self._leap / params.LEAP_FALL)
            elif not self._activate(sites):
                self._review(sites)
            self._list(sites)
            trace += [(self.iterations, self.best_value)] * (self.best_value < before)
        return np.array(trace, object).reshape(-1, 2)

    def _pairs_of(self, clients: Array) -> _Pairs:
        site, client, length = self._near(clients, self.best_value)
        pairs = _Pairs(self._place[site], (client + len(self.pool)).astype(np.int32), length)
        return pairs.where(np.lexsort((pairs.site, client)))

    def _activate(self, sites: Array) -> bool:
        """Some of the pool's clients that these sites miss, the farthest first. False if there are none."""
        if self._weight.all():
            return False
        is_open, pairs, count = np.zeros(len(self._problem.free) + 2, bool), self._pairs, len(self.pool)
        is_open[sites] = is_open[_FORCED] = True
        reached = pairs.where(np.flatnonzero(is_open[pairs.site]))
        reached, site = reached.where(np.argsort(-reached.length)), np.full(count, -1)
        trips = np.zeros(count, pairs.length.dtype)
        site[reached.client], trips[reached.client] = reached.site + 2, reached.length  # the shortest comes last
        self._weight[missed := self._problem.beyond(self._limit, site, trips)] = 1
        if self.iterations - self._listed_at < params.EASY * self._most:  # more clients at once then save rounds
            others = np.flatnonzero((site < 0) | (trips >= self._limit))
            self._weight[others[:: 1 + int(len(others) / (params.ACTIVE_GROWTH * self._listed.sum() + 1))]] = 1
        return len(missed) > 0

    def _review(self, sites: Array) -> None:
        """Measure these sites on all clients."""
        problem, before = self._problem, self.best_value
        site, trips = problem.trips_to(problem.free[sites])
        if (worst := trips.max().item() if site.min() >= 0 else math.inf) < before:
            self.best_value, self.best_solution = worst, problem.free[sites]
            self._pairs = self._pairs.where(self._pairs.length <= worst)
        if worst < before or self._limit >= problem.cutoff(self.best_value, 0):
            self._aim(self._leap)
        farthest, pairs_each = problem.beyond(self._limit, site, trips), len(problem.free) / max(1, self._most)
        full = len(self._pairs.site) > params.POOL_PAIRS
        watched = farthest if full else problem.watched(trips, params.OVERLAP * pairs_each, not len(self.pool))
        fresh = np.setdiff1d(np.append(farthest, watched), self.pool)
        self._pairs = _Pairs(*map(np.append, self._pairs, self._pairs_of(fresh)))
        self.pool, self._weight = np.append(self.pool, fresh), np.append(self._weight, 0 * fresh)
        self._weight += np.isin(self.pool, farthest) & (self._weight == 0)

    def _aim(self, leap: float) -> None:
        """At trips below ``_limit``."""
        best, self._leap = self.best_value, leap if leap >= params.LEAST_LEAP else 0.0
        step = self._leap * (best - self._problem.floor) if best < math.inf else 0
        self._limit = min(self._problem.cutoff(best, 0), best - type(best)(step))
        patience = params.LEAP_PATIENCE * self._most + self.iterations // params.LEAP_DIVISOR
        self._due = self.iterations + patience if self._leap else ANY

    def _list(self, sites: Array) -> None:
        """Give the chain the active clients' pairs within the limit, and go on from these sites."""
        pairs, count, chain = self._pairs, len(self.pool), self._chain
        own = spans(pairs.client.searchsorted(np.arange(count + 1, dtype=np.int32)), np.flatnonzero(self._weight))[0]
        pairs, self._listed_at = pairs.where(own[pairs.length[own] < self._limit]), self.iterations
        self._listed = (self._weight > 0) & (np.bincount(pairs.client[pairs.site == _FORCED], minlength=count) == 0)
        pairs = pairs.where((pairs.site >= 0) & self._listed[pairs.client])
        starts = starts_of(np.bincount(pairs.client, minlength=count)[self._listed]).astype(np.int32)
        shape = len(starts) - 1, len(self._problem.free)
        chain.tables = self._tables(sparse.csr_array((np.ones(len(pairs.site), bool), pairs.site, starts), shape))
        chain.restart(sites, self._seed, self._weight[self._listed], self._most)
        self._seed = None
