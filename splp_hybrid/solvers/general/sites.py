"""Finding a model's sites by what they do: probing, by the propagation of zeros.

A *guard* is one opening variable, or several that supply the same row, such as the sizes of a site. It *owns* the
columns that fall to 0 when all of it is 0. That takes signs only, so no rounding enters it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ...mip.entries import by_rows, row_of_entries, selection
from ...mip.model import MatrixModel
from ...mip.reformulation import Reformulation
from ...problem.arrays import Array
from . import parameters as params
from .sides import Sides


@dataclass(frozen=True)
class Sites:
    columns: Array  # the opening variables, and the sums of those that guard together
    guards: Array  # the columns that own others: sites, and also assignments that switch flows
    owned: Any  # [guard, column]
    tiers: list[Array]  # columns of sites that compete for the same work
    counts: Array  # per tier, the column that counts its open sites
    sums: Any  # [sum or count, column]: what each of the last columns adds up
    own: Array  # the opening variables alone
    reach: Any  # [opening variable, column]: itself, and what its guards own

    @cached_property
    def owners(self) -> Any:
        return self.owned.T


def with_sites(reform: Reformulation, may_open: Array | None = None) -> tuple[Reformulation, Sites] | None:
    """With a column for each guard of several variables, and for each tier. ``may_open`` is the user's hint."""
    model, sides = reform.model, Sides(reform.model)
    opens = _opens(model, sides) & (True if may_open is None else may_open[sides.column])
    if not opens.any():
        return None
    members = _candidates(sides, opens)
    members, owned = _minimal(members, _propagated(sides, members))
    if (np.diff(members.indptr) * np.diff(owned.indptr)).sum() > params.PROBING * len(sides.row):
        alone = np.diff(members.indptr) == 1  # the others overlap too much to be sizes or periods of sites
        members, owned = members[alone], owned[alone]
    size = np.diff(members.indptr)
    share = np.maximum(sides.n_uses, 1) / np.maximum(sides.n_supplies, 1)
    weight = np.bincount(sides.column[opens], share[sides.row[opens]], len(model.cost))
    # A station may own nothing but the number of its vehicles, which then do the covering.
    vehicles = (sides.value < 0) & (model.integer & (model.upper > 1))[sides.column]
    through = owned @ np.bincount(sides.column[vehicles], share[sides.row[vehicles]], len(model.cost))
    np.maximum.at(weight, members.indices, np.repeat(np.maximum(_owned_directly(members, owned), through) / size, size))
    dependent = (members @ weight >= params.LEAST_OWNED * size) @ owned > 0
    is_site = weight >= np.where(dependent, params.LEAST_OWNED_BY_DEPENDENT, params.LEAST_OWNED)
    # The workers or machines of a site are decided once it is.
    is_site &= (model.upper <= 1) | (((size == 1) & (members @ (is_site & (model.upper <= 1)) > 0)) @ owned == 0)
    if not is_site.any():
        return None
    worth_a_sum = np.diff(owned.indptr) >= size + params.LEAST_OWNED_BY_DEPENDENT  # unlike a covering row's sites
    kept = (size == 1) | (worth_a_sum & (members @ is_site == size))
    members, owned, several = members[kept], owned[kept], size[kept] > 1
    guards, sums = members.indices[members.indptr[:-1]], len(model.cost) + np.arange(several.sum())
    guards[several], columns = sums, np.append(np.flatnonzero(is_site), sums)
    own = sparse.vstack([selection(np.flatnonzero(is_site), len(model.cost)), members[several]], format="csr")
    belongs = sparse.vstack([own[: is_site.sum()] @ members.T, selection(np.flatnonzero(several), len(guards))])
    reach = sparse.csr_array(own + belongs @ owned > 0).astype(float)
    contested = sides.contested(is_site)
    rivals = reach @ by_rows(sides.row[contested], sides.column[contested], 1.0, sides.uses.shape).T
    tiers = [columns[each] for each in _tiers(reach, sparse.csr_array(rivals))]
    reform = _with_sums(reform, members[several])
    counts = len(reform.model.cost) + np.arange(len(tiers))
    tier = np.repeat(np.arange(len(tiers)), [len(each) for each in tiers])
    reform = _with_sums(reform, reform.entries(len(tiers), tier, np.concatenate([*tiers, counts[:0]]), 1))
    added = np.arange(len(model.cost), len(reform.model.cost))
    terms = reform.model.matrix[len(model.row_lower) :] + selection(added, len(reform.model.cost))
    # A guard owns the sums whose members all fall to 0 with it, and a sum its own members.
    within = sparse.csr_array((owned + members) @ members[several].T)
    whole = within.data == size[kept][several][within.indices]
    more = by_rows(row_of_entries(within)[whole], within.indices[whole], 1.0, within.shape)
    owned = sparse.hstack([owned + members, more, sparse.csr_array((len(guards), len(tiers)))], format="csr")
    owned, reach = owned - selection(guards, owned.shape[1]), reach[: is_site.sum()]
    reach.resize((reach.shape[0], owned.shape[1]))
    return reform, Sites(columns, guards, owned, tiers, counts, terms, np.flatnonzero(is_site), reach)


