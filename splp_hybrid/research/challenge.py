"""Putting a checked solution to the solvers: can search reach it, and is it optimal?"""

from ..check.status import judge_status
from ..check.verdict import FalseClaim, Verdict
from ..problem.arrays import Number
from ..problem.errors import SplpError
from ..problem.instance import Instance
from ..problem.result import TOLERANCE, Result, figure, percent
from ..solve import solve


def challenge(
    verdict: Verdict, instance: Instance, search: float | None, prove: float | None, seed: int, threads: int | None
) -> None:
    """For the seconds of each that is wanted."""
    if "extensions" in verdict.claims:
        verdict.message += "; without them it cannot be searched or proved again"
        return
    try:
        for test, seconds in ((_search_against, search), (_prove_claim, prove)):
            if seconds is not None:
                test(verdict, instance, seconds, seed, threads)
    except SplpError as error:
        verdict.message += f"; {error}"


def _margin(value: Number, instance: Instance) -> Number:
    return 0 if isinstance(value, int) and not instance.splits_demand else TOLERANCE * abs(value)


def _judge(verdict: Verdict, result: Result) -> None:
    """What the solver has found also settles the file's own status, bound and gap."""
    try:
        judge_status(verdict, result.instance, result.objective, result.bound)
    except FalseClaim as error:
        verdict.message += f"; {error}" * verdict.ok
        verdict.ok = False


def _search_against(verdict: Verdict, instance: Instance, seconds: float, seed: int, threads: int | None) -> None:
    """Run CMCS from scratch. It goes on after reaching the value, to see if it can beat it."""
    assert verdict.computed is not None
    value, margin = verdict.computed, _margin(verdict.computed, instance)
    sign = -1 if instance.question.maximises else 1
    target = value - sign * (2 * margin or 1)
    result = solve(instance, method="cmcs", time_limit=seconds, target=target, seed=seed, threads=threads)
    found = result.objective
    outcome = "reached" if abs(found - value) <= margin else "beaten" if sign * (found - value) < 0 else "not reached"
    verdict.extra |= {"search": outcome, "search_objective": found, "search_sites": result.open_labels}
    detail = f"in {result.seconds_to_best:.2f} s" if outcome == "reached" else f"({figure(found)})"
    verdict.message += f"; {outcome} by search {detail}"
    _judge(verdict, result)


def _prove_claim(verdict: Verdict, instance: Instance, seconds: float, seed: int, threads: int | None) -> None:
    """A solution shown not to be optimal fails its row. One left undecided does not."""
    assert verdict.computed is not None
    value, margin = verdict.computed, _margin(verdict.computed, instance)
    start = None if instance.rules.anywhere else verdict.sites
    result = solve(instance, time_limit=seconds, start=start, seed=seed, threads=threads)
    verdict.extra["lower_bound"] = result.lower_bound
    if (result.objective - value) * (-1 if instance.question.maximises else 1) < -margin:
        verdict.ok = False
        verdict.extra |= {"proof": "better", "better_objective": result.objective, "better_sites": result.open_labels}
        sites = " ".join(map(str, result.open_labels))
        verb = "covers" if instance.question.maximises else "costs"
        verdict.message = f"not optimal: a better solution {verb} {figure(result.objective)} (sites {sites})"
    elif result.status == "optimal":
        verdict.extra["proof"] = "optimal"
        verdict.message += f"; proved optimal in {result.seconds:.2f} s"
    else:
        verdict.extra["proof"] = "undecided"
        cause = "ran out of time" if result.stop_reason == "time_limit" else f"stopped ({result.stop_reason})"
        verdict.message += f"; not proved: {cause} at a gap of {percent(result.gap)}"
    _judge(verdict, result)
