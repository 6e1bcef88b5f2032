"""OR-Library's warehouse format: per site a capacity and opening cost, per client a demand and costs."""

import logging

from ..problem.instance import Instance
from .number_stream import NumberStream

log = logging.getLogger("splp_hybrid")


def length(m: int, n: int) -> int:
    return 2 * m + n * (m + 1)


def parse(numbers: NumberStream, name: str, m: int, n: int, has_capacities: bool) -> Instance:
    values, expected = numbers.values, length(m, n)
    promise = f"the {expected:,} numbers that a header of {m} sites and {n} clients promises"
    if len(values) < expected:
        raise numbers.error(len(values), f"the file ends after {len(values):,} of {promise}")
    if len(values) > expected:
        raise numbers.error(expected, f"the data goes on after {promise}")
    if has_capacities or values[: 2 * m : 2].any():
        log.info("The capacities in OR-Library files are ignored: the problem solved is uncapacitated.")
    # The costs already include the demand, which stands first in each client's record.
    return Instance(values[1 : 2 * m : 2], values[2 * m :].reshape(n, m + 1)[:, 1:].T, name=name)
