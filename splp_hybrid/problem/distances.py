"""Distances between sites and clients."""

import numpy as np

from .instance import Array, Geography, row_blocks

EARTH_RADIUS_KM = 6371.0088


def distances(places: Geography) -> Array:
    """[site, client]: great-circle kilometres, or Euclidean distance."""
    result = np.empty((len(places.sites), len(places.clients)))
    sites, clients = (_on_sphere(each) if places.spherical else each for each in (places.sites, places.clients))
    for rows in row_blocks(*result.shape):
        chord = np.sqrt(sum((sites[rows, k, None] - clients[:, k]) ** 2 for k in range(sites.shape[1])))
        result[rows] = 2 * EARTH_RADIUS_KM * np.arcsin(np.minimum(chord / 2, 1)) if places.spherical else chord
    return result


def _on_sphere(points: Array) -> Array:
    lon, lat = np.radians(points).T
    return np.asfortranarray(np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]))
