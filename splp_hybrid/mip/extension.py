"""What a user's function adds to an instance's Pyomo model, as further blocks of its formulation."""

from collections.abc import Callable
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo

from ..problem.arrays import Array
from ..problem.errors import InputError
from .entries import row_of_entries
from .formulation import Formulation
from .from_pyomo import compile_model, domains_of
from .to_pyomo import written

_USE_THE_ADD_ON = 'For a model of your own, solve build_model(instance) with SolverFactory("splp_hybrid")'


class Extension:
    """The function may add variables and constraints, and fix or tighten variables. It may take nothing away."""

    def __init__(self, formulation: Formulation, extend: Callable[[Any], Any]) -> None:
        self._blocks, self.names = formulation.blocks, list[str]()
        model, self._variables = written(formulation)
        own = [(each, each.expr) for each in _active(model, pyo.Objective, pyo.Constraint)]
        before = self._domains()
        if isinstance(other := extend(model), pyo.Block) and other.model() is not model:
            raise InputError("extend must change the model that it is given; it has returned another")
        active = set(map(id, _active(model, pyo.Objective, pyo.Constraint)))
        changed = [each for each, expr in own if id(each) not in active or each.expr is not expr]
        if changed or len(_active(model, pyo.Objective)) > 1:
            what = changed[0].name if changed else "the objective"
            raise InputError(f"extend may only add constraints, but it has changed {what}. {_USE_THE_ADD_ON}")
        self._add_bounds(before, self._domains())
        for each, _ in own:
            each.deactivate()
        self._add_constraints(model)
        for each, _ in own:
            each.activate()
        formulation.is_extended = True

    def _domains(self) -> tuple[Array, Array, Array]:
        return domains_of(self._variables, np.arange(len(self._variables)))

    def _add_bounds(self, before: tuple[Array, ...], after: tuple[Array, ...]) -> None:
        """As rows, so that a variable that is fixed outside its bounds leaves no plan."""
        (low, high, integer), (lower, upper, whole) = before, after
        if (looser := (lower < upper) & ((lower < low) | (upper > high) | (integer & ~whole))).any():
            name = self._variables[int(looser.argmax())].name
            raise InputError(f"extend may only add constraints, but it has relaxed {name}. {_USE_THE_ADD_ON}")
        if len(columns := np.flatnonzero((lower != low) | (upper != high))):
            each, sides = np.arange(len(columns)), {"lower": lower[columns], "upper": upper[columns]}
            self._add_rows("the bounds of variables", each, [(each, columns, 1)], sides)
        if len(columns := np.flatnonzero(whole & ~integer)):
            each = np.arange(len(columns))
            twins = self._blocks.add_columns("", (each, each), lower=low[columns], upper=high[columns], integer=True)
            terms = [(each, columns, 1), (each, twins, -1)]
            self._add_rows("the domains of variables", each, terms, {"lower": 0, "upper": 0})
            self._variables += [None] * len(columns)

    def _add_constraints(self, model: Any) -> None:
        compiled = compile_model(model, needs_objective=False)
        added, place = compiled.model, {id(each): k for k, each in enumerate(self._variables)}
        columns = np.array([place.get(id(each), -1) for each in compiled.variables], np.int64)
        new = np.flatnonzero(columns < 0)
        domain = {key: getattr(added, key)[new] for key in ("lower", "upper", "integer")}
        columns[new] = self._blocks.add_columns("", (compiled.variables, new), **domain)
        self._variables += [compiled.variables[k] for k in new.tolist()]
        first = 0
        for name, members in groupby(each.parent_component().name for each in compiled.constraints):
            own = slice(first, first := first + len(list(members)))
            part, sides = added.matrix[own], {"lower": added.row_lower[own], "upper": added.row_upper[own]}
            terms = [(row_of_entries(part), columns[part.indices], part.data)]
            self._add_rows(name, np.arange(part.shape[0]), terms, sides, "the constraint ")

    def _add_rows(self, name: str, each: Array, terms: list[Any], sides: dict[str, Any], kind: str = "") -> None:
        self._blocks.add_rows(name, (each, each), terms=terms, rule=kind + name, **sides)
        self.names.append(name)

    def load(self, values: Array) -> None:
        """Into the user's model, where variables of their own can then be read."""
        for variable, value in zip(self._variables, values.tolist(), strict=True):
            if variable is not None and not variable.fixed:
                variable.set_value(value, skip_validation=True)


def _active(model: Any, *kinds: Any) -> list[Any]:
    return list(model.component_data_objects(kinds, active=True))
