"""A solution as a planner reads it: what each site serves, and what changing it would cost."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .instance import Array, Instance, Number, exact_sum, row_blocks
from .result import Result


@dataclass(frozen=True)
class OpenSite:
    index: int
    label: Any
    clients: int
    load: Number  # the demand that it serves
    opening_cost: Number
    transport_cost: Number


class Plan:
    def __init__(self, result: Result) -> None:
        self.result, self.instance = result, result.instance
        instance = self.instance
        self.assignment = np.array(result.assignment)
        self.paid = instance.costs[self.assignment, np.arange(instance.n_clients)]
        self.demands = np.ones(instance.n_clients, int) if instance.demands is None else instance.demands
        self.opening_cost = exact_sum(instance.opening_costs[result.open_sites])
        self.transport_cost = exact_sum(self.paid)
        self.sites = []
        for i in result.open_sites:
            own = self.assignment == i
            totals = exact_sum(self.demands[own]), instance.opening_costs[i].item(), exact_sum(self.paid[own])
            self.sites.append(OpenSite(i, instance.site_labels[i], int(own.sum()), *totals))

    def closing_costs(self) -> list[float]:
        """Per open site, the extra cost of closing it alone; infinite if that strands a client."""
        second = self._second_best()
        extra = np.bincount(self.assignment, second - self.paid, self.instance.n_sites)
        return (extra - self.instance.opening_costs)[self.result.open_sites].tolist()

    def runners_up(self, count: int) -> list[tuple[int, float, int | None]]:
        """The closed sites that would cost least to bring in: (site, extra cost, the site it replaces)."""
        instance, opened = self.instance, np.array(self.result.open_sites)
        closed = np.setdiff1d(np.arange(instance.n_sites), [*opened, *instance.forced_closed])
        second, by_site = self._second_best(), np.argsort(self.assignment, kind="stable")
        serving, starts = np.unique(self.assignment[by_site], return_index=True)
        refund = np.where(np.isin(opened, instance.forced_open), -np.inf, instance.opening_costs[opened])
        may_add = instance.max_sites is None or len(opened) < instance.max_sites
        found: list[tuple[int, float, int | None]] = []
        for rows in row_blocks(len(closed), instance.n_clients):
            costs = _with_infinities(instance, closed[rows])
            kept = np.minimum(costs, self.paid)
            added = instance.opening_costs[closed[rows]] + (kept - self.paid).sum(axis=1)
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

    def _second_best(self) -> Array:
        second = np.full(self.instance.n_clients, np.inf)
        for i in self.result.open_sites:
            np.minimum(second, _with_infinities(self.instance, i), out=second, where=self.assignment != i)
        return second


def _with_infinities(instance: Instance, sites: Array | int) -> Array:
    costs = instance.costs[sites].astype(float)
    return costs if instance.allowed is None else np.where(instance.allowed[sites], costs, np.inf)
