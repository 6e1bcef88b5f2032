"""Writing a result in the format that a file's extension asks for, and reading any of them back."""

import json
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.plan import Plan
from ..problem.result import Result
from ..runtime.documents import checked, parse_json, stamped, to_json, write_document
from ..runtime.files import check_writable, decode, read_bytes, write_text
from ..tables.columns import label_of
from ..tables.sheet import is_workbook, read_sheets, text_grid
from ..tables.writing import csv_text, openpyxl, unescaped, unguarded, write_workbook
from . import certificates, solution_lists
from .claims import Claim
from .sources import stored_source

_FORMAT = "solution"
_CSV_HEADER = ["record", "site", "client", "demand", "cost", "note"]
_SUMMARY_KEYS = ("instance", "status", "objective", "lower_bound", "gap")


def check_output(path: Path, instance: Instance) -> None:
    """Fail before the solve if its result could not be written here."""
    check_writable(path)
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        openpyxl()
    if suffix == ".geojson" and not (instance.geography and instance.geography.spherical):
        raise InputError(f"{path}: GeoJSON needs lat and lon columns for both sites and clients")
    if suffix == ".txt" and instance.is_labelled:
        raise InputError(f"{path}: a .txt list cannot hold labels; use .json, .csv or .xlsx")


def write_solution(result: Result, path: Path) -> None:
    """By extension: .csv, .xlsx, .geojson, .txt; anything else is JSON."""
    document = result.to_dict() | {"source": stored_source(result.instance.source, path)}
    suffix = path.suffix.lower()
    if suffix == ".txt":
        fields: list[Any] = [document[key] for key in ("instance", "objective", "open_sites", "source")]
        write_text(path, solution_lists.format_row(*fields))
    elif suffix in (".csv", ".xlsx", ".geojson"):
        summary = stamped(_FORMAT, {key: document[key] for key in (*_SUMMARY_KEYS, "source")})
        {".csv": _write_csv, ".xlsx": _write_xlsx, ".geojson": _write_geojson}[suffix](Plan(result), summary, path)
    else:
        write_document(path, _FORMAT, document)


def _client_rows(plan: Plan) -> list[tuple[Any, Any, Any, Any]]:
    sites = (plan.instance.site_labels[i] for i in plan.result.assignment)
    return list(zip(sites, plan.instance.client_labels, plan.demands.tolist(), plan.paid.tolist(), strict=True))


def _write_csv(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    about = {key: value for key, value in summary.items() if key != "objective"}
    rows: list[list[Any]] = [
        _CSV_HEADER,
        *(["open", site.label, "", site.load, site.opening_cost, ""] for site in plan.sites),
        *(["assign", *row, ""] for row in _client_rows(plan)),
        ["total", "", "", "", summary["objective"], to_json(about)],
    ]
    text = csv_text(rows)
    write_text(path, text if text.isascii() else "\ufeff" + text)  # the mark tells Excel it is UTF-8


def _write_xlsx(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    split = {"opening_cost": plan.opening_cost, "transport_cost": plan.transport_cost}
    about = summary | split | {"source": to_json(summary["source"])}
    sites = ([s.label, s.clients, s.load, s.opening_cost, s.transport_cost] for s in plan.sites)
    sheets: dict[str, Any] = {
        "Open sites": [["site", "clients", "load", "opening_cost", "transport_cost"], *sites],
        "Assignments": [["site", "client", "demand", "cost"], *_client_rows(plan)],
        "Summary": [["field", "value"], *about.items()],
    }
    write_workbook(path, sheets)


def _write_geojson(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    places = plan.instance.geography
    assert places is not None

    def feature(kind: str, coordinates: Any, **properties: Any) -> dict[str, Any]:
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": properties,
        }

    features = [
        feature(
            "Point",
            places.sites[s.index].tolist(),
            role="site",
            site=s.label,
            clients=s.clients,
            load=s.load,
            opening_cost=s.opening_cost,
        )
        for s in plan.sites
    ]
    ends = zip(places.clients.tolist(), places.sites[plan.assignment].tolist(), strict=True)
    for (site, client, demand, cost), line in zip(_client_rows(plan), ends, strict=True):
        features.append(feature("Point", line[0], role="client", client=client, site=site, demand=demand))
        features.append(feature("LineString", line, role="assignment", client=client, site=site, cost=cost))
    write_text(path, to_json({"type": "FeatureCollection", "splp_hybrid": summary, "features": features}) + "\n")


def read_claims(path: Path) -> list[Claim]:
    """Everything that a file claims. Its format is recognised by content."""
    data = read_bytes(path)
    try:
        if is_workbook(data):
            return [_from_xlsx(read_sheets(data, path), path)]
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


def _claim(document: dict[str, Any], path: Path) -> Claim:
    checked(document, path, _FORMAT, instance=str, open_sites=list)
    served, objective = document.get("assignment"), document.get("objective")
    if isinstance(served, dict):
        served = {label_of(client): label_of(site) for client, site in served.items()}
    elif served is not None:
        served = [label_of(site) for site in served]
    sites, source = [label_of(site) for site in document["open_sites"]], dict(document.get("source", {}))
    objective = None if objective in (None, "") else str(objective)
    return Claim(path, document["instance"], objective, sites, assignment=served, source=source)


def _from_json(document: Any, path: Path) -> list[Claim]:
    if not isinstance(document, dict):
        raise InputError(f"{path}: this is not a splp-hybrid solution or certificate file")
    if str(document.get("format")).endswith(certificates.FORMAT):
        return certificates.parse_certificates(document, path)
    if "features" in document:
        properties = [each["properties"] for each in document["features"]]
        document = document["splp_hybrid"] | {
            "open_sites": [each["site"] for each in properties if each["role"] == "site"],
            "assignment": {each["client"]: each["site"] for each in properties if each["role"] == "client"},
        }
    # What `solve --json` prints is a solution too, though it has no stamp.
    return [_claim(stamped(_FORMAT, document), path)]


def _from_csv(text: str, path: Path) -> Claim:
    grid = [[unguarded(cell.strip()) for cell in row] for row in text_grid(text, path).rows]
    header = next(([cell.lower() for cell in row] for row in grid if "record" in map(str.lower, row)), [])
    rows = [dict(zip(header, row, strict=False)) for row in grid]
    total = {row["record"]: row for row in rows}["total"]
    parts = {
        "objective": total["cost"] if "." in total["cost"] else total["cost"].replace(",", "."),
        "open_sites": [row["site"] for row in rows if row["record"] == "open"],
        "assignment": {row["client"]: row["site"] for row in rows if row["record"] == "assign"},
    }
    return _claim(json.loads(total["note"]) | parts, path)


def _from_xlsx(sheets: dict[str, list[list[Any]]], path: Path) -> Claim:
    sheets = {name: [list(map(unescaped, row)) for row in rows] for name, rows in sheets.items()}
    about = {row[0]: row[1] for row in sheets["Summary"] if len(row) > 1}
    parts = {
        "source": json.loads(about["source"]),
        "open_sites": [row[0] for row in sheets["Open sites"][1:]],
        "assignment": {row[1]: row[0] for row in sheets["Assignments"][1:]},
    }
    return _claim(about | parts, path)
