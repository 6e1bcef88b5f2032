"""Errors whose message is meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType
from typing import Any


class SplpError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(SplpError, ValueError):
    """A file, an array or an option cannot be used."""


class TooLargeError(InputError):
    """A method would need more memory than it may take."""


class InfeasibleError(SplpError):
    """The problem is proved to have no solution."""


class NoSolutionError(SplpError):
    """The run ended without a feasible solution, though one may exist."""

    def __init__(self, message: str, interrupted: bool = False) -> None:
        super().__init__(message)
        self.interrupted = interrupted


class ClusterError(SplpError):
    """The Dask cluster failed. ``result`` holds the best result until then, if there is one."""

    result: Any = None


def suggestion(word: str, known: Iterable[str], surely: bool = False) -> str:
    """A sentence that offers the nearest known word. Unless ``surely``, nothing if none is near."""
    spellings = {each.lower(): each for each in known}
    near = get_close_matches(word.lower()[:200], spellings, n=1, cutoff=0 if surely else 0.6)
    return f" Did you mean {spellings[near[0]]}?" if near else ""


def listing(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def shown(text: object) -> str:
    """The user's text as it may stand in a message: quoted, short and free of control characters."""
    whole = str(text)
    return repr(whole if len(whole) <= 40 else whole[:37] + "...")


_PACKAGES = {"cluster": '"dask[distributed]"', "geo": "pyogrio pyproj shapely"}


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        packages = _PACKAGES.get(extra, module.partition(".")[0])
        raise InputError(
            f'{purpose} needs the "{extra}" extra. Install it with: pip install {packages} '
            f'(or, in a clone: pip install ".[{extra}]")'
        ) from None
