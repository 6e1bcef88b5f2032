"""The bound of the whole problem, and the first solutions, which come from its choices of sites."""

import math

import numpy as np

from ...engine.bounds.root import solve_root
from ...engine.gate.incumbent import Incumbent
from ...engine.protocols import Subproblem
from ...engine.scaled import FREE, HUGE, NO_SOLUTION, OPEN
from ...runtime.clock import Clock
from . import parameters as params
from .assignment import AssignmentSubproblem
from .loaded import Solution
from .scaled import CapacitatedInstance
from .tree import CapacitatedWorkers


def _price_of_capacity(scaled: CapacitatedInstance) -> np.ndarray:
    return (np.maximum(scaled.opening, 0) + 1) / np.maximum(scaled.capacity, 1e-9)


def opening_dominates(scaled: CapacitatedInstance) -> bool:
    """Judged by the sites whose capacity is cheapest, each client at the nearest."""
    order = np.argsort(_price_of_capacity(scaled), kind="stable")
    sites = order[: np.searchsorted(np.cumsum(scaled.capacity[order]), scaled.data.total) + 1]
    trips = scaled.costs[sites].min(axis=0).sum(dtype=float)
    return bool(scaled.opening[sites].sum(dtype=float) > params.DEAR_OPENING * trips)


def offer_first_solution(incumbent: Incumbent[CapacitatedInstance], assignment: AssignmentSubproblem) -> None:
    """Open sites in random order, the cheap and large ones early, with ever more room to spare."""
    scaled = incumbent.problem
    price = _price_of_capacity(scaled)
    for order in (price * np.random.default_rng(0).uniform(1, params.FIRST_NOISE, scaled.m), -scaled.capacity):
        order = np.lexsort((order, scaled.status != OPEN))
        room, forced = np.cumsum(scaled.capacity[order]), (scaled.status == OPEN).sum()
        for spare, rounds in params.FIRST_ATTEMPTS:
            count = max(int(np.searchsorted(room, spare * max(1, scaled.data.total))) + 1, forced, scaled.min_open)
            assignment.flows.prices[:] = 0
            if incumbent.offer(assignment.plan(np.sort(order[: min(count, scaled.max_open)]), np.inf, rounds).solution):
                return


class CapacitatedRoot:
    """Bursts of subgradient steps, each with a step size that has learnt from the one before."""

    def __init__(self, incumbent: Incumbent[CapacitatedInstance], certifies: bool = False, fixing: bool = True) -> None:
        """Without ``fixing``, the bound holds for all solutions, not only for those below the cutoff."""
        self._incumbent, self._fixing, scaled = incumbent, fixing, incumbent.problem
        self.worker = CapacitatedWorkers(scaled, 0, certifies).worker()
        second = np.sort(scaled.costs, axis=0)[min(scaled.m - 1, 1)]
        per_unit = np.quantile(np.maximum(scaled.opening, 0) / np.maximum(scaled.capacity, 1), params.START_QUANTILE)
        start = np.where(second < HUGE, second, 0) + float(per_unit) * scaled.demand
        self._scale = float(start.sum()) + scaled.n
        self.node = Subproblem(scaled.status, start, int(np.minimum(scaled.opening, 0).sum()))
        self._size, self._slow, self._stall = 0.0, 0, 0.0

    @property
    def reach(self) -> float:
        return params.REACH * max(self._scale, self.node.bound)

    def solve(self, clock: Clock, stall: float = params.STALL) -> None:
        """Until a few bursts in a row have each closed less than ``stall`` of the gap."""
        self._size, self._slow, self._stall = params.BURST.step_size, 0, stall
        solve_root(self._incumbent, self, clock)

    @property
    def converged(self) -> bool:
        return self._slow >= params.STALLED_BURSTS

    def advance(self, clock: Clock) -> int:
        self.worker.reach, cutoff, before = self.reach, self._incumbent.cutoff, self.node.bound
        node = self.worker.step(self.node, cutoff, params.BURST._replace(step_size=self._size), prunes=False)
        self.node = node if self._fixing else self.node._replace(multipliers=node.multipliers, bound=node.bound)
        gain, gap = node.bound - before, min(cutoff - node.bound, self.reach)
        self._size *= 1 if gain > params.GOOD_BURST * gap else params.AFTER_POOR if gain else params.AFTER_NONE
        self._slow = self._slow + 1 if gain < self._stall * gap else 0
        return min(node.bound, cutoff)

    def rounded(self) -> Solution | None:
        return self.worker.heuristic(self._incumbent.cutoff, always=True)

    def dive(self, clock: Clock) -> None:
        """Open the most used sites, a share at a time, and complete each choice that the relaxation then makes."""
        incumbent, node = self._incumbent, self.node
        while not (incumbent.done() or clock.expired()):
            node = self.worker.tightened(node, incumbent.cutoff, params.SPLIT_NODES)
            if node.bound >= incumbent.cutoff:
                return
            incumbent.offer(self.rounded())
            usage = self.worker.estimates.usage * (node.status == FREE)
            if usage.sum() < 0.5:
                return
            count = (sure := usage > params.SURE).sum() + math.ceil(params.DIVE_SHARE * usage[~sure].sum())
            node.status[np.argsort(-usage)[:count]] = OPEN

    def certificate(self) -> tuple[int, list[int], int, int]:
        """The bound with nothing fixed. Then, for the real costs, the multipliers, their denominator and the charge."""
        scaled, work = self._incumbent.problem, self.worker.work
        whole = Subproblem(scaled.status, self.node.multipliers, -NO_SOLUTION)
        bound, scale = self.worker.tightened(whole, NO_SOLUTION - 1, params.ONE_LOOK).bound, scaled.units.scale
        prices = zip(scaled.base.tolist(), work.prices[: scaled.n].tolist(), strict=True)
        numerators = [int((base + price) * scale.denominator) for base, price in prices]
        return bound, numerators, scale.numerator, int(work.counts.site_price) * scale.denominator
