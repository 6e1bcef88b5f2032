"""One run of HiGHS on one model, in whichever thread or process calls it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import highspy
import numpy as np

from ..problem.arrays import LAST_BITS, Array
from .events import Bound, Duals, Ended, Event, Log, Solution, Status
from .model import INFINITE, MatrixModel, run_to_end

# HiGHS prunes to within its feasibility tolerance, and each column's reduced cost may be off by a tenth of that.
# A bound loses a hundred times the one, the sum of the other, and what a long sum of floats may lose.
_TOLERANCES_PER_RUN, _TOLERANCES_PER_COLUMN, _RELATIVE_MARGIN = 100, 0.1, 1e-10
_EXACTLY = 1e-12  # relative; a start that holds this well is a witness against HiGHS's bound
_DROPPED, _LEAST_KEPT = 1e-9, 1e-12  # coefficients that HiGHS takes for 0: by default, and at its finest
_NEEDS_PRESOLVE = 1e12  # the ratio of coefficients from which HiGHS 1.16 can crash if presolve is off
DEFAULT_TOLERANCE = 1e-6  # HiGHS's own, and the loosest that it is given
_Highs = highspy.HighsModelStatus
_STATUS = {
    _Highs.kOptimal: Status.OPTIMAL,
    _Highs.kInfeasible: Status.INFEASIBLE,
    _Highs.kUnbounded: Status.UNBOUNDED,
    _Highs.kUnboundedOrInfeasible: Status.INFEASIBLE_OR_UNBOUNDED,
    _Highs.kObjectiveBound: Status.CUT_OFF,
    _Highs.kIterationLimit: Status.WORK_LIMIT,
    _Highs.kSolutionLimit: Status.WORK_LIMIT,
    _Highs.kTimeLimit: Status.STOPPED,
    _Highs.kInterrupt: Status.STOPPED,
}
# For a start from CMCS, which has already done what these would, far faster.
WITHOUT_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
}


@dataclass(frozen=True)
class Job:
    model: MatrixModel
    start: Array | None = None  # a value for every column
    options: Mapping[str, Any] = field(default_factory=dict)  # HiGHS's own, none in the objective's units
    unit: float = 1.0  # HiGHS sees the objective divided by this, since its tolerances are absolute
    gap: float = 0.0
    absolute_gap: float = 0.0
    decode: Callable[[Array], Array] | None = None  # what to report of a solution, if not all its values
    news: Callable[[], Array | None] | None = None  # solutions found elsewhere meanwhile; heard in a thread only
    risks_hanging: bool = False  # keep the tolerance however large the big Ms are; only for a clock that expires
    # HiGHS's own time limit, at which it hands over what an unfinished sub-MIP has found. No later bound counts.
    seconds: float = math.inf


def status_of(ending: highspy.HighsModelStatus) -> Status:
    return _STATUS.get(ending, Status.FAILED)


def margin_of(model: MatrixModel, unit: float, tolerance: float) -> float:
    """What a bound of HiGHS's loses, whatever its size."""
    return unit * (_TOLERANCES_PER_RUN + _TOLERANCES_PER_COLUMN * len(model.cost)) * tolerance + math.ulp(model.offset)


def may_hang(job: Job) -> bool:
    """Whether ``_finest_tolerance`` is waived, or is not enough."""
    return job.risks_hanging or _largest_integer(job.model) * LAST_BITS > DEFAULT_TOLERANCE


def _largest_integer(model: MatrixModel) -> float:
    bounds = np.abs(np.append(model.lower[model.integer], model.upper[model.integer]))
    return float(bounds.max(initial=0, where=bounds < INFINITE))


def _finest_tolerance(model: MatrixModel) -> float:
    """HiGHS's presolve can loop for ever on an integer's bound or big M that is less exact than the tolerance."""
    matrix = model.matrix
    sizes, starts = np.abs(matrix.data), matrix.indptr[:-1][np.diff(matrix.indptr) > 0]
    ratios = np.maximum.reduceat(sizes, starts) / np.minimum.reduceat(np.where(sizes > 0, sizes, np.inf), starts)
    return min(DEFAULT_TOLERANCE, LAST_BITS * max(_largest_integer(model), float(ratios.max(initial=0))))


