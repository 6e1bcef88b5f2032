"""What a capacitated instance in integers is, whether it has a matrix or not."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...engine.gate.plans import checked_flows, loads_of
from ...engine.protocols import Checked
from ...engine.scaled import HUGE, OPEN, ScaledInstance, decimal_places
from ...problem.arrays import Array, Number, exact_sum
from ...problem.errors import InfeasibleError, listing
from ...problem.instance import Instance
from ...problem.result import TOLERANCE, fields_of_flows, figure
from ...runtime.clock import Clock


class Solution(NamedTuple):
    """Open sites, and flows."""

    sites: Array
    site: Array
    client: Array
    share: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadedInstance(ScaledInstance[Solution]):
    """Costs and demands are never rounded up, and capacities never down. No pair costs less than 0.

    Where demand may go unserved, a last site takes it: always open, and large enough for all.
    """

    instance: Instance
    sites: Array  # the instance's index of each site, or -1 for that one
    clients: Array  # and of each client
    demand: Array
    capacity: Array
    status: Array  # per site, FREE or OPEN

    @abstractmethod
    def at(self, site: Array, client: Array) -> Array:
        """The costs of these pairs, with HUGE where one is forbidden."""

    def block(self, sites: Array, clients: Array) -> Array:
        """The same as [site, client]."""
        return self.at(np.repeat(sites, len(clients)), np.tile(clients, len(sites))).reshape(len(sites), len(clients))

    @abstractmethod
    def listed(self, sites: Array, reach: Array, clock: Clock) -> tuple[Array, Array, Array]:
        """The pairs that cost less than their client's reach: where each site's begin, their clients and costs."""

    @abstractmethod
    def nearest(self, sites: Array, count: int) -> tuple[Array, Array]:
        """[client, k]: about the cheapest of these sites, and their costs, which are HUGE where there are no more."""

    @property
    def horizon(self) -> Array | int:
        """Per client, the reach up to which ``listed`` knows every pair."""
        return HUGE

    @property
    def real_sites(self) -> int:
        """Their number, without that for unserved demand."""
        return self.m - int(self.instance.penalties is not None)

    @property
    def penalties(self) -> Array:
        """The costs at that one, if there is one."""
        return self.at(np.full(self.n, self.m - 1), np.arange(self.n))

    @property
    def n(self) -> int:
        return len(self.demand)

    def check(self, solution: Solution) -> Checked[Solution] | None:
        if not np.isin(np.flatnonzero(self.status == OPEN), solution.sites).all():
            return None
        _, site, client, share = solution = self._without_excess(solution) if self.instance.splits_demand else solution
        objective = checked_flows(
            self.instance, self._open_sites(solution), self.sites[site], self.clients[client], share
        )
        return None if objective is None else self.costed(solution, objective)

    def _open_sites(self, solution: Solution) -> list[int]:
        return sorted(i for i in self.sites[solution.sites].tolist() if i >= 0)

    def _without_excess(self, solution: Solution) -> Solution:
        """Scaling rounds capacities up, which can overload a small site. The excess moves to where there is room."""
        sites, site, client, share = solution
        loads, rooms = loads_of(self.instance, self.sites[site], self.clients[client], share)
        if (loads <= rooms).all():
            return solution
        amounts, share = self.instance.load_amounts[self.clients], share.astype(float)
        spare = np.append(rooms - loads, np.inf)[self.sites]
        for full in np.flatnonzero(spare < 0).tolist():
            assert self.instance.capacities is not None
            excess = loads[self.sites[full]] - self.instance.capacities[self.sites[full]]
            for flow in np.flatnonzero((site == full) & (amounts[client] * share > excess)).tolist():
                j = client[flow]
                costs = np.where(spare[sites] > excess, self.block(sites, client[flow : flow + 1])[:, 0], HUGE)
                if costs.min() < HUGE:
                    taker = sites[costs.argmin()]
                    if not ((site == taker) & (client == j)).any():
                        site, client, share = np.append(site, taker), np.append(client, j), np.append(share, 0)
                    share[flow] -= excess / amounts[j]
                    share[(site == taker) & (client == j)] += excess / amounts[j]
                    spare[taker] -= excess
                    break
        return Solution(sites, site, client, share)

    def plan(self, instance: Instance, best: Checked[Solution]) -> dict[str, Any]:
        _, site, client, share = best.solution
        flows = fields_of_flows(instance, self.sites[site], self.clients[client], share)
        return {"objective": best.objective, "open_sites": self._open_sites(best.solution), **flows}

    def target_value(self, cost: Number) -> int:
        """Split flows are floats, so their cost may miss a target by rounding."""
        slack = math.floor(Fraction(TOLERANCE / 100 * abs(cost)) * self.units.scale) * self.instance.splits_demand
        return min(super().target_value(cost) + slack, self.infeasible_from - 1)

    def to_stored(self, solution: Solution) -> list:
        return [each.tolist() for each in solution]

    def from_stored(self, stored: list) -> Solution:
        if min(min(each) for each in stored) < 0:
            raise ValueError
        return Solution(*map(np.array, stored))

    def from_instance(self, sites: object) -> Array:
        return np.flatnonzero(np.isin(self.sites, np.array(sites, int)) | (self.status == OPEN))


def whole_amounts(demands: Array, capacities: Array) -> tuple[Array, Array]:
    """In a unit that spells them all, or else in a very fine one."""
    total, top = float(demands.sum(dtype=float)), min(2.0**50, 2.0**60 / (len(capacities) + 2))
    binding = capacities < total * (1 + 1e-9)
    limits = np.where(binding, capacities, 0)
    digits = decimal_places([demands.astype(float), limits.astype(float)])
    if digits is not None and total * 10**digits <= top:
        demand, capacity = (np.rint(each * 10.0**digits).astype(np.int64) for each in (demands, limits))
    else:
        scale = 2.0 ** math.floor(math.log2(top / max(total, 1e-200)))
        demand = np.floor(demands * scale).astype(np.int64)
        capacity = np.ceil(limits * scale * (1 + 1e-12)).astype(np.int64)
    divisor = max(1, int(np.gcd.reduce(capacity[binding], initial=0)))
    return demand, np.where(binding, capacity, -(-int(demand.sum()) // divisor) * divisor)


def check_room(
    instance: Instance, fits: Array, demand: Array, capacity: Array, rooms: Array, status: Array, most: int
) -> None:
    """Raises InfeasibleError unless each client ``fits`` into some site, and all into the largest together."""
    if (too_large := ~fits).any():
        first = figure(instance.load_amounts[too_large.argmax()].item())
        names = listing((instance.client_labels[j] for j in np.flatnonzero(too_large).tolist()), most=20)
        raise InfeasibleError(
            f"{too_large.sum()} of the clients fit into no site that may serve them, the first with a demand of "
            f"{first}: {names}. Raise a capacity, or let demand be split"
        )
    largest = np.lexsort((-capacity, status != OPEN))[:most]
    if capacity[largest].sum() < demand.sum():
        which = "of all sites" if most == len(capacity) else f"of at most {most} sites"
        raise InfeasibleError(
            f"the total capacity {which} is {figure(exact_sum(rooms[largest]))}, "
            f"but the total demand is {figure(exact_sum(instance.load_amounts))}"
        )
