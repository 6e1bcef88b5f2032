"""The rules on a plan as a whole, and which combinations of rules have a meaning."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from .errors import InputError, listing, shown, suggestion
from .options import Number, check_number
from .question import Question

DECAYS = ("linear", "exponential")


class ServiceLevel(NamedTuple):
    """This share of all demand is served from within this distance."""

    share: float
    distance: Number

    def __str__(self) -> str:
        return f"{100 * self.share:.10g}% within {self.distance:.10g}"


@dataclass(frozen=True)
class Rules:
    budget: Number | None = None
    service: tuple[ServiceLevel, ...] = ()
    min_per_group: int | None = None
    max_per_group: int | None = None
    cover_times: int | None = None
    decay: str | None = None
    anywhere: bool = False

    def __post_init__(self) -> None:
        check_number("the budget", self.budget, high=1e100)
        check_number("--min-per-group", self.min_per_group, high=2**31, whole=True)
        check_number("--max-per-group", self.max_per_group, high=2**31, whole=True)
        check_number("--cover-times", self.cover_times, 1, 2**31, whole=True)
        if self.decay not in (None, *DECAYS):
            hint = suggestion(str(self.decay), DECAYS)
            raise InputError(f"unknown decay {shown(self.decay)}; choose from {listing(DECAYS)}.{hint}")
        for each in fields(self):  # NumPy's numbers cannot be stored as JSON
            object.__setattr__(self, each.name, _plain(getattr(self, each.name)))
        object.__setattr__(self, "service", service_levels(self.service))
        object.__setattr__(self, "anywhere", bool(self.anywhere))

    @property
    def limits_groups(self) -> bool:
        return self.min_per_group is not None or self.max_per_group is not None

    def check_meaning(self, question: Question, has_groups: bool, priced: Sequence[str]) -> None:
        """``priced`` names the costs that are given besides those of opening and transport."""
        objective, radius = question.objective, question.radius
        faults = {
            f"the objective {objective} counts no costs, so it cannot go with {' or '.join(priced)}": (
                objective != "cost" and bool(priced)
            ),
            "the objective coverage needs --radius: how far a site reaches": objective == "coverage" and radius is None,
            "the objective fewest-sites needs --radius, or a --service level: how far a site reaches": (
                objective == "fewest-sites" and radius is None and not self.service
            ),
            "--cover-times needs --radius: how near those sites must be": bool(self.cover_times) and radius is None,
            "--radius goes with --objective coverage or fewest-sites, or with --cover-times; --max-distance forbids "
            "long trips": radius is not None and not (question.covers or self.cover_times),
            "--decay makes covered demand count less, so it needs --objective coverage": (
                bool(self.decay) and objective != "coverage"
            ),
            "--decay needs a radius above 0": bool(self.decay) and not radius,
            "--min-per-group and --max-per-group need groups; name their column with --column group=HEADER": (
                self.limits_groups and not has_groups
            ),
            "--min-per-group is above --max-per-group": (
                self.max_per_group is not None and (self.min_per_group or 0) > self.max_per_group
            ),
            "--anywhere cannot go with limits on groups, since a new place belongs to none": (
                self.anywhere and self.limits_groups
            ),
        }
        for fault in filter(faults.get, faults):
            raise InputError(fault)


RULE_NAMES = ("open", "close", *(each.name for each in fields(Rules)))
ASKED = ("min_sites", "max_sites", "objective", "radius", "unserved_cost", *RULE_NAMES)  # of any instance


def is_given(value: Any) -> bool:
    """Whether an option has anything but its empty default. 0 is a value."""
    return not (value is None or value is False or (isinstance(value, tuple | list | dict) and not value))


def labels_in(given: Any) -> list[str]:
    """Of ``open`` or ``close``: one label, or several."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [str(label).strip() for label in (given if several else [] if given is None else [given])]


def with_asked(source: Mapping[str, Any], asked: Mapping[str, Any]) -> dict[str, Any]:
    """The record of how an instance was made, after these changes to it."""
    changed = {**source, **{key: _plain(value) for key, value in asked.items()}}
    changed["service"] = [list(level) for level in service_levels(changed.get("service"))]
    for key, other in (("open", "close"), ("close", "open")):
        kept = (label for label in labels_in(source.get(key)) if label not in labels_in(asked.get(other)))
        changed[key] = list(dict.fromkeys([*kept, *labels_in(asked.get(key))]))
    return {key: value for key, value in changed.items() if is_given(value) or key not in RULE_NAMES}


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, numbers.Number) and hasattr(value, "item") else value


def service_levels(given: Any) -> tuple[ServiceLevel, ...]:
    """From "0.8:500", "80%:500" or (0.8, 500), from a list of those, or from a dict of shares and distances."""
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    levels = list(given.items() if isinstance(given, Mapping) else given) if several else [given]
    if several and levels and all(isinstance(each, numbers.Real) for each in levels):
        levels = [levels]
    return tuple(dict.fromkeys(map(_service_level, levels)))


def _service_level(given: Any) -> ServiceLevel:
    try:
        share, distance = given.split(":") if isinstance(given, str) else given
        share = float(share.strip()[:-1] + "e-2") if str(share).strip().endswith("%") else float(share)
        distance = float(distance)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"a service level is SHARE:DISTANCE, as in 0.8:500 or 80%:500, not {shown(given)}") from None
    if not 0 <= share <= 1:
        raise InputError(f"the share in the service level {shown(given)} must be from 0 to 1, or end in %")
    check_number("the distance of a service level", distance, high=1e100)
    return ServiceLevel(share, int(distance) if distance.is_integer() and distance < 2**53 else distance)
