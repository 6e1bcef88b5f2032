"""The gap between the best solution found and a certified lower bound, for many instances."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.formats.instances import read, with_changes
from ..data.library.catalogue import entry_for
from ..engine.cmcs.configuration import Configuration
from ..engine.solver import Call
from ..problem.arrays import Number
from ..problem.errors import InputError, SplpError
from ..problem.instance import Instance
from ..problem.options import Options
from ..problem.result import relative_gap
from ..runtime.clock import Clock
from ..runtime.pool import Pool
from ..solve import cost_solver
from ..solvers.capacitated.relaxation import CapacitatedRoot, offer_first_solution
from ..solvers.capacitated.strategy import CapacitatedSolver
from ..solvers.dense.lp import solve_lp
from ..solvers.dense.relaxation import Lagrangian, certify
from ..solvers.dense.search import offer_simple_solution
from ..solvers.dense.strategy import DenseSolver
from ..solvers.sparse.relaxation import SparseRelaxation
from ..solvers.sparse.search import RegionSearch
from ..solvers.sparse.strategy import SparseSolver

SEARCH_SECONDS, LONGEST_BOUND = 1.0, 60.0  # without a time limit
_ACCURACY = {"lagrangian": 4e-6, "lp": 1e-8}  # relative distance from the LP value at which ascent stops
_MOST_STEPS = {"lagrangian": 20_000, "lp": 3000}  # HiGHS takes over from there
_STALL = 0.001  # with capacities; no tree follows, so the steps go on for longer


@dataclass(frozen=True)
class GapSettings:
    bound: str
    time_limit: float | None
    seed: int
    threads: int
    config: Configuration | None
    limits: dict[str, Any] = field(default_factory=dict)  # on the number of sites
    reading: dict[str, Any] = field(default_factory=dict)  # options of `read`


@dataclass
class GapRow:
    instance: str
    bound: str
    upper_bound: Number | None = None
    lower_bound: Number | None = None
    lp_at_most: float | None = None
    best_known: int | None = None
    known_status: str | None = None
    search_seconds: float | None = None
    bound_seconds: float | None = None
    error: SplpError | None = None
    certificate: Any = field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        return None if self.upper_bound is None else relative_gap(self.upper_bound, self.lower_bound)

    def to_dict(self) -> dict[str, Any]:
        fields = {key: value for key, value in vars(self).items() if key != "certificate"}
        return fields | {"gap": self.gap, "error": self.error and str(self.error)}


def measure_gap(instance: Instance, settings: GapSettings) -> GapRow:
    row = GapRow(instance.name, "lagrangian")
    try:
        if instance.capacities is not None and settings.bound == "lp":
            raise InputError(
                "with capacities only the Lagrangian bound is computed; it is at least as strong as the LP's"
            )
        options = Options("auto", settings.time_limit, None, None, 0.0, settings.seed, settings.threads)
        call = Call(options, Clock(settings.time_limit), configuration=settings.config)
        solver = cost_solver(instance, needs_matrix=settings.bound == "lp")(instance, call)
        with suppress(KeyboardInterrupt):
            _MEASURES[type(solver)](solver, settings.bound, row)
        result = solver.result()
    except SplpError as error:
        row.error = error
        return row
    row.upper_bound = result.objective
    if row.lower_bound is not None:
        row.lower_bound = min(row.lower_bound, result.objective)
        row.certificate = instance.name, instance.source, row.lower_bound, *row.certificate
        row.search_seconds = result.seconds - (row.bound_seconds or 0)
    return row


def _phase(clock: Clock, share: float, seconds: float) -> Clock:
    """This share of the time left, or without a limit, this long."""
    return clock.share(share) if clock.limit < math.inf else clock.phase(seconds)


def _dense(solver: DenseSolver, kind: str, row: GapRow) -> None:
    incumbent, scaled, clock = solver.incumbent, solver.incumbent.problem, solver.clock
    offer_simple_solution(incumbent)
    search = solver.new_search(None) if scaled.max_open else None
    if search:
        search.run_until_stale(_phase(clock, 0.2, SEARCH_SECONDS))
    began, phase = clock.elapsed(), _phase(clock, 0.9, LONGEST_BOUND)
    lp = Lagrangian(scaled, phase, incumbent.solution)

    def converged() -> bool:
        size = abs(float(scaled.real(lp.lower) * scaled.units.scale))
        # Where the LP is tight, go on until the bound shows it.
        wanted = min(_ACCURACY[kind] * size, max(0.05 * (incumbent.value - lp.lower), 1e-10 * size))
        return lp.upper - lp.lower <= wanted or lp.steps >= _MOST_STEPS[kind]

    lp.run(phase, converged)
    if kind == "lp" and (not scaled.max_open or solve_lp(lp, phase)):
        row.bound = "lp"
    dual = certify(scaled, lp.u)
    incumbent.raise_bound(math.ceil(dual.bound))
    row.lower_bound, row.certificate = scaled.real_bound(dual.bound), (*dual.real_multipliers(), 0)
    rounding = 0 if scaled.units.exact else scaled.m + scaled.n
    row.lp_at_most = max(float(scaled.real(min(lp.upper, incumbent.value) + rounding)), row.lower_bound)
    row.bound_seconds = clock.elapsed() - began
    if search:
        search.run(_phase(clock, 1, SEARCH_SECONDS - began))


def _capacitated(solver: CapacitatedSolver, kind: str, row: GapRow) -> None:
    incumbent, clock, root = solver.incumbent, solver.clock, CapacitatedRoot(solver.incumbent, fixing=False)
    root.worker.assignment.check_flow()
    offer_first_solution(incumbent, root.worker.assignment)
    root.solve(_phase(clock, 0.6, LONGEST_BOUND), _STALL)
    bound, *row.certificate = root.certificate()
    row.lower_bound, row.bound_seconds = incumbent.problem.real_bound(bound), clock.elapsed()
    root.dive(rest := _phase(clock, 1, SEARCH_SECONDS))
    solver.searcher(rest).run(rest)


def _sparse(solver: SparseSolver, kind: str, row: GapRow) -> None:
    incumbent, scaled, clock, options = solver.incumbent, solver.incumbent.problem, solver.clock, solver.options
    incumbent.offer(scaled.first)
    if not scaled.max_open:
        return
    search = RegionSearch(incumbent, solver.call.configuration, options)
    for _ in range(3):
        search.aim(search.sites, None)
        search.run(clock.share(0.1), sweeps=1)
    bound, began = SparseRelaxation(incumbent, search.sites, search.candidates), clock.elapsed()
    phase, scale = _phase(clock, 0.7, LONGEST_BOUND), scaled.units.scale
    while not (bound.steps and (phase.expired() or incumbent.closed() or bound.steps > _MOST_STEPS[kind])):
        bound.advance(min(100 + bound.steps // 3, bound.longest_round), phase, options.threads)
        numerators = [price * scale.denominator for price in bound.prices[np.argsort(scaled.source.clients)].tolist()]
        row.lower_bound, row.certificate = scaled.real_bound(bound.total), (numerators, scale.numerator, 0)
        row.bound_seconds = clock.elapsed() - began
        if bound.estimate - bound.total <= _ACCURACY[kind] * abs(bound.total):
            break
    search.aim(bound.rounded(np.random.default_rng(options.seed)), bound.promising(len(search.sites)))
    search.run(_phase(clock, 1, SEARCH_SECONDS))


_MEASURES: dict[type, Callable[..., None]] = {
    DenseSolver: _dense,
    CapacitatedSolver: _capacitated,
    SparseSolver: _sparse,
}


def measure_gaps(sources: Sequence[str], settings: GapSettings, pool: Pool) -> Iterator[tuple[int, GapRow]]:
    """Yield (position, row) as each finishes. An instance that fails gets a row with its error."""
    unreadable = []

    def tasks() -> Iterator[tuple[Any, tuple]]:
        for position, source in enumerate(sources):
            try:
                instance = with_changes(read(source, **settings.reading), settings.limits)
            except InputError as error:
                unreadable.append((position, GapRow(source, settings.bound, error=error)))
            else:
                yield (position, entry_for(instance)), (instance, settings)

    for (position, entry), row in pool.run(measure_gap, tasks(), keep_interrupted=True):
        if entry:
            row.best_known = entry.objective
            row.known_status = "proved by this project" if entry.proved_here else entry.published_status
        yield position, row
    yield from unreadable
