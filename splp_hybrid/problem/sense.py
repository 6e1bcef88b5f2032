"""Signs that a problem is not the one that its user meant, whatever it was read from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .arrays import Array
from .costs import Costs
from .distances import Geography, chords
from .errors import listing, shown

# A stray point is this many times as far from the middle as nine in ten are: an island or an outpost is less.
STRAY = 10
_NULL_ISLAND_KM = 500  # no land is nearer to latitude 0, longitude 0
_SAMPLE, _MOST_STEPS = 2000, 20_000_000


def stray_points(places: Geography, labels: Sequence[Sequence[Any]]) -> list[str]:
    """Warnings of places at 0, 0, where a failed geocoder leaves them, and of those far from all others."""
    sides = {"site": (places.sites, labels[0]), "client": (places.clients, labels[1])}
    if places.sites is places.clients or np.array_equal(places.sites, places.clients):
        sides = {"place": sides["client"]}
    sample = np.unique(np.vstack([points[:: len(points) // _SAMPLE + 1] for points, _ in sides.values()]), axis=0)
    if not len(sample := sample[sample.any(axis=1)]):
        return []
    middle = np.median(lifted := places.lifted(sample), axis=0)
    radii = np.sort(chords(lifted, middle))
    usual = radii[min(len(radii) - 2, int(0.9 * len(radii)))] if len(radii) > 3 else np.inf
    to_zero = float(places.distance_of(chords(lifted, places.lifted(np.zeros((1, 2)))).min()))
    # A drawing often has its origin among its points, or some on an axis.
    apart = _NULL_ISLAND_KM / places.km_per_unit if places.spherical else STRAY * radii[-1] or np.inf
    is_null = to_zero > apart and (sample == 0).any(axis=1).mean() < 0.5
    warnings = []
    for noun, (points, names) in sides.items():
        zero = (points[:, 0] == 0) & (points[:, 1] == 0) & is_null
        far = _beyond(places, points, middle, STRAY * usual) & ~zero
        for rows, where in ((zero, "at 0, 0, as if the coordinates were missing"), (far, "far from all the others")):
            if count := int(rows.sum()):
                found = np.flatnonzero(rows)
                first = f" ({points[found[0], 0]:.7g}, {points[found[0], 1]:.7g})" * (rows is far)
                who = listing([shown(names[int(found[0])]) + first, *(shown(names[k]) for k in found[1:].tolist())])
                warnings.append(f"The {noun}{'s' * (count > 1)} {who} {'lie' if count > 1 else 'lies'} {where}.")
    return warnings or _apart(places)


def _apart(places: Geography) -> list[str]:
    """Sites and clients in two far clusters, as when x and y are swapped in one table, or its unit is another."""
    sites, clients = (places.lifted(each[:: len(each) // _SAMPLE + 1]) for each in (places.sites, places.clients))
    spans = [float(chords(each.min(axis=0), each.max(axis=0))) for each in (sites, clients)]
    gap = chords(sites.mean(axis=0), clients.mean(axis=0))
    if not 0 < STRAY**2 * min(spans) <= STRAY**2 * max(spans) < gap:
        return []
    far = float(places.distance_of(gap))
    return [f"The sites lie about {far:,.0f} from the clients, and each group close together. Are they in one system?"]


def _beyond(places: Geography, points: Array, middle: Array, chord: float) -> Array:
    if places.spherical:  # most maps are within one box, which spares the sines of a million points
        box = np.array([[axis.min(), axis.max()] for axis in points.T])
        corner = places.lifted(box[:, :1].T)
        if chords(corner, middle)[0] + np.radians(np.ptp(box, axis=1).sum()) <= chord:
            return np.zeros(len(points), bool)
    return chords(places.lifted(points), middle) > chord


def idle_clients(instance: Costs, objective: str, labels: Sequence[Any]) -> str | None:
    """A warning of the clients without demand that may decide an objective which counts every client."""
    demands = instance.demands
    if demands is None or demands.all():
        return None
    if not demands.any():
        return "Every demand is 0." if objective in ("cost", "coverage") else None
    if objective not in ("worst-distance", "fewest-sites") or not len(idle := _undominated(instance, demands > 0)):
        return None
    who = f"client{'s' * (len(idle) > 1)} {listing(shown(labels[k]) for k in idle.tolist())}"
    effect = "set the worst trip" if objective == "worst-distance" else "need a site"
    return f"With a demand of 0, the {who} must still be reached, and may {effect}."


def _undominated(instance: Costs, has_demand: Array) -> Array:
    """A client cannot matter if one with demand is at least as far from every site."""
    idle, (m, n) = np.flatnonzero(~has_demand), instance.trips.shape
    if m * n * len(idle) > _MOST_STEPS:
        return idle
    lengths, allowed = instance.trips.rows(np.arange(m))
    lengths = lengths if allowed is None else np.where(allowed, lengths, np.inf)
    others = lengths[:, has_demand]
    others = np.maximum(others, others.min(axis=0).max())  # no plan has a shorter worst trip
    return idle[[not (lengths[:, k, None] <= others).all(axis=0).any() for k in idle.tolist()]]
