"""Large tables, read and converted a column at a time by Arrow. Anything irregular is left to the plain reader."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...problem.arguments import LazyLabels
from ...problem.arrays import Array
from ...problem.errors import InputError
from .sheet import Column, Sheet, distinct_labels

_MASKS = np.array([2 ** (8 * size) - 1 for size in range(9)], np.uint64)


class ArrowColumn(Column):
    def __init__(self, array: Any) -> None:
        self._array = array

    @cached_property
    def cells(self) -> list[Any]:
        return self._array.to_pylist()

    def sample(self, count: int) -> list[Any]:
        return self._array[:count].to_pylist()

    def take(self, rows: Array) -> Column:
        return ArrowColumn(self._array.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, pa.py_buffer(rows)])))

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self._array.type) or pa.types.is_large_string(self._array.type)

    @cached_property
    def labels(self) -> tuple[Sequence[str], Array]:
        if pa.types.is_nested(self._array.type) or pa.types.is_null(self._array.type):
            return distinct_labels(self.cells)
        array = self._array.cast(pa.string()) if pa.types.is_integer(self._array.type) else self._array
        array = array.combine_chunks()
        if self._surely_distinct(array):
            return LazyLabels(array), np.arange(len(array))
        encoded = array.dictionary_encode(null_encoding="encode")
        words, codes = encoded.dictionary, _numpy(encoded.indices.cast(pa.int64()), np.int64)
        if ArrowColumn(words).is_text and not words.null_count:
            bare = pc.and_(pc.ascii_is_printable(words), pc.equal(words, pc.ascii_trim_whitespace(words)))
            if pc.all(bare).as_py():
                return words.to_pylist(), codes
        labels, merged = distinct_labels(words.to_pylist())
        return labels, merged[codes]

    @staticmethod
    def _surely_distinct(array: Any) -> bool:
        """For ids of plain characters, by sorting their hashes, which is far faster than a hash table this large."""
        if not pa.types.is_string(array.type) or array.null_count or len(set(array[:999].to_pylist())) < 999:
            return False
        ends = np.frombuffer(array.buffers()[1], np.int32, len(array) + 1, array.offset * 4)
        data, sizes = np.frombuffer(array.buffers()[2], np.uint8)[ends[0] : ends[-1]], np.diff(ends)
        if data.min() <= 32 or data.max() > 126 or not sizes.min():
            return False
        words = np.ndarray(len(data) + 1, "<u8", np.append(data, np.zeros(8, np.uint8)), strides=1)
        hashes, starts = np.zeros(len(array), np.uint64), ends[:-1] - ends[0]
        for k in range(0, min(64, sizes.max()), 8):
            word = words[np.minimum(starts + k, len(data))] & _MASKS[np.clip(sizes - k, 0, 8)]
            hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + word
        hashes.sort()
        return bool((hashes[1:] != hashes[:-1]).all())

    @cached_property
    def plain_numbers(self) -> Array | None:
        array = self._array
        numeric = pa.types.is_integer(array.type) or pa.types.is_floating(array.type)
        if array.null_count or not (self.is_text or numeric):
            return None
        if self.is_text and all(cell.isdigit() for cell in self.sample(50)):
            with suppress(pa.ArrowException):
                whole = _numpy(array.cast(pa.int64()).combine_chunks(), np.int64)
                hexadecimal = pc.any(pc.starts_with(array, "0x")).as_py() or pc.any(pc.starts_with(array, "0X")).as_py()
                return None if hexadecimal or np.abs(whole.astype(float)).max() >= 1e15 else whole
        try:
            values = _numpy(array.cast(pa.float64()).combine_chunks(), np.float64)
        except pa.ArrowException:
            return None
        if not -1e15 < values.min() <= values.max() < 1e15:
            return None
        if self.is_text and not (values[:99] % 1).any() and (values == np.rint(values)).all():
            try:
                array = array.cast(pa.int64())
            except pa.ArrowException:  # spelt with a point
                return values
        return values.astype(np.int64) if pa.types.is_integer(array.type) else values


def _numpy(array: Any, dtype: type) -> Array:
    """Arrow's own conversion would import pandas."""
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * 8)


def columns_with(first_cells: list[list[Any]], sheet: Sheet) -> list[Column]:
    """A sheet's columns, from the cells of its first rows and its ``rest``."""
    rest = sheet.rest
    if len(first_cells) != rest.num_columns:
        raise InputError(
            f"{sheet.place(len(sheet.rows))}: it has {rest.num_columns} cells but the header has {len(first_cells)}"
        )
    return [
        ArrowColumn(pa.chunked_array([*([_strings(cells)] if cells else []), *column.chunks], column.type))
        for cells, column in zip(first_cells, rest.columns, strict=True)
    ]


def _strings(cells: list[str | None]) -> Any:
    words = [(cell or "").encode() for cell in cells]
    offsets = np.cumsum([0, *map(len, words)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(words), pa.py_buffer(offsets), pa.py_buffer(b"".join(words)))


def regular_rows(data: bytes, start: int, delimiter: str, width: int) -> Any:
    """The rows from this byte on, as text. None unless each is one line of ``width`` cells, not all blank."""
    from pyarrow import csv

    names, end = list(map(str, range(width))), len(data) - len(data[-999:]) + len(data[-999:].rstrip(b"\n"))
    try:
        table = csv.read_csv(
            pa.BufferReader(memoryview(data)[start:end]),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowException:
        return None
    # A quote can join lines, or follow a space, where Arrow takes it for text.
    if b'"' in data and (
        table.num_rows != data.count(b"\n", start, end) + 1
        or data.count(b'"') % 2
        or (delimiter + ' "').encode() in data
    ):
        return None
    if pc.min(table[names[0]]).as_py() >= "!":
        return table
    blank = table
    for name in names:
        lengths = pc.binary_length(pc.utf8_trim_whitespace(blank[name]))
        if pc.min(lengths).as_py():
            return table
        blank = blank.filter(pc.invert(lengths.cast(pa.bool_())))
    return None


def _as_text(column: Any) -> Any:
    return pa.chunked_array([_strings([None if cell is None else str(cell) for cell in column.to_pylist()])])


def typed_sheet(name: str, table: Any) -> Sheet:
    """From an Arrow table, whose rows count from 1."""
    columns = [each.cast(each.type.value_type) if pa.types.is_dictionary(each.type) else each for each in table.columns]
    # Arrow cannot compute with a type of its extensions, such as UUIDs.
    columns = [_as_text(each) if isinstance(each.type, pa.BaseExtensionType) else each for each in columns]
    names = ["" if each.startswith("__index_level_") else each for each in table.column_names]
    return Sheet(name, [names], [0], rest=pa.table(columns, names=list(map(str, range(len(names))))))
