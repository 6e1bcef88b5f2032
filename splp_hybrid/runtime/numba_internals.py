"""Speed-ups that rest on numba's private classes. Where those have changed, each falls away, at a cost in time only."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from .build import CHECKED, DIGEST


def without_reference_counts() -> dict[str, Any]:
    """Kernels allocate nothing, so they can do without reference counts, which would dominate short calls."""
    with suppress(ImportError, AttributeError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def deferred_optimisation() -> dict[str, Any]:
    """Options that leave a step's optimisation to the kernel it ends up in, not repeating it at each level."""
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class StepCompiler(Compiler):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            with suppress(AttributeError, TypeError):
                library = self.state.targetctx.codegen().create_library("step")
                library._optimize_final_module = lambda: None
                self.state.library = library

    return {"pipeline_class": StepCompiler}


def attach_cache(dispatcher: Any, on_miss: Callable[[], None]) -> bool:
    """Give a dispatcher a disk cache that is keyed on the whole package. Returns whether that was possible."""
    try:
        from numba.core.caching import FunctionCache
        from numba.core.runtime import rtsys

        class Cache(FunctionCache):
            def _index_key(self, sig: Any, codegen: Any) -> Any:
                return (*super()._index_key(sig, codegen), DIGEST, CHECKED)

            def load_overload(self, sig: Any, target_context: Any) -> Any:
                try:
                    # numba would first import all of its compiler, and SciPy. Loading needs only its runtime.
                    rtsys.initialize(target_context)
                    compiled = self._load_overload(sig, target_context)
                except Exception:  # a damaged cache file can fail in any way while it is unpickled
                    compiled = None
                    with suppress(Exception):
                        self.flush()
                if compiled is None:
                    on_miss()
                return compiled

            def save_overload(self, sig: Any, data: Any) -> None:
                # numba numbers its files, and indexes one before writing it. After a failed write, or a race
                # between two processes, the index could lead to code for other types, which nothing would check.
                with suppress(Exception):
                    key = hashlib.sha256(repr((self._index_key(sig, data.codegen), numba.__version__)).encode())
                    assert self._cache_file._data_name_pattern
                    stem = f"{self._impl.filename_base}.{key.hexdigest()[:16]}"
                    self._cache_file._data_name_pattern = stem + ".{number:d}.nbc"
                    super().save_overload(sig, data)

        # Without these, numba would cache under a key of its own, which an upgrade does not change.
        if not (hasattr(FunctionCache, "_index_key") and hasattr(dispatcher, "_cache")):
            return False
        dispatcher._cache = Cache(dispatcher.py_func)
    except Exception:  # also where neither the package's folder nor the user's cache folder is writable
        return False
    return True
