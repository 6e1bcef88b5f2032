import errno
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numba
import numpy as np
import pytest
from support import ROOT, cold

import splp_hybrid as splp
from splp_hybrid.engine.bounds.ascent import primal_dual
from splp_hybrid.runtime import kernel_cache
from splp_hybrid.runtime.build import digest_of
from splp_hybrid.runtime.compiling import about_to_compile, before_compiling
from splp_hybrid.runtime.jit import Kernel
from splp_hybrid.solvers import ahead
from splp_hybrid.solvers.dense.kernels.branching import explore
from splp_hybrid.solvers.dense.precompile import compile_proof_kernels


def test_first_run_on_a_generic_cpu_from_a_folder_that_cannot_hold_the_cache(tmp_path):
    shutil.copytree(ROOT / "splp_hybrid", "splp_hybrid", ignore=shutil.ignore_patterns("__pycache__"))
    for folder in list((tmp_path / "splp_hybrid").glob("**/")):
        (folder / "__pycache__").touch()  # unlike permissions, a file in the way stops root too
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= {
        "NUMBA_CPU_NAME": "generic",
        **dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path)),
    }
    command = [sys.executable, "-m", "splp_hybrid", "solve", "ga250c-2", "--time-limit", "9", "--iterations", "0"]
    first, second = (subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(2))
    for run in (first, second):
        assert "330728" in run.stdout and "Proved optimal" in run.stdout, run.stderr
    assert "Compiling" in first.stderr and not second.stderr


@pytest.mark.parametrize("factor", [1, np.pi])
def test_the_second_process_compiles_the_types_that_a_proof_needs(factor, monkeypatch):
    used, prepare = [], Kernel.prepare

    def spy(kernel, *arguments):
        if kernel in (primal_dual, explore):
            used.append(tuple(map(numba.typeof, arguments)))
        return prepare(kernel, *arguments)

    monkeypatch.setattr(Kernel, "prepare", spy)
    compile_proof_kernels(narrow=factor == 1)
    instance = splp.generate(60, kind="a")
    splp.solve(splp.Instance(instance.opening_costs * factor, instance.costs * factor), method="exact", threads=1)
    assert set(used[:2]) == set(used[2:])


@pytest.fixture
def double(tmp_path, monkeypatch):
    """A function to compile, and three places for the cache: the chosen one, the package's and the user's."""
    (tmp_path / "doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "doubling", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "chosen")
    monkeypatch.setattr(kernel_cache, "_IN_THE_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(kernel_cache, "_users_cache", lambda: tmp_path / "user")
    forget_folders()
    yield importlib.import_module("doubling").double
    forget_folders()


def forget_folders():
    kernel_cache.writable_folder.cache_clear()
    kernel_cache._readable_folders.cache_clear()


def compiles(function, argument):
    calls = []
    with before_compiling(lambda: calls.append(1)):
        assert Kernel(function).prepare(argument)(argument) == 2 * argument
    return bool(calls)


def test_each_type_is_compiled_once_and_a_damaged_file_again(double):
    assert [compiles(double, each) for each in (1, 0.25, 1, 0.25)] == [True, True, False, False]
    for k, path in enumerate(files := list(Path("chosen").rglob("*.kernel"))):
        code = bytearray(path.read_bytes())
        code[len(code) // 3] ^= 1
        path.write_bytes(code if k else code[:100])
    assert len(files) == 2 and [compiles(double, each) for each in (1, 0.25, 1, 0.25)] == [True, True, False, False]


@pytest.mark.parametrize("built_in, chosen_later", [("chosen", True), ("package", True), ("package", False)])
def test_code_that_was_compiled_ahead_is_used_from_a_read_only_folder(double, monkeypatch, built_in, chosen_later):
    monkeypatch.setenv("NUMBA_CACHE_DIR", "chosen" * (built_in == "chosen"))
    assert compiles(double, 1)
    touch = Path.touch

    def refuse(path):  # permissions would not stop root
        if built_in in path.parts:
            raise OSError(errno.EROFS, "Read-only file system")
        touch(path)

    monkeypatch.setattr(Path, "touch", refuse)
    monkeypatch.setenv("NUMBA_CACHE_DIR", "chosen" * chosen_later)
    forget_folders()
    assert [compiles(double, each) for each in (1, 0.25, 0.25)] == [False, True, False]
    assert len(list(Path(built_in).rglob("*.kernel"))) == 1


def test_a_full_disk_costs_only_the_cache(double, monkeypatch):
    monkeypatch.setattr(os, "fsync", mock.Mock(side_effect=OSError(errno.ENOSPC, "No space left on device")))
    assert compiles(double, 1) and compiles(double, 1) and not list(Path("chosen").glob("*/*"))


def test_an_upgrade_clears_the_packages_folder_and_no_shared_one(double, monkeypatch):
    for root in ("chosen", "package"):
        (old := Path(root, "splp-hybrid-0123")).mkdir(parents=True)
        monkeypatch.setenv("NUMBA_CACHE_DIR", "chosen" * (root == "chosen"))
        forget_folders()
        assert compiles(double, 1) and old.exists() == (root == "chosen")


def test_compile_shares_out_every_step_and_needs_a_folder(cli, compiled, monkeypatch):
    for count in (1, 2, 6):
        assert sorted(name for share in ahead.shares_of(count) for name in share) == sorted(ahead.STEPS)
    assert cli("compile", "--threads", 2).stderr.count("Ready for") == len(ahead.STEPS)
    monkeypatch.setattr(kernel_cache, "writable_folder", lambda: None)
    monkeypatch.setattr(ahead, "STEPS", {"something new": ahead.Step(about_to_compile, 1)})
    assert "set NUMBA_CACHE_DIR" in cli("compile", "--threads", 1, status=2).stderr


def test_the_digest_sees_a_file_that_holds_only_a_constant(tmp_path):
    (tmp_path / "deep").mkdir()
    digests = set()
    for text in ("LIMIT = 1\n", "LIMIT = 2\n", "LIMIT = 2\r\n"):
        (tmp_path / "deep" / "constants.py").write_bytes(text.encode())
        digests.add(digest_of(tmp_path))
    assert len(digests) == 2


@pytest.mark.parametrize(
    "change",
    ["del codegen.JITCodeLibrary", "del compiler.CompileResult._reduce", "del compiler.CompileResult._rebuild"],
)
def test_kernels_compile_plainly_where_numbas_private_classes_have_changed(change):
    Path("changed.py").write_text(f"""
from numba.core import codegen, compiler
{change}
from splp_hybrid.runtime.jit import Kernel, inlined
@inlined
def double(x): return 2 * x
def quadruple(x): return double(double(x))
assert Kernel(quadruple).prepare(1)(3) == 12
""")
    for _ in ("compiles", "would load"):
        run = subprocess.run([sys.executable, "changed.py"], env=cold(), capture_output=True, text=True)
        assert run.returncode == 0, run.stderr
