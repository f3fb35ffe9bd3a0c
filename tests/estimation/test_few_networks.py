"""Clusters that cut networks: the user's own, and those that cov="network" makes."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linearmodels.iv import IV2SLS
from numpy.testing import assert_allclose
from scipy import sparse

import peerkit as pk
from benchmarks.realistic import LINKS, draw_links, realistic
from peerkit.core.friends import Friends
from peerkit.core.partition import partition

FORMULA, PEERS, BETA = "y ~ x1 + x2", pk.Quantiles(3), [0.1, 0.3, 0.1]


@pytest.fixture(scope="module")
def three():
    net = realistic("schools", 3, PEERS, BETA, shared=True, seed=1)
    return net.assign(square=net.people["id"] % 25, grade=net.people["id"] % 4, pair=pairs(net))


def pairs(net):
    """Pair thirty people with a friend, so that the cuts part a few pairs. Pool the rest."""
    links, labels = net.adjacency.tocoo(), np.full(len(net), -1)
    labels[links.row[:3000:100]] = labels[links.col[:3000:100]] = np.arange(30)
    return labels


def cut(net):
    everyone = np.ones(len(net), dtype=bool)
    return partition(net.friends, net.group_numbers, everyone, np.arange(len(net)))


def dummies(net):
    return pd.get_dummies(2 * net.people["group"] + (net.degree > 0)).to_numpy(float)


def two_stage(y, w, z):
    fitted = z @ np.linalg.lstsq(z, w)[0]
    return np.linalg.lstsq(fitted, y)[0]


def test_a_column_that_cuts_networks_clusters_as_linearmodels_does(three, matrices):
    y, x, terms, z, _ = matrices(three)
    ours = pk.fit(FORMULA, three, PEERS, cluster="square")
    theirs = IV2SLS(y, np.c_[x, dummies(three)], terms, z).fit(
        cov_type="clustered", clusters=three.people["square"], debiased=True
    )
    assert_allclose(ours.std_errors[:3], theirs.std_errors[-3:], rtol=1e-8)
    links = three.adjacency.tocoo()
    count = (links.row % 25 != links.col % 25).sum()
    assert f"cuts {count:,} links" in ours.cautions.set_index("name").at["cut links", "advice"]
    assert (ours.n_clusters, ours.n_networks, ours.df) == (25, 3, 24)


def test_components_of_one_network_cut_no_link(net):
    whole = pk.Network(net.people.rename(columns={"group": "part"}), net.links)
    ours = pk.fit(FORMULA, whole, PEERS, fixed_effects=None, cluster="part")
    assert_allclose(ours.cov, pk.fit(FORMULA, net, PEERS, fixed_effects=None).cov, rtol=1e-8)
    assert "cut links" not in ours.cautions["name"].tolist()


@pytest.mark.parametrize("absorbed", ["", "grade", "pair"])
def test_the_jackknife_refits_everything_without_each_cluster(three, matrices, absorbed):
    y, x, terms, z, _ = matrices(three)
    ours = pk.fit(FORMULA + f" | {absorbed}" * bool(absorbed), three, PEERS, cov="network")
    x = np.c_[x, dummies(three), pd.get_dummies(three.people[absorbed or "group"])]
    clusters, m = ours.sample.observations.clusters, ours.n_clusters
    refits = [
        two_stage(y[rows], np.c_[terms, x][rows], np.c_[z, x][rows])[:7, 0]
        for rows in clusters != np.arange(m)[:, None]
    ]
    shifts = np.array(refits) - ours.params.to_numpy()
    assert_allclose(ours.cov, (m - 1) / m * shifts.T @ shifts, rtol=1e-6, atol=1e-12)


def test_jive_predicts_each_cluster_from_the_others_net_of_covariates(three, matrices):
    y, x, terms, z, _ = matrices(three)
    ours = pk.fit(FORMULA, three, PEERS, cov="network", method="jive")
    y, terms, z = (v - x @ np.linalg.lstsq(x, v)[0] for v in (y, terms, z))
    predicted, clusters = np.empty_like(terms), ours.sample.observations.clusters
    for rows in clusters == np.arange(ours.n_clusters)[:, None]:
        predicted[rows] = z[rows] @ np.linalg.lstsq(z[~rows], terms[~rows])[0]
    assert_allclose(ours.peer_effects, np.linalg.solve(predicted.T @ terms, predicted.T @ y)[:, 0])
    assert f"jackknife over {ours.n_clusters} clusters of nearby people" in str(ours.summary())
    assert str(pickle.loads(pickle.dumps(ours)).summary()) == str(ours.summary())


def test_many_equal_networks_are_left_whole(net):
    ours, plain = (pk.fit(FORMULA, net, PEERS, cov=cov) for cov in ("network", "jackknife"))
    assert_allclose(ours.cov, plain.cov, rtol=1e-8)


@given(st.sampled_from(list(LINKS)), st.sampled_from([1, 3, 25]), st.integers(0, 10**6))
def test_clusters_are_small_and_cut_far_fewer_links_than_chance(links, networks, seed):
    net = draw_links(links, networks, np.random.default_rng(seed))
    clusters, links = cut(net), net.adjacency.tocoo()
    assert np.bincount(clusters).max() <= len(net) / 16
    assert net.people.groupby(clusters)["group"].nunique().max() == 1
    assert (clusters[links.row] != clusters[links.col]).mean() < 0.65  # against 0.95


def test_the_cut_finds_classes_that_a_few_links_join():
    classes = sparse.block_diag([np.ones((20, 20)) - np.eye(20)] * 16, format="lil")
    classes[np.arange(0, 300, 20), np.arange(21, 320, 20)] = 1
    order = np.random.default_rng(1).permutation(320)
    clusters = partition(Friends(sparse.csr_array(classes)), 0 * order, order >= 0, order)
    assert (clusters.reshape(16, 20) == clusters[::20, None]).all()


def test_a_giant_among_many_pairs_gives_a_bounded_number_of_clusters():
    giant = draw_links("near", 1, np.random.default_rng(1)).adjacency
    net = pk.Network.from_adjacency([giant, *[np.array([[0, 1], [1, 0]])] * 500])
    assert len(np.unique(cut(net))) == 200


@pytest.mark.parametrize(
    ("peers", "options"),
    [
        (pk.CES(), {}),
        (pk.Mean(), {"conformity": True}),
        (pk.Ranks(), {"method": "smooth", "where": "degree <= 3"}),
        (PEERS, {"method": "liml", "instruments": "predicted"}),
        (PEERS, {"method": "jive", "instruments": "optimal", "seed": 1}),
    ],
    ids=str,
)
def test_other_estimators_take_the_same_clusters(net, peers, options):
    one = pk.Network(net.people, net.links)
    fit = pk.fit(FORMULA, one, peers, cov="network", **options)
    assert 16 <= fit.n_clusters <= 32
    assert abs(fit.total_effect - 0.5) < 4 * fit.totals().at["total", "std_error"] < 1


def test_what_it_cannot_serve_is_refused_by_name(three):
    with pytest.raises(ValueError, match=r"cov='network'.*method='gmm'"):
        pk.fit(FORMULA, three, PEERS, cov="network", method="gmm")


def test_the_encompassing_test_is_a_clustered_wald_test_of_the_added_level(three, matrices):
    y, x, terms, z, _ = matrices(three)
    fits = [pk.fit(FORMULA, three, pk.Quantiles(k), cov="network", method="jive") for k in (2, 3)]
    theirs = IV2SLS(y, np.c_[x, dummies(three)], terms, z).fit(
        cov_type="clustered", clusters=fits[0].sample.observations.clusters, debiased=True
    )
    assert pk.encompassing_test(*fits).stat == pytest.approx(theirs.tstats.iloc[-2] ** 2)


def test_a_hub_costs_no_more_memory_than_its_links():
    rng, n = np.random.default_rng(0), 3000
    people = pd.DataFrame(rng.normal(size=(n, 3)), columns=["y", "x1", "x2"]).assign(id=range(n))

    def peak(hub):
        source, target = (
            np.r_[np.repeat(range(n), 3), [0] * hub],
            np.r_[rng.integers(0, n, 3 * n), 1 : hub + 1],
        )
        net = pk.Network(people, pd.DataFrame({"source": source, "target": target}), directed=False)
        tracemalloc.start()
        pk.fit(FORMULA, net, PEERS, cov="network", method="jive", instruments=pk.Instruments(3, 2))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(2500) < 2 * peak(1)


@pytest.mark.parametrize("method", ["2sls", "jive"])
def test_rounding_does_not_move_the_jackknife_of_a_dummy_that_one_cluster_holds(three, method):
    def errors(seed):
        last_digits = 1 + 1e-15 * np.random.default_rng(seed).normal(size=len(three))
        data = three.assign(
            x1=three.people["x1"] * last_digits, rare=0.1 + (three.people["id"] == 5)
        )
        with pytest.warns(pk.PeerkitWarning, match="'rare'.* cannot be estimated"):
            fit = pk.fit(FORMULA + " + rare", data, PEERS, cov="network", method=method)
        return fit.std_errors

    assert_allclose(errors(1), errors(2), rtol=1e-7)
