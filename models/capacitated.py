"""Sites with capacities. A client's demand may be split between sites."""

import pyomo.environ as pyo


def build(opening_costs, costs, demands, capacities):
    """``costs[site][client]`` is the cost of the client's whole demand. All four are lists or arrays."""
    sites, clients = range(len(capacities)), range(len(demands))
    model = pyo.ConcreteModel("capacitated")
    model.open = pyo.Var(sites, domain=pyo.Binary)
    model.share = pyo.Var(sites, clients, domain=pyo.UnitInterval)
    model.cost = pyo.Objective(
        expr=sum(opening_costs[i] * model.open[i] for i in sites)
        + sum(costs[i][j] * model.share[i, j] for i in sites for j in clients)
    )
    model.served = pyo.Constraint(clients, rule=lambda m, j: sum(m.share[i, j] for i in sites) == 1)
    model.link = pyo.Constraint(sites, clients, rule=lambda m, i, j: m.share[i, j] <= m.open[i])

    @model.Constraint(sites)
    def capacity(m, i):
        return sum(demands[j] * m.share[i, j] for j in clients) <= capacities[i] * m.open[i]

    return model
