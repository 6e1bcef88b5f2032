"""A linear model put together from named blocks of columns and rows."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..problem.arrays import Array
from .model import MatrixModel

Axis = tuple[Any, Array]  # labels, and which of them each member of a block has
Terms = tuple[Any, Any, Any]  # row within a block, column and coefficient; each an array, or one for all


class Block(NamedTuple):
    name: str
    axes: tuple[Axis, ...]  # none for a single member
    members: range
    rule: str = ""  # the words for the rule that these rows state, or that makes these columns whole

    def keys(self) -> list[Any]:
        labelled = [[labels[k] for k in chosen.tolist()] for labels, chosen in self.axes]
        return labelled[0] if len(labelled) == 1 else list(zip(*labelled, strict=True)) or [None] * len(self.members)


class Blocks:
    def __init__(self) -> None:
        self.columns: list[Block] = []
        self.rows: list[Block] = []
        self._domains: list[list[Array]] = []
        self._sides: list[list[Array]] = []
        self._entries: list[list[list[Array]]] = []  # per block of rows

    @property
    def width(self) -> int:
        return self.columns[-1].members.stop if self.columns else 0

    def add_columns(
        self, name: str, *axes: Axis, lower: Any = 0, upper: Any = 1, integer: Any = False, rule: str = ""
    ) -> Array:
        """Returns their places."""
        block = _next(self.columns, name, axes, rule)
        self._domains.append([np.broadcast_to(each, len(block.members)) for each in (lower, upper, integer)])
        return np.arange(block.members.start, block.members.stop)

    def add_rows(
        self, name: str, *axes: Axis, terms: list[Terms], lower: Any = -np.inf, upper: Any = np.inf, rule: str = ""
    ) -> None:
        """Terms in row -1 are left out."""
        members = _next(self.rows, name, axes, rule).members
        self._sides.append([np.broadcast_to(each, len(members)) for each in (lower, upper)])
        self._entries.append([])
        for part in terms:
            row, column, value = np.broadcast_arrays(*map(np.atleast_1d, part))
            kept = (row >= 0) & (value != 0)
            self._entries[-1].append([each if kept.all() else each[kept] for each in (row, column, value)])

    def vector(self, terms: list[tuple[Array, Any]]) -> Array:
        """An objective, from columns and their coefficients."""
        vector = np.zeros(self.width)
        for columns, values in terms:
            vector[columns] += values
        return vector

    def model(self, cost: Array, left_out: Collection[Block] = ()) -> MatrixModel:
        """Without the rows of the blocks that are ``left_out``."""
        kept = [k for k, block in enumerate(self.rows) if not any(block is each for each in left_out)]
        firsts = np.cumsum([0, *(len(self.rows[k].members) for k in kept)]).tolist()
        entries = [
            (part[0] + first, *part[1:]) for k, first in zip(kept, firsts, strict=False) for part in self._entries[k]
        ]
        lower, upper, integer = map(np.concatenate, zip(*self._domains, strict=True))
        low, high = (np.concatenate(each).astype(float) for each in zip(*(self._sides[k] for k in kept), strict=True))
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        ends = row.astype(np.int32), column.astype(np.int32)
        matrix = sparse.csr_array((value.astype(float), ends), (len(low), self.width))
        return MatrixModel(cost, lower.astype(float), upper.astype(float), integer.astype(bool), matrix, low, high)

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(block.rule for block in (*self.columns, *self.rows) if block.rule))

    def copy(self, given_up: Collection[str] = ()) -> "Blocks":
        """Without the rows of these rules, or the whole numbers that they ask for."""
        other = Blocks()
        other.columns = list(self.columns)
        for block, (lower, upper, integer) in zip(self.columns, self._domains, strict=True):
            other._domains.append([lower, upper, integer & (block.rule not in given_up)])
        for block, sides, entries in zip(self.rows, self._sides, self._entries, strict=True):
            if block.rule not in given_up:
                other.rows.append(block)
                other._sides.append(sides)
                other._entries.append(entries)
        return other

    def bound(self, name: str, lower: Array, upper: Array) -> None:
        """Narrow the first block of columns that has this name."""
        k = [block.name for block in self.columns].index(name)
        low, high, integer = self._domains[k]
        self._domains[k] = [np.maximum(low, np.minimum(lower, high)), np.minimum(high, np.maximum(upper, low)), integer]

    def move(self, rule: str, limit: float) -> None:
        """Sets the one finite side of a rule that has one row."""
        k = [block.rule for block in self.rows].index(rule)
        self._sides[k] = [np.where(np.isfinite(side), limit, side) for side in self._sides[k]]

    def row_of(self, rule: str) -> Array:
        """The coefficients of a rule that has one row."""
        entries = next(entries for block, entries in zip(self.rows, self._entries, strict=True) if block.rule == rule)
        return self.vector([(column, value) for _, column, value in entries])


def _next(blocks: list[Block], name: str, axes: tuple[Axis, ...], rule: str) -> Block:
    start = blocks[-1].members.stop if blocks else 0
    blocks.append(Block(name, axes, range(start, start + (len(axes[0][1]) if axes else 1)), rule))
    return blocks[-1]
