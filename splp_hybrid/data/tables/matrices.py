"""A cost table in the shape of a matrix, with or without labels and margins, and telling it from a long one."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...problem.arguments import DistinctLabels
from ...problem.arrays import Array, check_size
from ...problem.errors import InputError, listing, shown
from .columns import Table, first_repeat, header_row
from .costs import SIDE_OF, Entries, are_endless, joined, margin_of, read_long
from .ends import ROLES, Rosters, count_pairs, merit
from .headers import NAMING, RULES, SIDES, key_of, side_named, words_of
from .settings import Settings
from .sheet import TITLE_ROWS, Sheet, distinct_labels, label_of
from .values import is_blank, looks_numeric

_Sides = list[tuple[Sequence[str], Array]]  # the sites and the clients, and the one that each row or column stands for
_MOST_LEADING, _LONGEST_MARGIN = 4, 30  # columns about a row before its costs, and characters in a margin's label


def read_costs(sheet: Sheet, role: str, rosters: Rosters, settings: Settings, wanted: set[str]) -> Entries:
    """``wanted`` names the extras that the other tables lack."""
    if not (filters := settings.filters_on(role)) and _has_no_labels(sheet, rosters):
        return _read_bare(Table(sheet, role, settings, top=-1), rosters)
    if sheet.is_numbered and not filters and (entries := _read_numbered(sheet, role, rosters, settings, wanted)):
        return entries
    rows, first = sheet.rows[:TITLE_ROWS], header_row(sheet, role, settings)
    widest = max(sum(not is_blank(cell) for cell in row[1:]) for row in rows)
    top = next(k for k, row in enumerate(rows) if 2 * sum(not is_blank(cell) for cell in row[1:]) >= widest)
    # A banner over a matrix may have words that a header has too, but it leaves most columns unnamed.
    is_named = filters or any(settings.header_for(role, name) for name in ("site", "client", "cost"))
    names_ends = all(any(map(RULES[role][name][0].fits_words, rows[first])) for name in ("site", "client"))
    table = Table(sheet, role, settings, top=first if is_named or names_ends else max(first, top))
    table.keep_where(filters)
    table.find(["site", "client"])
    if sheet.rest is None and not filters and (bare := _without_side_banner(table)):
        return _read_matrix(Table(bare, role, settings, top=table.top), rosters, wanted)
    if filters or _is_long(table, rosters):
        return read_long(table, rosters, wanted)
    return _read_matrix(Table(sheet, role, settings, top=top), rosters, wanted)


def _without_side_banner(table: Table) -> Sheet | None:
    """If one word stands beside all the labels of a matrix's rows, it moves into the corner."""
    if table.width < 4 or len(table) < 2 or table.given or not is_blank(table.header[1]):
        return None
    words, labels = set(table.words(0)[0]) - {""}, table.words(1)[0]
    if len(words) != 1 or table.is_numeric(0) or len(labels) < len(table) or "" in labels:
        return None
    rows = [row[1:] for row in table.sheet.rows]
    rows[table.top][0] = words.pop()
    return replace(table.sheet, rows=rows)


def _read_numbered(sheet: Sheet, role: str, rosters: Rosters, settings: Settings, wanted: set[str]) -> Entries | None:
    """A frame whose columns have no names: a list of pairs, or a matrix in order. None if it has labels."""
    table = Table(sheet, role, settings, top=0)
    numbers, shape = list(map(label_of, table.header)), (len(table), table.width)
    if numbers[0] != "0" or settings.header_for(role, "site"):
        return None
    is_matrix = all(map(table.is_numeric, range(table.width)))
    is_matrix = is_matrix and (_has_shape(rosters, shape) or _has_shape(rosters, shape[::-1]))
    if table.width == 3 and not (is_matrix and (settings.matrix_rows or any(rosters))):
        repeats_a_label = any(len(table.words(k)[0]) < len(table) for k in (0, 1))
        if repeats_a_label and count_pairs(table, 0, 1) == len(table):
            table.fields["cost"] = 2
            return read_long(table, rosters, wanted)
    is_labelled = any(roster.fits(numbers)[0][:3] == (1, 1, True) for roster in rosters if roster)
    return _read_bare(table, rosters, first=0) if is_matrix and not is_labelled else None


