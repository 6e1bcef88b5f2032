"""A table as rows of cells, from CSV, TSV, xlsx or Python data, before any meaning is given to it."""

import csv
import io
import logging
import os
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.errors import InputError
from ..runtime.files import decode, read_bytes
from .writing import openpyxl

log = logging.getLogger("splp_hybrid")
_MOST_UNPACKED, _EXPANSION = 2**26, 100


@dataclass
class Grid:
    name: str
    rows: list[list[Any]]  # without the blank ones
    numbers: list[int]  # each row's number in its file
    delimiter: str | None = None

    def place(self, row: int) -> str:
        return f"{self.name}, row {self.numbers[row]}"


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, float) and cell != cell)


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, path: Path) -> dict[str, list[list[Any]]]:
    library = openpyxl()
    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > max(_MOST_UNPACKED, _EXPANSION * len(data)):
            raise InputError(f"{path}: it unpacks to {unpacked // 2**20} MB; save the table as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = library.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            for sheet in sheets:
                sheet.reset_dimensions()
            return {sheet.title: [[_shown(cell) for cell in row] for row in sheet.rows] for sheet in sheets}
    except InputError:
        raise
    except Exception as error:  # the library lets any error of zip or XML parsing through
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None


def _shown(cell: Any) -> Any:
    """A number formatted with leading zeros is the text that its author sees, such as 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def read_grid(table: Any, role: str, encoding: str | None = None) -> Grid:
    """``role`` names the table in messages, and picks its sheet in a workbook that has several."""
    if not isinstance(table, str | os.PathLike):
        return _numbered(f"the {role} table", _python_rows(table, role), first=0)
    path = Path(table)
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls or a protected workbook; save it as .xlsx or CSV")
    if is_workbook(data):
        sheets = {name: rows for name, rows in read_sheets(data, path).items() if any(map(any, rows))}
        named = [name for name in sheets if name.strip().lower() == role] or list(sheets)
        if not named:
            raise InputError(f"{path}: the workbook is empty")
        if len(named) > 1:
            log.warning("%s: reading the first sheet, %r. To pick another, name it %r.", path, named[0], role)
        return _numbered(f"{path}, sheet {named[0]}", sheets[named[0]])
    return text_grid(decode(data, path, encoding), path)


def text_grid(text: str, path: Path) -> Grid:
    stated = re.match(r'"?sep=(.)"?\n', text)
    delimiter = stated[1] if stated else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = list(reader)
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    grid = _numbered(str(path), [[], *rows[1:]] if stated else rows)
    grid.delimiter = delimiter
    return grid


def _numbered(name: str, rows: list[list[Any]], first: int = 1) -> Grid:
    kept = [(number, row) for number, row in enumerate(rows, first) if not all(map(is_blank, row))]
    if not kept:
        raise InputError(f"{name}: the table is empty")
    return Grid(name, [row for _, row in kept], [number for number, _ in kept])


def _delimiter(text: str) -> str:
    """The one that splits the most lines into the same number of cells. A comma loses ties."""
    sample = [line for line in text[: 2**22].split("\n", 60)[:60] if line.strip()]

    def agreement(delimiter: str) -> int:
        try:
            widths = Counter(len(row) for row in islice(csv.reader(sample, delimiter=delimiter), 60))
        except csv.Error:
            return 0
        return max((count for width, count in widths.items() if width > 1), default=0)

    return max("\t;|,", key=agreement) if any(map(agreement, "\t;|,")) else ","


def _python_rows(table: Any, role: str) -> list[list[Any]]:
    """A header and rows, from a DataFrame, a dict of columns or of rows, or a list of dicts or rows."""
    if hasattr(table, "to_frame") and not hasattr(table, "columns"):  # a pandas Series
        table = table.to_dict()
    if hasattr(table, "columns") and hasattr(table, "index"):
        if table.index.name or type(table.index).__name__ != "RangeIndex":
            table = table.reset_index(
                names=table.index.name or "id" if table.index.nlevels == 1 else None, allow_duplicates=True
            )
        return [list(table.columns), *table.astype(object).where(table.notna(), None).to_numpy().tolist()]
    if isinstance(table, Mapping) and table:
        values = list(table.values())
        if all(isinstance(value, Mapping) for value in values):
            table = [{"id": key, **value} for key, value in table.items()]
        elif all(np.ndim(value) == 0 for value in values):
            if role == "costs":
                return [
                    ["site", "client", "cost"],
                    *([*np.atleast_1d(np.array(k, object)), v] for k, v in table.items()),
                ]
            return [["id", "opening_cost" if role == "sites" else "demand"], *map(list, table.items())]
        elif len({len(value) if np.ndim(value) else -1 for value in values}) > 1:
            raise InputError(f"the {role} table: its columns differ in length")
        else:
            return [list(table), *map(list, zip(*values, strict=True))]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [list(table.dtype.names), *map(list, table.tolist())]
    try:
        rows = list(table)
        if all(isinstance(row, Mapping) for row in rows):
            header = list(dict.fromkeys(key for row in rows for key in row))
            return [header, *([row.get(key) for key in header] for row in rows)]
        return [list(row) for row in rows]
    except TypeError:
        raise InputError(f"the {role} table must be a path, a DataFrame, a dict or a list of rows") from None
