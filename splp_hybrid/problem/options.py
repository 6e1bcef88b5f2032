"""The options of a solve, checked once."""

import math
import numbers
import os
from dataclasses import dataclass
from typing import Any

from .errors import InputError, shown, suggestion

Number = int | float  # as in arrays.py, which would bring NumPy into `--help`
METHODS = ("auto", "cmcs", "highs", "exact")
DEFAULT_SECONDS = 10.0
RUN_DEFAULTS: dict[str, Any] = {"method": "auto", "gap": 0.0, "seed": 0}
RUN_DEFAULTS |= dict.fromkeys(("time_limit", "iterations", "target", "threads", "config"))
MAX_THREADS = 1024
INNER_GAP = 0.99  # share of the gap that an inner run, ours or HiGHS's, gets; the rest is for its bound's margin


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf, whole: bool = False) -> None:
    """None passes."""
    kind = numbers.Integral if whole else numbers.Real
    if value is not None and not (isinstance(value, kind) and low <= value <= high):  # type: ignore[operator]
        upto = f" and at most {high:g}" if high < math.inf else ""
        raise InputError(f"{name} must be a {'whole ' * whole}number of at least {low:g}{upto}, not {value!r}")


@dataclass(frozen=True)
class Options:
    method: str
    time_limit: float | None
    iterations: int | None
    target: Number | None
    gap: float
    seed: int
    threads: int
    checkpoint: str | os.PathLike[str] | None = None
    scheduler: str | None = None
    certificate: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            hint = suggestion(str(self.method), METHODS)
            raise InputError(f"unknown method {shown(self.method)}; choose from {', '.join(METHODS)}.{hint}")
        check_number("the time limit", self.time_limit)
        check_number("the number of iterations", self.iterations, high=2**62, whole=True)
        check_number("the target", self.target, -1e200, 1e200)
        check_number("the gap", self.gap, high=1)
        check_number("the seed", self.seed, whole=True)
        check_number("the number of threads", self.threads, 1, MAX_THREADS, whole=True)
        if self.gap and self.method == "cmcs":
            raise InputError("method cmcs computes no bound, so it cannot stop at a gap; use method auto")
        if self.needs_tree and self.method in ("cmcs", "highs"):
            raise InputError("a checkpoint, a certificate or a scheduler needs the tree search: method exact or auto")

    @property
    def needs_tree(self) -> bool:
        return bool(self.checkpoint or self.scheduler or self.certificate)

    @property
    def seconds(self) -> float:
        return seconds_for(self.method, self.time_limit, self.iterations)


def seconds_for(method: str, time_limit: float | None, iterations: int | None) -> float:
    """The time limit in force. A run that has another way to end has none by default."""
    if time_limit is not None:
        return time_limit
    ends_by_itself = method in ("highs", "exact") or (method == "cmcs" and iterations is not None)
    return math.inf if ends_by_itself else DEFAULT_SECONDS
