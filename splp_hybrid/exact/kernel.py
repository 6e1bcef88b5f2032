"""Depth-first branch and bound over an explicit stack."""

from typing import NamedTuple

import numpy as np

from ..bounds.lanes import CLOSED, FREE, OPEN, Lanes
from ..bounds.node import (
    FIXED_COST,
    N_CHOSEN,
    N_FREE,
    Effort,
    Workspace,
    copy_to,
    lower_to,
    tighten,
    total_of,
)
from ..problem.instance import Array
from ..runtime.jit import Kernel, inlined

# Places in Stack.counters
SIZE, NODES, FOUND = range(3)


class Stack(NamedTuple):
    """Open subproblems, the deepest last."""

    counters: Array
    status: Array  # [subproblem, site]
    multipliers: Array  # [subproblem, client]
    bound: Array  # [subproblem]
    solution: Array  # [site], 1 where open; valid while counters[FOUND]


@inlined
def _try_solution(lanes: Lanes, work: Workspace, stack: Stack, status: Array, limit: int) -> bool:
    """Whether the relaxation's own choice of sites is within the limit. At a leaf it is the only one."""
    paid, value = work.cover, work.counts[FIXED_COST]
    copy_to(paid, work.cap)
    for k in range(work.counts[N_CHOSEN]):
        site = work.chosen[k]
        if status[site] == FREE:
            value += lanes.opening[site]
            lower_to(paid, lanes.costs[site])
    if value + total_of(paid) > limit:
        return False
    for i in range(len(status)):
        stack.solution[i] = status[i] == OPEN
    for k in range(work.counts[N_CHOSEN]):
        stack.solution[work.chosen[k]] = 1
    return True


@inlined
def _branching_site(work: Workspace, balance: float) -> int:
    best, least = work.free[0], np.inf
    for k in range(work.counts[N_FREE]):
        site = work.free[k]
        distance = abs(work.usage[site] - balance) + 1e-18 * work.reduced[site]
        if distance < least:
            best, least = site, distance
    return best


@Kernel
def explore(lanes: Lanes, work: Workspace, effort: Effort, stack: Stack, limit: int, nodes: int) -> None:
    """Process up to this many nodes. Returns early with a solution whose value is within the limit."""
    counters = stack.counters
    counters[FOUND] = 0
    last = counters[NODES] + nodes
    while counters[SIZE] and counters[NODES] < last and not counters[FOUND]:
        top = counters[SIZE] - 1
        counters[SIZE] = top
        if stack.bound[top] > limit:
            continue
        counters[NODES] += 1
        status, multipliers = stack.status[top], stack.multipliers[top]
        bound = max(stack.bound[top], tighten(lanes, work, effort, status, multipliers, limit))
        if bound > limit:
            continue
        counters[FOUND] = _try_solution(lanes, work, stack, status, limit)
        if work.counts[N_FREE]:
            site = _branching_site(work, effort.balance)
            copy_to(stack.status[top + 1], status)
            copy_to(stack.multipliers[top + 1], multipliers)
            stack.status[top, site], stack.status[top + 1, site] = CLOSED, OPEN
            stack.bound[top] = stack.bound[top + 1] = bound
            counters[SIZE] = top + 2
