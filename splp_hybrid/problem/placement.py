"""Sites that are placed anywhere, as an ordinary instance on the places that have been chosen."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any

import numpy as np

from .arrays import Array
from .instance import Instance
from .tier import patterns_of
from .trips import Points


def points_of(instance: Instance) -> Points:
    assert isinstance(instance.trips, Points)
    return instance.trips


def placed_at(instance: Instance, points: Array, labels: Sequence[str] | None = None, **changes: Any) -> Instance:
    """The sites that must be open come first, then a new one at each point. Without points, a spare one stands in."""
    tier, existing, trips = instance.tier, list(instance.forced_open), points_of(instance)
    points, labels = (points, labels) if len(points) else (trips.places.clients[:1], None)
    like = np.append(existing, np.full(len(points), patterns_of(tier)[0])).astype(np.int64)
    sites = np.vstack([trips.places.sites[existing], points])
    kept = [tier.labels[i] for i in existing]
    taken = set(map(str, kept))
    fresh = (label for number in count(1) if (label := f"new {number}") not in taken)
    given: dict[str, Any] = {
        name: None if (values := getattr(tier, name)) is None else values[like]
        for name in ("opening_costs", "capacities", "unit_costs", "min_loads", "max_units")
    }
    moved = Points(replace(trips.places, sites=sites), trips.rounding, trips.stated_limit)
    if plants := instance.plants:
        assert plants.points is not None
        given["plants"] = replace(plants, trips=Points(replace(trips.places, sites=plants.points, clients=sites)))
    given |= {"site_labels": [*kept, *(labels or islice(fresh, len(points)))], "groups": None}
    given |= {"forced_open": range(len(existing)), "forced_closed": (), "source": instance.source}
    return instance.variant(**given | {"costs": moved, "geography": moved.places} | changes)
