"""Speed-ups that rest on numba's private classes. Where those have changed, each falls away, at a cost in time only."""

import hashlib
import inspect
import pickle
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from .build import CHECKED

Signature = tuple[Any, ...]
_CHECKSUM_BYTES = 4


def without_reference_counts() -> dict[str, Any]:
    """Kernels allocate nothing, so they can do without reference counts, which would dominate short calls."""
    with suppress(ImportError, AttributeError):
        from numba.core.cpu import CPUTargetOptions

        if hasattr(CPUTargetOptions, "_nrt"):
            return {"_nrt": False}
    return {}


def part_of_a_kernel(optimised: bool) -> dict[str, Any]:
    """Options for a function that only kernels call, and copy. It needs no machine code of its own.

    Unless it is ``optimised``, that too is left to the kernel, and not repeated at each level of calls.
    """
    try:
        from llvmlite.binding import parse_assembly
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}

    class Library(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            if optimised:
                super()._optimize_final_module()

        def _finalize_final_module(self) -> None:
            """All that numba looks up in the machine code is the place for the function's environment."""
            whole: Any = self._final_module  # type: ignore[has-type]
            names = [each.name for each in whole.global_variables if "NumbaEnv" in each.name]
            places = "".join(f'\n@"{name}" = common global i64 0' for name in names)
            self._final_module = parse_assembly(str(self.codegen._create_empty_module(self.name)) + places)
            super()._finalize_final_module()
            self._final_module = whole

    class PartCompiler(Compiler):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            with suppress(AttributeError, TypeError):
                self.state.library = Library(self.state.targetctx.codegen(), "part")

    return {"pipeline_class": PartCompiler}


def file_name(dispatcher: Any, signature: Signature) -> str:
    """It differs wherever the code would, within one build of the package."""
    function = dispatcher.py_func
    source = Path(inspect.getfile(function)).read_bytes().replace(b"\r\n", b"\n")
    versions = numba.__version__, sys.implementation.cache_tag, CHECKED
    key = function.__module__, function.__qualname__, signature, dispatcher.targetctx.codegen().magic_tuple(), versions
    return f"{function.__name__}-{hashlib.sha256(repr(key).encode() + source).hexdigest()[:24]}.kernel"


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM_BYTES, "little")


def serialised(dispatcher: Any, signature: Signature) -> bytes | None:
    with suppress(Exception):
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.serialize import dumps

        with global_compiler_lock:
            if not (compiled := dispatcher.overloads[signature]).library.has_dynamic_globals:  # addresses in this run
                return _checksum(code := dumps(compiled._reduce())) + code
    return None


def load(dispatcher: Any, signature: Signature, path: Path) -> bool:
    """numba's own cache would first import all of its compiler, and SciPy. Loading needs only its runtime."""
    with suppress(Exception):
        from numba.core.compiler import CompileResult
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.runtime import rtsys

        content = path.read_bytes()
        with global_compiler_lock:
            if signature not in dispatcher.overloads and content.startswith(_checksum(content[_CHECKSUM_BYTES:])):
                rtsys.initialize(context := dispatcher.targetctx)
                dispatcher.add_overload(CompileResult._rebuild(context, *pickle.loads(content[_CHECKSUM_BYTES:])))
    return signature in dispatcher.overloads
