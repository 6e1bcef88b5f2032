"""The report page: one HTML file that needs no network."""

import json
import math
import os
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import islice
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..problem.account import service_of
from ..problem.arrays import exact_sum
from ..problem.errors import listing
from ..problem.limits import limits_of
from ..problem.plan import Plan
from ..problem.question import OBJECTIVES
from ..problem.result import Result, percent
from ..runtime.files import write_text
from .flat_map import FlatMap, flat_map
from .graphs import bounds_over_time, histogram
from .rules import COST_NAMES, amount, limit_cells, place_table, what_is_built
from .text import bound_name, route

_RUNNERS_UP, _MOST_ROWS = 10, 5000


def write_report(result: Result, path: str | os.PathLike[str], title: str | None = None) -> None:
    """Write one HTML page with a map, the trips, the open sites, the runners-up and the bounds over time."""
    write_text(Path(path), _page(Plan(result), title))


def _page(plan: Plan, title: str | None) -> str:
    result, instance, drawn, assets = plan.result, plan.instance, flat_map(plan), files(__package__)
    sections = [_existing(plan), _limits(plan), _trips(plan), _sites(plan), _plants(plan), _runners_up(plan)]
    notes = ["Triangles are plants, and dashed lines their supplies, wider for more."] * bool(
        drawn and len(drawn.plants)
    )
    if drawn and not plan.served.all():
        notes.append("Red crosses are clients that are not served.")
    if drawn and len(drawn.flows) < len(plan.site):
        notes.append(f"A random {len(drawn.flows):,} of the {instance.n_clients:,} clients are drawn.")
    if drawn and (drawn.land or drawn.borders):
        notes.append("Coastlines and borders are from Natural Earth.")
    return Template(assets.joinpath("page.html").read_text("utf-8")).substitute(
        title=escape(title or _title(plan)),
        style=assets.joinpath("page.css").read_text("utf-8"),
        name=escape(instance.name),
        verdict=escape(result.verdict()),
        figures="".join(f"<div><dt>{key}</dt><dd>{escape(value)}</dd></div>" for key, value in _figures(plan).items()),
        sections="".join(sections),
        chart=bounds_over_time(result),
        bound=bound_name(result).lower(),
        method=f"Method: {route(result)}, {result.seconds:.2f} s, seed {result.seed}.",
        reading=_reading(plan),
        map_hidden="" if drawn else "hidden",
        map_notes=" ".join(notes),
        data=json.dumps(drawn and _map_data(plan, drawn), separators=(",", ":")).replace("<", "\\u003c"),
        script=assets.joinpath("map.js").read_text("utf-8"),
    )


def _title(plan: Plan) -> str:
    instance, value, count = plan.instance, plan.result.objective, len(plan.sites)
    sites = f"{count:,} site{'s' * (count != 1)}"
    clients = f"{instance.n_clients:,} client{'s' * (instance.n_clients > 1)}"
    radius, demand = amount(instance.question.radius or 0), exact_sum(instance.amounts) or 1
    rules = instance.rules
    within = f"within {radius}" + f" of {rules.cover_times} sites" * ((rules.cover_times or 1) > 1)
    reached = f"serve {listing(rules.service)}" if instance.question.radius is None else f"reach all {clients} {within}"
    decayed = f"under {rules.decay} decay"
    return {
        "cost": f"{sites} to serve {clients}",
        "coverage": f"{sites} to cover {value / demand:.1%} of the demand {decayed if rules.decay else within}",
        "fewest-sites": f"{sites} to {reached}",
        "worst-distance": f"{sites} to keep every trip within {amount(value)}",
    }[instance.question.objective]


def _figures(plan: Plan) -> dict[str, str]:
    result, instance = plan.result, plan.instance
    figures = {OBJECTIVES[instance.question.objective]: amount(result.objective)}
    costs = {COST_NAMES[kind].capitalize(): cost for kind, cost in plan.costs.items() if cost or kind == "transport"}
    if instance.question.objective == "cost" and len(costs) > 1:
        figures |= {"Cost of unserved" if name == "Unserved" else name: amount(cost) for name, cost in costs.items()}
    for level in service_of(plan.decisions):
        figures[f"Within {amount(level['distance'])}"] = f"{level['reached']:.1%}"
    if not plan.served.all():
        figures["Not served"] = amount(plan.unserved_demand)
    figures["Open sites"] = f"{len(plan.sites):,}" + f" of {instance.n_sites:,}" * (not instance.rules.anywhere)
    return figures | {"Gap": percent(0 if result.status == "optimal" else result.gap)}


def _section(title: str, note: str, body: str = "") -> str:
    return f'<h2>{title}</h2>\n<p class="note">{escape(note)}</p>\n{body}\n'


def _existing(plan: Plan) -> str:
    before, now, instance = plan.existing_objective(), plan.result.objective, plan.instance
    if before is None:
        return ""
    alone = "With the existing sites alone"
    if not math.isfinite(before):
        return f"<h2>Against the existing sites</h2>\n<p>{alone}, some clients cannot be served.</p>\n"
    change = now - before if instance.question.maximises else before - now
    verbs = {"coverage": ("covers", "covers less by"), "cost": ("saves", "costs more by")}
    verb = verbs.get(instance.question.objective, ("cuts it by", "raises it by"))[change < 0]
    share = f" ({abs(change / before):.1%})" if before else ""
    return (
        f"<h2>Against the existing sites</h2>\n<p>{alone}, the {OBJECTIVES[instance.question.objective].lower()} is "
        f"{amount(before)}. This plan {verb} <b>{amount(abs(change))}{share}</b>"
        f"{' more' * (verb == 'covers')}.</p>\n"
    )


