"""The outcome of checking one claim."""

from dataclasses import dataclass, field
from typing import Any

from ..problem.arrays import Number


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

    def to_dict(self) -> dict[str, Any]:
        keys = ("instance", "claimed", "computed", "ok", "message")
        return {key: getattr(self, key) for key in keys} | self.extra
