"""The core of a large problem, which is what reduced costs have left of it. Our tree or HiGHS solves it."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...engine.gate.incumbent import Incumbent
from ...engine.highs import prove_with_highs
from ...engine.scaled import ScaledInstance
from ...engine.solver import Call
from ...mip.events import Bound
from ...mip.pairs import pairs_job
from ...mip.solve import Deferred
from ...problem.arrays import Array
from ...problem.errors import InfeasibleError
from ...problem.instance import Instance
from ...problem.options import INNER_GAP
from ...problem.pairs import PairList
from ...runtime.clock import Clock
from ...runtime.pool import Pool
from ..dense.strategy import DenseSolver


class Core(NamedTuple):
    """Sites count within ``free``, and one more stands for the ``sure`` ones. Costs are in objective steps."""

    problem: PairList
    free: Array
    sure: Array
    constant: int  # in objective steps

    @property
    def is_feasible(self) -> bool:
        """False if some client has no pair left."""
        return bool(np.bincount(self.problem.pair_client, minlength=self.problem.n_clients).all())

    def sites_of(self, chosen: Array) -> Array:
        chosen = np.asarray(chosen, np.int64)
        return np.union1d(self.sure, self.free[chosen[chosen < len(self.free)]])

    def start(self, sites: Array | None) -> list[int] | None:
        return None if sites is None else [*np.flatnonzero(np.isin(self.free, sites)).tolist(), len(self.free)]

    def removed_from(self, instance: Instance) -> dict[str, int]:
        sites, sure = instance.n_sites, len(self.sure) + len(instance.forced_open)
        removed = {"sites_closed": sites - len(self.free) - sure, "sites_opened": sure}
        pairs = sites * instance.n_clients
        return {"sites": sites, **removed, "pairs": pairs, "pairs_dropped": pairs - len(self.problem.pair_cost)}

    def as_instance(self) -> Instance:
        p = self.problem
        limits = {"min_sites": p.min_sites, "max_sites": p.max_sites, "forced_open": [len(self.free)]}
        costs, allowed = (np.zeros((len(p.sites), max(1, p.n_clients)), kind) for kind in (np.int64, bool))
        costs[p.pair_site, p.pair_client], allowed[p.pair_site, p.pair_client] = p.pair_cost, True
        return Instance(p.opening, costs, allowed=allowed if p.n_clients else None, **limits)  # type: ignore[arg-type]


def with_standby(opening: Array, pairs: tuple, standby: tuple, clients: int, limits: tuple[int, int]) -> PairList:
    """Pairs as (site, client, cost), and one more site that is always open, with its pairs as (client, cost)."""
    m, (site, client, cost) = len(opening), pairs
    pairs = np.append(site, np.full(len(standby[0]), m)), np.append(client, standby[0]), np.append(cost, standby[1])
    sites = np.arange(m + 1), np.append(opening, 0), np.array([m])
    return PairList(*sites, *pairs, clients, limits[0] + 1, limits[1] + 1)


def solve_with_highs(
    incumbent: Incumbent[ScaledInstance[Array]],
    core: Core,
    clock: Clock,
    wanted: Callable[[], bool] | None,
    entries: float,
    options: dict[str, Any],
) -> None:
    cutoff, step = incumbent.cutoff, incumbent.problem.objective_step
    start, value = core.start(incumbent.solution), incumbent.value // step - core.constant
    job = Deferred(partial(pairs_job, core.problem, start, value, True, **options))

    def bound_of(bound: Bound) -> int:
        return min(cutoff, (bound.whole(-(-cutoff // step) - core.constant) + core.constant) * step)

    prove_with_highs(incumbent, job, clock, core.sites_of, bound_of, wanted, entries)


def solve_by_tree(incumbent: Incumbent[ScaledInstance[Array]], core: Core, call: Call, pool: Pool | None) -> None:
    incumbent.phase, step, cutoff = "tree", incumbent.problem.objective_step, incumbent.cutoff
    gap = min(1.0, (incumbent.value - cutoff - step + 1) / max(1, abs(incumbent.value - core.constant * step)))
    options = replace(call.options, method="exact", gap=INNER_GAP * max(0.0, gap), target=None)
    call = call._replace(options=options, start=core.start(incumbent.solution))
    try:
        inner = (solver := DenseSolver(core.as_instance(), call, pool)).incumbent
    except InfeasibleError:
        incumbent.raise_bound(cutoff)
        return
    try:
        solver.solve()
    finally:
        incumbent.nodes += inner.nodes
        if inner.solution is not None:
            incumbent.offer(core.sites_of(np.array(inner.problem.to_instance(inner.solution))))
        if inner.solution is None and inner.closed():
            incumbent.raise_bound(cutoff)
        elif inner.bound is not None:
            found = inner.problem.real_bound(inner.bound) if inner.proved is None else inner.proved
            incumbent.raise_bound(min(cutoff, (math.floor(found) + core.constant) * step), "the core's tree")
