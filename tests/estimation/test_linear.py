"""The linear estimators and covariances, against linearmodels and brute force."""

import gc
import weakref

import numpy as np
import pandas as pd
import pytest
from linearmodels.iv import IV2SLS, IVGMM, IVLIML

import peerkit as pk
from peerkit.core import blocks, instruments, observations, resampling

FORMULA, PEERS = "y ~ x1 + x2", pk.Quantiles(3)
THEIR_NAME = {"cluster": "clustered", "robust": "robust", "iid": "unadjusted"}


def agree(ours, theirs):
    """Compare with linearmodels, which lists the three peer terms last."""
    np.testing.assert_allclose(ours, np.roll(theirs, 3), rtol=1e-8, atol=1e-10)


def anew(net):
    return pk.Network(net.people, net.links, group="group")


def two_stage(y, w, z):
    fitted = z @ np.linalg.lstsq(z, w, rcond=1e-9)[0]
    return np.linalg.solve(fitted.T @ w, fitted.T @ y).ravel()


@pytest.mark.parametrize("fixed_effects", ["separate", "group", None])
@pytest.mark.parametrize("cov", list(THEIR_NAME))
@pytest.mark.parametrize("method", ["2sls", "ols", "liml"])
def test_estimates_and_errors_agree_with_linearmodels(net, matrices, method, cov, fixed_effects):
    y, x, terms, z, group = matrices(net, fixed_effects)
    ours = pk.fit(FORMULA, net, PEERS, method=method, cov=cov, fixed_effects=fixed_effects)
    model = IV2SLS(y, np.c_[x, terms], None, None)
    if method != "ols":
        model = (IVLIML if method == "liml" else IV2SLS)(y, x, terms, z)
    options = {"clusters": group} if cov == "cluster" else {}
    theirs = model.fit(cov_type=THEIR_NAME[cov], debiased=False, **options)

    n, k, m = len(y), len(ours.params), 30
    cells = (2 * group + ((net.degree > 0) & (fixed_effects == "separate"))).value_counts()
    spare = n - k - len(cells) * (fixed_effects is not None)
    factor = {
        "cluster": m / (m - 1) * (n - 1) / (n - k),
        "robust": (n - (cells == 1).sum()) / spare,
        "iid": n / spare,
    }[cov]
    agree(ours.params, theirs.params)
    agree(ours.std_errors, theirs.std_errors * np.sqrt(factor))
    np.testing.assert_allclose(ours.resid, theirs.resids, atol=1e-8)
    assert (ours.nobs, ours.df) == (n, m - 1 if cov == "cluster" else spare)


@pytest.mark.parametrize("cov", ["cluster", "robust"])
def test_gmm_agrees_with_linearmodels(net, matrices, cov):
    y, x, terms, z, group = matrices(net)
    options = {"clusters": group} if cov == "cluster" else {}
    model = IVGMM(y, x, terms, z, weight_type=THEIR_NAME[cov], **options)
    theirs = model.fit(cov_type=THEIR_NAME[cov], **options)
    ours = pk.fit(FORMULA, net, PEERS, method="gmm", cov=cov)
    n, alone = len(y), ((2 * group + (net.degree > 0)).value_counts() == 1).sum()
    factor = 30 / 29 * (n - 1) / (n - 7) if cov == "cluster" else (n - alone) / ours.df
    agree(ours.params, theirs.params)
    agree(ours.std_errors, theirs.std_errors * np.sqrt(factor))


def test_gmm_says_when_it_cannot_cluster_its_weights(net):
    options = {"method": "gmm", "instruments": pk.Instruments(4, 2)}
    clustered = pk.fit(FORMULA, net, PEERS, **options)
    assert "cannot be formed from 30 networks" in str(clustered.summary())
    robust = pk.fit(FORMULA, net, PEERS, cov="robust", **options)
    np.testing.assert_allclose(clustered.params, robust.params)


