"""A whole proof: stretches of tree search, with CMCS, estimates and checkpoints between them."""

import logging
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, Generic, Self

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...runtime.files import check_writable
from ...runtime.threads import unless_stopped
from ..gate.incumbent import Incumbent
from ..protocols import S, Searcher, Subproblem, Workers
from ..scaled import ScaledInstance
from ..solver import Solver
from .certifier import Certifier
from .checkpoint import resume, save
from .cluster import ClusterTree
from .driver import Tree
from .estimate import estimate_nodes

log = logging.getLogger("splp_hybrid")

_SHORTEST_STRETCH, _LONGEST_STRETCH = 0.05, 2.0  # seconds of tree search between checkpoints; they grow with the run
_LONGEST_SEARCH = 8.0  # seconds of CMCS at a time
_HOPELESS = 20  # times the time there is; estimates can be several times too high
# CMCS's time per second of tree search: once the tree is hopeless, while improvements are recent, and ever after.
_IF_HOPELESS, _IF_IMPROVING, _ALWAYS = 4, 0.25, 0.01
_RECENT_SECONDS, _RECENT_FACTOR = 0.2, 2  # "recent" lasts this long, plus this many times the best solution's time
# An estimate runs on one thread, so it is kept short and rare: its share of the tree's time, and when the next is due.
_ESTIMATING, _FIRST_ESTIMATE, _ESTIMATE_GROWTH, _MOST_BETWEEN_ESTIMATES = 1 / 30, 1.0, 2.5, 20.0
_STRATA_PER_SECOND, _MOST_STRATA = 10, 400  # finer strata estimate better, and take longer


class Proof(Generic[S]):
    """The tree of a run, and its checkpoint and certificate where those are asked for. Use it as a context."""

    def __init__(self, solver: Solver[Any], header: tuple[Fraction, Array]) -> None:
        """``header`` is the certificate's."""
        self._solver, self._options, self._failing = solver, solver.options, False
        self._incumbent: Incumbent[ScaledInstance[S]] = solver.incumbent
        self._path = Path(self._options.checkpoint) if self._options.checkpoint else None
        if self._path:
            check_writable(self._path)
        self._resumed = resume(self._path, self._incumbent) if self._path and self._path.exists() else None
        self.certifier: Certifier | None = None
        if path := self._options.certificate:
            written = self._resumed.certificate_bytes if self._resumed else None
            if self._resumed and not isinstance(written, int):
                raise InputError(
                    f"{self._path}: this checkpoint was saved without a certificate, so none can be completed"
                )
            self.certifier = Certifier(Path(path), solver.instance, self._incumbent, written, header)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.certifier and self._incumbent.best:
            self.certifier.close()

    def tree(self, workers: Workers[S], root: Subproblem) -> Tree[S]:
        incumbent, (frontier, cutoff, _) = self._incumbent, self._resumed or ([root], None, None)
        if self._solver.pool:
            tree: Tree[S] = ClusterTree(incumbent, workers, frontier, self._solver.pool, cutoff)
        else:
            threads = self._options.threads
            tree = unless_stopped(lambda: Tree(incumbent, workers, frontier, threads, cutoff), incumbent.clock.expired)
        tree.on_piece = self.certifier.writer.add if self.certifier else None
        return tree

    def complete(self, tree: Tree[S], search: Searcher | None, futile: Callable[[], bool] = lambda: False) -> None:
        """Until the tree is done or ``futile``, or time is up.

        Under ``auto``, CMCS gets most of the time if the tree will not be done.
        """
        incumbent, clock, sampler = self._incumbent, self._incumbent.clock, tree.source.worker()
        self._solver.method, began, first_node = "exact", clock.elapsed(), incumbent.nodes
        in_tree = in_search = total = 0.0
        next_estimate, whole = _FIRST_ESTIMATE, False
        try:
            while tree.open_subproblems() and not (incumbent.done() or clock.expired() or futile()):
                start = clock.elapsed()
                tree.run(clock.phase(min(_LONGEST_STRETCH, max(_SHORTEST_STRETCH, (start - began) / 2))))
                in_tree += clock.elapsed() - start
                self._record(tree)
                if not (frontier := tree.open_subproblems()):
                    break
                if in_tree > next_estimate:
                    budget, strata = _ESTIMATING * in_tree, int(min(_MOST_STRATA, _STRATA_PER_SECOND * (1 + in_tree)))
                    nodes = incumbent.nodes
                    left, whole = estimate_nodes(sampler, frontier, tree.cutoff, strata, nodes, clock.phase(budget))
                    total = nodes + left
                    next_estimate = min(_ESTIMATE_GROWTH * in_tree, in_tree + _MOST_BETWEEN_ESTIMATES)
                if total and (whole or incumbent.nodes < total / 100):
                    incumbent.explored = min(0.99, incumbent.nodes / total)
                needed = (total - incumbent.nodes) * in_tree / max(1, incumbent.nodes - first_node)
                if search is not None and (due := self._search_due(in_tree, needed) - in_search) > 0:
                    start = clock.elapsed()
                    search.run(clock.phase(min(due, _LONGEST_SEARCH)))
                    in_search += clock.elapsed() - start
        finally:
            tree.settle()
            self._record(tree)

    def _search_due(self, in_tree: float, needed: float) -> float:
        """The seconds that CMCS should have had by now."""
        if self._options.method == "auto" and needed > _HOPELESS * (self._incumbent.clock.remaining() + in_tree):
            return _IF_HOPELESS * in_tree
        recent = _RECENT_SECONDS + _RECENT_FACTOR * self._incumbent.seconds_to_best
        return max(_ALWAYS * in_tree, min(_IF_IMPROVING * in_tree, recent))

    def _record(self, tree: Tree[S]) -> None:
        """A failure, such as a full disk, must not end the search: the last good file stays, and it tries again."""
        if self.certifier:
            self.certifier.bound = tree.bound()
        if not self._path:
            return
        try:
            written = self.certifier.writer.synced() if self.certifier else None
            save(self._path, self._solver.instance.name, self._incumbent.problem, tree, written)
            self._failing = False
        except InputError as error:
            if not self._failing:
                log.warning("%s. The search goes on and keeps trying to save.", error)
            self._failing = True
