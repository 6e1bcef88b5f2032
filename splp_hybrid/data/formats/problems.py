"""Problem files: the options of ``solve`` as the keys of a TOML file, with scenarios that override some."""

import json
import os
import re
import tomllib
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ...problem.advice import warn
from ...problem.errors import InputError, listing, shown, suggestion
from ...problem.instance import Instance
from ...problem.options import METHODS, RUN_DEFAULTS, check_number
from ...problem.question import OBJECTIVES
from ...problem.rules import DECAYS, is_given, service_levels
from ...runtime.documents import checked, stamped
from ...runtime.files import decode, read_bytes, write_text
from ..tables.settings import TABLES, Settings

FORMAT, BASE = "problem", "base"
LONGEST, DEEPEST, MOST_SCENARIOS = 1_000_000, 8, 1000  # bytes; and tables, lists and dotted keys within each other
_OF_ONE_RUN = ("start", "checkpoint", "scheduler", "certificate", "output", "report", "title", "plot", "json")
_KINDS = {
    "a path": "costs network supply_costs start checkpoint certificate output report plot",
    "a list of paths": "sites clients plants",
    "a name or a path": "instance config",
    "a text": "objective capacities decay decimal encoding matrix_rows rounding format method scheduler title "
    "diagonal crs measure snap",
    "a whole number": "min_sites max_sites min_per_group max_per_group cover_times iterations seed threads",
    "a number": "radius opening_cost rate unserved_cost max_distance max_straight_line capacity join_within budget "
    "supply_rate time_limit gap target",
    "true or false": "anywhere sum_repeated symmetric json",
    "a list of numbers": "no_route",
    "a list of labels": "open close",
    "a list of texts": "service where",
    "a table of texts": "columns sheets",
}
_KIND_OF = {key: kind for kind, keys in _KINDS.items() for key in keys.split()}
_TYPES = {
    "a whole number": (int,),
    "a number": (int, float),
    "a list of numbers": (int, float),
    "true or false": (bool,),
}
_CHOICES: dict[str, Collection[str]] = {"objective": OBJECTIVES, "decay": DECAYS, "method": METHODS}
_ALIASES = {"column": "columns", "sheet": "sheets", "scenarios": "scenario"}
_KEY_PART = r"""(?:[\w-]++|"[^"\n]{0,200}+"|'[^'\n]{0,200}+')"""
_LONG_KEY = re.compile(rf"(?:^|[{{,\[])[ \t]*+(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{DEEPEST}}}", re.MULTILINE)
_PREAMBLE = """\
# A problem for `splp-hybrid solve` and `splp-hybrid compare`. Keys are the options of `solve`, and paths
# start from this file. An empty column name says that the table has no such column.
# A scenario overrides keys, and `false` takes one away. Add scenarios at the end:
#   [scenario.smaller]
#   max_sites = 3
"""


@dataclass(frozen=True)
class Study:
    """Paths in its options can be opened as they are. None stands for a key that is taken away."""

    path: Path
    base: dict[str, Any]
    scenarios: dict[str, dict[str, Any]]

    @property
    def names(self) -> list[str]:
        return [BASE, *self.scenarios]

    def options(self, name: str | None = None) -> dict[str, Any]:
        if name not in (None, *self.names):
            hint = suggestion(str(name), self.names)
            raise InputError(f"{self.path}: no scenario {shown(name)}; there are {listing(self.names)}.{hint}")
        return overridden(self.base, self.scenarios.get(str(name), {}))


def is_problem_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) and str(source).lower().endswith(".toml")


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Those that say what the problem is, and those that say how it is solved."""
    problem = {key: value for key, value in options.items() if key not in (*RUN_DEFAULTS, *_OF_ONE_RUN)}
    return problem, {key: options[key] for key in RUN_DEFAULTS if key in options}


def overridden(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Columns and sheets change one by one. What belongs to a table or an option goes when that does."""
    gone = {role for role in TABLES if role in changes and changes[role] is None}
    gone |= {"supply_costs", "supply_rate"} if "plants" in gone else set()
    gone |= {"capacity"} if changes.get("capacities", "") is None else set()
    options = {key: value for key, value in {**base, **changes}.items() if key not in gone or key in changes}
    bare = {key for key in changes.get("columns") or () if "." not in key}

    def stays(key: str) -> bool:
        role, _, field = key.rpartition(".")
        return role not in gone and not (field in bare and role not in ("plants", "supply_costs"))

    replaced = gone | {role for role in TABLES if role in changes and changes[role] != base.get(role)}
    kept = {
        "columns": {key: text for key, text in (base.get("columns") or {}).items() if stays(key)},
        "sheets": {role: title for role, title in (base.get("sheets") or {}).items() if role not in replaced},
    }
    options |= {key: own | (changes.get(key) or {}) for key, own in kept.items() if changes.get(key, {}) is not None}
    if "where" not in changes:
        options["where"] = [text for text in base.get("where") or () if text.partition(":")[0].strip() not in gone]
    for key, other in (("open", "close"), ("close", "open")):
        if key not in changes:
            options[key] = [label for label in base.get(key) or () if label not in (changes.get(other) or ())]
    return {key: value for key, value in options.items() if is_given(value)}


