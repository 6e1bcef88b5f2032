"""Who serves whom, as a file states it, and whether that respects the capacities."""

import math

import numpy as np

from ..data.formats.claims import Claim
from ..data.formats.number_stream import NUMBER
from ..data.tables.sheet import label_of
from ..problem.arrays import Array, Number
from ..problem.errors import InputError, shown
from ..problem.instance import Instance
from ..problem.limits import LOAD_TOLERANCE
from .verdict import FalseClaim, Verdict

_ROUNDING = 1e-12  # shares are held as binary floats
Flows = tuple[Array, Array, Array]  # site, client and share; site -1 takes what goes unserved


def check_flows(claim: Claim, instance: Instance, known: dict[str, int], units: Array, verdict: Verdict) -> Flows:
    """Where who serves whom is a decision. ``known`` numbers the sites' labels, and ``units`` are those built."""
    if claim.shipments is None and claim.assignment is None:
        rules = "capacities" if instance.capacities is not None else "these rules"
        raise FalseClaim(f"with {rules} the open sites are not enough: the file must say who serves whom")
    sites, rooms = np.flatnonzero(instance.tier.total(units)).tolist(), instance.tier.rooms(units)
    with verdict.checking("assignment" if claim.shipments is None else "shipments"):
        flows = (_assigned if claim.shipments is None else _shipped)(claim, instance, known, sites)
        loads = _checked_loads(instance, rooms, *(whole := _completed(instance, *flows)))
    if claim.shipments is not None and claim.assignment is not None:
        with verdict.checking("assignment"):
            _check_main_sites(instance, _assigned(claim, instance, known, sites)[0], flows)
    if "loads" in claim.stated:
        opened = set(sites)
        with verdict.checking("loads"):
            _check_loads(claim, rooms, {word: i for word, i in known.items() if i in opened}, loads)
    return whole


def check_nearest(
    claim: Claim, instance: Instance, known: dict[str, int], sites: list[int], nearest: Array, verdict: Verdict
) -> None:
    """Without capacities, whoever serves a client must cost what its ``nearest`` does."""
    for name, read in (("assignment", _assigned), ("shipments", _shipped)):
        if getattr(claim, name) is None:
            continue
        with verdict.checking(name):
            site, client, _ = _completed(instance, *read(claim, instance, known, sites))
            best = nearest[client]
            if instance.question.objective == "cost":
                wrong = instance.costs_at(site, client) != instance.costs_at(best, client)
            else:
                stated, least = (instance.trips.at(np.maximum(each, 0), client)[0] for each in (site, best))
                wrong = ((site < 0) != (best < 0)) | ((stated > least + _ROUNDING * np.abs(least)) & (best >= 0))
            if wrong.any():
                label = instance.client_labels[client[wrong.argmax()]]
                raise FalseClaim(f"client {label} is not assigned to its cheapest open site")


def _shipped(claim: Claim, instance: Instance, known: dict[str, int], sites: list[int]) -> Flows:
    assert claim.shipments is not None
    index = {str(label): j for j, label in enumerate(instance.client_labels)}
    for _, label, text in claim.shipments:
        if label not in index:
            raise FalseClaim(f"client {shown(label)} is not in the instance")
        if not (NUMBER.fullmatch(text) and 0 <= float(text) <= 1):
            raise FalseClaim(f"client {label} has the share {shown(text)}, which is not from 0 to 1")
    client = np.array([index[label] for _, label, _ in claim.shipments], np.int64)
    site = _serving([word for word, _, _ in claim.shipments], client, instance, known, sites)
    return site, client, np.array([float(text) for *_, text in claim.shipments])


def _assigned(claim: Claim, instance: Instance, known: dict[str, int], sites: list[int]) -> Flows:
    served, count = claim.assignment, instance.n_clients
    assert served is not None
    if len(served) != count:
        raise FalseClaim(f"{len(served)} clients are assigned, but the instance has {count}")
    words = [served.get(str(label), "?") for label in instance.client_labels] if isinstance(served, dict) else served
    return _serving(words, np.arange(count), instance, known, sites), np.arange(count), np.ones(count)


