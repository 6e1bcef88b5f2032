"""Map layers: GeoJSON, shapefiles, GeoPackages and GeoParquet. Plain GeoJSON points need no extra."""

import json
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError, import_extra, listing, shown
from .sheet import Sheet

LON_LAT = "OGC:CRS84"
_PURPOSE = "A map layer other than GeoJSON points in longitude and latitude"


def geo(module: str) -> Any:
    return import_extra(module, "geo", _PURPOSE)


def geojson_sheet(document: dict[str, Any], path: Path) -> Sheet:
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        own_ids = [{"feature id": each["id"]} if "id" in each else {} for each in features]
        records = [dict(each.get("properties") or {}) | own for each, own in zip(features, own_ids, strict=True)]
        header = list(dict.fromkeys(key for record in records for key in record))
        rows = [header, *([record.get(key) for key in header] for record in records)]
        sheet, shapes = Sheet(str(path), rows, list(range(len(rows)))), [each["geometry"] for each in features]
        crs = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
        if not all(shape and shape["type"] == "Point" for shape in shapes):
            texts = [shape and json.dumps(shape) for shape in shapes]
            return with_shapes(sheet, geo("shapely").from_geojson(texts, on_invalid="ignore"), crs or LON_LAT)
        points = np.array([shape["coordinates"][:2] for shape in shapes], float).reshape(len(shapes), 2)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: not valid GeoJSON: a part is missing or malformed ({error})") from None
    return _with_points(sheet, points, crs or LON_LAT)


def layer_sheet(path: Path, role: str, layer: str | None) -> Sheet:
    """Through GDAL, which is given only files whose first bytes have been recognised."""
    pyogrio = geo("pyogrio")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            names = [name for name, _ in pyogrio.list_layers(path.absolute())]
            named = [name for name in names if name.casefold() == (layer or role).casefold()]
            if not named and (layer or len(names) != 1):
                raise InputError(
                    f"{path}: its layers are {listing(map(shown, names))}; pick one with --sheet {role}=NAME"
                )
            about, _, shapes, columns = pyogrio.raw.read(path.absolute(), layer=(named or names)[0])
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable map layer ({error})") from None
    count = len(columns[0]) if shapes is None else len(shapes)
    cells = [column.tolist() for column in columns]
    rows = [about["fields"].tolist(), *([column[k] for column in cells] for k in range(count))]
    sheet = Sheet(f"{path}, layer {named[0]}" if len(names) > 1 else str(path), rows, list(range(len(rows))))
    sheet.title = named[0] if len(names) > 1 else None
    return sheet if shapes is None else with_shapes(sheet, geo("shapely").from_wkb(shapes), about["crs"])


def parquet_sheet(table: Any, path: Path) -> Sheet:
    from .arrow import typed_sheet

    try:
        about = json.loads((table.schema.metadata or {})[b"geo"])
        column = about["primary_column"]
        crs = about["columns"][column].get("crs", LON_LAT)
    except (KeyError, ValueError, TypeError):
        return typed_sheet(str(path), table)
    shapes = geo("shapely").from_wkb(table[column].to_pylist(), on_invalid="ignore")
    sheet = typed_sheet(str(path), table.drop_columns(column))
    return with_shapes(sheet, shapes, json.dumps(crs) if isinstance(crs, dict) else crs)


def with_shapes(sheet: Sheet, shapes: Array, crs: str | None) -> Sheet:
    """A polygon or a line stands at a point that is sure to lie on it."""
    shapely = geo("shapely")
    inner = shapely.point_on_surface(shapes)
    inner[shapely.is_empty(inner)] = None
    return _with_points(sheet, np.column_stack([shapely.get_x(inner), shapely.get_y(inner)]), crs)


def _with_points(sheet: Sheet, points: Array, crs: str | None) -> Sheet:
    if (faulty := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(f"{sheet.place(int(faulty.argmax()) + 1)}: this feature has no geometry")
    if crs and re.search(r"(CRS:?84|EPSG:+4326)$", crs):
        crs = LON_LAT
    elif crs and crs_of(crs, sheet.name).is_geographic:
        points, crs = reprojected(points, crs, LON_LAT, sheet.name), LON_LAT
    if crs == LON_LAT and (faulty := (np.abs(points) > (360, 90)).any(axis=1)).any():
        row = int(faulty.argmax())
        raise InputError(
            f"{sheet.place(row + 1)}: {points[row].tolist()} is not a longitude and a latitude in degrees; "
            "are they swapped, or does the file not name its coordinate system?"
        )
    sheet.points, sheet.crs = points, crs
    return sheet


def crs_of(text: str, name: str) -> Any:
    pyproj = geo("pyproj")
    try:
        return pyproj.CRS(text)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{name}: unknown coordinate system {shown(text)}") from None


def reprojected(points: Array, source: str, target: str, name: str) -> Array:
    pyproj = geo("pyproj")
    try:
        transformer = pyproj.Transformer.from_crs(crs_of(source, name), crs_of(target, name), always_xy=True)
        result = np.column_stack(transformer.transform(*points.T.tolist(), errcheck=True))
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"{name}: its points cannot be reprojected ({error})") from None
    return result
