"""The best place for one new site, by branch and bound on cells of the map (Hansen, Peeters, Richard and Thisse 1985).

No trip from a cell is shorter than that from its middle less the cell's radius. Where a client's cost is concave in its
trip, the secant over the cell and the trip's own tangent give a bound of the second order (Drezner and Suzuki 2004).
"""

import math
from collections.abc import Iterator

import numpy as np

from ...problem.arrays import Array, row_blocks
from ...problem.instance import Instance
from ...problem.placement import points_of
from ...problem.result import TOLERANCE
from ...problem.tier import patterns_of
from ...runtime.clock import Clock
from . import parameters as params
from .geometry import Surface

_MARGIN = 1e-12  # relative; what a long sum of floats may lose
_FAR_SIDE = 0.9 * math.pi  # beyond this angle a trip on the globe bends too much for its tangent to be of use


def ceilings_of(instance: Instance) -> Array:
    """What each client pays without a new site, beyond what a new one would charge for handling it."""
    existing, clients = np.array(instance.forced_open, np.int64), np.arange(instance.n_clients)
    site = instance.assign(existing.tolist())
    paid = np.where((site < 0) & instance.must_serve, np.inf, instance.costs_at(site, clients))
    return paid - handling_of(instance)


def handling_of(instance: Instance) -> Array:
    rate = 0.0 if instance.unit_costs is None else float(instance.unit_costs[patterns_of(instance.tier)[0]])
    return rate * instance.load_amounts


