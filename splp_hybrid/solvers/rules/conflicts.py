"""Why there is no plan: a set of rules that conflict, and how far a budget or a service level would have to move.

The set comes from a deletion filter (Chinneck and Dravnieks 1991): it drops each rule that the conflict does without.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

from ...engine.gate.incumbent import Incumbent
from ...mip.formulation import Formulation, budget_rule, service_rule
from ...problem.arrays import Array, exact_sum
from ...problem.options import Options
from ...problem.result import figure
from ...runtime.clock import Clock
from . import parameters as params
from .routes import ANY_PLAN, Minimisation, suits_multipliers


def explained(formulation: Formulation, options: Options, clock: Clock) -> str:
    """The formulation is elastic, and is known to have no solution."""
    dropped, rules, is_least = list[str](), formulation.blocks.rules, True
    for done, rule in enumerate(rules):
        found = _any_plan(formulation.without([*dropped, rule]), options, clock.share(2 / (len(rules) - done + 2)))
        if found.best is None and found.closed():
            dropped.append(rule)
        is_least &= found.done()
    conflict, serving = [rule for rule in rules if rule not in dropped], formulation.instance.must_serve.any()
    if not conflict:
        return "no plan can serve every client over the pairs that are allowed"
    subject = "these rules cannot hold together" if len(conflict) > 1 else "this rule cannot hold"
    doubt = " (time ran out before each was shown to be needed for that)" * (not is_least)
    said = f"{subject}{' while clients are served' * bool(serving)}{doubt}: {'; '.join(conflict)}"
    return ". ".join([said, *_moves(formulation, conflict, options, clock)])


def _any_plan(formulation: Formulation, options: Options, clock: Clock, doubtful: bool = True) -> Incumbent[Any]:
    return Minimisation.apart(formulation.aiming_at_any_plan(), options, ANY_PLAN).run(clock, doubtful=doubtful)


def _moves(formulation: Formulation, conflict: list[str], options: Options, clock: Clock) -> Iterator[str]:
    """Each limit moves alone, with all other rules in force."""
    instance = formulation.instance
    total, budget = exact_sum(instance.amounts) or 1, instance.rules.budget
    levels = {service_rule(level): level for level in instance.rules.service}
    movable = [rule for rule in conflict if rule in levels or (budget is not None and rule == budget_rule(budget))]
    for done, rule in enumerate(movable):
        sign, limit = (-1, levels[rule].share * total) if rule in levels else (1, budget or 0)
        value, bound = _least(formulation, rule, sign, sign * limit, options, clock.share(1 / (len(movable) - done)))
        if value == math.inf:
            yield (
                f"Even without {rule}, the others conflict"
                if bound == math.inf
                else f"No plan was found in time without {rule}"
            )
        elif rule in levels:
            least, most = _share(-value / total, math.floor), _share(-bound / total, math.ceil)
            reach = least if value - bound <= params.SHARE_SHOWN * total else f"between {least} and {most}"
            yield f"The service level within {figure(levels[rule].distance)} would have to fall to {reach}"
        else:
            least = figure(bound)
            reach = _enough(value) if least == figure(value) else f"between {least} and {_enough(value)}"
            yield f"The budget would have to rise to {reach}"


def _least(
    formulation: Formulation, rule: str, sign: int, bound: float, options: Options, clock: Clock
) -> tuple[float, float]:
    """Minimises a rule's row times ``sign``, which no plan brings down to ``bound``. Returns a value and a bound."""

    def minimised(model: Formulation, clock: Clock, start: Array | None = None) -> Incumbent[Any]:
        goal = sign * model.blocks.row_of(rule)
        return Minimisation.apart(model.without([rule]).aiming_at(goal), options).run(clock, start)

    def raised(found: Incumbent[Any]) -> float:
        return bound if found.bound is None else max(bound, found.bound)

    goal, best = sign * formulation.blocks.row_of(rule), None
    if suits_multipliers(formulation.aiming_at_any_plan()):
        began, first = clock.elapsed(), _any_plan(formulation.without([rule]), options, clock)
        shortest = params.SHORTEST_PROBE * (clock.elapsed() - began)
        if (best := first.solution) is None:
            return math.inf, math.inf if first.closed() else bound
        if covering := formulation.sites_alone():
            bound = raised(minimised(covering, clock.share(params.FOR_A_COVER)))
        low, width = bound, params.BRACKET * max(abs(goal @ best), abs(bound))
        while (unknown := goal @ best - low) > width and not clock.expired():
            trial = low + params.NEAR_END * unknown
            phase = clock.phase(max(shortest, params.A_PROBE * clock.remaining()))
            found = _any_plan(formulation.moving({rule: sign * trial}), options, phase, doubtful=False)
            if found.solution is not None:
                best = found.solution
            else:
                low, bound = trial, trial if found.closed() else bound
        if clock.expired():
            return float(goal @ best), bound
    found = minimised(formulation, clock, best)
    if found.best is None:
        return math.inf, math.inf if found.closed() else bound
    return found.value, min(raised(found), found.value)


def _share(share: float, rounding: Callable[[float], int]) -> str:
    """To a hundredth of a percent."""
    return f"{rounding(round(share * 10_000, 8)) / 100 + 0:g}%"


def _enough(amount: float) -> str:
    """With all the digits that it takes for the figure to be no less."""
    return next(text for digits in (12, 15, 17) if float(text := f"{amount:.{digits}g}") >= amount * (1 - 1e-15))
