"""Tables given in Python."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...problem.errors import InputError
from .layers import with_shapes
from .sheet import Sheet

_LARGE = 50_000  # cells


def python_sheet(table: Any, role: str) -> Sheet:
    name = f"the {role} table"
    if hasattr(table, "to_frame") and not hasattr(table, "columns"):  # a pandas Series
        table = table.to_frame() if hasattr(table, "crs") else table.to_dict()
    if hasattr(table, "column_names") or hasattr(table, "iter_rows"):  # Arrow, Polars
        from .arrow import typed_sheet

        return typed_sheet(name, table if hasattr(table, "column_names") else table.to_arrow())
    if not (hasattr(table, "columns") and hasattr(table, "index")):
        return Sheet.of(name, _rows(table, role), first=0)
    if getattr(table, "active_geometry_name", None):  # a GeoDataFrame
        sheet = _frame_sheet(name, table.drop(columns=table.active_geometry_name), keep_blank=True)
        return with_shapes(sheet, np.asarray(table.geometry), table.crs and table.crs.to_wkt())
    return _frame_sheet(name, table)


def _frame_sheet(name: str, frame: Any, keep_blank: bool = False) -> Sheet:
    """The index becomes a column. Unnamed row numbers, which sorting and filtering leave behind, get no header."""
    index = frame.index
    if index.name or index.nlevels > 1 or index.dtype.kind not in "iu":
        frame = frame.reset_index(names=index.name or "id" if index.nlevels == 1 else None, allow_duplicates=True)
    elif not (index == np.arange(len(index))).all() or not len(frame.columns):
        frame = frame.reset_index(names="", allow_duplicates=True)
    header = list(frame.columns)
    if frame.size > _LARGE:
        import pyarrow as pa

        from .arrow import typed_sheet

        with suppress(pa.ArrowException):  # a column of mixed types
            columns = [pa.array(frame.iloc[:, k], from_pandas=True) for k in range(len(header))]
            return typed_sheet(name, pa.table(columns, names=list(map(str, header))))
    rows = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [header, *rows]
    return Sheet(name, rows, list(range(len(rows)))) if keep_blank else Sheet.of(name, rows, first=0)


def _rows(table: Any, role: str) -> list[list[Any]]:
    """A header and rows, from a dict of columns or of rows, or a list of dicts or rows."""
    if isinstance(table, Mapping) and table:
        values = list(table.values())
        if all(isinstance(value, Mapping) for value in values):
            table = [{"id": key, **value} for key, value in table.items()]
        elif all(np.ndim(value) == 0 for value in values):
            if role in ("costs", "network", "supply_costs"):
                return [["from", "to", "cost"], *([*np.atleast_1d(np.array(k, object)), v] for k, v in table.items())]
            return [["id", "demand" if role == "clients" else "opening_cost"], *map(list, table.items())]
        elif len({len(value) if np.ndim(value) else -1 for value in values}) > 1:
            raise InputError(f"the {role} table: its columns differ in length")
        else:
            return [list(table), *map(list, zip(*values, strict=True))]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return [list(table.dtype.names), *map(list, table.tolist())]
    try:
        rows = list(table)
        if all(isinstance(row, Mapping) for row in rows):
            header = list(dict.fromkeys(key for row in rows for key in row))
            return [header, *([row.get(key) for key in header] for row in rows)]
        return [list(row) for row in rows]
    except TypeError:
        raise InputError(f"the {role} table must be a path, a DataFrame, a dict or a list of rows") from None
