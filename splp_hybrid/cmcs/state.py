"""The search state and the two moves, opening and closing a site.

A client's sites are compared by their rank in its sorted list, which settles ties and keeps the
comparisons narrow. Site ``m`` is always open and serves each client at its ceiling, so every client
has a closest and a second closest site however few are open.
"""

from typing import NamedTuple

import numpy as np

from ..core.core import Core
from ..problem.instance import Array, row_blocks
from ..runtime.jit import inlined, int64, uint32
from ..runtime.simd import WORD, aligned, below, lowest_bit, padded

# Places in State.counters
VALUE, OPEN_COUNT, ITERATION, COMPONENT, BEST_VALUE, BEST_COUNT, TRACE_LENGTH = range(7)

_FEW_OPEN = 36  # up to here, scanning the open sites' rows beats walking the sorted lists
_NARROW_DENSE, _WIDE_DENSE = 40, 8  # the same for updating opening deltas, by lane width


class Tables(NamedTuple):
    """What never changes during a search. Threads share it."""

    opening: Array
    order: Array  # [client, rank] -> site
    sorted_cost: Array  # [client, rank]
    rank: Array  # [site, client]; the largest index where the site is no better than the ceiling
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
    last_flip: Array  # [site] -> iteration
    best_sites: Array
    moves: Array  # the sites that a component wants flipped
    trial_delta: Array  # scratch, like opening_delta
    clients: Array  # scratch
    rank_step: Array  # scratch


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
    last_rank = (order < m).sum(axis=1).astype(order.dtype)
    barred, dense = (2**30, _NARROW_DENSE) if core.is_narrow else (2**61, _WIDE_DENSE)
    if m <= 320 and core.is_narrow:  # a whole row is then cheaper than the branches of a short walk
        dense = m
    return Tables(
        core.opening, order, sorted_cost, rank, client_cost, last_rank,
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
        open_sites=aligned(m, index),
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
        last_flip=aligned(m, np.int64, -(2**40)),
        best_sites=aligned(m, index),
        moves=aligned(m + 2, index),
        trial_delta=aligned(padded(m), total, tables.barred),
        clients=aligned(n + 4, np.uint32),
        rank_step=per_client(0, index),
    )
    state.is_open[m] = 1
    state.opening_delta[:m] = core.opening
    state.counters[VALUE] = core.ceiling.sum()
    return state


@inlined
def open_site(tables: Tables, state: State, site: int) -> None:
    """The paper's Algorithm 1, and the case it omits: the site beats only the second closest."""
    ranks = tables.rank[site]
    saved = 0
    for start in range(0, len(ranks), WORD):
        touched = below(ranks, state.second_rank, start)
        while touched:
            j = uint32(start + lowest_bit(touched))
            touched &= touched - 1
            rank = ranks[j]
            cost = tables.sorted_cost[j, rank]
            closest, closest_rank, closest_cost = (
                state.closest[j],
                state.closest_rank[j],
                state.closest_cost[j],
            )
            # Selects in place of a branch, which would be a coin toss.
            wins = rank < closest_rank
            dearer, cheaper = max(cost, closest_cost), min(cost, closest_cost)
            state.closing_delta[closest] -= state.second_cost[j] - dearer
            saved += closest_cost - cheaper
            state.second_closest[j] = closest if wins else site
            state.closest[j] = site if wins else closest
            state.second_rank[j], state.closest_rank[j] = max(rank, closest_rank), min(rank, closest_rank)
            state.second_cost[j], state.closest_cost[j] = dearer, cheaper
    count = state.counters[OPEN_COUNT]
    state.open_sites[count], state.slot[site] = site, count
    state.is_open[site] = 1
    state.counters[OPEN_COUNT] = count + 1
    state.counters[VALUE] += tables.opening[site] - saved
    state.closing_delta[site] = saved - tables.opening[site]
    state.opening_delta[site] += tables.barred


@inlined
def close_site(tables: Tables, state: State, site: int) -> None:
    """The paper's Algorithm 2."""
    count = state.counters[OPEN_COUNT] - 1
    last = state.open_sites[count]
    state.open_sites[state.slot[site]], state.slot[last] = last, state.slot[site]
    state.is_open[site] = 0
    state.counters[OPEN_COUNT] = count
    state.counters[VALUE] += state.closing_delta[site]
    state.opening_delta[site] -= tables.barred
    few = count <= _FEW_OPEN
    if few:
        _find_rank_steps(tables, state, count)
    ranks = tables.rank[site]
    for start in range(0, len(ranks), WORD):
        touched = ~below(state.second_rank, ranks, start)
        while touched:
            j = uint32(start + lowest_bit(touched))
            touched &= touched - 1
            second_rank, second_cost = state.second_rank[j], state.second_cost[j]
            if few:
                rank = uint32(min(int64(second_rank) + 1 + state.rank_step[j], tables.last_rank[j]))
            else:
                rank = uint32(min(second_rank + 1, tables.last_rank[j]))
                while not state.is_open[tables.order[j, rank]]:
                    rank = uint32(rank + 1)
            was_closest = state.closest[j] == site
            closest = state.second_closest[j] if was_closest else state.closest[j]
            state.closest[j] = closest
            state.closest_rank[j] = second_rank if was_closest else state.closest_rank[j]
            state.closest_cost[j] = second_cost if was_closest else state.closest_cost[j]
            cost = tables.sorted_cost[j, rank]
            state.second_closest[j], state.second_rank[j] = tables.order[j, rank], rank
            state.second_cost[j] = cost
            state.closing_delta[closest] += cost - second_cost


@inlined
def _find_rank_steps(tables: Tables, state: State, count: int) -> None:
    """For every client, how many closed sites follow its second closest. Earlier ranks wrap around."""
    steps, second_rank = state.rank_step, state.second_rank
    narrow = steps.dtype.type
    for j in range(len(steps)):
        steps[j] = narrow(-1)
    for k in range(0, count, 2):
        one = tables.rank[state.open_sites[k]]
        other = tables.rank[state.open_sites[min(k + 1, count - 1)]]
        for j in range(len(steps)):
            after = narrow(second_rank[j] + 1)
            steps[j] = min(steps[j], min(narrow(one[j] - after), narrow(other[j] - after)))
