"""A tier from its table: the sites, or the plants."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...problem.arguments import MOST_UNITS
from ...problem.arrays import Array
from ...problem.errors import InputError, shown
from ...problem.tier import Tier
from . import attributes
from .columns import Table, first_repeat
from .matching import Roster


def read_tier(roster: Roster, labels: Sequence[Any], given: Mapping[str, Array | None]) -> Tier:
    """``given`` has, per place, the opening costs and capacities that do not come from the table's own columns."""
    table, has_sizes = roster.table, "size" in roster.table
    arrays = {name: values[roster.places] for name, values in given.items() if values is not None} | _numbers(table)
    meanings, groups = attributes.statuses(table), None
    if "group" in table:
        groups = tuple(roster.same(_words(table, "group"), "group").tolist())
    if not has_sizes:
        arrays = {name: roster.same(values, name.replace("_", " ")) for name, values in arrays.items()}
        meanings, place, sizes = roster.same(meanings, "status"), np.arange(len(labels)), None
        opened, closed = meanings == "open", meanings == "closed"
    else:
        place, names = roster.places, _sizes(table, roster.places)
        opened = np.bincount(place, meanings == "open") > 0
        closed = np.bincount(place, meanings != "closed") == 0
        # A size that must be open rules out the others, and one that is closed only itself.
        kept = np.where(opened[place], meanings == "open", (meanings != "closed") | closed[place])
        place, sizes, arrays = place[kept], tuple(names[kept].tolist()), {k: each[kept] for k, each in arrays.items()}
    forced_open, forced_closed = (tuple(np.flatnonzero(each).tolist()) for each in (opened, closed))
    about: dict[str, Any] = {
        "sizes": sizes,
        "groups": groups,
        "forced_open": forced_open,
        "forced_closed": forced_closed,
    }
    return Tier(roster.noun, labels, place, **dict(about, **arrays))


def _words(table: Table, field: str) -> Array:
    labels, codes = table.words(table.fields[field])
    return np.array(list(labels), object)[codes]


def _sizes(table: Table, place: Array) -> Array:
    codes = place * len(table) + table.words(table.fields["size"])[1]
    names = _words(table, "size")
    if len(np.unique(codes)) < len(codes):
        row, earlier = first_repeat(codes)
        raise InputError(f"{table.place(row)}: it repeats the size {shown(names[row])} of {table.place(earlier)}")
    return names


def _numbers(table: Table) -> dict[str, Array]:
    """Per row, under the names that a tier has for them."""
    arrays = {}
    if "opening_cost" in table:
        arrays["opening_costs"] = table.numbers("opening_cost")
    if "capacity" in table:
        arrays["capacities"] = table.numbers("capacity", 0, rule="a capacity cannot be negative")
    if "unit_cost" in table:
        arrays["unit_costs"] = table.numbers("unit_cost", -1e50, 1e50, "use larger units")
    if "min_load" in table:
        arrays["min_loads"] = attributes.not_negative(table, "min_load")[0]
    if "max_units" in table:
        values, given = attributes.not_negative(table, "max_units")
        if (faulty := (values % 1 != 0) | (values > MOST_UNITS)).any():
            place, value = table.place(row := int(faulty.argmax()), "max_units"), values[row]
            raise InputError(
                f"{place}: {value} is not a whole number of at most {MOST_UNITS:,}; floor(...) rounds down"
            )
        arrays["max_units"] = np.where(given, values, 1).astype(np.int64)
    return arrays
