"""A complete, checked start for the user's own model."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import numpy as np

from ..mip.from_pyomo import Compiled, compile_model
from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, InputError, NoSolutionError, listing
from ..problem.options import check_number
from ..problem.result import figure
from ..runtime.clock import Clock, catching_interrupts, interrupted
from ..solvers.general.race import Race, Settings
from .hybrid import Hybrid

log = logging.getLogger("splp_hybrid")


@dataclass(frozen=True)
class WarmStartReport:
    """What ``warm_start`` put into the model. Figures are in the model's own sense and units."""

    feasible: bool
    objective: float
    bound: float | None  # no solution is better; an upper bound if the model maximises
    optimal: bool
    open_sites: list[Any]  # the index of each opening variable whose site is open (its name, if it has no index)
    side_constraints: list[str]
    violated: list[str]
    repaired: bool
    seconds: float
    recognised: str = ""  # the plant location problem, and the forms in which it was written
    route: str = ""  # what found the start, and what proved it

    def summary(self) -> str:
        if not self.feasible:
            return f"No feasible start found in time. The values set violate: {listing(self.violated)}"
        lines = [
            f"{'Optimal' if self.optimal else 'Feasible'} start{', repaired by HiGHS' * self.repaired}: "
            f"objective {figure(self.objective)}, bound {figure(self.bound)}, {len(self.open_sites)} sites open",
            f"Recognised {self.recognised}; {self.route}",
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
    check_number("the time limit", time_limit)
    compiled = compile_model(model)
    hybrid = hybrid_for(compiled, Clock(time_limit), Settings(seed=seed, threads=threads), open_vars, assign_vars)
    variables = compiled.variables

    def site_labels(columns: Array) -> list[Any]:
        """In the objective's order."""
        priced = compiled.in_objective[np.isin(compiled.in_objective, columns)]
        sites = [variables[column] for column in dict.fromkeys([*priced.tolist(), *columns.tolist()])]
        return [site.name if not hasattr(site, "index") or site.index() is None else site.index() for site in sites]

    names = (lambda row: compiled.constraints[row].name), (lambda column: variables[column].name)
    values, report = find_start(hybrid, compiled.sense, *names, site_labels)
    load_values(compiled, values)
    if not report.feasible:
        log.warning(report.summary())
    return report


def hybrid_for(
    compiled: Compiled, clock: Clock, settings: Settings, open_vars: Any = None, assign_vars: Any = None
) -> Hybrid:
    hints = _mask(compiled, open_vars), _mask(compiled, assign_vars)
    race = Race(compiled.model, clock, settings, compiled.sense)
    return Hybrid(race, lambda row: compiled.constraints[row].name, *hints)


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
    variables, order = compiled.variables, compiled.in_memory
    for column, value in zip(order.tolist(), (values[order] + 0.0).tolist(), strict=True):
        if not (variable := variables[column]).fixed:
            variable.set_value(value, skip_validation=True)


def find_start(
    hybrid: Hybrid,
    sense: int,
    row_name: Callable[[int], str],
    column_name: Callable[[int], str],
    site_labels: Callable[[Array], list[Any]],
) -> tuple[Array, WarmStartReport]:
    """The values are in the user's units."""
    if hybrid.why_not and hybrid.problem is None:
        raise hybrid.why_not
    began, race, check = perf_counter(), hybrid.race, hybrid.race.gate.problem
    race.clock = Clock(race.clock.limit)
    with catching_interrupts():
        hybrid.solve(proves=False)
        values = race.attempt if race.values is None else race.values
        if race.values is None and race.bound == math.inf:
            broken = [] if values is None else [row_name(row) for row in check.violations(values * race.units)[0]]
            detail = f". The best start violates: {listing(broken)}" if broken else ""
            raise InfeasibleError(f"the model is infeasible: {race.why_infeasible}{detail}")
        if values is None:
            raise NoSolutionError("no start found in time: none of those tried serves every client", interrupted())
    rows, columns = check.violations(values * race.units)
    return values * race.units, WarmStartReport(
        feasible=race.values is not None,
        objective=sense * check.objective(values * race.units),
        bound=sense * race.bound if math.isfinite(race.bound) else None,
        optimal=race.closed,
        open_sites=site_labels(hybrid.open_sites(values, column_name)),
        side_constraints=list(map(row_name, hybrid.side_rows)),
        violated=[*map(row_name, rows), *(f"the domain of {column_name(column)}" for column in columns)],
        repaired=race.found_by.startswith("HiGHS") and (not hybrid.cases or len(hybrid.cases[0].ignored_rows) > 0),
        seconds=perf_counter() - began,
        recognised=hybrid.recognised or "",
        route=race.route,
    )
