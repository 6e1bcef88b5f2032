"""Other ways of writing a plant location problem, turned into the one that ``structure.py`` looks for.

Whatever the model means, each step keeps its optimum, except that two may lower it. Either way the result
relaxes the model, so its bounds hold, and a step that guesses wrongly costs speed only. Each step's docstring has the
argument, and tests/addon/test_rewriting.py tries it on near misses.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..mip.model import MatrixModel
from ..mip.reformulation import Reformulation, Rows, shut_to_open
from ..problem.arrays import Array

_LIMITS = ("row_lower", "row_upper")


def rewritten(model: MatrixModel) -> list[Reformulation]:
    """Cases that between them hold an optimal solution. Most models have one."""
    reform = Reformulation.of(model)
    steps = shut_to_open, _with_own_assignments, _with_switched_capacities, _inflow_to_outflow
    for step in (*steps, _without_size_variables, _one_site_per_size, _with_slacks):
        reform = step(reform)
    return _without_overflow(reform)


def _site_of_columns(rows: Rows) -> Array:
    """Per column, the binary of one of its links, or -1."""
    head, site = np.zeros(rows.count, int), np.full(len(rows.uses), -1)
    head[rows.row[rows.value < 0]] = rows.column[rows.value < 0]
    tails = rows.link[rows.row] & (rows.value > 0)
    site[rows.column[tails]] = head[rows.row[tails]]
    return site


def _with_own_assignments(reform: Reformulation) -> Reformulation:
    """Where ``x[j, j]`` both opens a site and serves its own client, a new column does the serving.

    It is at most the old one, and could always equal it, so this is a relaxation. It is exact if a site serves
    itself most cheaply.
    """
    rows, site = reform.rows, _site_of_columns(reform.rows)
    is_site = (np.bincount(site + 1, minlength=len(site) + 1)[1:] > 0) & (site < 0)
    if not rows.client[rows.row[is_site[rows.column]]].any():
        return reform
    others = rows.per_row((site[rows.column] >= 0) & ~is_site[rows.column])
    shaped = rows.client & rows.equation & (rows.per_row(is_site[rows.column]) == 1) & (others == rows.length - 1)
    own = (shaped & (others > 0))[rows.row] & is_site[rows.column]
    head = np.full(rows.count, -1)
    head[rows.row[own]] = rows.column[own]
    own &= (rows.per_row(site[rows.column] == head[rows.row]) == 0)[rows.row]
    if not (count := int(own.sum())):
        return reform
    row, old, new, links = rows.row[own], rows.column[own], len(site) + np.arange(count), np.arange(count)
    reform, value = reform.widened(np.ones(count), True), rows.value[own]
    moved = reform.entries(rows.count, row, new, value) - reform.entries(rows.count, row, old, value)
    reform = reform.changed("sites that serve themselves", matrix=reform.model.matrix + moved)
    return reform.with_rows(reform.entries(count, links, new, 1) - reform.entries(count, links, old, 1), -np.inf, 0)


def _with_switched_capacities(reform: Reformulation) -> Reformulation:
    """In ``load <= capacity``, if one site's links close every term, the capacity may be multiplied by its binary.

    With the binary at 1 the row is the same, and at 0 the links already make the load 0.
    """
    rows = reform.rows
    shaped = rows.inequality & rows.sound & (rows.negative == 0) & (rows.side > 0) & (rows.length > 1)
    if not shaped.any():
        return reform
    site, head = _site_of_columns(rows), np.full(rows.count, -1)
    head[shaped] = site[rows.column[rows.starts[:-1][shaped]]]
    shaped &= (head >= 0) & (rows.per_row(site[rows.column] == head[rows.row]) == rows.length)
    if not len(row := np.flatnonzero(shaped)):
        return reform
    model, binaries = reform.model, reform.entries(rows.count, row, head[row], (rows.side * rows.sign)[row])
    limits = {key: np.where(shaped & np.isfinite(getattr(model, key)), 0, getattr(model, key)) for key in _LIMITS}
    return reform.changed("capacities without a binary", matrix=model.matrix - binaries, **limits)


def _inflow_to_outflow(reform: Reformulation) -> Reformulation:
    """Where inflow equals outflow, a limit on the one is a limit on the other.

    The new row is the old one less a multiple of the equation, which stays, so the solutions are the same.
    """
    rows, balances = reform.rows, {}
    assigns = rows.per_column(rows.client[rows.row]) > 0
    for row in np.flatnonzero(rows.equation & (rows.side == 0) & (rows.negative % rows.length.clip(1) > 0)).tolist():
        columns, values = rows.of(row)
        for side in (values > 0, values < 0):
            if assigns[columns[~side]].all() and not assigns[columns[side]].any():
                balances[columns[side].tobytes()] = row, values[side]
    targets, parts, matrix = [], [], reform.model.matrix
    on_inflow = rows.link & (rows.per_row(assigns[rows.column] & (rows.value > 0)) == 0) & bool(balances)
    for row in np.flatnonzero(on_inflow).tolist():
        columns, values = rows.of(row)
        if found := balances.get(columns[values > 0].tobytes()):
            ratios, (others, weights) = values[values > 0] / found[1], rows.of(found[0])
            if (ratios == ratios[0]).all():
                out, head = -ratios[0] * weights > 0, values < 0
                targets.append(row)
                parts.append(
                    (np.append(others[out], columns[head]), np.append(-ratios[0] * weights[out], values[head]))
                )
    if not targets:
        return reform
    owner = np.repeat(targets, [len(columns) for columns, _ in parts])
    column, value = map(np.concatenate, zip(*parts, strict=True))
    kept = sparse.diags_array(1.0 - np.isin(np.arange(rows.count), targets)) @ matrix
    return reform.changed(
        "capacity on inflow", matrix=kept + reform.entries(rows.count, owner, column, value * rows.sign[owner])
    )


def _without_size_variables(reform: Reformulation) -> Reformulation:
    """A variable that only has to be at least a sum, and gains nothing by being more, is that sum.

    Its cost is not negative, and every other row only holds it down. Lowering it to the sum, which is not negative,
    therefore keeps a solution feasible and no dearer. Its upper bound stays as a row.
    """
    rows, model = reform.rows, reform.model
    turned = np.where(rows.equation & (rows.negative > 1), -1, 1)[rows.row] * rows.value
    defining = (rows.homogeneous | (rows.equation & (rows.side == 0) & rows.sound)) & (rows.per_row(turned < 0) == 1)
    held_up = (rows.value < 0) | ~rows.inequality[rows.row]
    linked = rows.per_column(rows.link[rows.row] & (rows.value > 0)) > 0
    size = ~model.integer & (model.lower == 0) & (model.cost >= 0) & (rows.per_column(held_up) == 1) & linked
    own = defining[rows.row] & (turned < 0) & size[rows.column]
    own &= (rows.per_row(size[rows.column]) == 1)[rows.row]
    if not own.any():
        return reform
    gone, column, weight = rows.column[own], np.full(rows.count, -1), np.ones(rows.count)
    column[rows.row[own]], weight[rows.row[own]] = gone, -turned[own]
    terms, capped = (column[rows.row] >= 0) & ~own, gone[np.isfinite(model.upper[gone])]
    # A bound that its link does not imply stays as a row.
    alone = rows.link[rows.row] & (rows.length == 2)[rows.row] & (rows.value > 0)
    implied = np.full(len(model.cost), np.inf)
    np.minimum.at(
        implied, rows.column[alone], -rows.per_row(np.minimum(rows.value, 0))[rows.row[alone]] / rows.value[alone]
    )
    capped = capped[model.upper[capped] < implied[capped]]
    reform = reform.with_rows(
        reform.entries(len(capped), np.arange(len(capped)), capped, 1), -np.inf, model.upper[capped]
    )
    factors = turned[terms] / weight[rows.row[terms]]
    reform = reform.without_rows(rows.row[own])
    return reform.substituted("a priced capacity variable", gone, column[rows.row[terms]], rows.column[terms], factors)


def _one_site_per_size(reform: Reformulation) -> Reformulation:
    """Where at most one of a site's sizes is built, each size becomes a site with flows of its own.

    A flow becomes the sum of its copies, and the copies of a size that is not built are held at 0. So a flow equals
    the built size's copy, under the same limits. That needs the sizes to stay as they are: none may be a flow.
    """
    rows, model, groups = reform.rows, reform.model, defaultdict(list)
    for row in np.flatnonzero(rows.homogeneous & (rows.negative > 1) & (rows.heads == rows.negative)).tolist():
        columns, values = rows.of(row)
        groups[columns[values < 0].tobytes()].append(row)
    exclusive = (rows.negative == 0) & (rows.per_row(rows.binary[rows.column]) == rows.length) & bool(groups)
    exclusive &= rows.per_row(2 * rows.value > rows.side[rows.row] * (1 + 1e-6)) == rows.length
    sizes = {rows.of(row)[0].tobytes() for row in np.flatnonzero(exclusive).tolist()} & groups.keys()
    replaced: list[int] = []
    old, parts, total, count = [], [], len(model.cost), 0
    is_size = np.zeros(total, bool)
    for key in sizes:
        is_size[np.frombuffer(key, rows.column.dtype)] = True
    for key in sorted(sizes):
        heads = np.frombuffer(key, rows.column.dtype)
        tails = np.unique(np.concatenate([columns[values > 0] for columns, values in map(rows.of, groups[key])]))
        if is_size[tails].any():
            continue
        for row in groups[key]:
            columns, values = rows.of(row)
            for k, room in enumerate(values[values < 0].tolist()):
                copies = total + k * len(tails) + np.searchsorted(tails, columns[values > 0])
                parts.append(
                    (np.full(len(copies) + 1, count), np.append(copies, heads[k]), np.append(values[values > 0], room))
                )
                count += 1
        old.append(np.tile(tails, len(heads)))
        replaced, total = replaced + groups[key], total + len(old[-1])
    if not old:
        return reform
    column = np.concatenate(old)
    if model.lower[column].any() or len(np.unique(column)) < sum(len(np.unique(each)) for each in old):
        return reform
    reform = reform.without_rows(np.array(replaced)).widened(model.upper[column], model.integer[column])
    reform = reform.substituted("several sizes per site", column, column, np.arange(len(model.cost), total), 1)
    return reform.with_rows(reform.entries(count, *map(np.concatenate, zip(*parts, strict=True))), -np.inf, 0)


def _with_slacks(reform: Reformulation) -> Reformulation:
    """A client that takes at most its demand takes exactly that, with a column for what goes unserved.

    The new column is the row's slack: free of cost, at least 0, and in no other row.
    """
    rows, model = reform.rows, reform.model
    site = _site_of_columns(rows)
    free = (site >= 0) & (rows.per_column(rows.client[rows.row]) == 0)
    shaped = rows.inequality & (rows.negative == 0) & (rows.side > 0) & (rows.per_row(free[rows.column]) == rows.length)
    shaped &= (
        rows.per_row(model.cost[rows.column] < 0) > 0 if not (shaped & (rows.length > 1)).any() else rows.length > 0
    )
    optional = [row for row in np.flatnonzero(shaped).tolist() if len(set(site[rows.of(row)[0]])) == rows.length[row]]
    if not optional:
        return reform
    reform, exact = reform.widened(np.full(len(optional), np.inf)), np.isin(np.arange(rows.count), optional)
    slacks = reform.entries(
        rows.count, np.array(optional), len(model.cost) + np.arange(len(optional)), rows.sign[exact]
    )
    limits = {key: np.where(exact, rows.side * rows.sign, getattr(model, key)) for key in _LIMITS}
    return reform.changed("clients that may go unserved", matrix=reform.model.matrix + slacks, **limits)


def _without_overflow(reform: Reformulation) -> list[Reformulation]:
    """In ``load - overflow <= M y``, what overflows becomes flows of its own, which need no site.

    Whole clients cannot be divided so. There, one case has no overflow. The other has at least a unit of it, and
    charges half its penalty at once and half on flows that may be split.

    Any solution is found in some case at no more cost: move the overflowing share of each flow to its copy. With whole
    loads and capacities, an overflow is at least their common divisor. The converse may fail, since a flow and its
    copy each have the flow's upper bound, so this is a relaxation. No flow may be a site of these rows.
    """
    rows, model = reform.rows, reform.model
    spare = (rows.uses == 1) & (model.cost > 0) & (model.lower == 0) & (model.upper == np.inf) & ~model.integer
    shaped = rows.homogeneous & (rows.negative == 2) & (rows.heads == 1)
    own = (rows.value < 0) & spare[rows.column] & shaped[rows.row]
    soft = np.isin(np.arange(rows.count), rows.row[own])
    tails, gone, note = soft[rows.row] & (rows.value > 0), rows.column[own], "overflow at a penalty"
    column = rows.column[tails]
    is_site = np.isin(column, rows.column[soft[rows.row] & (rows.value < 0)])
    if not own.any() or model.lower[column].any() or is_site.any() or len(np.unique(column)) < len(column):
        return [reform]
    overflow, weight = np.zeros(rows.count, int), np.ones(rows.count)
    overflow[rows.row[own]], weight[rows.row[own]] = gone, -rows.value[own]
    cases, copies = [], len(model.cost) + np.arange(len(column))
    if model.integer[column].any():
        terms = soft[rows.row] & ~own
        amounts = rows.value[terms] * 2**16  # rows may have been scaled down by powers of two
        if not model.integer[column].all() or (amounts % 1).any() or np.abs(amounts).max() > 2**60:
            return [reform]
        cases = [reform.substituted(note, gone, gone[:0], gone[:0], 1)]
        steps = np.gcd.reduceat(np.abs(amounts).astype(np.int64), np.flatnonzero(np.diff(rows.row[terms], prepend=-1)))
        unit = float((steps / 2**16 * model.cost[gone] / -rows.value[own]).min())
        halved = np.where(np.isin(np.arange(len(model.cost)), gone), model.cost / 2, model.cost)
        reform = replace(reform, bonus=unit / 2).changed(
            cost=halved, integer=model.integer & ~np.isin(np.arange(len(halved)), column)
        )
    reform = reform.widened(model.upper[column])
    kept = reform.model.matrix[np.flatnonzero(soft)] @ sparse.diags_array(
        1.0 - np.isin(np.arange(len(reform.model.cost)), gone)
    )
    factors = np.concatenate([rows.value[tails] / weight[rows.row[tails]], np.ones(len(column))])
    limits = model.row_lower[soft], model.row_upper[soft]
    reform = reform.without_rows(np.flatnonzero(soft))
    reform = reform.substituted(note, gone, np.append(overflow[rows.row[tails]], column), np.tile(copies, 2), factors)
    return [*cases, reform.with_rows(kept, *limits)]
