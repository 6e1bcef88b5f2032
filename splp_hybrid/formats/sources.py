"""How a stored result points to its instance."""

import os
from pathlib import Path
from typing import Any

from ..library import kg
from ..problem.errors import InputError, shown, suggestion
from ..problem.instance import Instance
from .instances import read

_PATH_KEYS = ("path", "sites", "clients", "costs")
_TABLE_OPTIONS = {
    "rate": int | float,
    "max_distance": int | float,
    "columns": dict,
    "decimal": str,
    "encoding": str,
    "matrix_rows": str,
}


def stored_source(source: dict[str, Any], file: Path) -> dict[str, Any]:
    """An instance's source with paths relative to ``file``, so that both can move together."""

    def relative(path: str) -> str:
        try:
            return Path(os.path.relpath(path, file.absolute().parent)).as_posix()
        except ValueError:  # on another drive
            return path

    return {key: relative(value) if key in _PATH_KEYS else value for key, value in source.items()}


def find_instance(name: str, source: dict[str, Any], file: Path, folder: Path | None) -> Instance:
    """The instance of a claim in ``file``: under ``folder``, beside the file, or by its name."""

    def locate(path: object) -> Path | None:
        text = str(path)
        names = [Path(text).name + ending for ending in ("", ".txt", ".gz", ".bz2", ".txt.gz", ".txt.bz2")]
        places = [folder / each for each in names] if folder else []
        places += [file.parent / text, *(file.parent / each for each in names)]
        found = next((p for p in places if os.path.isfile(p) and not p.samefile(file)), None)
        if found is None and folder and not kg.is_name(text):
            below = (Path(top, each) for top, _, files in os.walk(folder) for each in names if each in files)
            found = next(below, None)
        return found

    def required(path: object) -> Path:
        if (found := locate(path)) is None:
            hint = suggestion(str(path), kg.NAMES) or " Use --instances to name its folder."
            raise InputError(f"instance {shown(path)} not found.{hint}")
        return found

    if "sites" in source:
        from ..tables.problem import from_tables

        tables: dict[str, Any] = {key: required(source[key]) for key in _PATH_KEYS[1:] if key in source}
        options = {key: source[key] for key, kind in _TABLE_OPTIONS.items() if isinstance(source.get(key), kind)}
        instance = from_tables(**tables, **options)
    elif "path" not in source and kg.is_name(name) and ("name" in source or locate(name) is None):
        instance = kg.by_name(name)
    else:
        instance = read(required(source.get("path", name)))
    return instance.with_limits(source.get("min_sites"), source.get("max_sites"))
