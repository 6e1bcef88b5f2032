"""The bound and the search side by side. The search chooses among the sites that the LP favours."""

from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...problem.arrays import Array
from ...problem.options import Options
from ...runtime.clock import Clock
from ...runtime.threads import meanwhile
from . import parameters as params
from .relaxation import SparseRelaxation
from .scaled import SparseInstance
from .search import RegionSearch


class GuidedSearch:
    def __init__(self, incumbent: Incumbent[SparseInstance], search: RegionSearch, options: Options) -> None:
        self.search, self.bound = search, SparseRelaxation(incumbent, search.sites, search.candidates)
        self._incumbent, self._clock, self._threads = incumbent, incumbent.clock, options.threads
        self._promising = self._rounded = search.sites
        self._rng, self._failures = np.random.default_rng(options.seed), 0  # of fresh starts, in a row

    def gap(self) -> int:
        return self._incumbent.cutoff - self.bound.total

    def round(self) -> None:
        """Steps of the bound on one thread, while the others search. On one thread they take turns."""
        incumbent, clock, bound, threads = self._incumbent, self._clock, self.bound, self._threads
        began = clock.elapsed()
        steps = min(max(params.FIRST_ROUND, bound.steps // params.ROUND_DIVISOR), bound.longest_round)
        if bound.solved and not self.search.exhausted:
            self._search(clock.phase(params.SEARCH_SECONDS + params.SEARCH_GROWTH * began), threads)
        else:
            beside = bound.steps > 0 and threads > 1
            with meanwhile(partial(self._search, threads=threads - 1), clock, wanted=beside):
                bound.advance(steps, clock, 1 if beside else threads)
        self._promising, self._rounded = bound.promising(len(self.search.sites)), bound.rounded(self._rng)
        if bound.is_nearly_whole or incumbent.best is None:
            incumbent.offer(self._rounded)
        if threads == 1 and not (incumbent.done() or clock.expired()):
            self._search(clock.phase(params.SEARCH_TURN * (clock.elapsed() - began)), 1)

    def meanwhile(self, after: float = params.SEARCH_BESIDE_HIGHS) -> AbstractContextManager[None]:
        """Search on the threads that HiGHS leaves idle, in stretches that grow."""
        began = self._clock.elapsed()

        def search(clock: Clock) -> None:
            while not (clock.expired() or self._incumbent.done() or self.search.exhausted):
                seconds = min(params.LONGEST_SEARCH, params.SEARCH_GROWTH * (clock.elapsed() - began))
                self._search(clock.phase(seconds), self._threads - 1)

        return meanwhile(search, self._clock, after, wanted=self._threads > 1)

    def suggest(self, sites: Array) -> None:
        """The next stretch starts from a relaxation's solution, which often has only a few faults."""
        self._rounded, self._failures = sites, 0

    def _search(self, clock: Clock, threads: int) -> None:
        """From the rounded LP, unless that has lately led nowhere, or else from the incumbent."""
        incumbent, search, best, before = self._incumbent, self.search, self._incumbent.solution, self._incumbent.value
        if search.exhausted:
            return
        afresh = best is None or self._rng.random() < 1 / (1 + self._failures)
        search.aim(
            self._rounded if afresh or best is None else best, np.union1d(self._promising, search.sites), threads
        )
        search.run(clock)
        if afresh:
            self._failures = 0 if incumbent.value < before else self._failures + 1
