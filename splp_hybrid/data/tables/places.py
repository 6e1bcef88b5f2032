"""Where the places of a table are, in which system, and whether that is believable."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...problem.distances import Geography, distances
from ...problem.errors import InputError
from ...problem.projections import (
    LON_LAT,
    Located,
    System,
    are_fine,
    in_degrees,
    located,
    look_like_degrees,
    one_system,
)
from .columns import Table
from .headers import RULES
from .sheet import Sheet

COORDINATES = {"lat", "lon", "x", "y"}
_POINT = re.compile(r"(?:SRID=(\d+);)?POINT\s*Z?\s*\(\s*([-+.\deE]+)\s+([-+.\deE]+)[^()]*\)", re.IGNORECASE)
_PAIRS = {"degrees": ("lon", "lat"), "plane": ("x", "y")}
_METRES = 5000  # coordinates that are all beyond this are no degrees, and no drawing's either
_INHABITED = 80  # degrees of latitude
_APART_KM = 300  # sites and clients that are nearer than this make sense as they are, even if a swap brings them closer
_SAME_DEGREES = 0.01  # about a km, by which a column that was rounded may differ from its geometry


class _Source(NamedTuple):
    table: Table
    kind: str
    layer: Located

    def as_degrees(self, lon: str, lat: str) -> str:
        """The options that read its columns of these fields as a longitude and a latitude."""
        table = self.table
        return " ".join(
            table.option(axis, table.header[table.fields[own]]) for axis, own in (("lon", lon), ("lat", lat))
        )


def has_places(table: Table) -> bool:
    return bool(_kinds(table))


def system_of(tables: Sequence[Table], roads: Table | None = None, measures: bool = True) -> System:
    """The places of each table in one system, after the vertices of any ``roads``, whose own system leads.

    Unless it ``measures`` distances, it only draws the map.
    """
    kinds = _chosen_kinds(tables, roads is not None)
    sources = [
        _Source(table, kind, _layer(table, kind, roads is None)) for table, kind in zip(tables, kinds, strict=True)
    ]
    for table, kind, _ in sources:
        table.fields = {
            name: k for name, k in table.fields.items() if name not in COORDINATES - {*_PAIRS.get(kind, ())}
        }
    if roads:
        sources.insert(0, _Source(roads, "lines", _vertices(roads)))
    settings, first = sources[0].table.settings, sources[0].table
    is_checked = not (settings.exact_headers or settings.measure)

    def refuse(faults: Iterable[str]) -> None:
        """Whoever has named the coordinates may mean them so."""
        for fault in faults if is_checked else ():
            if not any(each.table.given & COORDINATES for each in sources):
                raise InputError(fault)
            first.warnings.append(fault)

    refuse(_mixed_units(sources))
    measure = settings.measure if settings.weighs_evidence else "plane"
    system = one_system(_all_or_none_named(sources), measure, first_leads=roads is not None)
    refuse(_swapped(system, sources))
    stretched = (
        f"{each} For true ones give --measure globe or confirm with --measure plane" for each in system.warnings
    )
    first.warnings += [*stretched, *_flat_degrees(sources)] if is_checked and measures else []
    return system


def _chosen_kinds(tables: Sequence[Table], may_differ: bool) -> list[str]:
    kinds = list(map(_kinds, tables))
    shared = [kind for own in kinds[:1] for kind in own if all(kind in each for each in kinds)]
    may_differ = may_differ or any(
        "layer" in each or table.settings.crs for table, each in zip(tables, kinds, strict=True)
    )
    if not shared and not (all(kinds) and may_differ):
        lacking = next((table for table, each in zip(tables, kinds, strict=True) if not each), None)
        names, costs = (
            f"{tables[0].role} and {tables[-1].role}",
            "supply-" * ("plants" in {each.role for each in tables}),
        )
        advice = (
            f"Name the columns with {lacking.option('lat')} and so on, or give --{costs}costs"
            if lacking
            else "Name the system of x and y with --crs CODE"
        )
        raise InputError(
            f"{(lacking or tables[-1]).sheet.name}: {names} both need lat and lon, or both x and y. {advice}"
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


def _off_the_globe(points: Array) -> Array:
    return ~((np.abs(points[:, 0]) <= 360) & (np.abs(points[:, 1]) <= 90))


def _stated(table: Table, points: Array, crs: str | None, place: Callable[[int], str]) -> Located:
    """In its own system, or else in the user's."""
    layer = located(table.sheet.name, points, crs or table.settings.crs)
    table.parts |= {"system": table.settings.crs} if table.settings.crs and not crs else {}
    if layer.crs == LON_LAT and (faulty := _off_the_globe(layer.points)).any():
        raise InputError(
            f"{place(row := int(faulty.argmax()))}: {points[row].tolist()} is not a longitude and a latitude. "
            "Unless they are swapped, name their system with --crs CODE"
        )
    return layer


