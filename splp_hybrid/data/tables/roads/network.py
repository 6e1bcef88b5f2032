"""A table of roads, and the trips on it between the places of other tables."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ....problem.arguments import DistinctLabels
from ....problem.arrays import Array
from ....problem.distances import Geography, chords
from ....problem.errors import InputError, listing, shown
from ....problem.projections import System, metres_per_unit
from ..columns import LINE_LENGTHS, Table
from ..headers import RULES, key_of
from ..lines import WKT_LINE, Lines, lines_of_texts
from ..matching import Roster, warn_of_lookalikes
from ..places import has_places, system_of
from ..settings import Settings
from ..sheet import Sheet, label_of
from ..values import looks_numeric
from .directions import lengths_both_ways
from .graphs import graph_of
from .streets import Joined, Streets

_FEWEST_TO_COMPARE, _CORRELATION = 20, 0.3  # a length or a time grows with its line's, unlike a width or a limit
_FAR = 0.1  # of the map's diagonal: a walk that is longer than this, and than ten usual ones, is from beyond the map


class Routes(NamedTuple):
    """Per role, the nodes at which the trips of its places start, and those at which trips to them end."""

    graph: Any
    starts: dict[str, Array]
    ends: dict[str, Array]
    labels: Sequence[str]  # of the nodes, which are the places of a role without a table
    unit: str
    places: Geography | None = None  # of sites and clients, if they have been joined to lines
    plants: Array | None = None


def with_lines(sheet: Sheet) -> Sheet:
    """From a column of well-known text, if it has no others."""
    if sheet.lines or sheet.is_headed or sheet.points is not None:
        return sheet
    table = Table(sheet, "network", Settings())
    for column in table.columns:
        if start := WKT_LINE.match(str(column.sample(1)[0])):
            return replace(sheet, lines=lines_of_texts(column.cells), crs=start[1] and f"EPSG:{start[1]}")
    return sheet


class Network:
    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        self.table = table = Table(sheet, "network", settings)
        is_named = any(text in map(label_of, table.header) for text in settings.columns.values())
        if (
            table.width == 3
            and looks_numeric(table.header[2])
            and not (sheet.is_numbered or sheet.is_headed or is_named)
        ):
            self.table = table = Table(sheet, "network", settings, top=table.top - 1)  # the first row is a road already
            if list(map(label_of, sheet.rows[table.top + 1])) == ["0", "1", "2"] and len(table) > 1:
                table.warnings.append(
                    f"{table.place(0)}: 0, 1, 2 is taken for a road. If it numbers the columns, give {table.option('length', 2)}"
                )
        table.keep_where(settings.filters_on("network"))
        try:
            table.find(["from", "to"])
        except InputError:
            if not sheet.lines or table.given:
                raise

    @cached_property
    def _nodes(self) -> tuple[dict[str, int], Array, Array]:
        """The number of each label, and the two nodes of each row."""
        index, ends = dict[str, int](), []
        for name in ("from", "to"):
            labels, codes = self.table.labels(name)
            ends.append(np.array([index.setdefault(label, len(index)) for label in labels])[codes])
        return index, ends[0], ends[1]

    @property
    def _names_nodes(self) -> bool:
        table = self.table
        return all(name in table and "" not in table.words(table.fields[name])[0] for name in ("from", "to"))

    def routes(self, rosters: Mapping[str, Roster]) -> Routes:
        """Places stand at the nodes that they name, and are otherwise joined to the nearest road."""
        table = self.table
        if not table.sheet.lines:
            self._find_fields()
            if table.width == 3:
                table.fields |= zip(
                    [name for name in ("from", "to", "length") if name not in table], table.unused(), strict=False
                )
            return self._between_nodes(rosters, None)
        named = {role for role, each in rosters.items() if self._names_nodes and each.node_columns(self._nodes[0])}
        unsure = {role: each for role, each in rosters.items() if role not in named or not self._says_node(each)}
        unsure = {role: each for role, each in unsure.items() if has_places(each.table)}
        for role in rosters.keys() - named - unsure.keys():
            if self._names_nodes:
                rosters[role].nodes_in(self._nodes[0], table.sheet.name)
            raise InputError(
                f"{rosters[role].table.sheet.name}: to be joined to the roads of {table.sheet.name}, the {role} need "
                f"coordinates; name them with {rosters[role].table.option('lat')} and so on"
            )
        if self._names_nodes and not unsure.keys() - named and not table.settings.weighs_evidence:
            self._find_fields()
            return self._between_nodes(rosters, None)
        return self._on_the_map(rosters, named, unsure)

    def _says_node(self, roster: Roster) -> bool:
        header = key_of(roster.table.header[roster.node_columns(self._nodes[0])[0]])
        return "node" in roster.table or "node" in header

    def _find_fields(self) -> None:
        table = self.table
        table.find(["reverse_cost", "length"])
        if (
            "reverse_cost" not in table
            or len(table.guess("oneway").best) < 2
            or table.settings.header_for("network", "oneway")
        ):
            table.find(["oneway"])
        if not table.settings.weighs_evidence:
            table.fields.pop("reverse_cost", None)

    def _unit(self, system: System | None) -> str:
        table = self.table
        own = system.unit if system and "length" not in table else f"that of column {table.title('length')}"
        return f"{own.replace(' along the great circle', '').replace(', in a straight line', '')}, by the shortest path"

    def _between_nodes(
        self, rosters: Mapping[str, Roster], streets: Streets | None, system: System | None = None
    ) -> Routes:
        table, (index, tail, head) = self.table, self._nodes
        warn_of_lookalikes(table, list(index))
        there, back = lengths_both_ways(table, streets and streets.lengths, (tail, head))
        graph = graph_of(np.append(tail, head), np.append(head, tail), np.append(there, back), len(index))
        at = {role: roster.nodes_in(index, table.sheet.name) for role, roster in rosters.items()}
        return Routes(graph, at, at, DistinctLabels(index), self._unit(system))

    def _on_the_map(self, rosters: Mapping[str, Roster], named: set[str], unsure: Mapping[str, Roster]) -> Routes:
        """The ``named`` have a column of nodes, though it may be so by chance. The ``unsure`` have coordinates."""
        table, settings, lines = self.table, self.table.settings, self.table.sheet.lines
        assert lines is not None
        if not (is_drawn := np.isin(table.origin, lines.row)).all():
            if self._names_nodes and not unsure.keys() - named:
                self._find_fields()
                return self._between_nodes(rosters, None)
            if not is_drawn.any():
                raise InputError(f"{table.sheet.name}: none of the rows that are kept is a line")
            table.warnings.append(
                f"{table.place(int(is_drawn.argmin()))}: {(~is_drawn).sum():,} features are no lines, and are left out."
            )
            table.keep(np.flatnonzero(is_drawn))
            vars(self).pop("_nodes", None)
        warnings, system = len(table.warnings), system_of([each.table for each in unsure.values()], table)
        places, own = system.geography, lines.of_rows(table.origin)
        metres = 1000 * places.km_per_unit if places.spherical else places.crs and metres_per_unit(places.crs)
        moved = lines._replace(vertices=system.points[0]).of_rows(table.origin)
        streets = Streets(moved, places, len(table), metres or None, settings.join_within)
        nodes = streets.take_junctions(*self._nodes[1:]) if self._names_nodes else None
        points = {
            role: each.same(at, "position") for (role, each), at in zip(unsure.items(), system.points[1:], strict=True)
        }
        for role in named & unsure.keys() if nodes is not None else ():
            named = named - {role} if not self._stand_at(rosters[role], points[role], nodes, places, streets) else named
        is_list = named == rosters.keys() and (nodes is not None or bool(rosters))
        self._offer_lengths(streets, own, places, is_list)
        if "length" in table and is_list:
            del table.warnings[warnings:]  # the map measures nothing
        if is_list:
            return self._between_nodes(rosters, streets, system)
        if nodes is None:
            table.fields = {name: k for name, k in table.fields.items() if name not in ("from", "to")}
        for role in named - unsure.keys():
            if nodes is None:
                raise InputError(
                    f"{table.sheet.name}: its nodes do not agree with its lines, so the {role} need coordinates"
                )
            points[role] = nodes[rosters[role].nodes_in(self._nodes[0], table.sheet.name)]
        there, back = lengths_both_ways(table, streets.lengths, None if nodes is None else self._nodes[1:])
        if not (np.minimum(there, back) < np.inf).any():
            raise InputError(f"{table.sheet.name}: every road is closed")
        if not rosters:
            at = streets.junction_places()
            labels = DistinctLabels(map(str, range(1, len(at) + 1)))
            return Routes(
                streets.graph(there, back), {}, {}, labels, self._unit(system), replace(places, sites=at, clients=at)
            )
        joined = streets.join(list(points.values()), there, back, settings.snap == "connected")
        _report(joined, {role: rosters[role] for role in points}, system, table)
        starts, ends = (dict(zip(points, each, strict=True)) for each in (joined.starts, joined.ends))
        if not points.keys() >= {"sites", "clients"}:
            raise InputError("--plants on a street map needs --sites or --clients")
        places = replace(places, sites=points["sites"], clients=points["clients"])
        return Routes(joined.graph, starts, ends, (), self._unit(system), places, points.get("plants"))

    def _stand_at(self, roster: Roster, points: Array, nodes: Any, places: Geography, streets: Streets) -> bool:
        """Whether the places are about where the nodes of their labels are."""
        index, (labels, codes) = self._nodes[0], roster.table.words(roster.node_columns(self._nodes[0])[0])
        at = nodes[roster.same(np.array([index[label] for label in labels])[codes], "node")]
        apart = places.distance_of(chords(places.lifted(points), places.lifted(at)))
        return bool(np.median(apart) <= 0.01 * np.median(streets.lengths))

    def _offer_lengths(self, streets: Streets, drawn: Lines, places: Geography, is_list: bool) -> None:
        """Find the fields, among the columns that do not contradict the lines."""
        table, steps = self.table, np.hypot(*np.diff(drawn.vertices, axis=0).T) * (np.diff(drawn.line) == 0)
        flat, rule = np.bincount(drawn.row[drawn.line[1:]], steps, len(table)), RULES["network"]["length"][0]
        is_true = np.allclose(flat, streets.lengths, rtol=0.01)
        for k in table.unused() if table.settings.header_for("network", "length") is None else ():
            if not (table.is_numeric(k) and (rule.fits_words(table.meant[k]) or rule.by_name([table.meant[k]]))):
                continue
            values, given = table.optional_numbers(k)
            if np.mean(np.isclose(values, flat, rtol=1e-3)) > 0.9:
                # A GIS keeps such a column in the layer's own units, which may be degrees, or stretched.
                table.hidden |= {k} if not (is_true and is_list) else set()
            elif (
                not is_list
                and "cost" not in key_of(table.meant[k])
                and not _grow_together(values[given], streets.lengths[given])
            ):
                table.hidden.add(k)
                table.warnings += [
                    f"{table.sheet.name}: the column {table.title(k)} is ignored, since it does not grow with the lines. "
                    f"If it is the length, give {table.option('length', table.header[k])} or confirm with {table.option('length', '')}"
                ] * bool(rule.by_name([table.meant[k]]))
        for name in (name for name in LINE_LENGTHS if key_of(name) not in map(key_of, table.header)):
            table.offer(name, streets.lengths)
        self._find_fields()
        if "length" not in table:
            table.parts["length"] = "that of the lines"


def _grow_together(values: Array, lengths: Array) -> bool:
    if len(values) < _FEWEST_TO_COMPARE or lengths.std() < 0.2 * lengths.mean():
        return bool(len(values))
    ranks = [np.searchsorted(np.sort(each), each) for each in (values, lengths)]
    return bool(values.std() > 0 and np.corrcoef(*ranks)[0, 1] > _CORRELATION)


def _report(joined: Joined, rosters: Mapping[str, Roster], system: System, roads: Table) -> None:
    """How far the places are from the roads, and which of them cannot use the network."""
    places, unit = (
        system.geography,
        "" if system.unit.startswith("that") else f" {system.unit.split(' along')[0].split(' in the')[0]}",
    )
    vertices = places.lifted(system.points[0])
    diagonal = float(places.distance_of(chords(vertices.min(axis=0), vertices.max(axis=0))))
    for (role, roster), walks, (stuck, unreached) in zip(rosters.items(), joined.walks, joined.cut_off, strict=True):
        table, labels, worst = roster.table, roster.ids(), int(walks.argmax())
        farthest = (
            f"{shown(labels[worst])}, is {walks[worst]:,.4g}{unit}"
            if walks[worst] < 1e4
            else f"{shown(labels[worst])}, is {walks[worst]:,.0f}{unit}"
        )
        table.parts["roads"] = f"joined to the nearest; the farthest, {farthest} from it"
        if walks[worst] > _FAR * diagonal and (walks[worst] > 10 * np.median(walks) or walks[worst] > diagonal):
            table.warnings.append(f"{table.sheet.name}: the farthest, {farthest} from any road of {roads.sheet.name}.")
        cut_off = stuck | unreached if table.is_shared else unreached if role == "clients" else stuck
        if cut_off.any() and not table.settings.snap:
            names = listing((shown(labels[k]) for k in np.flatnonzero(cut_off).tolist()), most=4)
            table.warnings.append(
                f"{table.sheet.name}: the nearest road to {names} is cut off from most of {roads.sheet.name}, by a gap, by "
                "one-way streets, or since lines that cross without a vertex are bridges. To close gaps give --join-within "
                "DISTANCE; to walk on to another road, --snap connected or confirm with --snap nearest"
            )
