"""The tree search on a cluster: subtrees go out for a slice of time, and what is left comes back."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..integer.form import IntegerForm
from ..problem.arrays import Array
from ..runtime.clock import Clock
from ..runtime.pool import Pool
from ..standings.scoreboard import Scoreboard
from .lanes import Lanes, build_lanes
from .node import Effort
from .tree import Tree
from .worker import Subproblem

_LONGEST_SLICE = 1.0
_kept = threading.local()  # on a worker: its last tree, with the lanes and what branching has learnt


def _search(
    form: IntegerForm, key: str, gap: float, effort: Effort, frontier: list[Subproblem], cutoff: int, seconds: float
) -> tuple[list[Subproblem], Array | None, int]:
    if getattr(_kept, "key", None) != (key, effort):
        _kept.tree = Tree(Scoreboard(form, Clock()), build_lanes(form, gap, frontier[0].multipliers), effort, [], 1)
        _kept.key = key, effort
    tree = _kept.tree
    tree.board = board = Scoreboard(form, Clock(seconds))
    tree.frontier, tree.cutoff = list(frontier), cutoff
    tree.run(board.clock)
    return tree.frontier, board.sites, board.nodes


class ClusterTree(Tree):
    """A subproblem that is out counts as open until its result is in, so none can go missing."""

    def __init__(
        self,
        board: Scoreboard,
        lanes: Lanes,
        effort: Effort,
        frontier: Sequence[Subproblem],
        pool: Pool,
        cutoff: int | None = None,
    ) -> None:
        super().__init__(board, lanes, effort, frontier, 0, cutoff)
        self._pool = pool
        self._form = pool.share(replace(board.form))  # a copy without its cached tables
        self._gap = board.gap_left()
        self._out: dict[Any, list[Subproblem]] = {}

    def open_subproblems(self) -> list[Subproblem]:
        return [*self.frontier, *(each for batch in self._out.values() for each in batch)]

    def run(self, clock: Clock) -> None:
        board, pool, slots = self.board, self._pool, self._pool.slots
        board.phase = "tree"
        while (self.frontier or self._out) and not (clock.expired() or board.done()):
            while self.frontier and len(self._out) < 2 * slots:
                # Short slices split subtrees quickly while there are too few to go round.
                seconds = _LONGEST_SLICE if len(self.frontier) > slots else _LONGEST_SLICE / 20
                batch = [self.frontier.pop() for _ in range(max(1, len(self.frontier) // (2 * slots)))][::-1]
                task = (board.form.fingerprint, self._gap, self.effort, batch, self.current_cutoff(), seconds)
                self._out[pool.submit(_search, self._form, *task)] = batch
            for future in pool.finished(self._out, min(0.1, clock.remaining())):
                left, sites, nodes = pool.result(future)
                if sites is not None:
                    board.offer(sites)
                self.frontier += left
                del self._out[future]
                board.nodes += nodes
        self.settle()
