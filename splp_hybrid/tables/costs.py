"""Costs as a long table or as a labelled matrix, matched to sites and clients by label."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ..problem.errors import InputError, shown, suggestion
from ..problem.instance import Array, Number, check_size
from .columns import Table, find_columns, header_row, index_of, label_of
from .sheet import Grid, is_blank
from .values import decimal_mark, parse_numbers

Index = dict[str, int]


def read_costs(
    grid: Grid,
    sites: Index,
    clients: Index | None,
    columns: Mapping[str, str],
    decimal: str | None,
    matrix_rows: str | None,
) -> tuple[Array, Array, Index]:
    """Returns costs[site, client], which of them were given, and the clients."""
    header = grid.rows[header_row(grid, "costs", columns)]
    found = find_columns(header, "costs", columns)
    if "site" in found and "client" in found:
        return _from_long(Table(grid, "costs", columns, decimal), sites, clients)
    return _from_matrix(grid, sites, clients, decimal, matrix_rows)


def _positions(labels: Sequence[str], known: Index, what: str, place: Callable[[int], str]) -> Array:
    try:
        return np.array([known[label] for label in labels], np.int64)
    except KeyError as error:
        label = error.args[0]
        hint = suggestion(label, list(known)[:5000])
        raise InputError(f"{place(labels.index(label))}: unknown {what} {shown(label)}.{hint}") from None


def _as_array(values: list[Number | None]) -> tuple[Array, Array]:
    return np.array([value or 0 for value in values]), np.array([value is not None for value in values], bool)


def _from_long(table: Table, sites: Index, clients: Index | None) -> tuple[Array, Array, Index]:
    site_labels, client_labels = table.labels("site"), table.labels("client")
    if clients is None:
        clients = {label: k for k, label in enumerate(dict.fromkeys(client_labels))}
    check_size(len(sites), len(clients), f"{table.grid.name}: ")
    rows = _positions(site_labels, sites, "site", table.place)
    keys = rows * len(clients) + _positions(client_labels, clients, "client", table.place)
    if len(np.unique(keys)) < len(keys):
        index_of(map(" to ".join, zip(site_labels, client_labels, strict=True)), "pair", table.place)
    values, given = _as_array(table.optional_numbers("cost"))
    costs, allowed = (
        np.zeros((len(sites), len(clients)), values.dtype),
        np.zeros((len(sites), len(clients)), bool),
    )
    costs.flat[keys], allowed.flat[keys] = values, given
    return costs, allowed, clients


def _from_matrix(
    grid: Grid, sites: Index, clients: Index | None, decimal: str | None, matrix_rows: str | None
) -> tuple[Array, Array, Index]:
    def filled(row: list) -> int:
        return sum(not is_blank(cell) for cell in row[1:])

    top = next((k for k, row in enumerate(grid.rows[:30]) if filled(row)), 0)
    across, body = [label_of(cell) for cell in grid.rows[top][1:]], grid.rows[top + 1 :]
    while across and not across[-1]:
        across.pop()
    down = [label_of(row[0]) for row in body]
    if not across or not down:
        raise InputError(f"{grid.name}: expected columns site, client and cost, or a matrix with labels on both sides")

    def row_place(k: int) -> str:
        return grid.place(top + 1 + k)

    def column_place(k: int) -> str:
        return f"{grid.place(top)}, column {k + 2}"

    def cell_place(row: int, k: int) -> str:
        return f"{row_place(row)}, column {shown(across[k])}"

    for labels, place in ((across, column_place), (down, row_place)):
        if "" in labels:
            raise InputError(f"{place(labels.index(''))}: the label is empty")
    own = index_of(down, "label", row_place), index_of(across, "label", column_place)
    check_size(len(down), len(across), f"{grid.name}: ")
    cells = (
        (cell, partial(cell_place, r, k))
        for r, row in enumerate(body)
        for k, cell in enumerate(row[1 : len(across) + 1])
    )
    mark = decimal or decimal_mark(cells, grid.delimiter)
    parsed = []
    for r, row in enumerate(body):
        short = len(row) <= len(across) and grid.delimiter is not None
        if short or not all(map(is_blank, row[len(across) + 1 :])):
            raise InputError(f"{row_place(r)}: it has {len(row) - 1} costs but the header has {len(across)} labels")
        padded = [*row[1:], *[None] * len(across)][: len(across)]
        parsed.append(_as_array(parse_numbers(padded, mark, partial(cell_place, r))))
    values, given = np.array([each[0] for each in parsed]), np.array([each[1] for each in parsed])

    places: tuple[Callable[[int], str], ...] = (row_place, column_place)
    if not _sites_are_rows(grid, top, own, values, given, sites, clients, matrix_rows):
        own, places, values, given = own[::-1], places[::-1], values.T, given.T
    clients = own[1] if clients is None else clients
    check_size(len(sites), len(clients), f"{grid.name}: ")
    cells_at = np.ix_(
        _positions(list(own[0]), sites, "site", places[0]),
        _positions(list(own[1]), clients, "client", places[1]),
    )
    costs, allowed = (
        np.zeros((len(sites), len(clients)), values.dtype),
        np.zeros((len(sites), len(clients)), bool),
    )
    costs[cells_at], allowed[cells_at] = values, given
    return costs, allowed, clients


def _sites_are_rows(
    grid: Grid,
    top: int,
    own: tuple[Index, Index],
    values: Array,
    given: Array,
    sites: Index,
    clients: Index | None,
    matrix_rows: str | None,
) -> bool:
    if matrix_rows:
        return matrix_rows == "sites"

    def misfit(site_labels: Index, client_labels: Index) -> tuple[float, int]:
        unknown = len(site_labels.keys() - sites.keys()) / len(site_labels)
        missing = len(sites.keys() - site_labels.keys())
        if clients is not None:
            unknown += len(client_labels.keys() - clients.keys()) / len(client_labels)
            missing += len(clients.keys() - client_labels.keys())
        return unknown, missing

    by_rows, by_columns = misfit(*own), misfit(*own[::-1])
    if by_rows != by_columns:
        return by_rows < by_columns
    if by_rows[0]:
        raise InputError(
            f"{grid.place(top)}: neither the columns site, client and cost, nor a matrix labelled with the "
            "site ids; name the columns with --column costs.site=HEADER and so on"
        )
    if own[0].keys() == own[1].keys():
        mirror = [own[1][label] for label in own[0]]
        if all((each[:, mirror] == each[:, mirror].T).all() for each in (values, given)):
            return True
    corner = find_columns(grid.rows[top][:1], "costs", {})
    if "site" in corner or "client" in corner:
        return "site" in corner
    raise InputError(
        f"{grid.name}: the labels fit either way round and the matrix is not symmetric; "
        "say what its rows are with --matrix-rows sites or --matrix-rows clients"
    )
