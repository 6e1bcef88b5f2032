"""The plan that the regional search works on, and the moves that change it."""

from typing import NamedTuple

import numpy as np

from ....engine.scaled import OPEN
from ....problem.arrays import Array
from ..loaded import LoadedInstance, Solution

NOWHERE = -1  # the site of demand that has none


class Flows(NamedTuple):
    """An amount is in units of demand. A client without demand has one unit, which takes no room."""

    site: Array
    client: Array
    amount: Array

    def where(self, kept: Array) -> "Flows":
        return Flows(self.site[kept], self.client[kept], self.amount[kept])


class Move(NamedTuple):
    emptied: Array  # sites, all of whose flows it replaces
    stamps: Array  # theirs when it was planned
    waiting: Flows  # the unserved demand that it replaces too
    opened: Array  # of those sites and the closed ones
    flows: Flows
    change: float  # of the cost

    @property
    def more(self) -> int:
        """Open sites."""
        return len(self.opened) - len(self.emptied)


class Plan:
    def __init__(self, scaled: LoadedInstance, sites: Array, flows: Flows) -> None:
        self.scaled, self.units = scaled, np.maximum(scaled.demand, 1)
        self.is_open = (scaled.status == OPEN) | np.isin(np.arange(scaled.m), sites)
        self.load, self.stamps, self.left = np.zeros(scaled.m, np.int64), np.zeros(scaled.m, np.int64), 0 * self.units
        self._members: dict[int, tuple[Array, Array]] = {}
        self._add(flows)

    @classmethod
    def of(cls, scaled: LoadedInstance, solution: Solution) -> "Plan":
        sites, site, client, share = solution
        amount = np.rint(share * np.maximum(scaled.demand, 1)[client]).astype(np.int64)
        return cls(
            scaled, sites, Flows(np.where(site < scaled.real_sites, site, NOWHERE), client, amount).where(amount > 0)
        )

    def _add(self, flows: Flows) -> None:
        site, client, amount = flows.where(np.argsort(flows.site, kind="stable"))
        sites, firsts = np.unique(site, return_index=True)
        for i, own, amounts in zip(
            sites.tolist(), np.split(client, firsts[1:]), np.split(amount, firsts[1:]), strict=False
        ):
            if i == NOWHERE:
                np.add.at(self.left, own, amounts)
                continue
            old = self._members.get(i, (own[:0], own[:0]))
            self._members[i] = np.append(old[0], own), np.append(old[1], amounts)
            self.load[i] += amounts @ (self.scaled.demand[own] > 0)
            self.stamps[i] += 1

    def flows_of(self, sites: Array) -> Flows:
        used, none = [i for i in sites.tolist() if i in self._members], self.left[:0]
        clients, amounts = ([self._members[i][k] for i in used] for k in range(2))
        site = np.repeat(np.array(used, np.int64), [len(each) for each in clients])
        return Flows(site, np.concatenate([none, *clients]), np.concatenate([none, *amounts]))

    def allows(self, *moves: Move) -> bool:
        """Whether nothing that they rest on has changed, they touch no site twice, and they keep every limit."""
        scaled = self.scaled
        touched = [np.union1d(each.emptied, each.flows.site[each.flows.site >= 0]) for each in moves]
        for parts in (touched, [each.waiting.client for each in moves]):
            if len(np.unique(everything := np.concatenate(parts))) < len(everything):
                return False
        counted = scaled.min_open <= self.is_open.sum() + sum(each.more for each in moves) <= scaled.max_open
        return counted and all(map(self.is_current, moves))

    def is_current(self, move: Move) -> bool:
        fresh, flows = np.setdiff1d(move.opened, move.emptied), move.flows.where(move.flows.site >= 0)
        if (self.stamps[move.emptied] != move.stamps).any() or self.is_open[fresh].any():
            return False
        sites, place = np.unique(flows.site, return_inverse=True)
        load = np.where(np.isin(sites, move.emptied), 0, self.load[sites])
        np.add.at(load, place, flows.amount * (self.scaled.demand[flows.client] > 0))
        usable = (self.is_open[sites] | np.isin(sites, fresh)) & (load <= self.scaled.capacity[sites])
        return bool(usable.all() and (self.left[move.waiting.client] == move.waiting.amount).all())

    def make(self, move: Move) -> None:
        for i in move.emptied.tolist():
            self._members.pop(i, None)
        self.load[move.emptied], self.is_open[move.emptied], self.left[move.waiting.client] = 0, False, 0
        self.stamps[move.emptied] += 1
        self.is_open[move.opened] = True
        self._add(move.flows)

    def solution(self) -> Solution | None:
        """None while demand that must be served is not."""
        scaled, waiting, sites = self.scaled, np.flatnonzero(self.left), np.flatnonzero(self.is_open)
        if len(waiting) and scaled.real_sites == scaled.m:
            return None
        site, client, amount = self.flows_of(sites)
        keys = np.append(site * scaled.n + client, (scaled.m - 1) * scaled.n + waiting)
        if scaled.instance.single_source:
            return Solution(sites, keys // scaled.n, keys % scaled.n, np.ones(len(keys), np.int64))
        keys, place = np.unique(keys, return_inverse=True)
        amounts = np.bincount(place, np.append(amount, self.left[waiting]))
        return Solution(sites, keys // scaled.n, keys % scaled.n, amounts / self.units[keys % scaled.n])
