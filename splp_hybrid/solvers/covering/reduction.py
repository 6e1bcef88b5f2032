"""Which sites reach which clients, without the sites and clients that others make needless."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ...problem.arrays import Array, between_blocks, check_pairs, places_among
from ...problem.instance import Instance
from ...problem.trips import Points, tree_of
from ...runtime.clock import Clock
from . import parameters as params
from .kernels.lists import mark_dominated, sets_of


def reach_of(site: Array, client: Array, shape: tuple[int, int]) -> Any:
    """A sparse Boolean [client, site] of these pairs."""
    return sparse.csr_array((np.ones(len(site), bool), (client.astype(np.int32), site.astype(np.int32))), shape)


def in_map_order(instance: Instance) -> tuple[Array, Array]:
    """The sites and the clients, with neighbours together where that is easy."""
    if isinstance(trips := instance.trips, Points):
        return tree_of(trips.sites).indices, tree_of(trips.clients).indices
    return np.arange(instance.n_sites), np.arange(instance.n_clients)


def reach_within(instance: Instance, sites: Array, clients: Array, radius: float) -> tuple[Any, Array]:
    """A sparse Boolean [group, place in ``sites``], and each client's group. The same sites reach all of a group."""
    near, place = instance.trips.near_clients(radius), places_among(sites, instance.n_sites)
    done, size = 0, 1 + params.CHUNK_PAIRS // instance.n_sites
    parts: list[Any] = []
    groups = []
    while done < len(clients) or not parts:
        between_blocks.get()()
        site, client, _ = near(own := clients[done : done + size], radius)
        reach, group = merged(reach_of(place[site[kept := place[site] >= 0]], client[kept], (len(own), len(sites))))
        groups.append(group + sum(each.shape[0] for each in parts))
        parts.append(reach)
        check_pairs(sum(each.nnz for each in parts))
        done, size = done + size, min(4 * size, 1 + size * params.CHUNK_PAIRS // (len(site) + 1))
    reach, group = merged(sparse.vstack(parts, "csr"))
    return reach, group[np.concatenate(groups)]


def merged(reach: Any) -> tuple[Any, Array]:
    """The distinct rows in the order of their first appearance, and each row's place among them."""
    reach.sort_indices()
    seen: dict[bytes, int] = {}
    text, ends = reach.indices.tobytes(), (reach.indptr.astype(np.int64) * reach.indices.itemsize).tolist()
    group = np.array([seen.setdefault(text[a:b], len(seen)) for a, b in pairwise(ends)], np.int64)
    return reach[np.unique(group, return_index=True)[1]], group


def undominated(reach: Any, opening: Array | None, must: Array, clock: Clock) -> tuple[Array, Array]:
    """The clients and the sites that stay, of those that there is time to look at.

    A client goes if covering another that ``must`` be covered covers it too. Unless ``opening`` is None, a site goes
    if it costs something, and another that costs no more covers all its clients.
    """
    clients, sites = np.arange(reach.shape[0]), np.arange(reach.shape[1])
    while not clock.expired():
        before = reach.nnz
        if opening is not None:
            kept = ~_dominated(reach.tocsc(), reach, opening[sites], 1, clock) | (opening[sites] < 0)
            reach, sites = reach[:, kept], sites[kept]
        if must[clients].all():
            kept = ~_dominated(reach, reach.tocsc(), np.zeros(len(clients), np.int64), -1, clock)
            reach, clients = reach[kept], clients[kept]
        if reach.nnz >= params.WORTH_ANOTHER_PASS * before or not must.all():
            break
    return clients, sites


def _dominated(matrix: Any, transposed: Any, cost: Array, sign: int, clock: Clock) -> Array:
    given, marks, scratch = (
        (sets_of(matrix), sets_of(transposed), cost, sign),
        np.zeros(len(cost), bool),
        np.zeros(len(cost) + 1, np.int64),
    )
    kernel = mark_dominated.prepare(*given, (0, 0), marks, scratch)
    for first in range(0, len(cost), params.SETS_AT_A_TIME):
        if not clock.expired():
            kernel(*given, (first, min(len(cost), first + params.SETS_AT_A_TIME)), marks, scratch)
    return marks
