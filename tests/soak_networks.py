"""Branch and cut alone, on random combinations of rules, spoilt and in extreme units, against plain HiGHS."""

import math
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from near_misses import BIG, INF, Sketch, breach, in_other_units, plain_optimum, sketch, spoilt, with_other_last_bits

from splp_hybrid.runtime.clock import Clock
from splp_hybrid.solvers.general import parameters
from splp_hybrid.solvers.general.branch_and_cut import BranchAndCut
from splp_hybrid.solvers.general.pool import Pool
from splp_hybrid.solvers.general.preparation import site_model
from splp_hybrid.solvers.general.programme import Programme
from splp_hybrid.solvers.general.race import Race, Settings
from splp_hybrid.solvers.general.search import SiteChain
from splp_hybrid.solvers.general.strategy import GeneralSolver


def network(number):
    """A sketch, and whether it is unspoilt."""
    s = Sketch(np.random.default_rng([number, 6]))
    n, periods, spread = s.whole(3, 7), s.pick(1, 1, 1, 2), s.pick(0, 3, 30, 30)  # no spread is all ties
    needs = [
        [s.pick(s.whole(1, 19), s.whole(0, 3), s.whole(5, 99) / 8) for _ in range(s.whole(3, 11))]
        for _ in range(periods)
    ]
    single, whole, linked = s.pick(0, 0, 1), s.pick(False, False, True), s.pick(0, 0, 1, BIG)
    needs = [[math.ceil(each) for each in own] for own in needs] if whole else needs
    room, form = (
        max(map(sum, needs)) * s.pick(1.4, 2, 4, 4) / n,
        s.pick("plain", "plain", "sizes", "both", "units", "fixed", "none"),
    )
    rooms = [_room(s, form, room) for _ in range(n)]
    sites = [column for own in rooms for column in own]
    plants = {s.column(s.whole(0, 90), 1, True): s.whole(2, 6) * room * n / 8 for _ in range(s.pick(0, 0, 3, 4))}
    low, high = s.pick((1, 1), (1, 1), (1, 1), (1, INF), (-INF, 1))
    shortage, least, inflow = s.pick(0, 0, 70, BIG), s.pick(0, 0, 0, 0.3, 0.7), s.pick(False, True)
    for own_needs in needs:
        loads, made = [{} for _ in rooms], {plant: {} for plant in plants}
        for need in own_needs:
            (full, weight), served = (1, need) if single else (need, 1), {}
            for k in [k for k in range(n) if s.rng.random() < 0.9] or [0]:
                price = (s.whole(0, spread) - 25 * (low < 0)) * weight
                served[x := s.column(price, 1 if single else s.pick(INF, INF, BIG), bool(single or whole))] = 1
                loads[k][x] = weight
                if linked or form in ("fixed", "none"):
                    s.row({x: 1} | dict.fromkeys(rooms[k], -BIG if linked == BIG else -(full or 1)))
            s.row(
                served | ({s.column(shortage): 1} if shortage else {}),
                low * full if low > 0 else low,
                high * full if high < INF else high,
            )
        for load, own in zip(loads, rooms, strict=True):
            supplies = {plant: s.column(s.whole(0, 9), INF, whole) for plant in plants}
            for plant, column in supplies.items():
                made[plant][column] = 1
            if plants:
                s.row(load | dict.fromkeys(supplies.values(), -1), s.pick(0, 0, -INF))
            handled = dict.fromkeys(supplies.values(), 1) if plants and inflow else load
            if form != "none" and handled:
                s.row(
                    *(
                        (handled, -INF, sum(own.values()))
                        if form == "fixed"
                        else (handled | {y: -most for y, most in own.items()},)
                    )
                )
            if least and handled:
                s.row(handled | {y: -math.floor(least * most) for y, most in own.items()}, 0, INF)
        for plant, most in plants.items():
            s.row(made[plant] | {plant: -math.ceil(most)})
    if s.pick(0, 0, 1):
        s.row({y: s.whole(3, 9) for y in sites}, high=s.whole(3, 5) * n)
    if s.pick(0, 0, 1):
        count = s.whole(2, n)
        s.row(dict.fromkeys(sites, 1), s.pick(-INF, count), count)
    if number // 8 % 3 == 2:
        _with_conditions(s, sites)
    faults = s.pick(0, 0, 1, 2)
    return spoilt(s, sites, faults), not faults


def _room(s, form, usual):
    """A site's opening variables, with the capacity of each."""
    sizes = {"sizes": (0.6, 1, 2), "both": (0.4, 1), "units": (0.5,)}.get(form, (1,))
    own = {
        s.column(s.whole(10, 150) * size, 3 if form == "units" else 1, True): math.ceil(
            usual * size * s.rng.uniform(0.6, 1.4)
        )
        for size in sizes
    }
    if form == "sizes":
        s.row(dict.fromkeys(own, 1), high=1)
    return own


