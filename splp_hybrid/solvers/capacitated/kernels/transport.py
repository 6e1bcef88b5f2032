"""The transport problem of some open sites, by successive shortest paths between the sites.

Every client starts at its cheapest site under the given prices of capacity, so good prices leave little to move.
Each path takes a pass over its sites' clients, so where these are many, ever larger samples first correct poor prices.
Unused capacity is one more client, which costs nothing anywhere. Amounts are integers, so feasibility is exact.
"""

from typing import NamedTuple

import numpy as np

from ....problem.arrays import Array
from ....runtime.jit import Kernel, approximate, called, inlined, int64
from .. import parameters as params
from ..scaled import Data

SOLVED, INFEASIBLE, GAVE_UP = range(3)
_NOISE = 2.0**-46
_PATHS_PER_FLOW = 20  # bounds the loop, in case rounding makes it cycle


class Flows(NamedTuple):
    """Sites go by their place in the list of open ones. Their flows are linked lists."""

    rates: Array  # [client x open sites], flat
    prices: Array  # by site, not by place; read as a start, and written
    multipliers: Array  # [client], written
    first: Array  # [site], then the first unused flow
    following: Array  # [flow]
    owner: Array  # [flow], its site; written at the end
    client: Array
    amount: Array
    excess: Array  # [site]
    potential: Array
    edges: Array  # [site x site], flat: the cheapest way to move a unit from one to the other
    stale: Array  # [site], its edges must be found again
    distance: Array
    parent: Array
    steps: Array
    reached: Array  # [site]; after INFEASIBLE, the sites that are too small for the clients that have no others


def new_flows(data: Data, spare: int = 4) -> Flows:
    m, n = data.costs.shape
    return Flows(
        rates=np.zeros((n + 1) * m),
        edges=np.zeros(m * m),
        multipliers=np.zeros(n),
        **{name: np.zeros(m) for name in ("prices", "potential", "distance")},
        **{name: np.zeros(m + 1, np.int64) for name in ("first", "excess", "parent", "steps", "stale", "reached")},
        **{name: np.zeros(spare * (n + m), np.int64) for name in ("following", "owner", "client", "amount")},
    )


@called
def _add(flows: Flows, site: int, client: int, amount: int, search: bool) -> None:
    """Add to a site's flow to a client, which may end it."""
    unused, before, flow = len(flows.first) - 1, -1, flows.first[site] if search else -1
    while flow >= 0 and flows.client[flow] != client:
        before, flow = flow, flows.following[flow]
    if flow < 0:
        flow = flows.first[unused]
        flows.first[unused], flows.following[flow], flows.first[site] = flows.following[flow], flows.first[site], flow
        flows.client[flow], flows.amount[flow] = client, 0
        flows.stale[site] = 1
    flows.amount[flow] += amount
    flows.excess[site] += amount
    if not flows.amount[flow]:
        if before < 0:
            flows.first[site] = flows.following[flow]
        else:
            flows.following[before] = flows.following[flow]
        flows.following[flow], flows.first[unused], flows.stale[site] = flows.first[unused], flow, 1


@approximate
def _find_edges(flows: Flows, site: int, count: int) -> None:
    edges, flow = flows.edges[site * count : (site + 1) * count], flows.first[site]
    edges[:] = np.inf
    while flow >= 0:
        rates = flows.rates[flows.client[flow] * count : (flows.client[flow] + 1) * count]
        own = rates[site]
        for other in range(count):
            change = rates[other] - own
            edges[other] = change if change < edges[other] else edges[other]
        flow = flows.following[flow]
    flows.stale[site] = 0


@called
def _nearest_with_room(flows: Flows, source: int, count: int) -> int:
    """Dijkstra's search, which raises the prices of the sites that it passes. -1 if no site with room is reached.

    Among equally cheap paths it takes one of the fewest steps, or a sliver of demand could go to and fro for ever.
    """
    distance, potential, reached, steps = flows.distance, flows.potential, flows.reached, flows.steps
    distance[:count], reached[:count] = np.inf, 0
    site, distance[source], steps[source] = source, 0.0, 0
    while flows.excess[site] >= 0:
        reached[site] = 1
        if flows.stale[site]:
            _find_edges(flows, site, count)
        edges, here, nearest, least = flows.edges[site * count :], distance[site], -1, np.inf
        for other in range(count):
            if not reached[other]:
                step = edges[other] + potential[other] - potential[site]
                way = here + step if step > _NOISE * (potential[other] + potential[site]) else here
                if way < distance[other]:
                    distance[other], flows.parent[other], steps[other] = way, site, steps[site] + 1
                if distance[other] < least or (distance[other] == least < np.inf and steps[other] < steps[nearest]):
                    nearest, least = other, distance[other]
        if nearest < 0:
            return -1
        site = nearest
    for other in range(count):
        potential[other] += distance[site] - distance[other] if reached[other] else 0.0
    return site


@called
def _cheapest_move(flows: Flows, source: int, target: int, count: int) -> int:
    best, least, flow = -1, np.inf, flows.first[source]
    while flow >= 0:
        row = flows.client[flow] * count
        if flows.rates[row + target] - flows.rates[row + source] < least:
            best, least = flow, flows.rates[row + target] - flows.rates[row + source]
        flow = flows.following[flow]
    return best


