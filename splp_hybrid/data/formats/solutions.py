"""Writing a result in the format that a file's extension asks for, and reading any of them back."""

import json
import mimetypes
from pathlib import Path
from typing import Any

from ...problem.errors import InputError, listing
from ...problem.instance import Instance
from ...problem.plan import Plan
from ...problem.projections import geo
from ...problem.result import Result
from ...runtime.documents import checked, parse_json, stamped, write_document
from ...runtime.files import check_writable, decode, format_suffix, read_bytes, write_text
from ..tables.opening import GEOPACKAGE, PARQUET
from ..tables.sheet import label_of
from ..tables.text import text_sheet
from ..tables.workbook import Workbook, is_workbook
from ..tables.writing import openpyxl, unescaped, unguarded
from . import certificates, solution_lists
from .claims import Claim, stated_in
from .solution_maps import STAMP, read_geopackage, read_trips, write_geojson, write_geopackage, write_parquet
from .solution_tables import write_csv, write_xlsx
from .sources import stored_source, version_for

_FORMAT = "solution"
_SUMMARY_KEYS = ("instance", "status", "objective", "lower_bound", "gap")
_NOT_IN_A_LIST = "a .txt list cannot hold these rules; use .json, .csv or .xlsx"
_SHEET_ROWS = 2**20 - 1
_WRITERS = {".csv": write_csv, ".xlsx": write_xlsx, ".geojson": write_geojson, ".gpkg": write_geopackage}
_WRITERS |= dict.fromkeys((".parquet", ".geoparquet", ".pq"), write_parquet)
# Extensions of other formats, beside those that Python knows.
_FOREIGN = (
    ".shp .dbf .shx .kml .kmz .gml .gpx .fgb .gdb .topojson .graphml .sqlite .db .feather .arrow .orc .pkl .pickle "
    ".rds .ods .xlsm .xlsb .numbers .docx .odt .pptx .md .tex .toml .yaml .yml .mps .lp .tab .xz .zst .7z"
)


def check_output(path: Path, instance: Instance) -> None:
    """Fail before the solve if its result could not be written here."""
    check_writable(path)
    suffix, places = format_suffix(path), instance.geography
    is_known = suffix in _FOREIGN.split() or suffix in mimetypes.MimeTypes().types_map[True]
    if is_known and suffix not in (own := (".json", *_WRITERS, ".txt")):
        page = ", or give --report for a page" * (suffix in (".html", ".htm"))
        raise InputError(f"{path}: a plan cannot be written as {suffix}; end the name in {listing(own, 9)}{page}")
    if suffix == ".gpkg":
        geo("pyogrio")
        if path.suffix.lower() != suffix:
            raise InputError(f"{path}: no program opens a packed GeoPackage; end the name in .gpkg")
    if suffix == ".xlsx":
        openpyxl()
        rows = instance.n_clients + instance.n_sites * instance.splits_demand
        if rows > _SHEET_ROWS:
            raise InputError(f"{path}: a sheet holds {_SHEET_ROWS:,} rows, and the plan may need {rows:,}; use .csv")
    if suffix == ".geojson" and not (places and (places.spherical or places.crs)):
        raise InputError(f"{path}: GeoJSON needs lat and lon for both sites and clients, or x and y with --crs CODE")
    if suffix == ".txt" and instance.is_labelled:
        raise InputError(f"{path}: a .txt list cannot hold labels; use .json, .csv or .xlsx")
    if suffix == ".txt" and (instance.has_rules or version_for(instance.source) > 1):
        raise InputError(f"{path}: {_NOT_IN_A_LIST}")
    if suffix == ".txt" and instance.capacities is not None:
        raise InputError(f"{path}: a .txt list cannot hold who serves whom; use .json, .csv or .xlsx")


def write_solution(result: Result, path: Path) -> None:
    """By extension. One that names no format gets JSON."""
    document = result.to_dict() | {"source": stored_source(result.instance.source, path)}
    suffix, version = format_suffix(path), 2 if result.has_rules else version_for(result.instance.source)
    if suffix == ".txt":
        if version > 1:
            raise InputError(f"{path}: {_NOT_IN_A_LIST}")
        fields: list[Any] = [document[key] for key in ("instance", "objective", "open_sites", "source")]
        write_text(path, solution_lists.format_row(*fields))
    elif suffix in _WRITERS:
        keys = (*_SUMMARY_KEYS, *["upper_bound"] * result.instance.question.maximises, "source")
        more = ["extensions", *["costs", "service", "limits"] * (suffix not in (".csv", ".xlsx"))]
        summary = stamped(_FORMAT, {key: document[key] for key in (*keys, *more) if key in document}, version)
        _WRITERS[suffix](Plan(result), summary, path)
    else:
        write_document(path, _FORMAT, document, version)


def read_claims(path: Path) -> list[Claim]:
    """Everything that a file claims. Its format is recognised by content."""
    data = read_bytes(path)
    try:
        if is_workbook(data):
            return [_from_xlsx(Workbook(data, path), path)]
        if data.startswith((GEOPACKAGE, PARQUET)):
            return [_from_map(*read_trips(data, path) if data.startswith(PARQUET) else read_geopackage(path), path)]
        text = decode(data, path)
        if text.lstrip().startswith(("{", "[")):
            return _from_json(parse_json(text, path), path)
        if f'splp-hybrid-{_FORMAT}"' in text:
            return [_from_csv(text, path)]
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, AttributeError, ValueError, RecursionError) as error:
        raise InputError(f"{path}: a part of the solution is missing or malformed ({error})") from None
    if solution_lists.is_assignment(text):
        return solution_lists.parse_assignment(text, path)
    return solution_lists.parse_rows(text, path)


