"""What the helper process runs. A job sends ("solution", x), ("bound", b), ("status", s) and more."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from ..problem.arrays import Array
from ..problem.pairs import PairList
from ..runtime.highs import MatrixModel
from .levels import has_many_ties, level_model
from .process import Send


def solve_matrix(
    send: Send,
    model: MatrixModel,
    start: Array | None,
    options: Mapping[str, Any],
    news: Callable[[], Array | None] | None = None,
) -> None:
    """``news`` gives solutions that were found elsewhere meanwhile."""
    highspy.Highs.resetGlobalScheduler(True)  # or a change of `threads` is an error
    exact = {"mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "log_to_console": False}
    highs = model.load(exact | dict(options))
    if start is not None:
        highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
    best = -math.inf

    def report(bound: float) -> None:
        nonlocal best
        # Before the root LP is solved the bound may read 0, which need not be valid.
        if best < bound < math.inf and bound not in (0.0, model.offset):
            best = bound
            send("bound", bound)

    highs.cbMipImprovingSolution.subscribe(lambda event: send("solution", np.array(event.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(lambda event: report(event.data_out.mip_dual_bound))
    for callback in (highs.cbMipInterrupt, highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
        callback.subscribe(lambda event: send() or event.interrupt())
    highs.cbLogging.subscribe(lambda event: send("log", event.message))
    if news:
        highs.cbMipUserSolution.subscribe(lambda event: (x := news()) is None or event.data_in.setSolution(x))
    highs.run()
    info, status = highs.getInfo(), highs.getModelStatus()
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        send("solution", np.array(highs.getSolution().col_value))
    if status == highspy.HighsModelStatus.kOptimal:
        if not model.integer.any():
            send("duals", (np.array(highs.getSolution().row_dual), np.array(highs.getSolution().col_dual)))
        send("bound", info.mip_dual_bound if model.integer.any() else info.objective_function_value)
    elif model.integer.any():
        report(info.mip_dual_bound)
    send("status", status.name)


def solve_pairs(
    send: Send, problem: PairList, start: list[int] | None, options: Mapping[str, Any], levels: bool = False
) -> None:
    """Build the model and solve it. Solutions are sent as lists of open sites."""
    if levels or has_many_ties(problem):
        model, values = level_model(problem, start)
        site = np.append(problem.sites, np.full(len(model.cost) - len(problem.sites), -1))
    else:
        from pyomo.common.gc_manager import PauseGC

        from .compile import compile_model
        from .model import pair_model, set_start

        with PauseGC():
            built = pair_model(problem, range(int(problem.sites.max()) + 1), range(problem.n_clients))
            if start is not None:
                set_start(built, problem, start)
            model, variables = (compiled := compile_model(built)).model, compiled.variables
        site = np.array([each.index() if each.is_integer() else -1 for each in variables])
        values = None if start is None else np.array([each.value for each in variables])

    def translate(*message: Any) -> bool:
        if message and message[0] == "solution":
            message = "solution", np.union1d(site[(message[1] > 0.5) & (site >= 0)], problem.forced_open)
        return send(*message)

    solve_matrix(translate, model, values, options)
