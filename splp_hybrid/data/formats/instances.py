"""Finding an instance by path or name, and recognising its format by content."""

import logging
import os
import re
import zipfile
from collections.abc import Mapping
from contextlib import nullcontext
from itertools import islice
from pathlib import Path
from typing import Any

from ...problem.arrays import Number, check_size
from ...problem.errors import InputError, listing, shown, suggestion
from ...problem.instance import Instance
from ...problem.rules import ASKED, is_given, with_asked
from ...runtime.files import decode, read_bytes
from ..library import kg
from ..tables.settings import TABLES, check_capacity_options
from ..tables.workbook import is_workbook
from . import graphs, medians, orlib, tsplib, ufllib
from .number_stream import NumberStream, header_counts
from .problems import is_problem_file, read_study, split_options

log = logging.getLogger("splp_hybrid")
FORMATS = ("ufllib", "orlib", "holmberg", "pmedian", "cpmp", "tsplib")
FILE_OPTIONS = ("format", "rounding", "capacities", "capacity")  # those of `read`
_HEADER = re.compile(r"\s*(FILE\s*:[^\n]*\s*)?(\S+)\s+(\S+)(?:[^\S\n]+(\S+)[^\S\n]*(?=\n))?", re.IGNORECASE)
_CAPACITY = re.compile("capacity", re.IGNORECASE)
_TABLE_ENDINGS = (".csv", ".tsv", ".geojson", ".parquet", ".shp", ".gpkg")


def read(
    source: str | os.PathLike[str],
    *,
    format: str | None = None,
    rounding: str | None = None,
    capacities: str | None = None,
    capacity: Number | None = None,
) -> Instance:
    """An instance from a benchmark file, a workbook or a problem file, or a Körkel-Ghosh instance by name.

    ``format`` overrides the guess. A file's capacities count only if ``capacities`` is ``split`` or ``single``, which
    is the default for a capacitated p-median file; ``capacity`` gives every site the same one. ``rounding`` applies to
    distances between points.
    """
    check_capacity_options(capacities, capacity)
    if format not in (None, *FORMATS):
        raise InputError(f"unknown format {shown(format)}; choose from {listing(FORMATS)}")
    given = dict(zip(FILE_OPTIONS, (format, rounding, capacities, capacity), strict=True))
    options: dict[str, Any] = {key: value for key, value in given.items() if value is not None}
    if is_problem_file(source):
        return posed(split_options(read_study(Path(source)).options())[0] | options)
    path = Path(source)
    if not os.path.exists(path) or (path.is_dir() and kg.is_name(str(source))):
        if kg.is_name(str(source)):
            return with_options(kg.by_name(str(source)), options)
        neighbours = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        hint = suggestion(path.name, [*kg.NAMES, *neighbours[:2000]])
        raise InputError(f"{source}: no such file, and not the name of a Körkel-Ghosh instance.{hint}")
    data = read_bytes(path)
    if is_workbook(data) and format is None:
        from ..tables.problem import from_workbook

        return from_workbook(path, **options)
    try:
        return _parse(decode(_without_padding(data, path), path), path, options)
    except InputError as error:
        if path.suffix.lower() in _TABLE_ENDINGS:
            raise InputError(f"{error}. A table goes after --sites, --clients or --costs") from None
        raise


