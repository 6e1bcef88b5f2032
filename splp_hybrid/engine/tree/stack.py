"""The part of a worker that holds its subproblems, where that is a list in Python."""

from typing import NamedTuple

from ..protocols import Subproblem


class Origin(NamedTuple):
    """The branching that made a subproblem."""

    column: int
    up: bool
    distance: float  # by which it moved the column; 0 if that was whole already
    parent: float  # the bound before


class DepthFirst:
    full = False

    def __init__(self) -> None:
        self._stack: list[Subproblem] = []

    @property
    def size(self) -> int:
        return len(self._stack)

    def start(self, subproblem: Subproblem) -> None:
        self._stack = [subproblem]

    def piece(self) -> bytes | None:
        return None

    def give_away(self) -> Subproblem:
        return self._stack.pop(0)

    def drain(self) -> list[Subproblem]:
        subproblems, self._stack = self._stack, []
        return subproblems
