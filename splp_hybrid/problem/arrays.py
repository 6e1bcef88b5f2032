"""Types, limits and small helpers for arrays of costs."""

import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import TooLargeError

Array = NDArray[Any]
Number = int | float

MAX_PAIRS = 250_000_000
MAX_INTEGER = 2**62  # so that the difference of two costs fits in 64 bits
MAX_DECIMAL = 1e100
LAST_BITS = 2.0**-50  # relative; what a few operations on floats may lose, or a decimal by being one
_BYTES_PER_PAIR = 40  # peak of a solve with decimal costs
# Called before each block of a long pass. It raises if nobody waits for the result any more.
between_blocks: ContextVar[Callable[[], None]] = ContextVar("between_blocks", default=lambda: None)


def check_size(sites: int, clients: int, place: str = "") -> None:
    """Refuse an instance that is too large, before anything is allocated for it."""
    pairs = sites * clients
    if pairs > MAX_PAIRS:
        raise TooLargeError(
            f"{place}{sites:,} sites x {clients:,} clients make {pairs:,} pairs and would need about "
            f"{pairs * _BYTES_PER_PAIR // 10**9:,} GB of memory; the limit is {MAX_PAIRS:,} pairs"
        )


def check_pairs(count: int) -> None:
    """Refuse a list of pairs that is too long."""
    if count > MAX_PAIRS:
        raise TooLargeError(f"more than {MAX_PAIRS:,} site-client pairs are near enough to matter, which is the limit")


def if_decimal(values: Array) -> Array:
    """The magnitudes of those that may have lost digits by being floats, and 0 for the rest."""
    return np.abs(values) * (values != np.rint(values))


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of rows that keep the temporary arrays of a pass over a matrix small."""
    step = max(1, 500_000 // max(1, columns))
    for start in range(0, rows, step):
        between_blocks.get()()
        yield slice(start, min(rows, start + step))


def places_among(chosen: Array, count: int) -> Array:
    """For each of so many items, its place among the chosen, or -1."""
    places = np.full(count, -1)
    places[chosen] = np.arange(len(chosen))
    return places


def tidied(values: Array, noise: float) -> Array:
    """A float that is a whole number but for this relative noise becomes one."""
    if values.dtype.kind != "f":
        return values
    return np.where(np.abs(values - (whole := np.rint(values))) <= noise * np.abs(whole), whole, values)


def exact_sum(*arrays: Array) -> Number:
    """The sum of all entries: exact for integers, correctly rounded for decimals."""
    values = [value for array in arrays for value in array.tolist()]
    return math.fsum(values) if any(array.dtype.kind == "f" for array in arrays) else sum(values)


def with_gaps(values: Array, given: Array) -> list[Any]:
    """As a list, with None for those that are not given."""
    cells = values.astype(object)
    cells[~given] = None
    return cells.tolist()
