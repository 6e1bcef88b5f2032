"""A decision diagram of limited width (Bergman, Cire, van Hoeve and Hooker 2016), built one layer at a time.

Sites are decided in a fixed order, a few to a layer. A state holds the slack so far, and a bit for each row that has
both decided and undecided sites: whether one of them is open. Equal states merge. Where a layer is too wide, its worst
states give way to one *relaxed* state, which has their least slack and the best possible bits. So the exact states lead
to solutions, and the two kinds together give a bound.
"""

from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...runtime.jit import Kernel, called, inlined, int64, uint32
from ...runtime.simd import WORD, Record, lowest_bit
from ..bounds.limits import kth_smallest

EXACT, RELAXED = range(2)
SLACK, TRAIL, OPENED, COUNT, BITS = range(5)  # a state's columns. Those from COUNT on identify it
_OVERLAP, _MISS = range(2)
_LONG_SPAN = 8  # words, from which a vector pass first looks whether any bit costs


class Layers(NamedTuple):
    """A part of a slack model, with its sites in the order in which they are decided."""

    cuts: Array  # the first site of each layer, and last their number
    reduced: Array
    starts: Array  # [site], into `rows`
    rows: Array
    weight: Array  # [row]
    last: Array  # [row], its last site
    ahead: Array  # [cut], at most the slack that is still to come
    behind: Array  # [cut], at most the slack so far; written


class Work(NamedTuple):
    counters: Record  # layer: the next one. free, trail: how many entries those arrays hold
    states: Array  # [EXACT or RELAXED, state, column]
    sizes: Array  # [EXACT or RELAXED]
    made: Array  # [state, column], the next layer
    table: Array  # a hash table of places in `made`
    factors: Array  # [column], of its hash function
    slacks: Array  # scratch
    trail: Array  # rows of (earlier row, layer, a bit for each of its sites that opens)
    bit: Array  # [row], or -1 before its first site
    free: Array  # the bits that no row has
    price: Array  # [bit]
    touched: Array  # [site of the layer, word]
    tested: Array  # [_OVERLAP or _MISS, site of the layer, word]: the bits that cost if it opens, and if it does not
    spans: Array  # [_OVERLAP or _MISS, site of the layer], the first and the last word of those
    kept: Array  # [word], the bits whose rows go on after the layer
    best: Array  # [word], the bits of a relaxed state
    stack: Array  # [depth, column]; TRAIL holds the next site


