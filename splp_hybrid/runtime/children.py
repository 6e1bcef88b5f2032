"""Child processes that run one of our functions. Unlike multiprocessing, they never import the user's script."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import Any


def start_child(function: Callable[[bool], None], argument: bool, **streams: Any) -> subprocess.Popen[bytes]:
    """Run ``function(argument)`` in a new interpreter that finds the same packages as this one."""
    name = function.__name__
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {function.__module__} import {name}; {name}({argument})"],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path for path in sys.path if path)},
        start_new_session=True,  # Ctrl-C is for the parent to handle
        **streams,
    )
