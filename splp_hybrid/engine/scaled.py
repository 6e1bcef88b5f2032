"""A scaled instance: the user's, in integers, with no cost rounded up. So its bounds are bounds on the user's."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..problem.arrays import Array, Number
from ..problem.errors import InfeasibleError, listing
from ..problem.instance import Instance
from ..problem.result import TOLERANCE
from .protocols import Checked, S, SiteProblem

FREE, OPEN, CLOSED = 0, 1, 2  # a site's status in a part of the search space
NO_SOLUTION = 2**62  # above every value, and every bound of a part that has a solution
LEAST = -(2**61)  # below every value, and far enough from the end of 64 bits for the kernels
HUGE = 2**61  # stands for a forbidden pair, and for any cost too large to matter
_MAX_DECIMALS = 9
_OF_THE_GAP = 1 - 1e-6  # is used, so that rounding cannot take a result past the gap that was asked for


@dataclass(frozen=True)
class Units:
    """``scale`` units make one unit of cost. Unless ``exact``, conversion rounds down."""

    scale: Fraction
    exact: bool
    decimal: bool  # the costs were floats

    def convert(self, costs: Array) -> Array:
        if costs.dtype.kind == "i":
            return np.minimum(costs >> min(63, self.scale.denominator.bit_length() - 1), HUGE)
        scaled = np.clip(costs, -HUGE / float(self.scale), HUGE / float(self.scale)) * float(self.scale)
        return np.minimum((np.rint(scaled) if self.exact else np.floor(scaled)).astype(np.int64), HUGE)


@dataclass(frozen=True, eq=False, kw_only=True)
class ScaledInstance(SiteProblem[S]):
    """Open between ``min_open`` and ``max_open`` of ``m`` sites for ``n`` clients."""

    opening: Array  # int64, per site
    min_open: int
    max_open: int
    offset: Fraction  # the real cost that value 0 stands for
    units: Units
    infeasible_from: int  # no solution reaches this value
    objective_step: int = 1  # every solution's value is a multiple of this

    @property
    def m(self) -> int:
        return len(self.opening)

    @property
    @abstractmethod
    def n(self) -> int: ...

    @property
    @abstractmethod
    def fingerprint(self) -> str:
        """Identifies the problem, whatever its name or file. Stored checkpoints and journals hold it."""

    def to_stored(self, solution: Any) -> list:
        """For a checkpoint. The default is for an array of open sites."""
        return solution.tolist()

    def from_stored(self, stored: list) -> Any:
        return np.unique(np.arange(self.m)[stored])

    def real(self, value: Number | Fraction) -> Fraction:
        return Fraction(value) / self.units.scale + self.offset

    def real_bound(self, value: int | Fraction) -> Number:
        exact = self.real(value)
        if exact.denominator == 1 and not self.units.decimal:
            return int(exact)
        nearest = float(exact)
        return nearest if nearest <= exact else math.nextafter(nearest, -math.inf)

    def value_at_most(self, cost: Number) -> int:
        """The largest value that does not exceed a real cost, read as the decimal it prints as."""
        return math.floor((Fraction(str(cost)) - self.offset) * self.units.scale)

    def worst_value(self) -> int:
        return self.infeasible_from

    def is_exact(self) -> bool:
        return self.units.exact

    def target_value(self, cost: Number) -> int:
        return min(max(-NO_SOLUTION, min(2**60, self.value_at_most(cost))), self.infeasible_from - 1)

    def rounded_up(self, bound: int) -> int:
        return -(-int(bound) // self.objective_step) * self.objective_step

    def cutoff(self, value: int, gap: float) -> int:
        # Integers have no ties to within a tolerance, but rounded decimals do.
        share = Fraction(max(gap * _OF_THE_GAP, TOLERANCE / 2 if self.units.decimal and not self.units.exact else 0))
        if share and value < self.infeasible_from:
            steps = math.floor(share * abs(self.real(value)) * self.units.scale / self.objective_step)
            value = max(LEAST, value - steps * self.objective_step)
        return value - (self.objective_step - 1)

    def costed(self, solution: S, objective: Number, served_by: Array | None = None) -> Checked[S]:
        """For a solution that was checked and costed on the user's own numbers."""
        step, scale = self.objective_step, self.units.scale
        exact = (Fraction(objective) - self.offset) * scale
        value = round(exact / step) * step if self.units.exact else math.ceil(exact)
        rounding = 0 if isinstance(objective, int) else 1 + math.floor(Fraction(TOLERANCE * abs(objective)) * scale)
        return Checked(solution, max(LEAST, min(value, self.infeasible_from - 1)), objective, rounding, served_by)


def digest(rules: tuple, *arrays: Array) -> str:
    found = hashlib.sha256(repr(rules).encode() if rules else b"")
    for array in arrays:
        found.update(array.astype("<i8").tobytes())
    return found.hexdigest()


def site_limits(instance: Instance) -> tuple[int, int]:
    """The fewest and the most sites that may open. Raises InfeasibleError if no number will do."""
    usable = instance.n_sites - len(instance.forced_closed)
    needs_one = bool(instance.must_serve.any())
    fewest = max(int(needs_one), instance.min_sites or 0)
    most = usable if instance.max_sites is None else instance.max_sites
    if needs_one and not usable:
        raise InfeasibleError("every site is forced closed, so no client can be served")
    if fewest > usable:
        raise InfeasibleError(f"at least {fewest} sites must open, but only {usable} are available")
    if most < len(instance.forced_open):
        raise InfeasibleError(f"at most {most} sites may open, but {len(instance.forced_open)} must be open")
    if most < fewest:
        raise InfeasibleError(f"at most {most} sites may open, but at least {fewest} must")
    return fewest, min(most, usable)


def check_reached(instance: Instance, reached: Array, how: str = "") -> None:
    """Raises InfeasibleError unless it holds for every client."""
    if len(stranded := np.flatnonzero(~reached)):
        names = listing((instance.client_labels[j] for j in stranded.tolist()), most=20)
        raise InfeasibleError(f"no available site can serve {len(stranded)} of the clients{how}: {names}")


def decimal_places(blocks: Iterable[Array]) -> int | None:
    """The fewest decimal places that spell every number, if there are few."""
    digits = 0
    for block in blocks:
        while True:
            scaled = block * 10.0**digits
            if ((np.rint(scaled) / 10.0**digits == block) | (np.abs(scaled) > 2.0**51)).all():
                break
            digits += 1
            if digits > _MAX_DECIMALS:
                return None
    return digits
