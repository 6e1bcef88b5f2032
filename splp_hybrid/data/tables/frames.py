"""Tables given in Python."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ...problem.errors import InputError, shown
from ...problem.labelled import is_frame
from .graphml import networkx_sheet
from .headers import RULES, index_header, is_only_a_key
from .layers import with_shapes
from .sheet import Sheet

_LARGE = 50_000  # cells


def python_sheet(table: Any, role: str) -> Sheet:
    name = f"the {role} table"
    if hasattr(table, "to_frame") and not hasattr(table, "columns"):  # a pandas Series
        table = _of_series(table, role)
    if role == "network" and hasattr(type(table), "is_directed"):
        return networkx_sheet(table, "the graph")
    if is_arrow(table):
        from .parquet import arrow_sheet

        return arrow_sheet(name, table if hasattr(type(table), "column_names") else table.to_arrow(), role)
    if not is_frame(table):
        return Sheet.of(name, _rows(table, role), first=0)
    geometry = getattr(table, "active_geometry_name", None)  # of a GeoDataFrame
    sheet = _frame_sheet(name, table.drop(columns=geometry) if geometry else table, keep_blank=bool(geometry))
    if table.index.nlevels == 1 and is_only_a_key(table.index.name, role, list(table.columns)):
        sheet.key = 0
    if geometry:
        return with_shapes(sheet, np.asarray(table.geometry), table.crs and table.crs.to_wkt(), role)
    sheet.is_numbered = table.columns.dtype.kind == "i" and list(table.columns) == list(range(table.shape[1]))
    return sheet


def is_arrow(table: Any) -> bool:
    """Or a table of Polars."""
    return hasattr(type(table), "column_names") or hasattr(type(table), "iter_rows")


def _of_series(series: Any, role: str) -> Any:
    """Its names count where they say what it holds. Otherwise it is read like a dict."""
    if hasattr(type(series), "crs"):
        return series.to_frame("geometry")
    if role in ("costs", "supply_costs", "network"):
        return series.to_frame(series.name or "cost") if all(series.index.names) else _as_dict(series, role)
    rules = (rule for field in ("capacity", "status") for rule in RULES[role].get(field, ()))
    return series.to_frame() if any(rule.fits_words(series.name) for rule in rules) else _as_dict(series, role)


def _as_dict(series: Any, role: str) -> dict[Any, Any]:
    if not series.index.is_unique and role != "network":
        raise InputError(f"the {role} table: duplicate label {shown(series.index[series.index.duplicated()][0])}")
    return series.sort_values(ascending=False).to_dict() if not series.index.is_unique else series.to_dict()


def _with_its_index(frame: Any) -> Any:
    """The index becomes the first columns. Of several levels of headers, one that is the same throughout goes."""
    while frame.columns.nlevels > 1 and frame.columns.get_level_values(0).nunique() == 1:
        frame = frame.droplevel(0, axis=1)
    index, others = frame.index, list(frame.columns)
    if index.names == [None] and index.dtype.kind in "iu" and others and (index == np.arange(len(index))).all():
        return frame
    frame = frame.reset_index(drop=True)
    for level in reversed(range(index.nlevels)):
        values = index.get_level_values(level)
        header = index_header(values.name, values.dtype.kind in "iu", others, index.nlevels)
        if not (others.count(header) == 1 and list(frame[header]) == list(values)):
            frame.insert(0, header, values, allow_duplicates=True)
    return frame


def _frame_sheet(name: str, frame: Any, keep_blank: bool = False) -> Sheet:
    header = list((frame := _with_its_index(frame)).columns)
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
