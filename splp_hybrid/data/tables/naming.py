"""What the user means by a name for a column: a header, as it is or loosely spelt, or an expression over headers."""

import re
from collections.abc import Sequence
from typing import Any

from ...problem.errors import InputError, shown, suggestion
from .expressions import Expression, as_formula, parse
from .headers import key_of
from .sheet import label_of

_SIGNS = re.compile(r"[-+*/%^<>=&|\[]")


def meaning_of(text: str, header: Sequence[Any]) -> list[int] | Expression:
    """The columns of that name, or else the expression. No columns if it is neither."""
    if exact := [k for k, cell in enumerate(header) if label_of(cell) == text.strip()]:
        return exact
    loose = [k for k, cell in enumerate(header) if key_of(cell) == key_of(text)]
    if (formula := as_formula(text)) is None:
        return [k for k in loose if _signs_of(text) in ("", _signs_of(header[k]))]  # or it is a faulty expression
    if not formula.headers:  # among columns such as 2025 and 2026, a lone 2027 is a slip
        is_slip = [step.kind for step in formula.steps] == ["number"] and any(
            re.fullmatch(r"[0-9]+", label_of(cell)) for cell in header
        )
        return [] if is_slip else formula
    loose = _with_the_same_letters(text, header, loose)
    is_hyphenated = set(_SIGNS.findall(text)) <= {"-"} and not text.strip().startswith("-")
    return loose if (loose and is_hyphenated) or _unknown(formula, header) else formula


def _signs_of(name: Any) -> str:
    """Apart from hyphens, and a unit in brackets after a word."""
    bare = re.sub(r"(?<=\w)\s*(\([^()]*\)|\[[^\[\]]*\])|(?<=\w)\s*-\s*(?=\w)", "", str(name))
    return "".join(re.findall(r"[-+*/%^<>=&|(\[]", bare))


def _with_the_same_letters(text: str, header: Sequence[Any], columns: list[int]) -> list[int]:
    def letters(cell: Any) -> str:
        return re.sub(r"[\W_]", "", str(cell).casefold())

    return [k for k in columns if letters(header[k]) == letters(text)]


def _matches(name: str, header: Sequence[Any]) -> list[int]:
    exact = [k for k, cell in enumerate(header) if label_of(cell) == label_of(name) != ""]
    return exact or [k for k, cell in enumerate(header) if key_of(cell) == key_of(name) != ""]


def _unknown(expression: Expression, header: Sequence[Any]) -> list[str]:
    return [name for name in expression.headers if len(_matches(name, header)) != 1]


def columns_of(expression: Expression, header: Sequence[Any]) -> dict[str, int] | None:
    """None unless each of its names is one column."""
    return None if _unknown(expression, header) else {name: _matches(name, header)[0] for name in expression.headers}


def why_not(text: str, rows: Sequence[Sequence[Any]], headers: Sequence[Any]) -> str:
    """The end of a message for a text that has no meaning under any of these rows of headers."""
    known = [label_of(cell) for cell in headers]
    try:
        expression = parse(text)
    except InputError as error:
        return f"; nor is it valid: {error}" if re.search(r"[-+*/=<>(\[]", text) else _hint(text, known)
    if not expression.headers:
        return f"; for that number in every row, write {text.strip()}*1"
    row = min(rows, key=lambda row: len(_unknown(expression, row)))
    name = (_unknown(expression, row) or expression.headers)[0]
    if name == text.strip():
        return _hint(name, known)
    if _matches(name, row):
        return f": several columns could be {shown(name)}"
    quotes = f". If it is a text, write '{name}'" * bool(re.search(r"=|\bin\b", text))
    return f": no column is named {shown(name)}{_hint(name, known) or quotes}"


def _hint(name: str, known: list[str]) -> str:
    return (hint := suggestion(name, known)) and f".{hint}"
