"""The workers of the tree search. They branch on the count of a tier, on sites, and then on other integers."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.protocols import Subproblem
from ...engine.tree.stack import DepthFirst, Origin
from ...mip.safe_bound import Priced
from ...problem.arrays import Array
from . import parameters as params
from .assignment import Assigner
from .branching import INNER, Brancher
from .methods import EitherMethod, Start
from .pool import Pool
from .relaxation import Outcome
from .scaled import SiteModel


@dataclass(frozen=True, eq=False)
class GeneralWorkers:
    scaled: SiteModel
    pool: Pool

    @property
    def widest(self) -> int:
        return params.ENTRIES_KEPT // (self.pool.first.rows.matrix.nnz + len(self.scaled.units))

    def worker(self) -> "GeneralWorker":
        return GeneralWorker(self.scaled, self.pool)


def whole_problem(start: Start, bound: float = -math.inf) -> Subproblem:
    return Subproblem(np.zeros((3, 0)), start, bound)


class GeneralWorker(DepthFirst):
    """A subproblem's ``status`` lists the columns whose bounds have changed, and those bounds. ``allowed`` has a bit
    for each column, cleared if it must be 0, and ``multipliers`` is the parent's programme with its basis.
    """

    def __init__(self, problem: SiteModel, pool: Pool) -> None:
        super().__init__()
        self._problem, self._model, self._relaxation = problem, problem.model, EitherMethod(problem, pool)
        self._brancher, self._integers = Brancher(problem, self._relaxation), problem.integers
        self.nodes, self.inner_nodes, self.floor = 0, 0, math.inf
        self._assigner = Assigner(problem, pool, np.random.default_rng(0))
        self._held: Start | None = None  # what the relaxation holds, untouched

    def explore(self, cutoff: float, nodes: int) -> Array | None:
        for _ in range(nodes):
            if not self._stack:
                break
            if (node := self._stack.pop()).bound < cutoff and (found := self._visit(node, cutoff)) is not None:
                return found
        return None

    def _visit(self, node: Subproblem, cutoff: float) -> Array | None:
        problem, relaxation, (lower, upper) = self._problem, self._relaxation, self._bounds(node)
        self.nodes += 1
        if not problem.propagate(lower, upper):
            return None
        if node.multipliers is not self._held:
            relaxation.load(node.multipliers, lower, upper)
        self._held, ceiling, origin = None, problem.ceiling(cutoff), node.origin
        # Where the last site has just been fixed, a new problem begins, which deserves the effort of a root.
        anew = relaxation.is_rough or (origin is not None and not self._brancher.is_inner[origin.column])
        anew = anew and problem.has_fixed_sites(lower, upper)
        outcome = relaxation.solve(lower, upper, ceiling, params.AT_A_ROOT if anew else params.AT_A_NODE)
        node = node._replace(bound=max(node.bound, problem.rounded_up(outcome.bound)))
        if origin is not None and not outcome.unfinished:
            self._brancher.learn(origin.column, origin.up, min(outcome.bound, ceiling) - origin.parent, origin.distance)
        if node.bound >= cutoff:
            return None
        found = None if outcome.x is None else relaxation.solution(outcome.x, cutoff)
        if anew and not (found or outcome.unfinished):
            found = self._assigner.solution(lower, upper, cutoff)
        if found and node.bound >= problem.cutoff(found.value):
            return found.solution
        if outcome.unfinished or (found and relaxation.is_rough):
            self._held = relaxation.start()
            self._stack.append(node._replace(multipliers=self._held))
        elif not self._branch(node, outcome, lower, upper, ceiling):
            self.floor = min(self.floor, node.bound)
        return found.solution if found else None

    def _bounds(self, node: Subproblem) -> tuple[Array, Array]:
        lower, upper, columns = self._model.lower.copy(), self._model.upper.copy(), node.status[0].astype(np.int64)
        if node.allowed is not None:
            upper[np.unpackbits(node.allowed, count=len(upper)) == 0] = 0
        lower[columns], upper[columns] = node.status[1:]
        return lower, upper

    def _branch(self, node: Subproblem, outcome: Outcome, lower: Array, upper: Array, ceiling: float) -> bool:
        """False if there is nothing to branch on."""
        if outcome.x is None or outcome.priced is None:
            return False
        self._fix(outcome.priced, ceiling, outcome.x, lower, upper)
        start = self._relaxation.start()
        self._held = start if (upper[start.columns] == 0).mean() < params.DEAD_WEIGHT else None
        if self._relaxation.is_rough and self._problem.has_fixed_sites(lower, upper):
            self._stack.append(Subproblem(self._status(lower, upper), start, node.bound, np.packbits(upper != 0)))
            return True
        if (choice := self._brancher.choose(outcome.x, lower, upper, outcome.bound, ceiling)) is None:
            return False
        self.inner_nodes += self._brancher.rank[choice.column] == INNER
        allowed = np.packbits(upper != 0)
        for up in (not choice.up_first, choice.up_first):
            origin = Origin(choice.column, up, choice.distances[up], outcome.bound)
            low, high = (lower.copy(), upper) if up else (lower, upper.copy())
            (low if up else high)[choice.column] = choice.down + up
            self._stack.append(Subproblem(self._status(low, high, choice.column), start, node.bound, allowed, origin))
        return True

    def _status(self, lower: Array, upper: Array, branched: int = -1) -> Array:
        own, model = self._integers, self._model
        low, high, chosen = lower[own], upper[own], own == branched
        changed = chosen | (low != model.lower[own]) | ((high != model.upper[own]) & (high != 0))
        return np.array([own[changed], low[changed], high[changed]])

    def _fix(self, priced: Priced, ceiling: float, x: Array, lower: Array, upper: Array) -> None:
        """By reduced costs: how far an integer can leave its bound before the ceiling is passed."""
        if not math.isfinite(room := ceiling - priced.bound):
            return
        (guards, guard_of), own, reduced = self._relaxation.pool.guards, self._integers, priced.reduced.copy()
        # A column whose guard may stay shut costs nothing at 0, and its guard's opening on top if it is used.
        may_shut, opening = np.append(lower[guards] == 0, False), priced.opening.clip(0)
        reduced[own] = np.where(may_shut[guard_of[own]], reduced[own].clip(0) + opening[guard_of[own]], reduced[own])
        as_one = np.where(upper[guards] > 1, opening[:-1], priced.opening[:-1])
        reduced[guards] = np.where(may_shut[:-1], as_one, reduced[guards])
        own = own[(np.abs(reduced[own]) > room) & (lower[own] < upper[own])]
        rest = np.where(reduced[own] > 0, lower[own], upper[own])
        there = np.abs(x[own] - rest) <= params.WHOLE  # so that the point stays one to branch on
        lower[own[there]] = upper[own[there]] = rest[there]
