"""The lines of a layer, as arrays."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...problem.projections import geo

WKT_LINE = re.compile(r"\s*(?:SRID=(\d+);)?\s*(?:MULTI)?LINESTRING", re.IGNORECASE)
_PART = re.compile(r"\(([^()]+)\)")


class Lines(NamedTuple):
    """A row has one line, several, or none. The vertices of a line follow each other, and the lines of a row."""

    vertices: Array  # [vertex, axis]
    line: Array  # of each vertex
    row: Array  # of each line

    def of_rows(self, rows: Array) -> "Lines":
        """For these rows, which are in order and are numbered anew."""
        kept = np.isin(self.row, rows)
        own = kept[self.line]
        return Lines(self.vertices[own], (np.cumsum(kept) - 1)[self.line[own]], np.searchsorted(rows, self.row[kept]))


def lines_of_shapes(shapes: Array) -> Lines | None:
    """None if there is no line among them."""
    shapely = geo("shapely")
    parts, row = shapely.get_parts(shapes, return_index=True)
    is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & (shapely.get_num_points(parts) > 1)
    return Lines(*shapely.get_coordinates(parts[is_line], return_index=True), row[is_line]) if is_line.any() else None


def lines_of_texts(texts: Sequence[Any]) -> Lines | None:
    """From well-known text, with no need of the geo extra. A row with anything else has no line."""
    numbers, counts, rows = list[float](), [], []
    for row, text in enumerate(map(str, texts)):
        for part in _PART.findall(text) if WKT_LINE.match(text) else ():
            try:
                own = [float(number) for vertex in part.split(",") for number in vertex.split()[:2]]
            except ValueError:
                continue
            if len(own) == 2 * (part.count(",") + 1) > 2:
                numbers += own
                counts.append(len(own) // 2)
                rows.append(row)
    return (
        Lines(np.reshape(numbers, (-1, 2)), np.repeat(np.arange(len(rows)), counts), np.array(rows)) if rows else None
    )
