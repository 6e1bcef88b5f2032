"""The states of a decision diagram of limited width, whatever they stand for: merging, selecting, and the way back."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...runtime.jit import called, inlined, int64, uint32
from ...runtime.simd import Record, record
from ..bounds.limits import kth_smallest

# A state's columns: its slack, its last step on the trail, its choice in this layer, and then what identifies it.
SLACK, TRAIL, CHOICE, COUNT, BITS = range(5)
_COPIES = 3  # of a layer, beside those that are kept: two for the next, and about one for the table and the trail
_LEAST_TABLE = 16


class States(NamedTuple):
    counters: Record  # layer: the next one. trail: its rows in use. size, limit, mask: of the layer that is being made
    kept: Array  # [kind, state, column]
    sizes: Array  # [kind]
    made: Array  # [state, column], the next layer
    table: Array  # a hash table of places in `made`
    factors: Array  # [column], of its hash function
    slacks: Array  # scratch
    trail: Array  # rows of (earlier row, layer, choice), for the choices that are not 0


def widest(words: int, kinds: int, most_bytes: int) -> int:
    return most_bytes // (8 * (_COPIES + kinds) * (BITS + words))


@cache
def _factors(columns: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=columns) | 1


def new_states(width: int, words: int, kinds: int) -> States:
    """With one state, of the first kind and all 0."""
    states = States(
        counters=record("layer", "trail", "size", "limit", "mask"),
        kept=np.zeros((kinds, width + 1, BITS + words), np.int64),
        sizes=np.zeros(kinds, np.int64),
        made=np.empty((2 * width + 1, BITS + words), np.int64),
        table=np.empty(max(_LEAST_TABLE, 1 << (4 * width).bit_length()), np.int32),
        factors=_factors(BITS + words),
        slacks=np.empty(2 * width + 1, np.int64),
        trail=np.empty((4 * width + 10_000, 3), np.int32),
    )
    states.kept[0, 0, TRAIL], states.sizes[0] = -1, 1
    return states


def choices_of(states: States, step: int) -> Iterator[tuple[int, int]]:
    """The layers and choices that lead to this step of the trail, from the last on."""
    while step >= 0:
        step, layer, choice = states.trail[step].tolist()
        yield layer, choice


def with_room_on_the_trail(states: States) -> States:
    """If it is full: without the steps that lead to no state, and longer if most do."""
    if states.counters.trail + states.kept.shape[1] <= len(states.trail):
        return states
    ends, used = states.kept[0, : states.sizes[0], TRAIL], np.zeros(len(states.trail) + 1, bool)
    steps, used[-1] = ends, True
    while len(steps := steps[~used[steps]]):
        used[steps] = True
        steps = states.trail[steps, 0]
    place, kept = np.append(np.cumsum(used[:-1], dtype=np.int32) - 1, -1), states.trail[used[:-1]]
    trail = np.empty((max(len(states.trail), 2 * len(kept)), 3), np.int32)
    kept[:, 0], ends[:], states.counters.trail = place[kept[:, 0]], place[ends], len(kept)
    trail[: len(kept)] = kept
    return states._replace(trail=trail)


@inlined
def has_room_on_the_trail(states: States) -> bool:
    return states.counters.trail + states.kept.shape[1] <= len(states.trail)


@inlined
def _enter(states: States, new: int) -> bool:
    """Put ``made[new]`` into the table, or merge it with its equal and return False."""
    made, key, mask = states.made, int64(0), states.counters.mask
    for column in range(COUNT, made.shape[1]):
        key += (made[new, column] ^ made[new, column] >> 31) * states.factors[column]
    place = uint32(((key ^ key >> 32) * states.factors[0]) >> 32 & mask)
    while states.table[place] >= 0:
        old, differences = uint32(states.table[place]), int64(0)
        for column in range(COUNT, made.shape[1]):
            differences |= made[old, column] ^ made[new, column]
        if not differences:
            for column in range(COUNT * (made[new, SLACK] < made[old, SLACK])):
                made[old, column] = made[new, column]
            return False
        place = uint32((place + 1) & mask)
    states.table[place] = new
    return True


@called
def _keep_best(states: States, target: Array) -> None:
    """Copy the best states that have been made, up to the width. The limit falls to the least slack of the others."""
    counters, made, width, ties, kept = states.counters, states.made, states.kept.shape[1] - 1, int64(0), int64(0)
    if counters.size > width:
        for k in range(counters.size):
            states.slacks[k] = made[k, SLACK]
        counters.limit, ties = kth_smallest(states.slacks, counters.size, width), width
        for k in range(counters.size):
            ties -= made[k, SLACK] < counters.limit
    for k in range(counters.size):
        ties -= made[k, SLACK] == counters.limit
        if made[k, SLACK] < counters.limit + (ties >= 0 or counters.size <= width):
            for column in range(target.shape[1]):
                target[kept, column] = made[k, column]
            kept += 1
    counters.size = kept


@called
def _rehash(states: States, expected: int) -> None:
    counters = states.counters
    while counters.mask < 4 * expected and counters.mask < len(states.table) - 1:
        counters.mask = 2 * counters.mask + 1
    states.table[: counters.mask + 1] = -1
    for place in range(counters.size):
        _enter(states, place)


@inlined
def begin_layer(states: States, kind: int, limit: int) -> None:
    states.counters.size, states.counters.limit, states.counters.mask = 0, limit, _LEAST_TABLE - 1
    _rehash(states, states.sizes[kind])


@called
def add_state(states: States) -> None:
    """The one written to ``made[counters.size]``. It may lower ``counters.limit``, which later ones must be below."""
    counters = states.counters
    counters.size += _enter(states, counters.size)
    full = counters.size == len(states.made)
    if full:
        _keep_best(states, states.made)
    if full or 2 * counters.size > counters.mask:
        _rehash(states, counters.size)


@inlined
def end_layer(states: States, kind: int) -> int:
    """Returns a slack that every state reaches that has been dropped. Only the first kind leaves a trail."""
    counters, kept = states.counters, states.kept[kind]
    _keep_best(states, kept)
    states.sizes[kind] = counters.size
    for k in range(counters.size * (kind == 0)):
        if kept[k, CHOICE]:
            step = states.trail[counters.trail]
            step[0], step[1], step[2] = kept[k, TRAIL], counters.layer, kept[k, CHOICE]
            kept[k, TRAIL], counters.trail = counters.trail, counters.trail + 1
    return counters.limit
