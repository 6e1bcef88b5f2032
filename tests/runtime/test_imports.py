"""The add-on's first solve imports only what it needs."""

import subprocess
import sys

PROGRAM = """
import sys
import pyomo.environ as pyo
import splp_hybrid

m = pyo.ConcreteModel()
m.x = pyo.Var(domain=pyo.NonNegativeIntegers)
m.enough, m.cost = pyo.Constraint(expr=2 * m.x >= 3), pyo.Objective(expr=m.x)
pyo.SolverFactory("splp_hybrid").solve(m)
print(m.x.value, "scipy" in sys.modules, "scipy.stats" in sys.modules)

from pyomo.common.dependencies import scipy
print(scipy.stats.norm.cdf(0))
"""


def test_a_solve_leaves_scipys_statistics_for_pyomo_to_import_later():
    printed = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True).stdout
    assert printed.split()[1:] == ["True", "False", "0.5"] and float(printed.split()[0]) == 2
