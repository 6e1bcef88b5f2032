import json
import os
import signal
from pathlib import Path

import pytest
from click.testing import CliRunner

from splp_hybrid.cli import commands

# A run in the background starts with Ctrl-C ignored, and the processes that it launches would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["SPLP_ALWAYS_COMPILE"] = "1"  # or, with an empty cache, HiGHS would stand in for the solver under test


def pytest_collection_modifyitems(items):
    """The soak test compiles a build of its own and takes longest, so it starts first."""
    items.sort(key=lambda item: item.name != "test_soak")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def compiled():
    """For tests in which a compilation would upset the timing, or print a note."""
    from splp_hybrid.solvers.ahead import compile_all

    compile_all()


@pytest.fixture(scope="session")
def outside():
    """The folder of data that belongs to others and is not in this repository."""
    if not os.environ.get("SPLP_TEST_DATA"):
        pytest.skip("set SPLP_TEST_DATA to a folder that holds ufllib/, authors-files/ and paper.tex")
    return Path(os.environ["SPLP_TEST_DATA"])


@pytest.fixture
def cli():
    """Run a command, check its exit status, and return its result; `.json` is what --json printed."""

    def run(*arguments, status=0):
        result = CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        if "--json" in arguments and result.stdout:
            result.json = json.loads(result.stdout)
        return result

    return run
