"""A table as cells, before any meaning is given to it."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from .lines import Lines
from .values import is_blank, looks_numeric

TITLE_ROWS = 30  # a header stands within this many rows
SAMPLE = 200  # cells that show what a column holds


def label_of(cell: Any) -> str:
    if is_blank(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell).strip())


class Column:
    """The cells below a header."""

    def __init__(self, cells: list[Any]) -> None:
        self._cells = cells

    @property
    def cells(self) -> list[Any]:
        return self._cells

    def sample(self, count: int) -> list[Any]:
        return self._cells[:count]

    def take(self, rows: Array) -> Column:
        return Column([self.cells[row] for row in rows.tolist()])

    @cached_property
    def is_numeric(self) -> bool:
        cells = [cell for cell in self.sample(SAMPLE) if not is_blank(cell)]
        return 2 * sum(map(looks_numeric, cells)) > len(cells)

    @cached_property
    def labels(self) -> tuple[Sequence[str], Array]:
        """The distinct labels in order of appearance, and each row's place among them."""
        return distinct_labels(self.cells)

    @cached_property
    def plain_numbers(self) -> Array | None:
        """All cells at once, if they are finite numbers without any dressing and that can be told quickly."""
        return None

    @property
    def is_text(self) -> bool:
        """Whether ``plain_numbers`` were spelt out, so that a point in them might separate thousands."""
        return True


class ComputedColumn(Column):
    """Its values are floats, with NaN for an empty cell, or texts. They are computed when first needed."""

    def __init__(self, compute: Callable[[], Array]) -> None:
        self._compute = compute

    @cached_property
    def _values(self) -> Array:
        values = self._compute()
        whole = values.dtype.kind == "f" and bool(((values % 1 == 0) & (np.abs(values) <= 2**53)).all())
        return values.astype(np.int64) if whole else values

    @cached_property
    def cells(self) -> list[Any]:
        return self._values.tolist()

    def sample(self, count: int) -> list[Any]:
        return self._values[:count].tolist()

    @cached_property
    def plain_numbers(self) -> Array | None:
        return None if self._values.dtype.kind == "O" or np.isnan(self._values).any() else np.array(self._values)

    @property
    def is_text(self) -> bool:
        return False


def distinct_labels(cells: Sequence[Any]) -> tuple[list[str], Array]:
    index: dict[str, int] = {}
    codes = np.array([index.setdefault(label_of(cell), len(index)) for cell in cells], np.int64)
    return list(index), codes


@dataclass
class Sheet:
    """A large table has only its first rows in ``rows``, and the others in ``rest``, column by column."""

    name: str
    rows: list[list[Any]]  # without the blank ones
    numbers: list[int]  # each row's number in its file
    delimiter: str | None = None
    rest: Any = None  # a pyarrow Table
    points: Array | None = None  # of a map layer, one per row below the header
    lines: Lines | None = None  # of a layer of roads
    crs: str | None = None  # of the points or lines, where it is known
    is_crs_stated: bool = True  # GeoJSON is in degrees unless it says otherwise, and some is not
    key: int | None = None  # the column of a database's own row numbers
    is_headed: bool = False  # the first row is known to be the header
    is_numbered: bool = False  # the header is only pandas' numbers for the columns
    is_clipped: bool = False  # long headers have been cut short
    places: Callable[[int], str] | None = None  # of the rows, where their numbers do not say it
    # Where several tables have been joined: the columns of their fields, and those that these were made of.
    fields: dict[str, int] = field(default_factory=dict)
    spent: set[int] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
    title: str | None = None  # of the sheet or layer, in a file that can have several
    encoding: str | None = None  # where it was guessed and makes a difference

    @classmethod
    def of(cls, name: str, rows: list[list[Any]], first: int = 1, delimiter: str | None = None) -> Sheet:
        kept = [(number, row) for number, row in enumerate(rows, first) if not all(map(is_blank, row))]
        if not kept:
            raise InputError(f"{name}: the table is empty")
        return cls(name, [row for _, row in kept], [number for number, _ in kept], delimiter)

    def __len__(self) -> int:
        return len(self.rows) + (0 if self.rest is None else self.rest.num_rows)

    def place(self, row: int) -> str:
        if self.places and row:
            return self.places(row - 1)
        last = min(row, len(self.numbers) - 1)
        return f"{self.name}, row {self.numbers[last] + row - last}"

    def cells(self, first: int, width: int) -> list[list[Any]]:
        """Those of ``rows`` from ``first`` on, by column. A short row ends in blanks."""
        rows = self.rows[first:]
        for k, row in enumerate(rows):
            if len(row) > width and not all(map(is_blank, row[width:])):
                raise InputError(
                    f"{self.place(first + k)}: it has {len(row)} cells but the header has {width}; "
                    "quote any cell that holds the delimiter"
                )
        return [[row[k] if k < len(row) else None for row in rows] for k in range(width)]
