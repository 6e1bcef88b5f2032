"""What the value of a binary implies, written into the rows. The solutions stay, and the relaxation gets tighter.

Modellers state one rule in many ways, mostly with big Ms. These steps bring those ways to the same strong form.
"""

import numpy as np
from scipy import sparse

from ...mip.entries import ranks, row_of_entries, selection, spans, starts_of
from ...mip.reformulation import Reformulation
from ...problem.arrays import Array
from . import parameters as params
from .sides import Sides, difference, rounded_up
from .sites import Sites

_JUST_ENOUGH = 1 + 2.0**-40  # a bound that propagation takes from a demand passes it by less than this factor


def _pairs(keys: Array, others: Array) -> tuple[Array, Array]:
    """The places in each at which they are equal."""
    order = np.argsort(others, kind="stable")
    at, place = spans(starts_of(np.bincount(others, minlength=keys.max(initial=0) + 1)), keys)
    return place, order[at]


def with_conditions_split(reform: Reformulation, sides: Sides) -> Reformulation:
    """``x <= y`` wherever a row cannot supply a binary x without the binary y, as in ``2 x <= y + z``."""
    capacity = sides.capacities(reform.model.upper)
    short = np.isfinite(capacity) & (sides.n_supplies > 1) & (sides.n_supplies <= params.LARGEST_GUARD)
    binary = reform.model.binary[sides.column] & short[sides.row]
    uses, supplies = (np.flatnonzero(binary & (sign * sides.value > 0)) for sign in (1, -1))
    use, supply = _pairs(sides.row[uses], sides.row[supplies])
    use, supply = uses[use], supplies[supply]
    row, together = sides.row[use], sides.value[use] - sides.value[supply]
    needed = together - capacity[row] > params.DEEP * (together + np.abs(sides.side[row]))
    if not needed.any():
        return reform
    x, y = np.unique(sides.column[np.array([use, supply])[:, needed]], axis=1)
    return reform.with_rows(selection(x, sides.width) - selection(y, sides.width), -np.inf, 0)


def with_whole_deliveries(reform: Reformulation, sides: Sides) -> Reformulation:
    """``flow = demand * x`` where each flow into a demand needs its own binary, and at most one of those is 1."""
    model, binary, supply = reform.model, reform.model.binary[sides.column], sides.value < 0
    linking = (sides.n_uses == 1) & (sides.n_supplies == 1) & (sides.side == 0)
    linking &= (sides.per_row(binary & supply) == 1) & (sides.per_row(binary) == 1)
    crowding = binary & (sides.value > (0.5 + params.DEEP) * sides.side[sides.row])
    choices = np.flatnonzero(crowding & ((sides.n_supplies == 0) & (sides.n_uses > 1))[sides.row])
    if not (linking.any() and len(choices)):
        return reform
    choices = choices[ranks(sides.column[choices], -sides.n_uses[sides.row[choices]]) < params.CHOICES]
    flows, switches = (sides.column[linking[sides.row] & part] for part in (~supply, supply))
    link, choice = _pairs(switches, sides.column[choices])
    full = sides.side[sides.row] / sides.value
    entries = np.flatnonzero(supply & (full > 0) & (model.upper[sides.column] <= full * _JUST_ENOUGH))
    entry, at = _pairs(sides.column[entries], flows[link])
    entry, x = entries[entry], switches[link[at]]
    # Per demand and row of choices: each supply once, and each binary once.
    group = np.unique(sides.row[entry] * sides.count + sides.row[choices[choice[at]]], return_inverse=True)[1]
    whole = (ranks(group * sides.width + x, x) == 0) & (ranks(group * sides.width + sides.column[entry], x) == 0)
    whole &= np.bincount(group, whole)[group] == sides.n_supplies[sides.row[entry]]
    if not whole.any():
        return reform
    entry, x, row = entry[whole], x[whole], np.arange(whole.sum())
    matrix = selection(sides.column[entry], sides.width) - reform.entries(len(row), row, x, full[entry])
    return reform.with_rows(matrix, 0, 0)


def with_tight_conditions(reform: Reformulation, sites: Sites) -> Reformulation:
    """A row that holds only if a binary is 1, as ``load >= least - M (1 - y)`` does, loses the slack it has at 0.

    There the columns that the binary owns are 0 too. With the binary at 1 the row is as it was.
    """
    model, sides = reform.model, Sides(reform.model)
    uses = np.flatnonzero((sides.value > 0) & (sides.side > 0)[sides.row])
    heads = uses[model.binary[sides.column[uses]]]
    heads = heads[ranks(sides.row[heads], -sides.value[heads]) == 0]
    head, guard = np.full(sides.count, -1), np.full(sides.width, len(sites.guards))
    head[sides.row[heads]], guard[sites.guards] = sides.column[heads], np.arange(len(sites.guards))
    uses = uses[(head[sides.row[uses]] >= 0) & (head[sides.row[uses]] != sides.column[uses])]
    at, owner = spans(sites.owned.indptr, guards := np.intersect1d(guard[head[head >= 0]], guard[sites.guards]))
    owned = guards[owner] * sides.width + sites.owned.indices[at]
    uses = uses[~np.isin(guard[head[sides.row[uses]]] * sides.width + sides.column[uses], owned)]
    most = np.bincount(sides.row[uses], sides.value[uses] * model.upper[sides.column[uses]], sides.count)
    heads = heads[most[sides.row[heads]] < (1 - params.DEEP) * sides.side[sides.row[heads]]]
    if not len(heads):
        return reform
    row, value = sides.row[heads], sides.value.copy()
    most, kept = rounded_up(most[row], most[row]), np.isin(sides.row, row)
    value[heads] = most - difference(sides.side[row], value[heads], value[heads], 1)
    matrix = reform.entries(len(row), np.searchsorted(row, sides.row[kept]), sides.column[kept], value[kept])
    return _without_sides(reform, sides, row).with_rows(matrix, -np.inf, most)


def with_switched_limits(reform: Reformulation, sites: Sites) -> Reformulation:
    """A limit on columns that one guard owns is 0 while that is shut: ``load <= capacity * y``."""
    sides = Sides(reform.model)
    rows = np.flatnonzero((sides.side > 0) & (sides.n_uses > 1))
    shared = sparse.csr_array(sides.uses[rows] @ sites.owned.T)
    row, guard = rows[row_of_entries(shared)], shared.indices
    whole = np.flatnonzero(shared.data == sides.n_uses[row])
    whole = whole[(sides.uses[row[whole]] @ np.isin(np.arange(sides.uses.shape[1]), sites.columns)) == 0]
    whole = whole[ranks(row[whole], np.diff(sites.owned.indptr)[guard[whole]]) == 0]
    if not len(whole):
        return reform
    row, guard, model = row[whole], sites.guards[guard[whole]], reform.model
    origin, sign = sides.origin[row], sides.sign[row]
    matrix = sparse.diags_array(sign) @ model.matrix[origin] - reform.entries(
        len(row), np.arange(len(row)), guard, sides.side[row]
    )
    return _without_sides(reform, sides, row[model.upper[guard] <= 1]).with_rows(matrix, -np.inf, 0)


def _without_sides(reform: Reformulation, sides: Sides, rows: Array) -> Reformulation:
    """Equations stay."""
    low, high = reform.model.row_lower.copy(), reform.model.row_upper.copy()
    rows = rows[(low < high)[sides.origin[rows]]]
    high[sides.origin[rows[sides.sign[rows] > 0]]], low[sides.origin[rows[sides.sign[rows] < 0]]] = np.inf, -np.inf
    return reform.changed(row_lower=low, row_upper=high)
