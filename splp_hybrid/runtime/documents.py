"""Our own JSON formats. Each document names its kind and version."""

import json
from pathlib import Path
from typing import Any

from ..problem.errors import InputError, shown
from .files import write_text

# Version 2 of these kinds has rules, or ways of reading, that a reader of version 1 would pass over.
_NEWEST = {"solution": 2, "certificate": 2, "tree-certificate": 2}


def stamped(kind: str, fields: dict[str, Any], version: int = 1) -> dict[str, Any]:
    return {"format": f"splp-hybrid-{kind}", "version": version, **fields}


def write_document(path: Path, kind: str, fields: dict[str, Any], version: int = 1, expendable: bool = False) -> None:
    """One field a line."""
    lines = (f" {json.dumps(key)}: {to_json(value)}" for key, value in stamped(kind, fields, version).items())
    write_text(path, "{\n" + ",\n".join(lines) + "\n}\n", expendable)


def to_json(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=str)


def parse_json(text: str, path: Path) -> Any:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}, column {error.colno}: bad JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: bad JSON: nested too deeply, or a number is too long") from None


def parse_document(text: str, path: Path, kind: str, **required: Any) -> dict[str, Any]:
    return checked(parse_json(text, path), path, kind, **required)


def checked(document: Any, path: Path, kind: str, **required: Any) -> dict[str, Any]:
    """The document, if it is of this kind, of a known version, and has fields of these types."""
    if not isinstance(document, dict) or document.get("format") != f"splp-hybrid-{kind}":
        raise InputError(f"{path}: this is not a splp-hybrid {kind} file")
    if isinstance(version := document.get("version"), str):
        raise InputError(f"{path}: the version must be a number without quotes, not {shown(version)}")
    if version not in range(1, (newest := _NEWEST.get(kind, 1)) + 1):
        raise InputError(
            f"{path}: {kind} format version {shown(version)} is not known to this "
            f"release, which reads {'up to ' * (newest > 1)}version {newest}; upgrade splp-hybrid"
        )
    for key, expected in required.items():
        if not isinstance(document.get(key), expected):
            raise InputError(f"{path}: the field '{key}' is missing or of the wrong type")
    return document
