"""A slack model solved part by part, with rows generated as they are needed.

Leaving out a row is a relaxation, since its slack is never negative. At first only the rows in which the LP is in doubt
are modelled, and those fall into many small parts that only the limit on the number of sites joins.
"""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ...mip.entries import spans, starts_of
from ...problem.arrays import Array
from ...runtime.clock import Clock
from . import parameters as params
from .counts import best_together
from .diagram import Diagram, Part
from .slack import SlackModel


class Decomposition:
    """No solution has less slack than ``bound``."""

    def __init__(self, model: SlackModel, y: Array, rounds: int = 0) -> None:
        """``y`` holds the LP's openings of the model's sites. It begins as if rows had been added in ``rounds``."""
        self.model, self.rounds, self._y, self.bound = model, rounds, y, 0
        self.estimate: int | None = None  # of the least slack
        self.ended = self.too_wide = False  # it can do no more; and that is not because the model is solved
        shut = np.exp(model.sums(np.log(np.maximum(1 - y, params.RISK / 2))))
        doubtful = model.sums((np.abs(y - 0.5) < 0.5 - params.FRACTIONAL).astype(np.int64)) > 0
        self._modelled = np.where(model.weight < 0, shut > params.RISK, doubtful)
        self._modelled |= self._is_whole
        self._likely = model.sums(y) < params.LIKELY
        self._diagrams: dict[bytes, Diagram] = {}
        self._due: list[Diagram] = []  # for a sweep
        self._alone: Array | None = None  # the sites of no modelled row; None once there are more of those rows
        self._total = 0  # the sum of the parts' least slacks

    @property
    def largest_part(self) -> int:
        return max((len(each.part.sites) for each in self._diagrams.values()), default=0)

    @property
    def headway_due(self) -> float:
        """The share of the room that the bound should have gained by now, if the sweeps are to end in time."""
        widest = max(self._diagrams.values(), key=lambda each: each.sweeps, default=None)
        if widest is None:
            return 0.0
        return (widest.sweeps - params.QUICK_SWEEPS) * params.HEADWAY[widest.front > params.NOT_LOCAL]

    @property
    def _is_whole(self) -> bool:
        """Rounds take longer than one with every row if they go on and on, or if few rows are left out anyway."""
        endless = self.rounds > params.ROUNDS + len(self.model.sites) / params.SITES_PER_ROUND
        return endless or self._modelled.sum() > params.MOSTLY * len(self._modelled)

    def advance(self, room: int, clock: Clock) -> Array | None:
        """For solutions with less slack than ``room``. After each round of sweeps it returns the best sites."""
        alone = self._alone = self._split() if self._alone is None else self._alone
        while self._due and self._total < room:
            each = self._due[-1]
            others = self._total - each.least
            if each.widen(room - others, clock):
                self._total = others + self._due.pop().least
            if clock.expired():
                break
        self.bound = max(self.bound, min(self._total, room))
        if self._due or self._total >= room:
            return None
        model, diagrams, slack, sites = self.model, list(self._diagrams.values()), room, None
        if all(solutions := [each.solutions for each in diagrams]):
            of_counts = partial(model.count_slacks, room=room)
            slack, sites = best_together(solutions, alone, model.reduced[alone], of_counts, room)
            self.estimate = slack if slack < room else sum(min(s for s, _ in each.values()) for each in solutions)
        floors = [self._total - each.least + each.floor for each in diagrams]
        self.bound = max(self.bound, min([slack, *floors]))
        if sites is None or slack == room or not self._model_more(sites):
            doubtful = [each for each, floor in zip(diagrams, floors, strict=True) if floor < slack]
            narrowest = min((each.width for each in doubtful if each.width < each.widest), default=0)
            self._due = [each for each in doubtful if each.width == narrowest < each.widest]
            self.ended, self.too_wide = not self._due, bool(doubtful)
        return sites

    def _model_more(self, sites: Array) -> bool:
        """The rows that these sites have taken advantage of, and their neighbours. False if there are none."""
        model = self.model
        missed = model.is_slack(np.isin(np.arange(len(model.sites)), sites)) & ~self._modelled
        if not missed.any():
            return False
        self.rounds += 1
        missed |= self._is_whole
        for _ in range(0 if self._is_whole else params.RINGS):
            touched = np.zeros(len(model.sites), np.int64)
            touched[model.lists(np.flatnonzero(missed))[1]] = 1
            missed |= self._likely & (model.sums(touched) > 0)
        self._modelled |= missed
        self._alone = None
        return True

    def _split(self) -> Array:
        """Into connected parts; one that has not changed keeps its diagram. Returns the sites of none."""
        model, rows, m = self.model, np.flatnonzero(self._modelled), len(self.model.sites)
        starts, members = model.lists(rows)
        heads, lengths = members[starts[:-1]], np.diff(starts)
        graph = sparse.coo_array((np.ones(len(members), bool), (np.repeat(heads, lengths), members)), (m, m))
        label = connected_components(graph, directed=False)[1]
        by_part, sites = np.argsort(label[heads], kind="stable"), np.argsort(label, kind="stable")
        members, starts = np.argsort(sites)[members[spans(starts, by_part)[0]]], starts_of(lengths[by_part])
        rows, labels, diagrams, widths = rows[by_part], np.unique(label[heads]), {}, np.zeros(m, np.int64)
        for old in self._diagrams.values():
            widths[old.part.sites] = old.width // params.WIDTH_GROWTH
        ends = (each.searchsorted([labels, labels + 1]).T.tolist() for each in (label[heads][by_part], label[sites]))
        for (top, bottom), (left, right) in zip(*ends, strict=True):
            if (diagram := self._diagrams.get(key := rows[top:bottom].tobytes())) is None:
                own, weight = sites[left:right], model.weight[rows[top:bottom]]
                lists = starts[top : bottom + 1] - starts[top], members[starts[top] : starts[bottom]] - left
                diagram = Diagram(Part(own, model.reduced[own], self._y[own], *lists, weight), int(widths[own].max()))
            diagrams[key] = diagram
        self._diagrams, self._total = diagrams, sum(each.least for each in diagrams.values())
        # The small parts go first, since what they must lose prunes the large ones.
        self._due = sorted((each for each in diagrams.values() if not each.sweeps), key=lambda d: -len(d.part.sites))
        return np.flatnonzero(~np.isin(label, labels))
