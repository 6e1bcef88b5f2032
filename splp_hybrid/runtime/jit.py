"""Compilation with numba: on first use, announced, cached, and off the clock."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar

import numba
import numpy as np

from .build import CHECKED
from .clock import interrupted, loading_code, off_the_clock
from .numba_internals import attach_cache, deferred_optimisation, without_reference_counts
from .threads import unless_stopped

log = logging.getLogger("splp_hybrid")
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. To the type checker every machine integer is a plain int.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": CHECKED, **without_reference_counts()}
_STEP_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, **deferred_optimisation(), **_OPTIONS}
_SAFE_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def inlined(function: Function) -> Function:
    """Compile a step of a kernel. It can be called from compiled code only."""
    return numba.njit(**_STEP_OPTIONS)(function)


def called(function: Function) -> Function:
    """Like ``inlined``, for a long step that is used in several places and would be slow to compile in each."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def approximate(function: Function) -> Function:
    """Like ``inlined``, and floats may be regrouped. Only for values that no proof rests on."""
    return numba.njit(fastmath=_SAFE_FAST_MATH, **_STEP_OPTIONS)(function)


_on_miss: list[Callable[[], None]] = []


@contextmanager
def on_cache_miss(action: Callable[[], None]) -> Iterator[None]:
    """Call ``action`` once if, within the block, a kernel is about to be compiled into the disk cache."""
    _on_miss.append(action)
    try:
        yield
    finally:
        with suppress(ValueError):
            _on_miss.remove(action)


class NotCompiled(Exception):
    """A kernel is not in the disk cache, and this thread would rather not wait for it."""


_impatient = ContextVar("impatient", default=False)
_pauses: ContextVar[ExitStack | None] = ContextVar("pauses", default=None)  # of the kernel that is being prepared


@contextmanager
def without_compiling() -> Iterator[None]:
    token = _impatient.set(True)
    try:
        yield
    finally:
        _impatient.reset(token)


def _announce() -> None:
    if _impatient.get():
        raise NotCompiled
    if (pauses := _pauses.get()) is not None and not interrupted():
        pauses.enter_context(off_the_clock())
    log.info(
        "Compiling for this machine, which takes 10 to 20 s. Later runs reuse it; `splp-hybrid compile` does it ahead."
    )
    while _on_miss:
        _on_miss.pop()()


class Kernel:
    """A compiled function that Python calls. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        self._cached = attach_cache(self.dispatcher, _announce)

    def prepare(self, *arguments: Any) -> Callable[..., Any]:
        """The machine code for arguments of exactly these types, which it does not check again.

        Raises Abandoned if Ctrl-C comes while it compiles.
        """
        signature = tuple(numba.typeof(argument) for argument in arguments)
        if signature in self.dispatcher.overloads:
            return self.dispatcher.overloads[signature].entry_point
        if not self._cached:
            log.info("Compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the result.")
        with ExitStack() as pauses:
            pauses.enter_context(loading_code() if self._cached else off_the_clock())
            pauses.callback(_pauses.reset, _pauses.set(pauses))
            return unless_stopped(lambda: self.dispatcher.compile(signature), interrupted)
