"""A region: a few neighbouring open sites with their clients, as a small problem of its own."""

import numpy as np

from ....engine.scaled import FREE, HUGE
from ....mip.entries import spans
from ....problem.arrays import Array, places_among
from ....runtime.clock import Clock
from ..ascent import Ascent, bound_at, by_site
from ..kernels.ascent import Listed
from . import parameters as params
from .plan import NOWHERE, Flows, Move, Plan
from .relaxation import Guide


def neighbourhood(plan: Plan, seed: int, clients: int, least: int, rng: np.random.Generator) -> Array:
    """Open sites around a client: at least ``least`` of them, and with about this many clients."""
    scaled, others = plan.scaled, np.flatnonzero(plan.is_open[: plan.scaled.real_sites])
    wanted = min(len(others), max(least, round(clients * len(others) / scaled.n)))
    chosen, probes = others[:0], np.array([seed])
    for step in range(1, params.GROWTH_STEPS + 1):
        costs = scaled.block(others, probes)
        ranks = np.where(costs < HUGE, np.argsort(np.argsort(costs, axis=0), axis=0), len(others)).min(axis=1)
        taken = np.argsort(ranks + rng.random(len(ranks)))[: -(-wanted * step // params.GROWTH_STEPS) - len(chosen)]
        chosen, others = np.append(chosen, others[taken]), np.delete(others, taken)
        members = plan.flows_of(chosen).client
        members = members[scaled.demand[members] > 0]
        probes = np.append(seed, rng.choice(members, params.PROBES)) if len(members) else probes
    return chosen


class Region:
    """Its sites are those that may open or close, then open ones that lend it the room they have, and last NOWHERE.

    ``costs`` are for the ``amount`` of each client that is the region's.
    """

    def __init__(self, plan: Plan, emptied: Array, seed: int, guide: Guide, ceiling: Array) -> None:
        """It reads the plan, which must not change meanwhile."""
        self._scaled = scaled = plan.scaled
        self.emptied, self._stamps, old = emptied, plan.stamps[emptied], plan.flows_of(emptied)
        waiting = np.unique(np.append(guide.by_site.indices[spans(guide.by_site.indptr, emptied)[0]], seed))
        waiting = waiting[plan.left[waiting] > 0][: len(old.client) + params.LEAST_WAITING]
        self._waiting = Flows(np.full(len(waiting), NOWHERE), waiting, plan.left[waiting])
        self._old = old = Flows(*map(np.append, old, self._waiting))
        self.clients, self._old_client = np.unique(old.client, return_inverse=True)
        self.amount = np.zeros(len(self.clients), np.int64)
        np.add.at(self.amount, self._old_client, old.amount)
        self._share, self.demand = (
            self.amount / plan.units[self.clients],
            self.amount * (scaled.demand[self.clients] > 0),
        )
        near = np.setdiff1d(guide.by_client.indices[spans(guide.by_client.indptr, self.clients)[0]], emptied)
        own, lent = scaled.status[emptied] == FREE, near[plan.is_open[near] & (plan.load[near] < scaled.capacity[near])]
        free = np.append(emptied[own], near[~plan.is_open[near]])
        self.sites, self.free, self.count = (
            np.concatenate([free, emptied[~own], lent, [NOWHERE]]),
            len(free),
            int(own.sum()),
        )
        self.capacity = scaled.capacity[self.sites] - np.where(np.isin(self.sites, lent), plan.load[self.sites], 0)
        self.capacity[-1], self.opening = (
            self.demand.sum(),
            scaled.opening[self.sites] * (np.arange(len(self.sites)) < self.free),
        )
        others = int(plan.is_open.sum()) - self.count
        self.limits = max(0, scaled.min_open - others), min(self.free, scaled.max_open - others)
        self._guide, self._ceiling = guide, ceiling[self.clients]

    def relax(self, rng: np.random.Generator) -> bool:
        """Find its multipliers and drop most closed sites. False if the relaxation shows that nothing can be gained."""
        guide, sites, costs = self._guide, self.sites, self._find_costs()
        u = guide.prices[self.clients] * self._share
        usable = (costs < params.REACH * u + params.SLACK * np.median(u) + params.LEAST_REACH) | self.is_old
        site, client = np.nonzero(usable[:-1])
        top = np.minimum(
            costs[-1], params.MOST_RISE * (np.where(self.is_old, costs, 0).max(axis=0) + u + u.mean()).astype(np.int64)
        )
        lists, single = by_site(site, client, costs[site, client], len(sites) - 1), self._scaled.instance.single_source
        listed = Listed(
            *lists,
            self.opening[:-1],
            self.capacity[:-1],
            self.demand,
            top,
            self.free,
            *self.limits,
            single and self.is_fine,
        )
        ascent = Ascent(
            listed, u, (guide.y[sites[: self.free]] + (np.arange(self.free) < self.count)) / 2, guide.charge
        )
        ascent.run(params.REGION_STEPS, *params.REGION_LENGTHS, Clock())
        reduced = ascent.reduced()
        self.prices, self.y, self.gap = ascent.prices, ascent.y, self.value - bound_at(listed, ascent.prices, reduced)
        free = np.sort(reduced[: self.free])
        counted = guide.charge != 0 and 0 < self.count < self.free
        self.charge = int(-free[self.count - 1 : self.count + 1].mean()) if counted else 0
        self.reduced = np.append(reduced + self.charge * (np.arange(len(reduced)) < self.free), 0)
        return self.gap > params.NEGLIGIBLE * abs(self.value) or counted

    def _find_costs(self) -> Array:
        """Of the guide's pairs, and of all those of its open sites. It sets ``value``, the cost of its flows."""
        scaled, guide, sites, clients = self._scaled, self._guide, self.sites, self.clients
        entries, client = spans(guide.by_client.indptr, clients)
        place, costs = places_among(sites, scaled.m + 1), np.full((len(sites), len(clients)), HUGE)
        site = place[guide.by_client.indices[entries]]
        costs[site[site >= 0], client[site >= 0]] = guide.by_client.data[entries[site >= 0]]
        costs[place[self.emptied]], self._old_site = scaled.block(self.emptied, clients), place[self._old.site]
        paid, may_wait = costs[self._old_site, self._old_client] * (self._old.site >= 0), scaled.real_sites < scaled.m
        # Demand that must be served and is not gets a cost above whatever the region could save.
        dear = 2 * int(paid.sum() + np.abs(self.opening).max() + guide.prices[clients].sum()) + 1
        costs[-1] = self._ceiling if may_wait else np.where(np.isin(clients, self._waiting.client), dear, HUGE)
        self.unserved, self.is_old = may_wait or len(self._waiting.client) > 0, np.zeros(costs.shape, bool)
        self.is_old[self._old_site, self._old_client] = True
        self.costs = np.where(costs < HUGE, (costs * self._share).astype(np.int64), HUGE)
        self.value = self._cost(np.arange(self.count), *self.old)
        return self.costs

    @property
    def is_fine(self) -> bool:
        """Its sites have few clients each, so that it matters which of them fit together."""
        return len(self.clients) <= params.FINE * max(1, len(self.emptied))

    def candidates(self, factor: float) -> Array:
        """The places of its open sites, and of the most promising others."""
        closed = np.arange(self.count, self.free)
        best = closed[
            np.argsort(self.reduced[closed] - self.y[closed] * abs(self.gap))[
                : int(factor * self.count) + params.LEAST_CANDIDATES
            ]
        ]
        return np.concatenate(
            [np.arange(self.count), np.sort(best), np.arange(self.free, len(self.sites) - (not self.unserved))]
        )

    def _cost(self, opened: Array, site: Array, client: Array, amount: Array) -> float:
        return float(self.opening[opened].sum() + self.costs[site, client] @ (amount / self.amount[client]))

    def move(self, opened: Array, site: Array, client: Array, amount: Array) -> Move | None:
        """To these sites and flows, all given by their places. Sites without clients are added up to the fewest."""
        opened = opened[opened < self.free]
        spare = np.setdiff1d(np.arange(self.count), opened)
        opened = np.append(
            opened, spare[(self.opening[spare] < 0) | (np.arange(len(spare)) < self.limits[0] - len(opened))]
        )
        if (np.bincount(client, amount, len(self.clients)) != self.amount).any():
            return None
        forced = self.emptied[self._scaled.status[self.emptied] != FREE]
        flows, change = (
            Flows(self.sites[site], self.clients[client], amount),
            self._cost(opened, site, client, amount) - self.value,
        )
        return Move(self.emptied, self._stamps, self._waiting, np.append(self.sites[opened], forced), flows, change)

    @property
    def old(self) -> tuple[Array, Array, Array]:
        """Its present flows, by places."""
        return self._old_site, self._old_client, self._old.amount
