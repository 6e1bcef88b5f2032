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
    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not ours:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: _interrupt.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _interrupt.clear()


class _Time:
    """Time that stands still while any thread compiles, since compiling holds up them all."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses, self._skipped, self._stopped_at = 0, 0.0, 0.0

    def now(self) -> float:
        with self._lock:
            return (self._stopped_at if self._pauses else perf_counter()) - self._skipped

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._pauses += 1
            if self._pauses == 1:
                self._stopped_at = perf_counter()
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                if not self._pauses:
                    self._skipped += perf_counter() - self._stopped_at


_time, _waiting = _Time(), _Time()
loading_code = _time.paused  # the run does not lose this time, but its caller waits for it


@contextmanager
def off_the_clock() -> Iterator[None]:
    with _time.paused(), _waiting.paused():
        yield


class Clock:
    """Seconds since the start of a run, less the time spent compiling or loading compiled code."""

    def __init__(self, limit: float | None = None) -> None:
        self.limit = math.inf if limit is None else limit
        self._now = _time.now
        self._start, self._called = self._now(), _waiting.now()
        self._cancelled = [threading.Event()]  # those of the runs that it is a part of, and its own

    @classmethod
    def unpaused(cls, limit: float) -> Clock:
        """For work that is done while the other clocks stand still."""
        clock = cls(limit)
        clock._now, clock._start = perf_counter, perf_counter()
        return clock

    def cancel(self) -> None:
        """End the time of this clock and of all its phases."""
        self._cancelled[-1].set()

    def elapsed(self) -> float:
        return self._now() - self._start

    def waited(self) -> float:
        """With the time spent loading."""
        return _waiting.now() - self._called

    def remaining(self) -> float:
        stopped = interrupted() or any(map(threading.Event.is_set, self._cancelled))
        return 0.0 if stopped else max(0.0, self.limit - self.elapsed())

    def expired(self) -> bool:
        return self.remaining() <= 0

    def phase(self, seconds: float) -> Clock:
        """The same clock, with a limit at most this far away."""
        clock = Clock(min(self.limit, self.elapsed() + seconds))
        clock._now, clock._start, clock._cancelled = self._now, self._start, self._cancelled
        return clock

    def share(self, share: float) -> Clock:
        """A phase of this share of the time left."""
        return self.phase(share * self.remaining())

    def with_overtime(self, seconds: float) -> Clock:
        """The same clock, with a limit this much later. Ctrl-C and cancelling still end it at once."""
        clock = self.phase(math.inf)
        clock.limit += seconds
        return clock

    def cancellable(self) -> Clock:
        """The same clock, but cancelling it leaves this one going."""
        clock = self.phase(math.inf)
        clock._cancelled = [*self._cancelled, threading.Event()]
        return clock

    def sleep(self, seconds: float) -> bool:
        """False if this clock is cancelled first."""
        return not self._cancelled[-1].wait(seconds)

    def anew(self, seconds: float) -> Clock:
        """For a run within this one. It counts from now, and can be cancelled alone."""
        clock = Clock(min(seconds, self.limit - self.elapsed()))
        clock._now, clock._start, clock._cancelled = self._now, self._now(), self._cancelled + clock._cancelled
        return clock


class Pace:
    """Sizes the calls to a compiled loop so that each returns soon enough to look at the clock."""

    def __init__(self, first: int, seconds: float = 0.01) -> None:
        self.steps = first
        self._seconds = seconds

    def update(self, steps: int, took: float, remaining: float) -> None:
        if took > 0:  # or the clock was paused
            wanted = min(self._seconds, remaining)
            self.steps = max(1, min(4 * self.steps, int(max(1, steps) * wanted / took)))
