"""A run for the shortest worst trip. A radius is ruled out by showing that no cover within it has few enough sites."""

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ...engine.first_plan import first_sites
from ...engine.gate.incumbent import Incumbent
from ...engine.search import Search
from ...engine.solver import Solver
from ...problem.arrays import Array, Number
from ...problem.errors import InfeasibleError
from ...problem.instance import Instance
from ...problem.result import TOLERANCE
from . import parameters as params
from .centre_search import CentreChain, CentreChains, CentreProblem
from .proof import by_highs, core_of, sweeps
from .relaxation import CoveringRelaxation
from .scaled import CoveringInstance, scale_covering
from .strategy import with_search


class CentreSolver(Solver[CentreProblem]):
    scale = staticmethod(CentreProblem)

    def solve(self) -> None:
        incumbent, clock, problem = self.incumbent, self.clock, self.incumbent.problem
        incumbent.raise_bound(problem.floor)  # under cmcs too, whose chains end there
        first = np.array(first_sites(self.instance, clock.share(params.FIRST_PLAN)), np.int64)
        incumbent.offer(None if self.call.start is None else np.array(list(self.call.start), np.int64))
        incumbent.offer(first)
        if problem.most == len(problem.forced):
            incumbent.raise_bound(incumbent.value)
        if self.over:
            return
        self.chains = CentreChains(
            problem, first if incumbent.best is None else incumbent.best.solution, incumbent.value
        )
        incumbent.phase, self._missed, self._bisected = "search", np.zeros(0, np.int64), 0
        search = self._search = Search(incumbent, self.chains, self.call.configuration, self.options)
        if self.options.method != "cmcs":
            self._search_and_prove()
        if not self.over and (self.options.method == "cmcs" or clock.limit < math.inf):
            incumbent.phase, was_spent = "search", search.exhausted
            search.run(clock)
            if self.options.method == "auto" and not was_spent:  # time is left only if the iterations have run out
                self._search_and_prove()

    def _search_and_prove(self) -> None:
        """In turns, until a proof neither ends the run nor finds anything new."""
        incumbent, clock, search = self.incumbent, self.clock, self._search
        first = search.chains[0]
        assert isinstance(first, CentreChain)
        first_due = params.FIRST_SEARCH * clock.limit
        due = min(first_due, params.FIRST_BOUND_SECONDS) if self.options.gap > TOLERANCE else first_due
        while not self.over:
            while not (self.over or search.exhausted or self._is_stale or clock.elapsed() >= due):
                search.run(clock.phase(params.FIRST_SECONDS + params.STRETCH * clock.elapsed()))
            self.method, before = (
                "highs" if self.options.method == "highs" else "exact",
                (incumbent.value, len(self._missed)),
            )
            proves = self._is_stale or search.exhausted or self._takes_all or due > first_due
            with_search(search, chain(self._bisect(first.pool), self._prove(first.pool) if proves else ()), clock)
            if proves and before == (incumbent.value, len(self._missed)):
                return
            due = params.NEXT_BOUND * clock.elapsed()

    @property
    def insists(self) -> bool:
        """Whether it goes on with a proof that is unlikely to end: if asked to, or if the time has no other use."""
        return self.options.method != "auto" or self.clock.limit == math.inf or self._search.exhausted

    @property
    def _is_stale(self) -> bool:
        return self.clock.elapsed() > params.STALE * self.incumbent.seconds_to_best

    @property
    def _takes_all(self) -> bool:
        """Whether a proof lists every client, which gives a far stronger LP than a pool does."""
        return self.instance.trips.count_within(self.incumbent.value) <= params.ALL_CLIENTS_PAIRS

    def _prove(self, pool: Array) -> Iterator[None]:
        """At the cutoff. Where the LP is far from that, it climbs there by lower radii, which raise the bound."""
        incumbent = self.incumbent
        if self.over:
            return
        clients = np.arange(self.instance.n_clients) if self._takes_all else np.union1d(pool, self._missed)
        yield from (top := _Cover(self, clients, incumbent.cutoff)).bound(params.ACCURATE)
        for share in params.RUNGS if top.is_far and incumbent.best else ():
            low = incumbent.bound or 0
            yield from (rung := _Cover(self, clients, low + share * (incumbent.cutoff - low))).bound(params.ACCURATE)
            yield from rung.prove(by_highs_too=False)
            if self.over or ((incumbent.bound or 0) <= low and not self.insists):
                return
            if (incumbent.bound or 0) <= low:
                break
        yield from top.prove(by_highs_too=True)

    def _bisect(self, clients: Array) -> Iterator[None]:
        """For the radius that the LP rules out."""
        incumbent, high = self.incumbent, min(self.incumbent.cutoff, self.instance.trips.longest)
        if len(clients) <= params.POOL_GROWTH * self._bisected:
            return
        self._bisected = len(clients)
        if not self.over and high < (1 - params.NEAR) * incumbent.value:  # the gap that is allowed may be met at once
            yield from _Cover(self, clients, high).bound(params.ROUGH)
        while not self.over:
            low = incumbent.bound or 0
            if high - low <= params.BISECTED * (incumbent.value - low) + params.NEAR * abs(high):
                return
            limit = high - params.BISECTION * (high - low)
            yield from _Cover(self, clients, limit).bound(params.ROUGH)
            high = high if (incumbent.bound or 0) > low else limit

    def suggest(self, sites: Array, limit: Number) -> None:
        """Sites that cover some clients within this limit."""
        problem = self.incumbent.problem
        self.incumbent.offer(sites)
        self._missed = np.union1d(self._missed, problem.beyond(limit, *problem.trips_to(sites)))


