"""What a solver provides. The engine knows it only through these, and through ``Solver`` in ``solver.py``.

``S`` is the type of the solver's solutions.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from ..problem.arrays import Array, Number
from ..problem.instance import Instance
from ..runtime.clock import Clock
from .cmcs.configuration import Configuration

if TYPE_CHECKING:  # it needs numba, which the general solver does without
    from .cmcs.chain import Program

S = TypeVar("S")
S_co = TypeVar("S_co", covariant=True)
Value = Any  # an objective value in a problem's own units: an int in a scaled instance, and else an int or a float


class Checked(NamedTuple, Generic[S]):
    """A solution that has passed its problem's check."""

    solution: S
    value: Value
    objective: Number = math.inf  # on the user's own numbers, where the value is rounded from that
    rounding: Number = 0  # by how much a true bound may pass the value
    served_by: Array | None = None  # each client's site, where the check has found that


class Problem(Protocol[S]):
    """A minimisation, as its incumbent needs to know it. The defaults suit one that is in the user's units."""

    @abstractmethod
    def check(self, solution: S) -> Checked[S] | None:
        """None if it breaks a rule."""

    def worst_value(self) -> Value:
        """No solution reaches this, so a bound that does proves infeasibility."""
        return math.inf

    def cutoff(self, value: Value, gap: float) -> Value:
        """Beside a solution of this value, those from which value on are not worth finding."""
        return value

    def rounded_up(self, bound: Value) -> Value:
        """The least value that a solution can have, of those that a lower bound allows."""
        return bound

    def real_bound(self, value: Value) -> Number:
        """In the user's units, never rounded up."""
        return value

    def target_value(self, cost: Number) -> Value:
        return cost


class SiteProblem(Problem[S], Protocol):
    """One whose solutions are plans for an ``Instance``."""

    @abstractmethod
    def plan(self, instance: Instance, best: Checked[S]) -> dict[str, Any]:
        """Fields of a result: the objective, the open sites and who serves whom."""

    def is_exact(self) -> bool:
        """Whether a bound that equals a solution's value equals its objective too."""
        return True


class Chain(Protocol[S_co]):
    """One thread's CMCS. Its course does not depend on how many iterations it is asked for at a time."""

    configuration: Configuration
    programs: dict[Configuration, "Program"]

    @property
    def iterations(self) -> int: ...

    @property
    def best_value(self) -> Value: ...

    @property
    def best_solution(self) -> S_co | None: ...

    def configure(self, configuration: Configuration) -> None:
        """Go on from the current solution with the first component of another configuration."""

    def restart(self, sites: Array, seed: int | None) -> None:
        """Forget the best solution and go to these sites. Without a seed, its random numbers go on."""

    def advance(self, iterations: int, target: int = ...) -> Array:
        """Run up to this many iterations. Returns a row of (iteration, value) per new best."""


class Chains(Protocol[S_co]):
    """Makes the chains of one problem, which share its tables."""

    @property
    def first_steps(self) -> int:
        """Iterations that are sure to be quick."""

    def portfolio(self) -> Sequence[Configuration]:
        """The configurations that each chain takes in turn when the user names none."""

    def chain(self, configuration: Configuration) -> Chain[S_co]: ...

    def start(self, rng: np.random.Generator) -> Array: ...


class Searcher(Protocol):
    def run(self, clock: Clock) -> None:
        """Look for better solutions, and offer them. It goes on where it has stopped."""


class Root(Protocol[S_co]):
    """The relaxation of the whole problem, solved a round of steps at a time."""

    @property
    def converged(self) -> bool: ...

    def advance(self, clock: Clock) -> int:
        """One round. Returns a bound, computed exactly."""

    def rounded(self) -> S_co | None:
        """A solution that the last round suggests."""


class Subproblem(NamedTuple):
    """A part of the search space. With the scaled instance it can be solved anywhere."""

    status: Array  # per site: FREE, OPEN or CLOSED; in a linear model, the bounds that have changed
    multipliers: Any  # where its relaxation starts
    bound: Value
    allowed: Array | None = None  # where branching has ruled out pairs: per site, a bit for each client
    origin: Any = None  # what a worker notes about the branching that made it, to learn from


class Worker(Protocol[S_co]):
    """One thread's depth-first search."""

    @property
    def size(self) -> int:
        """How many open subproblems it holds."""

    @property
    def full(self) -> bool:
        """It cannot go on until it has given a subproblem away."""

    @property
    def nodes(self) -> int: ...

    @property
    def floor(self) -> Value:
        """The least bound of a leaf that it had to drop unsettled, which only rounding can bring about."""

    def start(self, subproblem: Subproblem) -> None: ...

    def explore(self, cutoff: Value, nodes: int) -> S_co | None:
        """Search on for up to this many nodes. Returns a solution that may be below the cutoff, or None."""

    def piece(self) -> bytes | None:
        """The steps of the last ``explore`` for a certificate, if it keeps any."""

    def give_away(self) -> Subproblem:
        """Remove the shallowest subproblem, which is likely the largest."""

    def drain(self) -> list[Subproblem]:
        """Remove every subproblem; the deepest comes last."""


class Workers(Protocol[S]):
    """Makes the workers of one tree. It is a dataclass, so that a copy without cached tables can go to a cluster."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @property
    def scaled(self) -> Problem[S]: ...

    @property
    def widest(self) -> int:
        """While fewer subproblems than this are open, the tree keeps returning to the one with the least bound."""

    def worker(self) -> Worker[S]: ...
