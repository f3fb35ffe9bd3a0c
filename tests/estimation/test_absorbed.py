"""Absorbed fixed effects and clusters, against dummies, brute force and linearmodels."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose

import peerkit as pk
from peerkit.core import observations
from peerkit.core.fixed_effects import Absorber
from peerkit.estimation import limits

PEERS, X = pk.Quantiles(3), ["x1", "x2"]
PLAIN = {"contextual": X, "instruments": pk.Instruments(terms=X)}


@pytest.fixture(scope="module")
def schools():
    """Grades cross the schools, rooms lie within them, and districts join scattered pairs."""
    net = pk.simulate_outcome(pk.simulate_network(44, 24, seed=1), PEERS, [0.1, 0.3, 0.1], seed=2)
    p, rng = net.people, np.random.default_rng(0)
    grade, room = rng.integers(7, 11, len(p)), 2 * p.group + rng.integers(2, size=len(p))
    y = p.y + grade / 3 + rng.normal(size=88)[room] / 3
    return net.assign(y=y, grade=grade, room=room, district=(p.group % 22).map("d{}".format))


@pytest.mark.parametrize("fixed_effects", ["separate", None])
@pytest.mark.parametrize("cluster", [None, "district"])
@pytest.mark.parametrize("absorbed", ["grade", "room", "grade + room"])
def test_agrees_with_linearmodels_on_dummies(schools, matrices, absorbed, cluster, fixed_effects):
    y, x, terms, z, group = matrices(schools, None)
    p = schools.people.assign(cell=2 * group + (schools.degree > 0))
    names = absorbed.split(" + ") + ["cell"] * bool(fixed_effects)
    d = pd.get_dummies(p[names], columns=names, dtype=float).to_numpy()
    y, x, terms, z = (v - d @ np.linalg.lstsq(d, v)[0] for v in (y, x[:, :-1], terms, z))
    clusters = pd.factorize(p[cluster or "group"])[0]
    theirs = IV2SLS(y, x, terms, z).fit(cov_type="clustered", clusters=clusters, debiased=False)

    options = {"cluster": cluster, "fixed_effects": fixed_effects}
    ours = pk.fit(f"y ~ x1 + x2 | {absorbed}", schools, PEERS, **options)
    shared = 0 if absorbed == "room" else 4 if names == ["grade"] else 3
    n, m = len(y), clusters.max() + 1
    factor = m / (m - 1) * (n - 1) / (n - 7 - shared)
    assert_allclose(ours.params, np.roll(theirs.params, 3), rtol=1e-8)
    assert_allclose(ours.std_errors, np.roll(theirs.std_errors, 3) * factor**0.5, rtol=1e-8)
    assert_allclose(ours.resid, theirs.resids, atol=1e-8)
    assert ours.df == m - 1


@pytest.mark.parametrize(
    ("method", "cov"),
    [("2sls", cov) for cov in ("cluster", "jackknife", "bootstrap", "robust", "iid")]
    + [("ols", "iid"), ("liml", "jackknife"), ("jive", "cluster"), ("gmm", "cluster")],
)
def test_absorbing_equals_writing_the_dummies(schools, monkeypatch, method, cov):
    monkeypatch.setattr(observations, "BLOCK_SIZE", 300)
    options = {"method": method, "cov": cov, "seed": 1, "draws": 20}
    ours = pk.fit("y ~ x1 + x2 | grade + room", schools, PEERS, **options)
    written = pk.fit("y ~ x1 + x2 + C(grade) | room", schools, PEERS, **PLAIN, **options)
    assert_allclose(ours.params, written.params[ours.params.index], rtol=1e-7)
    # GMM weights the dummies' own moments too, which moves its residuals a little.
    close = method == "gmm"
    assert_allclose(
        ours.std_errors, written.std_errors[ours.params.index], rtol=0.02 if close else 1e-7
    )
    assert ours.df == written.df


def test_tests_and_other_models_see_absorbed_effects_as_dummies(schools):
    def results(formula, **options):
        fit = pk.fit(formula, schools, PEERS, **options)
        mean = pk.fit(formula, schools, pk.Mean(), **options)
        ranks = pk.fit(formula, schools, pk.Ranks(), method="smooth", where="degree < 4", **options)
        tests = pk.anderson_rubin_test(fit), pk.linear_in_means_test(fit, draws=50, seed=1)
        return np.r_[
            [test.pvalue for test in tests],
            [test.stat for test in tests],
            fit.diagnostics()["stat"].drop("sargan"),  # whose n is net of fixed effects alone
            pk.estimand_weights(mean),
            ranks.peer_effects,
        ]

    absorbed, written = "y ~ x1 + x2 | grade", "y ~ x1 + x2 + C(grade)"
    assert_allclose(results(absorbed), results(written, **PLAIN), rtol=1e-6)
    ours, theirs = (pk.fit(f, schools, pk.CES(), contextual=X) for f in (absorbed, written))
    assert_allclose(ours.std_errors, theirs.std_errors[ours.params.index], rtol=1e-6)


@pytest.mark.parametrize("options", [{"cov": "jackknife"}, {"method": "jive"}, {"method": "gmm"}])
def test_a_cluster_acts_as_one_network_with_the_same_fixed_effects(schools, options):
    ours = pk.fit("y ~ x1 + x2", schools, PEERS, cluster="district", **options)
    people = schools.people.assign(social=schools.degree > 0)
    merged = pk.Network(people, schools.links[["source", "target"]], group="district")
    theirs = pk.fit("y ~ x1 + x2 | group:social", merged, PEERS, fixed_effects=None, **options)
    assert_allclose(ours.tidy(), theirs.tidy(), rtol=1e-7)
    assert pk.anderson_rubin_test(ours).pvalue == pk.anderson_rubin_test(theirs).pvalue


def test_clusters_of_one_network_change_nothing_for_conformity(schools):
    ours, plain = (
        pk.fit("y ~ x1 + x2", schools, PEERS, conformity=True, cluster=name)
        for name in ("district", None)
    )
    assert_allclose(ours.params, plain.params)
    assert ours.df == 21
    same = pk.fit("y ~ x1 + x2", schools, PEERS, conformity=True, cluster="group")
    assert_allclose(same.cov, plain.cov)


@pytest.mark.parametrize("spelling", ["group:grade", "group^grade", "C(group):C(grade)", "pair"])
def test_spellings_of_an_interacted_effect(schools, spelling):
    data = schools.assign(n=lambda p: 20 * p.group + p.grade, pair=lambda p: p.n.astype(str))
    ours, theirs = (pk.fit(f"y ~ x1 + x2 | {name}", data, PEERS) for name in (spelling, "n"))
    assert_allclose(ours.tidy(), theirs.tidy(), rtol=1e-8)


def test_someone_with_no_level_leaves_and_a_saved_fit_keeps_its_effects(schools):
    gone = schools.people.index % 19 == 0
    holed = schools.assign(grade=schools.people.grade.mask(gone))
    ours = pickle.loads(pickle.dumps(pk.fit("y ~ x1 | grade", holed, PEERS, cluster="district")))
    theirs = pk.fit("y ~ x1 | grade", schools.subset(~gone), PEERS, cluster="district")
    assert_allclose(ours.diagnostics()["stat"], theirs.diagnostics()["stat"])


def test_categories_that_fixed_effects_absorb_are_dropped_and_reported(schools):
    data = schools.subset("group < 22")
    ours = pk.fit("y ~ x1 + x2 + C(room)", data, PEERS, fixed_effects="group", **PLAIN)
    theirs = pk.fit("y ~ x1 + x2 | room", data, PEERS, fixed_effects="group")
    assert len(ours.params) == 7 + 22
    assert_allclose(ours.params[theirs.params.index], theirs.params)
    assert "'C(room)[T.2]', 'C(room)[T.4]'" in " ".join(str(ours.summary()).split())


def test_a_category_that_where_empties_is_dropped_and_the_next_is_the_base(schools):
    ours = pk.fit("y ~ x1 + C(grade)", schools, PEERS, where="grade > 7")
    assert list(ours.params.index[4:6]) == ["C(grade)[T.9]", "C(grade)[T.10]"]
    assert "friends(C(grade)[T.8])" in ours.params  # those in grade 7 are still friends
    data = schools.assign(**{f"g{k}": schools.people.grade == k for k in (8, 9, 10)})
    contextual = ["x1", "g8", "g9", "g10"]
    theirs = pk.fit("y ~ x1 + g9 + g10", data, PEERS, where="grade > 7", contextual=contextual)
    assert_allclose(ours.tidy(), theirs.tidy(), rtol=1e-7)


def test_a_dummy_that_where_makes_constant_is_dropped_and_its_friends_average_stays(schools):
    data = schools.assign(senior=schools.people.grade > 8)
    ours = pk.fit("y ~ x1 + senior", data, PEERS, where="senior")
    theirs = pk.fit("y ~ x1", data, PEERS, where="senior", contextual=["x1", "senior"])
    assert_allclose(ours.tidy(), theirs.tidy(), rtol=1e-7)
    assert "collinear: 'senior'" in str(ours.summary())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x1 + I(grade + 1e7) | grade", {}, "absorbed by the fixed effects of 'grade'"),
        ("y ~ x1 | y", {}, "cannot also be a covariate"),
        ("y ~ x1 | id", {}, "too few"),
        ("y ~ x1 | grade | room", {}, "must look like"),
        ("y ~ x1 | 0", {}, "names no fixed effects"),
        ("y ~ x1 | grade", {"conformity": True}, "conformity=True does not work with 'grade'"),
        ("y ~ x1 | grade", {"cov": "jackknife"}, "'grade' have 4 levels that cross clusters"),
        ("y ~ x1", {"cluster": "room", "cov": "network"}, "makes its own clusters"),
        ("y ~ x1", {"cluster": "District"}, "Did you mean 'district'"),
        ("y ~ x1", {"cluster": "partial"}, "is missing for id 72 in group 3"),
        ("y ~ x1", {"cluster": "same"}, "makes one cluster"),
        ("y ~ x1", {"cluster": ["district", "group"]}, "name of one column"),
        ("y ~ x1", {"cluster": "district", "cov": "robust"}, "takes errors to be independent"),
    ],
)
def test_refusals(schools, monkeypatch, formula, options, message):
    monkeypatch.setattr(limits, "MAX_CROSSING", 3)
    data = schools.assign(same=1, partial=lambda p: p.district.mask(p.group == 3))
    with pytest.raises((ValueError, TypeError), match=message):
        pk.fit(formula, data, PEERS, **options)


@given(st.integers(0, 2**31), st.lists(st.integers(1, 30), min_size=1, max_size=4))
def test_the_absorber_is_least_squares_on_any_effects(seed, counts):
    rng = np.random.default_rng(seed)
    effects, values = [rng.integers(count, size=40) for count in counts], rng.normal(size=(40, 2))
    d = np.hstack([labels[:, None] == np.unique(labels) for labels in effects]).astype(float)
    absorber = Absorber(effects)
    assert absorber.rank == np.linalg.matrix_rank(d)
    assert_allclose(d @ absorber.solve(d.T @ values), d @ np.linalg.lstsq(d, values)[0], atol=1e-9)