def _is_long(table: Table, rosters: Rosters) -> bool:
    if table.given & {"site", "client"} or table.settings.header_for(table.role, "cost") is not None:
        return True
    across = [label_of(cell) for cell in table.header[1:] if not is_blank(cell)]
    if across and any(roster.fits(across)[0].found > 0.5 for roster in rosters if roster):
        return False
    texts = [k for k in range(min(len(table.header), 30)) if not table.is_numeric(k)]
    if "site" in table and "client" in table and not any(looks_numeric(table.header[k]) for k in table.fields.values()):
        return True
    if len(table.header) < 3 or len(table.header) > 30:
        return False
    # Each row of a matrix has a label of its own.
    leading = [k for k in texts or [0, 1] if not (is_blank(table.header[k]) and table.is_numeric(k))][
        : 3 if texts else 1
    ]
    return all(len(table.columns[k].labels[0]) < len(table) for k in leading or [0])


def _has_no_labels(sheet: Sheet, rosters: Rosters) -> bool:
    first, shape = sheet.rows[0], (len(sheet), len(sheet.rows[0]))
    fits = _has_shape(rosters, shape) or _has_shape(rosters, shape[::-1])
    return fits and sheet.numbers[0] > 0 and all(looks_numeric(cell) for cell in first)


def _has_shape(rosters: Rosters, shape: tuple[int, ...]) -> bool:
    return all(not each or each.in_order(count) is not None for each, count in zip(rosters, shape, strict=True))


def _values(table: Table, columns: Sequence[int]) -> tuple[Array, Array]:
    check_size(len(table), len(columns), f"{table.sheet.name}: ")
    if table.sheet.delimiter is not None:
        for row, cells in enumerate(table.sheet.rows[table.top + 1 :]):
            if len(cells) <= max(columns):
                raise InputError(
                    f"{table.place(row)}: it has {len(cells)} cells but the header has {len(table.header)}"
                )
    table.fields |= {f"#{k}": k for k in columns}
    parsed = [table.optional_numbers(k) for k in columns]
    return np.array([each[0] for each in parsed]).T, np.array([each[1] for each in parsed]).T


def _entries(table: Table, sides: _Sides, values: Array, given: Array, by_rows: bool, cell: Callable) -> Entries:
    """``cell`` gives the table's row and column for those of a value."""

    def pairs(row: Array, column: Array) -> tuple[Array, Array]:
        return sides[0][1][row if by_rows else column], sides[1][1][column if by_rows else row]

    row, column = np.nonzero(given)
    site, client = pairs(row, column)
    table.parts = dict(zip(SIDES[table.role], ("the rows", "the columns")[:: 1 if by_rows else -1], strict=True))

    def place(k: int) -> str:
        return table.place(*cell(row[k], column[k]))

    def barred() -> tuple[Array, Array]:
        is_barred, own = ~given, np.array([cell(row, 0)[0] for row in range(len(given))])
        for column in range(given.shape[1]):
            empty = np.flatnonzero(is_barred[:, column])
            is_barred[empty, column] = are_endless(table.columns[cell(0, column)[1]], own[empty])
        site, client = pairs(*np.nonzero(is_barred))
        known = (site >= 0) & (client >= 0)
        return site[known], client[known]

    entries = Entries(table, [ids for ids, _ in sides], site, client, values[row, column], place, barred)
    entries.keep((site >= 0) & (client >= 0))
    return entries


def _in_order(rosters: Rosters, side: int, count: int, first: int = 1) -> tuple[Sequence[str], Array]:
    roster = rosters[side]
    if roster is None:
        return DistinctLabels(map(str, range(first, first + count))), np.arange(count)
    return roster.ids(), np.arange(count) if (order := roster.in_order(count)) is None else order


def _read_bare(table: Table, rosters: Rosters, first: int = 1) -> Entries:
    """Places that no table names are numbered from ``first``."""
    values, given = _values(table, range(len(table.header)))
    fitting = [by_rows for by_rows in (True, False) if _has_shape(rosters, values.shape[:: 1 if by_rows else -1])]
    symmetric = values.shape[0] == values.shape[1] and (values == values.T).all() and (given == given.T).all()
    by_rows = fitting[0] if len(fitting) == 1 else _settled(table, symmetric, None)
    sides = [_in_order(rosters, side, count, first) for side, count in enumerate(values.shape[:: 1 if by_rows else -1])]
    if any(rosters) or first:
        table.warnings.append(f"{table.sheet.name} has no labels, so it is matched to the other tables by order.")
    return _entries(table, sides, values, given, by_rows, lambda row, column: (row, int(column)))


