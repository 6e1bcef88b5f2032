"""Random set covers, as a sparse Boolean [client, site] with the sites' costs."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ...problem.arrays import Array
from ...problem.instance import Instance

Cover = tuple[Any, Array]


def scattered(rng: np.random.Generator, clients: int, sites: int, density: float, dearest: int) -> Cover:
    """By the rule of Balas and Ho (1980), as in OR-Library: each site has a client, and each client two sites."""
    reach = rng.random((clients, sites)) < density
    reach[rng.integers(clients, size=sites), np.arange(sites)] = True
    reach[np.arange(clients)[:, None], rng.integers(sites, size=(clients, 2))] = True
    return sparse.csr_array(reach), rng.integers(1, dearest + 1, sites)


def on_a_map(rng: np.random.Generator, clients: int, sites: int, opened: float, dearest: int) -> Cover:
    """About so many sites would cover the square if they did not overlap. Clients that none reaches are left out."""
    at, to = KDTree(rng.random((sites, 2))), KDTree(rng.random((clients, 2)))
    reach = sparse.csr_array(to.sparse_distance_matrix(at, (np.pi * opened) ** -0.5, output_type="coo_matrix")) > 0
    return reach[np.diff(reach.indptr) > 0], rng.integers(dearest // 2 + 1, dearest + 1, sites)


def as_instance(cover: Cover) -> Instance:
    reach, costs = cover[0].tocoo(), cover[1]
    return Instance.from_pairs(costs, reach.col, reach.row, np.zeros(reach.nnz, np.int64), name="set-cover")
