"""The Lagrangian relaxation of a formulation: the kernel's data, and what follows from a node's bounds."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...engine.gate.linear import LinearCheck
from ...mip.entries import row_of_entries, starts_of
from ...mip.formulation import Formulation
from ...problem.arrays import Array, places_among
from . import parameters as params
from .kernels import SIZE, Columns, Model, Node, Pairs, Work

_BITS = 2.0**-53
_ABOVE_ALL, _OF_A_STEP = 1.01, 1e-3
_ROW_NOISE = 1e-9  # relative; by how much a row must be out of reach before a node is dropped for it


class Start(NamedTuple):
    prices: Array
    mean_activity: Array | None = None
    mean_x: Array | None = None
    has_plants: bool = False  # they were all decided


def _columns(cost: Array, matrix: Any) -> Columns:
    return Columns(
        np.ascontiguousarray(cost), matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    )


def _padded(matrix: Any) -> tuple[Array, Array]:
    """The rows and values of each column's entries, as [entry, column]."""
    lengths = np.diff(matrix.indptr)
    rows, values = (np.zeros((lengths.max(initial=0), len(lengths)), kind) for kind in (np.uint32, float))
    for entry in range(len(rows)):
        places = np.minimum(matrix.indptr[:-1] + entry, matrix.nnz - 1)
        rows[entry], values[entry] = matrix.indices[places], matrix.data[places] * (entry < lengths)
    return rows, values


