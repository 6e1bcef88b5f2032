"""How a stored result points to its instance."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...problem.errors import InputError, shown, suggestion
from ...problem.instance import Instance
from ...problem.rules import ASKED, RULE_NAMES
from ..library import kg
from ..tables.expressions import as_formula
from ..tables.headers import NAMED_FIELDS
from ..tables.settings import TABLES, Settings
from .instances import FILE_OPTIONS, read, with_changes, with_options
from .problems import listed, mapped, relative_path

_PATH_KEYS = ("path", *TABLES)
_SINCE_VERSION_2 = {*RULE_NAMES, "plants", "supply_costs", "supply_rate", "where", "sum_repeated"}
_SINCE_VERSION_2 |= {"diagonal", "symmetric", "crs", "measure", "snap", "join_within"}


def stored_source(source: dict[str, Any], file: Path) -> dict[str, Any]:
    """An instance's source with paths relative to ``file``, so that both can move together."""
    return {
        key: mapped(lambda path: relative_path(path, file), value) if key in _PATH_KEYS else value
        for key, value in source.items()
    }


def version_for(source: Mapping[str, Any]) -> int:
    """The oldest version of a stored file that can hold this source, so that older releases read all they can."""
    columns = source.get("columns", {}).items()
    is_new = any(key.rpartition(".")[2] in NAMED_FIELDS or as_formula(text) for key, text in columns)
    is_new = is_new or any(isinstance(source.get(key), list) for key in (*TABLES, "no_route"))
    return 2 if is_new or source.keys() & _SINCE_VERSION_2 else 1


def origin_of(instance: Instance) -> tuple[list[str], dict[str, Any]]:
    """The files that an instance was read from, and every option that shaped it."""
    source, usual = instance.source, Settings().stored()
    files = list(
        dict.fromkeys(os.path.normpath(path) for key in _PATH_KEYS if key in source for path in listed(source[key]))
    )
    options = {
        key: value for key, value in source.items() if key not in (*_PATH_KEYS, "name") and value != usual.get(key)
    }
    return files, options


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

    asked = {key: source[key] for key in ASKED if source.get(key) is not None}
    options = {key: source[key] for key in FILE_OPTIONS if key in source}
    try:
        if tables := {key: mapped(required, source[key]) for key in TABLES if key in source}:
            from ..tables.problem import pose

            return pose(tables, Settings.restored(source), asked)
        if "path" not in source and kg.is_name(name) and ("name" in source or locate(name) is None):
            instance = with_options(kg.by_name(name), options)
        else:
            instance = read(required(source.get("path", name)), **options)
        return with_changes(instance, asked | {key: source[key] for key in ["opening_cost"] if key in source})
    except (TypeError, OverflowError):
        raise InputError(f"{file}: the source of the instance has an option of the wrong type or size") from None
