"""Making ``SolverFactory("splp_hybrid")`` work without importing Pyomo for those who do not use it."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_NAME, _DOC = "splp_hybrid", "CMCS, Lagrangian bounds and HiGHS for facility location"
_LEGACY, _CONTRIB = "pyomo.opt.base.solvers", "pyomo.contrib.solver.common.factory"


class _Legacy:
    def __new__(cls, **options: Any) -> Any:
        from .plugin import HybridSolver

        return HybridSolver(**options)


class _Contrib:
    def __new__(cls, **options: Any) -> Any:
        from .contrib import Solver

        return Solver(**options)


def _register(module: ModuleType) -> None:
    if module.__name__ == _LEGACY:
        module.SolverFactory.register(_NAME, doc=_DOC)(_Legacy)
    elif module.__name__ == _CONTRIB:
        module.SolverFactory.register(_NAME, doc=_DOC)(_Contrib, _Legacy)


class _OnImport:
    """Waits for one of Pyomo's solver factories to be imported, registers with it, and leaves."""

    def __init__(self, module: str) -> None:
        self._module = module

    def find_spec(self, name: str, path: Sequence[str] | None, target: Any = None) -> ModuleSpec | None:
        if name != self._module:
            return None
        sys.meta_path.remove(self)
        spec = importlib.util.find_spec(name)
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def register_with_pyomo() -> None:
    for module in (_LEGACY, _CONTRIB):
        if module in sys.modules:
            _register(sys.modules[module])
        else:
            sys.meta_path.insert(0, _OnImport(module))
