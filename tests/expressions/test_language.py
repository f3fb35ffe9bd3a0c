"""Conditions and formulas are one language, in which gaps and storage types change nothing."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline

import peerkit as pk
from peerkit.expressions.syntax import Expression
from peerkit.formulas.specification import Specification
from peerkit.networks.conditions import chosen, names_in

N = 120
RNG = np.random.default_rng(0)


def with_gaps(values):
    return pd.Series(values, dtype=object).where(RNG.random(N) > 0.15, None)


DATA = pd.DataFrame(
    {
        "s": with_gaps(RNG.choice([0.1, 2.3, 2.4, 7.0], N)),
        "k": with_gaps(RNG.choice([0, 1, 100], N)),
        "f": with_gaps(RNG.random(N) > 0.5),
        "t": with_gaps(RNG.choice(["a", "b & c", "d"], N)),
        "x": RNG.normal(size=N),
        "income": with_gaps(RNG.lognormal(size=N)).astype(float),
        "year": RNG.integers(1990, 2020, N).astype("int32"),
    }
)
NET = pk.simulate_network(6, 20, seed=1).assign(y=RNG.normal(size=N), **DATA)
STORAGE = st.fixed_dictionaries(
    {
        "s": st.sampled_from(["float64", "float32", "Float32", "object", "category"]),
        "k": st.sampled_from(["float32", "Int8", "object", "category", "int64[pyarrow]"]),
        "f": st.sampled_from(["boolean", "object", "float64", "category"]),
        "t": st.sampled_from(["object", "string", "category"]),
    }
)


def halve(values):
    assert values.notna().all()
    return values / 2


def columns(terms, net):
    specification = Specification(f"y ~ {terms}", net.people, False, None)
    return specification.evaluate(net, np.ones(len(net), bool)).own.values


NUMBERS = ["s", "k", "f", "2.3", "k * k", "k^2", "s - s.median()", "scale(s)", "np.abs(k - 1)"]
NUMBERS = st.sampled_from([*NUMBERS, "floor(s)", "halve(k)", "f + (s > 1)"])
SIMPLE = st.builds("{} {} {}".format, NUMBERS, st.sampled_from(["==", "!=", ">="]), NUMBERS)
SIMPLE |= st.sampled_from(
    ["f", "~f", "s in [0.1, 2.3]", "k not in (0, 1)", "t == 'b & c'", "t > 'a'", "0.1 < s <= 2.3"]
)
CONDITIONS = st.recursive(
    SIMPLE,
    lambda parts: (
        st.builds("({}({}))".format, st.sampled_from(["!", "~", "not "]), parts)
        | st.builds("({} {} {})".format, parts, st.sampled_from(["&", "|", "and", "||"]), parts)
        | st.builds("(({}) ^ ({}))".format, parts, parts)
    ),
    max_leaves=3,
)


@settings(max_examples=max(40, settings().max_examples), deadline=None)
@given(CONDITIONS, STORAGE, STORAGE)
def test_a_condition_chooses_the_same_people_in_where_and_in_a_formula(text, one, other):
    text = f"({text}) & x < 9"  # so that it reads a column
    people = DATA.astype(one)
    true, false = chosen(people, text, "where"), chosen(people, f"not ({text})", "where")
    term = columns(f"I({text})", NET.assign(**DATA.astype(other)))[:, 0]
    known = pd.Series(true, dtype=float).where(true | false)
    shares = known.groupby(NET.group_numbers).transform("mean")
    assert_allclose(term, known.fillna(shares).fillna(known.mean()))


@pytest.mark.parametrize("dtype", ["float32", "Float32", "float64"])
def test_a_stata_float_is_the_decimal_that_was_typed(dtype):
    typed = DATA.s.astype(float).fillna(7)
    net = NET.assign(s=typed.astype("float32").astype(dtype))
    assert (columns("s + I(s >= 2.3)", net) == np.column_stack([typed, typed >= 2.3])).all()


def test_a_caret_between_conditions_is_exactly_one():
    table = pd.DataFrame({"a": [0, 0, 1, 1, None], "b": [False, True, False, True, True]})
    assert chosen(table, "a ^ b", "where").tolist() == [False, True, True, False, False]
    assert chosen(table, "!((a > 0) ^ b)", "where").tolist() == [True, False, False, True, False]


def test_functions_about_gaps_see_them():
    table = pd.DataFrame({"a": [1, None, None], "b": [3, 5, 1]})
    assert chosen(table, "np.nansum([a, b], axis=0) > 3", "where").tolist() == [True, True, False]
    assert chosen(table, "np.where(b > 4, b, a) != 9", "where").tolist() == [True, True, False]
    assert chosen(table, "isnan(a)", "where").tolist() == [False, True, True]


def spline(v):
    knots = [*[v.min()] * 4, v.median(), *[v.max()] * 4]
    return BSpline.design_matrix(v, knots, 3).toarray()[:, 1:]


BY_HAND = {
    "I(income > income.median())": lambda v: v > v.median(),
    "I(income > np.quantile(income, 0.8))": lambda v: v > v.quantile(0.8),
    "scale(income)": lambda v: (v - v.mean()) / v.std(),
    "center(log(income))": lambda v: np.log(v) - np.log(v).mean(),
    "income.rank(pct=True)": lambda v: v.rank() / len(v),
    "halve(income)": lambda v: v / 2,
    "np.where(income > 1, 'high', 'low')": lambda v: v <= 1,
    "pd.qcut(income, 2)": lambda v: v > v.median(),
    "C(income > income.mean())": lambda v: v > v.mean(),
    "poly(income, 1)": lambda v: (v - v.mean()) / np.linalg.norm(v - v.mean()),
    "bs(income, df=4)": spline,
    "scale(income):x": lambda v: (v - v.mean()) / v.std() * DATA.x[v.index],
    "I(income + x.mean())": lambda v: v + DATA.x.mean(),
}


@pytest.mark.parametrize("term", BY_HAND)
def test_gaps_are_filled_after_a_statistic_or_transform(term):
    known = DATA.income.dropna()
    table = pd.DataFrame(BY_HAND[term](known), index=known.index, dtype=float).reindex(DATA.index)
    filled = table.fillna(table.groupby(NET.group_numbers).transform("mean"))
    assert_allclose(columns(term, NET), filled, atol=1e-12)


@pytest.mark.parametrize("terms", ["{}", "{} * x", "{} * income", "{} * C(f)", "{} * x * income"])
def test_what_is_filled_depends_on_no_base_category_order_or_storage(terms):
    def span(category, net):
        values = np.column_stack([np.ones(N), columns(terms.format(category), net)])
        order = np.lexsort([net.people.id, net.people.group])
        return (values @ np.linalg.pinv(values))[np.ix_(order, order)]

    expected = span("C(k)", NET)
    backwards = pk.Network(NET.people.iloc[::-1], NET.links, group="group")
    assert_allclose(span("C(k)", backwards), expected, atol=1e-9)
    for category in "C(k, contr.treatment(base=100))", "C(k, contr.sum)":
        assert_allclose(span(category, NET), expected, atol=1e-9)
    for stored in (
        DATA.k.astype("Int8"),
        DATA.k.astype("string"),
        pd.Categorical(DATA.k, [100, 1, 0]),
    ):
        assert_allclose(span("C(k)", NET.assign(k=stored)), expected, atol=1e-9)


@pytest.mark.parametrize(
    "term", ["year^6", "I({0}*{0}*{0}*{0}*{0}*{0})", "np.power({0}, 6)", "{0}:I(year^5)"]
)
@pytest.mark.parametrize("year", ["year", "year.astype(int)"])
def test_whole_numbers_do_not_overflow(term, year):
    exact = [float(int(value) ** 6) for value in DATA.year]
    assert_allclose(columns(f"C(year) + {term.format(year)}", NET)[:, -1], exact, rtol=1e-14)


def test_a_term_can_be_evaluated_elsewhere_with_its_statistics_held():
    term = Expression.parse("I(scale(x) + x / x.max() - np.mean(x))", ["x"])
    x, new, state = DATA.x, pd.DataFrame({"x": [0.0, 5.0]}), {}
    term.compute(DATA, state)
    expected = (new.x - x.mean()) / x.std() + new.x / x.max() - x.mean()
    assert_allclose(term.compute(new, state), expected)


def test_functions_are_not_taken_for_columns():
    assert names_in("np.log(scale) < inf & str.astype(int) > halve(x) # note") == [
        "scale",
        "str",
        "x",
    ]


WIDE = pk.simulate_outcome(pk.simulate_network(40, 20, seed=1), pk.Mean(), 0.4, seed=2)
WIDE = WIDE.assign(a=np.arange(800) % 400, b=np.arange(800) // 2)
TOO_LARGE = {
    "C(a):C(b)": "columns in the formula",
    "C(a) * C(b // 1)": "columns in the formula",
    "poly(x1, 90):poly(x2, 90)": "columns in the formula",
    "poly(x1, 1000000)": r"poly\(\) by its degree",
    "bs(x1, df=10^9)": r"bs\(\) by its df",
    "cr(x1, 1000000)": r"cr\(\) by its df",
    "hashed(a, levels=1000000)": "by its levels",
    "C(a + b / 1000)": "800 categories",
    "(x1 + x2)^1000000000": "Too many products",
    "*".join(f"I(x1 + {i})" for i in range(40)): "Too many products",
    ":".join(f"C(a % {i} > 0)" for i in range(2, 13)): "categorical factors",
    "I(x1 + 9^9^9^9)": "infinite",
    ":".join(["x1"] * 200): "factors in one term",
    "x1^200": "infinite",
    "(" * 300 + "x1" + ")" * 300: "nested levels",
    "x1" + "^2" * 300: "power of a power",
    " + ".join(["x1"] * 6000): "names and operators",
}


@pytest.mark.parametrize("terms", TOO_LARGE, ids=lambda text: text[:30])
def test_a_formula_that_is_too_large_is_refused_before_it_takes_memory(terms):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=TOO_LARGE[terms]):
            pk.fit(f"y ~ {terms}", WIDE, pk.Mean())
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "text",
    [
        "(" * 5000 + "x1 > 0" + ")" * 5000,
        "abs(" * 300 + "x1" + ")" * 300 + " > 0",
        "-" * 20_000 + "x1 > 0",
        "!" * 500 + "x1",
        "x1" + ".abs()" * 500 + " > 0",
        " + ".join(["x1"] * 5000) + " > 0",
        " | ".join(["x1 > 0"] * 6000),
        "x1 > 0" + " " * 1_000_000,
        "id in range(1000000000)",
    ],
    ids=lambda text: text[:12],
)
def test_an_enormous_expression_is_refused_briefly(text):
    for attempt in lambda: WIDE.subset(text), lambda: columns(f"I({text})", WIDE):
        with pytest.raises(ValueError, match=r"Too many .* the limit is") as error:
            attempt()
        assert len(str(error.value)) < 600


def test_long_expressions_that_people_write_are_read():
    assert len(WIDE.subset(f"a in {list(range(200, 20_000))}")) == 400
    total = columns(f"I({' + '.join(['x1'] * 190)})", WIDE)[:, 0]
    assert_allclose(total, 190 * WIDE.people.x1)


def test_one_file_knows_formulaic():
    files = Path(pk.__file__).parent.rglob("*.py")
    pattern = re.compile(r"^\s*(from|import) formulaic|__formulaic", re.M)
    assert [file.name for file in files if pattern.search(file.read_text("utf-8"))] == [
        "backend.py"
    ]
