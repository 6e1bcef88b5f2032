"""Recomputing a solution's objective from its open sites."""

import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..formats.claims import Claim
from ..formats.number_stream import NUMBER
from ..library.catalogue import entry_for
from ..problem.errors import listing, shown
from ..problem.instance import Array, Instance, Number
from .verdict import FalseClaim, Verdict

_LARGEST = Fraction(10**300)
FLOAT_NOISE = Fraction(1, 10**14)  # relative to the terms: decimal costs are held as binary floats


def parse_figure(text: str) -> tuple[Fraction, Fraction]:
    """A printed number, and half a unit of its last digit."""
    if not NUMBER.fullmatch(text) or len(text) > 200 or re.search(r"[eE][+-]?0*([0-9]{4}|[2-9][0-9]{2})", text):
        raise FalseClaim(f"the claimed value {shown(text)} is not a number")
    value = Decimal(text)
    return Fraction(value), Fraction(10) ** int(value.as_tuple().exponent) / 2


def as_number(value: Fraction, whole: bool) -> Number:
    return int(value) if whole and value.denominator == 1 else float(max(-_LARGEST, min(value, _LARGEST)))


def check_solution(claim: Claim, instance: Instance, verdict: Verdict) -> None:
    """Fill in the verdict. Raises FalseClaim."""
    printed, against = claim.objective, ""
    if printed is None and (entry := entry_for(instance)):
        printed, against = str(entry.objective), " against the catalogue, as the row has no objective"
    claimed, precision = (None, Fraction(0)) if printed is None else parse_figure(printed)
    if claimed is not None:
        verdict.claimed = as_number(claimed, instance.is_integer)
    if not claim.sites:
        raise FalseClaim("nothing to check: no open sites are given")

    def compare(base: int) -> str:
        sites = indices_of(claim.sites, instance, base)
        paid = _cheapest(instance, sites)
        terms = [Fraction(term) for term in (*instance.opening_costs[sites].tolist(), *paid.tolist())]
        total = sum(terms, Fraction(0))
        if base == claim.base:
            verdict.computed, verdict.sites = as_number(total, instance.is_integer), sites
        if claimed is None:
            raise FalseClaim("nothing to check: no objective is given, and the catalogue has none")
        noise = 0 if instance.is_integer else FLOAT_NOISE * sum(map(abs, terms))
        if abs(total - claimed) > noise + precision:
            direction = "more" if total > claimed else "less"
            raise FalseClaim(f"these sites cost {float(abs(total - claimed)):.10g} {direction} than claimed{against}")
        _check_assignment(claim, instance, base, sites, paid)
        return "confirmed" + against + " to the precision printed (rounded)" * (abs(total - claimed) > noise)

    try:
        verdict.message, verdict.ok = compare(claim.base), True
    except FalseClaim as failure:
        try:
            compare(1 - claim.base)
        except FalseClaim:
            raise failure from None
        raise FalseClaim(f"{failure}; it would match with sites numbered from {1 - claim.base}") from None


def _index_of(instance: Instance, base: int) -> dict[str, int]:
    labels = instance.site_labels if instance.is_labelled else range(base, base + instance.n_sites)
    return {str(label): index for index, label in enumerate(labels)}


def indices_of(words: list[str], instance: Instance, base: int) -> list[int]:
    known = _index_of(instance, base)
    if not instance.is_labelled:
        words = [word.lstrip("0") or "0" for word in words]
    if unknown := [word for word in words if word not in known]:
        span = "not in the instance" if instance.is_labelled else f"out of range {base}..{base + instance.n_sites - 1}"
        raise FalseClaim(f"site {listing(map(shown, unknown))} is {span}")
    if repeated := [word for word, count in Counter(words).items() if count > 1]:
        raise FalseClaim(f"site {listing(repeated)} is repeated")
    sites = sorted(known[word] for word in words)
    broken = {
        "must be open": set(instance.forced_open) - set(sites),
        "must be closed": set(instance.forced_closed) & set(sites),
    }
    for rule, offenders in broken.items():
        if offenders:
            raise FalseClaim(f"site {listing(instance.site_labels[i] for i in sorted(offenders))} {rule}")
    if len(sites) < (instance.min_sites or 0):
        raise FalseClaim(f"{len(sites)} sites are open, but at least {instance.min_sites} must be")
    if instance.max_sites is not None and len(sites) > instance.max_sites:
        raise FalseClaim(f"{len(sites)} sites are open, but at most {instance.max_sites} may be")
    return sites


def _cheapest(instance: Instance, sites: list[int]) -> Array:
    costs = instance.costs[sites]
    if instance.allowed is None:
        return costs.min(axis=0)
    allowed = instance.allowed[sites]
    if len(stranded := np.flatnonzero(~allowed.any(axis=0))):
        raise FalseClaim(
            f"no open site may serve client {listing(instance.client_labels[j] for j in stranded.tolist())}"
        )
    return costs.min(axis=0, where=allowed, initial=costs.max())


def _check_assignment(claim: Claim, instance: Instance, base: int, sites: list[int], paid: Array) -> None:
    served = claim.assignment
    if served is None:
        return
    if len(served) != instance.n_clients:
        raise FalseClaim(f"{len(served)} clients are assigned, but the instance has {instance.n_clients}")
    known, opened = _index_of(instance, base), set(sites)
    for j, client in enumerate(instance.client_labels):
        i = known.get(served.get(str(client), "") if isinstance(served, dict) else served[j], -1)
        if i not in opened or (instance.allowed is not None and not instance.allowed[i, j]):
            raise FalseClaim(f"client {client} is not assigned to an open site that may serve it")
        if instance.costs[i, j] != paid[j]:
            raise FalseClaim(f"client {client} is not assigned to its cheapest open site")
