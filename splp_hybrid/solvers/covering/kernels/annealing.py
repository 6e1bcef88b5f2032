"""Simulated annealing of a few neighbouring open sites, which slide to similar sites and now and then jump.

A step lifts one site, and puts it down on one of a few candidates with the odds of a heat bath. Only the clients' counts
follow the steps; the rest of the state changes at the end, and only if that gains.
"""

import numpy as np

from ....runtime.jit import approximate, called, inlined, int64, uint32
from ....runtime.rng import random_below, random_fraction
from .. import parameters as params
from .lists import Sets, list_neighbours, places, size_of
from .state import State, Tables, flip

_FIRST, _NOW, _BEST = range(3)


@inlined
def any_member(sets: Sets, state: State, k: int) -> int:
    return int64(sets.members[sets.starts[k] + random_below(state.rng, size_of(sets, k))])


@called
def _nearby(tables: Tables, state: State, i: int) -> int:
    """A site that shares a client with site i."""
    return any_member(tables.sites, state, any_member(tables.clients, state, i)) if size_of(tables.clients, i) else i


@inlined
def _gather(tables: Tables, state: State, wanted: int) -> int:
    """Open sites around a random one, or around two, so that sites can move far."""
    region, size, done, m = state.region[_FIRST], int64(0), int64(0), len(tables.opening)
    second = wanted // 2 if random_fraction(state.rng) < params.TWO_CENTRES else wanted
    for _ in range(params.GATHERING * wanted):
        if size == wanted:
            break
        if done >= size * params.GATHERING or size == second:
            i, done = int64(state.opened[random_below(state.rng, state.counters.count)]), size * params.GATHERING
        else:
            i, done = _nearby(tables, state, region[done // params.GATHERING]), done + 1
            i = int64(state.owner[any_member(tables.clients, state, i)]) if size_of(tables.clients, i) else m
        if i < m and not state.extra[i]:
            region[size], state.extra[i], size = i, 1, size + 1
    for i in region[:size]:
        state.extra[i] = 0
    return size


@approximate
def _worth(tables: Tables, state: State, i: int) -> float:
    total = np.float32(0)
    for place in places(tables.clients, i):
        j = tables.clients.members[place]
        total += state.unmet[j]
    return total - (0.0 if tables.weighting else float(tables.opening[i]))


@called
def _put(tables: Tables, state: State, i: int, sign: int) -> None:
    state.is_open[i] = sign > 0
    for place in places(tables.clients, i):
        j = tables.clients.members[place]
        state.count[j] = count = uint32(state.count[j] + sign)
        state.unmet[j] = np.float32(state.weight[j] * (count == 0))


@inlined
def _step(tables: Tables, state: State, size: int, k: int, heat: float) -> float:
    """Move the region's site k. Returns the gain."""
    rng, i, counters = state.rng, state.region[_NOW, k], state.counters
    if state.near[i, 0] < 0:
        list_neighbours(tables.clients, tables.sites, i, state.near[i], state.extra, state.touched, state.keys)
    _put(tables, state, i, int64(-1))
    chosen, first, best, worth, kept = i, int64(random_below(rng, params.NEIGHBOURS)), -np.inf, 0.0, 0.0
    for trial in range(params.SLIDES + 2):
        site = i if not trial else int64(state.near[i, (first + trial) % params.NEIGHBOURS])
        if trial > params.SLIDES:
            if counters.missed and not random_below(rng, params.JUMPS):
                site = any_member(tables.sites, state, int64(state.missing[random_below(rng, counters.missed)]))
            else:
                site = _nearby(tables, state, state.region[_NOW, random_below(rng, size)])
        if not state.is_open[site]:
            value = _worth(tables, state, site)
            kept = kept if trial else value
            if value + 12 * heat > best:  # Gumbel's noise is hardly ever more
                drawn = value - heat * np.log(-np.log(random_fraction(rng) + 1e-12))
                if drawn > best:
                    chosen, best, worth = site, drawn, value
    _put(tables, state, chosen, int64(1))
    state.region[_NOW, k] = chosen
    return worth - kept


@inlined
def anneal(tables: Tables, state: State, wanted: int) -> None:
    region = state.region
    size = _gather(tables, state, min(wanted, min(state.counters.count, region.shape[1])))
    unit = entries = 0.0
    for k in range(size):
        region[_NOW, k] = region[_BEST, k] = region[_FIRST, k]
        for place in places(tables.clients, region[_FIRST, k]):
            j = tables.clients.members[place]
            unit, entries = unit + state.weight[j] / state.count[j] / size, entries + 1
    sweeps = int64(max(2.0, min(float(params.SWEEPS * size), params.MOST_ENTRIES / (entries + 1))))
    hot = params.HOT[0] * (params.HOT[1] / params.HOT[0]) ** random_fraction(state.rng)
    heat, cooling, gain, best = hot * unit, params.COOLING ** (-1 / sweeps), 0.0, -1e-6 * unit
    state.counters.iteration += sweeps * size
    for sweep in range(sweeps + params.QUENCH):
        for k in range(size):
            gain += _step(tables, state, size, k, heat if sweep < sweeps else 0.0)
            if gain > best and 2 * sweep >= sweeps:
                best = gain
                for each in range(size):
                    region[_BEST, each] = region[_NOW, each]
        heat *= cooling
    for k in range(2 * size):
        _put(tables, state, region[_NOW, k] if k < size else region[_FIRST, k - size], int64(-1 if k < size else 1))
    for k in range(size):
        state.extra[region[_BEST, k]] = 1
        if not state.is_open[region[_BEST, k]]:
            flip(tables, state, region[_BEST, k])
    for k in range(size):
        if not state.extra[region[_FIRST, k]]:
            flip(tables, state, region[_FIRST, k])
    for k in range(size):
        state.extra[region[_BEST, k]] = 0
