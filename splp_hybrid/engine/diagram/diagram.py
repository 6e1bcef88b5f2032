"""One connected part of a slack model, swept to and fro at a growing width."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...mip.entries import starts_of
from ...problem.arrays import Array
from ...runtime.clock import Clock
from ...runtime.simd import WORD, record
from . import parameters as params
from .kernels import BITS, COUNT, EXACT, RELAXED, SLACK, TRAIL, Layers, Work, sweep
from .order import site_order

_NEVER = 2**62
_COPIES = 5  # of a layer: its two kinds of state, twice its width for the next, and about as much for the rest


class Part(NamedTuple):
    sites: Array
    reduced: Array
    y: Array  # the LP's openings
    starts: Array  # [row], into `members`
    members: Array  # places in `sites`
    weight: Array  # [row]


class Diagram:
    """Every choice of its sites that matters has ``floor`` or more slack, or is no better than one of ``solutions``."""

    def __init__(self, part: Part, width: int = 0) -> None:
        self.part, self.width, self.floor = part, width, 0
        self.solutions: dict[int, tuple[int, Array]] = {}  # by their number of sites: the slack, and the sites
        self.least, self.sweeps, self._limit = 0, 0, _NEVER
        self._order = site_order(part.starts, part.members, m := len(part.sites))
        layer = np.cumsum(np.maximum(part.y[self._order] / params.OPEN_PER_LAYER, 1.01 / params.LAYER)).astype(np.int64)
        self._cuts = np.append(np.flatnonzero(np.diff(layer, prepend=-1)), m)
        self._ahead, self._behind = np.zeros((2, len(self._cuts)), np.int64)
        self._layers, self._words = self._laid_out()
        self._work: Work | None = None

    def _laid_out(self) -> tuple[Layers, int]:
        """With the words that a state needs."""
        part, order, cuts = self.part, self._order, self._cuts
        places = np.argsort(order)[part.members]
        first, last = (each.reduceat(places, part.starts[:-1]) for each in (np.minimum, np.maximum))
        begun, ended = (np.bincount(cuts.searchsorted(each, "right"), minlength=len(cuts)) for each in (first, last))
        rows = np.repeat(np.arange(len(last)), np.diff(part.starts))
        rows = rows[np.argsort(places.astype(np.min_scalar_type(len(order))), kind="stable")]
        starts = starts_of(np.bincount(places, minlength=len(order)))
        layers = Layers(cuts, part.reduced[order], starts, rows, part.weight, last, self._ahead, self._behind)
        return layers, -(-int((np.cumsum(begun - ended) + ended).max()) // WORD)

    @property
    def widest(self) -> int:
        return max(params.FIRST_WIDTH, params.MOST_BYTES // (8 * _COPIES * (BITS + self._words)))

    def widen(self, limit: int, clock: Clock) -> bool:
        """Begin or go on with a sweep, for the choices with less slack than ``limit``. Returns whether it is done."""
        if self._work is None:
            if self.sweeps:
                self._order, self._cuts = self._order[::-1], self._cuts[-1] - self._cuts[::-1]
                self._ahead, self._behind = self._behind[::-1].copy(), self._ahead[::-1].copy()
                self._layers, self.width = self._laid_out()[0], params.WIDTH_GROWTH * self.width
            self.width = min(self.widest, max(params.FIRST_WIDTH, self.width))
            self._work = _new_work(self.width, self._words, len(self.part.weight))
        layers, work, self._limit = self._layers, self._work, min(self._limit, limit)
        while True:
            _compiled()(layers, work, self._limit, params.EFFORT // (BITS + self._words))
            if work.counters.layer == len(layers.cuts) - 1:
                break
            if work.counters.trail + self.width >= len(work.trail):
                work = self._work = _with_room_on_the_trail(work)
            if clock.expired():
                return False
        self._read(work)
        self._work, self.sweeps = None, self.sweeps + 1
        return True

    def _read(self, work: Work) -> None:
        relaxed, cuts = work.states[RELAXED, : work.sizes[RELAXED], SLACK].tolist(), self._cuts.tolist()
        self.floor = max(self.floor, min(relaxed, default=_NEVER))
        for state in work.states[EXACT, : work.sizes[EXACT]].tolist():
            slack, step, count, places = state[SLACK], state[TRAIL], state[COUNT], []
            if count not in self.solutions or slack < self.solutions[count][0]:
                while step >= 0:
                    step, layer, opened = work.trail[step].tolist()
                    places += [cuts[layer] + k for k in range(opened.bit_length()) if opened >> k & 1]
                self.solutions[count] = slack, self.part.sites[self._order[places]]
        self.least = min([self.floor, *(slack for slack, _ in self.solutions.values())])


@cache
def _compiled() -> Callable[..., Any]:
    """Looking it up would take longer than most parts do."""
    return sweep.prepare(Layers(*np.zeros((len(Layers._fields), 1), np.int64)), _new_work(1, 1, 1), 0, 0)


@cache
def _factors(columns: int) -> Array:
    return np.random.default_rng(0).integers(2**63, size=columns) | 1


def _new_work(width: int, words: int, rows: int) -> Work:
    work = Work(
        counters=record("layer", "free", "trail"),
        states=np.zeros((2, width + 1, BITS + words), np.int64),
        sizes=np.array([1, 0], np.int64),
        made=np.empty((2 * width, BITS + words), np.int64),
        table=np.empty(max(16, 1 << (4 * width).bit_length()), np.int32),
        factors=_factors(BITS + words),
        slacks=np.empty(2 * width, np.int64),
        trail=np.empty((4 * width + 1000, 3), np.int32),
        bit=np.full(rows, -1, np.int64),
        free=np.arange(words * WORD - 1, -1, -1, dtype=np.int64),
        price=np.zeros(words * WORD, np.int64),
        touched=np.zeros((params.LAYER, words), np.int64),
        tested=np.zeros((2, params.LAYER, words), np.int64),
        spans=np.zeros((2, params.LAYER, 2), np.int64),
        kept=np.zeros(words, np.int64),
        best=np.zeros(words, np.int64),
        stack=np.zeros((params.LAYER + 1, BITS + words), np.int64),
    )
    work.states[EXACT, 0, TRAIL], work.counters.free = -1, words * WORD
    return work


def _with_room_on_the_trail(work: Work) -> Work:
    """Without the steps that lead to no state, and longer if most do."""
    ends, used = work.states[EXACT, : work.sizes[EXACT], TRAIL], np.zeros(len(work.trail) + 1, bool)
    steps, used[-1] = ends, True
    while len(steps := steps[~used[steps]]):
        used[steps] = True
        steps = work.trail[steps, 0]
    place, kept = np.append(np.cumsum(used[:-1], dtype=np.int32) - 1, -1), work.trail[used[:-1]]
    trail = np.empty((max(len(work.trail), 2 * len(kept)), 3), np.int32)
    kept[:, 0], ends[:], work.counters.trail = place[kept[:, 0]], place[ends], len(kept)
    trail[: len(kept)] = kept
    return work._replace(trail=trail)
