"""A run without a matrix: a plan at once, search and bound side by side, then a proof on what is left."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...engine.solver import CostSolver
from ...problem.errors import InfeasibleError
from ...problem.options import INNER_GAP
from ...runtime.clock import Clock
from ..dense.strategy import DenseSolver
from . import parameters as params
from .guided import GuidedSearch
from .highs import solve_core, solve_partial
from .partial import PartialRelaxation
from .reduction import Core, core_of
from .scaled import SparseInstance, scale_sparse
from .search import RegionSearch, SparseChains


class SparseSolver(CostSolver[SparseInstance]):
    scale = staticmethod(scale_sparse)
    chains = staticmethod(SparseChains)

    def solve(self) -> None:
        self._solve(self.call.start)
        while not super().over and (largest := self._largest_that_matters()):
            old, finer = self.incumbent, scale_sparse(self.instance, largest)
            assert old.solution is not None
            self.rescale(finer, finer.from_instance(old.problem.to_instance(old.solution)))
            self._solve(None)

    @property
    def over(self) -> bool:
        """Or due to begin again, because a prohibitive cost has made the units coarse."""
        return super().over or self._largest_that_matters() is not None

    def _largest_that_matters(self) -> float | None:
        return self.incumbent.problem.largest_that_matters(self.incumbent.objective)

    def _solve(self, start: Iterable[int] | None) -> None:
        incumbent, scaled = self.incumbent, self.incumbent.problem

        # First plan.
        incumbent.offer(scaled.first)
        incumbent.offer(None if start is None else scaled.from_instance(start))
        if not scaled.max_open:
            incumbent.raise_bound(incumbent.value)
        if self.over:
            return

        # Search.
        search = RegionSearch(incumbent, self.call.configuration, self.options)
        incumbent.phase, incumbent.details["setup_seconds"] = "search", self.clock.elapsed()
        if self.options.method == "cmcs":
            self._search_alone(search, self.clock, stale=-math.inf)
            return
        self._search_alone(search, self.clock.share(params.FIRST_SEARCH), params.STALE)
        self.method = "exact"
        if not self.over:
            self._bound_and_prove(GuidedSearch(incumbent, search, self.options))

    def _search_alone(self, search: RegionSearch, clock: Clock, stale: float) -> None:
        """New lists follow each stretch, since the plan has moved from the one that the last were made for."""
        sweeps = 1.0
        while not (self.over or clock.expired() or search.exhausted):
            search.aim(search.sites, None)
            if (gain := search.run(clock, sweeps)) < stale:
                return
            sweeps = min(2 * sweeps, params.MOST_SWEEPS) if gain < params.SLOW else sweeps

    def _bound_and_prove(self, guided: GuidedSearch) -> None:
        """Not the engine's ``solve_root``: here the rounds go on beside the search, between the tries at a proof."""
        incumbent, clock, scaled, bound = self.incumbent, self.clock, self.incumbent.problem, guided.bound
        incumbent.phase, retry_at, partial_tried = "bound", math.inf, False
        while not self.over:
            # Bound.
            guided.round()
            left, room = bound.estimate - bound.total, incumbent.cutoff - bound.total
            settled = bound.solved or left < params.SETTLED * room or bound.steps > params.MOST_STEPS
            stale = clock.elapsed() > params.STALE_FACTOR * incumbent.seconds_to_best or left < params.STALE_GAP * room

            # Prove: by a partial relaxation, once, and on the core whenever the gap has shrunk.
            many = bound.y.sum() >= params.FEW_OPEN and incumbent.best is not None
            if many and settled and (stale or bound.steps > params.PARTIAL_STEPS) and not (partial_tried or self.over):
                partial_tried = True
                self._by_partial_relaxation(guided)
            if settled and stale and room < retry_at and not self.over:
                retry_at = params.RETRY * room
                self._on_the_core(guided)
                incumbent.phase = "search"

            unproved = incumbent.cutoff - (incumbent.bound or bound.total)
            if not scaled.units.exact and unproved <= scaled.m + 2 * scaled.n:
                if (scaled.opening >= 0).all():  # then no cost is negative, which proves a plan that costs nothing
                    incumbent.raise_bound(0)
                return  # what is left was lost in rounding the costs
            spent = bound.solved and incumbent.cutoff - bound.total >= retry_at
            if spent and (guided.search.exhausted or clock.limit == math.inf):
                return  # without a search or a time limit, nothing would ever change

    def _by_partial_relaxation(self, guided: GuidedSearch) -> None:
        """More clients are modelled in each round, until the bound is tight."""
        incumbent, clock, proved = self.incumbent, self.clock, guided.bound.total
        incumbent.phase = "reduce"
        relaxation = PartialRelaxation(incumbent, guided.bound, clock)
        while not self.over and relaxation.modelled.any():
            part = relaxation.problem(clock)
            if len(part.problem.pair_cost) > params.MOST_PAIRS:
                return
            self.method, began = "highs", clock.elapsed()
            with guided.meanwhile():
                sites, found = solve_partial(incumbent, part)
            if self.over or sites is None or not relaxation.widen(sites, clock):
                return
            guided.mend(sites, clock.elapsed() - began)
            reached = guided.bound.total if found is None else found
            if relaxation.modelled.all() and incumbent.cutoff - reached > params.LOCAL_GAP * abs(reached):
                return
            if reached - proved < params.PARTIAL_GAIN * (incumbent.cutoff - proved):
                relaxation.separate(clock)
            proved = max(proved, reached)

    def _on_the_core(self, guided: GuidedSearch) -> None:
        """By the tree where few sites open, or else by HiGHS with ever longer lists."""
        incumbent, bound, n, method = self.incumbent, guided.bound, self.incumbent.problem.n, self.options.method
        opened, limited = max(1.0, bound.y.sum()), self.clock.limit < math.inf
        for depth in params.DEPTHS:
            free, restart_at = int((np.abs(bound.net_of_limits()) <= bound.room()).sum()), params.RESTART * guided.gap()
            wanted = method == "exact" or (method == "auto" and min(opened, free) < params.FEW_OPEN)
            by_tree = wanted and (free + 1) * n <= params.MOST_CELLS
            expected = min(1, (depth or params.FULL_DEPTH) / opened) * free * n
            if self.over or not (by_tree or expected <= (params.MOST_EXPECTED if limited else params.MOST_CELLS)):
                return
            incumbent.phase = "reduce"
            core = core_of(incumbent, bound, self.clock, 0 if by_tree else depth)
            incumbent.details["reduction"] = core.removed_from(self.instance)
            if len(np.unique(core.problem.pair_client)) < core.problem.n_clients:
                incumbent.raise_bound(incumbent.cutoff)
            elif by_tree or not len(core.free):
                self._by_tree(core)
            elif len(core.problem.pair_cost) <= params.MOST_PAIRS or not limited:
                self.method = "highs"
                with guided.meanwhile():  # a much better solution leaves far less to prove, so HiGHS restarts
                    solve_core(incumbent, core, lambda: guided.gap() > restart_at and not incumbent.done())  # noqa: B023
            if by_tree or guided.gap() <= restart_at:
                return

    def _by_tree(self, core: Core) -> None:
        incumbent, step, cutoff = self.incumbent, self.incumbent.problem.objective_step, self.incumbent.cutoff
        incumbent.phase, self.method = "tree", "exact"
        gap = min(1.0, (incumbent.value - cutoff - step + 1) / max(1, abs(incumbent.value - core.constant * step)))
        options = replace(self.options, method="exact", gap=INNER_GAP * max(0.0, gap), target=None)
        call = self.call._replace(options=options, start=core.start(incumbent.solution))
        try:
            inner = (solver := DenseSolver(core.as_instance(), call, self.pool)).incumbent
        except InfeasibleError:
            incumbent.raise_bound(cutoff)
            return
        try:
            solver.solve()
        finally:
            incumbent.nodes += inner.nodes
            if inner.solution is not None:
                incumbent.offer(core.sites_of(np.array(inner.problem.to_instance(inner.solution))))
            if inner.solution is None and inner.closed():
                incumbent.raise_bound(cutoff)
            elif inner.bound is not None:
                found = inner.problem.real_bound(inner.bound) if inner.proved is None else inner.proved
                incumbent.raise_bound(min(cutoff, (math.floor(found) + core.constant) * step), "the core's tree")
