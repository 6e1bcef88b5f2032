"""Writing tables in which the user's text stays text."""

import csv
import io
import re
from collections.abc import Container, Iterable, Sequence
from pathlib import Path
from typing import Any

from ...problem.errors import import_extra
from ...runtime.files import write_bytes

_ACTIVE = ("=", "+", "-", "@", "\t", "\r", "'")  # what a spreadsheet would run, and our own guard
# A workbook spells a character that XML cannot hold as _xFFFF_, and so too an underscore that would look like one.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_ESCAPE = re.compile("_x([0-9A-Fa-f]{4})_")


def csv_text(rows: Iterable[Sequence[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    guarded = (
        ["'" + cell if isinstance(cell, str) and cell.startswith(_ACTIVE) else cell for cell in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue()


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_ACTIVE) else cell


def unescaped(cell: Any) -> Any:
    """A cell of a workbook that ``write_workbook`` made, as it was given."""
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), cell) if isinstance(cell, str) else cell


def openpyxl() -> Any:
    return import_extra("openpyxl", "excel", "An .xlsx file")


def write_workbook(path: Path, sheets: dict[str, Iterable[Sequence[Any]]], percentages: Container[str] = ()) -> None:
    """The first row of each sheet is its header. The numbers under some headers are shown as ``percentages``."""
    library = openpyxl()
    book = library.Workbook(write_only=True)

    def cell(sheet: Any, value: Any, bold: bool, is_share: bool) -> Any:
        if isinstance(value, int) and abs(value) >= 10**15:  # beyond the digits that a spreadsheet keeps
            value = str(value)
        if not isinstance(value, str):
            if is_share:
                value = library.cell.WriteOnlyCell(sheet, value)
                value.number_format = "0.0##%"
            return value
        result = library.cell.WriteOnlyCell(sheet, _NOT_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
        result.data_type = "s"
        if bold:
            result.font = library.styles.Font(bold=True)
        return result

    for title, rows in sheets.items():
        sheet, shares = book.create_sheet(title), set[int]()
        sheet.freeze_panes = "A2"
        for column in "ABCDEFG":
            sheet.column_dimensions[column].width = 20
        for number, row in enumerate(rows):
            shares = shares if number else {k for k, header in enumerate(row) if header in percentages}
            sheet.append([cell(sheet, value, not number, k in shares) for k, value in enumerate(row)])
    data = io.BytesIO()  # an archive left half written would print a traceback when it is collected
    book.save(data)
    write_bytes(path, data.getvalue())
