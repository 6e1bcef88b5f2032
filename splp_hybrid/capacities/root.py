"""The first solution and the bound of the whole problem."""

import numpy as np

from ..exact.evaluator import Subproblem
from ..integer.form import OPEN
from ..problem.arrays import exact_sum
from ..problem.errors import InfeasibleError, listing
from ..problem.result import figure
from ..runtime.clock import Clock
from .board import LoadBoard
from .node import Effort
from .planner import Planner
from .worker import Worker

R = dict(size=0.5, rounds=3, stall=0.01, every=2, grow=1.2, shrink=0.5, defl=0.15)


def check_flow(planner: Planner) -> None:
    """Raises InfeasibleError if some clients are confined to sites that are too small for them."""
    form, instance = planner.form, planner.form.instance
    if instance.allowed is None and not instance.single_source:
        return
    if planner.relaxed(np.arange(form.m)) == np.inf:
        small = planner.flows.reached[: form.m] > 0
        sites, clients = form.sites[small], np.flatnonzero((form.costs[~small] >= 2**61).all(axis=0))
        assert instance.capacities is not None
        raise InfeasibleError(
            f"the clients {listing(instance.client_labels[j] for j in clients.tolist())} need "
            f"{figure(exact_sum(instance.amounts[clients]))} in all, but the sites that can serve them hold only "
            f"{figure(exact_sum(instance.capacities[sites]))}: {listing(instance.site_labels[i] for i in sites.tolist())}"
        )


def offer_first_solution(board: LoadBoard, planner: Planner) -> None:
    """Open sites in random order, the cheap and large ones early, with ever more room to spare."""
    form = board.form
    price = (np.maximum(form.opening, 0) + 1) / np.maximum(form.capacity, 1e-9)
    for order in (price * np.random.default_rng(0).uniform(1, 1.5, form.m), -form.capacity):
        order = np.lexsort((order, form.status != OPEN))
        room = np.cumsum(form.capacity[order])
        for spare in (1.1, 1.5, 3, np.inf):
            count = max(int(np.searchsorted(room, spare * max(1, form.data.total))) + 1, (form.status == OPEN).sum())
            sites = np.sort(order[: min(max(count, form.min_open), form.max_open)])
            planner.flows.prices[:] = 0
            if (solution := planner.plan(sites, np.inf, 3).solution) is not None and board.offer(solution):
                return


class Root:
    """Bursts of subgradient steps, each with a step size that has learnt from the one before."""

    def __init__(self, board: LoadBoard) -> None:
        form = board.form
        self._board, self.worker = board, Worker(form, 0, Effort())
        nearby = np.sort(form.costs, axis=0)[min(form.m - 1, 1)]
        per_unit = float(np.quantile(np.maximum(form.opening, 0) / np.maximum(form.capacity, 1), 0.2))
        start = np.where(nearby < 2**61, nearby, 0) + per_unit * form.demand
        self._scale = float(start.sum()) + form.n
        self.node = Subproblem(form.status, start, int(np.minimum(form.opening, 0).sum()))
        self.multipliers = start  # the best for the whole problem, before anything is fixed
        self._size, self._bursts, self._slow = R["size"], 0, 0

    @property
    def reach(self) -> float:
        return 0.1 * max(self._scale, self.node.bound)

    def run(self, clock: Clock, stall: float, fixing: bool = True) -> None:
        """Until a few bursts in a row have each closed less than ``stall`` of the gap."""
        board, worker, self._slow = self._board, self.worker, 0
        board.phase = "bound"
        while self._slow < 4 and not (board.done() or (clock.expired() and self._bursts)):
            worker.reach, cutoff, before = self.reach, board.cutoff(), self.node.bound
            effort = Effort(
                R["rounds"], R["rounds"], step_size=self._size, decay=1.0, deflection=R["defl"], retreat=0.7
            )
            node = worker.tightened(self.node, cutoff, effort)
            self.node = node if fixing else self.node._replace(multipliers=node.multipliers, bound=node.bound)
            board.raise_bound(min(node.bound, cutoff))
            gain, gap = node.bound - before, min(cutoff - node.bound, self.reach)
            self._size = min(
                2.0,
                self._size
                * (R["grow"] if gain > 0.1 * gap else 1 if gain > 0.02 * gap else R["shrink"] ** (0.5 if gain else 1)),
            )
            self._slow = self._slow + 1 if gain < stall * gap else 0
            self._bursts += 1
            if node.bound < cutoff and (solution := worker.heuristic(cutoff, always=True)) is not None:
                board.offer(solution)
