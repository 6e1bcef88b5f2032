"""A linear model put together from named blocks of columns and rows."""

from collections.abc import Collection
from dataclasses import replace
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
        self._entries: list[list[Array]] = []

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
        for part in terms:
            row, column, value = np.broadcast_arrays(*map(np.atleast_1d, part))
            kept = (row >= 0) & (value != 0)
            self._entries.append([row[kept] + members.start, column[kept], value[kept]])

    def vector(self, terms: list[tuple[Array, Any]]) -> Array:
        """An objective, from columns and their coefficients."""
        vector = np.zeros(self.width)
        for columns, values in terms:
            vector[columns] += values
        return vector

    def model(self, cost: Array) -> MatrixModel:
        lower, upper, integer = map(np.concatenate, zip(*self._domains, strict=True))
        low, high = (np.concatenate(each).astype(float) for each in zip(*self._sides, strict=True))
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        ends = row.astype(np.int32), column.astype(np.int32)
        matrix = sparse.csr_array((value.astype(float), ends), (len(low), self.width))
        return MatrixModel(cost, lower.astype(float), upper.astype(float), integer.astype(bool), matrix, low, high)

    @property
    def rules(self) -> list[str]:
        return list(dict.fromkeys(block.rule for block in (*self.columns, *self.rows) if block.rule))

    def without(self, model: MatrixModel, rules: Collection[str]) -> MatrixModel:
        integer, kept = model.integer.copy(), np.ones(len(model.row_lower), bool)
        for blocks, flags in ((self.columns, integer), (self.rows, kept)):
            for block in blocks:
                flags[block.members.start : block.members.stop] &= block.rule not in rules
        low, high = model.row_lower[kept], model.row_upper[kept]
        return replace(model, integer=integer, matrix=model.matrix[kept], row_lower=low, row_upper=high)

    def row_of(self, rule: str) -> int:
        """Of a rule that has one."""
        return next(block.members.start for block in self.rows if block.rule == rule)


def _next(blocks: list[Block], name: str, axes: tuple[Axis, ...], rule: str) -> Block:
    start = blocks[-1].members.stop if blocks else 0
    blocks.append(Block(name, axes, range(start, start + (len(axes[0][1]) if axes else 1)), rule))
    return blocks[-1]


def places_among(chosen: Array, count: int) -> Array:
    """For each of so many items, its place among the chosen, or -1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places