def _owned_directly(guards: Any, owned: Any) -> Array:
    """Per guard, how many columns it owns. For several variables, less those that a single guard among them owns.

    The links of which an open depot needs one own its flows only through the depot's own variable.
    """
    count, alone = np.diff(owned.indptr), np.diff(guards.indptr) == 1
    through = sparse.csr_array((owned + guards)[~alone] @ guards[alone].T @ owned[alone])
    count[~alone] = np.diff(sparse.csr_array(owned[~alone] > through).indptr)
    return count


def _with_sums(reform: Reformulation, terms: Any) -> Reformulation:
    """An integer column for the sum of each row of ``terms``."""
    if not (count := terms.shape[0]):
        return reform
    matrix = sparse.hstack([terms, -sparse.eye_array(count)], format="csr")
    return reform.widened(terms @ reform.model.upper, True).with_rows(matrix, 0, 0)


def _opens(model: MatrixModel, sides: Sides) -> Array:
    """Per entry: it is a supply by a binary, or by an integer of which one unit serves several units of a use."""
    least = np.full(sides.count, np.inf)
    np.minimum.at(least, sides.row[sides.value > 0], sides.value[sides.value > 0])
    lumpy = (model.upper[sides.column] <= 1) | (-sides.value > least[sides.row])
    return (sides.value < 0) & model.integer[sides.column] & lumpy


def _candidates(sides: Sides, opens: Array) -> Any:
    """Each opening variable alone, then the different sets of them on which all the supplies of a row depend."""
    width, alone = sides.width, np.unique(sides.column[opens])
    short = (sides.side <= 0) & (sides.n_supplies > 0) & (sides.n_supplies <= params.LARGEST_GUARD)
    direct = sides.per_row(opens) == sides.n_supplies
    groups = sides.supplies[np.flatnonzero(short & direct & (sides.n_supplies > 1))]
    groups = sparse.vstack([groups, _behind_supplies(sides, opens, short & (sides.n_uses > 0))], format="csr")
    keys = groups @ np.random.default_rng(0).integers(2**45, size=width).astype(float)
    groups = groups[np.sort(np.unique(keys, return_index=True)[1])]
    if (groups @ np.bincount(sides.supplies.indices, minlength=width)).sum() > params.PROBING * len(sides.row):
        groups = groups[:0]  # as in a covering model, whose rows already say all that such guards would
    return sparse.vstack([selection(alone, width), groups], format="csr")


def _behind_supplies(sides: Sides, opens: Array, usable: Array) -> Any:
    """For rows with many uses, the opening variables that switch their supplies, as in capacity built year by year.

    Those that serve another, as a depot's links do, are left out: that one already guards what they would.
    """
    width, n_opening = sides.width, sides.per_row(opens)
    known = np.bincount(sides.column[opens], minlength=width) > 0
    many = np.flatnonzero(usable & (sides.n_uses >= params.LEAST_OWNED_BY_DEPENDENT) & (n_opening < sides.n_supplies))
    if not len(many):
        return selection(many, width)
    passing = np.flatnonzero(usable & (sides.n_uses == 1))
    passing = passing[sides.uses[passing] @ known == 0]
    known &= sides.uses.T @ (usable & (n_opening == 1) & (sides.n_supplies == 1)) == 0
    column, supplies, own = sides.uses[passing].indices, sides.supplies[passing], np.flatnonzero(known)
    sources = by_rows(own, own, 1.0, (width, width))  # [column, opening variable]
    for _ in range(params.LARGEST_GUARD):
        if not len(ready := np.flatnonzero(~known[column] & (supplies @ ~known == 0))):
            break
        fresh, first = np.unique(column[ready], return_index=True)
        sources = sources + by_rows(fresh, ready[first], 1.0, (width, len(passing))) @ supplies @ sources
        known[fresh] = True
    groups = sparse.csr_array(sides.supplies[many[sides.supplies[many] @ ~known == 0]] @ sources > 0).astype(float)
    size = np.diff(groups.indptr)
    return groups[(size > 1) & (size <= params.LARGEST_GUARD)]


