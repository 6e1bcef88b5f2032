"""The time limit of a whole call.

Loops look at the clock, but one step on a large input, such as a sort, can outlast any limit. So such a run has a
thread of its own, which is left behind if it is late, and ends at its next look at the clock or block of rows.
"""

import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..problem.arrays import between_blocks
from ..problem.errors import NoSolutionError, TooLargeError
from ..problem.instance import Instance
from ..problem.result import Milestone, Progress, Result
from ..problem.roads import Roads
from ..runtime.clock import Clock, interrupted
from ..runtime.threads import Abandoned, await_at_exit, in_background
from .first_plan import plan_at_once
from .gate.plans import unrefuted
from .solver import Call

log = logging.getLogger("splp_hybrid")
_LARGE, _HUGE = 250_000, 4_000_000  # pairs: below the one no single step takes long, and below the other no result
_WITH_CAPACITIES = 50  # sites that count at least, since the fewer share the clients, the longer an assignment takes
# Of the 10% and 1 s by which a call may pass its limit, some may go to loading compiled code, and some to the run's
# ending by itself. The rest is for making the result.
_SHARE, _LOADING_SECONDS, _LOADING_IF_HUGE, _GRACE_SECONDS = 0.03, 0.6, 0.2, 0.25
_PATIENCE = 0.4  # the share of the time limit after which a run that has no plan gets one from `plan_at_once`
_ROUGH_SECONDS = 0.1  # for that plan, when time is up already
_POLL_SECONDS = 0.02


def on_time(instance: Instance, call: Call, route: Callable[[Instance, Call], Result]) -> Result:
    """The route's result, or the best that there is when time is up."""
    # Files and clusters must be closed in order, and no first plan would know the user's own constraints.
    if call.options.needs_tree or call.extend:
        return route(instance, call)
    return _Watch(instance, call).result_of(route)


class _Watch:
    def __init__(self, instance: Instance, call: Call) -> None:
        self._instance, self._call, self._clock = instance, call, call.clock
        self._so_far: Callable[[], Result] | None = None
        self._rough: dict[str, Any] | None = None
        self._tried = self._left = False
        self._planning = threading.Lock()  # the run waits meanwhile, or each of its steps would hold up Python
        trips = instance.trips  # a site's row of a road network takes a search of all its nodes
        sites = max(instance.n_sites, 0 if instance.capacities is None else _WITH_CAPACITIES)
        self._pairs = sites * max(instance.n_clients, trips.graph.shape[0] if isinstance(trips, Roads) else 0)

    def result_of(self, route: Callable[[Instance, Call], Result]) -> Result:
        call = self._call._replace(publish=self._publish, on_progress=self._call.on_progress and self._report)

        def work() -> Result:
            between_blocks.set(self._check)
            return route(self._instance, call)

        try:
            if self._pairs < _LARGE:
                return route(self._instance, call)
            return self._best(self._await(in_background(work)))
        except (NoSolutionError, TooLargeError, Abandoned) as error:
            self._left = True
            found = self._published()
            if found is None and not self._tried:
                self._plan()
            if found is None and self._rough is None:
                if isinstance(error, Abandoned):
                    message = "no feasible solution found in time; one may exist, so allow more"
                    raise NoSolutionError(message, interrupted()) from None
                raise
            if isinstance(error, TooLargeError):
                log.warning("This is only a first plan, because the problem is too large to search: %s.", error)
                return replace(self._best(found), stop_reason="size")
            return self._best(found)

    def _await(self, outcome: Future[Result]) -> Result:
        """Raises Abandoned."""
        clock, looked, leave_at = self._clock, False, math.inf
        latest = (1 + _SHARE) * clock.limit + (_LOADING_SECONDS if self._pairs < _HUGE else _LOADING_IF_HUGE)
        with suppress(KeyboardInterrupt):
            while not wait([outcome], _POLL_SECONDS).done and clock.waited() < leave_at:
                if clock.expired() or clock.waited() > latest:
                    clock.cancel()  # unlike Ctrl-C, this still holds once the call has ended
                    leave_at = min(leave_at, min(clock.waited(), latest) + _GRACE_SECONDS)
                if not looked and (clock.expired() or clock.waited() > _PATIENCE * clock.limit):
                    looked = True
                    if self._published() is None:
                        self._plan()
        if outcome.done():
            return outcome.result()
        clock.cancel()
        await_at_exit(outcome)
        raise Abandoned

    def _publish(self, so_far: Callable[[], Result]) -> None:
        self._so_far = so_far

    def _report(self, progress: Progress) -> None:
        if self._call.on_progress and not self._left:
            self._call.on_progress(progress)

    def _check(self) -> None:
        with self._planning:
            if self._left:
                raise Abandoned

    def _published(self) -> Result | None:
        with suppress(NoSolutionError):
            return self._so_far() if self._so_far else None
        return None

    def _plan(self) -> None:
        clock = Clock(_ROUGH_SECONDS) if self._clock.expired() else self._clock.share(0.5)
        with self._planning:
            self._tried, self._rough = True, plan_at_once(self._instance, clock)
        if self._rough:
            seconds = self._clock.elapsed()
            self._rough |= {"seconds_to_best": seconds, "trace": [Milestone(seconds, self._rough["objective"], None)]}

    def _best(self, found: Result | None) -> Result:
        rough, instance, sign = self._rough, self._instance, -1 if self._instance.question.maximises else 1
        if found and (rough is None or sign * found.objective <= sign * rough["objective"]):
            return found
        assert rough is not None
        if found is None:
            options = self._call.options
            in_time = "iterations" if options.method == "cmcs" else "precision"
            reason = "interrupted" if interrupted() else "time_limit" if self._clock.expired() else in_time
            ending = {"method": "cmcs", "stop_reason": reason, "iterations": 0, "seed": options.seed}
            return Result(instance, lower_bound=None, seconds=self._clock.elapsed(), **ending, **rough)  # type: ignore[arg-type]
        bound = unrefuted(None if found.bound is None else sign * found.bound, sign * rough["objective"])
        side = "upper_bound" if sign < 0 else "lower_bound"
        rough = {"built": None, "shipments": None} | rough
        return replace(found, **rough, **{side: None if bound is None else sign * bound})  # type: ignore[arg-type]
