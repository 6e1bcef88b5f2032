"""The add-on on near misses, with big Ms and in extreme units, against HiGHS on the same model in tame numbers."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from near_misses import as_pyomo, breach, in_other_units, plain_optimum, sketch, with_other_last_bits

import splp_hybrid  # noqa: F401


def check_model(number):
    drawn, rng = sketch(number), np.random.default_rng([number, 5])
    (ending, point), (again, other) = plain_optimum(drawn.model(1000.0)), plain_optimum(drawn.model(3000.0))
    tame = drawn.model(float(rng.choice([1e3, 1e6, 1e7, 1e8, 1e9, 1e10])))
    wild, units, money = in_other_units(tame, rng)
    if number % 7 == 2:
        wild, units, money = with_other_last_bits(tame, np.random.default_rng([number, 14])), 1.0, 1.0
    offset, sense = float(rng.choice([0, 0, 0, -70.25, 1e7])), int(rng.choice([1, -1]))
    model = as_pyomo(replace(wild, offset=offset * money), sense)
    results = pyo.SolverFactory("splp_hybrid").solve(model, threads=1 + number // 12 % 2, time_limit=5)
    said, problem = str(results.solver.termination_condition), results.problem
    bound = (problem.lower_bound if sense > 0 else -problem.upper_bound) / money - offset

    witness = None if point is None or breach(tame, point) > 1e-8 else float(tame.cost @ point)
    slack = 1e-5 + 1e-8 * abs(witness or 0)
    if witness is not None:
        assert said != "infeasible" and bound <= witness + slack, ("false bound", said, bound, witness)
    if model.x[0].value is not None:
        x = np.array([each.value for each in model.x.values()]) / units
        assert breach(tame, x) < 1e-5, ("false solution", said, breach(tame, x))
        if said == "optimal":
            assert abs(tame.cost @ x - bound) <= 1e-5 + 1e-8 * np.abs(tame.cost) @ np.abs(x), ("false optimum", bound)
    # Where the size of the big M makes no difference, the model is an easy one.
    if witness is not None and other is not None and abs(tame.cost @ other - witness) < slack and abs(witness) < 900:
        assert said == "optimal", ("unsolved", said, bound, witness)
    if ending == again == "kInfeasible":
        assert said in ("infeasible", "optimal"), ("unsolved", said)
