"""A slice of the soak test in the checked build. ``SPLP_SOAK_CASES`` makes it longer."""

import os
import subprocess
import sys

from support import ROOT, with_modules_of

CHECKED = with_modules_of(ROOT / "tests") | {"SPLP_CHECKED": "1"}


def test_soak():
    command = [sys.executable, ROOT / "tests" / "soak.py", "0", os.environ.get("SPLP_SOAK_CASES", "120")]
    run = subprocess.run(command, env=CHECKED, capture_output=True, text=True)
    assert run.returncode == 0, f"case {run.stdout.split()[-1:]}, exit {run.returncode}: {run.stderr[-2000:]}"
    assert run.stdout.endswith("passed\n")


def test_the_checked_build_notices_bad_indices_and_drift(tmp_path):
    (script := tmp_path / "faults.py").write_text("""
import numpy as np, pytest, splp_hybrid as splp
from splp_hybrid.engine.cmcs.builtin import PAPER_3
from splp_hybrid.solvers.dense.search import DenseChain
from splp_hybrid.solvers.dense.kernels.state import build_tables
from splp_hybrid.solvers.dense.scaled import scale_dense
from splp_hybrid.runtime.jit import Kernel
from splp_hybrid.runtime.simd import below

def scalar(values): return values[len(values)]
def vector(values): return below(values, 1, 1)
for function in (scalar, vector):
    with pytest.raises(IndexError):
        Kernel(function).prepare(values := np.zeros(64, np.int16))(values)
scaled = scale_dense(splp.generate(9))
chain = DenseChain(scaled, build_tables(scaled), PAPER_3)
chain.restart(np.arange(2), 0)
chain.state.opening_delta[-1] -= 1
with pytest.raises(AssertionError, match="drifted"):
    chain.advance(0)
""")
    run = subprocess.run([sys.executable, script], env=CHECKED, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