def read_study(path: Path) -> Study:
    if len(data := read_bytes(path)) > LONGEST:
        raise InputError(f"{path}: it has {len(data):,} bytes; the limit for a problem file is {LONGEST:,}")
    text, too_deep = decode(data, path), InputError(f"{path}: its keys or values are nested more than {DEEPEST} deep")
    if _LONG_KEY.search(re.sub(r"(?m)^\s*#.*", "", text)):
        raise too_deep
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        advice = "; write a Windows path with / or in single quotes" * (
            "\\" in text and bool(re.search("escape|hex", str(error)))
        )
        raise InputError(f"{path}: bad TOML: {str(error)[:200]}{advice}") from None
    if _is_deeper(document, DEEPEST):
        raise too_deep
    stamp = stamped(FORMAT, {})
    is_stamped = str(document.get("format")).startswith("splp-hybrid-")
    checked(
        stamp | {key: document.pop(key) for key in ("version", *["format"] * is_stamped) if key in document},
        path,
        FORMAT,
    )
    scenarios = document.pop("scenario" if "scenario" in document else "scenarios", {})
    if not isinstance(scenarios, dict) or not all(isinstance(each, dict) for each in scenarios.values()):
        raise InputError(f"{path}: each scenario is a table of its own, as in [scenario.smaller]")
    if BASE in scenarios or len(scenarios) > MOST_SCENARIOS:
        raise InputError(
            f"{path}: it may have {MOST_SCENARIOS:,} scenarios, and {BASE} is the name of the problem itself"
        )
    reader = _Keys(path, text)
    return Study(
        path, reader.options(document, None), {name: reader.options(each, name) for name, each in scenarios.items()}
    )


def _is_deeper(value: Any, levels: int) -> bool:
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return any(not levels or _is_deeper(each, levels - 1) for each in inner)


class _Keys:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text

    def options(self, table: Mapping[str, Any], scenario: str | None) -> dict[str, Any]:
        options: dict[str, Any] = {}
        for spelt, value in table.items():
            key = _ALIASES.get(spelt, spelt).replace("-", "_")
            key = "format" if key == "instance_format" else key
            try:
                if key not in _KIND_OF:
                    hint = suggestion(key, [*_KIND_OF, "scenario"], surely=True)
                    raise InputError(f"unknown key {shown(spelt)}.{hint}")
                if key in options:
                    raise InputError(f"the key {key} is given twice")
                options[key] = None if value is False else _in_range(key, self._value(key, value))
            except InputError as error:
                raise InputError(f"{self._place(spelt, scenario)}: {error}") from None
        return options

    def _place(self, key: str, scenario: str | None) -> str:
        header = scenario and re.search(rf"(?m)^[ \t]*\[.{{0,20}}{re.escape(scenario)}[\"' ]?\]", self._text)
        line = re.compile(rf"(?m)^[ \t]*[\[\"']?{re.escape(key)}[\"' \t]*[=.\]]")
        found = line.search(self._text, header.end() if header else 0)
        number = f", line {self._text.count(chr(10), 0, found.start()) + 1}" if found else ""
        return f"{self._path}{number}" + (f", scenario {shown(scenario)}" if scenario is not None else "")

    def _value(self, key: str, value: Any) -> Any:
        kind = _KIND_OF[key]
        if key == "service":
            return [list(level) for level in service_levels(value)]
        if key == "where" and isinstance(value, dict):
            value = [f"{role}:{text}" for role, each in value.items() for text in listed(each)]
        if kind == "a table of texts":
            return pairs_of(key, listed(value)) if not isinstance(value, dict) else dict(_flattened(key, value))
        items = listed(value) if kind.startswith("a list") else [value]
        types = (str, int) if kind == "a list of labels" else _TYPES.get(kind, (str,))
        if any(type(each) not in types or each != each or "\0" in str(each) for each in items):
            kind = {"a list of paths": "a path, or a list", "a list of numbers": "a number, or a list"}.get(kind, kind)
            raise InputError(f"{key} must be {kind}, not {shown(value)}")
        if kind == "a list of paths":
            return mapped(self._path.parent.joinpath, value)
        if kind.startswith("a list"):
            return value if kind == "a list of numbers" else list(map(str, items))
        if kind == "a path" or (
            kind == "a name or a path" and (os.path.exists(self._path.parent / value) or "." in value)
        ):
            return self._path.parent / value
        return value


