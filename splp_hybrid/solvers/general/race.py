"""What the routes that race on a general linear model share: the model, its gate, and the log."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...engine.gate.linear import LinearGate
from ...engine.protocols import Checked
from ...mip.model import MatrixModel
from ...mip.scaling import scaled
from ...mip.tightening import tightened
from ...problem.arrays import Array, tidied
from ...problem.result import figure
from ...runtime.clock import Clock

START = "the start"  # the route of a solution that the user gave
_NOISE = 1e-9  # in scaled units; a solver's value this close to 0 most likely is 0
_NEARLY_WHOLE = 1e-12  # likewise, relative to another whole number in the user's units


@dataclass(frozen=True)
class Settings:
    gap: float = 0.0
    absolute_gap: float = 0.0
    seed: int = 0
    threads: int | None = None
    highs: dict[str, Any] = field(default_factory=dict)  # HiGHS's own options
    write: Callable[[str], Any] | None = None  # takes the log
    target: float = -math.inf
    scheduler: str | None = None  # of a Dask cluster, for the tree
    step: float = 0.0  # of the objective, if that is whole at an optimum though continuous columns have costs


class Race:
    """The routes work on ``model``, which is the user's minimisation tightened and scaled: multiply by ``units``.

    What they find goes to ``gate``, which knows only the user's own model.
    """

    def __init__(
        self, model: MatrixModel, clock: Clock, settings: Settings, sense: int = 1,
        confirm: Callable[[Array], bool] | None = None,
    ) -> None:  # fmt: skip
        """``sense`` is -1 if the user maximises, which only the log shows.

        Where the model stands for another problem, a new best solution counts only if that can ``confirm`` it.
        """
        self.gate, self.sense, self._confirm = LinearGate(model), sense, confirm
        self.nodes = self.iterations = 0  # of our own tree and search
        self.model, self.units, self.row_units = scaled(tightened(model))
        self.clock, self.settings = clock, settings
        self.values: Array | None = None  # the incumbent, in the routes' units
        self.found_by = ""
        self.attempt: Array | None = None  # a relaxation's rounded values, for when no solution is found
        self.duals: tuple[Array, Array] | None = None  # of rows and columns, for a model without integers
        self.why_infeasible = "no solution meets the constraints"
        self._routes: dict[Hashable, str] = {}
        self._open = True

    @property
    def objective(self) -> float:
        return self.gate.incumbent.value

    @property
    def bound(self) -> float:
        return self.gate.reported_bound()

    @property
    def proved_by(self) -> str:
        """The route that solved the model to the gap, or proved it infeasible."""
        source = self.gate.closed_by(self.settings.gap, self.settings.absolute_gap)
        return "" if source is None else self._routes.get(source, "inspection")

    @property
    def route(self) -> str:
        found, proved = self.found_by, self.proved_by
        if proved:
            return f"solved by {proved}" if found in ("", proved) else f"found by {found}, proved by {proved}"
        return f"found by {found}" if found else "no solution found"

    def bound_by(self, route: str) -> float:
        with self.gate.incumbent.lock:
            claims = self.gate.incumbent.claims.items()
            return max((bound for source, bound in claims if self._routes.get(source) == route), default=-math.inf)

    def figures(self, bound: float | None) -> str:
        return f"objective {figure(self.sense * self.objective)}, bound {figure(bound and self.sense * bound)}"

    @property
    def closed(self) -> bool:
        return bool(self.proved_by)

    @property
    def done(self) -> bool:
        return self.closed or self.objective <= self.settings.target or not self._open

    @property
    def over(self) -> bool:
        return self.done or self.clock.expired()

    def seal(self) -> None:
        """From here on, a route that has not yet noticed the end changes nothing."""
        with self.gate.incumbent.lock:
            self._open = False

    def say(self, text: str) -> None:
        self.log(f"splp_hybrid {self.clock.elapsed():7.2f} s  {text}\n")

    def log(self, text: str) -> None:
        if self.settings.write and self._open:
            self.settings.write(text)

    def offer(self, values: Array, route: str) -> float | None:
        """Returns the objective if the values, moved onto their bounds and integers, pass the gate."""
        given = values * self.units
        clean = tidied(np.where(np.abs(values) <= _NOISE, 0, given), _NEARLY_WHOLE)
        for candidate in (clean, given) if (clean != given).any() else (given,):
            if (checked := self.gate.problem.check(candidate)) is not None and self.enter(checked, route):
                return checked.value
        return None

    def enter(self, checked: Checked[Array], route: str) -> bool:
        """What the gate's own check has returned. False if it is refused."""
        with self.gate.incumbent.lock:
            if self._confirm and self._open and checked.value < self.objective and not self._confirm(checked.solution):
                return False
            if self._open and self.gate.enter(checked):
                self.values, self.found_by = checked.solution / self.units, route
            return True

    def raise_bound(self, bound: float, route: str, noise: float = 0.0, source: Hashable = None) -> None:
        """``bound`` must come from a relaxation. Its source is the route, unless the route has several."""
        with self.gate.incumbent.lock:
            if self._open:
                self._routes[source or route] = route
                self.gate.claim(bound, source or route, noise)
