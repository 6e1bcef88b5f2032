"""One Simple Plant Location Problem."""

from __future__ import annotations

import copy
import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[Any]
Number = int | float

MAX_PAIRS = 250_000_000
MAX_INTEGER = 2**62  # so that the difference of two costs fits in 64 bits
MAX_DECIMAL = 1e100
_BYTES_PER_PAIR = 40  # peak of a solve with decimal costs


def check_size(sites: int, clients: int, place: str = "") -> None:
    """Refuse an instance that is too large, before anything is allocated for it."""
    pairs = sites * clients
    if pairs > MAX_PAIRS:
        raise InputError(
            f"{place}{sites:,} sites x {clients:,} clients make {pairs:,} pairs and would need about "
            f"{pairs * _BYTES_PER_PAIR // 10**9:,} GB of memory; the limit is {MAX_PAIRS:,} pairs"
        )


def row_blocks(rows: int, columns: int) -> Iterator[slice]:
    """Slices of rows that keep the temporary arrays of a pass over a matrix small."""
    step = max(1, 500_000 // max(1, columns))
    return (slice(start, min(rows, start + step)) for start in range(0, rows, step))


def exact_sum(*arrays: Array) -> Number:
    """The sum of all entries: exact for integers, correctly rounded for decimals."""
    values = [value for array in arrays for value in array.tolist()]
    return math.fsum(values) if any(array.dtype.kind == "f" for array in arrays) else sum(values)


@dataclass(frozen=True)
class Geography:
    """Where sites and clients are: rows of (x, y), or of (longitude, latitude) if ``spherical``."""

    sites: Array
    clients: Array
    spherical: bool


class Instance:
    """Opening costs per site and ``costs[site, client]``; an infinite cost forbids the pair.

    ``forced_open`` and ``forced_closed`` hold site indices, from 0. ``allowed`` is a Boolean matrix
    that forbids pairs without turning integer costs into floats.
    """

    def __init__(
        self,
        opening_costs: ArrayLike,
        costs: ArrayLike,
        *,
        name: str = "instance",
        site_labels: Iterable[Hashable] | None = None,
        client_labels: Iterable[Hashable] | None = None,
        allowed: ArrayLike | None = None,
        forced_open: Iterable[int] = (),
        forced_closed: Iterable[int] = (),
        min_sites: int | None = None,
        max_sites: int | None = None,
    ) -> None:
        opening, matrix = _numbers(opening_costs, "opening_costs", 1), _numbers(costs, "costs", 2)
        if len(opening) != len(matrix):
            raise InputError(
                f"costs has {len(matrix)} rows but there are {len(opening)} opening costs; "
                "costs is indexed [site, client]"
            )
        self.name = name
        self.n_sites, self.n_clients = matrix.shape
        check_size(self.n_sites, self.n_clients)
        matrix, self.allowed = _split_forbidden(matrix, allowed)
        _check_range(opening, "opening_costs")
        _check_range(matrix, "costs")
        self.is_integer = _is_whole(opening[None, :]) and _is_whole(matrix)
        self.opening_costs = _frozen(opening, self.is_integer, opening_costs)
        self.costs = _frozen(matrix, self.is_integer, costs)
        self.is_labelled = site_labels is not None or client_labels is not None
        self.site_labels = _labels(site_labels, self.n_sites, "site")
        self.client_labels = _labels(client_labels, self.n_clients, "client")
        self.forced_open = site_indices(forced_open, self.n_sites, "forced_open")
        self.forced_closed = site_indices(forced_closed, self.n_sites, "forced_closed")
        if both := set(self.forced_open) & set(self.forced_closed):
            raise InputError(f"site {self.site_labels[min(both)]} is forced both open and closed")
        self.min_sites = _limit(min_sites, "min_sites")
        self.max_sites = _limit(max_sites, "max_sites")
        # Readers fill these in. `source` says how to read the instance again.
        self.source: dict[str, Any] = {}
        self.demands: Array | None = None
        self.geography: Geography | None = None

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {self.n_sites} sites, {self.n_clients} clients)"

    def with_limits(self, min_sites: int | None = None, max_sites: int | None = None) -> Instance:
        """The same instance with other limits on the number of open sites. None keeps a limit."""
        limited = copy.copy(self)
        given = {"min_sites": min_sites, "max_sites": max_sites}
        limits = {key: _limit(value, key) for key, value in given.items() if value is not None}
        vars(limited).update(limits, source=self.source | limits)
        return limited

    def assign(self, open_sites: Sequence[int]) -> Array:
        """Each client's cheapest open site, or -1 where no open site may serve it."""
        site = np.full(self.n_clients, -1)
        cheapest = np.zeros(self.n_clients, self.costs.dtype)
        for i in open_sites:
            better = (site < 0) | (self.costs[i] < cheapest)
            if self.allowed is not None:
                better &= self.allowed[i]
            site[better], cheapest[better] = i, self.costs[i, better]
        return site

    def objective(self, open_sites: Iterable[int]) -> Number:
        """Opening plus transport cost of these sites; infinite if a client is left unserved."""
        sites = list(site_indices(open_sites, self.n_sites, "open_sites"))
        assignment = self.assign(sites)
        if (assignment < 0).any():
            return math.inf
        return exact_sum(self.opening_costs[sites], self.costs[assignment, np.arange(self.n_clients)])


