"""How long `solve` takes with a time limit, or after Ctrl-C, for every objective on every kind of input."""

import logging
import runpy
import signal
import subprocess
import sys
import threading

from common import ROOT, show, timed

import splp_hybrid as splp

TABLE = runpy.run_path(ROOT / "tests/large_inputs.py")
SECONDS = 2.0


def _cell(kind, objective, count, how):
    """In a process of its own, whose first solve also loads the compiled code."""
    logging.disable()
    solve, instance = splp.solve, TABLE["large_instance"](kind, objective, int(count))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if how == "ctrl-c":
        (timer := threading.Timer(SECONDS, signal.raise_signal, [signal.SIGINT])).daemon = True
        timer.start()

    def ending():
        try:
            solve(instance, time_limit=600 if how == "ctrl-c" else float(how))
        except splp.SplpError as error:
            return f" ({type(error).__name__})"
        return ""

    note, seconds = timed(ending)
    print(f"{seconds:.2f}{note}")


def _table(title, count, how):
    def measured(kind, objective):
        line = [sys.executable, __file__, kind, objective, str(count), str(how)]
        return subprocess.run(line, capture_output=True, text=True, check=True).stdout.strip()

    rows = [[objective, *(measured(kind, objective) for kind in TABLE["INPUTS"])] for objective in TABLE["OBJECTIVES"]]
    show(f"Seconds until `solve` returns {title}, {count:,} clients", ["objective", *TABLE["INPUTS"]], rows)


def time_limits(quick):
    for count in (10_000,) if quick else (10_000, 100_000):
        _table(f"with a limit of {SECONDS:g} s", count, SECONDS)


def interruptions(quick):
    for count in (10_000,) if quick else (10_000, 100_000):
        _table(f"with Ctrl-C after {SECONDS:g} s", count, "ctrl-c")


if __name__ == "__main__":
    _cell(*sys.argv[1:])
