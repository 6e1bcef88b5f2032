"""The workers of the tree search, which price a site by a knapsack. They branch on sites, then on who serves whom."""

import math
from dataclasses import dataclass

import numpy as np

from ...engine.bounds.subgradient import StepParameters
from ...engine.protocols import Subproblem
from ...engine.scaled import CLOSED, FREE, HUGE, NO_SOLUTION, OPEN
from ...engine.tree.stack import DepthFirst
from ...problem.arrays import Array
from . import parameters as params
from .assignment import NOTHING, AssignmentSubproblem
from .certificate import Steps
from .diagram import grain_of
from .kernels.evaluation import new_work
from .kernels.node import new_estimates, tighten
from .leaf import Leaf
from .loaded import Solution
from .scaled import CapacitatedInstance


@dataclass(frozen=True)
class _Swept:
    """The origin of the subproblems of a leaf whose diagram could add only this much to its bound."""

    reach: int


@dataclass(frozen=True, eq=False)
class CapacitatedWorkers:
    scaled: CapacitatedInstance
    reach: float  # the most that a node's steps aim to gain
    certifies: bool = False

    @property
    def widest(self) -> int:
        return params.MULTIPLIERS_KEPT // (self.scaled.n + self.scaled.m + 100)

    def worker(self) -> "CapacitatedWorker":
        return CapacitatedWorker(self.scaled, self.reach, self.certifies)