def _in_range(key: str, value: Any) -> Any:
    """What is wrong whatever the other keys say is refused here, where its line is known."""
    if key in _CHOICES and value not in _CHOICES[key]:
        hint = suggestion(value, _CHOICES[key])
        raise InputError(f"{key} must be one of {listing(_CHOICES[key])}, not {shown(value)}.{hint}")
    if key in {each.name for each in fields(Settings)}:
        Settings(**{"capacities": "split", key: value})
    elif _KIND_OF[key] == "a whole number" or key in ("time_limit", "gap"):
        check_number(key, value)
    return value


def listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def mapped(function: Callable[[Any], Any], value: Any) -> Any:
    """One result for one value, and a list for a list."""
    return list(map(function, value)) if isinstance(value, list) else function(value)


def _flattened(key: str, table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(key, value, f"{prefix}{name}.")
        elif value is False or type(value) in (str, int, float):
            yield (prefix + name).replace("-", "_"), "" if value is False else str(value)
        else:
            raise InputError(f"{key}.{prefix}{name} must be a text, not {shown(value)}")


def pairs_of(key: str, texts: Any) -> dict[str, str]:
    """``columns`` or ``sheets``, as the command line spells them."""
    usage = {
        "columns": "FIELD=HEADER, as in --column demand=Pallets",
        "sheets": "ROLE=NAME, as in --sheet sites=Depots",
    }
    if any(not isinstance(text, str) or "=" not in text for text in texts):
        raise InputError(f"--{key[:-1]} takes {usage[key]}.")
    pairs = [(name.strip().replace("-", "_"), value) for name, _, value in (text.partition("=") for text in texts)]
    last = dict(pairs)
    for name in dict.fromkeys(name for name, value in pairs if value != last[name]):
        warn(f"--{key[:-1]} is given more than once for {name}; only the last counts, {shown(last[name])}.")
    return last


def write_study(path: Path, instance: Instance, run: Mapping[str, Any], origin: Study | None = None) -> None:
    """With each guess pinned. It keeps the scenarios of the file that it comes from, or else of the one it replaces."""
    source = {key: value for key, value in instance.source.items() if key != "rules"}
    if not is_problem_file(path):
        raise InputError(f"{path}: the name of a problem file must end in .toml")
    if not source:
        raise InputError(f"{path}: a problem file needs tables that are files, or an instance that has a name")
    if "path" in source or "name" in source:
        source = {"instance": Path(source.pop("path")) if "path" in source else source.pop("name"), **source}
    pins = instance.reading.pins if instance.reading else {}
    how = {key: run[key] for key, usual in RUN_DEFAULTS.items() if run.get(key, usual) != usual}
    if isinstance(config := how.pop("config", None), str | os.PathLike):
        how["config"] = Path(config) if os.path.isfile(config) else config
    options = source | pins | how
    origin = origin or (read_study(path) if path.is_file() and path.stat().st_size else None)
    parts = [_PREAMBLE + _lines(stamped(FORMAT, {}), path) + "\n" + _lines(_renamed(options), path, keeps_empty=False)]
    for name, changes in origin.scenarios.items() if origin else ():
        parts.append(f"[scenario.{_key(name)}]\n{_lines(_renamed(changes), path)}")
    write_text(path, "\n".join(parts))


def _renamed(options: Mapping[str, Any]) -> dict[str, Any]:
    return {"instance_format" if key == "format" else key: value for key, value in options.items()}


def _lines(options: Mapping[str, Any], file: Path, keeps_empty: bool = True) -> str:
    """Dotted keys stand in for tables, so that a key added at the end still belongs to the problem."""
    lines = []
    for key, value in sorted(options.items(), key=lambda item: isinstance(item[1], dict)):
        if isinstance(value, dict):
            lines += [f"{key}.{'.'.join(map(_key, name.split('.')))} = {_text(text)}" for name, text in value.items()]
        elif keeps_empty or is_given(value):
            is_path = value is not None and (
                isinstance(value, Path) or _KIND_OF.get(key) in ("a path", "a list of paths")
            )
            value = [f"{share}:{distance}" for share, distance in value] if key == "service" and value else value
            if is_path:
                value = mapped(lambda path: relative_path(str(path), file), value)
            lines.append(f"{key} = {_text(value)}")
    return "".join(f"{line}\n" for line in lines)


def relative_path(path: str | Path, file: Path) -> str:
    """As seen from the folder of this file."""
    try:
        return Path(os.path.relpath(path, file.absolute().parent)).as_posix()
    except ValueError:  # on another drive
        return str(path)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
    return "false" if value is None else str(value).lower()