class Relaxation:
    """Its columns are the formulation's but for the pairs. A last one counts the open sites."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation, pairs, self.linear = formulation, formulation.pairs, formulation.without_links
        linear, (rows, served), instance = self.linear, formulation.rows_across_sites(), formulation.instance
        self.others = np.delete(np.arange(len(linear.cost)), formulation.assign)
        self.place = places_among(self.others, len(linear.cost) + 1)
        matrix = linear.matrix[rows].tocsc()
        self._of_pairs, self._of_others = matrix[:, formulation.assign], matrix[:, self.others]
        self.site_of_pair, self.loads = (
            formulation.sites.row_of[pairs.pair_site],
            instance.load_amounts[pairs.pair_client] * 1.0,
        )
        self.open, self.count = self.place[formulation.sites.open], len(self.others)
        self.lower = np.append(linear.lower[self.others], pairs.min_sites or 0)
        self.upper = np.append(
            linear.upper[self.others], len(self.open) if pairs.max_sites is None else pairs.max_sites
        )
        site, columns, units, least, most = formulation.sites.options(formulation.given_up)
        self._site_of_option, columns = site, self.place[columns]
        self._lane_site, lanes, plants = formulation.lanes()
        self._lane_guard = self.place[plants]
        self._usual = self._usual_costs(linear.cost[formulation.assign])
        sites = len(self.open)
        self.model = Model(
            Pairs(
                linear.cost[formulation.assign],
                *_padded(self._of_pairs),
                self.loads,
                starts_of(np.bincount(self.site_of_pair, minlength=sites)),
            ),
            params.CORE * self._usual[pairs.pair_client],
            _columns(linear.cost[self.others], self._of_others),
            np.setdiff1d(np.arange(len(self.others)), self.place[np.append(formulation.sites.columns, lanes)]),
            linear.row_lower[rows],
            linear.row_upper[rows],
            self._row_steps(),
            starts_of(np.bincount(site, minlength=sites)),
            columns,
            units * 1.0,
            least * 1.0,
            most * 1.0,
            starts_of(np.bincount(self._lane_site, minlength=sites)),
            self.place[lanes],
            bool(instance.plants),
        )
        self.rows, self.served = rows, served
        self._prepare_checks()
        self._prepare_branching()
        self.first = Start(self._first_prices(served))

    def _usual_costs(self, costs: Array) -> Array:
        """Per client, about how far its multiplier will have to move."""
        instance, pairs = self.formulation.instance, self.formulation.pairs
        others = np.abs(self.linear.cost[self.formulation.sites.units])
        counts = np.maximum(np.bincount(pairs.pair_client, minlength=pairs.n_clients), 1)
        mean = np.bincount(pairs.pair_client, np.abs(costs), pairs.n_clients) / counts
        share = instance.load_amounts / (instance.load_amounts.sum() or 1) * 0.9 + 0.1 / pairs.n_clients
        self._open_guess = max(1.0, len(self.open) / 4)
        usual = mean / np.sqrt(np.minimum(counts, self._open_guess)) + share * self._open_guess * np.median(others)
        usual = np.minimum(usual, 10 * share * pairs.n_clients * (np.median(usual) or math.inf))
        return usual + (0.01 * usual.mean() or 1.0)

    def _row_steps(self) -> Array:
        """Each row's step is the inverse of how much its activity answers to its multiplier."""
        pairs, upper = self.formulation.pairs, self.upper[:-1] - self.lower[:-1]
        counts = np.bincount(pairs.pair_client, minlength=pairs.n_clients)
        worth = self._usual.sum() / self._open_guess  # of a site
        reach = np.minimum(upper, max(1.0, float(self.formulation.instance.load_amounts.sum()) / self._open_guess))
        cost = np.abs(self.linear.cost[self.others])
        of_others = reach**2 / np.where(self.linear.integer[self.others], np.maximum(cost, worth / 10), worth) / 4
        answer = self._of_pairs.power(2) @ (1 / (self._usual * counts.clip(1))[pairs.pair_client])
        is_wide = np.bincount(self._of_pairs.indices, minlength=len(answer)) > 2 * len(self.open)
        answer = answer * np.where(is_wide, params.WIDE_ROW, 1) + self._of_others.power(2) @ of_others
        return np.divide(1, answer, out=np.ones(len(answer)), where=answer > 0)

    def _first_prices(self, served: Array) -> Array:
        """Each client is worth a little more than its cheapest pair."""
        model, pairs = self.model, self.formulation.pairs
        rates, least = np.full(len(self.open), np.inf), np.full(pairs.n_clients, np.inf)
        np.minimum.at(rates, self._lane_site, model.others.cost[model.lanes])
        supply = np.where(rates < np.inf, rates, 0)[self.site_of_pair] * self.loads
        np.minimum.at(least, pairs.pair_client, model.pairs.cost + supply)
        prices = np.zeros(len(model.row_step))
        prices[served] = np.where(least < np.inf, least + self._usual / 2, 0)
        return self.admissible(prices)

    def admissible(self, prices: Array) -> Array:
        """With 0 where the sign would price a side that the row does not have."""
        return np.where(np.isfinite(np.where(prices > 0, self.model.row_lower, self.model.row_upper)), prices, 0)

    def _prepare_checks(self) -> None:
        sides = np.abs(np.nan_to_num([self.model.row_lower, self.model.row_upper], posinf=0, neginf=0)).max(axis=0)
        extent = np.maximum(np.abs(self.lower), np.abs(self.upper))[:-1]
        self._row_sizes = abs(self._of_pairs).sum(axis=1) + abs(self._of_others) @ extent + sides
        self._cost_size = np.abs(self.model.pairs.cost).sum() + np.abs(self.model.others.cost) @ extent
        self._bits = _BITS * (len(self._row_sizes) + len(self.others) + self.formulation.pairs.n_clients)
        dearest = np.zeros(self.formulation.pairs.n_clients)
        np.maximum.at(dearest, self.formulation.pairs.pair_client, self.model.pairs.cost)
        by_supply, others = np.zeros(len(self.open)), self.model.others.cost
        np.maximum.at(by_supply, self._lane_site, others[self.model.lanes])
        most = np.maximum(others * self.lower[:-1], others * self.upper[:-1]).clip(0)
        most[self.model.lanes] = 0
        supply = by_supply.max(initial=0) * float(self.formulation.instance.load_amounts.sum())
        self.worst = float(dearest.sum() + most.sum() + supply) * _ABOVE_ALL + self._usual.min()  # no plan reaches it
        self.scale = float(self._usual.sum())
        # The rows on whole columns alone, as `<=`.
        rows = self._of_others.tocsr()
        whole = np.flatnonzero(
            (abs(self._of_pairs).sum(axis=1) == 0) & (abs(rows) @ ~self.linear.integer[self.others] == 0)
        )
        totals, needed = self.formulation.total_rows()
        self._limits = sparse.vstack([rows[whole], -rows[whole], totals[:, self.others]], "csr")
        self._sides = np.concatenate([self.model.row_upper[whole], -self.model.row_lower[whole], needed])
        self.integers = np.append(np.flatnonzero(self.linear.integer[self.others]), self.count)

    def _prepare_branching(self) -> None:
        formulation, model = self.formulation, self.model
        self.site_of_column = np.full(len(self.lower), -1)
        used = model.option_columns >= 0
        self.site_of_column[model.option_columns[used]] = np.broadcast_to(self._site_of_option[:, None], used.shape)[
            used
        ]
        self.is_site = np.bincount(self.open, minlength=len(self.lower)) > 0
        sites, *plants = (self.place[tier.whole_columns] for tier in formulation.tiers)
        # The columns that are branched on, in this order. Any other whole ones are left to the general solver.
        self.stages = [plants[0] if plants else sites[:0], self.open, np.setdiff1d(sites, self.open)]
        self.weights = np.append(np.abs(model.others.cost), 0) + self.scale / len(self.open) / 10
        self._step = (
            LinearCheck(self.linear).step if formulation.instance.single_source or not model.pairs.cost.any() else 0
        )

    @cached_property
    def nearness(self) -> Array:
        """Between sites: how far they are near the same clients."""
        pairs = self.formulation.pairs
        lengths, client = pairs.pair_length.astype(float), pairs.pair_client
        least = np.full(pairs.n_clients, np.inf)
        np.minimum.at(least, client, lengths)
        beyond = lengths - least[client]
        usual = np.bincount(client, beyond) / np.bincount(client).clip(1)
        closeness = 1 - beyond / (params.NEAR * usual + 1e-300)[client]
        near, shape = np.flatnonzero(closeness > 0), (len(self.open), pairs.n_clients)
        serves = sparse.csr_array((closeness[near] ** 2, (self.site_of_pair[near], client[near])), shape)
        shared = (serves @ serves.T).toarray()
        own = np.sqrt(shared.diagonal()) + 1e-9
        return shared / own / own[:, None] + 1e-6

    def are_rivals(self, site: int, others: Array) -> bool:
        return bool((self.nearness[site, others] > params.RIVALS).any())

    def rounded_up(self, bound: float) -> float:
        return self._step * math.ceil(bound / self._step) if self._step and math.isfinite(bound) else bound

    def ceiling(self, cutoff: float) -> float:
        """A bound from here on rounds up to the cutoff."""
        above = self.rounded_up(cutoff) - self._step * (1 - _OF_A_STEP)
        return min(cutoff, above) if self._step else cutoff

    def safe(self, value: float, work: Work) -> float:
        """Less all that rounding can have added."""
        return value - self._bits * (self._cost_size + np.abs(work.prices) @ self._row_sizes + work.state[SIZE])

    def node(self, lower: Array, upper: Array) -> Node | None:
        """It tightens the bounds by the rows on whole columns. None if no plan is within them."""
        limits, model = self._limits, self.model
        row, column, value = row_of_entries(limits), limits.indices, limits.data
        terms = value * np.where(value > 0, lower[column], upper[column])
        room = self._sides - np.bincount(row, terms, len(self._sides))
        room = room + _ROW_NOISE * np.bincount(row, np.abs(value) * np.maximum(upper, -lower)[column], len(room))
        if (room < 0).any():
            return None
        steps, before = np.floor(np.minimum(room[row] / np.abs(value), 1e18)), (lower.copy(), upper.copy())
        np.minimum.at(upper, column[value > 0], (before[0][column] + steps)[value > 0])
        np.maximum.at(lower, column[value < 0], (before[1][column] - steps)[value < 0])
        upper[model.lanes[upper[self._lane_guard] == 0]] = 0
        # An option needs its own columns within their bounds, and the site's other columns at 0.
        columns, site = model.option_columns[:, :3], self._site_of_option
        values, used = np.column_stack([np.ones((len(site), 2)), model.option_units]), columns >= 0
        needed = np.zeros(len(lower))
        needed[columns[used]] = lower[columns[used]] > 0
        owner = np.full(len(lower), len(self.open))
        owner[columns[used]] = np.broadcast_to(site[:, None], columns.shape)[used]
        needs = np.bincount(owner, needed, len(self.open) + 1)[:-1]
        fits = (~used | ((lower[columns] <= values) & (values <= upper[columns]))).all(axis=1)
        allowed = fits & ((used * needed[columns]).sum(axis=1) == needs[site])
        forced = (needs > 0) | (lower[self.open] > 0)
        counts = np.array([lower[-1], upper[-1]], np.int64)
        return Node(lower, upper, allowed, forced, counts) if (lower <= upper).all() else None

    def work(self) -> Work:
        model, rows, width = self.model, len(self.model.row_step), len(self.others)
        core = Pairs(*map(np.zeros_like, model.pairs))
        sites, clients = len(self.open), self.formulation.pairs.n_clients
        per_row = {name: np.zeros(rows) for name in ("prices", "trial", "activity", "mean_activity", "direction")}
        return Work(
            core,
            **per_row | {name: np.zeros(width) for name in ("reduced", "x", "mean_x")},
            ratios=np.zeros(len(self.loads)),
            gains=np.zeros(sites),
            option=np.zeros(sites, np.int64),
            lane=np.zeros(sites, np.int64),
            critical=np.zeros(sites),
            taken=np.zeros(sites),
            opens=np.zeros(sites, bool),
            keys=np.zeros(clients + 1),
            weights=np.zeros(clients + 1),
            chosen=np.zeros(clients + 1, np.uint32),
            idle=np.full(len(self.loads), params.LINGERS, np.uint8),
            state=np.zeros(4),
        )
