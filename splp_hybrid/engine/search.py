"""Independent CMCS chains on threads, reporting to the incumbent."""

import threading
from typing import Any

import numpy as np

from ..problem.arrays import Array
from ..problem.options import Options
from ..runtime.clock import Clock, Pace
from ..runtime.threads import in_parallel
from .cmcs.chain import ANY, transitions_of
from .cmcs.configuration import Configuration
from .gate.incumbent import Incumbent
from .protocols import Chains, Problem
from .scaled import ScaledInstance

_FIRST_TURN, _LONGEST_TURN = 1000, 16_000  # iterations of one configuration: all get an early turn, then fewer switches
_PATIENCE = 3  # times as long as the best solution took to find; it is then mostly optimal
_LEAST_SECONDS, _SECONDS_PER_PAIR = 0.002, 1e-7  # of a first search: about what the bound will take


class Search:
    """CMCS that can be paused and continued. Without a configuration, chains rotate through the portfolio."""

    def __init__(
        self,
        incumbent: Incumbent[Problem[Any]],
        chains: Chains[Any],
        configuration: Configuration | None,
        options: Options,
        start: Array | None = None,
    ) -> None:
        self._incumbent, threads = incumbent, options.threads
        self._configurations = configurations = chains.portfolio() if configuration is None else (configuration,)
        self.chains = [chains.chain(configurations[k % len(configurations)]) for k in range(threads)]
        for k, chain in enumerate(self.chains):
            rng = np.random.default_rng([options.seed, k])
            chain.restart(chains.start(rng) if start is None else start, int(rng.integers(2**63)))
            if chain.best_value < incumbent.value:
                incumbent.offer(chain.best_solution)
        incumbent.details["setup_seconds"] = incumbent.clock.elapsed()
        self._next_turn = [_FIRST_TURN if len(configurations) > 1 else ANY] * threads
        total = ANY if options.iterations is None else options.iterations
        self._budgets = [total // threads + (k < total % threads) for k in range(threads)]
        self._paces = [Pace(first=chains.first_steps) for _ in self.chains]

    @property
    def exhausted(self) -> bool:
        """Whether the iteration budget is spent."""
        return all(chain.iterations >= most for chain, most in zip(self.chains, self._budgets, strict=True))

    def run_until_stale(self, clock: Clock) -> None:
        """A first search, which ends once it has long found nothing better."""
        incumbent, began = self._incumbent, clock.elapsed()
        assert isinstance(incumbent.problem, ScaledInstance)
        shortest = _LEAST_SECONDS + _SECONDS_PER_PAIR * incumbent.problem.m * incumbent.problem.n
        while not (clock.expired() or incumbent.done() or self.exhausted):
            due = began + max(shortest, _PATIENCE * (incumbent.seconds_to_best - began)) - clock.elapsed()
            if due <= 0 and incumbent.iterations:  # on a busy machine, time can pass before any thread has run
                return
            self.run(clock.phase(max(due, shortest)))

    def polish(self, sites: Array, clock: Clock) -> None:
        """Continue the first chain from a promising solution."""
        if not self.exhausted:
            self.chains[0].restart(sites, None)
            self.run(clock)

    def run(self, clock: Clock, threads: int | None = None) -> None:
        incumbent, before = self._incumbent, self._incumbent.value
        in_parallel(lambda k, stop: self._run_chain(k, clock, stop), threads or len(self.chains))
        incumbent.iterations = sum(chain.iterations for chain in self.chains)
        if incumbent.value < before:
            incumbent.prefer(chain.best_solution for chain in self.chains)
        incumbent.details["transitions"] = transitions_of(chain.programs for chain in self.chains)

    def _run_chain(self, k: int, clock: Clock, stop: threading.Event) -> None:
        incumbent, chain, pace = self._incumbent, self.chains[k], self._paces[k]
        while not (stop.is_set() or incumbent.done() or clock.expired()):
            first, began = chain.iterations, clock.elapsed()
            if first == self._next_turn[k]:
                self._rotate(k)
            steps = min(pace.steps, min(self._budgets[k], self._next_turn[k]) - first)
            if steps <= 0:
                return
            improvements = chain.advance(steps, incumbent.good_enough())
            made, took = chain.iterations - first, clock.elapsed() - began
            if len(improvements) and chain.best_value < incumbent.value:
                moments = began + took * (improvements[:, 0] - first) / max(1, made)
                incumbent.note_improvements(zip(moments.tolist(), improvements[:-1, 1].tolist(), strict=False))
                incumbent.offer(chain.best_solution, float(moments[-1]))
            incumbent.iterations += made
            pace.update(made, took, clock.remaining())

    def _rotate(self, k: int) -> None:
        chain, configurations = self.chains[k], self._configurations
        chain.configure(configurations[(configurations.index(chain.configuration) + 1) % len(configurations)])
        self._next_turn[k] += min(chain.iterations, _LONGEST_TURN)
