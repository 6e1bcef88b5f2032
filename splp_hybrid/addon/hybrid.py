"""The race on a general linear model: plain HiGHS on one core, and the plant location route on the others."""

import logging
import math
import threading
from collections.abc import Callable
from subprocess import Popen

from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, InputError, SplpError
from ..runtime.children import start_named
from ..runtime.clock import off_the_clock
from ..runtime.threads import core_count
from .by_highs import run_highs
from .draft import Draft
from .embedding import Embedding, embed
from .ledger import Ledger

log = logging.getLogger("splp_hybrid")
_CLEARLY_OURS = 100_000  # entries from which HiGHS has no chance on a pure plant location problem
_PATIENCE = 2.0  # seconds of compilation that count against the time limit
_compilers: list[Popen[bytes]] = []


class Hybrid:
    def __init__(
        self,
        ledger: Ledger,
        row_name: Callable[[int], str],
        may_open: Array | None = None,
        may_assign: Array | None = None,
    ) -> None:
        self.ledger, self._cores = ledger, ledger.settings.threads or core_count()
        self.cases: list[Embedding] = []
        self.why_not: InputError | None = None  # no plant location problem was found
        self._racing, self._uncompiled, self.timed_out = True, threading.Event(), False
        self._failure: Exception | None = None
        try:
            self.cases = embed(ledger.model, row_name, may_open, may_assign)
        except InputError as error:
            self.why_not = error
        except InfeasibleError as error:
            ledger.bound, ledger.why_infeasible = math.inf, str(error)

    @property
    def side_rows(self) -> list[int]:
        count = len(self.ledger.model.row_lower)
        return [row for row in self.cases[0].side_rows.tolist() if row < count] if self.cases else list(range(count))

    @property
    def route(self) -> str:
        found, proved = self.ledger.found_by, self.ledger.proved_by
        if self.ledger.closed:
            return f"solved by {proved}" if found in ("", proved) else f"found by {found}, proved by {proved}"
        return f"found by {found}" if found else "no solution found"

    def run(self, to_the_end: bool) -> None:
        """Until the model is solved or time is up. Unless ``to_the_end``, good solutions come before the proof."""
        ledger, clock = self.ledger, self.ledger.clock.phase(math.inf)
        if ledger.closed:
            return
        if not self.cases:
            log.info("No plant location problem was found in the model, so HiGHS solves it.")
            ledger.say("no plant location problem found, so HiGHS solves the model")
            self._plain(self._cores)
            self.timed_out = clock.expired()
            return
        ledger.say(f"found {self.cases[0].description()}, and {len(self.side_rows):,} side constraints")
        first, large = self.cases[0], ledger.model.matrix.nnz > _CLEARLY_OURS
        pure = len(self.cases) == 1 and not len(first.ignored_rows) and first.instance.capacities is None
        self._racing = self._cores > 1 and not (pure and large)
        guide = threading.Thread(target=self._guard, args=(to_the_end,))  # no daemon: it may be inside HiGHS at exit
        guide.start()
        try:
            while guide.is_alive() and not (
                ledger.closed or clock.expired() or self._racing or self._uncompiled.is_set()
            ):
                guide.join(0.002)
            if not (ledger.closed or clock.expired()) and guide.is_alive():
                self._plain(1, lambda: self._racing or self._uncompiled.is_set())
            while guide.is_alive() and not (ledger.closed or clock.expired() or ledger.highs_status.startswith("kUnb")):
                guide.join(0.002)
            if clock.expired():  # it may be about to enter its best solution
                guide.join(0.5)
            if not (ledger.closed or clock.expired() or ledger.highs_status or self._failure):
                self._plain(self._cores)
        finally:
            self.timed_out = clock.expired()
            ledger.seal()
            clock.cancel()
        if self._failure:
            raise self._failure

    def _plain(self, threads: int, wait: Callable[[], bool] = lambda: True) -> None:
        ledger = self.ledger
        run_highs(
            ledger, Draft.of(ledger.model), ledger.clock, "HiGHS", ledger.values, wait=wait, plain=True, threads=threads
        )

    def _guard(self, to_the_end: bool) -> None:
        try:
            from ..runtime.jit import NotCompiled, without_compiling

            try:
                with without_compiling():
                    self._guide(to_the_end)
            except NotCompiled:
                if self._await_compiler():
                    self._guide(to_the_end)
        except KeyboardInterrupt:
            pass
        except SplpError as error:
            self.ledger.say(f"the plant location solver gives up, and leaves the model to HiGHS: {error}")
            self._racing = True
        except Exception as error:
            self._failure, self._racing = error, False

    def _await_compiler(self) -> bool:
        """Another process fills the cache while HiGHS has the model. False if the run ends first."""
        clock = self.ledger.clock
        self._uncompiled.set()
        if not _compilers:
            log.info("Compiling in the background, which takes about a minute. Until then HiGHS works alone.")
            _compilers.append(start_named(f"{__package__.rpartition('.')[0]}.routes.ahead", "compile_all", True))
        self.ledger.say("the plant location solver is being compiled; HiGHS works meanwhile")
        pause, patient = threading.Event(), clock.phase(min(_PATIENCE, clock.remaining() / 3))
        while _compilers[0].poll() is None and not patient.expired():
            pause.wait(0.02)
        with off_the_clock():
            while _compilers[0].poll() is None and not clock.expired():
                pause.wait(0.02)
        self._uncompiled.clear()
        return not clock.expired()

    def _guide(self, to_the_end: bool) -> None:
        from .guided import Guided

        guided, first = Guided(self.ledger, self.cases, self.ledger.clock), self.cases[0]
        guided.look(self._cores - self._racing)
        exact = guided.fits and len(self.cases) == 1 and not len(first.ignored_rows)
        # HiGHS's cuts can win on whole clients and on covering, and nowhere else that has been measured.
        if (
            exact
            and self.ledger.values is not None
            and not (first.instance.single_source or "covering rows" in first.notes)
        ):
            self._racing = False
        guided.persist(self._cores - self._racing, 1.0 if exact else 0.6)
        guided.mend(self._cores - self._racing)
        if not to_the_end:
            guided.widen()
        guided.finish()
