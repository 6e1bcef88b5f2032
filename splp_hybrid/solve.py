"""The hybrid: search, bound, reduce, prove."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

from .bounds.certify import Certificate
from .bounds.lagrangian import Lagrangian, bound_root
from .cmcs.configuration import Configuration
from .cmcs.files import chosen_configuration
from .cmcs.search import Search
from .exact.checkpoint import Checkpoint
from .exact.cluster import ClusterTree
from .exact.digits import RealCostBoard
from .exact.lanes import build_lanes
from .exact.node import Effort
from .exact.precompile import compiling_alongside
from .exact.probing import reduced_problem
from .exact.proof import prove
from .exact.tree import Tree, root
from .formats.instances import read
from .integer.build import integer_form, site_limits
from .milp.driver import solve_with_highs, suits_highs
from .milp.process import warm_up
from .problem.arguments import site_indices
from .problem.arrays import Array, Number
from .problem.errors import ClusterError
from .problem.instance import Instance
from .problem.options import Options
from .problem.result import Progress, Result, proves
from .questions.answer import answer
from .runtime.clock import Clock, catching_interrupts, interrupted
from .runtime.pool import Pool, open_pool
from .runtime.threads import core_count, unless_stopped
from .standings.outcome import offer_simple_solution, reporting, result_of
from .standings.scoreboard import Scoreboard

_LAST_DIGITS_SECONDS = 10.0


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
    start: Iterable[int] | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    objective: str | None = None,
    radius: Number | None = None,
    unserved_cost: Number | None = None,
) -> Result:
    """Find the best solution and prove as much about it as the limits allow.

    ``method`` is ``cmcs`` (search only), ``highs`` or ``exact`` (search, then a proof by HiGHS or by
    our own tree search), or ``auto`` (the likely faster proof). ``auto`` and ``cmcs`` stop after 10 s
    by default. ``start`` lists open sites, from 0. Ctrl-C returns the best result so far.
    ``objective``, ``radius`` and ``unserved_cost`` replace those of the instance.
    """
    if not isinstance(instance, Instance):
        instance = read(instance)
    asked = {"objective": objective, "radius": radius, "unserved_cost": unserved_cost}
    if changes := {key: value for key, value in asked.items() if value is not None}:
        instance = instance.variant(**({"radius": None} if objective in ("cost", "worst-distance") else {}) | changes)
    threads = core_count() if threads is None else threads
    options = Options(method, time_limit, iterations, target, gap, seed, threads, checkpoint, scheduler)
    configuration = chosen_configuration(config)
    first = None if start is None else site_indices(start, instance.n_sites, "start")
    site_limits(instance)
    with catching_interrupts():
        if instance.question.objective == "cost" and instance.unserved_cost is None:
            return _least_cost(instance, options, first, on_progress, configuration)
        return answer(instance, options, first, on_progress, partial(_least_cost, configuration=configuration))


def _least_cost(
    instance: Instance,
    options: Options,
    start: Iterable[int] | None,
    on_progress: Callable[[Progress], None] | None,
    configuration: Configuration | None,
) -> Result:
    if options.method == "highs":
        warm_up()
    with ExitStack() as stack:
        pool = stack.enter_context(open_pool(options.scheduler, None)) if options.scheduler else None
        clock = Clock(options.seconds)
        board = Scoreboard(integer_form(instance), clock, options.gap, options.target)
        run = _Run(instance, options, board, configuration, pool)
        with reporting(board, on_progress), suppress(KeyboardInterrupt):
            try:
                run.go(None if start is None else board.form.from_instance(start))
                run.prove_last_digits()
            except ClusterError as error:
                error.result = None if board.sites is None else run.result("cluster_lost")
                raise
        return run.result()


class _Run:
    def __init__(
        self,
        instance: Instance,
        options: Options,
        board: Scoreboard,
        configuration: Configuration | None,
        pool: Pool | None,
    ) -> None:
        self.instance, self.options, self.board = instance, options, board
        self.configuration, self.pool = configuration, pool
        self.route = "cmcs" if options.method == "auto" else options.method

    @property
    def over(self) -> bool:
        return self.board.done() or self.board.clock.expired()

    def go(self, start: Array | None) -> None:
        board, clock, options = self.board, self.board.clock, self.options
        if start is not None:
            board.offer(start)
        offer_simple_solution(board)
        checkpoint = Checkpoint(options.checkpoint, self.instance.name, board)
        if self.over:
            return

        # Search.
        with compiling_alongside(board.form, wanted=options.method != "cmcs" and options.threads > 1):
            search = Search(board, self.configuration, options.seed, options.threads, start, options.iterations)
        if options.method == "cmcs":
            search.run(clock)
            return
        search.run_until_stale(clock.phase(clock.remaining() / 5))
        if self.over:
            return

        # Bound.
        relaxation, certificate = bound_root(board, clock.phase(0.8 * clock.remaining()), search.polish)
        self.route = "exact"

        # Reduce and prove with HiGHS, if asked to or if the problem suits it.
        if options.method == "highs":
            self._reduce_for_highs(search, relaxation, certificate)
        if self.over and not options.checkpoint:
            return
        tree = self._tree(relaxation, checkpoint)
        if options.method == "auto" and not (options.checkpoint or self.pool) and suits_highs(board, relaxation):
            tree.run(clock.phase(0.25 + clock.elapsed()))  # small trees end before HiGHS has started
            if not self.over:
                self._reduce_for_highs(search, relaxation, certificate)
            if self.over:
                return

        # Prove with the tree search. It also settles the last digits of costs too large for HiGHS's floating point.
        self.route = "exact"
        prove(tree, search, clock, lambda: checkpoint.save(tree), anytime=options.method == "auto")

    def prove_last_digits(self) -> None:
        board, options = self.board, self.options
        if board.form.units.exact or board.sites is None or options.method == "cmcs":
            return
        if self.result().stop_reason != "precision":
            return
        # Ties are listed one by one, and there may be too many, so this has an end even without a time limit.
        clock = board.clock.phase(_LAST_DIGITS_SECONDS + 10 * board.clock.elapsed())
        real, relaxation = RealCostBoard(self.instance, board), Lagrangian(board.form, clock, board.sites)
        relaxation.run(clock, lambda: relaxation.steps >= 200)
        lanes, effort = build_lanes(board.form, 0, relaxation.u), Effort.suited_to(relaxation.y)
        tree = Tree(real, lanes, effort, [root(real, relaxation.u)], options.threads)
        tree.run(clock)
        board.sites, board.nodes = real.sites, board.nodes + real.nodes
        board.proved = real.real_bound() if real.closed() else None

    def _tree(self, relaxation: Lagrangian, checkpoint: Checkpoint) -> Tree:
        board, effort = self.board, Effort.suited_to(relaxation.y)
        frontier, cutoff = checkpoint.resumed or ([root(board, relaxation.u)], None)
        lanes = unless_stopped(lambda: build_lanes(board.form, board.gap_left(), relaxation.u), board.clock.expired)
        if self.pool:
            return ClusterTree(board, lanes, effort, frontier, self.pool, cutoff)
        return Tree(board, lanes, effort, frontier, self.options.threads, cutoff)

    def _reduce_for_highs(self, search: Search, relaxation: Lagrangian, certificate: Certificate) -> None:
        board, clock = self.board, self.board.clock
        self.route = "highs"
        warm_up()
        problem = reduced_problem(self.instance, board, relaxation, certificate, clock.phase(clock.remaining() / 4))
        board.details["reduction"] = problem.removed_from(self.instance)
        began = clock.elapsed()

        def search_on() -> None:  # on the cores that HiGHS leaves idle, once it is clearly not quick
            if clock.elapsed() > began + 1 and not board.closed():
                search.run(clock.phase(0.05), self.options.threads - 1)

        solve_with_highs(board, problem, clock, search_on)

    def result(self, stop_reason: str | None = None) -> Result:
        result = result_of(self.instance, self.board, self.route, "", self.options.seed)
        return replace(result, stop_reason=stop_reason or self._stop_reason(result))

    def _stop_reason(self, result: Result) -> str:
        board, options = self.board, self.options
        reasons = {
            "interrupted": interrupted(),
            "optimal": proves(result.objective, result.lower_bound),
            "target": board.value <= board.target,
            "gap": board.closed() and options.gap > 0,
            "iterations": options.method == "cmcs" and board.iterations == options.iterations,
            "time_limit": board.clock.expired(),
        }
        return next((reason for reason, holds in reasons.items() if holds), "precision")