@inlined
def _lay_out(layers: Layers, work: Work, first: int, stop: int) -> None:
    """Give bits to the rows that begin in this layer, and take them back from those that end."""
    counters, words = work.counters, len(work.kept)
    for k in range(stop - first):
        for word in range(words):
            work.touched[k, word] = work.tested[_OVERLAP, k, word] = work.tested[_MISS, k, word] = 0
        for kind in range(2):
            work.spans[kind, k, 0], work.spans[kind, k, 1] = words, 0
        for place in range(layers.starts[first + k], layers.starts[first + k + 1]):
            row = layers.rows[place]
            if work.bit[row] < 0:
                counters.free -= 1
                work.bit[row] = work.free[counters.free]
                work.price[work.bit[row]] = abs(layers.weight[row])
            word, mask, kind = work.bit[row] // WORD, 1 << (work.bit[row] % WORD), int64(layers.weight[row] < 0)
            work.touched[k, word] |= mask
            work.kept[word] |= mask
            work.best[word] |= mask * kind
            if kind == _OVERLAP or layers.last[row] == first + k:
                work.tested[kind, k, word] |= mask
                work.spans[kind, k, 0] = min(work.spans[kind, k, 0], word)
                work.spans[kind, k, 1] = max(work.spans[kind, k, 1], word + 1)
    for site in range(first, stop):
        for place in range(layers.starts[site], layers.starts[site + 1]):
            if layers.last[layers.rows[place]] == site:
                work.free[counters.free] = bit = work.bit[layers.rows[place]]
                counters.free += 1
                work.kept[bit // WORD] &= ~(1 << (bit % WORD))
                work.best[bit // WORD] &= ~(1 << (bit % WORD))


@inlined
def _charged(work: Work, depth: int, kind: int, k: int, slack: int, limit: int) -> int:
    """With the price of the rows that site k covers again, or leaves uncovered. It stops adding at the limit."""
    first, stop = uint32(work.spans[kind, k, 0]), uint32(work.spans[kind, k, 1])
    if stop > first + _LONG_SPAN:
        found = int64(0)
        for word in range(first, stop):
            found |= (work.stack[depth, uint32(BITS + word)] ^ -kind) & work.tested[kind, k, word]
        if not found:
            return slack
    for word in range(first, stop):
        if slack >= limit:
            break
        mask = (work.stack[depth, uint32(BITS + word)] ^ -kind) & work.tested[kind, k, word]
        while mask and slack < limit:
            slack += work.price[uint32(word * WORD + lowest_bit(mask))]
            mask &= mask - 1
    return slack


@called
def _enter(work: Work, new: int, mask: int) -> int:
    """Put ``made[new]`` into the table, or merge it with its equal. Returns the number of states."""
    made, key = work.made, int64(0)
    for column in range(COUNT, made.shape[1]):
        key += (made[new, column] ^ made[new, column] >> 31) * work.factors[column]
    place = uint32(((key ^ key >> 32) * work.factors[0]) >> 32 & mask)
    while work.table[place] >= 0:
        old, differences = uint32(work.table[place]), int64(0)
        for column in range(COUNT, made.shape[1]):
            differences |= made[old, column] ^ made[new, column]
        if not differences:
            for column in range(COUNT * (made[new, SLACK] < made[old, SLACK])):
                made[old, column] = made[new, column]
            return new
        place = uint32((place + 1) & mask)
    work.table[place] = new
    return new + 1


@called
def _best_of(work: Work, size: int, width: int, limit: int, target: Array) -> tuple[int, int]:
    """Copy at most ``width`` states to ``target``. Returns their number, and the least slack of the others."""
    ties = int64(0)
    if size > width:
        for k in range(size):
            work.slacks[k] = work.made[k, SLACK]
        limit, ties = kth_smallest(work.slacks, size, width), width
        for k in range(size):
            ties -= work.made[k, SLACK] < limit
    kept = int64(0)
    for k in range(size):
        ties -= work.made[k, SLACK] == limit
        if work.made[k, SLACK] < limit + (ties >= 0):
            for column in range(target.shape[1]):
                target[kept, column] = work.made[k, column]
            kept += 1
    return kept, limit


@inlined
def _expand(layers: Layers, work: Work, kind: int, first: int, sites: int, limit: int) -> int:
    """Replace the states of a kind by their successors. Returns a slack that all those it has dropped reach."""
    states, stack, made, size = work.states[kind], work.stack, work.made, int64(0)
    columns, width, mask = made.shape[1], len(states) - 1, int64(15)
    for source in range(work.sizes[kind]):
        for column in range(columns):
            stack[0, column] = states[source, column]
        stack[0, TRAIL] = stack[0, OPENED] = depth = int64(0)
        while depth >= 0:
            k, slack = stack[uint32(depth), TRAIL], stack[uint32(depth), SLACK]
            opened = limit
            while k < sites and slack < limit and opened >= limit:
                reduced = layers.reduced[uint32(first + k)]
                if slack + reduced < limit:
                    opened = _charged(work, uint32(depth), _OVERLAP, uint32(k), slack + max(reduced, 0), limit)
                slack = _charged(work, uint32(depth), _MISS, uint32(k), slack - min(reduced, 0), limit)
                k += 1
            if opened < limit:
                stack[depth, TRAIL], stack[depth, SLACK], child = k, slack, uint32(depth + (slack < limit))
                for word in range(columns - BITS):
                    stack[child, BITS + word] = stack[uint32(depth), BITS + word] | work.touched[uint32(k - 1), word]
                stack[child, SLACK], stack[child, TRAIL] = opened, k
                stack[child, OPENED] = stack[depth, OPENED] | 1 << (k - 1)
                stack[child, COUNT], depth = stack[depth, COUNT] + (kind == EXACT), int64(child)
                continue
            if slack < limit:
                if size == 0 or size == len(made) or 2 * size > mask:
                    if size == len(made):
                        size, limit = _best_of(work, size, width, limit, made)
                    while mask < 4 * max(size, work.sizes[kind]) and mask < len(work.table) - 1:
                        mask = 2 * mask + 1
                    work.table[: mask + 1] = -1
                    for place in range(size):
                        _enter(work, place, mask)
                for word in range(columns - BITS):
                    made[uint32(size), BITS + word] = stack[uint32(depth), BITS + word] & work.kept[word]
                made[size, SLACK], made[size, TRAIL] = slack, states[source, TRAIL]
                made[size, OPENED], made[size, COUNT] = stack[depth, OPENED], stack[depth, COUNT]
                size = _enter(work, size, mask) if slack < limit else size
            depth -= 1
    work.sizes[kind], limit = _best_of(work, size, width, limit, states)
    return limit


@Kernel
def sweep(layers: Layers, work: Work, limit: int, effort: int) -> None:
    """Go on for about ``effort`` states, or until the trail is full. States that cannot end below ``limit`` are left."""
    counters, states, sizes = work.counters, work.states, work.sizes
    while counters.layer < len(layers.cuts) - 1 and effort > 0 and counters.trail + states.shape[1] <= len(work.trail):
        first, stop = layers.cuts[counters.layer], layers.cuts[counters.layer + 1]
        _lay_out(layers, work, first, stop)
        least = room = limit - layers.ahead[counters.layer + 1]
        for kind in range(2):
            effort -= sizes[kind] + 1
            least = min(least, _expand(layers, work, kind, first, stop - first, room))
        if least < room:
            relaxed = states[RELAXED, sizes[RELAXED]]
            for word in range(len(work.best)):
                relaxed[BITS + word] = work.best[word]
            relaxed[SLACK], relaxed[COUNT], sizes[RELAXED] = least, 0, sizes[RELAXED] + 1
        for kind in range(2):
            for k in range(sizes[kind]):
                least = min(least, states[kind, k, SLACK])
                if kind == EXACT and states[kind, k, OPENED]:
                    step = work.trail[counters.trail]
                    step[0], step[1], step[2] = states[kind, k, TRAIL], counters.layer, states[kind, k, OPENED]
                    states[kind, k, TRAIL] = counters.trail
                    counters.trail += 1
        counters.layer += 1
        layers.behind[counters.layer] = max(layers.behind[counters.layer], least)
