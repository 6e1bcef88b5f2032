"""Solving a Pyomo model, for both of Pyomo's solver interfaces."""

import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyomo.core.base.suffix import active_import_suffix_generator
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.suffix import import_suffix_generator
from pyomo.opt import TerminationCondition

from ..mip.events import Status
from ..mip.from_pyomo import Compiled, compile_model
from ..problem.errors import InputError
from ..runtime.clock import Clock, catching_interrupts, interrupted
from ..runtime.files import check_writable, write_text
from ..solvers.general.race import START, Race, Settings
from .hybrid import Hybrid
from .warm import hybrid_for, load_values

_AFTER_READING = 0.5  # seconds that the search still gets if reading the model has used up the time limit


class Outcome(NamedTuple):
    compiled: Compiled
    race: Race
    condition: Any
    message: str

    @property
    def values(self) -> Any:
        return None if self.race.values is None else self.race.values * self.race.units

    def duals(self) -> dict[str, list[tuple[Any, float]]]:
        """By the name of their suffix. Only a model without integers has any."""
        compiled = self.compiled
        if self.race.duals is None:
            return {}
        rows, columns = (compiled.sense * each for each in self.race.duals)
        parts = {"dual": (compiled.constraints, rows), "rc": (compiled.variables, columns)}
        return {
            name: list(zip(owners, (values + 0.0).tolist(), strict=True)) for name, (owners, values) in parts.items()
        }

    def load(self, model: Any) -> None:
        """Values from an earlier solve must not stay on a suffix as if they were current."""
        load_values(self.compiled, self.values)
        duals = self.duals()
        for name, suffix in import_suffixes(model):
            suffix.clear()
            for owner, value in duals.get(name, ()):
                suffix[owner] = value


def import_suffixes(model: Any) -> list[tuple[str, Any]]:
    if isinstance(model, IBlock):
        return [(each.storage_key, each) for each in import_suffix_generator(model)]
    return list(active_import_suffix_generator(model))


def solve_model(model: Any, options: dict[str, Any], streams: list[Any], warmstart: bool = False) -> Outcome:
    clock = Clock(options.get("time_limit"))
    logged: list[str] = []
    if logfile := options.get("logfile"):
        check_writable(Path(logfile))

    def write(text: str) -> None:
        logged.append(text)
        for stream in streams:
            stream.write(text)
            stream.flush()

    given = {
        key: options[key]
        for key in ("gap", "absolute_gap", "seed", "threads", "highs", "scheduler")
        if options.get(key)
    }
    compiled, target = compile_model(model, needs_objective=False), options.get("objective_target", math.inf)
    if math.isfinite(target):
        given["target"] = compiled.sense * target
    settings = Settings(**given, write=write if streams or logfile else None)
    hybrid = hybrid_for(compiled, clock, settings, options.get("open_vars"), options.get("assign_vars"))
    race, clock.limit = hybrid.race, max(clock.limit, clock.elapsed() + min(clock.limit, _AFTER_READING))
    if warmstart and None not in (current := [each.value for each in compiled.variables]):
        race.offer(np.array(current, float) / race.units, START)
    with catching_interrupts():
        with suppress(KeyboardInterrupt):
            hybrid.solve(proves=True)
        condition = _condition(hybrid)
    message = race.why_infeasible if condition == TerminationCondition.infeasible else str(condition)
    if settings.write:
        write(f"splp_hybrid {race.clock.elapsed():7.2f} s  {message}: {race.figures(race.bound)}; {race.route}\n")
    if logfile:
        try:
            write_text(Path(logfile), "".join(logged))
        except InputError as error:  # which must not cost the solution
            logging.getLogger("splp_hybrid").warning("%s", error)
    return Outcome(compiled, race, condition, message)


def _condition(hybrid: Hybrid) -> TerminationCondition:
    race = hybrid.race
    if race.closed:
        return TerminationCondition.infeasible if race.values is None else TerminationCondition.optimal
    if hybrid.status in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED):
        sure = race.values is not None or hybrid.status is Status.UNBOUNDED
        return TerminationCondition.unbounded if sure else TerminationCondition.infeasibleOrUnbounded
    if race.objective <= race.settings.target:
        return TerminationCondition.minFunctionValue
    if interrupted():
        return TerminationCondition.userInterrupt
    if hybrid.status is Status.WORK_LIMIT:
        return TerminationCondition.maxIterations
    return TerminationCondition.maxTimeLimit if hybrid.timed_out else TerminationCondition.other
