"""A proof by decision diagrams, from the multipliers of an LP that is nearly solved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...problem.arrays import Array
from ...runtime.clock import Clock
from ..gate.incumbent import Incumbent
from ..scaled import ScaledInstance
from . import parameters as params
from .decomposition import Decomposition
from .slack import SlackModel

DIAGRAMS = "the decision diagrams"
_MOST_ROOM = 2**59  # so that a few slacks can be added up


class DiagramProof:
    """It looks only for solutions within ``room`` of the LP's ``bound``, and further once it has ruled those out.

    ``model_below`` is given a cutoff, and returns a relaxation that holds every solution below that.
    """

    def __init__(
        self,
        incumbent: Incumbent[ScaledInstance[Any]],
        model_below: Callable[[int], SlackModel],
        y: Array,
        bound: int,
        room: int,
    ) -> None:
        self._incumbent, self._model_below, self._y, self._bound = incumbent, model_below, y, bound
        self.room, self._rounds, self._ruled_out = min(room, _MOST_ROOM), 0, 0
        self._parts: Decomposition | None = None
        self.ended = self.too_wide = False  # it can do no more; and that is not because the relaxation is solved

    def advance(self, clock: Clock) -> Array | None:
        """It may return sites, which have been offered and may be worth mending."""
        incumbent, bound, sites = self._incumbent, self._bound, None
        incumbent.phase, room = "diagram", min(self.room, incumbent.cutoff - bound)
        if self._parts is None:
            model, self.room = self._model_below(bound + room), room
            self._parts = Decomposition(model, self._y[model.sites], self._rounds)
        parts, model = self._parts, self._parts.model
        if model.bound < bound + room and (chosen := parts.advance(bound + room - model.bound, clock)) is not None:
            incumbent.offer(sites := np.union1d(model.sure, model.sites[chosen]))
        incumbent.raise_bound(proved := min(bound + room, model.bound + parts.bound), DIAGRAMS)
        self._rounds = parts.rounds
        if proved == bound + room and room < _MOST_ROOM:
            growth = params.NEAR_GROWTH if parts.estimate and parts.largest_part > params.LARGE_PART else params.GROWTH
            self._parts, self._ruled_out, self.room = None, room, min(int(growth * room) + 1, _MOST_ROOM)
        elif parts.ended or proved == bound + room:
            self.ended, self.too_wide = True, parts.too_wide
        elif proved - bound < parts.headway_due * room:
            self.ended = self.too_wide = True
        elif parts.largest_part > params.LARGE_PART:
            self._narrow(parts)
        return sites

    def _narrow(self, parts: Decomposition) -> None:
        """A large part repays a new start with less room, since far fewer sites and rows are then left."""
        incumbent = self._incumbent
        wanted = incumbent.cutoff - self._bound
        if parts.estimate is not None:
            likely = max(parts.model.bound + parts.estimate - self._bound, self._ruled_out)
            wanted = min(wanted, int(params.NEAR_GROWTH * likely) + incumbent.problem.objective_step)
        if wanted < params.RESTART * self.room:
            self._parts, self.room = None, wanted
