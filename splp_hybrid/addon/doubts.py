"""What to do when HiGHS's answer and the gate's check do not agree, or the answer is one that HiGHS gets wrong."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..mip.events import Bound, Status
from ..mip.model import MatrixModel
from ..mip.scaling import objective_unit
from ..runtime.clock import Clock
from .by_highs import enter_bound, run_highs
from .draft import Draft
from .ledger import Ledger

_ILL_CONDITIONED = 2.0**17  # the ratio of a model's numbers from which HiGHS's presolve has been seen to cut off optima
_SECOND_OPINION = 0.25  # seconds, or the share of the run so far if that is more
_FINEST = {"mip_feasibility_tolerance": 1e-9, "primal_feasibility_tolerance": 1e-10}
_DEEPEST = 30  # levels of branching, each on one integer that HiGHS's tolerance let slip
_LARGEST_COST = 2.0**60  # HiGHS takes 1e20 for infinite


def is_ill_conditioned(model: MatrixModel) -> bool:
    def spread(*parts: Any) -> float:
        numbers = np.abs(np.concatenate(parts))
        numbers = numbers[(numbers > 0) & (numbers < np.inf)]
        return numbers.max() / numbers.min() if len(numbers) else 1.0

    limits = model.lower, model.upper, model.row_lower, model.row_upper
    return max(spread(model.matrix.data, *limits), spread(model.cost)) > _ILL_CONDITIONED


def second_opinion(ledger: Ledger) -> None:
    """Look briefly, by another path through HiGHS, for a solution that refutes what has just been proved."""
    clock = ledger.clock.phase(_SECOND_OPINION * max(1.0, ledger.clock.elapsed()))
    draft, route = Draft.of(ledger.model), "HiGHS without presolve"
    run_highs(ledger, draft, clock, route, ledger.values, wait=lambda: ledger.closed, presolve="off")


def insist(ledger: Ledger) -> None:
    """HiGHS has ended, yet the gate is not satisfied. Try finer tolerances and units, with and without presolve."""
    ledger.say("HiGHS's answer does not pass the check on the model itself, so it runs again with more care")
    for options in _more_careful(ledger):
        if ledger.done or ledger.clock.expired():
            return
        if bound := _branch(ledger, Draft.of(ledger.model), ledger.clock, options, _DEEPEST):
            enter_bound(ledger, bound, "HiGHS", slack=ledger.gate.slack)


def _more_careful(ledger: Ledger) -> Iterator[dict[str, Any]]:
    yield {"presolve": "off"}
    for presolve in ("on", "off"):
        cost = ledger.model.cost
        unit = max(min(objective_unit(cost), ledger.gate.tolerance * 2**10), np.abs(cost).max() / _LARGEST_COST)
        yield _FINEST | {"presolve": presolve, "unit": 2.0 ** math.floor(math.log2(unit))}


def _branch(ledger: Ledger, draft: Draft, clock: Clock, options: dict[str, Any], depth: int) -> Bound | None:
    """A bound on the draft. Where a big M turns an integer's tolerance into real flow, that integer is fixed."""
    model, gate, settings = draft.model, ledger.gate, ledger.settings
    attempt = run_highs(ledger, draft, clock, "HiGHS", **options)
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
            if (part := _branch(ledger, draft.changed(lower=lower, upper=upper), clock, options, depth - 1)) is None:
                return bound
            bounds.append(part)
    return min(bounds, key=lambda part: part.safe, default=bound)
