"""Directed graphs as SciPy's sparse arrays."""

from typing import Any

import numpy as np

from ....problem.arrays import Array


def graph_of(tail: Array, head: Array, length: Array, count: int) -> Any:
    """Of parallel edges the shortest stays, where SciPy would add them up. An infinite one is left out."""
    from scipy import sparse

    order = np.lexsort((length, head, tail))
    first = order[np.unique((tail * count + head)[order], return_index=True)[1]]
    first = first[length[first] < np.inf]
    ends = tail[first].astype(np.int32), head[first].astype(np.int32)
    return sparse.csr_array((length[first].astype(float), ends), shape=(count, count))


def merged(first: Array, second: Array, count: int) -> Array:
    """A number for each node, from 0, which it shares with all that these pairs join it to."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(graph_of(first, second, np.ones(len(first)), count), directed=False)[1].astype(np.int64)
