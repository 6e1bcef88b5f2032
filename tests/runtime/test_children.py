import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import cold

from splp_hybrid.runtime import children

CHILD = """
import os, sys, time
from pathlib import Path

def beat(name):
    assert sys.stdin.read() == ""  # which would wait for ever on the parent's pipe
    import scipy.linalg
    while True:
        with open(name, "a") as stream:
            stream.write(".")
        time.sleep(0.02)
"""
PARENT = """
import os, sys, time
from beating import beat
from splp_hybrid.runtime.children import start_child

start_child(beat, "beats é")
while not os.path.exists("beats é"):
    time.sleep(0.02)
"""


def still_beats():
    time.sleep(0.5)
    before = Path("beats é").stat().st_size
    time.sleep(0.3)
    return Path("beats é").stat().st_size > before


def run_parent(ending):
    Path("beating.py").write_text(CHILD)
    Path("parent.py").write_text(PARENT + ending, "utf-8")
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.run([sys.executable, "parent.py"], env=cold(), timeout=60, **quiet).returncode


@pytest.mark.parametrize("ending, status", [("", 0), ("raise KeyError", 1), ("os._exit(3)", 3)])
def test_no_child_outlives_its_parent(ending, status):
    assert run_parent(ending) == status and not still_beats()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork here")
def test_a_fork_neither_kills_a_child_nor_keeps_it_alive():
    ending = """
if not (fork := os.fork()):
    sys.exit()
os.waitpid(fork, 0)
size = os.path.getsize("beats é")
time.sleep(0.3)
if not os.fork():
    time.sleep(2)
    os._exit(0)
os._exit(int(os.path.getsize("beats é") == size))
"""
    assert run_parent(ending) == 0 and not still_beats()


def test_children_are_out_of_reach_of_ctrl_c(monkeypatch):
    child = children.start_child(time.sleep, True)
    if hasattr(signal, "SIGKILL"):
        assert os.getsid(child.pid) != os.getsid(0)
    children.stop(child)
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x8000000, raising=False)
    assert children._deaf_to_ctrl_c() == {"creationflags": 0x8000200}
