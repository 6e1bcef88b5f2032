"""The best answer to a question so far, and the best bound, in the question's own terms."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from ..problem.arrays import Number
from ..problem.errors import NoSolutionError
from ..problem.instance import Instance
from ..problem.options import Options
from ..problem.result import Milestone, Progress, Result, proves, relative_gap
from ..runtime.clock import clock_for, interrupted


class Standing:
    """Sites are evaluated here, never taken on trust."""

    def __init__(self, instance: Instance, options: Options, on_progress: Callable[[Progress], None] | None) -> None:
        self.instance, self.options, self._on_progress = instance, options, on_progress
        self.clock, self._sign = clock_for(options), -1 if instance.question.maximises else 1
        self.fewest = instance.min_sites or 0
        self.most = instance.n_sites if instance.max_sites is None else instance.max_sites
        self.sites: list[int] | None = None
        self.value: Number = self._sign * math.inf
        self.bound: Number | None = None
        self._trace: list[Milestone] = []
        self._seconds_to_best = 0.0

    def offer(self, sites: Iterable[int]) -> None:
        instance = self.instance
        chosen = {*sites, *instance.forced_open} - set(instance.forced_closed)
        spare = np.setdiff1d(np.arange(instance.n_sites), [*chosen, *instance.forced_closed])
        chosen.update(spare[: max(0, self.fewest - len(chosen))].tolist())
        if len(chosen) <= self.most and self._sign * (value := instance.objective(chosen)) < self._sign * self.value:
            self.sites, self.value, self._seconds_to_best = sorted(map(int, chosen)), value, self.clock.elapsed()
            self._trace.append(Milestone(self._seconds_to_best, value, self.bound))

    def tighten(self, bound: Number) -> None:
        if self.bound is None or self._sign * bound > self._sign * self.bound:
            self.bound = bound
            self._trace.append(Milestone(self.clock.elapsed(), None if self.sites is None else self.value, bound))

    def go_on(self) -> bool:
        if self._on_progress:
            best = None if self.sites is None else self.value
            self._on_progress(Progress("highs", self.clock.elapsed(), best, self.bound, 0, 0, None))
        return self._stop_reason() is None

    def _stop_reason(self) -> str | None:
        sign, target, found = self._sign, self.options.target, self.sites is not None
        value, bound = sign * self.value, None if self.bound is None else sign * self.bound
        reasons = {
            "interrupted": interrupted(),
            "optimal": found and proves(value, bound),
            "target": target is not None and value <= sign * target,
            "gap": found and (relative_gap(value, bound) or math.inf) <= self.options.gap,
            "time_limit": self.clock.expired(),
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def result(self) -> Result:
        if self.sites is None:
            raise NoSolutionError("no feasible solution found in time; one may exist, so allow more", interrupted())
        bound = self.bound if self.bound is None or self._sign * self.bound < self._sign * self.value else self.value
        return Result(
            instance=self.instance,
            objective=self.value,
            lower_bound=bound if self._sign > 0 else None,
            upper_bound=bound if self._sign < 0 else None,
            open_sites=self.sites,
            assignment=self.instance.assign(self.sites).tolist(),
            method="highs",
            stop_reason=self._stop_reason() or "precision",
            seconds=self.clock.elapsed(),
            seconds_to_best=self._seconds_to_best,
            iterations=0,
            seed=self.options.seed,
            trace=self._trace,
        )
