"""A run on a covering problem: search, and beside it the bound and then the proof."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import partial

from ...engine.search import Search
from ...engine.solver import CostSolver
from ...problem.errors import InfeasibleError, SplpError
from ...problem.instance import Instance
from ...runtime.clock import Clock
from ...runtime.threads import meanwhile
from ..sparse.core import solve_by_tree
from . import parameters as params
from .proof import by_highs, core_of, sweeps
from .relaxation import CoveringRelaxation
from .scaled import CoveringInstance, scale_covering
from .search import CoveringChains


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
            if not self.over:
                self._on_the_core(bound, search)
        if not self.over and (self.options.method == "cmcs" or clock.limit < math.inf):
            incumbent.phase = "search"
            search.run(clock)

    def _bound_and_sweep(self, bound: CoveringRelaxation) -> Iterator[None]:
        incumbent = self.incumbent
        incumbent.phase = "bound"
        while not (self.over or bound.converged):
            incumbent.raise_bound(bound.advance(self.clock))
            incumbent.offer(bound.rounded())
            yield
        if self.options.method != "highs":
            yield from sweeps(incumbent, bound, self.clock)

    def _on_the_core(self, bound: CoveringRelaxation, search: Search) -> None:
        """The tree is faster where few sites open, except for a plain cover, which HiGHS's cuts suit."""
        incumbent, method, core = self.incumbent, self.options.method, core_of(self.incumbent, bound)
        problem, incumbent.details["reduction"] = core.problem, core.removed_from(self.instance)
        cells, few = len(problem.sites) * problem.n_clients, bound.y.sum() < params.FEW_OPEN
        suits_the_tree = few and not incumbent.problem.must.all() and cells <= params.MOST_CELLS
        if not core.is_feasible:
            incumbent.raise_bound(incumbent.cutoff)
        elif (method == "exact" and cells <= params.MOST_CELLS) or (method == "auto" and suits_the_tree):
            solve_by_tree(incumbent, core, self.call, self.pool)
        elif len(problem.pair_cost) <= params.MOST_HIGHS_PAIRS or self.clock.limit == math.inf:
            self.method = "highs"
            with searching_beside(search, self.clock):
                by_highs(incumbent, core, self.clock)

    def _no_solution(self) -> SplpError:
        if self.incumbent.closed() and self.instance.question.covers:
            most = self.instance.max_sites
            return InfeasibleError(f"no choice of at most {most} sites reaches every client within the radius")
        return super()._no_solution()
