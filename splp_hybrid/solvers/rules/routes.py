"""Minimising a formulation: by its Lagrangian relaxation if it is large, and by the general solver for the rest."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.gate.linear import LinearCheck
from ...engine.scaled import NO_SOLUTION
from ...mip.formulation import Formulation
from ...problem.arrays import Array
from ...problem.options import INNER_GAP, Options
from ...runtime.clock import Clock
from ...runtime.compiling import MOMENT, NotCompiled, without_compiling
from ...runtime.threads import meanwhile
from ..general.race import START, Race, Settings
from ..general.strategy import GeneralSolver
from . import parameters as params

if TYPE_CHECKING:
    from .lagrangian import LagrangianRun

ANY_PLAN = 1e300  # as a target
_OF_A_STEP = 0.9  # by which a bound may fall short of a whole objective; the rest is for the sum of floats


def suits_multipliers(formulation: Formulation) -> bool:
    """Large, with costs on its pairs, finite bounds, few options at a site, and few rows on any pair."""
    tier, pairs = formulation.instance.tier, formulation.assign
    if len(pairs) < params.MANY_PAIRS or tier.total(tier.most_units).max() > params.MOST_OPTIONS:
        return False
    if not formulation.goal[pairs].any():  # the multipliers would crawl
        return False
    model = formulation.without_links
    is_bounded = np.isfinite(model.lower).all() and np.isfinite(model.upper).all()
    return bool(
        is_bounded and np.bincount(model.matrix.indices, minlength=len(model.cost))[pairs].max() <= params.MOST_ENTRIES
    )


class Minimisation:
    """``offer`` passes values of the formulation's columns to the incumbent, and says whether they are a solution."""

    def __init__(
        self, formulation: Formulation, incumbent: Incumbent[Any], offer: Callable[[Array], bool], options: Options
    ) -> None:
        self._formulation, self.incumbent, self._offer, self._options = formulation, incumbent, offer, options
        self._best: Array | None = None
        self._lacks_last_digits = False  # of a whole objective, after a proof in floats

    @classmethod
    def apart(
        cls,
        formulation: Formulation,
        options: Options,
        target: float | None = None,
        confirm: Callable[[Array], bool] | None = None,
    ) -> "Minimisation":
        """With an incumbent of its own, for another question than the user's."""
        incumbent = Incumbent(LinearCheck(formulation.without_links), Clock(), target=target)

        def offer(values: Array) -> bool:
            if (checked := incumbent.problem.check(values)) is None or (confirm and not confirm(values)):
                return False
            incumbent.enter(checked)
            return True

        return cls(formulation, incumbent, offer, replace(options, gap=0.0, scheduler=None))

    @cached_property
    def _step(self) -> float:
        """What whole objectives differ by, at least. 0 if floats have lost digits of the costs."""
        model = self._formulation.model
        costs = np.abs(np.append(model.cost, model.offset))
        if costs.max() >= 2**53:
            return 0.0
        step = 1 if (costs % 1).any() else max(1, int(np.gcd.reduce(costs.astype(np.int64))))
        return step if costs.sum() < 2**50 * step else 0.0

    def run(self, clock: Clock, start: Array | None = None, *, doubtful: bool = False) -> Incumbent[Any]:
        """If it is ``doubtful`` that there is a solution, the sites alone are tried before the first dive."""
        formulation, incumbent, options = self._formulation, self.incumbent, self._options
        bounds, self._best = None, start
        if start is not None and incumbent.best is None:
            self._offer(start)
        if options.method != "highs" and not options.scheduler and suits_multipliers(formulation):
            if doubtful:
                self._look_for_a_cover(clock)
                if incumbent.done():
                    return incumbent
            if (run := self._lagrangian_run(clock)) is None:
                return incumbent
            incumbent.details["route"] = "by Lagrangian branch and bound"
            if (
                bounds := run.run(options.method != "cmcs", lambda: None if doubtful else self._look_for_a_cover(clock))
            ) is None:
                return incumbent
        if not (clock.expired() or incumbent.done()):
            self._race(bounds, clock)
        if self._lacks_last_digits and options.method != "highs" and self._step:
            self._race(bounds, clock, without_highs=True)  # whose margin is what was lacking
        return incumbent

    def _lagrangian_run(self, clock: Clock) -> "LagrangianRun | None":
        """If its kernel has to be compiled, the general solver first gets a moment. None if that has sufficed."""
        from .lagrangian import LagrangianRun

        given = self._formulation, self.incumbent, self._noted, clock, self._options.threads, self._options.seed
        if len(self._formulation.assign) <= params.PAIRS_IN_A_MOMENT:
            with suppress(NotCompiled), without_compiling():
                return LagrangianRun(*given, self._best)
            self._race(None, clock.phase(min(MOMENT, clock.remaining() / 2)))
        return None if self.incumbent.done() else LagrangianRun(*given, self._best)

    def _look_for_a_cover(self, clock: Clock) -> None:
        """Multipliers are slow to show that a service level is out of reach."""
        if covering := self._formulation.sites_alone():
            found = self.apart(covering, self._options, ANY_PLAN).run(clock.share(params.FOR_A_COVER))
            if found.best is None and found.closed():
                self.incumbent.raise_bound(math.inf, "the sites alone")

    def _noted(self, values: Array) -> bool:
        before, is_a_solution = self.incumbent.value, self._offer(values)
        self._best = values if self.incumbent.value < before else self._best
        return is_a_solution

    def _race(self, bounds: tuple[Array, Array] | None, clock: Clock, without_highs: bool = False) -> None:
        """Outside the bounds, no solution is below the present cutoff."""
        model, incumbent, options, outside = self._formulation.model, self.incumbent, self._options, math.inf
        if bounds is not None:
            (lower, upper), outside, best = bounds, incumbent.cutoff, self._best
            if best is not None:
                lower, upper = np.minimum(lower, best), np.maximum(upper, best)
            model = replace(model, lower=lower, upper=self._formulation.without_idle_pairs(upper))
        target = -math.inf if incumbent.target == -NO_SOLUTION else incumbent.target
        settings = Settings(
            options.gap * INNER_GAP, seed=options.seed, threads=options.threads, scheduler=options.scheduler
        )
        step = self._step if isinstance(incumbent.value, int) else 0.0
        race = Race(model, clock.cancellable(), replace(settings, target=target, step=step), confirm=self._noted)
        if self._best is not None:
            race.offer(self._best / race.units, START)

        def follow(watch: Clock) -> None:
            while watch.sleep(params.BETWEEN_LOOKS):
                self._take_bounds(race, outside, is_final=False)

        incumbent.phase, routes = "branch and cut", (lambda: None) if options.method == "highs" else None
        try:
            with meanwhile(follow, Clock()):
                solver = GeneralSolver(race)
                solver.branch_and_cut() if without_highs else solver.run(options.method != "cmcs", routes)
        finally:
            self._take_bounds(race, outside, is_final=True)
            incumbent.nodes, incumbent.iterations = incumbent.nodes + race.nodes, incumbent.iterations + race.iterations
            incumbent.details["route"] = ", then ".join(filter(None, [incumbent.details.get("route"), race.route]))

    def _take_bounds(self, race: Race, outside: float, is_final: bool) -> None:
        """A proof counts once the race is over, since it may yet be doubted."""
        incumbent, gate = self.incumbent, race.gate
        with gate.incumbent.lock:
            claims, tolerance, optimal = dict(gate.incumbent.claims), gate.tolerance, gate.optimal
        for source, bound in claims.items():
            if is_final or bound < race.objective - tolerance:
                whole = isinstance(incumbent.value, int) and math.isfinite(bound)
                incumbent.raise_bound(min(math.ceil(bound - tolerance) if whole else bound, outside), source)
        if is_final and optimal and abs(race.objective - incumbent.value) <= tolerance:
            # Between decimals the gate's rounding is allowed. A whole objective is proved to its last digit, or not.
            short = race.objective - max(claims.values())
            self._lacks_last_digits = isinstance(incumbent.value, int) and short >= _OF_A_STEP * self._step
            if not self._lacks_last_digits:
                incumbent.raise_bound(min(incumbent.value, outside), race.proved_by)
