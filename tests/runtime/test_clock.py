import threading
import time

import pytest

from splp_hybrid.runtime.clock import Clock, off_the_clock
from splp_hybrid.runtime.threads import Abandoned, in_parallel, unless_stopped


def test_every_clock_stands_still_during_a_pause():
    clock = Clock(100)
    with off_the_clock():
        before = clock.phase(5).elapsed()
        with off_the_clock():
            time.sleep(0.01)
        assert clock.elapsed() == before
    time.sleep(0.01)
    assert clock.elapsed() > before


def test_work_that_cannot_look_at_a_clock_is_abandoned():
    release = threading.Event()
    with pytest.raises(Abandoned):
        unless_stopped(release.wait, Clock(0).expired)
    release.set()


def test_a_failing_thread_stops_the_others():
    with pytest.raises(ZeroDivisionError):
        in_parallel(lambda index, stop: 1 / 0 if index else stop.wait(), 2)
