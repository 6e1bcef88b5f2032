"""A linear model that is being rewritten, and the way back to the user's columns."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import LAST_BITS, Array
from .entries import row_of_entries
from .model import MatrixModel


@dataclass(frozen=True)
class Reformulation:
    """A rewritten model. Its first rows are the user's, and its columns give theirs as ``expand @ x + shift``."""

    model: MatrixModel
    expand: Any
    shift: Array
    notes: tuple[str, ...] = ()
    bonus: float = 0.0  # what the solutions that it stands for cost at least, beyond its objective

    @classmethod
    def of(cls, model: MatrixModel) -> "Reformulation":
        return cls(model, sparse.eye_array(len(model.cost), format="csr"), np.zeros(len(model.cost)))

    @cached_property
    def rows(self) -> "Rows":
        return Rows(self.model)

    def original(self, values: Array) -> Array:
        return self.expand @ values + self.shift

    def with_fixed(self, columns: Array, values: Array) -> "Reformulation":
        lower, upper = self.model.lower.copy(), self.model.upper.copy()
        lower[columns] = upper[columns] = values[columns]
        return self.changed(lower=lower, upper=upper)

    def changed(self, note: str = "", /, **fields: Any) -> "Reformulation":
        if "matrix" in fields:
            fields["matrix"] = matrix = sparse.csr_array(fields["matrix"])
            matrix.eliminate_zeros()
            matrix.sort_indices()
        return replace(self, model=replace(self.model, **fields), notes=self.notes + (note,) * bool(note))

    def widened(self, upper: Array, integer: Any = False) -> "Reformulation":
        """With more columns, from 0 to ``upper``, that are in no row yet."""
        model, zeros = self.model, np.zeros(len(upper))

        def wider(matrix: Any) -> Any:
            return sparse.csr_array(
                (matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], len(model.cost) + len(upper))
            )

        columns = {"cost": zeros, "lower": zeros, "upper": upper, "integer": np.broadcast_to(integer, len(upper))}
        fields = {key: np.append(getattr(model, key), more) for key, more in columns.items()}
        return replace(self, expand=wider(self.expand)).changed(matrix=wider(model.matrix), **fields)

    def entries(self, rows: int, row: Array, column: Array, value: Any) -> Any:
        values = np.broadcast_to(value, len(row)).astype(float)
        return sparse.csr_array((values, (row, column)), (rows, len(self.model.cost)))

    def substituted(self, note: str, gone: Array, column: Array, by: Array, factor: Any) -> "Reformulation":
        """Each column of ``gone`` becomes the sum of ``factor * x[by]`` over its places in ``column``."""
        model, count = self.model, len(self.model.cost)
        kept = np.setdiff1d(np.arange(count), gone)
        step = self.entries(count, kept, kept, 1) + self.entries(count, column, by, factor)
        lower, upper = (np.where(np.isin(np.arange(count), gone), 0, each) for each in (model.lower, model.upper))
        reform = replace(self, expand=self.expand @ step)
        return reform.changed(note, cost=model.cost @ step, matrix=model.matrix @ step, lower=lower, upper=upper)

    def without_rows(self, rows: Array) -> "Reformulation":
        model, kept = self.model, ~np.isin(np.arange(len(self.model.row_lower)), rows)
        limits = {
            "row_lower": np.where(kept, model.row_lower, -np.inf),
            "row_upper": np.where(kept, model.row_upper, np.inf),
        }
        return self.changed(matrix=sparse.diags_array(kept * 1.0) @ model.matrix, **limits)

    def with_rows(self, matrix: Any, low: Any, high: Any) -> "Reformulation":
        model, count = self.model, matrix.shape[0]
        return self.changed(
            matrix=sparse.vstack([model.matrix, matrix]),
            row_lower=np.append(model.row_lower, np.broadcast_to(low, count)),
            row_upper=np.append(model.row_upper, np.broadcast_to(high, count)),
        )


class Rows:
    """A model's entries, with each inequality turned into ``<= side``."""

    def __init__(self, model: MatrixModel) -> None:
        matrix, low, high = model.matrix, model.row_lower, model.row_upper
        self.count, self.starts, self.length = matrix.shape[0], matrix.indptr, np.diff(matrix.indptr)
        self.row, self.column = row_of_entries(matrix), matrix.indices
        self.equation, self.inequality = low == high, np.isinf(low) != np.isinf(high)
        self.sign = np.where(np.isinf(high), -1.0, 1.0)
        self.value, self.side = matrix.data * self.sign[self.row], np.where(np.isinf(high), -low, high)
        self.binary = model.binary
        self.uses = np.bincount(self.column, minlength=len(model.cost))
        self.sound = self.per_row(model.lower[self.column] < 0) == 0
        self.negative = self.per_row(self.value < 0)
        self.heads = self.per_row((self.value < 0) & self.binary[self.column])
        self.homogeneous = self.inequality & (self.side == 0) & self.sound & (self.negative < self.length)
        self.link = self.homogeneous & (self.negative == 1) & (self.heads == 1)
        one_sign = (self.negative == 0) | (self.negative == self.length)
        wanted = np.where(self.negative == 0, np.where(self.equation, self.side, 0), -self.side)
        self.client = one_sign & self.sound & (wanted > 0) & (self.equation | self.inequality)

    def per_row(self, weights: Array) -> Array:
        return np.bincount(self.row, weights, self.count)

    def per_column(self, weights: Array) -> Array:
        return np.bincount(self.column, weights, len(self.uses))

    def of(self, row: int) -> tuple[Array, Array]:
        span = slice(self.starts[row], self.starts[row + 1])
        return self.column[span], self.value[span]


def shut_to_open(reform: Reformulation) -> Reformulation:
    """In ``x + M z <= M`` a binary z shuts a site.

    Writing 1 - y for z maps the solutions one to one, at the same cost.
    """
    rows, model = reform.rows, reform.model
    shaped = rows.inequality & rows.sound & (rows.negative == 0) & (rows.side > 0) & (rows.length > 1)
    usable = rows.binary & (model.cost <= 0) & (rows.per_column(rows.link[rows.row]) == 0)
    side = rows.side[rows.row]
    shuts = shaped[rows.row] & usable[rows.column] & (np.abs(rows.value - side) <= LAST_BITS * side)
    # Of several candidates in a row, the site is the one that is in the most such rows.
    score, best = np.where(shuts, rows.per_column(shuts)[rows.column], 0), np.zeros(rows.count)
    np.maximum.at(best, rows.row, score)
    shuts &= score == best[rows.row]
    flipped = rows.per_column(shuts & (rows.per_row(shuts) == 1)[rows.row]) > 0
    if not flipped.any():
        return reform
    sign, moved = sparse.diags_array(np.where(flipped, -1.0, 1.0)), model.matrix @ flipped
    limits = {
        key: np.where(np.abs(side - moved) <= LAST_BITS * np.abs(moved), 0, side - moved)
        for key, side in (("row_lower", model.row_lower), ("row_upper", model.row_upper))
    }
    return replace(reform, expand=reform.expand @ sign, shift=reform.shift + reform.expand @ flipped).changed(
        "binaries that mean shut",
        cost=model.cost @ sign,
        offset=model.offset + float(model.cost @ flipped),
        matrix=model.matrix @ sign,
        lower=np.where(flipped, 1 - model.upper, model.lower),
        upper=np.where(flipped, 1 - model.lower, model.upper),
        **limits,
    )
