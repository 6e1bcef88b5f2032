"""Values as people type them: decimal commas, thousands separators, currency signs, words for yes and no."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from ...problem.arrays import MAX_DECIMAL, MAX_INTEGER, Number
from ...problem.errors import InputError, shown

_MISSING = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "+inf", "infinity", "∞"}
_CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₽₩₺₪₫฿]|USD|EUR|GBP|CHF|JPY|CAD|AUD|SEK|NOK|DKK|PLN|INR|CNY|kr\.?|zł|Kč|°)"
_DRESSING = re.compile(rf"^([+-]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$")
_SPACED = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'\u2019](?=[0-9]{3}(?![0-9]))")
_EXPONENT = r"(?:[eE][+-]?[0-9]{1,3})?"
_SPELLINGS = {
    ".": re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:,[0-9]{{2,3}})*,[0-9]{{3}})(?:\.[0-9]*)?|\.[0-9]+){_EXPONENT}"
    ),
    ",": re.compile(rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:\.[0-9]{{3}})+)(?:,[0-9]*)?|,[0-9]+){_EXPONENT}"),
}
_PLAIN = re.compile(r"-?[0-9]{1,15}(\.[0-9]+)?")


_YES = {"yes", "y", "true", "t", "1", "1.0", "x", "✓"}
_NO = {"no", "n", "false", "f", "0", "0.0", ""}
_OPEN = {"open", "opened", "existing", "exists", "current", "keep", "required", "mandatory", "fixed", "forced", "built"}
_FREE = {"candidate", "new", "proposed", "potential", "possible", "optional", "option", "free"}
_CLOSED = {"closed", "close", "excluded", "exclude", "forbidden", "shut"}


class Uncalculated:
    """A formula without a result. It is an error only in a column that is used."""

    def __str__(self) -> str:
        return "=formula"


def is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip()) or (isinstance(cell, float) and cell != cell)


def is_endless(cell: Any) -> bool:
    return str(cell).strip().casefold() in ("inf", "+inf", "infinity", "∞")


def flag_of(word: str) -> bool | None:
    return True if word.casefold() in _YES else False if word.casefold() in _NO else None


def status_of(word: str, yes: str = "open") -> str | None:
    """ "open", "closed", "" for a candidate, or None if the word says none of them."""
    word = word.casefold()
    if (flag := flag_of(word)) is not None:
        return yes if flag else ""
    return "open" if word in _OPEN else "closed" if word in _CLOSED else "" if word in _FREE else None


def looks_numeric(cell: Any) -> bool:
    """Under either decimal mark. Words for a missing number count."""
    if isinstance(cell, str):
        text = _bare(cell)[:200]
        return text.lower() in _MISSING or any(spelling.fullmatch(text) for spelling in _SPELLINGS.values())
    return isinstance(cell, numbers.Number | Uncalculated) and not isinstance(cell, bool)


def _bare(cell: str) -> str:
    text = cell.strip().replace("\u2212", "-").lstrip("'")
    negative = text.startswith("(") and text.endswith(")")
    text = _SPACED.sub("", _DRESSING.sub(lambda match: match[1] or "", text[1:-1] if negative else text))
    return "-" + text if negative else text


def decimal_mark(cells: Iterable[tuple[Any, Callable[[], str]]], delimiter: str | None) -> str | None:
    """The decimal mark of a table, from (cell, its place) pairs. None if they have no marks; raises if in doubt."""
    doubtful, mark_seen = None, None
    for cell, place in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            text, mark_seen = _bare(cell), "."
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                return fits[0]
            # 1.234 is a plain decimal, except where semicolons hint at a European spreadsheet.
            if fits and doubtful is None and ("," in text or delimiter == ";"):
                doubtful = cell, place()
    if doubtful:
        cell, where = doubtful
        raise InputError(
            f"{where}: {shown(cell)} could have a decimal mark or a thousands separator; "
            "say which mark is the decimal one with --decimal point or --decimal comma"
        )
    return mark_seen


def parse_numbers(cells: Sequence[Any], mark: str, place: Callable[[int], str]) -> list[Number | None]:
    """None for an empty, NaN or infinite cell."""
    values: list[Number | None] = []
    for k, cell in enumerate(cells):
        if type(cell) is str and (plain := _PLAIN.fullmatch(cell)) and (mark == "." or not plain[1]):
            values.append(float(cell) if plain[1] else int(cell))
            continue
        try:
            values.append(_parse(cell, mark))
        except ValueError as error:
            raise InputError(f"{place(k)}: {shown(cell)} {error}") from None
    return values


def _parse(cell: Any, mark: str) -> Number | None:
    value: Number
    if isinstance(cell, Uncalculated):
        raise ValueError(
            "has no stored result; open the workbook in a spreadsheet and save it, so that formulas are calculated"
        )
    if is_blank(cell) or (isinstance(cell, str) and cell.strip().lower() in _MISSING):
        return None
    if isinstance(cell, str):
        text = _bare(cell)
        if len(text) > 200 or not _SPELLINGS[mark].fullmatch(text):
            other = any(spelling.fullmatch(text[:200]) for spelling in _SPELLINGS.values())
            raise ValueError(f"is not a number with {mark!r} as the decimal mark" if other else "is not a number")
        text = text.replace("," if mark == "." else ".", "").replace(",", ".")
        value = int(text) if text.lstrip("+-").isdigit() else float(text)
    elif isinstance(cell, numbers.Number) and not isinstance(cell, bool | complex):
        value = int(cell) if isinstance(cell, numbers.Integral) else float(cell)  # type: ignore[arg-type]
        if value == math.inf or value != value:
            return None
    else:
        raise ValueError("is not a number")
    if abs(value) >= (MAX_INTEGER if isinstance(value, int) else MAX_DECIMAL):
        raise ValueError("is too large")
    return value
