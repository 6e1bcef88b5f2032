"""The one way in: check what is asked, and pick the solver that suits the problem."""

import os
from collections.abc import Callable, Hashable, Iterable
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from .data.formats.instances import posed, read
from .data.formats.problems import is_problem_file, read_study, split_options, write_study
from .data.formats.trees import COVERED, covers
from .engine.cmcs.configuration import Configuration
from .engine.cmcs.files import chosen_configuration
from .engine.deadline import on_time
from .engine.scaled import site_limits
from .engine.solver import Call, CostSolver
from .mip.helper import warm_up
from .problem.advice import advising_python, warn
from .problem.arrays import Number
from .problem.errors import InputError
from .problem.instance import Instance
from .problem.labelled import sites_named
from .problem.options import RUN_DEFAULTS, Options
from .problem.result import Progress, Result, settled
from .problem.rules import ASKED
from .problem.sense import idle_clients
from .problem.trips import Matrix, Trips
from .runtime.clock import Clock, catching_interrupts, off_the_clock
from .runtime.pool import open_pool
from .runtime.threads import core_count
from .solvers.covering.units import is_covering
from .solvers.dense.strategy import DenseSolver
from .solvers.objectives import as_costs
from .solvers.stand_in import unless_highs_is_sooner

_SAID: WeakKeyDictionary[Trips, str] = WeakKeyDictionary()


def solve(
    instance: Instance | str | os.PathLike[str],
    *,
    method: str = "auto",
    time_limit: float | None = None,
    iterations: int | None = None,
    target: Number | None = None,
    gap: float = 0.0,
    seed: int = 0,
    threads: int | None = None,
    config: Configuration | str | os.PathLike[str] | None = None,
    start: Iterable[Hashable] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    objective: str | None = None,
    radius: Number | None = None,
    unserved_cost: Number | None = None,
    certificate: str | os.PathLike[str] | None = None,
    extend: Callable[[Any], Any] | None = None,
    scenario: str | None = None,
    save_problem: str | os.PathLike[str] | None = None,
    min_sites: int | None = None,
    max_sites: int | None = None,
    open: Iterable[Hashable] | None = None,
    close: Iterable[Hashable] | None = None,
    budget: Number | None = None,
    service: Any = None,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    cover_times: int | None = None,
    decay: str | None = None,
    anywhere: bool | None = None,
) -> Result:
    """Find the best solution and prove as much about it as the limits allow.

    ``method`` is ``cmcs`` (search only), ``highs`` or ``exact`` (search, then a proof by HiGHS or by
    our own tree search), or ``auto`` (the likely faster proof). ``auto`` and ``cmcs`` stop after 10 s
    by default. ``start`` lists open sites, from 0 or by label. Ctrl-C returns the best result so far.
    The time limit counts from this call.
    ``objective``, ``radius``, ``unserved_cost`` and the rules from ``min_sites`` on replace those of the instance.
    ``extend`` is called with the model of ``build_model``, to which it adds constraints.
    A problem file, or its ``scenario``, also supplies the options that are left at their defaults.
    ``save_problem`` names such a file to write.
    ``certificate`` names a file for the whole proof, which ``splp-hybrid verify`` replays.
    """
    clock, arguments = Clock(), locals().copy()
    run, study = {key: arguments[key] for key, usual in RUN_DEFAULTS.items() if arguments[key] != usual}, None
    if is_problem_file(instance):
        problem, own = split_options((study := read_study(Path(str(instance)))).options(scenario))
        instance, run = posed(problem), own | run
    elif scenario is not None:
        raise InputError("a scenario belongs to a problem file")
    if not isinstance(instance, Instance):
        instance = read(instance)
    if changes := {key: arguments[key] for key in ASKED if arguments[key] is not None}:
        # What only the old objective had a use for goes with it.
        idle = ["radius"] * (objective in ("cost", "worst-distance") and not instance.rules.cover_times)
        instance = instance.variant(**dict.fromkeys(idle + ["decay"] * (objective not in (None, "coverage"))) | changes)
    given: dict[str, Any] = RUN_DEFAULTS | {"threads": core_count()} | run
    configuration = chosen_configuration(given.pop("config"))
    options = Options(**given, checkpoint=checkpoint, scheduler=scheduler, certificate=certificate)
    if save_problem is not None:
        write_study(Path(save_problem), instance, run, study)
    if certificate and (extend or not covers(instance)):
        raise InputError(f"a certificate covers only {COVERED}")
    if certificate and not instance.source:
        raise InputError("a certificate needs an instance that can be read again: from a file, or by its name")
    first = None if start is None else sites_named(start, instance.site_labels, "start")
    _warn_of_idle_clients(instance)
    clock.limit = options.seconds
    with catching_interrupts(), advising_python():
        return settled(solve_checked(instance, Call(options, clock, first, on_progress, configuration, extend=extend)))


