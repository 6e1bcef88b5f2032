"""Where costs come from when there is no matrix. Costs are in scaled units, rounded down."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array, check_pairs, places_among
from ...problem.trips import Points, Trips, tree_of
from ...runtime.clock import Clock
from ...runtime.threads import Abandoned, in_parallel
from . import parameters as params
from .kernels.scan import ADD_UP, COUNT, LIST, ROUNDINGS, RUN, Space, boxes_of, scan

NEVER = 2**62


class Near(NamedTuple):
    """For each client, some sites from the cheapest on, then one or more entries for a site past them all."""

    starts: Array
    order: Array  # places among those sites
    cost: Array

    def pairs(self, sites: int) -> tuple[Array, Array, Array]:
        """Site, client and cost, where there are this many sites."""
        listed = np.flatnonzero(self.order < sites)
        return self.order[listed].astype(np.int64), np.searchsorted(self.starts, listed, "right") - 1, self.cost[listed]


class _Listed(NamedTuple):
    """The pairs within a radius, by client and then by cost."""

    radius: float
    site: Array
    client: Array
    cost: Array


class Source(ABC):
    """Sites and clients are numbered in an order of the source's own: ``sites`` and ``clients`` give the instance's."""

    sites: Array
    clients: Array
    weights: Array  # scaled units per unit of length

    @abstractmethod
    def nearest(self, sites: Array, count: int, clients: Array | slice = slice(None)) -> tuple[Array, Array]:
        """[client, k]: the nearest of these sites, and about what they cost. NEVER where there are no more."""

    @abstractmethod
    def near(self, sites: Array, reach: Array, last: Array, clock: Clock, threads: int = 1) -> Near:
        """Those of these sites that cost less than ``reach``. Each list ends with the cost ``last``."""

    @abstractmethod
    def surplus(self, prices: Array, clock: Clock, threads: int = 1) -> Array:
        """Per site, the exact sum over all clients of max(0, price - cost). No price may be above ``horizon``."""

    @property
    def horizon(self) -> Array | int:
        """Per client, the cost up to which the source knows every pair."""
        return NEVER

    def widen(self) -> bool:
        """Move the horizon further out, if that is possible."""
        return False

    def _units(self, lengths: Array, weights: Array) -> Array:
        known = np.isfinite(lengths)
        return np.where(known, np.minimum(np.where(known, lengths, 0) * weights, NEVER), NEVER).astype(np.int64)


class FromPoints(Source):
    def __init__(self, trips: Points, sites: Array, weights: Array) -> None:
        self._trips, order = trips, tree_of(trips.clients).indices
        same = len(sites) == len(order) and trips.places.sites is trips.places.clients
        self.sites = order if same else sites[tree_of(trips.sites[sites]).indices] if len(sites) else sites
        self.clients, self.weights = order, weights[order]
        ends, padding = (trips.sites[self.sites], trips.clients[order]), ((0, 0), (0, 3 - trips.sites.shape[1]))
        self._at, self._to = (np.ascontiguousarray(np.pad(each, padding)) for each in ends)

    def nearest(self, sites: Array, count: int, clients: Array | slice = slice(None)) -> tuple[Array, Array]:
        points = self._to[clients]
        chords, found = tree_of(self._at[sites]).query(
            points, list(range(1, count + 1)), workers=-1 if len(points) > params.THREADED_QUERIES else 1
        )
        lengths = self._trips.length_of(chords)
        lengths[(lengths > self._trips.limit) | np.isinf(chords)] = np.inf
        return np.append(sites, -1)[found], self._units(lengths, self.weights[clients, None])

    def _scanner(self, sites: Array, reach: Array, clock: Clock, threads: int) -> Callable[..., None]:
        trips, at, n = self._trips, self._at[sites], len(reach)
        boxes = boxes_of(at, at)
        regions = boxes_of(boxes[:, 0], boxes[:, 1])
        rules = trips.places.radius * trips.places.spherical, ROUNDINGS[trips.rounding], float(trips.limit)
        space = Space(self._to, self.weights, np.ascontiguousarray(at.T), boxes, regions, *rules)
        lengths = np.divide(reach + 1.0, self.weights, out=np.full(n, np.inf), where=self.weights > 0)
        chords = trips.chord_within(np.minimum(lengths, min(trips.limit, trips.longest)))
        threads = 1 if n < params.THREADED_CLIENTS else threads
        size = max(RUN, min(params.SCAN_CLIENTS, n // (4 * threads), params.SCAN_PAIRS // len(at)))

        def run(task: int, starts: Array, order: Array, costs: Callable[[int], Array]) -> None:
            pieces = iter(range(0, n, size))

            def work(k: int, stop: threading.Event) -> None:
                near = np.zeros(len(boxes) + 1, np.int64)
                kernel = scan.prepare(space, chords, reach, (0, 0), task, starts, order, costs(k), near)
                for first in pieces:
                    if stop.is_set() or clock.expired():
                        raise Abandoned
                    kernel(space, chords, reach, (first, min(n, first + size)), task, starts, order, costs(k), near)

            in_parallel(work, threads)

        return run

    def near(self, sites: Array, reach: Array, last: Array, clock: Clock, threads: int = 1) -> Near:
        run, counts = self._scanner(sites, reach, clock, threads), np.zeros(len(reach), np.int64)
        run(COUNT, counts, np.zeros(0, np.uint32), lambda _: counts)
        starts = np.append(0, np.cumsum(counts + 1))
        check_pairs(int(starts[-1]))
        near = Near(starts, np.empty(starts[-1], np.uint32), np.repeat(last, counts + 1))
        run(LIST, starts, near.order, lambda _: near.cost)
        return near

    def surplus(self, prices: Array, clock: Clock, threads: int = 1) -> Array:
        totals = np.zeros((threads, len(self.sites)), np.int64)
        run = self._scanner(np.arange(len(self.sites)), prices, clock, threads)
        run(ADD_UP, np.zeros(0, np.int64), np.zeros(0, np.uint32), totals.__getitem__)
        return totals.sum(axis=0)


class FromPairs(Source):
    """A sparse table, or the pairs of a road network that are within a radius."""

    def __init__(self, trips: Trips, sites: Array, weights: Array, radius: float = np.inf) -> None:
        from scipy import sparse
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        site, client, length = trips.within(radius)
        self._trips, (m, n) = trips, trips.shape
        # An order in which neighbours are mostly close together, as the k-d tree gives for points.
        graph = sparse.csr_array((np.ones(len(site), bool), (site, m + client)), (m + n, m + n))
        order = reverse_cuthill_mckee(sparse.csr_matrix(graph + graph.T), symmetric_mode=True).astype(np.int64)
        self.sites, self.clients = order[np.isin(order, sites)], order[order >= m] - m
        self.weights, self._place = weights[self.clients], np.full(m + n, -1)
        self._place[self.sites], self._place[m + self.clients] = np.arange(len(sites)), np.arange(n)
        self._pairs = self._listed(radius, site, client, length)

    def _listed(self, radius: float, site: Array, client: Array, length: Array) -> _Listed:
        site, client = self._place[site], self._place[self._trips.shape[0] + client]
        site, client, length = (each[site >= 0] for each in (site, client, length))
        by_cost = np.lexsort((length, client))
        cost = self._units(length[by_cost], self.weights[client[by_cost]])
        return _Listed(radius if radius < self._trips.longest else np.inf, site[by_cost], client[by_cost], cost)

    @property
    def horizon(self) -> Array | int:
        return self._units(np.full(len(self.weights), self._pairs.radius), self.weights)

    def widen(self) -> bool:
        if wider := 0 < self._pairs.radius < np.inf and len(self._pairs.site) <= params.HORIZON_PAIRS:
            radius = params.HORIZON_GROWTH * self._pairs.radius
            self._pairs = self._listed(radius, *self._trips.within(radius))  # in one step: other threads read it
        return wider

    def _ranked(self, client: Array) -> tuple[Array, Array]:
        """How many of some pairs each client has, and each one's place among its client's."""
        counts = np.bincount(client, minlength=len(self.weights))
        return counts, np.arange(len(client)) - (np.cumsum(counts) - counts)[client]

    def nearest(self, sites: Array, count: int, clients: Array | slice = slice(None)) -> tuple[Array, Array]:
        _, site, client, cost = self._pairs
        kept = np.flatnonzero((places_among(sites, len(self.sites)) >= 0)[site])
        rank = self._ranked(client[kept])[1]
        kept, rank = kept[rank < count], rank[rank < count]
        found, costs = np.full((len(self.weights), count), -1), np.full((len(self.weights), count), NEVER)
        found[client[kept], rank], costs[client[kept], rank] = site[kept], cost[kept]
        return found[clients], costs[clients]

    def near(self, sites: Array, reach: Array, last: Array, clock: Clock, threads: int = 1) -> Near:
        _, site, client, cost = self._pairs
        place = places_among(sites, len(self.sites))[site]
        kept = np.flatnonzero((place >= 0) & (cost < reach[client]))
        counts, rank = self._ranked(client[kept])
        starts = np.append(0, np.cumsum(counts + 1))
        near = Near(starts, np.full(starts[-1], len(sites), np.uint32), np.repeat(last, counts + 1))
        rank += starts[client[kept]]
        near.order[rank], near.cost[rank] = place[kept], cost[kept]
        return near

    def surplus(self, prices: Array, clock: Clock, threads: int = 1) -> Array:
        (_, site, client, cost), totals = self._pairs, np.zeros(len(self.sites), np.int64)
        np.add.at(totals, site, np.maximum(prices[client] - cost, 0))
        return totals
