"""Each model of models/ on HiGHS for a few seconds, cold and then warm-started.

Usage: python examples/cold_and_warm.py [SITES [SECONDS]]
"""

import sys
from pathlib import Path

import pyomo.environ as pyo

import splp_hybrid as splp

sys.path.insert(0, str(Path(__file__).parents[1] / "models"))
import budget
import capacitated
import flows
import strong

size = int(sys.argv[1]) if len(sys.argv) > 1 else 80
seconds = float(sys.argv[2]) if len(sys.argv) > 2 else 3.0
instance = splp.generate(size, kind="b", seed=1)
opening, costs = instance.opening_costs.tolist(), instance.costs.tolist()
demands = [1 + j % 3 for j in range(size)]
lanes = {(f"town {j}", f"depot {i}"): costs[i][j] for i in range(size) for j in range(size)}
rents, orders = {f"depot {i}": f for i, f in enumerate(opening)}, {f"town {j}": d for j, d in enumerate(demands)}

builders = {
    "strong": lambda: strong.build(opening, costs),
    "flows (profit)": lambda: flows.build(rents, lanes, orders, price=2500),
    "budget": lambda: budget.build(opening, costs, budget=3300, fewest=2, most=4),
    "capacitated": lambda: capacitated.build(opening, costs, demands, [size // 4] * size),
}


def on_highs(model, warm):
    solver = pyo.SolverFactory("appsi_highs")
    results = solver.solve(model, warmstart=warm, timelimit=seconds, load_solutions=False, options={"mip_rel_gap": 0})
    maximises = results.problem.sense == pyo.maximize
    best = results.problem.lower_bound if maximises else results.problem.upper_bound
    return f"{best or float('nan'):.0f} ({results.solver.termination_condition})"


for name, build in builders.items():
    cold, model = on_highs(build(), warm=False), build()
    report = splp.warm_start(model, time_limit=1)
    print(f"{name:15} cold {cold:24} start {report.objective:<10.0f} warm {on_highs(model, warm=True)}")
