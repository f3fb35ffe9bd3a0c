import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import pmean

import peerkit as pk
from peerkit.core import kernel
from peerkit.peers.ces import PowerMean
from peerkit.peers.linear import METHODS

seeds = st.integers(0, 10**6)


def random_links(rng, n=14):
    return (rng.random((n, n)) < rng.random((n, 1))) * (1 - np.eye(n))


def each_person(matrix, function, width):
    return np.array([function(np.flatnonzero(row)) if row.any() else [0] * width for row in matrix])


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_quantiles_agree_with_numpy(method, seed):
    rng = np.random.default_rng(seed)
    links, y = random_links(rng), rng.normal(size=14).round(1)
    levels = [0, 0.25, 1 / 3, 0.5, rng.random(), 1]
    ours = pk.Quantiles(levels, method).transform(pk.Network.from_adjacency(links), y)
    expected = each_person(links, lambda named: np.quantile(y[named], levels, method=method), 6)
    np.testing.assert_allclose(ours, expected, atol=1e-12)


@given(seeds)
def test_other_models_agree_with_loops(seed):
    rng = np.random.default_rng(seed)
    links, y = random_links(rng), rng.uniform(1, 5, 14)
    net = pk.Network.from_adjacency(links)
    second = pk.RankWeights(lambda d: np.arange(d) == min(1, d - 1))
    model = pk.Mean() + pk.Sum() + pk.Quantiles(1) + second

    def by_hand(named):
        return [y[named].mean(), y[named].sum(), y[named].min(), sorted(y[named])[:2][-1]]

    np.testing.assert_allclose(model.transform(net, y), each_person(links, by_hand, 4))
    for rho in (-7, -1, -0.01, 0, 1, 2.5):
        expected = each_person(links, lambda named, rho=rho: [pmean(y[named], rho)], 1)
        np.testing.assert_allclose(pk.CES(rho).transform(net, y), expected)


def test_ranks_are_ordered_by_degree_then_rank():
    net = pk.Network.from_adjacency([[0, 1, 1, 1], [1, 0, 0, 0], [0] * 4, [0] * 4])
    terms = pk.Ranks().transform(net, [4, 9, 2, 5])
    assert list(terms.columns[:4]) == ["peer_1of1", "peer_1of2", "peer_2of2", "peer_1of3"]
    assert terms.to_numpy().tolist() == [[0, 0, 0, 2, 5, 9], [4, 0, 0, 0, 0, 0], [0] * 6, [0] * 6]


def test_rank_coefficients_match_the_papers_footnote():
    beta = [-0.05, 0.35, 0.15, 0.1]
    implied = pk.Quantiles(4).rank_coefficients(beta, 4)
    assert implied[1, 1] == pytest.approx(sum(beta))
    assert implied[2, 1] == pytest.approx(beta[0] + 2 / 3 * beta[1] + beta[2] / 3)
    np.testing.assert_allclose(implied[4], beta)


@given(seeds, st.booleans())
def test_effect_matrix_rebuilds_the_peer_effect_with_ties(seed, weighted):
    rng = np.random.default_rng(seed)
    net = pk.Network.from_adjacency(random_links(rng) * (1 + weighted * rng.random((14, 14))))
    y, beta, peers = rng.integers(4, size=14), rng.normal(size=3), pk.Quantiles(3)
    rebuilt = peers.effect_matrix(net, beta, y) @ y
    np.testing.assert_allclose(rebuilt, peers.transform(net, y) @ beta, atol=1e-12)


@given(seeds)
def test_second_step_averages_over_tied_friends(seed):
    rng = np.random.default_rng(seed)
    links, peers = random_links(rng), pk.Quantiles(4)
    values = rng.integers(3, size=(14, 40)).astype(float)
    friends = pk.Network.from_adjacency(links).friends
    terms = peers.terms(friends, values)

    def by_hand(named):
        x = values[named, 0]
        ranked = [terms[named[x == value], 0].mean(axis=0) for value in np.sort(x)]
        return (peers.weights(len(named)) * ranked).sum(axis=0)

    for width in (1, 40):  # with many variables the weights are looked up instead
        ours = kernel.second_step(friends, peers.table, values[:, :width], terms[:, :width])
        np.testing.assert_allclose(ours[:, 0], each_person(links, by_hand, 4), atol=1e-12)


