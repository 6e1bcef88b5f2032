"""Warnings of the guesses that might have gone another way, each with the options that settle it."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from ...problem.errors import shown
from .columns import Table
from .evidence import (
    are_alike,
    denominators,
    is_plain,
    is_rate,
    other_noun,
    scale_of,
    status_words,
    strange_denominator,
)
from .headers import MATTERS, RULES, SITE_WORDS, STATUS_WORDS, likely_field, word_set, words_of
from .sheet import label_of
from .values import flag_of, status_of

_PARTNERS = {"lat": "lon", "x": "y"}
_OF_A_STATUS = (
    STATUS_WORDS
    | SITE_WORDS
    | word_set(
        "is be already currently stay flag yn y n yes no closed exclude excluded forbidden store location force now"
    )
)
_MONEY = re.compile(r"[$€£¥₹]|\b(USD|EUR|GBP|CHF)\b", re.IGNORECASE)
_FEWEST_SERIALS = 5  # from here on, 1, 2, 3 and so on is no chance


def doubts_about(
    table: Table, ignored: Collection[str], counting: Collection[str], settled: Collection[str]
) -> list[str]:
    """``counting`` has the fields that make a difference to the problem, and ``settled`` those that the user gave."""
    guessed = [name for name in table.fields if name in counting and name not in {*table.given, *table.sheet.fields}]
    found = [message for name in guessed for message in (*_of_rivals(table, name), *_of_choice(table, name))]
    spoken_of = {k for name in guessed for k in table.rivals.get(name, ())}
    idle = (k for k in table.idle() if label_of(table.header[k]) in ignored and k not in spoken_of)
    found += filter(None, (_of_ignored(table, k, counting, settled) for k in idle))
    return [f"{table.sheet.name}: {message}" for message in found]


def _of_rivals(table: Table, field: str) -> Iterator[str]:
    partner = _PARTNERS.get(field)
    rivals = [k for k in table.rivals.get(field, ()) if k in table.idle()]
    if not rivals or field in _PARTNERS.values() or (partner and not table.rivals.get(partner)):
        return
    choices = [table.option(field, table.header[k]) for k in (*rivals[:3], table.fields[field])]
    if partner:
        others = table.rivals[partner][0], table.fields[partner]
        choices = [
            f"{own} {table.option(partner, table.header[k])}"
            for own, k in zip(choices[:1] + choices[-1:], others, strict=True)
        ]
    titles = " or ".join(map(table.title, rivals[:3]))
    yield (
        f"the {field.replace('_', ' ')} is taken from {table.title(field)}, but could be {titles}. "
        f"Give {' or '.join(choices[:-1])} or confirm with {choices[-1]}"
    )


def _of_choice(table: Table, field: str) -> Iterator[str]:
    """Of a guess that has no rival, but little evidence."""
    k = table.fields[field]
    header, own = table.meant[k], table.header[k]
    start = f"the column {table.title(k)} is taken for the {field.replace('_', ' ')}"
    confirm = f"confirm with {table.option(field, own)}"
    end = f"If it is not that, give {table.option(field, '')} or {confirm}"
    if (
        field == "status"
        and not set(words_of(header)) <= _OF_A_STATUS
        and any(map(flag_of, status_words(table.columns[k])))
    ):
        yield f"{start}, which makes sites open or close. {end}"
    if field not in ("opening_cost", "demand", "capacity"):
        return
    if field == "opening_cost" and (unit := strange_denominator(header)):
        yield f"{start}, though it is per {unit}. {end}"
    elif field == "opening_cost" and k in table.operands and table.fields.get("unit_cost", 0) >= table.width:
        yield f"{start}, and is also in an expression. {end}"
    elif noun := other_noun(header, field):
        yield f"{start}, though {shown(noun)} suggests something else. {end}"
    elif not is_plain(header, field) and _numbers_the_rows(table, k):
        yield f"{start}, though it only numbers the rows. {end}"
    elif (scale := scale_of(header)) > 1:
        scaled = table.option(field, f"[{label_of(own)}]*{scale}")
        yield f"{start} as it stands, though it is in {scale:,}s. Give {scaled} or {confirm}"


def _numbers_the_rows(table: Table, k: int) -> bool:
    if len(table) < _FEWEST_SERIALS or label_of(table.columns[k].sample(1)[0]) not in ("0", "1"):
        return False
    return bool((np.diff(table.optional_numbers(k)[0]) == 1).all())


def _of_ignored(table: Table, k: int, counting: Collection[str], settled: Collection[str]) -> str | None:
    role, header, own = table.role, table.meant[k], table.header[k]
    start, words = f"the column {table.title(k)} is ignored", set(words_of(header))
    if field := likely_field(role, header):
        matters = field not in table.given and (field in counting or not field.endswith("cost"))
        return f"{start}. It counts only with {table.option(field, own)}" if matters else None
    if (
        role in ("sites", "costs")
        and not table.settings.capacities
        and RULES["sites"]["capacity"][0].fits_words(header)
    ):
        return f"{start}: capacities count only with --capacities split or --capacities single"
    if "status" in table.sought and "status" not in settled and (advice := _as_status(table, k, words)):
        return f"{start}. If it says which sites must be open or closed, give {advice}"
    fields = [name for name, signs in MATTERS[role].items() if words & signs] if not words & {"id", "name"} else []
    if "opening_cost" in table.sought and "opening_cost" not in table and _is_money(table, k):
        fields.append("opening_cost")
    if not (field := next((name for name in fields if name in counting and name not in settled), None)):
        return None
    name = field.replace("_", " ")
    if field in table and are_alike(table.columns[k], table.columns[table.fields[field]]):
        return None
    if field != "oneway" and not table.is_numeric(k):
        return None if field in table else f"{start}, since it holds no numbers. There is no {name}."
    if is_rate(header, field) and field in ("cost", "length") and field in table:
        sign = "*" if words & {"cost", "price", "rate"} else "/"
        computed = table.option(field, f"[{label_of(table.header[table.fields[field]])}]{sign}[{label_of(own)}]")
        return f"{start}, since it is per {denominators(header)[0]}. To apply it, give {computed}"
    return f"{start}. If it is the {name}, give {table.option(field, own)}"


def _is_money(table: Table, k: int) -> bool:
    return table.is_numeric(k) and bool(
        _MONEY.search(f"{table.header[k]} {table.columns[k].sample(3)}".replace("_", " "))
    )


def _as_status(table: Table, k: int, header_words: set[str]) -> str | None:
    """The option that makes it the status, if its header or its cells suggest that it is one."""
    words, own = status_words(table.columns[k]), label_of(table.header[k])
    telling = {word for word in words if status_of(word) and flag_of(word) is None}
    is_named = bool(header_words & {"status", "existing", "closed", "excluded", "forbidden"})
    if not (is_named or telling) or (not is_named and "status" in table) or len(words) < 2:
        return None
    if all(status_of(word) is not None for word in words):
        return table.option("status", own)
    if not is_named and "candidate" not in words and not telling & {"existing", "required", "mandatory"}:
        return None
    if table.is_numeric(k):
        return table.option("status", f"[{own}]>0")
    labels = [label for label in table.words(k)[0] if label and "'" not in label]
    opens = next((label for label in labels if status_of(label) == "open"), labels[0] if labels else "")
    return table.option("status", f"[{own}]=={shown(opens)}")
