"""Moving each new site of a plan to the best place for the clients that it has, as in Cooper's (1964) alternation."""

import numpy as np

from ...problem.arrays import Array
from ...problem.decisions import Decisions
from ...problem.placement import points_of
from . import parameters as params
from .geometry import Surface, centre, medians


def moved(plan: Decisions, surface: Surface, steps: int) -> Array:
    """The places in space of all the plan's sites. No client leaves a radius or a distance that it is within."""
    instance, served = plan.instance, plan.site >= 0
    trips = points_of(instance)
    sites, owner, ends = surface.lifted(trips.places.sites), plan.site[served], surface.clients[plan.client[served]]
    if instance.question.objective == "worst-distance":
        targets = sites.copy()
        for site in np.unique(owner).tolist():
            targets[site] = centre(surface, ends[owner == site])
    else:
        weights = (1.0 if instance.weights is None else instance.weights[plan.client]) * plan.share
        pulls = [owner, ends, weights[served].astype(float)]
        if (plants := instance.plants) and plants.points is not None:
            supplies = (
                plan.built.supplied,
                surface.lifted(plants.points)[plan.built.plant],
                plan.built.amount * plants.rate,
            )
            pulls = [np.concatenate(pair) for pair in zip(pulls, supplies, strict=True)]
        targets = medians(surface, sites, pulls[0], pulls[1], pulls[2], steps)
    existing = list(instance.forced_open)
    targets[existing] = sites[existing]
    radii = [level.distance for level in instance.rules.service] + [trips.stated_limit, np.inf]
    if instance.question.radius is not None and not instance.rules.decay:
        radii.append(instance.question.radius)
    limits = np.unique(radii)
    lengths = plan.lengths[served]
    most = np.maximum(
        limits[np.searchsorted([trips.up_to(each) for each in limits], lengths)] * (1 - params.INSIDE), lengths
    )
    for _ in range(params.HALVINGS):
        if not len(too_far := np.unique(owner[surface.lengths(targets[owner], ends) > most])):
            return targets
        targets[too_far] = surface.onto((targets[too_far] + sites[too_far]) / 2)
    targets[too_far] = sites[too_far]
    return targets
