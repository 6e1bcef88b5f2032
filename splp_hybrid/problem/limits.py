"""Each rule measured on a plan. The gate, ``verify`` and the reports all read these, and no solver does."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, Number, exact_sum
from .decisions import Decisions, Usage
from .tier import Tier

LOAD_TOLERANCE = 1e-10  # relative; by which a sum of floats may pass its limit
_OF_A_BUDGET = 1e-14  # relative to the costs in it, which no solver has computed
_AT_THE_LIMIT = 1e-8  # relative


class Limit(NamedTuple):
    """One limit of a rule, and what the plan makes of it."""

    rule: str
    at: str  # the site, plant, group, client or distance; empty for the plan as a whole
    value: Number
    limit: Number
    binds: bool

    @property
    def name(self) -> str:
        return f"{self.rule} at {self.at}" if self.at else self.rule


class Measure(NamedTuple):
    """All limits of one side of a rule."""

    rule: str
    values: Array
    limits: Array
    sign: int  # 1 where values must not be above their limits, and -1 where not below
    name: Callable[[int], str] = lambda _: ""
    doubt: Any = None  # by how much a value may pass its limit; by default, as for loads
    step: Number = 0  # a limit binds where less than this is left

    def _excess(self) -> Array:
        return self.sign * (self.values - self.limits)

    def broken(self, share: float) -> Array:
        exact = self.values.dtype.kind == "i"
        usual = 0 if exact else LOAD_TOLERANCE * np.abs(np.where(np.isfinite(self.limits), self.limits, 0))
        return np.flatnonzero(~(self._excess() <= share * (usual if self.doubt is None else self.doubt)))

    def limit(self, k: int) -> Limit:
        value, limit = self.values[k].item(), self.limits[k].item()
        left = self.sign * (limit - value)
        near = 0 if isinstance(value, int) else _AT_THE_LIMIT * abs(limit)
        return Limit(self.rule, self.name(k), value, limit, bool(left <= near or left < self.step - near))


def first_fault(plan: Decisions, share: float = 1.0) -> str | None:
    """What is wrong with the plan, if anything. Only this ``share`` of each tolerance is granted."""
    for measure in (*_structure(plan), *_measures(plan)):
        for k in measure.broken(share)[:1].tolist():
            broken, side = measure.limit(k), "above" if measure.sign > 0 else "below"
            return f"{broken.name}: {broken.value:.15g} is {side} the limit of {broken.limit:.15g}"
    return None


def limits_of(plan: Decisions) -> list[Limit]:
    """Those that a reader can do something about: the overall ones, and those of what is open."""
    return [each.limit(k) for each in _measures(plan) for k in np.flatnonzero(np.isfinite(each.limits)).tolist()]


def _one(rule: str, value: Number, limit: Number, sign: int, at: str = "", **more: Any) -> Measure:
    return Measure(rule, np.array([value]), np.array([limit]), sign, lambda _: at, **more)


def _structure(plan: Decisions) -> Iterator[Measure]:
    """What makes it a plan at all."""
    instance, used = plan.instance, np.flatnonzero((plan.site >= 0) & (plan.share > 0))
    usable = plan.allowed & plan.sites.is_open[plan.site]

    def pair(k: int) -> str:
        return f"{instance.tier.name_of(plan.site[used[k]])} for client {instance.client_labels[plan.client[used[k]]]}"

    yield Measure("share of a closed site or forbidden pair", plan.share[used], 1 * usable[used], 1, pair)
    yield Measure("trip", plan.lengths[used], np.full(len(used), instance.reach), 1, pair, doubt=0)
    if plants := instance.plants:
        built, name = plan.built, _names(plants.tier, plan.built.plant)
        most = np.where(plants.trips.at(built.plant, built.supplied)[1], np.inf, 0)
        yield Measure("supply on a forbidden pair", built.amount, most, 1, name)
        yield Measure("supply", built.amount, 0 * built.amount, -1, name)
    for use in plan.usages:
        tier, is_open, none = use.tier, use.is_open.astype(np.int64), np.zeros(len(use.tier), np.int64)
        places = np.arange(len(tier))
        yield Measure("sizes built", tier.total((use.units > 0).astype(np.int64)), none + 1, 1, tier.name_of)
        yield Measure("units built", use.units, tier.most_units, 1, _names(tier, tier.place))
        yield Measure("load while closed", np.where(is_open, 0, use.loads), none, 1, tier.name_of)
        yield Measure("must be open", is_open, none + np.isin(places, tier.forced_open), -1, tier.name_of)
        yield Measure("must be closed", is_open, 1 - np.isin(places, tier.forced_closed), 1, tier.name_of)
    for sign in (1, -1) if plan.plants else ():
        yield Measure("supply", plan.received, plan.sites.loads, sign, plan.instance.tier.name_of)


def _measures(plan: Decisions) -> Iterator[Measure]:
    instance, rules = plan.instance, plan.instance.rules
    if rules.budget is not None:
        yield _budget(plan, rules.budget)
    for level in rules.service:
        yield _one(
            "service level", plan.share_within(level.distance), level.share, -1, f"distance {level.distance:.10g}"
        )
    if rules.cover_times and instance.question.objective != "coverage":
        worst = int(plan.cover_counts.argmin())
        client = f"client {instance.client_labels[worst]}"
        yield _one("sites within the radius", plan.cover_counts[worst].item(), rules.cover_times, -1, client)
    for rule, limit, sign in (("most sites", instance.max_sites, 1), ("fewest sites", instance.min_sites, -1)):
        if limit is not None:
            yield _one(rule, int(plan.sites.is_open.sum()), limit, sign)
    for use in plan.usages:
        yield from _of_groups(use, rules.min_per_group, rules.max_per_group)
        yield from _of_places(use)


def _budget(plan: Decisions, budget: Number) -> Measure:
    """It binds where what is left would not pay for one more unit of anything."""
    spent, prices = [use.opening for use in plan.usages], []
    for use in plan.usages:
        tier = use.tier
        possible = (use.units < tier.most_units) & ((use.units > 0) | ~use.is_open[tier.place])
        prices += tier.opening_costs[possible & ~np.isin(tier.place, tier.forced_closed)].tolist()
    total = exact_sum(*spent)
    doubt = 0 if isinstance(total, int) else _OF_A_BUDGET * exact_sum(*map(np.abs, spent))
    return _one("budget", total, budget, 1, doubt=doubt, step=min(filter(lambda price: price > 0, prices), default=0))


def _of_groups(use: Usage, fewest: int | None, most: int | None) -> Iterator[Measure]:
    names, is_open = list(use.tier.members), use.is_open
    counts = np.array([is_open[places].sum() for places in use.tier.members.values()], np.int64)
    for rule, limit, sign in (("most", most, 1), ("fewest", fewest, -1)):
        if limit is not None:
            yield Measure(f"{rule} {use.tier.noun}s", counts, 0 * counts + limit, sign, lambda k: f"group {names[k]}")


def _of_places(use: Usage) -> Iterator[Measure]:
    tier, sizes = use.tier, use.tier.built(use.units)
    places = tier.place[sizes]
    name = _names(tier, places)
    if tier.capacities is not None:
        yield Measure("capacity", use.loads[places], tier.rooms(use.units)[places], 1, name)
    if tier.min_loads is not None:
        least = tier.min_loads[sizes]
        yield Measure(
            "minimum load", use.loads[places][least > 0], least[least > 0], -1, _names(tier, places[least > 0])
        )
    if tier.max_units is not None:
        yield Measure("most units", use.units[sizes], tier.max_units[sizes], 1, name)


def _names(tier: Tier, places: Array) -> Callable[[int], str]:
    return lambda k: tier.name_of(int(places[k]))
