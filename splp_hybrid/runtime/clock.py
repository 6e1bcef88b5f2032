"""Time limits and Ctrl-C."""

from __future__ import annotations

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter

_interrupt = threading.Event()


def interrupted() -> bool:
    """Whether Ctrl-C was pressed inside the current ``catching_interrupts`` block."""
    return _interrupt.is_set()


@contextmanager
def catching_interrupts() -> Iterator[None]:
    """Turn the first Ctrl-C into a flag that every clock reads, so that loops end in good order.

    Blocks may nest. A handler that the caller installed is left alone.
    """
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if not ours:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: _interrupt.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _interrupt.clear()


class Clock:
    """Seconds since the start of a run, less the time spent compiling."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._start = [perf_counter(), math.inf]  # and the start of a pause; shared with its phases

    def elapsed(self) -> float:
        return min(perf_counter(), self._start[1]) - self._start[0]

    def remaining(self) -> float:
        return 0.0 if interrupted() else max(0.0, self.limit - self.elapsed())

    def expired(self) -> bool:
        return self.remaining() <= 0

    def phase(self, seconds: float) -> Clock:
        """The same clock, with a limit at most this far away."""
        clock = Clock(min(self.limit, self.elapsed() + seconds))
        clock._start = self._start
        return clock

    def charge(self, seconds: float) -> None:
        """Count time that was spent during a pause."""
        self._start[0] -= seconds

    @contextmanager
    def paused(self) -> Iterator[None]:
        elapsed, self._start[1] = self.elapsed(), perf_counter()
        try:
            yield
        finally:
            self._start[:] = perf_counter() - elapsed, math.inf


class Pace:
    """Sizes the calls to a compiled loop so that each returns soon enough to look at the clock."""

    def __init__(self, first: int, seconds: float = 0.01) -> None:
        self.steps = first
        self._seconds = seconds

    def update(self, steps: int, took: float, remaining: float) -> None:
        wanted = min(self._seconds, remaining)
        self.steps = max(1, min(4 * self.steps, int(max(1, steps) * wanted / max(took, 1e-7))))
