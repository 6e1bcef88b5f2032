"""What a header may mean: exact names first, then rules on its words."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


def key_of(header: Any) -> str:
    """A header without case, spaces, punctuation, or a unit in brackets."""
    return "" if header is None else re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", str(header).casefold())


def words_of(header: Any) -> list[str]:
    """In lower case and the singular: ``TotalMinutes2020`` has total, minute and 2020."""
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", str(header)))
    return [re.sub(r"(?<=\w\w[^su])s$", "", re.sub(r"ies$", "y", word.casefold())) for word in words]


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


@dataclass(frozen=True)
class Rule:
    """A header fits if it is one of ``names``, or else has one of ``words`` and none of ``unless``."""

    names: str = ""  # from the most to the least telling
    words: frozenset[str] = frozenset()
    unless: frozenset[str] = frozenset()

    def by_name(self, header: Sequence[Any]) -> list[int]:
        keys = [key_of(cell) for cell in header]
        name = next((each for name in self.names.split() for each in (name, name + "s") if each in keys), None)
        return [k for k, key in enumerate(keys) if key == name]

    def fits_words(self, cell: Any) -> bool:
        words = set(words_of(cell)) if isinstance(cell, str) and len(cell) < 80 else set()
        return bool(words & self.words) and not words & self.unless


SITE_WORDS = _set(
    "site facility warehouse depot plant candidate hub dc centre center station supplier factory hospital"
)
CLIENT_WORDS = _set("client customer demand market consumer zone tract")
TRIP_WORDS = _set(
    "distance dist time duration minute min km kilometre kilometer mile mi length len second sec metre meter hour "
    "impedance travel drive driving"
)
ROLE_WORDS = {
    "sites": SITE_WORDS,
    "clients": CLIENT_WORDS | _set("town city population"),
    "costs": TRIP_WORDS | _set("cost matrix od transport transportation shipping freight lane delivery"),
    "network": _set("network road edge arc link street"),
}
_PLANT_WORDS = _set("plant factory supplier")
_NAMING = _set("id name code key label no number index node fid gid geoid objectid")
_PLACING = _set("lat latitude lon lng long longitude x y")
_SITE = "site siteid facility facilityid warehouse warehouseid depot plant candidate"
_CLIENT = "client clientid customer customerid demandpoint store"
_NAME = "code name label location place city"
_NOT_A_QUANTITY = _NAMING | _PLACING | _set("type class rank density share percent pct point region group date")
_NOT_A_PLACE = _set("min max term delta offset time")
_PER_UNIT = _set("variable var unit per transport transportation shipping handling delivery production")

_PLACES = {
    "lat": [Rule("lat latitude", _set("lat latitude"), _NOT_A_PLACE)],
    "lon": [Rule("lon lng long longitude", _set("lon lng long longitude"), _NOT_A_PLACE)],
    "x": [Rule("x xcoord xcoordinate easting", _set("x xcoord xcor easting"), _NOT_A_PLACE | ROLE_WORDS["costs"])],
    "y": [Rule("y ycoord ycoordinate northing", _set("y ycoord ycor northing"), _NOT_A_PLACE | ROLE_WORDS["costs"])],
}
_OPENING = [
    Rule(
        "openingcost fixedcost setupcost opencost fixedcharge opening fixed cost",
        _set("cost rent rental capex investment setup lease fixed"),
        _NOT_A_QUANTITY | _PER_UNIT | _set("capacity"),
    )
]
_CAPACITY = [
    Rule("capacity maxcapacity cap", _set("capacity cap supply throughput"), _NOT_A_QUANTITY | _set("cost min"))
]
_NOT_DEMAND = _NOT_A_QUANTITY | _set("cost price")
_DEMAND = Rule("demand", _set("demand"), _NOT_DEMAND)
STATUS_WORDS = _set(
    "status existing exist open opened forced fixed required mandatory current must keep predefined preselected"
)
CLOSING_WORDS = _set("closed excluded exclude forbidden")
_FROM, _TO = _set("from origin orig source src start tail"), _set("to destination dest dst target end head")
_AMOUNTS = TRIP_WORDS | _set("cost")

# Per table and field, the rules from the most to the least telling.
RULES: dict[str, dict[str, list[Rule]]] = {
    "sites": {
        **_PLACES,
        "status": [Rule("status forced", STATUS_WORDS | CLOSING_WORDS, _set("cost"))],
        "opening_cost": _OPENING,
        "capacity": _CAPACITY,
        "id": [Rule(f"id {_SITE} sitename facilityname {_NAME}", _NAMING | SITE_WORDS)],
    },
    "clients": {
        **_PLACES,
        "demand": [
            _DEMAND,
            Rule("weight quantity qty volume population pop", _set("weight quantity qty volume order"), _NOT_DEMAND),
            Rule("", _set("population pop inhabitant resident people"), _NOT_DEMAND),
        ],
        "id": [Rule(f"id {_CLIENT} clientname customername {_NAME}", _NAMING | CLIENT_WORDS)],
    },
    "costs": {
        "site": [
            Rule(f"{_SITE} from fromid origin source", SITE_WORDS | _FROM, _AMOUNTS | _PLACING | _set("capacity"))
        ],
        "client": [Rule(f"{_CLIENT} to toid destination", CLIENT_WORDS - {"demand"} | _TO, _AMOUNTS | _PLACING)],
        "opening_cost": [Rule("", _set("fixed opening setup"), _NOT_A_QUANTITY)],
        "capacity": [Rule("", _set("capacity"), _NOT_A_QUANTITY)],
        "demand": [Rule("", _set("demand population"), _NOT_DEMAND)],
        "cost": [Rule("cost transportcost unitcost distance traveltime time value", _AMOUNTS, _NAMING | _set("rank"))],
    },
    "network": {
        "from": [Rule("from u node1 nodea a i", _FROM, _AMOUNTS | _PLACING)],
        "to": [Rule("to v node2 nodeb b j", _TO, _AMOUNTS | _PLACING)],
        "length": [Rule("length distance cost weight time", _AMOUNTS | _set("weight"), _NAMING)],
        "oneway": [Rule("oneway directed")],
    },
}
RULES["plants"] = RULES["sites"]
# Within the code, the two ends of a supply are those of any cost table.
RULES["supply_costs"] = {
    "site": [
        Rule("plant plantid factory supplier from fromid origin source", _PLANT_WORDS | _FROM, _AMOUNTS | _PLACING)
    ],
    "client": [Rule("site siteid to toid destination", SITE_WORDS - _PLANT_WORDS | _TO, _AMOUNTS | _PLACING)],
    "cost": RULES["costs"]["cost"],
}
SPELT = {"supply_costs": {"site": "plant", "client": "site"}}  # a field's name for the user, where that differs
SIDES = {"costs": ("sites", "clients"), "supply_costs": ("plants", "sites")}

# These count only when the user names them. A header whose words fit the pattern gets a warning.
_OF_A_TIER = {
    "unit_cost": r"\bhandling\b|\b(unit|variable|var|processing|production) cost\b|\bcost per unit\b",
    "min_load": r"\bmin(imum)? (load|throughput|capacity|volume|flow|demand|workload)\b",
    "size": r"^size$",
    "max_units": r"\bmax(imum)? (unit|module)\b",
    "group": r"^group$",
    "node": "",
}
NAMED_ONLY = {
    "sites": _OF_A_TIER,
    "plants": _OF_A_TIER,
    "clients": {"unserved_cost": r"\b(unserved|unmet|shortage) cost\b|\bpenalty\b", "load": r"^load$", "node": ""},
}
NAMED_FIELDS = {name for fields in NAMED_ONLY.values() for name in fields}


def fields_of(role: str) -> list[str]:
    return [*RULES[role], *NAMED_ONLY.get(role, ())]


def likely_field(role: str, header: Any) -> str | None:
    """The field, of those that must be named, that a header seems to hold."""
    words = " ".join(words_of(header))
    return next((name for name, sign in NAMED_ONLY.get(role, {}).items() if sign and re.search(sign, words)), None)


# An ignored column with one of these words gets a warning.
MATTERS = {
    "sites": _set("capacity existing cost rent status") | CLOSING_WORDS,
    "clients": _set("demand"),
    "costs": _set("demand capacity") | _AMOUNTS,
    "network": _AMOUNTS | _set("capacity direction oneway"),
    "supply_costs": _AMOUNTS | _set("capacity"),
}
MATTERS["plants"] = MATTERS["sites"]


def side_named(header: Any, role: str = "costs") -> str | None:
    """ "sites" or "clients" if a header plainly names that end of a cost table. Origin and destination do not."""
    words = set(words_of(header))
    if role == "supply_costs":
        return "sites" if words & _PLANT_WORDS else "clients" if words & SITE_WORDS else None
    sites, clients = bool(words & SITE_WORDS), bool(words & CLIENT_WORDS) or key_of(header) in _CLIENT.split()
    return None if sites == clients else "sites" if sites else "clients"
