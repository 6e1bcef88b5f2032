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


def word_set(words: str) -> frozenset[str]:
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


SITE_WORDS = word_set(
    "site facility warehouse depot plant candidate hub dc centre center station supplier factory hospital"
)
CLIENT_WORDS = word_set("client customer demand market consumer zone tract")
TRIP_WORDS = word_set(
    "distance dist time duration minute min km kilometre kilometer mile mi length len second sec metre meter hour "
    "impedance travel drive driving"
)
ROLE_WORDS = {
    "sites": SITE_WORDS,
    "clients": CLIENT_WORDS | word_set("town city population"),
    "costs": TRIP_WORDS | word_set("cost matrix od transport transportation shipping freight lane delivery"),
    "network": word_set("network road edge arc link street"),
}
LABELS = {"id", "site", "client", "from", "to"}
RANK_WORDS = word_set("rank ranking order sequence seq nth")
_PLANT_WORDS = word_set("plant factory supplier")
NAMING = word_set("id name code key label no number index node fid gid geoid objectid")
_PLACING = word_set("lat latitude lon lng long longitude x y")
_SITE = "site siteid facility facilityid warehouse warehouseid depot plant candidate"
_CLIENT = "client clientid customer customerid demandpoint store"
_NAME = "code name label location place city"
_NOT_A_QUANTITY = NAMING | _PLACING | word_set("type class rank density share percent pct point region group date")
_NOT_A_PLACE = word_set("min max term delta offset time")
_PER_UNIT = word_set("variable var unit per transport transportation shipping handling delivery production")

_PLACES = {
    "lat": [Rule("lat latitude", word_set("lat latitude"), _NOT_A_PLACE)],
    "lon": [Rule("lon lng long longitude", word_set("lon lng long longitude"), _NOT_A_PLACE)],
    "x": [Rule("x xcoord xcoordinate easting", word_set("x xcoord xcor easting"), _NOT_A_PLACE | ROLE_WORDS["costs"])],
    "y": [
        Rule("y ycoord ycoordinate northing", word_set("y ycoord ycor northing"), _NOT_A_PLACE | ROLE_WORDS["costs"])
    ],
}
_OPENING = [
    Rule(
        "openingcost fixedcost setupcost opencost fixedcharge opening fixed cost",
        word_set("cost rent rental capex investment setup lease fixed"),
        _NOT_A_QUANTITY | _PER_UNIT | word_set("capacity"),
    )
]
_CAPACITY = [
    Rule("capacity maxcapacity cap", word_set("capacity cap supply throughput"), _NOT_A_QUANTITY | word_set("cost min"))
]
_NOT_DEMAND = _NOT_A_QUANTITY | word_set("cost price")
_DEMAND = Rule("demand", word_set("demand"), _NOT_DEMAND)
STATUS_WORDS = word_set(
    "status existing exist open opened forced fixed required mandatory current must keep predefined preselected"
)
CLOSING_WORDS = word_set("closed excluded exclude forbidden")
_FROM, _TO = word_set("from origin orig source src start tail"), word_set("to destination dest dst target end head")
_AMOUNTS = TRIP_WORDS | word_set("cost")

