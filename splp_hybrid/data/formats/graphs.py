"""OR-Library's p-median graphs: ``vertices edges p``, then ``from to length``. Every vertex is a site and a client."""

from pathlib import Path
from typing import Any

import numpy as np

from ...problem.errors import InputError
from ...problem.instance import Instance
from ...problem.roads import Roads
from ..tables.roads.graphs import graph_of
from .number_stream import NumberStream


def parse(numbers: NumberStream, path: Path, vertices: int, edges: int, about: dict[str, Any]) -> Instance:
    values = numbers.values
    for line, count in numbers.lines():
        if count % 3:
            raise InputError(f"{path}, line {line}: expected 3 numbers (from, to and length), found {count}")
    if len(values) != 3 * edges:
        found = f"the header promises {edges:,} edges, but there are {len(values) // 3:,}"
        raise numbers.error(min(len(values), 3 * edges), found)
    if vertices > 2 * edges:
        raise InputError(f"{path}, line 1: {edges:,} edges cannot join {vertices:,} vertices")
    ends, length = values.reshape(-1, 3)[:, :2], values[2::3]
    if (faulty := ((ends < 1) | (ends > vertices) | (ends % 1 != 0)).any(axis=1) | (length < 0)).any():
        rule = f"an edge needs two vertices from 1 to {vertices} and a length of at least 0"
        raise numbers.error(3 * int(faulty.argmax()), rule)
    low, high = np.sort(ends.astype(np.int64) - 1, axis=1).T
    last = edges - 1 - np.unique((low * vertices + high)[::-1], return_index=True)[1]  # of an edge that is repeated
    low, high, length = low[last], high[last], length[last]
    graph = graph_of(np.append(low, high), np.append(high, low), np.tile(length, 2), vertices)
    everywhere = np.arange(vertices)
    return Instance(np.zeros(vertices, np.int64), Roads(graph, everywhere, everywhere), **about)