class CapacitatedWorker(DepthFirst):
    def __init__(self, scaled: CapacitatedInstance, reach: float, certifies: bool) -> None:
        super().__init__()
        self.scaled, self.reach, self.data, self.nodes, self.floor = scaled, reach, scaled.data, 0, NO_SOLUTION
        self.settings = settings = params.SINGLE_NODES if self.data.single else params.SPLIT_NODES
        self.work, self.estimates = new_work(self.data), new_estimates(self.data)
        self.assignment, self.steps = AssignmentSubproblem(scaled), Steps(scaled) if certifies else None
        self._tried: set[bytes] = set()
        self._grain = grain_of(scaled.demand, scaled.capacity)
        # Pseudo-costs, as [closing or opening, site or all].
        self._gains, self._moves = np.zeros((2, scaled.m + 1)), np.ones((2, scaled.m + 1))
        self._credit = 1.0  # heuristics that it may try
        self._state, node = (self.data, self.work, self.estimates), (scaled.status, scaled.allowed, np.zeros(scaled.n))
        self._tighten = tighten.prepare(*self._state, settings, node, 0, 0.0)

    def tightened(self, node: Subproblem, cutoff: int, settings: StepParameters) -> Subproblem:
        """With a better bound, and fewer choices for the solutions below the cutoff."""
        allowed = self.scaled.allowed if node.allowed is None else node.allowed
        status, multipliers = node.status.copy(), node.multipliers.astype(float)
        allowed = allowed.copy() if self.data.single else allowed
        bound = self._tighten(*self._state, settings, (status, allowed, multipliers), cutoff - 1, float(self.reach))
        return Subproblem(status, multipliers, max(node.bound, bound), allowed if self.data.single else None)

    def step(self, node: Subproblem, cutoff: int, settings: StepParameters, prunes: bool = True) -> Subproblem:
        """``tightened``, as a part of the proof."""
        after, work = self.tightened(node, cutoff, settings), self.work
        if self.steps:
            kept = None if prunes and after.bound >= cutoff else after.status
            self.steps.bound(node.status, kept, work.prices, work.counts.site_price, self.estimates.charges)
        return after

    def piece(self) -> bytes | None:
        return self.steps.piece() if self.steps else None

    def explore(self, cutoff: int, nodes: int) -> Solution | None:
        last, found = self.nodes + nodes, None
        while self._stack and self.nodes < last and found is None:
            node = self._stack.pop()
            if node.bound >= cutoff:
                continue
            self.nodes += 1
            if not (self.data.single or (node.status == FREE).any()):
                found = self._leaf(node, cutoff)
                continue
            if isinstance(node.origin, Leaf):
                found = self._sweep(node, cutoff)
                continue
            if self._suits_a_diagram(node, cutoff):
                self._stack += self._as_leaf(node, cutoff)
                continue
            origin, node = node.origin, self.step(node, cutoff, self.settings)
            if isinstance(origin, _Swept):
                node = node._replace(origin=origin)
            elif origin:
                side, site, moved, bound = origin
                for column in (site, -1):
                    self._gains[side, column] += min(node.bound, cutoff) - bound
                    self._moves[side, column] += moved
            if node.bound < cutoff:
                found = self.heuristic(cutoff)
                self._branch(node)
        return found

    def _suits_a_diagram(self, node: Subproblem, cutoff: int) -> bool:
        """All sites are fixed, and no diagram has failed on a wider gap than is left."""
        if (node.status == FREE).any():
            return False
        return not isinstance(node.origin, _Swept) or cutoff - node.bound < params.RETRY_REACH * node.origin.reach

    def _as_leaf(self, node: Subproblem, cutoff: int) -> list[Subproblem]:
        scaled, sites = self.scaled, np.flatnonzero(node.status == OPEN)
        if not scaled.min_open <= len(sites) <= scaled.max_open or self.assignment.relaxed(sites) == math.inf:
            return []
        costs, opening = np.where(scaled.unpacked(node.allowed)[sites], scaled.costs[sites], HUGE), self._opening(sites)
        demand, capacity = scaled.demand // self._grain, scaled.capacity[sites] // self._grain
        leaf = Leaf(costs, demand, capacity, self.assignment.flows.prices[sites] * self._grain, cutoff - opening)
        return [node._replace(bound=min(cutoff, max(node.bound, min(leaf.floor, leaf.value) + opening)), origin=leaf)]

    def _opening(self, sites: Array) -> int:
        return sum(self.scaled.opening[sites].tolist())

    def _sweep(self, node: Subproblem, cutoff: int) -> Solution | None:
        leaf, opening = node.origin, self._opening(sites := np.flatnonzero(node.status == OPEN))
        leaf.advance(cutoff - opening)
        node = node._replace(bound=min(cutoff, max(node.bound, min(leaf.floor, leaf.value) + opening)))

        def hand_to_branching(reach: int) -> None:
            self._stack.append(node._replace(multipliers=leaf.multipliers.astype(float), origin=_Swept(reach)))

        if leaf.value + opening < cutoff:
            if not self._fits(served_by := sites[leaf.best]):  # but for the grain
                hand_to_branching(0)
                return None
            if self._is_new(b"whole" + served_by.tobytes()):
                self._stack.append(node)  # to be pruned by its own solution
                return self.assignment.whole(sites, served_by)
            self.floor = min(self.floor, leaf.value + opening)
            if leaf.floor >= leaf.value:
                return None
        if leaf.given_up:
            hand_to_branching(min(leaf.reach, cutoff - node.bound) // 2)
        else:
            self._stack.append(node)
        return None

    def _fits(self, served_by: Array) -> bool:
        return bool((np.bincount(served_by, self.scaled.demand, self.scaled.m) <= self.scaled.capacity).all())

    def _is_new(self, key: bytes) -> bool:
        if len(self._tried) > params.REMEMBERED_SETS:
            self._tried.clear()
        known = key in self._tried
        self._tried.add(key)
        return not known

    def _leaf(self, node: Subproblem, cutoff: int) -> Solution | None:
        """All sites are fixed, and demand is split. The transport problem's own prices give the bound."""
        sites, assignment = np.flatnonzero(node.status == OPEN), self.assignment
        permitted = self.scaled.min_open <= len(sites) <= self.scaled.max_open
        if not permitted or (value := assignment.relaxed(sites)) == math.inf:
            if self.steps:
                self.steps.bound(node.status, None, assignment.captive(sites))
            return None
        node = self.step(node._replace(multipliers=assignment.flows.multipliers), cutoff, params.ONE_LOOK)
        if node.bound < cutoff:
            if self._is_new(b"leaf" + sites.tobytes()):
                self._stack.append(node)  # to be pruned by its own solution
                return assignment.completed(sites, value, math.inf, params.PACKING_ROUNDS).solution
            self.floor = min(self.floor, node.bound)
        return None

    def heuristic(self, cutoff: int, always: bool = False) -> Solution | None:
        """Complete the relaxation's last choice of sites, unless that has been tried or is not due."""
        work, assignment, scaled = self.work, self.assignment, self.scaled
        sites = np.flatnonzero(work.chosen)
        if self.data.single and work.counts.solved:
            served_by = work.assigned.copy()
            for i in sites.tolist():
                served_by[work.members[i, : work.taken[i]]] = i
            if self._fits(served_by):
                return assignment.whole(sites, served_by)
        assigning = self.data.single and not work.counts.n_free
        self._credit += params.HEURISTIC_SHARE
        if not (always or self._credit >= 1) or not (self._is_new(sites.tobytes()) or assigning):
            return None
        self._credit -= not always
        assignment.flows.prices[:] = np.maximum(work.scarcity[:-1] - work.scarcity[sites].min(), 0) * (not always)
        if assigning:
            served_by = np.where(work.assigned < 0, sites[self.estimates.flows[sites].argmax(axis=0)], work.assigned)
            assignment.flows.prices[:] = work.scarcity[:-1]
            usable = (scaled.costs[served_by, np.arange(scaled.n)] < HUGE).all()
            found = assignment.packed(sites, served_by, params.PACKING_ROUNDS) if usable else NOTHING
        else:
            found = assignment.plan(sites, cutoff)
        return found.solution if found.value < cutoff else None

    def _branch(self, node: Subproblem) -> None:
        """On the site that promises most on both sides, by its usage, its size and its pseudo-costs."""
        free = np.flatnonzero(node.status == FREE)
        if not len(free):
            if self.work.counts.n_free or not self.data.single:  # the last sites have only just been fixed
                self._stack.append(node)
            else:
                self._branch_on_client(node)
            return
        usage = np.clip(self.estimates.usage[free], params.LEAST_USAGE, 1 - params.LEAST_USAGE)
        size = self.scaled.capacity[free] + 1.0
        typical = (self._gains[:, -1:] + 1) / self._moves[:, -1:] * size / (size @ usage / usage.sum())
        closing, opening = (self._gains[:, free] + typical) / self._moves[:, free]
        score = usage * (1 - usage) ** params.OPEN_SIDE * (closing * opening) ** params.PSEUDO_COSTS[self.data.single]
        k = int(score.argmax())
        site, chosen = free[k], OPEN if self.work.chosen[free[k]] else CLOSED
        if self.steps:
            self.steps.branch(node.status, site)
        for state in (CLOSED, OPEN) if usage[k] >= 0.5 else (OPEN, CLOSED):
            status = node.status.copy()
            status[site] = state
            bound = node.bound if state == chosen or self.steps else max(node.bound, int(self.estimates.flipped[site]))
            origin = int(state == OPEN), site, 1 - usage[k] if state == OPEN else usage[k], node.bound
            self._stack.append(node._replace(status=status, bound=bound, origin=origin))

    def _branch_on_client(self, node: Subproblem) -> None:
        """On a large client that the relaxation has given to several sites."""
        assert node.allowed is not None
        sites, scaled = np.flatnonzero(node.status == OPEN), self.scaled
        may = scaled.unpacked(node.allowed[sites])
        if not len(undecided := np.flatnonzero(may.sum(axis=0) > 1)):
            if (self.work.assigned < 0).any():  # the last pairs have only just been ruled out
                self._stack.append(node)
            return
        flows = (self.estimates.flows[sites][:, undecided] + 1e-3) * may[:, undecided]
        doubt = 1.001 - flows.max(axis=0) / flows.sum(axis=0)
        k = int((doubt * self.data.stride[undecided] ** params.CLIENT_SIZE).argmax())
        site, (word, bit) = sites[flows[:, k].argmax()], divmod(int(undecided[k]), 64)
        mask, elsewhere, there = np.int64(1) << np.int64(bit), node.allowed.copy(), node.allowed.copy()
        elsewhere[site, word] &= ~mask
        there[:, word] &= ~mask
        there[site, word] |= mask
        self._stack += [node._replace(allowed=elsewhere), node._replace(allowed=there)]
