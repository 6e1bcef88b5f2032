"""An instance in integers whose matrix is never built."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.gate.plans import Plan, checked_sites
from ...engine.protocols import Checked
from ...engine.scaled import ScaledInstance, Units, check_reached, digest, site_limits
from ...engine.seeding import first_plan
from ...problem.arrays import Array, Number
from ...problem.instance import Instance
from ...problem.roads import Roads
from ...problem.trips import Matrix, Pairs, Points, Trips
from . import parameters as params
from .sources import NEVER, FromPairs, FromPoints, Source


def suits(instance: Instance) -> bool:
    trips = instance.trips
    if isinstance(trips, Matrix) or instance.capacities is not None or math.prod(trips.shape) < params.SMALLEST:
        return False
    if instance.unit_costs is not None:  # the nearest sites are no longer the cheapest
        return False
    signs = not isinstance(trips, Pairs) or trips.lengths.min() >= 0
    return signs and instance.question.objective == "cost" and (not instance.is_integer or _largest(instance) < 2**53)


def _largest(instance: Instance) -> float:
    """No client pays more, even with a site of its own."""
    penalties, weights = instance.penalties, instance.weights
    trip = instance.trips.longest * (1 if weights is None else weights.max().item())
    return max(trip, 0 if penalties is None else penalties.max().item()) + np.abs(instance.opening_costs).max().item()


@dataclass(frozen=True, eq=False, kw_only=True)
class SparseInstance(ScaledInstance[Array]):
    """Its sites are the source's. A client pays its cheapest open one, or its ceiling."""

    instance: Instance
    source: Source
    ceiling: Array  # a site that is always open, going unserved, or else `top`
    top: int  # more than any client pays in a solution
    first: Array  # a sensible plan
    largest: float  # the real cost that has set the units

    @property
    def n(self) -> int:
        return len(self.ceiling)

    def check(self, solution: Array) -> Checked[Array] | None:
        plan = checked_sites(self.instance, self.to_instance(solution))
        return None if plan is None else self.costed(solution, *plan)

    def plan(self, instance: Instance, best: Checked[Array]) -> dict[str, Any]:
        assert best.served_by is not None
        return Plan(best.objective, best.served_by).fields(self.to_instance(best.solution))

    def largest_that_matters(self, objective: Number) -> float | None:
        """No better solution pays a cost above this. None unless it would give much finer units."""
        enough = 4 * (abs(objective - float(self.offset)) + 2 * self._subsidies)
        return enough if not self.units.exact and 0 < params.PROHIBITIVE * enough < self.largest else None

    @cached_property
    def _subsidies(self) -> float:
        return -float(np.minimum(self.instance.opening_costs, 0).sum(dtype=float))

    def to_instance(self, sites: Array) -> list[int]:
        return sorted([*self.source.sites[sites].tolist(), *self.instance.forced_open])

    def from_instance(self, sites: Iterable[int]) -> Array:
        return np.flatnonzero(np.isin(self.source.sites, list(sites)))

    def paid(self, sites: Array, count: int = 1) -> Array:
        """[client, k]: about what it pays at its nearest open sites."""
        costs = self.source.nearest(sites, count)[1] if len(sites) else np.full((self.n, count), NEVER)
        return np.minimum(costs, self.ceiling[:, None])

    @property
    def fingerprint(self) -> str:
        return digest((), self.opening, self.ceiling, self.source.sites, self.paid(self.first))


def scale_sparse(instance: Instance, largest: float | None = None) -> SparseInstance:
    """Opening costs and ceilings are cut down to ``largest``, which leaves a relaxation.

    Raises InfeasibleError where a client or a limit rules out every solution.
    """
    largest = largest or _largest(instance)
    (fewest, most), trips, n = site_limits(instance), instance.trips, instance.n_clients
    forced, clients = np.array(instance.forced_open, np.int64), np.arange(n)
    free = np.setdiff1d(np.arange(instance.n_sites), [*instance.forced_open, *instance.forced_closed])
    holes = not (isinstance(trips, Points) and trips.limit == math.inf) and instance.penalties is None
    if holes:
        check_reached(instance, trips.nearest(np.union1d(free, forced)) >= 0)
    top = 2**61 // (n + instance.n_sites + 4)
    doublings = math.floor(math.log2(top / (16 if holes else 2) / max(largest, 1e-200)))
    exact = instance.is_integer and doublings >= 0
    units = Units(Fraction(2) ** doublings, exact, not instance.is_integer)

    def convert(costs: Array) -> Array:
        return np.floor(np.minimum(costs, largest) * float(units.scale)).astype(np.int64)

    ceiling = np.full(n, top) if instance.penalties is None else convert(instance.penalties)
    if len(forced):
        nearest = trips.nearest(forced)
        ceiling = np.where(nearest < 0, ceiling, np.minimum(ceiling, convert(instance.costs_at(nearest, clients))))
    weights = (np.ones(n) if instance.weights is None else instance.weights) * float(units.scale)
    limits, opening = (max(0, fewest - len(forced)), most - len(forced)), convert(instance.opening_costs)
    source, first = _source_and_plan(trips, free, forced, weights, opening, ceiling, limits)
    return SparseInstance(
        instance=instance,
        source=source,
        opening=opening[source.sites],
        ceiling=ceiling[source.clients],
        top=top,
        min_open=limits[0],
        max_open=limits[1],
        first=first,
        offset=sum(map(Fraction, instance.opening_costs[forced].tolist()), Fraction(0)),
        units=units,
        largest=largest,
        objective_step=2**doublings if exact else 1,
        infeasible_from=(n + instance.n_sites + 1) * (top // (16 if holes else 2) + 1),
    )


def _source_and_plan(
    trips: Trips, free: Array, forced: Array, weights: Array, opening: Array, ceiling: Array, limits: tuple[int, int]
) -> tuple[Source, Array]:
    def nearest_listed(sites: Array, chosen: Array | slice) -> tuple[Array, Array]:
        found, costs = source.nearest(sites, 1, chosen)
        return found[:, 0], costs[:, 0]

    if not isinstance(trips, Roads):
        source = FromPoints(trips, free, weights) if isinstance(trips, Points) else FromPairs(trips, free, weights)
        return source, first_plan(nearest_listed, opening[source.sites], ceiling[source.clients], *limits)

    def nearest_by_road(sites: Array, chosen: Array | slice) -> tuple[Array, Array]:
        found, lengths = trips.from_nearest(free[sites])
        costs = np.where(found < 0, NEVER, np.minimum(np.nan_to_num(lengths, posinf=0) * weights, NEVER))
        return np.searchsorted(free, found)[chosen], costs.astype(np.int64)[chosen]

    # How far to list the pairs of a road network depends on a plan, which must then do without the lists.
    plan = free[first_plan(nearest_by_road, opening[free], ceiling, *limits)]
    lengths = trips.from_nearest(np.union1d(plan, forced))[1] if len(plan) + len(forced) else np.zeros(1)
    source = FromPairs(
        trips, free, weights, params.ROAD_REACH * lengths.max(initial=0) + float(trips.graph.data.mean())
    )
    return source, np.flatnonzero(np.isin(source.sites, plan))
