"""Places, and the distances between them."""

from dataclasses import dataclass

import numpy as np

from .arrays import Array, row_blocks

EARTH_RADIUS_KM = 6371.0088


@dataclass(frozen=True)
class Geography:
    """Where sites and clients are: rows of (x, y), or of (longitude, latitude) if ``spherical``."""

    sites: Array
    clients: Array
    spherical: bool
    crs: str | None = None  # of projected coordinates, where it is known
    radius: float = EARTH_RADIUS_KM  # of the globe, in the unit of distance
    origin: str | None = None  # the projected system that the places came in, if they are now on the globe

    @property
    def km_per_unit(self) -> float:
        return EARTH_RADIUS_KM / self.radius

    def lifted(self, points: Array) -> Array:
        """As points whose straight distance, the chord, grows with the real one."""
        return _on_sphere(points) if self.spherical else points

    def in_space(self) -> tuple[Array, Array]:
        return self.lifted(self.sites), self.lifted(self.clients)

    def distance_of(self, chord: Array) -> Array:
        return 2 * self.radius * np.arcsin(np.minimum(chord / 2, 1)) if self.spherical else chord

    def chord_of(self, distance: Array | float) -> Array:
        distance = np.asarray(distance, float)
        return 2 * np.sin(np.minimum(distance / (2 * self.radius), np.pi / 2)) if self.spherical else distance


def chords(first: Array, second: Array) -> Array:
    """Between points whose coordinates run along the last axis. The same two points always give the same float."""
    return np.sqrt(sum((first[..., k] - second[..., k]) ** 2 for k in range(first.shape[-1])))


def distances(places: Geography) -> Array:
    """[site, client]: along the great circle, or Euclidean."""
    result = np.empty((len(places.sites), len(places.clients)))
    sites, clients = places.in_space()
    for rows in row_blocks(*result.shape):
        result[rows] = places.distance_of(chords(sites[rows, None], clients))
    return result


def degrees_of(points: Array) -> Array:
    """The longitudes and latitudes at which points in space are seen from the centre of the globe."""
    x, y, z = points.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def _on_sphere(points: Array) -> Array:
    lon, lat = np.radians(points).T
    return np.asfortranarray(np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]))
