"""What all commands share: options, notes on stderr, and exit statuses."""

import errno
import json
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
from click import option

from ..problem.errors import InfeasibleError, InputError, NoSolutionError, SplpError, shown
from ..problem.options import MAX_THREADS, METHODS

FALSE, BAD_INPUT, INTERRUPTED = 1, 2, 130
PATH = click.Path(path_type=Path, readable=False)


class Seconds(click.FloatRange):
    name = "seconds"

    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail("it is not a number.", param, ctx)
        return number


def number(text: str) -> int | float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def grouped(title: str, *decorators: Callable) -> Callable:
    """Options that ``--help`` lists under this title, in a command of the class ``Grouped``."""

    def apply(command: Any) -> Callable:
        command = options(*decorators)(command)
        for each in command.__click_params__[-len(decorators) :]:
            each.group = title
        return command

    return apply


class Grouped(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {}
        for each in self.get_params(ctx):
            if isinstance(each, click.Option) and (line := each.get_help_record(ctx)):
                groups.setdefault(getattr(each, "group", "Other options"), []).append(line)
        for title, lines in groups.items():
            with formatter.section(title):
                formatter.write_dl(lines)


SECONDS = Seconds(min=0)
capacity_options = (
    option(
        "--capacities", type=click.Choice(["split", "single"]), help="Respect capacities; demand may be split, or not."
    ),
    option("--capacity", type=number, metavar="X", help="The same capacity for every site."),
)
rounding_option = option(
    "--rounding", type=click.Choice(["none", "floor", "nearest", "ceiling"]), help="Of distances between points."
)
json_option = option("--json", "as_json", is_flag=True, help="Print one JSON document.")
method_option = option("--method", type=click.Choice(METHODS), default="auto", show_default=True)
seed_option = option("--seed", type=click.IntRange(0, 2**63), default=0, metavar="N", help="Random seed.  [default: 0]")
threads_option = option(
    "--threads", type=click.IntRange(1, MAX_THREADS), metavar="N", help="Threads.  [default: all cores]"
)
config_option = option("--config", metavar="NAME|FILE", help="CMCS configuration: default, paper-2, paper-3 or a file.")
scheduler_option = option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")


def folder_option(default: str) -> Callable:
    text = f"Folder for the results; a run resumes from it.  [default: {default}]"
    return option("-o", "--output", type=PATH, default=default, help=text)


def options(*decorators: Callable) -> Callable:
    def apply(command: Callable) -> Callable:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def exit_status(error: SplpError) -> int:
    if isinstance(error, NoSolutionError):
        return INTERRUPTED if error.interrupted else FALSE
    return FALSE if isinstance(error, InfeasibleError) else BAD_INPUT


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, allow_nan=False, default=str))


def deliver(show: Callable[[], None], *files: tuple[Path | None, Callable[[Path], None]]) -> None:
    """Print a result, and write each file that is asked for. One that fails does not cost the others."""
    Status.clear()
    failures: list[InputError] = []
    try:
        show()
    finally:
        for path, write in files:
            try:
                if path:
                    write(path)
                    note(f"Wrote {path}")
            except InputError as error:
                failures.append(error)
    if failures:
        raise InputError("\nError: ".join(map(str, failures)))


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot make this folder: {error.strerror}") from None


class Status:
    """One line on stderr that is rewritten in place. In a pipe it shows nothing."""

    _display: Any = None

    @classmethod
    def show(cls, text: str, done: float | None = None) -> None:
        """``done`` is the share of the work or the time that is behind, where that is known."""
        if not sys.stderr.isatty():
            return
        if cls._display is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

            columns = SpinnerColumn(), BarColumn(12), TextColumn("{task.description}", markup=False)
            quiet = {"transient": True, "redirect_stdout": False, "redirect_stderr": False, "auto_refresh": False}
            cls._display = Progress(*columns, console=Console(stderr=True), **quiet)  # type: ignore[arg-type]
            cls._display.add_task("", total=None)
            cls._display.start()
        if (display := cls._display) is not None:
            text = "".join(c if c.isprintable() else " " for c in text)
            display.update(0, description=text, total=None if done is None else 1.001, completed=done, refresh=True)

    @classmethod
    def clear(cls) -> None:
        display, cls._display = cls._display, None
        if display is not None:
            display.stop()


def note(text: str) -> None:
    Status.clear()
    click.echo("".join(c if c.isprintable() or c == "\n" else " " for c in text), err=True)


class _Notes(logging.Handler):
    """Prints each of the library's messages once."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := getattr(record, "bare", None) or record.getMessage()) not in self._said:
            self._said.add(text)
            note(f"{'Warning' if record.levelno >= logging.WARNING else 'Note'}: {text}")


def _warn_of_repeats(command: click.Command, arguments: list[str], ctx: click.Context) -> None:
    """Of the options that take one value, and have been given several."""
    single = [each for each in command.params if isinstance(each, click.Option) and not (each.multiple or each.is_flag)]
    lists = [click.Option([*each.opts, str(each.name)], multiple=True) for each in single]
    counting = click.Command(None, params=[*lists, *(each for each in command.params if each not in single)])
    with suppress(click.UsageError):  # the command itself says so
        values = counting.make_parser(ctx).parse_args(list(arguments))[0]
        for each in single:
            if isinstance(given := values.get(str(each.name)), list) and len(set(given)) > 1:
                note(f"Warning: {each.opts[-1]} is given more than once; only the last counts, {shown(given[-1])}.")


class Commands(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if (found := super().resolve_command(ctx, args))[1] is not None:
            _warn_of_repeats(found[1], found[2], ctx)
        return found

    def invoke(self, ctx: click.Context) -> None:
        """A command returns its exit status, or raises an error that has one."""
        log, handler = logging.getLogger("splp_hybrid"), _Notes()
        level = log.level
        log.addHandler(handler)
        log.setLevel(logging.INFO)
        try:
            status = super().invoke(ctx) or 0
        except SplpError as error:
            note(f"{'Infeasible' if isinstance(error, InfeasibleError) else 'Error'}: {error}")
            status = exit_status(error)
        except MemoryError:
            note("Error: there is not enough memory for this problem")
            status = BAD_INPUT
        except OSError as error:
            if error.errno == errno.EPIPE:
                raise
            note(f"Error: {error}")
            status = BAD_INPUT
        except KeyboardInterrupt:
            note("Interrupted.")
            status = INTERRUPTED
        finally:
            Status.clear()
            log.removeHandler(handler)
            log.setLevel(level)
        ctx.exit(status)
