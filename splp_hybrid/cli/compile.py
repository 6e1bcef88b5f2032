import logging
import time

import click

from ..problem.errors import InputError
from .common import note, threads_option


@click.command("compile")
@threads_option
def compile_(threads: int | None) -> None:
    """Compile everything now, so that no later run has to. For containers and clusters."""
    from ..runtime.compiling import before_compiling
    from ..runtime.kernel_cache import writable_folder
    from ..runtime.threads import core_count
    from ..solvers.ahead import compile_all

    def check_folder() -> None:
        if folder is None:
            raise InputError("no folder can keep the compiled code; set NUMBA_CACHE_DIR to a writable one")

    logging.getLogger("splp_hybrid").setLevel(logging.WARNING)
    began, folder = time.monotonic(), writable_folder()
    with before_compiling(check_folder):
        compile_all(threads or core_count(), lambda what: note(f"Ready for {what} ({time.monotonic() - began:.0f} s)"))
    if folder:
        note(f"The compiled code is in {folder}")
