"""The scenarios of a problem file, each solved on its own."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from ..data.formats.instances import posed
from ..data.formats.problems import read_study, split_options
from ..problem.errors import SplpError
from ..problem.result import Result
from ..runtime.clock import catching_interrupts, interrupted
from ..solve import solve


def compare(
    path: str | os.PathLike[str],
    scenarios: Iterable[str] | None = None,
    on_scenario: Callable[[str], None] | None = None,
    **options: Any,
) -> dict[str, Result | SplpError]:
    """Solve the problem of a problem file, named ``base``, and each of its scenarios, or only the ones named.

    One without a plan gets the error that says why. ``options`` are those of ``solve``, and go before the file's.
    Ctrl-C returns what is done.
    """
    study, results = read_study(Path(path)), dict[str, Result | SplpError]()
    names = [scenarios] if isinstance(scenarios, str) else scenarios or study.names
    wanted = {name: study.options(name) for name in names}
    with catching_interrupts():
        for name, given in wanted.items():
            if on_scenario:
                on_scenario(name)
            problem, run = split_options(given)
            try:
                results[name] = solve(posed(problem), **run | options)
            except SplpError as error:
                results[name] = error
            if interrupted():
                break
    return results
