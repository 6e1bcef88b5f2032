"""A table of costs, long or as a matrix, joined to the sites and clients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from ...problem.arguments import DistinctLabels
from ...problem.arrays import Array
from ...problem.errors import InputError, listing, shown
from .columns import Table, first_repeat, first_row
from .headers import RULES, SIDES, TRIP_WORDS, side_named, words_of
from .matching import Roster, warn_of_lookalikes

Rosters = tuple[Roster | None, Roster | None]  # of the sites and of the clients
ROLES = "sites", "clients"
SIDE_OF = {"opening_cost": 0, "capacity": 0, "demand": 1}


@dataclass
class Entries:
    """What a cost table says: one entry per pair that has a cost."""

    table: Table
    labels: list[Sequence[str]]  # of the sites and of the clients
    site: Array
    client: Array
    length: Array
    place: Callable[[int], str]
    extras: dict[str, Array] = field(default_factory=dict)  # opening costs, capacities or demands that stand in it

    @property
    def listed(self) -> tuple[Array, Array, Array, tuple[int, int]]:
        return self.site, self.client, self.length, (len(self.labels[0]), len(self.labels[1]))

    def keep(self, wanted: Array) -> None:
        if not wanted.all():
            kept, place = np.flatnonzero(wanted), self.place
            self.site, self.client, self.length = self.site[kept], self.client[kept], self.length[kept]
            self.place = lambda k: place(int(kept[k]))


def joined(roster: Roster | None, labels: Sequence[str], place: Callable[[int], str]) -> tuple[Sequence[str], Array]:
    """The sites or clients, and which of them each label names."""
    if roster is None:
        return DistinctLabels(labels), np.arange(len(labels))
    rows = roster.rows_of(labels, place)
    return roster.ids(), rows


def merit(rosters: Rosters, sides: Sequence[Sequence[str]]) -> tuple[float, float]:
    """How well the labels of the sites' side and of the clients' side fit the tables that there are."""
    fits = [roster.fits(labels)[0] for roster, labels in zip(rosters, sides, strict=True) if roster]
    # A cost table may name more places than the other tables do, or fewer.
    return sum(max(fit.found, 0.99 * (fit.covered == 1)) for fit in fits), sum(fit.covered for fit in fits)


def read_long(table: Table, rosters: Rosters, wanted: set[str]) -> Entries:
    """``wanted`` names the extras that the other tables lack."""
    table.find(["cost", *SIDE_OF])
    table.convert_ahead()
    _choose_ends(table, rosters)
    spare = [] if "cost" in table else [k for k in table.unused() if table.header[k] and table.is_numeric(k)]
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
    entries = Entries(table, labels, ends[0], ends[1], length, lambda row: table.place(row, "cost"))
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


def _choose_ends(table: Table, rosters: Rosters) -> None:
    """Which column holds the sites, and which the clients: by their contents, and where those tie, their headers."""
    hinted = {name: table.fields.pop(name) for name in ("site", "client") if name in table}
    fixed = {name: k for name, k in hinted.items() if name in table.given or table.settings.exact_headers}
    if (
        len(hinted) == 2
        and [side_named(table.header[k], table.role) for k in hinted.values()] == list(ROLES)
        and not any(rosters)
    ):
        fixed = hinted
    spare = [k for k in table.unused() if k in hinted.values() or could_be_labels(table, k)]

    def rank(ends: tuple[int, ...]) -> tuple:
        headers = sum(side_named(table.header[k], table.role) == role for k, role in zip(ends, ROLES, strict=True))
        fit = merit(rosters, [table.columns[k].labels[0] for k in ends])
        hints, texts = len(set(ends) & set(hinted.values())), sum(not table.is_numeric(k) for k in ends)
        return fit[0], headers, fit[1], hints, texts

    options = [
        ends for ends in permutations(spare, 2) if ends == (fixed.get("site", ends[0]), fixed.get("client", ends[1]))
    ]
    if not options:
        raise InputError(
            f"{table.sheet.place(table.top)}: neither columns of {' and '.join(SIDES[table.role])}, nor a matrix "
            f"with labels on both sides; name the columns with {table.option('site')} and so on"
        )
    ranks = {ends: rank(ends) for ends in options}
    best = max(options, key=lambda ends: (ranks[ends], ends[0] == hinted.get("site"), ends[1] == hinted.get("client")))
    if ranks.get(best[::-1]) == ranks[best]:
        if table.settings.matrix_rows == "clients":  # the origins are a matrix's rows
            best = best[::-1]
        elif not table.settings.matrix_rows and not _is_symmetric(table, best):
            advice = " or ".join(table.option("site", table.header[k]) for k in best)
            choice = f"say which holds the {SIDES[table.role][0]} with {advice}"
            if not (any(rosters) and best[0] == hinted.get("site")):
                raise InputError(f"{table.sheet.name}: the labels fit either way round; {choice}")
            table.warnings.append(
                f"{table.sheet.name}: trips are taken to start at the {SIDES[table.role][0]}; {choice}."
            )
    table.fields = {"site": best[0], "client": best[1]} | table.fields


def could_be_labels(table: Table, k: int) -> bool:
    """A column of labels in a long table has no blanks, and holds text or repeats itself."""
    column = table.columns[k]
    varied = table.is_numeric(k) and len(table) > 2000 and len(set(column.sample(2000))) == 2000
    if varied and (values := column.plain_numbers) is not None and values.dtype.kind == "f":
        return False
    labels, codes = column.labels
    return "" not in labels and (len(labels) < len(codes) or not table.is_numeric(k))


def _is_symmetric(table: Table, ends: tuple[int, ...]) -> bool:
    (first, one), (second, other) = (table.columns[k].labels for k in ends)
    if set(first) != set(second) or "cost" not in table:
        return False
    index = {label: k for k, label in enumerate(first)}
    other, cost = np.array([index[label] for label in second])[other], table.optional_numbers("cost")[0]
    there, back = np.lexsort((other, one)), np.lexsort((one, other))
    return all((a[there] == b[back]).all() for a, b in ((one, other), (other, one), (cost, cost)))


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
    message = (
        f"{entries.place(first)}: {value:g} is negative. If it means that there is no route, give --no-route {value:g}"
    )
    if set(words_of(header)) & TRIP_WORDS and table.fields["cost"] < table.width:
        raise InputError(message)
    if len(np.unique(entries.length[negative])) == 1:
        table.warnings.append(message + ".")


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
