"""Checking the arrays and lists that an instance is made from."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import MAX_DECIMAL, MAX_INTEGER, Array, row_blocks
from .errors import InputError

MOST_UNITS = 1_000_000  # at one site; beyond that, a solver's tolerance on whole numbers would hide a unit


class DistinctLabels(tuple):
    """Labels that a reader has already checked."""


class LazyLabels(Sequence[str]):
    """Distinct labels, none of them blank, in an Arrow array. They become Python strings when many are wanted."""

    def __init__(self, array: Any) -> None:
        self._array = array

    @cached_property
    def _all(self) -> list[str]:
        return self._array.to_pylist()

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, place: Any) -> Any:
        return self._array[-1].as_py() if place == -1 else self._all[place]

    def __iter__(self) -> Iterator[str]:
        return iter(self._all)


def site_indices(sites: Iterable[int], count: int, what: str) -> tuple[int, ...]:
    """Distinct site indices in order, checked against the number of sites."""
    values = list(sites)
    if len(values) == count > len(set(values)) and set(values) <= {0, 1}:
        raise InputError(f"{what} looks like a mask of zeros and ones; give site indices, as np.flatnonzero(mask) does")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | np.integer) or not 0 <= value < count:
            raise InputError(f"{what}: {value!r} is not a site index from 0 to {count - 1}")
    return tuple(sorted({int(value) for value in values}))


def numeric(values: ArrayLike, what: str, dimensions: int) -> Array:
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


def split_forbidden(matrix: Array, allowed: ArrayLike | None) -> tuple[Array, Array | None]:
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


def check_range(array: Array, what: str) -> None:
    limit = MAX_DECIMAL if array.dtype.kind == "f" else MAX_INTEGER
    if -limit < array.min().item() and array.max().item() < limit:
        return
    place = tuple(np.argwhere(~(np.abs(array.astype(float)) < limit))[0].tolist())
    raise InputError(
        f"{what}{list(place)} is {array[place]}; a cost must be a number within ±{limit:.2g} "
        "(inf in costs forbids a pair)"
    )


def is_whole(matrix: Array) -> bool:
    if matrix.dtype.kind != "f":
        return True
    blocks = (matrix[rows].astype(float) for rows in row_blocks(*matrix.shape))
    return all(((block == np.rint(block)) & (np.abs(block) <= 2**53)).all() for block in blocks)


def frozen(array: Array, is_integer: bool, given: ArrayLike) -> Array:
    """A read-only array that the caller cannot change afterwards. A read-only one is not copied."""
    result = np.ascontiguousarray(array, np.int64 if is_integer else np.float64)
    borrowed = result is given or result.base is not None
    if borrowed and result.flags.writeable:
        result = result.copy()
    result.flags.writeable = False
    return result


def labels_of(labels: Iterable[Hashable] | None, count: int, what: str) -> Sequence[Any]:
    if labels is None:
        return range(1, count + 1)
    if isinstance(labels, DistinctLabels | LazyLabels | range) and len(labels) == count:
        return labels
    result = tuple(label.item() if isinstance(label, np.generic) else label for label in labels)
    if len(result) != count:
        raise InputError(f"there are {len(result)} {what} labels for {count} {what}s")
    if len({str(label) for label in result}) != count:
        raise InputError(f"the {what} labels are not distinct")
    return result


def site_limit(value: int | None, what: str) -> int | None:
    if value is None:
        return None
    if not isinstance(value, int | np.integer) or value < 0:
        raise InputError(f"{what} must be a whole number of at least 0, not {value!r}")
    return int(value)


def _one_each(values: ArrayLike, count: int, what: str) -> Array:
    array = numeric(np.full(count, values) if np.ndim(values) == 0 else values, what, 1)
    if len(array) != count:
        raise InputError(f"{what} has {len(array)} entries, but {count} are needed")
    return array


def amounts(values: ArrayLike | None, count: int, what: str, endless: bool = False) -> Array | None:
    """Demands or capacities: one per client or site, or one for all. With ``endless``, inf is allowed."""
    if values is None:
        return None
    array = _one_each(values, count, what)
    if (faulty := ~((array >= 0) & ((array < MAX_INTEGER) | (endless & (array == np.inf))))).any():
        place = int(faulty.argmax())
        raise InputError(f"{what}[{place}] is {array[place]}; it must be a number from 0 to 2^62")
    if not endless and array.dtype.kind != "f" and array.sum(dtype=float) >= MAX_INTEGER:
        raise InputError(f"the {what} add up to more than 2^62; use larger units")
    return frozen(array, array.dtype.kind != "f", values)


def rates(values: ArrayLike | None, count: int, what: str) -> Array | None:
    """Costs per unit, of either sign: one per site, or one for all."""
    if values is None:
        return None
    check_range(array := _one_each(values, count, what), what)
    return frozen(array, is_whole(array[None, :]), values)


def counts(values: ArrayLike | None, count: int, what: str) -> Array | None:
    array = amounts(values, count, what)
    if array is not None and (faulty := (array % 1 != 0) | (array > MOST_UNITS)).any():
        place = int(faulty.argmax())
        raise InputError(f"{what}[{place}] is {array[place]}; it must be a whole number of at most {MOST_UNITS:,}")
    return None if array is None else frozen(array, True, array)


def coordinates(points: ArrayLike, what: str, spherical: bool) -> Array:
    array = numeric(points, what, 2).astype(float)
    if array.shape[1] != 2:
        raise InputError(f"{what} must be rows of two coordinates; its shape is {array.shape}")
    if (faulty := ~(np.abs(array) <= ((360, 90) if spherical else 1e50)).all(axis=1)).any():
        rule = "a longitude and a latitude, in that order" if spherical else "two finite numbers"
        raise InputError(f"{what}[{faulty.argmax()}] is {array[faulty.argmax()].tolist()}, not {rule}")
    return array


def pair_list(
    sites: ArrayLike, clients: ArrayLike, costs: ArrayLike, n_sites: int, n_clients: int | None
) -> tuple[Array, Array, Array, tuple[int, int]]:
    """The pairs of finite cost, and the shape of their matrix."""
    site, client, cost = numeric(sites, "sites", 1), numeric(clients, "clients", 1), numeric(costs, "costs", 1)
    if not len(site) == len(client) == len(cost) or {site.dtype.kind, client.dtype.kind} - set("iu"):
        raise InputError("sites and clients must be whole numbers, one of each per cost")
    shape = n_sites, int(client.max()) + 1 if n_clients is None else n_clients
    for what, index, count in (("sites", site, shape[0]), ("clients", client, shape[1])):
        if (faulty := (index < 0) | (index >= count)).any():
            raise InputError(f"{what}[{faulty.argmax()}] is {index[faulty.argmax()]}, not an index below {count}")
    site, client = site.astype(np.int64), client.astype(np.int64)
    keys = np.sort(site * shape[1] + client)
    if len(twice := keys[1:][keys[1:] == keys[:-1]]):
        raise InputError(f"the pair of site and client {divmod(int(twice[0]), shape[1])} is listed twice")
    usable = cost != np.inf
    if not usable.any():
        raise InputError("every cost is infinite")
    check_range(np.where(usable, cost, 0), "costs")
    return site[usable], client[usable], cost[usable].astype(np.int64 if is_whole(cost[None, usable]) else float), shape
