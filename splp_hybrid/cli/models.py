"""MPS and LP files, for ``solve`` and ``warmstart``."""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..problem.errors import InfeasibleError, NoSolutionError
from ..problem.options import check_number
from .common import INTERRUPTED, note, print_json

if TYPE_CHECKING:
    from ..addon.hybrid import Hybrid
    from ..mip.files import NamedModel

_OPTIONS = {"source", "time_limit", "gap", "seed", "threads", "scheduler", "output", "as_json"}


def is_model(source: str | None) -> bool:
    return bool(source and re.search(r"\.(mps|lp)(\.gz|\.bz2)?$", source, re.IGNORECASE) and Path(source).is_file())


def hybrid_from(path: Path, output: Path | None, seconds: float | None, **settings: Any) -> tuple[NamedModel, Hybrid]:
    from ..addon.hybrid import Hybrid
    from ..mip.files import check_start_names, read_model
    from ..runtime.clock import Clock
    from ..runtime.files import check_writable
    from ..solvers.general.race import Race, Settings

    named = read_model(path)
    if output:
        check_writable(output)
        check_start_names(named.columns, path)
    return named, Hybrid(Race(named.model, Clock(seconds), Settings(**settings), named.sense), named.rows.__getitem__)


def solve_model(path: Path, output: Path | None, as_json: bool, options: dict[str, Any]) -> int:
    from ..mip.events import Status
    from ..mip.files import write_start
    from ..problem.result import figure
    from ..runtime.clock import catching_interrupts, interrupted

    for each in (context := click.get_current_context()).command.params:
        stated = context.get_parameter_source(str(each.name)) == click.core.ParameterSource.COMMANDLINE
        if stated and each.name not in _OPTIONS:
            raise click.UsageError(f"{each.opts[-1]} cannot go with an MPS or LP model.")
    check_number("the gap", options["gap"], high=1)
    named, hybrid = hybrid_from(
        path, output, options["time_limit"], **{k: options[k] for k in ("gap", "seed", "threads", "scheduler")}
    )
    with catching_interrupts():
        hybrid.solve(proves=True)
        if hybrid.status in (Status.UNBOUNDED, Status.INFEASIBLE_OR_UNBOUNDED) and not hybrid.race.closed:
            raise NoSolutionError(f"{path}: the model is unbounded" + ", or infeasible" * (hybrid.race.values is None))
        if (race := hybrid.race).values is None:
            if race.closed:
                raise InfeasibleError(f"{path}: {race.why_infeasible}")
            raise NoSolutionError(f"{path}: no feasible solution found in time", interrupted())
        values, summary = race.values * race.units + 0.0, {"instance": path.name} | _summary(hybrid, named.sense)
        if as_json:
            print_json(summary | {"values": {k: v for k, v in zip(named.columns, values.tolist(), strict=True) if v}})
        for key, value in () if as_json else summary.items():
            if value is not None:
                click.echo(
                    f"{key.replace('_', ' ').capitalize():17}{figure(value) if isinstance(value, float) else value}"
                )
        if output:
            write_start(output, named.columns, values, named.sense * race.objective)
            note(f"Wrote {output}")
        return INTERRUPTED if interrupted() else 0


def _summary(hybrid: Hybrid, sense: int) -> dict[str, Any]:
    from ..problem.result import relative_gap

    race, bound = hybrid.race, hybrid.race.bound if math.isfinite(hybrid.race.bound) else None
    bound = race.objective if race.gate.optimal else bound  # as in `settled`
    return {
        "status": "optimal" if race.gate.optimal else "feasible",
        "objective": sense * race.objective,
        "lower_bound": bound if sense > 0 else None,
        "upper_bound": -bound if sense < 0 and bound is not None else None,
        "gap": relative_gap(race.objective, bound),
        "recognised": hybrid.recognised,
        "side_constraints": len(hybrid.side_rows),
        "route": race.route,
        "seconds": race.clock.elapsed(),
    }
