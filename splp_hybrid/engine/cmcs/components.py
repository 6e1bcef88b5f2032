"""The components, each defined once, as a rule over the moves that every solver's chain can make and price."""

import re
from typing import NamedTuple

from ...problem.errors import InputError, shown, suggestion

OPENS, CLOSES, EXCHANGES = 1, 2, 4  # the moves. By default a component makes the best of them, if that improves
RANDOM = 8  # instead it opens, or closes, K random sites
PROMISING = 16  # with OPENS and RANDOM: those are drawn with a bias towards a low opening delta
HALF_FIXED = 32  # with EXCHANGES: the site that closes is drawn at random
FORCED = 64  # the best move is made even at a loss
TABU = 128  # with OPENS or CLOSES: sites flipped in the last 1 to K iterations are left alone
# Only the covering solver heeds these two.
UNCOVERED = 256  # the site that opens must cover a client drawn from those that have none
ANNEALED = 512  # with EXCHANGES: about K neighbouring open sites slide about by simulated annealing

RULES = {
    "open-random": OPENS | RANDOM,
    "close-random": CLOSES | RANDOM,
    "open-best": OPENS,
    "close-best": CLOSES,
    "exchange-best": EXCHANGES,
    "exchange-half-fixed": EXCHANGES | HALF_FIXED,
    "open-promising": OPENS | RANDOM | PROMISING,
    "exchange-forced": EXCHANGES | HALF_FIXED | FORCED,
    "flip-tabu": OPENS | CLOSES | FORCED | TABU,
    "cover-open": OPENS | FORCED | UNCOVERED,
    "cover-exchange": EXCHANGES | FORCED | UNCOVERED,
    "anneal": EXCHANGES | ANNEALED,
}
_WITH_K = RANDOM | TABU | ANNEALED


class Component(NamedTuple):
    name: str
    rule: int
    k: int

    @property
    def improves(self) -> bool:
        """It pushes towards better solutions."""
        return bool(self.rule & (TABU | UNCOVERED) or not self.rule & (RANDOM | FORCED))

    @property
    def worsens(self) -> bool:
        """It can leave a local minimum."""
        return bool(self.rule & (RANDOM | FORCED | ANNEALED))

    @property
    def classic(self) -> bool:
        """It is deterministic and moves only to improve, so after a failure it would fail again."""
        return not self.rule & ~(OPENS | CLOSES | EXCHANGES)


def component(name: str) -> Component:
    """The component with a name such as ``close-best`` or ``open-random-4``."""
    stem, k = re.fullmatch(r"(.*?)(?:-([1-9][0-9]{0,2}))?", name, re.DOTALL).groups()  # type: ignore[union-attr]
    stem = stem.lower().replace("_", "-")
    if stem not in RULES or bool(RULES[stem] & _WITH_K) != bool(k):
        known = [each + "-4" * bool(rule & _WITH_K) for each, rule in RULES.items()]
        raise InputError(f"unknown component {shown(name)}.{suggestion(name, known)}")
    return Component(f"{stem}-{k}" if k else stem, RULES[stem], int(k or 0))


PAPER_POOL = (
    "open-best",
    "close-best",
    "exchange-best",
    "exchange-half-fixed",
    *(f"{verb}-random-{k}" for verb in ("open", "close") for k in (1, 2, 3, 4)),
)
FULL_POOL = (
    *PAPER_POOL,
    *(f"open-promising-{k}" for k in (1, 2, 4, 8)),
    "exchange-forced",
    *(f"flip-tabu-{k}" for k in (5, 10, 20)),
)
COVERING_POOL = (*FULL_POOL, "cover-open", "cover-exchange", *(f"anneal-{k}" for k in (8, 16, 32, 64)))
POOLS = {"paper": PAPER_POOL, "full": FULL_POOL, "covering": COVERING_POOL}
