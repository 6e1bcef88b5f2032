"""Whole clients for fixed sites: a generalised assignment problem at the relaxation's prices, by local search.

Rounding does badly where capacities are tight. Shifts and swaps with adaptive penalties on overloads do well.
Rows other than capacities count through their prices, and the relaxation has the last word.
"""

import numpy as np

from ...engine.protocols import Checked
from ...problem.arrays import Array
from . import parameters as params
from .knapsacks import FITS
from .pool import Pool
from .relaxation import Relaxation
from .scaled import SiteModel


class Assigner:
    def __init__(self, problem: SiteModel, pool: Pool, rng: np.random.Generator) -> None:
        self._problem, self._pool, self._rng, self._relaxation = problem, pool, rng, Relaxation(problem, pool)
        sides, sacks = problem.sides, pool.knapsacks
        in_sack = np.bincount(sacks.column, ~sacks.on_sites[sacks.row], sides.width) > 0
        items = in_sack[sides.column] & (sides.value > sides.side[sides.row] / 2) & (sides.n_supplies == 0)[sides.row]
        items &= (sides.per_row(items) == sides.per_row(in_sack[sides.column]))[sides.row]
        items &= (sides.per_row(items) > 1)[sides.row]
        self._client = np.full(sides.width, -1)  # per column: a row that lets at most one of its items be 1
        self._client[sides.column[items]] = sides.row[items]
        self._items = np.flatnonzero((self._client[sacks.column] >= 0) & ~sacks.on_sites[sacks.row])
        self.applies = len(self._items) > 0

    def solution(self, lower: Array, upper: Array, cutoff: float) -> Checked[Array] | None:
        """Within bounds that fix the sites."""
        if not self.applies:
            return None
        relaxation, sacks, lower, upper = self._relaxation, self._pool.knapsacks, lower.copy(), upper.copy()
        ceiling = self._problem.ceiling(cutoff)
        relaxation.leap(self._pool.first, lower, upper, params.FIRST_COLUMNS)
        if (outcome := relaxation.solve(lower, upper, ceiling, params.WITHOUT_CUTS)).priced is None:
            return None
        x, price = relaxation.x, self._prices_of_capacities()
        items = self._items[upper[sacks.column[self._items]] > 0]
        capacity = self._problem.sides.capacities(upper)[sacks.sides] * FITS
        items = items[np.argsort(capacity[sacks.row[items]] / sacks.weight[items], kind="stable")]
        items = items[np.unique(sacks.column[items], return_index=True)[1]]  # of a column's capacities, the tightest
        column = sacks.column[items]
        served = np.bincount(self._client[column], x[column])[self._client[column]] > 0.5
        if not len(items := items[served]):
            return None
        column, weight = sacks.column[items], sacks.weight[items]
        (rows, site), client = (
            np.unique(sacks.row[items], return_inverse=True),
            np.unique(self._client[column], return_inverse=True)[1],
        )
        shape, regret = (client.max() + 1, len(rows)), outcome.priced.reduced[column]
        costs, weights, columns, shares = (
            np.full(shape, np.inf),
            np.zeros(shape),
            np.zeros(shape, int),
            np.full(shape, -1.0),
        )
        costs[client, site], weights[client, site] = regret - price[rows][site] * weight, weight
        columns[client, site], shares[client, site] = column, x[column]
        chosen = assigned(costs, weights, capacity[rows], price[rows], shares.argmax(axis=1), self._rng)
        if chosen is None:
            return None
        lower[columns[np.arange(shape[0]), chosen]] = 1
        upper[column] = lower[column]
        outcome = relaxation.solve(lower, upper, ceiling, params.WITHOUT_CUTS)
        return None if outcome.x is None else relaxation.solution(outcome.x, cutoff)

    def _prices_of_capacities(self) -> Array:
        prices, first = np.zeros(len(self._problem.model.row_lower)), self._pool.first_rows
        prices[first] = np.abs(self._relaxation.simplex.prices()[: len(first)])
        return prices[self._problem.sides.origin[self._pool.knapsacks.sides]]


def assigned(
    costs: Array, weights: Array, capacity: Array, price: Array, site: Array, rng: np.random.Generator
) -> Array | None:
    """Each client's site in the cheapest assignment found that fits, from a start that need not. [client, site]"""
    clients, site = np.arange(len(site)), site.copy()
    load = np.bincount(site, weights[clients, site], len(capacity))
    regret = costs + price * weights
    regret -= regret[clients, site][:, None]
    regret[clients, site] = np.inf
    usual = np.median(np.abs(each)) if len(each := regret.min(axis=1)[np.isfinite(regret).any(axis=1)]) else 0
    penalty = price + params.FIRST_PENALTY * (price.mean() + (usual or 1) / weights.max())
    best, least = None, np.inf
    for step in range(params.ASSIGNMENT_STEPS + params.STEPS_PER_SITE * len(capacity)):
        over = np.maximum(load - capacity, 0)
        if not over.any() and (value := costs[clients, site].sum()) < least:
            best, least = site.copy(), value
        if step % params.NEW_CANDIDATES == 0:
            urge = regret.min(axis=1).clip(0) * rng.exponential(size=len(site)) / (1 + params.URGE * (over[site] > 0))
            some = np.argsort(urge)[: params.CANDIDATES]
            cost, weight, own = costs[some], weights[some], np.arange(len(some))
        at = site[some]
        mine, paid, charged = weight[own, at], cost[own, at], penalty * over
        left = (load - capacity)[at] - mine
        shift = cost + penalty * np.maximum(load - capacity + weight, 0) - charged
        shift += (penalty[at] * np.maximum(left, 0) - charged[at] - paid)[:, None]
        shift[own, at] = np.inf
        swap = cost[:, at] + penalty[at] * np.maximum(left + weight[:, at], 0) - (charged[at] + paid)
        swap += swap.T
        swap[at[:, None] == at] = np.inf
        one, two = shift.argmin(), swap.argmin()
        if min(shift.flat[one], swap.flat[two]) >= -1e-9 * usual:
            penalty = penalty * np.where(over > 0, params.RAISE, params.EASE if over.any() else params.LOWER)
            continue
        if shift.flat[one] <= swap.flat[two]:
            site[some[one // len(capacity)]] = one % len(capacity)
        else:
            a, b = divmod(int(two), len(some))
            site[some[a]], site[some[b]] = at[b], at[a]
        load = np.bincount(site, weights[clients, site], len(capacity))
    return best
