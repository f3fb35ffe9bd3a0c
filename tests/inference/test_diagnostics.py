import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from ivmodels.tests import rank_test
from linearmodels.iv import IV2SLS, IVGMM
from scipy.linalg import sqrtm

import peerkit as pk

PEERS, FORMULA = pk.Quantiles(3), "y ~ x1 + x2"
LM, WALD = "kleibergen_paap_lm", "kleibergen_paap_wald"


@pytest.fixture(scope="module")
def net():  # more people than one block holds
    return pk.simulate_outcome(pk.simulate_network(60, 50, seed=1), PEERS, [0.1, 0.3, 0.1], seed=2)


def dense(net, peers, fixed_effects=None):
    """Return a fit and the same regression as plain matrices, with dummies for fixed effects."""
    people = net.people
    means = {f"{x}_mean": pk.Mean().transform(net, x).iloc[:, 0] for x in ("x1", "x2")}
    x = people[["x1", "x2"]].assign(**means)
    z = pd.concat([PEERS.transform(net, x[name]).add_prefix(name) for name in x], axis=1)
    cells = people.group * 2 + (net.degree > 0) if fixed_effects else people.group * 0
    return SimpleNamespace(
        fit=pk.fit(FORMULA, net, peers, instruments=z, fixed_effects=fixed_effects),
        y=people.y,
        x=x.join(pd.get_dummies(cells, prefix="cell", dtype=float)),
        terms=peers.transform(net, "y"),
        z=z,
        groups=people.group,
    )


@pytest.fixture(scope="module")
def plain(net):
    return dense(net, PEERS)


@pytest.fixture(scope="module")
def absorbed(net):
    return dense(net, PEERS, "separate")


def net_of(controls, values):
    controls, values = np.asarray(controls), np.asarray(values)
    return values - controls @ np.linalg.lstsq(controls, values)[0]


def test_sargan_and_wu_hausman_agree_with_linearmodels(plain, absorbed):
    for d in (plain, absorbed):
        table, theirs = d.fit.diagnostics("iid"), IV2SLS(d.y, d.x, d.terms, d.z).fit()
        hausman = theirs.wu_hausman()
        expected = [hausman.stat, hausman.df, hausman.pval]
        assert table.loc["wu_hausman"].iloc[:3].tolist() == pytest.approx(expected, rel=1e-6)
        kept = 1 - d.fit.regression.observations.effects.rank / len(
            d.y
        )  # they do not count fixed effects
        for row in ("sargan", "hansen"):
            assert table.at[row, "stat"] == pytest.approx(theirs.sargan.stat * kept, rel=1e-8)
            assert table.at[row, "df"] == theirs.sargan.df


@pytest.mark.parametrize("cov", ["robust", "cluster"])
def test_hansen_and_the_robust_hausman_agree_with_linearmodels(plain, cov):
    d, table = plain, plain.fit.diagnostics(cov)
    kind, more = ("robust", {}) if cov == "robust" else ("clustered", {"clusters": d.groups})
    j = IVGMM(d.y, d.x, d.terms, d.z, weight_type=kind, **more).fit().j_stat
    assert table.at["hansen", "stat"] == pytest.approx(j.stat, rel=1e-6)

    unexplained = net_of(d.x.join(d.z), d.terms)
    regressors = np.hstack([unexplained, d.terms, d.x])
    ols = IV2SLS(d.y, regressors, None, None).fit(cov_type=kind, debiased=True, **more)
    wald = ols.wald_test(np.eye(3, regressors.shape[1]), np.zeros(3)).stat
    assert table.at["wu_hausman", "stat"] == pytest.approx(wald / 3, rel=1e-6)


def test_rank_statistics_under_iid_are_cragg_donald_and_anderson(absorbed):
    d, table = absorbed, absorbed.fit.diagnostics("iid")
    stat, _ = rank_test(d.z.to_numpy(), d.terms.to_numpy(), d.x.to_numpy(), fit_intercept=False)
    assert table.at[WALD, "stat"] == pytest.approx(stat, rel=1e-8)
    q_z, q_terms = (np.linalg.qr(net_of(d.x, values)).Q for values in (d.z, d.terms))
    least = np.linalg.svd(q_z.T @ q_terms).S.min()
    n = len(d.y) - (d.x.shape[1] - 4)
    assert table.at[LM, "stat"] == pytest.approx(n * least**2, rel=1e-8)
    assert table.at[LM, "df"] == table.at[WALD, "df"] == 12 - 3 + 1


