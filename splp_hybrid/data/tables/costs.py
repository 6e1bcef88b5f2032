"""A table of costs, long or as a matrix, joined to the sites and clients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...problem.advice import advised
from ...problem.arguments import DistinctLabels
from ...problem.arrays import Array
from ...problem.errors import InputError, listing, shown
from .columns import Table, first_repeat, first_row
from .ends import Rosters, choose_ends
from .headers import RULES, SIDES, TRIP_WORDS, words_of
from .matching import Roster, warn_of_lookalikes
from .sheet import Column
from .values import is_endless

SIDE_OF = {"opening_cost": 0, "capacity": 0, "demand": 1}
_FEW_MARKS = 5  # more are not worth an option each


@dataclass
class Entries:
    """What a cost table says: one entry per pair that has a cost."""

    table: Table
    labels: list[Sequence[str]]  # of the sites and of the clients
    site: Array
    client: Array
    length: Array
    place: Callable[[int], str]
    barred: Callable[[], tuple[Array, Array]]  # finds the pairs that are said to have no route, not just left out
    extras: dict[str, Array] = field(default_factory=dict)  # opening costs, capacities or demands that stand in it

    @property
    def listed(self) -> tuple[Array, Array, Array, tuple[int, int]]:
        return self.site, self.client, self.length, (len(self.labels[0]), len(self.labels[1]))

    def keep(self, wanted: Array) -> None:
        if not wanted.all():
            kept, place = np.flatnonzero(wanted), self.place
            self.site, self.client, self.length = self.site[kept], self.client[kept], self.length[kept]
            self.place = lambda k: place(int(kept[k]))

    def drop_marks(self, marks: Sequence[float]) -> None:
        """These values mean that there is no route. A 0 may as well be an empty cell, or a place's trip to itself."""
        is_mark, earlier = np.isin(self.length, marks), self.barred
        site, client = (end[is_mark & (self.length != 0)] for end in (self.site, self.client))

        def barred() -> tuple[Array, Array]:
            sites, clients = earlier()
            return np.append(sites, site), np.append(clients, client)

        self.barred = barred
        self.keep(~is_mark)


def are_endless(column: Column, rows: Array) -> Array:
    words, codes = column.take(rows).labels
    return np.array(list(map(is_endless, words)), bool)[codes]


def joined(roster: Roster | None, labels: Sequence[str], place: Callable[[int], str]) -> tuple[Sequence[str], Array]:
    """The sites or clients, and which of them each label names."""
    if roster is None:
        return DistinctLabels(labels), np.arange(len(labels))
    rows = roster.rows_of(labels, place)
    return roster.ids(), rows


def read_long(table: Table, rosters: Rosters, wanted: set[str]) -> Entries:
    """``wanted`` names the extras that the other tables lack."""
    table.find(["cost", *SIDE_OF])
    table.convert_ahead()
    choose_ends(table, rosters)
    spare = (
        []
        if "cost" in table
        else [k for k in table.unused() if k not in table.hidden and table.header[k] and table.is_numeric(k)]
    )
    if len(spare) == 1:
        table.fields["cost"] = spare[0]
    for name in SIDE_OF.keys() - wanted:
        table.fields.pop(name, None)
    labels, ends = [], []
    for roster, name in zip(rosters, ("site", "client"), strict=True):
        own, codes = table.labels(name)
        ids, rows = joined(roster, own, lambda k: table.place(first_row(codes, k)))  # noqa: B023
        labels.append(ids)
        ends.append(codes if roster is None else rows[codes])
        if roster is None:
            warn_of_lookalikes(table, own)
    known = (ends[0] >= 0) & (ends[1] >= 0)
    keys = ends[0] * len(labels[1])
    keys += ends[1]
    if _has_repeats(keys if known.all() else keys[known], len(labels[0]) * len(labels[1])):
        row, earlier = first_repeat(np.where(known, keys, -1 - np.arange(len(known))))
        pair = shown(f"{labels[0][ends[0][row]]} to {labels[1][ends[1][row]]}")
        raise InputError(f"{table.place(row)}: duplicate pair {pair}, first seen in {table.place(earlier)}")
    length, given = table.optional_numbers("cost")

    def barred() -> tuple[Array, Array]:
        rows = np.flatnonzero(known & ~given)
        rows = rows[are_endless(table.columns[table.fields["cost"]], rows)]
        return ends[0][rows], ends[1][rows]

    entries = Entries(table, labels, ends[0], ends[1], length, lambda row: table.place(row, "cost"), barred)
    for name in wanted & table.fields.keys():
        entries.extras[name] = _per_label(table, name, ends[SIDE_OF[name]], labels[SIDE_OF[name]])
    entries.keep(given & known)
    return entries


