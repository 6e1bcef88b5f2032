"""One run of HiGHS on the user's model or on a reformulation of it. What it finds goes to the gate."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...mip.events import Bound, Duals, Ended, Log, Solution, Status
from ...mip.job import DEFAULT_TOLERANCE, Job, margin_of
from ...mip.model import MatrixModel
from ...mip.reformulation import Reformulation
from ...mip.scaling import is_ill_conditioned, objective_unit
from ...mip.solve import solve
from ...problem.arrays import Array
from ...problem.options import INNER_GAP
from ...runtime.clock import Clock
from .race import Race

PLAIN = "HiGHS"  # the route on the model itself; the names of its other routes begin with this
_FEASIBILITY = 1e-8  # a tenth of the gate's
_TO_POLISH = 0.25  # seconds that a refused solution may take even when time is up
_TO_WIND_UP = 0.1  # seconds after the limit in which plain HiGHS may still hand over solutions


@dataclass
class Attempt:
    best: Array | None = None  # the reformulation's best values that passed the gate
    last: Array | None = None  # HiGHS's own best, as it gave them
    bound: Bound | None = None
    status: Status | None = None  # unless the run was cut short


def run_highs(
    race: Race,
    reform: Reformulation,
    clock: Clock,
    route: str,
    start: Array | None = None,
    cutoff: float | None = None,
    wanted: Callable[[], bool] | None = None,
    rests: Callable[[], bool] = lambda: False,
    plain: bool = False,
    listens: Callable[[], bool] = lambda: True,
    **options: Any,
) -> Attempt:
    """Bounds count only with a ``cutoff``, which says that the reformulation relaxes all solutions below it.

    ``plain`` says that it is the race's own model: it writes the log, and takes solutions from the other routes while
    it ``listens``.
    ``wanted`` says whether to go on; by default, until the race is done. While it ``rests`` it is paused.
    ``options`` are those of ``_job``.
    """
    given, attempt = reform.model, Attempt()
    kept = (given.lower != 0) | (given.upper != 0)
    kept |= plain or not kept.any()
    job = _job(race, given, kept, start, **options)
    if plain:
        job, clock = _as_plain(race, job, listens), clock.with_overtime(_TO_WIND_UP)
    objective = None
    for event in solve(job, clock, wanted or (lambda: not race.done), rests=rests):
        if isinstance(event, Solution):
            attempt.last = np.zeros(len(kept))
            attempt.last[kept] = event.values
            values = np.where(given.integer, np.rint(attempt.last), attempt.last)
            if (objective := race.offer(reform.original(values), route)) is not None:
                attempt.best = values
        elif isinstance(event, Bound):
            attempt.bound = event
            if cutoff is not None:
                enter_bound(race, event, route, cutoff)
        elif isinstance(event, Log):
            race.log(event.text)
        elif isinstance(event, Duals) and plain:
            race.duals = event.rows / race.row_units, event.columns / race.units
        elif isinstance(event, Ended):
            attempt.status = event.status
    if attempt.last is not None and objective is None and not race.done:
        _polish(race, reform, route, attempt)
    if cutoff is not None and attempt.bound and attempt.status is Status.OPTIMAL:
        # With its own tolerances HiGHS stops a little short, and its solution may be dearer once it is polished.
        enter_bound(race, attempt.bound, route, cutoff, race.gate.slack + plain * attempt.bound.margin)
    return attempt


def _job(
    race: Race, model: MatrixModel, kept: Array, start: Array | None,
    gap: float | None = None, unit: float | None = None, risks_hanging: bool = False, **options: Any,
) -> Job:  # fmt: skip
    """On the columns that are ``kept``. ``options`` are HiGHS's own."""
    settings = race.settings
    columns = {key: getattr(model, key)[kept] for key in ("cost", "lower", "upper", "integer")}
    defaults = {"mip_feasibility_tolerance": _FEASIBILITY, "random_seed": settings.seed % 2**31}
    return Job(
        replace(model, matrix=model.matrix if kept.all() else model.matrix[:, kept], **columns),
        None if start is None else start[kept],
        defaults | {"output_flag": False} | settings.highs | options,
        unit or objective_unit(model.cost),
        settings.gap * INNER_GAP if gap is None else gap,
        settings.absolute_gap * INNER_GAP,
        risks_hanging=risks_hanging,
    )


def _as_plain(race: Race, job: Job, listens: Callable[[], bool]) -> Job:
    """Where the gate can afford HiGHS's own tolerances they stay, so that it searches just as it would without us."""
    shared = [job.start]
    options: dict[str, Any] = {"output_flag": bool(race.settings.write)}

    def news() -> Array | None:
        if not listens():
            return None
        fresh, shared[0] = race.values is not shared[0] and race.found_by != PLAIN, race.values
        return shared[0] if fresh else None

    affordable = 2 * margin_of(job.model, job.unit, DEFAULT_TOLERANCE) <= race.gate.usual_tolerance
    if affordable and job.model.integer.any() and not is_ill_conditioned(race.gate.problem.model):
        job = replace(job, absolute_gap=max(job.absolute_gap, DEFAULT_TOLERANCE * job.unit))
        options["mip_feasibility_tolerance"] = DEFAULT_TOLERANCE
    options = {**job.options, **options, **race.settings.highs}
    return replace(job, options=options, news=news, seconds=race.clock.remaining())


def enter_bound(race: Race, bound: Bound, route: str, cutoff: float = math.inf, slack: float = 0.0) -> None:
    race.raise_bound(min(bound.safe, cutoff), route, bound.margin + slack, bound.source)


def _polish(race: Race, reform: Reformulation, route: str, attempt: Attempt) -> None:
    """The gate has refused values that hold only to HiGHS's tolerances. With their integers fixed, an LP is left."""
    assert attempt.last is not None
    if reform.model.integer.any() and not reform.model.integer.all():
        fixed = reform.with_fixed(reform.model.integer, np.rint(attempt.last))
        fixed = fixed.changed(integer=np.zeros_like(reform.model.integer))
        clock = Clock(_TO_POLISH) if race.clock.remaining() < _TO_POLISH else race.clock
        polished = run_highs(race, fixed, clock, route, primal_feasibility_tolerance=_FEASIBILITY / 100).best
        attempt.best = attempt.best if polished is None else polished
