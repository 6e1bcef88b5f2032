"""The page that sets scenarios side by side: one HTML file that needs no network."""

from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

import numpy as np

from ..problem.plan import Plan
from ..runtime.files import write_text
from .comparison import Comparison, Results, Row, costs_that_count
from .flat_map import flat_map
from .rules import COST_NAMES, amount

_COLOURS = ("#1f5fa8", "#6fa8dc", "#2e8b57", "#c62828", "#b85c00", "#f0a860", "#7b5ea7")  # by kind of cost
_MOST_MAPS, _MOST_LINES, _MOST_LABELS = 24, 1500, 20


def write_page(results: Results, path: Path, title: str) -> None:
    comparison, assets = Comparison(results), files(__package__)
    rows = comparison.rows()
    sections = {
        "Results": _table(comparison, [row for row in rows if row.part in ("summary", "cost", "service")]),
        "Limits, and scenarios without a plan": _notes(comparison),
        "Cost by kind": _bars(comparison),
        "What opens": _table(comparison, [row for row in rows if row.part in ("site", "plant")]),
        "Maps": _maps(comparison),
    }
    body = "".join(f"<h2>{name}</h2>\n{html}\n" for name, html in sections.items() if html)
    page = Template(assets.joinpath("comparison.html").read_text("utf-8"))
    write_text(
        path, page.substitute(title=escape(title), style=assets.joinpath("page.css").read_text("utf-8"), body=body)
    )


def _table(comparison: Comparison, rows: list[Row]) -> str:
    lines = []
    for row, before in zip(rows, [*rows[:1], *rows], strict=False):
        mark = ' class="open"' * (row.part in ("site", "plant"))
        cells = "".join(
            f"<td{mark * (value is not None)}>{escape(text)}</td>"
            for value, text in zip(row.values, row.texts(), strict=True)
        )
        lines.append(f"""<tr{' class="part"' * (row.part != before.part)}><td>{escape(row.name)}</td>{cells}</tr>""")
    head = "".join(f"<th>{escape(name)}</th>" for name in ("", *comparison.names))
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{"".join(lines)}</tbody></table></div>'
        * bool(rows)
    )


def _notes(comparison: Comparison) -> str:
    items = "".join(f"<li><b>{escape(name)}</b>: {escape(note)}</li>" for name, note in comparison.notes())
    return items and f"<ul>{items}</ul>"


def _bars(comparison: Comparison) -> str:
    """Negative costs have no length, though the totals count them."""
    named = zip(comparison.names, comparison.plans, strict=True)
    costs = {name: own for name, plan in named if plan and (own := costs_that_count(plan))}
    if not (longest := max((sum(max(0, cost) for cost in own.values()) for own in costs.values()), default=0)):
        return ""
    colours, parts = dict(zip(COST_NAMES, _COLOURS, strict=True)), []
    for k, (name, own) in enumerate(costs.items()):
        x, y = 160.0, 30 * k
        parts.append(f'<text x="152" y="{y + 16}" text-anchor="end">{escape(name[:24])}</text>')
        for kind, cost in own.items():
            width, about = 620 * max(0, cost) / longest, f"<title>{COST_NAMES[kind]}: {amount(cost)}</title>"
            parts.append(
                f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="22" style="fill:{colours[kind]}">{about}</rect>'
            )
            x += width
        parts.append(f'<text x="{x + 6:.1f}" y="{y + 16}">{amount(sum(own.values()))}</text>')
    used = [kind for kind in COST_NAMES if any(own.get(kind) for own in costs.values())]
    legend = " ".join(
        f'<span class="key" style="background:{colours[kind]}"></span>{COST_NAMES[kind]}' for kind in used
    )
    svg = f'<svg viewBox="0 0 900 {30 * len(costs)}" role="img" aria-label="Cost by kind">{"".join(parts)}</svg>'
    return f'<p class="note">{legend}</p>{svg}'


def _maps(comparison: Comparison) -> str:
    named = [(name, plan) for name, plan in zip(comparison.names, comparison.plans, strict=True) if plan]
    maps = [
        f"<figure>{svg}<figcaption>{escape(name)}</figcaption></figure>"
        for name, plan in named[:_MOST_MAPS]
        if (svg := _map(plan))
    ]
    note = "Dots are open sites, joined to their clients. Red marks are clients that are not served."
    note += " Triangles are open plants, with their supplies." * any(plan.plants for _, plan in named)
    note += f" These are the first {_MOST_MAPS}." * (len(named) > _MOST_MAPS)
    note += " Coastlines and borders are from Natural Earth." * ('class="coast"' in "".join(maps))
    return f'<p class="note">{note}</p><div class="maps">{"".join(maps)}</div>' * bool(maps)


def _map(plan: Plan) -> str:
    if (drawn := flat_map(plan, detail=300)) is None:
        return ""

    def at(point: np.ndarray) -> str:
        return f"{point[0] * 140:.1f} {point[1] * -140:.1f}"

    parts = [f'<path class="coast" d="M{"L".join(map(at, line))}"/>' for line in (*drawn.land, *drawn.borders)]
    flows = drawn.flows[:: 1 + len(drawn.flows) // _MOST_LINES]
    site, clients, built = plan.site[flows], drawn.clients[plan.client[flows]], plan.decisions.built
    colours = {i: f"hsl({(i * 137.5 + 210) % 360:.0f} 62% 42%)" for i in drawn.open.tolist()}  # the same in each map
    for i, colour in colours.items():
        trips = "".join(f"M{at(drawn.sites[i])}L{at(client)}" for client in clients[site == i])
        parts.append(f'<path class="trips" d="{trips}" stroke="{colour}"/>')
    parts.append(
        f'<path class="unserved" d="{"".join(f"M{at(client)}m-2 -2l4 4m0 -4l-4 4" for client in clients[site < 0])}"/>'
    )
    if len(drawn.plants):
        lanes = "".join(
            f"M{at(drawn.plants[p])}L{at(drawn.sites[i])}" for p, i in zip(built.plant, built.supplied, strict=True)
        )
        marks = "".join(f"M{at(drawn.plants[plant.index])}m0 -7l6 11h-12z" for plant in plan.plants)
        parts.append(f'<path class="lanes" d="{lanes}"/><path class="plants" d="{marks}"/>')
    for i, colour in colours.items():
        (x, y), label = at(drawn.sites[i]).split(), escape(str(plan.instance.site_labels[i])[:20])
        radius = 4 if len(colours) < 100 else 1.5
        parts.append(f'<circle cx="{x}" cy="{y}" r="{radius}" fill="{colour}"><title>{label}</title></circle>')
        side = 'dx="-6" text-anchor="end"' if float(x) > 90 else 'dx="6"'
        parts.append(f'<text x="{x}" y="{y}" dy="4" {side}>{label}</text>' * (len(colours) <= _MOST_LABELS))
    return f'<svg viewBox="-155 -155 310 310" role="img" aria-label="Map">{"".join(parts)}</svg>'
