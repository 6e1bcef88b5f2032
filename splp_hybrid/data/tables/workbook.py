"""Reading .xlsx workbooks."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...problem.errors import InputError
from .sheet import Sheet
from .values import Uncalculated
from .writing import openpyxl

_MOST_UNPACKED, _EXPANSION = 2**26, 100
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A formula, and the result stored with it, if any.
_FORMULA = re.compile(rb'<c r="([A-Z]+\d+)"([^>]*)><f(?:[^>]*/>|[^>]*>[^<]*</f>)\s*(?:<v>([^<]*)</v>)?')


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/" in data


class Workbook:
    def __init__(self, data: bytes, path: Path) -> None:
        self._path, library = path, openpyxl()
        with self._reading():
            self._archive = zipfile.ZipFile(io.BytesIO(data))
            unpacked = sum(member.file_size for member in self._archive.infolist())
            if unpacked > max(_MOST_UNPACKED, _EXPANSION * len(data)):
                raise InputError(f"{path}: it unpacks to {unpacked // 2**20} MB; save the table as CSV")
            self._book = library.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            self.titles = [sheet.title for sheet in self._book.worksheets]
            self.visible = [sheet.title for sheet in self._book.worksheets if sheet.sheet_state == "visible"]
        self._rows: dict[str, list[list[Any]]] = {}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
                yield
        except InputError:
            raise
        except Exception as error:  # the library lets any error of zip or XML parsing through
            raise InputError(f"{self._path}: not a readable .xlsx workbook ({error})") from None

    def sheet(self, title: str) -> Sheet:
        return replace(Sheet.of(f"{self._path}, sheet {title}", self.rows(title)), title=title)

    def rows(self, title: str) -> list[list[Any]]:
        if title not in self._rows:
            with self._reading():
                sheet = self._book[title]
                sheet.reset_dimensions()
                rows = [[_shown(cell) for cell in row] for row in sheet.rows]
                xml = self._archive.read(sheet._worksheet_path)
                self._mark_formulas(rows, xml)
                _fill_merged(rows, xml)
                self._rows[title] = rows
        return self._rows[title]

    def _mark_formulas(self, rows: list[list[Any]], xml: bytes) -> None:
        formulas = _FORMULA.findall(xml)
        # XlsxWriter stores 0 for every result, and asks the spreadsheet to calculate on loading.
        made_up = {result for *_, result in formulas} <= {b"0", b""} and re.search(
            rb'fullCalcOnLoad="(1|true)"', self._archive.read("xl/workbook.xml")
        )
        for name, attributes, result in formulas:
            if made_up or not (result or b't="str"' in attributes):
                row, column = openpyxl().utils.cell.coordinate_to_tuple(name.decode())
                rows[row - 1][column - 1] = Uncalculated()


def _fill_merged(rows: list[list[Any]], xml: bytes) -> None:
    """A merged cell speaks for every row that it spans, and a merged number for every column too."""
    for span in _MERGED.findall(xml):
        left, top, right, bottom = openpyxl().utils.cell.range_boundaries(span.decode())
        if top <= len(rows) and left <= len(rows[top - 1]):
            value = rows[top - 1][left - 1]
            right = min(right, max(map(len, rows[:40]))) if isinstance(value, int | float) else left
            for row in rows[top - 1 : bottom]:
                if any(cell is not None for cell in row):
                    row += [None] * (right - len(row))
                    row[left - 1 : right] = [value] * (right - left + 1)


def _shown(cell: Any) -> Any:
    """A number formatted with leading zeros is the text that its author sees, such as 007."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
