from pathlib import Path
from typing import Any

import click
from click import option

from . import common
from .common import PATH, SECONDS, print_json
from .problem import FIELDS_HELP, check_distinct, input_files, problem_options, with_problem_file


@click.command(cls=common.Grouped, epilog=FIELDS_HELP)
@problem_options
@option("-o", "--output", type=PATH, required=True, help="The model: .mps or .lp.")
@option("--reduced/--full", default=False, help="Leave out what no better solution uses.  [default: full]")
@option("--start-file", type=PATH, help="The start: .sol or .mst.  [default: the model's name with .sol]")
@option("--time-limit", type=SECONDS, default=1.0, metavar="S", help="For finding the start.  [default: 1]")
@common.seed_option
@common.json_option
def export(
    output: Path, reduced: bool, start_file: Path | None, time_limit: float, seed: int, as_json: bool, **problem: Any
) -> None:
    """Write the model as MPS or LP, with a start, for other solvers."""
    from ..data.formats.instances import posed
    from ..mip.files import check_model_path
    from ..report.text import reduction
    from ..research.export import export as write
    from ..runtime.files import check_writable

    check_model_path(output)
    start_file = start_file or output.with_suffix(".sol")
    problem, study = with_problem_file(problem)
    check_distinct([*input_files(problem), study and study.path], [output, start_file])
    check_writable(output)
    check_writable(start_file)
    summary = write(posed(problem), output, start_file, reduced, time_limit, seed)
    if as_json:
        print_json(summary)
    else:
        click.echo(f"Wrote {output}" + f": {reduction(summary)}" * reduced)
        click.echo(f"Wrote {start_file}: objective {summary['objective']}")
