"""Compilation with numba: on first use, announced, cached, and off the clock."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numba
import numpy as np

from .build import CHECKED
from .clock import interrupted, loading_code, off_the_clock
from .compiling import about_to_compile
from .kernel_cache import store, stored, writable_folder
from .numba_internals import Signature, file_name, load, part_of_a_kernel, serialised, without_reference_counts
from .threads import unless_stopped

log = logging.getLogger("splp_hybrid")
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. To the type checker every machine integer is a plain int.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "boundscheck": CHECKED, **without_reference_counts()}
_STEP_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, **part_of_a_kernel(optimised=False), **_OPTIONS}
_SAFE_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_COMPILING = "Compiling for this machine, which takes up to 15 s. "
_COMPILING_FOR_GOOD = _COMPILING + "Later runs reuse it; `splp-hybrid compile` does it ahead."
_COMPILING_FOR_ONCE = _COMPILING + "Set NUMBA_CACHE_DIR to a writable folder to keep the result."


def inlined(function: Function) -> Function:
    """Compile a step of a kernel. It can be called from compiled code only."""
    return numba.njit(**_STEP_OPTIONS)(function)


def called(function: Function) -> Function:
    """Like ``inlined``, for a long step that is used in several places and would be slow to compile in each."""
    return numba.njit(no_cpython_wrapper=True, **part_of_a_kernel(optimised=True), **_OPTIONS)(function)


def approximate(function: Function) -> Function:
    """Like ``inlined``, and floats may be regrouped. Only for values that no proof rests on."""
    return numba.njit(fastmath=_SAFE_FAST_MATH, **_STEP_OPTIONS)(function)


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """numba makes millions of objects, and looking through them again and again takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Kernel:
    """A compiled function that Python calls. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)

    def prepare(self, *arguments: Any) -> Callable[..., Any]:
        """The machine code for arguments of exactly these types, which it does not check again.

        Raises Abandoned if Ctrl-C comes while it compiles.
        """
        signature = tuple(numba.typeof(argument) for argument in arguments)
        if signature not in self.dispatcher.overloads and not self._load(signature):
            about_to_compile()
            log.info(_COMPILING_FOR_GOOD if writable_folder() else _COMPILING_FOR_ONCE)
            with off_the_clock():
                unless_stopped(lambda: self._compile(signature), interrupted)
        return self.dispatcher.overloads[signature].entry_point

    def _load(self, signature: Signature) -> bool:
        if not (paths := stored(file_name(self.dispatcher, signature))):
            return False
        with loading_code():  # it waits for its turn while another thread compiles
            return unless_stopped(lambda: any(load(self.dispatcher, signature, path) for path in paths), interrupted)

    def _compile(self, signature: Signature) -> None:
        with _without_garbage_collection():
            self.dispatcher.compile(signature)
        if code := serialised(self.dispatcher, signature):
            store(file_name(self.dispatcher, signature), code)
