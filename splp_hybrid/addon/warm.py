"""A complete, checked start for the user's own model."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from ..milp.compile import Compiled, compile_model
from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, InputError, NoSolutionError, listing
from ..problem.options import check_number
from ..problem.result import figure
from ..runtime.clock import Clock, catching_interrupts, interrupted
from .embedding import Embedding, embed
from .hybrid import Hybrid

log = logging.getLogger("splp_hybrid")


@dataclass(frozen=True)
class WarmStartReport:
    """What ``warm_start`` put into the model. Figures are in the model's own sense and units."""

    feasible: bool
    objective: float
    bound: float | None  # no solution is better; an upper bound if the model maximises
    optimal: bool
    open_sites: list[Any]  # the index of each opening variable that is 1 (its name, if it has no index)
    side_constraints: list[str]
    violated: list[str]
    repaired: bool
    seconds: float

    def summary(self) -> str:
        if not self.feasible:
            return f"No feasible start found in time. The values set violate: {listing(self.violated)}"
        lines = [
            f"{'Optimal' if self.optimal else 'Feasible'} start{', repaired by HiGHS' * self.repaired}: "
            f"objective {figure(self.objective)}, bound {figure(self.bound)}, {len(self.open_sites)} sites open"
        ]
        if self.side_constraints:
            lines.append(f"Outside the plant location problem: {listing(self.side_constraints)}")
        return "\n".join(lines)


def warm_start(
    model: Any,
    time_limit: float = 1.0,
    *,
    open_vars: Any = None,
    assign_vars: Any = None,
    seed: int = 0,
    threads: int | None = None,
) -> WarmStartReport:
    """Set every variable of a Pyomo model to a good solution of the plant location problem in it.

    The time limit starts once the model has been read. Raises InputError, and leaves the model as it
    was, if it is not linear or holds no such problem; InfeasibleError if it is proved infeasible.
    """
    compiled, embedding = recognise(model, open_vars, assign_vars)
    variables = compiled.variables

    def site_label(column: int) -> Any:
        index = variables[column].index()
        return variables[column].name if index is None else index

    names = (lambda row: compiled.constraints[row].name), (lambda column: variables[column].name)
    values, report = find_start(embedding, compiled.sense, *names, site_label, time_limit, seed, threads)
    load_values(compiled, values * embedding.units)
    if not report.feasible:
        log.warning(report.summary())
    return report


def recognise(model: Any, open_vars: Any = None, assign_vars: Any = None) -> tuple[Compiled, Embedding]:
    compiled = compile_model(model)
    hints = _mask(compiled, open_vars), _mask(compiled, assign_vars)
    return compiled, embed(compiled.model, lambda row: compiled.constraints[row].name, *hints)


def _mask(compiled: Compiled, hint: Any) -> Array | None:
    if hint is None:
        return None

    def members(item: Any) -> list[int]:
        if hasattr(item, "values"):
            return [id(each) for each in item.values()]
        if isinstance(item, str) or not hasattr(item, "__iter__"):
            return [id(item)]
        return [identity for each in item for identity in members(each)]

    mask = np.isin([id(each) for each in compiled.variables], members(hint))
    if not mask.any():
        raise InputError("open_vars and assign_vars must be variables of this model, or lists of them")
    return mask


def load_values(compiled: Compiled, values: Array) -> None:
    for variable, value in zip(compiled.variables, (values + 0.0).tolist(), strict=True):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)


def find_start(
    embedding: Embedding,
    sense: int,
    row_name: Callable[[int], str],
    column_name: Callable[[int], str],
    site_label: Callable[[int], Any],
    time_limit: float,
    seed: int = 0,
    threads: int | None = None,
) -> tuple[Array, WarmStartReport]:
    check_number("the time limit", time_limit)
    began = perf_counter()
    hybrid = Hybrid(embedding, Clock(time_limit), seed, threads)
    with catching_interrupts():
        hybrid.find_start()
        values = hybrid.relaxed_values if hybrid.values is None else hybrid.values
        if hybrid.bound == math.inf:
            broken = [] if values is None else [row_name(row) for row in embedding.violations(values)[0]]
            detail = f". The best start violates: {listing(broken)}" if broken else ""
            raise InfeasibleError(f"the model is infeasible: {hybrid.why_infeasible}{detail}")
        if values is None:
            raise NoSolutionError("no start found in time: none of those tried serves every client", interrupted())
    rows, columns = embedding.violations(values)
    sites = embedding.structure.sites
    return values, WarmStartReport(
        feasible=hybrid.values is not None,
        objective=sense * embedding.objective(values),
        bound=sense * min(hybrid.bound, hybrid.objective) if math.isfinite(hybrid.bound) else None,
        optimal=hybrid.closed,
        open_sites=[site_label(column) for column in sites[values[sites] > 0.5]],
        side_constraints=[row_name(row) for row in embedding.side_rows],
        violated=[*map(row_name, rows), *(f"the domain of {column_name(column)}" for column in columns)],
        repaired=hybrid.values is not None and hybrid.values is not hybrid.relaxed_values,
        seconds=perf_counter() - began,
    )
