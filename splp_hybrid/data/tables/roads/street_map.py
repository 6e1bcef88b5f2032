"""A layer of roads in its coordinate system: what its lengths are, and how the places fare on it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....problem.arguments import DistinctLabels
from ....problem.arrays import Array
from ....problem.distances import Geography, chords
from ....problem.errors import InputError, listing, shown
from ....problem.projections import metres_per_unit
from ..columns import LINE_LENGTHS, Table
from ..headers import RULES, key_of
from ..matching import Roster
from ..places import system_of
from .directions import find_lengths, lengths_both_ways
from .streets import Streets

_FEWEST_TO_COMPARE, _CORRELATION = 20, 0.3  # a length or a time grows with its line's, unlike a width or a limit
_FAR = 0.1  # of the map's diagonal: a place that is this far beyond its edge belongs to another map
_BRIDGES, _FEWEST_BRIDGES = 0.25, 4  # more crossings than this per junction are no bridges, but a map drawn by hand


class Routes(NamedTuple):
    """Per role, the nodes at which the trips of its places start, and those at which trips to them end."""

    graph: Any
    starts: dict[str, Array]
    ends: dict[str, Array]
    labels: Sequence[str]  # of the nodes, which are the places of a role without a table
    unit: str
    places: Geography | None = None  # of sites and clients, if they have been joined to lines
    plants: Array | None = None


class StreetMap:
    def __init__(self, table: Table, located: Mapping[str, Roster]) -> None:
        """Every row of the table has a line. The ``located`` have coordinates, which come into its system."""
        assert table.sheet.lines is not None
        self._table, self._said, self._drawn = table, len(table.warnings), table.sheet.lines.of_rows(table.origin)
        self._system = system_of([each.table for each in located.values()], table)
        self._places, (self._vertices, *others) = self._system.geography, self._system.points
        self.points = {role: located[role].same(at, "position") for role, at in zip(located, others, strict=True)}
        places, lines = self._places, table.sheet.lines._replace(vertices=self._vertices).of_rows(table.origin)
        metres = 1000 * places.km_per_unit if places.spherical else metres_per_unit(places.crs) if places.crs else None
        self.streets = Streets(lines, places, len(table), metres, table.settings.join_within)

    @property
    def unit(self) -> str:
        return f"that of column {self._table.title('length')}" if "length" in self._table else self._system.unit

    def _apart(self, first: Array, second: Array) -> Array:
        return self._places.distance_of(chords(self._places.lifted(first), self._places.lifted(second)))

    def lines_apart(self, first: Array, second: Array) -> float:
        """The usual distance between two lists of points, in usual lines."""
        return float(np.median(self._apart(first, second)) / (np.median(self.streets.lengths) or 1))

    def find_lengths(self, is_list: bool) -> None:
        """Among the columns that the lines do not contradict. In a list of edges, the lines only illustrate."""
        table, drawn, measured = self._table, self._drawn, self.streets.lengths
        steps = np.hypot(*np.diff(drawn.vertices, axis=0).T) * (np.diff(drawn.line) == 0)
        flat, rule = np.bincount(drawn.row[drawn.line[1:]], steps, len(table)), RULES["network"]["length"][0]
        for k in table.unused() if table.settings.header_for("network", "length") is None else ():
            is_named = bool(rule.by_name([table.meant[k]]))
            if not (table.is_numeric(k) and (is_named or rule.fits_words(table.meant[k]))):
                continue
            values = table.trial_numbers(k)
            if np.isclose(values, flat, rtol=1e-3, atol=0).mean() > 0.9:
                # A GIS keeps such a column in the layer's own units, which may be degrees, or stretched.
                is_true = np.allclose(flat, measured, rtol=0.02)
                table.hidden |= set() if is_true and (is_list or is_named) else {k}
            elif not (is_list or _grow_together(values, measured)):
                table.hidden.add(k)
                if is_named:
                    table.warnings.append(
                        f"{table.sheet.name}: the column {table.title(k)} is ignored, since it does not grow with the "
                        f"lines. If it is the length, give {table.option('length', table.header[k])} "
                        f"or confirm with {table.option('length', '')}"
                    )
        for name in (name for name in LINE_LENGTHS if key_of(name) not in map(key_of, table.header)):
            table.offer(name, measured)
        find_lengths(table)
        if "length" not in table:
            table.parts["length"] = "that of the lines"
        elif is_list:
            del table.warnings[self._said :]  # the map measures nothing

    def routes(self, rosters: Mapping[str, Roster], nodes: tuple[Array, Array] | None) -> Routes:
        """With each place joined to the nearest road. ``nodes`` are the two of each row, if it names them."""
        table, streets, points = self._table, self.streets, self.points
        self.find_lengths(is_list=False)
        there, back = lengths_both_ways(table, streets.lengths, nodes)
        if not (np.minimum(there, back) < np.inf).any():
            raise InputError(f"{table.sheet.name}: every road is closed")
        if nodes is None and (count := streets.count_crossings()) > _BRIDGES * streets.count_forks() + _FEWEST_BRIDGES:
            table.warnings.append(
                f"{table.sheet.name}: lines cross about {count:,} times without a vertex in common, and are taken for "
                "bridges there. If they meet, split them at their crossings."
            )
        if not rosters:
            at = streets.junction_places()
            labels, places = (
                DistinctLabels(map(str, range(1, len(at) + 1))),
                replace(self._places, sites=at, clients=at),
            )
            return Routes(streets.graph(there, back), {}, {}, labels, self.unit, places)
        if "sites" not in points:
            raise InputError("--plants on a street map needs --sites or --clients")
        joined = streets.join(list(points.values()), there, back, table.settings.snap == "connected")
        for role, walks, cut_off in zip(points, joined.walks, joined.cut_off, strict=True):
            self._tell_walks(rosters[role], walks)
            self._tell_cut_off(rosters[role], *cut_off)
        starts, ends = (dict(zip(points, each, strict=True)) for each in (joined.starts, joined.ends))
        places = replace(self._places, sites=points["sites"], clients=points["clients"])
        return Routes(joined.graph, starts, ends, (), self.unit, places, points.get("plants"))

    def _tell_walks(self, roster: Roster, walks: Array) -> None:
        table, unit, worst = roster.table, self._system.unit, int(walks.argmax())
        length = f"{walks[worst]:,.0f}" if walks[worst] >= 100 else f"{walks[worst]:.3g}"
        farthest = f"{shown(roster.ids()[worst])}, is {length}" + f" {unit}" * (not unit.startswith("that"))
        table.parts["roads"] = f"each is joined to the nearest, and the farthest, {farthest} from it"
        corners, point = (
            np.array([self._vertices.min(axis=0), self._vertices.max(axis=0)]),
            self.points[table.role][[worst]],
        )
        diagonal, beyond = self._apart(corners[:1], corners[1:]), self._apart(point, np.clip(point, *corners))
        if beyond[0] > _FAR * diagonal[0] and walks[worst] > min(diagonal[0], 10 * np.median(walks)):
            table.warnings.append(
                f"{table.sheet.name}: the farthest, {farthest} from the roads of {self._table.sheet.name}."
            )

    def _tell_cut_off(self, roster: Roster, stuck: Array, unreached: Array) -> None:
        table = roster.table
        cut_off = stuck | unreached if table.is_shared else unreached if table.role == "clients" else stuck
        if cut_off.any() and not table.settings.snap:
            names = listing((shown(roster.ids()[k]) for k in np.flatnonzero(cut_off).tolist()), most=4)
            table.warnings.append(
                f"{table.sheet.name}: the nearest road to {names} is cut off from most of {self._table.sheet.name}, by "
                "a gap or by one-way streets. To close gaps give --join-within X or to walk on to another road, "
                "--snap connected or confirm with --snap nearest"
            )


def _grow_together(values: Array, lengths: Array) -> bool:
    """True where that cannot be told."""
    values, lengths = (each[~np.isnan(values)] for each in (values, lengths))
    if len(values) < _FEWEST_TO_COMPARE or lengths.std() < 0.2 * lengths.mean():
        return True
    first, second = (np.searchsorted(np.sort(each), each) for each in (values, lengths))
    return bool(values.std() > 0 and np.corrcoef(first, second)[0, 1] > _CORRELATION)