def kleibergen_paap(z, x, groups, wald):
    """The rk statistic by its textbook route: Kronecker products and a singular value split."""
    pi = np.linalg.solve(z.T @ z, z.T @ x)
    errors, k = x - z @ pi if wald else x, x.shape[1]
    left, right = sqrtm(z.T @ z), np.linalg.inv(sqrtm(errors.T @ errors))
    theta = left @ pi @ right
    scores = pd.DataFrame((errors[:, :, None] * z[:, None, :]).reshape(len(z), -1))
    scores = scores.groupby(groups).sum().to_numpy()
    to_theta = np.kron(right, left @ np.linalg.inv(z.T @ z))
    u, _, vt = np.linalg.svd(theta)
    select = np.kron(vt[k - 1 :], u[:, k - 1 :].T)
    small, spread = select @ theta.ravel("F"), scores @ to_theta.T @ select.T
    return small @ np.linalg.solve(spread.T @ spread, small)


@pytest.mark.parametrize("cov", ["robust", "cluster"])
def test_rank_statistics_agree_with_the_kronecker_formula(absorbed, cov):
    d, table, n = absorbed, absorbed.fit.diagnostics(cov), len(absorbed.y)
    groups = d.groups.to_numpy() if cov == "cluster" else np.arange(n)
    lm, wald = (kleibergen_paap(net_of(d.x, d.z), net_of(d.x, d.terms), groups, w) for w in (0, 1))
    robust = 1 - (d.x.shape[1] - 4) / n, 1 - (d.x.shape[1] + 12) / n
    factors = (1, 59 / 60) if cov == "cluster" else robust
    expected = np.multiply(factors, [lm, wald])
    assert table.loc[[LM, WALD], "stat"].to_numpy() == pytest.approx(expected, rel=1e-7)


def test_with_one_peer_term_all_reduce_to_the_first_stage_f(net):
    d = dense(net, pk.Mean())
    first = IV2SLS(d.terms, d.z.join(d.x), None, None)
    excluded = np.eye(12, 17), np.zeros(12)
    iid = first.fit(cov_type="unadjusted", debiased=True).wald_test(*excluded).stat
    robust = first.fit(cov_type="robust", debiased=True).wald_test(*excluded).stat
    table = d.fit.diagnostics("robust")
    assert table.at["conditional_f(peer_mean)", "stat"] == pytest.approx(iid / 12, rel=1e-7)
    assert table.at[WALD, "stat"] == pytest.approx(robust, rel=1e-6)


def test_conditional_f_agrees_with_its_two_regressions(absorbed):
    d, table = absorbed, absorbed.fit.diagnostics()
    z, terms = net_of(d.x, d.z), net_of(d.x, d.terms)
    for j, name in enumerate(d.terms):
        left = IV2SLS(terms[:, j], None, np.delete(terms, j, axis=1), z).fit().resids.to_numpy()
        noise = (net_of(z, left) ** 2).sum()
        f = (left @ left - noise) / (12 - 2) / (noise / (len(z) - 12 - d.x.shape[1]))
        assert table.at[f"conditional_f({name})", "stat"] == pytest.approx(f, rel=1e-7)


def numbers(fit):
    return fit.diagnostics()[["stat", "df", "pvalue"]].to_numpy()


def test_units_order_method_and_pickling_do_not_matter(net):
    fit = pk.fit(FORMULA, net, PEERS)
    people = net.people.assign(x1=lambda p: p.x1 * 1e7, y=lambda p: p.y / 1e6)
    shuffled = pk.Network(people.sample(frac=1, random_state=1), net.links, group="group")
    others = [pk.fit(FORMULA, net, PEERS, method=method) for method in ("liml", "gmm")]
    for other in (*others, pk.fit(FORMULA, shuffled, PEERS), pickle.loads(pickle.dumps(fit))):
        assert numbers(other) == pytest.approx(numbers(fit), rel=1e-6)


