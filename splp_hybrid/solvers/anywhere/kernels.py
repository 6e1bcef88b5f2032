"""The alternation of assigning clients and moving sites, compiled. No proof rests on it."""

import math
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...runtime.jit import Kernel, approximate
from .parameters import OVERSHOOT, PATIENCE, SETTLED

BLOCK = 512  # clients whose distances stay in the first-level cache while all sites pass


class Clients(NamedTuple):
    """Each pays its weight times its distance, or its ceiling if that is less. Distances on the globe are angles."""

    x: Array
    y: Array
    z: Array  # 0 in the plane
    weights: Array
    ceilings: Array
    is_round: bool

    def only(self, chosen: Array) -> "Clients":
        x, y, z, weights, ceilings = (each[chosen] for each in self[:5])
        return Clients(x, y, z, weights, ceilings, self.is_round)


class Work(NamedTuple):
    paid: Array  # per client, at the sites before the last step
    squares: Array  # of a block
    nearest: Array
    sums: Array  # per site: the pull along each axis, the stiffness, and the weight that it stands on


def work_for(clients: int, sites: int) -> Work:
    return Work(np.zeros(clients), np.zeros(BLOCK), np.zeros(BLOCK, np.int64), np.zeros((sites, 5)))


@approximate
def _find_nearest(clients: Clients, first: int, count: int, sites: Array, work: Work) -> None:
    x, y, z = clients.x[first : first + count], clients.y[first : first + count], clients.z[first : first + count]
    squares, nearest = work.squares, work.nearest
    for k in range(count):
        squares[k], nearest[k] = 1e300, 0
    for i in range(len(sites)):
        a, b, c = sites[i, 0], sites[i, 1], sites[i, 2]
        for k in range(count):
            square, least = (x[k] - a) ** 2 + (y[k] - b) ** 2 + (z[k] - c) ** 2, squares[k]
            nearest[k] = i if square < least else nearest[k]
            squares[k] = square if square < least else least
    for k in range(count):
        squares[k] = math.sqrt(squares[k])


@approximate
def _assign(clients: Clients, sites: Array, work: Work) -> float:
    """Returns the cost, and leaves the forces on each site in ``sums``."""
    total, sums = 0.0, work.sums
    for i in range(len(sites)):
        for k in range(5):
            sums[i, k] = 0.0
    for first in range(0, len(clients.x), BLOCK):
        count = min(BLOCK, len(clients.x) - first)
        _find_nearest(clients, first, count, sites, work)
        for k in range(count):
            j, i, chord = first + k, work.nearest[k], work.squares[k]
            square = chord * chord * clients.is_round
            cost = clients.weights[j] * chord * (1 + square * (1 / 24 + square * 3 / 640))  # the arc's series
            work.paid[j] = paid = min(cost, clients.ceilings[j])
            total += paid
            if cost > paid:
                continue
            if chord == 0:
                sums[i, 4] += clients.weights[j]
                continue
            spring = clients.weights[j] / chord * (1 + square * (1 / 8 + square * 3 / 128))
            sums[i, 0] += spring * (clients.x[j] - sites[i, 0])
            sums[i, 1] += spring * (clients.y[j] - sites[i, 1])
            sums[i, 2] += spring * (clients.z[j] - sites[i, 2])
            sums[i, 3] += spring
    return total


@approximate
def _move(sites: Array, sums: Array, is_round: bool) -> None:
    for i in range(len(sites)):
        force = math.sqrt(sums[i, 0] ** 2 + sums[i, 1] ** 2 + sums[i, 2] ** 2)
        if force > sums[i, 4]:
            share = OVERSHOOT * (force - sums[i, 4]) / (force * sums[i, 3])
            a, b, c = (
                sites[i, 0] + share * sums[i, 0],
                sites[i, 1] + share * sums[i, 1],
                sites[i, 2] + share * sums[i, 2],
            )
            norm = math.sqrt(a * a + b * b + c * c) if is_round else 1.0
            if norm > 0:
                sites[i, 0], sites[i, 1], sites[i, 2] = a / norm, b / norm, c / norm


@Kernel
def descend(clients: Clients, sites: Array, work: Work, steps: int, goal: float) -> tuple[float, bool]:
    """Moves the sites. Returns their cost, and whether it has ended: settled, or too slow to get below the goal."""
    cost = _assign(clients, sites, work)
    for _ in range(steps):
        _move(sites, work.sums, clients.is_round)
        before, cost = cost, _assign(clients, sites, work)
        if before - cost <= SETTLED * cost or cost - PATIENCE * (before - cost) > goal:
            return cost, True
    return cost, False
