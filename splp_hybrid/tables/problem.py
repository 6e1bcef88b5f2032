"""An instance from a planner's tables of sites, clients and costs."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..problem.distances import distances
from ..problem.errors import InputError, listing, shown
from ..problem.instance import MAX_INTEGER, Array, Geography, Instance, check_size
from ..problem.options import check_number
from .columns import Table, check_column_names, check_columns_exist, index_of, label_of
from .costs import read_costs
from .sheet import Grid, read_grid

log = logging.getLogger("splp_hybrid")
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
_STATUSES = {"open": "open", "closed": "closed", "close": "closed", "": "", "candidate": ""}


def from_tables(
    sites: Any,
    clients: Any = None,
    costs: Any = None,
    *,
    rate: float = 1,
    max_distance: float | None = None,
    min_sites: int | None = None,
    max_sites: int | None = None,
    columns: Mapping[str, str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    matrix_rows: str | None = None,
) -> Instance:
    """Each table is a CSV, TSV or xlsx path, a DataFrame, a dict, or a list of dicts.

    Serving a client costs demand x distance x ``rate``, or demand x the entry of ``costs`` x ``rate``.
    ``costs`` may also be a plain array [site, client] in the order of the other two tables.
    """
    if clients is None and costs is None:
        raise InputError("the sites need a table of clients with coordinates, or a table of costs")
    check_number("the rate", rate, high=1e50)
    check_number("the maximum distance", max_distance)
    if decimal not in _MARKS or matrix_rows not in (None, "sites", "clients"):
        raise InputError("decimal must be point or comma, and matrix_rows must be sites or clients")
    columns = {str(field): str(header) for field, header in (columns or {}).items()}
    check_column_names(columns)

    grids: list[Grid] = []

    def table(data: Any, role: str) -> Table:
        grids.append(read_grid(data, role, encoding))
        return Table(grids[-1], role, columns, _MARKS[decimal])

    site_table = table(sites, "sites")
    site_index = index_of(site_table.labels("id"), "id", site_table.place)
    opening, status = np.array(site_table.numbers("opening_cost")), _statuses(site_table)
    if "capacity" in site_table:
        log.warning(
            "%s: the column %s is ignored: sites have no capacity in this problem. "
            "For capacities, see models/capacitated.py and warm_start.",
            site_table.grid.name, shown(site_table.title("capacity")),
        )  # fmt: skip
    client_index = demands = places = allowed = None
    if clients is not None:
        client_table = table(clients, "clients")
        client_index = index_of(client_table.labels("id"), "id", client_table.place)
        check_size(len(site_index), len(client_index))
        demands = _demands(client_table)
        places = _geography(site_table, client_table, required=costs is None)

    if costs is None:
        assert places is not None
        matrix = distances(places)
    elif isinstance(costs, np.ndarray) and not costs.dtype.names:
        matrix, allowed = _plain_costs(costs, len(site_index), None if client_index is None else len(client_index))
    else:
        grids.append(grid := read_grid(costs, "costs", encoding))
        matrix, allowed, client_index = read_costs(
            grid, site_index, client_index, columns, _MARKS[decimal], matrix_rows
        )
    check_columns_exist(columns, grids)
    if max_distance is not None:
        if places is None:
            raise InputError("a maximum distance needs coordinates for both sites and clients")
        near = (matrix if costs is None else distances(places)) <= max_distance
        allowed = near if allowed is None else near & allowed
    if allowed is not None and (forbidden := allowed.size - int(allowed.sum())):
        log.info(f"{forbidden:,} of {allowed.size:,} site-client pairs are forbidden (no cost given, or too far).")

    instance = Instance(
        opening,
        _weighted(matrix, demands, rate),
        name=Path(sites).stem if _is_path(sites) else "tables",
        site_labels=site_index,
        client_labels=client_index,
        allowed=allowed,
        forced_open=[i for i, each in enumerate(status) if each == "open"],
        forced_closed=[i for i, each in enumerate(status) if each == "closed"],
    )
    instance.demands, instance.geography = demands, places
    tables = {
        role: data for role, data in (("sites", sites), ("clients", clients), ("costs", costs)) if data is not None
    }
    if all(map(_is_path, tables.values())):
        options = {
            "rate": rate,
            "max_distance": max_distance,
            "columns": columns or None,
            "decimal": decimal,
            "encoding": encoding,
            "matrix_rows": matrix_rows,
        }
        instance.source = {role: os.path.abspath(path) for role, path in tables.items()}
        instance.source |= {key: value for key, value in options.items() if value is not None}
    return instance.with_limits(min_sites, max_sites)


def _is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def _statuses(table: Table) -> list[str]:
    words = [label_of(cell).lower() for cell in table.cells("status")] if "status" in table else []
    for k, word in enumerate(words):
        if word not in _STATUSES:
            raise InputError(f"{table.place(k, 'status')}: {shown(word)} is not open, closed or empty")
    return [_STATUSES[word] for word in words]


def _demands(table: Table) -> Array:
    if "demand" not in table:
        if others := table.unused_headers():
            log.info(
                "%s: no demand column among %s, so every demand is 1. Name one with --column demand=HEADER.",
                table.grid.name, listing(map(shown, others)),
            )  # fmt: skip
        return np.ones(len(table.rows), np.int64)
    values = table.optional_numbers("demand")
    for k, value in enumerate(values):
        if value is not None and value < 0:
            raise InputError(f"{table.place(k, 'demand')}: the demand {value} is negative")
    if None in values:
        log.warning(
            "%s: %d clients have no demand and count as 1.",
            table.place(values.index(None)),
            values.count(None),
        )
    return np.array([1 if value is None else value for value in values])


def _geography(sites: Table, clients: Table, required: bool) -> Geography | None:
    def points(table: Table, spherical: bool) -> Array:
        if not spherical:
            return np.array([table.numbers("x"), table.numbers("y")], float).T
        lat = table.numbers("lat", -90, 90, "a latitude lies from -90 to 90 (are lat and lon swapped?)")
        lon = np.array(table.numbers("lon", -180, 360, "a longitude lies from -180 to 180"), float)
        return np.array([np.where(lon > 180, lon - 360, lon), lat]).T

    for fields in (("lat", "lon"), ("x", "y")):
        if all(field in table for field in fields for table in (sites, clients)):
            return Geography(points(sites, "lat" in fields), points(clients, "lat" in fields), "lat" in fields)
    if required:
        lacking = next(
            (t for t in (sites, clients) if not any(a in t and b in t for a, b in (("lat", "lon"), "xy"))),
            None,
        )
        raise InputError(
            f"{(lacking or clients).grid.name}: sites and clients both need lat and lon, or both x and y. "
            "Name the columns with --column lat=HEADER and so on, or give --costs"
        )
    return None


def _plain_costs(costs: Array, sites: int, clients: int | None) -> tuple[Array, Array]:
    if costs.ndim != 2 or costs.dtype.kind not in "iuf" or costs.shape != (sites, clients or costs.shape[1]):
        raise InputError(
            f"the costs array must hold numbers, {sites} sites x {clients or 'any'} clients; its shape is {costs.shape}"
        )
    allowed = ~np.isnan(costs) & (costs != np.inf)
    return np.where(allowed, costs, 0).astype(float if costs.dtype.kind == "f" else np.int64), allowed


def _weighted(matrix: Array, demands: Array | None, rate: float) -> Array:
    """Multiply in place where the type allows it, and keep integers exact."""
    weights = np.ones(1, np.int64) if demands is None else demands
    whole = matrix.dtype.kind == weights.dtype.kind == "i" and float(rate).is_integer()
    if whole and max(1, int(np.abs(matrix).max())) * max(1, int(weights.max())) * max(1, int(rate)) >= MAX_INTEGER:
        raise InputError("cost x demand x rate goes beyond 2^62; use larger units")
    if not whole:
        matrix = matrix.astype(float, copy=False)
    matrix *= weights * (int(rate) if whole else float(rate))
    matrix.flags.writeable = False
    return matrix
