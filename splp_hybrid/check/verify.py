"""Checking every claim in a file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from fractions import Fraction
from pathlib import Path
from typing import Any

from ..data.formats.claims import Claim, stated_in
from ..data.formats.solutions import read_claims
from ..data.formats.sources import find_instance, origin_of
from ..data.formats.trees import TreeReader, is_tree
from ..data.library import kg
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.result import figure, proves
from ..runtime.pool import Pool, open_pool
from .bounds import check_bound
from .patience import DEFAULT_SECONDS, Patience, check_patience
from .replay.parts import costs_for, lower_bound
from .solutions import FLOAT_NOISE, as_number, check_solution
from .status import judge_status
from .verdict import NOT_CHECKED, FalseClaim, Verdict


def verify_file(
    path: Path,
    folder: Path | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    seconds: float = DEFAULT_SECONDS,
) -> Iterator[tuple[Verdict, Instance | None]]:
    """A verdict per row, with its instance. One bad row does not stop the others."""
    patience = Patience(seconds, str(path))
    if is_tree(path):
        with path.open("rb") as stream:
            reader = TreeReader(stream, path)
            header, verdict = reader.header, Verdict(reader.header["instance"])
            instance = _noted(find_instance(header["instance"], header["source"], path, folder), verdict)
            with open_pool(scheduler, threads) as pool, _judging(verdict), patience.running():
                _check_tree(reader, path, instance, verdict, pool, patience)
        yield verdict, instance
        return
    if not (claims := read_claims(path)):
        raise InputError(f"{path}: there is nothing to check in this file")
    patience.allow_for(path.stat().st_size)
    find = _finder(path, folder, patience)
    for claim in claims:
        verdict, found = Verdict(claim.instance, claims=_unchecked(claim)), None
        with _judging(verdict, claim.line):
            found = _noted(find(claim), verdict)
            if claim.certificate is None:
                check_solution(claim, found, verdict)
            else:
                with patience.running(), verdict.checking("lower_bound"):
                    check_bound(claim, found, verdict)
        yield verdict, found


def _finder(path: Path, folder: Path | None, patience: Patience) -> Callable[[Claim], Instance]:
    """Reading an instance for the first time is free, unless the file chooses its size by a generator's name."""
    seen: set[tuple[str, ...]] = set()
    last: dict[str, Instance] = {}

    def find(claim: Claim) -> Instance:
        if (key := repr((claim.instance, claim.source))) not in last:
            with patience.running():
                check_patience()
                before, instance = patience.spent, find_instance(claim.instance, claim.source, path, folder)
            origin = (*origin_of(instance)[0], *[instance.name] * (instance.name in kg.NAMES))
            if origin and origin not in seen:
                seen.add(origin)
                patience.spent = before
            last.clear()
            last[key] = instance
        return last[key]

    return find


def _noted(instance: Instance, verdict: Verdict) -> Instance:
    verdict.read, verdict.options = origin_of(instance)
    return instance


def _unchecked(claim: Claim) -> dict[str, str]:
    if claim.certificate is not None:
        return {"lower_bound": NOT_CHECKED}
    plan = [name for name in ("assignment", "shipments", "positions", "extensions") if getattr(claim, name) is not None]
    names = ["open_sites", "objective", *plan, *claim.stated, *["figures_per_row"] * claim.has_figures]
    return dict.fromkeys(names, NOT_CHECKED)


@contextmanager
def _judging(verdict: Verdict, line: int | None = None) -> Iterator[None]:
    try:
        yield
    except (FalseClaim, InputError) as error:
        verdict.ok, verdict.message = False, f"line {line}: {error}" if line else str(error)
        verdict.unreadable = isinstance(error, InputError)


def _check_tree(
    reader: TreeReader, path: Path, instance: Instance, verdict: Verdict, pool: Pool, patience: Patience
) -> None:
    """The solution must cost what is claimed, and the steps must prove the bound."""
    verdict.claims = dict.fromkeys(("open_sites", "objective", "lower_bound"), NOT_CHECKED)
    proved, steps = lower_bound(costs_for(instance, reader.header), reader.pieces(), pool, patience)
    claim, bound = _claim_of_tree(reader.claim, path, instance), reader.claim.get("lower_bound")
    verdict.claims = _unchecked(claim)
    check_solution(claim, instance, verdict)
    assert verdict.computed is not None
    whole = instance.is_integer and not instance.splits_demand
    noise = 0 if whole or proved is None else FLOAT_NOISE * abs(proved)
    with nullcontext() if bound is None else verdict.checking("lower_bound"):
        if bound is not None and (proved is None or Fraction(bound) > proved + noise):
            shown = "nothing" if proved is None else f"only {as_number(proved, False):.12g}"
            raise FalseClaim(f"the tree proves {shown}, not {figure(bound)}")
    judge_status(verdict, instance, verdict.computed, bound)
    optimal = proves(verdict.computed if whole else float(verdict.computed), bound)
    verdict.extra |= {"lower_bound": bound, "proof": "optimal" if optimal else "undecided", "steps": steps}
    short = "no bound proved" if bound is None else f"lower bound {figure(bound)} proved"
    outcome = "proved optimal" if optimal else short
    verdict.message += f"; {outcome} in {steps:,} steps"


def _claim_of_tree(document: dict[str, Any], path: Path, instance: Instance) -> Claim:
    sites, bound, flows = (document.get(key) for key in ("open_sites", "lower_bound", "shipments"))
    if not isinstance(sites, list) or not (bound is None or (type(bound) in (int, float) and abs(bound) < 1e300)):
        raise FalseClaim("the claim needs open sites, and a number or null as its lower bound")
    if flows is not None:
        if not isinstance(flows, list) or any(not isinstance(each, list) or len(each) != 3 for each in flows):
            raise FalseClaim("each shipment must be a site, a client and a share")
        flows = [(str(site), str(client), str(share)) for site, client, share in flows]
    objective, stated = str(document.get("objective")), stated_in(document)
    return Claim(path, instance.name, objective, list(map(str, sites)), shipments=flows, stated=stated)
