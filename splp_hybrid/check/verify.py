"""Checking every claim in a file."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from ..formats.claims import Claim
from ..formats.solutions import read_claims
from ..formats.sources import find_instance
from ..formats.trees import TreeReader, is_tree
from ..problem.errors import InputError
from ..problem.instance import Instance
from ..problem.result import figure, proves
from ..runtime.pool import open_pool
from .bounds import check_bound
from .replay.parts import costs_for, lower_bound
from .solutions import FLOAT_NOISE, check_solution
from .verdict import FalseClaim, Verdict


def verify_file(
    path: Path, folder: Path | None = None, threads: int | None = None, scheduler: str | None = None
) -> Iterator[tuple[Verdict, Instance | None]]:
    """A verdict per claim, with its instance. One bad row does not stop the others."""
    if is_tree(path):
        yield _verify_tree(path, folder, threads, scheduler)
        return
    claims = read_claims(path)
    if not claims:
        raise InputError(f"{path}: there is nothing to check in this file")
    for claim in claims:
        verdict, instance = Verdict(claim.instance), None
        try:
            instance = find_instance(claim.instance, claim.source, path, folder)
            (check_solution if claim.certificate is None else check_bound)(claim, instance, verdict)
        except (FalseClaim, InputError) as error:
            verdict.message = f"line {claim.line}: {error}" if claim.line else str(error)
            verdict.unreadable = isinstance(error, InputError)
        yield verdict, instance


def _verify_tree(
    path: Path, folder: Path | None, threads: int | None, scheduler: str | None
) -> tuple[Verdict, Instance]:
    """The solution must cost what is claimed, and the steps must prove the bound."""
    with path.open("rb") as stream:
        reader = TreeReader(stream, path)
        header, verdict = reader.header, Verdict(reader.header["instance"])
        instance = find_instance(header["instance"], header["source"], path, folder)
        try:
            with open_pool(scheduler, threads) as pool:
                proved, steps = lower_bound(costs_for(instance, header), reader.pieces(), pool)
            sites, bound = reader.claim.get("open_sites"), reader.claim.get("lower_bound")
            if not isinstance(sites, list) or not (
                bound is None or (type(bound) in (int, float) and abs(bound) < 1e300)
            ):
                raise FalseClaim("the claim needs open sites, and a number or null as its lower bound")
            flows = reader.claim.get("shipments", [])
            if not isinstance(flows, list) or any(not isinstance(each, list) or len(each) != 3 for each in flows):
                raise FalseClaim("each shipment must be a site, a client and a share")
            shipments = [(str(site), str(client), str(share)) for site, client, share in flows]
            claim = Claim(
                path, instance.name, str(reader.claim.get("objective")), list(map(str, sites)), shipments=shipments
            )
            check_solution(claim, instance, verdict)
            whole = instance.is_integer and not instance.splits_demand
            noise = 0 if whole or proved is None else FLOAT_NOISE * abs(proved)
            if bound is not None and (proved is None or Fraction(bound) > proved + noise):
                shown = "nothing" if proved is None else f"only {float(proved):.12g}"
                raise FalseClaim(f"the tree proves {shown}, not {figure(bound)}")
        except FalseClaim as error:
            verdict.ok, verdict.message = False, str(error)
            return verdict, instance
    assert verdict.computed is not None
    optimal = proves(verdict.computed, bound)
    verdict.extra |= {"lower_bound": bound, "proof": "optimal" if optimal else "undecided", "steps": steps}
    verdict.message += f"; {'proved optimal' if optimal else f'lower bound {figure(bound)} proved'} in {steps:,} steps"
    return verdict, instance
