"""The regional search on all threads. Each takes a part of the map for a moment, and then their gains are joined."""

import numpy as np

from ...engine.cmcs.chain import Configured, transitions_of
from ...engine.cmcs.configuration import Configuration
from ...engine.gate.incumbent import Incumbent
from ...engine.scaled import NO_SOLUTION
from ...problem.arrays import Array
from ...problem.options import Options
from ...runtime.build import CHECKED
from ...runtime.clock import Clock, Pace
from ...runtime.threads import in_parallel
from . import parameters as params
from .kernels.components import Part, run_regions
from .kernels.state import State, Tables, flip_all, new_state, new_tables
from .scaled import SparseInstance

# From the generator; docs/algorithms.md gives the command.
REGIONAL = Configuration(
    ("exchange-half-fixed", "exchange-forced", "flip-tabu-5", "flip-tabu-10"),
    success=[[1, 0, 0, 0], [1, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0]],
    failure=[[0, 0, 0, 1], [0, 1, 0, 1], [0, 1, 0, 0], [0, 1, 31, 0]],
    name="regional",
)


def tables_for(scaled: SparseInstance, sites: Array, candidates: Array, clock: Clock, threads: int = 1) -> Tables:
    """Each list reaches past the client's third nearest open site. Beyond it, costs are taken to be high."""
    paid = scaled.paid(sites, 3)
    known = np.where(paid < scaled.ceiling[:, None], paid, 0).max(axis=1)
    few = (paid[:, 2] == scaled.ceiling) if len(sites) > 2 else np.ones(scaled.n, bool)
    beyond = known * params.LIST_REACH + np.median(known) * params.LIST_SLACK + scaled.objective_step
    wanted = np.where(few, scaled.ceiling, beyond)
    reach = np.minimum(wanted.astype(np.int64), scaled.ceiling)
    last = np.minimum(reach + reach // 2, scaled.ceiling)
    return new_tables(scaled.opening[candidates], *scaled.source.near(candidates, reach, last, clock, threads))


def candidates_for(scaled: SparseInstance, sites: Array, rng: np.random.Generator) -> Array:
    """All sites, or where few are open, those and a sample that is densest around them."""
    wanted = params.CANDIDATES * len(sites) + params.LEAST_CANDIDATES
    if scaled.m <= params.WORTH_SAMPLING * wanted:
        return np.arange(scaled.m)
    # Sites that are near in their order are mostly near on the map.
    offsets = np.exp(rng.uniform(0, np.log(scaled.m / max(1, len(sites))), (len(sites), params.CANDIDATES // 2)))
    around = (sites[:, None] + (offsets * rng.choice([-1, 1], offsets.shape)).astype(int)).clip(0, scaled.m - 1)
    return np.union1d(np.append(sites, around), rng.choice(scaled.m, wanted // 2, replace=False))


class SparseChain(Configured):
    """Its state always holds its best solution. ``RegionSearch`` gives it other tables, and a part of the map."""

    def __init__(self, scaled: SparseInstance, configuration: Configuration, tables: Tables) -> None:
        super().__init__(configuration)
        self._scaled, self.tables, self.iterations = scaled, tables, 0

    def restart(self, sites: Array, seed: int | None) -> None:
        tables, seed = self.tables, self.state.rng[0] if seed is None else seed
        self.state: State = new_state(tables, np.isin(np.arange(len(tables.opening)), sites), seed)
        self.part = Part(0, len(tables.opening), self._scaled.min_open, self._scaled.max_open)
        self._run = run_regions.prepare(tables, self.state, self.program, self.part, 0)
        self._flip = flip_all.prepare(tables, self.state, np.zeros(0, np.int64))

    def advance(self, iterations: int, target: int = -NO_SOLUTION) -> Array:
        """Whole regions, whatever the target."""
        first, before = self.state.counters.iteration, self.best_value
        self._run(self.tables, self.state, self.program, self.part, iterations)
        self.iterations += int(self.state.counters.iteration - first)
        if CHECKED:
            fresh = new_state(self.tables, self.is_open, 0)
            same = (fresh.delta == self.state.delta)[:-1].all() and (fresh.second_cost == self.state.second_cost).all()
            same = same and fresh.counters.value == self.best_value and not self.state.extra[:-1].any()
            assert same, "the state has drifted"
        return np.array([[self.iterations, self.best_value]])[: int(self.best_value < before)]

    def go_to(self, is_open: Array) -> None:
        self._flip(self.tables, self.state, np.flatnonzero(is_open != self.is_open))

    @property
    def is_open(self) -> Array:
        return self.state.is_open[:-1].view(bool)

    @property
    def best_value(self) -> int:
        return int(self.state.counters.value)

    @property
    def best_solution(self) -> Array:
        return np.flatnonzero(self.is_open)


class SparseChains:
    """Independent chains on all sites, as the generator's trials need them."""

    first_steps = 50

    def __init__(self, scaled: SparseInstance) -> None:
        self._scaled, self._tables = scaled, tables_for(scaled, scaled.first, np.arange(scaled.m), Clock())

    def portfolio(self) -> tuple[Configuration, ...]:
        return (REGIONAL,)

    def chain(self, configuration: Configuration) -> SparseChain:
        return SparseChain(self._scaled, configuration, self._tables)

    def start(self, rng: np.random.Generator) -> Array:
        return self._scaled.first


class RegionSearch:
    """Unlike the engine's ``Search``, whose chains are independent, its threads share one solution."""

    def __init__(
        self, incumbent: Incumbent[SparseInstance], configuration: Configuration | None, options: Options
    ) -> None:
        self._incumbent, self._scaled, self._rng = incumbent, incumbent.problem, np.random.default_rng(options.seed)
        self._configuration, self._options = configuration or REGIONAL, options
        self._chains: list[SparseChain] = []
        self._active, self._pace = self._chains, Pace(first=SparseChains.first_steps, seconds=params.TURN_SECONDS)
        self.sites = self.candidates = self._scaled.first if incumbent.solution is None else incumbent.solution

    @property
    def exhausted(self) -> bool:
        return self._options.iterations is not None and self._incumbent.iterations >= self._options.iterations

    def aim(self, sites: Array, candidates: Array | None, threads: int | None = None) -> None:
        """Go on from these sites, choosing among those and the ``candidates``, or else among a sample."""
        scaled, threads, self.sites = self._scaled, threads or self._options.threads, sites
        offered = candidates_for(scaled, sites, self._rng) if candidates is None else candidates
        self.candidates = np.union1d(sites, offered)
        tables = tables_for(scaled, sites, self.candidates, self._incumbent.clock, threads)
        self._chains += [SparseChain(scaled, self._configuration, tables) for _ in range(threads - len(self._chains))]
        self._active, seeds = self._chains[:threads], self._rng.integers(2**63, size=threads).tolist()
        for chain in self._active:
            chain.tables = tables
        in_parallel(lambda k, _: self._active[k].restart(np.searchsorted(self.candidates, sites), seeds[k]), threads)

    def run(self, clock: Clock, sweeps: float = np.inf) -> float:
        """For at most this many sweeps of the map. Returns the share by which the value fell."""
        incumbent, first, budget = self._incumbent, self._active[0], self._options.iterations
        before = first.best_value
        last = incumbent.iterations + sweeps * params.LENGTH * max(2, 2 * len(self.sites) / params.CENTRES)
        last = last if budget is None else min(last, budget)
        while incumbent.iterations < last and not (clock.expired() or incumbent.done()):
            turn, began = self._pace.steps if budget is None else params.FIXED_TURN, clock.elapsed()
            self._turn(turn := int(max(1, min(turn, (last - incumbent.iterations) / len(self._active)))))
            self._pace.update(turn, clock.elapsed() - began, clock.remaining())
            incumbent.iterations = sum(each.iterations for each in self._chains)
            if first.best_value <= incumbent.good_enough() and first.best_value < before:
                break
        self.sites = self.candidates[first.is_open]
        if first.best_value < incumbent.value or incumbent.best is None:
            incumbent.offer(self.sites)
        incumbent.details["transitions"] = transitions_of(each.programs for each in self._chains)
        return (before - first.best_value) / max(1, abs(before))

    def _turn(self, iterations: int) -> None:
        chains, scaled, start, threads = self._active, self._scaled, self._active[0].is_open.copy(), len(self._active)
        for chain, part in zip(chains, self._parts(np.flatnonzero(start), threads), strict=True):
            chain.part = part
        in_parallel(lambda k, _: chains[k].advance(iterations), threads)
        if threads > 1:
            leader = min(chains, key=lambda each: each.best_value)
            best, value = leader.is_open.copy(), leader.best_value
            joined = start ^ np.logical_or.reduce([each.is_open != start for each in chains])
            if scaled.min_open <= joined.sum() <= scaled.max_open:
                leader.go_to(joined)
                best = joined if leader.best_value <= value else best
            for each in chains:
                each.go_to(best)

    def _parts(self, opened: Array, threads: int) -> list[Part]:
        scaled, m, count = self._scaled, len(self.candidates), len(opened)
        few = threads == 1 or count < params.REGIONS_PER_THREAD * threads * params.CENTRES
        if few or not self._rng.integers(params.WHOLE_MAP):
            return [Part(0, m, scaled.min_open, scaled.max_open)] * threads
        cuts = (np.arange(1, threads) + self._rng.uniform(-params.CUT_NOISE, params.CUT_NOISE)) * count / threads
        ends = [0, *opened[cuts.astype(int)].tolist(), m]
        limits = count - (count - scaled.min_open) // threads, count + (scaled.max_open - count) // threads
        return [Part(ends[k], ends[k + 1], *limits) for k in range(threads)]
