"""Finding the rows and columns of a linear model that make a plant location problem.

A client is a row ``sum a x = b`` or ``>= b`` with positive a and b. A link is a row
``sum a x <= M y`` with binary y, which closes its x when y is 0. Whatever is picked, the rows picked
are a relaxation of the model, so a wrong guess costs speed but never validity.
"""

from dataclasses import dataclass

import numpy as np

from ..mip.entries import row_of_entries, spans, starts_of
from ..mip.model import MatrixModel
from ..problem.arrays import Array, places_among
from ..problem.errors import InputError

SLACK = 1e-9  # relative, for comparing coefficients


@dataclass(frozen=True)
class Structure:
    lower: Array  # the columns' bounds, tightened by rows with a single entry
    upper: Array
    sites: Array  # the opening columns
    client_rows: Array
    # Per assignment column:
    pairs: Array
    pair_site: Array  # place in `sites`, or len(sites) if it needs no site
    pair_client: Array
    full: Array  # its value when it serves the whole client
    most: Array  # its largest value with its site open
    implied: Array  # per row: it holds in every solution that gives each client to one open site


def find_structure(model: MatrixModel, may_open: Array | None = None, may_assign: Array | None = None) -> Structure:
    """The two masks over columns are the user's hints."""
    matrix = model.matrix
    n_rows, n_columns = matrix.shape
    lengths = np.diff(matrix.indptr)
    row, column, value = row_of_entries(matrix), matrix.indices, matrix.data

    def per_row(weights: Array) -> Array:
        return np.bincount(row, weights, n_rows)

    lower, upper = single_bounds(model)
    binary = model.integer & (lower >= 0) & (upper <= 1)
    positive, sound = per_row(value > 0), per_row(lower[column] < 0) == 0
    negative = lengths - positive
    # For rows whose entries have one sign, the limits on the sum of their magnitudes.
    one_sign = sound & (positive * negative == 0) & (lengths > 0)
    demand = np.where(negative == 0, model.row_lower, -model.row_upper)
    supply = np.where(negative == 0, model.row_upper, -model.row_lower)
    idle = one_sign & (demand <= 0) & ((supply == 0) | (supply == np.inf))  # as for a client without demand
    np.minimum.at(upper, column[(idle & (supply == 0))[row]], 0)

    flip, head, big_m, site_of = _links(model, row, binary if may_open is None else binary & may_open, sound)
    signed = value * flip[row]
    tails = np.flatnonzero(signed > 0)
    # Clients.
    shaped = one_sign & (demand > 0) & np.isfinite(demand)
    if may_assign is not None:
        shaped &= per_row(~may_assign[column]) == 0
    linked = per_row(site_of[column] >= 0)
    client_rows = _pick_clients(model, np.flatnonzero(shaped & (linked > 0)), linked / np.maximum(lengths, 1), site_of)
    if not len(client_rows):
        raise InputError(
            "no plant location problem found in the model. Looked for binary opening variables y, links of the "
            "form x <= y or sum(x) <= M y, and rows of the form sum(x) = b or >= b over the linked, "
            f"non-negative x. Found {int(binary.sum()):,} binary variables, {int((flip != 0).sum()):,} links, "
            f"and {int(shaped.sum()):,} such rows, none of them over linked variables"
        )
    client_of = places_among(client_rows, n_rows)
    entries = np.flatnonzero(client_of[row] >= 0)
    pairs = column[entries]
    sites = np.unique(site_of[pairs][site_of[pairs] >= 0])
    full, most = np.full(n_columns, np.nan), upper.copy()
    full[pairs] = demand[row[entries]] / np.abs(value[entries])
    np.minimum.at(most, column[tails], big_m[row[tails]] / signed[tails])

    own = (signed > 0) & (site_of[column] == head[row]) & (~np.isnan(full[column]) | (upper[column] <= 0))
    load = per_row(np.where(own & (upper[column] > 0), signed * full[column], 0))
    one_sided = np.isinf(model.row_lower) | np.isinf(model.row_upper)
    implied = (flip != 0) & one_sided & (per_row(own) == lengths - 1) & (load <= big_m * (1 + SLACK))
    implied[client_rows] = implied[idle] = True
    settled = np.isnan(full) | (upper <= 0) | (upper >= full * (1 - SLACK))
    implied |= (lengths == 1) & (per_row(settled[column]) == 1)
    pair_site = np.where(site_of[pairs] < 0, len(sites), np.searchsorted(sites, site_of[pairs]))
    per_pair = pairs, pair_site, client_of[row[entries]], full[pairs], most[pairs]
    return Structure(lower, upper, sites, client_rows, *per_pair, implied)


