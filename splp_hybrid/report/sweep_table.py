"""A sweep over the number of sites, as a table."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..data.tables.writing import write_workbook
from ..problem.arrays import exact_sum
from ..problem.errors import SplpError, listing
from ..problem.question import OBJECTIVES, Question
from ..problem.result import Result, percent
from ..runtime.files import write_text
from .comparison import status_of
from .rules import amount
from .tables import STYLES, render

Sweep = Mapping[int, Result | SplpError]


def _covers(results: Sweep) -> bool:
    return any(isinstance(each, Result) and each.instance.question.maximises for each in results.values())


def _share(result: Result | SplpError) -> float | None:
    """Of all demand."""
    return result.objective / (exact_sum(result.instance.amounts) or 1) if isinstance(result, Result) else None


def sweep_rows(results: Sweep) -> list[dict[str, Any]]:
    rows = []
    for count, result in results.items():
        fields = dict.fromkeys(("status", "objective", "lower_bound", "upper_bound", "gap", "open_sites", "seconds"))
        if isinstance(result, Result):
            fields = {key: getattr(result, key) for key in fields} | {"open_sites": result.open_labels}
        else:
            fields |= {"status": status_of(result)}
        fields |= {"share": _share(result)} if _covers(results) else {}
        rows.append({"sites": count, **fields, "error": None if isinstance(result, Result) else str(result)})
    return rows


def _cells(results: Sweep, question: Question, raw: bool) -> tuple[list[str], list[list[Any]]]:
    lines, before = [], None
    for row in sweep_rows(results):
        value, labels = row["objective"], row["open_sites"] or []
        figures = [value, None if value is None or before is None else value - before]
        figures = figures if raw else [None if each is None else amount(each) for each in figures]
        if "share" in row:
            figures.append(row["share"] if raw or value is None else f"{row['share']:.1%}")
        sites = row["error"] or listing(labels, len(labels) if raw else 8)
        lines.append([row["sites"], *figures, row["status"], row["gap"] if raw else percent(row["gap"]), sites])
        before = value
    titles = [OBJECTIVES[question.objective].lower(), "change", *["share"] * _covers(results)]
    return ["sites", *titles, "status", "gap", "open"], lines


def sweep_table(results: Sweep, question: Question, style: str) -> str:
    if style == "json":
        return json.dumps(sweep_rows(results), default=str) + "\n"
    return render(*_cells(results, question, raw=style == "csv"), style)


def write_sweep(results: Sweep, question: Question, path: Path) -> None:
    if (suffix := path.suffix.lower()) != ".xlsx":
        return write_text(path, sweep_table(results, question, STYLES[suffix]))
    header, lines = _cells(results, question, raw=True)
    opened = ([row["sites"], label] for row in sweep_rows(results) for label in row["open_sites"] or ())
    sheets: dict[str, Any] = {"Sweep": [header, *lines], "Open sites": [["sites", "site"], *opened]}
    return write_workbook(path, sheets, percentages=("share", "gap"))
