"""The core, on arrays alone."""

import doctest

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import peerkit as pk
from peerkit import core
from peerkit.core import friends as module
from peerkit.core.algebra import orthogonaliser
from peerkit.core.friends import Bucket, Friends
from peerkit.core.kernel import friend_weights

seeds = st.integers(0, 10**6)


def test_the_walk_through_the_core_gives_what_fit_does():
    walk = {}
    for example in doctest.DocTestParser().get_examples(core.__doc__):
        exec(example.source, walk)
    net = pk.Network.from_adjacency(list(walk["named"])).assign(
        x=walk["x"][:, 0], y=walk["y"][:, 0]
    )
    fit = pk.fit("y ~ x", net, pk.Quantiles(2))
    assert_allclose(fit.params, walk["estimate"].params, rtol=1e-10)
    assert_allclose(fit.std_errors, walk["std_errors"], rtol=1e-10)


@given(seeds, st.floats(0, 1), st.booleans())
def test_friends_of_friends_are_those_of_a_dense_product(seed, density, in_classes):
    rng = np.random.default_rng(seed)
    room = rng.integers(4, size=30)
    named = (rng.random((30, 30)) < density**6 / 4) | (in_classes & (room == room[:, None]))
    np.fill_diagonal(named, False)
    expected = (named @ named & ~named & ~np.eye(30, dtype=bool)).sum(axis=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "PATHS_AT_ONCE", 50)
        friends = Friends(sparse.csr_array(named * 1.0))
        assert friends.at_two_steps().tolist() == expected.tolist()
        assert friends.any_at_two_steps() == expected.any()


@given(seeds, st.integers(1, 40), st.booleans())
def test_tied_friends_share_the_weight_of_their_ranks_at_any_degree(seed, degree, weighted):
    rng = np.random.default_rng(seed)
    values, table = rng.integers(6, size=degree) * 1.0, rng.normal(size=(degree, 1))
    # Link weights of one and a half, or a half, are three or one of twice as many half-ranks.
    halves = 2 + weighted * rng.permutation(
        np.resize([1, -1], degree) * (np.arange(degree) < degree // 2 * 2)
    )
    pieces = np.sort(np.repeat(values, halves))
    expected = [
        table.repeat(2)[pieces == v].mean() * n / 2 for v, n in zip(values, halves, strict=True)
    ]
    bucket = Bucket(
        np.arange(1), np.arange(degree)[:, None], halves[:, None] / 2 if weighted else None
    )
    found = [*friend_weights(bucket, lambda _: table, values[:, None, None])]
    assert_allclose(np.ravel(found), expected, atol=1e-12)


def test_powers_of_a_year_become_its_orthogonal_polynomials():
    year = np.arange(2010.0, 2020)
    columns = np.column_stack([year**0, year, 3 * year - 1, year**2])
    made = columns @ orthogonaliser(np.split(columns, 2))
    t = year - year.mean()
    assert_allclose(made.T, [year**0, t, 3 * year - 1, t**2 - (t**2).mean()], atol=1e-6)
