"""The lines of a layer, as arrays."""

import io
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
    vertices, line = shapely.get_coordinates(parts[is_line], return_index=True)
    return Lines(vertices, line, row[is_line]) if is_line.any() else None


def lines_of_texts(texts: Sequence[Any]) -> Lines | None:
    """From well-known text, with no need of the geo extra. None if there is no line, or one is malformed."""
    found = [
        (row, part) for row, text in enumerate(map(str, texts)) if WKT_LINE.match(text) for part in _PART.findall(text)
    ]
    found = [(row, part) for row, part in found if "," in part]
    if not found:
        return None
    rows, parts = zip(*found, strict=True)
    counts = [part.count(",") + 1 for part in parts]
    try:
        numbers = np.loadtxt(io.StringIO("\n".join(parts).replace(",", "\n")), usecols=(0, 1), comments=None)
    except ValueError:
        return None
    return (
        Lines(numbers, np.repeat(np.arange(len(rows)), counts), np.array(rows)) if len(numbers) == sum(counts) else None
    )
