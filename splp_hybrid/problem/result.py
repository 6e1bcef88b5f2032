"""What a solve returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import views
from .account import account_of, loads_of
from .arrays import Array, Number
from .decisions import Built, Decisions
from .instance import Instance

TOLERANCE = 1e-9  # relative distance at which a bound proves a decimal objective
_BETTER = {
    "cost": ("costs less", "saved"),
    "coverage": ("covers more", "gained"),
    "fewest-sites": ("needs fewer sites", "saved"),
    "worst-distance": ("keeps every trip shorter", "saved"),
}


class Milestone(NamedTuple):
    """Both bounds at a moment when one of them moved."""

    seconds: float
    objective: Number | None
    lower_bound: Number | None


class Progress(NamedTuple):
    """Where a running solve stands."""

    phase: str
    seconds: float
    objective: Number | None
    lower_bound: Number | None
    iterations: int
    nodes: int
    explored: float | None  # estimated share of the tree that is done


class Shipment(NamedTuple):
    """The share of a client's demand that a site serves."""

    site: int
    client: int
    share: float


def relative_gap(objective: Number, lower_bound: Number | None) -> float | None:
    """``(objective - lower_bound) / |objective|``; None without a bound, or if that divides by 0."""
    if lower_bound is None:
        return None
    if lower_bound >= objective:
        return 0.0
    return (objective - lower_bound) / abs(objective) if objective else None


def proves(objective: Number, lower_bound: Number | None) -> bool:
    """Whether the bound shows that no solution is better."""
    if lower_bound is None:
        return False
    if isinstance(objective, int):
        return math.ceil(lower_bound) >= objective
    return objective - lower_bound <= TOLERANCE * abs(objective)


def figure(value: Number | None) -> str:
    """A cost as people read it: every digit of an integer, twelve of a decimal."""
    if value is None:
        return "-"
    return str(value) if isinstance(value, int) else f"{value:.12g}"


def percent(gap: float | None) -> str:
    """A relative gap, never shown as zero unless it is."""
    if gap is None:
        return "-"
    return f"{gap:.3%}" if gap == 0 or gap >= 1e-5 else f"{100 * gap:.1e}%"


def fields_of_flows(instance: Instance, site: Array, client: Array, share: Array) -> dict[str, Any]:
    """A result's assignment and shipments. Site -1 takes what goes unserved."""
    assignment, order = np.full(instance.n_clients, -1), np.lexsort((share, client))
    order = order[site[order] >= 0]
    assignment[client[order]] = site[order]  # the last to be written has the largest share
    flows = map(Shipment, site[order].tolist(), client[order].tolist(), share[order].tolist())
    splits = instance.splits_demand or (share.dtype.kind == "f" and not instance.single_source)
    return {"assignment": assignment.tolist(), "shipments": list(flows) if splits else None}


