"""Plain threads, for kernels that release the GIL."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

Value = TypeVar("Value")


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


def unless_stopped(work: Callable[[], Value], stopped: Callable[[], bool]) -> Value:
    """Wait for work that cannot look at a clock. If ``stopped()`` first, it is left to end unheeded."""
    outcome = in_background(work)
    while not wait([outcome], timeout=0.1).done:
        if stopped():
            raise Abandoned
    return outcome.result()


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_parallel(work: Callable[[int, threading.Event], None], count: int) -> None:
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
        others = [pool.submit(guarded, index) for index in range(1, count)]
        guarded(0)
        for other in others:
            other.result()
