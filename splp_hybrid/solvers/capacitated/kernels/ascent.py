"""The Lagrangian relaxation with capacities on lists of pairs, by primal-dual steps of falling length.

Each site fills a knapsack, as in ``evaluation.py``. But it is open by a fraction that follows its reduced cost, since a
subgradient that opens whole sites jumps about the map. No step depends on a sum over the map, so the steps that are
needed do not grow with it.
"""

from typing import NamedTuple

import numpy as np

from ....engine.bounds.ascent import project
from ....problem.arrays import Array
from ....runtime.jit import Kernel, inlined, int64, uint32
from .. import parameters as params
from .knapsack import STATES, Knapsack, fill, fill_whole

NOW, MEAN, STEP, DRIFT = range(4)


class Listed(NamedTuple):
    """A problem's pairs, by site. The sites that may open or not come first; the others are open."""

    starts: Array
    client: Array
    cost: Array
    opening: Array
    capacity: Array
    demand: Array
    ceiling: Array  # [client]: what it pays without a listed site, and so the most that its multiplier may be
    free: int
    min_open: int  # of the free sites
    max_open: int
    single: bool


class Point(NamedTuple):
    u: Array  # [NOW or MEAN or STEP or DRIFT, client]
    y: Array  # the same for the sites' openings
    prices: Array  # u in integers
    slope: Array
    reduced: Array  # [site], at the prices
    before: Array  # [site], that of the last step
    scarcity: Array  # [site], the price of its capacity
    charge: Array  # one number: the price of the limit on the open sites
    held: Array  # [pair], whether its site's last knapsack of whole clients took it
    places: Array  # scratch
    sack: Knapsack


@inlined
def _price_sites(listed: Listed, point: Point, states: int) -> None:
    sack, places = point.sack, point.places
    for i in range(len(listed.opening)):
        count, y = uint32(0), point.y[NOW, i]
        for pair in range(np.uint64(listed.starts[i]), np.uint64(listed.starts[i + 1])):
            places[count], sack.profit[count] = pair, point.prices[listed.client[pair]] - listed.cost[pair]
            count = uint32(count + (sack.profit[count] > 0))
        for k in range(count):
            sack.weight[k] = listed.demand[listed.client[places[k]]]
        gain, point.scarcity[i] = fill(sack, int64(count), listed.capacity[i], point.scarcity[i])
        # Whole clients are dear to count, and matter only at a site that may open.
        if (
            listed.single
            and point.scarcity[i] > 0
            and (states > 0 or y > 0 or listed.opening[i] + point.charge[0] < gain)
        ):
            for k in range(count):
                sack.hint[k] = point.held[places[k]]
            gain = fill_whole(sack, int64(count), listed.capacity[i], gain, point.scarcity[i], states, int64(-1))
            for k in range(count):
                point.held[places[k]] = sack.share[k] > 0
        point.reduced[i] = listed.opening[i] - gain
        for k in range(count * (y > 0)):
            point.slope[listed.client[places[k]]] -= y * sack.share[k]


@Kernel
def ascend(listed: Listed, point: Point, age: int, steps: int, length: float, decay: float) -> None:
    """Take steps, and keep means in which the later ones weigh more. ``age`` counts those that are in the means.

    With no steps, it sets reduced costs at ``prices`` that are never too high.
    """
    u, y, free = point.u, point.y, listed.free
    for k in range(age, age + max(1, steps)):
        for j in range(len(point.prices) * (steps > 0)):
            point.prices[j], point.slope[j] = int64(u[NOW, j]), 1.0
        _price_sites(listed, point, -params.STEP_STATES if steps else min(STATES, params.BOUND_STATES))
        if not steps:
            return
        weight = 3 / (k + 3)
        for j in range(len(point.prices)):
            u[DRIFT, j] = (u[DRIFT, j] if k else 0.0) * (1 - params.DRIFT_MEMORY) + params.DRIFT_MEMORY * point.slope[j]
            direction = point.slope[j] + params.DRIFT * u[DRIFT, j]
            u[NOW, j] = min(float(listed.ceiling[j]), max(0.0, u[NOW, j] + length * u[STEP, j] * direction))
            u[MEAN, j] += weight * (u[NOW, j] - u[MEAN, j])
        for i in range(free):
            y[MEAN, i] += weight * (y[NOW, i] - y[MEAN, i])
            trend = float(point.reduced[i] - point.before[i]) if k else 0.0
            y[NOW, i] -= y[STEP, i] * (point.reduced[i] + params.FORESIGHT * trend)
            point.before[i] = point.reduced[i]
        project(listed.min_open, listed.max_open, y[NOW, :free], y[STEP, :free], point.charge)
        length *= decay
