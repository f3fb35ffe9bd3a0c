import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from scipy import stats

import peerkit as pk

PEERS = pk.Quantiles(2)


@pytest.fixture(scope="module")
def net():
    return pk.simulate_outcome(pk.simulate_network(30, 40, seed=1), PEERS, [0.1, 0.4], seed=2)


@pytest.fixture(scope="module")
def fit(net):
    return pk.fit("y ~ x1 + x2", net, PEERS)


def test_agrees_with_linearmodels(net):
    people = net.people
    z = pd.concat([PEERS.transform(net, x).add_prefix(x) for x in ("x1", "x2")], axis=1)
    ours = pk.fit("y ~ x1 + x2", net, PEERS, contextual=False, instruments=z, fixed_effects=None)
    model = IV2SLS(people.y, people[["x1", "x2"]].assign(one=1), PEERS.transform(net, "y"), z)
    theirs = model.fit(cov_type="clustered", clusters=people.group, debiased=True)
    expected = theirs.wald_test(formula="peer_q0 - peer_q100 = -0.3, x1 = 1.5").stat / 2
    test = pk.wald_test(ours, "peer_q0 - peer_q100 = -0.3, x1 = 1.5")
    assert test.stat == pytest.approx(expected, rel=1e-8)
    assert test.pvalue == pytest.approx(stats.f.sf(expected, 2, 29), rel=1e-7)


@pytest.mark.parametrize(
    ("peers", "options"),
    [
        (PEERS, {}),
        (PEERS, {"cov": "iid"}),
        (PEERS, {"cov": "jackknife"}),
        (PEERS, {"conformity": True}),
        (pk.CES(), {}),
    ],
)
def test_the_ends_of_every_interval_have_a_pvalue_of_five_percent(net, peers, options):
    fit = pk.fit("y ~ x1 + x2", net, peers, **options)
    for name, end in fit.conf_int().stack().droplevel(1).items():
        assert pk.wald_test(fit, f"{name} = {end!r}").pvalue == pytest.approx(0.05, abs=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "peer_q0 = peer_q100 = 0.25",
        "peer_q0 == 0.25; peer_q100 = 1/4",
        ["peer_q0 - peer_q100", " 2 * (peer_q0 + peer_q100) = 1"],
        "-`peer_q0` = -2.5e-1,\n+peer_q100 / 5 = 0.05",
        "peer_q0 = 0.25, peer_q100 = 0.25, peer_q0 = peer_q100",
    ],
)
def test_every_spelling_gives_the_same_test(fit, text):
    expected, test = pk.wald_test(fit, np.eye(2, 6), 0.25), pk.wald_test(fit, text)
    assert (test.stat, test.df) == (pytest.approx(expected.stat), 2)


def test_a_labelled_matrix_is_read_by_name(fit):
    expected = pk.wald_test(fit, "x2 - 2 * friends(x1) = 0.2")
    row = pd.Series({"friends(x1)": -2, "x2": 1})
    for restrictions in (row, row.to_frame().T):
        test = pk.wald_test(fit, restrictions, [0.2])
        assert (test.stat, test.null) == (pytest.approx(expected.stat), expected.null)


def test_awkward_names(net):
    people = net.people
    kinds = np.array(["a", "b, c", "d = 1"])[people.id % 3]
    net = net.assign(kind=kinds, **{"my x": people.x1, "_0": people.x2})
    fit = pk.fit("y ~ `my x` + _0 + C(kind) + _0:`my x` + I(_0**2)", net, PEERS)
    for name, pvalue in fit.pvalues.items():
        assert pk.wald_test(fit, name).pvalue == pytest.approx(pvalue)


def test_units_do_not_matter(net, fit):
    huge = pk.fit("y ~ x1 + x2", net.assign(x1=net.people.x1 * 1e9), PEERS)
    test = pk.wald_test(huge, "x1 = 1.5e-9, 1e9 * x1 + x2 = 0.7")
    assert test.stat == pytest.approx(pk.wald_test(fit, "x1 = 1.5, x2 = -0.8").stat)


@given(seed=st.integers(0, 1000))
def test_recombining_restrictions_changes_nothing(fit, seed):
    rng = np.random.default_rng(seed)
    matrix, values, mix = rng.normal(size=(3, 6)), rng.normal(size=3), rng.normal(size=(4, 3))
    mixed = pk.wald_test(fit, mix @ matrix, mix @ values)
    assert (mixed.stat, mixed.df) == (pytest.approx(pk.wald_test(fit, matrix, values).stat), 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["peer_q10 = 0"], "no coefficient 'peer_q10'"),
        (["x11 = 0"], "no coefficient 'x11'"),
        (["x1 * x2 = 0"], "linear equations"),
        (["1 / x1 = 2"], "linear equations"),
        (["x1 / 0 = 2"], "linear equations"),
        (["x1 >= x2"], "monotonicity_test"),
        (["x1 != x2"], "linear equations"),
        (["log(x1) = 0"], "linear equations"),
        (["x1 ="], "linear equations"),
        ([""], "linear equations"),
        (["x1 = 0,5"], "No coefficients can satisfy"),
        (["x1 = 0, x1 = 1"], "No coefficients can satisfy"),
        (["x1 = x1"], "does not restrict"),
        (["x1", 1], "values goes with a matrix"),
        ([np.eye(3)], "each of the 6 coefficients"),
        ([np.eye(2, 6), [1, 2, 3]], "3 value"),
        ([np.eye(1, 6), np.nan], "finite"),
        ([pd.DataFrame({"age": [1]})], "no coefficient 'age'"),
    ],
)
def test_bad_restrictions(fit, arguments, message):
    with pytest.raises(ValueError, match=message):
        pk.wald_test(fit, *arguments)


def test_wrong_types(fit):
    with pytest.raises(TypeError, match=r"result of peerkit\.fit"):
        pk.wald_test(fit.params, "x1 = 0")
    with pytest.raises(TypeError, match="text, or a matrix"):
        pk.wald_test(fit, {"x1": 0})


def test_more_restrictions_than_networks_can_carry(net):
    few = pk.fit("y ~ x1 + x2", net.subset("group < 4"), PEERS, cov="jackknife")
    with pytest.raises(ValueError, match="comes from 4 networks"):
        pk.wald_test(few, np.eye(4, 6))


@pytest.mark.parametrize("text", ["-" * 50_000 + "x1", "+".join(["x1"] * 5000)], ids=len)
def test_a_restriction_that_is_nested_too_deeply_is_refused_briefly(text):
    net = pk.simulate_outcome(pk.simulate_network(20, 20, seed=1), pk.Mean(), 0.5, seed=2)
    with pytest.raises(ValueError, match=r"^.{,320} is nested too deeply"):
        pk.wald_test(pk.fit("y ~ x1", net, pk.Mean()), text)
