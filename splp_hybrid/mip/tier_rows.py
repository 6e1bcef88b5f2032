"""The columns and rows of one tier: what opens, in which size and how many units, and what it may handle."""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..problem.arrays import Array, places_among
from ..problem.decisions import Usage
from ..problem.errors import listing
from ..problem.rules import Rules
from ..problem.tier import Tier
from .blocks import Axis, Blocks, Terms


class TierRows:
    """Only the ``places`` that may open have columns. Arrays run over those, or over their ``sizes``."""

    def __init__(self, blocks: Blocks, tier: Tier, places: Array, opened: Array) -> None:
        """``opened`` has the places' opening columns."""
        self._blocks, self.tier, self.places, self.open = blocks, tier, places, opened
        self._prefix, self.row_of = "" if tier.noun == "site" else f"{tier.noun}_", places_among(places, len(tier))
        self.room_rule, self._least_rule = (
            f"the {what} of the {tier.noun}s" for what in ("capacities", "minimum loads")
        )
        self.sizes = np.flatnonzero(self.row_of[tier.place] >= 0)
        self._owner, each = self.row_of[tier.place[self.sizes]], np.arange(len(self.sizes))
        self._chosen = self.units = self.open[self._owner]
        self._mixed = self._handled = np.zeros(0, np.int64)  # the sizes of places whose unit costs differ
        if tier.sizes is not None:
            self._chosen = self.units = self._columns("size", *self._axes(self.sizes), integer=True)
            terms = [(self._owner, self._chosen, 1), (np.arange(len(places)), self.open, -1)]
            self._rows("one_size", (tier.labels, places), terms=terms, lower=0, upper=0)
        if tier.max_units is not None:
            most, axes = tier.max_units[self.sizes], self._axes(self.sizes)
            self.units = self._columns("units", *axes, upper=most, integer=True)
            self._rows("some_units", *axes, terms=[(each, self._chosen, 1), (each, self.units, -1)], upper=0)
            self._rows("most_units", *axes, terms=[(each, self.units, 1), (each, self._chosen, -most)], upper=0)

    def _axes(self, sizes: Array) -> list[Axis]:
        tier = self.tier
        return [(tier.labels, tier.place[sizes]), *([] if tier.sizes is None else [(tier.sizes, sizes)])]

    def _columns(self, name: str, *axes: Axis, **domain: Any) -> Array:
        return self._blocks.add_columns(self._prefix + name, *axes, **domain)

    def _rows(self, name: str, *axes: Axis, **parts: Any) -> None:
        self._blocks.add_rows(self._prefix + name, *axes, **parts)

    @property
    def opening(self) -> tuple[Array, Array]:
        return self.units, self.tier.opening_costs[self.sizes]

    @property
    def surcharges(self) -> tuple[Array, Array]:
        return self._handled, self.tier.surcharges[self.sizes[self._mixed]]

    @property
    def whole_columns(self) -> Array:
        return np.unique(np.concatenate([self.open, self._chosen, self.units]))

    @property
    def columns(self) -> Array:
        return np.append(self.whole_columns, self._handled)

    def most_handled(self, total: float) -> Array:
        """Per place of the tier."""
        tier = self.tier
        if tier.capacities is None:
            return np.full(len(tier), total)
        return np.minimum(total, tier.most(np.minimum(tier.capacities, total) * tier.most_units))

    def add_loads(self, load: Terms, total: float) -> None:
        """``load`` has the terms of what each place handles, which is never more than ``total``."""
        tier, (place, column, amount) = self.tier, load

        def add(name: str, wanted: Array, columns: Array, weights: Array, **sides: Any) -> None:
            """For the places with a wanted size: the load, less so much of each of these columns."""
            some = np.unique(self._owner[wanted])
            row = places_among(some, len(self.places))
            terms = [(row[place], column, amount), (row[self._owner], columns, -weights)]
            self._rows(name, (tier.labels, self.places[some]), terms=terms, **sides)

        if tier.capacities is not None:
            rooms, used = tier.capacities[self.sizes], np.isin(self._owner, place)
            finite, rule = rooms < np.inf, self.room_rule
            add("capacity", finite & used, self.units, np.where(finite, rooms, total), upper=0, rule=rule)
        if tier.min_loads is not None:
            least, rule = tier.min_loads[self.sizes], self._least_rule
            add("min_load", least > 0, self._chosen, least, lower=0, rule=rule)
        if (extra := tier.surcharges[self.sizes] > 0).any():
            self._mixed = np.flatnonzero(mixed := np.isin(self._owner, self._owner[extra]))
            axes, each, handled = self._axes(self.sizes[mixed]), np.arange(mixed.sum()), np.zeros(len(mixed), int)
            handled[mixed] = self._handled = self._columns("handled", *axes, upper=total)
            add("handled_in_all", mixed, handled, 1 * mixed, lower=0, upper=0)
            terms: list[Terms] = [(each, self._handled, 1), (each, self._chosen[mixed], -total)]
            self._rows("handled_if_built", *axes, terms=terms, upper=0)
            if tier.capacities is not None:
                terms = [(each, self._handled, 1), (each, self.units[mixed], -np.minimum(rooms[mixed], total))]
                self._rows("size_capacity", *axes, terms=terms, upper=0, rule=self.room_rule)

    def add_groups(self, rules: Rules) -> None:
        if not (members := self.tier.members):
            return
        group = np.repeat(np.arange(len(members)), [len(each) for each in members.values()])
        row = self.row_of[np.concatenate(list(members.values()))]
        axis, terms = (list(members), np.arange(len(members))), [(group[row >= 0], self.open[row[row >= 0]], 1)]
        if (fewest := rules.min_per_group) is not None:
            self._rows("min_per_group", axis, terms=terms, lower=fewest, rule=f"--min-per-group {fewest}")
        if (most := rules.max_per_group) is not None:
            self._rows("max_per_group", axis, terms=terms, upper=most, rule=f"--max-per-group {most}")

    def add_statuses(self) -> None:
        """As rows, where they may have to be given up."""
        tier = self.tier
        for word, places, value in (("open", tier.forced_open, 1), ("closed", tier.forced_closed, 0)):
            if len(chosen := np.array(places, np.int64)):
                rule = f"the {tier.noun}s that must be {word} ({listing(tier.labels[k] for k in places)})"
                terms = [(np.arange(len(chosen)), self.open[self.row_of[chosen]], 1)]
                self._rows(f"must_be_{word}", (tier.labels, chosen), terms=terms, lower=value, upper=value, rule=rule)

    def _loads(self, given_up: Collection[str]) -> tuple[Array, Array]:
        """Per size, the least load and the capacity of a unit."""
        tier, count = self.tier, len(self.sizes)
        least, room = np.zeros(count), np.full(count, np.inf)
        if tier.min_loads is not None and self._least_rule not in given_up:
            least[:] = tier.min_loads[self.sizes]
        if tier.capacities is not None and self.room_rule not in given_up:
            room[:] = tier.capacities[self.sizes]
        return least, room

    def limits(self, total: float, given_up: Collection[str]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
        """Columns and coefficients of the tier's whole capacity, as far as it counts, and of its least load."""
        least, room = self._loads(given_up)
        return (self.units, np.minimum(room, total)), (self._chosen, least)

    def options(self, given_up: Collection[str]) -> tuple[Array, Array, Array, Array, Array]:
        """Each size in each number of units, by place: that place, its columns, the units, the least and the most load.

        The columns are those of the opening, the size, the units and the load handled, or -1.
        """
        tier, order, (least, room) = self.tier, np.argsort(self._owner, kind="stable"), self._loads(given_up)
        most, handled = tier.most_units[self.sizes][order], np.full(len(order), -1)
        size, handled[self._mixed] = np.repeat(order, most), self._handled
        units = np.arange(len(size)) - np.repeat(np.cumsum(most) - most, most) + 1
        chosen = self._chosen if tier.sizes is not None else np.full(len(order), -1)
        counted = self.units if tier.max_units is not None else np.full(len(order), -1)
        columns = np.column_stack([self.open[self._owner], chosen, counted, handled])[size]
        return self._owner[size], columns, units, least[size], room[size] * units

    def units_in(self, values: Array) -> Array:
        """Per size of the tier."""
        units = np.zeros(len(self.tier.place), np.int64)
        units[self.sizes] = np.rint(values[self.units])
        return units

    def fill(self, values: Array, use: Usage) -> None:
        units = use.units[self.sizes]
        values[self.open], values[self._chosen], values[self.units] = use.is_open[self.places], units > 0, units
        values[self._handled] = ((units > 0) * use.loads[self.places][self._owner])[self._mixed]
