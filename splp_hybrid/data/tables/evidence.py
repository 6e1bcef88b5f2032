"""What speaks for a column as a field, and what against: its header, the unit in that, and its cells."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from .headers import ALL_RULES, LABELS, PLAIN, RULES, SITE_WORDS, VOCABULARY, Rule, key_of, word_set, words_of
from .sheet import Column, label_of
from .values import flag_of, looks_numeric, status_of

CLIPPED = 10  # characters of a shapefile's header
_PERIODS = word_set("year yr y a annum pa month mo mth week wk day d quarter qtr period season shift")
_AREAS = word_set("km mi mile sq square sqm sqft sqkm sqmi sf ha hectare acre")
_EXTENTS = _AREAS | word_set("kilometre kilometer m metre meter ft foot h hr hour min minute")
_HEADS = word_set("capita person head resident inhabitant household truck vehicle 1000 100")
_GOODS = word_set("unit item piece pc ea each t ton tonne mt kg lb pallet case box order parcel l litre liter kwh mwh")
_UNITS = _GOODS | word_set("m ft cbm cft gal hl")  # as in Volume m3; a lease in years or a rent in sqm is suspect
# What a field's unit is never per.
_RATES = {
    "opening_cost": _AREAS | _HEADS | _GOODS | {"client", "customer", "patient", "trip"},
    "demand": _AREAS | _HEADS,
    "capacity": _HEADS,
    "cost": _EXTENTS,
    "length": _EXTENTS,
}
# For the last word of a header: after the sure words, any but a measure may follow; after the others, only a filler.
_SURE = word_set("cost demand capacity population pop")
_FILLERS = word_set(
    "total sum value amount charge fee price eur usd gbp chf k annual yearly monthly weekly daily count"
)
_MEASURES = word_set("time growth change trend rate ratio factor score level age std sd variance error gap unmet used")
# What a header that has been cut short may have been.
_NAMES = {name for rule in ALL_RULES for name in rule.names.split()}
_NAMES |= {"handlingcost", "variablecost", "unservedcost", "minthroughput"}
_SCALES = {
    1000: r"\bthousands?\b|[(\[\s$€£'](000s?|k)\s*([$€£]|usd|eur|gbp)?\s*[)\]/]|\b[kt](eur|usd|gbp)\b",
    1_000_000: r"\b(millions?|mio|mn)\b|[$€£]\s*m\b|\bm[$€£]|\bm(eur|usd|gbp)\b",
}


class Guess(NamedTuple):
    """Several ``best`` columns are equally likely. The ``rivals`` are less so, but not by much."""

    best: list[int]
    rivals: list[int]


def completed(header: Any, is_clipped: bool) -> Any:
    """A header as it may have been before a shapefile cut it short. Elsewhere only a field's very name is restored."""
    if not isinstance(header, str) or len(header) != CLIPPED or not (words := words_of(stem := header.rstrip("_"))):
        return header
    if words[-1].isdigit() and is_clipped:  # the second of two that became alike
        words = words_of(stem := re.sub(r"_+\d+$", "", header)) or words
    if words[-1] in VOCABULARY or not (last := re.search(r"[A-Z]?[a-z]+$|[A-Z]+$", stem)):
        return header
    part, start = last[0].casefold(), stem[: last.start()]
    longer = sorted((word for word in VOCABULARY | _NAMES if word.startswith(part)), key=lambda word: (len(word), word))
    named = [word for word in longer if key_of(start + word) in _NAMES]
    likely = (word for word in longer if len(part) >= max(3, min(5, len(word) / 2)) or part[:3] in VOCABULARY)
    found = named or [word for word in likely if is_clipped and len(part) > 2]
    return f"{start} {found[0]}".strip() if found else header


def denominators(header: Any) -> list[str]:
    """What it is per: ``Rent (€/m2 per year)`` has sqm and year. ``Distance/km`` only names a unit."""
    text = re.sub(r"(?i)(distance|dist|time|duration|length)\s*/", r"\1 ", str(header))
    text = " ".join(words_of(re.sub(r"\b(k?m|ft|mi)\^?[2²]", r"sq\1", text).replace("/", " per ")))
    return re.findall(r"\bper (\w+)", text)


def is_rate(header: Any, field: str) -> bool:
    return field in _RATES and not _RATES[field].isdisjoint(denominators(header))


def strange_denominator(header: Any) -> str | None:
    """Of an opening cost, which may be per site and per period."""
    known = _PERIODS | SITE_WORDS | RULES["sites"]["opening_cost"][0].words | {"location", "store", "opening", "n"}
    return next((word for word in denominators(header) if word not in known), None)


