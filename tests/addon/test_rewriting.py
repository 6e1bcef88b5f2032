"""Each step of the add-on's rewriting, and the tightening before it, against HiGHS on the model as it was."""

import math

import pytest
from near_misses import FORMS, breach, plain_optimum, sketch

import splp_hybrid as splp
from splp_hybrid.addon import rewriting
from splp_hybrid.addon.covering import CoverEmbedding, find_cover
from splp_hybrid.mip.reformulation import Reformulation, shut_to_open
from splp_hybrid.mip.tightening import tightened

EXACT = {
    "shut": shut_to_open,
    "rooms": rewriting._with_switched_capacities,
    "inflow": rewriting._inflow_to_outflow,
    "size": rewriting._without_size_variables,
    "sizes": rewriting._one_site_per_size,
    "optional": rewriting._with_slacks,
}


def optimum(model):
    """And its point. Infinite without one; None where HiGHS is in two minds."""
    ending, point = plain_optimum(model)
    if ending == "kOptimal" and point is not None:
        return model.cost @ point + model.offset, point
    return {"kInfeasible": math.inf, "kUnbounded": -math.inf}.get(ending), None


def changed_models(form, step):
    """Near misses of the step's own form, and models of every other, in which the step finds something to do."""
    found = 0
    for number in range(150):
        reform = Reformulation.of(sketch(number, form if number < 70 else None).model())
        cases = cases if isinstance(cases := step(reform), list) else [cases]
        if cases[0].notes and (before := optimum(reform.model)[0]) is not None:
            found += 1
            yield reform.model, before, cases
    assert found >= 25


@pytest.mark.parametrize("form", EXACT)
def test_a_substitution_keeps_the_optimum(form):
    for model, before, (reform,) in changed_models(form, EXACT[form]):
        after, point = optimum(reform.model)
        assert after is None or after == pytest.approx(before, abs=1e-6)
        if point is not None:
            values = reform.original(point)
            assert model.cost @ values == pytest.approx(before, abs=1e-6)
            assert breach(model, values) < 1e-6


def test_the_cases_of_overflow_relax_the_model_and_mostly_keep_its_optimum():
    kept = []
    for _, before, cases in changed_models("overflow", rewriting._without_overflow):
        values = [optimum(case.model)[0] for case in cases]
        if None not in values:
            least = min(value + case.bonus for value, case in zip(values, cases, strict=True))
            assert least <= before + 1e-6
            kept += [least == pytest.approx(before)] * (len(cases) == 1)
    assert sum(kept) > 0.7 * len(kept)


@pytest.mark.parametrize("form", FORMS)
def test_tightening_restricts_the_model_and_keeps_its_optimum(form):
    changed = 0
    for number in range(25):
        model = sketch(number, form).model(50_000.0)
        tight = tightened(model)
        if (tight.matrix != model.matrix).nnz or (tight.upper != model.upper).any():
            changed += 1
            (before, _), (after, point) = optimum(model), optimum(tight)
            assert None in (before, after) or after == pytest.approx(before, abs=1e-3)
            assert point is None or breach(model, point) < 1e-6
    assert changed or form in ("cover", "hit")


def test_own_assignments_relax_the_model_and_keep_the_optimum_of_a_median():
    for _, before, (case,) in changed_models("diagonal", rewriting._with_own_assignments):
        after = optimum(case.model)[0]
        assert after is None or after <= before + 1e-6
    for number in range(20):
        case = rewriting._with_own_assignments(Reformulation.of(model := sketch(number, "diagonal", 0).model()))
        assert case.notes and optimum(case.model)[0] == pytest.approx(optimum(model)[0])


@pytest.mark.parametrize("form", ["cover", "hit"])
def test_a_cover_relaxes_the_model_and_is_the_model_where_it_ignores_no_row(form):
    whole = 0
    for number in range(70):
        model = sketch(number, form).model()
        try:
            cover = CoverEmbedding(reform := Reformulation.of(model), find_cover(reform), None)
            result = splp.solve(cover.instance, threads=1)
        except splp.InfeasibleError:
            assert optimum(model)[0] in (None, math.inf)
            continue
        except splp.InputError:
            continue
        values, before = cover.values(result), optimum(model)[0]
        assert before is None or result.objective + cover.constant <= before + 1e-6
        if math.isfinite(cover.constant) and not len(cover.ignored_rows):
            whole += 1
            assert breach(model, values) < 1e-6 and model.cost @ values + model.offset == pytest.approx(before)
    assert whole >= 10