def _trips(plan: Plan) -> str:
    if not plan.served.any():
        return ""
    lengths, demands, reading = plan.lengths[plan.served], plan.demands[plan.served], plan.instance.reading
    mean = float(np.average(lengths, weights=demands if demands.any() else None))
    note = (
        f"The share of the served demand by the length of its trip. The mean is {amount(mean)}, "
        f"and the longest {amount(lengths.max().item())}." + (f" The unit is {reading.unit}." if reading else "")
    )
    return _section("Trip lengths", note, histogram(lengths, demands))


def _sites(plan: Plan) -> str:
    (header, rows), instance = place_table(plan), plan.instance
    note = "A site's load is what it handles for its clients."
    if plan.has_alternatives:
        header.append("extra cost of closing")
        note += " The last column is what the total would rise by if that site alone closed."
        existing = set(instance.forced_open)
        for row, site, extra in zip(rows, plan.sites, plan.closing_costs(), strict=True):
            cell = amount(extra) if math.isfinite(extra) else "strands a client"
            cell = "too few sites left" if len(rows) <= (instance.min_sites or 0) else cell
            row.append("must stay open" if site.index in existing else cell)
    if instance.capacities is not None:
        header.append("full")
        for row, site in zip(rows, plan.sites, strict=True):
            row.append(f"{site.load / site.capacity:.0%}" if site.capacity else "-")
    if len(rows) > _MOST_ROWS:
        note += f" These are the first {_MOST_ROWS:,} of {len(rows):,}."
    return _section("Open sites", note, _scrolling(header, rows))


def _scrolling(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    return f'<div class="scroll">{html_table(header, rows[:_MOST_ROWS])}</div>'


def _plants(plan: Plan) -> str:
    if not plan.instance.plants:
        return ""
    rows = [[plant, site, amount(round(sent, 9)), amount(cost)] for plant, site, sent, cost in plan.supplies()]
    plants = _section("Open plants", "They supply all that the sites handle.", _scrolling(*place_table(plan, True)))
    return plants + _section(
        "Supplies", "From each plant to each site.", _scrolling(["plant", "site", "amount", "cost"], rows)
    )


def _limits(plan: Plan) -> str:
    limits = sorted(limits_of(plan.decisions), key=lambda limit: not limit.binds) if plan.result.has_rules else []
    rows = [[*limit_cells(limit), "binds" * limit.binds] for limit in limits]
    note = "A limit binds where the plan has reached it."
    note += " The budget binds where what is left of it buys nothing more." * (plan.instance.rules.budget is not None)
    if plan.result.extensions:
        note += f" The plan also keeps what was added in Pyomo: {listing(plan.result.extensions)}."
    body = _scrolling(["limit", "plan", "asked", ""], rows) * bool(rows)
    return _section("Limits", note, body) if rows or plan.result.extensions else ""


def _runners_up(plan: Plan) -> str:
    labels = plan.instance.site_labels
    rows = [
        [labels[site], "added" if old is None else f"in place of {labels[old]}", amount(extra)]
        for site, extra, old in (plan.runners_up(_RUNNERS_UP) if plan.has_alternatives else ())
    ]
    table = html_table(["site", "best way in", "extra cost"], rows)
    return _section("Runners-up", "The closed sites that would cost least to bring in.", table) if rows else ""


def _reading(plan: Plan) -> str:
    if (reading := plan.instance.reading) is None:
        return ""
    lines = [*reading.lines(), *(f"Warning: {each}" for each in reading.warnings)]
    return f'<h2>What was read</h2>\n<ul class="note">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>'


def html_table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    head = line("th", [each.capitalize() for each in header])
    return f"<table><thead>{head}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def _map_data(plan: Plan, drawn: FlatMap) -> dict[str, Any]:
    instance, sites, clients = plan.instance, np.append(drawn.open, drawn.closed), plan.client[drawn.flows]
    serving, built = plan.site[drawn.flows], plan.decisions.built
    built_at = {site.index: f" ({text[:20]})" for site in plan.sites if (text := what_is_built(site))}
    plants = plan.plants if len(drawn.plants) else []
    lanes = zip(built.plant.tolist(), built.supplied.tolist(), built.amount.tolist(), strict=True) if plants else ()
    return {
        "plants": drawn.plants.round(5).tolist(),
        "plantLabels": [str(label)[:40] for label in islice(instance.tiers[-1].labels, len(drawn.plants))],
        "openPlants": [plant.index for plant in plants],
        "supplies": [
            [p, int(np.searchsorted(drawn.open, i)), round(sent / built.amount.max(), 3)] for p, i, sent in lanes
        ],
        "sites": drawn.sites[sites].round(5).tolist(),
        "clients": drawn.clients[clients].round(5).tolist(),
        "siteLabels": [str(instance.site_labels[i])[:40] + built_at.get(i, "") for i in sites.tolist()],
        "clientLabels": [str(instance.client_labels[j])[:40] for j in clients.tolist()],
        "open": list(range(len(drawn.open))),
        "existing": np.flatnonzero(np.isin(drawn.open, instance.forced_open)).tolist(),
        "assignment": np.where(serving < 0, -1, np.searchsorted(drawn.open, serving)).tolist(),
        "land": [line.round(3).ravel().tolist() for line in drawn.land],
        "borders": [line.round(3).ravel().tolist() for line in drawn.borders],
    }
