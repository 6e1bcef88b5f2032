"""From a path or Python data to a sheet. Files are recognised by their content."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...problem.advice import advised, sheet_choices
from ...problem.errors import InputError, listing, shown
from ...problem.labelled import is_frame
from ...runtime.documents import parse_json
from ...runtime.files import decode, read_bytes
from .frames import is_arrow, python_sheet
from .graphml import graphml_sheet, is_graphml
from .headers import ROLE_WORDS, role_of_title
from .layers import geojson_sheet, layer_sheet
from .settings import Settings
from .sheet import Sheet
from .text import text_sheet
from .values import is_blank
from .workbook import Workbook, is_workbook
from .writing import unescaped

_SHAPEFILE, GEOPACKAGE, PARQUET = b"\x00\x00\x27\x0a", b"SQLite format 3\x00", b"PAR1"


def is_path(table: Any) -> bool:
    return isinstance(table, str | os.PathLike)


def tables_in(given: Any) -> list[Any]:
    """A list of paths or frames is several tables; any other list is the rows of one."""
    several = (
        isinstance(given, list | tuple)
        and given
        and all(is_path(each) or is_frame(each) or is_arrow(each) for each in given)
    )
    return list(given) if several else [given]


def open_sheet(table: Any, role: str, settings: Settings) -> Sheet:
    """``role`` names the table in messages. It or the user's title picks a sheet or layer where there are several."""
    if not is_path(table):
        return python_sheet(table, role)
    path, encoding, title = Path(table), settings.encoding, settings.sheets.get(role)
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old .xls or a protected workbook; save it as .xlsx or CSV")
    zipped_shapes = data.startswith(b"PK\x03\x04") and path.suffix == ".zip" and b".shp" in data
    if data.startswith((_SHAPEFILE, GEOPACKAGE)) or zipped_shapes:
        return layer_sheet(path, role, title, with_key=settings.weighs_evidence)
    if is_workbook(data):
        sheet = _pick(Workbook(data, path), path, role, title)
        return (
            replace(sheet, rows=[list(map(unescaped, row)) for row in sheet.rows])
            if settings.weighs_evidence
            else sheet
        )
    if title:
        raise InputError(f"{path}: --sheet {role}={title} needs a workbook or a GeoPackage")
    if data.startswith(PARQUET):
        from .parquet import arrow_sheet, read_parquet

        return arrow_sheet(str(path), read_parquet(data, path), role, with_index=settings.weighs_evidence)
    if is_graphml(data):
        if role != "network":
            raise InputError(f"{path}: GraphML holds roads; give it after --network")
        return graphml_sheet(data, path)
    text = decode(data, path, encoding)
    sheet = _json_sheet(text, path, role) if _is_json(text) else text_sheet(text, path, data=data)
    if not (encoding or text.isascii()):
        first = next(letter for letter in text if not letter.isascii())
        spelt = (name for name in ("utf-8", "cp1252") if first.encode(name, "ignore") in data and b"\0" not in data)
        sheet.encoding = next(spelt, None)
    return sheet


def _is_json(text: str) -> bool:
    start = "".join(text[:200].split())
    return start.startswith(('{"', "[{", "[["))


def _json_sheet(text: str, path: Path, role: str) -> Sheet:
    document = parse_json(text, path)
    if isinstance(document, dict) and document.get("type") in ("FeatureCollection", "Feature"):
        return geojson_sheet(document, path, role)
    try:
        sheet = python_sheet(document, role)
    except ValueError:
        raise InputError(f"{path}: this JSON is neither GeoJSON nor a table") from None
    sheet.name = str(path)
    return sheet


def _filled(book: Workbook, titles: list[str]) -> list[str]:
    return [title for title in titles if not all(is_blank(cell) for row in book.rows(title) for cell in row)]


def _candidates(book: Workbook, role: str) -> list[str]:
    """A sheet of the role's very name counts even if it is hidden."""
    exact = [title for title in book.titles if title.strip().lower().replace(" ", "_") == role]
    return _filled(book, exact) or _filled(book, [title for title in book.visible if role_of_title(title) == role])


def _pick(book: Workbook, path: Path, role: str, title: str | None) -> Sheet:
    if title is not None:
        named = [each for each in book.titles if each.strip().casefold() == title.strip().casefold()]
        if not named:
            raise InputError(f"{path}: no sheet {shown(title)}; there are {listing(map(shown, book.titles))}")
        return book.sheet(named[0])
    named = _candidates(book, role) or _filled(book, book.visible)
    if not named:
        raise InputError(f"{path}: the workbook is empty")
    sheet = book.sheet(named[0])
    if len(named) > 1:
        choices = sheet_choices(role, named)
        sheet.warnings.append(f"{path}: reading the first of {listing(map(shown, named))}; say which with {choices}")
    return sheet


def sheets_by_role(path: Path, chosen: dict[str, str]) -> dict[str, str]:
    """The title of each table in a workbook that holds a whole problem."""
    book, found = Workbook(read_bytes(path), path), dict(chosen)
    for role in ROLE_WORDS.keys() - chosen.keys():
        named = [title for title in _candidates(book, role) if title not in chosen.values()]
        if len(named) > 1:
            choices = sheet_choices(role, named)
            raise InputError(
                f"{path}: {listing(map(shown, named))} could each hold the {role}; say which with {choices}"
            )
        found |= {role: named[0]} if named else {}
    titles = _filled(book, book.visible)
    if not found:
        raise InputError(
            f"{path}: say what its sheets {listing(map(shown, titles))} hold, as in "
            f"{advised('sheet', 'costs=' + (titles[0] if titles else 'NAME'))} (the roles are {', '.join(ROLE_WORDS)})"
        )
    return found | {"": listing(shown(title) for title in titles if title not in found.values())}
