"""The assignment subproblem: from a choice of sites to a solution. Each thread has one of its own."""

import math
from typing import NamedTuple

import numpy as np

from ...engine.scaled import HUGE
from ...problem.arrays import Array, exact_sum
from ...problem.errors import InfeasibleError, SplpError, listing
from ...problem.result import figure
from . import parameters as params
from .kernels.packing import new_packing, pack
from .kernels.transport import GAVE_UP, new_flows, transport
from .loaded import Solution
from .scaled import CapacitatedInstance


class Priced(NamedTuple):
    value: float  # infinite if there is no solution
    solution: Solution | None


NOTHING = Priced(math.inf, None)


class AssignmentSubproblem:
    def __init__(self, scaled: CapacitatedInstance, seed: int = 0) -> None:
        self.scaled, self.data = scaled, scaled.data
        self.flows, none = new_flows(self.data), np.zeros(0, np.int64)
        self._transport = transport.prepare(self.data, self.flows, none)
        self._idle = np.flatnonzero(scaled.demand == 0)
        if self.data.single:
            self.packing = new_packing(self.data, seed)
            self._pack = pack.prepare(self.data, self.packing, none, self.flows.prices, 0, 0.0)

    def relaxed(self, sites: Array) -> float:
        """The cost if demand may be split. ``flows`` then holds its prices and multipliers."""
        for spare in (16, 64, 256, 1024):
            outcome, cost = self._transport(self.data, self.flows, sites)
            if outcome != GAVE_UP:
                return cost
            self.flows = new_flows(self.data, spare)
        raise SplpError("a transport problem could not be solved; its costs or demands may differ too much in size")

    def captive(self, sites: Array) -> Array:
        """After ``relaxed`` has found no solution: per client, whether all its sites are among the too small."""
        return (self.scaled.costs[sites[self.flows.reached[: len(sites)] == 0]] >= HUGE).all(axis=0)

    def split(self, sites: Array) -> Solution:
        """The flows that ``relaxed`` has just found."""
        flows, scaled, idle = self.flows, self.scaled, self._idle
        used = np.flatnonzero((flows.amount > 0) & (flows.client < scaled.n))
        site, client = flows.owner[used], flows.client[used]
        share = flows.amount[used] / scaled.demand[client]
        if len(idle):
            nearest = sites[scaled.costs[np.ix_(sites, idle)].argmin(axis=0)]
            site, client, share = np.append(site, nearest), np.append(client, idle), np.append(share, idle * 0 + 1)
        return Solution(sites, site, client, share)

    def rounded(self, sites: Array) -> Array:
        """Each client's site of the largest share, in the flows that ``relaxed`` has just found."""
        _, site, client, share = self.split(sites)
        order, served_by = np.argsort(share), np.empty(self.scaled.n, np.int64)
        served_by[client[order]] = site[order]
        return served_by

    def packed(self, sites: Array, start: Array, rounds: float, floor: float = -math.inf) -> Priced:
        """Whole clients, by a search from ``start`` that looks at each client about this many times."""
        self.packing.site[:] = np.searchsorted(sites, start)
        value = self._pack(self.data, self.packing, sites, self.flows.prices, int(rounds * self.scaled.n), floor)
        return NOTHING if value == math.inf else Priced(value, self.whole(sites, self.packing.best.copy()))

    def whole(self, sites: Array, served_by: Array) -> Solution:
        return Solution(sites, served_by, np.arange(self.scaled.n), np.ones(self.scaled.n, np.int64))

    def completed(self, sites: Array, relaxed: float, cutoff: float, rounds: float) -> Priced:
        """A solution for the sites that ``relaxed`` has just priced, if one may be below the cutoff.

        A packing that comes close gets more time.
        """
        if relaxed >= cutoff:
            return NOTHING
        if not self.data.single:
            return Priced(relaxed, self.split(sites))
        crowded = self.scaled.n >= params.CROWDED * len(sites)
        floor = relaxed + params.GOOD_ENOUGH * (cutoff - relaxed) if crowded else relaxed
        best = self.packed(sites, self.rounded(sites), rounds, floor)
        for longer, hope in params.LONGER_PACKINGS:
            if best.solution is not None and floor < best.value < relaxed + hope * (cutoff - relaxed):
                again = self.packed(sites, best.solution.site, longer * rounds, floor)
                best = again if again.value < best.value else best
        return best

    def plan(self, sites: Array, cutoff: float, rounds: float = params.PACKING_ROUNDS) -> Priced:
        within = self.scaled.min_open <= len(sites) <= self.scaled.max_open
        return self.completed(sites, self.relaxed(sites), cutoff, rounds) if within else NOTHING

    def check_flow(self) -> None:
        """Raises InfeasibleError if some clients can use only sites that are too small for them."""
        scaled, instance = self.scaled, self.scaled.instance
        if instance.allowed is None and not instance.single_source:
            return
        if self.relaxed(np.arange(scaled.m)) == np.inf:
            sites = scaled.sites[self.flows.reached[: scaled.m] > 0]
            clients = np.flatnonzero(self.captive(np.arange(scaled.m)))
            assert instance.capacities is not None
            sides = instance.load_amounts[clients], instance.capacities[sites]
            need, room = (figure(exact_sum(each)) for each in sides)
            raise InfeasibleError(
                f"the clients {listing(instance.client_labels[j] for j in clients.tolist())} need {need} in all, "
                f"but the sites that can serve them hold only {room}: "
                + listing(instance.site_labels[i] for i in sites.tolist())
            )
