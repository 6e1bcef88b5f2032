"""A table of roads, and the graph that joins the places of other tables by them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....problem.arguments import DistinctLabels
from ....problem.arrays import Array
from ....problem.errors import InputError
from ..columns import Table, header_row
from ..lines import WKT_LINE, lines_of_texts
from ..matching import Roster, are_serials, warn_of_lookalikes
from ..places import has_places
from ..settings import Settings
from ..sheet import SAMPLE, Sheet, label_of
from ..values import looks_numeric
from .directions import find_lengths, lengths_both_ways
from .graphs import graph_of
from .street_map import Routes, StreetMap

# Places whose serial numbers are nodes too stand at those nodes if they are this share of a usual line from them.
_AT_A_NODE, _NEAR_A_NODE = 0.1, 1.0


def with_lines(sheet: Sheet) -> Sheet:
    """From a column of well-known text, if it has no others."""
    if sheet.lines or sheet.is_headed:
        return sheet
    for column in Table(sheet, "network", Settings()).columns if len(sheet) > 1 else ():
        if start := next(filter(None, (WKT_LINE.match(str(cell)) for cell in column.sample(SAMPLE))), None):
            return replace(sheet, lines=lines_of_texts(column.cells), crs=start[1] and f"EPSG:{start[1]}")
    return sheet


def _table_of(sheet: Sheet, settings: Settings) -> Table:
    """Three columns need no header."""
    top = header_row(sheet, "network", settings)
    first, named = list(map(label_of, sheet.rows[top])), settings.header_for("network", "length")
    if (
        len(first) != 3
        or not looks_numeric(sheet.rows[top][2])
        or sheet.is_numbered
        or sheet.is_headed
        or named == first[2]
    ):
        return Table(sheet, "network", settings, top)
    table = Table(sheet, "network", settings, top - 1)
    if first == ["0", "1", "2"] and len(table) > 1:
        advice = table.option("length", 2)
        table.warnings.append(
            f"{table.place(0)}: 0, 1, 2 is taken for a road. If it numbers the columns, give {advice}"
        )
    return table


class Network:
    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        self.table = table = _table_of(sheet, settings)
        table.keep_where(settings.filters_on("network"))
        table.find(["from", "to"])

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
        table, lines = self.table, self.table.sheet.lines
        if lines is None:
            if table.sheet.is_headed and not (table.width == 3 and table.is_numeric(2)) and "from" not in table:
                raise InputError(f"{table.sheet.name}: roads need lines, or columns from and to; it has neither")
            return self._between_nodes(rosters)
        named = {role for role, each in rosters.items() if self._names_nodes and each.node_columns(self._nodes[0])}
        located = {role: each for role, each in rosters.items() if self._needs_its_place(each, role in named)}
        is_drawn = np.isin(table.origin, lines.row)
        if self._names_nodes and named == rosters.keys() and not (is_drawn.all() and table.settings.weighs_evidence):
            return self._between_nodes(rosters)
        self._keep(is_drawn)
        street_map = StreetMap(table, located)
        nodes = street_map.streets.take_junctions(*self._nodes[1:]) if self._names_nodes else None
        if nodes is not None:
            named -= {role for role in named & located.keys() if not self._stand_at(rosters[role], nodes, street_map)}
        if named == rosters.keys() and (nodes is not None or rosters):
            return self._between_nodes(rosters, street_map)
        for role in named - located.keys():
            if nodes is None:
                raise InputError(
                    f"{table.sheet.name}: its nodes disagree with its lines, so the {role} need coordinates"
                )
            street_map.points[role] = nodes[rosters[role].nodes_in(self._nodes[0], table.sheet.name)]
        if nodes is None:
            table.fields = {name: k for name, k in table.fields.items() if name not in ("from", "to")}
        return street_map.routes(rosters, None if nodes is None else self._nodes[1:])

    def _needs_its_place(self, roster: Roster, is_named: bool) -> bool:
        """Unless it names its nodes beyond doubt."""
        table, roads = roster.table, self.table.sheet.name
        if is_named:
            k = roster.node_columns(self._nodes[0])[0]
            is_sure = "node" in table or roster.says_node(k)
            return has_places(table) and not is_sure and are_serials(table.words(k)[0], len(self._nodes[0]))
        if "node" in table or not has_places(table):
            if self._names_nodes:
                roster.nodes_in(self._nodes[0], roads)
            raise InputError(
                f"{table.sheet.name}: to be joined to the lines of {roads}, the {table.role} need coordinates and no "
                f"nodes; name them with {table.option('lat')} and so on"
            )
        return True

    def _keep(self, is_drawn: Array) -> None:
        table = self.table
        if not is_drawn.any():
            raise InputError(f"{table.sheet.name}: none of the rows that are kept is a line")
        if not is_drawn.all():
            place, count = table.place(int(is_drawn.argmin())), (~is_drawn).sum()
            table.warnings.append(f"{place}: this feature is no line. All such are left out: {count:,}.")
            table.keep(np.flatnonzero(is_drawn))
            vars(self).pop("_nodes", None)

    def _stand_at(self, roster: Roster, nodes: Array, street_map: StreetMap) -> bool:
        """Whether the places are about where the nodes of their numbers are."""
        table, index = roster.table, self._nodes[0]
        labels, codes = table.words(k := roster.node_columns(index)[0])
        at = nodes[roster.same(np.array([index[label] for label in labels])[codes], "node")]
        apart = street_map.lines_apart(street_map.points[table.role], at)
        if _AT_A_NODE < apart < _NEAR_A_NODE:
            table.warnings.append(
                f"{table.sheet.name}: the places are joined to the roads by their coordinates. If {table.title(k)} "
                f"holds their nodes, give {table.option('node', table.header[k])}"
            )
        return apart <= _AT_A_NODE

    def _between_nodes(self, rosters: Mapping[str, Roster], street_map: StreetMap | None = None) -> Routes:
        table = self.table
        if street_map:
            street_map.find_lengths(is_list=True)
        else:
            find_lengths(table)
            has_index = table.width == 4 and table.header[0] == ""
            lacking = [name for name in ("from", "to", "length") if name not in table and table.width == 3 + has_index]
            table.fields |= zip(lacking, table.unused()[has_index:], strict=False)
        index, tail, head = self._nodes
        warn_of_lookalikes(table, list(index))
        there, back = lengths_both_ways(table, street_map.streets.lengths if street_map else None, (tail, head))
        graph = graph_of(np.append(tail, head), np.append(head, tail), np.append(there, back), len(index))
        name = table.sheet.name + ", which has no lines to join a place to" * (table.sheet.lines is None)
        at = {role: roster.nodes_in(index, name) for role, roster in rosters.items()}
        unit = street_map.unit if street_map else f"that of column {table.title('length')}"
        return Routes(graph, at, at, DistinctLabels(index), unit)
