"""Opening a planner's tables, joining them, and keeping account of what was used."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...problem.distances import Geography
from ...problem.errors import InputError
from ...problem.projections import LON_LAT, reprojected
from ...problem.reading import Reading, TableReading
from ...problem.roads import Roads
from ...problem.trips import Matrix, Pairs, Points, Trips
from .columns import Table, check_columns_exist
from .costs import SIDE_OF, Entries, check_signs, warn_of_missing
from .doubts import doubts_about
from .ends import ROLES, Rosters
from .frames import python_sheet
from .headers import SIDES, fields_of
from .joining import joined_sheet
from .matching import Roster
from .matrices import read_costs
from .naming import meaning_of
from .opening import open_sheet, tables_in
from .pins import pins_of
from .places import COORDINATES, system_of
from .roads.network import Network, with_lines
from .roads.street_map import Routes
from .settings import Settings
from .sheet import Sheet
from .square import complete
from .unused import unused_columns, unused_options

_SPARSE = 8  # a cost table with fewer than one pair in this many is kept as a list
Listed = tuple[Array, Array, Array, tuple[int, int]]  # both ends and the length of each pair, and the matrix's shape


class Reader:
    def __init__(self, given: Mapping[str, Any], settings: Settings, priced: bool) -> None:
        """Unless the question is ``priced``, opening costs are not read."""
        self._given, self._settings, self._priced, self.reading = given, settings, priced, Reading()
        opened = {
            role: _sheets_of(table, role, settings)
            for role, table in given.items()
            if not (role in SIDES and _is_plain_array(table))
        }
        own = [role for role in ROLES if role in given]
        self._one_table = len(own) == 1 and "costs" not in given
        self._sheets = {role: self._joined(role, sheets) for role, sheets in opened.items()}
        check_columns_exist(
            settings.columns, [*self._sheets.values(), *(each for own in opened.values() for each in own)]
        )
        if self._one_table:
            self._sheets |= dict.fromkeys(ROLES, self._sheets[own[0]])
        for role in {text.partition(":")[0] for text in settings.where} - self._sheets.keys():
            raise InputError(f"--where {role}:... has no table to filter; give --{role.replace('_', '-')}")
        self.tables: dict[str, Table] = {}
        self.rosters: dict[str, Roster] = {}
        for role in (role for role in (*ROLES, "plants") if role in self._sheets):
            # Where one table holds both, a filter under its own name drops a row altogether.
            self._open(role, dict.fromkeys([own[0], role] if self._one_table and role in ROLES else [role]))
        if settings.sum_repeated and "clients" not in self.tables:
            raise InputError("--sum-repeated adds up the rows of a table of clients; give --clients")
        self._ends: Rosters = self.rosters.get("sites"), self.rosters.get("clients")
        self.labels: list[Sequence[str] | None] = [None, None]
        self.extras: dict[str, Array] = {}
        self.places: Geography | None = None
        self._routes: Routes | None = None
        self._plants: Array | None = None  # where they are, if that was found with the other places
        self._limit = math.inf if settings.max_distance is None else settings.max_distance

    def _joined(self, role: str, sheets: list[Sheet]) -> Sheet:
        sought = {each: self._sought(each) for each in (ROLES if self._one_table and role in ROLES else [role])}
        return sheets[0] if len(sheets) == 1 else joined_sheet(sheets, self._settings, sought)

    def _open(self, role: str, filtered_as: Mapping[str, Any]) -> None:
        settings = self._settings
        self.tables[role] = table = Table(self._sheets[role], role, settings)
        table.keep_where([text for name in filtered_as for text in settings.filters_on(name)])
        table.is_shared = self._one_table and role in ROLES
        table.find(self._sought(role), self._for_sites_alone(table) if role == "plants" else ())
        table.convert_ahead()
        sums = settings.sum_repeated and (role == "clients" or (role == "sites" and self._one_table))
        self.rosters[role] = Roster(table, repeats=sums or "size" in table)

    def _sought(self, role: str) -> set[str]:
        if role == "plants":
            return set(fields_of(role)) - ({"opening_cost"} if not self._priced else set())
        in_costs = {name for name in SIDE_OF if self._settings.columns.get(f"costs.{name}")}
        return set(fields_of(role)) - self._settled_by_options() - in_costs

    def _for_sites_alone(self, plants: Table) -> set[str]:
        """An expression without a table's name is for the sites, if it suits them."""
        sites = self.tables.get("sites")
        fields = {name for name, k in sites.fields.items() if k >= sites.width} if sites else set()
        fields = {name for name in fields - COORDINATES if name in self._settings.columns}
        for name in sorted(fields):
            text = self._settings.columns[name]
            if meaning_of(text, plants.header) and f"plants.{name}" not in self._settings.columns:
                option = plants.option(name, text)
                plants.warnings.append(f"{name}={text} is computed for the sites alone. For the plants add {option}")
        return fields

    def _settled_by_options(self) -> set[str]:
        settings = self._settings
        unwanted = {"capacity"} if not settings.capacities or settings.capacity is not None else set()
        return unwanted | ({"opening_cost"} if settings.opening_cost is not None or not self._priced else set())

    def trips(self) -> Trips:
        settings = self._settings
        if not self._given.keys() & {"costs", "network"}:
            self.places, self.reading.unit = self._geography(*ROLES, with_plants=self._supplies_by_coordinates)
            self.labels = [roster.ids() if roster else None for roster in self._ends]
            limit = min(self._limit, math.inf if settings.max_straight_line is None else settings.max_straight_line)
            return Points(self.places, settings.rounding or "none", limit)
        if settings.rounding not in (None, "none"):
            raise InputError("--rounding is for distances from coordinates")
        if "network" in self._given:
            if settings.max_straight_line is not None:
                raise InputError("--max-straight-line cannot go with a network; give --max-distance")
            return self._roads().routed()
        return self._within_limits(self._main_costs())

    def _geography(
        self, first: str, second: str, measures: bool = True, with_plants: bool = False
    ) -> tuple[Geography, str]:
        roles = [first, second, *["plants"] * with_plants]
        system = system_of([self.tables[role] for role in roles], measures=measures)
        points = [self.rosters[role].same(each, "position") for role, each in zip(roles, system.points, strict=True)]
        self._plants = points[2] if with_plants else self._plants
        return replace(system.geography, sites=points[0], clients=points[1]), system.measure

    def _find_map(self) -> None:
        """With a cost table or roads, coordinates only draw the map, so a fault in them is no reason to stop."""
        tables = [self.tables[role] for role in ROLES if role in self.tables]
        try:
            if len(tables) == 2:
                self.places = self._geography(*ROLES, measures=self._settings.max_straight_line is not None)[0]
        except InputError as error:
            if self._settings.max_straight_line is not None:
                raise
            if all(table.fields.keys() & {"lat", "x"} or table.sheet.points is not None for table in tables):
                self.reading.warnings.append(f"No map can be drawn: {error}")
        for table in tables if self.places is None else ():
            if not (table.role == "sites" and self._supplies_by_coordinates):
                _forget_coordinates(table)

    @property
    def _supplies_by_coordinates(self) -> bool:
        return "plants" in self._given and not self._given.keys() & {"supply_costs", "network"}

    def _roads(self) -> Roads:
        network = Network(self._sheets["network"], self._settings)
        self._routes = routes = network.routes(self.rosters)
        self.tables["network"], self.reading.unit = network.table, f"{routes.unit}, by the shortest path"
        self.places, self._plants, everywhere = routes.places, routes.plants, np.arange(len(routes.labels))
        self.labels = [roster.ids() if roster else routes.labels for roster in self._ends]
        if self.places is None:
            self._find_map()
        return Roads(
            routes.graph, routes.starts.get("sites", everywhere), routes.ends.get("clients", everywhere), self._limit
        )

    def _main_costs(self) -> Listed:
        if "costs" not in self._sheets:
            self.labels, self.reading.unit = (
                [roster.ids() if roster else None for roster in self._ends],
                "that of the array",
            )
            return self._plain("costs", self._ends)
        wanted = {"opening_cost", "capacity", "demand"} - self._settled_by_options()
        wanted -= {name for role in ROLES if (table := self.tables.get(role)) for name in (*table.fields, *table.given)}
        entries = self._entries("costs", self._ends, self._settings, set() if self._settings.exact_headers else wanted)
        self.labels, self.extras = list(entries.labels), entries.extras
        origin = f"column {entries.table.title('cost')}" if "cost" in entries.table else "the matrix"
        self.reading.unit = f"that of {origin}"
        return entries.listed

    def _entries(self, role: str, rosters: Rosters, settings: Settings, wanted: set[str]) -> Entries:
        entries = read_costs(self._sheets[role], role, rosters, settings, wanted)
        if settings.no_route_marks:
            entries.drop_marks(settings.no_route_marks)
        check_signs(entries)
        if role == "costs":
            complete(entries, rosters)
        warn_of_missing(entries)
        self.tables[role] = entries.table
        return entries

    def _plain(self, role: str, rosters: Rosters) -> Listed:
        costs, sizes = self._given[role], [len(roster.ids()) if roster else None for roster in rosters]
        orders = [
            roster.in_order(n) if roster else np.arange(n) for roster, n in zip(rosters, costs.shape, strict=False)
        ]
        if costs.ndim != 2 or costs.dtype.kind not in "iuf" or any(order is None for order in orders):
            wanted = " x ".join(f"{size or 'any'} {side}" for size, side in zip(sizes, SIDES[role], strict=True))
            raise InputError(f"the {role} array must hold numbers, {wanted}; its shape is {costs.shape}")
        costs = costs[np.ix_(*(order >= 0 for order in orders if order is not None))]
        site, client = np.nonzero(~np.isnan(costs) & (costs != np.inf) & ~np.isin(costs, self._settings.no_route_marks))
        return site, client, costs[site, client].astype(float if costs.dtype.kind == "f" else np.int64), costs.shape

    def _within_limits(self, listed: Listed) -> Trips:
        site, client, length, shape = listed
        self._find_map()
        kept, straight = length <= self._limit, self._settings.max_straight_line
        if straight is not None:
            if self.places is None:
                raise InputError("--max-straight-line needs coordinates for both sites and clients")
            kept &= Points(self.places, limit=straight).at(site, client)[1]
        elif self.places is not None and self._limit < math.inf:
            self.reading.warnings.append(
                "--max-distance limits the cost table's own values. "
                "For km, or x and y, give --max-straight-line X instead"
            )
        return _stored(*(listed if kept.all() else (site[kept], client[kept], length[kept], shape)))

    def supply(self, main: Trips) -> tuple[Trips, Array | None]:
        """The trips from plants to sites, and where the plants are on the map."""
        plants, table = self.rosters["plants"], self.tables["plants"]
        if self._supplies_by_coordinates and self.places and self._plants is not None:
            table.parts["supply distances"] = self.reading.unit
            places = replace(self.places, sites=self._plants, clients=self.places.sites)
            return Points(places, self._settings.rounding or "none"), self._plants
        if self._supplies_by_coordinates:
            if "sites" not in self.tables:
                raise InputError("--plants needs --supply-costs, or a table of sites with coordinates")
            places, unit = self._geography("plants", "sites")
            table.parts["supply distances"] = unit
            return Points(places, self._settings.rounding or "none"), self._on_the_map(places)
        if "supply_costs" in self._given:
            ends = plants, self.rosters.get("sites") or _roster_of(self.labels[0] or range(1, main.shape[0] + 1))
            settings = replace(self._settings, matrix_rows=None)
            is_table = "supply_costs" in self._sheets
            listed = (
                self._entries("supply_costs", ends, settings, set()).listed
                if is_table
                else self._plain("supply_costs", ends)
            )
            trips = _stored(*listed)
        else:
            routes = self._routes
            assert routes is not None
            trips = Roads(routes.graph, routes.starts["plants"], routes.ends.get("sites", np.arange(main.shape[0])))
        if self._plants is not None:
            return trips, self._plants
        try:
            return trips, self._on_the_map(
                self._geography("plants", "sites", measures=False)[0]
            ) if self.places else None
        except InputError:
            _forget_coordinates(table)
            return trips, None

    def _on_the_map(self, plants: Geography) -> Array | None:
        if self.places is None:
            return None
        source, target = (LON_LAT if each.spherical else each.crs for each in (plants, self.places))
        if source == target or source is None or target is None:
            return plants.sites
        return reprojected(plants.sites, source, target, self.tables["plants"].sheet.name)

    def report(self, trips: Trips, counting: set[str]) -> Reading:
        """What was read. ``counting`` has those of opening_cost, unit_cost, unserved_cost and demand that count."""
        settings, is_round = self._settings, bool(self.measures and self.places and self.places.spherical)
        self.reading.warnings += unused_columns(self.tables, settings, self._settled_by_options())
        self.reading.warnings += unused_options(self.tables, settings, bool(self._routes and self.measures), is_round)
        reading, accounts = self.reading, {role: table.reading() for role, table in self.tables.items()}
        if self._one_table:
            sites, clients = accounts["sites"], accounts["clients"]
            ignored = [header for header in sites.ignored if header in clients.ignored]
            used = sites.used | clients.used
            used |= (
                {"sites": sites.used["rows"]} if sites.used.get("rows") not in (None, clients.used.get("rows")) else {}
            )
            accounts["sites"] = accounts["clients"] = TableReading(
                "sites and clients", sites.name, clients.rows, used, ignored
            )
        counting = (
            counting | {"status", "capacity", "cost", "length", "oneway"} | (COORDINATES if self.measures else set())
        )
        named = {name for role, table in self.tables.items() if role != "plants" for name in table.given}
        for role, table in self.tables.items():
            own = counting if role == "plants" else counting - self._settled_by_options()
            settled = table.given if role in ("plants", "supply_costs") else named
            reading.warnings += [*table.warnings, *doubts_about(table, accounts[role].ignored, own, settled)]
        reading.tables = [account for role, account in accounts.items() if not (self._one_table and role == "clients")]
        reading.warnings = list(dict.fromkeys(reading.warnings))
        reading.pairs, reading.forbidden_pairs = math.prod(trips.shape), trips.count_forbidden()
        reading.pins = pins_of(self.tables, self._settings, self.extras)
        return reading

    @property
    def measures(self) -> bool:
        """Whether coordinates give the distances."""
        return self._routes.places is not None if self._routes else "costs" not in self._given


