"""The report page: one HTML file that needs no network."""

import json
import math
import os
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from ..problem.plan import Plan
from ..problem.result import Result, percent
from ..runtime.files import write_text
from .series import bound_series, cost_range
from .text import ROUTES, amount

_RUNNERS_UP = 10


def write_report(result: Result, path: str | os.PathLike[str]) -> None:
    """Write one HTML page with a map, the open sites, the runners-up and the bounds over time."""
    write_text(Path(path), _page(result))


def _page(result: Result) -> str:
    plan, instance = Plan(result), result.instance
    labels = instance.site_labels

    def closing(index: int, extra: float) -> str:
        if index in instance.forced_open:
            return "must stay open"
        if len(result.open_sites) <= (instance.min_sites or 0):
            return "too few sites left"
        return amount(extra) if math.isfinite(extra) else "strands a client"

    sites = [
        [
            s.label,
            f"{s.clients:,}",
            amount(s.load),
            amount(s.opening_cost),
            amount(s.transport_cost),
            closing(s.index, extra),
        ]
        for s, extra in zip(plan.sites, plan.closing_costs(), strict=True)
    ]
    runners = [
        [labels[site], "added" if old is None else f"in place of {labels[old]}", amount(extra)]
        for site, extra, old in plan.runners_up(_RUNNERS_UP)
    ]
    figures = {
        "Total cost": amount(result.objective),
        "Opening": amount(plan.opening_cost),
        "Transport": amount(plan.transport_cost),
        "Open sites": f"{len(sites):,} of {instance.n_sites:,}",
        "Gap": percent(0 if result.status == "optimal" else result.gap),
    }
    assets = files(__package__)
    return Template(assets.joinpath("page.html").read_text("utf-8")).substitute(
        name=escape(instance.name),
        verdict=escape(result.verdict()),
        figures="".join(f"<div><dt>{key}</dt><dd>{escape(value)}</dd></div>" for key, value in figures.items()),
        sites=_table(["Site", "Clients", "Load", "Opening", "Transport", "Extra cost of closing"], sites),
        runners=_table(["Site", "Best way in", "Extra cost"], runners)
        if runners
        else "<p>No other site can come in.</p>",
        chart=_chart(result),
        method=f"{instance.n_clients:,} clients. {ROUTES[result.method]}, {result.seconds:.2f} s, seed {result.seed}.",
        map_hidden="" if instance.geography else "hidden",
        data=json.dumps(_map_data(plan)).replace("<", "\\u003c"),
        script=assets.joinpath("map.js").read_text("utf-8"),
    )


def _table(header: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    def line(tag: str, cells: Sequence[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table><thead>{line('th', header)}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
    )


def _map_data(plan: Plan) -> dict[str, Any] | None:
    instance, places = plan.instance, plan.instance.geography
    if places is None:
        return None
    points = np.vstack([places.sites, places.clients])
    if places.spherical:  # cut the globe at its widest empty span, and keep shapes true at mid latitude
        lon = np.sort(points[:, 0])
        west = lon[(np.diff(lon, append=lon[0] + 360).argmax() + 1) % len(lon)]
        middle = math.radians((points[:, 1].min() + points[:, 1].max()) / 2)
        points[:, 0] = (points[:, 0] - west) % 360 * max(0.1, math.cos(middle))
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    points = (points / (np.abs(points).max() or 1)).round(5)
    return {
        "sites": points[: instance.n_sites].tolist(),
        "clients": points[instance.n_sites :].tolist(),
        "siteLabels": list(map(str, instance.site_labels)),
        "clientLabels": list(map(str, instance.client_labels)),
        "open": plan.result.open_sites,
        "assignment": plan.result.assignment,
    }


def _chart(result: Result) -> str:
    series, (low, high) = bound_series(result), cost_range(result)
    first = math.floor(math.log10(series[0][0][0]))
    last = max(first + 1.0, math.log10(series[0][-1][0]))

    def x(seconds: float) -> float:
        return 110 + 770 * (math.log10(seconds) - first) / (last - first)

    def y(cost: float) -> float:
        return 220 - 200 * (min(max(cost, low), 2 * high - low) - low) / (high - low)

    parts = []
    for cost in np.linspace(low, high, 5).tolist():
        label = f"{cost:,.{max(0, 2 - math.floor(math.log10(high - low)))}f}"
        parts.append(
            f'<path class="grid" d="M110 {y(cost):.1f}H880"/>'
            f'<text x="102" y="{y(cost) + 4:.1f}" text-anchor="end">{label}</text>'
        )
    parts += [
        f'<text x="{x(10.0**k):.1f}" y="240" text-anchor="middle">{10.0**k:g} s</text>'
        for k in range(first, math.floor(last) + 1)
    ]
    for name, points in zip(("upper", "lower"), series, strict=True):
        if points:
            steps = "".join(f"H{x(seconds):.1f}V{y(cost):.1f}" for seconds, cost in points)
            parts.append(f'<path class="{name}" d="M{x(points[0][0]):.1f} {y(points[0][1]):.1f}{steps}"/>')
    return f'<svg viewBox="0 8 900 240" role="img" aria-label="Bounds over time">{"".join(parts)}</svg>'
