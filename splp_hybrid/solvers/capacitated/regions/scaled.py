"""A capacitated instance in integers whose matrix is never built."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ....engine.first_plan import first_sites
from ....engine.scaled import FREE, HUGE, OPEN, Units, check_reached, digest, site_limits
from ....problem.arrays import Array
from ....problem.instance import Instance
from ....problem.roads import Roads
from ....problem.trips import Matrix, Pairs, Points, Trips
from ....runtime.clock import Clock
from ...sparse.kernels.state import new_tables
from ...sparse.sources import FromPairs, FromPoints, Source
from ..loaded import LoadedInstance, check_room, whole_amounts
from . import parameters as params


def suits(instance: Instance, for_the_tree: bool) -> bool:
    """Whether it is too large for a matrix, and can do without. Only a matrix has a tree, and chains of CMCS."""
    trips, rates = instance.trips, instance.unit_costs
    reasons = True, instance.n_sites <= params.FEW_SITES, isinstance(trips, Roads), for_the_tree
    most = max(cells for cells, holds in zip(params.MOST_CELLS, reasons, strict=True) if holds)
    if isinstance(trips, Matrix) or math.prod(trips.shape) <= most:
        return False
    return not (isinstance(trips, Pairs) and trips.lengths.min() < 0) and (rates is None or rates.min() >= 0)


@dataclass(frozen=True, eq=False, kw_only=True)
class MapInstance(LoadedInstance):
    source: Source
    trips: Trips  # the instance's, or for roads those that are listed

    def _in_units(self, costs: Array) -> Array:
        return np.minimum(costs * float(self.units.scale), HUGE).astype(np.int64)

    def _handling(self, site: Array, client: Array) -> Array | int:
        instance = self.instance
        if instance.unit_costs is None:
            return 0
        return self._in_units(
            instance.unit_costs[self.sites[site]] * instance.load_amounts[self.clients[client]].astype(float)
        )

    def at(self, site: Array, client: Array) -> Array:
        site, client = self.sites[site], self.clients[client]
        lengths, allowed = self.trips.at(np.maximum(site, 0), client)
        costs, penalties = self.instance.costs_of(site, client, lengths), self.instance.penalties
        costs = self._in_units(costs if penalties is None else np.where(site < 0, penalties[client], costs))
        return np.where(allowed | (site < 0), costs, HUGE)

    def listed(self, sites: Array, reach: Array, clock: Clock) -> tuple[Array, Array, Array]:
        tables = new_tables(self.opening[sites], *self.source.near(sites, reach, reach, clock))
        starts = tables.first[: len(sites) + 1]
        client, cost = tables.client[: starts[-1]], tables.client_cost[: starts[-1]]
        if self.instance.unit_costs is not None:
            cost = cost + self._handling(np.repeat(sites, np.diff(starts)), client)
        return starts, client, cost

    def nearest(self, sites: Array, count: int) -> tuple[Array, Array]:
        found, costs = self.source.nearest(sites, count)
        return found, np.minimum(np.minimum(costs, HUGE) + self._handling(found, np.arange(self.n)[:, None]), HUGE)

    @property
    def horizon(self) -> Array | int:
        return np.minimum(self.source.horizon, HUGE)

    @property
    def fingerprint(self) -> str:
        nearest = self.nearest(np.arange(self.real_sites), 2)[1]
        return digest((self.min_open, self.max_open), self.opening, self.demand, self.capacity, nearest)


def scale_map(instance: Instance) -> MapInstance:
    """Raises InfeasibleError where a client or the total capacity rules out every solution."""
    assert instance.capacities is not None
    (fewest, most), trips, n, penalties = site_limits(instance), instance.trips, instance.n_clients, instance.penalties
    sites = np.setdiff1d(np.arange(instance.n_sites), instance.forced_closed)
    if penalties is None and not (isinstance(trips, Points) and trips.limit == math.inf):
        check_reached(instance, trips.nearest(sites) >= 0)
    weights = np.ones(n) if instance.weights is None else instance.weights.astype(float)
    dearest = trips.longest * weights + (
        0 if instance.unit_costs is None else instance.unit_costs.max() * instance.load_amounts
    )
    dearest = dearest if penalties is None else np.maximum(dearest, penalties)
    worst = float(dearest.sum()) + float(np.abs(instance.opening_costs).sum(dtype=float))
    doublings = math.floor(math.log2(params.ROOM / max(worst, 1e-200)))
    exact = instance.is_integer and instance.single_source and doublings >= 0 and dearest.max() < 2**53
    units = Units(Fraction(2) ** doublings, exact, not (instance.is_integer and instance.single_source))
    radius = math.inf
    if isinstance(trips, Roads):  # its pairs are listed once, as far as a first plan suggests
        lengths = trips.from_nearest(np.array(first_sites(instance, Clock()), np.int64))[1]
        radius = params.ROAD_REACH * lengths.max(initial=0, where=np.isfinite(lengths)) + float(trips.graph.data.mean())
    weights = weights * float(units.scale)
    source = (
        FromPoints(trips, sites, weights) if isinstance(trips, Points) else FromPairs(trips, sites, weights, radius)
    )
    sites, rooms = source.sites, instance.capacities[source.sites]
    status = np.where(np.isin(sites, instance.forced_open), OPEN, FREE).astype(np.uint8)
    demand, capacity = whole_amounts(instance.load_amounts, rooms)
    opening = np.floor(instance.opening_costs[sites] * float(units.scale)).astype(np.int64)
    if penalties is None:
        check_room(instance, (demand <= capacity.max()) | instance.splits_demand, demand, capacity, rooms, status, most)
    else:
        sites, opening, capacity = np.append(sites, -1), np.append(opening, 0), np.append(capacity, demand.sum())
        status, fewest, most = np.append(status, np.uint8(OPEN)), fewest + 1, most + 1
    return MapInstance(
        instance=instance,
        source=source,
        trips=Pairs(*trips.within(radius), trips.shape) if isinstance(trips, Roads) else trips,
        sites=sites,
        clients=source.clients,
        opening=opening,
        demand=demand[source.clients],
        capacity=capacity,
        status=status,
        min_open=fewest,
        max_open=most,
        offset=Fraction(0),
        units=units,
        objective_step=2**doublings if exact else 1,
        infeasible_from=2 * params.ROOM,
    )
