"""Everything that a user's program can depend on, as data. Run as a script, it prints that for a release to pin."""

import dataclasses
import inspect
import json
import tempfile
from contextlib import chdir

from click.testing import CliRunner

import splp_hybrid as splp
from splp_hybrid.cli import commands

RUNS = (
    "solve ga250c-1 -o plan.json",
    "verify plan.json",
    "gap ga250c-1 --time-limit 0.3",
    "generate --size 9 -o nine",
    "export nine -o nine.mps --time-limit 0.05",
    "warmstart nine.mps -o start.sol",
    "tune --count",
    "bench nine --budget 0.01",
)


def _parameters(function):
    parameters = enumerate(inspect.signature(function).parameters.values())
    return {
        each.name: {"place": None if each.kind == each.KEYWORD_ONLY else k}
        | ({} if each.default is each.empty else {"default": repr(each.default)})
        for k, each in parameters
    }


def _describe(thing):
    if not inspect.isclass(thing):
        return _parameters(thing)
    if issubclass(thing, Exception):
        return {base.__name__: {} for base in thing.__mro__}
    members = {name: getattr(thing, name) for name in dir(thing) if not name.startswith("_")}
    members |= dict.fromkeys(each.name for each in dataclasses.fields(thing)) if dataclasses.is_dataclass(thing) else {}
    described = {name: _parameters(each) if inspect.isfunction(each) else {} for name, each in members.items()}
    return described | {"()": _parameters(thing)}


def surface():
    printed = {}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for run in RUNS:
            document = json.loads(CliRunner().invoke(commands, [*run.split(), "--json"]).stdout)
            printed[run] = {key: {} for key in (document[0] if isinstance(document, list) else document)}
    instance = splp.Instance([1], [[1]])
    return {
        "python": {name: _describe(getattr(splp, name)) for name in splp.__all__},
        "instance": {name: {} for name in dir(instance) if not name.startswith("_")},
        "flags": {
            name: {
                flag: {choice: {} for choice in getattr(option.type, "choices", ())}
                for option in command.params
                for flag in (*option.opts, *option.secondary_opts)
                if flag.startswith("-")
            }
            for name, command in commands.commands.items()
        },
        "json": printed,
    }


if __name__ == "__main__":
    print(json.dumps(surface(), sort_keys=True))