def site_indices(sites: Iterable[int], count: int, what: str) -> tuple[int, ...]:
    """Distinct site indices in order, checked against the number of sites."""
    values = list(sites)
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value < count:
            raise InputError(f"{what}: {value!r} is not a site index from 0 to {count - 1}")
    return tuple(sorted({int(value) for value in values}))


def _numbers(values: ArrayLike, what: str, dimensions: int) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O":
            whole = all(isinstance(value, int | np.integer) for value in array.flat)
            array = array.astype(np.int64 if whole else float)
    except OverflowError:
        raise InputError(f"{what} holds an integer beyond 2^62; use inf to forbid a pair") from None
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a rectangular array of numbers") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{what} must hold numbers, not {array.dtype}")
    if array.ndim != dimensions or not array.size:
        raise InputError(f"{what} must be a non-empty {dimensions}-D array; its shape is {array.shape}")
    return array


def _split_forbidden(matrix: Array, allowed: ArrayLike | None) -> tuple[Array, Array | None]:
    """The matrix with zeros in its forbidden cells, and the mask of the others (None: all)."""
    mask = None if allowed is None else np.array(allowed, dtype=bool)
    if mask is not None and mask.shape != matrix.shape:
        raise InputError(f"allowed has shape {mask.shape} but costs has shape {matrix.shape}")
    if matrix.dtype.kind == "f":
        mask = matrix != np.inf if mask is None else mask & (matrix != np.inf)
    if mask is None or mask.all():
        return matrix, None
    mask.flags.writeable = False
    return np.where(mask, matrix, 0), mask


def _check_range(array: Array, what: str) -> None:
    limit = MAX_DECIMAL if array.dtype.kind == "f" else MAX_INTEGER
    if -limit < array.min().item() and array.max().item() < limit:
        return
    place = tuple(np.argwhere(~(np.abs(array.astype(float)) < limit))[0].tolist())
    raise InputError(
        f"{what}{list(place)} is {array[place]}; a cost must be a number within ±{limit:.2g} "
        "(inf in costs forbids a pair)"
    )


def _is_whole(matrix: Array) -> bool:
    if matrix.dtype.kind != "f":
        return True
    blocks = (matrix[rows].astype(float) for rows in row_blocks(*matrix.shape))
    return all(((block == np.rint(block)) & (np.abs(block) <= 2**53)).all() for block in blocks)


def _frozen(array: Array, is_integer: bool, given: ArrayLike) -> Array:
    """A read-only array that the caller cannot change afterwards. A read-only one is not copied."""
    result = np.ascontiguousarray(array, np.int64 if is_integer else np.float64)
    borrowed = result is given or result.base is not None
    if borrowed and result.flags.writeable:
        result = result.copy()
    result.flags.writeable = False
    return result


def _labels(labels: Iterable[Hashable] | None, count: int, what: str) -> Sequence[Any]:
    if labels is None:
        return range(1, count + 1)
    result = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
    if len(result) != count:
        raise InputError(f"there are {len(result)} {what} labels for {count} {what}s")
    if len({str(label) for label in result}) != count:
        raise InputError(f"the {what} labels are not distinct")
    return result


def _limit(value: int | None, what: str) -> int | None:
    if value is None:
        return None
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{what} must be a whole number of at least 0, not {value!r}")
    return int(value)
