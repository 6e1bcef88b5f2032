"""Files of Lagrangian multipliers, from which anyone can recompute a lower bound."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...problem.arrays import Number
from ...problem.errors import InputError
from ...runtime.documents import checked, write_document
from .claims import Claim
from .sources import stored_source, version_for

FORMAT = "certificate"


def write_certificates(path: Path, bounds: Iterable[tuple[str, dict[str, Any], Number, list[int], int, int]]) -> None:
    """Each bound is (instance name, source, lower bound, numerators, denominator, site charge)."""
    entries: list[dict[str, Any]] = [
        {
            "instance": name,
            "source": stored_source(source, path),
            "lower_bound": bound,
            "denominator": denominator,
            "multipliers": numerators,
        }
        | ({"site_charge": charge} if charge else {})
        for name, source, bound, numerators, denominator, charge in bounds
    ]
    version = max((version_for(entry["source"]) for entry in entries), default=1)
    write_document(path, FORMAT, {"bounds": entries}, version)


def parse_certificates(document: Any, path: Path) -> list[Claim]:
    claims = []
    for number, entry in enumerate(checked(document, path, FORMAT, bounds=list)["bounds"], 1):
        if not (isinstance(entry, dict) and isinstance(entry.get("source", {}), dict) and "lower_bound" in entry):
            raise InputError(f"{path}: bound {number} needs the fields instance, lower_bound and multipliers")
        name, bound = str(entry.get("instance")), str(entry["lower_bound"])
        claims.append(Claim(path, name, bound, source=entry.get("source", {}), certificate=entry))
    return claims