def _settled(table: Table, symmetric: bool, hint: str | None) -> bool:
    """Whether the rows are the sites, where the labels do not tell."""
    if rows := table.settings.matrix_rows or ("sites" if symmetric or table.settings.symmetric else hint):
        return rows == "sites"
    advice = "with --matrix-rows sites or --matrix-rows clients"
    raise InputError(
        f"{table.sheet.name}: the labels fit either way round and the matrix is not symmetric; say what its rows are "
        + (advice if table.role == "costs" else "by writing plant or site in its corner, beside labels on both sides")
    )


def _label_column(table: Table, rosters: Rosters) -> int | None:
    """Of the columns that lead a row, the one that holds its label. None if the first holds costs already."""
    known = [roster for roster in rosters if roster]
    header = [label_of(cell) for cell in table.header]
    if all(header) and table.is_numeric(0):
        for one, other in (rosters, rosters[::-1]):
            if one and one.fits(header)[0].found == 1 and (other is None or other.in_order(len(table)) is not None):
                return None
    texts = range(1, min(_MOST_LEADING, len(header)))

    def likelihood(k: int) -> tuple[float, bool]:
        fits = (each.fits(table.columns[k].labels[0])[0].found for each in known)
        return max(fits, default=0), not table.is_numeric(k)

    return max([0, *(k for k in texts if not table.is_numeric(k) and any(table.columns[k].labels[0]))], key=likelihood)


class _Axis:
    """The rows of a matrix, or its columns. Those that are margins, such as totals or opening costs, are not kept."""

    def __init__(self, name: str, table: Table, rosters: Rosters, labels: list[str], place: Callable) -> None:
        """Rows may have no ``labels``."""
        self.name, self.all_labels, self._place = name, _checked(labels, place), place
        named = ((k, margin_of(label)) for k, label in enumerate(labels) if len(label) < _LONGEST_MARGIN)
        margins = {k: name for k, name in named if name is not None and _is_stranger(labels[k], rosters)}
        self.margins = {} if table.settings.exact_headers else margins
        self.kept = [k for k in range(len(labels) or len(table)) if k not in self.margins]
        self.labels = [labels[k] for k in self.kept] if labels else None

    def place(self, k: int) -> str:
        return self._place(self.kept[k])


def _cost_columns(table: Table, rosters: Rosters, header: list[str], first: int) -> list[int]:
    def is_about_the_row(k: int) -> bool:
        return not table.is_numeric(k) and _is_stranger(header[k], rosters) and any(table.columns[k].labels[0])

    def is_remark(k: int) -> bool:
        """It has words, no number, and no place's label."""
        cells = table.columns[k].sample(999)
        return any(cells) and not any(map(looks_numeric, cells)) and _is_stranger(header[k], rosters)

    while first < min(_MOST_LEADING, len(header) - 1) and is_about_the_row(first):
        first += 1
    filled = (k for k in range(first, len(header)) if header[k] or any(table.columns[k].labels[0]))
    if not (columns := [k for k in filled if not is_remark(k)]):
        wanted = "columns site, client and cost, or a matrix with labels on both sides"
        raise InputError(f"{table.sheet.name}: expected {wanted}")
    return columns


def _read_matrix(table: Table, rosters: Rosters, wanted: set[str]) -> Entries:
    lead, header, top = _label_column(table, rosters), list(map(label_of, table.header)), table.sheet.place(table.top)
    columns = _cost_columns(table, rosters, header, 0 if lead is None else lead + 1)
    across = _Axis("column", table, rosters, [header[k] for k in columns], lambda k: f"{top}, column {columns[k] + 1}")
    labels = [] if lead is None else list(map(label_of, table.columns[lead].cells))
    down = _Axis("row", table, rosters, labels, table.place)
    table.fields |= {} if lead is None else {"labels": lead}
    values, given = _values(table, columns)
    if not (down.kept and across.kept):
        raise InputError(f"{table.sheet.name}: it has no costs beside its totals")
    body, filled = (each[np.ix_(down.kept, across.kept)] for each in (values, given))
    by_rows = _sites_are_rows(table, rosters, (down, across), body, filled)
    sides = [
        joined(rosters[side], axis.labels, axis.place) if axis.labels else _in_order(rosters, side, len(axis.kept))
        for side, axis in enumerate((down, across) if by_rows else (across, down))
    ]
    entries = _entries(table, sides, body, filled, by_rows, lambda row, k: (down.kept[row], columns[across.kept[k]]))
    if lead is not None and not rosters[1 - by_rows]:
        _doubt_labels(table, lead)
    left_out = _read_margins(entries, (down, across), [values, given], int(by_rows), sides, wanted)
    left_out += _read_margins(entries, (across, down), [values.T, given.T], 1 - by_rows, sides, wanted)
    if left_out:
        table.warnings.append(f"{table.sheet.name}: left out, as neither site nor client: {listing(left_out)}.")
    return entries


