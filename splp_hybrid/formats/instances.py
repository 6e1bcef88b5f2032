"""Finding an instance by path or name, and recognising its format by content."""

import os
import re
from pathlib import Path

from ..library import kg
from ..problem.errors import InputError, suggestion
from ..problem.instance import Instance, check_size
from ..runtime.files import read_text
from . import orlib, ufllib
from .number_stream import NumberStream, header_counts

_HEADER = re.compile(r"\s*(FILE\s*:[^\n]*\s*)?(\S+)\s+(\S+)(?:[^\S\n]+(\S+)[^\S\n]*(?=\n))?", re.IGNORECASE)
_CAPACITY = re.compile("capacity", re.IGNORECASE)


def read(source: str | os.PathLike[str]) -> Instance:
    """An instance from a UflLib or OR-Library file, or a Körkel-Ghosh instance by name."""
    path = Path(source)
    if not os.path.exists(path) or (path.is_dir() and kg.is_name(str(source))):
        if kg.is_name(str(source)):
            return kg.by_name(str(source))
        neighbours = os.listdir(path.parent) if os.path.isdir(path.parent) else []
        hint = suggestion(path.name, [*kg.NAMES, *neighbours[:2000]])
        raise InputError(f"{source}: no such file, and not the name of a Körkel-Ghosh instance.{hint}")
    instance = parse_instance(read_text(path), path)
    instance.source = {"path": str(path.absolute())}
    return instance


def parse_instance(text: str, path: Path) -> Instance:
    header = _HEADER.match(text)
    if not header:
        raise InputError(f"{path}, line 1: expected the numbers of sites and clients")
    place = f"{path}, line {text.count(chr(10), 0, header.start(2)) + 1}: "
    m, n = header_counts([header[2], header[3]], place)
    if m * n > len(text):
        raise InputError(
            f"{place}the header promises {m:,} sites and {n:,} clients, but the file has only {len(text):,} characters"
        )
    check_size(m, n, place)
    name = re.sub(r"\.(gz|bz2)$", "", path.name)
    has_capacities = not header[1] and _CAPACITY.search(text, 0, 400) is not None
    if has_capacities:
        text = _CAPACITY.sub("0       ", text)
    numbers = NumberStream(text, header.end(3), path)
    # A third number on the first line is UflLib's p, unless an OR-Library file just wraps there.
    wrapped = len(numbers.values) == orlib.length(m, n) != 1 + m * (n + 2)
    if not header[1] and (header[4] is None or wrapped or has_capacities):
        return orlib.parse(numbers, name, m, n, has_capacities)
    if header[4] is None:
        return ufllib.parse(numbers, path, name, m, n, 0)
    numbers.skip_to(header.end(4))
    return ufllib.parse(numbers, path, name, *header_counts([header[2], header[3], header[4]], place))
