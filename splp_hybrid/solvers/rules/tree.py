"""Branch and bound on the Lagrangian relaxation: on the plants, on the sites, and then on their sizes and units."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.protocols import Problem, Subproblem
from ...engine.tree.stack import DepthFirst, Origin
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .ascent import Ascent
from .assignment import Assigner
from .kernels import Node
from .relaxation import Relaxation, Start


@dataclass(frozen=True, eq=False)
class LagrangianWorkers:
    relaxation: Relaxation
    assigner: Assigner
    incumbent: Incumbent[Any]
    clock: Clock
    leaves: list[Subproblem] = field(default_factory=list)  # whose sites are decided, but not their whole clients
    tried: set[bytes] = field(default_factory=set)  # the decisions that dives have ended on
    widest: int = params.MOST_OPEN

    @property
    def scaled(self) -> Problem[Any]:
        return self.incumbent.problem

    def worker(self) -> "LagrangianWorker":
        return LagrangianWorker(self)

    def subproblem(
        self, lower: Array, upper: Array, start: Start, bound: float, origin: Origin | None = None
    ) -> Subproblem:
        own = self.relaxation.integers
        return Subproblem(np.array([lower[own], upper[own]]), start, bound, None, origin)

    def bounds(self, node: Subproblem) -> tuple[Array, Array]:
        lower, upper, own = self.relaxation.lower.copy(), self.relaxation.upper.copy(), self.relaxation.integers
        lower[own], upper[own] = node.status
        return lower, upper


class LagrangianWorker(DepthFirst):
    """A subproblem's ``status`` has the bounds of the whole columns. Plans go to the incumbent as they are found."""

    def __init__(self, source: LagrangianWorkers) -> None:
        super().__init__()
        self._source, self._relaxation, self.ascent = source, source.relaxation, Ascent(source.relaxation)
        self.nodes, self.floor = 0, math.inf
        self._gains, self._tries = np.zeros(
            (2, 2, len(source.relaxation.lower))
        )  # pseudo-costs, as [down or up, column]

    def explore(self, cutoff: float, nodes: int) -> None:
        for _ in range(nodes):
            if self._stack and (node := self._stack.pop()).bound < (cutoff := self._cutoff):
                self._visit(node, cutoff)

    @property
    def _cutoff(self) -> float:
        return min(self._source.incumbent.cutoff, self._relaxation.worst)

    def _visit(self, subproblem: Subproblem, cutoff: float) -> None:
        source, relaxation, ascent, origin = self._source, self._relaxation, self.ascent, subproblem.origin
        self.nodes += 1
        if (node := relaxation.node(*source.bounds(subproblem))) is None:
            return
        is_a_leap = origin is None or origin.column in relaxation.stages[0]
        effort = params.AT_THE_ROOT if is_a_leap else params.AT_A_NODE
        reached = ascent.solve(node, subproblem.multipliers, cutoff, effort, source.clock)
        if origin is not None and origin.distance > params.UNDECIDED:
            self._gains[int(origin.up), origin.column] += max(0, min(reached, cutoff) - origin.parent) / origin.distance
            self._tries[int(origin.up), origin.column] += 1
        if (bound := max(subproblem.bound, relaxation.rounded_up(reached))) >= cutoff:
            return
        ascent.fix(node, relaxation.ceiling(cutoff) - reached)
        start, x, lower, upper = ascent.start(), ascent.mean(node), node.lower, node.upper
        if (column := self._choose(x, lower, upper)) is None:
            self._settle(source.subproblem(lower, upper, start, bound), cutoff)
            return
        down = min(math.floor(x[column]), upper[column] - 1)
        for up in (False, True)[:: 1 if x[column] - down > params.UP_FIRST else -1]:
            low, high = lower.copy(), upper.copy()
            (low if up else high)[column] = down + up
            self._stack.append(
                source.subproblem(low, high, start, bound, Origin(column, up, abs(down + up - x[column]), reached))
            )

    def _choose(self, x: Array, lower: Array, upper: Array) -> int | None:
        relaxation = self._relaxation
        for stage in relaxation.stages:
            if not len(free := stage[lower[stage] < upper[stage]]):
                continue
            part = x[free] - np.minimum(np.floor(x[free]), upper[free] - 1)
            tries, weight = self._tries[:, stage].sum(axis=1, keepdims=True), relaxation.weights
            usual = (self._gains[:, stage] / weight[stage]).sum(axis=1, keepdims=True) / tries.clip(1) + 1e-9
            gains = (self._gains[:, free] + usual * weight[free]) / (self._tries[:, free] + 1)
            scores = (gains * (np.array([part, 1 - part]) + params.UNDECIDED / 10)).prod(axis=0)
            return int(free[scores.argmax()])
        return None

    def _settle(self, leaf: Subproblem, cutoff: float) -> None:
        source, relaxation = self._source, self._relaxation
        if (node := relaxation.node(*source.bounds(leaf))) is None:
            return
        bound = self.ascent.solve(node, leaf.multipliers, cutoff, params.AT_A_NODE, source.clock)
        if bound < cutoff:
            bound = max(bound, source.assigner.settle(self.ascent, node, cutoff, source.clock, exactly=True)[1])
        if (bound := max(leaf.bound, relaxation.rounded_up(bound))) < self._cutoff:
            source.leaves.append(leaf._replace(bound=bound))


def is_decided(relaxation: Relaxation, node: Node) -> bool:
    return all((node.lower[stage] == node.upper[stage]).all() for stage in relaxation.stages)