def _sheets_of(given: Any, role: str, settings: Settings) -> list[Sheet]:
    sheets = [open_sheet(table, role, settings) for table in tables_in(given)]
    if len(sheets) > 1 and role not in (*ROLES, "plants"):
        raise InputError(f"only tables of sites, clients or plants can be joined; give one for {role}")
    return list(map(with_lines, sheets)) if role == "network" else sheets


def _forget_coordinates(table: Table) -> None:
    table.fields = {name: k for name, k in table.fields.items() if name not in COORDINATES}


def _roster_of(labels: Sequence[Any]) -> Roster:
    """Of sites that only the cost table names."""
    table = Table(python_sheet({"id": list(map(str, labels))}, "costs"), "sites", Settings(), top=0)
    table.find(["id"])
    return Roster(table)


def _stored(site: Array, client: Array, length: Array, shape: tuple[int, int]) -> Trips:
    if 0 < _SPARSE * len(length) < shape[0] * shape[1]:
        return Pairs(site, client, length, shape)
    lengths, allowed = np.zeros(shape, length.dtype), None
    lengths[site, client] = length
    if len(length) < lengths.size:
        allowed = np.zeros(shape, bool)
        allowed[site, client] = True
    return Matrix(lengths, allowed)


def _is_plain_array(table: Any) -> bool:
    return isinstance(table, np.ndarray) and not table.dtype.names and table.dtype.kind in "biuf"
