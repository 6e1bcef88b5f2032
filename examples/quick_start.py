"""Solve a benchmark instance, then one given as arrays."""

import splp_hybrid as splp

print(splp.solve(splp.read("ga250c-1"), time_limit=5, seed=1).summary())

instance = splp.Instance(opening_costs=[40, 55, 30], costs=[[5, 60, 45, 20], [50, 8, 12, 40], [45, 70, 60, 15]])
result = splp.solve(instance)
print(result.status, result.objective, result.open_sites, result.assignment)
