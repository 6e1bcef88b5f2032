"""Which of HiGHS's own options a user may set, given that its bound must keep its meaning."""

import logging
from typing import Any

import highspy

from ..problem.errors import InputError

log = logging.getLogger("splp_hybrid")
# With any value but the default, HiGHS would solve another model than the user's.
_REFUSED = {
    "solve_relaxation": "drops integrality; relax the domains in the model instead",
    "infinite_bound": "removes large bounds; remove them from the model instead",
    "infinite_cost": "fixes variables of large cost; fix them in the model instead",
    "small_matrix_value": "removes small coefficients; remove them from the model instead",
    "read_solution_file": "would be read in other units; set the values and pass warmstart=True instead",
    "read_basis_file": "would not fit the model that HiGHS gets",
}
# These change only how the same optimum is reached. Scaling is ours, and HiGHS ignores the bound for a MIP.
_WITHOUT_EFFECT = {"user_objective_scale", "user_bound_scale", "objective_bound"}
# A first-order method's objective is no bound.
_INEXACT = {"solver": ("pdlp", "hipdlp"), "run_crossover": ("off", "choose")}


def is_option(name: str) -> bool:
    return _probe().getOptionType(name)[0] == highspy.HighsStatus.kOk


def translated(name: str, value: Any) -> dict[str, Any]:
    """The option as HiGHS gets it, or nothing where it could only weaken a proof. Raises InputError."""
    probe = _probe()
    default = probe.getOptionValue(name)[1]
    if probe.setOptionValue(name, value) == highspy.HighsStatus.kError:
        raise InputError(f"HiGHS does not accept the option {name} = {value!r}")
    value = probe.getOptionValue(name)[1]
    if name in _REFUSED and value != default:
        raise InputError(f"the option {name} cannot be used: it {_REFUSED[name]}")
    loosens = name.endswith("_tolerance") and value >= default
    if loosens or name in _WITHOUT_EFFECT or value in _INEXACT.get(name, ()):
        if value != default:
            log.warning("The option %s = %s has no effect: it could only weaken the proof.", name, value)
        return {}
    return {name: value}


def _probe() -> highspy.Highs:
    (highs := highspy.Highs()).silent()
    return highs
