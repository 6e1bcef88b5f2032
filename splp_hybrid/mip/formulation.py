"""An instance as a linear model: the rows of each rule, and the way to and from a plan."""

import copy
import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..problem.arrays import Array, exact_sum, places_among, tidied
from ..problem.decisions import Built, Decisions
from ..problem.instance import Instance
from ..problem.pairs import PairList
from ..problem.result import figure
from ..problem.rules import ServiceLevel
from ..problem.tier import Plants
from .blocks import Block, Blocks, Terms
from .model import MatrixModel
from .strong import add_assignment, add_sites
from .tier_rows import TierRows

_NOISE, _WHOLE = 1e-12, 1e-9  # a share below the first is none, and shares that miss 1 by less than the second make 1
_ROUND_SHARES = 10_000  # a share that is a whole number of such parts but for noise becomes one
_NONE = np.zeros(0, np.int64)
_OF_ONE_SITE = (
    *("one_size", "some_units", "most_units", "capacity", "min_load", "supplied", "site_count"),
    *("handled_in_all", "handled_if_built", "size_capacity"),
)


class Formulation:
    """Where each client simply takes its nearest open site, and no cost depends on that, pairs get no columns."""

    def __init__(
        self,
        instance: Instance,
        pairs: PairList | None = None,
        *,
        whole_model: bool = False,
        elastic: bool = False,
        sites_only: bool = False,
    ) -> None:
        """``pairs`` are those that may be used. Under the worst trip the model only asks for a plan on them.

        The ``whole_model`` has columns for all pairs, and for the worst trip. In an ``elastic`` one every rule
        can be given up by leaving out its rows. With ``sites_only`` it is a relaxation without flows or plants.
        """
        self.instance, self.blocks, self._elastic = instance, Blocks(), elastic
        self.pairs = pairs = pairs or PairList.of(instance, with_statuses=not elastic)
        self.labels = instance.site_labels, instance.client_labels
        objective, rules = instance.question.objective, instance.rules
        self.has_pairs = not sites_only and (
            whole_model or instance.has_flows or objective == "cost" or bool(rules.decay)
        )
        self.given_up: set[str] = set()  # rules whose rows are left out
        self._moved: dict[str, float] = {}  # rules whose limits are not the instance's
        self.is_extended = False  # rows that it does not know decide who serves whom
        self._fillers: list[Callable[[Array, Decisions], None]] = []
        self.sites = TierRows(self.blocks, instance.tier, pairs.sites, add_sites(self.blocks, pairs, self.labels[0]))
        self.tiers = [self.sites]
        self._prices: list[tuple[Array, Any]] = [self.sites.opening]
        self._pair_open = self.sites.open[self.sites.row_of[pairs.pair_site]]
        self.assign = self._supply = _NONE
        self._add_flows() if self.has_pairs else self._add_reach()
        self._add_rules()
        self._goal = self._prices
        if objective == "coverage":
            self._goal = [self._coverage()]
        elif objective != "cost":
            worst = [(self._longest_trip(), 1)] if whole_model and objective == "worst-distance" else []
            self._goal = [(self.sites.open, 1)] if objective == "fewest-sites" else worst
        self._own_blocks = list(self.blocks.rows)

    @cached_property
    def model(self) -> MatrixModel:
        """Coverage is negated. No block may be added once this has been asked for."""
        return self.blocks.model(self.goal)

    def _copy(self, given_up: Collection[str] = ()) -> "Formulation":
        other = copy.copy(self)
        other.blocks, other.given_up = self.blocks.copy(given_up), {*self.given_up, *given_up}
        for name in ("model", "without_links"):
            vars(other).pop(name, None)
        return other

    def without(self, rules: Collection[str]) -> "Formulation":
        return self._copy(rules)

    def moving(self, limits: dict[str, float]) -> "Formulation":
        """With other limits for these rules, in the units of their rows."""
        other = self._copy()
        other._moved = self._moved | limits
        for rule, limit in limits.items():
            other.blocks.move(rule, limit)
        return other

    def sites_alone(self) -> "Formulation | None":
        """A relaxation without flows, plants or an objective. None where a plant could add to the budget."""
        if any((tier.opening_costs < 0).any() for tier in self.instance.tiers[1:]):
            return None
        relaxed = Formulation(self.instance, self.pairs, elastic=self._elastic, sites_only=True)
        return relaxed.moving(self._moved).without(self.given_up).aiming_at_any_plan()

    def aiming_at(self, goal: Array) -> "Formulation":
        other = self._copy()
        other._goal = [(np.arange(len(goal)), goal)]
        return other

    def aiming_at_any_plan(self) -> "Formulation":
        """Where pairs have columns, their costs lead the way to one."""
        return self.aiming_at(self.prices * self.has_pairs)

    def cheapest_within(self, value: float) -> "Formulation":
        """The costs are minimised, while the objective stays at this value."""
        other, goal = self.aiming_at(self.prices), self.goal
        if goal.any():
            other.blocks.add_rows("as_good", terms=[(0, np.arange(len(goal)), goal)], upper=value)
        return other

    def on_sites(self, sites: Sequence[int], exactly: bool) -> "Formulation":
        """No other opens unless it must. If ``exactly``, these all open unless they may not."""
        other, chosen = self._copy(), np.isin(self.sites.places, sites)
        other.blocks.bound("open", chosen & exactly, chosen)
        return other

    def without_idle_pairs(self, upper: Array) -> Array:
        """These upper bounds, with 0 for the pairs of sites that stay closed."""
        upper[self.assign[upper[self._pair_open] == 0]] = 0
        return upper

    @cached_property
    def without_links(self) -> MatrixModel:
        """Less the rows that keep each pair below its site, which are most of the model."""
        return self.blocks.model(self.goal, self._named(["only_if_open"]))

    def _named(self, names: Collection[str]) -> list[Block]:
        """A user's own rows may have any name."""
        return [block for block in self._own_blocks if block.name in names]

    def rows_across_sites(self) -> tuple[Array, Array]:
        """In ``without_links``: the rows that concern more than one site, and those of the clients among them."""
        blocks = [
            block for block in self.blocks.rows if not any(block is each for each in self._named(["only_if_open"]))
        ]
        sizes, inner, (served,) = (
            [len(block.members) for block in blocks],
            self._named(_OF_ONE_SITE),
            self._named(["served"]),
        )
        across = np.repeat([not any(block is each for each in inner) for block in blocks], sizes)
        return np.flatnonzero(across), np.flatnonzero(np.repeat([block is served for block in blocks], sizes)[across])

    def total_rows(self) -> tuple[Any, Array]:
        """As ``matrix @ x <= side``: each tier can hold all that must be served, and needs no more than there is."""
        loads, rows, sides = self.instance.load_amounts, [], []
        for tier in self.tiers:
            room, least = tier.limits(total := float(exact_sum(loads)), self.given_up)
            rows += [-self.blocks.vector([room]), self.blocks.vector([least])]
            sides += [-float(exact_sum(loads[self.instance.must_serve])), total]
        return sparse.csr_array(np.array(rows)), np.array(sides)

    def lanes(self) -> tuple[Array, Array, Array]:
        """By site: its place among those that may open, the supply's column, and the plant's opening column."""
        if not self.instance.plants:
            return _NONE, _NONE, _NONE
        (plant, site), order = self._lanes, np.argsort(self._lanes[1], kind="stable")
        return (
            self.sites.row_of[site[order]],
            self._supply[order],
            self.tiers[1].open[self.tiers[1].row_of[plant[order]]],
        )

    @property
    def goal(self) -> Array:
        return self.blocks.vector(self._goal)

    @property
    def prices(self) -> Array:
        """The costs, whatever the objective."""
        return self.blocks.vector(self._prices)

    def _add_flows(self) -> None:
        instance, pairs, priced = self.instance, self.pairs, self.instance.penalties is not None
        given = self.blocks, pairs, self.sites.open, self.labels, ~instance.must_serve
        self.assign, unserved = add_assignment(*given, instance.single_source, priced)
        self._prices += [(self.assign, pairs.pair_cost), *[(unserved, instance.penalties)] * priced]
        total = float(exact_sum(instance.load_amounts))
        load = self.sites.row_of[pairs.pair_site], self.assign, instance.load_amounts[pairs.pair_client]
        self.sites.add_loads(load, total)
        self._prices.append(self.sites.surcharges)
        if instance.plants:
            self._add_plants(instance.plants, load, total)

        def fill(values: Array, plan: Decisions) -> None:
            served, keys = plan.site >= 0, pairs.pair_site.astype(np.int64) * instance.n_clients + pairs.pair_client
            wanted, order = (plan.site * instance.n_clients + plan.client)[served], np.argsort(keys, kind="stable")
            places = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
            values[self.assign[places]] = plan.share[served] * (keys[places] == wanted)
            if priced:
                values[unserved[plan.client[~served]]] = plan.share[~served]

        self._fillers.append(fill)

    def _add_plants(self, plants: Plants, load: Terms, total: float) -> None:
        blocks, sites, tier = self.blocks, self.sites, plants.tier
        places = np.setdiff1d(np.arange(len(tier)), () if self._elastic else tier.forced_closed)
        forced = np.isin(places, tier.forced_open) & (not self._elastic)
        opened = blocks.add_columns("plant_open", (tier.labels, places), lower=forced, integer=True)
        self.tiers.append(rows := TierRows(blocks, tier, places, opened))
        plant, site, length = plants.trips.within(math.inf)
        kept = np.flatnonzero((rows.row_of[plant] >= 0) & (sites.row_of[site] >= 0))
        self._lanes = plant, site = plant[kept], site[kept]
        most = np.minimum(rows.most_handled(total)[plant], sites.most_handled(total)[site])
        most, each = np.full(len(kept), total) if self._elastic else most, np.arange(len(kept))
        axes = (tier.labels, plant), (self.labels[0], site)
        self._supply = supply = blocks.add_columns("supply", *axes, upper=most)
        terms = [load, (sites.row_of[site], supply, -1)]
        blocks.add_rows("supplied", (self.labels[0], sites.places), terms=terms, lower=0, upper=0)
        terms = [(each, supply, 1), (each, opened[rows.row_of[plant]], -most)]
        blocks.add_rows("only_from_open", *axes, terms=terms, upper=0)
        rows.add_loads((rows.row_of[plant], supply, 1), total)
        production = 0 if (rates := tier.base_unit_costs) is None else rates[plant]
        self._prices += [rows.opening, rows.surcharges, (supply, length[kept] * float(plants.rate) + production)]

        def fill(values: Array, plan: Decisions) -> None:
            sent = np.zeros(plants.trips.shape)
            sent[plan.built.plant, plan.built.supplied] = plan.built.amount
            values[supply] = sent[plant, site]

        self._fillers.append(fill)

    def _add_reach(self) -> None:
        """Every client has an open site among its pairs. One that all sites reach stands for the others like it."""
        pairs, wanted = self.pairs, self.instance.must_serve.copy()
        by_all = np.flatnonzero(np.bincount(pairs.pair_client, minlength=len(wanted)) == len(pairs.sites))
        wanted[by_all[1:]] = False
        clients = np.flatnonzero(wanted)
        terms = [(places_among(clients, len(wanted))[pairs.pair_client], self._pair_open, 1)]
        self.blocks.add_rows("served", (self.labels[1], clients), terms=terms, lower=1)
        if self.instance.capacities is not None:
            total = float(exact_sum(self.instance.load_amounts[self.instance.must_serve])) * (1 - _WHOLE)
            room = [(0, *self.sites.limits(total, ())[0])]
            self.blocks.add_rows("total_capacity", terms=room, lower=total, rule=self.sites.room_rule)

    def _add_rules(self) -> None:
        instance, rules, blocks = self.instance, self.instance.rules, self.blocks
        for tier in self.tiers:
            tier.add_groups(rules)
            if self._elastic:
                tier.add_statuses()
        for name, side, limit in (("min", "lower", instance.min_sites), ("max", "upper", instance.max_sites)):
            if self._elastic and limit is not None:
                terms, rule = [(0, self.sites.open, 1)], f"--{name}-sites {limit}"
                blocks.add_rows(f"{name}_sites", terms=terms, rule=rule, **{side: limit})
        if rules.budget is not None:
            spent = [(0, *tier.opening) for tier in self.tiers]
            blocks.add_rows("budget", terms=spent, upper=rules.budget, rule=budget_rule(rules.budget))
        for number, level in enumerate(rules.service):
            self._add_service(level, f"_{number + 1}" * bool(number))
        if rules.cover_times and not instance.question.maximises:
            every, rule = (self.labels[1], np.arange(instance.n_clients)), f"--cover-times {rules.cover_times}"
            blocks.add_rows("cover", every, terms=[self._open_within_radius()], lower=rules.cover_times, rule=rule)

    def _open_within_radius(self) -> Terms:
        """Per client. The pairs that may be used do not limit this."""
        site, client, _ = self.instance.trips.within(self.instance.trips.up_to(self.instance.question.radius or 0))
        row = self.sites.row_of[site]
        return client[row >= 0], self.sites.open[row[row >= 0]], 1

    def _add_service(self, level: ServiceLevel, suffix: str) -> None:
        instance, pairs = self.instance, self.pairs
        near = pairs.pair_length <= instance.trips.up_to(level.distance)
        columns, demands = self.assign[near] if self.has_pairs else _NONE, instance.amounts[pairs.pair_client[near]]
        if not self.has_pairs:
            within = pairs.pair_client[near], self._pair_open[near], 1
            columns, demands = self._has_open(f"near{suffix}", within, 1), instance.amounts
        least = float(Fraction(str(level.share)) * Fraction(exact_sum(instance.amounts)))  # 0.07 * 100 is above 7
        self.blocks.add_rows(f"service{suffix}", terms=[(0, columns, demands)], lower=least, rule=service_rule(level))

    def _has_open(self, name: str, near: Terms, times: int) -> Array:
        """A column per client, which can be 1 if so many of the sites in its terms are open."""
        every = np.arange(self.instance.n_clients)
        columns = self.blocks.add_columns(name, (self.labels[1], every), integer=times > 1)
        terms = [(every, columns, times), (near[0], near[1], -1)]
        self.blocks.add_rows(f"{name}_if_open", (self.labels[1], every), terms=terms, upper=0)

        def fill(values: Array, _: Decisions) -> None:
            values[columns] = np.bincount(near[0], values[near[1]], len(every)) >= times

        self._fillers.append(fill)
        return columns

    def _coverage(self) -> tuple[Array, Array]:
        instance, pairs, times = self.instance, self.pairs, self.instance.rules.cover_times or 1
        if not self.has_pairs:
            return self._has_open("covered", self._open_within_radius(), times), -instance.amounts
        worth, every = instance.worth(pairs.pair_length), np.arange(instance.n_clients)
        if times == 1:
            return self.assign, -worth * instance.amounts[pairs.pair_client]
        backed, axis = self._has_open("backed_up", self._open_within_radius(), times), (self.labels[1], every)
        covered = self.blocks.add_columns("covered", axis)
        self.blocks.add_rows("if_backed_up", axis, terms=[(every, covered, 1), (every, backed, -1)], upper=0)
        terms = [(every, covered, 1), (pairs.pair_client, self.assign, -worth)]
        self.blocks.add_rows("if_served", axis, terms=terms, upper=0)

        def fill(values: Array, _: Decisions) -> None:
            values[covered] = values[backed] * np.bincount(pairs.pair_client, worth * values[self.assign], len(every))

        self._fillers.append(fill)
        return covered, -instance.amounts

    def _longest_trip(self) -> Array:
        """Where demand may be split, a binary says whether a pair is used at all."""
        blocks, pairs, lengths, used = self.blocks, self.pairs, self.pairs.pair_length, self.assign
        least, each = min(0, lengths.min(initial=0)), np.arange(len(lengths))
        longest = blocks.add_columns("longest", lower=least, upper=lengths.max(initial=0))
        axes = (self.labels[0], pairs.pair_site), (self.labels[1], pairs.pair_client)
        if not self.instance.single_source:
            used = blocks.add_columns("used", *axes, integer=True)
            blocks.add_rows("only_if_used", *axes, terms=[(each, self.assign, 1), (each, used, -1)], upper=0)
            blocks.add_rows(
                "no_longer", *axes, terms=[(each, used, lengths - least), (each, longest, -1)], upper=-least
            )
        every = np.arange(pairs.n_clients)
        terms = [(pairs.pair_client, self.assign, lengths), (every, longest, -1)]
        blocks.add_rows("trip", (self.labels[1], every), terms=terms, upper=0)

        def fill(values: Array, plan: Decisions) -> None:
            values[used], values[longest] = values[self.assign] > 0, plan.objective()

        self._fillers.append(fill)
        return longest

    def values_of(self, plan: Decisions) -> Array:
        values = np.zeros(self.blocks.width)
        for rows, use in zip(self.tiers, plan.usages, strict=True):
            rows.fill(values, use)
        for fill in self._fillers:
            fill(values, plan)
        return values

    def plan_of(self, values: Array) -> Decisions:
        """For values that keep the rows. Their rounding errors are taken out where the plan must be exact."""
        instance, units = self.instance, [rows.units_in(values) for rows in self.tiers]
        if not (instance.has_flows or self.is_extended):
            return Decisions.of_sites(instance, np.flatnonzero(units[0]).tolist())
        used = np.flatnonzero((values[self.assign] > _NOISE) & (values[self._pair_open] > 0.5))
        site, client, share = self.pairs.pair_site[used], self.pairs.pair_client[used], values[self.assign[used]]
        share, sizes = tidied(share * _ROUND_SHARES, _NOISE) / _ROUND_SHARES, instance.load_amounts[client]
        share = np.divide(tidied(share * sizes, _NOISE), sizes, out=share, where=(sizes > 0) & (share < 1))
        served = np.bincount(client, share, instance.n_clients)
        short = np.flatnonzero((served < 1 - _WHOLE) & ~(instance.must_serve & (served > 0)))
        left, served[short] = 1 - served[short], 1
        site, client = np.append(site, short * 0 - 1), np.append(client, short)
        share = np.append(share, left) / served[client]
        flows = site, client, np.rint(share).astype(np.int64) if instance.single_source else share
        plan = Decisions(instance, Built(*units), *flows)
        if not instance.plants:
            return plan
        (plant, site), amount, loads = self._lanes, values[self._supply], plan.sites.loads
        sent = (amount > _NOISE * loads[site]) & (loads[site] > 0) & (self.tiers[1].tier.total(units[1])[plant] > 0)
        plant, site, amount = plant[sent], site[sent], amount[sent]
        factor = loads[site] / np.bincount(site, amount, len(loads))[site]
        amount = np.where(np.abs(factor - 1) > _NOISE, amount * factor, tidied(amount, _NOISE))
        return Decisions(instance, Built(units[0], units[1], plant, site, amount), *flows)


def budget_rule(budget: float) -> str:
    return f"the budget of {figure(budget)}"


def service_rule(level: ServiceLevel) -> str:
    return f"the service level of {level}"