def test_jive_predicts_each_network_from_the_others(net, matrices):
    y, x, terms, z, group = matrices(net)
    w, z = np.c_[terms, x], np.c_[x, z]
    fitted = np.vstack(
        [z[group == g] @ np.linalg.lstsq(z[group != g], w[group != g])[0] for g in range(30)]
    )
    ours = pk.fit(FORMULA, net, PEERS, method="jive")
    np.testing.assert_allclose(ours.params, np.linalg.solve(fitted.T @ w, fitted.T @ y)[:, 0])
    theirs = IV2SLS(y, None, w, fitted).fit(cov_type="clustered", clusters=group, debiased=True)
    np.testing.assert_allclose(ours.std_errors, theirs.std_errors, rtol=1e-8)


@pytest.mark.parametrize("method", ["2sls", "liml"])
def test_jackknife_refits_without_each_network(net, method):
    ours = pk.fit(FORMULA, net, PEERS, cov="jackknife", method=method)
    refits = [pk.fit(FORMULA, net.subset(f"group != {g}"), PEERS, method=method) for g in range(30)]
    shifts = np.array([refit.params - ours.params for refit in refits])
    np.testing.assert_allclose(ours.cov, 29 / 30 * shifts.T @ shifts, rtol=1e-6, atol=1e-12)


def test_bootstrap_refits_on_resampled_networks_even_when_instruments_vanish(net, matrices):
    y, x, terms, z, group = matrices(net)
    rare = np.where(group == 0, np.random.default_rng(0).normal(size=len(y)), 0)
    rare -= pd.Series(rare).groupby([group, net.degree > 0]).transform("mean").to_numpy()
    own = pd.DataFrame(np.c_[z, rare])
    ours = pk.fit(FORMULA, net, PEERS, instruments=own, cov="bootstrap", draws=40, seed=5)
    refits = []
    for counts in np.random.default_rng(5).multinomial(30, [1 / 30] * 30, 40):
        rows = np.repeat(np.arange(len(y)), counts[ours.sample.observations.clusters])
        refits.append(two_stage(y[rows], np.c_[terms, x][rows], np.c_[x, own][rows]))
    np.testing.assert_allclose(ours.cov, np.cov(np.transpose(refits)), rtol=1e-6, atol=1e-12)


def test_where_keeps_people_as_friends(net, matrices):
    y, x, terms, z, _ = matrices(net, used=(net.people["x2"] > 1).to_numpy())
    for where in ("x2 > 1", net.people["x2"].iloc[::-1] > 1):
        ours = pk.fit(FORMULA, net, PEERS, where=where)
        agree(ours.params, IV2SLS(y, x, terms, z).fit().params)
        assert ours.resid.index.equals(net.people.query("x2 > 1").index)


def test_collinear_instruments_are_dropped_and_counted(net, matrices):
    y, x, terms, z, _ = matrices(net, levels=10)
    ours = pk.fit(FORMULA, net, PEERS, instruments=pk.Instruments(10))
    usable = np.linalg.matrix_rank(np.c_[x, z], tol=1e-7) - 4
    assert (ours.n_instruments, ours.n_instruments_dropped) == (usable, 40 - usable)
    assert f"({40 - usable} more dropped as collinear)" in str(ours.summary())
    np.testing.assert_allclose(ours.params, two_stage(y, np.c_[terms, x], np.c_[x, z]), rtol=1e-8)


def test_an_instrument_that_fixed_effects_absorb_is_dropped(net, matrices):
    own = pd.DataFrame(matrices(net)[3]).assign(flat=1e6 + net.people["group"] / 7)
    ours = pk.fit(FORMULA, net, PEERS, instruments=own)
    assert ours.n_instruments_dropped == 1
    np.testing.assert_allclose(ours.params, pk.fit(FORMULA, net, PEERS).params)


@pytest.mark.parametrize(("contextual", "count"), [(True, 2), (False, 4)])
def test_linear_in_means_uses_friends_of_friends(net, contextual, count):
    assert pk.fit(FORMULA, net, pk.Mean(), contextual=contextual).n_instruments == count


