"""One plant location problem."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import arguments as checks
from .advice import warn
from .arrays import MAX_INTEGER, Array, Number, check_size, exact_sum
from .costs import Costs
from .distances import Geography
from .errors import InputError
from .labelled import Side, aligned_matrix, check_orientation, geography_of, is_one_value, sites_named
from .options import check_number
from .question import Question
from .reading import Reading
from .rules import ASKED, Rules, with_asked
from .sense import stray_points
from .tier import Plants, Tier, check_placeable, with_statuses
from .trips import ROUNDINGS, Matrix, Pairs, Points, Trips, are_within

_KEPT = ("opening_costs", "name", "forced_open", "forced_closed", "min_sites", "max_sites", "demands", "loads")
_OF_READERS = ("weights", "geography", "reading", "plants")
PER_SITE = ("capacities", "unit_costs", "min_loads", "max_units", "groups")
_PER_CLIENT = ("demands", "loads", "unserved_cost")


class Instance(Costs):
    """Opening costs per site and ``costs[site, client]``; an infinite cost forbids the pair.

    ``forced_open`` and ``forced_closed`` hold site indices, from 0. ``allowed`` is a Boolean matrix
    that forbids pairs without turning integer costs into floats. A cost is that of the client's whole demand.
    With ``capacities``, a client's demand may be split between sites unless ``single_source``.
    ``unserved_cost`` is paid for each unit of demand that no site serves; per client, inf means that it must be served.
    Capacities, ``min_loads`` and ``unit_costs`` count the clients' ``loads``, which are their demands by default.
    pandas objects and dicts are matched by their labels, which also name the sites and clients.
    docs/rules.md defines these and the other rules.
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
        unserved_cost: ArrayLike | None = None,
        objective: str = "cost",
        radius: Number | None = None,
        loads: ArrayLike | None = None,
        unit_costs: ArrayLike | None = None,
        min_loads: ArrayLike | None = None,
        max_units: ArrayLike | None = None,
        groups: Iterable[Hashable] | None = None,
        open: Iterable[Hashable] = (),
        close: Iterable[Hashable] = (),
        budget: Number | None = None,
        service: Any = None,
        min_per_group: int | None = None,
        max_per_group: int | None = None,
        cover_times: int | None = None,
        decay: str | None = None,
        anywhere: bool = False,
        # What readers add:
        weights: Array | None = None,
        geography: Geography | None = None,
        source: dict[str, Any] | None = None,
        reading: Reading | None = None,
        sizes: Tier | None = None,
        plants: Plants | None = None,
    ) -> None:
        sites, clients = Side.of("site", site_labels), Side.of("client", client_labels)
        check_orientation(costs, opening_costs)
        costs, allowed = (
            aligned_matrix(costs, sites, clients, "costs"),
            aligned_matrix(allowed, sites, clients, "allowed"),
        )
        per_site = opening_costs, capacities, unit_costs, min_loads, max_units, groups
        opening_costs, capacities, unit_costs, min_loads, max_units, groups = map(
            sites.aligned, per_site, ("opening_costs", *PER_SITE)
        )
        demands, loads, unserved_cost = map(clients.aligned, (demands, loads, unserved_cost), _PER_CLIENT)
        site_labels, client_labels = sites.labels, clients.labels
        opening = checks.numeric(opening_costs, "opening_costs", 1)
        self.trips = costs if isinstance(costs, Trips) else _matrix(costs, allowed)
        self.weights = weights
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
        self.min_sites = checks.site_limit(min_sites, "min_sites")
        self.max_sites = checks.site_limit(max_sites, "max_sites")
        self.demands = checks.amounts(demands, self.n_clients, "demands")
        self.loads = checks.amounts(loads, self.n_clients, "loads")
        self.single_source, self.unserved_cost = bool(single_source), _unserved_cost(unserved_cost, self.n_clients)
        self.question = Question(objective, radius)
        self.rules = Rules(budget, service, min_per_group, max_per_group, cover_times, decay, anywhere)
        tier = sizes or Tier(
            "site",
            self.site_labels,
            np.arange(self.n_sites),
            opening,
            checks.amounts(capacities, self.n_sites, "capacities", endless=True),
            checks.rates(unit_costs, self.n_sites, "unit_costs"),
            checks.amounts(min_loads, self.n_sites, "min_loads"),
            checks.counts(max_units, self.n_sites, "max_units"),
            groups=_groups(groups, self.n_sites),
        )
        # Where there are sizes, these are each site's best: the most room, and the least that is paid.
        self.capacities = None if tier.capacities is None else tier.most(tier.capacities) if sizes else tier.capacities
        self.unit_costs = tier.base_unit_costs
        self.is_integer = self._costs_are_whole(checks.is_whole(opening[None, :]))
        self.opening_costs = checks.frozen(opening, self.is_integer, opening_costs)
        tier = replace(
            tier,
            opening_costs=tier.opening_costs if sizes else self.opening_costs,
            forced_open=sites_named(forced_open, self.site_labels, "forced_open"),
            forced_closed=sites_named(forced_closed, self.site_labels, "forced_closed"),
        )
        self.tier, *upstream = with_statuses([tier, *([plants.tier] if plants else [])], open, close)
        self.plants = plants and replace(plants, tier=upstream[0])
        self.forced_open, self.forced_closed = self.tier.forced_open, self.tier.forced_closed
        self._check_meaning()

    def _check_meaning(self) -> None:
        priced = {
            "a cost of unserved demand": self.unserved_cost is not None,
            "a cost per unit handled": any(tier.unit_costs is not None for tier in self.tiers),
        }
        has_groups = any(tier.members for tier in self.tiers)
        self.rules.check_meaning(self.question, has_groups, list(filter(priced.get, priced)))
        if self.rules.budget is not None and not any(tier.opening_costs.any() for tier in self.tiers):
            raise InputError(
                "--budget limits the opening costs, but they are all 0; name them with --column opening_cost=HEADER, "
                "or give --opening-cost X"
            )
        if self.rules.anywhere:
            check_placeable(self.tier, self.trips, self.plants)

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

        A DataFrame's columns may say which is which, and a GeoDataFrame brings its coordinate system.
        Serving a client costs demand x distance x ``rate``. Other keywords are those of ``Instance``.
        """
        check_number("the maximum distance", max_distance)
        if rounding not in ROUNDINGS:
            raise InputError(f"rounding must be one of {', '.join(ROUNDINGS)}, not {rounding!r}")
        more |= {f"{noun}_labels": Side(noun, more.get(f"{noun}_labels")) for noun in ("site", "client")}
        sites, served = more["site_labels"].aligned(sites, "sites"), more["client_labels"]
        points = served.aligned(sites if clients is None else clients, "clients")
        is_same = clients is None and (points is sites or np.array_equal(points, sites))
        places, demands = (
            geography_of(sites, None if is_same else points, spherical),
            served.aligned(demands, "demands"),
        )
        demands = checks.amounts(demands, len(places.clients), "demands")
        is_one = is_one_value(opening_costs)
        instance = cls(
            np.full(len(places.sites), opening_costs) if is_one else opening_costs,
            Points(places, rounding, math.inf if max_distance is None else max_distance),
            demands=demands,
            weights=weights_of(demands, rate, len(places.clients)),
            geography=places,
            **more,
        )
        for message in [] if instance.source else stray_points(places, (instance.site_labels, instance.client_labels)):
            warn(message)
        return instance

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
        given = (
            {name: getattr(self, name) for name in (*_KEPT, "single_source", "unserved_cost", *_OF_READERS)}
            | vars(self.question)
            | vars(self.rules)
        )
        given |= {"sizes": self.tier} if self.tier.sizes else {name: getattr(self.tier, name) for name in PER_SITE}
        if self.is_labelled:
            given |= {"site_labels": self.site_labels, "client_labels": self.client_labels}
        # After a change that a source cannot record, reading it again would give another problem.
        recorded = self.source and changes.keys() <= set(ASKED) and is_one_value(changes.get("unserved_cost", 0))
        recorded = recorded and not ("unserved_cost" in changes and np.ndim(self.unserved_cost))
        given |= {"costs": self.trips, "source": with_asked(self.source, changes) if recorded else None}
        return Instance(**given | changes)

    @property
    def tiers(self) -> list[Tier]:
        return [self.tier, *([self.plants.tier] if self.plants else [])]

    @property
    def has_flows(self) -> bool:
        """Whether who serves whom is a decision. Otherwise each client takes its cheapest open site."""
        tier, priced = self.tier, self.unit_costs is not None or self.unserved_cost is not None
        coupled = any(each is not None for each in (tier.capacities, tier.min_loads, tier.sizes, self.plants))
        return coupled or (priced and bool(self.rules.service))

    @property
    def splits_demand(self) -> bool:
        return self.has_flows and not self.single_source

    @property
    def has_side_rules(self) -> bool:
        """Whether it has a rule that no special solver knows, and that cannot be turned into costs."""
        tier, rules, question = self.tier, self.rules, self.question
        given = tier.min_loads, tier.max_units, tier.sizes, self.plants, rules.budget
        overall = rules.service or rules.limits_groups or (rules.cover_times or 0) > question.covers
        return (
            any(each is not None for each in given)
            or bool(overall)
            or (self.has_flows and question.objective != "cost")
        )

    @property
    def is_plain(self) -> bool:
        """Whether a solver for the least cost takes it as it is."""
        some_must = self.unserved_cost is not None and self.must_serve.any()
        return self.question.objective == "cost" and not (self.has_side_rules or self.rules.anywhere or some_must)

    @property
    def has_rules(self) -> bool:
        """Whether it has more than sites, clients, capacities and limits on the number of sites."""
        priced = self.unit_costs is not None or self.loads is not None or np.ndim(self.unserved_cost) > 0
        return self.has_side_rules or priced or self.rules != Rules()

    @property
    def reach(self) -> float:
        """The longest trip that the question has a use for."""
        radius = self.question.radius
        if radius is None or not self.question.covers or self.rules.decay == "exponential":
            return math.inf
        levels = self.rules.service if self.question.maximises else ()
        return self.trips.up_to(max([radius, *(level.distance for level in levels)]))

    def worth(self, lengths: Array) -> Array:
        """Under coverage, the share of its demand that counts for a trip of each length."""
        radius = self.question.radius or 0
        if self.rules.decay is None:
            return (lengths <= self.trips.up_to(radius)).astype(np.int64)
        radii = np.maximum(lengths, 0) / radius
        return np.maximum(1 - radii, 0) if self.rules.decay == "linear" else np.exp2(-radii)

    def cover_counts(self, sites: Sequence[int]) -> Array:
        """Per client, how many of these sites are within the radius."""
        assert self.question.radius is not None
        counts, radius = np.zeros(self.n_clients, np.int64), self.trips.up_to(self.question.radius)
        for _, lengths, allowed in self.trips.blocks(np.array(sites, np.int64)):
            counts += are_within(lengths, allowed, radius).sum(axis=0)
        return counts

    def assign(self, open_sites: Sequence[int]) -> Array:
        """Each client's cheapest open site, capacities aside, or -1 where it goes unserved."""
        sites, clients, rules = np.array(open_sites, np.int64), np.arange(self.n_clients), self.rules
        site = self.trips.nearest(sites) if self.unit_costs is None else self.trips.least(sites, self.cost_rows)
        if self.reach < math.inf:
            site[self.trips.at(np.maximum(site, 0), clients)[0] > self.reach] = -1
        if self.question.maximises and (rules.cover_times or 1) > 1 and not rules.service:
            site[self.cover_counts(open_sites) < rules.cover_times] = -1
        if self.unserved_cost is not None:
            site[(self.costs_at(site, clients) > self.penalties) & ~self.must_serve] = -1
        return site

    def objective(self, open_sites: Iterable[Hashable]) -> Number:
        """The objective of these sites, by index or label. Infinite if a client that must be served is not."""
        if self.has_flows:
            rule = "capacities" if self.capacities is not None else "these rules"
            raise InputError(f"with {rule} the sites alone do not give the cost; solve with them forced open")
        sites = list(sites_named(open_sites, self.site_labels, "open_sites"))
        return objective_of_plan(self, sites, self.assign(sites))