def scale_of(header: Any) -> int:
    """1000 for ``Rent ($000)``."""
    text = str(header).casefold().replace("_", " ")
    return next((scale for scale, sign in _SCALES.items() if re.search(sign, text)), 1)


def other_noun(header: Any, field: str) -> str | None:
    """The last word of a header says what it holds: ``Lease years`` are years, and ``Annual lease`` is a lease.

    After a word that leaves no doubt, such as demand, only the name of another measure counts against it.
    """
    text = re.split(r"(?i)[(\[/]|[\W_](?:per|in|of|for|at)[\W_]", str(header))[0]
    own = frozenset().union(*(rule.words for rules in RULES.values() for rule in rules.get(field, ())))
    words = [word for word in words_of(text) if not word.isdigit() and word not in _UNITS | _FILLERS]
    if field == "opening_cost" and "%" in str(header):
        return "percentage"
    if not words or words[-1] in own or own.isdisjoint(words) or is_plain(words[-1], field):
        return None
    is_sure = not _SURE.isdisjoint(words)
    if is_sure and words[-1] in _PERIODS:  # demand_week
        return None
    return words[-1] if words[-1] in _MEASURES or not is_sure else None


def is_plain(header: Any, field: str) -> bool:
    """Whether it spells the field itself, not just a word that may mean it."""
    return field in PLAIN and bool(re.search(PLAIN[field], key_of(header)))


def guess(field: str, rules: Sequence[Rule], header: Sequence[Any], columns: Sequence[Column], version: int) -> Guess:
    """``header`` has None for a column that is taken. ``version`` is that of the rules, as in ``Settings``."""
    if version >= 3:
        header = [None if is_rate(cell, field) else cell for cell in header]
    groups = []
    for rule in rules:
        groups.append(rule.by_name(header))
        if version >= 2:
            groups.append(_by_words(field, rule, header, columns))
    if field == "status" and version >= 2:
        groups.append([k for k, cell in enumerate(header) if cell is not None and _names_statuses(columns[k], version)])
    if field == "opening_cost" and version >= 3:
        harmless = [None if cell is None or strange_denominator(cell) else _without_per(cell) for cell in header]
        groups.append(_by_words(field, rules[0], harmless, columns))
    best = next(filter(None, groups), [])
    if version < 3 or field in LABELS or not best:
        return Guess(best, [])
    named = [k for k, cell in enumerate(header) if any(rule.by_name([cell]) for rule in rules)]
    named = [k for k in named if _suits(field, columns[k])]
    fitting = list(dict.fromkeys([*(k for group in groups for k in group), *named]))
    plain = [k for k in fitting if is_plain(header[k], field)]
    best = [k for k in best if k in plain] or plain or best
    best = [k for k in best if k == best[0] or not are_alike(columns[k], columns[best[0]])]
    others = plain if plain and field == "demand" else fitting  # beside a demand, a population is just a fact
    return Guess(best, [k for k in others if k not in best and not are_alike(columns[k], columns[best[0]])])


def _without_per(header: Any) -> str:
    return " ".join(word for word in words_of(header) if word != "per")


def _by_words(field: str, rule: Rule, header: Sequence[Any], columns: Sequence[Column]) -> list[int]:
    found = [k for k, cell in enumerate(header) if rule.fits_words(cell)]
    if field in LABELS:
        return found[:1]
    # "fixed" over nothing but zeros, or nothing but ones, is an opening cost.
    costs = (k for k in found if field == "status" and key_of(header[k]) == "fixed" and _is_one_number(columns[k]))
    return [k for k in sorted(set(found).difference(costs)) if _suits(field, columns[k])]


def _suits(field: str, column: Column) -> bool:
    if field == "status":
        return all(status_of(label) is not None for label in column.labels[0])
    return field == "oneway" or column.is_numeric


def _is_one_number(column: Column) -> bool:
    return len(labels := column.labels[0]) == 1 and looks_numeric(labels[0])


def are_alike(first: Column, second: Column) -> bool:
    return first.sample(99) == second.sample(99) and first.cells == second.cells


def status_words(column: Column) -> set[str]:
    """The distinct cells in lower case, if they are few."""
    if len({label_of(cell) for cell in column.sample(99)}) > 9:
        return set()
    return {label_of(cell).casefold() for cell in column.sample(10_000)}


def _names_statuses(column: Column, version: int) -> bool:
    """Whether its cells alone show that it holds statuses. Opening hours or permits have "open" or "required" too."""
    words = status_words(column)
    if not all(status_of(word) is not None and not flag_of(word) for word in words):
        return False
    return "existing" in words or (version >= 3 and "candidate" in words and any(map(status_of, words)))
