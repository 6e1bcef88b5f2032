"""The order of the routes on a user's model: a special solver where one applies, and else the general one."""

import logging
import math
import re
import sys
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, InputError, SplpError
from ..runtime.children import Child, start_child
from ..runtime.clock import off_the_clock
from ..runtime.compiling import MOMENT, NotCompiled, without_compiling
from ..runtime.kernel_cache import writable_folder
from ..runtime.threads import wait_while
from ..solvers.general.race import Race
from ..solvers.general.strategy import GeneralSolver
from .covering import CoverEmbedding
from .embedding import Embedding
from .recognition import embed

log = logging.getLogger("splp_hybrid")
_CLEARLY_OURS = 100_000  # entries from which HiGHS has no chance on a pure plant location problem
_COMPILING = 20.0  # seconds; it gets as long as compiling takes if the special one is unlikely to settle the model
_LOADING = 0.5  # seconds that loading compiled kernels takes; the general solver gets as long first
_TO_REPORT = 0.5  # seconds after the time limit in which a special solver may still enter its solution
_compilers: dict[tuple[str, ...], Child] = {}  # by their steps


def _family(name: str) -> str:
    """What comes before a variable's index; nothing if it has none."""
    return found[0] if (found := re.match(r".*[\[(]", name)) else ""


class Hybrid(GeneralSolver):
    def __init__(
        self, race: Race, row_name: Callable[[int], str], may_open: Array | None = None, may_assign: Array | None = None
    ) -> None:
        super().__init__(race, may_open)
        self.cases: list[Embedding] = []
        self.why_not: InputError | None = None  # no plant location problem was found
        try:
            self.cases = embed(race.model, row_name, may_open, may_assign)
        except InputError as error:
            self.why_not = error
        except InfeasibleError as error:
            race.why_infeasible = str(error)
            race.raise_bound(math.inf, "inspection")

    @property
    def side_rows(self) -> list[int]:
        count = len(self.race.model.row_lower)
        return [row for row in self.cases[0].side_rows.tolist() if row < count] if self.cases else list(range(count))

    @property
    def recognised(self) -> str | None:
        if self.cases:
            return self.cases[0].description()
        return None if self.problem is None else self.problem.description()

    def open_sites(self, values: Array, column_name: Callable[[int], str]) -> Array:
        """The model's opening variables whose sites these values open."""
        if self.cases:
            reform, sites = self.cases[0].reformulation, self.cases[0].structure.sites
        elif self.problem:
            reform, sites = self.problem.reform, self.problem.sites.own
        columns = np.sort(reform.expand[:, sites].tocoo().row)
        opened = columns[np.abs(values - reform.shift)[columns] > 0.5]
        if self.cases:
            return opened
        # Probing never sees a site that presolve has fixed. It is known by its name: `y[3]` belongs with `y[4]`.
        families = {_family(column_name(column)) for column in columns.tolist()} - {""}
        fixed = np.flatnonzero(self.race.model.integer & (np.diff(reform.expand.indptr) == 0) & (values > 0.5))
        return np.union1d(opened, fixed[[_family(column_name(each)) in families for each in fixed.tolist()]])

    def solve(self, proves: bool) -> None:
        self.run(proves, self._routes)

    def _routes(self) -> None:
        race = self.race
        if self.cases:
            race.say(f"found {self.cases[0].description()}, and {len(self.side_rows):,} side constraints")
            if self.cases[0].is_worth_a_look:
                self._special()
        elif self.problem is None:
            log.info("No sites were found in the model, so HiGHS solves it.")
            race.say("no sites found, so HiGHS solves the model")
        self.branch_and_cut()

    def _special(self) -> None:
        first, race = self.cases[0], self.race
        # Of a set cover, the relaxation is often so nearly whole that the tree ends before any kernel is loaded.
        if "numba" not in sys.modules and (first.is_set_cover or not first.is_likely_to_fit):
            self.branch_and_cut(race.clock.phase(_LOADING).expired)
        if race.over:
            return
        try:
            with without_compiling():
                self._solve_relaxation()
        except NotCompiled:
            if self._await_compiler():
                self._solve_relaxation()

    def _solve_relaxation(self) -> None:
        from .special import Special

        race, first, special = self.race, self.cases[0], Special(self.race, self.cases)
        covers = special.is_exact and isinstance(first, CoverEmbedding)  # that solver brings its own HiGHS
        clear = covers or (
            special.is_exact and first.instance.capacities is None and race.model.matrix.nnz > _CLEARLY_OURS
        )
        races, self.grace = self.cores > 1 and first.is_likely_to_fit and not clear, _TO_REPORT
        self._rests_until = self._head_start if races else math.inf
        try:
            if not covers:
                special.look(self.cores - (races and self.status is None))
                # HiGHS's cuts can win on whole clients, and nowhere else that has been measured.
                wanted = first.instance.single_source or not special.is_exact or race.values is None
                if special.fits:
                    self.highs_works = self.cores > 1 and wanted
            special.persist(self.own_cores)
        except SplpError as error:
            race.say(f"the plant location solver gives up: {error}")
        self.grace = 0.0

    def _await_compiler(self) -> bool:
        """Another process fills the cache while the general solver has the model. False if the run ends first."""
        from ..solvers.ahead import compile_in_a_child, steps_for

        race, clock, likely = self.race, self.race.clock, self.cases[0].is_likely_to_fit
        self.branch_and_cut(clock.phase(min(MOMENT, clock.remaining() / 2) if likely else _COMPILING).expired)
        if race.over:
            return False
        if (steps := steps_for(self.cases[0].instance)) not in _compilers and writable_folder():
            log.info("Compiling a special solver in a second process, for about 20 s or until this program ends.")
            with suppress(OSError):
                _compilers[steps] = start_child(compile_in_a_child, True, *steps)
        if (compiler := _compilers.get(steps)) is None:  # then this thread compiles what it needs
            return True
        race.say("the plant location solver is being compiled; the other routes work meanwhile")

        def waiting() -> bool:
            return compiler.poll() is None and not race.over

        if race.values is None and likely:
            self.highs_works = True
            with off_the_clock():
                wait_while(waiting)
        self.branch_and_cut(lambda: not waiting())
        self.highs_works = True
        wait_while(waiting)
        return not race.over
