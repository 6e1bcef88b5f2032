"""Capacitated p-median files: ``points p``, then ``x y capacity load``. Every point is a site and a client."""

from itertools import islice
from typing import Any

from ...problem.errors import InputError
from ...problem.instance import Instance
from .number_stream import NumberStream

_FIELDS = 4


def begins_like_one(numbers: NumberStream) -> bool:
    return {words for _, words in islice(numbers.lines(), 6)} == {_FIELDS}


def parse(numbers: NumberStream, points: int, p: int, options: dict[str, Any], about: dict[str, Any]) -> Instance:
    """A trip costs its length, whatever the load."""
    for line, count in numbers.lines():
        if count != _FIELDS:
            place = f"{numbers.path}, line {line}"
            raise InputError(f"{place}: expected 4 numbers (x, y, capacity and load), found {count}")
    rows = numbers.values.reshape(-1, _FIELDS)
    if len(rows) != points:
        raise numbers.error(_FIELDS * points, f"the header promises {points:,} points, but there are {len(rows):,}")
    if (faulty := (rows[:, 2:] < 0).any(axis=1)).any():
        raise numbers.error(_FIELDS * int(faulty.argmax()), "a capacity or a load is negative")
    about["source"] |= {"max_sites": p}
    return Instance.from_points(
        rows[:, :2].astype(float),
        rounding=options.get("rounding", "none"),
        loads=rows[:, 3],
        capacities=options.get("capacity", rows[:, 2]),
        single_source=options.get("capacities") != "split",
        max_sites=p,
        **about,
    )
