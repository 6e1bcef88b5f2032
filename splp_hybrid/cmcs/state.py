"""The search state.

A client's sites are compared by their rank in its sorted list, which settles ties and keeps the
comparisons narrow. Site ``m`` is always open and serves each client at its ceiling, so every client
has a closest and a second closest site however few are open.
"""

from typing import NamedTuple

import numpy as np

from ..core.core import Core
from ..problem.instance import Array, row_blocks
from ..runtime.simd import aligned, padded

# Places in State.counters
VALUE, OPEN_COUNT, ITERATION, COMPONENT, BEST_VALUE, BEST_COUNT, TRACE_LENGTH, SWEEPING = range(8)

_NARROW_DENSE, _WIDE_DENSE = 40, 8  # open sites up to which whole rows beat the sorted lists, in pricing


class Tables(NamedTuple):
    """What never changes during a search. Threads share it."""

    opening: Array
    order: Array  # [client, rank] -> site
    sorted_cost: Array  # [client, rank]
    rank: Array  # [site, client]; the largest index where the site is no better than the ceiling
    site_cost: Array  # [site, client]; empty where no chain will sweep
    ceiling: Array  # two rows: the ceilings, and zeros
    client_cost: Array  # [client, site]
    last_rank: Array  # [client], the rank of site m
    min_open: int
    max_open: int
    barred: int  # added to the opening delta of an open site, so that no argmin picks it
    dense_up_to: int


class State(NamedTuple):
    """One chain's current solution, with what makes moves cheap to price."""

    counters: Array
    rng: Array
    is_open: Array
    open_sites: Array
    slot: Array  # [site] -> place in open_sites
    closest: Array
    closest_rank: Array
    closest_cost: Array
    second_closest: Array
    second_rank: Array
    second_cost: Array
    closing_delta: Array  # [open site], change of value if it closes
    opening_delta: Array  # [closed site], change of value if it opens, were clients paying priced_at
    priced_at: Array  # lags behind closest_cost until a component needs the opening deltas
    spare_delta: Array  # an earlier opening_delta, in case the search returns near it
    spare_priced_at: Array
    last_flip: Array  # [site] -> iteration
    best_sites: Array
    moves: Array  # the sites that a component wants flipped
    trial_delta: Array  # scratch, like opening_delta
    clients: Array  # scratch


def build_tables(core: Core) -> Tables:
    order, sorted_cost = core.sorted_lists
    m, n = core.m, core.n
    unranked = np.iinfo(order.dtype).max
    rank = aligned((m + 1, padded(n)), order.dtype, unranked)
    client_cost = aligned((n, padded(m)), sorted_cost.dtype)
    ranks = np.arange(order.shape[1], dtype=order.dtype)
    for clients in row_blocks(n, m):
        block = np.full((clients.stop - clients.start, m + 1), unranked, order.dtype)
        np.put_along_axis(block, order[clients], ranks, axis=1)
        rank[:, clients] = block.T
        client_cost[clients, :m] = core.costs[:, clients].T
    site_cost = aligned((m if core.is_narrow and n < 2**16 else 0, padded(n)), sorted_cost.dtype)
    site_cost[:, :n] = core.costs[: len(site_cost)]
    ceiling = aligned((2, padded(n)), sorted_cost.dtype)
    ceiling[0, :n] = core.ceiling
    last_rank = (order < m).sum(axis=1).astype(order.dtype)
    barred, dense = (2**30, _NARROW_DENSE) if core.is_narrow else (2**61, _WIDE_DENSE)
    if m <= 320 and core.is_narrow:  # a whole row is then cheaper than the branches of a short walk
        dense = m
    return Tables(
        core.opening, order, sorted_cost, rank, site_cost, ceiling, client_cost, last_rank,
        core.min_open, core.max_open, barred, dense,
    )  # fmt: skip


def empty_state(core: Core, tables: Tables) -> State:
    """The state with no site open."""
    m, n = core.m, core.n
    index, cost = tables.order.dtype, tables.sorted_cost.dtype
    total = np.int32 if core.is_narrow else np.int64

    def per_client(values: Array | int, dtype: np.dtype, padding: int = 0) -> Array:
        array = aligned(padded(n), dtype, padding)
        array[:n] = values
        return array

    state = State(
        counters=aligned(8, np.int64),
        rng=aligned(1, np.uint64),
        is_open=aligned(m + 1, np.uint8),
        open_sites=aligned(m + 3, index),
        slot=aligned(m, index),
        closest=per_client(m, index, m),
        closest_rank=per_client(tables.last_rank, index),
        closest_cost=per_client(core.ceiling, cost),
        second_closest=per_client(m, index, m),
        second_rank=per_client(tables.last_rank, index),
        second_cost=per_client(core.ceiling, cost),
        closing_delta=aligned(m + 1, np.int64),
        opening_delta=aligned(padded(m), total, tables.barred),
        priced_at=per_client(0, cost),  # at cost 0 no site saves anything
        spare_delta=aligned(padded(m), total, tables.barred),
        spare_priced_at=per_client(0, cost),
        last_flip=aligned(m, np.int64, -(2**40)),
        best_sites=aligned(m, index),
        moves=aligned(m + 2, index),
        trial_delta=aligned(padded(m), total, tables.barred),
        clients=aligned(n + 4, np.uint32),
    )
    state.is_open[m] = 1
    state.opening_delta[:m] = state.spare_delta[:m] = core.opening
    state.counters[VALUE] = core.ceiling.sum()
    return state
