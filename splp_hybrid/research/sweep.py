"""The same problem for each number of open sites."""

from collections.abc import Callable
from typing import Any

from ..problem.errors import InfeasibleError, InputError, NoSolutionError, SplpError
from ..problem.instance import Instance
from ..problem.options import check_number
from ..problem.result import Result
from ..runtime.clock import catching_interrupts, interrupted
from ..solve import solve


def sweep(
    instance: Instance, first: int, last: int, on_count: Callable[[int], None] | None = None, **options: Any
) -> dict[int, Result | SplpError]:
    """Solve with exactly ``first`` to ``last`` sites open, each solve starting from the one before.

    A number without a solution gets the error that says why. ``options`` are those of ``solve``, for each solve.
    Ctrl-C returns what is done.
    """
    check_number("the first number of sites", first, whole=True)
    check_number("the last number of sites", last, first, whole=True)
    if instance.question.objective == "fewest-sites":
        raise InputError("the fewest sites cannot be swept over the number of sites; sweep --objective coverage")
    results: dict[int, Result | SplpError] = {}
    most = instance.n_sites + instance.n_clients * instance.rules.anywhere
    with catching_interrupts():
        for count in range(first, min(last, max(first, most)) + 1):
            if on_count:
                on_count(count)
            try:
                results[count] = result = solve(instance.with_limits(count, count), **options)
                options["start"] = None if instance.rules.anywhere else result.open_sites
            except (InfeasibleError, NoSolutionError) as error:
                results[count] = error
            if interrupted():
                break
    return results
