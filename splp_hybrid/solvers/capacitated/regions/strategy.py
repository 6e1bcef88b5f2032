"""A run with capacities on a large problem: a plan at once, the bound, and from its rounding the regional search."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ....engine.first_plan import plan_at_once
from ....engine.gate.incumbent import Incumbent
from ....engine.solver import Solver
from ....problem.options import Options
from ....problem.result import Result
from ....runtime.clock import Clock
from ....runtime.threads import meanwhile
from ..loaded import LoadedInstance, Solution
from . import parameters as params
from .coarse import Coarse, coarsened
from .relaxation import MapRelaxation
from .rounding import assigned
from .scaled import MapInstance, scale_map
from .search import RegionSearch


def bound_and_search(
    incumbent: Incumbent[LoadedInstance], options: Options, clock: Clock, enough: Callable[[RegionSearch], bool]
) -> RegionSearch:
    """The search begins once the multipliers are roughly right. The other threads go on with it while they settle."""
    bound, incumbent.phase, rough = MapRelaxation(incumbent), "bound", clock.share(params.ROUGH_SHARE)
    search, claims = RegionSearch(incumbent, bound, options), options.method != "cmcs"

    def advance(until: Clock) -> None:
        found = bound.advance(until)
        if claims:
            incumbent.raise_bound(min(found, incumbent.problem.infeasible_from))

    if claims:
        incumbent.raise_bound(bound.first_bound())
    while not (incumbent.done() or (bound.guide and (bound.is_rough_guide or rough.expired()))):
        advance(clock)
    if incumbent.done():
        return search
    search.begin(clock.share(params.ROUGH_SHARE))
    incumbent.phase, beside, settling = (
        "search",
        options.threads > 1 and options.iterations is None,
        clock.share(params.BOUND_SHARE),
    )
    with meanwhile(partial(search.run, threads=options.threads - 1), clock, wanted=beside):
        while not (bound.converged or incumbent.done() or settling.expired()):
            advance(settling)
    while not (incumbent.done() or clock.expired() or search.exhausted or enough(search)):
        search.run(clock.phase(params.STRETCH * clock.elapsed()))
    return search


def offer_first_plan(incumbent: Incumbent[LoadedInstance], clock: Clock) -> None:
    scaled = incumbent.problem
    if fields := plan_at_once(scaled.instance, clock):
        ending: dict[str, Any] = dict.fromkeys(("seconds", "seconds_to_best", "iterations", "seed"), 0)
        site, client, share = Result(
            scaled.instance, lower_bound=None, method="", stop_reason="", **ending, **fields
        ).flows()
        place = np.zeros(scaled.instance.n_sites + 1, np.int64)
        place[scaled.sites] = np.arange(scaled.m)
        incumbent.offer(
            Solution(scaled.from_instance(fields["open_sites"]), place[site], np.argsort(scaled.clients)[client], share)
        )


class MapSolver(Solver[MapInstance]):
    scale = staticmethod(scale_map)

    def solve(self) -> None:
        incumbent, clock, scaled = self.incumbent, self.clock, self.incumbent.problem
        offer_first_plan(incumbent, clock.share(params.FIRST_PLAN))
        if self.call.start is not None:
            incumbent.offer(assigned(scaled, scaled.from_instance(self.call.start), clock).solution())
        coarse = None if (best := incumbent.solution) is None or self.over else coarsened(scaled, len(best.sites))
        if not (coarse and self._by_groups(coarse)):
            bound_and_search(incumbent, self.options, clock, self._is_spent)
        self.ending = "stalled" if self.options.iterations is None else "iterations"  # no proof follows the search

    def _is_spent(self, search: RegionSearch) -> bool:
        """A run without any limit ends when the search has no more to try."""
        return self.clock.limit == math.inf and self.options.iterations is None and search.effort >= params.MOST_EFFORT

    def _by_groups(self, coarse: Coarse) -> bool:
        """The groups give the sites and the first multipliers. Assignments and the bound are for the real clients.

        False if the groups have no plan.
        """
        incumbent, clock, options = self.incumbent, self.clock, self.options
        offer_first_plan(inner := Incumbent(coarse.scaled, clock), clock.share(params.FIRST_PLAN))
        rough = bound_and_search(inner, options, clock.share(params.COARSE_SHARE), lambda _: True)
        if rough.bound.guide is None or inner.solution is None:
            return False
        bound, known = MapRelaxation(incumbent, coarse.lifted(rough.bound.guide)), inner.value + 1
        incumbent.phase = "search"
        search, beside = RegionSearch(incumbent, bound, options), options.threads > 1 and options.iterations is None
        while not self.over:
            began, bounding = clock.elapsed(), not bound.converged and (options.method != "cmcs" or not bound.guide)
            with meanwhile(partial(rough.run, threads=options.threads - 1), clock, wanted=beside):
                if inner.solution is not None and inner.value < known:
                    known = inner.value
                    search.begin_at(np.sort(coarse.place[inner.solution.sites]), clock)
                if bounding and not self.over and (found := bound.advance(clock)) and options.method != "cmcs":
                    incumbent.raise_bound(found)
            if not bounding and (rough.exhausted or inner.done() or rough.descents >= params.STALE):
                break
            if not (self.over or (bounding and beside)):
                rough.run(clock.phase(max(clock.elapsed() - began, params.STRETCH * began)))
            incumbent.iterations = inner.iterations
        while not (self.over or search.exhausted or self._is_spent(search)):
            search.run(clock.phase(params.STRETCH * clock.elapsed()))
        return True
