"""Making ``SolverFactory("splp_hybrid")`` work without importing Pyomo for those who do not use it."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FACTORY_MODULE = "pyomo.opt.base.solvers"


def _create(**options: Any) -> Any:
    from .plugin import HybridSolver

    return HybridSolver(**options)


def _register(module: ModuleType) -> None:
    module.SolverFactory.register("splp_hybrid", doc="CMCS, Lagrangian bounds and HiGHS for facility location")(_create)


class _OnImport:
    """Waits for Pyomo's solver factory to be imported, registers with it, and leaves."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name != _FACTORY_MODULE:
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                if module.__name__ == _FACTORY_MODULE:
                    _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register_with_pyomo() -> None:
    if _FACTORY_MODULE in sys.modules:
        _register(sys.modules[_FACTORY_MODULE])
    else:
        sys.meta_path.insert(0, _OnImport())