@dataclass(frozen=True)
class Result:
    """The best solution found and what is proved about it. Sites are indices from 0; an unserved client has -1."""

    instance: Instance
    objective: Number
    lower_bound: Number | None
    open_sites: list[int]
    assignment: list[int] = field(repr=False)
    method: str
    stop_reason: str
    seconds: float
    seconds_to_best: float
    iterations: int
    seed: int
    nodes: int = 0
    trace: list[Milestone] = field(default_factory=list, repr=False)
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    upper_bound: Number | None = None  # takes the place of the lower bound where the objective is maximised
    shipments: list[Shipment] | None = field(default=None, repr=False)  # with split demand
    built: Built | None = field(default=None, repr=False, compare=False)  # where there are sizes, units or plants
    extensions: tuple[str, ...] | None = None  # the names of what ``extend`` added, if it was given

    @property
    def bound(self) -> Number | None:
        """No solution is better than this."""
        return self.upper_bound if self.instance.question.maximises else self.lower_bound

    @property
    def _as_minimum(self) -> tuple[Number, Number | None]:
        return (self.objective, self.lower_bound) if self.upper_bound is None else (-self.objective, -self.upper_bound)

    @property
    def status(self) -> str:
        """``optimal`` if that is proved, otherwise ``feasible``."""
        return "optimal" if proves(*self._as_minimum) else "feasible"

    @property
    def gap(self) -> float | None:
        """The most that the objective can be from the optimum, relative to the objective."""
        return relative_gap(*self._as_minimum)

    @property
    def open_labels(self) -> list[Any]:
        """The open sites under the user's labels, or numbered from 1."""
        return [self.instance.site_labels[i] for i in self.open_sites]

    def verdict(self) -> str:
        """How far from optimal the solution can be, in plain words."""
        better, than = _BETTER[self.instance.question.objective]
        if self.status == "optimal":
            return f"Proved optimal: no solution {better}."
        if self.bound is None and self.instance.rules.anywhere:
            return (
                f"Not proved optimal: the best places found, with no bound for sites placed anywhere.{self._listed()}"
            )
        if self.bound is None:
            side = "upper" if self.instance.question.maximises else "lower"
            return f"No {side} bound was computed, so the distance from the optimum is unknown."
        saving = abs(self.objective - self.bound)
        saving = math.ceil(saving) if saving > 1000 else float(f"{saving:.6g}")
        share = "" if self.gap is None else f" ({percent(self.gap)})"
        return (
            f"Not proved optimal. No solution {better} than {figure(self.bound)}, "
            f"so at most {figure(saving)}{share} could be {than}."
        )

    def _listed(self) -> str:
        """What is proved of the plans that put each new site at a client."""
        if (bound := self.details.get("bound_at_clients")) is None:
            return ""
        better = _BETTER[self.instance.question.objective][0]
        return f" No plan with its new sites at clients {better} than {figure(bound)}."

    def summary(self) -> str:
        """A few lines for a person."""
        return (
            f"{self.instance.name}: {self.status}, objective {figure(self.objective)}, "
            f"{len(self.open_sites)} of {self.instance.n_sites} sites open\n{self.verdict()}\n"
            f"Method {self.method}, stopped by {self.stop_reason} after {self.seconds:.2f} s"
        ) + "".join(f"\nWarning: {each}" for each in (self.instance.reading.warnings if self.instance.reading else ()))

    def sites_frame(self) -> Any:
        """The open sites as a pandas DataFrame."""
        return views.load().sites_frame(self)

    def supplies_frame(self) -> Any:
        """What each plant sends to each site as a pandas DataFrame."""
        return views.load().supplies_frame(self)

    def assignments_frame(self) -> Any:
        """Who serves whom as a pandas DataFrame: a row per client, or per shipment where demand is split."""
        return views.load().assignments_frame(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the map on a matplotlib Axes, which it returns."""
        return views.load().plot_map(self, ax)

    def _repr_html_(self) -> str:
        return views.load().as_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The document that ``solve --json`` prints: sites and clients under their labels."""
        instance = self.instance
        served_by = [instance.site_labels[i] if i >= 0 else None for i in self.assignment]
        clients, lengths = list(map(str, instance.client_labels)), self._distances()

        def by_client(values: list[Any]) -> Any:
            return dict(zip(clients, values, strict=True)) if instance.is_labelled else values

        return {
            "instance": instance.name,
            "status": self.status,
            "objective": self.objective,
            "lower_bound": self.lower_bound,
            "upper_bound": self.upper_bound,
            "gap": self.gap,
            "open_sites": self.open_labels,
            "assignment": by_client(served_by),
            "distances": by_client(lengths),
            "method": self.method,
            "stop_reason": self.stop_reason,
            "seconds": self.seconds,
            "seconds_to_best": self.seconds_to_best,
            "iterations": self.iterations,
            "nodes": self.nodes,
            "seed": self.seed,
            "details": self.details,
            "question": vars(instance.question),
            "reading": instance.reading and instance.reading.to_dict(),
        } | self._flows_and_rules()

    def _distances(self) -> list[Number | None]:
        """Per client, the length of the trip from the site of its assignment."""
        made, lengths = self.decisions, np.full(self.instance.n_clients, None)
        own = (made.site >= 0) & (made.site == np.array(self.assignment)[made.client])
        lengths[made.client[own]] = made.lengths[own].tolist()
        return lengths.tolist()

    @property
    def loads(self) -> list[Number]:
        """What each open site handles."""
        return self.decisions.sites.loads[self.open_sites].tolist()

    @cached_property
    def decisions(self) -> Decisions:
        return Decisions(
            self.instance, self.built or Built(self.instance.tier.one_unit_at(self.open_sites)), *self.flows()
        )

    def flows(self) -> tuple[Array, Array, Array]:
        """Site, client and share as arrays, whether or not demand is split. Site -1 takes what goes unserved."""
        count = self.instance.n_clients
        if self.shipments is None:
            return np.array(self.assignment), np.arange(count), np.ones(count, np.int64)
        site, client, share = np.array(self.shipments, float).reshape(-1, 3).T
        left = 1 - np.bincount(client.astype(int), share, count)
        short = np.flatnonzero(left > 1e-12)
        site, client = np.append(site, [-1] * len(short)).astype(int), np.append(client, short).astype(int)
        return site, client, np.append(share, left[short])

    def _flows_and_rules(self) -> dict[str, Any]:
        instance, parts = self.instance, dict[str, Any]()
        if instance.has_flows:
            parts["loads"] = loads_of(self.decisions)
        if self.shipments is not None:
            parts["shipments"] = [
                {"site": instance.site_labels[i], "client": instance.client_labels[j], "share": share, "distance": far}
                for (i, j, share), far in zip(self.shipments, self.decisions.lengths.tolist(), strict=False)
            ]
        if self.extensions is not None:
            parts["extensions"] = list(self.extensions)
        return parts | (account_of(self.decisions) if self.has_rules else {})

    @property
    def has_rules(self) -> bool:
        return self.instance.has_rules or self.extensions is not None


def settled(result: Result) -> Result:
    """Within the tolerance of ``optimal``, the bound is the objective. ``details`` keeps the one that was proved."""
    if result.status != "optimal" or result.bound == result.objective:
        return result
    side: dict[str, Any] = {"upper_bound" if result.instance.question.maximises else "lower_bound": result.objective}
    return replace(result, details=result.details | {"bound_as_proved": result.bound}, **side)
