"""What a file says is built, placed and supplied, and whether its plan keeps every rule."""

import math
from typing import Any

import numpy as np

from ..data.formats.claims import Claim
from ..data.formats.number_stream import NUMBER
from ..problem.account import account_of
from ..problem.arguments import MOST_UNITS, coordinates
from ..problem.arrays import Array
from ..problem.decisions import Built, Decisions
from ..problem.errors import InputError, shown
from ..problem.instance import Instance
from ..problem.limits import first_fault
from ..problem.placement import placed_at
from ..problem.tier import Tier
from .verdict import FalseClaim, Verdict

_SAME = 1e-9  # relative; figures that a file derives from its plan


def with_positions(claim: Claim, instance: Instance) -> Instance:
    """For sites that are placed anywhere: the instance on the places that the file names."""
    assert instance.geography is not None
    existing, positions = {str(instance.site_labels[i]) for i in instance.forced_open}, claim.positions or {}
    new = [label for label in dict.fromkeys(claim.sites) if label not in existing]
    for label in (label for label in new if label not in positions):
        raise FalseClaim(f"site {shown(label)} is placed anywhere, but the file does not say where")
    points = np.array([[_number(text, f"a coordinate of site {label}") for text in positions[label]] for label in new])
    return placed_at(instance, coordinates(points, "positions", instance.geography.spherical) if new else points, new)


def built_in(claim: Claim, instance: Instance, sites: list[int]) -> Built:
    tier = instance.tier
    units = tier.one_unit_at(sites)
    if tier.sizes is not None or tier.max_units is not None:
        units = _units(tier, claim.built or [])
        if np.flatnonzero(tier.total(units)).tolist() != sites:
            raise FalseClaim("the file must say what is built at each open site, and at no other")
    if not instance.plants:
        return Built(units)
    plants, supplies = instance.plants.tier, claim.supplies or []
    ends = ([_place(own, row[k]) for row in supplies] for k, own in enumerate((plants, tier)))
    amounts = np.array([_number(text, f"the supply from plant {label}") for label, _, text in supplies])
    plant, site = (np.array(each, np.int64) for each in ends)
    return Built(units, _units(plants, claim.plants or []), plant, site, amounts)


def _units(tier: Tier, rows: list[tuple[str, str, str]]) -> Array:
    units = np.zeros(len(tier.place), np.int64)
    for label, name, text in rows:
        place, count = _place(tier, label), _number(text or "1", f"the number of units at {tier.noun} {label}")
        if not (count.is_integer() and 1 <= count <= MOST_UNITS):
            raise FalseClaim(f"{tier.name_of(place)} has {shown(text)} units, which is no whole number from 1 on")
        if (size := tier.size_named(place, name)) is None:
            raise FalseClaim(f"{tier.name_of(place)} has no size {shown(name)}")
        if units[size]:
            raise FalseClaim(f"{tier.name_of(place)} is repeated")
        units[size] = count
    return units


def _place(tier: Tier, label: str) -> int:
    if (place := tier.index_of(label)) is None:
        raise FalseClaim(f"{tier.noun} {shown(label)} is not in the instance")
    return place


def _number(text: str, what: str) -> float:
    if not NUMBER.fullmatch(text) or not abs(float(text)) < 1e100:
        raise FalseClaim(f"{what} is {shown(text)}, which is not a number")
    return float(text)


def check_rules(plan: Decisions, verdict: Verdict) -> None:
    with verdict.checking("rules"):
        if fault := first_fault(plan):
            raise FalseClaim(fault)


def check_account(claim: Claim, plan: Decisions, verdict: Verdict) -> None:
    """The costs by kind, the service reached and the limits, as far as the file states them."""
    stated = [key for key in ("costs", "service", "limits") if key in claim.stated]
    account = account_of(plan) if stated else {}
    for key in stated:
        if not isinstance(claim.stated[key], dict | list):
            raise InputError(f"{claim.file}: the field '{key}' is of the wrong type")
        with verdict.checking(key):
            if not _agrees(claim.stated[key], account.get(key, [])):
                raise FalseClaim(f"the field '{key}' does not follow from the plan")


def _agrees(stated: Any, real: Any) -> bool:
    if isinstance(real, dict):
        return isinstance(stated, dict) and all(
            key in real and _agrees(each, real[key]) for key, each in stated.items()
        )
    if isinstance(real, list):
        return isinstance(stated, list) and len(stated) == len(real) and all(map(_agrees, stated, real))
    if type(real) in (int, float) and type(stated) in (int, float) and abs(stated) < 1e300:
        return math.isclose(stated, real, rel_tol=_SAME)
    return bool(stated == real)
