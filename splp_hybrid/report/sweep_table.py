"""A sweep over the number of sites, as a table."""

import json
from collections.abc import Mapping
from typing import Any

from ..problem.errors import InfeasibleError, SplpError, listing
from ..problem.question import OBJECTIVES, Question
from ..problem.result import Result, percent
from .rules import amount
from .tables import render

Sweep = Mapping[int, Result | SplpError]


def sweep_rows(results: Sweep) -> list[dict[str, Any]]:
    rows = []
    for count, result in results.items():
        fields = dict.fromkeys(("status", "objective", "lower_bound", "upper_bound", "gap", "open_sites", "seconds"))
        if isinstance(result, Result):
            fields = {key: getattr(result, key) for key in fields} | {"open_sites": result.open_labels}
        else:
            fields |= {"status": "infeasible" if isinstance(result, InfeasibleError) else "unknown"}
        rows.append({"sites": count, **fields, "error": None if isinstance(result, Result) else str(result)})
    return rows


def sweep_table(results: Sweep, question: Question, style: str) -> str:
    if style == "json":
        return json.dumps(sweep_rows(results), default=str) + "\n"
    lines, before, raw = [], None, style == "csv"
    for row in sweep_rows(results):
        value, labels = row["objective"], row["open_sites"] or []
        figures = [value, None if value is None or before is None else value - before]
        figures = figures if raw else [None if each is None else amount(each) for each in figures]
        gap = 0 if row["status"] == "optimal" else row["gap"]
        sites = row["error"] or listing(labels, len(labels) if raw else 8)
        lines.append([row["sites"], *figures, row["status"], gap if raw else percent(gap), sites])
        before = value
    return render(["sites", OBJECTIVES[question.objective].lower(), "change", "status", "gap", "open"], lines, style)
