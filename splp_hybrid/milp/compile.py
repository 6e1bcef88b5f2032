"""From a Pyomo model to arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler
from scipy import sparse

from ..runtime.highs import MatrixModel


@dataclass(frozen=True)
class Compiled:
    model: MatrixModel
    variables: list[Any]
    constraints: list[Any]


def compile_model(model: pyo.ConcreteModel) -> Compiled:
    with PauseGC():
        form = LinearStandardFormCompiler().write(model, format="MIXED_STANDARD_FORM", set_sense=None)
    kind = np.array([row.bound_type for row in form.rows])
    rhs = np.array(form.rhs, float)
    bounds = np.array([each.bounds for each in form.columns], float).reshape(-1, 2)
    matrix = MatrixModel(
        cost=form.c.toarray()[0].astype(float),
        lower=np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0]),
        upper=np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1]),
        integer=np.array([each.is_integer() for each in form.columns], bool),
        matrix=sparse.csr_array(form.A, dtype=float),
        row_lower=np.where(kind <= 0, rhs, -np.inf),
        row_upper=np.where(kind >= 0, rhs, np.inf),
        offset=float(form.c_offset[0]),
    )
    return Compiled(matrix, list(form.columns), [row.constraint for row in form.rows])
