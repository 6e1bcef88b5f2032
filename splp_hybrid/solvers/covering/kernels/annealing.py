"""Simulated annealing of a few neighbouring open sites, which slide to similar sites and now and then jump.

A step chooses among a few of a site's neighbours with the odds of a heat bath. Only the clients' counts
follow the steps; the rest of the state changes at the end, and only if that gains.
"""

import numpy as np

from ....engine.cmcs.chain import ANY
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


@called
def _list_slides(tables: Tables, state: State, i: int) -> None:
    """Site i's neighbours, each with the terms of a slide there. When room runs out, all such lists go."""
    clients, counters, near = tables.clients, state.counters, state.near[i]
    list_neighbours(clients, tables.sites, i, near, state.extra, state.touched, state.keys)
    needed = int64(0)
    for site in near:
        needed += size_of(clients, i) + size_of(clients, int64(site))
    if counters.listed + needed > len(state.slides):
        counters.listed, state.is_listed[:] = 0, False
    state.is_listed[i], count = True, counters.listed
    for k in range(params.NEIGHBOURS):
        state.slide_starts[i, k], left, entered = count, clients.starts[i], clients.starts[near[k]]
        while left < clients.starts[i + 1] or entered < clients.starts[near[k] + 1]:
            old = int64(clients.members[left]) if left < clients.starts[i + 1] else int64(ANY)
            new = int64(clients.members[entered]) if entered < clients.starts[near[k] + 1] else int64(ANY)
            state.slides[count] = 2 * min(old, new) + (old < new)
            count, left, entered = count + (old != new), left + (old <= new), entered + (new <= old)
    state.slide_starts[i, params.NEIGHBOURS] = counters.listed = count


@inlined
def _count(state: State, j: int, change: int) -> None:
    state.covers[j] = count = uint32(state.covers[j] + change)
    weight = np.float32(state.weight[j])
    state.terms[uint32(2 * j)], state.terms[uint32(2 * j + 1)] = weight * (count == 0), -weight * (count == 1)


@called
def _put(tables: Tables, state: State, i: int, sign: int) -> float:
    """Put a site down, or lift it. Returns the gain."""
    state.is_open[i], gain = sign > 0, 0.0 if tables.weighting else -float(sign * tables.opening[i])
    for place in places(tables.clients, i):
        j = tables.clients.members[place]
        gain += state.terms[uint32(2 * j + (sign < 0))]
        _count(state, j, sign)
    return gain


@approximate
def _sum_of_terms(state: State, i: int, k: int) -> float:
    total = np.float32(0)
    for place in range(uint32(state.slide_starts[i, k]), uint32(state.slide_starts[i, k + 1])):
        total += state.terms[state.slides[place]]
    return float(total)


@inlined
def _noise(state: State) -> float:
    return state.gumbel[random_below(state.rng, len(state.gumbel))]


@inlined
def _slide(tables: Tables, state: State, own: int, heat: float) -> float:
    """Move one of the region's sites to a neighbour, or leave it. Returns the gain."""
    i, k = state.region[_NOW, own], int64(random_below(state.rng, params.NEIGHBOURS))
    if not state.is_listed[i]:
        _list_slides(tables, state, i)
    chosen, best, gain = int64(-1), heat * _noise(state), 0.0
    for _ in range(params.SLIDES):
        k = k + 1 if k + 1 < params.NEIGHBOURS else 0
        site = state.near[i, k]
        if not state.is_open[site]:
            value = _sum_of_terms(state, i, k) + (
                0.0 if tables.weighting else float(tables.opening[i] - tables.opening[site])
            )
            drawn = value + heat * _noise(state)
            chosen, best, gain = (k, drawn, value) if drawn > best else (chosen, best, gain)
    if chosen >= 0:
        for place in range(uint32(state.slide_starts[i, chosen]), uint32(state.slide_starts[i, chosen + 1])):
            _count(state, uint32(state.slides[place] >> 1), 1 - 2 * int64(state.slides[place] & 1))
        state.region[_NOW, own] = site = state.near[i, chosen]
        state.is_open[i], state.is_open[site] = False, True
    return gain


@inlined
def _jump(tables: Tables, state: State, size: int, own: int, heat: float) -> float:
    """The same, to somewhere in the region or near an uncovered client."""
    rng, i, missed = state.rng, state.region[_NOW, own], state.counters.missed
    if missed and not random_below(rng, params.FAR_JUMPS):
        site = any_member(tables.sites, state, int64(state.missing[random_below(rng, missed)]))
    else:
        site = _nearby(tables, state, state.region[_NOW, random_below(rng, size)])
    if state.is_open[site]:
        return 0.0
    gain = _put(tables, state, i, int64(-1))
    worth = 0.0 if tables.weighting else -float(tables.opening[site])
    for place in places(tables.clients, site):
        worth += state.terms[uint32(2 * tables.clients.members[place])]
    state.region[_NOW, own] = site if gain + worth + heat * (_noise(state) - _noise(state)) > 0 else i
    return gain + _put(tables, state, state.region[_NOW, own], int64(1))


@inlined
def anneal(tables: Tables, state: State, wanted: int) -> None:
    region = state.region
    size = _gather(tables, state, min(wanted, min(state.counters.count, region.shape[1])))
    for j in range(len(state.covers)):
        _count(state, j, int64(0))
    unit = entries = 0.0
    for k in range(size):
        region[_NOW, k] = region[_BEST, k] = region[_FIRST, k]
        for place in places(tables.clients, region[_FIRST, k]):
            j = tables.clients.members[place]
            unit, entries = unit + state.weight[j] / state.covers[j] / size, entries + 1
    sweeps = int64(max(2.0, min(float(params.SWEEPS * size), params.MOST_ENTRIES / (entries + 1))))
    hot = params.HOT[0] * (params.HOT[1] / params.HOT[0]) ** random_fraction(state.rng)
    heat, cooling, gain, best = hot * unit, params.COOLING ** (-1 / sweeps), 0.0, -params.LEVEL * unit
    state.counters.iteration += sweeps * size
    for sweep in range(sweeps + params.QUENCH):
        for k in range(size):
            gain += _slide(tables, state, k, heat * (sweep < sweeps))
            if not random_below(state.rng, params.SLIDES_PER_JUMP):
                gain += _jump(tables, state, size, k, heat * (sweep < sweeps))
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
