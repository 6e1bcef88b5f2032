"""A table as terminal text, CSV, Markdown or LaTeX."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..data.tables.writing import csv_text, openpyxl
from ..problem.errors import InputError
from ..problem.result import figure
from ..runtime.files import check_writable

EXTENSIONS = {"text": ".txt", "csv": ".csv", "markdown": ".md", "latex": ".tex"}
STYLES = {extension: name for name, extension in EXTENSIONS.items()} | {".json": "json"}
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}


def printable(text: object) -> str:
    """Without the control characters that would drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def render(
    header: Sequence[str], rows: Sequence[Sequence[Any]], style: str = "text", right_from: int | None = None
) -> str:
    """Columns of numbers are set to the right, and so are all from ``right_from`` on."""
    if style == "csv":
        return csv_text([header, *rows])
    cells = [[printable(figure(c) if c is None or isinstance(c, float) else c) for c in row] for row in (header, *rows)]
    right = [all(re.fullmatch(r"[-+\d.,e%]*", row[k]) for row in cells[1:]) for k in range(len(header))]
    right = right if right_from is None else [k >= right_from for k in range(len(header))]
    if style == "latex":
        escape = re.compile(r"[\\~^<>&%$#_{}]")
        lines = [
            " & ".join(escape.sub(lambda m: _LATEX.get(m[0], "\\" + m[0]), c) for c in row) + r" \\" for row in cells
        ]
        columns = "".join("lr"[flag] for flag in right)
        return "\n".join(
            [
                rf"\begin{{tabular}}{{{columns}}}",
                r"\hline",
                lines[0],
                r"\hline",
                *lines[1:],
                r"\hline",
                r"\end{tabular}",
                "",
            ]
        )
    if style == "markdown":
        cells = [[re.sub(r"([\\|*_`<\[&])", r"\\\1", cell) for cell in row] for row in cells]
        cells.insert(1, ["--:" if flag else "---" for flag in right])
        return "".join(f"| {' | '.join(row)} |\n" for row in cells)
    widths = [max(len(row[k]) for row in cells) for k in range(len(header))]
    padded = (
        [(c.rjust if flag else c.ljust)(w) for c, w, flag in zip(row, widths, right, strict=True)] for row in cells
    )
    return "".join("  ".join(row).rstrip() + "\n" for row in padded)


def check_table_path(path: Path) -> None:
    """Fail before the work if a table could not be written here, as a workbook or in one of the styles."""
    if path.suffix.lower() == ".xlsx":
        openpyxl()
    elif path.suffix.lower() not in STYLES:
        raise InputError(f"{path}: end the name in .xlsx, {', '.join(STYLES)}")
    check_writable(path)
