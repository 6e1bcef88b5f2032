"""A plant location problem as its Lagrangian bound plus terms that are never negative.

A client pays each step between two of its costs unless one of the sites below that step is open. So the problem is one
of covering *rows*, which are the beginnings of the clients' sorted lists. Steps below the client's multiplier are paid
in the bound, which has lent them to their sites. What is left, a solution's *slack*, is the sum of:

- a site's reduced cost if that is positive and it opens, or negative and it does not;
- a row's positive weight for each open site beyond its first, and its negative weight if it has none;
- the price of a limit on the number of sites, for each site by which the solution stays clear of it.
"""

from typing import NamedTuple

import numpy as np

from ...mip.entries import starts_of
from ...problem.arrays import Array
from ..bounds.limits import net_of_limits


class SlackModel(NamedTuple):
    bound: int
    sure: Array  # the sites that every solution below the cutoff opens
    sites: Array  # those that it may open. The other fields count within these
    reduced: Array
    members: Array  # sites; each row is a stretch of these
    first: Array  # [row]
    stop: Array
    weight: Array
    price: int  # of the most sites if it is positive, and of the fewest if negative
    fewest: int
    most: int

    def lists(self, rows: Array) -> tuple[Array, Array]:
        """Where each of these rows begins among their sites, and those."""
        starts = starts_of(lengths := self.stop[rows] - self.first[rows])
        return starts, self.members[np.arange(starts[-1]) + np.repeat(self.first[rows] - starts[:-1], lengths)]

    def sums(self, values: Array) -> Array:
        """Per row, of these values of its sites."""
        running = np.append(values[:0].sum(), np.cumsum(values[self.members]))
        return running[self.stop] - running[self.first]

    def is_slack(self, is_open: Array) -> Array:
        counts = self.sums(is_open.astype(np.int64))
        return np.where(self.weight > 0, counts > 1, counts == 0)

    def count_slacks(self, counts: Array, room: int) -> Array:
        """Of each number of open sites, up to about ``room``. Beyond the limits it is more, the further the more."""
        clear, price = np.abs((self.most if self.price > 0 else self.fewest) - counts), min(abs(self.price), room)
        slacks = np.minimum(clear, room // max(1, price) + 1) * price
        excess = np.maximum(self.fewest - counts, counts - self.most)
        return np.where(excess > 0, 2 * room + excess, slacks)


def slack_model(
    opening: Array, lists: tuple[Array, Array, Array], limits: tuple[int, int], prices: Array, cutoff: int
) -> SlackModel:
    """It holds every solution below the cutoff. ``lists`` are the starts, order and cost of ``Lists``, in integers."""
    m, n, (starts, order, cost), (fewest, most) = len(opening), len(prices), lists, limits
    client, listed = np.repeat(np.arange(n), np.diff(starts)), order < m
    ceiling, site, client, cost = cost[starts[1:] - 1], order[listed].astype(np.int64), client[listed], cost[listed]
    free, sure, constant = np.arange(m), np.zeros(0, np.int64), 0
    for fixing in (True, False):
        least = ceiling.copy()
        least[client[::-1]] = cost[::-1]
        prices, reduced = np.clip(prices, least, ceiling), opening.copy()
        np.subtract.at(reduced, site, np.maximum(prices[client] - cost, 0))
        net = net_of_limits(reduced[free], fewest, min(most, len(free))) if len(free) else reduced[free]
        price = int(net[0] - reduced[free[0]]) if len(free) else 0
        bound = constant + sum(prices.tolist()) + sum(net[net < 0].tolist()) - price * (most if price > 0 else fewest)
        if fixing and bound < cutoff:
            sure, free = free[net <= bound - cutoff], free[np.abs(net) < cutoff - bound]
            np.minimum.at(ceiling, client[served := np.isin(site, sure)], cost[served])
            kept = np.isin(site, free) & (cost < ceiling[client])
            site, client, cost = site[kept], client[kept], cost[kept]
            fewest, most, constant = max(0, fewest - len(sure)), most - len(sure), sum(opening[sure].tolist())
    above = np.where(np.diff(client, append=-1) != 0, ceiling[client], np.roll(cost, -1))
    lent, first = np.clip(prices[client], cost, above), np.searchsorted(client, client)
    owed = np.minimum(above - lent, np.maximum(0, cutoff - bound - (np.maximum(cost - prices[client], 0))))
    weight, first, stop = np.append(lent - cost, -owed), np.tile(first, 2), np.tile(np.arange(len(cost)) + 1, 2)
    rows = np.flatnonzero((weight < 0) | ((weight > 0) & (stop - first > 1)))
    members = np.searchsorted(free, site)
    model = SlackModel(bound, sure, free, net, members, first[rows], stop[rows], weight[rows], price, fewest, most)
    return _merged(model, max(1, cutoff - bound))


def _merged(model: SlackModel, room: int) -> SlackModel:
    """Rows of one kind with the same sites become one. They are told apart by sums of 128 random bits per site."""
    keys = [
        model.sums(each)
        for each in np.random.default_rng(0).integers(2**64, size=(2, len(model.sites)), dtype=np.uint64)
    ]
    keys[0] += (model.weight > 0).astype(np.uint64)
    order = np.argsort(keys[0])
    fresh = np.flatnonzero(np.append(len(order) > 0, (np.diff(keys[0][order]) != 0) | (np.diff(keys[1][order]) != 0)))
    weight = model.weight[order]
    total = np.add.reduceat(weight, fresh)
    total = np.where(
        np.abs(np.add.reduceat(weight.astype(float), fresh)) < 2 * room,
        total.clip(-room, room),
        np.sign(weight[fresh]) * room,
    )
    return model._replace(first=model.first[order[fresh]], stop=model.stop[order[fresh]], weight=total)
