"""A plan on a flat map: what the report and the plot both draw."""

import math
from dataclasses import dataclass

import numpy as np

from ..problem.arrays import Array
from ..problem.plan import Plan
from ..problem.projections import LON_LAT, reprojected
from .basemap import outlines

_MOST_FLOWS, _MOST_CLOSED = 40_000, 10_000
_DETAIL = 1500  # steps of a coastline across the plan


@dataclass(frozen=True)
class FlatMap:
    """Coordinates run from -1 to 1 along the plan's longer side. A large plan is shown by a random sample."""

    open: Array  # indices of sites
    closed: Array
    flows: Array  # indices into the plan's flows
    sites: Array  # the places of all
    clients: Array
    plants: Array  # none where their places are not known
    land: list[Array]
    borders: list[Array]


def flat_map(plan: Plan, detail: int = _DETAIL) -> FlatMap | None:
    instance, places = plan.instance, plan.instance.geography
    if places is None:
        return None
    plants = instance.plants.points if instance.plants else None
    points = np.vstack([places.sites, places.clients, places.sites[:0] if plants is None else plants])
    spherical, last_client = places.spherical, instance.n_sites + instance.n_clients
    if places.crs:
        points, spherical = reprojected(points, places.crs, LON_LAT, instance.name), True
    squeeze = np.ones(2)
    if spherical:  # cut the globe at its widest empty span, and keep shapes true at mid latitude
        lon = np.sort(points[:, 0] % 360)
        west = lon[(np.diff(lon, append=lon[0] + 360).argmax() + 1) % len(lon)]
        points[:, 0] = (points[:, 0] % 360 - west) % 360 + west
        squeeze[0] = max(0.1, math.cos(math.radians((points[:, 1].min() + points[:, 1].max()) / 2)))
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    half = float(np.abs((points - middle) * squeeze).max()) or 1.0

    def flat(line: Array) -> Array:
        return (line - middle) * squeeze / half

    def under(kind: str) -> list[Array]:
        reach = np.minimum(3 * half / squeeze, 220)
        return list(map(flat, outlines(kind, middle - reach, middle + reach, 2 * half / detail))) if spherical else []

    def sample(items: Array, most: int) -> Array:
        return items if len(items) <= most else np.sort(np.random.default_rng(0).choice(items, most, replace=False))

    flows, opened = sample(np.arange(len(plan.site)), _MOST_FLOWS), np.array(plan.result.open_sites, np.int64)
    return FlatMap(
        open=opened if len(opened) <= _MOST_FLOWS else np.intersect1d(opened, plan.site[flows]),
        closed=sample(np.setdiff1d(np.arange(instance.n_sites), opened), _MOST_CLOSED),
        flows=flows,
        sites=flat(points[: instance.n_sites]),
        clients=flat(points[instance.n_sites : last_client]),
        plants=flat(points[last_client:]),
        land=under("land"),
        borders=under("borders"),
    )
