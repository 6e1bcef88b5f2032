"""The hybrid on a general linear model: solve the plant location problem in it, repair, then HiGHS."""

import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..bounds.certify import Certificate, certify
from ..bounds.lagrangian import Lagrangian
from ..bounds.reduction import fix_by_reduced_costs
from ..integer.build import integer_form
from ..integer.form import CLOSED
from ..milp.process import helper, warm_up
from ..milp.scaling import objective_unit
from ..problem.arrays import Array
from ..problem.errors import InfeasibleError, NoSolutionError
from ..problem.result import TOLERANCE, Progress, Result, figure
from ..runtime.clock import Clock
from ..solve import solve
from .embedding import Embedding

_FIRST_LOOK = 1.0  # seconds for the relaxation, where its optimum may not be the model's
_ROUNDING = 1e-15  # relative; all that an integer objective may lose by being held as a float
_LONGEST_REPAIR = 2.0  # seconds, where HiGHS gets the whole model afterwards


class Hybrid:
    """Holds the best feasible values and the best bound, for the model as a minimisation."""

    def __init__(
        self,
        embedding: Embedding,
        clock: Clock,
        seed: int,
        threads: int | None,
        gap: float = 0.0,
        tee: bool = False,
    ) -> None:
        self.embedding, self.clock, self.gap = embedding, clock, gap
        self._options: dict[str, Any] = {"seed": seed, "threads": threads}
        self._tee, self._said = tee, 0.0
        self.values: Array | None = None
        self.relaxed_values: Array | None = None  # the relaxation's best, feasible or not
        self.objective, self.bound = math.inf, -math.inf
        self.unbounded = False
        self.why_infeasible = "HiGHS proved that no solution meets the side constraints"
        self._result: Result | None = None
        self._certificate: Certificate | None = None
        self._has_sides = len(embedding.side_rows) > 0
        if self._has_sides:
            warm_up(with_pyomo=False)

    @property
    def closed(self) -> bool:
        """Solved to the gap, or proved infeasible."""
        if self.values is None:
            return self.bound == math.inf
        tolerance = _ROUNDING if self.embedding.instance.is_integer else TOLERANCE
        return self.objective - self.bound <= max(self.gap, tolerance) * abs(self.objective)

    def offer(self, values: Array) -> bool:
        objective = self.embedding.objective(values)
        if objective < self.objective and self.embedding.is_feasible(values):
            self.values, self.objective = values, objective
            return True
        return False

    def find_start(self, will_finish: bool = False) -> None:
        """Solve the relaxation for as long as its solution fits the model, and repair it if not."""
        clock = self.clock
        if self._has_sides or (self.gap and self.embedding.constant):
            self._relax(min(_FIRST_LOOK, clock.remaining() / 4))
        fits = self._result is None or self.values is not None
        if fits and not self.closed:
            self._relax(clock.remaining() * (0.6 if self._has_sides else 1))
        if self._result is not None and not self.closed and not clock.expired():
            assert self.relaxed_values is not None
            if not self.embedding.is_feasible(self.relaxed_values):
                self._repair(clock.phase(min(_LONGEST_REPAIR, clock.remaining() / 4)) if will_finish else clock)

    def finish(self) -> None:
        """Hand the whole model to HiGHS, less the sites that no better solution opens."""
        if self.closed or self.clock.expired():
            return
        closed = np.zeros(0, int)
        if self.values is not None and math.isfinite(self.embedding.constant):
            # Reduced costs bound every solution of the relaxation, so they hold under side constraints.
            # Dominance does not, and is not used.
            certificate = self._certified()
            form, sites = certificate.form, self.embedding.structure.sites
            cutoff = form.value_at_most(self.objective - self.embedding.constant + TOLERANCE * abs(self.objective)) + 2
            closed = form.sites[fix_by_reduced_costs(certificate, cutoff) == CLOSED]
            closed = closed[self.values[sites[closed]] == 0]
        self.say(f"HiGHS takes over, with {len(closed)} sites closed by reduced costs")
        self._run_highs(closed, self.clock, whole=True)

    def say(self, text: str) -> None:
        if self._tee:
            print(f"splp_hybrid {self.clock.elapsed():7.2f} s  {text}", flush=True)

    def _relax(self, seconds: float) -> None:
        embedding, last, gap = self.embedding, self._result, self.gap
        if gap and embedding.constant:  # the gap is asked of the model's objective, constant included
            gap = min(1.0, 0.99 * gap * abs(self.objective / last.objective)) if last and last.objective else 0.0
        try:
            result = solve(
                embedding.instance, time_limit=seconds, gap=gap, start=last.open_sites if last else None,
                on_progress=self._progress if self._tee else None, **self._options,
            )  # fmt: skip
        except InfeasibleError as error:
            self.bound, self.why_infeasible = math.inf, str(error)
            return
        except NoSolutionError:
            return
        self._result, self.relaxed_values = result, embedding.values(result.open_sites, result.assignment)
        accepted = self.offer(self.relaxed_values)
        if result.lower_bound is not None:
            self.bound = max(self.bound, result.lower_bound + embedding.constant)
            tight = math.isclose(self.objective - embedding.constant, result.objective, rel_tol=1e-12)
            if accepted and tight and result.status == "optimal":
                self.bound = self.objective
        self.say(f"plant location problem: {result.status}, {figure(result.objective)}, by {result.method}")

    def _progress(self, progress: Progress) -> None:
        if progress.seconds >= self._said + 2:
            self._said = progress.seconds
            best, bound = figure(progress.objective), figure(progress.lower_bound)
            print(
                f"splp_hybrid {progress.seconds:7.2f} s  {progress.phase}: best {best}, bound {bound}",
                flush=True,
            )

    def _certified(self) -> Certificate:
        if self._certificate is None:
            form = integer_form(self.embedding.instance)
            relaxation = Lagrangian(form, self.clock)
            relaxation.run(self.clock.phase(self.clock.remaining() / 10), lambda: relaxation.steps >= 500)
            self._certificate = certify(form, relaxation.u)
        return self._certificate

    def _repair(self, clock: Clock) -> None:
        """Solve the model over the relaxation's sites and ever more of the next most promising."""
        assert self._result is not None
        certificate = self._certified()
        ranked = certificate.form.sites[np.argsort(certificate.reduced, kind="stable")]
        spare = ranked[~np.isin(ranked, self._result.open_sites)]
        extra = 0
        while not (clock.expired() or self.closed):
            whole = extra >= len(spare)
            self._run_highs(spare[extra:], clock if whole else clock.phase(0.6 * clock.remaining()), whole)
            if whole:
                break
            extra = max(3, 2 * extra, len(self._result.open_sites) // 2)
        self.say(f"repair: {'no feasible start' if self.values is None else 'feasible start found'}")

    def _run_highs(self, closed: Array, clock: Clock, whole: bool) -> None:
        """``whole`` says that closing these sites loses no better solution, so bounds hold for the model."""
        model, structure = self.embedding.model, self.embedding.structure
        kept = np.ones(len(model.cost), bool)
        kept[structure.sites[closed]] = kept[structure.pairs[np.isin(structure.pair_site, closed)]] = False
        kept |= structure.lower > 0
        matrix = model.matrix[:, kept]
        rows = (np.diff(matrix.indptr) > 0) | (model.row_lower > 0) | (model.row_upper < 0)
        columns = {key: getattr(model, key)[kept] for key in ("cost", "lower", "upper", "integer")}
        unit = objective_unit(model.cost)
        columns["cost"] = columns["cost"] / unit
        part = replace(
            model,
            **columns,
            offset=model.offset / unit,
            matrix=matrix[rows],
            row_lower=model.row_lower[rows],
            row_upper=model.row_upper[rows],
        )
        start = None if self.values is None or self.values[~kept].any() else self.values[kept]
        options = {
            "mip_rel_gap": self.gap * 0.99,
            "mip_feasibility_tolerance": 1e-8,
            "output_flag": self._tee and whole,
            "time_limit": 0.9 * clock.remaining() if not whole else clock.remaining(),
        }

        def take_solution(found: Array) -> None:
            values = np.zeros(len(kept))
            values[kept] = np.where(part.integer, np.rint(found), found)
            self.offer(values)

        def take_bound(bound: float) -> None:
            if whole:
                self.bound = max(self.bound, min(bound * unit, self.objective))

        def take_status(status: str) -> None:
            if status == "kInfeasible" and self.values is None:
                take_bound(math.inf)
            self.unbounded |= status == "kUnbounded" or (status == "kUnboundedOrInfeasible" and whole)
            if whole and status == "kOptimal" and self.objective - self.bound <= 1e-7 * max(unit, abs(self.objective)):
                self.bound = self.objective  # the rest is the rounding of HiGHS's values

        handlers: dict[str, Callable[[Any], Any]] = {
            "solution": take_solution, "bound": take_bound, "status": take_status, "log": sys.stdout.write,
        }  # fmt: skip
        # A stage that overruns its own share is left to finish, as a new helper would cost more.
        for kind, payload in helper().run("solve_matrix", (part, start, options), self.clock, lambda: True):
            handlers[kind](payload)
