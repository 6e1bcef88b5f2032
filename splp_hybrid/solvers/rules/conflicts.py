"""Why there is no plan: a set of rules that conflict, and how far a budget or a service level would have to move.

The set comes from a deletion filter (Chinneck and Dravnieks 1991): it drops each rule that the conflict does without.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...mip.formulation import Formulation, budget_rule, service_rule
from ...mip.model import MatrixModel
from ...problem.arrays import exact_sum
from ...problem.result import figure
from ...runtime.clock import Clock
from ..general.race import Race

Solve = Callable[[MatrixModel, Clock], Race]


def explained(formulation: Formulation, solve: Solve, clock: Clock) -> str:
    """The formulation is elastic, and is known to have no solution."""
    blocks, model = formulation.blocks, formulation.model
    model, dropped, rules = replace(model, cost=0 * model.cost), list[str](), blocks.rules
    is_least = True
    for done, rule in enumerate(rules):
        race = solve(blocks.without(model, [*dropped, rule]), clock.share(2 / (len(rules) - done + 2)))
        if race.values is None and race.closed:
            dropped.append(rule)
        is_least &= race.closed
    conflict, serving = [rule for rule in rules if rule not in dropped], formulation.instance.must_serve.any()
    if not conflict:
        return "no plan can serve every client over the pairs that are allowed"
    *others, last = conflict
    listed = f"{', '.join(others)} and {last} together" if others else last
    subject = "no plan that serves every client" if serving else "no plan"
    doubt = " (time ran out before each was shown to be needed for that)" * (not is_least)
    return ". ".join([f"{subject} meets {listed}{doubt}", *_moves(formulation, conflict, solve, clock)])


def _moves(formulation: Formulation, conflict: list[str], solve: Solve, clock: Clock) -> Iterator[str]:
    """Each limit moves alone, with all other rules in force."""
    instance, blocks, model = formulation.instance, formulation.blocks, formulation.model
    total, budget = exact_sum(instance.amounts) or 1, instance.rules.budget
    levels = {service_rule(level): level for level in instance.rules.service}
    movable = [rule for rule in conflict if rule in levels or (budget is not None and rule == budget_rule(budget))]
    for done, rule in enumerate(movable):
        row = model.matrix[[blocks.row_of(rule)]].toarray()[0]
        relaxed = replace(blocks.without(model, [rule]), cost=-row if rule in levels else row)
        race = solve(relaxed, clock.share(1 / (len(movable) - done)))
        if race.values is None:
            yield f"{'Even without' if race.closed else 'Time ran out for a plan without'} {rule}" + (
                ", the other rules conflict" * race.closed
            )
        elif rule in levels:
            found, most = _share(-race.objective / total, math.floor), _share(min(1, -race.bound / total), math.ceil)
            reach = found if race.closed else f"between {found} and {most}"
            yield f"The service level within {figure(levels[rule].distance)} would have to fall to {reach}"
        else:
            least = figure(float(np.clip(race.bound, budget, race.objective)))
            reach = _enough(race.objective) if race.closed else f"between {least} and {_enough(race.objective)}"
            yield f"The budget would have to rise to {reach}"


def _share(share: float, rounding: Callable[[float], int]) -> str:
    """To a hundredth of a percent."""
    return f"{rounding(round(share * 10_000, 8)) / 100 + 0:g}%"


def _enough(amount: float) -> str:
    """With all the digits that it takes for the figure to be no less."""
    return next(text for digits in (12, 15, 17) if float(text := f"{amount:.{digits}g}") >= amount * (1 - 1e-15))
