"""The run on a linear model: our own routes beside plain HiGHS, and how they share the cores."""

import logging
import math
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from ...mip.events import Status
from ...mip.reformulation import Reformulation
from ...mip.scaling import is_ill_conditioned
from ...problem.arrays import Array
from ...problem.errors import ClusterError, SplpError
from ...runtime.pool import Pool, open_pool
from ...runtime.threads import core_count, wait_while
from . import parameters as params
from .branch_and_cut import BranchAndCut
from .doubts import insist, second_opinion
from .highs import PLAIN, run_highs
from .preparation import site_model
from .race import START, Race
from .scaled import SiteModel

log = logging.getLogger("splp_hybrid")
_MOST_DOUBTS = 5  # proofs that may be refuted in a row, before the run ends without one


class GeneralSolver:
    def __init__(self, race: Race, may_open: Array | None = None) -> None:
        """``may_open`` is the user's hint, as a mask over the columns."""
        self.race, self.cores, self._may_open = race, race.settings.threads or core_count(), may_open
        self._head_start = params.HEAD_START + params.HEAD_START_PER_ENTRY * race.model.matrix.nnz
        # When HiGHS goes to work: on a core of its own, or in its turn on the only one.
        self._rests_until = self._head_start if self.cores > 1 else math.inf
        self.status: Status | None = None  # how HiGHS ended on the model itself
        self.timed_out, self.grace = False, 0.0  # seconds that our routes get to report once time is up
        self._proves = True
        self._highs_listens = True  # a solution from outside changes its search, on weak structure often for the worse
        self._own: BranchAndCut | None = None
        self._cluster: Pool | None = None
        self._failure: Exception | None = None

    @cached_property
    def problem(self) -> SiteModel | None:
        """None if the model has no sites."""
        return site_model(self.race, self._may_open)

    @property
    def highs_works(self) -> bool:
        return self.race.clock.elapsed() >= self._rests_until

    @highs_works.setter
    def highs_works(self, works: bool) -> None:
        self._rests_until = 0.0 if works else math.inf

    @property
    def own_cores(self) -> int:
        return max(1, self.cores - (self.highs_works and self.status is None))

    def run(self, proves: bool = True, routes: Callable[[], None] | None = None) -> None:
        """Until the model is solved or time is up. Unless it ``proves``, good solutions come first.

        ``routes`` runs in place of ``branch_and_cut``, and may call it.
        """
        race, self._proves = self.race, proves
        try:
            if not len(race.model.cost):
                race.offer(race.model.cost, "inspection")
                return
            with ExitStack() as stack:
                if address := race.settings.scheduler:
                    self._cluster = stack.enter_context(open_pool(address, None))
                if not race.done:
                    self._side_by_side(routes or self.branch_and_cut)
            self._settle()
        finally:
            self.timed_out = race.clock.expired()
            race.seal()
            race.clock.cancel()

    def branch_and_cut(self, until: Callable[[], bool] = lambda: False) -> None:
        """It can be called again, and then goes on."""
        race = self.race
        if race.over or (problem := self.problem) is None:
            return
        if self._own is None:
            race.say(f"branch and cut on {problem.description()}")
            self._highs_listens = problem.is_strong
            self._own = BranchAndCut(race, problem, self._proves, self._cluster)
        try:
            while not (race.over or self._own.ended or until()):
                self._take_a_turn(self._own, problem)
        finally:
            self._own.pause()

    def _take_a_turn(self, own: BranchAndCut, problem: SiteModel) -> None:
        race, clock, began = self.race, self.race.clock, self.race.clock.elapsed()
        if self._proves and own.is_stuck and self.status is None:
            self.highs_works = own.ended = True
            if self.cores > 1 and problem.is_strong:
                own.hand_over()
            return
        head_start = self._head_start_now(own, problem)
        self._rests_until = head_start if self.cores > 1 else math.inf
        own.advance(min(self.own_cores, params.MOST_THREADS))
        # HiGHS's own tree can use every core, so where it leads on weak structure it is not disturbed for long.
        yields = self.cores == 1 or (self._proves and not problem.is_strong and own.is_behind)
        if yields and clock.elapsed() > head_start:
            turn, self.highs_works = clock.phase((clock.elapsed() - max(began, head_start)) * params.HIGHS_TURN), True
            wait_while(lambda: not (turn.expired() or race.over) and self.status is None)
            self.highs_works = self.cores > 1

    def _head_start_now(self, own: BranchAndCut, problem: SiteModel) -> float:
        """The time until which HiGHS rests."""
        if own.is_ahead or not problem.is_strong:
            return math.inf if own.is_ahead else 0.0
        if self._proves:
            return self._head_start
        trial = min(self.race.clock.limit / 2, params.FAIR_TRIAL)
        return max(self._head_start, trial) if self.race.values is None else math.inf

    def _side_by_side(self, routes: Callable[[], None]) -> None:
        race = self.race
        ours = threading.Thread(target=self._guarded, args=(routes,), daemon=False)  # it may be inside HiGHS
        ours.start()

        def going() -> bool:
            return ours.is_alive() and not race.over

        wait_while(lambda: going() and not self.highs_works)
        if going():
            self._plain(lambda: ours.is_alive() and not self.highs_works)
        wait_while(lambda: going() and self.status in (None, Status.WORK_LIMIT, Status.FAILED))
        if race.clock.expired():
            ours.join(self.grace)
        if self._failure:
            raise self._failure

    def _guarded(self, routes: Callable[[], None]) -> None:
        try:
            routes()
        except KeyboardInterrupt:
            pass
        except SplpError as error:
            if isinstance(error, ClusterError):
                log.warning("%s. HiGHS goes on alone.", error)
            self.race.say(f"HiGHS goes on alone: {error}")
        except Exception as error:
            self._failure = error

    def _plain(self, rests: Callable[[], bool] = lambda: False) -> None:
        race, going = self.race, lambda: not (self.race.done or self._failure)
        given = race, Reformulation.of(race.model), race.clock, PLAIN, race.values if race.found_by == START else None
        options: dict[str, Any] = {"plain": True, "listens": lambda: self._highs_listens, "threads": self.cores}
        status: Status | None = Status.STOPPED
        while status is Status.STOPPED and not race.over:  # HiGHS's limit, unlike ours, counts the time spent compiling
            status = run_highs(*given, math.inf, going, rests, **options).status
        self.status = status

    def _settle(self) -> None:
        """The run goes on until the gate is satisfied, also after it has dropped a bound."""
        race = self.race
        if self.status is None and not race.over:
            self._plain()
        for attempt in range(_MOST_DOUBTS):
            ended = self.status in (Status.OPTIMAL, Status.INFEASIBLE, Status.FAILED)
            if (ended or attempt) and not race.over:
                insist(race)
            by_highs = race.proved_by.startswith(PLAIN)
            if not (race.closed and (race.values is None or (by_highs and is_ill_conditioned(race.model)))):
                return
            second_opinion(race)
            if race.closed:
                return
