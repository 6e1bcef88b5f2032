"""HiGHS in a helper process.

HiGHS can overrun its time limit and cannot always be interrupted, and neither can Pyomo while it builds a model.
A process can be killed on time, and has by then reported its solutions and bounds.
"""

import atexit
import logging
import os
import pickle
import queue
import subprocess
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import IO, Any

from ..problem.errors import SplpError
from ..runtime.children import end_with_parent, start_child, stop
from .events import Event
from .job import Job
from .thread import run_guarded

log = logging.getLogger("splp_hybrid")
_GREETING = b"splp-hybrid helper ready\n"  # whatever Python prints as it starts comes before this
_LAST_LINES = 3  # of the helper's standard error, for a message
_idle: list["Helper"] = []


class NoHelper(Exception):
    """No helper process can start here."""


class Helper:
    def __init__(self, with_pyomo: bool) -> None:
        try:
            self._process = start_child(serve, with_pyomo, listens=True, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        except OSError as error:
            raise NoHelper from error
        self.messages: queue.Queue[Event | Exception] = queue.Queue()
        self._complaints: deque[bytes] = deque(maxlen=_LAST_LINES)
        self._listener = threading.Thread(target=self._note_complaints, daemon=True)
        self._requests: queue.Queue[Any] = queue.Queue()  # a job with its name, whether to pause, or None to end
        self._killed = False
        threading.Thread(target=self._post, daemon=True).start()
        self._listener.start()
        threading.Thread(target=self._relay, daemon=True).start()

    def begin(self, task: Job | Callable[[], Job], source: str) -> None:
        if isinstance(task, Job) and task.news:  # which cannot follow it there
            task = replace(task, news=None, start=task.news() if task.start is None else task.start)
        self._requests.put((task, source))

    def pause(self, paused: bool) -> None:
        self._requests.put(paused)

    def release(self, ended: bool) -> None:
        if ended:
            _idle.append(self)
        else:
            self.kill()

    def kill(self) -> None:
        self._killed = True
        self._requests.put(None)
        stop(self._process)

    def alive(self) -> bool:
        return self._process.poll() is None

    def _post(self) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            while (request := self._requests.get()) is not None:
                pickle.dump(request, self._process.stdin)
                self._process.stdin.flush()
                del request  # an idle helper holds no model

    def _note_complaints(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as stream:
            self._complaints.extend(line for line in stream if line.strip())

    def _relay(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            if started := any(line.endswith(_GREETING) for line in stream):
                _unpickle(stream, self.messages.put)
        self._listener.join(1)
        said = " ".join(b" ".join(list(self._complaints)).decode(errors="replace").split())
        if started:
            cause = said or "it may have run out of memory"
            self.messages.put(SplpError(f"the HiGHS process ended unexpectedly: {cause}"))
        elif not self._killed:
            log.warning("The HiGHS process could not start, so HiGHS runs in a thread. It said: %s", said or "nothing")
            self.messages.put(NoHelper())


def idle_helper(with_pyomo: bool = False) -> Helper:
    with suppress(IndexError):
        while not (found := _idle.pop()).alive():
            found.kill()
        return found
    return Helper(with_pyomo)


def warm_up() -> None:
    """Start a helper now, so that its imports overlap with other work."""
    with suppress(NoHelper):
        _idle.append(idle_helper(with_pyomo=True))


@atexit.register
def _kill_idle() -> None:
    while _idle:
        _idle.pop().kill()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _unpickle(stream: IO[bytes], receive: Callable[[Any], None]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            receive(pickle.load(stream))


def serve(with_pyomo: bool) -> None:
    """The helper's main loop. It dies with its parent, even in the middle of a job."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    requests: queue.Queue[Any] = queue.Queue()
    lock, going = threading.Lock(), threading.Event()

    def receive(request: Any) -> None:
        going.clear() if request is True else going.set()
        if not isinstance(request, bool):
            requests.put(request)

    def send(message: Event | Exception) -> None:
        with lock:
            try:
                pickle.dump(message, channel)
                channel.flush()
            except OSError:
                os._exit(0)

    end_with_parent(lambda stream: _unpickle(stream, receive))
    if with_pyomo:  # slow, so it is done while the parent is busy
        import_module("pyomo.environ")
    channel.write(_GREETING)
    channel.flush()
    while True:
        task, source = requests.get()
        run_guarded(task, source, send, going.wait)
