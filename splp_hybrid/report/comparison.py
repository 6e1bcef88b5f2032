"""Scenarios side by side: as a table with a column for each, as documents, and as a workbook."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..data.tables.writing import write_workbook
from ..problem.arrays import exact_sum
from ..problem.errors import InfeasibleError, NoSolutionError, SplpError
from ..problem.limits import Limit, limits_of
from ..problem.plan import OpenSite, Plan
from ..problem.question import OBJECTIVES
from ..problem.result import Result, percent
from ..runtime.documents import to_json
from ..runtime.files import write_text
from .rules import COST_NAMES, amount, binding, what_is_built
from .tables import STYLES, printable, render

Results = Mapping[str, Result | SplpError]


class Row(NamedTuple):
    part: str  # summary, cost, service, site or plant
    name: str
    values: list[Any]  # per scenario; None where it has none
    show: Callable[[Any], str] = amount

    def texts(self) -> list[str]:
        return ["-" if value is None else self.show(value) for value in self.values]


def status_of(result: Result | SplpError) -> str:
    if isinstance(result, Result):
        return result.status
    if isinstance(result, InfeasibleError):
        return "infeasible"
    return "unknown" if isinstance(result, NoSolutionError) else "error"


class Comparison:
    def __init__(self, results: Results) -> None:
        self.results, self.names = results, list(results)
        self.plans = [Plan(each) if isinstance(each, Result) else None for each in results.values()]
        self.solved = [plan for plan in self.plans if plan]
        instances = [plan.instance for plan in self.solved]
        distances = [level.distance for each in instances for level in each.rules.service]
        self.distances = sorted({*distances, *(each.question.radius for each in instances if each.question.radius)})

    def _row(self, part: str, name: str, value: Callable[[Plan], Any], show: Callable[[Any], str] = amount) -> Row:
        return Row(part, name, [plan and value(plan) for plan in self.plans], show)

    def rows(self) -> list[Row]:
        every = [*self._summary(), *self._costs(), *self._service(), *self._places("site"), *self._places("plant")]
        return [row for row in every if any(value is not None for value in row.values)]

    def _summary(self) -> Iterator[Row]:
        yield Row("summary", "Status", list(map(status_of, self.results.values())), str)
        for objective, name in OBJECTIVES.items():
            values = [
                plan.result.objective if plan and plan.instance.question.objective == objective else None
                for plan in self.plans
            ]
            yield Row("summary", name, values)
            if (first := values[0]) is not None and len(values) > 1:
                changes = [None, *(None if value is None else value - first for value in values[1:])]
                yield Row(
                    "summary", f"Change from {self.names[0]}", changes, lambda value: "+" * (value > 0) + amount(value)
                )
        yield self._row(
            "summary", "Gap", lambda plan: 0 if plan.result.status == "optimal" else plan.result.gap, percent
        )
        yield self._row("summary", "Open sites", lambda plan: len(plan.sites))
        yield self._row("summary", "Open plants", lambda plan: len(plan.plants) if plan.instance.plants else None)

    def _costs(self) -> Iterator[Row]:
        for kind, name in COST_NAMES.items():
            yield Row(
                "cost", f"{name.capitalize()} cost", [plan and costs_that_count(plan).get(kind) for plan in self.plans]
            )

    def _service(self) -> Iterator[Row]:
        figures = [plan and self.service_of(plan) for plan in self.plans]
        names = {
            "served": "Demand served",
            **{f"within_{each}": f"Served within {amount(each)}" for each in self.distances},
        }
        for key, name in (names | {"mean_trip": "Mean trip", "longest_trip": "Longest trip made"}).items():
            show = (lambda share: f"{share:.1%}") if key in names else amount
            yield Row("service", name, [each and each[key] for each in figures], show)

    def service_of(self, plan: Plan) -> dict[str, Any]:
        """Shares of all demand, for every distance that some scenario names."""
        total, demands, lengths = exact_sum(plan.instance.amounts), plan.demands[plan.served], plan.lengths[plan.served]
        figures: dict[str, Any] = {"served": exact_sum(demands) / total if total else 1.0}
        figures |= {f"within_{each}": plan.decisions.share_within(each) for each in self.distances}
        mean = float(np.average(lengths, weights=demands)) if demands.any() else None
        return figures | {"mean_trip": mean, "longest_trip": lengths.max().item() if len(lengths) else None}

    def _places(self, noun: str) -> Iterator[Row]:
        opened = [{str(place.label): place for place in open_places(plan, noun)} if plan else {} for plan in self.plans]
        for label in sorted(
            {label: None for own in opened for label in own},
            key=lambda label: next(own[label].index for own in opened if label in own),
        ):
            yield Row(
                noun,
                f"{noun.capitalize()} {label}",
                [own.get(label) and (what_is_built(own[label]) or "open") for own in opened],
                str,
            )

    def notes(self) -> list[tuple[str, str]]:
        """Per scenario: why it has no plan, or which limits bind."""
        notes = [
            str(result) if plan is None else binding(plan)
            for result, plan in zip(self.results.values(), self.plans, strict=True)
        ]
        return [
            (name, note if plan is None else f"binding: {note}")
            for name, note, plan in zip(self.names, notes, self.plans, strict=True)
            if note
        ]


def costs_that_count(plan: Plan) -> dict[str, Any]:
    """Under another objective only a budget gives costs a meaning."""
    instance = plan.instance
    kinds = (
        plan.costs
        if instance.question.objective == "cost"
        else ("opening", "plant_opening") * (instance.rules.budget is not None)
    )
    return {kind: cost for kind, cost in plan.costs.items() if kind in kinds}


def open_places(plan: Plan, noun: str) -> list[OpenSite]:
    return plan.sites if noun == "site" else plan.plants


def documents(results: Results) -> list[dict[str, Any]]:
    comparison, rows = Comparison(results), []
    for (name, result), plan in zip(results.items(), comparison.plans, strict=True):
        fields: dict[str, Any] = dict.fromkeys(("objective", "lower_bound", "upper_bound", "gap", "open_sites"))
        if plan:
            fields = plan.result.to_dict() | {"costs": plan.costs, "trips": comparison.service_of(plan)}
        rows.append({"scenario": name, "status": status_of(result), **fields, "error": None if plan else str(result)})
    return rows


def as_text(results: Results, style: str = "text") -> str:
    comparison = Comparison(results)
    if style == "csv":
        return render(["", *comparison.names], _raw_rows(comparison), style)
    table = render(
        ["", *comparison.names], [[row.name, *row.texts()] for row in comparison.rows()], style, right_from=1
    )
    notes = [f"{printable(name)}: {printable(note)}\n" for name, note in comparison.notes()] if style == "text" else []
    return table + "\n" * bool(notes) + "".join(notes)


def _raw_rows(comparison: Comparison) -> list[list[Any]]:
    notes = dict(comparison.notes())
    return [*([row.name, *row.values] for row in comparison.rows()), ["Note", *map(notes.get, comparison.names)]]


def write(results: Results, path: Path) -> None:
    if (suffix := path.suffix.lower()) != ".xlsx":
        return write_text(
            path, to_json(documents(results)) + "\n" if suffix == ".json" else as_text(results, STYLES[suffix])
        )
    comparison = Comparison(results)
    solved = [(name, plan) for name, plan in zip(comparison.names, comparison.plans, strict=True) if plan]
    fields = ["size", "units", "load", "capacity", "opening_cost", "transport_cost", "handling_cost"]
    sheets: dict[str, Any] = {"Comparison": [["", *comparison.names], *_raw_rows(comparison)]}
    axes = list(dict.fromkeys(axis for _, plan in solved for site in plan.sites[:1] for axis in plan.position_of(site)))
    sheets["Open sites"] = [["scenario", "site", *fields, *axes]] + [
        [name, site.label, *(getattr(site, field) for field in fields), *map(plan.position_of(site).get, axes)]
        for name, plan in solved
        for site in plan.sites
    ]
    more: dict[str, tuple[list[str], Callable[[Plan], list[Any]]]] = {
        "Plants": (
            ["plant", *(field.replace("transport", "supply") for field in fields)],
            lambda plan: [[plant.label, *(getattr(plant, field) for field in fields)] for plant in plan.plants],
        ),
        "Supplies": (["plant", "site", "amount", "cost"], Plan.supplies),
        "Limits": (list(Limit._fields), lambda plan: limits_of(plan.decisions)),
    }
    for title, (header, rows_of) in more.items():
        if rows := [[name, *row] for name, plan in solved for row in rows_of(plan)]:
            sheets[title] = [["scenario", *header], *rows]
    return write_workbook(path, sheets)
