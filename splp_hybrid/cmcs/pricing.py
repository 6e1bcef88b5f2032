"""Keeping the opening deltas up to date, and finding the best move from them.

Moves do not touch the deltas. A component that needs them pays only for the clients whose cost
differs from the last time, so moves that undo each other cost nothing here.
"""

import numpy as np

from ..problem.instance import Array
from ..runtime.jit import inlined, int64
from ..runtime.simd import WORD, add_cost_changes, append_bits, below, bit_count, copy_to, equal, lowest_bit
from .state import OPEN_COUNT, SWEEPING, State, Tables

_NEAR = 8  # clients


@inlined
def _reprice(tables: Tables, state: State, delta: Array, count: int, old: Array, new: Array) -> None:
    """Correct ``delta`` for the first ``count`` of ``state.clients``, whose cost goes from old to new."""
    clients = state.clients
    if state.counters[OPEN_COUNT] <= tables.dense_up_to:
        for k in range(0, count - 3, 4):
            rows = (clients[k], clients[k + 1], clients[k + 2], clients[k + 3])
            add_cost_changes(delta, tables.client_cost, rows, old, new)
        for k in range(count & ~3, count):
            add_cost_changes(delta, tables.client_cost, (clients[k],), old, new)
        return
    for k in range(count):
        j = clients[k]
        before, after = old[j], new[j]
        sites, costs = tables.order[j], tables.sorted_cost[j]
        rank, reach = np.uint64(0), max(before, after)
        while costs[rank] < reach:
            delta[sites[rank]] += max(before, costs[rank]) - max(after, costs[rank])
            rank += np.uint64(1)


@inlined
def _swap(one: Array, other: Array) -> None:
    for k in range(len(one)):
        one[k], other[k] = other[k], one[k]


@inlined
def _distance(costs: Array, others: Array) -> int:
    count = 0
    for start in range(0, len(costs), WORD):
        count += bit_count(~equal(costs, others, start))
    return count


@inlined
def refresh_opening_deltas(tables: Tables, state: State) -> None:
    """Start from the nearer of two earlier pricings. Before a long way, keep the one that is left."""
    distance = _distance(state.priced_at, state.closest_cost)
    if distance > _NEAR:
        from_spare = _distance(state.spare_priced_at, state.closest_cost)
        if from_spare < distance:
            _swap(state.priced_at, state.spare_priced_at)
            _swap(state.opening_delta, state.spare_delta)
        if 2 * from_spare > distance:
            copy_to(state.spare_priced_at, state.priced_at)
            copy_to(state.spare_delta, state.opening_delta)
    count = int64(0)
    for start in range(0, len(state.priced_at), WORD):
        count = append_bits(state.clients, count, start, ~equal(state.priced_at, state.closest_cost, start))
    _reprice(tables, state, state.opening_delta, count, state.priced_at, state.closest_cost)
    copy_to(state.priced_at, state.closest_cost)


@inlined
def price_replacements(tables: Tables, state: State, site: int) -> None:
    """Fill ``trial_delta`` with the opening deltas as they would be once ``site`` has closed."""
    copy_to(state.trial_delta, state.opening_delta)
    count = int64(0)
    for start in range(0, len(state.closest), WORD):
        if state.counters[SWEEPING]:
            own = below(tables.site_cost[site], state.second_cost, start)
        else:
            own = equal(state.closest, site, start)
        count = append_bits(state.clients, count, start, own)
    _reprice(tables, state, state.trial_delta, count, state.closest_cost, state.second_cost)


@inlined
def cheapest_to_open(delta: Array) -> int:
    least = delta[0]
    for i in range(len(delta)):
        least = min(least, delta[i])
    start = 0
    while not equal(delta, least, start):
        start += WORD
    return start + lowest_bit(equal(delta, least, start))


@inlined
def cheapest_to_close(state: State) -> int:
    best = state.open_sites[0]
    least = state.closing_delta[best]
    for k in range(1, state.counters[OPEN_COUNT]):
        site = state.open_sites[k]
        delta = state.closing_delta[site]
        best = site if delta < least else best
        least = min(least, delta)
    return best