@pytest.mark.parametrize("cov", ["cluster", "robust", "jackknife"])
def test_blocks_threads_and_memory_limits_change_nothing(net, monkeypatch, cov):
    options = {"instruments": pk.Instruments(3, 2), "cov": cov, "where": "x2 > 0 and group != 3"}
    whole = pk.fit(FORMULA, net, PEERS, **options)
    monkeypatch.setattr(observations, "BLOCK_SIZE", 60)
    monkeypatch.setattr(instruments, "KEPT_BYTES", 5e4)
    monkeypatch.setattr(instruments, "BY_CLUSTER_BYTES", 0)
    monkeypatch.setattr(resampling, "STORED_BYTES", 5e4)
    with blocks._blas().limit(limits=2):
        pieces = pk.fit(FORMULA, anew(net), PEERS, **options)
    assert len(pieces.regression.observations.blocks) > 10
    np.testing.assert_allclose(pieces.params, whole.params, rtol=1e-9)
    np.testing.assert_allclose(pieces.cov, whole.cov, rtol=1e-7, atol=1e-14)


def test_instruments_are_reused_only_when_they_are_the_same(net):
    def run(data, peers=PEERS, **options):
        return pk.fit(FORMULA, data, peers, **{"instruments": pk.Instruments(4), **options})

    other_links = pk.Network(net.people, net.links.iloc[1:], group="group")
    changes = [
        (True, net.assign(y=np.sqrt(net.people["y"])), {}),
        (True, net, {"peers": pk.Quantiles(2)}),
        (False, net.assign(x2=net.people["x2"] ** 2), {}),
        (False, other_links, {}),
        (False, net, {"fixed_effects": "group"}),
        (False, net, {"where": "x2 > 0"}),
        (False, net, {"contextual": ["x1"]}),
        (False, net, {"instruments": pk.Instruments(4, 2)}),
    ]
    for shared, data, options in changes:
        first, second = run(net), run(data, **options)
        assert (second.regression.z_matrix is first.regression.z_matrix) == shared
        np.testing.assert_allclose(second.params, run(anew(data), **options).params, rtol=1e-10)


def test_nothing_outlives_the_fits_or_passes_between_networks(net):
    data = anew(net)
    first = pk.fit(FORMULA, data, PEERS)
    assert pk.fit(FORMULA, anew(net), PEERS).regression.z_matrix is not first.regression.z_matrix
    held = weakref.ref(first.regression.z_matrix)
    del first
    gc.collect()
    assert held() is None


@pytest.mark.parametrize(
    ("peers", "beta"),
    [
        (pk.Ranks(), [0.5, 0.1, 0.3, -0.2, 0.4, 0.1]),
        (pk.Sum(), [0.2]),
        (pk.Mean() + pk.Quantiles([1]), [0.6, -0.2]),
    ],
    ids=repr,
)
@pytest.mark.parametrize("method", ["2sls", "liml", "jive"])
def test_noise_free_data_give_back_the_truth(peers, beta, method):
    links = pk.simulate_network(20, max_friends=3, seed=1)
    ours = pk.fit(
        FORMULA, pk.simulate_outcome(links, peers, beta, noise=0, seed=2), peers, method=method
    )
    np.testing.assert_allclose(ours.params, [*beta, 1.5, -0.8, -0.5, 1.2], atol=1e-6)
    implied = peers.rank_coefficients(beta, 3).groupby("degree").sum()
    assert ours.total_effect == pytest.approx(links.degree.map(implied).mean(), abs=1e-6)


def test_ranks_covers_the_degrees_in_the_regression(net):
    ours = pk.fit(FORMULA, net, pk.Ranks(), where="degree == 1 or degree == 3")
    assert list(ours.peer_effects.index) == ["peer_1of1", "peer_1of3", "peer_2of3", "peer_3of3"]
    assert "Ranks([1, 3])" in str(ours.summary())
