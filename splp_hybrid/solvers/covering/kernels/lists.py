"""Who covers whom, listed both ways, and what can be read off those lists."""

from typing import Any, NamedTuple

import numpy as np

from ....engine.bounds.limits import kth_smallest
from ....problem.arrays import Array
from ....runtime.jit import Kernel, inlined, int64, uint32
from .. import parameters as params

_PRIME = 2**31 - 1  # a stride that visits every member of a set, far apart at first, which rules out most rivals


class Sets(NamedTuple):
    starts: Array
    members: Array


def sets_of(matrix: Any) -> Sets:
    """The rows of a CSR matrix, or the columns of a CSC one."""
    matrix.sort_indices()
    return Sets(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32, copy=False).view(np.uint32))


@inlined
def places(sets: Sets, k: int) -> range:
    """Of set k among the members. They have no sign, which spares each look-up a test."""
    return range(np.uint64(sets.starts[uint32(k)]), np.uint64(sets.starts[uint32(k + 1)]))


@inlined
def size_of(sets: Sets, k: int) -> int:
    return sets.starts[uint32(k + 1)] - sets.starts[uint32(k)]


@inlined
def _holds(sets: Sets, k: int, member: int) -> bool:
    """By bisection: each set is sorted, and this one is not empty."""
    low, size = np.uint64(sets.starts[k]), np.uint64(size_of(sets, k))
    while size > 1:
        half = size >> np.uint64(1)
        low, size = low + half if sets.members[low + half] <= member else low, size - half
    return sets.members[low] == member


@Kernel
def mark_dominated(sets: Sets, holders: Sets, cost: Array, sign: int, span: tuple, marks: Array, rivals: Array) -> None:
    """Where a set of ``span`` lies within one that costs no more, mark the smaller if ``sign`` is 1, else the larger.

    ``holders`` lists each member's sets. ``rivals`` is scratch.
    """
    for k in range(span[0], span[1]):
        size, count = size_of(sets, k), int64(0)
        if marks[k] or not size:
            continue
        for place in places(holders, int64(sets.members[sets.starts[k]])):
            rivals[count] = other = int64(holders.members[place])
            count += other != k and not marks[other] and cost[other] <= cost[k] and size_of(sets, other) >= size
        for step in range(1, size):
            member, kept = int64(sets.members[sets.starts[k] + step * _PRIME % size]), int64(0)
            for other in rivals[:count]:
                rivals[kept] = other
                kept += _holds(sets, other, member)
            count = kept
            if not count:
                break
        for other in rivals[:count]:
            marks[k if sign > 0 else other] = True


@inlined
def list_neighbours(
    clients: Sets, sites: Sets, i: int, near: Array, shared: Array, touched: Array, keys: Array
) -> None:
    """Fill ``near`` with the sites whose clients differ least from those of site i. ``shared`` is 0, and stays so."""
    count, stride = int64(0), 1 + size_of(clients, i) // params.NEIGHBOUR_SAMPLE
    for sampled in range(clients.starts[i], clients.starts[i + 1], stride):
        for entry in places(sites, int64(clients.members[sampled])):
            other = sites.members[entry]
            touched[count] = other
            count += shared[other] == 0 and other != i
            shared[other] += stride
    shared[i] = 0
    for k in range(count):
        keys[k] = (size_of(clients, int64(touched[k])) - 2 * shared[touched[k]]) * 2**32 + touched[k]
        shared[touched[k]] = 0
    if count > len(near):
        kth_smallest(keys, count, len(near))
    for k in range(len(near)):
        near[k] = keys[k % count] & 0xFFFFFFFF if count else i
