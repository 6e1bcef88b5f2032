"""A result in a notebook: as HTML, as DataFrames, and as a map."""

from dataclasses import asdict
from html import escape
from typing import Any

import numpy as np

from ..problem.errors import InputError, import_extra
from ..problem.plan import Plan
from ..problem.result import Result
from .flat_map import flat_map
from .page import html_table
from .rules import place_table

_MOST_ROWS = 20


def as_html(result: Result) -> str:
    plan, parts = Plan(result), [f"<p>{'<br>'.join(map(escape, result.summary().splitlines()))}</p>"]
    for k, tier in enumerate(result.instance.tiers):
        header, rows = place_table(plan, of_plants=k > 0)
        more = f"<p>and {len(rows) - _MOST_ROWS:,} more open {tier.noun}s</p>" * (len(rows) > _MOST_ROWS)
        parts.append(html_table(header, rows[:_MOST_ROWS]) + more)
    return "".join(parts)


def _frame(data: Any, **options: Any) -> Any:
    return import_extra("pandas", "frames", "A DataFrame").DataFrame(data, **options)


def sites_frame(result: Result) -> Any:
    columns = ["label", "clients", "load", *["capacity"] * (result.instance.capacities is not None)]
    plan = Plan(result)
    columns += ["opening_cost", "transport_cost", *plan.columns(result.instance.tier)]
    rows = [asdict(site) | plan.position_of(site) for site in plan.sites]
    frame = _frame(rows, columns=[*columns, *(plan.position_of(plan.sites[0]) if rows else ())])
    return frame.rename(columns={"label": "site"})


def supplies_frame(result: Result) -> Any:
    return _frame(Plan(result).supplies(), columns=["plant", "site", "amount", "cost"])


def assignments_frame(result: Result) -> Any:
    plan, instance = Plan(result), result.instance
    return _frame(
        {
            "client": [instance.client_labels[j] for j in plan.client.tolist()],
            "site": np.fromiter((instance.site_labels[i] if i >= 0 else None for i in plan.site.tolist()), object),
            "share": plan.share,
            "demand": plan.demands,
            "distance": np.where(plan.served, plan.lengths, np.nan),
            "cost": plan.paid,
        }
    )


def plot_map(result: Result, ax: Any = None) -> Any:
    if (drawn := flat_map(plan := Plan(result))) is None:
        raise InputError("a map needs coordinates for both sites and clients")
    shapes = import_extra("matplotlib.collections", "plot", "A plot")
    ax = ax or import_extra("matplotlib.pyplot", "plot", "A plot").subplots()[1]
    ax.add_collection(shapes.LineCollection([*drawn.land, *drawn.borders], colors="#b8c2cc", linewidths=0.6))
    site, clients = plan.site[drawn.flows], drawn.clients[plan.client[drawn.flows]]
    served = site >= 0
    colours = np.array([f"C{k % 10}" for k in np.searchsorted(drawn.open, site[served]).tolist()], str)
    trips = np.stack([drawn.sites[site[served]], clients[served]], axis=1)
    ax.add_collection(shapes.LineCollection(trips, colors=colours.tolist(), linewidths=0.6, alpha=0.5))
    ax.scatter(*clients[served].T, s=5, c=colours.tolist(), linewidths=0)
    ax.scatter(*clients[~served].T, s=14, c="#c62828", marker="x", linewidths=0.8)
    ax.scatter(*drawn.sites[drawn.open].T, s=30 if len(drawn.open) < 200 else 4, c="#1c2330", zorder=3)
    named = [(site.label, drawn.sites[site.index]) for site in plan.sites if len(drawn.open) <= 40]
    if len(drawn.plants) and plan.plants:
        lanes = np.stack([drawn.plants[plan.decisions.built.plant], drawn.sites[plan.decisions.built.supplied]], axis=1)
        ax.add_collection(shapes.LineCollection(lanes, colors="#1c2330", linewidths=1.2, linestyles="dashed"))
        ax.scatter(*drawn.plants[[plant.index for plant in plan.plants]].T, s=70, c="#1c2330", marker="^", zorder=3)
        named += [(plant.label, drawn.plants[plant.index]) for plant in plan.plants[:40]]
    for label, point in named:
        ax.annotate(str(label)[:30], point, (5, 3), textcoords="offset points", fontsize=8, parse_math=False)
    reach = 1.08 * np.maximum(np.abs(np.vstack([drawn.sites, drawn.clients, drawn.plants])).max(axis=0), 0.3)
    ax.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]), aspect="equal", xticks=[], yticks=[])
    return ax
