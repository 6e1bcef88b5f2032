"""Checking every claim in a file."""

from collections.abc import Iterator
from pathlib import Path

from ..formats.solutions import read_claims
from ..formats.sources import find_instance
from ..problem.errors import InputError
from ..problem.instance import Instance
from .bounds import check_bound
from .solutions import check_solution
from .verdict import FalseClaim, Verdict


def verify_file(path: Path, folder: Path | None = None) -> Iterator[tuple[Verdict, Instance | None]]:
    """A verdict per claim, with its instance. One bad row does not stop the others."""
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
