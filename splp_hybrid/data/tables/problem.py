"""An instance from a planner's tables of sites, clients, and costs or roads."""

import logging
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...problem.advice import advising_python, warn
from ...problem.arrays import Number
from ...problem.errors import InputError
from ...problem.instance import PER_SITE, Instance, weights_of
from ...problem.labelled import Side, is_one_value
from ...problem.rules import is_given, with_asked
from ...problem.tier import Plants, Tier
from ...problem.trips import Trips
from . import attributes
from .opening import is_path, sheets_by_role, tables_in
from .reader import Reader
from .sense import of_sense
from .settings import TABLES, Settings
from .tiers import read_tier

log = logging.getLogger("splp_hybrid")


def from_tables(
    sites: Any = None,
    clients: Any = None,
    costs: Any = None,
    *,
    network: Any = None,
    rate: float = 1,
    max_distance: float | None = None,
    min_sites: int | None = None,
    max_sites: int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    matrix_rows: str | None = None,
    sheets: Mapping[str, str] | None = None,
    opening_cost: Number | None = None,
    objective: str = "cost",
    radius: Number | None = None,
    unserved_cost: Any = None,
    capacities: str | None = None,
    capacity: Number | None = None,
    rounding: str | None = None,
    no_route: Number | Sequence[Number] | None = None,
    max_straight_line: float | None = None,
    plants: Any = None,
    supply_costs: Any = None,
    supply_rate: float | None = None,
    where: str | Sequence[str] | Mapping[str, Any] | None = None,
    sum_repeated: bool = False,
    open: Iterable[Hashable] = (),
    close: Iterable[Hashable] = (),
    budget: Number | None = None,
    service: Any = None,
    min_per_group: int | None = None,
    max_per_group: int | None = None,
    cover_times: int | None = None,
    decay: str | None = None,
    anywhere: bool = False,
    diagonal: str | None = None,
    symmetric: bool = False,
    crs: str | int | None = None,
    measure: str | None = None,
    snap: str | None = None,
    join_within: float | None = None,
) -> Instance:
    """Each table is a path, a DataFrame or GeoDataFrame, a dict, or a list of dicts.

    Serving a client costs demand x distance x ``rate``. The distance is the entry of ``costs``, the shortest path in
    ``network``, or else the straight line. ``costs`` may also be a plain array [site, client].
    A list of paths or frames for ``sites``, ``clients`` or ``plants`` is joined into one table.
    """
    rules = rate, max_distance, max_straight_line, opening_cost, capacities, capacity, no_route, rounding
    filters: dict[str, Any] = {"supply_rate": supply_rate, "where": where, "sum_repeated": sum_repeated}
    filters |= {"diagonal": diagonal, "symmetric": symmetric, "crs": crs, "measure": measure, "snap": snap}
    settings = Settings(
        *rules, columns or {}, sheets or {}, decimal, encoding, matrix_rows, **filters, join_within=join_within
    )
    given = dict(zip(TABLES, (sites, clients, costs, network, plants, supply_costs), strict=True))
    asked: dict[str, Any] = {"min_sites": min_sites, "max_sites": max_sites, "objective": objective, "radius": radius}
    asked |= {"unserved_cost": unserved_cost, "open": open, "close": close, "budget": budget, "service": service}
    asked |= {"min_per_group": min_per_group, "max_per_group": max_per_group, "cover_times": cover_times}
    with advising_python():
        return pose(given, settings, asked | {"decay": decay, "anywhere": anywhere})


def from_workbook(path: Path, sheets: Mapping[str, str] | None = None, **options: Any) -> Instance:
    """A whole problem from one workbook, whose sheets say by their names what they hold."""
    titles = sheets_by_role(path, dict(sheets or {}))
    if others := titles.pop(""):
        warn(f"{path}: the sheets {others} are not used. To use one, give --sheet ROLE=NAME")
    options = dict.fromkeys(titles, path) | options
    return from_tables(**options, sheets=titles)


