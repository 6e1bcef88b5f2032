"""Steps of the primal-dual hybrid gradient method, reflected and drawn back to their start as in Halpern's iteration.

Links are no rows here. Each step projects a guard and its columns together onto ``0 <= x <= upper(x) * guard``.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...problem.arrays import Array

_NEWTON = 4  # steps for a guard's value; mostly one is enough, since few of its columns change sides


class Core(NamedTuple):
    """The columns that may move: first those that have a guard, then the guards, then the rest."""

    starts: Array  # of each column's entries
    rows: Array
    entries: Array
    cost: Array
    lower: Array
    upper: Array
    step: Array
    guard: Array  # for each column that has one, its place among the guards
    guards: int
    row_lower: Array
    row_upper: Array
    row_step: Array


def take_steps(core: Core, x: Array, prices: Array, count: int) -> tuple[Array, Array]:
    """The point and the prices after so many steps from these."""
    owned, guard, width = len(core.guard), core.guard, len(x)
    guards, most = slice(owned, owned + core.guards), core.upper[:owned]
    transposed = sparse.csr_array((core.entries, core.rows, core.starts), (width, len(prices)))
    matrix, pull, inertia = transposed.T, most / core.step[:owned], 1 / core.step[guards]
    weight, low, high = pull * most, core.row_step * core.row_lower, core.row_step * core.row_upper
    point, dual, new_x, new_prices, cap = x, prices, x, prices, most * x[guards][guard]
    for k in range(count):
        new_x = point - core.step * (core.cost - transposed @ dual)
        pulls, alone, pressing = pull * new_x[:owned], inertia * new_x[guards], new_x[:owned] > cap
        for _ in range(_NEWTON):
            opened = alone + np.bincount(guard, pressing * pulls, core.guards)
            opened /= inertia + np.bincount(guard, pressing * weight, core.guards)
            opened = np.minimum(np.maximum(opened, core.lower[guards]), core.upper[guards])
            before, pressing = pressing, new_x[:owned] > (cap := most * opened[guard])
            if not np.count_nonzero(before != pressing):
                break
        new_x[guards] = opened
        np.minimum(new_x[:owned], cap, out=new_x[:owned])
        np.minimum(np.maximum(new_x, core.lower, out=new_x), core.upper, out=new_x)
        point = 2 * new_x - point
        load = core.row_step * (matrix @ point) - dual
        new_prices = np.minimum(np.maximum(load, low), high) - load
        point += (x - point) / (k + 2)
        dual = 2 * new_prices - dual
        dual += (prices - dual) / (k + 2)
    return new_x, new_prices
