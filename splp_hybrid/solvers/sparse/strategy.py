"""A run without a matrix: a plan at once, search and bound side by side, then a proof on what is left."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial

import numpy as np

from ...engine.diagram.proof import DiagramProof
from ...engine.solver import CostSolver
from ...runtime.clock import Clock
from . import parameters as params
from .core import solve_by_tree, solve_with_highs
from .guided import GuidedSearch
from .reduction import core_of, entries_of, slack_model_of
from .scaled import SparseInstance, scale_sparse
from .search import RegionSearch, SparseChains

# Presolve and the search for symmetry take HiGHS long on the row that counts the sites, and gain nothing.
_OPTIONS = {"presolve": "off", "mip_detect_symmetry": False}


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
        incumbent.phase, retry_at, swept = "bound", math.inf, False
        while not self.over:
            # Bound.
            guided.round()
            left, room = bound.estimate - bound.total, incumbent.cutoff - bound.total
            settled = bound.solved or left < params.SETTLED * room or bound.steps > params.MOST_STEPS
            stale = clock.elapsed() > params.STALE_FACTOR * incumbent.seconds_to_best or left < params.STALE_GAP * room

            # Prove: by decision diagrams, once, and on the core whenever the gap has shrunk.
            local = bound.y.sum() >= params.LOCAL and incumbent.best is not None and self.options.method != "highs"
            accurate = left < params.ACCURATE * min(room, bound.likely_gap()) or bound.steps > params.MOST_STEPS
            if local and not swept and (accurate or bound.solved):
                swept = True
                self._by_diagrams(guided)
            if (swept or not local) and settled and stale and room < retry_at and not self.over:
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

    def _by_diagrams(self, guided: GuidedSearch) -> None:
        """On ever longer lists, while their solutions go beyond them."""
        incumbent, bound = self.incumbent, guided.bound
        room = int(bound.likely_gap()) + incumbent.problem.objective_step
        for depth in params.DIAGRAM_DEPTHS:
            if self.over or entries_of(incumbent, bound, depth) > params.MOST_ENTRIES:
                return
            below = partial(slack_model_of, incumbent, bound, self.clock, depth)
            proof = DiagramProof(incumbent, below, bound.y, bound.total, room)
            with ExitStack() as beside:
                searching, began = False, self.clock.elapsed()
                while not (self.over or proof.ended):
                    if (sites := proof.advance(self.clock.phase(params.DIAGRAM_SLICE))) is not None:
                        guided.suggest(sites)
                    if not searching and (sites is not None or self.clock.elapsed() > began + params.DIAGRAMS_ALONE):
                        searching = beside.enter_context(guided.meanwhile(0.0)) is None
            room = proof.room
            if proof.too_wide:
                return

    def _on_the_core(self, guided: GuidedSearch) -> None:
        """By the tree where few sites open, or else by HiGHS with ever longer lists."""
        incumbent, bound, n, method = self.incumbent, guided.bound, self.incumbent.problem.n, self.options.method
        opened, limited = max(1.0, bound.y.sum()), self.clock.limit < math.inf

        def is_current(restart_at: float) -> bool:
            """A much better solution leaves far less to prove, so HiGHS restarts."""
            return guided.gap() > restart_at and not incumbent.done()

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
            if not core.is_feasible:
                incumbent.raise_bound(incumbent.cutoff)
            elif by_tree or not len(core.free):
                self.method = "exact"
                solve_by_tree(incumbent, core, self.call, self.pool)
            elif len(core.problem.pair_cost) <= params.MOST_PAIRS or not limited:
                self.method = "highs"
                entries = params.ENTRIES_PER_PAIR * len(core.problem.pair_cost)
                with guided.meanwhile():
                    solve_with_highs(incumbent, core, self.clock, partial(is_current, restart_at), entries, _OPTIONS)
            if by_tree or guided.gap() <= restart_at:
                return