def _serving(words: list[str], client: Array, instance: Instance, known: dict[str, int], sites: list[int]) -> Array:
    site = np.array([known.get(word, -2 if word else -1) for word in words], np.int64)
    usable = np.isin(site, sites) & instance.trips.at(np.maximum(site, 0), client)[1]
    usable |= (site == -1) & ~instance.must_serve[client]
    if not usable.all():
        label = instance.client_labels[client[usable.argmin()]]
        raise FalseClaim(f"client {label} is not assigned to an open site that may serve it")
    return site


def _check_main_sites(instance: Instance, assigned: Array, flows: Flows) -> None:
    """Beside shipments, the assignment names the site with the largest share."""
    site, client, share = (each[flows[0] >= 0] for each in flows)
    largest, own = np.zeros(len(assigned)), np.bincount(client, share * (site == assigned[client]), len(assigned))
    np.maximum.at(largest, client, share)
    if (wrong := (own < largest - _ROUNDING) | ((own == 0) & (assigned >= 0))).any():
        label = instance.client_labels[wrong.argmax()]
        raise FalseClaim(f"client {label} is not assigned to the site that ships most to it")


def _check_loads(claim: Claim, rooms: Array, opened: dict[str, int], loads: dict[int, Number]) -> None:
    try:
        rows = [(label_of(row["site"]), float(row["load"]), row.get("capacity")) for row in claim.stated["loads"]]
    except (TypeError, KeyError, ValueError, OverflowError):
        raise InputError(f"{claim.file}: the field 'loads' must list each open site with its load") from None
    for word, load, room in rows:
        if word not in opened:
            raise FalseClaim(f"site {shown(word)} has a load, but is not open")
        if not math.isclose(load, real := loads.get(opened[word], 0), rel_tol=LOAD_TOLERANCE):
            raise FalseClaim(f"site {word} has a load of {real}, not {load:g}")
        if room not in (None, real := rooms[opened[word]].item()):
            raise FalseClaim(f"site {word} has a capacity of {real}, not {shown(room)}")


def _completed(instance: Instance, site: Array, client: Array, share: Array) -> Flows:
    """With flows for what goes unserved. Raises FalseClaim unless the shares add up."""
    if instance.single_source and (divided := (share != 0) & (share != 1)).any():
        raise FalseClaim(f"client {instance.client_labels[client[divided.argmax()]]} must be served by one site")
    left = 1 - np.bincount(client, share, instance.n_clients)
    if (faulty := (left < -_ROUNDING) | ((left > _ROUNDING) & instance.must_serve)).any():
        j = int(faulty.argmax())
        raise FalseClaim(f"the shares of client {instance.client_labels[j]} add up to {1 - left[j]:.15g}, not 1")
    short = np.flatnonzero(left > _ROUNDING)
    site, client, share = np.append(site, short * 0 - 1), np.append(client, short), np.append(share, left[short])
    return site, client, share if (share % 1).any() else share.astype(np.int64)


def _checked_loads(instance: Instance, rooms: Array, site: Array, client: Array, share: Array) -> dict[int, Number]:
    """Raises FalseClaim unless they fit."""
    loads = {}
    amounts, order = instance.load_amounts[client] * share, np.argsort(site, kind="stable")
    serving, starts = np.unique(site[order], return_index=True)
    for i, own in zip(serving.tolist(), np.split(amounts[order], starts[1:]), strict=True):
        exact = own.dtype.kind == "i"
        load, room = sum(own.tolist()) if exact else math.fsum(own), rooms[i].item()
        if i >= 0 and load > (room if exact else room * (1 + LOAD_TOLERANCE)):
            raise FalseClaim(f"site {instance.site_labels[i]} has a load of {load}, above its capacity of {room}")
        loads[i] = load
    return loads
