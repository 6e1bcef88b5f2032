"""One plant location problem."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import arguments as checks
from .arrays import MAX_DECIMAL, MAX_INTEGER, Array, Number, check_size, exact_sum
from .distances import Geography
from .errors import InputError
from .options import check_number
from .question import Question
from .reading import Reading
from .trips import ROUNDINGS, Masked, Matrix, Pairs, Points, Trips


class Instance:
    """Opening costs per site and ``costs[site, client]``; an infinite cost forbids the pair.

    ``forced_open`` and ``forced_closed`` hold site indices, from 0. ``allowed`` is a Boolean matrix
    that forbids pairs without turning integer costs into floats. A cost is that of the client's whole demand.
    With ``capacities``, a client's demand may be split between sites unless ``single_source``.
    ``unserved_cost`` is paid for each unit of demand that no site serves.
    """

    def __init__(
        self,
        opening_costs: ArrayLike,
        costs: ArrayLike | Trips,
        *,
        name: str = "instance",
        site_labels: Iterable[Hashable] | None = None,
        client_labels: Iterable[Hashable] | None = None,
        allowed: ArrayLike | None = None,
        forced_open: Iterable[int] = (),
        forced_closed: Iterable[int] = (),
        min_sites: int | None = None,
        max_sites: int | None = None,
        demands: ArrayLike | None = None,
        capacities: ArrayLike | None = None,
        single_source: bool = False,
        unserved_cost: Number | None = None,
        objective: str = "cost",
        radius: Number | None = None,
        # What readers add:
        weights: Array | None = None,
        geography: Geography | None = None,
        source: dict[str, Any] | None = None,
        reading: Reading | None = None,
    ) -> None:
        opening = checks.numeric(opening_costs, "opening_costs", 1)
        self.trips = costs if isinstance(costs, Trips) else _matrix(costs, allowed)
        self.weights = weights  # per client, the cost of a unit of length; None for 1
        self.n_sites, self.n_clients = self.trips.shape
        if len(opening) != self.n_sites:
            raise InputError(
                f"costs has {self.n_sites} rows but there are {len(opening)} opening costs; "
                "costs is indexed [site, client]"
            )
        checks.check_range(opening, "opening_costs")
        self.name, self.geography, self.reading = name, geography, reading
        self.source = source or {}  # how to read the instance again
        self.is_labelled = site_labels is not None or client_labels is not None
        self.site_labels = checks.labels_of(site_labels, self.n_sites, "site")
        self.client_labels = checks.labels_of(client_labels, self.n_clients, "client")
        self.forced_open = checks.site_indices(forced_open, self.n_sites, "forced_open")
        self.forced_closed = checks.site_indices(forced_closed, self.n_sites, "forced_closed")
        if both := set(self.forced_open) & set(self.forced_closed):
            raise InputError(f"site {self.site_labels[min(both)]} is forced both open and closed")
        self.min_sites = checks.site_limit(min_sites, "min_sites")
        self.max_sites = checks.site_limit(max_sites, "max_sites")
        self.demands = checks.amounts(demands, self.n_clients, "demands")
        self.capacities = checks.amounts(capacities, self.n_sites, "capacities", endless=True)
        self.single_source = bool(single_source)
        check_number("the cost of unserved demand", unserved_cost, high=1e50)
        self.unserved_cost, self.question = unserved_cost, Question(objective, radius)
        if objective != "cost" and (capacities is not None or unserved_cost is not None):
            raise InputError(f"the objective {objective} goes with neither capacities nor a cost of unserved demand")
        self.is_integer = self._costs_are_whole(checks.is_whole(opening[None, :]))
        self.opening_costs = checks.frozen(opening, self.is_integer, opening_costs)

    @classmethod
    def from_points(
        cls,
        sites: ArrayLike,
        clients: ArrayLike | None = None,
        opening_costs: ArrayLike = 0,
        *,
        demands: ArrayLike | None = None,
        rate: float = 1,
        spherical: bool = False,
        rounding: str = "none",
        max_distance: float | None = None,
        **more: Any,
    ) -> Instance:
        """Rows of (x, y), or of (longitude, latitude) if ``spherical``. Without clients, the sites are the clients.

        Serving a client costs demand x distance x ``rate``. Other keywords are those of ``Instance``.
        """
        check_number("the maximum distance", max_distance)
        if rounding not in ROUNDINGS:
            raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, not {rounding!r}")
        at = checks.coordinates(sites, "sites", spherical)
        places = Geography(at, at if clients is None else checks.coordinates(clients, "clients", spherical), spherical)
        return cls(
            np.full(len(at), opening_costs) if np.ndim(opening_costs) == 0 else opening_costs,
            Points(places, rounding, math.inf if max_distance is None else max_distance),
            demands=demands,
            weights=weights_of(checks.amounts(demands, len(places.clients), "demands"), rate, len(places.clients)),
            geography=places,
            **more,
        )

    @classmethod
    def from_pairs(
        cls,
        opening_costs: ArrayLike,
        sites: ArrayLike,
        clients: ArrayLike,
        costs: ArrayLike,
        *,
        n_clients: int | None = None,
        **more: Any,
    ) -> Instance:
        """Site ``sites[k]`` may serve client ``clients[k]`` at ``costs[k]``. All other pairs are forbidden."""
        count = len(checks.numeric(opening_costs, "opening_costs", 1))
        return cls(opening_costs, Pairs(*checks.pair_list(sites, clients, costs, count, n_clients)), **more)

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {self.n_sites} sites, {self.n_clients} clients)"

    def with_limits(self, min_sites: int | None = None, max_sites: int | None = None) -> Instance:
        """The same instance with other limits on the number of open sites. None keeps a limit."""
        limited = copy.copy(self)
        given = {"min_sites": min_sites, "max_sites": max_sites}
        limits = {key: checks.site_limit(value, key) for key, value in given.items() if value is not None}
        vars(limited).update(limits, source=self.source | limits)
        return limited

    def variant(self, **changes: Any) -> Instance:
        """A copy with other values for some arguments of ``Instance``. It shares the costs."""
        names = ["opening_costs", "name", "forced_open", "forced_closed", "min_sites", "max_sites", "demands"]
        names += ["capacities", "single_source", "unserved_cost", "weights", "geography", "reading"]
        given = {name: getattr(self, name) for name in names} | vars(self.question)
        if self.is_labelled:
            given |= {"site_labels": self.site_labels, "client_labels": self.client_labels}
        # A source can record these; after any other change, reading it again would give another problem.
        recorded = changes.keys() <= {"min_sites", "max_sites", "objective", "radius", "unserved_cost"}
        given |= {"costs": self.trips, "source": self.source | changes if recorded and self.source else None}
        return Instance(**given | changes)

    @property
    def costs(self) -> Array:
        """The whole matrix, with zeros where ``allowed`` is False. It is built when first asked for."""
        return self._whole_matrix[0]

    @property
    def allowed(self) -> Array | None:
        """[site, client], or None if every pair is allowed."""
        return self._whole_matrix[1]

    @property
    def amounts(self) -> Array:
        """The demands, which are 1 where none are given."""
        return np.ones(self.n_clients, np.int64) if self.demands is None else self.demands

    @property
    def splits_demand(self) -> bool:
        return self.capacities is not None and not self.single_source

    @property
    def penalties(self) -> Array | None:
        """Per client, the cost of leaving it unserved."""
        if self.unserved_cost is None:
            return None
        whole = self.amounts.dtype.kind == "i" and isinstance(self.unserved_cost, int) and self.is_integer
        return self._typed(self.amounts * (self.unserved_cost if whole else float(self.unserved_cost)))

    def cost_rows(self, sites: Array) -> Masked:
        lengths, allowed = self.trips.rows(sites)
        return self._costs_of(lengths), allowed

    def costs_at(self, site: Array, client: Array) -> Array:
        """The costs of these pairs. Site -1 stands for leaving the client unserved."""
        lengths = self.trips.at(np.maximum(site, 0), client)[0]
        costs, penalties = self._costs_of(lengths, client), self.penalties
        return costs if penalties is None else np.where(site < 0, penalties[client], costs)

    def assign(self, open_sites: Sequence[int]) -> Array:
        """Each client's cheapest open site, capacities aside, or -1 where it goes unserved."""
        site, clients = self.trips.nearest(np.array(open_sites, np.int64)), np.arange(self.n_clients)
        if self.question.radius is not None:
            site[self.trips.at(np.maximum(site, 0), clients)[0] > self.trips.up_to(self.question.radius)] = -1
        if self.unserved_cost is not None:
            site[self.costs_at(site, clients) > self.penalties] = -1
        return site

    def objective(self, open_sites: Iterable[int]) -> Number:
        """The objective of these sites. Infinite if a client that must be served is not."""
        if self.capacities is not None:
            raise InputError("with capacities the sites alone do not give the cost; solve with them forced open")
        sites = list(checks.site_indices(open_sites, self.n_sites, "open_sites"))
        return objective_of_plan(self, sites, self.assign(sites))

    def _costs_of(self, lengths: Array, clients: Array | slice = slice(None)) -> Array:
        """Integers are multiplied as integers only where ``_costs_are_whole`` has found room for every product."""
        if self.weights is None:
            return self._typed(lengths)
        return self._typed(np.multiply(lengths, self.weights[clients], dtype=None if self.is_integer else np.float64))

    def _typed(self, costs: Array) -> Array:
        return costs.astype(np.int64 if self.is_integer else np.float64, copy=False)

    def _costs_are_whole(self, opening_is_whole: bool) -> bool:
        trips, weights = self.trips, np.ones(1, np.int64) if self.weights is None else self.weights
        whole = opening_is_whole and trips.surely_whole and checks.is_whole(weights[None, :])
        in_integers = whole and weights.dtype.kind == "i" and trips.corner().dtype.kind == "i"
        largest = trips.longest * weights.max().item()
        if largest >= (MAX_INTEGER if in_integers else MAX_DECIMAL):
            raise InputError(f"cost x demand x rate goes beyond {'2^62' if in_integers else 1e100}; use larger units")
        if not opening_is_whole:
            return False
        if self.unserved_cost is not None and not checks.is_whole(self.amounts[None, :] * float(self.unserved_cost)):
            return False
        if whole:
            return in_integers or largest <= 2**53
        if not checks.is_whole(trips.corner() * weights[:99]):
            return False
        return all(checks.is_whole(lengths * weights) for _, lengths, _ in trips.blocks())

    @cached_property
    def _whole_matrix(self) -> Masked:
        check_size(self.n_sites, self.n_clients)
        if isinstance(self.trips, Matrix) and self.weights is None:
            costs, allowed = self._typed(self.trips.lengths), self.trips.allowed
        else:
            costs, allowed = np.empty(self.trips.shape, self.opening_costs.dtype), None
            for sites, lengths, usable in self.trips.blocks():
                costs[sites] = self._costs_of(lengths)
                if usable is not None and not usable.all():
                    allowed = np.ones(costs.shape, bool) if allowed is None else allowed
                    allowed[sites] = usable
        for array in (costs, allowed):
            if array is not None:
                array.flags.writeable = False
        return costs, allowed