def posed(options: Mapping[str, Any]) -> Instance:
    """From the options that say what a problem is, of a command or of a problem file."""
    given = {key: value for key, value in options.items() if is_given(value)}
    source, has_tables = given.pop("instance", None), given.keys() & TABLES[:4]
    if is_problem_file(source):
        raise InputError(f"{source}: a problem file cannot be the instance of another")
    if source is not None and (has_tables or "format" in given or not _is_workbook(Path(source))):
        changes = {key: given.pop(key) for key in (*ASKED, "opening_cost") if key in given}
        for key in sorted(given.keys() - FILE_OPTIONS):
            name = key.removesuffix("s") if key in ("columns", "sheets") else key.replace("_", "-")
            raise InputError(f"--{name} is for tables, and cannot go with INSTANCE.")
        return with_changes(read(source, **given), changes)
    if not (source or has_tables):
        raise InputError(
            "Give an INSTANCE (a file, or a name such as ga250a-1), or tables with --sites, --clients or --costs."
        )
    if "format" in given:
        raise InputError("--format is for INSTANCE; tables are recognised by their content.")
    from ..tables.problem import from_tables, from_workbook

    return from_workbook(Path(source), **given) if source else from_tables(**given)


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) if path.is_file() else nullcontext() as archive:
            return archive is not None and any(name.startswith("xl/") for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False


def with_changes(instance: Instance, changes: dict[str, Any]) -> Instance:
    """A benchmark instance with other limits, another question, or one ``opening_cost`` for all sites."""
    if changes.keys() <= {"min_sites", "max_sites"}:
        return instance.with_limits(**changes)
    arguments = dict(changes, source=with_asked(instance.source, changes))
    if "opening_cost" in arguments:
        arguments["opening_costs"] = [arguments.pop("opening_cost")] * instance.n_sites
    return instance.variant(**arguments)


def _without_padding(data: bytes, path: Path) -> bytes:
    """Some published files end in NUL bytes, and one has debris after those."""
    text, _, rest = data.partition(b"\0")
    if len(text) < 8 or not text.isascii() or not text[-1:].isspace():
        return data
    if rest.strip(b"\0 \r\n\x1a"):
        log.warning("%s: what follows the NUL bytes at byte %d is ignored.", path, len(text))
    return text


def with_options(instance: Instance, options: dict[str, Any]) -> Instance:
    """Apply the options of ``read`` that the instance's own format has no use for."""
    if "rounding" in options and not instance.geography:
        raise InputError(f"{instance.name}: --rounding is for distances between points")
    if "capacities" not in options or instance.capacities is not None:
        return instance
    if "capacity" not in options:
        raise InputError(f"{instance.name}: it states no capacities; give one for all sites with --capacity X")
    single = options["capacities"] == "single"
    return instance.variant(capacities=options["capacity"], single_source=single, source=instance.source | options)


def _parse(text: str, path: Path, options: dict[str, Any]) -> Instance:
    about: dict[str, Any] = {
        "name": re.sub(r"\.(gz|bz2)$", "", path.name),
        "source": {"path": str(path.absolute())} | options,
    }
    kind = options.get("format")
    if kind == "tsplib" or (kind is None and tsplib.is_tsplib(text)):
        return with_options(tsplib.parse(text, path, options.get("rounding"), about), options)
    header = _HEADER.match(text)
    if not header:
        raise InputError(f"{path}, line 1: expected the numbers of sites and clients")
    place = f"{path}, line {text.count(chr(10), 0, header.start(2)) + 1}: "
    m, n = header_counts([header[2], header[3]], place)
    unstated = not header[1] and _CAPACITY.search(text, 0, 400) is not None
    numbers = NumberStream(_CAPACITY.sub("0       ", text) if unstated else text, header.end(3), path)
    kind = kind or _guess(header, numbers, m, n, unstated)
    if kind == "cpmp":
        return medians.parse(numbers, m, n, options, about)
    if kind != "pmedian":
        if m * n > len(text):
            raise InputError(
                f"{place}the header promises {m:,} sites and {n:,} clients, "
                f"but the file has only {len(text):,} characters"
            )
        check_size(m, n, place)
    if kind in ("orlib", "holmberg"):
        return with_options(orlib.parse(numbers, m, n, kind, unstated, options, about), options)
    p = 0
    if header[4] is not None:
        numbers.skip_to(header.end(4))
        p = header_counts([header[2], header[3], header[4]], place)[2]
    about["source"] |= {"max_sites": p} if p else {}
    parse = graphs.parse if kind == "pmedian" else ufllib.parse
    return with_options(parse(numbers, path, m, n, about | {"max_sites": p or None}), options)


def _guess(header: re.Match[str], numbers: NumberStream, m: int, n: int, unstated: bool) -> str:
    if header[1]:
        return "ufllib"
    count, as_ufllib = len(numbers.values), 1 + m * (n + 2)
    if header[4] is not None and not unstated:
        triples = all(words == 3 for _, words in islice(numbers.lines(), 1, 6)) and n != 1
        if triples and (count == 1 + 3 * n or count not in (as_ufllib, orlib.length(m, n))):
            return "pmedian"
        # A third number on the first line is UflLib's p, unless an OR-Library file just wraps there.
        if count != orlib.length(m, n) or count == as_ufllib:
            return "ufllib"
    if header[4] is None and count != orlib.length(m, n) and n <= m and medians.begins_like_one(numbers):
        return "cpmp"
    return orlib.layout(numbers, m, n)
