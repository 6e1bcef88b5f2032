"""``SolverFactory("splp_hybrid")``."""

import math
from contextlib import suppress
from importlib.metadata import version
from typing import Any

import numpy as np
from pyomo.common.collections import Bunch
from pyomo.core.expr.symbol_map import SymbolMap
from pyomo.opt import (
    ProblemSense,
    Solution,
    SolutionStatus,
    SolverResults,
    SolverStatus,
    TerminationCondition,
)

from ..milp.compile import Compiled
from ..problem.errors import InfeasibleError, InputError, suggestion
from ..problem.options import check_number
from ..problem.result import figure
from ..runtime.clock import Clock, catching_interrupts, interrupted
from .hybrid import Hybrid
from .warm import load_values, recognise

# The spellings that modellers bring from other solvers, without case or underscores.
_SPELLINGS = {
    "time_limit": ("timelimit", "seconds", "sec", "tmlim"),
    "gap": ("gap", "mipgap", "miprelgap", "relgap", "ratio", "ratiogap"),
    "threads": ("threads",),
    "seed": ("seed", "randomseed"),
    "open_vars": ("openvars",),
    "assign_vars": ("assignvars",),
}
_WITHOUT_EFFECT = {"keepfiles", "symbolicsolverlabels", "reporttiming", "logfile", "solverio", "suffixes"}
_OUTCOMES = {
    TerminationCondition.optimal: (SolverStatus.ok, SolutionStatus.optimal),
    TerminationCondition.maxTimeLimit: (SolverStatus.aborted, SolutionStatus.stoppedByLimit),
    TerminationCondition.userInterrupt: (SolverStatus.aborted, SolutionStatus.stoppedByLimit),
}


def _settings(*sources: Any) -> dict[str, Any]:
    settings = {}
    for name, value in (item for source in sources for item in (source or {}).items()):
        key = name.lower().replace("_", "")
        known = next((option for option, spellings in _SPELLINGS.items() if key in spellings), None)
        if known is None and key not in _WITHOUT_EFFECT:
            raise InputError(
                f"unknown option {name!r}; there are {', '.join(_SPELLINGS)}.{suggestion(name, _SPELLINGS)}"
            )
        if known and value is not None:
            settings[known] = value
    check_number("the time limit", settings.get("time_limit"))
    check_number("the gap", settings.get("gap"), high=1)
    return settings


class HybridSolver:
    """Reads the model afresh at each solve, so any change to it is seen."""

    name = "splp_hybrid"

    def __init__(self, options: dict[str, Any] | None = None, **more: Any) -> None:
        self.options = Bunch(**(options or {}), **more)

    def __enter__(self) -> "HybridSolver":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in version("splp-hybrid").split(".")[:3])

    def solve(
        self,
        model: Any,
        tee: bool = False,
        load_solutions: bool = True,
        warmstart: bool = False,
        options: dict[str, Any] | None = None,
        solver_options: dict[str, Any] | None = None,
        **more: Any,
    ) -> SolverResults:
        settings = _settings(self.options, options, solver_options, more)
        clock = Clock(settings.get("time_limit"))
        results = SolverResults()
        results.solver.name, results.problem.name = self.name, getattr(model, "name", None)
        try:
            compiled, embedding = recognise(model, settings.get("open_vars"), settings.get("assign_vars"))
        except InfeasibleError as error:
            return _concluded(results, TerminationCondition.infeasible, str(error), clock)
        hybrid = Hybrid(embedding, clock, settings.get("seed", 0), settings.get("threads"), settings.get("gap", 0), tee)
        hybrid.say(
            f"found {len(embedding.structure.sites)} sites, {embedding.instance.n_clients} clients "
            f"and {len(embedding.side_rows)} side constraints"
        )
        if warmstart and None not in (current := [each.value for each in compiled.variables]):
            hybrid.offer(np.array(current, float) / embedding.units)
        with catching_interrupts():
            with suppress(KeyboardInterrupt):
                hybrid.find_start(will_finish=True)
                hybrid.finish()
            condition = _condition(hybrid)
        _describe_problem(results, compiled, hybrid)
        message = hybrid.why_infeasible if condition == TerminationCondition.infeasible else str(condition)
        hybrid.say(
            f"{message}: objective {figure(compiled.sense * hybrid.objective)}, "
            f"bound {figure(compiled.sense * hybrid.bound)}"
        )
        if hybrid.values is not None and load_solutions:
            load_values(compiled, hybrid.values * embedding.units)
        elif hybrid.values is not None:
            _attach_solution(results, compiled, hybrid, condition)
        return _concluded(results, condition, message, clock)


def _condition(hybrid: Hybrid) -> TerminationCondition:
    if hybrid.closed:
        return TerminationCondition.infeasible if hybrid.values is None else TerminationCondition.optimal
    if hybrid.unbounded:
        return TerminationCondition.infeasibleOrUnbounded if hybrid.values is None else TerminationCondition.unbounded
    if interrupted():
        return TerminationCondition.userInterrupt
    return TerminationCondition.maxTimeLimit if hybrid.clock.remaining() < 0.1 else TerminationCondition.other


def _describe_problem(results: SolverResults, compiled: Compiled, hybrid: Hybrid) -> None:
    problem = results.problem
    problem.sense = ProblemSense.minimize if compiled.sense > 0 else ProblemSense.maximize
    problem.number_of_variables, problem.number_of_constraints = (
        len(compiled.variables),
        len(compiled.constraints),
    )
    problem.number_of_objectives = 1
    bound = min(hybrid.bound, hybrid.objective) if hybrid.bound < math.inf else -math.inf
    problem.lower_bound, problem.upper_bound = sorted(compiled.sense * each for each in (bound, hybrid.objective))


def _attach_solution(results: SolverResults, compiled: Compiled, hybrid: Hybrid, condition: Any) -> None:
    """In the form that ``model.solutions.load_from(results)`` takes."""
    assert hybrid.values is not None
    solution, symbols = Solution(), SymbolMap()
    solution.status = _OUTCOMES.get(condition, (None, SolutionStatus.feasible))[1]
    values = (hybrid.values * hybrid.embedding.units).tolist()
    for k, (variable, value) in enumerate(zip(compiled.variables, values, strict=True)):
        if not variable.fixed:
            symbols.addSymbol(variable, f"x{k}")
            solution.variable[f"x{k}"] = {"Value": value}
    results.solution.insert(solution)
    results._smap = symbols


def _concluded(results: SolverResults, condition: Any, message: str, clock: Clock) -> SolverResults:
    results.solver.status = _OUTCOMES.get(condition, (SolverStatus.warning,))[0]
    results.solver.termination_condition, results.solver.termination_message = condition, message
    results.solver.wallclock_time = clock.elapsed()
    return results
