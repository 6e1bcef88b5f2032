"""A linear model as the general solver has it: presolved, scaled, with its sites, and a count for each tier."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.gate.linear import LinearCheck
from ...engine.protocols import Checked, Problem
from ...mip.entries import spans
from ...mip.model import MatrixModel
from ...mip.reformulation import Reformulation
from ...problem.arrays import Array
from ...problem.result import TOLERANCE
from . import parameters as params
from .sides import Sides
from .sites import Sites

TYPICAL_COST = 256  # to HiGHS, whose tolerance on reduced costs then loses under 1e-9 of a column's cost
_LOST_IN_A_BOUND = 1e-8  # relative to the terms of the objective
_OF_A_STEP = 2.0**-9  # of a whole objective; more than the gate asks for before it rounds a bound up
# In a column's unit: a value of the simplex method's that is this close to a whole number most likely is one.
_NOISES, _ZEROS = (1e-11, 1e-14, 0.0), 100  # tried in turn; so many times as much for 0


@dataclass(frozen=True, eq=False)
class SiteModel(Problem[Array]):
    """Its solutions are values of the user's own columns, and its objective is the user's."""

    user: LinearCheck
    user_units: Array  # per column of the user's: its value is the reformulation's original times this
    reform: Reformulation  # its model is the one that is solved
    sites: Sites
    sides: Sides  # the rows that cuts are made of
    units: Array  # per column: the presolved model's value is this one's times this
    unit: float  # of the objective, for HiGHS
    gap: float = 0.0
    absolute_gap: float = 0.0
    step: float = 0.0  # by which objectives differ at least, where that is known

    @property
    def model(self) -> MatrixModel:
        return self.reform.model

    @cached_property
    def is_site(self) -> Array:
        return np.bincount(self.sites.columns, minlength=len(self.units)) > 0

    @cached_property
    def is_bounded(self) -> bool:
        return bool(np.isfinite(self.model.lower).all() and np.isfinite(self.model.upper).all())

    @cached_property
    def integers(self) -> Array:
        return np.flatnonzero(self.model.integer)

    @cached_property
    def _by_column(self) -> Any:
        return self.model.matrix.tocsc()

    @cached_property
    def _budgets(self) -> list[tuple[Array, Array, float]]:
        """The longest rows that limit sites and other integers: their columns, coefficients and right-hand sides."""
        sides = self.sides
        whole = (sides.n_supplies == 0) & (sides.uses @ self.model.integer == sides.n_uses) & (sides.side > 0)
        rows = np.flatnonzero(whole & (sides.uses @ self.is_site > params.SHORT_ROW))
        own = [sides.row == row for row in rows[np.argsort(-sides.n_uses[rows], kind="stable")[: params.BUDGETS]]]
        return [(sides.column[each], sides.value[each], sides.side[sides.row[each][0]]) for each in own]

    @cached_property
    def _site_guards(self) -> Any:
        """As [guard, site that it owns]."""
        return self.sites.owned[:, self.sites.own]

    def check(self, solution: Array) -> Checked[Array] | None:
        return self.user.check(solution)

    def fractional(self, x: Array) -> Array:
        values = x[self.integers]
        return self.integers[np.abs(values - np.rint(values)) > params.WHOLE]

    def has_fixed_sites(self, lower: Array, upper: Array) -> bool:
        return bool((lower[self.sites.own] == upper[self.sites.own]).all())

    def rounded(self, x: Array, cutoff: float = math.inf) -> Checked[Array] | None:
        """The user's solution for a point that is whole, or that a few roundings bring below the cutoff."""
        columns = self.fractional(x)
        if len(columns) > params.FEW_FRACTIONS or self.is_site[columns].any():
            return None
        nearest = np.where(self.model.integer, np.rint(x), x)
        if len(columns):
            nearest[columns] = np.floor(x[columns])
            if (raised := self._best_rounding(nearest, columns, cutoff)) is None:
                return None
            nearest[columns] += raised
        whole = np.rint(nearest * self.units) / self.units
        for noise in _NOISES:
            tidy = np.where(np.abs(nearest - whole) <= noise * np.where(whole == 0, _ZEROS, 1), whole, nearest)
            values = self.reform.original(tidy)  # which can bring noise of its own, where it subtracts
            if checked := self.check(np.where(np.abs(values) <= noise, 0, values) * self.user_units):
                return checked
        return None

    def _best_rounding(self, down: Array, columns: Array, cutoff: float) -> Array | None:
        model, matrix = self.model, self._by_column
        ways = (np.arange(2 ** len(columns))[:, None] >> np.arange(len(columns))) & 1
        values = (model.cost * down).sum() + model.offset + (ways * model.cost[columns]).sum(axis=1)
        entries, own = spans(matrix.indptr, columns)
        rows, row = np.unique(matrix.indices[entries], return_inverse=True)
        steps = np.zeros((len(columns), len(rows)))
        steps[own, row] = matrix.data[entries]
        activity = (model.matrix @ down)[rows] + ways @ steps
        holds = (activity >= model.row_lower[rows] - params.BROKEN) & (
            activity <= model.row_upper[rows] + params.BROKEN
        )
        good = np.flatnonzero(holds.all(axis=1) & (values < cutoff))
        return ways[good[values[good].argmin()]] if len(good) else None

    def columns_of(self, solution: Array) -> Array:
        """The values that a solution of the user's gives the columns."""
        expand, sums, x = self.reform.expand, self.sites.sums, np.zeros(len(self.units))
        alone = np.flatnonzero(np.diff(expand.indptr) == 1)
        entry = expand.indptr[alone]
        x[expand.indices[entry]] = (solution / self.user_units - self.reform.shift)[alone] / expand.data[entry]
        for _ in ("sums", "their counts"):
            x[len(x) - sums.shape[0] :] = sums @ x
        return np.clip(np.where(self.model.integer, np.rint(x), x), self.model.lower, self.model.upper)

    def propagate(self, lower: Array, upper: Array) -> bool:
        """An open site opens its guards, a full tier or budget shuts other sites, and a shut guard what it owns.

        False if the bounds contradict.
        """
        sites = self.sites
        needed = sites.guards[self._site_guards @ lower[sites.own] > 0]
        lower[needed] = np.maximum(lower[needed], 1)
        for count, tier in zip(sites.counts.tolist(), sites.tiers, strict=True):
            if lower[tier].sum() == upper[count]:
                upper[tier] = np.minimum(lower[tier], upper[tier])
        for columns, weights, side in self._budgets:
            room = side - (weights * lower[columns]).sum() + params.WHOLE * side
            upper[columns] = np.minimum(upper[columns], lower[columns] + np.floor(room / weights))
        upper[sites.owners @ (upper[sites.guards] == 0) > 0] = 0
        return bool((lower <= upper).all())

    def noise(self, best: Checked[Array] | None) -> float:
        """By how much a safe bound may miss the value of a solution that it proves optimal."""
        return 0.0 if best is None else _LOST_IN_A_BOUND * (self.user.terms(best.solution) + self.unit * TYPICAL_COST)

    def cutoff(self, value: float, gap: float = 0.0) -> float:
        if value == math.inf:
            return value
        noise = TOLERANCE * min(abs(value), abs(value - self.user.model.offset))
        return value - max(
            self.gap * abs(value), self.absolute_gap, min(noise, (self.user.step or self.step) / 4 or noise)
        )

    def rounded_up(self, bound: float) -> float:
        return self.user.rounded_up(bound)

    def ceiling(self, cutoff: float) -> float:
        """A bound above this shows that nothing is below the cutoff."""
        if not (step := self.user.step) or cutoff == math.inf:
            return cutoff
        above = self.rounded_up(cutoff) - step * (1 - _OF_A_STEP)
        return min(cutoff, above) if self.rounded_up(above) >= cutoff else cutoff

    @cached_property
    def is_strong(self) -> bool:
        """Its sites compete in tiers, each decides many columns, and they reach most of what any guard owns."""
        sites, owned = self.sites, np.unique(self.sites.owned.indices)
        in_charge = 2 * np.isin(owned, sites.reach.indices).sum() >= len(owned)
        return bool(sites.tiers and in_charge) and self.model.matrix.nnz >= params.STRONG_STRUCTURE * len(sites.own)

    def description(self) -> str:
        tiers = [len(tier) for tier in self.sites.tiers]
        listed = ", ".join(f"{size:,}" for size in tiers[:8]) + ", ..." * (len(tiers) > 8)
        return f"{len(self.sites.own):,} sites" + (f" in {len(tiers)} tiers of {listed}" if len(tiers) > 1 else "")
