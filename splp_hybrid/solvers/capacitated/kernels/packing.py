"""Assigning whole clients to open sites, by a local search that may overload a site at a penalty.

A move is a short ejection chain: it shifts a client, and perhaps a second one out of its way. At each local optimum
the penalties of overloaded sites rise, or all fall if none is: a strategic oscillation about what is feasible.
"""

from typing import NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....runtime.jit import Kernel, called, inlined, int64
from ....runtime.rng import random_below, random_fraction
from .. import parameters as params
from ..scaled import Data


class Packing(NamedTuple):
    """Sites go by their place in the list of open ones."""

    rng: Array
    costs: Array  # [client x open sites], flat
    choices: Array  # [client, k]
    site: Array  # [client]; read as a start
    best: Array  # [client], written
    members: Array  # [site, k]
    size: Array  # [site]
    slot: Array  # [client], its place among the members
    over: Array  # [site], load less capacity
    penalty: Array  # [site], per unit of overload
    waiting: Array  # [client], whether it is in `queue`
    queue: Array  # a ring of clients to look at; its last two entries are the head and the length
    score: Array  # scratch


def new_packing(data: Data, seed: int) -> Packing:
    m, n = data.costs.shape
    return Packing(
        rng=np.array([seed], np.uint64),
        costs=np.zeros(m * n),
        choices=np.zeros((n, params.CHOICES), np.int64),
        members=np.zeros((m, n), np.uint32),
        queue=np.zeros(n + 2, np.int64),
        **{name: np.zeros(n, np.int64) for name in ("site", "best", "slot", "waiting")},
        **{name: np.zeros(m, np.int64) for name in ("size", "over")},
        **{name: np.zeros(m) for name in ("penalty", "score")},
    )


@inlined
def _wake(state: Packing, site: int) -> None:
    n = len(state.site)
    for k in range(state.size[site]):
        j = state.members[site, k]
        if not state.waiting[j]:
            state.waiting[j], state.queue[(state.queue[n] + state.queue[n + 1]) % n] = 1, j
            state.queue[n + 1] += 1


@inlined
def _join(data: Data, state: Packing, j: int, site: int) -> None:
    state.site[j], state.slot[j], state.members[site, state.size[site]] = site, state.size[site], j
    state.size[site] += 1
    state.over[site] += data.demand[j]


@called
def _move(data: Data, state: Packing, j: int, site: int) -> None:
    old = state.site[j]
    state.size[old] -= 1
    state.over[old] -= data.demand[j]
    last = state.members[old, state.size[old]]
    state.members[old, state.slot[j]], state.slot[last] = last, state.slot[j]
    _join(data, state, j, site)
    _wake(state, old)
    _wake(state, site)


@inlined
def _surcharge(state: Packing, site: int, more: int) -> float:
    return state.penalty[site] * (max(0, state.over[site] + more) - max(0, state.over[site]))


@inlined
def _improve(data: Data, state: Packing, j: int, count: int, tolerance: float) -> None:
    """Make the best move that starts with this client, if any gains."""
    home, demand, costs = state.site[j], data.demand[j], state.costs
    leaving, least, move = _surcharge(state, home, -demand) - costs[j * count + home], -tolerance, (-1, -1, -1)
    for site in state.choices[j]:
        gain = leaving + costs[j * count + site]
        if site == home or gain >= 0:  # a move that gains has a first part that does
            continue
        if gain + _surcharge(state, site, demand) < least:
            least, move = gain + _surcharge(state, site, demand), (site, -1, -1)
        tried = min(state.size[site], params.EJECTED) if state.over[site] + demand > 0 else 0
        first = random_below(state.rng, state.size[site] - tried + 1) if 0 < tried < state.size[site] else 0
        for k in range(first, first + tried):
            other = int64(state.members[site, k])
            row, weight = other * count, data.demand[other]
            partial = gain + _surcharge(state, site, demand - weight) - costs[row + site]
            change = partial + costs[row + home] + _surcharge(state, home, weight - demand)
            change -= _surcharge(state, home, -demand)
            if change < least:
                least, move = change, (site, other, home)
            for third in state.choices[other]:
                if third != site and third != home and partial + costs[row + third] < least:
                    change = partial + costs[row + third] + _surcharge(state, third, weight)
                    if change < least:
                        least, move = change, (site, other, third)
    if move[0] >= 0:
        _move(data, state, j, move[0])
    if move[1] >= 0:
        _move(data, state, move[1], move[2])


@inlined
def _set_up(data: Data, state: Packing, sites: Array, prices: Array) -> tuple[float, float]:
    """Returns the opening costs, and what the clients' second choices cost more than their first."""
    count, n, typical, opening = len(sites), len(state.site), 0.0, 0.0
    state.queue[n], state.queue[n + 1] = 0, 0
    for k in range(count):
        state.size[k], state.over[k] = 0, -data.capacity[sites[k]]
        opening += data.opening[sites[k]]
    for j in range(n):
        for k in range(count):
            state.costs[j * count + k] = cost = data.rates[j, sites[k]] * max(1, data.demand[j])
            state.score[k] = cost + prices[sites[k]] * data.demand[j]
        first = 0.0
        for rank in range(params.CHOICES):
            best = 0
            for k in range(count):
                best = k if state.score[k] < state.score[best] else best
            usable = state.score[best] < np.inf
            typical += state.score[best] - first if rank == 1 and usable else 0.0
            state.choices[j, rank], first = best if usable else state.choices[j, 0], state.score[best]
            state.score[best] = np.inf
        state.waiting[j] = 0
        _join(data, state, j, state.site[j])
    return opening, typical


@Kernel
def pack(data: Data, state: Packing, sites: Array, prices: Array, looks: int, floor: float) -> float:
    """Look at about this many clients, or until a cost of ``floor``. Returns that of ``state.best``, or inf."""
    count, n, (opening, typical) = len(sites), len(state.site), _set_up(data, state, sites, prices)
    unit = (typical + n) / (data.total + 1)
    for k in range(count):
        state.penalty[k] = prices[sites[k]] + params.FIRST_PENALTY * unit
        _wake(state, k)
    least, budget, tolerance = np.inf, looks, 1e-9 * typical / n + 1e-3
    while looks > 0 and (least > floor or least == np.inf):
        while state.queue[n + 1] and looks > -params.OVERRUN * n:
            j = state.queue[state.queue[n]]
            state.queue[n], state.waiting[j] = (state.queue[n] + 1) % n, 0
            state.queue[n + 1] -= 1
            _improve(data, state, j, count, tolerance)
            looks -= 1
        overloaded, haste = 0, params.HASTY_GROWTH if least == np.inf and 2 * looks < budget else params.PENALTY_GROWTH
        for k in range(count):
            if state.over[k] > 0:
                growth = haste + params.GROWTH_NOISE * random_fraction(state.rng)
                state.penalty[k] = min(state.penalty[k] * growth, 1e9 * unit)
                overloaded += 1
                _wake(state, k)
        if not overloaded:
            value = opening
            for j in range(n):
                value += state.costs[j * count + state.site[j]]
            if value < least:
                least = value
                for j in range(n):
                    state.best[j] = sites[state.site[j]]
            for k in range(count):
                fair = prices[sites[k]]
                kept = (state.penalty[k] - fair) * 0.5 * random_fraction(state.rng)
                state.penalty[k] = fair + max(params.LEAST_PENALTY * unit, kept)
                _wake(state, k)
        j = random_below(state.rng, n)  # a nudge, so that the search does not go round in circles
        _move(data, state, j, state.choices[j, random_below(state.rng, 2)])
        looks -= 2
    return least
