"""Reading demands and capacities, or the longest trip, off the rows that are left over."""

from typing import NamedTuple

import numpy as np

from ..mip.reformulation import Rows
from ..problem.arrays import Array, places_among
from .structure import Structure


class Loads(NamedTuple):
    demands: Array
    capacities: Array  # per site, and last for the columns that need none
    rows: Array  # those that they stand for exactly


def find_loads(rows: Rows, s: Structure) -> Loads | None:
    """A link that does not always hold is a capacity, if each client weighs the same in all of them.

    Several such links of one site, as for periods, are added up, which relaxes them.
    """
    m, n = len(s.sites), len(s.client_rows)
    pair, site_of = places_among(s.pairs, len(s.lower)), places_among(s.sites, len(s.lower))
    head = np.full(rows.count, -1)
    head[rows.row[rows.value < 0]] = site_of[rows.column[rows.value < 0]]
    live = (rows.value > 0) & (s.upper[rows.column] > 0)
    own = live & (pair[rows.column] >= 0) & (s.pair_site[pair[rows.column]] == head[rows.row])
    limiting = rows.link & ~s.implied & (head >= 0) & (rows.per_row(own) > 1)
    if not limiting.any():
        return None
    own &= limiting[rows.row]
    weight = np.bincount(pair[rows.column[own]], rows.value[own], len(s.pairs)) * s.full
    room = np.bincount(head[limiting], -rows.per_row(np.minimum(rows.value, 0))[limiting], m + 1)
    used = np.flatnonzero((s.upper[s.pairs] > 0) & np.isin(s.pair_site, head[limiting]))
    site, client, weight = s.pair_site[used], s.pair_client[used], weight[used]

    # Each row may be in a unit of its own. Units spread from one site to those that share a client with it.
    unit, demands = np.full(m + 1, np.nan), np.full(n, np.nan)
    while len(waiting := np.flatnonzero(np.isnan(unit[site]))):
        shared = waiting[(demands[client[waiting]] > 0) & (weight[waiting] > 0)]
        unit[site[shared]] = weight[shared] / demands[client[shared]]
        if not len(shared):
            unit[
                np.bincount(site[waiting], weight[waiting] > 0).argmax() if weight[waiting].any() else site[waiting]
            ] = 1
        fresh = np.isnan(demands[client]) & ~np.isnan(unit[site])
        demands[client[fresh]] = weight[fresh] / unit[site[fresh]]
    demands = np.nan_to_num(demands)
    counted = demands[client] * unit[site]
    sound = ~np.isin(np.arange(m + 1), site[counted > weight * (1 + 1e-13)]) & ~np.isnan(unit)
    exact = sound & ~np.isin(np.arange(m + 1), site[counted < weight * (1 - 1e-13)])
    exact &= np.bincount(head[limiting], minlength=m + 1) == 1
    complete = limiting & exact[head] & (rows.per_row(own) == rows.per_row(live))
    return Loads(_tidy(demands), _tidy(np.where(sound, room / unit, np.inf)), np.flatnonzero(complete))


def _tidy(values: Array) -> Array:
    """Without the last bits that dividing has spoilt."""
    return np.where(np.isclose(values, values.round(6), rtol=1e-14, atol=0), values.round(6), values)


def find_trips(rows: Rows, s: Structure, worst: int, whole: Array) -> tuple[Array, Array] | None:
    """Per pair, the value that it forces on the column ``worst``, and the rows that say so. None unless all do."""
    pair = places_among(s.pairs, len(s.lower))
    own = rows.column == worst
    bounding, weight = np.isin(np.arange(rows.count), rows.row[own]), rows.per_row(own * -rows.value)
    terms = bounding[rows.row] & ~own
    k, row = pair[rows.column[terms]], rows.row[terms]
    shaped = rows.inequality & (rows.side == 0) & (rows.negative == 1) & (weight > 0)
    if not len(k) or not shaped[bounding].all() or (k < 0).any():
        return None
    if (s.pair_client[k][1:] != s.pair_client[k][:-1])[row[1:] == row[:-1]].any():
        return None
    # A client that is split pays an average in a row of all its pairs, but less than that in rows of some.
    if not (whole[s.pairs] & (s.full == 1)).all() and len(np.unique(s.pair_client[k])) < len(np.unique(row)):
        return None
    trips = np.zeros(len(s.pairs))
    np.maximum.at(trips, k, rows.value[terms] * s.full[k] / weight[row])
    return trips, np.flatnonzero(bounding)