def _links(model: MatrixModel, row: Array, may_head: Array, sound: Array) -> tuple[Array, Array, Array, Array]:
    """Per row: the sign that makes it a link ``... <= 0`` or else 0, its site and its big M. Per column: its site."""
    (n_rows, n_columns), column, value = model.matrix.shape, model.matrix.indices, model.matrix.data

    def alone(sign: Array) -> Array:
        return (np.bincount(row, sign, n_rows) == 1) & (np.bincount(row, sign & may_head[column], n_rows) == 1)

    as_upper, as_lower = (model.row_upper == 0) & alone(value < 0), (model.row_lower == 0) & alone(value > 0)
    flip = np.where(as_upper, 1, np.where(as_lower, -1, 0)) * (sound & (np.diff(model.matrix.indptr) > 1))
    signed = value * flip[row]
    head, big_m = np.full(n_rows, -1), np.zeros(n_rows)
    head[row[signed < 0]], big_m[row[signed < 0]] = column[signed < 0], -signed[signed < 0]
    tails = np.flatnonzero(signed > 0)
    heads = head[row[tails]]
    # Of a column's several sites the likeliest stays: one that is not linked itself, with many links.
    is_tail = np.bincount(column[tails], minlength=n_columns) > 0
    by_weight = np.lexsort((np.bincount(heads, minlength=n_columns)[heads], ~is_tail[heads]))
    site_of = np.full(n_columns, -1)
    site_of[column[tails[by_weight]]] = heads[by_weight]
    return flip, head, big_m, site_of


def single_bounds(model: MatrixModel) -> tuple[Array, Array]:
    """The columns' bounds, tightened by the rows with a single entry."""
    lower, upper, row = model.lower.copy(), model.upper.copy(), row_of_entries(model.matrix)
    alone = np.flatnonzero(np.diff(model.matrix.indptr)[row] == 1)
    column, value = model.matrix.indices[alone], model.matrix.data[alone]
    ends = model.row_lower[row[alone]] / value, model.row_upper[row[alone]] / value
    np.maximum.at(lower, column, np.minimum(*ends))
    np.minimum.at(upper, column, np.maximum(*ends))
    whole = model.integer
    return np.where(whole, np.ceil(lower - SLACK), lower), np.where(whole, np.floor(upper + SLACK), upper)


def _pick_clients(model: MatrixModel, rows: Array, linked_share: Array, site_of: Array) -> Array:
    """The likeliest rows that share no column, and in which no site of another is an assignment."""
    (entries, own), width = spans(model.matrix.indptr, rows), len(site_of) + 1
    column, lengths = model.matrix.indices[entries], np.diff(model.matrix.indptr)[rows]
    keys = own * width + site_of[column] + 1
    in_order = np.sort(keys)
    spread = np.bincount(own[np.diff(in_order, prepend=-1) > 0], minlength=len(rows)) / lengths  # one column per site
    heads = np.flatnonzero(np.bincount(site_of + 1, minlength=width)[column + 1])
    inward = np.isin(keys, own[heads] * width + column[heads] + 1)  # a rule among this client's own columns is no link
    starts, outward = starts_of(lengths).tolist(), (site_of[column] >= 0) & ~inward
    order = np.lexsort((-lengths, (model.row_lower != model.row_upper)[rows], -linked_share[rows] * spread))
    assigns, opens = np.zeros(len(site_of), bool), np.zeros(len(site_of), bool)
    picked = []
    for k in order.tolist():
        columns = column[span := slice(starts[k], starts[k + 1])]
        sites = site_of[columns[outward[span]]]
        if len(sites) and not ((assigns[columns] | opens[columns]).any() or assigns[sites].any()):
            assigns[columns] = opens[sites] = True
            site_of[columns[inward[span]]] = -1
            picked.append(rows[k])
    return np.array(sorted(picked), int)
