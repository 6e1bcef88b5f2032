"""The outcome of checking one row of a file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from ..problem.arrays import Number

CONFIRMED, REFUTED, NOT_CHECKED = "confirmed", "refuted", "not checked"


class FalseClaim(Exception):
    """The claim does not hold; the message says why."""


@dataclass
class Verdict:
    instance: str
    claimed: Number | None = None
    computed: Number | None = None
    ok: bool = False
    message: str = ""
    sites: list[int] | None = None  # from 0, if they make a solution
    unreadable: bool = False  # the fault lies with the input, not with the claim
    extra: dict[str, Any] = field(default_factory=dict)
    read: list[str] | None = None  # the instance's files: none if it was generated, None if it was not found
    options: dict[str, Any] = field(default_factory=dict)  # that shaped the problem
    claims: dict[str, str] = field(default_factory=dict)  # each one's outcome
    stated: dict[str, Any] = field(default_factory=dict)  # the status and the bound, as the file has them

    @contextmanager
    def checking(self, claim: str) -> Iterator[None]:
        try:
            yield
        except FalseClaim:
            self.claims[claim] = REFUTED
            raise
        self.claims[claim] = CONFIRMED

    def to_dict(self) -> dict[str, Any]:
        keys = ("instance", "claimed", "computed", "ok", "message", "read", "options", "claims")
        return {key: getattr(self, key) for key in keys} | self.extra
