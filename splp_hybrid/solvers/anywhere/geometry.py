"""Places as points in space, where the plane and the globe share their formulas."""

from functools import cached_property
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.distances import Geography, degrees_of
from ...problem.trips import tree_of
from . import parameters as params

_SAME_PLACE = 1e-14  # a chord on the unit sphere


class Surface:
    def __init__(self, places: Geography) -> None:
        self._places, self.is_round = places, places.spherical
        self.radius = places.radius if places.spherical else 1.0  # lengths per unit of the points' coordinates
        self.clients = self.lifted(places.clients)

    def lifted(self, points: Array) -> Array:
        return np.ascontiguousarray(self._places.lifted(points))

    def coordinates(self, points: Array) -> Array:
        """A point that stands on a client gets that client's own figures."""
        if not self.is_round:
            return points[:, :2]
        chords, client = self._tree.query(points)
        return np.where(chords[:, None] < _SAME_PLACE, self._places.clients[client], degrees_of(points))

    @cached_property
    def _tree(self) -> Any:
        return tree_of(self.clients)

    def onto(self, points: Array) -> Array:
        """The nearest points of the surface."""
        if not self.is_round:
            return points
        points = np.where(_norms(points)[..., None] > 0, points, 1.0)
        return points / _norms(points)[..., None]

    def lengths(self, first: Array, second: Array) -> Array:
        return self._places.distance_of(_norms(first - second))

    def halves(self, first: Array, second: Array) -> Array:
        """Of the lengths. Near the antipode the chord alone would lose half of the digits."""
        if not self.is_round:
            return self.lengths(first, second) / 2
        return self.radius * np.arctan2(_norms(first - second), _norms(first + second))

    def headings(self, first: Array, second: Array) -> tuple[Array, Array]:
        """The lengths, and unit vectors along the surface from the first points to the second, or else 0."""
        steps = second - first
        lengths = self._places.distance_of(_norms(steps))
        if self.is_round:
            steps = steps - first * (steps * first).sum(axis=-1, keepdims=True)
        norms = _norms(steps)[..., None]
        return lengths, np.divide(steps, norms, out=np.zeros_like(steps), where=norms > 0)

    def walked(self, points: Array, steps: Array) -> Array:
        """About so far along the surface."""
        return self.onto(points + steps / self.radius)

    def crossings(self, radius: float, most: int, rng: np.random.Generator) -> Array:
        """Where the circles round two clients cross. Some best cover uses only these and clients (Church 1984)."""
        clients = np.unique(self.clients, axis=0)
        if radius <= 0 or most <= 0:
            return clients[:0]
        tree, reach = tree_of(clients), float(self._places.chord_of(2 * radius))
        if tree.count_neighbors(tree, reach) > 20 * most:  # too many to list, so pair clients at random
            one, other = rng.integers(len(clients), size=(2, 50 * most))
            near = (one != other) & (_norms(clients[one] - clients[other]) <= reach)
            ends = np.column_stack([one[near], other[near]])
        else:
            ends = tree.query_pairs(reach * (1 + params.INSIDE), output_type="ndarray")
        one, other = clients[rng.permutation(ends)[: (most + 1) // 2]].transpose(1, 0, 2)
        middle, half, radius = self.onto((one + other) / 2), self.lengths(one, other) / 2, radius * (1 - params.INSIDE)
        across = np.cross(one, other) if self.is_round else (other - one)[:, ::-1] * (1, -1)
        across /= np.maximum(_norms(across), 1e-300)[:, None]
        if self.is_round:
            cosine = np.clip(np.cos(min(radius / self.radius, np.pi / 2)) / np.cos(half / self.radius), 0, 1)
            middle, height = middle * cosine[:, None], np.sqrt(1 - cosine**2)
        else:
            height = np.sqrt(np.maximum(radius**2 - half**2, 0))
        return self.onto(np.vstack([middle + across * height[:, None], middle - across * height[:, None]]))


def _norms(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...k,...k->...", vectors, vectors))


def medians(surface: Surface, sites: Array, owner: Array, ends: Array, weights: Array, steps: int) -> Array:
    """Each site moves to where its weighted distance to its ends is least.

    This is Weiszfeld's iteration, as Vardi and Zhang (2000) complete it for a site that stands on an end.
    """

    def sums(values: Array) -> Array:
        return np.bincount(owner, values, len(sites))

    for _ in range(steps):
        lengths, headings = surface.headings(sites[owner], ends)
        pull = np.column_stack([sums(weights * each) for each in headings.T])
        force, hold = _norms(pull), sums(weights * (lengths == 0))
        stiffness = sums(np.divide(weights, lengths, out=np.zeros(len(owner)), where=lengths > 0))
        moving = force > hold + 1e-12 * sums(weights)
        if not moving.any():
            break
        share = np.divide(force - hold, force * stiffness, out=np.zeros(len(sites)), where=moving)
        sites = np.where(moving[:, None], surface.walked(sites, pull * share[:, None]), sites)
    # The iteration only creeps towards an end, so the nearest one is tried itself.
    lengths, nearest = surface.lengths(sites[owner], ends), sites.copy()
    order = np.argsort(-lengths)
    nearest[owner[order]] = ends[order]
    better = sums(weights * surface.lengths(nearest[owner], ends)) < sums(weights * lengths) * (1 - 1e-15)
    return np.where(better[:, None], nearest, sites)


def centre(surface: Surface, ends: Array) -> Array:
    """Of the least circle round these points (Elzinga and Hearn 1972). On the globe, if they lie in one hemisphere."""
    support, middle, radius = ends[:1], ends[0], 0.0
    for _ in range(params.MOVES):
        chords = _norms(ends - middle)
        if chords[far := int(chords.argmax())] <= radius * (1 + 1e-14):
            break
        options = [[a] for a in range(len(support))] + [[a, b] for a in range(len(support)) for b in range(a)]
        sets = [np.vstack([ends[far], support[option]]) for option in options]
        middles = [surface.onto(_equidistant(each)) for each in sets]
        radii = [_norms(np.vstack([support, ends[far]]) - each).max() for each in middles]
        best = int(np.argmin(radii))
        support, middle, radius = sets[best], middles[best], radii[best]
    return middle


def _equidistant(points: Array) -> Array:
    steps = points[1:] - points[0]
    return points[0] + np.linalg.lstsq(steps, (steps**2).sum(axis=1) / 2)[0]
