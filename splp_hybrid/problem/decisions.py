"""All that a plan decides, and what follows from that: loads, costs and the objective."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .arrays import LAST_BITS, Array, Number, exact_sum, tidied
from .instance import Instance
from .tier import Tier

_NONE = np.zeros(0, np.int64)


class Built(NamedTuple):
    """Units per size of each tier, and what each plant sends to each site."""

    units: Array
    plant_units: Array = _NONE
    plant: Array = _NONE
    supplied: Array = _NONE
    amount: Array = _NONE


class Usage(NamedTuple):
    """A tier under a plan."""

    tier: Tier
    units: Array  # per size
    loads: Array  # per place

    @property
    def is_open(self) -> Array:
        return self.tier.total(self.units) > 0

    @property
    def opening(self) -> Array:
        """Per size."""
        return self.tier.opening_costs * self.units

    def paid_per_unit(self, rates: Array | None) -> Array:
        """Per size, its place's load times its rate, if it is built."""
        return 0 * self.units if rates is None else rates * (self.units > 0) * self.loads[self.tier.place]


@dataclass(frozen=True, eq=False)
class Decisions:
    """``site``, ``client`` and ``share`` have an entry per flow. Site -1 takes what goes unserved."""

    instance: Instance
    built: Built
    site: Array
    client: Array
    share: Array

    @classmethod
    def of_sites(cls, instance: Instance, sites: list[int], served_by: Array | None = None) -> "Decisions":
        """Each client has one site: by default its cheapest."""
        served_by, count = instance.assign(sites) if served_by is None else served_by, instance.n_clients
        built = Built(instance.tier.one_unit_at(sites))
        return cls(instance, built, served_by, np.arange(count), np.ones(count, np.int64))

    @cached_property
    def sites(self) -> Usage:
        amounts = self.instance.load_amounts[self.client] * self.share
        return Usage(self.instance.tier, self.built.units, _sums(self.site, amounts, self.instance.n_sites))

    @cached_property
    def plants(self) -> Usage | None:
        if (plants := self.instance.plants) is None:
            return None
        return Usage(plants.tier, self.built.plant_units, _sums(self.built.plant, self.built.amount, len(plants.tier)))

    @property
    def usages(self) -> list[Usage]:
        return [self.sites, *filter(None, [self.plants])]

    @property
    def open_sites(self) -> list[int]:
        return np.flatnonzero(self.sites.is_open).tolist()

    @property
    def received(self) -> Array:
        """Per site, from the plants."""
        return _sums(self.built.supplied, self.built.amount, self.instance.n_sites)

    @cached_property
    def _trips(self) -> tuple[Array, Array]:
        return self.instance.trips.at(np.maximum(self.site, 0), self.client)

    @cached_property
    def lengths(self) -> Array:
        return self._trips[0] * (self.site >= 0)

    @property
    def allowed(self) -> Array:
        return self._trips[1]

    @cached_property
    def demands(self) -> Array:
        return tidied(self.instance.amounts[self.client] * self.share, LAST_BITS)

    @cached_property
    def cover_counts(self) -> Array:
        return self.instance.cover_counts(self.open_sites)

    def share_within(self, distance: Number) -> float:
        """Of all demand, what is served from no farther."""
        near = (self.site >= 0) & (self.lengths <= self.instance.trips.up_to(distance))
        return exact_sum(self.demands[near]) / total if (total := exact_sum(self.instance.amounts)) else 1.0

    @cached_property
    def paid(self) -> Array:
        """Per flow, for its transport or for going unserved."""
        instance, served = self.instance, self.site >= 0
        unserved = 0 if instance.penalties is None else instance.penalties[self.client]
        return np.where(served, instance.transport_costs(self.lengths, self.client), unserved) * self.share

    @cached_property
    def supply_paid(self) -> Array:
        """Per flow from a plant."""
        if (plants := self.instance.plants) is None:
            return _NONE
        return plants.trips.at(self.built.plant, self.built.supplied)[0] * float(plants.rate) * self.built.amount

    def costs(self) -> dict[str, Number]:
        """By kind, of the kinds that the problem has."""
        served, sites, plants = self.site >= 0, self.sites, self.plants
        parts = {"opening": sites.opening, "transport": self.paid[served]}
        if sites.tier.unit_costs is not None:
            parts["handling"] = sites.paid_per_unit(sites.tier.unit_costs)
        if self.instance.penalties is not None:
            parts["unserved"] = self.paid[~served]
        if plants:
            parts |= {"plant_opening": plants.opening, "supply": self.supply_paid}
            if plants.tier.unit_costs is not None:
                parts["production"] = plants.paid_per_unit(plants.tier.unit_costs)
        return {kind: exact_sum(terms) for kind, terms in parts.items()}

    def terms(self) -> list[Array]:
        """What the objective is the sum of."""
        instance, served, objective = self.instance, self.site >= 0, self.instance.question.objective
        if objective == "fewest-sites":
            return [np.array([self.sites.is_open.sum()])]
        if objective == "worst-distance":
            return [self.lengths[served & (self.share > 0)].max(keepdims=True)]
        if objective == "coverage":
            if (times := instance.rules.cover_times or 1) > 1:
                served = served & (self.cover_counts >= times)[self.client]
            return [self.demands[served] * instance.worth(self.lengths[served])]
        terms = [self.sites.opening[self.built.units > 0], instance.costs_at(self.site, self.client) * self.share]
        if instance.tier.sizes is not None:
            terms.append(self.sites.paid_per_unit(instance.tier.surcharges))
        if plants := self.plants:
            terms += [plants.opening, plants.paid_per_unit(plants.tier.unit_costs), self.supply_paid]
        return terms

    @property
    def stranded(self) -> Array:
        """The clients that must be served, and are not in full."""
        return np.unique(self.client[(self.site < 0) & (self.share > 0) & self.instance.must_serve[self.client]])

    def objective(self) -> Number:
        return math.inf if len(self.stranded) else exact_sum(*self.terms())


def _sums(owner: Array, amounts: Array, count: int) -> Array:
    """Owner -1 is left out."""
    sums = np.zeros(count + 1, amounts.dtype)
    np.add.at(sums, owner, amounts)
    return tidied(sums[:-1], LAST_BITS)