def _options(job: Job) -> dict[str, Any]:
    options = {"threads": 1, "log_to_console": False, "mip_feasibility_tolerance": DEFAULT_TOLERANCE, **job.options}
    options |= {"mip_rel_gap": job.gap, "mip_abs_gap": job.absolute_gap / job.unit, "time_limit": job.seconds}
    sizes = np.abs(job.model.matrix.data)
    if sizes.min(initial=1) <= _DROPPED:
        options["small_matrix_value"] = _LEAST_KEPT
    if sizes.max(initial=1) > _NEEDS_PRESOLVE * sizes.min(initial=1):
        options.pop("presolve", None)
    may_loop = job.model.integer.any() and (options.get("presolve") != "off" or may_hang(job))
    if (tolerance := options["mip_feasibility_tolerance"]) < DEFAULT_TOLERANCE and may_loop and not job.risks_hanging:
        options["mip_feasibility_tolerance"] = max(tolerance, _finest_tolerance(job.model))
    return options


def run(job: Job, source: str, send: Callable[[Event], None], wanted: Callable[[], bool]) -> None:
    """Until the model is solved, or no longer ``wanted``."""
    model, unit, is_mip = job.model, job.unit, bool(job.model.integer.any())
    options, deadline = _options(job), perf_counter() + job.seconds
    highs = replace(model, cost=model.cost / unit, offset=model.offset / unit).load(options)
    if job.start is not None:
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)
    absolute_margin = margin_of(model, unit, options["mip_feasibility_tolerance"])
    best, witness = -math.inf, _value_of_start(job)

    def report_solution(values: Any) -> None:
        send(Solution(job.decode(np.array(values)) if job.decode else np.array(values)))

    def report_bound(bound: float) -> None:
        margin = absolute_margin + _RELATIVE_MARGIN * abs(bound - model.offset) if bound < math.inf else 0.0
        if bound - margin <= witness and perf_counter() < deadline:
            send(Bound(bound, margin, source))

    def report_progress(bound: float) -> None:
        nonlocal best
        # Before the root LP is solved the bound may read 0, which need not be valid.
        if best < bound < math.inf and bound not in (0.0, model.offset / unit):
            best = bound
            report_bound(bound * unit)

    highs.cbMipImprovingSolution.subscribe(lambda event: report_solution(event.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda event: report_progress(event.data_out.mip_dual_bound))
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: wanted() or event.interrupt())
    highs.cbLogging.subscribe(lambda event: send(Log(event.message)))
    if news := job.news:
        highs.cbMipUserSolution.subscribe(lambda event: (x := news()) is None or event.data_in.setSolution(x))
    run_to_end(highs)

    info, ending = highs.getInfo(), highs.getModelStatus()
    status = status_of(ending) if perf_counter() < deadline else Status.STOPPED
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        report_solution(highs.getSolution().col_value)
    if status is Status.OPTIMAL and not is_mip:
        send(Duals(np.array(highs.getSolution().row_dual) * unit, np.array(highs.getSolution().col_dual) * unit))
    if status is Status.OPTIMAL:
        report_bound(unit * (info.mip_dual_bound if is_mip else info.objective_function_value))
    elif status is Status.INFEASIBLE:
        report_bound(math.inf)
    elif is_mip and status in (Status.WORK_LIMIT, Status.STOPPED):
        report_progress(info.mip_dual_bound)
    send(Ended(status, ending.name.removeprefix("k")))


def _value_of_start(job: Job) -> float:
    """Infinite unless there is a start and it is feasible."""
    if (x := job.start) is None:
        return math.inf
    model = job.model
    activity, margin = model.matrix @ x, _EXACTLY * (abs(model.matrix) @ np.abs(x * ~model.integer))
    rows = (activity >= model.row_lower - margin) & (activity <= model.row_upper + margin)
    columns = (x >= model.lower) & (x <= model.upper) & ~(model.integer & (x % 1 != 0))
    return float(model.cost @ x + model.offset) if rows.all() and columns.all() else math.inf
