"""Random numbers for kernels: SplitMix64 on a state that the caller owns."""

import numpy as np

from ..problem.arrays import Array
from .jit import inlined, int64, uint32


@inlined
def random_bits(state: Array) -> int:
    """31 random bits. ``state`` is an array of one uint64."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int64(z >> np.uint64(33))


@inlined
def random_below(state: Array, count: int) -> int:
    return uint32((random_bits(state) * count) >> 31)


@inlined
def random_fraction(state: Array) -> float:
    return random_bits(state) / 2147483648.0
