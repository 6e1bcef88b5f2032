"""CMCS on a covering problem.

Where all clients must be covered, each failure raises the weights of those that are not, as in the vertex weighting of
Zhang, Lü, Su and others (2020).
"""

import numpy as np

from ....engine.cmcs.chain import ANY, TOURNAMENT, Program, excess_of, flips_allowed, next_component, tabu_from
from ....engine.cmcs.components import ANNEALED, CLOSES, EXCHANGES, FORCED, HALF_FIXED, PROMISING, RANDOM, UNCOVERED
from ....problem.arrays import Array
from ....runtime.jit import Kernel, called, inlined, int64, uint32
from ....runtime.rng import random_below
from .. import parameters as params
from .annealing import anneal
from .lists import places
from .state import State, Tables, add_weight, change_of, flip


@called
def _most_idle(tables: Tables, state: State, recent: int) -> int:
    """Of the last such site and a sample of the open ones flipped before ``recent``, the cheapest to close, or -1."""
    counters, site, least = state.counters, int64(-1), np.inf
    sample = min(counters.count, params.CLOSINGS)
    first = random_below(state.rng, counters.count - sample + 1 if sample == counters.count else counters.count)
    for k in range(sample + 1):
        place = first + k - (counters.count if first + k >= counters.count else 0)
        i = uint32(state.opened[uint32(place)] if k < sample else counters.idle)
        loss = (
            state.score[i] / (tables.opening[i] + 0.5)
            if tables.weighting
            else float(state.score[i] - tables.opening[i])
        )
        able = loss <= least and state.is_open[i] and state.last_flip[i] < recent
        if able and (loss < least or state.last_flip[i] < state.last_flip[site]):
            site, least = int64(i), loss
    counters.idle = max(site, 0)
    return site


@inlined
def _for_uncovered(tables: Tables, state: State, exchange: bool) -> tuple[int, int]:
    """The best site to open for a random uncovered client, and perhaps the best to close for it."""
    counters, rng, m, extra = state.counters, state.rng, len(tables.opening), state.extra
    client = state.missing[random_below(rng, counters.missed)]
    first, stop = tables.sites.starts[client], tables.sites.starts[client + 1]
    recent, priced = counters.iteration - 1 - random_below(rng, 2), int64(not tables.weighting)
    recent = recent if counters.count > 2 else int64(ANY)
    idle = _most_idle(tables, state, recent) if exchange else int64(-1)
    entering, leaving, best, stride = int64(-1), int64(-1), -np.inf, 1 + (stop - first) // params.OPENINGS
    state.last_flip[m] = ANY
    for candidate in range(first + random_below(rng, stride), stop, stride):
        i, closing = tables.sites.members[candidate], idle
        if state.last_flip[i] >= counters.iteration - 1 and stop - first > 1:
            continue
        gain = (
            state.score[i] / (tables.opening[i] + 0.5)
            if tables.weighting
            else float(state.score[i] - tables.opening[i])
        )
        if idle >= 0:
            least = change_of(tables, state, idle)
            for place in places(tables.clients, int64(i)):
                j = tables.clients.members[place]
                extra[state.owner[j]] += state.weight[j]
            extra[m] = 0
            for place in places(tables.clients, int64(i)):
                j = tables.clients.members[place]
                other = state.owner[j]
                if extra[other]:
                    loss, extra[other] = state.score[other] - extra[other] - priced * tables.opening[other], 0
                    if loss < least and state.last_flip[other] < recent:
                        least, closing = loss, int64(other)
            gain = float(state.score[i] - priced * tables.opening[i] - least)
        if gain > best or (gain == best and state.last_flip[i] < state.last_flip[entering]):
            entering, leaving, best = int64(i), closing, gain
    affordable = tables.weighting and counters.spent + tables.opening[entering] <= counters.budget
    return entering, int64(-1) if affordable and counters.count < tables.max_open else leaving


@called
def _best(tables: Tables, state: State, opening: bool, closing: bool, recent: int) -> tuple[int, int]:
    """The best site to flip, of those last flipped before ``recent``, and the change. ``extra`` counts as a gain."""
    site, least = int64(-1), int64(ANY)
    for i in range(len(tables.opening)):
        change = change_of(tables, state, i) - state.extra[i]
        if change < least and (closing if state.is_open[i] else opening) and state.last_flip[i] < recent:
            site, least = i, change
    return site, least


@inlined
def _best_exchange(tables: Tables, state: State, rule: int) -> tuple[int, int]:
    count, entering, leaving, least = state.counters.count, int64(-1), int64(-1), int64(ANY if rule & FORCED else 0)
    first = random_below(state.rng, count)
    for k in range(min(count, 1 if rule & HALF_FIXED else params.CLOSINGS)):
        i = int64(state.opened[(first + k) % count])
        for place in places(tables.clients, i):
            j = tables.clients.members[place]
            if state.covers[j] == 1:
                for entry in places(tables.sites, int64(j)):
                    other = tables.sites.members[entry]
                    state.extra[other] += state.weight[j]
        site, change = _best(tables, state, i >= 0, i < 0, int64(ANY))
        state.extra[:] = 0
        if site >= 0 and change + change_of(tables, state, i) < least:
            entering, leaving, least = site, i, change + change_of(tables, state, i)
    return entering, leaving


