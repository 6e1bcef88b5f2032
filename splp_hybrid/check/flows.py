"""Who serves whom, as a file states it, and whether that respects the capacities."""

import math

import numpy as np

from ..formats.claims import Claim
from ..formats.number_stream import NUMBER
from ..problem.arrays import Array
from ..problem.errors import shown
from ..problem.instance import Instance
from ..problem.result import LOAD_TOLERANCE
from .verdict import FalseClaim

_ROUNDING = 1e-12  # shares are held as binary floats


def stated_flows(claim: Claim, instance: Instance, known: dict[str, int], sites: list[int]) -> tuple[Array, ...]:
    """Site, client and share. ``known`` numbers the sites' labels. Site -1 takes what goes unserved."""
    labels, served = list(map(str, instance.client_labels)), claim.assignment
    if claim.shipments:
        index = {label: j for j, label in enumerate(labels)}
        for _, label, text in claim.shipments:
            if label not in index:
                raise FalseClaim(f"client {shown(label)} is not in the instance")
            if not (NUMBER.fullmatch(text) and 0 <= float(text) <= 1):
                raise FalseClaim(f"client {label} has the share {shown(text)}, which is not from 0 to 1")
        words = [word for word, _, _ in claim.shipments]
        client = np.array([index[label] for _, label, _ in claim.shipments])
        share = np.array([float(text) for *_, text in claim.shipments])
    elif served is None:
        raise FalseClaim("with capacities the open sites are not enough: the file must say who serves whom")
    elif len(served) != len(labels):
        raise FalseClaim(f"{len(served)} clients are assigned, but the instance has {len(labels)}")
    else:
        words = [served.get(label, "?") for label in labels] if isinstance(served, dict) else served
        client, share = np.arange(len(labels)), np.ones(len(labels))
    site = np.array([known.get(word, -2 if word else -1) for word in words])
    usable = np.isin(site, sites) & instance.trips.at(np.maximum(site, 0), client)[1]
    if instance.unserved_cost is not None or instance.question.maximises:
        usable |= site == -1
    if not usable.all():
        raise FalseClaim(f"client {labels[client[usable.argmin()]]} is not assigned to an open site that may serve it")
    return site, client, share


def checked_costs(instance: Instance, site: Array, client: Array, share: Array) -> Array:
    """What each flow costs. Raises FalseClaim unless the shares add up and the loads fit."""
    assert instance.capacities is not None
    if instance.single_source and (divided := (share != 0) & (share != 1)).any():
        raise FalseClaim(f"client {instance.client_labels[client[divided.argmax()]]} must be served by one site")
    left = 1 - np.bincount(client, share, instance.n_clients)
    if (faulty := (left < -_ROUNDING) | ((left > _ROUNDING) & (instance.unserved_cost is None))).any():
        j = int(faulty.argmax())
        raise FalseClaim(f"the shares of client {instance.client_labels[j]} add up to {1 - left[j]:.15g}, not 1")
    short = np.flatnonzero(left > _ROUNDING)
    site, client, share = np.append(site, short * 0 - 1), np.append(client, short), np.append(share, left[short])
    if not (share % 1).any():
        share = share.astype(np.int64)
    amounts, order = instance.amounts[client] * share, np.argsort(site, kind="stable")
    serving, starts = np.unique(site[order], return_index=True)
    for i, own in zip(serving.tolist(), np.split(amounts[order], starts[1:]), strict=True):
        exact = own.dtype.kind == "i"
        load, room = sum(own.tolist()) if exact else math.fsum(own), instance.capacities[i].item()
        if i >= 0 and load > (room if exact else room * (1 + LOAD_TOLERANCE)):
            raise FalseClaim(f"site {instance.site_labels[i]} has a load of {load}, above its capacity of {room}")
    return instance.costs_at(site, client) * share
