"""Recomputing a solution's objective from its open sites."""

import math
import re
from collections import Counter
from decimal import Decimal
from fractions import Fraction

import numpy as np

from ..data.formats.claims import Claim
from ..data.formats.number_stream import NUMBER
from ..data.library.catalogue import entry_for
from ..problem.arrays import Array, Number, exact_sum
from ..problem.decisions import Decisions
from ..problem.errors import listing, shown
from ..problem.instance import Instance
from .flows import check_flows, check_nearest
from .rules import built_in, check_account, check_rules, with_positions
from .status import check_status
from .verdict import FalseClaim, Verdict

_VERBS = {"cost": "cost", "coverage": "cover", "fewest-sites": "number", "worst-distance": "leave a longest trip of"}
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
    if "question" in claim.stated:
        with verdict.checking("question"):
            if claim.stated["question"] != vars(instance.question):
                raise FalseClaim("the question that it states is not the one that its source poses")
    printed, against = claim.objective, ""
    if printed is None and (entry := entry_for(instance)):
        printed, against = str(entry.objective), " against the catalogue, as the row has no objective"
    claimed, precision = (None, Fraction(0)) if printed is None else parse_figure(printed)
    if claimed is not None:
        verdict.claimed = as_number(claimed, instance.is_integer)
    if not claim.sites and instance.must_serve.any():
        raise FalseClaim("nothing to check: no open sites are given")
    if instance.rules.anywhere:
        with verdict.checking("positions"):
            instance = with_positions(claim, instance)
    has_flows = instance.has_flows or claim.extensions is not None

    def compare(base: int, verdict: Verdict) -> str:
        with verdict.checking("open_sites"):
            sites, known = indices_of(claim.sites, instance, base), _index_of(instance, base)
            built, nearest = built_in(claim, instance, sites), None if has_flows else _nearest(instance, sites)
        if nearest is None:
            plan = Decisions(instance, built, *check_flows(claim, instance, known, built.units, verdict))
        else:
            plan = Decisions.of_sites(instance, sites, nearest)
        if instance.has_rules or claim.extensions is not None:
            check_rules(plan, verdict)
        terms = plan.terms()
        total = Fraction(exact_sum(*terms))
        whole = all(each.dtype.kind == "i" for each in terms)
        verdict.computed, verdict.sites = as_number(total, whole or instance.is_integer), sites
        if claimed is None:
            raise FalseClaim("nothing to check: no objective is given, and the catalogue has none")
        noise = 0 if whole else FLOAT_NOISE * Fraction(exact_sum(*map(np.abs, terms)))
        # Shares and places are rounded too.
        noise *= 1000 if (has_flows and not instance.single_source) or instance.has_rules else 1
        with verdict.checking("objective"):
            if abs(total - claimed) > noise + precision:
                direction, verb = "more" if total > claimed else "less", _VERBS[instance.question.objective]
                by = as_number(abs(total - claimed), False)
                raise FalseClaim(f"these sites {verb} {by:.10g} {direction} than claimed{against}")
        if nearest is not None:
            check_nearest(claim, instance, known, sites, nearest, verdict)
        check_account(claim, plan, verdict)
        return "confirmed" + against + " to the precision printed (rounded)" * (abs(total - claimed) > noise)

    try:
        message = compare(claim.base, verdict)
    except FalseClaim as failure:
        try:
            compare(1 - claim.base, Verdict(claim.instance))
        except FalseClaim:
            raise failure from None
        raise FalseClaim(f"{failure}; it would match with sites numbered from {1 - claim.base}") from None
    check_status(claim, instance, verdict)
    if claim.extensions is not None:
        message += f"; what extend added was not checked ({listing(claim.extensions) or 'nothing'})"
    verdict.message, verdict.ok = message, True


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


def _nearest(instance: Instance, sites: list[int]) -> Array:
    """Each client's cheapest open site, or -1 where it is out of reach or better left unserved."""
    nearest = instance.assign(sites)
    if len(stranded := np.flatnonzero((nearest < 0) & instance.must_serve)):
        names = listing(instance.client_labels[j] for j in stranded.tolist())
        raise FalseClaim(f"no open site may serve client {names}" + " within the radius" * (instance.reach < math.inf))
    return nearest
