"""Several tables of one role as one sheet: one below the other, or side by side if they list the same places."""

from collections.abc import Sequence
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
from .headers import LABELS, fields_of, key_of
from .matching import Roster
from .naming import meaning_of
from .places import COORDINATES, has_places, system_of
from .settings import Settings
from .sheet import Sheet, label_of

_TEXTS = LABELS | {"status", "size", "group", "node"}
_Part = dict[str, list[Any]]  # the cells under each header of the joined sheet


def joined_sheet(sheets: Sequence[Sheet], role: str, settings: Settings, sought: set[str]) -> Sheet:
    """Each table's own columns for the ``sought`` fields go under one header, whatever it calls them."""
    tables = [_table(sheet, role, settings, sought) for sheet in sheets]
    ids, name = (
        [Roster(table, repeats="size" in table).ids() if "id" in table else None for table in tables],
        listing(sheet.name for sheet in sheets),
    )
    is_beside = _list_the_same_places(tables, ids)
    sheet = Sheet(name, [], [0], is_headed=True)
    if not is_beside:
        _join_places(sheet, tables)
    titles = _titles(tables, settings)
    parts = [_part(table, titles) for table in tables]
    header = list(dict.fromkeys(title for part in parts for title in part))
    if is_beside:
        columns = _side_by_side(sheet, tables, parts, ids)
    else:
        _fill_in(sheet, tables, parts, titles)
        header = list(dict.fromkeys([*header, *titles.values()]))
        columns = {
            title: [
                cell for table, part in zip(tables, parts, strict=True) for cell in part.get(title, [None] * len(table))
            ]
            for title in header
        }
        rows = [(table, row) for table in tables for row in range(len(table))]
        sheet.places = lambda k: rows[k][0].place(rows[k][1])
    sheet.rows = [header, *map(list, zip(*(columns[title] for title in header), strict=True))]
    for table in tables:
        sheet.warnings += [*table.warnings, *doubts_about(table, (), sought - COORDINATES, table.given)]
    return sheet


def _table(sheet: Sheet, role: str, settings: Settings, sought: set[str]) -> Table:
    """A column that the user names need not be in every table. Expressions are left to the joined one."""
    header = Table(sheet, role, settings).header
    own = {
        key: text
        for key, text in settings.columns.items()
        if not text or (isinstance(found := meaning_of(text, header), list) and found)
    }
    table = Table(sheet, role, replace(settings, columns=own))
    texts = {field: settings.header_for(role, field) for field in fields_of(role)}
    computed = {field for field, text in texts.items() if text and as_formula(text) and text not in own.values()}
    table.find(sought - computed)
    if "id" not in table.given and not settings.sum_repeated and "size" not in table:
        table.fields.update(_label_column(table))
    return table


def _label_column(table: Table) -> dict[str, int]:
    texts = (k for k in table.unused() if not table.is_numeric(k) and len(table.words(k)[0]) == len(table))
    return {} if "id" in table else dict(zip(["id"], texts, strict=False))


def _list_the_same_places(tables: list[Table], ids: list[Sequence[str] | None]) -> bool:
    """Under the same ids, and with no field twice."""
    fields = [
        name
        for table in tables
        for name in (table.fields.keys() - {"id"}) | ({"places"} if has_places(table) else set())
    ]
    return (
        all(each is not None and set(each) == set(ids[0] or ()) for each in ids)
        and len(fields) == len(set(fields))
        and all(len(table) == len(ids[0] or ()) for table in tables)
    )


def _side_by_side(sheet: Sheet, tables: list[Table], parts: list[_Part], ids: list[Any]) -> _Part:
    columns: _Part = {}
    for table, part, own in zip(tables, parts, ids, strict=True):
        rows = list(map({label: row for row, label in enumerate(own)}.__getitem__, ids[0]))
        columns = {title: [cells[row] for row in rows] for title, cells in part.items()} | columns
        if table.points is not None:
            sheet.points, sheet.crs = table.points[rows], table.sheet.crs
    sheet.places = lambda k: f"{sheet.name}, id {ids[0][k]}"
    return columns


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


def _titles(tables: list[Table], settings: Settings) -> dict[str, str]:
    """The header of each field: the user's, or else the first table's. Statuses are spelt out under their own name."""
    titles: dict[str, str] = {}
    for table in sorted(tables, key=lambda table: not table.given):
        for field, k in table.fields.items():
            is_own = field in table.given or field not in ("status", "id")
            if field in table.given or field not in titles:
                titles[field] = (
                    label_of(table.header[k] if field in table.given else table.meant[k]) if is_own else field
                )
    return titles


def _part(table: Table, titles: dict[str, str]) -> _Part:
    part = {
        label_of(table.header[k]): table.columns[k].cells
        for k in table.unused()
        if k not in table.hidden and label_of(table.header[k])
    }
    taken = {key_of(title) for title in titles.values()}
    if clash := next((title for title in part if key_of(title) in taken and title not in table.rivals), None):
        part[f"{clash} in {table.sheet.name}"] = part.pop(clash)
    for field, k in table.fields.items():
        if field == "status":
            cells = [word or "candidate" for word in attributes.statuses(table).tolist()]
        elif field in _TEXTS or field == "places":
            cells = table.columns[k].cells
        else:
            values, given = table.optional_numbers(k)
            cells = with_gaps(values, given)
        part[titles[field]] = cells
    return part


def _fill_in(sheet: Sheet, tables: list[Table], parts: list[_Part], titles: dict[str, str]) -> None:
    """What one table has and another lacks."""
    for number, (table, part) in enumerate(zip(tables, parts, strict=True), 1):
        if "id" in titles and "id" not in table:
            part[titles["id"]] = [f"{number}.{row + 1}" for row in range(len(table))]
        for field in titles.keys() & {"opening_cost", "unit_cost"} - table.fields.keys():
            part[titles[field]] = [0] * len(table)
            sheet.warnings.append(f"{table.sheet.name}: it has no {field.replace('_', ' ')}, so there that is 0.")
        if "capacity" in titles and "capacity" not in table:
            raise InputError(f"{table.sheet.name}: it has no capacity; give it a column {titles['capacity']}")