def _warn_of_idle_clients(instance: Instance) -> None:
    """Unless the reading of its tables has done so, or an earlier solve, as in a sweep."""
    if message := idle_clients(instance, instance.question.objective, instance.client_labels):
        said = [_SAID.get(instance.trips, ""), *(instance.reading.warnings if instance.reading else ())]
        if not any(each.startswith(message) for each in said):
            _SAID[instance.trips] = message
            warn(message)


def solve_checked(instance: Instance, call: Call) -> Result:
    if instance.rules.anywhere:
        from .solvers.anywhere.strategy import AnywhereSolver

        if call.extend or call.options.needs_tree:
            raise InputError("sites that are placed anywhere have no model to extend, and no tree to save or share out")
        return AnywhereSolver(instance, call, solve_checked).run()
    site_limits(instance)
    if instance.has_side_rules or call.extend:
        return on_time(instance, call, _with_side_rules)
    return on_time(instance, call, partial(unless_highs_is_sooner, route=_by_objective))


def _by_objective(instance: Instance, call: Call) -> Result:
    options, objective = call.options, instance.question.objective
    if objective == "worst-distance":
        from .solvers.covering.centre import CentreSolver

        if options.needs_tree:
            raise InputError("the shortest worst trip has no tree to save or share: drop the checkpoint or scheduler")
        return CentreSolver(instance, call).run()
    if not options.needs_tree and (covering := covering_solver(instance)):
        return covering(instance, call).run()
    # Only the dense solver needs unserved demand spelt out as one more site.
    if instance.is_plain and (instance.unserved_cost is None or _solver_for(instance, options) is not DenseSolver):
        return _least_cost(instance, call)
    return as_costs(instance).solve(call, _least_cost)


def covering_solver(instance: Instance) -> type[CostSolver[Any]] | None:
    """None unless it is a covering problem."""
    if not is_covering(instance):
        return None
    from .solvers.covering.strategy import CoveringSolver

    return CoveringSolver


def _with_side_rules(instance: Instance, call: Call) -> Result:
    from .solvers.rules.strategy import RulesSolver

    options = call.options
    given = {"--checkpoint": options.checkpoint, "--iterations": options.iterations, "--config": call.configuration}
    for option in (option for option, value in given.items() if value is not None):
        raise InputError(f"these rules need the general solver, which has no {option}")
    return RulesSolver(instance, call, solve_checked).run()


def _least_cost(instance: Instance, call: Call) -> Result:
    if instance.capacities is not None and not call.options.needs_tree:
        from .solvers.capacitated.regions.scaled import suits
        from .solvers.capacitated.regions.strategy import MapSolver

        if suits(instance, call.options.method in ("exact", "highs") or call.configuration is not None):
            return MapSolver(instance, call).run()
    solver = _solver_for(instance, call.options)
    if solver is DenseSolver and call.options.method == "highs":
        warm_up()
    with ExitStack() as stack:
        with off_the_clock() if call.options.scheduler else nullcontext():  # a cluster may take seconds to start
            pool = stack.enter_context(open_pool(call.options.scheduler, None)) if call.options.scheduler else None
        return solver(instance, call, pool).run()


def _solver_for(instance: Instance, options: Options) -> type[CostSolver[Any]]:
    """A checkpoint or a certificate holds a tree over the whole problem, which takes the matrix."""
    return cost_solver(instance, needs_matrix=bool(options.checkpoint or options.certificate))


def cost_solver(instance: Instance, needs_matrix: bool = False) -> type[CostSolver[Any]]:
    """The solver for the least cost. Each is imported when it is wanted, since that takes a moment."""
    if not instance.is_plain:
        raise InputError(f"{instance.name}: only solve, sweep, compare and export take its objective or its rules")
    if instance.capacities is not None:
        from .solvers.capacitated.strategy import CapacitatedSolver

        return CapacitatedSolver
    if not (needs_matrix or isinstance(instance.trips, Matrix)):
        from .solvers.sparse.scaled import suits
        from .solvers.sparse.strategy import SparseSolver

        if suits(instance):
            return SparseSolver
    return DenseSolver
