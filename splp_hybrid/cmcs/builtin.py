"""The configurations that can be asked for by name."""

from ..core.core import Core
from .configuration import Configuration

PAPER_2 = Configuration.deterministic(
    "paper-2",
    {"close-random-4": ("open-best", "open-best"), "open-best": ("open-best", "close-random-4")},
)
PAPER_3 = Configuration.deterministic(
    "paper-3",
    {
        "open-random-4": ("open-random-4", "exchange-half-fixed"),
        "close-best": ("close-best", "exchange-half-fixed"),
        "exchange-half-fixed": ("close-best", "open-random-4"),
    },
)
BUILT_IN = {configuration.name: configuration for configuration in (PAPER_2, PAPER_3)}


def default_portfolio(core: Core) -> tuple[Configuration, ...]:
    """The configurations that threads take in turn when the user names none."""
    return (PAPER_3,)
