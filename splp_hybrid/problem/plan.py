"""A solution as a planner reads it: what each site serves, and what changing it would cost."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .account import position_of
from .arrays import MAX_PAIRS, Array, Number, exact_sum, row_blocks
from .decisions import Usage
from .instance import Instance
from .result import Result
from .tier import Tier


@dataclass(frozen=True)
class OpenSite:
    """Or an open plant, whose clients are sites."""

    index: int
    label: Any
    clients: int
    load: Number  # what it handles
    capacity: Number | None
    opening_cost: Number
    transport_cost: Number
    handling_cost: Number
    size: str | None
    units: int
    min_load: Number
    group: Any


class Plan:
    """``site``, ``client``, ``demands``, ``lengths`` and ``paid`` have an entry per flow: per client, unless split."""

    def __init__(self, result: Result) -> None:
        self.result, self.instance, self.decisions = result, result.instance, result.decisions
        made = self.decisions
        self.site, self.client, self.share, self.served = made.site, made.client, made.share, made.site >= 0
        self.demands, self.lengths, self.paid, self.costs = made.demands, made.lengths, made.paid, made.costs()
        self.opening_cost, self.transport_cost = self.costs["opening"], self.costs["transport"]
        self.unserved_demand = exact_sum(self.demands[~self.served])
        self.sites = _open_places(made.sites, self.site, self.paid)
        self.plants = _open_places(made.plants, made.built.plant, made.supply_paid) if made.plants else []

    @property
    def has_flows(self) -> bool:
        """Whether the open sites alone do not say who serves whom."""
        return self.instance.has_flows or self.result.extensions is not None

    def columns(self, tier: Tier) -> list[str]:
        """The fields of an open place that only some problems have."""
        given = {"size": tier.sizes, "units": tier.max_units, "group": tier.groups, "min_load": tier.min_loads}
        return [name for name, values in (given | {"handling_cost": tier.unit_costs}).items() if values is not None]

    def position_of(self, site: OpenSite) -> dict[str, float]:
        return position_of(self.instance, site.index)

    def supplies(self) -> list[tuple[Any, Any, Number, Number]]:
        """Plant, site, amount and cost of each flow from a plant."""
        if (plants := self.instance.plants) is None:
            return []
        flows = zip(*(each.tolist() for each in (*self.decisions.built[2:], self.decisions.supply_paid)), strict=True)
        return [(plants.tier.labels[p], self.instance.site_labels[i], amount, cost) for p, i, amount, cost in flows]

    @property
    def _is_simple(self) -> bool:
        """Whether any choice of sites within their limits is a plan, in which each client takes its cheapest."""
        return not (self.has_flows or self.instance.has_side_rules)

    @property
    def has_alternatives(self) -> bool:
        """Whether changing one site can be priced simply."""
        instance = self.instance
        simple = self._is_simple and instance.is_plain and bool(self.sites)
        return simple and instance.n_sites * instance.n_clients <= MAX_PAIRS

    def existing_objective(self) -> Number | None:
        """The objective with only the sites that must be open; None without any, or where that is not simple."""
        instance = self.instance
        comparable = instance.forced_open and self._is_simple
        return instance.objective(instance.forced_open) if comparable else None

    def closing_costs(self) -> list[float]:
        """Per open site, the extra cost of closing it alone; infinite if that strands a client."""
        second = self._second_best()
        extra = np.bincount(self.site[self.served], (second - self._with_handling)[self.served], self.instance.n_sites)
        return (extra - self.instance.opening_costs)[self.result.open_sites].tolist()

    def runners_up(self, count: int) -> list[tuple[int, float, int | None]]:
        """The closed sites that would cost least to bring in: (site, extra cost, the site it replaces)."""
        instance, opened = self.instance, np.array(self.result.open_sites)
        closed = np.setdiff1d(np.arange(instance.n_sites), [*opened, *instance.forced_closed])
        second, by_site = self._second_best(), np.argsort(self.site, kind="stable")[(~self.served).sum() :]
        serving, starts = np.unique(self.site[by_site], return_index=True)
        refund = np.where(np.isin(opened, instance.forced_open), -np.inf, instance.opening_costs[opened])
        may_add = instance.max_sites is None or len(opened) < instance.max_sites
        found: list[tuple[int, float, int | None]] = []
        for rows in row_blocks(len(closed), instance.n_clients):
            costs = _with_infinities(instance, closed[rows])
            kept = np.minimum(costs, self._with_handling)
            added = instance.opening_costs[closed[rows]] + (kept - self._with_handling).sum(axis=1)
            loss = np.zeros((len(costs), len(opened)))
            moved = (np.minimum(costs, second) - kept)[:, by_site]
            loss[:, np.searchsorted(opened, serving)] = np.add.reduceat(moved, starts, axis=1)
            swapped = added[:, None] + loss - refund
            for site, alone, swaps in zip(closed[rows].tolist(), added.tolist(), swapped, strict=True):
                if may_add and alone <= swaps.min():
                    found.append((site, alone, None))
                elif np.isfinite(swaps.min()):
                    found.append((site, float(swaps.min()), int(opened[swaps.argmin()])))
        return sorted(found, key=lambda each: each[1])[:count]

    @cached_property
    def _with_handling(self) -> Array:
        return self.instance.costs_at(self.site, self.client)

    def _second_best(self) -> Array:
        instance, opened = self.instance, np.array(self.result.open_sites)
        second = np.full(instance.n_clients, np.inf if instance.penalties is None else instance.penalties, float)
        for rows in row_blocks(len(opened), instance.n_clients):
            others = opened[rows, None] != self.site
            second = np.minimum(
                second, _with_infinities(instance, opened[rows]).min(axis=0, where=others, initial=np.inf)
            )
        return second


def _open_places(use: Usage, owner: Array, paid: Array) -> list[OpenSite]:
    """``owner`` and ``paid`` have an entry per flow that leaves the tier."""
    tier, sizes = use.tier, use.tier.built(use.units)
    places, order = tier.place[sizes], np.argsort(owner, kind="stable")
    starts, stops = (np.searchsorted(owner[order], places, side).tolist() for side in ("left", "right"))
    rooms, opening, handling = tier.rooms(use.units), use.opening, use.paid_per_unit(tier.unit_costs)
    return [
        OpenSite(
            index=i,
            label=tier.labels[i],
            clients=stop - start,
            load=use.loads[i].item(),
            capacity=None if rooms[i] == math.inf else rooms[i].item(),
            opening_cost=opening[k].item(),
            transport_cost=exact_sum(paid[order[start:stop]]),
            handling_cost=handling[k].item(),
            size=None if tier.sizes is None else tier.sizes[k],
            units=use.units[k].item(),
            min_load=0 if tier.min_loads is None else tier.min_loads[k].item(),
            group=None if tier.groups is None else tier.groups[i],
        )
        for k, i, start, stop in zip(sizes.tolist(), places.tolist(), starts, stops, strict=True)
    ]


def _with_infinities(instance: Instance, sites: Array) -> Array:
    costs, allowed = instance.cost_rows(sites)
    return costs.astype(float) if allowed is None else np.where(allowed, costs, np.inf)
