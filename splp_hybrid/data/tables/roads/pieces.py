"""The straight pieces of a map's lines, and the points on them that are nearest to others.

All is in the space of ``Geography.lifted``, which needs no projection and has no seam at the antimeridian.
"""

from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....problem.distances import Geography, chords
from ....problem.trips import tree_of

_BATCH = 20_000  # points whose candidates are in memory at once


class Feet(NamedTuple):
    """Points on pieces, each the nearest on its piece to some other point."""

    owner: Array  # that other point
    piece: Array
    share: Array  # of the way along the piece
    chord: Array  # between the two

    def take(self, rows: Array) -> "Feet":
        return Feet(*(each[rows] for each in self))


class Pieces:
    """A piece runs from the vertex ``start`` to the next."""

    def __init__(self, places: Geography, vertices: Array, start: Array) -> None:
        self._places, self._vertices, self.start = places, vertices, start

    def _at(self, piece: Array, share: Array) -> Array:
        first, second = self._vertices[self.start[piece]], self._vertices[self.start[piece] + 1]
        points = first * (1 - share[:, None]) + second * share[:, None]
        if self._places.spherical:
            inner = (share > 0) & (share < 1)
            points[inner] /= np.maximum(np.linalg.norm(points[inner], axis=1, keepdims=True), 1e-300)
        return points

    @cached_property
    def _index(self) -> tuple[Any, Array, float]:
        """Marks along the pieces, the piece of each, and a distance within which each point of a piece has one."""
        lengths = chords(self._vertices[self.start], self._vertices[self.start + 1])
        counts = np.maximum(1, np.ceil(lengths / (lengths.mean() or 1))).astype(np.int64)
        piece = np.repeat(np.arange(len(counts)), counts)
        shares = (np.arange(len(piece)) - (np.cumsum(counts) - counts)[piece] + 0.5) / counts[piece]
        return tree_of(self._at(piece, shares)), piece, 0.6 * lengths.mean()  # over a half, for the globe's curve

    def _feet(self, points: Array, owners: Array, reach: Array) -> Feet:
        """On at least the pieces within each point's reach."""
        tree, piece_of, spacing = self._index
        near = tree.query_ball_point(points[owners], reach + spacing, workers=-1, return_sorted=False)
        owner = np.repeat(owners, np.fromiter(map(len, near), np.int64, len(near)))
        pairs = np.unique(owner * len(self.start) + piece_of[np.fromiter(chain.from_iterable(near), np.int64)])
        owner, piece = np.divmod(pairs, len(self.start))
        first = self._vertices[self.start[piece]]
        step, offset = self._vertices[self.start[piece] + 1] - first, points[owner] - first
        share = np.clip((offset * step).sum(axis=1) / np.maximum((step * step).sum(axis=1), 1e-300), 0, 1)
        return Feet(owner, piece, share, chords(points[owner], self._at(piece, share)))

    def within(self, points: Array, reach: Array) -> Feet:
        parts = (self._feet(points, own, reach[own]) for own in _batches(len(points)))
        return Feet(
            *map(np.concatenate, zip(*(each.take(each.chord <= reach[each.owner]) for each in parts), strict=True))
        )

    def nearest(self, points: Array, noise: float) -> Feet:
        """All that are as near as the nearest, such as those on both directions of a street.

        A point within ``noise`` of a vertex is at it, not just past it on a one-way street.
        """
        parts = []
        for own in _batches(len(points)):
            feet = self._feet(points, own, self._index[0].query(points[own], workers=-1)[0])
            for end in (0, 1):
                apart = chords(points[feet.owner], self._vertices[self.start[feet.piece] + end])
                is_there = apart <= noise
                feet.share[is_there], feet.chord[is_there] = end, 0
            least = np.full(len(points), np.inf)
            np.minimum.at(least, feet.owner, feet.chord)
            parts.append(feet.take(feet.chord <= least[feet.owner] + noise / 1000))
        return Feet(*map(np.concatenate, zip(*parts, strict=True)))


def _batches(count: int) -> list[Array]:
    return np.array_split(np.arange(count), count // _BATCH + 1)
