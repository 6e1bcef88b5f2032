"""A road network, from a list of its edges."""

from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError, shown
from .columns import Table, first_row
from .matching import warn_of_lookalikes
from .settings import Settings
from .sheet import Sheet
from .values import flag_of, looks_numeric


def read_network(sheet: Sheet, settings: Settings) -> tuple[Table, Any, list[str]]:
    """The table, its directed graph, and the labels of the nodes."""
    table = Table(sheet, "network", settings)
    if len(table.header) == 3 and looks_numeric(table.header[2]):  # the first row is an edge already
        table = Table(sheet, "network", settings, top=table.top - 1)
    table.keep_where(settings.filters_on("network"))
    table.find(["from", "to", "length", "oneway"])
    if table.width == 3:
        table.fields |= zip(
            [name for name in ("from", "to", "length") if name not in table], table.unused(), strict=False
        )
    index: dict[str, int] = {}
    ends = []
    for name in ("from", "to"):
        labels, codes = table.labels(name)
        ends.append(np.array([index.setdefault(label, len(index)) for label in labels])[codes])
    tail, head = ends
    warn_of_lookalikes(table, list(index))
    length = table.numbers("length", 0, rule="a length cannot be negative").astype(float)
    count = len(index)
    has_return = np.isin(head * count + tail, tail * count + head)
    both_ways = ~has_return
    if "oneway" in table:
        words, codes = table.columns[table.fields["oneway"]].labels
        for code, word in enumerate(words):
            if flag_of(word) is None:
                raise InputError(f"{table.place(first_row(codes, code), 'oneway')}: {shown(word)} is not yes or no")
        both_ways &= ~np.array([flag_of(word) for word in words], bool)[codes]
    elif both_ways.any() and has_return[tail != head].sum() > both_ways.sum():
        table.warnings.append(
            f"{table.sheet.name}: most roads are listed in both directions, so the {both_ways.sum():,} others are "
            "taken to be one-way. A column named oneway settles it."
        )
        both_ways[:] = False
    table.parts["directions"] = f"{both_ways.sum():,} rows count both ways"
    edges = np.append(tail, head[both_ways]), np.append(head, tail[both_ways]), np.append(length, length[both_ways])
    return table, graph_of(*edges, count), list(index)


def graph_of(tail: Array, head: Array, length: Array, count: int) -> Any:
    """Of parallel edges the shortest stays, where SciPy would add them up."""
    from scipy import sparse

    order = np.lexsort((length, head, tail))
    first = order[np.unique((tail * count + head)[order], return_index=True)[1]]
    ends = tail[first].astype(np.int32), head[first].astype(np.int32)
    return sparse.csr_array((length[first].astype(float), ends), shape=(count, count))