class OneSite:
    """Values are those of the plan with the existing sites and the new one, negated for coverage."""

    def __init__(self, instance: Instance, surface: Surface) -> None:
        trips = points_of(instance)
        self._instance, self._surface, self._trips = instance, surface, trips
        self._objective, self._clients = instance.question.objective, np.arange(instance.n_clients)
        self._before = trips.from_nearest(np.array(instance.forced_open, np.int64))[1]
        self._weights, self._fixed = np.ones(instance.n_clients) if instance.weights is None else instance.weights, 0.0
        if self._objective == "cost":
            opening = instance.opening_costs[[*instance.forced_open, patterns_of(instance.tier)[0]]]
            self._ceilings, self._fixed = ceilings_of(instance), math.fsum([*opening, *handling_of(instance)])

    def _terms(self, lengths: Array) -> Array:
        """[cell, client]. None falls as its trip grows."""
        if self._objective == "cost":
            return np.minimum(lengths * self._weights, self._ceilings)
        lengths = np.minimum(lengths, self._before[self._clients])
        return -self._instance.worth(lengths) * self._instance.amounts if self._objective == "coverage" else lengths

    def _values(self, lengths: Array) -> Array:
        """Infinite where a rule is broken."""
        instance, trips = self._instance, self._trips
        if trips.limit < math.inf:
            lengths = np.where(lengths <= trips.limit, lengths, np.inf)
        with np.errstate(invalid="ignore"):
            terms = self._terms(lengths)
        terms = np.where(np.isnan(terms), self._ceilings, terms) if self._objective == "cost" else terms
        values = terms.max(axis=1) if self._objective == "worst-distance" else terms.sum(axis=1) + self._fixed
        for share, distance in instance.rules.service:
            reached = (np.minimum(lengths, self._before) <= trips.up_to(distance)) @ instance.amounts
            values = np.where(reached >= share * instance.amounts.sum() * (1 - _MARGIN), values, np.inf)
        return values

    def evaluate(self, middles: Array, radius: Array) -> tuple[Array, Array]:
        """The value at each middle, and a bound for all places within its radius."""
        surface, parts, is_concave = self._surface, [], self._objective == "cost" or bool(self._instance.rules.decay)
        for rows in row_blocks(len(middles), 4 * len(self._clients)):
            ends = middles[rows, None], surface.clients[self._clients]
            lengths, headings = surface.headings(*ends) if is_concave else (surface.lengths(*ends), middles)
            reach = radius[rows, None]
            least = np.maximum(lengths * (1 - _MARGIN) - reach, 0)
            bounds = self._values(least)
            if is_concave:
                bounds = np.maximum(bounds, self._second_order(lengths, headings, least, reach))
            parts.append((self._values(lengths), bounds))
        values, bounds = map(np.concatenate, zip(*parts, strict=True))
        return values, bounds

    def _second_order(self, lengths: Array, headings: Array, least: Array, reach: Array) -> Array:
        low, most, bend = self._terms(least), lengths + reach, 0.0
        slopes = np.divide(self._terms(most) - low, most - least, out=np.zeros(low.shape), where=most > least)
        if self._surface.is_round:  # past a quarter of the globe a trip is no longer convex
            angles = most / self._surface.radius
            slopes *= angles < _FAR_SIDE
            bend = np.tan(np.clip(angles, math.pi / 2, _FAR_SIDE) - math.pi / 2) * reach**2 / (2 * self._surface.radius)
        pull = np.linalg.norm(np.einsum("cj,cjk->ck", slopes, headings), axis=1)
        terms = low + slopes * (lengths - least - bend)
        return (
            terms.sum(axis=1)
            - pull * reach[:, 0]
            + self._fixed
            - _MARGIN * (np.abs(terms).sum(axis=1) + abs(self._fixed))
        )

    def _halfway(self, start: Array) -> float:
        """No place is nearer than that to both of two clients. If they are antipodes, a whole circle of cells ties."""
        if self._objective != "worst-distance":
            return -math.inf
        surface, before = self._surface, self._before
        farthest = np.minimum(surface.lengths(start, surface.clients), before).argmax()
        halves = surface.halves(surface.clients[farthest], surface.clients) * (1 - _MARGIN)
        return float(min(before[farthest], np.minimum(halves, before).max()))

    def _first_cell(self) -> tuple[Array, Array]:
        """In the plane, no place outside the clients' box is nearer to any of them than some place in it."""
        if self._surface.is_round:
            return np.array([[-90.0, 0], [90, 0]]), np.full((2, 2), 90.0)
        low, high = self._surface.clients.min(axis=0), self._surface.clients.max(axis=0)
        return (low + high)[None] / 2, np.full((1, 2), (high - low).max() / 2)

    def _extents(self, middles: Array, half: Array) -> Array:
        """[cell, axis]: the most that a step from the middle to an edge measures."""
        if not self._surface.is_round:
            return half
        widest = np.cos(np.radians(np.maximum(np.abs(middles[:, 1]) - half[:, 1], 0)))
        return self._surface.radius * np.radians(np.column_stack([half[:, 0] * widest, half[:, 1]]))

    def _split(self, middles: Array, half: Array) -> tuple[Array, Array]:
        """Each in four. A sliver is only cut across, or the cells that meet at a pole would double each time."""
        width, height = self._extents(middles, half).T
        is_wide, signs = 2 * width >= height, np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])
        cell, corner = np.nonzero(is_wide[:, None] | (signs[:, 0] < 0))
        smaller = half / np.column_stack([1 + is_wide, np.full(len(half), 2)])
        return middles[cell] + (half - smaller)[cell] * signs[corner], smaller[cell]

    def search(self, start: Array, best: float, gap: float, clock: Clock) -> Iterator[tuple[Array | None, float]]:
        """A place that is better than ``best`` or None, and a bound, for each size of cell."""
        surface, (middles, half) = self._surface, self._first_cell()
        # A convex problem is settled by the tangents at its optimum alone.
        far = surface.lengths(start, surface.clients).max(keepdims=True)
        if surface.is_round and far[0] > math.pi / 4 * surface.radius:  # outside a wider cap, a place may be nearer
            far[0] = math.pi * surface.radius
        floor, closed = max(float(self.evaluate(start[None], far)[1][0]), self._halfway(start)), math.inf
        yield None, floor
        smallest = params.SMALLEST_CELL * (180 if surface.is_round else np.abs(surface.clients).max())
        while len(middles) and len(middles) <= params.MOST_CELLS and not clock.expired():
            radii, points = np.hypot(*self._extents(middles, half).T) * (1 + _MARGIN), surface.lifted(middles)
            values, bounds = np.full((2, len(middles)), floor)
            for rows in row_blocks(len(middles), len(self._clients)):
                if clock.expired():
                    return
                values[rows], bounds[rows] = self.evaluate(points[rows], radii[rows])
            found = middles[values.argmin()] if values.min() < best else None
            best = min(best, float(values.min()))
            live = bounds < (best - max(gap, TOLERANCE / 4) * abs(best) if best < math.inf else best)
            closed = min(closed, bounds[~live].min(initial=math.inf))
            yield found, (floor := max(floor, min(closed, bounds[live].min(initial=math.inf))))
            if half[0, 1] <= smallest:
                return
            self._forget_the_near(points[live], radii[live], floor)
            middles, half = self._split(middles[live], half[live])

    def _forget_the_near(self, points: Array, radii: Array, floor: float) -> None:
        """A client that is within the bound from every open cell cannot set the worst trip."""
        if self._objective == "worst-distance" and len(points) and not self._instance.rules.service:
            surface = self._surface
            span = (surface.lengths(points, points[0]) + radii).max()
            farthest = surface.lengths(surface.clients[self._clients], points[0]) + span
            self._clients = self._clients[farthest >= min(floor * (1 - TOLERANCE), self._trips.limit, farthest.max())]