def test_conformity_is_checked_among_people_with_friends(net):
    expected = numbers(pk.fit(FORMULA, net, PEERS, where="degree > 0"))
    assert numbers(pk.fit(FORMULA, net, PEERS, conformity=True)) == pytest.approx(expected)


def test_ces(net):
    wide = pk.Instruments(4)
    fixed, mean = (
        pk.fit(FORMULA, net, peers, instruments=wide) for peers in (pk.CES(1), pk.Mean())
    )
    assert numbers(fixed) == pytest.approx(numbers(mean), rel=1e-6)
    table = pk.fit(FORMULA, net, pk.CES()).diagnostics()
    assert table.loc[["conditional_f(beta)", "conditional_f(rho)"], "stat"].gt(10).all()
    assert table.loc[["sargan", "hansen"], "note"].eq("exactly identified").all()
    assert table["stat"].isna().sum() == 2


def said(fit):
    return " ".join(str(fit.summary()).split())


def test_too_many_instruments_to_cluster(net):
    fit = pk.fit(FORMULA, net, PEERS, instruments=pk.Instruments(10, 2))
    table, rows = fit.diagnostics(), [LM, WALD, "hansen"]
    assert table.loc[rows, "note"].eq("too few networks").all()
    assert table.at["wu_hausman", "errors"] == "cluster"
    robust = fit.diagnostics("robust").drop(columns="note")
    pd.testing.assert_frame_equal(table.drop(columns="note").loc[rows], robust.loc[rows])
    assert "cannot be formed from 60 networks for 80 instruments" in said(fit)
    assert "cannot be formed" not in said(pk.fit(FORMULA, net, PEERS))
    nearly = pk.fit(FORMULA, net, PEERS, instruments=pk.Instruments(10)).diagnostics()
    assert nearly.loc[rows, "note"].eq("low power").all()


def test_instruments_that_one_network_carries(net, plain):
    local = (plain.z**2).mul(net.people.group == 0, axis=0).add_prefix("local")
    table = pk.fit(FORMULA, net, PEERS, instruments=plain.z.join(local)).diagnostics()
    assert table.at[LM, "note"] == "too few networks"
    assert table["stat"].notna().all()


def test_the_summary_names_weak_terms(net):
    assert "weak" not in said(pk.fit(FORMULA, net, PEERS))
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(len(net), 5)))
    fit = pk.fit(FORMULA, net, pk.Mean(), instruments=noise)
    assert "instruments are weak for the total effect" in said(fit)
    assert fit.diagnostics().at["conditional_f(peer_mean)", "note"] == "weak"


def test_statistics_that_do_not_exist(net):
    exact = pk.simulate_outcome(net, PEERS, [0.1, 0.3, 0.1], noise=0, seed=3)
    table = pk.fit(FORMULA, exact, PEERS).diagnostics()
    assert table.index[table["note"] == "perfect fit"].tolist() == [*table.index[-3:]]
    assert table["stat"].isna().sum() == 3
    own = pk.fit(FORMULA, net, PEERS, instruments=PEERS.transform(net, "y")).diagnostics()
    assert own.at["wu_hausman", "note"] == "perfect first stage"


def test_one_network_and_two(net):
    one = pk.fit(FORMULA, net.subset("group < 1"), pk.Mean(), cov="robust")
    two = pk.fit(FORMULA, net.subset("group < 2"), PEERS, cov="jackknife")
    for table in (one.diagnostics(), one.diagnostics("cluster"), two.diagnostics()):
        assert table["pvalue"].between(0, 1).all()
        assert "cluster" not in table["errors"].tolist()


def test_refusals(net, plain):
    ols = pk.fit(FORMULA, net, PEERS, method="ols")
    assert "first-stage" not in said(ols)
    with pytest.raises(ValueError, match="OLS uses no instruments"):
        ols.diagnostics()
    with pytest.raises(ValueError, match="cov must be one of"):
        plain.fit.diagnostics("hc3")


def test_the_fallback_speaks_of_clusters_where_they_join_networks(net):
    districts = net.assign(district=net.people["group"] // 3)
    options = {"cluster": "district", "instruments": pk.Instruments(10)}
    table = pk.fit(FORMULA, districts, PEERS, **options).diagnostics()
    assert table.loc[LM, ["errors", "note"]].tolist() == ["robust", "too few clusters"]
