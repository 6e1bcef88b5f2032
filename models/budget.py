"""Binary assignments, with a budget for opening and a range for the number of sites."""

import pyomo.environ as pyo


def build(opening_costs, costs, budget, fewest, most):
    """``opening_costs[site]`` and ``costs[site][client]`` are lists or arrays."""
    sites, clients = range(len(costs)), range(len(costs[0]))
    model = pyo.ConcreteModel("budget")
    model.limit = pyo.Param(initialize=budget, mutable=True)
    model.build = pyo.Var(sites, domain=pyo.Binary)
    model.serve = pyo.Var(clients, sites, domain=pyo.Binary)
    model.spent = pyo.Expression(expr=sum(opening_costs[i] * model.build[i] for i in sites))
    model.cost = pyo.Objective(expr=model.spent + sum(costs[i][j] * model.serve[j, i] for j in clients for i in sites))
    model.covered = pyo.Constraint(clients, rule=lambda m, j: sum(m.serve[j, i] for i in sites) >= 1)
    model.link = pyo.Constraint(clients, sites, rule=lambda m, j, i: m.build[i] - m.serve[j, i] >= 0)
    model.budget = pyo.Constraint(expr=model.spent <= model.limit)
    model.count = pyo.Constraint(expr=(fewest, sum(model.build.values()), most))
    return model