def _own_crs(sheet: Sheet, points: Array, table: Table) -> str | None:
    """The user's word replaces a system that its numbers belie."""
    settings = table.settings
    if not (sheet.crs and (settings.crs or (settings.measure == "plane" and not sheet.is_crs_stated))):
        return sheet.crs
    is_round = located(sheet.name, points[:1], sheet.crs).crs == LON_LAT
    is_belied = _off_the_globe(points).any() if is_round else look_like_degrees(_sample(points))
    return None if is_belied else sheet.crs


def _vertices(roads: Table) -> Located:
    sheet, lines = roads.sheet, roads.sheet.lines
    assert lines is not None

    def place(vertex: int) -> str:
        return sheet.place(roads.top + 1 + int(lines.row[lines.line[vertex]]))

    if (faulty := ~np.isfinite(lines.vertices).all(axis=1)).any():
        raise InputError(f"{place(int(faulty.argmax()))}: this line has a vertex that is no number")
    return _stated(roads, lines.vertices, _own_crs(sheet, lines.vertices, roads), place)


def _layer(table: Table, kind: str, stands_alone: bool) -> Located:
    if kind == "layer":
        assert table.points is not None
        if (faulty := ~np.isfinite(table.points).all(axis=1)).any():
            raise InputError(f"{table.place(int(faulty.argmax()))}: this feature has no geometry")
        table.parts["places"] = "the geometry"
        layer = _stated(table, table.points, _own_crs(table.sheet, table.points, table), table.place)
        return _beside_its_columns(table, layer) if stands_alone and table.settings.weighs_evidence else layer
    if kind == "plane":
        return _stated(table, np.array([table.numbers("x"), table.numbers("y")], float).T, None, table.place)
    if kind == "text":
        return _from_text(table)
    rule = "a latitude lies from -90 to 90 (are lat and lon swapped, or are they not degrees?)"
    lat, lon = table.numbers("lat", -90, 90, rule), table.numbers("lon", -180, 360, "a longitude lies from -180 to 180")
    return Located(table.sheet.name, np.array([np.where(lon > 180, lon - 360.0, lon), lat]).T, LON_LAT)


def _beside_its_columns(table: Table, layer: Located) -> Located:
    """Columns of latitude and longitude may show that a geometry is in degrees, or made the wrong way round."""
    if layer.crs not in (None, LON_LAT) or not table.fields.keys() >= {"lon", "lat"}:
        return layer
    columns = np.array([table.trial_numbers(table.fields[name]) for name in ("lon", "lat")]).T
    same, swapped = (np.median(np.abs(layer.points - each)) < _SAME_DEGREES for each in (columns, columns[:, ::-1]))
    if swapped and not same and (np.abs(columns) <= (180, _INHABITED)).all() and not table.settings.measure:
        table.warnings.append(
            f"{table.sheet.name}: its geometry has {table.title('lat')} for x and {table.title('lon')} for y. "
            f"To use the columns give {_Source(table, 'layer', layer).as_degrees('lon', 'lat')}"
        )
    return layer._replace(crs=LON_LAT) if same and in_degrees(columns) and table.settings.measure != "plane" else layer


def _from_text(table: Table) -> Located:
    table.fields["places"] = k = _text_column(table) or 0
    points, code = np.empty((len(table), 2)), None
    for row, cell in enumerate(table.columns[k].cells):
        try:
            code, *points[row] = _POINT.fullmatch(str(cell).strip()).groups()  # type: ignore[union-attr]
        except (AttributeError, ValueError):
            raise InputError(f"{table.place(row, k)}: expected POINT (x y)") from None
    may_be_degrees = in_degrees(points) and not table.settings.crs and table.settings.measure != "plane"
    if may_be_degrees and not (code or table.settings.measure or are_fine(points, 100)):
        table.warnings.append(
            f"{table.sheet.name}: the points in {table.title(k)} are taken for degrees. "
            "If they are not, give --measure plane or confirm with --crs EPSG:4326"
        )
    return _stated(table, points, f"EPSG:{code}" if code else LON_LAT if may_be_degrees else None, table.place)


