"""A grid with a header: finding columns by name, and reading labels and numbers from them."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from ..problem.errors import InputError, listing, shown
from ..problem.instance import Number
from .sheet import Grid, is_blank
from .values import decimal_mark, parse_numbers

_SITE = (
    "site",
    "siteid",
    "facility",
    "facilityid",
    "warehouse",
    "warehouseid",
    "depot",
    "plant",
    "candidate",
)
_CLIENT = ("client", "clientid", "customer", "customerid", "demandpoint", "store")
_NAME = ("code", "name", "label", "location", "place", "city")
_PLACES = {
    "lat": ("lat", "latitude"),
    "lon": ("lon", "lng", "long", "longitude"),
    "x": ("x", "xcoord", "xcoordinate", "easting"),
    "y": ("y", "ycoord", "ycoordinate", "northing"),
}
# Per table, each field's names from the most to the least telling.
SYNONYMS: dict[str, dict[str, tuple[str, ...]]] = {
    "sites": {
        "id": ("id", *_SITE, "sitename", "facilityname", *_NAME),
        "opening_cost": (
            "openingcost",
            "fixedcost",
            "setupcost",
            "opencost",
            "fixedcharge",
            "opening",
            "fixed",
            "cost",
        ),
        "status": ("status", "forced"),
        "capacity": ("capacity", "maxcapacity", "cap"),
        **_PLACES,
    },
    "clients": {
        "id": ("id", *_CLIENT, "clientname", "customername", *_NAME),
        "demand": ("demand", "weight", "quantity", "qty", "volume", "population", "pop"),
        **_PLACES,
    },
    "costs": {
        "site": (*_SITE, "from", "fromid", "origin", "source"),
        "client": (*_CLIENT, "to", "toid", "destination"),
        "cost": ("cost", "transportcost", "unitcost", "distance", "traveltime", "time", "value"),
    },
}
_TITLE_ROWS = 30
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.IGNORECASE)


def key_of(header: Any) -> str:
    """A header without case, spaces, punctuation, or a unit in brackets."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", str(header).casefold())


def label_of(cell: Any) -> str:
    if is_blank(cell):
        return ""
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return unicodedata.normalize("NFC", str(cell).strip())


def check_column_names(columns: Mapping[str, str]) -> None:
    known = {name for role, fields in SYNONYMS.items() for field in fields for name in (field, f"{role}.{field}")}
    for name in columns.keys() - known:
        fields = listing(sorted(each for each in known if "." not in each), most=20)
        raise InputError(f"unknown field {shown(name)} in the column names; the fields are {fields}")


def check_columns_exist(columns: Mapping[str, str], grids: Sequence[Grid]) -> None:
    """A misspelt name must not quietly give way to a default or a synonym."""
    present = {key_of(cell) for grid in grids for row in grid.rows[:_TITLE_ROWS] for cell in row}
    for field, header in columns.items():
        if key_of(header) not in present:
            raise InputError(f"{listing(grid.name for grid in grids)}: no column {shown(header)} to use as {field}")


def find_columns(row: Sequence[Any], role: str, columns: Mapping[str, str]) -> dict[str, list[int]]:
    """For each field that this row names as a header, the columns that bear the name."""
    keys, found = [key_of(cell) for cell in row], {}
    for field, synonyms in SYNONYMS[role].items():
        if given := columns.get(f"{role}.{field}"):
            names = [key_of(given)]
        else:
            names = [*([key_of(columns[field])] if field in columns else []), *synonyms]
        if name := next((each for name in names for each in (name, name + "s") if each in keys), None):
            found[field] = [k for k, key in enumerate(keys) if key == name]
    return found


def header_row(grid: Grid, role: str, columns: Mapping[str, str]) -> int:
    """The early row that names the most fields; title rows may stand above it."""
    rows = range(min(_TITLE_ROWS, len(grid.rows)))
    return max(rows, key=lambda k: len(find_columns(grid.rows[k], role, columns)))


