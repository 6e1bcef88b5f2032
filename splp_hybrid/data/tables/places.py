"""Where the sites and clients are, and whether that is believable."""

import re

import numpy as np

from ...problem.arrays import Array
from ...problem.distances import Geography, distances
from ...problem.errors import InputError
from .columns import Table
from .layers import LON_LAT, crs_of, reprojected

_POINT = re.compile(r"POINT\s*Z?\s*\(\s*([-+.\deE]+)\s+([-+.\deE]+)[^()]*\)", re.IGNORECASE)
_PAIRS = {"degrees": ("lon", "lat"), "plane": ("x", "y")}


def geography_of(sites: Table, clients: Table) -> tuple[Geography, str]:
    """The places, and their unit of distance."""
    tables = sites, clients
    chosen = _chosen_kinds(sites, clients)
    (at, first), (to, second) = (_points(table, kind) for table, kind in zip(tables, chosen, strict=True))
    for table, kind in zip(tables, chosen, strict=True):
        for name in {"lat", "lon", "x", "y"} - set(_PAIRS.get(kind, ())):
            table.fields.pop(name, None)
    if (first is None) != (second is None):
        named, bare = tables if first else tables[::-1]
        bare.warnings.append(f"{bare.sheet.name} names no coordinate system, so that of {named.sheet.name} is assumed.")
        first = second = first or second
    crs = LON_LAT if LON_LAT in (first, second) else first
    if first != second:
        assert crs and first and second
        at = at if first == crs else reprojected(at, first, crs, sites.sheet.name)
        to = to if second == crs else reprojected(to, second, crs, clients.sheet.name)
    places = Geography(at, to, crs == LON_LAT, None if crs == LON_LAT else crs)
    if not (sites.settings.exact_headers or (sites.given | clients.given) & {"lat", "lon", "x", "y"}):
        _check_believable(places, sites, clients)
    if crs is None or crs == LON_LAT:
        return places, "km along the great circle" if crs else "that of x and y, in a straight line"
    system = crs_of(crs, sites.sheet.name)
    if "Pseudo-Mercator" in system.name:
        sites.warnings.append(f"{sites.sheet.name}: Web Mercator stretches distances away from the equator.")
    return places, f"{system.axis_info[0].unit_name} in the plane of {system.name}"


def _chosen_kinds(sites: Table, clients: Table) -> list[str]:
    kinds = _kinds(sites), _kinds(clients)
    shared = [kind for kind in kinds[0] if kind in kinds[1]]
    if not shared and not (all(kinds) and any("layer" in each for each in kinds)):
        costs = "--supply-costs" if sites.role == "plants" else "--costs"
        lacking = sites if not kinds[0] else clients
        raise InputError(
            f"{lacking.sheet.name}: {sites.role} and {clients.role} both need lat and lon, or both x and y. "
            f"Name the columns with --column lat=HEADER and so on, or give {costs}"
        )
    return [shared[0] if shared else each[0] for each in kinds]


def _kinds(table: Table) -> list[str]:
    """The ways in which a table gives its places, the preferred first."""
    kinds = [kind for kind, names in _PAIRS.items() if all(name in table for name in names)]
    kinds.sort(key=lambda kind: not table.given & set(_PAIRS[kind]))
    if table.sheet.points is not None:
        return kinds[:1] if kinds and table.given & set(_PAIRS[kinds[0]]) else ["layer"]
    return kinds or ["text"] * (_text_column(table) is not None)


def _text_column(table: Table) -> int | None:
    columns = [table.fields["places"]] if "places" in table else table.unused()
    return next((k for k in columns if _POINT.fullmatch(str(table.columns[k].sample(1)[0]).strip())), None)


def _points(table: Table, kind: str) -> tuple[Array, str | None]:
    if kind == "layer":
        assert table.points is not None
        table.parts["places"] = "the geometry"
        return table.points, table.sheet.crs
    if kind == "plane":
        return np.array([table.numbers("x"), table.numbers("y")], float).T, None
    if kind == "text":
        table.fields["places"] = k = _text_column(table) or 0
        points = np.empty((len(table), 2))
        for row, cell in enumerate(table.columns[k].cells):
            try:
                points[row] = _POINT.fullmatch(str(cell).strip()).groups()  # type: ignore[union-attr]
            except (AttributeError, ValueError):
                raise InputError(f"{table.place(row, k)}: expected POINT (x y)") from None
        return points, LON_LAT if _in_degrees(points) else None
    lat = table.numbers("lat", -90, 90, "a latitude lies from -90 to 90 (are lat and lon swapped?)")
    lon = table.numbers("lon", -180, 360, "a longitude lies from -180 to 180").astype(float)
    return np.array([np.where(lon > 180, lon - 360, lon), lat]).T, LON_LAT


def _in_degrees(points: Array) -> bool:
    return bool((np.abs(points) <= (180, 90)).all())


def _check_believable(places: Geography, sites: Table, clients: Table) -> None:
    """Naming a coordinate's column turns these checks off."""
    both, later = f"{sites.sheet.name} and {clients.sheet.name}", "plants" if sites.role == "plants" else "clients"
    at, to = (each[:: len(each) // 200 + 1] for each in (places.sites, places.clients))

    def apart(first: Array, second: Array) -> float:
        return float(np.median(distances(Geography(first, second, places.spherical)).min(axis=0)))

    if places.spherical:
        swapped = [apart(*pair) for pair in ((at[:, ::-1], to), (at, to[:, ::-1])) if all(map(_in_degrees, pair))]
        if swapped and (now := apart(at, to)) > 300 and now > 10 * min(swapped):
            raise InputError(
                f"{both}: the {clients.role} lie about {now:,.0f} km from the {sites.role}, and near them if lat and "
                f"lon are swapped in one table. Name them, as in --column {later}.lat=lon --column {later}.lon=lat, "
                "or confirm with --column lat=lat"
            )
        return
    for small, large in ((at, to), (to, at)):
        if _in_degrees(small) and (small % 1).any() and np.abs(large).max(axis=1).min() > 5000:
            raise InputError(
                f"{both}: the x and y of one look like degrees, and those of the other like metres. "
                "Give both in one system, or confirm with --column x=x"
            )
    points = np.vstack([at, to])
    fine = (np.abs(points * 1000 - np.rint(points * 1000)) > 1e-6).mean() > 0.5
    far_from_zero = (np.abs(points).min(axis=0) > np.ptp(points, axis=0)).any()
    if places.crs is None and _in_degrees(points) and fine and far_from_zero:
        sites.warnings.append(
            f"{both}: x and y look like degrees but are measured in the plane. "
            "For km, give --column lon=x --column lat=y."
        )
