"""A run on a covering problem: search, and beside it the bound and then the proof."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from ...engine.search import Search
from ...engine.solver import CostSolver
from ...problem.errors import InfeasibleError, SplpError
from ...runtime.clock import Clock, Pace
from ...runtime.threads import meanwhile
from ..sparse.core import solve_by_tree
from . import parameters as params
from .proof import by_highs, core_of, sweeps
from .relaxation import CoveringRelaxation
from .scaled import CoveringInstance, scale_covering
from .search import UNICOST, CoveringChain, CoveringChains


def searching_beside(search: Search, clock: Clock) -> AbstractContextManager[None]:
    """On all threads but one."""
    others = len(search.chains) - 1
    return meanwhile(partial(search.run, threads=others), clock, wanted=others > 0)


def with_search(search: Search, slices: Iterator[None], clock: Clock) -> None:
    """Work through the slices while the search goes on. On one thread they take turns."""
    with searching_beside(search, clock):
        began = clock.elapsed()
        for _ in slices:
            if len(search.chains) == 1:
                search.run(clock.phase(params.SEARCH_TURN * (clock.elapsed() - began)))
                began = clock.elapsed()


class CoveringSolver(CostSolver[CoveringInstance]):
    scale = staticmethod(scale_covering)
    chains = staticmethod(CoveringChains)

    def solve(self) -> None:
        incumbent, clock = self.incumbent, self.clock
        if self.call.start is not None:
            incumbent = self.incumbent = self._incumbent_for(scale_covering(self.instance, self.call.start))
        scaled = incumbent.problem
        start = None if self.call.start is None else scaled.from_instance(self.call.start)
        incumbent.offer(start)
        if not scaled.max_open:
            incumbent.offer(scaled.from_instance(()))
            incumbent.raise_bound(incumbent.value)
            return
        search = self.new_search(start)
        if self.options.method != "cmcs":
            first = params.FIRST_SECONDS + params.FIRST_SECONDS_PER_PAIR * scaled.reach.nnz
            search.run(clock.phase(min(first, params.FIRST_SEARCH * clock.remaining())))
            self.method, bound = "exact", CoveringRelaxation(incumbent)
            incumbent.raise_bound(bound.total)
            with_search(search, self._bound_and_sweep(bound), clock)
            if not self.over and self._on_the_core(bound, search):
                return
        if not self.over and (self.options.method == "cmcs" or clock.limit < math.inf):
            incumbent.phase, was_spent = "search", search.exhausted
            search.run(clock)
            if self.options.method != "cmcs" and not (self.over or was_spent):  # the iterations have run out
                self._on_the_core(bound, search)

    def _bound_and_sweep(self, bound: CoveringRelaxation) -> Iterator[None]:
        incumbent = self.incumbent
        incumbent.phase = "bound"
        while not (self.over or bound.converged):
            incumbent.raise_bound(bound.advance(self.clock))
            incumbent.offer(bound.rounded())
            yield
        if bound.upper < incumbent.problem.objective_step <= incumbent.value and not incumbent.problem.opening.any():
            yield from self._cover_all()
        if self.options.method != "highs":
            yield from sweeps(incumbent, bound, self.clock)

    def _cover_all(self) -> Iterator[None]:
        """Where the LP covers everyone, so may a plan, and weighting finds that far sooner than annealing."""
        incumbent, scaled, pace = self.incumbent, self.incumbent.problem, Pace(first=1)
        tables = scaled.tables._replace(opening=np.ones(scaled.m, np.int64), weighting=True)
        chain, clock = CoveringChain(tables, UNICOST), self.clock.phase(params.COVERING_ALL * self.clock.elapsed())
        chain.restart(
            np.zeros(0, np.int64) if incumbent.solution is None else incumbent.solution,
            self.options.seed,
            None,
            scaled.max_open,
        )
        while not (self.over or clock.expired() or chain.best_value <= scaled.max_open):
            began = clock.elapsed()
            chain.advance(pace.steps, scaled.max_open)
            pace.update(pace.steps, clock.elapsed() - began, clock.remaining())
            yield
        incumbent.offer(chain.best_solution)

    def _on_the_core(self, bound: CoveringRelaxation, search: Search) -> bool:
        """By our tree, except where all sites cost the same and many open, which HiGHS's cuts suit.

        Returns whether no search could add anything, though rounding may have left a gap.
        """
        incumbent, clock, method = self.incumbent, self.clock, self.options.method
        search.run(clock.phase(min(params.SECOND_SEARCH * clock.elapsed(), params.FIRST_SEARCH * clock.remaining())))
        if self.over:
            return True
        problem = (core := core_of(incumbent, bound)).problem
        incumbent.details["reduction"], small = (
            core.removed_from(self.instance),
            len(problem.sites) * problem.n_clients <= params.MOST_CELLS,
        )
        for_highs = method == "highs" or (
            method == "auto" and incumbent.problem.is_unicost and bound.y.sum() >= params.FEW_OPEN
        )
        if not core.is_feasible:
            incumbent.raise_bound(incumbent.cutoff)
        elif small and not for_highs:
            shared = clock.limit < math.inf and incumbent.gap_left() > params.UNLIKELY * abs(incumbent.value)
            options = replace(self.options, threads=1) if shared else self.options
            with searching_beside(search, clock) if shared else nullcontext():
                solve_by_tree(incumbent, core, self.call._replace(options=options, configuration=None), self.pool)
        elif len(problem.pair_cost) > params.MOST_HIGHS_PAIRS and clock.limit < math.inf and not search.exhausted:
            return False
        else:
            self.method = "highs"
            with searching_beside(search, clock):
                by_highs(incumbent, core, clock)
            return incumbent.details.get("highs_status") == "Optimal"
        return True

    def _no_solution(self) -> SplpError:
        if self.incumbent.closed() and self.instance.question.covers:
            most = self.instance.max_sites
            return InfeasibleError(f"no choice of at most {most} sites reaches every client within the radius")
        return super()._no_solution()
