"""Coordinate systems: how far one stretches distances, and the one in which several layers are measured."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .distances import EARTH_RADIUS_KM, Geography
from .errors import InputError, import_extra, shown

LON_LAT = "OGC:CRS84"
# The globe is a sphere here, itself up to 0.6% off. So it gains little on a projection that is within 2%.
NOTICEABLE, INTOLERABLE = 0.01, 0.02
_SAMPLE, _STEP = 40, 100.0  # points of each layer whose distances are compared; metres over which a scale is taken


class Located(NamedTuple):
    """``crs`` is LON_LAT, a projected system, or None where none is known."""

    name: str
    points: Array
    crs: str | None


class System(NamedTuple):
    """Layers in one system. ``geography`` has the first and the last."""

    geography: Geography
    points: list[Array]
    unit: str
    way: str  # in which a straight distance is measured
    warnings: list[str]  # of stretched distances; the caller adds its advice

    @property
    def measure(self) -> str:
        return self.unit + self.way


def geo(module: str) -> Any:
    return import_extra(module, "geo", "A map layer other than GeoJSON points in longitude and latitude")


def in_degrees(points: Array) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def are_fine(points: Array, steps: int = 1000) -> bool:
    """Whether most have more decimals than a length needs."""
    return bool((np.abs(points * steps - np.rint(points * steps)) > 1e-6).mean() > 0.5)


def look_like_degrees(points: Array) -> bool:
    """Unlike a drawing's, they have many decimals, and lie well away from the origin."""
    return in_degrees(points) and are_fine(points) and bool((np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any())


@lru_cache(16)
def crs_of(text: str, name: str) -> Any:
    pyproj = geo("pyproj")
    try:
        return pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{name}: unknown coordinate system {shown(text)}") from None


def located(name: str, points: Array, crs: str | None) -> Located:
    """Any system of angles becomes LON_LAT. One that is tied to no place on the Earth counts as none."""
    if crs is None or re.search(r"(CRS:?84|EPSG:+4326)$", crs, re.IGNORECASE):
        return Located(name, points, crs and LON_LAT)
    if not (system := crs_of(crs, name)).is_geographic:
        if system.is_geocentric:
            raise InputError(f"{name}: {system.name} counts from the centre of the Earth; save it in degrees")
        return Located(name, points, crs if system.is_projected else None)
    if system.name.startswith("Undefined"):  # a GeoPackage has this for no system too
        return Located(name, points, LON_LAT if look_like_degrees(points) else None)
    is_faulty = not (np.abs(points) <= (360, 100)).all()  # the caller says where
    return Located(name, points if is_faulty else reprojected(points, crs, LON_LAT, name), LON_LAT)


def reprojected(points: Array, source: str, target: str, name: str) -> Array:
    if source == target:
        return points
    pyproj = geo("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(crs_of(source, name), crs_of(target, name), always_xy=True)
        axes = points.T.tolist() if len(points) == 1 else points.T  # pyproj would take one point for a scalar
        return np.column_stack(transformer.transform(*axes, errcheck=True))
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{name}: its points cannot be reprojected ({error})") from None


def metres_per_unit(crs: str) -> float:
    return crs_of(crs, crs).axis_info[0].unit_conversion_factor


def stretch(crs: str, layers: Sequence[Located]) -> float:
    """The largest share by which a distance in this plane is off: between places of the layers, and right at them."""
    samples, name = [], layers[0].name
    for layer in layers:
        points = layer.points
        rows = [*range(0, len(points), len(points) // _SAMPLE + 1), *points.argmin(axis=0), *points.argmax(axis=0)]
        samples.append(reprojected(points[rows], str(layer.crs), LON_LAT, layer.name))
    angles, earth = np.vstack(samples), geo("pyproj").Geod(ellps="WGS84")
    first, second = (angles[each] for each in np.triu_indices(len(angles), 1))
    for azimuth in (0, 45, 90, 135):
        lon, lat, _ = earth.fwd(*angles.T, np.full(len(angles), azimuth), np.full(len(angles), _STEP))
        first, second = np.vstack([first, angles]), np.vstack([second, np.column_stack([lon, lat])])
    true = earth.inv(*first.T, *second.T)[2]
    try:
        flat = np.hypot(*(reprojected(first, LON_LAT, crs, name) - reprojected(second, LON_LAT, crs, name)).T)
    except InputError:  # some lie outside its plane
        return np.inf
    return float(np.abs(flat[true > 1] * metres_per_unit(crs) / true[true > 1] - 1).max())


def one_system(layers: Sequence[Located], measure: str | None = None, first_leads: bool = False) -> System:
    """The first layer's plane if distances are true in it, else another's of that unit, else the globe in that unit.

    All the layers name their systems, or none does. One in degrees takes all to the globe in km, unless the first
    ``first_leads``. ``measure`` is the user's choice of "globe" or "plane".
    """
    systems, name = list(dict.fromkeys(layer.crs for layer in layers)), layers[0].name

    def moved_to(crs: str | None, unit: str, way: str, warnings: Sequence[str] = (), **more: Any) -> System:
        points = [reprojected(each.points, str(each.crs), str(crs), each.name) for each in layers]
        places = Geography(points[0], points[-1], crs == LON_LAT, None if crs == LON_LAT else crs)
        return System(replace(places, **more), points, unit, way, list(warnings))

    if (own := systems[0]) is None:
        if measure == "globe":
            raise InputError(f"{name} names no coordinate system, which --measure globe needs; give --crs CODE")
        return moved_to(None, "that of x and y", ", in a straight line")
    if own == LON_LAT or (LON_LAT in systems and not first_leads):
        return moved_to(LON_LAT, "km", " along the great circle", origin=None if own == LON_LAT else own)
    title, unit = crs_of(own, name).name, crs_of(own, name).axis_info[0].unit_name
    planes = [each for each in systems if each and each != LON_LAT and metres_per_unit(each) == metres_per_unit(own)]
    errors = {own: 0.0} if measure else {each: stretch(each, layers) for each in planes}
    best = own if errors[own] <= NOTICEABLE else min(errors, key=errors.__getitem__)
    if measure == "globe" or errors[best] > INTOLERABLE:
        reason = (
            "" if measure else f", as {title} is " + (f"up to {errors[own]:.0%} off" if errors[own] < 9 else "unfit")
        )
        radius = 1000 * EARTH_RADIUS_KM / metres_per_unit(own)
        return moved_to(LON_LAT, unit, f" along the great circle{reason}", radius=radius, origin=own)
    title = crs_of(best, name).name
    doubt = f"{name}: the projection {title} stretches or shrinks these distances by up to {errors[best]:.1%}."
    return moved_to(best, unit, f" in the plane of {title}", [doubt] * (errors[best] > NOTICEABLE))