@inlined
def _assign_to_cheapest(data: Data, flows: Flows, sites: Array, stride: int) -> bool:
    """One client in ``stride``, whatever their share of the capacities. False if there is plainly no solution."""
    count, n, potential, unused = len(sites), len(data.demand), flows.potential, len(flows.first) - 1
    for flow in range(len(flows.amount)):
        flows.following[flow], flows.amount[flow] = flow - 1, 0
    flows.first[unused], spare, lowest = len(flows.amount) - 1, int64(0), np.inf
    for j in range(0, n, stride):
        spare -= data.demand[j]
    share = -spare / max(1, data.total)
    for k in range(count):
        room = data.capacity[sites[k]] if stride == 1 else int64(share * data.capacity[sites[k]]) + 1
        flows.first[k], flows.excess[k], flows.stale[k] = -1, -room, 1
        potential[k], flows.rates[n * count + k], flows.reached[k] = flows.prices[sites[k]], 0.0, 1
        spare, lowest = spare + room, min(lowest, potential[k])
    if spare < 0:
        return False
    for j in range(0, n, stride):
        best, least, rates, own = -1, np.inf, flows.rates[j * count :], data.rates[j]
        for k in range(count):
            rates[k] = own[sites[k]]
            best, least = (k, rates[k] + potential[k]) if rates[k] + potential[k] < least else (best, least)
        if best < 0:
            flows.reached[:] = 0
            return False
        if data.demand[j]:
            _add(flows, best, j, data.demand[j], j < 0)
    last = 0
    for k in range(count):
        if potential[k] == lowest:
            last, amount = k, min(spare, -flows.excess[k])
            if amount > 0:
                _add(flows, k, n, amount, k < 0)
                spare -= amount
    if spare:
        _add(flows, last, n, spare, last >= 0)

    return True


@inlined
def _first_stride(data: Data, flows: Flows, count: int) -> int:
    """1 unless more clients are in excess than a sample's error would leave."""
    n, excess, stride = len(data.demand), 0.0, int64(1)
    for k in range(count):
        excess += max(0, flows.excess[k])
    if excess * n > data.total * np.sqrt(params.SAMPLE_GROWTH * n * count):
        while stride * params.SAMPLE_GROWTH * params.LEAST_SAMPLE * count <= n:
            stride *= params.SAMPLE_GROWTH
    return stride


@inlined
def _move_excess(flows: Flows, count: int) -> int:
    patience = _PATHS_PER_FLOW * len(flows.amount)
    for source in range(count):
        while flows.excess[source] > 0:
            target = _nearest_with_room(flows, source, count)
            if target < 0:
                return INFEASIBLE
            amount, site = min(flows.excess[source], -flows.excess[target]), target
            while site != source:
                flows.reached[site] = flow = _cheapest_move(flows, flows.parent[site], site, count)
                amount, site = min(amount, flows.amount[flow]), flows.parent[site]
            site = target
            while site != source:
                patience -= 1
                if flows.first[len(flows.first) - 1] < 0 or patience < 0:
                    return GAVE_UP
                client = flows.client[flows.reached[site]]
                _add(flows, site, client, amount, site >= 0)
                site = flows.parent[site]
                _add(flows, site, client, -amount, site >= 0)

    return SOLVED


@inlined
def _cost_and_prices(data: Data, flows: Flows, sites: Array) -> float:
    count, potential, lowest, cost = len(sites), flows.potential, np.inf, 0.0
    for k in range(count):
        lowest = min(lowest, potential[k])
    for k in range(count):
        potential[k] -= lowest
        flows.prices[sites[k]], flow = potential[k], flows.first[k]
        cost += data.opening[sites[k]]
        while flow >= 0:
            flows.owner[flow] = sites[k]
            cost += flows.amount[flow] * flows.rates[flows.client[flow] * count + k]
            flow = flows.following[flow]
    for j in range(len(data.demand)):
        least, rates, demand = np.inf, flows.rates[j * count :], data.demand[j]
        for k in range(count):
            least = min(least, rates[k] + potential[k] * (demand > 0))
        flows.multipliers[j] = least * max(int64(1), demand)
        cost += 0.0 if demand else least
    return cost


@Kernel
def transport(data: Data, flows: Flows, sites: Array) -> tuple[int, float]:
    """Returns the outcome and the cost. A client without demand gets no flow, but has its multiplier."""
    count, stride, fresh = len(sites), int64(1), True
    while True:
        possible = _assign_to_cheapest(data, flows, sites, stride)
        if fresh and possible:
            stride, fresh = _first_stride(data, flows, count), False
            if stride > 1:
                continue
        outcome = _move_excess(flows, count) if possible else INFEASIBLE
        if stride == 1:
            return outcome, _cost_and_prices(data, flows, sites) if outcome == SOLVED else np.inf
        for k in range(count if outcome == SOLVED else 0):
            flows.prices[sites[k]] = flows.potential[k]
        stride //= params.SAMPLE_GROWTH
