"""Expressions over a table's headers, parsed into steps for a stack. Nothing in them is ever run as code."""

import re
from typing import NamedTuple

from ...problem.errors import InputError, shown, suggestion

LONGEST, DEEPEST = 2000, 30  # characters; and brackets, signs and powers within each other
# The fewest and the most arguments.
FUNCTIONS = {"if": (3, 3), "min": (2, 99), "max": (2, 99)} | dict.fromkeys(
    ("abs", "round", "floor", "ceil", "sqrt"), (1, 1)
)
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_SPELLINGS = {"=": "==", "<>": "!=", "^": "**", "&": "and", "&&": "and", "|": "or", "||": "or"}
_WORDS = ("and", "or", "not", "in")
_LEVELS = (("or",), ("and",), COMPARISONS, ("+", "-"), ("*", "/", "%"))  # from the loosest to the tightest
_TOKEN = re.compile(
    r"""\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))|(?P<name>\w+)
    |\[(?P<column>(?:[^\[\]]|\[[^\[\]]*\])*)\]|(?P<text>'[^']*'|"[^"]*")
    |(?P<sign>\*\*|[=!<>]=|<>|&&|\|\||[-+*/%^(),<>=&|]))""",
    re.VERBOSE,
)


class Step(NamedTuple):
    """It pushes a number, a text or a column, or it applies an operator or a function to the last few values."""

    kind: str
    text: str
    arguments: int = 0


class Expression(NamedTuple):
    text: str
    steps: list[Step]

    @property
    def headers(self) -> list[str]:
        return list(dict.fromkeys(step.text for step in self.steps if step.kind == "column"))


def parse(text: str) -> Expression:
    """Raises InputError."""
    if len(text) > LONGEST:
        raise InputError(f"the expression {shown(text)} has {len(text):,} characters; the limit is {LONGEST:,}")
    return Expression(text, _Parser(text).steps)


def as_formula(text: str) -> Expression | None:
    """None unless the text is an expression that is more than one bare word."""
    try:
        expression = parse(text)
    except InputError:
        return None
    return None if expression.headers == [text.strip()] else expression


class _Parser:
    def __init__(self, text: str) -> None:
        self._text, self._place, self._depth, self.steps = text.rstrip(), 0, 0, list[Step]()
        self._advance()
        self._level(0)
        if self._kind != "end":
            raise self._fault("an operator", "; write a header that has spaces or signs in [ ]")

    def _advance(self) -> None:
        self._start = len(self._text) - len(self._text[self._place :].lstrip())
        if self._place == len(self._text):
            self._kind = self._word = "end"
        elif found := _TOKEN.match(self._text, self._place):
            kind, self._place = str(found.lastgroup), found.end()
            is_sign = kind == "sign" or (kind == "name" and found[kind].lower() in _WORDS)
            self._kind = "sign" if is_sign else kind
            self._word = _SPELLINGS.get(found[kind], found[kind].lower()) if is_sign else found[kind]
        else:
            raise self._fault("a number, a header, a text in quotes or an operator")

    def _fault(self, wanted: str, advice: str = "") -> InputError:
        return InputError(f"the expression {shown(self._text)}, character {self._start + 1}: expected {wanted}{advice}")

    def _takes(self, *signs: str) -> str:
        """The next token if it is one of these, and else nothing."""
        if self._kind != "sign" or (sign := self._word) not in signs:
            return ""
        self._advance()
        return sign

    def _expect(self, sign: str) -> None:
        if not self._takes(sign):
            raise self._fault(sign)

    def _within(self, level: int) -> None:
        self._depth += 1
        if self._depth > DEEPEST:
            raise InputError(f"the expression {shown(self._text)} is nested more than {DEEPEST} deep")
        self._level(level)
        self._depth -= 1

    def _level(self, level: int) -> None:
        if level == len(_LEVELS):
            self._signed()
        elif _LEVELS[level] is COMPARISONS:
            self._comparison(level)
        else:
            self._level(level + 1)
            while sign := self._takes(*_LEVELS[level]):
                self._level(level + 1)
                self.steps.append(Step("apply", sign, 2))

    def _comparison(self, level: int) -> None:
        if self._takes("not"):
            self._within(level)
            self.steps.append(Step("apply", "not", 1))
            return
        self._level(level + 1)
        if sign := self._takes(*COMPARISONS):
            self._level(level + 1)
            self.steps.append(Step("apply", sign, 2))
        elif sign := self._takes("in", "not"):
            if sign == "not":
                self._expect("in")
            self._expect("(")
            self.steps += [Step("apply", "in", self._arguments() + 1), *[Step("apply", "not", 1)] * (sign == "not")]
        if self._kind == "sign" and self._word in COMPARISONS:
            raise self._fault("and or or", " between two comparisons")

    def _signed(self) -> None:
        if sign := self._takes("-", "+"):
            self._within(len(_LEVELS))
            self.steps += [Step("apply", "negative", 1)] * (sign == "-")
            return
        self._value()
        if self._takes("**"):
            self._within(len(_LEVELS))
            self.steps.append(Step("apply", "**", 2))

    def _value(self) -> None:
        kind, word = self._kind, self._word
        if self._takes("("):
            self._within(0)
            self._expect(")")
            return
        if kind in ("sign", "end"):
            raise self._fault("a number, a header or a text in quotes")
        self._advance()
        if kind == "name" and self._takes("("):
            self._call(word.lower())
        else:
            self.steps.append(Step("column" if kind == "name" else kind, word[1:-1] if kind == "text" else word))

    def _call(self, name: str) -> None:
        start = f"the expression {shown(self._text)}"
        if name not in FUNCTIONS:
            known = f"there are {', '.join(FUNCTIONS)}.{suggestion(name, FUNCTIONS)}"
            raise InputError(f"{start}: no function {shown(name)}; {known}")
        (fewest, most), count = FUNCTIONS[name], self._arguments()
        if not fewest <= count <= most:
            raise InputError(f"{start}: {name} takes {fewest}{f' to {most}' * (most > fewest)}, not {count} arguments")
        self.steps.append(Step("apply", name, count))

    def _arguments(self) -> int:
        """After the opening bracket."""
        count = 0
        while not count or self._takes(","):
            self._within(0)
            count += 1
        self._expect(")")
        return count
