"""A plan as rows: in CSV, and in a workbook."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ...problem.account import service_of
from ...problem.arrays import Number, with_gaps
from ...problem.limits import Limit, limits_of
from ...problem.plan import OpenSite, Plan
from ...runtime.documents import to_json
from ...runtime.files import write_text
from ..tables.writing import csv_text, write_workbook

_CSV_HEADER = ["record", "site", "client", "demand", "cost", "note"]


class Flow(NamedTuple):
    """What goes unserved has no site, and no distance."""

    site: Any
    client: Any
    demand: Number
    cost: Number
    share: Number
    distance: Number | None


def flow_rows(plan: Plan) -> list[Flow]:
    instance = plan.instance
    sites = (instance.site_labels[i] if i >= 0 else None for i in plan.site.tolist())
    clients = (instance.client_labels[j] for j in plan.client.tolist())
    figures = (each.tolist() for each in (plan.demands, plan.paid, plan.share))
    return list(map(Flow, sites, clients, *figures, with_gaps(plan.lengths, plan.served)))


def more_of_site(plan: Plan, site: OpenSite) -> dict[str, Any]:
    """The fields that only some problems have."""
    instance = plan.instance
    fields = {"capacity": site.capacity} if plan.has_flows else {}
    return fields | {name: getattr(site, name) for name in plan.columns(instance.tier)} | plan.position_of(site)


def more_of_plant(plan: Plan, plant: OpenSite) -> dict[str, Any]:
    return {name: getattr(plant, name) for name in ("capacity", *plan.columns(plan.instance.tiers[-1]))}


def _limits(plan: Plan) -> list[Limit]:
    return limits_of(plan.decisions) if plan.result.has_rules else []


def _rule_rows(plan: Plan) -> Iterator[dict[str, Any]]:
    for plant in plan.plants:
        row = {"record": "plant", "plant": plant.label, "demand": plant.load, "cost": plant.opening_cost}
        yield row | more_of_plant(plan, plant)
    for plant, site, amount, cost in plan.supplies():
        yield {"record": "supply", "plant": plant, "site": site, "demand": amount, "cost": cost}
    for kind, cost in plan.costs.items() if plan.result.has_rules else ():
        yield {"record": "cost", "cost": cost, "note": kind}
    for each in _limits(plan):
        binds = "yes" if each.binds else "no"
        yield {"record": "limit", "note": each.name, "value": each.value, "limit": each.limit, "binds": binds}


def write_csv(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    about = {key: value for key, value in summary.items() if key != "objective"}
    opened = [
        {"record": "open", "site": site.label, "demand": site.load, "cost": site.opening_cost}
        | more_of_site(plan, site)
        for site in plan.sites
    ]
    others = [*_rule_rows(plan), {"record": "total", "cost": summary["objective"], "note": to_json(about)}]
    first = [*_CSV_HEADER, *["capacity", "share"] * plan.has_flows]
    header = list(dict.fromkeys([*first, *(key for row in (*opened, *others) for key in row), "distance"]))
    padding = [""] * (len(header) - len(first) - 1)
    flows = (
        ["assign", *flow[:4], "", *["", flow.share] * plan.has_flows, *padding, flow.distance]
        for flow in flow_rows(plan)
    )

    def cells(rows: list[dict[str, Any]]) -> list[list[Any]]:
        return [[row.get(key) for key in header] for row in rows]

    text = csv_text([header, *cells(opened), *flows, *cells(others)])
    write_text(path, text if text.isascii() else "\ufeff" + text)  # the mark tells Excel it is UTF-8


def _sheet(first: list[str], rows: list[dict[str, Any]]) -> list[list[Any]]:
    header = list(dict.fromkeys([*first, *(rows[0] if rows else ())]))
    return [header, *([row[key] for key in header] for row in rows)]


def write_xlsx(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    def row(place: OpenSite, *names: str) -> dict[str, Any]:
        return dict(
            zip(names, (place.label, place.clients, place.load, place.opening_cost, place.transport_cost), strict=True)
        )

    of_site = ["site", "clients", "load", "opening_cost", "transport_cost"]
    flows = [Flow._fields, *flow_rows(plan)]
    sheets: dict[str, Any] = {
        "Open sites": _sheet(of_site, [row(site, *of_site) | more_of_site(plan, site) for site in plan.sites]),
        "Assignments": flows if plan.has_flows else ((*flow[:4], flow[5]) for flow in flows),
    }
    if plan.instance.plants:
        names = ["plant", "sites", "load", "opening_cost", "supply_cost"]
        sheets["Plants"] = _sheet(names, [row(plant, *names) | more_of_plant(plan, plant) for plant in plan.plants])
        sheets["Supplies"] = [["plant", "site", "amount", "cost"], *plan.supplies()]
    if limits := _limits(plan):
        sheets["Limits"] = [list(Limit._fields), *limits]
    kinds = plan.costs if plan.result.has_rules else ("opening", "transport")
    about = summary | {f"{kind}_cost": plan.costs[kind] for kind in kinds}
    about |= {f"served_within_{level['distance']}": level["reached"] for level in service_of(plan.decisions)}
    about |= {key: to_json(summary[key]) for key in ("source", "extensions") if key in summary}
    write_workbook(path, sheets | {"Summary": [["field", "value"], *about.items()]})