def _doubt_labels(table: Table, k: int) -> None:
    """Numbers that no other table confirms as labels may be a column of costs."""
    words, labels = set(words_of(table.header[k] or "")), table.words(k)[0]
    if (
        not table.is_numeric(k)
        or not words
        or words & (NAMING | {"unnamed", "from", "origin"})
        or side_named(table.header[k])
    ):
        return
    numbers = [int(label) for label in labels if label.isdecimal()]
    if len(numbers) < len(labels) or numbers != list(range(numbers[0], numbers[0] + len(labels))) or numbers[0] > 1:
        table.warnings.append(
            f"{table.sheet.name}: the numbers in the column {table.title(k)} are taken for the labels of the rows. "
            "If they are costs, put a column of labels before them; if not, call the column id."
        )


def _read_margins(
    entries: Entries, axes: tuple[_Axis, _Axis], cells: list[Array], side: int, sides: _Sides, wanted: set[str]
) -> list[str]:
    """Each margin of the first axis runs along the second, which has this side. Returns those that are not used."""
    (axis, along), (ids, rows), left_out = axes, sides[side], []
    for k, name in axis.margins.items():
        label, (line, known) = shown(axis.all_labels[k]), (each[k, along.kept] for each in cells)
        if name not in wanted or SIDE_OF[name] != side:
            left_out.append(label)
        elif not known.all():
            raise InputError(f"{along.place(int(known.argmin()))}: a number is needed for {label}")
        else:
            entries.extras[name], entries.table.parts[name] = np.zeros(len(ids), line.dtype), f"{axis.name} {label}"
            entries.extras[name][rows[rows >= 0]] = line[rows >= 0]
    return left_out


def _is_stranger(label: str, rosters: Rosters) -> bool:
    return not any(roster.fits([label])[0].found for roster in rosters if roster)


def _checked(labels: list[str], place: Callable[[int], str]) -> list[str]:
    distinct, codes = distinct_labels(labels)
    if "" in distinct:
        raise InputError(f"{place(labels.index(''))}: the label is empty")
    if len(distinct) < len(labels):
        again, first = first_repeat(codes)
        raise InputError(f"{place(again)}: duplicate label {shown(labels[again])}, first seen in {place(first)}")
    return labels


def _sites_are_rows(table: Table, rosters: Rosters, axes: tuple[_Axis, _Axis], values: Array, given: Array) -> bool:
    down, across = labels = axes[0].labels or [], axes[1].labels or []
    if table.settings.matrix_rows:
        return table.settings.matrix_rows == "sites"
    if not down:
        return not (rosters[0] and rosters[0].fits(across)[0].found == 1)
    by_rows, by_columns = merit(rosters, labels), merit(rosters, labels[::-1])
    if by_rows != by_columns:
        return by_rows > by_columns
    if any(rosters) and not by_rows[0]:
        names = " or ".join(roster.table.sheet.name for roster in rosters if roster)
        raise InputError(
            f"{table.sheet.place(table.top)}: neither the columns site, client and cost, nor a matrix with labels "
            f"from {names}; name the columns with {table.option('site')} and so on"
        )
    symmetric = False
    if set(down) == set(across):
        index = {label: k for k, label in enumerate(across)}
        mirror = [index[label] for label in down]
        symmetric = all((each[:, mirror] == each[:, mirror].T).all() for each in (values, given))
    # A column of opening costs stands beside rows of sites. Failing that, the corner may name the rows.
    hints = {ROLES[(SIDE_OF[name] + axis + 1) % 2] for axis in (0, 1) for name in axes[axis].margins.values() if name}
    corner = table.header[table.fields["labels"]]
    hint = hints.pop() if len(hints) == 1 else side_named(corner or "", table.role)
    if any(rosters) and hint is None:
        hint = {"from": "sites", "fromid": "sites", "origin": "sites", "source": "sites"}.get(key_of(corner))
        hint = hint or {"to": "clients", "toid": "clients", "destination": "clients"}.get(key_of(corner))
    return _settled(table, symmetric, hint)
