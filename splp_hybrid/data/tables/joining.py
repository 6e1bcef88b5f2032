"""Several tables of one role as one sheet: one below the other, or side by side if they list the same places."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem.arrays import with_gaps
from ...problem.errors import InputError, listing
from ...problem.projections import LON_LAT, reprojected
from . import attributes
from .columns import Table
from .doubts import doubts_about
from .expressions import as_formula
from .headers import LABELS, fields_of
from .naming import meaning_of
from .places import COORDINATES, has_places, system_of
from .settings import Settings
from .sheet import Sheet, label_of

_TEXTS = LABELS | {"size", "group", "node", "places"}
_Cells = dict[str, list[Any]]  # under each header of the joined sheet


def joined_sheet(sheets: Sequence[Sheet], settings: Settings, sought: Mapping[str, set[str]]) -> Sheet:
    """Each table is read by its own headers. ``sought`` has the fields of each role that the tables play."""
    tables = [_table(sheet, settings, sought) for sheet in sheets]
    sheet, titles = Sheet(listing(each.name for each in sheets), [], [0], is_headed=True), dict[str, str]()
    if not (is_beside := _list_the_same_places(tables)):
        _join_places(sheet, tables)
    for table in sorted(tables, key=lambda table: not table.given):
        for field, k in table.fields.items():
            is_own = field != "status" or field in table.given  # "existing" and "closed" say yes to different things
            titles.setdefault(field, (is_own and label_of(table.header[k])) or field)
    parts = [_cells(table, titles) for table in tables]
    columns = _side_by_side(sheet, tables, parts) if is_beside else _stacked(sheet, tables, parts, titles)
    header = list(columns)
    sheet.rows = [header, *map(list, zip(*columns.values(), strict=True))]
    sheet.fields = {field: header.index(title) for field, title in titles.items()}
    used = {label_of(table.header[k]) for table in tables for k in (*table.fields.values(), *table.hidden)}
    sheet.spent = {k for k, title in enumerate(header) if title in used} - {*sheet.fields.values()}
    sheet.warnings += [warning for table in tables for warning in table.warnings]
    return sheet


def _table(sheet: Sheet, settings: Settings, sought: Mapping[str, set[str]]) -> Table:
    """A column that the user names need not be in every table. Expressions are left to the joined one."""
    tables = []
    for role, fields in sought.items():
        header = Table(sheet, role, settings).header
        own = {
            key: text for key, text in settings.columns.items() if not text or _is_a_column(meaning_of(text, header))
        }
        texts = {field: settings.header_for(role, field) or "" for field in fields_of(role)}
        computed = {field for field, text in texts.items() if as_formula(text) and text not in own.values()}
        tables.append(table := Table(sheet, role, replace(settings, columns=own)))
        table.is_shared = len(sought) > 1
        table.find(fields - computed)
        table.warnings += doubts_about(table, (), fields - COORDINATES, table.given)
    first, *others = tables
    for other in others:
        first.fields, first.given = other.fields | first.fields, other.given | first.given
        first.warnings += other.warnings
    if "id" not in first and "id" not in first.given:
        texts_of = (k for k in first.unused() if not first.is_numeric(k) and len(first.words(k)[0]) == len(first))
        first.fields.update(zip(["id"], texts_of, strict=False))
    return first


def _is_a_column(meaning: Any) -> bool:
    return isinstance(meaning, list) and bool(meaning)


def _list_the_same_places(tables: list[Table]) -> bool:
    """Each once, under the same ids, and with no field twice."""
    fields = [name for table in tables for name in [*table.fields.keys() - {"id"}, *["map"] * has_places(table)]]
    if len(fields) > len(set(fields)) or not all("id" in table for table in tables):
        return False
    ids = [set(table.labels("id")[0]) for table in tables]
    return all(own == ids[0] and len(own) == len(table) for own, table in zip(ids, tables, strict=True))


def _join_places(sheet: Sheet, tables: list[Table]) -> None:
    """Columns of coordinates join like any others. Geometries are brought into one system."""
    pairs = {frozenset(table.fields.keys() & COORDINATES) for table in tables}
    if all(map(has_places, tables)) and (len(pairs) > 1 or any(table.points is not None for table in tables)):
        system = system_of(tables, measures=False)
        places, sheet.points = system.geography, np.vstack(system.points)
        sheet.crs = LON_LAT if places.spherical else places.crs
        if places.spherical and places.km_per_unit != 1:  # so that it keeps its unit
            sheet.points, sheet.crs = reprojected(sheet.points, LON_LAT, str(places.origin), sheet.name), places.origin
        for table in tables:
            table.hidden |= {table.fields.pop(name) for name in COORDINATES & table.fields.keys()}


def _cells(table: Table, titles: Mapping[str, str]) -> _Cells:
    """All its columns, for expressions and filters, and its fields once more under their common titles."""
    named = ((label_of(header), column) for header, column in zip(table.header, table.columns, strict=True))
    cells = {header: column.cells for header, column in named if header and header not in titles.values()}
    for field, k in table.fields.items():
        if field == "status":
            cells[titles[field]] = [word or "candidate" for word in attributes.statuses(table).tolist()]
        else:
            cells[titles[field]] = table.columns[k].cells if field in _TEXTS else with_gaps(*table.optional_numbers(k))
    return cells


def _side_by_side(sheet: Sheet, tables: list[Table], parts: list[_Cells]) -> _Cells:
    ids, columns = tables[0].labels("id")[0], _Cells()
    for table, part in zip(tables, parts, strict=True):
        index = {label: row for row, label in enumerate(table.labels("id")[0])}
        rows = [index[label] for label in ids]
        columns |= {title: [cells[row] for row in rows] for title, cells in part.items() if title not in columns}
        if table.points is not None:
            sheet.points, sheet.crs = table.points[rows], table.sheet.crs
    sheet.places = lambda k: f"{sheet.name}, id {ids[k]}"
    return columns


def _stacked(sheet: Sheet, tables: list[Table], parts: list[_Cells], titles: Mapping[str, str]) -> _Cells:
    columns: _Cells = {title: [] for part in parts for title in part}
    for number, (table, part) in enumerate(zip(tables, parts, strict=True), 1):
        lacking = titles.keys() - table.fields.keys()
        if "capacity" in lacking:
            raise InputError(f"{table.sheet.name}: it has no capacity; give it a column {titles['capacity']}")
        if "id" in lacking:
            part[titles["id"]] = [f"{number}-{row + 1}" for row in range(len(table))]
        for field in sorted(lacking & {"opening_cost", "unit_cost"}):
            part[titles[field]] = [0] * len(table)
            table.warnings.append(f"{table.sheet.name}: it has no {field.replace('_', ' ')}, so there that is 0.")
        for title, cells in columns.items():
            cells += part.get(title, [None] * len(table))
    rows = [(table, row) for table in tables for row in range(len(table))]
    sheet.places = lambda k: rows[k][0].place(rows[k][1])
    return columns
