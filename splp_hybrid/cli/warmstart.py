from dataclasses import asdict
from pathlib import Path

import click
from click import option

from ..problem.errors import InputError
from . import common
from .common import FALSE, INTERRUPTED, PATH, SECONDS, note, print_json
from .models import hybrid_from
from .problem import check_distinct


@click.command()
@click.argument("model", type=PATH)
@option("-o", "--output", type=PATH, required=True, help="The start: .sol for HiGHS and SCIP, .mst for Gurobi.")
@option("--time-limit", type=SECONDS, default=2.0, metavar="S", help="[default: 2]")
@common.seed_option
@common.threads_option
@common.json_option
def warmstart(model: Path, output: Path, time_limit: float, seed: int, threads: int | None, as_json: bool) -> int:
    """Write a checked start for an MPS or LP model that holds a plant location problem."""
    from ..addon.warm import find_start
    from ..mip.files import write_start
    from ..runtime.clock import catching_interrupts, interrupted

    check_distinct([model], [output])
    named, hybrid = hybrid_from(model, output, time_limit, seed=seed, threads=threads)
    row, column = named.rows.__getitem__, named.columns.__getitem__
    if hybrid.why_not and hybrid.problem is None:
        raise InputError(f"{model}: {hybrid.why_not}")
    with catching_interrupts():
        values, report = find_start(hybrid, named.sense, row, column, lambda columns: list(map(column, columns)))
        if as_json:
            print_json(asdict(report))
        else:
            click.echo(report.summary())
        if report.feasible:
            write_start(output, named.columns, values, report.objective)
        note(f"Wrote {output}" if report.feasible else f"{output} was not written.")
        return INTERRUPTED if interrupted() else 0 if report.feasible else FALSE
