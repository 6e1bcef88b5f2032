"""Importing SciPy beside Pyomo.

Pyomo watches for that import and answers it with one of ``scipy.stats``, which takes longer than most solves do.
If it does not notice, it makes up for that the first time that it uses SciPy itself.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from typing import Any


class _BeforePyomo:
    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, path, target) if name == "scipy" else None


def import_scipy_unnoticed() -> None:
    if "pyomo" in sys.modules and "scipy" not in sys.modules:
        sys.meta_path.insert(0, finder := _BeforePyomo())
        try:
            import_module("scipy")
        finally:
            sys.meta_path.remove(finder)
