"""Running HiGHS on the user's model or on a draft of it, and entering what it finds in the ledger."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..milp.process import InThread, runner_for
from ..milp.scaling import objective_unit
from ..problem.arrays import Array
from ..runtime.clock import Clock
from .draft import Draft
from .ledger import Ledger


def users_values(ledger: Ledger, draft: Draft, values: Array) -> Array:
    given = draft.expand @ values + draft.shift
    near = ledger.model.integer & (np.abs(given - np.rint(given)) < 1e-6)
    return np.where(near, np.rint(given), given)


def run_highs(
    ledger: Ledger,
    draft: Draft,
    clock: Clock,
    route: str,
    start: Array | None = None,
    whole: bool = True,
    wait: Callable[[], bool] = lambda: True,
    plain: bool = False,
    **options: Any,
) -> Array | None:
    """Returns the draft's best values. ``whole`` says that it lacks no better solution, so that its bounds hold.

    ``plain`` says that it is the user's own model: it writes the log, and takes solutions from the other routes.
    """
    settings, unit = ledger.settings, objective_unit(draft.model.cost)
    given = draft.model
    kept = np.ones(len(given.cost), bool) if plain else (given.lower != 0) | (given.upper != 0)
    columns = {key: getattr(given, key)[kept] for key in ("lower", "upper", "integer")}
    matrix, start = given.matrix if kept.all() else given.matrix[:, kept], None if start is None else start[kept]
    model = replace(given, cost=given.cost[kept] / unit, offset=given.offset / unit, matrix=matrix, **columns)
    options = {
        "threads": 1,
        "mip_rel_gap": settings.gap * 0.99,
        "mip_abs_gap": settings.absolute_gap * 0.99 / unit,
        "mip_feasibility_tolerance": 1e-8,
        "random_seed": settings.seed % 2**31,
        "output_flag": plain and settings.write is not None,
        "time_limit": clock.remaining() + 60,  # the clock stands still during a compilation; it stops HiGHS itself
    } | (options | settings.highs)
    best, runner, shared = None, runner_for(model.matrix.nnz), [ledger.values]

    def news() -> Array | None:
        fresh, shared[0] = ledger.values is not shared[0] and ledger.found_by != route, ledger.values
        return shared[0] if fresh else None

    job = (model, start, options, *[news] * (plain and isinstance(runner, InThread)))
    for kind, payload in runner.run("solve_matrix", job, clock, lambda: wait() and not ledger.closed):
        if kind == "solution":
            best = np.zeros(len(kept))
            best[kept] = np.where(model.integer, np.rint(payload), payload)
            ledger.offer(users_values(ledger, draft, best), route)
        elif kind == "bound" and whole:
            ledger.raise_bound(payload * unit, route)
        elif kind == "log":
            ledger.log(payload)
        elif kind == "duals" and plain:
            ledger.duals = payload[0] * unit / ledger.row_units, payload[1] * unit / ledger.units
        elif kind == "status" and whole:
            ledger.highs_status = payload
            if payload == "kInfeasible" and ledger.values is None:
                ledger.raise_bound(math.inf, route)
    if whole and ledger.highs_status == "kOptimal" and best is not None and not (ledger.closed or clock.expired()):
        noise = 1e-7 * max(unit, abs(float(draft.model.cost @ best)))  # the rounding of HiGHS's values
        if ledger.objective > ledger.bound + noise and model.integer.any():
            run_highs(ledger, with_fixed(draft, given.integer, best), clock, route, whole=False)
        ledger.raise_bound(ledger.bound, route, noise)
    return best


def with_fixed(draft: Draft, columns: Array, values: Array) -> Draft:
    lower, upper = draft.model.lower.copy(), draft.model.upper.copy()
    lower[columns] = upper[columns] = values[columns]
    return draft.changed(lower=lower, upper=upper)
