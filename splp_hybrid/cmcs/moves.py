"""Opening and closing sites.

With many sites open, a move updates only the clients that it touches. With few, it touches so many
that one vector sweep over the open sites' rows is faster. Both give the same costs and deltas, so a
chain takes the same course either way; a sweep does not keep the closest sites' names and ranks.
"""

from ..runtime.jit import inlined, uint32
from ..runtime.simd import WORD, below, lowest_bit, surpluses, two_smallest
from .state import ITERATION, OPEN_COUNT, SWEEPING, VALUE, State, Tables


@inlined
def flip_sites(tables: Tables, state: State, count: int) -> None:
    """Open or close the first ``count`` of ``state.moves``."""
    counters = state.counters
    for k in range(count):
        site = state.moves[k]
        opens = not state.is_open[site]
        state.is_open[site], state.last_flip[site] = opens, counters[ITERATION]
        barrier = tables.barred if opens else -tables.barred
        state.opening_delta[site] += barrier
        state.spare_delta[site] += barrier
        if opens:
            state.open_sites[counters[OPEN_COUNT]], state.slot[site] = site, counters[OPEN_COUNT]
            counters[OPEN_COUNT] += 1
        else:
            counters[OPEN_COUNT] -= 1
            last = state.open_sites[counters[OPEN_COUNT]]
            state.open_sites[state.slot[site]], state.slot[last] = last, state.slot[site]
        if not counters[SWEEPING]:
            if opens:
                _open_site(tables, state, site)
            else:
                _close_site(tables, state, site)
    if count and counters[SWEEPING]:
        _sweep(tables, state)


@inlined
def _sweep(tables: Tables, state: State) -> None:
    sites, count = state.open_sites, state.counters[OPEN_COUNT]
    two_smallest(state.closest_cost, state.second_cost, tables.ceiling[0], tables.site_cost, sites, count)
    # Only a client's closest site undercuts its second cost, and by just what closing it would lose.
    for k in range(0, count, 4):  # the list's stale tail gives sums that nobody reads
        four = sites[k], sites[k + 1], sites[k + 2], sites[k + 3]
        losses = surpluses(state.second_cost, tables.site_cost, four)
        for place in range(4):
            state.closing_delta[four[place]] = losses[place] - tables.opening[four[place]]
    value = surpluses(state.closest_cost, tables.ceiling, (1,))[0]
    for k in range(count):
        value += tables.opening[sites[k]]
    state.counters[VALUE] = value


@inlined
def _open_site(tables: Tables, state: State, site: int) -> None:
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
    state.counters[VALUE] += tables.opening[site] - saved
    state.closing_delta[site] = saved - tables.opening[site]


@inlined
def _close_site(tables: Tables, state: State, site: int) -> None:
    """The paper's Algorithm 2. The next closest is found by walking on from the second."""
    state.counters[VALUE] += state.closing_delta[site]
    ranks = tables.rank[site]
    for start in range(0, len(ranks), WORD):
        touched = ~below(state.second_rank, ranks, start)
        while touched:
            j = uint32(start + lowest_bit(touched))
            touched &= touched - 1
            second_rank, second_cost = state.second_rank[j], state.second_cost[j]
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
