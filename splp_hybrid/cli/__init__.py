"""The command line. Commands import what they need when they run, so that ``--help`` is quick."""

import gc
import os
import sys

import click

from ..runtime.version import VERSION
from .bench import bench
from .common import INTERRUPTED, Commands
from .compare import compare
from .compile import compile_
from .export import export
from .gap import gap
from .generate import generate
from .solve import solve
from .sweep import sweep
from .tune import tune
from .verify import verify
from .warmstart import warmstart


@click.group(
    cls=Commands,
    commands=[solve, sweep, compare, verify, gap, warmstart, export, generate, tune, bench, compile_],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION)
def commands() -> None:
    """Choose which sites to open, and prove how good the choice is: facility location, with capacities or without.

    Exit status: 0 done; 1 a claim is false or there is no solution; 2 bad input; 130 interrupted.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        commands(prog_name="splp-hybrid")
    except SystemExit as stop:
        if stop.code == INTERRUPTED:  # a thread may still be compiling, and must not see the shutdown
            sys.stdout.flush()
            os._exit(INTERRUPTED)
        gc.freeze()  # or the exit spends a third of a second on numba's objects
        raise
