"""Child processes that run one of our functions. Unlike multiprocessing, they never import the user's script.

None outlives its parent: the parent kills them as it exits, and if it is killed itself, their input closes.
"""

import atexit
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

Child = subprocess.Popen[bytes]
_children: set[Child] = set()


def _deaf_to_ctrl_c() -> dict[str, Any]:
    """It is for the parent to handle, but a terminal sends it to a whole session, and Windows to a whole console."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}


def start_child(function: Callable[..., None], *arguments: bool | str, listens: bool = False, **streams: Any) -> Child:
    """Run ``function(*arguments)`` in a new interpreter with this one's packages. Raises OSError if it cannot start.

    A function that ``listens`` to its parent calls ``end_with_parent`` itself, with its reader.
    """
    module, name = function.__module__, function.__name__
    # In a frozen program, or inside one such as QGIS, the executable is that program, and must not be started again.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.lower().startswith(("python", "pypy")):
        raise OSError(f"{sys.executable!r} is not a Python interpreter")
    folders = [path for path in sys.path if path and isinstance(path, str)]  # Python ignores other entries
    # A child that held on to our output would keep whoever captures it waiting for its end.
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | streams
    tie = "" if listens else f"from {__name__} import end_with_parent; end_with_parent(); "
    child = subprocess.Popen(
        [sys.executable, "-P", "-c", f"{tie}from {module} import {name}; {name}(*{arguments!a})"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join([*folders, str(Path(__file__).parents[2])])},
        **_deaf_to_ctrl_c(),
        **streams,
    )
    _children.add(child)
    return child


def stop(child: Child) -> None:
    child.kill()
    child.wait()
    _children.discard(child)
    with suppress(OSError):
        child.stdin.close()  # type: ignore[union-attr]


@atexit.register
def _stop_all() -> None:
    for child in _children.copy():
        stop(child)


def _disown() -> None:
    """A fork's copies of the pipes would keep them open. Nothing may be flushed into them."""
    for child in _children:
        if child.stdin and not child.stdin.closed:
            os.dup2(nowhere := os.open(os.devnull, os.O_WRONLY), child.stdin.fileno())
            os.close(nowhere)
    _children.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_disown)


def end_with_parent(read: Callable[[IO[bytes]], object] = lambda stream: stream.read()) -> None:
    """In a child: a thread reads what the parent sends, and ends the process when there is no more.

    The pipe first moves away from standard input. On Windows, loading a library that looks at that input, as those
    of NumPy and SciPy do, hangs while another thread waits on it (https://github.com/numpy/numpy/issues/24290).
    """
    stream = os.fdopen(os.dup(0), "rb")
    os.dup2(nothing := os.open(os.devnull, os.O_RDONLY), 0)
    os.close(nothing)

    def listen() -> None:
        try:
            read(stream)
        except Exception as error:
            print(repr(error), file=sys.stderr, flush=True)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
