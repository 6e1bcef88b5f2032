"""The core problem in fixed point, laid out for vector instructions."""

from typing import Any, NamedTuple

import numpy as np

from ..core.core import Core
from ..problem.instance import Array, row_blocks
from ..runtime.simd import aligned, padded

FREE, OPEN, CLOSED = 0, 1, 2
DORMANT = 4  # inside the kernels only: free, but of so high a reduced cost that steps skip it
_NARROW_BITS, _NARROW_CLIENTS = 14, 2**17 - 64  # the limits of simd.surpluses
_SCREENED_CLIENTS = 200


class Lanes(NamedTuple):
    """Core values times 2^shift, rounded down. So a bound on these is a bound on the core."""

    opening: Array
    costs: Array  # [site, client], padded with clients that cost nothing
    ceiling: Array
    min_open: int
    max_open: int
    shift: int
    rough: Array  # the costs over 2^rough_shift as bytes, rounded down; empty if not worth having
    rough_shift: int


def shifted(value: Any, shift: int) -> Any:
    """``value`` times 2^shift, rounded down. For integers and integer arrays."""
    return value << shift if shift >= 0 else value >> -shift


def build_lanes(core: Core, gap: float, multipliers: Array) -> Lanes:
    """Sixteen-bit lanes if their rounding is small against ``gap``, the distance left to prove."""
    top = max(1, int(core.ceiling.max()))
    total = int(core.ceiling.sum()) + int(np.abs(core.opening).max(initial=0)) + 1
    spare = max(0, 60 - (total * (core.m + 4)).bit_length())
    shift = min(_NARROW_BITS - top.bit_length(), spare)
    narrow = core.n <= _NARROW_CLIENTS and core.n * 2.0**-shift <= gap / (20 if shift >= 0 else 50)
    if not narrow:
        shift = min(10, spare)
    dtype = np.int16 if narrow else np.int64
    costs, ceiling = aligned((core.m, padded(core.n)), dtype), aligned(padded(core.n), dtype)
    for rows in row_blocks(core.m, core.n):
        costs[rows, : core.n] = shifted(core.costs[rows].astype(np.int64), shift)
    ceiling[: core.n] = shifted(core.ceiling, shift)
    # Bytes screen out the sites of positive reduced cost. With a cap on the site count few are.
    screened = narrow and core.n >= _SCREENED_CLIENTS and core.max_open == core.m
    rough = aligned((core.m if screened else 0, costs.shape[1]), np.uint8)
    rough_shift = (int(1.5 * float(multipliers.max()) * 2.0**shift) >> 8).bit_length()
    for rows in row_blocks(*rough.shape):
        rough[rows] = np.minimum(costs[rows] >> rough_shift, 255)
    opening = shifted(core.opening, shift)
    return Lanes(opening, costs, ceiling, core.min_open, core.max_open, shift, rough, rough_shift)


def limit_for(lanes: Lanes, cutoff: int) -> int:
    """A fixed-point bound above this shows that no solution has a core value below ``cutoff``."""
    return min(2**61, shifted(cutoff - 1, lanes.shift))


def core_bound(lanes: Lanes, bound: int) -> int:
    """A fixed-point bound as a core value. Those are integers, so it rounds up."""
    return -shifted(-bound, -lanes.shift)
