"""The scoreboard of a problem with capacities, where a solution also says who serves whom."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..integer.form import OPEN
from ..problem.arrays import Array, Number, exact_sum
from ..problem.instance import Instance
from ..problem.result import LOAD_TOLERANCE, TOLERANCE, Shipment
from ..runtime.clock import Clock
from ..standings.costed import CostedBoard
from .form import CapacitatedForm


class Solution(NamedTuple):
    """Open sites, and flows. Sites are those of the form."""

    sites: Array
    site: Array
    client: Array
    share: Array


class LoadBoard(CostedBoard):
    """Loads and costs are recomputed here from the user's own numbers."""

    def __init__(self, form: CapacitatedForm, clock: Clock, gap: float = 0.0, target: Number | None = None) -> None:
        super().__init__(form, clock, gap, target)
        if target is not None and form.instance.splits_demand:
            self.target += math.floor(Fraction(TOLERANCE / 100 * abs(target)) * form.units.scale)

    @property
    def solution(self) -> Solution | None:
        return self._best

    def offer(self, solution: Solution, seconds: float | None = None) -> bool:
        objective = self._objective_of(solution)
        return objective is not None and self._enter(solution, solution.sites, objective, seconds)

    def _objective_of(self, solution: Solution) -> Number | None:
        form, instance = self.form, self.form.instance
        opened = np.zeros(form.m, bool)
        opened[solution.sites] = True
        site, (client, share) = form.sites[solution.site], solution[2:]
        served, amounts = site >= 0, instance.amounts[client] * share
        loads = np.zeros(instance.n_sites, amounts.dtype)
        np.add.at(loads, site[served], amounts[served])
        rooms = instance.capacities if amounts.dtype.kind == "i" else instance.capacities * (1 + LOAD_TOLERANCE / 2)
        holds = (
            form.min_open <= opened.sum() == len(solution.sites) <= form.max_open
            and opened[form.status == OPEN].all()
            and opened[solution.site].all()
            and (share > 0).all()
            and (instance.splits_demand or len(client) == form.n)
            and np.abs(np.bincount(client, share, form.n) - 1).max() < 1e-13
            and (loads <= rooms).all()
            and (instance.allowed is None or instance.allowed[site[served], client[served]].all())
        )
        opening = instance.opening_costs[form.sites[opened & (form.sites >= 0)]]
        return exact_sum(opening, instance.costs_at(site, client) * share) if holds else None

    def stored(self) -> list | None:
        return self._best and [each.tolist() for each in self._best]

    def restore(self, stored: list) -> None:
        if min(min(each) for each in stored) < 0:
            raise ValueError
        self.offer(Solution(*map(np.array, stored)))

    def prefer(self, solutions: Iterable[Any]) -> None:
        """Chains that reach the same cost are too rare to be worth the comparison."""

    def in_real_terms(self, instance: Instance) -> dict[str, Any]:
        assert self._best is not None
        form, best = self.form, self._best
        site, assignment, order = form.sites[best.site], np.full(form.n, -1), np.lexsort((best.share, best.client))
        order = order[site[order] >= 0]
        assignment[best.client[order]] = site[order]  # the last to be written has the largest share
        flows = map(Shipment, site[order].tolist(), best.client[order].tolist(), best.share[order].tolist())
        return {
            **self._objective_and_bound(),
            "open_sites": sorted(i for i in form.sites[best.sites].tolist() if i >= 0),
            "assignment": assignment.tolist(),
            "shipments": list(flows) if instance.splits_demand else None,
        }
