"""From a Pyomo model to arrays.

Pyomo's own compilers take longer than building the model did, and they drop fixed variables, whose
columns the recogniser needs to see. Rows and columns have the order and the signs that Pyomo's interfaces to HiGHS give
them, since HiGHS's search depends on both.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import ConstraintData, ScalarConstraint
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.constraint import IConstraint
from pyomo.core.kernel.objective import IObjective
from scipy import sparse

from ..problem.arrays import Array
from ..problem.errors import InputError
from .model import MatrixModel

_PLAIN: set[Any] = {int, float, np.int64, np.float64}
_ALGEBRAIC = ConstraintData, ScalarConstraint
_Monomial = nodes.MonomialTermExpression
_UNDERSTOOD = {"Block", "Constraint", "Objective", "Var", "Param", "Set", "RangeSet", "SetOf", "Expression", "Suffix"}
_INERT = {"BuildAction", "BuildCheck", "ExternalFunction", "Port", "Connector", "BooleanVar"}
_KERNEL = {"IBlock", "IConstraint", "IObjective", "IVariable", "IParameter", "IExpression", "ISuffix"}


@dataclass(frozen=True)
class Compiled:
    model: MatrixModel  # always a minimisation
    variables: list[Any]
    constraints: list[Any]
    sense: int  # -1 if the objective was maximised, and has been negated
    has_objective: bool
    in_objective: Array  # the columns of its terms, as it is written
    in_memory: Array  # the columns by their variables' addresses, in which order they are visited twice as fast


class _Nonlinear(Exception):
    pass


class _Terms:
    """Collects variables and coefficients, row after row."""

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.coefficients: list[float] = []

    def add(self, node: Any, factor: float) -> float:
        """Append the terms of ``factor * node``. Returns its constant part."""
        kind = node.__class__
        if kind is VarData:
            self.variables.append(node)
            self.coefficients.append(factor)
            return 0.0
        if kind in _PLAIN:
            return factor * node
        if kind is _Monomial:
            weight, variable = node.args
            self.variables.append(variable)
            self.coefficients.append(factor * (weight if weight.__class__ in _PLAIN else pyo.value(weight)))
            return 0.0
        if isinstance(node, nodes.SumExpression):
            constant, variables, coefficients = 0.0, self.variables, self.coefficients
            for term in node.args:  # the two usual kinds of term do without a call
                if (kind := term.__class__) is VarData:
                    variables.append(term)
                    coefficients.append(factor)
                elif kind is _Monomial and (parts := term.args)[0].__class__ in _PLAIN:
                    variables.append(parts[1])
                    coefficients.append(factor * parts[0])
                else:
                    constant += self.add(term, factor)
            return constant
        return self._add_rare(node, factor)

    def _add_rare(self, node: Any, factor: float) -> float:
        if not hasattr(node, "is_potentially_variable") or not node.is_potentially_variable():
            return factor * pyo.value(node)
        if node.is_variable_type():
            if node.is_logical_type():
                raise _Nonlinear
            self.variables.append(node)
            self.coefficients.append(factor)
            return 0.0
        if node.is_named_expression_type():
            return self.add(node.expr, factor)
        if isinstance(node, nodes.NegationExpression):
            return self.add(node.args[0], -factor)
        if isinstance(node, nodes.ProductExpression):
            for is_constant in (lambda each: not pyo.is_potentially_variable(each), pyo.is_fixed):
                for one, other in (node.args, node.args[::-1]):
                    if is_constant(one):
                        return self.add(other, factor * pyo.value(one))
        elif isinstance(node, nodes.DivisionExpression) and pyo.is_fixed(node.args[1]):
            return self.add(node.args[0], factor / pyo.value(node.args[1]))
        elif isinstance(node, nodes.PowExpression) and pyo.is_fixed(node.args[1]) and pyo.value(node.args[1]) == 1:
            return self.add(node.args[0], factor)
        if node.is_fixed():
            return factor * pyo.value(node)
        raise _Nonlinear


def _active_parts(model: Any) -> tuple[list[Any], list[Any]]:
    """The objectives and the constraints."""
    if isinstance(model, IBlock):
        foreign = {kind.__name__ for kind in model.collect_ctypes(active=True)} - _KERNEL
        parts = [list(model.components(kind, active=True)) for kind in (IObjective, IConstraint)]
    elif hasattr(model, "component_data_objects") and model.is_constructed():
        foreign = {kind.__name__ for kind in model.collect_ctypes(active=True)} - _UNDERSTOOD - _INERT
        parts = [list(model.component_data_objects(kind, active=True)) for kind in (pyo.Objective, pyo.Constraint)]
    else:
        raise InputError("expected a Pyomo ConcreteModel, an instance made by create_instance(), or a kernel block")
    if foreign:
        raise InputError(f"looked for a linear model, but found components of type {', '.join(sorted(foreign))}")
    return parts[0], parts[1]


def compile_model(model: Any, needs_objective: bool = True) -> Compiled:
    """Raises InputError unless the model is linear and has one objective. It changes nothing."""
    objectives, constraints = _active_parts(model)
    if len(objectives) > 1 or (needs_objective and not objectives):
        raise InputError(f"looked for one active objective, but found {len(objectives)}")
    objective = objectives[0] if objectives else pyo.Objective(expr=0)
    if not objectives:
        objective.construct()
    with PauseGC():
        terms, sense = _Terms(), 1 if objective.is_minimizing() else -1
        offset, lower, upper, ends = _read_rows(terms, objective, sense, constraints)
        variables, columns, in_memory = _columns(terms.variables, ends[1])
        table = sparse.csr_array(
            (np.array(terms.coefficients, float), columns.copy(), ends), (len(ends) - 1, len(variables))
        )
        table.sum_duplicates()
        table.eliminate_zeros()
        low, high, integer = domains_of(variables, in_memory)
    faulty = np.append(not math.isfinite(offset), np.isnan(lower) | np.isnan(upper))
    faulty[np.searchsorted(table.indptr, np.flatnonzero(~np.isfinite(table.data)), side="right") - 1] = True
    if faulty.any():
        name = [objective, *constraints][faulty.argmax()].name
        raise InputError(f"{name} has a bound that is NaN, or a coefficient that is infinite or NaN")
    if (faulty := np.isnan(low) | np.isnan(high)).any():
        raise InputError(f"{variables[faulty.argmax()].name} has a bound or a fixed value that is NaN")
    cost = table[:1].toarray()[0]
    matrix = MatrixModel(cost, low, high, integer, table[1:], lower, upper, offset)
    return Compiled(matrix, variables, constraints, sense, bool(objectives), columns[: ends[1]], in_memory)


def _columns(mentioned: list[Any], of_objective: int) -> tuple[list[Any], Array, Array]:
    """The variables in order of appearance, the objective last; each term's column; the columns by address."""
    count = len(mentioned)
    addresses = np.roll(np.fromiter(map(id, mentioned), np.int64, count), -of_objective)
    _, first, variable = np.unique(addresses, return_index=True, return_inverse=True)
    order, in_memory = np.argsort(first), np.empty(len(first), np.int64)
    in_memory[order] = np.arange(len(order))
    places = (first[order] + of_objective) % max(1, count)
    return [mentioned[k] for k in places.tolist()], np.roll(in_memory[variable], of_objective), in_memory


