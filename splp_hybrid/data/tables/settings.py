"""The options that say how tables are read. A stored result carries them, so that it can be read again."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from ...problem.advice import CHOICES
from ...problem.errors import InputError, listing, shown, suggestion
from ...problem.options import check_number
from ...problem.rules import is_given
from ...problem.trips import ROUNDINGS
from .expressions import parse
from .headers import RULES, SPELT, fields_of

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ",", None: None}
# A stored result is read again by the rules that made it. 1: only exact names of headers count. 2: their words too.
# 3: evidence is weighed, a missing diagonal is filled in, and a projection that stretches gives way to the globe.
NEWEST_RULES = 3
TABLES = ("sites", "clients", "costs", "network", "plants", "supply_costs")


@dataclass(frozen=True)
class Settings:
    rate: float = 1
    max_distance: float | None = None
    max_straight_line: float | None = None
    opening_cost: float | None = None
    capacities: str | None = None
    capacity: float | None = None
    no_route: Any = None  # one number, or a list
    rounding: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sheets: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    matrix_rows: str | None = None
    rules: int = NEWEST_RULES
    supply_rate: float | None = None
    where: Any = ()  # texts of the form TABLE:EXPRESSION
    sum_repeated: bool = False
    diagonal: str | None = None
    symmetric: bool = False
    crs: str | None = None
    measure: str | None = None
    snap: str | None = None
    join_within: float | None = None

    def __post_init__(self) -> None:
        check_number("the rate", self.rate, high=1e50)
        check_number("the supply rate", self.supply_rate, high=1e50)
        check_number("the maximum distance", self.max_distance)
        check_number("the maximum straight line", self.max_straight_line)
        check_number("the opening cost", self.opening_cost, -1e50, 1e50)
        check_number("--join-within", self.join_within, high=1e50)
        for mark in (marks := self.no_route_marks):
            check_number("the value for no route", mark, -1e100, 1e100)
        object.__setattr__(self, "no_route", marks if len(marks) > 1 else next(iter(marks), None))
        check_capacity_options(self.capacities, self.capacity)
        for name, choices in {**CHOICES, "decimal": _MARKS, "rounding": ROUNDINGS}.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(f"{name} must be one of {listing(filter(None, choices))}")
        for name in ("columns", "sheets"):
            if not isinstance(given := getattr(self, name) or {}, Mapping):
                raise InputError(f"{name} must be a dict")
            object.__setattr__(self, name, {str(key).replace("-", "_"): str(value) for key, value in given.items()})
        object.__setattr__(self, "where", _filters(self.where))
        object.__setattr__(self, "sum_repeated", bool(self.sum_repeated))
        object.__setattr__(self, "symmetric", bool(self.symmetric))
        if self.crs is not None:
            object.__setattr__(self, "crs", f"EPSG:{self.crs}" if str(self.crs).isdigit() else str(self.crs))
        known = {name for role in RULES for each in fields_of(role) for name in (each, key_for(role, each))}
        for name in self.columns.keys() - known:
            names, hint = listing(sorted(each for each in known if "." not in each), most=30), suggestion(name, known)
            raise InputError(f"unknown field {shown(name)} in the column names; the fields are {names}.{hint}")
        for role in self.sheets.keys() - RULES.keys():
            raise InputError(f"unknown role {shown(role)} for a sheet; the roles are {listing(RULES)}")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal]

    @property
    def exact_headers(self) -> bool:
        return self.rules == 1

    @property
    def weighs_evidence(self) -> bool:
        return self.rules >= 3

    @property
    def no_route_marks(self) -> list[Any]:
        several = isinstance(self.no_route, Collection) and not isinstance(self.no_route, str)
        marks = list(self.no_route) if several else [] if self.no_route is None else [self.no_route]
        return [mark.item() if hasattr(mark, "dtype") else mark for mark in marks]

    def header_for(self, role: str, field: str) -> str | None:
        """What the user has named as this field. Only the main cost table takes a bare name."""
        return self.columns.get(key_for(role, field), None if role == "supply_costs" else self.columns.get(field))

    def filters_on(self, role: str) -> list[str]:
        return [text.partition(":")[2] for text in self.where if text.startswith(f"{role}:")]

    def stored(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if is_given(value)}

    @classmethod
    def restored(cls, source: Mapping[str, Any]) -> "Settings":
        given = {each.name: source[each.name] for each in fields(cls) if each.name in source}
        if given.setdefault("rules", 1) == 1 and "costs" in source and "max_distance" in given:
            given["max_straight_line"] = given.pop("max_distance")  # it applied to the coordinates then
        return cls(**given)


def key_for(role: str, field: str) -> str:
    """As ``--column`` spells it."""
    return f"{role}.{SPELT.get(role, {}).get(field, field)}"


def _filters(given: Any) -> tuple[str, ...]:
    """From one text, a list of them, or a dict from tables to one expression or several."""
    if isinstance(given, Mapping):
        lists = ((role, each if isinstance(each, list | tuple) else [each]) for role, each in given.items())
        given = [f"{role}:{text}" for role, texts in lists for text in texts]
    filters = []
    for text in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        role, colon, expression = str(text).partition(":")
        if not colon or (role := role.strip().replace("-", "_")) not in RULES:
            raise InputError(
                f'--where takes TABLE:EXPRESSION, as in "clients:year==2026", not {shown(text)}; '
                f"the tables are {listing(RULES)}.{suggestion(role, RULES)}"
            )
        filters.append(f"{role}:{parse(expression.strip()).text}")
    return tuple(filters)


def check_capacity_options(capacities: str | None, capacity: float | None) -> None:
    check_number("the capacity", capacity)
    if capacities not in (None, "split", "single"):
        raise InputError(f"capacities must be split or single, not {capacities!r}")
    if capacity is not None and capacities is None:
        raise InputError("--capacity needs --capacities split or --capacities single")
