"""The value of an expression in each row. NaN stands for an empty cell, and infinity for a result that has no value."""

import operator
import re
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...problem.arrays import LAST_BITS, MAX_DECIMAL, Array, tidied
from ...problem.errors import InputError, shown, suggestion
from .expressions import COMPARISONS, Expression
from .values import flag_of

_COMPARE = dict(
    zip(COMPARISONS, (operator.eq, operator.ne, operator.lt, operator.le, operator.gt, operator.ge), strict=True)
)
_ARITHMETIC: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "**": np.power,
    "negative": np.negative,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "abs": np.abs,
    "round": lambda values: np.copysign(np.floor(np.abs(_cleaned(values)) + 0.5), values),
    "floor": lambda values: np.floor(_cleaned(values)),
    "ceil": lambda values: np.ceil(_cleaned(values)),
    "sqrt": np.sqrt,
}
_LOGIC: dict[str, Callable[..., Array]] = {"and": np.logical_and, "or": np.logical_or, "not": np.logical_not}
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}")


class Rows(Protocol):
    """What an expression needs of a table."""

    warnings: list[str]

    def __len__(self) -> int: ...
    def place(self, row: int, field: str | int | None = None) -> str: ...
    def is_numeric(self, k: int) -> bool: ...
    def words(self, k: int) -> tuple[Sequence[str], Array]: ...
    def optional_numbers(self, field: str | int) -> tuple[Array, Array]: ...


class _Column(NamedTuple):
    k: int


def evaluate(expression: Expression, table: Rows, columns: dict[str, int]) -> Array:
    """Floats, or else texts as objects. ``columns`` has the place of each header in the expression."""
    run, stack = _Run(expression, table), list[Any]()
    with np.errstate(all="ignore"):
        for kind, text, count in expression.steps:
            if kind == "apply":
                stack[-count:] = [run.apply(text, stack[-count:])]
            else:
                stack.append(
                    _Column(columns[text]) if kind == "column" else text if kind == "text" else np.array(float(text))
                )
    values = np.broadcast_to(run.texts(stack[0]) if run.is_text(stack[0]) else run.numbers(stack[0]), len(table))
    if values.dtype.kind == "f" and (faulty := np.abs(values) >= MAX_DECIMAL).any():
        raise InputError(
            f"{table.place(int(faulty.argmax()))}: {shown(expression.text)} has no value here, "
            "as after a division by 0, or it is too large"
        )
    return values


def truths(expression: Expression, table: Rows, columns: dict[str, int]) -> Array:
    values = evaluate(expression, table, columns)
    if values.dtype.kind != "f":
        values = np.array([{True: 1, False: 0, None: 2}[flag_of(word)] for word in values.tolist()], float)
    if (faulty := (values != 0) & (values != 1) & ~np.isnan(values)).any():
        place = table.place(int(faulty.argmax()))
        raise InputError(f"{place}: {shown(expression.text)} is neither true nor false; compare it with something")
    return values == 1


def _cleaned(values: Array) -> Array:
    """So that 0.1 * 30 is 3."""
    return tidied(2 * values, LAST_BITS) / 2


class _Run:
    def __init__(self, expression: Expression, table: Rows) -> None:
        self._name, self._table = shown(expression.text), table

    def is_text(self, value: Any) -> bool:
        if isinstance(value, _Column):
            return not self._table.is_numeric(value.k) and any(self._table.words(value.k)[0])
        return isinstance(value, str) or value.dtype.kind == "O"

    def texts(self, value: Any) -> Array:
        if isinstance(value, _Column):
            labels, codes = self._table.words(value.k)
            return np.array(list(labels), object)[codes]
        if not self.is_text(value):
            raise InputError(f"the expression {self._name} mixes a number with text; put the number in quotes")
        return np.array(value.strip(), object) if isinstance(value, str) else value

    def numbers(self, value: Any) -> Array:
        """Yes and no are 1 and 0."""
        if not isinstance(value, _Column):
            if self.is_text(value):
                raise InputError(
                    f"the expression {self._name} computes with text; write a header in [ ], not in quotes"
                )
            return value
        if self.is_text(value):
            labels, codes = self._table.words(value.k)
            if None not in (flags := [flag_of(label) for label in labels]):
                return np.array(flags, float)[codes]
        values, given = self._table.optional_numbers(value.k)
        return np.where(given, values, np.nan)

    def apply(self, name: str, values: list[Any]) -> Array:
        if name == "in":
            return reduce(np.maximum, (self._compare("==", values[0], each) for each in values[1:]))
        if name in _COMPARE:
            return self._compare(name, *values)
        if name == "if":
            test, convert = self.numbers(values[0]), self.texts if any(map(self.is_text, values[1:])) else self.numbers
            chosen = np.where(np.nan_to_num(test) != 0, convert(values[1]), convert(values[2]))
            return np.where(np.isinf(test), np.inf, chosen) if chosen.dtype.kind == "f" else chosen
        numbers = list(map(self.numbers, values))
        undefined, empty = (reduce(np.logical_or, map(test, numbers)) for test in (np.isinf, np.isnan))
        if name in _LOGIC:
            # One side may settle it, as in `n > 0 and 1 / n < 5`.
            known = [np.nan_to_num(each, posinf=name == "and") for each in numbers]
            result = _LOGIC[name](*known).astype(float)
            return np.where(undefined & (name == "not" or result == (name == "and")), np.inf, result)
        result = _ARITHMETIC[name](*numbers)
        return np.where(undefined | ~(empty | np.isfinite(result)), np.inf, np.where(empty, np.nan, result))

    def _compare(self, sign: str, left: Any, right: Any) -> Array:
        texts = [self.is_text(each) for each in (left, right)]
        if all(texts) or any(self.is_text(each) and not isinstance(each, _Column) for each in (left, right)):
            return self._compare_texts(sign, left, right).astype(float)
        one, other = self.numbers(left), self.numbers(right)
        if (empty := np.broadcast_to(np.isnan(one) | np.isnan(other), len(self._table))).any():
            self._table.warnings.append(
                f"{self._table.place(int(empty.argmax()))}: {self._name} compares an empty cell, in {empty.sum():,} "
                f"rows; there {sign} is {str(sign == '!=').lower()}."
            )
        noise = LAST_BITS * np.abs(other) * ((one % 1 != 0) | (other % 1 != 0))
        one = np.where(np.abs(one - other) <= noise, other, one)
        return np.where(np.isinf(one) | np.isinf(other), np.inf, _COMPARE[sign](one, other))

    def _compare_texts(self, sign: str, left: Any, right: Any) -> Array:
        one, other = self.texts(left), self.texts(right)
        words = [set(each.ravel().tolist()) - {""} for each in (one, other)]
        if all(_DATE.match(word) for each in words for word in each) and all(words):  # 2026-03 stands for all its days
            width = f"U{min(len(word) for each in words for word in each)}"
            one, other = one.astype(width), other.astype(width)
            return _COMPARE[sign](one, other) & (((one != "") & (other != "")) | (sign == "!="))
        if sign not in ("==", "!="):
            raise InputError(f"the expression {self._name} orders texts, which works only for dates like 2026-03-31")
        for column, text in ((left, right), (right, left)):
            if isinstance(column, _Column) and isinstance(text, str) and text and not words[0] & words[1]:
                hint = suggestion(text, list(self._table.words(column.k)[0])[:5000])
                self._table.warnings.append(f"{self._table.place(-1, column.k)}: no cell is {shown(text)}.{hint}")
        return np.asarray(_COMPARE[sign](one, other))
