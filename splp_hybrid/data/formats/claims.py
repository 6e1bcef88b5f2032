"""What a solution file claims, whatever its format."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

STATED = ("status", "lower_bound", "upper_bound", "gap", "loads", "question", "costs", "service", "limits")


@dataclass(frozen=True)
class Claim:
    """Numbers and labels stay as the file spells them; the checker interprets them."""

    file: Path
    instance: str
    objective: str | None = None
    sites: list[str] = field(default_factory=list)
    base: int = 1  # the number of the first site, where sites have no labels
    assignment: list[str] | dict[str, str] | None = None
    shipments: list[tuple[str, str, str]] | None = None  # site, client and share
    source: dict[str, Any] = field(default_factory=dict)
    line: int | None = None
    certificate: dict[str, Any] | None = None  # set for a claimed lower bound; `objective` is the bound
    stated: dict[str, Any] = field(default_factory=dict)  # of the fields in STATED, those that it has
    has_figures: bool = False  # whether its rows also state costs and demands
    built: list[tuple[str, str, str]] | None = None  # site, size and units
    plants: list[tuple[str, str, str]] | None = None  # likewise
    supplies: list[tuple[str, str, str]] | None = None  # plant, site and amount
    positions: dict[str, tuple[str, str]] | None = None  # of sites that are placed anywhere
    extensions: list[str] | None = None  # the names of constraints that its maker added in Pyomo


def stated_in(document: dict[str, Any]) -> dict[str, Any]:
    return {key: document[key] for key in STATED if document.get(key) not in (None, "")}
