"""How long the trip from each site to each client is, however that is stored: a matrix, pairs or points.

A trip's cost is its length times the client's weight. Where costs are given directly, they are the lengths.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from .arguments import is_whole
from .arrays import LAST_BITS, Array, check_pairs, row_blocks
from .distances import Geography, chords

Masked = tuple[Array, Array | None]  # lengths with zeros where a pair is forbidden, and the allowed pairs (None: all)
# For some clients and a limit: the site, the client's place among those, and the length of each pair within it.
NearClients = Callable[[Array, float], tuple[Array, Array, Array]]
ROUNDINGS: dict[str, Callable[[Array], Array]] = {
    "none": lambda d: d,
    "floor": np.floor,
    "nearest": lambda d: np.floor(d + 0.5),
    "ceiling": np.ceil,
}
_FEW_PAIRS = 2_000_000  # from here on, a k-d tree repays its import
_SAMPLE = 256  # sites, from which the number of pairs within a radius is estimated


class Trips(ABC):
    shape: tuple[int, int]  # sites, clients

    @abstractmethod
    def rows(self, sites: Array) -> Masked:
        """[site, client] for these sites."""

    @property
    @abstractmethod
    def longest(self) -> float:
        """At least the magnitude of any allowed length."""

    @property
    def surely_whole(self) -> bool:
        """True only if every length is a whole number, and that is known without looking at them all."""
        return False

    def up_to(self, limit: float) -> float:
        """The longest computed length that may equal ``limit`` in the user's decimals, as 0.1 + 0.2 does 0.3."""
        return limit if limit == math.inf or self.surely_whole else limit + self._error(limit)

    def _error(self, length: float) -> float:
        return LAST_BITS * abs(length)

    def corner(self) -> Array:
        """The lengths between the first few sites and clients."""
        return self.rows(np.arange(1))[0][:, :99]

    def blocks(self, sites: Array | None = None) -> Iterator[tuple[Array, Array, Array | None]]:
        """Some sites at a time, with their rows."""
        sites = np.arange(self.shape[0]) if sites is None else sites
        return ((sites[part], *self.rows(sites[part])) for part in row_blocks(len(sites), self.shape[1]))

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        """The lengths of these pairs, and whether each is allowed."""
        lengths, usable = np.zeros(len(site)), np.ones(len(site), bool)
        for sites, values, allowed in self.blocks(np.unique(site)):
            own = np.flatnonzero((sites[0] <= site) & (site <= sites[-1]))
            cells = np.searchsorted(sites, site[own]), client[own]
            lengths[own], usable[own] = values[cells], True if allowed is None else allowed[cells]
        return lengths, usable

    def nearest(self, sites: Array) -> Array:
        """Each client's nearest of these sites, the first among equals, or -1 where none may serve it."""
        return self.least(sites, self.rows)

    def least(self, sites: Array, rows: Callable[[Array], Masked]) -> Array:
        """Like ``nearest``, by the values in these rows."""
        found, least, clients = np.full(self.shape[1], -1), np.zeros(self.shape[1], int), np.arange(self.shape[1])
        for part in (sites[block] for block in row_blocks(len(sites), self.shape[1])):
            values, allowed = rows(part)
            never = np.inf if values.dtype.kind == "f" else np.iinfo(np.int64).max
            values = values if allowed is None else np.where(allowed, values, never)
            best = values.argmin(axis=0)
            length = values[best, clients]
            better = ((found < 0) | (length < least)) & (length != never)
            found, least = np.where(better, part[best], found), np.where(better, length, least)
        return found

    def from_nearest(self, sites: Array) -> tuple[Array, Array]:
        """Each client's nearest of these sites or -1, and how far that is."""
        site = self.nearest(sites)
        return site, np.where(site < 0, np.inf, self.at(np.maximum(site, 0), np.arange(len(site)))[0])

    def within(self, radius: float) -> tuple[Array, Array, Array]:
        """Site, client and length of the allowed pairs that are no longer than this."""
        parts, count = [], 0
        for sites, values, allowed in self.blocks():
            row, client = np.nonzero(are_within(values, allowed, radius))
            parts.append((sites[row], client, values[row, client]))
            check_pairs(count := count + len(row))
        site, client, length = map(np.concatenate, zip(*parts, strict=True))
        return site, client, length

    def near_clients(self, radius: float) -> NearClients:
        """For asking again and again which sites are near some clients, up to this radius."""
        site, client, length = self.within(radius)
        order, counts = np.argsort(client, kind="stable"), np.bincount(client, minlength=self.shape[1])
        site, length, ends = site[order], length[order], np.cumsum(counts)

        def near(clients: Array, limit: float) -> tuple[Array, Array, Array]:
            place = np.repeat(np.arange(len(clients)), counts[clients])
            pair = np.arange(len(place)) + (ends[clients] - np.cumsum(counts[clients]))[place]
            return site[pair[kept := length[pair] <= limit]], place[kept], length[pair[kept]]

        return near

    def candidates(self, radii: Array) -> Iterator[tuple[Array, Array]]:
        """Site and client, some at a time, of at least the allowed pairs that are within their client's radius."""
        for sites, values, allowed in self.blocks():
            row, client = np.nonzero(are_within(values, allowed, radii))
            yield sites[row], client

    def count_forbidden(self) -> int:
        return sum(0 if allowed is None else allowed.size - int(allowed.sum()) for *_, allowed in self.blocks())

    def count_within(self, radius: float) -> int:
        """About as many as ``within`` would list, from a sample of the sites."""
        sample, count = np.arange(self.shape[0])[:: 1 + self.shape[0] // _SAMPLE], 0
        for _, values, allowed in self.blocks(sample):
            count += int(are_within(values, allowed, radius).sum())
        return count * self.shape[0] // len(sample)


def are_within(lengths: Array, allowed: Array | None, limit: float | Array) -> Array:
    return lengths <= limit if allowed is None else (lengths <= limit) & allowed


def masked(lengths: Array, limit: float) -> Masked:
    allowed = (lengths <= limit) & np.isfinite(lengths)
    return (lengths, None) if allowed.all() else (np.where(allowed, lengths, 0), allowed)


class Matrix(Trips):
    def __init__(self, lengths: Array, allowed: Array | None) -> None:
        self.lengths, self.allowed, self.shape = lengths, allowed, lengths.shape

    def rows(self, sites: Array) -> Masked:
        return self.lengths[sites], None if self.allowed is None else self.allowed[sites]

    @cached_property
    def longest(self) -> float:
        return max(self.lengths.max().item(), -self.lengths.min().item())

    @property
    def surely_whole(self) -> bool:
        return self.lengths.dtype.kind == "i"

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        usable = np.ones(len(site), bool) if self.allowed is None else self.allowed[site, client]
        return self.lengths[site, client], usable

    def near_clients(self, radius: float) -> NearClients:
        def near(clients: Array, limit: float) -> tuple[Array, Array, Array]:
            allowed = None if self.allowed is None else self.allowed[:, clients]
            return Matrix(self.lengths[:, clients], allowed).within(limit)

        return near


class Pairs(Trips):
    """Only the listed pairs are allowed. None may be listed twice."""

    def __init__(self, site: Array, client: Array, lengths: Array, shape: tuple[int, int]) -> None:
        keys = site.astype(np.int64) * shape[1] + client
        order = np.argsort(keys, kind="stable")
        self.shape, self._keys, self.lengths = shape, keys[order], lengths[order]
        self.site, self.client = site[order], client[order]
        self._starts = np.searchsorted(self.site, np.arange(shape[0] + 1))

    def rows(self, sites: Array) -> Masked:
        values = np.zeros((len(sites), self.shape[1]), self.lengths.dtype)
        allowed = np.zeros(values.shape, bool)
        for row, site in enumerate(sites.tolist()):
            own = slice(*self._starts[site : site + 2])
            values[row, self.client[own]], allowed[row, self.client[own]] = self.lengths[own], True
        return values, allowed

    @cached_property
    def longest(self) -> float:
        return np.abs(self.lengths).max(initial=0).item()

    @cached_property
    def surely_whole(self) -> bool:
        return is_whole(self.lengths[None, :])

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        keys = site.astype(np.int64) * self.shape[1] + client
        if not len(self._keys):
            return np.zeros(keys.shape, self.lengths.dtype), np.zeros(keys.shape, bool)
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        listed = self._keys[place] == keys
        return np.where(listed, self.lengths[place], 0), listed

    def nearest(self, sites: Array) -> Array:
        own = np.flatnonzero(np.isin(self.site, sites))
        client, lengths = self.client[own], self.lengths[own]
        least, found = np.full(self.shape[1], lengths.max(initial=0)), np.full(self.shape[1], self.shape[0])
        np.minimum.at(least, client, lengths)
        best = own[lengths == least[client]]
        np.minimum.at(found, self.client[best], self.site[best])
        return np.where(found < self.shape[0], found, -1)

    def within(self, radius: float) -> tuple[Array, Array, Array]:
        near = self.lengths <= radius
        return self.site[near], self.client[near], self.lengths[near]

    def candidates(self, radii: Array) -> Iterator[tuple[Array, Array]]:
        near = self.lengths <= radii[self.client]
        yield self.site[near], self.client[near]

    def count_forbidden(self) -> int:
        return self.shape[0] * self.shape[1] - len(self.lengths)


class Points(Trips):
    """Distances are computed when they are needed. Those above ``limit`` are forbidden."""

    def __init__(self, places: Geography, rounding: str = "none", limit: float = math.inf) -> None:
        self.places, self.rounding, self.stated_limit = places, rounding, limit
        self.shape, self.limit = (len(places.sites), len(places.clients)), self.up_to(limit)

    def _error(self, length: float) -> float:
        """A difference of two coordinates is only as exact as they are."""
        farthest = max(np.abs(each).max(initial=0).item() for each in (self.sites, self.clients))
        return LAST_BITS * (length + float(self.places.distance_of(np.array(farthest))))

    @cached_property
    def _in_space(self) -> tuple[Array, Array]:
        return self.places.in_space()

    @property
    def sites(self) -> Array:
        return self._in_space[0]

    @property
    def clients(self) -> Array:
        return self._in_space[1]

    def corner(self) -> Array:
        few = replace(self.places, sites=self.places.sites[:9], clients=self.places.clients[:99])
        return Points(few, self.rounding, self.limit).rows(np.arange(len(few.sites)))[0]

    def length_of(self, chord: Array) -> Array:
        return ROUNDINGS[self.rounding](self.places.distance_of(chord))

    def rows(self, sites: Array) -> Masked:
        return masked(self.length_of(chords(self.sites[sites, None], self.clients)), self.limit)

    @cached_property
    def longest(self) -> float:
        extent = np.array([2.0]) if self.places.spherical else np.ptp(np.vstack([self.sites, self.clients]), axis=0)
        return min(self.limit, float(self.length_of(np.sqrt(extent @ extent) * (1 + 1e-12))))

    @property
    def surely_whole(self) -> bool:
        return self.rounding != "none"

    def at(self, site: Array, client: Array) -> tuple[Array, Array]:
        lengths = self.length_of(chords(self.sites[site], self.clients[client]))
        return np.where(lengths <= self.limit, lengths, 0), lengths <= self.limit

    def nearest(self, sites: Array) -> Array:
        if math.prod(self.shape) < _FEW_PAIRS // 2 or len(sites) < 8:
            return super().nearest(sites)
        # The tree's own arithmetic may differ from ours in the last bit, so ours chooses among its first three.
        near = sites[tree_of(self.sites[sites]).query(self.clients, 3, workers=-1 if self.shape[1] > 20_000 else 1)[1]]
        lengths = self.length_of(chords(self.sites[near], self.clients[:, None]))
        return np.where(lengths.min(axis=1) <= self.limit, near[np.arange(len(near)), lengths.argmin(axis=1)], -1)

    def chord_within(self, length: Any) -> Array:
        """At least the chord of any pair that is no longer than this."""
        return self.places.chord_of(length + (self.rounding != "none")) * (1 + 1e-12) + 1e-15

    def within(self, radius: float) -> tuple[Array, Array, Array]:
        if math.prod(self.shape) < _FEW_PAIRS:
            return super().within(radius)
        radius, clients, parts = min(radius, self.limit), tree_of(self.clients), []
        chord, sample = float(self.chord_within(radius)), self.sites[:: 1 + len(self.sites) // _SAMPLE]
        per_site, count = clients.query_ball_point(sample, chord, return_length=True).mean(), 0
        check_pairs(int(per_site * len(self.sites)))
        order = tree_of(self.sites).indices
        for block in row_blocks(len(order), int(per_site)):
            near = tree_of(self.sites[order[block]]).sparse_distance_matrix(clients, chord, output_type="ndarray")
            site, client = order[block][near["i"]], near["j"]
            length = self.length_of(chords(self.sites[site], self.clients[client]))
            parts.append([each[length <= radius] for each in (site, client, length)])
            check_pairs(count := count + len(site))
        site, client, length = map(np.concatenate, zip(*parts, strict=True))
        return site, client, length

    def near_clients(self, radius: float) -> NearClients:
        sites = tree_of(self.sites)

        def near(clients: Array, limit: float) -> tuple[Array, Array, Array]:
            chord = float(self.chord_within(min(limit, self.longest)))
            pairs = tree_of(self.clients[clients]).sparse_distance_matrix(sites, chord, output_type="ndarray")
            length, allowed = self.at(pairs["j"], clients[pairs["i"]])
            return pairs["j"][kept := allowed & (length <= limit)], pairs["i"][kept], length[kept]

        return near

    def candidates(self, radii: Array) -> Iterator[tuple[Array, Array]]:
        tree, chord = tree_of(self.sites), self.chord_within(np.clip(radii, 0, min(self.limit, self.longest)))
        ends = np.cumsum(counts := tree.query_ball_point(self.clients, chord, return_length=True))
        for part in np.split(np.arange(len(counts)), np.flatnonzero(np.diff(ends // 10**6)) + 1):
            near = tree.query_ball_point(self.clients[part], chord[part])
            yield np.fromiter(chain.from_iterable(near), np.int64), np.repeat(part, counts[part])

    def count_forbidden(self) -> int:
        if self.limit == math.inf or math.prod(self.shape) < _FEW_PAIRS:
            return 0 if self.limit == math.inf else super().count_forbidden()
        below = {"floor": math.floor(self.limit) + 1, "nearest": math.floor(self.limit) + 0.5}.get(self.rounding)
        reach = math.nextafter(below, 0) if below else self.limit // 1 if self.rounding == "ceiling" else self.limit
        near = tree_of(self.sites).count_neighbors(tree_of(self.clients), float(self.places.chord_of(reach)))
        return math.prod(self.shape) - int(near)


def tree_of(points: Array) -> Any:
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)
