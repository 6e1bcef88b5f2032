"""The strong formulation for HiGHS, on the sites and pairs that the bound has left."""

import math

import numpy as np
from scipy import sparse

from ...engine.gate.incumbent import Incumbent
from ...engine.highs import prove_with_highs
from ...engine.protocols import Subproblem
from ...engine.scaled import CLOSED, OPEN
from ...mip.job import Job
from ...mip.model import MatrixModel
from ...mip.scaling import unit_for
from ...problem.arrays import Array
from ...runtime.clock import Clock
from .assignment import AssignmentSubproblem
from .loaded import Solution
from .scaled import CapacitatedInstance

_GAP_IN_STEPS = 0.9  # values are multiples of the objective step; the rest of one is left for the bound's margin


def solve_with_highs(incumbent: Incumbent[CapacitatedInstance], root: Subproblem, clock: Clock) -> None:
    """``root`` must hold every solution below the cutoff."""
    scaled, cutoff, best, m = incumbent.problem, incumbent.cutoff, incumbent.solution, incumbent.problem.m
    usable = scaled.unpacked(root.allowed) & (root.status != CLOSED)[:, None]
    lower, upper, start, assignment = root.status == OPEN, root.status != CLOSED, None, AssignmentSubproblem(scaled)
    if best:
        usable[best.site, best.client] = 1
        opened = np.isin(np.arange(m), best.sites)
        lower, upper = lower & opened, upper | opened
    site, client = np.nonzero(usable)
    if best:
        start = np.append(opened, np.zeros(len(site)))
        start[m + np.searchsorted(site * scaled.n + client, best.site * scaled.n + best.client)] = best.share

    def solution_of(values: Array) -> Solution | None:
        taken = values > 0.5
        chosen, served_by = np.flatnonzero(taken[:m]), np.zeros(scaled.n, np.int64)
        served_by[client[taken[m:]]] = site[taken[m:]]
        return assignment.whole(chosen, served_by) if scaled.data.single else assignment.plan(chosen, math.inf).solution

    model, gap = _model(scaled, site, client, lower, upper), _GAP_IN_STEPS * (scaled.objective_step - 1)
    job = Job(model, start, unit=unit_for(incumbent.value), absolute_gap=gap)
    prove_with_highs(incumbent, job, clock, solution_of, lambda bound: bound.whole(cutoff))


def _model(scaled: CapacitatedInstance, site: Array, client: Array, lower: Array, upper: Array) -> MatrixModel:
    m, count = scaled.m, len(site)

    def block(rows: int, row: Array, column: Array, values: Array | float = 1.0) -> sparse.csr_array:
        return sparse.csr_array((np.broadcast_to(values, len(row)).astype(float), (row, column)), (rows, m + count))

    pairs, sites, unit = np.arange(count), np.arange(m), max(1.0, float(scaled.demand.mean()) / 16)
    load = block(m, site, m + pairs, scaled.demand[client] / unit) - block(m, sites, sites, scaled.capacity / unit)
    rows = [
        (block(scaled.n, client, m + pairs), 1, 1),
        (load, -np.inf, 0),
        (block(count, pairs, m + pairs) - block(count, pairs, site), -np.inf, 0),
        (block(1, 0 * sites, sites, scaled.capacity / unit), scaled.data.total / unit, np.inf),
        (block(1, 0 * sites, sites), scaled.min_open, scaled.max_open),
    ]
    return MatrixModel(
        cost=np.append(scaled.opening, scaled.costs[site, client]).astype(float),
        lower=np.append(lower, np.zeros(count)),
        upper=np.append(upper, np.ones(count)),
        integer=np.append(np.ones(m, bool), np.full(count, scaled.data.single)),
        matrix=sparse.vstack([part for part, *_ in rows], "csr"),
        row_lower=np.concatenate([np.full(part.shape[0], low, float) for part, low, _ in rows]),
        row_upper=np.concatenate([np.full(part.shape[0], high, float) for part, _, high in rows]),
    )
