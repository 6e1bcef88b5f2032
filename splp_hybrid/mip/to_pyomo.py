"""A formulation as a Pyomo model."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.core.expr import LinearExpression, MonomialTermExpression

from ..problem.arrays import Array
from ..problem.errors import InputError
from ..problem.instance import Instance
from .blocks import Block, Blocks
from .formulation import Formulation
from .model import MatrixModel

_OBJECTIVES = {"cost": "cost", "coverage": "coverage", "fewest-sites": "sites_needed", "worst-distance": "longest_trip"}
_SETS = {"open": "sites", "served": "clients", "assign": "pairs", "plant_open": "plants", "supply": "lanes"}


class Written(NamedTuple):
    model: Any
    variables: list[Any]  # in the order of the columns


def build_model(instance: Instance) -> pyo.ConcreteModel:
    """A model to solve or extend, indexed by the instance's labels (from 1 if it has none).

    Binary ``open[site]``, continuous ``assign[site, client]``, objective ``cost``, and the
    constraints ``served[client]`` and ``only_if_open[site, client]``. Where they apply, there are also
    ``capacity[site]`` and ``unserved[client]``; with single sourcing the shares are binary.
    docs/rules.md lists what the other rules and objectives add.
    """
    if instance.rules.anywhere:
        raise InputError("sites that are placed anywhere have no linear model; give a list of candidates")
    return written(Formulation(instance, whole_model=True)).model


def written(formulation: Formulation) -> Written:
    """Blocks may still be added to the formulation afterwards."""
    blocks, question = formulation.blocks, formulation.instance.question
    model = blocks.model(formulation.goal)
    done = write(blocks, model, _OBJECTIVES[question.objective], -1 if question.maximises else 1)
    done.model.name = formulation.instance.name
    return done


def write(blocks: Blocks, matrix: MatrixModel, objective: str = "cost", sense: int = 1) -> Written:
    model, variables = pyo.ConcreteModel(), list[Any]()
    with PauseGC():
        indices = _index_sets(model, [*blocks.columns, *blocks.rows])
        for block in blocks.columns:
            variables += _add_variables(model, block, indices[block.name], matrix)
        costs = _sum(_plain(sense * matrix.cost), variables)
        model.add_component(objective, pyo.Objective(expr=costs, sense=pyo.minimize if sense > 0 else pyo.maximize))
        for block in blocks.rows:
            rows = dict(zip(block.keys(), _relations(matrix, block.members, variables), strict=True))
            index = indices[block.name]
            model.add_component(block.name, pyo.Constraint(*index, rule=rows if index else rows[None]))
    return Written(model, variables)


def _index_sets(model: Any, blocks: list[Block]) -> dict[str, list[Any]]:
    """Blocks with the same members share a set."""
    known: list[tuple[Block, Any]] = []
    indices: dict[str, list[Any]] = {}
    for block in sorted(blocks, key=lambda block: block.name not in _SETS):
        found = next((members for other, members in known if _are_alike(block, other)), None)
        if block.axes and (found is None or block.name in _SETS):
            found = pyo.Set(initialize=block.keys())
            model.add_component(_SETS.get(block.name, f"{block.name}_index"), found)
            known.append((block, found))
        indices[block.name] = [found] if block.axes else []
    return indices


def _are_alike(one: Block, other: Block) -> bool:
    axes = zip(one.axes, other.axes, strict=False)
    return len(one.axes) == len(other.axes) and all(a[0] is b[0] and np.array_equal(a[1], b[1]) for a, b in axes)


def _add_variables(model: Any, block: Block, index: list[Any], matrix: MatrixModel) -> list[Any]:
    own = slice(block.members.start, block.members.stop)
    lower, upper, integer = matrix.lower[own], matrix.upper[own], matrix.integer[own].any()
    domain = pyo.Reals if not integer else pyo.Binary if block.name.rpartition("_")[2] != "units" else pyo.Integers
    model.add_component(block.name, component := pyo.Var(*index, domain=domain, bounds=(0, 1)))
    variables = list(component.values())
    for k in np.flatnonzero((lower != 0) | (upper != 1)).tolist():
        variables[k].bounds = tuple(_plain(np.array([lower[k], upper[k]])))
    return variables


def _relations(matrix: MatrixModel, rows: range, variables: list[Any]) -> list[Any]:
    part = matrix.matrix[rows.start : rows.stop]
    values, members, ends = _plain(part.data), [variables[k] for k in part.indices.tolist()], part.indptr.tolist()
    lower, upper = (_plain(each[rows.start : rows.stop]) for each in (matrix.row_lower, matrix.row_upper))
    relations = []
    for low, high, start, stop in zip(lower, upper, ends, ends[1:], strict=False):
        body = _sum(values[start:stop], members[start:stop])
        if start == stop:
            relations.append(pyo.Constraint.Skip if low <= 0 <= high else pyo.Constraint.Infeasible)
        elif -np.inf < low < high < np.inf:
            relations.append((low, body, high))
        else:
            relations.append(body == low if low == high else body <= high if low == -np.inf else body >= low)
    return relations


def _sum(values: Sequence[Any], variables: Sequence[Any]) -> Any:
    terms = zip(values, variables, strict=True)
    return LinearExpression([each if value == 1 else MonomialTermExpression((value, each)) for value, each in terms])


def _plain(values: Array) -> list[Any]:
    """Whole numbers are written as such."""
    whole = bool(((np.abs(values) < 2**53) & (values == np.rint(values))).all())
    return (values.astype(np.int64) if whole else values).tolist()
