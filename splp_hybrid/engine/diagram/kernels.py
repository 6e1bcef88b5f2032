"""A decision diagram of limited width (Bergman, Cire, van Hoeve and Hooker 2016), built one layer at a time.

Sites are decided in a fixed order, a few to a layer. A state holds the slack so far, and a bit for each row that has
both decided and undecided sites: whether one of them is open. Equal states merge. Where a layer is too wide, its worst
states give way to one *relaxed* state, which has their least slack and the best possible bits. So the exact states lead
to solutions, and the two kinds together give a bound.
"""

from typing import NamedTuple

from ...problem.arrays import Array
from ...runtime.jit import Kernel, inlined, int64, uint32
from ...runtime.simd import WORD, lowest_bit
from .states import BITS, CHOICE, COUNT, SLACK, TRAIL, States, add_state, begin_layer, end_layer, has_room_on_the_trail

EXACT, RELAXED = range(2)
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
    bit: Array  # [row], or -1 before its first site
    free: Array  # the bits that no row has, and last their number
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
    words, last = len(work.kept), len(work.free) - 1
    for k in range(stop - first):
        for word in range(words):
            work.touched[k, word] = work.tested[_OVERLAP, k, word] = work.tested[_MISS, k, word] = 0
        for kind in range(2):
            work.spans[kind, k, 0], work.spans[kind, k, 1] = words, 0
        for place in range(layers.starts[first + k], layers.starts[first + k + 1]):
            row = layers.rows[place]
            if work.bit[row] < 0:
                work.free[last] -= 1
                work.bit[row] = work.free[work.free[last]]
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
                work.free[work.free[last]] = bit = work.bit[layers.rows[place]]
                work.free[last] += 1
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


@inlined
def _expand(layers: Layers, work: Work, states: States, kind: int, first: int, sites: int) -> None:
    """Make the successors of the states of a kind, depth first."""
    kept, stack, made, counters = states.kept[kind], work.stack, states.made, states.counters
    words = len(work.kept)
    for source in range(states.sizes[kind]):
        for column in range(BITS + words):
            stack[0, column] = kept[source, column]
        stack[0, TRAIL] = stack[0, CHOICE] = depth = int64(0)
        while depth >= 0:
            k, slack, top = stack[uint32(depth), TRAIL], stack[uint32(depth), SLACK], uint32(depth)
            opened = limit = counters.limit
            while k < sites and slack < limit and opened >= limit:
                reduced = layers.reduced[uint32(first + k)]
                if slack + reduced < limit:
                    opened = _charged(work, top, _OVERLAP, uint32(k), slack + max(reduced, 0), limit)
                slack = _charged(work, top, _MISS, uint32(k), slack - min(reduced, 0), limit)
                k += 1
            if opened < limit:
                stack[top, TRAIL], stack[top, SLACK], child = k, slack, uint32(depth + (slack < limit))
                for word in range(words):
                    stack[child, BITS + word] = stack[top, BITS + word] | work.touched[uint32(k - 1), word]
                stack[child, SLACK], stack[child, TRAIL] = opened, k
                stack[child, CHOICE] = stack[top, CHOICE] | 1 << (k - 1)
                stack[child, COUNT], depth = stack[top, COUNT] + (kind == EXACT), int64(child)
                continue
            if slack < limit:
                new = uint32(counters.size)
                for word in range(words):
                    made[new, BITS + word] = stack[top, BITS + word] & work.kept[word]
                made[new, SLACK], made[new, TRAIL] = slack, kept[source, TRAIL]
                made[new, CHOICE], made[new, COUNT] = stack[top, CHOICE], stack[top, COUNT]
                add_state(states)
            depth -= 1


@Kernel
def sweep(layers: Layers, work: Work, states: States, limit: int, effort: int) -> None:
    """Go on for about ``effort`` states, or until the trail is full. States that cannot end below ``limit`` go."""
    counters, kept, sizes = states.counters, states.kept, states.sizes
    while counters.layer < len(layers.cuts) - 1 and effort > 0 and has_room_on_the_trail(states):
        first, stop = layers.cuts[counters.layer], layers.cuts[counters.layer + 1]
        _lay_out(layers, work, first, stop)
        least = room = limit - layers.ahead[counters.layer + 1]
        for kind in range(2):
            effort -= sizes[kind] + 1
            begin_layer(states, kind, room)
            _expand(layers, work, states, kind, first, stop - first)
            least = min(least, end_layer(states, kind))
        if least < room:
            relaxed = kept[RELAXED, sizes[RELAXED]]
            for word in range(len(work.best)):
                relaxed[BITS + word] = work.best[word]
            relaxed[SLACK], relaxed[COUNT], sizes[RELAXED] = least, 0, sizes[RELAXED] + 1
        for kind in range(2):
            for k in range(sizes[kind]):
                least = min(least, kept[kind, k, SLACK])
        counters.layer += 1
        layers.behind[counters.layer] = max(layers.behind[counters.layer], least)
