"""HiGHS in place of a special solver whose kernels are not compiled yet, so that a small problem has no wait."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..engine.solver import Call
from ..problem.errors import InfeasibleError, SplpError
from ..problem.instance import Instance
from ..problem.result import Result
from ..runtime.build import ALWAYS_COMPILES
from ..runtime.clock import Clock, off_the_clock
from ..runtime.compiling import MOMENT, before_compiling
from ..runtime.threads import Abandoned

Route = Callable[[Instance, Call], Result]
MOST_PAIRS = 50_000  # within reach; beyond, HiGHS needs more than a moment for the LP alone
_MOST_CELLS = 1_000_000  # of which those are counted
_WORTH_COMPILING = 10.0  # seconds; a program that has spent as long on small problems is likely to bring more
_spent = 0.0


def by_highs_alone(instance: Instance, call: Call) -> Result:
    from .rules.strategy import RulesSolver

    result = RulesSolver(instance, call._replace(options=replace(call.options, method="highs")), by_highs_alone).run()
    return replace(result, method="highs", details={"route": "HiGHS alone"})


def unless_highs_is_sooner(instance: Instance, call: Call, route: Route) -> Result:
    """The route's result. If it comes to compile, HiGHS first gets a moment, in which it may settle the problem."""
    options = call.options
    asks_for_kernels = options.method in ("cmcs", "exact") or options.iterations is not None or call.configuration
    if ALWAYS_COMPILES or asks_for_kernels or options.needs_tree or instance.n_sites * instance.n_clients > _MOST_CELLS:
        return route(instance, call)
    trial = _Trial(instance, call := call._replace(clock=call.clock.cancellable()))
    try:
        with before_compiling(trial.hold):
            result = route(instance, call)
    except (Abandoned, SplpError):
        if trial.outcome is None:
            raise
    if isinstance(trial.outcome, InfeasibleError):
        raise trial.outcome
    return trial.outcome or result


class _Trial:
    def __init__(self, instance: Instance, call: Call) -> None:
        self._instance, self._call, self._lock, self._held = instance, call, threading.Lock(), False
        self.outcome: Result | InfeasibleError | None = None  # once the problem is settled

    def hold(self) -> None:
        """If it settles the problem, the route ends as it does on Ctrl-C."""
        with self._lock:
            if not self._held:
                self._held = True
                self._run()
        if self.outcome is not None:
            self._call.clock.cancel()
            raise Abandoned

    def _run(self) -> None:
        global _spent
        instance, call = self._instance, self._call
        if _spent > _WORTH_COMPILING or instance.trips.count_within(instance.reach) > MOST_PAIRS:
            return
        with off_the_clock(), suppress(SplpError):  # like the compiling that it may save
            clock = Clock.unpaused(MOMENT)
            try:
                result = by_highs_alone(instance, Call(call.options, clock, call.start))
                self.outcome = result if result.stop_reason in ("optimal", "gap", "target") else None
            except InfeasibleError as error:
                self.outcome = error
            finally:
                _spent += clock.elapsed()
