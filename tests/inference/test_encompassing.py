"""The encompassing test against the same steps done with stacked rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import peerkit as pk
from peerkit.inference.encompassing import encompassing_tests

FORMULA = "y ~ x1 + x2"


@pytest.fixture(scope="module")
def net():
    return pk.simulate_outcome(pk.simulate_network(25, seed=1), pk.Mean(), 0.5, seed=2)


def columns(net, peers, *names):
    """A model's terms of each variable, net of network means."""
    table = pd.concat([peers.transform(net, name) for name in names], axis=1).to_numpy()
    return table - pd.DataFrame(table).groupby(net.people["group"]).transform("mean").to_numpy()


def two_stage(y, w, z):
    fitted = z @ np.linalg.lstsq(z, w, rcond=1e-9)[0]
    return np.linalg.solve(fitted.T @ w, fitted.T @ y)


@pytest.mark.parametrize("variant", ["paper", "exact"])
@pytest.mark.parametrize("shared", [False, True])
def test_statistic_equals_a_brute_force_bootstrap(net, variant, shared):
    p, models = net.people, [pk.Quantiles(3), pk.Quantiles(4)]
    within = p[["y", "x1", "x2"]] - p.groupby("group")[["y", "x1", "x2"]].transform("mean")
    y, x = within["y"].to_numpy(), within[["x1", "x2"]].to_numpy()
    sources = ["x1", "x2", *(pk.Mean().transform(net, name)["peer_mean"] for name in ("x1", "x2"))]
    w = [np.c_[columns(net, peers, "y"), x] for peers in models]
    z = [np.c_[x, columns(net, pk.Quantiles(5) if shared else m, *sources)] for m in models]

    def estimate(rows):
        if variant == "exact":
            both = np.c_[w[1][:, 1:3], w[0]]
            return two_stage(y[rows], both[rows], np.hstack(z)[rows])[:2]
        resid = y[rows] - w[0][rows] @ two_stage(y[rows], w[0][rows], z[0][rows])
        return two_stage(resid, w[1][rows], z[1][rows])[:4]

    options = {"contextual": False, "fixed_effects": "group"}
    instruments = pk.Instruments(5 if shared else None)
    fits = [pk.fit(FORMULA, net, peers, instruments=instruments, **options) for peers in models]
    everyone, numbers = np.arange(len(y)), fits[0].sample.observations.clusters
    counts = np.random.default_rng(3).multinomial(25, [1 / 25] * 25, 30)
    draws = [estimate(np.repeat(everyone, count[numbers])) for count in counts]
    psi = estimate(everyone)
    expected = psi @ np.linalg.pinv(np.cov(np.transpose(draws)), rcond=1e-10) @ psi

    ours = pk.encompassing_test(*fits, variant=variant, draws=30, seed=3)
    assert ours.stat == pytest.approx(expected, rel=1e-5)
    if variant == "paper":
        assert (ours.df, ours.pvalue) == (4, pytest.approx(stats.chi2.sf(ours.stat, 4)))
    else:
        assert (ours.df, ours.pvalue) == (2, pytest.approx(stats.f.sf(ours.stat * 23 / 50, 2, 23)))


def test_sharing_a_bootstrap_changes_nothing(net):
    fits = [pk.fit(FORMULA, net, pk.Quantiles(m), instruments=pk.Instruments(6)) for m in (2, 3, 4)]
    requests = [(a, b, v) for a, b in (fits[:2], fits[1:]) for v in ("paper", "exact")]
    apart = [pk.encompassing_test(a, b, variant=v, draws=30, seed=1).stat for a, b, v in requests]
    assert [test.stat for test in encompassing_tests(requests, 30, 1)] == pytest.approx(apart)


@pytest.mark.parametrize(
    ("formula", "peers", "options", "message"),
    [
        (FORMULA, pk.Quantiles(4), {"where": "x2 > 0"}, "different samples"),
        ("log(y) ~ x1 + x2", pk.Quantiles(4), {}, "same outcome"),
        (FORMULA, pk.Quantiles(4), {"fixed_effects": "group"}, "different fixed effects"),
        (FORMULA, pk.CES(), {}, "linear peer model"),
        (FORMULA, pk.Quantiles(4), {"method": "ols"}, "method='2sls'"),
        (FORMULA, pk.Quantiles(2), {}, "nothing to test"),
    ],
)
def test_fits_that_cannot_be_compared_are_refused(net, formula, peers, options, message):
    null = pk.fit(FORMULA, net, pk.Quantiles(3))
    with pytest.raises(ValueError, match=message):
        pk.encompassing_test(null, pk.fit(formula, net, peers, **options))


def test_too_few_clusters_are_not_called_networks(net):
    halves = net.assign(half=net.people["group"] % 2)
    options = {"cluster": "half", "cov": "jackknife"}
    fits = [pk.fit(FORMULA, halves, pk.Quantiles(m), **options) for m in (2, 4)]
    with pytest.raises(ValueError, match="2 directions, and 2 clusters are too few"):
        pk.encompassing_test(*fits)
