"""Warnings, and the options that they advise: spelt for a shell, and for Python."""

import logging
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager

from .errors import InputError

log = logging.getLogger("splp_hybrid")
CHOICES = {
    "capacities": ("split", "single"),
    "decimal": ("point", "comma"),
    "diagonal": ("zero", "forbidden"),
    "matrix_rows": ("sites", "clients"),
    "measure": ("globe", "plane"),
    "snap": ("nearest", "connected"),
}
_FLAGS = ("sum_repeated", "symmetric")
_NUMBER = r"-?[0-9][0-9.e+-]*(?<!\.)"
_OPTION = re.compile(r"""(?<!\S)--([a-z-]+)(?: ((?:"[^"]*"|'[^']*')+|(?!--)[^\s,;]*[^\s,;.]))?""")


def advised(name: str, value: object) -> str:
    """An option as it can be pasted into a shell. End no sentence with a full stop right after one."""
    text = str(value)
    if re.fullmatch(r"[\w.=:+-]+", text):
        return f"--{name} {text}"
    if os.name == "nt" or not re.search(r'[$`!"\\]', text):
        return f'--{name} "' + text.replace('"', '\\"') + '"'
    return f"--{name} {shlex.quote(text)}"


def sheet_choices(role: str, titles: list[str]) -> str:
    return " or ".join(advised("sheet", f"{role}={title}") for title in titles[:4])


def in_python(message: str) -> str:
    """The keywords for the options that a message advises, or nothing."""
    keywords = []
    for option, spelt in _OPTION.findall(message):
        name, value = option.replace("-", "_"), "".join(shlex.split(spelt)) if spelt[:1] in "'\"" else spelt
        if name in ("column", "sheet") and "=" in value:
            keywords.append(f"{name}s={dict([value.split('=', 1)])}")
        elif name in _FLAGS or re.fullmatch(_NUMBER, value):
            keywords.append(f"{name}={True if name in _FLAGS else value}")
        elif value in CHOICES.get(name, ()) or (name in ("where", "crs") and ":" in value):
            keywords.append(f"{name}={value!r}")
    return f"In Python: {'; '.join(dict.fromkeys(keywords))}" if keywords else ""


def warn(message: str) -> None:
    """Python prints this unless logging is set up otherwise. The command line prints ``bare``."""
    log.warning("%s", "\n  ".join(filter(None, (message, in_python(message)))), extra={"bare": message})


@contextmanager
def advising_python() -> Iterator[None]:
    """An error gets the keywords as a note, which a traceback shows."""
    try:
        yield
    except InputError as error:
        if (keywords := in_python(str(error))) and keywords not in getattr(error, "__notes__", ()):
            error.add_note(keywords)
        raise
