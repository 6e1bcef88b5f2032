"""Where each site has very many clients, groups of neighbours stand in for them while the sites are chosen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ....problem.arrays import Array
from ....problem.distances import degrees_of
from ....problem.errors import InfeasibleError
from ....problem.trips import Points
from . import parameters as params
from .relaxation import Guide
from .rounding import with_headroom
from .scaled import MapInstance, scale_map


class Coarse(NamedTuple):
    fine: MapInstance
    scaled: MapInstance
    group: Array  # per client of the fine instance, its client in the coarse one
    share: Array  # and its share of that one's cost
    place: Array  # per site of the coarse instance, that in the fine one

    def lifted(self, guide: Guide) -> tuple[Array, Array, float]:
        """The multipliers, the openings and the charge for the fine instance."""
        factor, y = float(self.fine.units.scale / self.scaled.units.scale), np.zeros(self.fine.m)
        y[self.place] = guide.y
        return guide.prices[self.group] * self.share * factor, y, guide.charge * factor


def coarsened(fine: MapInstance, opened: int) -> Coarse | None:
    """For a plan of about so many sites. A group is at the centre of its clients, and its demand may be split."""
    instance, trips, wanted = (
        fine.instance,
        fine.instance.trips,
        max(params.LEAST_GROUPS, params.GROUPS_PER_SITE * opened),
    )
    if not isinstance(trips, Points) or fine.n < params.WORTH_GROUPING * wanted or instance.capacities is None:
        return None
    group = _groups(trips.clients[fine.clients], wanted)
    weights = (np.ones(fine.n) if instance.weights is None else instance.weights + 0.0)[fine.clients]
    loads, pull = instance.load_amounts[fine.clients] + 0.0, weights + 1e-9 * weights.mean() + 1e-300
    moments = np.column_stack([np.bincount(group, pull * axis) for axis in trips.clients[fine.clients].T])
    centres = moments / np.bincount(group, pull)[:, None]
    if trips.places.spherical:
        centres = degrees_of(centres)
    penalties, places = instance.penalties, replace(trips.places, clients=centres)
    try:
        scaled = scale_map(
            instance.variant(
                costs=Points(places, "none", trips.stated_limit),
                geography=places,
                weights=np.bincount(group, weights),
                demands=None,
                loads=np.bincount(group, loads),
                capacities=with_headroom(instance.capacities, loads, opened),
                unserved_cost=None if penalties is None else np.bincount(group, penalties[fine.clients]),
                single_source=False,
                site_labels=None,
                client_labels=None,
            )
        )
    except InfeasibleError:
        return None
    size = weights / max(weights.sum(), 1e-300) + loads / max(loads.sum(), 1e-300) + 1e-300
    place = np.zeros(instance.n_sites + 1, np.int64)
    place[fine.sites] = np.arange(fine.m)
    return Coarse(
        fine, scaled, np.argsort(scaled.clients)[group], size / np.bincount(group, size)[group], place[scaled.sites]
    )


def _groups(points: Array, wanted: int) -> Array:
    """The leaves of a k-d tree, of which there are roughly so many."""
    tree = cKDTree(points, leafsize=max(2, int(1.5 * len(points) / wanted)))
    firsts, nodes = np.zeros(len(points), np.int64), [tree.tree]
    while nodes:
        firsts[(node := nodes.pop()).start_idx] = 1
        nodes += [node.lesser, node.greater] if node.lesser else []
    group = np.empty(len(points), np.int64)
    group[tree.indices] = np.cumsum(firsts) - 1
    return group
