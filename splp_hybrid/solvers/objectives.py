"""Objectives that are plant location problems in disguise, and the way back from their results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..engine.gate.plans import confirmed_flows, confirmed_sites, unrefuted
from ..engine.scaled import check_reached
from ..engine.solver import Call
from ..problem.arrays import Number, check_size
from ..problem.errors import ClusterError, InfeasibleError
from ..problem.instance import Instance
from ..problem.result import Milestone, Progress, Result


class Reduction(NamedTuple):
    """``plain`` has the sites of ``asked``, and perhaps one more that stands for going unserved."""

    asked: Instance
    plain: Instance
    translate: Callable[[Any], Any]  # a value of the one as a value of the other, either way; None stays None

    def solve(self, call: Call, least_cost: Callable[[Instance, Call], Result]) -> Result:
        back = self.translate

        def report(state: Progress) -> None:
            if call.on_progress:
                call.on_progress(state._replace(objective=back(state.objective), lower_bound=back(state.lower_bound)))

        def publish(so_far: Callable[[], Result]) -> None:
            call.publish(lambda: self.answer(so_far()))

        options = replace(call.options, target=back(call.options.target))
        try:
            return self.answer(
                least_cost(self.plain, call._replace(options=options, on_progress=report, publish=publish))
            )
        except InfeasibleError:
            if not self.asked.must_serve.any() or self.plain.n_sites == self.asked.n_sites:
                raise
            limits = " within the capacities" * self.asked.has_flows  # the solver's own words would count the standby
            limits += f" with at most {self.asked.max_sites} open sites" * (self.asked.max_sites is not None)
            raise InfeasibleError(f"no plan serves the clients that have no cost of going unserved{limits}") from None
        except ClusterError as error:
            error.result = error.result and self.answer(error.result)
            raise

    def answer(self, result: Result) -> Result:
        asked, back = self.asked, self.translate
        sites = [i for i in result.open_sites if i < asked.n_sites]
        if asked.has_flows:
            site, client, share = result.flows()
            plan = confirmed_flows(asked, sites, np.where(site < asked.n_sites, site, -1), client, share)
        else:
            plan = confirmed_sites(asked, sites).fields(sites)
        objective, bound = plan["objective"], back(unrefuted(result.lower_bound, back(plan["objective"])))
        if result.status == "optimal" and bound is not None:
            bound = objective
        trace = [Milestone(step.seconds, back(step.objective), back(step.lower_bound)) for step in result.trace]
        bounds: dict[str, Any] = {
            "lower_bound": None,
            "upper_bound" if asked.question.maximises else "lower_bound": bound,
        }
        return replace(result, instance=asked, trace=trace, **plan | bounds)


def as_costs(instance: Instance) -> Reduction:
    """For coverage, the fewest sites, and a cost of unserved demand. None of them has side rules."""
    if instance.question.objective == "cost":
        assert instance.penalties is not None
        if instance.must_serve.any():
            reached = instance.trips.nearest(np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)) >= 0
            check_reached(instance, reached | ~instance.must_serve)
        given = instance.opening_costs, instance.costs, instance.allowed, instance.penalties
        return Reduction(instance, _with_standby(instance, *given, ~instance.must_serve), _same)
    if instance.rules.decay:
        check_size(instance.n_sites, instance.n_clients)
        lengths, allowed = instance.trips.rows(np.arange(instance.n_sites))
        earned, amounts = instance.worth(lengths) * instance.amounts, instance.amounts
        allowed = earned > 0 if allowed is None else allowed & (earned > 0)
        return Reduction(
            instance, _with_standby(instance, np.zeros(len(earned)), -earned, allowed, amounts * 0), _negated
        )
    from .covering.reduction import reach_within

    usable = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
    reach, group = reach_within(instance, usable, np.arange(instance.n_clients), instance.reach)
    amounts = np.zeros(reach.shape[0], instance.amounts.dtype)
    np.add.at(amounts, group, instance.amounts)
    check_size(instance.n_sites, len(amounts))
    allowed, free = np.zeros((instance.n_sites, len(amounts)), bool), np.zeros(instance.n_sites, np.int64)
    allowed[usable] = reach.T.toarray()
    costs = np.zeros(allowed.shape, np.int8)
    if not instance.question.maximises:
        return Reduction(instance, Instance(free + 1, costs, allowed=allowed, **_rules(instance)), _same)
    # A covered client earns its demand, so that gaps are relative to the demand covered.
    plain = _with_standby(instance, free, costs - amounts, allowed, amounts * 0)
    return Reduction(instance, plain, _negated)


def _same(value: Number | None) -> Number | None:
    return value


def _negated(value: Number | None) -> Number | None:
    return None if value is None else 0 - value


def _rules(instance: Instance) -> dict[str, Any]:
    return {key: getattr(instance, key) for key in ("name", "forced_open", "forced_closed", "min_sites", "max_sites")}


def _with_standby(
    instance: Instance, opening: Any, costs: Any, allowed: Any, standby: Any, optional: Any = True
) -> Instance:
    """One more site, always open, takes the ``optional`` clients at the costs in ``standby``."""
    rules = _rules(instance)
    rules["forced_open"] += (instance.n_sites,)
    rules |= {key: rules[key] + 1 for key in ("min_sites", "max_sites") if rules[key] is not None}
    if instance.capacities is not None:
        rooms = np.append(instance.capacities, np.inf)
        rules |= {"capacities": rooms, "demands": instance.load_amounts, "single_source": instance.single_source}
    if allowed is not None or not np.all(optional):
        allowed = np.broadcast_to(True if allowed is None else allowed, costs.shape)
        allowed = np.vstack([allowed, np.broadcast_to(optional, len(standby))])
    return Instance(np.append(opening, 0), np.vstack([costs, standby]), allowed=allowed, **rules)