def _propagated(sides: Sides, guards: Any) -> Any:
    """All probes at once. A row without slack at 0 whose supplies are all 0 holds its uses at 0."""
    rows = np.flatnonzero((sides.side <= 0) & (sides.n_uses > 0) & (sides.n_supplies > 0))
    supplied, uses, needed = sides.supplies[rows].T.tocsr(), sides.uses[rows], sides.n_supplies[rows]
    zero, fresh, lost = guards, guards, sparse.csr_array((guards.shape[0], len(rows)))
    for _ in range(params.PROBING_DEPTH):
        lost = lost + fresh @ supplied
        dry, at = lost.data == needed[lost.indices], row_of_entries(lost)
        reached = by_rows(at[dry], lost.indices[dry], 1.0, lost.shape) @ uses
        lost.data[dry], reached.data[:] = 0, 1
        fresh = (reached > zero).astype(float)
        if not fresh.nnz or zero.nnz + fresh.nnz > params.PROBING * len(sides.row):
            break
        zero = zero + fresh
    return zero - guards


def _minimal(guards: Any, owned: Any) -> tuple[Any, Any]:
    """Without the guards that own nothing, or no more than a part of them does, or that list different sites."""
    size, count, shared = np.diff(guards.indptr), np.diff(owned.indptr), sparse.csr_array(guards @ guards.T)
    whole, part = row_of_entries(shared), shared.indices
    inside = (shared.data == size[part]) & (size[part] < size[whole])
    largest = np.zeros(len(size), int)
    np.maximum.at(largest, whole[inside], count[part[inside]])
    together = np.diff((by_rows(whole[inside], part[inside], 1.0, shared.shape) @ owned).indptr)
    useful = (count > largest) & ((largest < params.LEAST_OWNED_BY_DEPENDENT) | (together < params.APART * largest))
    return guards[useful], owned[useful]


def _tiers(reach: Any, rivals: Any) -> list[Array]:
    """Sites belong together if their columns meet in a row, unless they are sizes of one site or work in series."""
    size, shared = np.diff(reach.indptr), sparse.csr_array(reach @ reach.T)
    site, other = row_of_entries(shared), shared.indices
    alike = 2 * shared.data >= np.minimum(size[site], size[other])
    colour = _coloured(by_rows(site[alike], other[alike], 1.0, shared.shape), size)
    # Sites in series share a few columns. So do hubs, but then all with all, which takes many colours.
    peers = colour[site] == colour[other]
    stage = _coloured(by_rows(site[peers], other[peers], 1.0, shared.shape), size)
    colour = colour * params.STAGES + stage * ~np.isin(colour, colour[stage >= params.STAGES])
    site = row_of_entries(rivals)
    meeting = np.unique(colour[site] * rivals.shape[1] + rivals.indices, return_inverse=True)[1]
    # A row on just two sites, such as a saving for sharing a place, does not join tiers that they have without it.
    crowd = np.bincount(meeting)[meeting] > 2
    joins = crowd | (np.bincount(meeting, ~np.isin(site, site[crowd])) > 0)[meeting]
    label = _components(len(size), site[joins], meeting[joins])
    return [np.flatnonzero(label == each) for each in np.flatnonzero(np.bincount(label) > 1)]


def _components(count: int, site: Array, meeting: Array) -> Array:
    """Per site, the first that meetings connect it to. SciPy's graph routines take a tenth of a second to import."""
    label = np.arange(count)
    while True:
        least = np.full(meeting.max(initial=0) + 1, count)
        np.minimum.at(least, meeting, label[site])
        if (least[meeting] == label[site]).all():
            return label
        np.minimum.at(label, label[site], least[meeting])
        while (label[label] != label).any():
            label = label[label]


def _coloured(graph: Any, size: Array) -> Array:
    """Greedily, the smallest first."""
    colour = np.where(np.diff(graph.indptr) > 1, -1, 0)
    for site in np.flatnonzero(colour)[np.argsort(size[colour != 0], kind="stable")].tolist():
        taken = set(colour[graph.indices[graph.indptr[site] : graph.indptr[site + 1]]].tolist())
        colour[site] = next(each for each in range(len(taken) + 1) if each not in taken)
    return colour