def objective_of_plan(instance: Instance, sites: Sequence[int], served_by: Array) -> Number:
    """Where each client has one site, or -1. Infinite if a client that must be served is not."""
    objective, clients = instance.question.objective, np.arange(instance.n_clients)
    if objective == "coverage":
        return exact_sum(instance.amounts[served_by >= 0])
    if instance.unserved_cost is None and (served_by < 0).any():
        return math.inf
    if objective == "fewest-sites":
        return len(sites)
    if objective == "worst-distance":
        return instance.trips.at(served_by, clients)[0].max().item()
    return exact_sum(instance.opening_costs[list(sites)], instance.costs_at(served_by, clients))


def weights_of(demands: Array | None, rate: float, count: int) -> Array | None:
    """Demand x rate, in integers where both are whole."""
    check_number("the rate", rate, high=1e50)
    if demands is None and rate == 1:
        return None
    demands = np.ones(count, np.int64) if demands is None else demands
    whole = demands.dtype.kind == "i" and float(rate).is_integer() and int(demands.max()) * rate < MAX_INTEGER
    return demands * (int(rate) if whole else float(rate))


def _matrix(costs: ArrayLike, allowed: ArrayLike | None) -> Matrix:
    matrix = checks.numeric(costs, "costs", 2)
    check_size(*matrix.shape)
    matrix, mask = checks.split_forbidden(matrix, allowed)
    checks.check_range(matrix, "costs")
    return Matrix(checks.frozen(matrix, checks.is_whole(matrix), costs), mask)
