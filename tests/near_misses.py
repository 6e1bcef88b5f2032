"""Small linear models in every form that the add-on recognises, most of them spoilt in some small way.

A sketch has tame numbers. ``BIG`` stands for a big M or a loose bound, and is filled in when the model is made.
"""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from splp_hybrid.mip.model import MatrixModel

BIG, INF = 7777.0, math.inf
FORMS = (
    "links",
    "capacity",
    "rooms",
    "shut",
    "inflow",
    "size",
    "sizes",
    "overflow",
    "optional",
    "trip",
    "cover",
    "hit",
)


class Sketch:
    def __init__(self, rng):
        self.rng, self.columns, self.rows = rng, [], []

    def whole(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def column(self, cost, upper=INF, integer=False):
        self.columns.append({"cost": cost, "lower": 0, "upper": upper, "integer": integer})
        return len(self.columns) - 1

    def row(self, terms, low=-INF, high=0):
        self.rows.append({"terms": terms, "low": low, "high": high})

    def model(self, big=1000.0):
        matrix = np.zeros((len(self.rows), len(self.columns)))
        for k, row in enumerate(self.rows):
            matrix[k, list(row["terms"])] = list(row["terms"].values())

        def filled(values):
            values = np.array(values, float)
            return np.where(np.abs(values) == BIG, np.copysign(big, values), values)

        cost, lower, upper, integer = ([each[key] for each in self.columns] for key in self.columns[0])
        sides = (filled([row[key] for row in self.rows]) for key in ("low", "high"))
        matrix = sparse.csr_array(filled(matrix))
        return MatrixModel(filled(cost), filled(lower), filled(upper), np.array(integer), matrix, *sides)


def sketch(number, form=None, faults=None):
    s = Sketch(np.random.default_rng([number, 4]))
    form = form or FORMS[number % len(FORMS)]
    sites = [s.column(0 if form == "trip" else s.whole(0, 50), 1, True) for _ in range(s.whole(2, 4))]
    {"cover": _covering, "hit": _covering, "diagonal": _diagonal}.get(form, _serving)(s, form, sites)
    return spoilt(s, sites, s.whole(0, 3) if faults is None else faults)


def spoilt(s, sites, faults):
    for _ in range(faults):
        s.pick(_spoil_column, _spoil_row, _add_row)(s, sites)
    return s


def _diagonal(s, _, sites):
    integer = s.pick(False, True)
    for own in sites:
        others = {s.column(s.whole(0, 60), 1, integer): y for y in sites if y != own}
        s.row(dict.fromkeys([own, *others], 1), 1, 1)
        for x, y in others.items():
            s.row({x: 1, y: -1})
    s.row(dict.fromkeys(sites, 1), high=s.whole(1, len(sites)))


def _covering(s, form, sites):
    for _ in range(s.whole(2, 6)):
        near = {y: -s.pick(1, 1, 3) for y in sites if s.rng.random() < 0.6} or {sites[0]: -1}
        if form == "cover":
            s.row(near, high=-s.pick(1, 1, 1, 2))
        else:
            s.row(near | {s.column(-s.whole(0, 60), 1, s.pick(False, True)): 1})


def _serving(s, form, sites):
    demands, integer, shares = [s.whole(1, 9) for _ in range(s.whole(2, 5))], s.pick(0, 0, 1) > 0, s.pick(False, True)
    full, weights = ([1] * len(demands), demands) if shares else (demands, [1] * len(demands))
    top, price = s.pick(INF, BIG, 1 if shares else 9), {"optional": -22, "trip": None}.get(form, 0)
    flows = [
        [s.column(0 if price is None else (s.whole(0, 25) + price) * w, top, integer) for w in weights] for _ in sites
    ]
    low, high = {"optional": (-INF, 1)}.get(form) or s.pick((1, 1), (1, 1), (1, INF))
    shortage, loose = s.pick(0, 0, 0, 0, 60, BIG), s.pick(False, True)
    for amount, own in zip(full, zip(*flows, strict=True), strict=True):
        s.row(dict.fromkeys([*own, *([s.column(shortage)] if shortage else [])], 1), low * amount, high * amount)
    sizes = []
    for y, own in zip(sites, flows, strict=True):
        load, room = dict(zip(own, weights, strict=True)), s.whole(sum(demands) // 3 + 1, sum(demands) + 2)
        if form in ("links", "rooms", "optional", "trip") or (form in ("capacity", "size") and s.pick(0, 1)):
            for x, amount in zip(own, full, strict=True):
                s.row({x: 1, y: -BIG if loose else -amount})
        limit = BIG if loose else room
        if form == "capacity":
            s.row(load | {y: -s.pick(room, room, limit)})
        elif form == "rooms":
            s.row(load, high=room)
        elif form == "shut":
            s.columns[y]["cost"] *= -1
            s.row(load | {y: limit}, high=limit)
        elif form == "inflow":
            supplies = [s.column(s.whole(0, 9), s.pick(INF, BIG)) for _ in range(s.whole(1, 2))]
            s.row(load | dict.fromkeys(supplies, -1), s.pick(0, 0, -INF))
            s.row(dict.fromkeys(supplies, 1) | {y: -limit})
        elif form == "size":
            built = s.column(s.whole(0, 6), s.pick(INF, BIG, room - 1))
            s.row(load | {built: -1}, s.pick(0, -INF))
            s.row({built: 1, y: -limit})
        elif form == "sizes":
            sizes.append({y: 1, (larger := s.column(s.whole(9, 70), 1, True)): 1})
            s.row(load | {y: -room, larger: -s.pick(room + 5, limit)})
            s.row(dict(sizes[-1]), high=1)
        elif form == "overflow":
            s.row(load | {y: -(room // 2 + 1), s.column(s.pick(1, 4, 40, BIG), s.pick(INF, INF, BIG)): -1})
    if sizes and s.pick(0, 0, 1):  # one site needs another
        s.row(sizes[0] | dict.fromkeys(sizes[1], -1))
    if form == "trip":
        longest = s.column(1, s.pick(INF, BIG))
        s.row(dict.fromkeys(sites, 1), high=s.whole(1, len(sites)))
        for own in zip(*flows, strict=True):
            s.row({x: s.whole(1, 40) for x in own} | {longest: -1})


def _spoil_column(s, sites):
    column = s.columns[s.pick(s.pick(*sites), s.whole(0, len(s.columns) - 1))]
    fixed = s.pick(0, 1)
    column |= s.pick(
        {"lower": s.pick(0.5, 1, -1, -4, -INF, 2**-10)},
        {"upper": s.pick(0, 0.5, 1, 2, 3, BIG)},
        {"integer": not column["integer"]},
        {"cost": s.pick(0, -s.whole(1, 30))},
        {"lower": fixed, "upper": fixed},
    )


def _spoil_row(s, _):
    row = s.pick(*s.rows)
    terms, side = row["terms"], row["high"] if row["high"] < INF else row["low"]
    own, other, step = s.pick(*terms), s.whole(0, len(s.columns) - 1), s.pick(-1, 0.5, 1)
    moved = {} if abs(side) == BIG else {"low": row["low"] + step, "high": row["high"] + step}
    row |= s.pick(
        {"terms": terms | {own: -terms[own]}},
        {"terms": terms | {other: s.pick(1, -1, 3)}},
        {"terms": {k: v for k, v in terms.items() if k != own} or terms},
        {"low": side, "high": side},
        {"low": -s.whole(0, 4) + min(side, 9), "high": side},
        moved,
    )


def _add_row(s, sites):
    some = {s.whole(0, len(s.columns) - 1): s.pick(-2, -1, 1, 1, 4) for _ in range(s.whole(1, 4))}
    terms, side = s.pick(
        (some, s.whole(0, 7)), (dict.fromkeys(sites, 1), s.whole(1, 3)), ({sites[0]: 1, sites[1]: -1}, 0)
    )
    s.row(terms, *s.pick((-INF, side), (-INF, side), (side, INF), (side, side), (-INF, BIG)))


def in_other_units(model, rng):
    """The same model, and what its values and its objective are multiplied by."""

    def units(count):
        return 10.0 ** rng.integers(-6, 11, rng.choice([1, 1, count])) ** rng.integers(0, 2) * np.ones(count)

    columns, rows, money = np.where(model.integer, 1, units(len(model.cost))), units(len(model.row_lower)), units(1)[0]
    matrix = sparse.csr_array(sparse.diags_array(rows) @ model.matrix @ sparse.diags_array(1 / columns))
    limits = {"lower": model.lower * columns, "upper": model.upper * columns}
    limits |= {"row_lower": model.row_lower * rows, "row_upper": model.row_upper * rows}
    if any((np.abs(each[np.isfinite(each)]) >= 1e19).any() for each in limits.values()):  # it would count as infinite
        return model, np.ones(len(columns)), 1.0
    return replace(model, cost=model.cost * money / columns, matrix=matrix, **limits), columns, money


def with_other_last_bits(model, rng):
    """The same model with each row times a decimal, and its sides rounded otherwise than its coefficients."""
    rows = rng.choice([1, 0.1, 1.1, 0.7, 1 / 3, 2.54], len(model.row_lower))
    sides = {key: getattr(model, key) * 0.1 * rows * 10 for key in ("row_lower", "row_upper")}
    return replace(model, matrix=sparse.csr_array(sparse.diags_array(rows) @ model.matrix), **sides)


def as_pyomo(model, sense=1):
    built, rows = pyo.ConcreteModel(), model.matrix.toarray().tolist()
    built.x, built.rows = pyo.Var(range(len(model.cost))), pyo.ConstraintList()
    for x, low, high, integer in zip(built.x.values(), model.lower, model.upper, model.integer, strict=True):
        x.domain, x.bounds = pyo.Integers if integer else pyo.Reals, (float(low), float(high))

    def total(weights):
        return pyo.quicksum(weight * x for weight, x in zip(weights, built.x.values(), strict=True))

    for weights, low, high in zip(rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True):
        built.rows.add((low if low > -INF else None, total(weights), high if high < INF else None))
    built.goal = pyo.Objective(expr=sense * (total(model.cost.tolist()) + model.offset), sense=sense)
    return built


def breach(model, x):
    """By how much x breaks a row, a bound or an integer."""
    activity, rounding = model.matrix @ x, 1e-11 * (abs(model.matrix) @ np.abs(x * ~model.integer))
    parts = model.row_lower - activity - rounding, activity - model.row_upper - rounding
    parts += (model.lower - x - 1e-12 * np.abs(x), x - model.upper - 1e-12 * np.abs(x))
    return max(each.max(initial=0) for each in (*parts, np.abs(x - np.rint(x)) * model.integer))


def plain_optimum(model):
    """For tame numbers: HiGHS's ending, and the best point of two runs. It holds without a tolerance to speak of."""
    endings, points = set(), []
    for presolve in ("on", "off"):
        options = {"presolve": presolve, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0, "mip_feasibility_tolerance": 1e-9}
        highs = model.load(options | {"mip_heuristic_run_feasibility_jump": False, "time_limit": 2.0, "threads": 1})
        highs.resetGlobalScheduler(True)
        highs.run()
        endings.add(ending := highs.getModelStatus().name)
        x = np.array(highs.getSolution().col_value)
        if ending == "kOptimal" and breach(model, x := np.where(model.integer, np.rint(x), x)) < 1e-8:
            points.append(x)
    return endings.pop() if len(endings) == 1 else "unclear", min(points, key=lambda x: model.cost @ x, default=None)