# Per table and field, the rules from the most to the least telling.
RULES: dict[str, dict[str, list[Rule]]] = {
    "sites": {
        **_PLACES,
        "status": [Rule("status forced", STATUS_WORDS | CLOSING_WORDS, word_set("cost"))],
        "opening_cost": _OPENING,
        "capacity": _CAPACITY,
        "id": [Rule(f"id {_SITE} sitename facilityname {_NAME}", NAMING | SITE_WORDS)],
    },
    "clients": {
        **_PLACES,
        "demand": [
            _DEMAND,
            Rule(
                "weight quantity qty volume population pop", word_set("weight quantity qty volume order"), _NOT_DEMAND
            ),
            Rule("", word_set("population pop inhabitant resident people"), _NOT_DEMAND),
        ],
        "id": [Rule(f"id {_CLIENT} clientname customername {_NAME}", NAMING | CLIENT_WORDS)],
    },
    "costs": {
        "site": [
            Rule(f"{_SITE} from fromid origin source", SITE_WORDS | _FROM, _AMOUNTS | _PLACING | word_set("capacity"))
        ],
        "client": [Rule(f"{_CLIENT} to toid destination", CLIENT_WORDS - {"demand"} | _TO, _AMOUNTS | _PLACING)],
        "opening_cost": [Rule("", word_set("fixed opening setup"), _NOT_A_QUANTITY)],
        "capacity": [Rule("", word_set("capacity"), _NOT_A_QUANTITY)],
        "demand": [Rule("", word_set("demand population"), _NOT_DEMAND)],
        "cost": [
            Rule("cost transportcost unitcost distance traveltime time value", _AMOUNTS, NAMING | word_set("rank"))
        ],
    },
    "network": {
        "from": [Rule("from u node1 nodea a i", _FROM, _AMOUNTS | _PLACING)],
        "to": [Rule("to v node2 nodeb b j", _TO, _AMOUNTS | _PLACING)],
        "reverse_cost": [Rule("reversecost")],
        "length": [Rule("length distance cost weight time", _AMOUNTS | word_set("weight"), NAMING)],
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
    "unit_cost": r"\bhandling\b|\b(unit|variable|var|processing|production) cost\b"
    r"|\bcost\b.* per (unit|item|piece|t|ton|tonne|kg|lb|pallet|case|box|order|parcel)\b",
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
    words = " ".join(words_of(str(header).replace("/", " per ")))
    return next((name for name, sign in NAMED_ONLY.get(role, {}).items() if sign and re.search(sign, words)), None)


# A header whose key fits spells the field itself.
PLAIN = {"opening_cost": r"(open|opening|fixed|setup)\w*(cost|charge)", "demand": "demand", "capacity": "capacit"}
# An ignored column with one of these words may hold the field, and gets a warning.
MATTERS = {
    "sites": {"capacity": word_set("capacity"), "opening_cost": word_set("cost rent")},
    "clients": {"demand": word_set("demand")},
    "costs": {"demand": word_set("demand"), "capacity": word_set("capacity"), "cost": _AMOUNTS},
    "network": {"oneway": word_set("direction oneway dir"), "length": _AMOUNTS},
    "supply_costs": {"cost": _AMOUNTS},
}
MATTERS["plants"] = MATTERS["sites"]
ALL_RULES = [rule for fields in RULES.values() for rules in fields.values() for rule in rules]
VOCABULARY = word_set("charge coordinate").union(*(rule.words | rule.unless for rule in ALL_RULES))


def side_named(header: Any, role: str = "costs") -> str | None:
    """ "sites" or "clients" if a header plainly names that end of a cost table. Origin and destination do not."""
    words = set(words_of(header))
    if role == "supply_costs":
        return "sites" if words & _PLANT_WORDS else "clients" if words & SITE_WORDS else None
    sites, clients = bool(words & SITE_WORDS), bool(words & CLIENT_WORDS) or key_of(header) in _CLIENT.split()
    return None if sites == clients else "sites" if sites else "clients"


def role_of_title(title: str) -> str | None:
    """What a sheet of this name holds. "Warehouse costs" names both; the sheet's shape is not looked at."""
    words = set(words_of(title))
    named = [role for role, known in ROLE_WORDS.items() if words & known]
    if "costs" in named and (words & {"fixed", "opening", "setup"} or named == ["sites", "costs"]):
        return "sites"
    return "costs" if "costs" in named or named == ["sites", "clients"] else named[0] if named else None


def index_header(name: Any, is_numeric: bool, others: Sequence[Any], levels: int = 1) -> str:
    """For a frame's index. Unnamed row numbers, which sorting and filtering leave behind, get none."""
    if name is not None and name != "":
        return str(name)
    return "" if is_numeric or levels > 1 or "id" in map(key_of, others) else "id"


def is_only_a_key(name: Any, role: str, others: Sequence[Any]) -> bool:
    """Whether a table of places has an index whose name suits no field. It is the id, unless another column is."""
    rules = [rule for rules in RULES[role].values() for rule in rules]
    is_field = any(rule.by_name([name]) or rule.fits_words(name) for rule in rules)
    return "id" in RULES[role] and bool(name) and name not in others and not is_field
