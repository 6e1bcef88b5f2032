"""One connected part of a slack model, swept to and fro at a growing width."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...mip.entries import starts_of
from ...problem.arrays import Array
from ...runtime.clock import Clock
from ...runtime.simd import WORD
from . import parameters as params
from .kernels import EXACT, RELAXED, Layers, Work, sweep
from .order import site_order
from .states import BITS, SLACK, States, choices_of, new_states, widest, with_room_on_the_trail

_NEVER = 2**62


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
        self._sweep: tuple[Work, States] | None = None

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
    def front(self) -> float:
        """About the largest share of its rows that are half decided at a time."""
        return self._words * WORD / len(self.part.weight)

    @property
    def widest(self) -> int:
        return max(params.FIRST_WIDTH, widest(self._words, 2, params.MOST_BYTES))

    def widen(self, limit: int, clock: Clock) -> bool:
        """Begin or go on with a sweep, for the choices with less slack than ``limit``. Returns whether it is done."""
        if self._sweep is None:
            if self.sweeps:
                self._order, self._cuts = self._order[::-1], self._cuts[-1] - self._cuts[::-1]
                self._ahead, self._behind = self._behind[::-1].copy(), self._ahead[::-1].copy()
                self._layers, self.width = self._laid_out()[0], params.WIDTH_GROWTH * self.width
            self.width = min(self.widest, max(params.FIRST_WIDTH, self.width))
            self._sweep = _new_work(self._words, len(self.part.weight)), new_states(self.width, self._words, 2)
        (work, states), self._limit = self._sweep, min(self._limit, limit)
        while True:
            compiled()(self._layers, work, states, self._limit, params.EFFORT // (BITS + self._words))
            if states.counters.layer == len(self._cuts) - 1:
                break
            self._sweep = work, (states := with_room_on_the_trail(states))
            if clock.expired():
                return False
        self._read(states)
        self._sweep, self.sweeps = None, self.sweeps + 1
        return True

    def _read(self, states: States) -> None:
        relaxed, cuts = states.kept[RELAXED, : states.sizes[RELAXED], SLACK].tolist(), self._cuts.tolist()
        self.floor = max(self.floor, min(relaxed, default=_NEVER))
        for slack, step, _, count in states.kept[EXACT, : states.sizes[EXACT], :BITS].tolist():
            if count not in self.solutions or slack < self.solutions[count][0]:
                opened = [(cuts[layer], bits) for layer, bits in choices_of(states, step)]
                places = [first + k for first, bits in opened for k in range(bits.bit_length()) if bits >> k & 1]
                self.solutions[count] = slack, self.part.sites[self._order[places]]
        self.least = min([self.floor, *(slack for slack, _ in self.solutions.values())])


@cache
def compiled() -> Callable[..., Any]:
    """Looking it up would take longer than most parts do."""
    layers = Layers(*np.zeros((len(Layers._fields), 1), np.int64))
    return sweep.prepare(layers, _new_work(1, 1), new_states(1, 1, 2), 0, 0)


def _new_work(words: int, rows: int) -> Work:
    return Work(
        bit=np.full(rows, -1, np.int64),
        free=np.append(np.arange(words * WORD)[::-1], words * WORD),
        price=np.zeros(words * WORD, np.int64),
        touched=np.zeros((params.LAYER, words), np.int64),
        tested=np.zeros((2, params.LAYER, words), np.int64),
        spans=np.zeros((2, params.LAYER, 2), np.int64),
        kept=np.zeros(words, np.int64),
        best=np.zeros(words, np.int64),
        stack=np.zeros((params.LAYER + 1, BITS + words), np.int64),
    )
