"""Arguments that carry labels of their own, as pandas objects and dicts do. They are matched by those."""

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .advice import warn
from .arguments import coordinates, site_indices
from .distances import Geography
from .errors import InputError, listing, shown, suggestion
from .projections import LON_LAT, Located, located, one_system

_ANGLES = ({"lon", "lng", "long", "longitude"}, {"lat", "latitude"})
_AXES = ({"x", "easting"}, {"y", "northing"})


def is_frame(values: Any) -> bool:
    return hasattr(values, "iloc") and hasattr(values, "columns")


def is_one_value(values: Any) -> bool:
    return np.ndim(values) == 0 and not isinstance(values, Mapping)


def _keys(labels: Iterable[Any]) -> list[str]:
    return [str(int(each) if isinstance(each, float) and each.is_integer() else each).strip() for each in labels]


def _own_labels(values: Any) -> list[Any] | None:
    """None unless it has distinct ones."""
    if isinstance(values, Mapping):
        return list(values)
    return values.index.tolist() if hasattr(values, "iloc") and values.index.is_unique else None


def _are_positions(labels: Sequence[Any]) -> bool:
    """As pandas numbers the rows that have no labels."""
    return all(type(label) is int and label == k for k, label in enumerate(labels))


def _taken(values: Any, rows: Sequence[int]) -> Any:
    if isinstance(values, Mapping):
        cells = list(values.values())
        return [cells[row] for row in rows]
    return values.iloc[list(rows)]


class Side:
    """The sites or the clients. The user's labels, or else the first that an argument has, give them their order."""

    def __init__(self, noun: str, labels: Iterable[Hashable] | None = None) -> None:
        self._noun, self._stated = noun, labels if labels is None or hasattr(labels, "__len__") else list(labels)
        self._seen: list[list[Any]] = []  # the labels of earlier arguments, each list in that order

    @classmethod
    def of(cls, noun: str, labels: Any) -> "Side":
        return labels if isinstance(labels, Side) else cls(noun, labels)

    @property
    def labels(self) -> Iterable[Hashable] | None:
        own = next((each for each in self._seen if not _are_positions(each)), None)
        return own if self._stated is None else self._stated

    def aligned(self, values: Any, what: str) -> Any:
        if (own := _own_labels(values)) is None:
            return values
        index, is_plain = {key: row for row, key in enumerate(_keys(own))}, _are_positions(own)
        known = [*self._seen, *([] if self._stated is None or is_plain else [self._stated])]
        for keys in map(_keys, known):
            if all(key in index for key in keys) and (len(keys) == len(own) or not is_plain):
                self._seen = self._seen or [[own[index[key]] for key in keys]]
                return _taken(values, [index[key] for key in keys])
        if (labels := self.labels) is not None and not is_plain:
            keys = _keys(labels)
            missing, is_numbered = [key for key in keys if key not in index], all(type(each) is int for each in own)
            is_partial = len(missing) < len(keys) and not (is_numbered and not self._seen)
            if is_partial or len(own) != len(keys) or isinstance(values, Mapping):
                raise InputError(
                    f"{what} is matched by its labels, and lacks the {self._noun}s {listing(map(shown, missing))}"
                )
            if self._seen or not is_frame(values):  # otherwise the user's labels just rename its rows
                warn(f"{what} has other labels than the {self._noun}s, and is matched by order. Confirm by .to_numpy()")
        self._seen += [own] * (not self._seen or len(own) == len(self._seen[0]))
        return _taken(values, range(len(own)))


def aligned_matrix(matrix: Any, sites: Side, clients: Side, what: str) -> Any:
    return clients.aligned(sites.aligned(matrix, what).T, what).T if is_frame(matrix) else matrix


def check_orientation(costs: Any, opening_costs: Any) -> None:
    if is_frame(costs) and (own := _own_labels(opening_costs)) is not None and not _are_positions(own):
        keys = set(_keys(own))
        if keys == set(_keys(costs.columns)) and not keys <= set(_keys(costs.index)):
            raise InputError("the columns of costs are the sites, but costs is indexed [site, client]; give costs.T")


def sites_named(given: Iterable[Any], labels: Sequence[Any], what: str) -> tuple[int, ...]:
    """Site indices, from indices or labels. Whole numbers are indices unless none of the labels could be one."""
    values: list[Any] = [given] if isinstance(given, str) else list(given)
    count = len(labels)
    numbers = [value for value in values if isinstance(value, int | np.integer | np.bool_)]
    if len(numbers) == len(values) and all(0 <= value < count for value in numbers):
        return site_indices(values, count, what)
    index = {key: site for site, key in enumerate(_keys(labels))}
    if numbers and any(str(site) in index for site in range(count)):
        fault = next((value for value in numbers if not 0 <= value < count), numbers[0])
        raise InputError(
            f"{what}: {fault} is not a site index from 0 to {count - 1} among indices; give labels as text"
        )
    for value, key in zip(values, _keys(values), strict=True):
        if key not in index or isinstance(value, float):
            hint = suggestion(key, list(index)[:5000])
            raise InputError(f"{what}: {value!r} is not a site index from 0 to {count - 1}, nor a site's label.{hint}")
    return tuple(sorted({index[key] for key in _keys(values)}))


def geography_of(sites: Any, clients: Any, spherical: bool) -> Geography:
    """From arrays of two columns, frames whose columns say which is which, or geometries."""
    given = {"sites": sites} | ({} if clients is None else {"clients": clients})
    layers = [_located(points, what, spherical) for what, points in given.items()]
    if (crs := next((layer.crs for layer in layers if layer.crs), None)) and not all(layer.crs for layer in layers):
        bare = next(layer for layer in layers if not layer.crs)
        raise InputError(f"{bare.name} names no coordinate system, but the others do; give both in the same form")
    if crs == LON_LAT and not spherical and not any(hasattr(points, "crs") for points in given.values()):
        warn("The columns are a latitude and a longitude, so distances are km on the globe. Confirm by spherical=True")
    system = one_system(layers)
    for message in system.warnings:
        warn(f"{message} For true ones, give the points in degrees.")
    return system.geography


def _located(points: Any, what: str, spherical: bool) -> Located:
    if hasattr(points, "crs") and hasattr(points, "geometry"):
        inner = points.geometry.representative_point()
        crs = points.crs.to_wkt() if points.crs else LON_LAT if spherical else None
        layer = located(what, coordinates(np.column_stack([inner.x, inner.y]), what, False), crs)
        return layer._replace(points=coordinates(layer.points, what, layer.crs == LON_LAT))
    if is_frame(points):
        headers = [set(re.findall(r"[A-Z]?[a-z]+|[A-Z]+", str(header))) for header in points.columns]
        for names in (_ANGLES, _AXES) if spherical or len(headers) == 2 else (_AXES, _ANGLES):
            if len(order := _columns(headers, names)) == 2:
                points, spherical = points.iloc[:, order], spherical or names is _ANGLES
                break
    return Located(what, coordinates(points, what, spherical), LON_LAT if spherical else None)


def _columns(headers: list[set[str]], names: tuple[set[str], set[str]]) -> list[int]:
    found = [[k for k, header in enumerate(headers) if not axis.isdisjoint(map(str.lower, header))] for axis in names]
    return [each[0] for each in found if len(each) == 1]
