"""A covering problem in integers: pay for the sites that open, and a penalty for each client that none reaches."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ...engine.gate.plans import Plan, checked_sites
from ...engine.protocols import Checked
from ...engine.scaled import ScaledInstance, check_reached, digest, site_limits
from ...problem.arrays import Array, Number
from ...problem.instance import Instance
from ...runtime.clock import Clock
from . import parameters as params
from .kernels.lists import sets_of
from .kernels.state import Tables
from .reduction import in_map_order, reach_within, undominated
from .units import costs_of, in_units, units_of


@dataclass(frozen=True, eq=False, kw_only=True)
class CoveringInstance(ScaledInstance[Array]):
    """Under coverage, the real cost that a value stands for is the negative of the demand covered."""

    instance: Instance
    sites: Array  # the instance's index of each
    reach: Any  # a sparse Boolean [client, site]
    penalty: Array  # no solution reaches that of a client that must be covered
    must: Array

    @property
    def n(self) -> int:
        return len(self.penalty)

    @property
    def is_unicost(self) -> bool:
        """It asks for the fewest sites that cover all."""
        return _is_unicost(self.opening, self.must)

    @cached_property
    def tables(self) -> Tables:
        weighting = bool(self.must.all() and (self.opening >= 0).all())
        lists = sets_of(self.reach.tocsc()), sets_of(self.reach)
        return Tables(*lists, self.opening, self.penalty, self.min_open, self.max_open, weighting)

    @property
    def fingerprint(self) -> str:
        arrays = self.opening, self.penalty, self.reach.indptr, self.reach.indices
        return digest((self.min_open, self.max_open), *arrays)

    @property
    def _sense(self) -> int:
        return -1 if self.instance.question.maximises else 1

    def check(self, solution: Array) -> Checked[Array] | None:
        plan = checked_sites(self.instance, self.to_instance(solution))
        return None if plan is None else self.costed(solution, self._sense * plan.objective, plan.served_by)

    def plan(self, instance: Instance, best: Checked[Array]) -> dict[str, Any]:
        assert best.served_by is not None
        return Plan(best.objective, best.served_by).fields(self.to_instance(best.solution))

    def target_value(self, cost: Number) -> int:
        return super().target_value(self._sense * cost)

    def to_instance(self, sites: Array) -> list[int]:
        return sorted([*self.sites[sites].tolist(), *self.instance.forced_open])

    def from_instance(self, sites: Iterable[int]) -> Array:
        return np.flatnonzero(np.isin(self.sites, list(sites)))


def _is_unicost(opening: Array, must: Array) -> bool:
    return bool(len(opening) and must.all() and opening.min() == opening.max() > 0)


def scale_covering(instance: Instance, kept: Iterable[int] = ()) -> CoveringInstance:
    """The sites in ``kept`` stay even if others are as good. Raises InfeasibleError where that is plain at once."""
    (fewest, most), forced, found = site_limits(instance), np.array(instance.forced_open, np.int64), units_of(instance)
    assert found is not None
    (units, step), (opening, penalty), (sites, clients) = found, costs_of(instance), in_map_order(instance)
    sign, sites = -1 if instance.question.maximises else 1, sites[~np.isin(sites, instance.forced_closed)]
    opening, penalty = in_units(opening, units, step), sign * in_units(sign * penalty, units, step)
    constant = int(opening[forced].sum()) - int(penalty.sum()) * (sign < 0)

    reach, group = reach_within(instance, sites, clients, instance.reach)
    reached, total, must = np.diff(reach.indptr) > 0, np.zeros(reach.shape[0], np.int64), np.zeros(reach.shape[0], bool)
    how = " within the radius" * instance.question.covers
    check_reached(instance, reached[group][np.argsort(clients)] | ~instance.must_serve, how)
    np.add.at(total, group, penalty[clients])
    must[group[instance.must_serve[clients]]], free = True, ~np.isin(sites, forced)
    doubtful = reached & (must | (total > 0)) & ~(reach @ ~free)
    constant += int(total[~reached].sum())
    reach, sites, total, must = reach[doubtful][:, free], sites[free], total[doubtful], must[doubtful]

    fewest, most, opening = max(0, fewest - len(forced)), most - len(forced), opening[sites]
    # A site that opens only to make up the number may be needed, unless any other does as well.
    replaceable = fewest <= 1 or opening.min() == opening.max()
    rows, columns = undominated(reach, opening if replaceable else None, must, Clock(params.REDUCTION_SECONDS))
    spare = np.setdiff1d(np.arange(len(sites)), columns)[: max(0, fewest - len(columns))]
    columns = np.union1d(np.append(columns, spare), np.flatnonzero(np.isin(sites, list(kept))))
    reach, sites, opening = reach[rows][:, columns], sites[columns], opening[columns]
    total, must = total[rows], must[rows]
    step = max(step, int(np.gcd.reduce(np.append(opening, total)))) if units.exact else step
    top = int(np.maximum(opening, 0).sum() + total.sum()) + step
    if _is_unicost(opening, must) and most < len(sites):  # the limit becomes a cutoff, which leaves the LP feasible
        top, most = (most + 1) * int(opening[0]), len(sites)
    reach.sort_indices()
    return CoveringInstance(
        instance=instance,
        sites=sites,
        reach=reach,
        opening=opening,
        penalty=np.where(must, top - int(np.minimum(opening, 0).sum()), total),
        must=must,
        min_open=fewest,
        max_open=min(most, len(sites)),
        offset=Fraction(constant) / units.scale,
        units=units,
        objective_step=step,
        infeasible_from=top,
    )
