"""Where HiGHS runs: in a helper process, or in a thread if the model is small.

HiGHS can overrun its time limit and cannot always be interrupted, and neither can Pyomo while it
builds a model. A process can be killed on time, and has by then reported its solutions and bounds.
Starting one takes longer than a small model does, and on those HiGHS stops when it is told to.
"""

import atexit
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from ..problem.errors import SplpError
from ..runtime.children import start_child
from ..runtime.clock import Clock

Send = Callable[..., bool]  # with no arguments it only asks whether to go on
_SMALL = 400_000  # entries of a model's matrix
_idle: list["Helper"] = []


class Helper:
    def __init__(self, with_pyomo: bool) -> None:
        self._process = start_child(serve, with_pyomo, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._messages: queue.Queue[Any] = queue.Queue()
        threading.Thread(target=_relay, args=(self._process.stdout, self._messages), daemon=True).start()

    def run(self, job: str, arguments: tuple, clock: Clock, wait: Callable[[], bool]) -> Iterator[tuple]:
        """Yield what the function ``job`` of ``jobs.py`` sends, until it ends or time is up.

        ``wait`` is called between messages and may do a moment's work; False ends the job.
        """
        ended = False
        try:
            threading.Thread(target=self._post, args=((job, arguments),), daemon=True).start()
            while not clock.expired():
                try:
                    message = self._messages.get(timeout=0.002)
                except queue.Empty:
                    if wait():
                        continue
                    return
                if message is None:
                    raise SplpError("the HiGHS process ended unexpectedly; it may have run out of memory")
                ended = isinstance(message, Exception) or not message
                if isinstance(message, Exception):
                    raise message
                if ended:
                    return
                yield message
        finally:
            if ended:
                _idle.append(self)
            else:
                self.stop()

    def _post(self, request: tuple) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):
            pickle.dump(request, self._process.stdin)
            self._process.stdin.flush()

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._process.stdin.close()  # type: ignore[union-attr]

    def alive(self) -> bool:
        return self._process.poll() is None


class InThread:
    """Runs a job as a helper does. Its ``send`` returns False once nobody listens."""

    def run(self, job: str, arguments: tuple, clock: Clock, wait: Callable[[], bool]) -> Iterator[tuple]:
        messages: queue.Queue[Any] = queue.Queue()
        unwanted, function = threading.Event(), getattr(import_module(f"{__package__}.jobs"), job)

        def send(*message: Any) -> bool:
            if message:
                messages.put(message)
            return not unwanted.is_set()

        def work() -> None:
            try:
                function(send, *arguments)
                messages.put(())
            except Exception as error:
                messages.put(error if isinstance(error, SplpError) else SplpError(f"HiGHS failed: {error!r}"))

        thread = threading.Thread(target=work)  # no daemon: Python must not shut down under it
        thread.start()
        try:
            while not clock.expired():
                try:
                    message = messages.get(timeout=0.002)
                except queue.Empty:
                    if wait():
                        continue
                    return
                if isinstance(message, Exception):
                    raise message
                if not message:
                    return
                yield message
        finally:
            unwanted.set()
            thread.join(0.003)


def runner_for(entries: int) -> Helper | InThread:
    return InThread() if entries <= _SMALL else helper()


def warm_up(with_pyomo: bool = True) -> None:
    """Start a helper now, so that its imports overlap with other work."""
    _idle.append(helper(with_pyomo))


def helper(with_pyomo: bool = False) -> Helper:
    with suppress(IndexError):
        while not (found := _idle.pop()).alive():
            pass
        return found
    return Helper(with_pyomo)


@atexit.register
def _stop_idle() -> None:
    while _idle:
        _idle.pop().stop()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _relay(stream: IO[bytes], messages: queue.Queue[Any], at_end: Callable[[], Any] = lambda: None) -> None:
    with stream, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)
    at_end()


def serve(with_pyomo: bool) -> None:
    """The helper's main loop. It dies with its parent, even in the middle of a job."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs = import_module(f"{__package__}.jobs")
    if with_pyomo:  # slow, so it is done while the parent is busy
        import_module(f"{__package__}.model")

    requests: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_relay, args=(sys.stdin.buffer, requests, lambda: os._exit(0)), daemon=True).start()
    lock = threading.Lock()

    def post(message: Any) -> bool:
        with lock:
            try:
                pickle.dump(message, channel)
                channel.flush()
            except OSError:
                os._exit(0)
        return True

    while request := requests.get():
        job, arguments = request
        try:
            getattr(jobs, job)(lambda *message: not message or post(message), *arguments)
            post(())
        except Exception as error:
            post(error if isinstance(error, SplpError) else SplpError(f"HiGHS failed: {error!r}"))