def _with_conditions(s, sites):
    """Rules that modellers state with big Ms, or add up, and near misses of them."""
    big, chooses = s.pick(60, 400, 400.1, 9000), s.pick(False, True)
    for row in list(s.rows):
        terms, own = row["terms"], [y for y in row["terms"] if y in sites]
        load = {x: weight for x, weight in terms.items() if x not in own}
        if len(own) == 1 and len(load) > 1 and abs(most := terms[own[0]]) != BIG and s.pick(0, 1, 1):
            if row["high"] == 0:
                s.row(load | {own[0]: -BIG}, high=s.pick(0, 0, 0, 1))
                terms[own[0]], row["high"] = big, big - most
            elif row["low"] == 0:
                terms[own[0]], row["low"] = -big, -big - most
            if s.pick(0, 0, 1):
                s.row(load | {own[0]: big, s.column(1): -1}, high=big - s.whole(0, 40))
        elif len(own) > 1 and len(load) > 1 and row["high"] == 0 and s.pick(0, 1):  # capacity is bought up to a size
            for y in own:
                s.row({(bought := s.column(s.whole(0, 3))): 1, y: terms.pop(y)})
                terms[bought] = -1
        elif chooses and not own and row["low"] > 0 and s.pick(0, 1, 1):
            choice = [s.column(s.pick(0, 0, 2), 1, True) for _ in load]
            for x, z in zip(load, [s.pick(*[choice[0]] * 7, choice[-1]), *choice[1:]], strict=True):
                s.row({x: 1, z: -s.pick(*[BIG] * 9, 12)})
            s.row(dict.fromkeys(choice[s.pick(*[0] * 7, 1) :], 1), s.pick(1, -INF), s.pick(*[1] * 7, 2))
    for _ in range(s.whole(0, 3)):
        some = {y: -s.pick(1, 1, 1, 2) for y in s.rng.choice(sites, s.whole(2, 3), replace=False).tolist()}
        s.row(some | {s.column(-s.whole(0, 60), 1, s.pick(False, True, True)): s.whole(1, 3)}, high=s.pick(0, 0, 1))


@contextmanager
def cuts_checked_against(problem, point):
    """Every row that the relaxation gets must hold at a solution, unless presolve has preferred another."""
    add_rows, cuts, x = Programme.add_rows, Pool.cuts, None if point is None else problem.columns_of(point)
    known = x is not None and breach(problem.model, x) < 1e-9

    def checked(rows):
        assert not known or rows.violations(x).max(initial=0) <= 1e-6 * (1 + abs(rows.matrix).sum()), "an invalid cut"
        return rows

    def checked_cuts(self, *given):
        return None if (rows := cuts(self, *given)) is None else checked(rows)

    in_the_programme = patch.object(Programme, "add_rows", lambda self, rows: add_rows(self, checked(rows)))
    with in_the_programme, patch.object(Pool, "cuts", checked_cuts):
        yield


def prepared(model):
    return site_model(Race(model, Clock(), Settings()))


def first_order_only():
    """Small models are treated like large ones."""
    return patch.multiple(parameters, MANY_COLUMNS=0, MANY_BY_SITES=0, SIMPLEX_AT_MOST=0)


def branch_and_cut(race, problem, threads=1, proves=True):
    solver = BranchAndCut(race, problem, proves)
    while not (race.over or solver.ended):
        solver.advance(threads)
    solver.pause()
    return solver


def check_network(number):
    """Returns whether the model was proved, or None if it has no sites."""
    rng = np.random.default_rng([number, 7])
    drawn, clean = (sketch(number // 4), False) if number % 4 == 3 else network(number)
    tame = drawn.model(float(rng.choice([1e3, 1e3, 1e6, 1e9])))
    ending, point = plain_optimum(drawn.model(1000.0))
    point = None if point is None or breach(tame, point) > 1e-8 else point
    wild, units, money = in_other_units(tame, rng) if number % 3 == 0 else (tame, 1.0, 1.0)
    if number % 9 == 3:
        wild, units, money = with_other_last_bits(tame, np.random.default_rng([number, 14])), 1.0, 1.0
    offset = float(rng.choice([0, 0, -70.25, 1e7]))
    race = Race(replace(wild, offset=offset * money), Clock(5), Settings(seed=number))
    if (problem := site_model(race)) is None:
        return None
    # Half of the runs get no help from a first dive, and begin with so few columns that pricing has to work.
    bare = patch.object(SiteChain, "construct"), patch.multiple(parameters, FIRST_COLUMNS=1, IDLE_COLUMN=1, IDLE_ROW=1)
    method = first_order_only() if number % 7 < 3 else nullcontext()
    with method, cuts_checked_against(problem, None if point is None else point * units):
        if number % 2:
            branch_and_cut(race, problem, 1 + number // 2 % 2, number % 5 > 0)
        else:
            with bare[0], bare[1]:
                branch_and_cut(race, problem)
    assert not race.gate.incumbent.refuted, "false bound"
    bound = race.bound / money - offset
    if point is not None:
        assert bound <= tame.cost @ point + 1e-5 + 1e-8 * np.abs(tame.cost) @ np.abs(point), ("false bound", bound)
    if race.values is not None:
        assert breach(tame, race.values * race.units / units) < 1e-5, "false solution"
    if clean and number % 3 and ending in ("kOptimal", "kInfeasible") and not race.clock.expired():
        # A safe bound loses a share of the largest penalty, which leaves the last step of such a proof to HiGHS.
        nearly = race.objective - race.bound <= 1e-12 * np.abs(wild.cost).max()
        best = race.gate.incumbent.best
        if best and not (race.closed or nearly) and race.objective - race.bound <= best.rounding:
            GeneralSolver(race).run()  # on many units that share adds up, and then HiGHS must take that step
        assert race.closed or nearly, ("unsolved", ending, bound, race.objective)
    return race.closed