def objective_of_plan(instance: Instance, sites: Sequence[int], served_by: Array) -> Number:
    """Where each client has one site, or -1. Infinite if a client that must be served is not."""
    objective, clients = instance.question.objective, np.arange(instance.n_clients)
    if objective == "coverage":
        worth = instance.worth(instance.trips.at(np.maximum(served_by, 0), clients)[0])
        return exact_sum((instance.amounts * worth)[served_by >= 0])
    if (instance.must_serve & (served_by < 0)).any():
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


def _unserved_cost(given: Any, count: int) -> Any:
    """One number, or one per client."""
    if np.ndim(given) == 0:
        check_number("the cost of unserved demand", given, high=1e50)
        return given
    return checks.amounts(given, count, "unserved_cost", endless=True)


def _groups(given: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...] | None:
    groups = None if given is None else tuple(given)
    if groups is not None and len(groups) != count:
        raise InputError(f"groups has {len(groups)} entries, but {count} are needed")
    return groups


def _matrix(costs: ArrayLike, allowed: ArrayLike | None) -> Matrix:
    matrix = checks.numeric(costs, "costs", 2)
    check_size(*matrix.shape)
    matrix, mask = checks.split_forbidden(matrix, allowed)
    checks.check_range(matrix, "costs")
    return Matrix(checks.frozen(matrix, checks.is_whole(matrix), costs), mask)
