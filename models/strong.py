"""The textbook strong formulation: a share per pair, each tied to its site."""

import pyomo.environ as pyo


def build(opening_costs, costs):
    """``opening_costs[site]`` and ``costs[site][client]`` are lists or arrays."""
    model = pyo.ConcreteModel("strong")
    model.I = pyo.RangeSet(0, len(costs) - 1)
    model.J = pyo.RangeSet(0, len(costs[0]) - 1)
    model.y = pyo.Var(model.I, domain=pyo.Binary)
    model.x = pyo.Var(model.I, model.J, bounds=(0, 1))
    model.cost = pyo.Objective(
        expr=sum(opening_costs[i] * model.y[i] for i in model.I)
        + sum(costs[i][j] * model.x[i, j] for i in model.I for j in model.J)
    )
    model.served = pyo.Constraint(model.J, rule=lambda m, j: sum(m.x[i, j] for i in m.I) == 1)
    model.link = pyo.Constraint(model.I, model.J, rule=lambda m, i, j: m.x[i, j] <= m.y[i])
    return model