def _read_rows(terms: _Terms, objective: Any, sense: int, constraints: list[Any]) -> tuple[float, Array, Array, list]:
    """The objective's constant, the constraints' limits, and where each row's terms end."""
    lower: list[float] = []
    ends, upper, current, add, seen = [0], [], objective, terms.add, terms.variables
    try:
        offset = add(current.expr, float(sense))
        ends.append(len(seen))
        for current in constraints:
            relation: Any = current.expr if current.__class__ in _ALGEBRAIC else None
            kind = relation.__class__
            if kind is InequalityExpression or kind is EqualityExpression:
                left, right = relation.args
                # The row is the constraint's body, which is the right-hand side if the other is a constant.
                turned = left.__class__ in _PLAIN or not left.is_potentially_variable()
                side = add(left, 1.0) - add(right, 1.0) if turned else -add(left, 1.0) - add(right, -1.0)
                lower.append(side if turned or kind is EqualityExpression else -math.inf)
                upper.append(side if not turned or kind is EqualityExpression else math.inf)
            else:
                plain = hasattr(current, "to_bounded_expression")
                parts = current.to_bounded_expression(True) if plain else (current.lb, current.body, current.ub)
                low, body, high = parts
                constant = add(body, 1.0)
                lower.append(-math.inf if low is None else low - constant)
                upper.append(math.inf if high is None else high - constant)
            ends.append(len(seen))
    except _Nonlinear:
        raise InputError(f"looked for a linear model, but {current.name} is nonlinear") from None
    except (ValueError, ZeroDivisionError) as error:
        raise InputError(f"{current.name} cannot be evaluated: {error}") from None
    return offset, np.array(lower, float), np.array(upper, float), ends


def domains_of(variables: list[Any], order: Array) -> tuple[Any, Any, Any]:
    """Bounds and integrality. Most variables share theirs, so each combination is evaluated once."""
    known: dict[tuple[int, int, int], int] = {}
    table: list[tuple[float, float, bool]] = []
    places = []
    for variable in map(variables.__getitem__, order.tolist()):
        key = id(getattr(variable, "_domain", variable)), id(variable._lb), id(variable._ub)
        if variable._fixed or key not in known:
            if not (variable._fixed or variable.is_continuous() or variable.is_integer()):
                raise InputError(f"looked for continuous or integer variables, but {variable.name} is neither")
            if variable._fixed and variable.value is None:
                raise InputError(f"{variable.name} is fixed but has no value")
            try:
                low, high = (variable.value,) * 2 if variable._fixed else variable.bounds
            except ValueError as error:
                raise InputError(f"the bounds of {variable.name} cannot be evaluated: {error}") from None
            integer = variable.is_integer() and (not variable._fixed or float(low).is_integer())
            places.append(len(table))
            table.append((-math.inf if low is None else low, math.inf if high is None else high, integer))
            if not variable._fixed:
                known[key] = places[-1]
        else:
            places.append(known[key])
    domains = np.empty((3, len(order)))
    domains[:, order] = np.array(table, float).reshape(-1, 3)[places].T
    return domains[0], domains[1], domains[2] > 0
