"""Shipments in demand units, one big-M link per depot, and profit to maximise."""

import pyomo.environ as pyo


def build(rent, freight, demand, price):
    """``rent[depot]``, ``freight[town, depot]`` per unit and ``demand[town]`` are dicts. Lanes may be missing."""
    model = pyo.ConcreteModel("flows")
    model.lease = pyo.Var(list(rent), domain=pyo.Binary)
    model.ship = pyo.Var(list(freight), domain=pyo.NonNegativeReals)
    model.profit = pyo.Objective(
        expr=sum((price - freight[lane]) * model.ship[lane] for lane in freight)
        - sum(rent[depot] * model.lease[depot] for depot in rent),
        sense=pyo.maximize,
    )

    @model.Constraint(list(demand))
    def delivered(m, town):
        return sum(m.ship[town, depot] for depot in rent if (town, depot) in freight) == demand[town]

    @model.Constraint(list(rent))
    def only_if_leased(m, depot):
        shipped = sum(m.ship[town, depot] for town in demand if (town, depot) in freight)
        return sum(demand.values()) * m.lease[depot] >= shipped

    return model
