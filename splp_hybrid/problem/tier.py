"""A tier of places that can open: the sites, or the plants that supply them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from .arrays import Array
from .errors import InputError, shown, suggestion
from .rules import labels_in
from .trips import Points, Trips


@dataclass(frozen=True, eq=False)
class Tier:
    """The arrays have an entry per size that can be built. Without ``sizes`` each place has one, in its own order.

    Opening costs and capacities are per unit built. A minimum load holds for the place, however many units it has.
    """

    noun: str
    labels: Sequence[Any]
    place: Array  # of each size
    opening_costs: Array
    capacities: Array | None = None
    unit_costs: Array | None = None
    min_loads: Array | None = None
    max_units: Array | None = None
    sizes: Sequence[str] | None = None
    groups: Sequence[Hashable] | None = None  # per place; None or "" where it belongs to none
    forced_open: tuple[int, ...] = ()
    forced_closed: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if both := set(self.forced_open) & set(self.forced_closed):
            raise InputError(f"{self.name_of(min(both))} is forced both open and closed")
        if self.max_units is not None and self.capacities is None:
            raise InputError("max_units counts units of capacity, so it needs --capacities split or single")

    def __len__(self) -> int:
        return len(self.labels)

    def name_of(self, place: int) -> str:
        return f"{self.noun} {self.labels[place]}"

    def index_of(self, label: Any) -> int | None:
        return self._indices.get(str(label).strip())

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {str(label).strip(): place for place, label in enumerate(self.labels)}

    @property
    def most_units(self) -> Array:
        return np.ones(len(self.place), np.int64) if self.max_units is None else self.max_units

    @cached_property
    def members(self) -> dict[str, Array]:
        """The places of each group."""
        found: dict[str, list[int]] = {}
        for place, group in enumerate(self.groups or ()):
            if group not in (None, "") and group == group:
                found.setdefault(str(group), []).append(place)
        return {group: np.array(places) for group, places in found.items()}

    def total(self, values: Array) -> Array:
        """Per place, the sum over its sizes."""
        totals = np.zeros(len(self), values.dtype)
        np.add.at(totals, self.place, values)
        return totals

    def least(self, values: Array) -> Array:
        """Per place, the least over its sizes."""
        found = np.full(len(self), values.max())
        np.minimum.at(found, self.place, values)
        return found

    def most(self, values: Array) -> Array:
        return -self.least(-values)

    @property
    def base_unit_costs(self) -> Array | None:
        """Per place, what a unit handled costs whatever the size."""
        return None if self.unit_costs is None else self.least(self.unit_costs)

    @property
    def surcharges(self) -> Array:
        """Per size, what a unit handled costs beyond that."""
        if self.unit_costs is None:
            return np.zeros(len(self.place), np.int64)
        return self.unit_costs - self.least(self.unit_costs)[self.place]

    def rooms(self, units: Array) -> Array:
        """Per place, the capacity of these units."""
        capacities = np.full(len(units), np.inf) if self.capacities is None else self.capacities
        return self.total(np.where(units > 0, capacities, 0) * units)

    def one_unit_at(self, places: Sequence[int]) -> Array:
        """Per size, the units built if these places open, each in its first size."""
        units = np.zeros(len(self.place), np.int64)
        first = np.arange(len(units)) if self.sizes is None else np.unique(self.place, return_index=True)[1]
        units[first[np.array(places, np.int64)]] = 1
        return units

    def built(self, units: Array) -> Array:
        """The sizes of which some are built, in the order of their places."""
        sizes = np.flatnonzero(units)
        return sizes[np.argsort(self.place[sizes], kind="stable")]

    def size_named(self, place: int, name: str) -> int | None:
        sizes = np.flatnonzero(self.place == place).tolist() if self.sizes else [place]
        return next((size for size in sizes if name == (self.sizes[size] if self.sizes else "")), None)


@dataclass(frozen=True, eq=False)
class Plants:
    """They supply all that the sites handle. A unit costs the length of its trip [plant, site] times ``rate``."""

    tier: Tier
    trips: Trips
    rate: float = 1
    points: Array | None = None  # where they are, in the coordinates of the sites


def with_statuses(tiers: list[Tier], to_open: Any, to_close: Any) -> list[Tier]:
    """The places of these labels open or close, whatever their own status."""
    opened, closed = (_find(tiers, labels_in(given), key) for key, given in (("open", to_open), ("close", to_close)))
    return [
        replace(
            tier,
            forced_open=tuple(sorted({*tier.forced_open} - shut | kept)),
            forced_closed=tuple(sorted({*tier.forced_closed} - kept | shut)),
        )
        for tier, kept, shut in zip(tiers, opened, closed, strict=True)
    ]


def _find(tiers: list[Tier], labels: list[str], option: str) -> list[set[int]]:
    """Per tier. A label that a site and a plant share is told apart as in ``plant:3``."""
    found: list[set[int]] = [set() for _ in tiers]
    for label in labels:
        places = [tier.index_of(label) for tier in tiers]
        if places.count(None) == len(tiers):
            places = [tier.index_of(label.removeprefix(f"{tier.noun}:")) for tier in tiers]
        if places.count(None) == len(tiers):
            hint = suggestion(label, (str(each) for tier in tiers for each in islice(tier.labels, 5000)))
            nouns = " or ".join(tier.noun for tier in tiers)
            raise InputError(f"--{option}: there is no {nouns} {shown(label)}.{hint}")
        if len(tiers) > 1 and None not in places:
            raise InputError(f"--{option}: {shown(label)} is a site and a plant; write site:{label} or plant:{label}")
        for own, place in zip(found, places, strict=True):
            own.update(() if place is None else [place])
    return found


def check_placeable(tier: Tier, trips: Trips, plants: Plants | None) -> None:
    """New sites can be placed anywhere only if their trips and their attributes follow from the place."""
    if not isinstance(trips, Points) or (plants and not isinstance(plants.trips, Points)):
        raise InputError("--anywhere needs distances from coordinates, not from a cost table or a network")
    if trips.rounding != "none":
        raise InputError("--anywhere cannot go with rounded distances; give --rounding none")
    if tier.sizes is not None:
        raise InputError("--anywhere cannot go with sizes, which belong to listed sites; max_units can stand in")
    models = patterns_of(tier)
    advice = {"opening_costs": "--opening-cost X", "capacities": "--capacity X"}
    for name in (*advice, "unit_costs", "min_loads", "max_units"):
        if (values := getattr(tier, name)) is not None and (values[models] != values[models[0]]).any():
            option = advice.get(name, f"--column {name.removesuffix('s') if name != 'max_units' else name}=X")
            raise InputError(
                f"--anywhere needs all new sites to be alike, but the {name.replace('_', ' ')} of the listed ones "
                f"differ; give {option}"
            )


def patterns_of(tier: Tier) -> Array:
    """The places that a new site is like: the candidates or, without any, all."""
    free = np.setdiff1d(np.arange(len(tier)), [*tier.forced_open, *tier.forced_closed])
    return free if len(free) else np.arange(len(tier))
