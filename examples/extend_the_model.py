"""Get the Pyomo model, add a rule of your own, and solve it."""

import pyomo.environ as pyo

import splp_hybrid as splp

instance = splp.generate(30, 40, kind="b", seed=1)
first, second = splp.solve(instance).open_labels[:2]

model = splp.build_model(instance)
model.not_both = pyo.Constraint(expr=model.open[first] + model.open[second] <= 1)
pyo.assert_optimal_termination(pyo.SolverFactory("splp_hybrid").solve(model))
print(f"Without both {first} and {second}: {pyo.value(model.cost)}")
print("Open:", [site for site in model.sites if model.open[site].value > 0.5])
