"""Closing the gap that the LP of a covering problem leaves: by decision diagrams, or else on the core."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...engine.diagram.proof import DiagramProof
from ...engine.diagram.slack import slack_model
from ...engine.gate.incumbent import Incumbent
from ...mip.entries import row_of_entries
from ...mip.job import WITHOUT_HEURISTICS
from ...runtime.clock import Clock
from ..sparse.core import Core, solve_with_highs, with_standby
from . import parameters as params
from .relaxation import CoveringRelaxation
from .scaled import CoveringInstance


def sweeps(incumbent: Incumbent[CoveringInstance], bound: CoveringRelaxation, clock: Clock) -> Iterator[None]:
    """Slices of work on the diagrams, for as long as they are making their way."""
    scaled = incumbent.problem
    if scaled.reach.nnz > params.MOST_DIAGRAM_PAIRS or incumbent.done():
        return
    limits = scaled.min_open, scaled.max_open
    starts, order = (
        scaled.reach.indptr + np.arange(scaled.n + 1),
        np.insert(scaled.reach.indices, scaled.reach.indptr[1:], scaled.m),
    )
    cost = np.zeros(len(order), np.int64)
    cost[starts[1:] - 1] = scaled.penalty
    below = partial(slack_model, scaled.opening, (starts, order, cost), limits, bound.prices)
    proof = DiagramProof(incumbent, below, bound.y, bound.total, incumbent.cutoff - bound.total)
    while not (proof.ended or incumbent.done() or clock.expired()):
        proof.advance(clock.phase(params.SLICE))
        yield


def core_of(incumbent: Incumbent[CoveringInstance], bound: CoveringRelaxation) -> Core:
    """It holds every solution below the cutoff, and the incumbent."""
    scaled, room, reduced = incumbent.problem, incumbent.cutoff - 1 - bound.total, bound.net_of_limits()
    best, step = (
        np.isin(np.arange(scaled.m), [] if incumbent.solution is None else incumbent.solution),
        scaled.objective_step,
    )
    stays = (-reduced > room) & best
    free, sure = np.flatnonzero(((reduced <= room) | best) & ~stays), np.flatnonzero(stays)
    reach, must, penalty = (each[~(scaled.reach @ stays)] for each in (scaled.reach, scaled.must, scaled.penalty))
    reach, most = reach[:, free], scaled.max_open
    if scaled.is_unicost and incumbent.best is None:
        most = min(most, (incumbent.cutoff - 1) // int(scaled.opening[0]))
    problem = with_standby(
        scaled.opening[free] // step,
        (reach.indices, row_of_entries(reach), np.zeros(reach.nnz, np.int64)),
        (np.flatnonzero(~must), penalty[~must] // step),
        len(must),
        (max(0, scaled.min_open - len(sure)), most - len(sure)),
    )
    return Core(problem, free, sure, int(scaled.opening[sure].sum()) // step)


def by_highs(
    incumbent: Incumbent[CoveringInstance], core: Core, clock: Clock, wanted: Callable[[], bool] | None = None
) -> None:
    solve_with_highs(incumbent, core, clock, wanted, len(core.problem.pair_cost), dict(WITHOUT_HEURISTICS))
