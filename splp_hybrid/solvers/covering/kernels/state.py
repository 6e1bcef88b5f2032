"""The search state of a covering problem, and the flip that changes it."""

from typing import NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....runtime.jit import called, inlined, int64
from ....runtime.simd import Record, record
from .. import parameters as params
from .lists import Sets, places

_GUMBEL = -np.log(-np.log((np.arange(1024) + 0.5) / 1024))


class Tables(NamedTuple):
    clients: Sets  # of each site
    sites: Sets  # of each client
    opening: Array
    penalty: Array  # [client], if it is not covered
    min_open: int
    max_open: int
    # Every client must be covered. The search then keeps the opening costs within a budget, just below those of its
    # best cover, and minimises the weight of the uncovered clients. Otherwise their weights are their penalties.
    weighting: bool


class State(NamedTuple):
    counters: Record  # spent: the opening costs. lacking: the weight of the uncovered clients, whose number is `missed`
    rng: Array
    is_open: Array
    best: Array  # [site], whether it is open in the best solution
    opened: Array  # the open sites
    place: Array  # [site], in `opened`
    score: Array  # [site], the weight that it would cover if it opened, or that it alone covers
    last_flip: Array
    covers: Array  # [client], the number of its open sites
    mixed: Array  # [client], their exclusive or
    owner: Array  # [client], its only open site, or else m
    weight: Array
    missing: Array  # the uncovered clients
    spot: Array  # [client], in `missing`
    extra: Array  # [site], scratch that is 0 between uses
    touched: Array  # scratch
    keys: Array  # scratch
    # For annealing:
    region: Array  # [at first or now or at best, k], its sites
    terms: Array  # per client, what one more site gains, and what one fewer does
    is_listed: Array  # [site], whether the next three hold its slides
    near: Array  # [site, k], its neighbours
    slide_starts: Array  # [site, k], into `slides`
    slides: Array  # places in `terms`; `counters.listed` are in use
    gumbel: Array  # quantiles of that distribution


def new_state(tables: Tables, weight: Array, rng: Array) -> State:
    """With no site open."""
    m, n = len(tables.opening), len(weight)
    names = "spent", "lacking", "count", "missed", "iteration", "component", "budget", "best", "best_at"
    slides = max(min(len(tables.clients.members), params.SLIDE_PAIRS), np.diff(tables.clients.starts).max(initial=0))
    running = np.append(0, np.cumsum(weight[tables.clients.members]))
    state = State(
        counters=record(*names, "idle", "pending", "listed"),
        rng=rng,
        score=np.append(np.diff(running[tables.clients.starts]), 0),
        last_flip=np.full(m + 1, -(2**40)),
        owner=np.full(n, m, np.uint32),
        weight=weight.copy(),
        terms=np.empty(2 * n, np.float32),
        is_listed=np.zeros(m, bool),
        near=np.empty((m, params.NEIGHBOURS), np.uint32),
        slide_starts=np.empty((m, params.NEIGHBOURS + 1), np.uint32),
        slides=np.empty(2 * params.NEIGHBOURS * slides + 1, np.uint32),
        gumbel=_GUMBEL,
        region=np.zeros((3, min(m, 1000)), np.int64),
        **{name: np.zeros(m, np.uint8) for name in ("is_open", "best")},
        **{name: np.zeros(m + 1, np.uint32) for name in ("opened", "place", "touched")},
        **{name: np.zeros(m + 1, np.int64) for name in ("extra", "keys")},
        **{name: np.zeros(n, np.uint32) for name in ("covers", "mixed")},
        **{name: np.arange(n, dtype=np.uint32) for name in ("missing", "spot")},
    )
    state.counters.lacking, state.counters.missed = weight.sum(), n
    return state


@inlined
def add_weight(tables: Tables, state: State, j: int, amount: int) -> None:
    """To what the sites of an uncovered client would gain."""
    state.counters.lacking += amount
    for entry in places(tables.sites, j):
        i = tables.sites.members[entry]
        state.score[i] += amount


@called
def flip(tables: Tables, state: State, i: int) -> None:
    counters, m, opens, score = state.counters, len(tables.opening), not state.is_open[i], state.score[i]
    state.is_open[i], state.last_flip[i] = opens, counters.iteration
    if opens:
        state.opened[counters.count], state.place[i] = i, counters.count
    else:
        last = state.opened[counters.count - 1]
        state.opened[state.place[i]], state.place[last] = last, state.place[i]
    sign = 1 if opens else -1
    counters.count, counters.spent = counters.count + sign, counters.spent + sign * tables.opening[i]
    for place in places(tables.clients, i):
        j = tables.clients.members[place]
        others, weight = state.covers[j] - (not opens), state.weight[j]
        state.covers[j] += sign
        state.mixed[j] ^= i
        if others == 1:
            state.score[state.owner[j] if opens else state.mixed[j]] -= sign * weight
            state.owner[j] = m if opens else state.mixed[j]
        elif others == 0:
            add_weight(tables, state, int64(j), -sign * weight)
            state.owner[j] = i if opens else m
            last = state.missing[counters.missed - 1] if opens else j
            spot = state.spot[j] if opens else counters.missed
            state.missing[spot], state.spot[last], counters.missed = last, spot, counters.missed - sign
    state.score[i] = score


@inlined
def change_of(tables: Tables, state: State, i: int) -> int:
    """Of what the search minimises, if this site alone is flipped."""
    change = (0 if tables.weighting else tables.opening[i]) - state.score[i]
    return -change if state.is_open[i] else change
