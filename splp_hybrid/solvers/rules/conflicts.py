"""Why there is no plan: a set of rules that conflict, and how far a budget or a service level would have to move.

The set comes from a deletion filter (Chinneck and Dravnieks 1991): it drops each rule that the conflict does without.
"""

import math
from collections.abc import Callable, Iterator

from ...mip.formulation import Formulation, budget_rule, service_rule
from ...problem.arrays import exact_sum
from ...problem.options import Options
from ...problem.result import figure
from ...runtime.clock import Clock
from . import parameters as params
from .routes import ANY_PLAN, Minimisation, suits_multipliers


def explained(formulation: Formulation, options: Options, clock: Clock) -> str:
    """The formulation is elastic, and is known to have no solution."""
    dropped, rules, is_least = list[str](), formulation.blocks.rules, True
    for done, rule in enumerate(rules):
        relaxed = formulation.without([*dropped, rule]).aiming_at_any_plan()
        found = Minimisation.apart(relaxed, options, ANY_PLAN).run(clock.share(2 / (len(rules) - done + 2)))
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


def _moves(formulation: Formulation, conflict: list[str], options: Options, clock: Clock) -> Iterator[str]:
    """Each limit moves alone, with all other rules in force."""
    instance = formulation.instance
    total, budget = exact_sum(instance.amounts) or 1, instance.rules.budget
    levels = {service_rule(level): level for level in instance.rules.service}
    movable = [rule for rule in conflict if rule in levels or (budget is not None and rule == budget_rule(budget))]
    for done, rule in enumerate(movable):
        goal = formulation.blocks.row_of(rule) * (-1 if rule in levels else 1)
        relaxed, share, start = formulation.without([rule]), clock.share(1 / (len(movable) - done)), None
        if suits_multipliers(hinted := relaxed.aiming_at(goal + params.HINT * relaxed.prices)) and rule not in levels:
            start = Minimisation.apart(hinted, options).run(share.share(0.5)).solution
        found = Minimisation.apart(relaxed.aiming_at(goal), options).run(share, start)
        value, bound = found.value, -math.inf if found.bound is None else found.bound
        if found.best is None:
            yield (
                f"Even without {rule}, the others conflict"
                if found.closed()
                else f"No plan was found in time without {rule}"
            )
        elif rule in levels:
            least, most = _share(-value / total, math.floor), _share(min(levels[rule].share, -bound / total), math.ceil)
            reach = least if value - bound <= params.SHARE_SHOWN * total else f"between {least} and {most}"
            yield f"The service level within {figure(levels[rule].distance)} would have to fall to {reach}"
        else:
            least = figure(max(bound, budget or 0))
            reach = _enough(value) if least == figure(value) else f"between {least} and {_enough(value)}"
            yield f"The budget would have to rise to {reach}"


def _share(share: float, rounding: Callable[[float], int]) -> str:
    """To a hundredth of a percent."""
    return f"{rounding(round(share * 10_000, 8)) / 100 + 0:g}%"


def _enough(amount: float) -> str:
    """With all the digits that it takes for the figure to be no less."""
    return next(text for digits in (12, 15, 17) if float(text := f"{amount:.{digits}g}") >= amount * (1 - 1e-15))
