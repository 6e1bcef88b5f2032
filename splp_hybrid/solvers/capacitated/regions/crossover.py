"""The best of two plans: partition crossover (Whitley, Hains and Howe 2009)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ....engine.diagram.counts import best_together
from ....problem.arrays import Array
from ..loaded import LoadedInstance, Solution

_ROOM = 2**59


def crossed(scaled: LoadedInstance, first: Solution, second: Solution) -> Solution:
    """Where no flow of either joins two parts of the map, each part can follow either plan."""
    m, plans = scaled.m, (first, second)
    site, client = np.append(first.site, second.site), np.append(first.client, second.client)
    real = site < scaled.real_sites
    graph = sparse.coo_array((np.ones(real.sum(), bool), (site[real], m + client[real])), (m + scaled.n,) * 2)
    count, label = connected_components(graph, directed=False)
    costs = [
        np.bincount(label[m + each.client], scaled.at(each.site, each.client) * each.share.astype(float), count)
        + np.bincount(label[each.sites], scaled.opening[each.sites], count)
        for each in plans
    ]
    sizes, parts = [np.bincount(label[each.sites], minlength=count) for each in plans], []
    follows = costs[1] < costs[0]
    for part in np.flatnonzero(sizes[0] != sizes[1]).tolist():
        least, taken = min(costs[0][part], costs[1][part]), (np.zeros(0, np.int64), np.array([part]))
        parts.append({int(sizes[k][part]): (min(_ROOM, int(costs[k][part] - least)), taken[k]) for k in range(2)})
    others, none = int(sizes[0][sizes[0] == sizes[1]].sum()), np.zeros(0, np.int64)

    def of_counts(counts: Array) -> Array:
        return 2 * _ROOM * ((counts + others < scaled.min_open) | (counts + others > scaled.max_open))

    follows[sizes[0] != sizes[1]] = False
    follows[best_together(parts, none, none, of_counts, _ROOM)[1]] = True
    pieces = [
        (
            each.sites[follows[label[each.sites]] == k],
            *(field[follows[label[m + each.client]] == k] for field in each[1:]),
        )
        for k, each in enumerate(plans)
    ]
    sites, *flows = map(np.append, *pieces)
    return Solution(np.sort(sites), *flows)
