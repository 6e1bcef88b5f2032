"""Solutions, bounds and proofs for the Simple Plant Location Problem.

Names are imported on first use, so that the checker and ``--help`` need neither numba nor Pyomo.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from .addon.registration import register_with_pyomo
from .problem import views
from .runtime.version import VERSION

if TYPE_CHECKING:
    from .addon.warm import WarmStartReport, warm_start
    from .data.formats.instances import read
    from .data.library.kg import generate
    from .data.tables.problem import from_tables
    from .engine.cmcs.configuration import Configuration
    from .engine.cmcs.files import load_configuration, save_configuration
    from .mip.to_pyomo import build_model
    from .problem.errors import InfeasibleError, InputError, NoSolutionError, SplpError
    from .problem.instance import Instance
    from .problem.result import Result
    from .report.page import write_report
    from .research.compare import compare
    from .research.sweep import sweep
    from .solve import solve

__version__ = VERSION
__all__ = [
    "Configuration",
    "InfeasibleError",
    "InputError",
    "Instance",
    "NoSolutionError",
    "Result",
    "SplpError",
    "WarmStartReport",
    "build_model",
    "compare",
    "from_tables",
    "generate",
    "load_configuration",
    "read",
    "save_configuration",
    "solve",
    "sweep",
    "warm_start",
    "write_report",
]
_HOMES = {
    "addon.warm": ("WarmStartReport", "warm_start"),
    "engine.cmcs.configuration": ("Configuration",),
    "engine.cmcs.files": ("load_configuration", "save_configuration"),
    "research.compare": ("compare",),
    "research.sweep": ("sweep",),
    "data.formats.instances": ("read",),
    "data.tables.problem": ("from_tables",),
    "data.library.kg": ("generate",),
    "mip.to_pyomo": ("build_model",),
    "problem.errors": ("InfeasibleError", "InputError", "NoSolutionError", "SplpError"),
    "problem.instance": ("Instance",),
    "problem.result": ("Result",),
    "report.page": ("write_report",),
    "solve": ("solve",),
}


class _Package(ModuleType):
    def __getattr__(self, name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        # Importing solve.py binds the module under the name that belongs to its function.
        if not (name == "solve" and isinstance(value, ModuleType)):
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        return [*__all__, "__version__"]


sys.modules[__name__].__class__ = _Package
views.load = lambda: import_module(f"{__name__}.report.notebook")
register_with_pyomo()
