"""What every solver's strategy starts from, and how its run becomes a result."""

import logging
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from ..problem.arrays import Array
from ..problem.errors import ClusterError, InfeasibleError, NoSolutionError, SplpError
from ..problem.instance import Instance
from ..problem.options import Options
from ..problem.result import Milestone, Progress, Result, proves
from ..runtime.clock import Clock, interrupted
from ..runtime.pool import Pool
from ..runtime.threads import meanwhile, unless_stopped
from .cmcs.configuration import Configuration
from .gate.incumbent import Incumbent
from .protocols import Chains, SiteProblem
from .scaled import ScaledInstance
from .search import Search

log = logging.getLogger("splp_hybrid")

P = TypeVar("P", bound=SiteProblem[Any])
Scaled = TypeVar("Scaled", bound=ScaledInstance[Any])

_REPORT_SECONDS = 0.2  # often enough for a line of progress to look alive


class Call(NamedTuple):
    """What a call of ``solve`` hands to the solver that takes the problem."""

    options: Options
    clock: Clock
    start: Iterable[int] | None = None  # open sites
    on_progress: Callable[[Progress], None] | None = None
    configuration: Configuration | None = None
    # A solver hands this a function for its result so far, which raises NoSolutionError while there is none.
    publish: Callable[[Callable[[], Result]], None] = lambda _: None
    extend: Callable[[Any], Any] | None = None  # adds to the instance's Pyomo model


class Solver(ABC, Generic[P]):
    """One run. It offers solutions and bounds to the incumbent, and claims nothing itself."""

    def __init__(self, instance: Instance, call: Call, pool: Pool | None = None) -> None:
        self.instance, self.call, self.pool = instance, call, pool
        self.options, self.clock = call.options, call.clock
        self.incumbent = self._incumbent_for(self.scale(instance))
        self.method = "cmcs" if self.options.method == "auto" else self.options.method  # as the result names it
        self.ending = "precision"  # the stop reason if the strategy ends in time and leaves the gap open

    @staticmethod
    @abstractmethod
    def scale(instance: Instance) -> P:
        """The problem in the solver's own terms. Raises InfeasibleError where that is plain at once."""

    @abstractmethod
    def solve(self) -> None:
        """The strategy: work until the problem is solved or a limit is reached."""

    @property
    def over(self) -> bool:
        return self.incumbent.done() or self.clock.expired()

    def _incumbent_for(self, problem: P) -> Incumbent[P]:
        return Incumbent(problem, self.clock, self.options.gap, self.options.target)

    def run(self) -> Result:
        """Solve, with reports of progress. Ctrl-C returns the result so far."""

        def report(clock: Clock) -> None:
            try:
                while self.call.on_progress and clock.sleep(_REPORT_SECONDS):
                    state, real = self.incumbent.progress(), self._real
                    self.call.on_progress(
                        state._replace(objective=real(state.objective), lower_bound=real(state.lower_bound))
                    )
            except Exception:  # a fault of the caller's must not cost the result
                log.exception("on_progress has failed, and is not called again.")

        self.call.publish(self.result)
        with meanwhile(report, Clock(), wanted=bool(self.call.on_progress)), suppress(KeyboardInterrupt):
            try:
                self.solve()
            except ClusterError as error:
                error.result = self.incumbent.best and replace(self.result(), stop_reason="cluster_lost")
                raise
        return self.result()

    def result(self) -> Result:
        """Raises InfeasibleError or NoSolutionError if there is no solution."""
        with (incumbent := self.incumbent).lock:  # the run may still be going
            if incumbent.best is None:
                raise self._no_solution()
            plan = incumbent.plan(self.instance)
            reason, real = self._stop_reason(proves(plan["objective"], plan["lower_bound"])), self._real
            side = "upper_bound" if self.instance.question.maximises else "lower_bound"
            plan |= {"lower_bound": None, "objective": real(plan["objective"]), side: real(plan["lower_bound"])}
            return Result(
                self.instance,
                **plan,
                method=self.method,
                stop_reason=reason,
                seconds=self.clock.elapsed(),
                seconds_to_best=incumbent.seconds_to_best,
                iterations=incumbent.iterations,
                seed=self.options.seed,
                nodes=incumbent.nodes,
                trace=[Milestone(at, real(value), real(bound)) for at, value, bound in incumbent.trace()],
                details=incumbent.details,
            )

    def _real(self, value: Any) -> Any:
        """The incumbent minimises, so it holds the negative of an objective that is maximised."""
        return 0 - value if value is not None and self.instance.question.maximises else value

    def _stop_reason(self, optimal: bool) -> str:
        incumbent, options = self.incumbent, self.options
        budget = options.iterations if options.method == "cmcs" and options.iterations is not None else math.inf
        reasons = {
            "interrupted": interrupted(),
            "optimal": optimal,
            "target": incumbent.value <= incumbent.target,
            "gap": incumbent.closed() and options.gap > 0,
            "iterations": incumbent.iterations >= budget,
            "time_limit": self.clock.expired(),
            "precision": incumbent.closed(),
        }
        return next((reason for reason, holds in reasons.items() if holds), self.ending)

    def _no_solution(self) -> SplpError:
        instance = self.instance
        rules = [f"with at most {instance.max_sites} open sites"] * (instance.max_sites is not None)
        rules += ["within the capacities"] * (instance.capacities is not None)
        rules += ["from a single site"] * (instance.single_source and bool(rules))
        limit = "".join(f" {rule}" for rule in rules)
        if self.incumbent.closed():
            return InfeasibleError(f"no choice of sites can serve every client{limit}")
        message = f"no feasible solution found in time{limit}; one may exist, so allow more time or more sites"
        return NoSolutionError(message, interrupted())


class CostSolver(Solver[Scaled]):
    """One for the least cost, on a scaled instance. ``tune`` and ``gap`` work with these."""

    @staticmethod
    @abstractmethod
    def chains(scaled: Scaled) -> Chains[Any]: ...

    def new_search(self, start: Array | None) -> Search:
        self.incumbent.phase, options = "search", self.options
        chains = unless_stopped(partial(self.chains, self.incumbent.problem), self.clock.expired)
        return Search(self.incumbent, chains, self.call.configuration, options, start)

    def rescale(self, finer: Scaled, solution: Any) -> None:
        """Begin again in other units, from the best solution as those spell it."""
        old, new = self.incumbent, self._incumbent_for(finer)
        new.offer(solution, old.seconds_to_best)
        new.nodes, new.iterations, self.incumbent = old.nodes, old.iterations, new