class _Cover:
    """Whether few enough sites can reach these clients by trips below a limit."""

    def __init__(self, solver: CentreSolver, clients: Array, limit: Number) -> None:
        self._solver, self._limit, self._value, instance = solver, limit, solver.incumbent.value, solver.instance
        site, client, length = solver.chains.near(clients, self._value)
        near = length < limit
        self._next = min(self._value, length[~near].min().item()) if not near.all() else self._value
        rules = {key: getattr(instance, key) for key in ("forced_open", "forced_closed", "max_sites")}
        self._inner: Incumbent[CoveringInstance] | None = None  # None if it is plain that they cannot
        try:
            if near.any():
                pairs = site[near], client[near], np.zeros(near.sum(), np.int64)
                cover = Instance.from_pairs(
                    np.ones(instance.n_sites, np.int64), *pairs, n_clients=len(clients), **rules
                )
                self._inner = Incumbent(scale_covering(cover), solver.clock)
        except InfeasibleError:
            pass

    @property
    def settled(self) -> bool:
        return self._inner is None or self._inner.closed() or self._inner.best is not None

    @property
    def is_far(self) -> bool:
        """The LP needs several sites fewer than may open, so a proof is unlikely."""
        if (inner := self._inner) is None or self.settled:
            return False
        return inner.cutoff - self._bound.total > params.HOPELESS * inner.problem.objective_step

    def _wanted(self) -> bool:
        return not (self.settled or self._solver.over or self._solver.incumbent.value < min(self._value, self._limit))

    def bound(self, accuracy: float) -> Iterator[None]:
        if inner := self._inner:
            self._solver.incumbent.phase, self._bound = "bound", CoveringRelaxation(inner, accuracy)
            while self._wanted() and not self._bound.converged:
                inner.raise_bound(self._bound.advance(inner.clock))
                inner.offer(self._bound.rounded())
                yield
        self._report()

    def prove(self, by_highs_too: bool) -> Iterator[None]:
        solver, inner = self._solver, self._inner
        if inner is None or not self._wanted():
            return
        solver.incumbent.phase = "diagram"
        for _ in sweeps(inner, self._bound, inner.clock) if solver.options.method != "highs" else ():
            if not self._wanted():
                break
            yield
        if self._wanted() and by_highs_too:
            core, clock = core_of(inner, self._bound), inner.clock
            solver.incumbent.phase = solver.method = "highs"
            if not core.is_feasible:
                inner.raise_bound(inner.cutoff)
            else:
                short = self.is_far and not solver.insists
                by_highs(inner, core, clock.share(params.HIGHS_IF_HOPELESS) if short else clock, self._wanted)
        self._report()

    def _report(self) -> None:
        inner, solver = self._inner, self._solver
        if inner and inner.solution is not None:
            solver.suggest(np.array(inner.problem.to_instance(inner.solution), np.int64), self._limit)
        elif inner is None or inner.closed():
            solver.incumbent.raise_bound(self._next, "a cover")
