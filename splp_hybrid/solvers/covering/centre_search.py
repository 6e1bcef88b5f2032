"""The search for the shortest worst trip: cover every client within a radius just below the best so far.

Only a pool of clients is listed, which those that a cover has missed join (Chen and Chen 2009).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...engine.cmcs.chain import ANY
from ...engine.cmcs.configuration import Configuration
from ...engine.gate.plans import Plan, checked_sites
from ...engine.protocols import Checked, SiteProblem
from ...engine.scaled import check_reached, site_limits
from ...mip.entries import ranks, starts_of
from ...problem.arrays import Array, Number
from ...problem.instance import Instance
from ...problem.result import TOLERANCE
from ...problem.trips import NearClients
from . import parameters as params
from .kernels.lists import sets_of
from .kernels.state import Tables
from .reduction import in_map_order
from .search import UNICOST, CoveringChain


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
        others = np.arange(len(missed)) % (1 + len(missed) * params.CLIENTS_PER_JOINER // len(site)) == 0
        many = len(site) > params.CLIENTS_PER_JOINER * self.most  # a look at all is then dearer than a larger pool
        return missed[(rank < np.where(site[missed] < 0, self.most, params.JOINING)) | (others & many)]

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


class CentreChain:
    """At first it aims well below its best radius, and ever less so as that gets hard."""

    def __init__(self, problem: CentreProblem, near: NearClients, configuration: Configuration) -> None:
        self._problem, self._near, instance = problem, near, problem.instance
        self._place = np.full(instance.n_sites, -1)  # -1: closed; -2: open for good
        self._place[problem.free], self._place[problem.forced] = np.arange(len(problem.free)), -2
        self._chain = CoveringChain(self._tables(sparse.csr_array((0, len(problem.free)))), configuration)
        self.configuration, self.programs = configuration, self._chain.programs

    @property
    def iterations(self) -> int:
        return self._chain.iterations

    def configure(self, configuration: Configuration) -> None:
        self._chain.configure(configuration)
        self.configuration = configuration

    def _tables(self, reach: Any) -> Tables:
        ones, most = np.ones(max(reach.shape), np.int64), self._problem.most - len(self._problem.forced)
        return Tables(sets_of(reach.tocsc()), sets_of(reach), ones[: reach.shape[1]], ones[: reach.shape[0]], 0, most, True)

    def restart(self, sites: Array, seed: int | None) -> None:
        self.best_value: Number = math.inf
        self.best_solution: Array | None = None
        self.pool, self._weight, self._leap = np.zeros(0, np.int64), np.zeros(0, np.int64), params.FIRST_LEAP
        self._site, self._client, self._length = self._near(self.pool, self._problem.floor)
        self._listed, self._limit, self._seed = np.zeros(0, bool), math.inf, seed
        own = self._place[sites]
        self._review(own[own >= 0][: self._chain.tables.max_open])

    def advance(self, iterations: int, target: Any = -math.inf) -> Array:
        chain, last, trace = self._chain, self.iterations + iterations, []
        while self.iterations < last and self.best_value > max(target, self._problem.floor) and chain.tables.max_open:
            chain.advance(min(last, self._due) - self.iterations, most := chain.tables.max_open)
            if chain.best_value > most and self.iterations < self._due:
                continue
            before, self._weight[self._listed] = self.best_value, chain.state.weight
            if chain.best_value <= most:
                chain.iterations += params.REVIEW_ITERATIONS
                self._review(np.flatnonzero(chain.state.best))
            else:
                self._aim(self._leap / params.LEAP_FALL)
                self._list(np.flatnonzero(chain.state.is_open))
            trace += [(self.iterations, self.best_value)] * (self.best_value < before)
        return np.array(trace, object).reshape(-1, 2)

    def _review(self, sites: Array) -> None:
        """Measure sites that cover the pool on all clients."""
        problem = self._problem
        site, trips = problem.trips_to(problem.free[sites]) if len(sites) + len(problem.forced) else (problem.nearest * 0 - 1, problem.nearest)
        if (worst := trips.max().item() if site.min() >= 0 else math.inf) < self.best_value:
            self.best_value, self.best_solution = worst, problem.free[sites]
            self._limit = min(self._limit, problem.cutoff(worst, 0))
        if worst < self._limit or not len(self.pool) or self._limit >= problem.cutoff(self.best_value, 0):
            self._aim(self._leap)
        fresh = np.setdiff1d(problem.beyond(self._limit, site, trips), self.pool)
        site, client, length = self._near(fresh, self.best_value)
        order, kept = np.lexsort((self._place[site], client)), self._length <= self.best_value
        self._site = np.append(self._site[kept], self._place[site[order]])
        self._client = np.append(self._client[kept], client[order] + len(self.pool))
        self._length = np.append(self._length[kept], length[order])
        self.pool, self._weight = np.append(self.pool, fresh), np.append(self._weight, np.ones(len(fresh), np.int64))
        self._list(sites)

    def _aim(self, leap: float) -> None:
        """At trips below ``_limit``."""
        best, self._leap = self.best_value, leap if leap >= params.LEAST_LEAP else 0.0
        step = self._leap * (best - self._problem.floor) if best < math.inf else 0
        self._limit = min(self._problem.cutoff(best, 0), best - type(best)(step))
        patience = params.LEAP_PATIENCE * self._chain.tables.max_open + self.iterations // params.LEAP_DIVISOR
        self._due = self.iterations + patience if self._leap else ANY

    def _list(self, sites: Array) -> None:
        near, count = self._length < self._limit, len(self.pool)
        self._listed = np.bincount(self._client[near & (self._site == -2)], minlength=count) == 0
        near &= (self._site >= 0) & self._listed[self._client]
        starts = starts_of(np.bincount(self._client[near], minlength=count)[self._listed])
        members, shape = self._site[near].astype(np.int32), (len(starts) - 1, len(self._problem.free))
        chain = self._chain
        chain.tables = self._tables(sparse.csr_array((np.ones(len(members), bool), members, starts.astype(np.int32)), shape))
        chain.restart(sites, self._seed, self._weight[self._listed], chain.tables.max_open)
        self._seed = None
