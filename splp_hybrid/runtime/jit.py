"""Compilation with numba: on first use, announced, cached, and off the clock."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from .clock import interrupted, off_the_clock
from .threads import unless_stopped

log = logging.getLogger("splp_hybrid")
Function = TypeVar("Function", bound=Callable[..., Any])

# Casts for kernels. To the type checker every machine integer is a plain int.
int64: Callable[[Any], int] = np.int64  # type: ignore[assignment]
uint32: Callable[[Any], int] = np.uint32  # type: ignore[assignment]

# Kernels allocate nothing, so they can do without reference counts, which would dominate short calls.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_SAFE_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


class _StepCompiler(Compiler):
    """Leaves a step's optimisation to the kernel it ends up in, not repeating it at each level."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self.state.targetctx.codegen().create_library("step")
        self.state.library._optimize_final_module = lambda: None


_STEP_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, "pipeline_class": _StepCompiler, **_OPTIONS}


def inlined(function: Function) -> Function:
    """Compile a step of a kernel. It can be called from compiled code only."""
    return numba.njit(**_STEP_OPTIONS)(function)


def approximate(function: Function) -> Function:
    """Like ``inlined``, and floats may be regrouped. Only for values that no proof rests on."""
    return numba.njit(fastmath=_SAFE_FAST_MATH, **_STEP_OPTIONS)(function)


@cache
def _sources_digest() -> str:
    """numba watches only the file of the outermost function, but a kernel spans several."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].glob("*/*.py")):
        source = path.read_bytes()
        if any(mark in source for mark in (b"@inlined", b"@approximate", b"llvmlite", b"@Kernel")):
            digest.update(source)
    return digest.hexdigest()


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


class _Cache(FunctionCache):
    """A disk cache that notices every kernel source, and whose failures cost only time."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _sources_digest())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # numba would first import all of its compiler, and SciPy. Loading needs only its runtime.
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
        except Exception:  # a damaged cache file can fail in any way while it is unpickled
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            log.info("Compiling for this machine, which takes about 15 s. Later runs reuse it.")
            while _on_miss:
                _on_miss.pop()()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        # numba numbers its files, and indexes one before writing it. After a failed write, or a race between
        # two processes, the index could then lead to code for other types, which nothing would check.
        key = hashlib.sha256(repr((self._index_key(sig, data.codegen), numba.__version__)).encode()).hexdigest()
        self._cache_file._data_name_pattern = f"{self._impl.filename_base}.{key[:16]}.{{number:d}}.nbc"
        with suppress(OSError):
            super().save_overload(sig, data)


class Kernel:
    """A compiled function that Python calls. It releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
        self._cached = True
        try:
            self.dispatcher._cache = _Cache(function)
        except RuntimeError:  # neither the package folder nor the user's cache folder is writable
            self._cached = False

    def prepare(self, *arguments: Any) -> Callable[..., Any]:
        """The machine code for arguments of exactly these types, which it does not check again.

        Raises Abandoned if Ctrl-C comes while it compiles.
        """
        signature = tuple(numba.typeof(argument) for argument in arguments)
        if signature in self.dispatcher.overloads:
            return self.dispatcher.overloads[signature].entry_point
        if not self._cached:
            log.info("Compiling. Set NUMBA_CACHE_DIR to a writable folder to keep the result.")
        with off_the_clock():
            return unless_stopped(lambda: self.dispatcher.compile(signature), interrupted)
