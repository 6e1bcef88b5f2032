"""A sheet with a header: which column is what, and the labels and numbers in it."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...problem.advice import advised
from ...problem.arguments import LazyLabels
from ...problem.arrays import Array
from ...problem.errors import InputError, listing, shown
from ...problem.reading import TableReading
from .evaluation import evaluate, truths
from .evidence import Guess, completed, guess
from .expressions import Expression, as_formula, parse
from .headers import LABELS, NAMED_ONLY, RULES, SPELT, fields_of, key_of
from .naming import columns_of, meaning_of, why_not
from .settings import Settings, key_for
from .sheet import SAMPLE, TITLE_ROWS, Column, ComputedColumn, Sheet, label_of
from .values import decimal_mark, is_blank, parse_numbers

_WORDS = {"status", "oneway", "size", "group", "node"}
TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)
LINE_LENGTHS = ["line_length", "length"]  # what an expression may call the length of a line


def check_columns_exist(columns: Mapping[str, str], sheets: Sequence[Sheet]) -> None:
    """A misspelt name must not quietly give way to a default or a synonym."""
    rows = [row for sheet in sheets for row in sheet.rows[:TITLE_ROWS]]
    rows += [[*sheet.rows[0], *LINE_LENGTHS] for sheet in sheets if sheet.lines]
    for field, text in columns.items():
        if text and not any(meaning_of(text, row) for row in rows):
            headers = [cell for sheet in sheets for cell in sheet.rows[0]]
            names = listing(dict.fromkeys(sheet.name for sheet in sheets))
            raise InputError(f"{names}: no column {shown(text)} to use as {field}{why_not(text, rows, headers)}")


def header_row(sheet: Sheet, role: str, settings: Settings) -> int:
    """Title rows may stand above the header. It is the row that names the most fields, or else the first full one."""
    if sheet.is_headed:
        return 0
    rows = sheet.rows[:TITLE_ROWS]
    filled = [sum(not is_blank(cell) for cell in row) for row in rows]
    usual = sorted(filled)[len(filled) // 2]
    first_full = next(k for k, count in enumerate(filled) if count >= min(usual, max(2, usual / 2)))

    texts = [*settings.columns.values(), *settings.filters_on(role)]
    wanted = [*settings.columns.values(), *(name for each in map(as_formula, texts) if each for name in each.headers)]

    def named(k: int) -> tuple[int, bool]:
        keys = {key_of(cell) for cell in rows[k]}
        given = sum(key_of(header) in keys for header in wanted if header)
        fields = sum(any(rule.by_name(rows[k]) for rule in rules) for rules in RULES[role].values())
        # One word proves nothing: a title may be "Demand", and a site may be called "Depot".
        return (given + fields if given + fields > 1 else 0), k == first_full

    return max(range(len(rows)), key=named)


class Table:
    """``fields`` says which column holds what. Labels are matched later, by their contents."""

    def __init__(self, sheet: Sheet, role: str, settings: Settings, top: int | None = None) -> None:
        """``top`` is the header's row, or -1 for a table without one."""
        self.sheet, self.role, self.settings = sheet, role, settings
        self.top = header_row(sheet, role, settings) if top is None else top
        width = len(sheet.rows[max(0, self.top)])
        self.header = list(sheet.rows[self.top]) if self.top >= 0 else [None] * width
        self.width, self.points = width, sheet.points  # computed columns follow the sheet's own
        self.meant = [completed(cell, sheet.is_clipped) if settings.weighs_evidence else cell for cell in self.header]
        self.origin = np.arange(len(sheet) - self.top - 1)  # each row's place before any was filtered out
        if not len(self):
            raise InputError(f"{sheet.name}: there are no rows below the header")
        self.columns = [Column(each) for each in sheet.cells(self.top + 1, width)]
        if sheet.rest is not None:
            from .arrow import columns_with

            self.columns = columns_with([each.cells for each in self.columns], sheet)
        self.fields: dict[str, int] = {}
        self.given: set[str] = set()  # the fields that the user named
        self.rivals: dict[str, list[int]] = {}  # of the fields that were guessed
        self.hidden = sheet.spent | (set() if sheet.key is None else {sheet.key})  # the columns that no guess may take
        self.is_shared = False  # whether it holds both the sites and the clients
        self.parts: dict[str, str] = {}  # what is used that is no column
        self.warnings = list(sheet.warnings)
        self.sought: set[str] = set()
        self.operands: set[int] = set()  # the columns that expressions read
        self.unfiltered, self.n_unfiltered = list(self.columns), len(self)

    def __len__(self) -> int:
        return len(self.origin)

    def __contains__(self, field: str) -> bool:
        return field in self.fields

    def keep_where(self, texts: Sequence[str]) -> None:
        """Keep the rows in which all these expressions are true. Before any field is found."""
        for text in texts:
            if (columns := columns_of(expression := parse(text), self.header)) is None:
                raise InputError(f"{self.place(-1)}: --where {shown(text)}{why_not(text, [self.header], self.header)}")
            self.operands.update(columns.values())
            if not len(rows := np.flatnonzero(truths(expression, self, columns))):
                raise InputError(" ".join([f"{self.sheet.name}: --where {shown(text)} keeps no row.", *self.warnings]))
            self.keep(rows)
            self.parts["rows"] = f"{len(self):,} of {self.n_unfiltered:,}, where {' and '.join(texts)}"

    def keep(self, rows: Array) -> None:
        self.columns, self.origin = [column.take(rows) for column in self.columns], self.origin[rows]
        self.points = None if self.points is None else self.points[rows]
        vars(self).pop("found_mark", None)

    def offer(self, name: str, values: Array) -> None:
        """A column that the user may name, as if the sheet had it. Before any is computed."""
        self.header, self.meant, self.width = [*self.header, name], [*self.meant, name], self.width + 1
        self.hidden.add(len(self.columns))
        self.columns.append(ComputedColumn(lambda: values))

    def _named(self, field: str, text: str) -> list[int]:
        meaning = meaning_of(text, self.header[: self.width])
        if not isinstance(meaning, Expression):
            return meaning
        if field in LABELS:
            raise InputError(f"{self.place(-1)}: no column {shown(text)} to use as {field}, which cannot be computed")
        columns = columns_of(meaning, self.header[: self.width]) or {}
        self.operands.update(columns.values())
        self.header.append(text.strip())
        self.columns.append(ComputedColumn(partial(evaluate, meaning, self, columns)))
        return [len(self.header) - 1]

    def find(self, fields: Iterable[str], skipped: Container[str] = ()) -> None:
        """Find these fields by their headers, the user's own first. A bare name of a ``skipped`` one is passed over."""
        fields = [field for field in fields_of(self.role) if field in set(fields)]
        self.sought.update(fields)
        for field in fields:
            qualified = key_for(self.role, field) in self.settings.columns
            name = self.settings.header_for(self.role, field) if qualified or field not in skipped else None
            if (found := self._named(field, name) if name else []) or name == "":
                self.given.add(field)
                self._take(field, found)
            elif qualified:
                cause = why_not(str(name), [self.header], self.header)
                raise InputError(f"{self.place(-1)}: no column {shown(name)} to use as {field}{cause}")
        for field in fields:
            if field not in self.given and field in RULES[self.role]:
                best, self.rivals[field] = self.guess(field)
                best = best[:1] if self.sheet.lines and field in LABELS else best  # the lines will tell
                self._take(field, best)

    def guess(self, field: str) -> Guess:
        if field in self.sheet.fields:
            return Guess([self.sheet.fields[field]], [])
        taken = {k for name, k in self.fields.items() if not self._shares(name, field)} | self.hidden
        header = [None if k in taken else "" if cell is None else cell for k, cell in enumerate(self.meant)]
        return guess(field, RULES[self.role][field], header, self.columns, self.settings.rules)

    def convert_ahead(self) -> None:
        """Convert the columns of a large table that are in use side by side, so that later calls find them ready."""
        if len(self) > 100_000 and self.sheet.rest is not None:
            with ThreadPoolExecutor(2) as pool:
                for field, k in sorted(self.fields.items(), key=lambda each: each[0] not in LABELS):
                    if k < self.width:
                        pool.submit(getattr, self.columns[k], "labels" if field in LABELS | _WORDS else "plain_numbers")

    def _shares(self, named: str, guessed: str) -> bool:
        """Whether the column of one field may be the other too, as a capacity may name the sizes."""
        plainly = key_of(self.header[self.fields[named]]) == key_of(guessed)
        return named in NAMED_ONLY.get(self.role, ()) and (named in _WORDS or plainly)

    def _take(self, field: str, found: list[int]) -> None:
        if len(found) > 1:
            first, second = (label_of(self.header[k]) for k in found[:2])
            if first == second:
                raise InputError(
                    f"{self.sheet.place(self.top)}: two columns are named {shown(first)}; "
                    f"rename the one that is not the {field}"
                )
            raise InputError(
                f"{self.sheet.place(self.top)}: {listing(shown(self.header[k]) for k in found)} could each be the "
                f"{field}; say which with {' or '.join(self.option(field, self.header[k]) for k in found[:4])}"
            )
        if found:
            self.fields[field] = found[0]

    def option(self, field: str, header: Any = "HEADER") -> str:
        """The advice to name a field. For a table of both sites and clients, it names it for both."""
        key = key_for(self.role, field)
        is_bare = self.is_shared and field in fields_of("sites") and field in fields_of("clients")
        return advised("column", f"{field if is_bare and key not in self.settings.columns else key}={label_of(header)}")

    def is_numeric(self, k: int) -> bool:
        return self.columns[k].is_numeric

    def unused(self) -> list[int]:
        return [k for k in range(self.width) if k not in self.fields.values()]

    def idle(self) -> list[int]:
        """The user's unused columns that no expression reads either."""
        return [k for k in self.unused() if k not in self.operands | self.hidden]

    def words(self, k: int) -> tuple[Sequence[str], Array]:
        return self.columns[k].labels

    def place(self, row: int, field: str | int | None = None) -> str:
        """Row -1 is the header."""
        row = int(self.origin[row]) if row >= 0 else row
        return self.sheet.place(self.top + 1 + row) + ("" if field is None else f", column {self.title(field)}")

    def title(self, field: str | int) -> str:
        k = self.fields[field] if isinstance(field, str) else field
        return f"{k + 1}" if is_blank(self.header[k]) else shown(label_of(self.header[k]))

    def require(self, field: str) -> int:
        if field not in self:
            raise InputError(
                f"{self.sheet.place(self.top)}: no {field} column among {listing(map(shown, self.header))}; "
                f"name it with {self.option(field)}"
            )
        return self.fields[field]

    def labels(self, field: str | int) -> tuple[Sequence[str], Array]:
        """The distinct labels, and each row's place among them. None is empty."""
        labels, codes = self.columns[self.require(field) if isinstance(field, str) else field].labels
        for word, fault in (("", "the label is empty"), ("=formula", "this formula has no stored result")):
            if not isinstance(labels, LazyLabels) and word in labels:
                raise InputError(f"{self.place(first_row(codes, labels.index(word)), field)}: {fault}")
        return labels, codes

    @property
    def mark(self) -> str:
        return self.found_mark or "."

    @cached_property
    def found_mark(self) -> str | None:
        """The decimal mark, from all the columns of numbers that are in use when it is first needed."""
        if self.settings.mark:
            return self.settings.mark
        # Coordinates have no thousands, so they settle the question where other cells leave it open.
        columns = (
            self.columns[self.fields[field]]
            for field in ("lat", "lon")
            if self.fields.get(field, self.width) < self.width
        )
        angles = (cell for column in columns for cell in column.sample(SAMPLE))
        if hinted := next((mark for cell in angles for mark in ",." if isinstance(cell, str) and mark in cell), None):
            return hinted
        used = [k for field, k in self.fields.items() if field not in LABELS | _WORDS and k < self.width]
        used += filter(self.is_numeric, sorted(self.operands.difference(used)))
        plain = {k for k in used if self.sheet.delimiter != ";" and self.columns[k].plain_numbers is not None}
        sampled = ((k, self.columns[k].sample(SAMPLE) if k in plain else self.columns[k].cells) for k in used)
        placed = ((cell, partial(self.place, row, k)) for k, cells in sampled for row, cell in enumerate(cells))
        spelt = (self.columns[k].plain_numbers for k in plain if self.columns[k].is_text)
        has_points = any(numbers is not None and numbers.dtype.kind == "f" for numbers in spelt)
        return decimal_mark(placed, self.sheet.delimiter) or ("." if has_points else None)

    def optional_numbers(self, field: str | int) -> tuple[Array, Array]:
        """The values, with 0 for an empty, NaN or infinite cell, and which are given."""
        k = self.require(field) if isinstance(field, str) else field
        plain = self.columns[k].plain_numbers
        if plain is not None and (self.mark == "." or plain.dtype.kind == "i" or not self.columns[k].is_text):
            return plain, np.ones(len(plain), bool)
        values = parse_numbers(self.columns[k].cells, self.mark, partial(self.place, field=k))
        return np.array([value or 0 for value in values]), np.array([value is not None for value in values], bool)

    def trial_numbers(self, k: int) -> Array:
        """Of a column that may go unused, and so neither fails nor settles the decimal mark. NaN for none."""
        cells = self.columns[k].cells
        try:
            mark = self.settings.mark or decimal_mark(((cell, str) for cell in cells), None) or "."
            return np.array(parse_numbers(cells, mark, str), float)
        except InputError:
            return np.full(len(cells), np.nan)

    def numbers(self, field: str | int, low: float = -1e300, high: float = 1e300, rule: str = "") -> Array:
        values, given = self.optional_numbers(field)
        if not given.all():
            raise InputError(f"{self.place(int(given.argmin()), field)}: a finite number is needed here")
        if (faulty := (values < low) | (values > high)).any():
            row = int(faulty.argmax())
            raise InputError(f"{self.place(row, field)}: {values[row]} is out of range; {rule}")
        return values

    def reading(self) -> TableReading:
        ignored = [label_of(self.header[k]) for k in self.idle() if not is_blank(self.header[k])]
        spelt, own = SPELT.get(self.role, {}), {name: k for name, k in self.fields.items() if not name.startswith("#")}
        used = {
            spelt.get(field, field): f"column {self.title(k)}" if k < self.width else f"computed as {self.header[k]}"
            for field, k in own.items()
        }
        return TableReading(self.role, self.sheet.name, len(self), used | self.parts, ignored)


def first_row(codes: Array, code: int) -> int:
    return int((codes == code).argmax())


def first_repeat(codes: Array) -> tuple[int, int]:
    """The first row whose code stands in an earlier row too, and that earlier row."""
    fresh = np.zeros(len(codes), bool)
    fresh[np.unique(codes, return_index=True)[1]] = True
    row = int(fresh.argmin())
    return row, first_row(codes, codes[row])
