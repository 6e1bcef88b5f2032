"""One run of the branch and cut: the root, a first solution, and then the tree and CMCS in turn."""

import math
from bisect import bisect_right
from contextlib import ExitStack

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.protocols import Checked
from ...engine.tree.cluster import ClusterTree
from ...engine.tree.driver import Tree
from ...problem.arrays import Array
from ...runtime.clock import Clock
from ...runtime.pool import Pool as Cluster
from ...runtime.threads import in_parallel, meanwhile
from . import parameters as params
from .highs import PLAIN, run_highs
from .pool import Pool
from .race import Race
from .root import Root
from .scaled import SiteModel
from .search import Guide, SiteChain
from .tree import GeneralWorker, GeneralWorkers, whole_problem

BRANCH_AND_CUT, CMCS = "branch and cut", "CMCS"


class _Shared(Incumbent[SiteModel]):
    """Passes its solutions on to the race."""

    def __init__(self, problem: SiteModel, race: Race) -> None:
        super().__init__(problem, race.clock)
        self._race = race

    def enter(self, checked: Checked[Array], seconds: float | None = None, route: str = BRANCH_AND_CUT) -> bool:
        return self._race.enter(checked, route) and super().enter(checked, seconds)

    def done(self) -> bool:
        return super().done() or self._race.done