@inlined
def _excess_and_value(tables: Tables, state: State) -> tuple[int, int]:
    counters = state.counters
    value = counters.lacking + (0 if tables.weighting else counters.spent)
    return excess_of(counters.count, tables.min_open, tables.max_open), value


@inlined
def _apply(tables: Tables, state: State, rule: int, k: int) -> None:
    counters, rng, m, first, second = state.counters, state.rng, len(tables.opening), int64(-1), int64(-1)
    if rule & RANDOM:
        for _ in range(k):
            if not rule & CLOSES:
                site = int64(random_below(rng, m))
                for _ in range(TOURNAMENT if rule & PROMISING else 0):
                    rival = int64(random_below(rng, m))
                    site = (
                        rival
                        if state.is_open[site] or change_of(tables, state, rival) < change_of(tables, state, site)
                        else site
                    )
            else:
                site = int64(state.opened[random_below(rng, counters.count)])
            if state.is_open[site] == ((rule & CLOSES) != 0):
                flip(tables, state, site)
    elif rule & ANNEALED:
        anneal(tables, state, k)
    elif rule & UNCOVERED and counters.missed:
        first, second = _for_uncovered(tables, state, (rule & EXCHANGES) != 0)
    elif rule & EXCHANGES:
        first, second = _best_exchange(tables, state, rule)
    else:
        opening, closing = flips_allowed(rule, counters.count, tables.min_open, tables.max_open)
        first, change = _best(tables, state, opening, closing, tabu_from(rule, k, rng, counters.iteration))
        first = first if rule & FORCED or change < 0 or _excess_and_value(tables, state)[0] else int64(-1)
    for site in (first, second):
        if site >= 0:
            flip(tables, state, site)


@called
def _settle(tables: Tables, state: State, target: int) -> None:
    """Keep a new best solution. Where there is a budget, close sites until it holds, and lower it after a cover."""
    counters = state.counters
    while True:
        value = counters.spent + counters.lacking
        if tables.min_open <= counters.count <= tables.max_open and not (tables.weighting and counters.missed):
            if value < counters.best:
                counters.best, counters.best_at, counters.budget = value, counters.iteration, value - 1
            for i in range(len(state.best) * (value == counters.best)):
                state.best[i] = state.is_open[i]
        over = counters.spent > counters.budget or counters.count > tables.max_open
        if not (tables.weighting and over and counters.count) or counters.best <= target:
            return
        site = _most_idle(tables, state, counters.iteration)
        flip(tables, state, site if site >= 0 else int64(state.opened[0]))


@called
def _go_to(tables: Tables, state: State, is_open: Array) -> None:
    for opens in range(1, -1, -1):
        for i in range(len(is_open)):
            if is_open[i] == opens and state.is_open[i] != opens:
                flip(tables, state, i)


@Kernel
def run(tables: Tables, state: State, program: Program, iterations: int, target: int) -> int:
    """Returns the number of rows in the trace. If ``counters.pending``, it begins by going to ``state.best``.

    It then adds sites greedily while that gains.
    """
    counters, rows, current = state.counters, int64(0), uint32(state.counters.component)
    if counters.pending:
        _go_to(tables, state, state.best)
        while counters.pending > 1 and counters.count < tables.max_open:
            site, least = int64(-1), 0.0 if counters.count >= tables.min_open else np.inf
            for i in range(len(tables.opening)):
                change = change_of(tables, state, i) / (tables.opening[i] + 0.5 if tables.weighting else 1.0)
                site, least = (i, change) if change < least and not state.is_open[i] else (site, least)
            if site < 0:
                break
            flip(tables, state, site)
        counters.pending = 0
        _settle(tables, state, target)
    last = counters.iteration + iterations
    while counters.iteration < last and counters.best > target and rows < len(program.trace):
        counters.iteration += 1
        before, best = _excess_and_value(tables, state), counters.best
        _apply(tables, state, program.rules[current], program.sizes[current])
        _settle(tables, state, target)
        after = _excess_and_value(tables, state)
        current = next_component(program, state.rng, current, before, after)
        if counters.best < best:
            program.trace[rows, 0], program.trace[rows, 1], rows = counters.iteration, counters.best, rows + 1
        elif tables.weighting and after[1] >= before[1]:
            for j in state.missing[: counters.missed]:
                state.weight[j] += 1
                add_weight(tables, state, int64(j), int64(1))
        elif not tables.weighting and counters.iteration > counters.best_at + params.PATIENCE and counters.best < ANY:
            _go_to(tables, state, state.best)
            counters.best_at = counters.iteration
    counters.component = current
    return rows