def pose(given: Mapping[str, Any], settings: Settings, asked: Mapping[str, Any]) -> Instance:
    """``given`` has the table of each role, and ``asked`` the limits and the question."""
    given = {role: table for role, table in given.items() if table is not None}
    asked = {key: value for key, value in with_asked({}, asked).items() if is_given(value)}
    asked = {key: value for key, value in asked.items() if not (key == "objective" and value == "cost")}
    if not given.keys() & TABLES[:4] or {"costs", "network"} <= given.keys():
        raise InputError("give a table of places, and with it or without, either costs or a network")
    if "plants" not in given and ("supply_costs" in given or settings.supply_rate is not None):
        raise InputError("--supply-costs and --supply-rate need --plants")
    is_cost = "objective" not in asked
    priced = is_cost or "budget" in asked
    reader = Reader(given, settings, priced)
    trips = reader.trips()
    sites = _sites(reader, trips, settings, asked, has_plants="plants" in given)
    counts = is_cost or asked["objective"] == "coverage" or "service" in asked
    if is_per_client := not is_one_value(asked.get("unserved_cost")):
        asked["unserved_cost"] = Side("client", reader.labels[1]).aligned(asked["unserved_cost"], "unserved_cost")
    clients = attributes.of_clients(reader.rosters.get("clients"), reader.extras, counts, asked.get("unserved_cost"))
    plants = _plants(reader, trips, settings, priced) if "plants" in given else None
    first, paths = tables_in(next(iter(given.values())))[0], _paths(given)
    counting = ["demand"] * (counts or bool(settings.capacities)) + ["opening_cost"] * priced
    instance = Instance(
        sites.least(sites.opening_costs),
        trips,
        name=Path(first).stem if is_path(first) else "tables",
        site_labels=reader.labels[0],
        client_labels=reader.labels[1],
        forced_open=sites.forced_open,
        forced_closed=sites.forced_closed,
        single_source=settings.capacities == "single",
        weights=weights_of(clients["demands"], settings.rate, trips.shape[1]),
        geography=reader.places,
        source=paths | settings.stored() | asked if paths and not is_per_client else None,
        reading=reader.report(trips, {*counting, *["unit_cost", "unserved_cost"] * is_cost}),
        plants=plants,
        **({"sizes": sites} if sites.sizes else {name: getattr(sites, name) for name in PER_SITE}),
        **asked | clients,
    )
    reader.reading.warnings += of_sense(instance, reader)
    for line in reader.reading.lines():
        log.info("%s", line)
    for line in reader.reading.warnings:
        warn(line)
    return instance


def _paths(given: Mapping[str, Any]) -> dict[str, Any]:
    """Of each role, one or a list. None at all unless every table is a file."""
    lists = {role: tables_in(table) for role, table in given.items()}
    if not all(is_path(table) for tables in lists.values() for table in tables):
        return {}
    whole = {role: list(map(os.path.abspath, tables)) for role, tables in lists.items()}
    return {role: each if len(each) > 1 else each[0] for role, each in whole.items()}


def _sites(reader: Reader, trips: Trips, settings: Settings, asked: Mapping[str, Any], has_plants: bool) -> Tier:
    roster, count = reader.rosters.get("sites"), trips.shape[0]
    table, labels = roster.table if roster else None, reader.labels[0] or range(1, count + 1)
    limited = asked.keys() & {"max_sites", "objective", "max_per_group"} or (table is not None and "min_load" in table)
    needed = "budget" in asked or not limited
    opening = attributes.opening_costs(table, reader.extras, settings, count, needed, reader.reading)
    # Under these rules `--capacities single` has a meaning even where no site has a capacity.
    optional = has_plants or "service" in asked or (table is not None and "min_load" in table)
    capacities = attributes.capacities(table, reader.extras, settings, count, optional)
    if roster:
        return read_tier(roster, labels, {"opening_costs": opening, "capacities": capacities})
    assert opening is not None
    return Tier("site", labels, np.arange(count), opening, capacities)


def _plants(reader: Reader, trips: Trips, settings: Settings, priced: bool) -> Plants:
    (supply, points), roster = reader.supply(trips), reader.rosters["plants"]
    attributes.warn_of_lacking(roster.table, ["opening_cost"] * priced + ["capacity"])
    tier = read_tier(roster, roster.ids(), {"opening_costs": np.zeros(len(roster.ids()), np.int64)})
    return Plants(tier, supply, settings.rate if settings.supply_rate is None else settings.supply_rate, points)
