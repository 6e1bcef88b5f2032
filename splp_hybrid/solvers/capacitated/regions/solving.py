"""Two ways to a better plan for a region. Neither proves anything."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ....engine.diagram.order import embedding
from ....engine.gate.incumbent import Incumbent
from ....engine.scaled import HUGE
from ....mip.entries import starts_of
from ....problem.errors import InfeasibleError
from ....problem.instance import Instance
from ....runtime.clock import Clock
from ..diagram import AssignmentDiagram, Sites
from ..loaded import Solution
from ..relaxation import CapacitatedRoot
from ..scaled import scale_capacitated
from . import parameters as params
from .plan import Move
from .region import Region


def by_beam(region: Region, effort: float, rng: np.random.Generator, clock: Clock) -> Iterator[Move | None]:
    """A sweep of the assignment diagram across the region, in a random direction. It gives a move for each count."""
    places, u = region.candidates(params.BEAM_SITES), region.prices
    costs, is_free = region.costs[places], places < region.free
    charge = int(region.charge * rng.normal(1, params.CHARGE_NOISE))
    opening = np.maximum(region.opening[places] + charge, 0) * is_free
    earned = np.maximum(u - costs[: max(1, region.count)], 0).sum() / max(1, region.count)
    loss = np.maximum(region.reduced[places] * is_free, 0)[:, None] + np.maximum(costs - u, 0)
    usable = ((loss < params.BEAM_REACH * earned) | region.is_old[places]) & (costs < HUGE)
    client, site = np.nonzero(usable.T & (region.demand[:, None] <= region.capacity[places]))
    key, inner = rng.random(len(u)), (costs[site, client] < u[client]) | region.is_old[places[site], client]
    if len(places) > params.ORDERED and (lengths := np.bincount(client[inner], minlength=len(u))).all():
        axes = embedding(starts_of(lengths), site[inner], len(places))[:, :2] @ rng.normal(0, (1, params.ACROSS))
        key = np.bincount(client[inner], axes[site[inner]]) / lengths
    sites = Sites(region.capacity[places], opening, is_free * 1)
    diagram = AssignmentDiagram(sites, region.demand, u, (site, client, costs[site, client]), key)
    limit = int(region.value + charge * region.count + params.BEAM_LIMIT * abs(charge)) - diagram.bound
    diagram.begin(max(0, limit) + params.LEAST_REACH, int(params.BEAM_WIDTH * effort))
    while not diagram.advance():
        if clock.expired():
            return
    for _, pairs in diagram.found().values():
        chosen = places[site[pairs]]
        yield region.move(np.unique(chosen), chosen, client[pairs], region.amount[client[pairs]])


def by_tree(
    region: Region, effort: float, rng: np.random.Generator, clock: Clock, single: bool
) -> Iterator[Move | None]:
    """The capacitated solver's root, dive and first nodes. Where the count is limited, it may try one more or fewer."""
    places, (fewest, most) = region.candidates(params.TREE_SITES), region.limits
    if region.charge and (region.gap <= params.NEGLIGIBLE * abs(region.value) or rng.random() < params.OTHER_COUNT):
        fewest = most = max(1, region.count + rng.choice([-1, 1]))
    costs, forced = region.costs[places], np.flatnonzero(places >= region.free)
    allowed, unit = costs < HUGE, max(abs(region.value), 1) / params.TREE_UNITS
    rules: dict[str, Any] = {"forced_open": forced, "min_sites": fewest + len(forced), "max_sites": most + len(forced)}
    numbers = np.rint(region.opening[places] / unit), np.rint(np.where(allowed, costs, 0) / unit).clip(0, 2**40)
    try:
        scaled = scale_capacitated(
            Instance(
                *numbers,
                allowed=allowed,
                demands=region.demand,
                capacities=region.capacity[places],
                single_source=single,
                **rules,
            )
        )
    except InfeasibleError:
        return
    incumbent, (site, client, amount), place = Incumbent(scaled, clock, params.TREE_GAP), region.old, np.argsort(places)
    site = place[np.searchsorted(places, site, sorter=place)]
    shares = np.ones(len(site), np.int64) if single else amount / region.amount[client]
    incumbent.offer(old := Solution(np.append(np.arange(region.count), forced), site, client, shares))
    root = CapacitatedRoot(incumbent)
    start = region.prices / unit * float(scaled.units.scale) - scaled.base.astype(float)
    root.node = root.node._replace(multipliers=np.maximum(start, 0))
    root.solve(clock, params.TREE_STALL)
    root.dive(clock)
    root.worker.start(root.node)
    while (
        root.worker.size
        and root.worker.nodes < params.TREE_NODES * effort
        and not (incumbent.done() or clock.expired())
    ):
        incumbent.offer(root.worker.explore(incumbent.cutoff, 1))
    if (best := incumbent.solution) is not None and best.site is not old.site:
        amount = np.rint(best.share * region.amount[best.client]).astype(np.int64)
        used = np.union1d(
            best.site, best.sites[: fewest * (fewest > 0)] if len(np.unique(best.site)) < fewest else best.site
        )
        yield region.move(places[used], places[best.site][amount > 0], best.client[amount > 0], amount[amount > 0])
