"""Steps on the LP of a covering problem: primal-dual hybrid gradients with Halpern's anchoring (Lu and Yang 2024).

They work in floats and prove nothing.
"""

from typing import NamedTuple

from ....engine.bounds.ascent import project
from ....problem.arrays import Array
from ....runtime.jit import Kernel, approximate
from .lists import Sets, places
from .state import Tables

POINT, ANCHOR, IMAGE, STEP = range(4)


class Iterate(NamedTuple):
    y: Array  # [POINT or ANCHOR or IMAGE or STEP, site]. The image of the last step is what to read
    u: Array  # the same for the clients' multipliers
    reflected: Array  # [site], scratch
    ceiling: Array  # [client]
    charge: Array  # one number: the price of the limit on the open sites


@approximate
def _sum_over(sets: Sets, k: int, values: Array) -> float:
    total = 0.0
    for place in places(sets, k):
        total += values[sets.members[place]]
    return total


@Kernel
def halpern_steps(tables: Tables, iterate: Iterate, age: int, steps: int) -> None:
    """``age`` counts the steps since the anchor was set."""
    y, u, reflected = iterate.y, iterate.u, iterate.reflected
    for k in range(age, age + steps):
        pull = 1 / (k + 2)
        for i in range(len(reflected)):
            y[IMAGE, i] = y[POINT, i] - y[STEP, i] * (tables.opening[i] - _sum_over(tables.clients, i, u[POINT]))
        project(tables.min_open, tables.max_open, y[IMAGE], y[STEP], iterate.charge)
        for i in range(len(reflected)):
            reflected[i] = 2 * y[IMAGE, i] - y[POINT, i]
            y[POINT, i] = reflected[i] + pull * (y[ANCHOR, i] - reflected[i])
        for j in range(len(iterate.ceiling)):
            moved = u[POINT, j] + u[STEP, j] * (1 - _sum_over(tables.sites, j, reflected))
            u[IMAGE, j] = min(iterate.ceiling[j], max(0.0, moved))
            u[POINT, j] = (1 - pull) * (2 * u[IMAGE, j] - u[POINT, j]) + pull * u[ANCHOR, j]
