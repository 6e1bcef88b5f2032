"""Shortening a first run. numba compiles one kernel at a time, so a second process takes some of them."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from subprocess import TimeoutExpired

from ...problem.instance import Instance
from ...runtime.children import Child, start_child, stop
from ...runtime.clock import Clock, interrupted, off_the_clock
from ...runtime.compiling import before_compiling
from ...runtime.kernel_cache import writable_folder
from ...runtime.threads import unless_stopped
from .parameters import NodeParameters
from .relaxation import Lagrangian
from .scaled import DenseInstance, scale_dense
from .tree import DenseWorkers

_PATIENCE = 10  # seconds to wait for the other process; whatever it has not finished is compiled here


@contextmanager
def compiling_alongside(scaled: DenseInstance, wanted: bool) -> Iterator[None]:
    """If the block has to compile, fill the disk cache with the bound's and the tree's kernels meanwhile."""
    children: list[Child] = []

    def start() -> None:
        if wanted and not children and writable_folder():
            with suppress(OSError):
                children.append(start_child(compile_proof_kernels, scaled.is_narrow))

    try:
        with before_compiling(start):
            yield
        if children:
            with off_the_clock(), suppress(TimeoutExpired):
                unless_stopped(lambda: children[0].wait(_PATIENCE), interrupted)
    finally:
        for child in children:
            stop(child)


def compile_proof_kernels(narrow: bool) -> None:
    """Set up a bound and a tree for a tiny problem with 16-bit or 64-bit costs."""
    cost = 10 if narrow else 10**9
    scaled = scale_dense(Instance([cost, cost + 1], [[0, cost], [cost, 0]]))
    DenseWorkers(scaled, math.inf if narrow else 0, Lagrangian(scaled, Clock()).u, NodeParameters()).worker()
