import math
import os
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import splp_hybrid as splp
from splp_hybrid.data.tables.expressions import DEEPEST, LONGEST

CLIENTS = {
    "id": ["p", "q", "r"],
    "a": [1, 2, 6],
    "Rent (EUR/m2)": ["1,5", "2,5", "4"],
    "weight [kg]": [10, 20, 30],
    "kind": ["shop", "mill", "shop"],
    "day": ["2026-01-31", "2026-02-01 08:00", "2026-03-05"],
    "active": ["yes", "no", "yes"],
    "gap": [3, None, 0],
    "x": [0, 1, 2],
    "y": [0, 0, 0],
}
SITES = {"id": ["s"], "cost": [1], "x": [0], "y": [0]}


def demands(text, **options):
    return splp.from_tables(SITES, CLIENTS, columns={"demand": text}, **options).demands.tolist()


@pytest.mark.parametrize(
    ("text", "right"),
    [
        ("a+2*a", [3, 6, 18]),
        ("(a+2)*a", [3, 8, 48]),
        ("12/a/2", [6, 3, 1]),
        ("10-a-1", [8, 7, 3]),
        ("40+-a**2", [39, 36, 4]),
        ("2^a^0", [2, 2, 2]),
        ("a%4", [1, 2, 2]),
        ("[Rent (EUR/m2)]*2", [3, 5, 8]),
        ("[weight [kg]]/10", [1, 2, 3]),
        ("weight*A", [10, 40, 180]),
        ("weight (kg)", [10, 20, 30]),
        ("a*([kind]=='shop')", [1, 0, 6]),
        ('a>=2 and not kind="mill" or a<>a', [0, 0, 1]),
        ("a in (1, 6)", [1, 0, 1]),
        ("kind not in ('mill', 'port')", [1, 0, 1]),
        ("day>='2026-02-01' & day<='2026-02'", [0, 1, 0]),
        ("a*active", [1, 0, 6]),
        ("if(gap=='', 7, gap)", [3, 7, 0]),
        ("if(x>0, a/x, 9)", [9, 2, 3]),
        ("x>0 and a/x>2", [0, 0, 1]),
        ("max(a, 2, x)+min(a, 2)+abs(0-a)", [4, 6, 14]),
        ("round(a/4)+floor(0.1*a*30)+ceil(sqrt(a))", [4, 9, 23]),
        ("0.1*a==0.6", [0, 0, 1]),
        ("2.5e1", [25, 25, 25]),
    ],
)
def test_values(text, right):
    assert demands(text) == right


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a/x", "row 1: 'a/x' has no value"),
        ("a*([knd]=='shop')", "no column is named 'knd'. Did you mean kind"),
        ("a*(kind==shop)", "write 'shop'"),
        ("a*kind", "row 1, column 'kind': 'shop' is not a number"),
        ("a/(2,5)", "expected )"),
        ("a/", "character 3"),
        ("a*(1+", "character 6"),
        ("1<a<3", "between two comparisons"),
        ("kind<'n'", "only for dates"),
        ("__import__('os').system('exit')", "no function"),
        ("a.real+1", "expected"),
        ("min(a)", "min takes 2"),
        ("9**9**9**9", "no value"),
        ("(" * (DEEPEST + 1) + "a" + ")" * (DEEPEST + 1), "nested more than"),
        ("-" * 999 + "a", "nested more than"),
        ("a+" * LONGEST + "a", "the limit is"),
    ],
    ids=lambda each: each[:20],
)
def test_faults_are_named(text, cause):
    with pytest.raises(splp.InputError) as caught:
        demands(text)
    assert cause in str(caught.value)


def test_the_limits_themselves_are_allowed():
    assert demands("(" * DEEPEST + "a" + ")" * DEEPEST) == [1, 2, 6]
    assert demands("+".join("a" * (LONGEST // 2))) == [LONGEST // 2 * each for each in (1, 2, 6)]


@pytest.mark.parametrize(
    ("more", "text", "right"),
    [
        ({"a/2": [7, 7, 7]}, "a/2", 7),
        ({"a2": [7, 7, 7]}, "a/2", 0.5),
        ({"a x": [7, 7, 7]}, "a-x", 7),
        ({"7": [5, 5, 5]}, "7", 5),
    ],
)
def test_a_header_goes_before_an_expression_only_if_it_is_spelt_so(more, text, right):
    assert splp.from_tables(SITES, CLIENTS | more, columns={"demand": text}).demands[0] == right


def test_a_mistyped_year_is_no_constant():
    with pytest.raises(splp.InputError, match=r"column '2027'.* write 2027\*1"):
        splp.from_tables(SITES, CLIENTS | {"2026": [1, 2, 3]}, columns={"demand": "2027"})


def test_doubtful_comparisons_warn():
    for where, warning, kept in (("gap<9", "empty cell", 2), ("kind!='Shop'", "Did you mean shop", 3)):
        instance = splp.from_tables(SITES, CLIENTS, where={"clients": where}, columns={"demand": "a"})
        assert instance.n_clients == kept and warning in " ".join(instance.reading.warnings)


FUZZ = settings(
    max_examples=3 * int(os.environ.get("SPLP_FUZZ_EXAMPLES", 100)),
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=list(HealthCheck),
)
WORDS = ["a", "gap", "kind", "day", "active", "[weight [kg]]", "'shop'", "''", "'2026-02'", "0", "1e308", "2.5"]
SIGNS = ["+", "-", "*", "/", "%", "**", "==", "!=", "<", ">=", " and ", " or "]
SOUP = st.lists(
    st.sampled_from([*WORDS, *SIGNS, *"()[],'", " not ", " in ", "if(", "min("]) | st.text(max_size=2), max_size=9
)


def trees(words, signs, functions):
    def grown(parts):
        binary = st.tuples(parts, st.sampled_from(signs), parts).map(lambda each: f"({''.join(each)})")
        calls = st.tuples(st.sampled_from(functions), parts, parts, parts).map(lambda each: each[0].format(*each[1:]))
        return binary | calls

    return st.recursive(st.sampled_from(words), grown, max_leaves=6)


@FUZZ
@given(
    SOUP.map("".join) | trees(WORDS, SIGNS, ["if({},{},{})", "({} in ({},{}))", "sqrt({})", "round({})", "(not {})"])
)
def test_no_expression_crashes(text):
    for options in ({"columns": {"demand": text}}, {"where": f"clients:{text}"}, {"columns": {"sites.status": text}}):
        with suppress(splp.InputError):
            assert splp.from_tables(CLIENTS | {"cost": [1, 2, 3]}, CLIENTS, **options).n_clients


@FUZZ
@given(trees(["a", "x", "3", "0.5"], ["+", "-", "*", "<", "==", ">="], ["max({},{},{})", "abs({})", "-{}"]))
def test_arithmetic_agrees_with_python(text):
    found = splp.from_tables(CLIENTS, CLIENTS, columns={"opening_cost": f"0+{text}"}).opening_costs
    right = [eval(text, {"a": a, "x": x}) for a, x in zip(CLIENTS["a"], CLIENTS["x"], strict=True)]
    assert all(map(math.isclose, found, right))
