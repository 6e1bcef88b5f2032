"""What to do when HiGHS's answer and the gate's check do not agree, or the answer is one that HiGHS gets wrong."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from ...mip.events import Bound, Status
from ...mip.job import WITHOUT_HEURISTICS
from ...mip.reformulation import Reformulation
from ...mip.scaling import ILL_CONDITIONED, objective_unit
from ...problem.arrays import Array
from ...runtime.clock import Clock
from .highs import Attempt, enter_bound, run_highs
from .race import Race

_SECOND_OPINION = 0.25  # seconds, or the share of the run so far if that is more
_FEW_BIG_MS = 5  # whose 32 cases fit into that time, for a small model
_FINEST = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-10}
_LAST_RESORT = 5.0  # seconds, or the run so far if that is more, for each attempt that may hang
_DEEPEST = 30  # levels of branching, each on one integer that HiGHS's tolerance let slip
_LARGEST_COST = 2.0**60  # HiGHS takes 1e20 for infinite


def second_opinion(race: Race) -> None:
    """Look briefly, by another path through HiGHS, for a solution that refutes what has just been proved."""
    clock = race.clock.phase(_SECOND_OPINION * max(1.0, race.clock.elapsed()))
    reform, route = Reformulation.of(race.model), "HiGHS, checking its answer"

    def look(part: Reformulation, start: Array | None = None, **options: Any) -> Attempt:
        half = clock.share(0.5)
        return run_highs(race, part, half, route, start, wanted=lambda: race.closed, **options)

    def may_be_better(part: Reformulation) -> bool:
        """The LP's rounded solution comes first: at huge values, HiGHS's branching throws away its own solutions."""
        relaxed = part.changed(integer=np.zeros_like(part.model.integer))
        attempt = look(relaxed)
        if attempt.last is not None and attempt.best is None:
            look(relaxed.with_fixed(part.model.integer, np.ceil(attempt.last - _FINEST["mip_feasibility_tolerance"])))
        return attempt.bound is None or attempt.bound.safe < race.objective

    may_be_better(reform)
    look(reform, race.values, presolve="off")
    for part in _without_big_ms(reform, race.values):
        if clock.expired() or not race.closed:
            return
        if may_be_better(part):
            look(part)


def _without_big_ms(reform: Reformulation, values: Array | None) -> Iterator[Reformulation]:
    """Parts in which the integers that still have a big M are decided: all together if they are few, or one by one."""
    model, rows = reform.model, reform.rows
    least = np.full(rows.count, np.inf)
    np.minimum.at(least, rows.row, np.abs(rows.value))
    undecided = model.integer & (model.lower + 1 <= model.upper) & np.isfinite(model.lower)
    columns = np.flatnonzero(undecided & (rows.per_column(np.abs(rows.value) > ILL_CONDITIONED * least[rows.row]) > 0))

    def part(chosen: Array, raised: Array) -> Reformulation:
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[chosen[raised]] += 1
        upper[chosen[~raised]] = np.ceil(lower[chosen[~raised]])
        return reform.changed(lower=lower, upper=upper)

    if 0 < len(columns) <= _FEW_BIG_MS:
        yield from (part(columns, np.array(raised)) for raised in product((True, False), repeat=len(columns)))
    elif len(columns):
        at_least = np.ones(len(columns), bool) if values is None else (values < model.lower + 1)[columns]
        yield from (part(columns[[k]], at_least[[k]]) for k in range(len(columns)))


def insist(race: Race) -> None:
    """HiGHS has ended, yet the gate is not satisfied. Try finer tolerances and units, with and without presolve."""
    race.say("HiGHS's answer does not pass the check on the model itself, so it runs again with more care")
    for options in _more_careful(race):
        if race.over:
            return
        clock = race.clock
        clock = clock.phase(max(_LAST_RESORT, clock.elapsed())) if "risks_hanging" in options else clock
        if bound := _branch(race, Reformulation.of(race.model), clock, options, _DEEPEST):
            enter_bound(race, bound, "HiGHS", slack=race.gate.slack)


def _more_careful(race: Race) -> Iterator[dict[str, Any]]:
    def finest() -> dict[str, Any]:
        """The gate's tolerance follows the incumbent, so the unit is found anew for each attempt."""
        cost = race.model.cost
        unit = max(min(objective_unit(cost), race.gate.tolerance * 2**10), np.abs(cost).max() / _LARGEST_COST)
        return _FINEST | {"unit": 2.0 ** math.floor(math.log2(unit))}

    # Where only the proof's last digits are missing, no better solution is likely, and looking for one takes most time.
    nearly = race.gate.meets(race.bound, math.inf)
    yield {"presolve": "off"} | (WITHOUT_HEURISTICS | {"start": race.values} if nearly else {})
    yield finest() | {"presolve": "on"}
    yield finest() | {"presolve": "off"}
    yield {"risks_hanging": True}
    yield finest() | {"risks_hanging": True}


def _branch(race: Race, reform: Reformulation, clock: Clock, options: dict[str, Any], depth: int) -> Bound | None:
    """A bound on the reformulation. Where a big M turns an integer's tolerance into flow, that integer is fixed."""
    model, gate, settings = reform.model, race.gate, race.settings
    attempt = run_highs(race, reform, clock, "HiGHS", **options)
    bound, values = attempt.bound, attempt.last
    if bound is None or values is None or attempt.status is not Status.OPTIMAL or not depth:
        return bound
    if gate.meets(bound.safe, bound.margin + gate.slack, settings.gap, settings.absolute_gap):
        return bound
    weight = abs(model.matrix).sum(axis=0) + np.abs(model.cost)
    slip = np.abs(values - np.rint(values)) * weight * (model.integer & (model.lower < model.upper))
    if not slip.any():
        return bound
    column = int(slip.argmax())
    at, bounds = float(np.rint(values[column])), []
    for low, high in ((at, at), (at + 1, math.inf), (-math.inf, at - 1)):
        lower, upper = model.lower.copy(), model.upper.copy()
        lower[column], upper[column] = max(low, lower[column]), min(high, upper[column])
        if lower[column] <= upper[column]:
            if (part := _branch(race, reform.changed(lower=lower, upper=upper), clock, options, depth - 1)) is None:
                return bound
            bounds.append(part)
    return min(bounds, key=lambda part: part.safe, default=bound)
