"""Map layers: GeoJSON, shapefiles and GeoPackages. Plain GeoJSON points need no extra."""

import json
import shutil
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ...problem.advice import sheet_choices
from ...problem.arrays import Array
from ...problem.errors import InputError, listing, shown
from ...problem.projections import LON_LAT, geo
from .headers import role_of_title
from .lines import lines_of_shapes
from .sheet import Sheet

_OF_QGIS = ("layer_styles", "qgis_projects")  # tables that it saves beside the layers
_OWN_KEYS = ("fid", "ogc_fid", "objectid")  # names of a key that a program made up


def geojson_sheet(document: dict[str, Any], path: Path, role: str) -> Sheet:
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        own_ids = [{"feature id": each["id"]} if "id" in each else {} for each in features]
        records = [dict(each.get("properties") or {}) | own for each, own in zip(features, own_ids, strict=True)]
        header = list(dict.fromkeys(key for record in records for key in record))
        rows = [header, *([record.get(key) for key in header] for record in records)]
        crs = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
        sheet = Sheet(str(path), rows, list(range(len(rows))), is_crs_stated=crs is not None)
        shapes = [each["geometry"] for each in features]
        if not all(shape and shape["type"] == "Point" for shape in shapes):
            texts = [shape and json.dumps(shape) for shape in shapes]
            return with_shapes(sheet, geo("shapely").from_geojson(texts, on_invalid="ignore"), crs or LON_LAT, role)
        points = np.array([shape["coordinates"][:2] for shape in shapes], float).reshape(len(shapes), 2)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: not valid GeoJSON: a part is missing or malformed ({error})") from None
    return with_points(sheet, points, crs or LON_LAT)


@contextmanager
def through_gdal(path: Path) -> Iterator[Path]:
    """A name for the file that pyogrio takes as it is. It reads a ! or a ? in a path as part of an address."""
    pyogrio, whole = geo("pyogrio"), path.absolute()
    try:
        with warnings.catch_warnings(), TemporaryDirectory() as folder:
            warnings.simplefilter("ignore")
            if pyogrio.util.vsi_path(str(whole)).removeprefix("/vsizip/") != str(whole):
                for each in whole.parent.iterdir():
                    if each.name.startswith(f"{whole.stem}.") and each.is_file():
                        shutil.copyfile(each, Path(folder, f"layer{each.name.removeprefix(whole.stem)}"))
                whole = Path(folder, f"layer{whole.suffix}")
            yield whole
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, UnicodeError) as error:
        raise InputError(f"{path}: not a readable map layer ({error})") from None


def layer_sheet(path: Path, role: str, layer: str | None, with_key: bool) -> Sheet:
    """Through GDAL, which is given only files whose first bytes have been recognised."""
    pyogrio = geo("pyogrio")
    with through_gdal(path) as file:
        kinds = {name: str(kind) for name, kind in pyogrio.list_layers(file) if name not in _OF_QGIS}
        name = _chosen(path, kinds, role, layer)
        info = pyogrio.read_info(file, layer=name)
        about, keys, shapes, columns = pyogrio.raw.read(file, layer=name, return_fids=True)
    header, cells = about["fields"].tolist(), [column.tolist() for column in columns]
    if key := with_key and info["fid_column"] not in header and info["fid_column"]:
        header, cells = [*header, key], [*cells, keys.tolist()]
    rows = [header, *([column[k] for column in cells] for k in range(len(keys)))]
    sheet = Sheet(f"{path}, layer {name}" if len(kinds) > 1 else str(path), rows, list(range(len(rows))))
    sheet.title, sheet.is_clipped = name if len(kinds) > 1 else None, "Shapefile" in info["driver"]
    sheet.key = len(header) - 1 if key and key.casefold() in _OWN_KEYS else None
    if shapes is None:
        return sheet
    return with_shapes(sheet, geo("shapely").from_wkb(shapes, on_invalid="ignore"), about["crs"], role)


def _chosen(path: Path, kinds: dict[str, str], role: str, layer: str | None) -> str:
    """The layer of that name, or the only one that suits the role by its kind of geometry, or else by its name."""
    if named := [name for name in kinds if name.casefold() == (layer or role).casefold()]:
        return named[0]
    suitable = [name for name, kind in kinds.items() if ("LineString" in kind) == (role == "network")]
    if len(kinds) == 1:
        likely = list(kinds)
    elif role == "network" and len(suitable) == 1:
        likely = suitable
    else:
        likely = [name for name in suitable if role_of_title(name) == role]
    if len(likely) == 1 and not layer:
        return likely[0]
    choices = sheet_choices(role, suitable or list(kinds))
    raise InputError(f"{path}: its layers are {listing(map(shown, kinds))}; pick one with {choices}")


def with_shapes(sheet: Sheet, shapes: Array, crs: str | None, role: str) -> Sheet:
    """Roads keep their lines. Otherwise a polygon or a line stands at a point that is sure to lie on it."""
    if role == "network":
        sheet.lines, sheet.crs, sheet.is_headed = lines_of_shapes(shapes), crs, True
        return sheet
    shapely = geo("shapely")
    inner = shapely.point_on_surface(shapes)
    inner[shapely.is_empty(inner)] = None
    return with_points(sheet, np.column_stack([shapely.get_x(inner), shapely.get_y(inner)]), crs)


def with_points(sheet: Sheet, points: Array, crs: str | None) -> Sheet:
    """A feature without a geometry has NaN, which is a fault only where its place is needed."""
    sheet.points, sheet.crs, sheet.is_headed = points, crs, True
    return sheet
