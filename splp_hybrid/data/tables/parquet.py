"""Parquet files and Arrow tables, with what pandas and GeoParquet store beside the columns."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ...problem.errors import InputError
from ...problem.projections import LON_LAT, geo
from .arrow import typed_sheet
from .headers import index_header, is_only_a_key
from .layers import with_points, with_shapes
from .sheet import Sheet


def read_parquet(data: bytes, path: Path) -> Any:
    from pyarrow import parquet

    try:
        return parquet.ParquetFile(io.BytesIO(data)).read()
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"{path}: not a readable Parquet file ({error})") from None


def arrow_sheet(name: str, table: Any, role: str, with_index: bool = True) -> Sheet:
    try:
        frame, layer = (json.loads((table.schema.metadata or {}).get(key, "{}")) for key in (b"pandas", b"geo"))
        layer = layer or _of_geoarrow(table)
        column = layer.get("primary_column")
        geometry, about = (table[column], layer["columns"][column]) if column in table.column_names else (None, {})
        table = table if geometry is None else table.drop_columns(column)
        stored = frame.get("index_columns", []) if with_index else []
        headers = [each for each in table.column_names if each not in stored]
        sheet = typed_sheet(name, _index_first(table, stored))
        is_key = (
            len(stored) == 1 and len(sheet.rows[0]) > len(headers) and is_only_a_key(sheet.rows[0][0], role, headers)
        )
        sheet.key = 0 if is_key else None
        sheet.is_numbered = bool(frame) and with_index and headers == list(map(str, range(len(headers))))
        if geometry is None:
            return sheet
        crs = json.dumps(crs) if isinstance(crs := about.get("crs", LON_LAT), dict) else crs
        if (encoding := about.get("encoding", "WKB").lower()) == "point":
            return with_points(sheet, _vertices(_stored(geometry)), crs)
        return with_shapes(sheet, _shapes(_stored(geometry), encoding), crs, role)
    except InputError:
        raise
    except (KeyError, ValueError, TypeError, AttributeError, pa.ArrowException) as error:
        raise InputError(f"{name}: its stored index or geometry is malformed ({error})") from None


def _of_geoarrow(table: Any) -> dict[str, Any]:
    """What GeoParquet would say, from the first column whose own type is a geometry."""
    for column in table.schema:
        about = column.metadata or {}
        kind = getattr(column.type, "extension_name", about.get(b"ARROW:extension:name", b"").decode())
        if kind.startswith("geoarrow."):
            is_known = isinstance(column.type, pa.ExtensionType)
            own = column.type.__arrow_ext_serialize__() if is_known else about.get(b"ARROW:extension:metadata")
            described = {"encoding": kind.partition(".")[2], "crs": json.loads(own or "{}").get("crs")}
            return {"primary_column": column.name, "columns": {column.name: described}}
    return {}


def _index_first(table: Any, stored: list[Any]) -> Any:
    """pandas puts its index last, or stores only the range that it runs over."""
    rest = [(name, each) for name, each in zip(table.column_names, table.columns, strict=True) if name not in stored]
    index = []
    for each in stored:
        if isinstance(each, dict):
            rows = range(each["start"], each["stop"], each["step"])
            if len(rows) == table.num_rows and (each["name"] or rows != range(len(rows))):
                index.append((each["name"], pa.array(rows)))
        elif each in table.column_names:
            index.append((None if each.startswith("__index_level_") else each, table[each]))
    others = [name for name, _ in rest]
    named = [(index_header(name, pa.types.is_integer(each.type), others, len(index)), each) for name, each in index]
    columns = [*(each for each in named if each[0] not in others or not table[each[0]].equals(each[1])), *rest]
    return pa.table([each for _, each in columns], names=[name for name, _ in columns]) if index else table


def _stored(column: Any) -> Any:
    array = column.combine_chunks()
    return getattr(array, "storage", array)


def _vertices(array: Any) -> Any:
    if pa.types.is_struct(array.type):
        return np.array([each.to_pylist() for each in array.flatten()[:2]], float).T
    return np.array([each[:2] if each else (None, None) for each in array.to_pylist()], float)


def _shapes(array: Any, encoding: str) -> Any:
    shapely, offsets = geo("shapely"), list[Any]()
    if encoding == "wkb":
        return shapely.from_wkb(array.to_pylist(), on_invalid="ignore")
    while pa.types.is_list(array.type) or pa.types.is_large_list(array.type):
        offsets.insert(0, np.array(array.offsets))
        array = array.values
    return shapely.from_ragged_array(shapely.GeometryType[encoding.upper()], _vertices(array).copy(), offsets)
