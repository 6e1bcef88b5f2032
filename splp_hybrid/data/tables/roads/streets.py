"""A street map: where its lines meet, and the graph of its junctions with places joined to the nearest road."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....problem.distances import Geography, chords
from ....problem.roads import main_part
from ....problem.trips import tree_of
from ..lines import Lines
from .graphs import graph_of, merged
from .pieces import Feet, Pieces

ROUNDING_METRES = 0.8  # the furthest that rounding to whole metres, or to 5 decimals of a degree, moves a point
_OF_A_BLOCK = 0.005  # the same as a share of the median line, where the unit is not known
_OF_ITS_LINE = 0.1  # an end reaches no further, or a chain of very short lines would shrink to a point
_OF_ITS_LINE_IF_ASKED = 0.45  # under --join-within; less than half, so that its two ends stay apart
_OF_THE_REACH = 0.1  # inner vertices must be this much nearer to be one, since a bridge may have one above the road
# Two columns name junctions, not house numbers, if this share of each node's lines meet, and few nodes share a place.
_AGREEING, _NODES_PER_PLACE = 0.9, 1.2
_TOUCHING = 0.02  # of a piece: one that overshoots another by less ends on it, and does not cross it
_SAMPLE = 3000  # pieces, enough to tell a few bridges from a map without junctions
_PACE = 4  # the walk to a road goes at that road's pace, but within this factor of the usual one


class Stops(NamedTuple):
    """The nodes on lines."""

    line: Array
    share: Array  # of the way along the line's row
    node: Array


class Joined(NamedTuple):
    """Trips start at nodes of their own and end at others, so that none passes through a place."""

    graph: Any
    starts: list[Array]  # per table, the node of each place
    ends: list[Array]
    walks: list[Array]
    cut_off: list[tuple[Array, Array]]  # whether a place cannot reach the main part, and whether that cannot reach it


class Streets:
    def __init__(
        self, lines: Lines, places: Geography, n_rows: int, metres_per_unit: float | None, reach: float | None
    ) -> None:
        """``lines`` are in the system of ``places``. Ends are joined within ``reach``, by default that of rounding."""
        self._lines, self._places, self._vertices = lines, places, np.ascontiguousarray(places.lifted(lines.vertices))
        self._start = np.flatnonzero(np.diff(lines.line) == 0)
        steps = np.zeros(len(lines.line))
        steps[self._start + 1] = places.distance_of(
            chords(self._vertices[self._start], self._vertices[self._start + 1])
        )
        self._row = lines.row[lines.line]
        self._line_lengths, self.lengths = np.bincount(lines.line, steps), np.bincount(self._row, steps, n_rows)
        first, last = (np.searchsorted(self._row, self._row, side) for side in ("left", "right"))
        along = np.cumsum(np.where(self.lengths[self._row] > 0, steps, 1))
        self._share = (along - along[first]) / np.maximum(along[last - 1] - along[first], 1e-300)
        self._ends = np.flatnonzero(np.diff(lines.line, prepend=-1) | np.diff(lines.line, append=-1))
        usual = min(ROUNDING_METRES, _OF_A_BLOCK * float(np.median(self._line_lengths)))
        self._rounding = ROUNDING_METRES / metres_per_unit if metres_per_unit else usual
        self._reach, self._of_its_line = (
            (self._rounding, _OF_ITS_LINE) if reach is None else (reach, _OF_ITS_LINE_IF_ASKED)
        )
        self._named: Stops | None = None

    def take_junctions(self, tail: Array, head: Array) -> Array | None:
        """Let each row join these two nodes, if that agrees with the lines. Returns where the nodes are."""
        rows = np.arange(len(tail))
        ends = np.searchsorted(self._row, rows), np.searchsorted(self._row, rows, "right") - 1
        node, own, other = np.append(tail, head), np.concatenate(ends), np.concatenate(ends[::-1])
        first, degree = np.unique(node, return_index=True)[1], np.bincount(node)

        def meet(at: Array, vertex: Array) -> Array:
            return chords(self._vertices[at[node]], self._vertices[vertex]) <= self._places.chord_of(2 * self._reach)

        # A line may run against its row, so a node is at whichever end of its first line its other lines meet.
        votes = [np.bincount(node, meet(at, own) | meet(at, other)) for at in (own[first], other[first])]
        at = np.where(votes[1] > votes[0], other[first], own[first])
        cells = np.rint(self._vertices[own] / (self._places.chord_of(2 * self._reach) or 1e-300))
        is_one_each = len(degree) <= _NODES_PER_PLACE * len(
            np.unique(cells @ np.array([1, np.pi, np.e])[: cells.shape[1]])
        )
        if np.maximum(*votes).sum() < _AGREEING * len(node) or not is_one_each:
            return None
        leans = np.where(degree[node] > 1, meet(at, other) * 1 - meet(at, own), 0)
        is_reversed = leans[rows] + leans[len(rows) + rows] > 0
        self._share = np.where(is_reversed[self._row], 1 - self._share, self._share)
        self._named = Stops(np.tile(rows, 2), np.repeat([0.0, 1.0], len(rows)), node)
        at[node] = np.where(np.tile(is_reversed, 2), other, own)
        return self._lines.vertices[at]

    @property
    def _line(self) -> Array:
        """Of each vertex. A row between named nodes is one line, however many it is drawn with."""
        return self._lines.line if self._named is None else self._row

    @cached_property
    def _reaches(self) -> Array:
        return self._places.chord_of(np.minimum(self._reach, self._of_its_line * self._line_lengths))[self._lines.line]

    @cached_property
    def _joined_vertices(self) -> Array:
        """A number for each vertex, which it shares with those that are one with it."""
        line, is_end = self._lines.line, np.zeros(len(self._vertices), bool)
        is_end[self._ends] = True
        tree, reach = tree_of(self._vertices), float(self._places.chord_of(self._reach))
        inner = _OF_THE_REACH * float(self._places.chord_of(min(self._reach, self._rounding)))
        pairs = tree.query_pairs(inner, output_type="ndarray").T
        near = tree_of(self._vertices[self._ends]).sparse_distance_matrix(tree, reach, output_type="ndarray")
        first, second = np.append(pairs[0], self._ends[near["i"]]), np.append(pairs[1], near["j"])
        apart, both_ends = chords(self._vertices[first], self._vertices[second]), is_end[first] & is_end[second]
        limit = np.minimum(self._reaches[first], self._reaches[second]) * np.where(both_ends, 1, _OF_THE_REACH)
        kept = (apart <= limit) & ((line[first] != line[second]) | both_ends | (apart == 0))
        return merged(first[kept], second[kept], len(line))

    def _stops_at(self, feet: Feet, pieces: Pieces, node: Array) -> Stops:
        vertex = pieces.start[feet.piece]
        return Stops(
            self._line[vertex], (1 - feet.share) * self._share[vertex] + feet.share * self._share[vertex + 1], node
        )

    @cached_property
    def _all_pieces(self) -> Pieces:
        return Pieces(self._places, self._vertices, self._start)

    @cached_property
    def _junctions(self) -> tuple[Stops, Array]:
        """The ends of lines, the vertices that lines share, and the points where an end touches another line.

        Also a vertex at each node.
        """
        if self._named is not None:
            return self._named, np.zeros(0, np.int64)
        group, line, pieces = self._joined_vertices, self._line, self._all_pieces
        is_stop = np.bincount(group)[group] > 1
        is_stop[self._ends] = True
        vertex = np.flatnonzero(is_stop)
        _, first, node = np.unique(group[vertex], return_index=True, return_inverse=True)
        stops = Stops(line[vertex], self._share[vertex], node)
        own, ends = np.unique(node[np.searchsorted(vertex, self._ends)], return_index=True)
        feet = pieces.within(self._vertices[self._ends[ends]], self._reaches[self._ends[ends]])
        keys = own[feet.owner] * len(line) + line[pieces.start[feet.piece]]
        order = np.argsort(feet.chord, kind="stable")
        order = order[~np.isin(keys[order], node * len(line) + stops.line)]
        feet = feet.take(order[np.unique(keys[order], return_index=True)[1]])
        return _together(stops, self._stops_at(feet, pieces, own[feet.owner])), vertex[first]

    def count_forks(self) -> int:
        return int((np.bincount(self._junctions[0].node) > 1).sum())

    def count_crossings(self) -> int:
        """Where two lines cross without meeting; from a sample of the pieces."""
        start, drawn, step = self._start, self._lines.vertices, len(self._start) // _SAMPLE + 1
        first, second = self._vertices[start[::step]], self._vertices[start[::step] + 1]
        feet = self._all_pieces.within((first + second) / 2, chords(first, second) / 2)
        one, other = start[::step][feet.owner], start[feet.piece]

        def separates(piece: Array, ends: Array) -> Array:
            (x, y), offsets = (drawn[piece + 1] - drawn[piece]).T, (drawn[ends + k] - drawn[piece] for k in (0, 1))
            before, after = (x * each[:, 1] - y * each[:, 0] for each in offsets)
            return (before * after < 0) & (np.minimum(abs(before), abs(after)) > _TOUCHING * abs(before - after))

        return int((separates(one, other) & separates(other, one)).sum()) * step // 2

    def junction_places(self) -> Array:
        return self._lines.vertices[self._junctions[1]]

    def _edges(self, stops: Stops, there: Array, back: Array) -> tuple[Array, Array, Array]:
        order = np.lexsort((stops.share, stops.line))
        line, share, node = (each[order] for each in stops)
        k = np.flatnonzero(np.diff(line) == 0)
        row, part = line[k] if self._named else self._lines.row[line[k]], share[k + 1] - share[k]
        # Two stops at one point of a one-way street are joined both ways.
        is_point = (part == 0) & (np.minimum(there, back)[row] < np.inf)
        lengths = [np.where(is_point, 0, np.maximum(part, 1e-300) * each[row]) for each in (there, back)]
        return np.append(node[k], node[k + 1]), np.append(node[k + 1], node[k]), np.concatenate(lengths)

    def graph(self, there: Array, back: Array) -> Any:
        """Of the junctions alone. The lengths are per row."""
        stops = self._junctions[0]
        return graph_of(*self._edges(stops, there, back), stops.node.max() + 1)

    def _usable(self, there: Array, back: Array, connected: bool) -> Pieces:
        is_usable, stops = (np.minimum(there, back) < np.inf)[self._row], self._junctions[0]
        if connected:
            is_main = np.logical_and(*main_part(graph := self.graph(there, back), graph.shape[0]))
            within = is_usable & (np.bincount(stops.line, ~is_main[stops.node]) == 0)[self._line]
            is_usable = within if within.any() else is_usable
        return (
            self._all_pieces
            if is_usable.all()
            else Pieces(self._places, self._vertices, self._start[is_usable[self._start]])
        )

    def join(self, tables: Sequence[Array], there: Array, back: Array, connected: bool) -> Joined:
        """Each place to the nearest point of an open road; with ``connected``, of one in the network's main part."""
        points, place = np.unique(np.vstack(tables), axis=0, return_inverse=True)
        pieces, stops = self._usable(there, back, connected), self._junctions[0]
        noise = _OF_THE_REACH * float(
            self._places.chord_of(min(self._rounding, _OF_A_BLOCK * np.median(self._line_lengths)))
        )
        feet, n_junctions = pieces.nearest(self._places.lifted(points), noise), stops.node.max() + 1
        foot, n_roads = n_junctions + np.arange(len(feet.owner)), n_junctions + len(feet.owner)
        start, walks = n_roads + np.arange(len(points)), np.zeros(len(points))
        end, walks[feet.owner] = start + len(points), self._places.distance_of(feet.chord)
        lengths = walks[feet.owner] * self._paces(np.minimum(there, back))[self._row[pieces.start[feet.piece]]]
        edges = (
            self._edges(_together(stops, self._stops_at(feet, pieces, foot)), there, back),
            (start[feet.owner], foot, lengths),
            (foot, end[feet.owner], lengths),
            (start, end, np.zeros(len(points))),  # a place serves itself without a walk
        )
        tail, head, length = map(np.concatenate, zip(*edges, strict=True))
        graph = graph_of(tail, head, length, n_roads + 2 * len(points))
        (reaching, reached), own = (
            main_part(graph, n_junctions),
            np.split(place.ravel(), np.cumsum(list(map(len, tables)))[:-1]),
        )
        cut_off = [(~reaching[start[each]], ~reached[end[each]]) for each in own]
        return Joined(
            graph, [start[each] for each in own], [end[each] for each in own], [walks[each] for each in own], cut_off
        )

    def _paces(self, given: Array) -> Array:
        """Per row, what a unit of its line counts for."""
        known = (self.lengths > 0) & (given < np.inf)
        usual = float(np.median(given[known] / self.lengths[known])) if known.any() else 1.0
        return np.clip(
            np.divide(given, self.lengths, out=np.full(len(given), usual), where=known), usual / _PACE, usual * _PACE
        )


def _together(first: Stops, second: Stops) -> Stops:
    return Stops(*map(np.append, first, second))
