"""What every kind of run shares: its board, its tree, and how it ends."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..cmcs.configuration import Configuration
from ..exact.checkpoint import Checkpoint
from ..exact.cluster import ClusterTree
from ..exact.evaluator import Evaluator, Subproblem
from ..exact.tree import Tree
from ..problem.instance import Instance
from ..problem.options import Options
from ..problem.result import Result, proves
from ..runtime.clock import interrupted
from ..runtime.pool import Pool
from ..runtime.threads import unless_stopped
from ..standings.outcome import result_of


class Run(ABC):
    def __init__(
        self, instance: Instance, options: Options, board: Any, configuration: Configuration | None, pool: Pool | None
    ) -> None:
        self.instance, self.options, self.board = instance, options, board
        self.configuration, self.pool = configuration, pool
        self.route = "cmcs" if options.method == "auto" else options.method

    @abstractmethod
    def go(self, start: Iterable[int] | None) -> None:
        """Work on the board until the problem is solved or a limit is reached. ``start`` lists open sites."""

    @property
    def over(self) -> bool:
        return self.board.done() or self.board.clock.expired()

    def tree(self, evaluator: Evaluator, root: Subproblem, checkpoint: Checkpoint) -> Tree:
        board, (frontier, cutoff) = self.board, checkpoint.resumed or ([root], None)
        if self.pool:
            return ClusterTree(board, evaluator, frontier, self.pool, cutoff)
        return unless_stopped(
            lambda: Tree(board, evaluator, frontier, self.options.threads, cutoff), board.clock.expired
        )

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
            "iterations": options.method == "cmcs"
            and board.iterations >= (math.inf if options.iterations is None else options.iterations),
            "time_limit": board.clock.expired(),
        }
        return next((reason for reason, holds in reasons.items() if holds), "precision")
