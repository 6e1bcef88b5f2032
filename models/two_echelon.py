"""Factories supply depots, and depots supply clients. A depot's capacity limits what it takes in."""

import pyomo.environ as pyo


def build(rent, room, output, demand, trunk, delivery):
    """``output`` is per factory. ``trunk[factory][depot]`` and ``delivery[depot][client]`` are costs per unit."""
    factories, depots, clients = range(len(output)), range(len(rent)), range(len(demand))
    model = pyo.ConcreteModel("two echelons")
    model.open = pyo.Var(depots, domain=pyo.Binary)
    model.feed = pyo.Var(factories, depots, domain=pyo.NonNegativeReals)
    model.ship = pyo.Var(depots, clients, domain=pyo.NonNegativeReals)
    model.cost = pyo.Objective(
        expr=sum(rent[d] * model.open[d] for d in depots)
        + sum(trunk[f][d] * model.feed[f, d] for f, d in model.feed)
        + sum(delivery[d][c] * model.ship[d, c] for d, c in model.ship)
    )
    model.made = pyo.Constraint(factories, rule=lambda m, f: sum(m.feed[f, :]) <= output[f])
    model.taken = pyo.Constraint(depots, rule=lambda m, d: sum(m.feed[:, d]) <= room[d] * m.open[d])
    model.passed_on = pyo.Constraint(depots, rule=lambda m, d: sum(m.feed[:, d]) == sum(m.ship[d, :]))
    model.served = pyo.Constraint(clients, rule=lambda m, c: sum(m.ship[:, c]) == demand[c])
    return model
