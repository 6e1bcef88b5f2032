"""CMCS chains on a covering problem."""

import numpy as np

from ...engine.cmcs.chain import ANY, Configured
from ...engine.cmcs.configuration import Configuration
from ...engine.scaled import NO_SOLUTION
from ...problem.arrays import Array
from ...runtime.build import CHECKED
from .kernels.components import run
from .kernels.state import Tables, new_state
from .scaled import CoveringInstance

# docs/algorithms.md says how the generator chose these, or failed to beat them.
UNICOST = Configuration(["cover-exchange"], [[1]], [[1]], "unicost")
WEIGHTED = Configuration(["cover-open", "cover-exchange"], [[1, 0], [1, 1]], [[7, 1], [1, 0]], "weighted")
ANNEALED = Configuration(["anneal-32", "anneal-64"], [[5, 1], [1, 0]], [[5, 1], [1, 0]], "annealed")
_AS_GIVEN, _THEN_GREEDY = 1, 2


class CoveringChain(Configured):
    def __init__(self, tables: Tables, configuration: Configuration) -> None:
        self.tables, self._rng, self.iterations = tables, np.zeros(1, np.uint64), 0
        self.state = new_state(tables, tables.penalty * 0, self._rng)
        super().__init__(configuration)
        self._run = run.prepare(tables, self.state, self.program, 0, 0)

    def configure(self, configuration: Configuration) -> None:
        super().configure(configuration)
        self.state.counters.component = 0

    def restart(self, sites: Array, seed: int | None, weight: Array | None = None, budget: int | None = None) -> None:
        """Without a budget it first adds sites greedily."""
        tables = self.tables
        self._rng[0] = self._rng[0] if seed is None else seed
        first = np.ones(len(tables.penalty), np.int64) if tables.weighting else tables.penalty
        state = self.state = new_state(tables, first if weight is None else weight, self._rng)
        counters, state.best[sites] = state.counters, 1
        counters.iteration = counters.best_at = self.iterations
        counters.pending, counters.budget = (_THEN_GREEDY, ANY) if budget is None else (_AS_GIVEN, budget)
        counters.best = NO_SOLUTION if budget is None else budget + 1
        self.advance(0, -NO_SOLUTION if budget is None else budget)

    def advance(self, iterations: int, target: int = -NO_SOLUTION) -> Array:
        rows = self._run(self.tables, self.state, self.program, iterations, target)
        self.iterations = int(self.state.counters.iteration)
        if CHECKED:
            self.check_state()
        return self.program.trace[:rows].copy()

    def check_state(self) -> None:
        """Against one that is worked out afresh."""
        state, (starts, site), is_open = self.state, self.tables.sites, self.state.is_open > 0
        client = np.repeat(np.arange(len(state.covers)), np.diff(starts))
        count, score = np.bincount(client[is_open[site]], minlength=len(state.covers)), np.zeros(len(is_open), np.int64)
        np.add.at(score, site, state.weight[client] * (count[client] == is_open[site]))
        pairs = (
            (state.covers, count),
            (state.score[:-1], score),
            (np.sort(state.opened[: state.counters.count]), np.flatnonzero(is_open)),
            (np.sort(state.missing[: state.counters.missed]), np.flatnonzero(count == 0)),
            (
                (state.counters.spent, state.counters.lacking),
                (self.tables.opening @ is_open, state.weight @ (count == 0)),
            ),
        )
        assert all(np.array_equal(*each) for each in pairs), "the search state has drifted"

    @property
    def best_value(self) -> int:
        return int(self.state.counters.best)

    @property
    def best_solution(self) -> Array | None:
        return np.flatnonzero(self.state.best) if self.best_value < NO_SOLUTION else None


class CoveringChains:
    first_steps = 1

    def __init__(self, scaled: CoveringInstance) -> None:
        self._scaled = scaled

    def portfolio(self) -> tuple[Configuration, ...]:
        if not self._scaled.tables.weighting:
            return (ANNEALED,)
        return (UNICOST if self._scaled.is_unicost else WEIGHTED,)

    def chain(self, configuration: Configuration) -> CoveringChain:
        return CoveringChain(self._scaled.tables, configuration)

    def start(self, rng: np.random.Generator) -> Array:
        return np.zeros(0, np.int64)
