"""The order in which a diagram decides its sites: a sweep across the map that the rows imply."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import eigsh

from ...mip.entries import spans, starts_of
from ...problem.arrays import Array
from . import parameters as params

_FAINT = 1e-6


def _site_graph(starts: Array, members: Array, m: int) -> Any:
    """Each row joins one of its sites, drawn at random, to its others. A faint path keeps the graph in one piece."""
    lengths, path = np.diff(starts), np.arange(m - 1)
    heads = np.repeat(members[starts[:-1] + np.random.default_rng(0).integers(lengths)], lengths)
    weights = np.append(np.repeat(1 / lengths, lengths), np.full(m - 1, _FAINT))
    graph = sparse.csr_array((weights, (np.append(heads, path), np.append(members, path + 1))), (m, m))
    return graph + graph.T


def site_order(starts: Array, members: Array, m: int, least: int = params.UNORDERED) -> Array:
    """Of some directions in a spectral embedding, the one that leaves the fewest rows half decided."""
    if m <= least:
        return np.arange(m)
    axes, angles = embedding(starts, members, m), np.linspace(0, np.pi, params.DIRECTIONS, endpoint=False)
    keys = [*(axes[:, :2] @ np.array([np.cos(angles), np.sin(angles)])).T, *axes[:, 2:].T]
    sample = np.arange(0, len(starts) - 1, 1 + len(starts) // (params.ROWS_PER_SITE * m))
    starts, members = starts_of(np.diff(starts)[sample]), members[spans(starts, sample)[0]]

    def effort(order: Array) -> float:
        places = np.argsort(order)[members]
        begun, ended = (np.bincount(f.reduceat(places, starts[:-1]), minlength=m) for f in (np.minimum, np.maximum))
        return float((np.cumsum(begun - ended) ** 4.0).sum())  # the widest places take nearly all the time

    return min(map(np.argsort, keys), key=effort)


def embedding(starts: Array, members: Array, m: int) -> Array:
    """[site, axis]: the smoothest eigenvectors of the sites' graph. It needs more sites than axes."""
    scale = (graph := _site_graph(starts, members, m)).sum(axis=1) ** -0.5
    graph.data *= scale[graph.indices] * np.repeat(scale, np.diff(graph.indptr))
    if m <= params.DENSE_EIGENVECTORS:
        values, vectors = linalg.eigh(graph.toarray(), subset_by_index=[m - 1 - params.AXES, m - 1])
    else:
        values, vectors = eigsh(graph.T, params.AXES + 1, sigma=1 + 1e-6, v0=np.cos(np.arange(m)), tol=1e-3)
    return vectors[:, np.argsort(-values)[1:]] * scale[:, None]
