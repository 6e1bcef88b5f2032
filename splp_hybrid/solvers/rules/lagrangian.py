"""The run on a large formulation: a dive for a first plan, and then the tree and further dives in turn."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.protocols import Subproblem
from ...engine.tree.driver import Tree
from ...mip.formulation import Formulation
from ...problem.arrays import Array
from ...runtime.clock import Clock
from ...runtime.threads import in_parallel
from . import parameters as params
from .assignment import Assigner
from .relaxation import Relaxation, Start
from .search import Diver
from .tree import LagrangianWorker, LagrangianWorkers


class _WithLeaves(Tree[Any]):
    """Leaves that are not settled stay open."""

    source: LagrangianWorkers

    def bound(self) -> float:
        bound = min([super().bound(), *(leaf.bound for leaf in self.source.leaves)])
        return bound if bound < self.source.relaxation.worst else math.inf


class LagrangianRun:
    def __init__(
        self, formulation: Formulation, incumbent: Incumbent[Any], offer: Callable[[Array], bool], clock: Clock,
        threads: int, seed: int, start: Array | None,
    ) -> None:  # fmt: skip
        self._incumbent, self._offer, self._clock, self._threads = incumbent, offer, clock, threads
        self._relaxation = relaxation = Relaxation(formulation)
        self._source = source = LagrangianWorkers(relaxation, Assigner(relaxation, self._noted), incumbent, clock)
        self._workers = [LagrangianWorker(source) for _ in range(threads)]
        self._rng = np.random.default_rng(seed)
        self._divers = [
            Diver(source, each.ascent, rng) for each, rng in zip(self._workers, self._rng.spawn(threads), strict=True)
        ]
        self._best = None if start is None else start[relaxation.others]
        self._starts: dict[int, Start] = {}  # per thread, the multipliers that it last had at the best plan

    def _noted(self, values: Array) -> bool:
        with self._incumbent.lock:
            before, is_a_plan = self._incumbent.value, self._offer(values)
            if self._incumbent.value < before:
                self._best = values[self._relaxation.others]
        return is_a_plan

    @property
    def _over(self) -> bool:
        return self._incumbent.done() or self._clock.expired()

    def run(self, proves: bool, without_a_plan: Callable[[], None]) -> tuple[Array, Array] | None:
        """Returns the bounds of all columns within which any better solution lies, unless the run is over.

        It calls ``without_a_plan`` if the first dives fail.
        """
        relaxation, source, incumbent, clock = self._relaxation, self._source, self._incumbent, self._clock
        root = source.subproblem(relaxation.lower, relaxation.upper, relaxation.first, -math.inf)
        tree, began = _WithLeaves(incumbent, source, [root], 0), clock.elapsed()
        tree.employ(self._workers)
        if (node := relaxation.node(*source.bounds(root))) is not None:
            ascent = self._workers[0].ascent
            bound = relaxation.rounded_up(
                ascent.solve(node, relaxation.first, relaxation.worst, params.IN_HASTE[0], clock)
            )
            tree.frontier = [root := root._replace(multipliers=ascent.start(), bound=bound)]
            tree.settle()
            if incumbent.best is None and tree.frontier:
                in_parallel(
                    lambda k, _: self._divers[k].dive(
                        source.bounds(root), root.multipliers, clock, params.LUCK * bool(k), True
                    ),
                    self._threads,
                )
                if incumbent.best is None and not self._over:
                    without_a_plan()
                tree.run(clock.phase(params.SHORTEST_STRETCH))
        patience = min(params.PATIENCE_SECONDS, params.PATIENCE * clock.remaining())
        last_gap, moved = math.inf, 0.0
        while tree.frontier and not self._over:
            worked = clock.elapsed() - began
            if incumbent.best is None:
                if worked > patience:
                    break
            elif (gap := incumbent.value - tree.bound()) < last_gap * (1 - params.PROGRESS):
                last_gap, moved = gap, worked
            elif proves and worked - moved > max(params.STALL_SECONDS, params.STALL * worked):
                break
            seconds = min(max(params.SHORTEST_STRETCH, params.STRETCH * worked), params.LONGEST_STRETCH)
            self._search(tree.frontier, clock.phase(seconds * (params.SEARCH if proves else params.SEARCH_ALONE)))
            if not self._over:
                tree.run(clock.phase(seconds))
        return None if self._over else self._hull([*tree.frontier, *source.leaves])

    def _search(self, frontier: list[Subproblem], phase: Clock) -> None:
        """Dives from the nodes of least bound take turns with dives near the best plan. One that has begun goes on."""
        self._incumbent.phase, source = "search", self._source
        promising = sorted(frontier, key=lambda node: -node.bound)[-params.PROMISING :]
        promising = [node for node in promising if node.bound < self._incumbent.cutoff]

        def work(k: int, _: object) -> None:
            diver, ascent = self._divers[k], self._workers[k].ascent
            while not (phase.expired() or self._over):
                best, has_plan = self._best, self._incumbent.best is not None
                if best is None or self._rng.random() < params.FROM_THE_TREE:
                    node = (
                        promising[-1 - int(self._rng.integers(len(promising)) * has_plan)] if promising else frontier[0]
                    )
                    luck = params.LUCK * bool(k or self._incumbent.iterations)
                    diver.dive(source.bounds(node), node.multipliers, self._clock, luck)
                else:
                    diver.improve(best, self._starts.get(k, frontier[0].multipliers), self._clock)
                    self._starts[k] = ascent.start()
                self._incumbent.iterations += 1

        in_parallel(work, self._threads)

    def _hull(self, nodes: list[Subproblem]) -> tuple[Array, Array]:
        relaxation = self._relaxation
        lower, upper = relaxation.linear.lower.copy(), relaxation.linear.upper.copy()
        if statuses := [node.status[:, :-1] for node in nodes if node.bound < self._incumbent.cutoff]:
            own = relaxation.others[relaxation.integers[:-1]]
            lower[own], upper[own] = np.min(statuses, axis=0)[0], np.max(statuses, axis=0)[1]
        return lower, upper