class Table:
    def __init__(self, grid: Grid, role: str, columns: Mapping[str, str], decimal: str | None) -> None:
        self.grid, self.role = grid, role
        self._top = header_row(grid, role, columns)
        self.header = grid.rows[self._top]
        found = find_columns(self.header, role, columns)
        for field, places in found.items():
            if len(places) > 1:
                raise InputError(
                    f"{grid.place(self._top)}: two columns are named {shown(self.header[places[0]])}; "
                    f"rename the one that is not the {field}"
                )
        self._columns = {field: places[0] for field, places in found.items()}
        for name in columns:
            if name.startswith(f"{role}."):
                self.require(name.partition(".")[2])
        self.rows = grid.rows[self._top + 1 :]
        if not self.rows:
            raise InputError(f"{grid.name}: there are no rows below the header")
        for k, row in enumerate(self.rows):
            if len(row) > len(self.header) and not all(map(is_blank, row[len(self.header) :])):
                raise InputError(
                    f"{self.place(k)}: it has {len(row)} cells but the header has {len(self.header)}; "
                    "quote any cell that holds the delimiter"
                )
        # Coordinates have no thousands, so they settle the question where other cells leave it open.
        angles = [field for field in ("lat", "lon") if field in self]
        marks = (
            mark
            for field in angles
            for cell in self.cells(field)
            for mark in ",."
            if isinstance(cell, str) and mark in cell
        )
        numeric = [field for field in self._columns if field not in ("id", "site", "client", "status", "capacity")]
        cells = ((cell, partial(self.place, k, field)) for field in numeric for k, cell in enumerate(self.cells(field)))
        hinted = next(marks, None)
        self._mark = decimal or hinted or decimal_mark(cells, grid.delimiter)

    def __contains__(self, field: str) -> bool:
        return field in self._columns

    def place(self, row: int, field: str | None = None) -> str:
        column = f", column {shown(self.header[self._columns[field]])}" if field else ""
        return self.grid.place(self._top + 1 + row) + column

    def title(self, field: str) -> str:
        return str(self.header[self._columns[field]])

    def unused_headers(self) -> list[str]:
        return [
            label_of(cell)
            for k, cell in enumerate(self.header)
            if k not in self._columns.values() and not is_blank(cell)
        ]

    def require(self, field: str) -> None:
        if field not in self:
            raise InputError(
                f"{self.grid.place(self._top)}: no {field} column among {listing(map(shown, self.header))}; "
                f"name it with --column {self.role}.{field}=HEADER"
            )

    def cells(self, field: str) -> list[Any]:
        self.require(field)
        k = self._columns[field]
        return [row[k] if k < len(row) else None for row in self.rows]

    def labels(self, field: str) -> list[str]:
        labels = [label_of(cell) for cell in self.cells(field)]
        if "" in labels:
            raise InputError(f"{self.place(labels.index(''), field)}: the {field} is empty")
        if field == "id" and len(labels) > 1 and _TOTAL.fullmatch(labels[-1]):
            raise InputError(
                f"{self.place(len(labels) - 1)}: {shown(labels[-1])} looks like a row of totals; remove it"
            )
        return labels

    def optional_numbers(self, field: str) -> list[Number | None]:
        return parse_numbers(self.cells(field), self._mark, partial(self.place, field=field))

    def numbers(self, field: str, low: float = -1e300, high: float = 1e300, rule: str = "") -> list[Number]:
        values = []
        for k, value in enumerate(self.optional_numbers(field)):
            if value is None:
                raise InputError(f"{self.place(k, field)}: a finite number is needed here")
            if not low <= value <= high:
                raise InputError(f"{self.place(k, field)}: {value} is out of range; {rule}")
            values.append(value)
        return values


def index_of(labels: Iterable[str], what: str, place: Any) -> dict[str, int]:
    """Each label's position. ``place(k)`` says where the k-th stands."""
    index: dict[str, int] = {}
    for k, label in enumerate(labels):
        if index.setdefault(label, k) != k:
            raise InputError(f"{place(k)}: duplicate {what} {shown(label)}, first seen in {place(index[label])}")
    return index
