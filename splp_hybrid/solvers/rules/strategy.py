"""The run under side rules: one linear model, a first plan, and the general solver."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.plans import PlanSolver
from ...engine.scaled import check_reached
from ...engine.solver import Call
from ...mip.formulation import Formulation
from ...problem.arrays import Array
from ...problem.decisions import Decisions
from ...problem.errors import InfeasibleError, NoSolutionError, SplpError, TooLargeError
from ...problem.instance import Instance
from ...problem.pairs import PairList
from ...problem.result import TOLERANCE, Result
from ...problem.rules import Rules
from ...runtime.clock import Clock, interrupted
from . import parameters as params
from .conflicts import explained
from .routes import ANY_PLAN, Minimisation


def pair_count(instance: Instance) -> int:
    """Of the linear model; where they are few, at least that."""
    count = instance.n_sites * instance.n_clients
    return count if count <= params.MOST_PAIRS else instance.trips.count_within(instance.reach)


class RulesSolver(PlanSolver):
    def __init__(self, instance: Instance, call: Call, solve_plain: Callable[[Instance, Call], Result]) -> None:
        super().__init__(instance, call)
        self._solve_plain = solve_plain
        self.method, self._why = "general", ""
        self._extension: Any = None
        self._values: Array | None = None  # the best plan's, in the model that has the user's own variables

    def solve(self) -> None:
        instance, self.incumbent.phase = self.instance, "model"
        self._without_side_rules()
        if self.incumbent.done():
            return
        pairs = self._pairs(with_statuses=True)
        reached = np.bincount(pairs.pair_client, minlength=instance.n_clients) > 0
        check_reached(instance, reached | ~instance.must_serve, " within the radius" * (instance.reach < math.inf))
        if self.call.start is not None and not (instance.has_flows or self.call.extend):
            self.incumbent.offer(Decisions.of_sites(instance, list(self.call.start)))
        if instance.question.objective == "worst-distance" and not self.call.extend:
            self._bisect(pairs)
        else:
            self._optimise(self._formulated(pairs))
        if self.incumbent.best is None and self.incumbent.closed():
            self._explain()
        elif self.incumbent.best and (instance.has_flows or self.call.extend):
            self._tidy(pairs)
        if self._extension and self._values is not None:
            self._extension.load(self._values)

    def _without_side_rules(self) -> None:
        """Where rules only forbid plans, a special solver gives a bound, and the answer if they do not bind."""
        instance, tier, options = self.instance, self.instance.tier, self.options
        builds = instance.plants or tier.sizes or tier.max_units is not None
        if builds or self.call.extend or instance.question.objective != "cost" or options.method == "highs":
            return
        if instance.n_sites * instance.n_clients < params.WORTH_A_SPECIAL_SOLVER:
            return
        plain = instance.variant(**vars(Rules()), radius=None, min_loads=None)
        seconds = min(params.WITHOUT_SIDE_RULES * self.clock.remaining(), params.LONGEST_WITHOUT)
        with suppress(InfeasibleError, NoSolutionError):
            result = self._solve_plain(
                plain, Call(replace(options, target=None, scheduler=None), self.clock.anew(seconds))
            )
            site, client, share = result.flows()
            share = share.astype(float) if instance.splits_demand else share
            self.incumbent.offer(Decisions(instance, result.decisions.built, site, client, share))
            if result.lower_bound is not None:
                self.incumbent.raise_bound(result.lower_bound, "the problem without its side rules")
            if self.incumbent.done():
                self.incumbent.details["route"] = "none of which binds, so a special solver has sufficed"

    def _pairs(self, with_statuses: bool) -> PairList:
        instance = self.instance
        if (count := pair_count(instance)) > params.MOST_PAIRS:
            raise TooLargeError(
                f"these rules need a linear model of all {count:,} site-client pairs, and the limit is "
                f"{params.MOST_PAIRS:,}; forbid long trips with --max-distance, or use fewer places"
            )
        return PairList.of(instance, with_statuses)

    def _formulated(self, pairs: PairList, elastic: bool = False) -> Formulation:
        formulation = Formulation(self.instance, pairs, whole_model=bool(self.call.extend), elastic=elastic)
        if self.call.extend:
            from ...mip.extension import Extension

            extension = Extension(formulation, self.call.extend)
            self._extension = self._extension or extension
        self._formulation = formulation
        return formulation

    def _offerer(self, formulation: Formulation) -> Callable[[Array], bool]:
        """A race counts a solution only if it is a plan on the instance too."""

        def offer(values: Array) -> bool:
            checked = self.incumbent.problem.check(formulation.plan_of(values))
            if checked and self.incumbent.enter(checked):
                self._values = values
            return checked is not None

        return offer

    def _optimise(self, formulation: Formulation) -> None:
        incumbent, offer = self.incumbent, self._offerer(formulation)
        if self.call.start is not None and incumbent.best is None:
            given = Minimisation.apart(
                formulation.on_sites(list(self.call.start), exactly=True), self.options, confirm=offer
            )
            given.run(self.clock.share(params.GIVEN_START))
        plan = incumbent.solution
        start = self._values if plan is None or self._values is not None else formulation.values_of(plan)
        Minimisation(formulation, incumbent, offer, self.options).run(self.clock, start)

    def _bisect(self, pairs: PairList) -> None:
        """On the longest trip: is there a plan on the pairs that are no longer?"""
        incumbent, lengths = self.incumbent, pairs.pair_length
        nearest = np.full(pairs.n_clients, lengths.max())
        np.minimum.at(nearest, pairs.pair_client, lengths)
        levels, undecided = np.unique(lengths[lengths >= nearest.max()]), 0
        incumbent.raise_bound(levels[0].item())
        incumbent.phase = "bisection"
        while not self.over:
            # The levels from `low` on are not ruled out, and those from `high` on are reached already.
            low, high = np.searchsorted(levels, [incumbent.bound or 0, incumbent.value]).tolist()
            undecided *= undecided < high
            middle = (max(low, undecided) + high) // 2 if incumbent.best else high - 1
            clock = self.clock.share(params.PROBE) if incumbent.best and high - low > 1 else self.clock
            found = self._probe(pairs.keeping(lengths <= levels[middle]), clock)
            if found.best is None and found.closed():
                incumbent.raise_bound(
                    levels[middle + 1].item() if middle + 1 < len(levels) else math.inf,
                    max(found.claims, key=found.claims.__getitem__),
                )
            elif found.best is None:
                undecided = middle + 1
                if not clock.expired():
                    return

    def _probe(self, pairs: PairList, clock: Clock) -> Incumbent[Any]:
        """Looks for any plan on these pairs. With flows, a cover alone comes first, since it is far easier."""
        formulation = self._formulated(pairs).aiming_at_any_plan()
        offer = self._offerer(formulation)
        if formulation.has_pairs and (covering := formulation.sites_alone()):
            if (cover := Minimisation.apart(covering, self.options, ANY_PLAN).run(clock)).solution is None:
                return cover
            chosen = covering.sites.places[cover.solution[covering.sites.open] > 0].tolist()
            found = Minimisation.apart(formulation.on_sites(chosen, exactly=False), self.options, ANY_PLAN, offer)
            if found.run(clock.share(params.PROBE)).best:
                return found.incumbent
        return Minimisation.apart(formulation, self.options, ANY_PLAN, offer).run(clock)

    def _tidy(self, pairs: PairList) -> None:
        """Where costs do not count, nothing keeps trips short. So take the cheapest plan that is as good."""
        formulation, best = self._formulation, self.incumbent.best
        assert best is not None
        if (objective := self.instance.question.objective) != "cost":
            if objective == "worst-distance" and not self.call.extend:
                formulation = self._formulated(pairs.keeping(pairs.pair_length <= best.value))
            cheapest = formulation.on_sites(best.solution.open_sites, exactly=False).cheapest_within(best.value)

            def offer(values: Array) -> bool:
                if kept := self._prefer(formulation.plan_of(values)):
                    self._values = values
                return kept

            clock = self.clock.phase(params.TO_TIDY * max(1.0, self.clock.elapsed()))
            Minimisation.apart(cheapest, self.options, confirm=offer).run(clock)
        self._close_idle()

    def _prefer(self, plan: Decisions) -> bool:
        """It replaces the best plan if it is as good, but for rounding."""
        with (incumbent := self.incumbent).lock:
            checked = incumbent.problem.check(plan)
            if checked is None or checked.value - incumbent.value > TOLERANCE / 100 * abs(incumbent.value):
                return False
            if not incumbent.enter(checked):
                incumbent.best = checked
            return True

    def _close_idle(self) -> None:
        """What costs nothing may be open and handle nothing. The user's own constraints could need it."""
        if (plan := self.incumbent.solution) is None or self.call.extend:
            return
        for name, use, owners in zip(
            ("units", "plant_units"), plan.usages, (plan.site, plan.built.plant), strict=False
        ):
            for size in np.flatnonzero((use.units > 0) & ~np.isin(use.tier.place, owners)).tolist():
                fewer = getattr(plan.built, name) * (np.arange(len(use.units)) != size)
                if self._prefer(smaller := replace(plan, built=plan.built._replace(**{name: fewer}))):
                    plan = smaller

    def _explain(self) -> None:
        self.incumbent.phase, clock = "conflict", self.clock.phase(params.TO_EXPLAIN)
        with suppress(TooLargeError):
            formulation = self._formulated(self._pairs(with_statuses=False), elastic=True)
            self._why = explained(formulation, self.options, clock)

    def _no_solution(self) -> SplpError:
        if self.incumbent.closed():
            return InfeasibleError(self._why or "no plan meets all the rules together")
        return NoSolutionError(
            "no plan that meets all rules was found in time; one may exist, so allow more", interrupted()
        )

    def result(self) -> Result:
        return replace(super().result(), extensions=self._extension and tuple(self._extension.names))