@pytest.mark.parametrize("rho", [-100, -3, -0.1, -1e-4, -1e-7, 0, 9e-6, 2e-5, 0.5, 100])
def test_ces_slope_is_the_derivative_and_nothing_overflows(rho):
    rng = np.random.default_rng(0)
    friends = pk.Network.from_adjacency(random_links(rng)).friends
    means = PowerMean(friends, 1e6 * rng.uniform(1, 1.5, 14))
    difference = (means.at(rho + 1e-3) - means.at(rho - 1e-3)) / 2e-3
    np.testing.assert_allclose(means.with_slope(rho)[1], difference, rtol=1e-5, atol=1e-4)


@pytest.mark.parametrize("peers", [pk.Quantiles(5), pk.Mean(), pk.CES(-2)], ids=repr)
@given(seeds)
def test_equal_weights_give_the_unweighted_result(peers, seed):
    rng = np.random.default_rng(seed)
    links, y = random_links(rng), rng.integers(1, 6, 14)
    plain = peers.transform(pk.Network.from_adjacency(links), y)
    equal = peers.transform(pk.Network.from_adjacency(0.3 * links), y)
    pd.testing.assert_frame_equal(equal, plain, check_exact=True)
    equal_by_person = pk.Network.from_adjacency(rng.uniform(1, 9, (14, 1)) * links)
    np.testing.assert_allclose(peers.transform(equal_by_person, y), plain, atol=1e-12)


@given(seeds)
def test_whole_weights_act_like_repeated_friends(seed):
    rng = np.random.default_rng(seed)
    weights = (random_links(rng) * rng.integers(1, 4, (14, 14))).astype(int)
    net, y = pk.Network.from_adjacency(weights), rng.normal(size=14).round(1)
    ours = (pk.Quantiles(4) + pk.Mean()).transform(net, y).to_numpy()
    for row, terms in zip(weights[weights.any(axis=1)], ours[weights.any(axis=1)], strict=True):
        d = np.count_nonzero(row)
        windows = np.sort(np.repeat(y, row * d)).reshape(d, -1).mean(axis=1)
        expected = [*np.quantile(windows, np.arange(4) / 3), np.average(y, weights=row)]
        np.testing.assert_allclose(terms, expected, atol=1e-12)


@pytest.mark.parametrize(
    "peers", [pk.Sum(), pk.Ranks(), pk.RankWeights(np.ones), pk.Mean() + pk.Sum()], ids=repr
)
def test_models_that_cannot_use_weights_say_so(peers):
    net = pk.Network.from_adjacency([[0, 1, 2], [1, 0, 0], [1, 0, 0]])
    with pytest.raises(ValueError, match="cannot use link weights"):
        peers.transform(net, [1, 2, 3])


def test_long_rows_are_sorted_correctly():
    for degree in range(1, 11):
        rows = np.random.default_rng(degree).normal(size=(degree, 200, 3)).round(1)
        expected = np.sort(rows, axis=0)
        kernel._sort(rows)
        np.testing.assert_array_equal(rows, expected)


def test_a_lambda_survives_pickling():
    copy = pickle.loads(pickle.dumps(pk.RankWeights(lambda d: np.arange(d) / d)))
    np.testing.assert_allclose(copy.weights(4)[:, 0], [0, 0.25, 0.5, 0.75])


PAIR = pk.Network.from_adjacency([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pk.Quantiles(0), "must be 1 to"),
        (lambda: pk.Quantiles([25, 50]), "between 0 and 1"),
        (lambda: pk.Quantiles(0.5), r"list such as \[0.5\]"),
        (lambda: pk.Quantiles([0.5, 0.5]), "repeat"),
        (lambda: pk.Quantiles(3, method="cubic"), "method must be one of"),
        (lambda: pk.Ranks(300), "300 friends.*limit for Ranks is 40"),
        (lambda: pk.Mean() + pk.CES(), "Only linear"),
        (lambda: (pk.Quantiles(2) + pk.Quantiles(3)).names, "'peer_q0'.*twice"),
        (lambda: pk.RankWeights(lambda d: [1]).weights(3), r"shape \(3, 1\)"),
        (lambda: pk.CES().transform(PAIR, [1, 2]), "value of rho"),
        (lambda: pk.CES(2).transform(PAIR, [1, 0]), "positive outcomes.*id 1"),
        (lambda: pk.Mean().transform(PAIR, [1, np.nan]), "missing or infinite for id 1"),
        (lambda: pk.Mean().transform(PAIR, [1, 2, 3]), "3 values for 2 people"),
        (lambda: pk.Mean().transform(PAIR, "y"), "no column 'y'"),
    ],
)
def test_errors_name_the_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