class BranchAndCut:
    """``advance`` works for a stretch, so that its caller can share out the cores between stretches."""

    def __init__(self, race: Race, problem: SiteModel, proves: bool, cluster: Cluster | None = None) -> None:
        """Unless it ``proves``, good solutions come first."""
        self._race, self._problem, self._proves, self._cluster = race, problem, proves, cluster
        self._incumbent, self._pool = _Shared(problem, race), Pool(problem)
        self._root, self._guide = Root(problem, self._pool, proves), Guide(problem, self._pool)
        self._tree: Tree[Array] | None = None
        self._workers: list[GeneralWorker] = []
        self._chains: list[SiteChain] = []
        self._beside: ExitStack | None = None  # holds a chain that runs beside a long root
        self._worked = self._said = self._credit = 0.0  # seconds; the last are owed to the heuristics
        self._bounds: list[tuple[float, float]] = []  # after so many seconds of work
        self._has_dived = False
        self.ended = False  # it has nothing left to try

    def advance(self, threads: int) -> None:
        race, incumbent, began = self._race, self._incumbent, self._race.clock.elapsed()
        if best := race.gate.incumbent.best:
            incumbent.enter(best)
        self._search_beside(self._tree is None and threads > 1 and self._guide.is_known and not self._is_early)
        if self._credit > 0 and self._guide.is_known and not self._beside:
            self._search(threads)
            self._credit -= race.clock.elapsed() - began
        else:
            self._solve_root() if self._tree is None else self._grow(self._tree, threads)
            self._credit += self._search_share() * (race.clock.elapsed() - began)
        self._worked += race.clock.elapsed() - began
        race.nodes, race.iterations = incumbent.nodes, incumbent.iterations
        if (bound := incumbent.bound) is not None and bound > -math.inf:
            self._bounds.append((self._worked, bound))
            race.raise_bound(bound, BRANCH_AND_CUT, self._problem.noise(incumbent.best) + race.gate.slack)
        if race.clock.elapsed() >= self._said + params.BETWEEN_LINES:
            self._said = race.clock.elapsed()
            race.say(f"{BRANCH_AND_CUT}: {incumbent.nodes:,} nodes, {race.figures(bound)}")

    def pause(self) -> None:
        self._search_beside(False)

    @property
    def is_ahead(self) -> bool:
        """It will soon be done, and HiGHS is far behind."""
        if self._tree is None or self._gap_kept() > params.CLOSING:
            return False
        value = self._incumbent.value
        return value - self._bounds[-1][1] <= params.LEAD * (value - self._race.bound_by(PLAIN))

    @property
    def is_behind(self) -> bool:
        return bool(self._bounds) and self._race.bound_by(PLAIN) > self._bounds[-1][1]

    @property
    def is_stuck(self) -> bool:
        """The bound has stalled where HiGHS's cuts do better, or where the sites are no longer the question."""
        if self._tree is None or not self._bounds or self._worked < params.FAIR_TRIAL:
            return False
        if self._gap_kept(self._usual_gap) < params.STALLED:  # a poor solution would hide the bound's progress
            return False
        inner = sum(worker.inner_nodes for worker in self._workers) > params.MOSTLY_INNER * self._incumbent.nodes
        return inner or self.is_behind

    def hand_over(self) -> None:
        """HiGHS gets the presolved model with the root's cuts, and the best solution."""
        race, problem, rows = self._race, self._problem, self._root.relaxation.binding_rows()
        race.say(f"{BRANCH_AND_CUT} has stalled, so HiGHS takes the model with the {len(rows.lower):,} rows that bind")
        start = None if (best := self._incumbent.best) is None else problem.columns_of(best.solution)
        reform = problem.reform.with_rows(rows.matrix, rows.lower, rows.upper)
        run_highs(race, reform, race.clock, "HiGHS on the strengthened model", start, math.inf)

    @property
    def _is_early(self) -> bool:
        return self._proves and self._worked < params.PROOF_FIRST

    @property
    def _usual_gap(self) -> float:
        return params.USUAL_GAP * abs(self._guide.bound - self._problem.model.offset)

    def _gap_kept(self, widest: float = math.inf) -> float:
        """The share of the gap that is left, of that which the bound had left after half of the work so far."""
        if not self._bounds:
            return 1.0
        before = self._bounds[max(0, bisect_right(self._bounds, (self._worked / 2, math.inf)) - 1)][1]
        value = min(self._incumbent.value, self._bounds[-1][1] + widest)
        return (value - self._bounds[-1][1]) / (value - before) if before < value < math.inf else 1.0

    def _solve_root(self) -> None:
        problem, incumbent, guide, race = self._problem, self._incumbent, self._guide, self._race
        seconds = min(race.clock.remaining(), params.FIRST_SLICE + self._worked)
        (outcome, found), root = self._root.advance(incumbent.cutoff, seconds), self._root.relaxation
        incumbent.raise_bound(outcome.bound)
        if found:
            incumbent.enter(found)
        if incumbent.done() or (outcome.x is None and not outcome.unfinished):
            self.ended = True
            return
        start = root.start()
        if self._root.is_a_guide or not outcome.unfinished:
            if race.attempt is None:
                whole = np.where(problem.model.integer, np.ceil(root.x - params.WHOLE), root.x)
                race.attempt = problem.reform.original(whole)
            guide.update(start, root.x, outcome.bound, not outcome.unfinished)
        if not outcome.unfinished:
            race.say(
                f"root: {len(start.rows.lower):,} rows, {len(start.columns):,} columns, {race.figures(outcome.bound)}"
            )
            given = (
                incumbent,
                GeneralWorkers(problem, self._pool),
                [whole_problem(start, problem.rounded_up(outcome.bound))],
            )
            self._tree = ClusterTree(*given, self._cluster) if self._cluster else Tree(*given, 0)
            self.pause()
            if not (self._is_early or (incumbent.best and root.is_rough)):
                self._construct()

    def _grow(self, tree: Tree[Array], threads: int) -> None:
        if not self._cluster:
            self._workers += [GeneralWorker(self._problem, self._pool) for _ in range(threads - len(self._workers))]
            tree.employ(self._workers[:threads])
        seconds = min(max(params.SHORTEST_STRETCH, params.STRETCH * self._worked), params.LONGEST_STRETCH)
        tree.run(self._race.clock.phase(seconds))
        self.ended = not tree.open_subproblems()

    def _search_share(self) -> float:
        """The seconds that the heuristics earn for one of the root's or the tree's."""
        if self._beside or self._is_early:
            return 0.0
        if self._tree is None:
            return params.SEARCH_IN_THE_ROOT
        hopeless = (
            self._gap_kept() > params.CLOSING and self._race.clock.remaining() < params.NEAR_THE_END * self._worked
        )
        return params.SEARCH_IF_HOPELESS if hopeless or not self._proves else params.SEARCH_ALWAYS

    def _chain(self, k: int) -> SiteChain:
        def enter(checked: Checked[Array]) -> bool:
            return self._incumbent.enter(checked, route=CMCS)

        while len(self._chains) <= k:
            self._chains.append(
                SiteChain(self._incumbent, enter, self._guide, [self._race.settings.seed, len(self._chains)])
            )
        return self._chains[k]

    def _construct(self) -> None:
        seconds = max(params.TO_CONSTRUCT, self._worked) * (params.ROUGH_DIVE if self._root.relaxation.is_rough else 1)
        self._chain(0).construct(self._race.clock.phase(seconds))
        self._has_dived = True

    def _search(self, threads: int) -> None:
        poor = self._incumbent.value - self._guide.bound > params.POOR * self._usual_gap
        if self._incumbent.best is None or (poor and not self._has_dived):
            self._construct()
        else:
            chains, clock = [self._chain(k) for k in range(threads)], self._race.clock.phase(self._credit)
            in_parallel(lambda k, _: chains[k].run(clock, params.TO_END_A_MOVE), threads)

    def _search_beside(self, wanted: bool) -> None:
        def search(clock: Clock) -> None:
            while not (clock.expired() or self._incumbent.done()):
                chain.run(clock, 0.0) if self._incumbent.best else chain.construct(clock)

        if wanted and not self._beside:
            chain, self._beside = self._chain(0), ExitStack()
            self._beside.enter_context(meanwhile(search, self._race.clock))
        elif self._beside and not wanted:
            beside, self._beside = self._beside, None
            beside.close()
