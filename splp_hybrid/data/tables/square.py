"""Cost tables whose sites and clients are the same places. They often leave out the diagonal, or the way back."""

from copy import copy

import numpy as np

from ...problem.arguments import DistinctLabels
from ...problem.arrays import Array
from ...problem.errors import listing, shown
from .costs import Entries
from .ends import Rosters
from .matching import are_serials

# Serial numbers, which sites and clients share by chance, name the same places if the diagonal is less likely than this
# to be empty by chance: surely enough to fill it in, and enough to ask.
_SURE, _LIKELY = 0.001, 0.05
_OUTCOMES = {
    True: "each serves itself at no cost. If it may not, give --diagonal forbidden or confirm with --diagonal zero",
    False: "none can serve itself. If they can, give --diagonal zero or confirm with --diagonal forbidden",
}


def complete(entries: Entries, rosters: Rosters) -> None:
    settings, (m, n) = entries.table.settings, entries.listed[3]
    if settings.symmetric and not entries.extras:
        _join_labels(entries, rosters)
    elif not settings.weighs_evidence:
        return
    elif len(entries.length) == m * n:
        return _warn_of_zeros(entries) if m == n > 2 else None
    site_of, client_of = _twins(entries)
    if settings.symmetric:
        _mirror(entries, site_of, client_of)
    elif _is_triangle(entries, site_of, client_of):
        entries.table.warnings.append(
            f"{entries.table.sheet.name}: each pair of places is listed one way only, so the way back is forbidden. "
            "If it is the same both ways, give --symmetric"
        )
    if settings.diagonal != "forbidden":
        _fill_diagonal(entries, client_of)


def _warn_of_zeros(entries: Entries) -> None:
    """A spreadsheet makes zeros of the empty half of a triangle."""
    count, given = len(entries.labels[0]), entries.length != 0
    if given.sum() == count * (count - 1) // 2:
        (half := copy(entries)).keep(given)
        if _is_triangle(half, *_twins(half)):
            entries.table.warnings.append(
                f"{entries.table.sheet.name}: each pair of places costs 0 one way. If that half is only left out, give "
                "--no-route 0 --symmetric --diagonal zero"
            )


def _join_labels(entries: Entries, rosters: Rosters) -> None:
    """In a triangle the first place is only a site, and the last only a client."""
    both = [*entries.labels[0], *entries.labels[1]]
    for side in (side for side in (0, 1) if rosters[side] is None):
        entries.labels[side] = DistinctLabels(dict.fromkeys([*entries.labels[side], *both]))


def _twins(entries: Entries) -> tuple[Array, Array]:
    """The site of each client's label, and the client of each site's, or -1."""
    index = {label: site for site, label in enumerate(entries.labels[0])}
    site_of, client_of = np.array([index.get(label, -1) for label in entries.labels[1]]), np.full(len(index), -1)
    client_of[site_of[site_of >= 0]] = np.flatnonzero(site_of >= 0)
    return site_of, client_of


def _add(entries: Entries, site: Array, client: Array, length: Array) -> None:
    entries.site, entries.client = np.append(entries.site, site), np.append(entries.client, client)
    entries.length = np.append(entries.length, length.astype(entries.length.dtype))


def _unlisted_returns(entries: Entries, site_of: Array, client_of: Array, *more: tuple[Array, Array]) -> Array:
    """The entries whose way back could be listed, but is not, nor among some ``more`` pairs."""
    site, client, n = site_of[entries.client], client_of[entries.site], len(site_of)
    listed = np.concatenate([first * n + second for first, second in ((entries.site, entries.client), *more)])
    return (site >= 0) & (client >= 0) & ~np.isin(site * n + client, listed)


def _mirror(entries: Entries, site_of: Array, client_of: Array) -> None:
    own = _unlisted_returns(entries, site_of, client_of, entries.barred())
    entries.table.parts["ways back"] = f"{own.sum():,} added"
    _add(entries, site_of[entries.client[own]], client_of[entries.site[own]], entries.length[own])


def _is_triangle(entries: Entries, site_of: Array, client_of: Array) -> bool:
    count = int((site_of >= 0).sum())
    among = (site_of[entries.client] >= 0) & (client_of[entries.site] >= 0) & (site_of[entries.client] != entries.site)
    if count < 2 or among.sum() != count * (count - 1) // 2 or len(site_of) + len(client_of) > 2 * count + 2:
        return False
    is_sure = count > 3 or (len(site_of) > 2 and not _are_serials(entries, client_of))
    return is_sure and bool(_unlisted_returns(entries, site_of, client_of)[among].all())


def _are_serials(entries: Entries, client_of: Array) -> bool:
    labels = (entries.labels[0][site] for site in np.flatnonzero(client_of >= 0).tolist())
    return are_serials(labels, sum(entries.listed[3]))


def _fill_diagonal(entries: Entries, client_of: Array) -> None:
    table, (m, n), lacks = entries.table, entries.listed[3], client_of >= 0
    shared = int(lacks.sum())
    lacks[entries.site[client_of[entries.site] == entries.client]] = False
    if not lacks.any() or not len(entries.length):
        return
    site, client = entries.barred()
    lacks[site[client_of[site] == client]] = False
    if not len(sites := np.flatnonzero(lacks)):
        if table.settings.diagonal:
            table.warnings.append(f"--diagonal has no effect: {table.sheet.name} itself says that there is no route.")
        return
    is_sure = len(sites) == shared == min(m, n) > 1
    if not table.settings.diagonal:
        if _are_serials(entries, client_of):
            chance = (1 - len(entries.length) / max(1, m * n - shared)) ** shared
            if not (is_sure and chance < _LIKELY):
                return
            is_sure = chance < _SURE and m == n
        names = listing((shown(entries.labels[0][site]) for site in sites.tolist()), most=4)
        table.warnings.append(f"{table.sheet.name}: the diagonal is missing for {names}, so {_OUTCOMES[is_sure]}")
    if is_sure or table.settings.diagonal:
        table.parts["diagonal"] = f"0 for {len(sites):,} places"
        _add(entries, sites, client_of[sites], np.zeros(len(sites)))
