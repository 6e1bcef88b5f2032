"""What the rules add to a result's document: what is built and supplied, the costs, and the limits."""

import math
from typing import Any

from .decisions import Decisions, Usage
from .instance import Instance
from .limits import limits_of


def account_of(plan: Decisions) -> dict[str, Any]:
    """Only the fields that the instance has a use for."""
    instance, fields = plan.instance, dict[str, Any]()
    if instance.tier.sizes is not None or instance.tier.max_units is not None:
        fields["built"] = _built(plan.sites)
    if plants := plan.plants:
        rows = zip(_built(plants), _loads(plants), strict=True)
        fields["plants"] = [built | load for built, load in rows]
        flows = zip(*(each.tolist() for each in plan.built[2:]), strict=True)
        fields["supplies"] = [
            {"plant": plants.tier.labels[plant], "site": instance.site_labels[site], "amount": amount}
            for plant, site, amount in flows
        ]
    if instance.rules.anywhere:
        fields["positions"] = [{"site": instance.site_labels[i], **position_of(instance, i)} for i in plan.open_sites]
    fields |= {"costs": plan.costs()} | ({"service": service_of(plan)} if instance.rules.service else {})
    return fields | {"limits": [limit._asdict() for limit in limits_of(plan)]}


def position_of(instance: Instance, site: int) -> dict[str, float]:
    """Only where the plan decides that."""
    if not (instance.rules.anywhere and (places := instance.geography)):
        return {}
    return dict(zip(("lon", "lat") if places.spherical else ("x", "y"), places.sites[site].tolist(), strict=True))


def service_of(plan: Decisions) -> list[dict[str, Any]]:
    return [
        {"distance": distance, "required": share, "reached": plan.share_within(distance)}
        for share, distance in plan.instance.rules.service
    ]


def loads_of(plan: Decisions) -> list[dict[str, Any]]:
    return _loads(plan.sites)


def _built(use: Usage) -> list[dict[str, Any]]:
    tier = use.tier
    return [
        {tier.noun: tier.labels[tier.place[k]], "size": tier.sizes and tier.sizes[k], "units": use.units[k].item()}
        for k in tier.built(use.units).tolist()
    ]


def _loads(use: Usage) -> list[dict[str, Any]]:
    tier = use.tier
    places = tier.place[tier.built(use.units)]
    rows = zip(places.tolist(), use.loads[places].tolist(), tier.rooms(use.units)[places].tolist(), strict=True)
    return [
        {tier.noun: tier.labels[place], "load": load, "capacity": None if room == math.inf else room}
        for place, load, room in rows
    ]
