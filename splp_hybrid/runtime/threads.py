"""Plain threads, for kernels that release the GIL."""

import atexit
import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from contextvars import copy_context
from typing import Any, TypeVar

from .clock import Clock

Value = TypeVar("Value")
# Python can abort if a thread comes back from native code while it ends. One that stays there this long is stuck.
_AT_EXIT_SECONDS = 10
_POLL_SECONDS = 0.002  # too short to show in a run's time, and too long to slow the other threads
_awaited: set[Future[Any]] = set()


class Abandoned(KeyboardInterrupt):
    """The caller stopped waiting. A run treats it like Ctrl-C, and returns what it has."""


def in_background(work: Callable[[], Value]) -> Future[Value]:
    """In a thread that does not keep Python from ending."""
    outcome: Future[Value] = Future()
    context = copy_context()

    def run() -> None:
        try:
            outcome.set_result(context.run(work))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def await_at_exit(outcome: Future[Value]) -> Future[Value]:
    """For work that has been told to stop by the time that Python ends, but may be in native code."""
    _awaited.add(outcome)
    outcome.add_done_callback(_awaited.discard)
    return outcome


@atexit.register
def _await_all() -> None:
    with suppress(KeyboardInterrupt):
        wait(_awaited.copy(), _AT_EXIT_SECONDS)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_awaited.clear)


def unless_stopped(work: Callable[[], Value], stopped: Callable[[], bool]) -> Value:
    """Wait for work that cannot look at a clock. If ``stopped()`` first, it is left to end unheeded."""
    outcome = in_background(work)
    while not wait([outcome], timeout=0.1).done:
        if stopped():
            raise Abandoned
    return outcome.result()


@contextmanager
def meanwhile(work: Callable[[Clock], None], clock: Clock, after: float = 0.0, wanted: bool = True) -> Iterator[None]:
    """Run ``work`` beside the block, once that has lasted ``after`` seconds. Its clock ends when the block does."""
    side = clock.cancellable()
    outcome = in_background(lambda: work(side) if side.sleep(after) else None) if wanted else None
    try:
        yield
    finally:
        side.cancel()
        if outcome:
            outcome.result()


def wait_while(condition: Callable[[], bool]) -> None:
    while condition():
        time.sleep(_POLL_SECONDS)


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[int, threading.Event], object], count: int) -> None:
    """Run ``work(index, stop)`` for each index at once. A failure sets ``stop`` and is raised here."""
    stop = threading.Event()

    def guarded(index: int) -> None:
        try:
            work(index, stop)
        except BaseException:
            stop.set()
            raise

    if count == 1:
        work(0, stop)
        return
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(copy_context().run, guarded, index) for index in range(1, count)]
        guarded(0)
        for other in others:
            other.result()