def _sample(points: Array) -> Array:
    return points[:: len(points) // 200 + 1]


def _mixed_units(sources: list[_Source]) -> Iterator[str]:
    """Degrees and metres must not be taken for each other where a table does not say which it has."""
    is_bare = [each.layer.crs is None or (each.kind == "plane" and each.layer.crs != LON_LAT) for each in sources]
    large = [each for each in sources if np.abs(_sample(each.layer.points)).max(axis=1).min() > _METRES]
    for small, bare in zip(sources, is_bare, strict=True) if large else ():
        points = _sample(small.layer.points)
        if not (bare and in_degrees(points) and (points % 1).any()):
            continue
        advice = [small.as_degrees("x", "y")] if small.kind == "plane" else []
        advice += ["--crs CODE"] if large[0].layer.crs is None else [] if advice else ["--crs EPSG:4326"]
        yield (
            f"{small.layer.name} and {large[0].layer.name}: the coordinates of one look like degrees, and those of "
            f"the other like metres. Give {' '.join(advice)} or confirm with --measure plane"
        )


def _all_or_none_named(sources: list[_Source]) -> list[Located]:
    if (known := next((each.layer for each in sources if each.layer.crs), None)) is None:
        return [each.layer for each in sources]
    for table, _, bare in (each for each in sources if each.layer.crs is None):
        if known.crs == LON_LAT and _off_the_globe(bare.points).any():
            raise InputError(
                f"{bare.name}: its coordinates are no degrees, as those of {known.name} are; "
                "name their system with --crs CODE"
            )
        if not (_lie_within(bare.points, known.points) or _lie_within(known.points, bare.points)):
            table.warnings.append(
                f"{bare.name} names no coordinate system, so that of {known.name} is assumed. Name it with --crs CODE"
            )
    return [each.layer._replace(crs=each.layer.crs or known.crs) for each in sources]


def _lie_within(points: Array, others: Array) -> bool:
    """Whether most lie in the box of the others, which shows them to be in the same system."""
    inside = ((others.min(axis=0) <= points) & (points <= others.max(axis=0))).all(axis=1)
    return bool(inside.mean() > 0.5)


def _swapped(system: System, sources: list[_Source]) -> Iterator[str]:
    def apart(first: Array, second: Array) -> float:
        return float(np.median(distances(Geography(first, second, True)).min(axis=0)))

    first, (at, *others) = sources[0], map(_sample, system.points)
    for later, to in zip(sources[1:], others, strict=True) if system.geography.spherical else ():
        swapped = [apart(*two) for two in ((at[:, ::-1], to), (at, to[:, ::-1])) if all(map(in_degrees, two))]
        if swapped and (now := apart(at, to)) > _APART_KM and now > 10 * min(swapped):
            choices = "".join(
                f"{each.as_degrees('lat', 'lon')} or " for each in (later, first) if each.kind == "degrees"
            )
            yield (
                f"{first.layer.name} and {later.layer.name}: the {later.table.role} lie about {now:,.0f} km from the "
                f"{first.table.role}, and near them if lat and lon are swapped in one table. "
                f"{'Give ' if choices else 'Mend that, or '}{choices}confirm with --measure globe"
            )


def _flat_degrees(sources: list[_Source]) -> Iterator[str]:
    """With no system, or under the name of a projection."""
    table, layers = sources[-1].table, [each.layer for each in sources]
    is_meant = "x" in table.given and RULES["sites"]["lon"][0].fits_words(table.header[table.fields.get("x", 0)])
    if is_meant or any(each.crs == LON_LAT for each in layers):
        return
    if look_like_degrees(np.vstack([_sample(each.points) for each in layers])):
        yield (
            f"{' and '.join(dict.fromkeys(each.name for each in layers))}: x and y look like degrees but are measured "
            "in the plane. For km give --crs EPSG:4326 or confirm with --measure plane"
        )