def _claim(document: dict[str, Any], path: Path, has_figures: bool = True) -> Claim:
    checked(document, path, _FORMAT, instance=str, open_sites=list)
    served, objective = document.get("assignment"), document.get("objective")
    if isinstance(served, dict):
        served = {label_of(client): label_of(site) for client, site in served.items()}
    elif isinstance(served, list):
        served = [label_of(site) for site in served]
    elif served is not None:
        raise TypeError("the assignment must be a list or an object")
    sites, source = [label_of(site) for site in document["open_sites"]], dict(document.get("source", {}))
    objective = None if objective in (None, "") else str(objective)
    flows = document.get("shipments")
    if flows is not None:
        flows = [(label_of(each["site"]), label_of(each["client"]), str(each["share"])) for each in flows]
    parts: dict[str, Any] = {
        "assignment": served,
        "shipments": flows,
        "stated": stated_in(document),
        "has_figures": has_figures,
    }
    return Claim(path, document["instance"], objective, sites, source=source, **parts, **_decided(document))


def _decided(document: dict[str, Any]) -> dict[str, Any]:
    """What a plan says beyond its sites and flows."""
    rows = {
        "built": ("site", "size", "units"),
        "plants": ("plant", "size", "units"),
        "supplies": ("plant", "site", "amount"),
    }
    parts: dict[str, Any] = {
        key: [tuple(label_of(row.get(field)) for field in fields) for row in document[key]]
        for key, fields in rows.items()
        if document.get(key) is not None
    }
    if document.get("positions") is not None:
        axes = (("lon", "lat") if "lon" in row else ("x", "y") for row in document["positions"])
        located = zip(document["positions"], axes, strict=True)
        parts["positions"] = {label_of(row["site"]): tuple(label_of(row[axis]) for axis in own) for row, own in located}
    if document.get("extensions") is not None:
        parts["extensions"] = [str(name) for name in document["extensions"]]
    return parts


def _opened(
    sites: list[dict[str, Any]], plants: list[dict[str, Any]], supplies: list[dict[str, Any]]
) -> dict[str, Any]:
    """A document's account of what opens, from a row for each site, plant and supply."""
    given = sites[0].keys() if sites else set()
    parts = {"open_sites": [row["site"] for row in sites], "plants": plants or None, "supplies": supplies or None}
    return parts | {
        "built": sites if given & {"size", "units"} else None,
        "positions": sites if given & {"x", "lon"} else None,
    }


def _served(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """A document's account of who serves whom, from a row per flow."""
    if rows and "share" in rows[0]:
        return {"shipments": rows}
    served = {row["client"]: row["site"] for row in rows}
    if len(served) < len(rows):
        raise ValueError("a client is assigned twice")
    return {"assignment": served}


def _from_json(document: Any, path: Path) -> list[Claim]:
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a splp-hybrid solution or certificate file")
    if str(document.get("format")).endswith(certificates.FORMAT):
        return certificates.parse_certificates(document, path)
    if "features" in document:
        return [_from_map(document[STAMP], [each["properties"] for each in document["features"]], path)]
    # What `solve --json` prints is a solution too, though it has no stamp.
    return [_claim(stamped(_FORMAT, document), path, has_figures=False)]


def _from_map(summary: dict[str, Any], features: list[dict[str, Any]], path: Path) -> Claim:
    *opened, flows = (
        [each for each in features if each["role"] == role] for role in ("site", "plant", "supply", "client")
    )
    return _claim(stamped(_FORMAT, summary | _opened(*opened) | _served(flows)), path)


def _from_csv(text: str, path: Path) -> Claim:
    grid = [[unguarded(cell.strip()) for cell in row] for row in text_sheet(text, path, by_columns=False).rows]
    header = next(([cell.lower() for cell in row] for row in grid if "record" in map(str.lower, row)), [])
    rows = [dict(zip(header, row, strict=False)) for row in grid]
    total = {row["record"]: row for row in rows}["total"]
    for row in rows:
        row["amount"] = row.get("demand", "")
        row |= {key: row[key].replace(",", ".") for key in row.keys() & {"share", "amount", "x", "y", "lon", "lat"}}
    parts: dict[str, Any] = {
        "objective": total["cost"] if "." in total["cost"] else total["cost"].replace(",", "."),
        **_opened(*([row for row in rows if row["record"] == kind] for kind in ("open", "plant", "supply"))),
        **_served([row for row in rows if row["record"] == "assign"]),
    }
    return _claim(json.loads(total["note"]) | parts, path)


def _from_xlsx(book: Workbook, path: Path) -> Claim:
    filled = {name: (row for row in book.rows(name) if any(map(label_of, row))) for name in book.titles}
    sheets = {name: [list(map(unescaped, row)) for row in rows] for name, rows in filled.items()}

    def records(title: str) -> list[dict[str, Any]]:
        header, *rows = sheets.get(title, [[]]) if title in ("Plants", "Supplies") else sheets[title]
        return [dict.fromkeys(header) | dict(zip(header, row, strict=False)) for row in rows]

    about = {row[0]: row[1] for row in sheets["Summary"] if len(row) > 1}
    parts = {
        **{key: json.loads(about[key]) for key in ("source", *about.keys() & {"extensions"})},
        **_opened(*map(records, ("Open sites", "Plants", "Supplies"))),
        **_served(records("Assignments")),
    }
    return _claim(about | parts, path)