def _has_repeats(keys: Array, space: int) -> bool:
    if space > 30 * len(keys):
        return not np.diff(np.sort(keys)).all()
    seen = np.zeros(space, bool)
    seen[keys] = True
    return int(np.count_nonzero(seen)) < len(keys)


def _per_label(table: Table, name: str, owner: Array, labels: Sequence[str]) -> Array:
    """A value that is repeated in every row of its site or client."""
    values = table.numbers(name, -1e300 if name == "opening_cost" else 0, rule="it cannot be negative")
    result = np.zeros(len(labels) + 1, values.dtype)
    result[owner[::-1]] = values[::-1]
    if (differs := (result[owner] != values) & (owner >= 0)).any():
        row = int(differs.argmax())
        raise InputError(
            f"{table.place(row, name)}: {shown(labels[owner[row]])} has another {name} in an earlier row; "
            f"to ignore the column, give {table.option(name, '')}"
        )
    return result[:-1]


def check_signs(entries: Entries) -> None:
    """A negative cost can be a profit, but a negative trip is a mark for no route."""
    table, negative = entries.table, entries.length < 0
    if not negative.any() or table.settings.exact_headers:
        return
    first = int(negative.argmax())
    value, header = entries.length[first], table.header[table.fields["cost"]] if "cost" in table else ""
    marks = np.unique(entries.length[negative])
    start = f"{entries.place(first)}: {value:g} is negative. If it means that there is no route, "
    if set(words_of(header)) & TRIP_WORDS and table.fields["cost"] < table.width:
        raise InputError(start + no_route_advice(table, "cost", marks))
    if len(marks) == 1:
        table.warnings.append(start + no_route_advice(table, "cost", marks))


def no_route_advice(table: Table, field: str, marks: Array) -> str:
    """For all the negative values at once: by name if they are few, and else by a filter."""
    if len(marks) <= _FEW_MARKS:
        return "give " + " ".join(advised("no-route", repr(mark)) for mark in marks.tolist())
    return "give " + advised("where", f"{table.role}:[{table.header[table.fields[field]]}]>=0")


def warn_of_missing(entries: Entries) -> None:
    for role, labels, named in zip(
        SIDES[entries.table.role], entries.labels, (entries.site, entries.client), strict=True
    ):
        if len(missing := np.flatnonzero(np.bincount(named, minlength=len(labels)) == 0)):
            names = listing(shown(labels[k]) for k in missing.tolist())
            entries.table.warnings.append(f"{entries.table.sheet.name}: no cost is given for the {role} {names}.")


def margin_of(label: str) -> str | None:
    """What a row or column of a matrix holds if its label names no place: a field, or "" for a statistic."""
    words = set(words_of(label)) - {"of", "per", "annual", "unit", "grand", "max"}
    if words and words <= {"total", "sum", "average", "mean", "lat", "latitude", "lon", "lng", "long", "longitude"}:
        return ""
    for role, name in (("sites", "opening_cost"), ("sites", "capacity"), ("clients", "demand")):
        if any(rule.by_name([" ".join(sorted(words, key=words_of(label).index))]) for rule in RULES[role][name]):
            return name
    return "capacity" if words == {"supply"} else None
