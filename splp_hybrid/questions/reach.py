"""Which sites reach which clients, with the clients that make no difference left out."""

from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import Array
from ..problem.instance import Instance


def reach_of(instance: Instance, site: Array, client: Array) -> Any:
    """A sparse Boolean [client, site] from these pairs, without the sites that must stay closed."""
    usable = ~np.isin(site, instance.forced_closed)
    ends, shape = (client[usable], site[usable]), (instance.n_clients, instance.n_sites)
    return sparse.csr_array((np.ones(usable.sum(), np.int32), ends), shape)


def covered_by(reach: Any, sites: Any) -> Array:
    """Per client, how many of these sites reach it."""
    return reach @ np.isin(np.arange(reach.shape[1]), sites).astype(np.int32)


def merged(reach: Any, amounts: Array) -> tuple[Any, Array]:
    """Clients that the same sites reach become one, with their total demand."""
    seen: dict[bytes, int] = {}
    rows = np.split(reach.indices, reach.indptr[1:-1]) if reach.shape[0] else []
    group = np.array([seen.setdefault(row.tobytes(), len(seen)) for row in rows], np.int64)
    totals = np.zeros(len(seen), amounts.dtype)
    np.add.at(totals, group, amounts)
    return reach[np.unique(group, return_index=True)[1]], totals


def hardest(reach: Any) -> Any:
    """The clients whose cover covers all others: one drops out if all the sites of another reach it too."""
    sizes, by_site = np.diff(reach.indptr), reach.tocsc()
    implied, kept = np.zeros(len(sizes), bool), []
    for j in np.argsort(sizes, kind="stable").tolist():
        if not implied[j]:
            kept.append(j)
            sites = reach.indices[reach.indptr[j] : reach.indptr[j + 1]].tolist()
            near = [by_site.indices[by_site.indptr[i] : by_site.indptr[i + 1]] for i in sites]
            others, shared = np.unique(np.concatenate(near), return_counts=True)
            implied[others[shared == len(sites)]] = True
    return reach[kept]


def greedy(reach: Any, amounts: Array, sites: Any, most: int) -> list[int]:
    """Add to ``sites`` the one that covers most of what is left, until there are ``most`` or nothing is left."""
    chosen, by_site = list(sites), reach.T.tocsr()
    left = np.where(covered_by(reach, chosen) > 0, 0.0, amounts)
    while len(chosen) < most and (gains := by_site @ left).max() > 0:
        chosen.append(best := int(gains.argmax()))
        left[by_site.indices[by_site.indptr[best] : by_site.indptr[best + 1]]] = 0
    return chosen
