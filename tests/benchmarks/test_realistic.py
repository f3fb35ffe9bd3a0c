"""The realistic designs have the properties that their docstrings state."""

import numpy as np
import pytest

import peerkit as pk
from benchmarks.realistic import CONTEXT, LINKS, NETWORKS, OWN, realistic


def draw(links, networks=1, seed=0, **options):
    return realistic(links, networks, pk.Mean(), 0.5, seed=seed, **options)


def closure(net):
    links = net.adjacency
    paths = links @ links
    return paths.multiply(links).sum() / (paths.sum() - paths.trace())


def errors(net):
    x = net.people[["x1", "x2"]].to_numpy()
    rest = net.people["alpha"] - x @ OWN - net.friends.averager @ x @ CONTEXT
    return (rest - rest.groupby(net.group_numbers).transform("mean")).to_numpy()


@pytest.mark.parametrize("links", LINKS)
@pytest.mark.parametrize("networks", NETWORKS)
def test_sizes_and_the_game(links, networks):
    net = draw(links, networks)
    assert (len(net), net.n_groups) == (2500 if networks == 50 else 1000, networks)
    assert net.dropped.sum() == 0
    assert 3.5 < net.degree.mean() < 5.5
    y, alpha = (net.people[name].to_numpy() for name in ("y", "alpha"))
    assert y == pytest.approx(alpha + 0.5 * net.friends.averager @ y, abs=1e-4)
    assert abs(alpha.mean()) < 1.2


def test_networks_are_unequal_and_seeded():
    net = draw("near", 25)
    assert 0.4 < np.log(np.bincount(net.group_numbers)).std() < 1
    assert net.people.equals(draw("near", 25).people)
    assert not net.people.equals(draw("near", 25, seed=1).people)


def test_kinds_of_links():
    near, schools, random, hubs = map(draw, LINKS)
    for net in (near, random, hubs):
        assert (net.adjacency != net.adjacency.T).nnz == 0
    # Two neighbours of a point in the plane are within the same radius 58.7% of the time.
    assert closure(near) == pytest.approx(0.587, abs=0.04)
    assert closure(random) < 0.02
    assert hubs.degree.max() > 3 * random.degree.max()
    assert hubs.adjacency.multiply(hubs.adjacency @ hubs.adjacency).nnz > hubs.adjacency.nnz / 2
    returned = schools.adjacency.multiply(schools.adjacency.T).sum() / schools.adjacency.sum()
    assert returned == pytest.approx(0.5, abs=0.08)
    assert (schools.degree == 0).mean() == pytest.approx(0.12, abs=0.03)
    assert schools.degree.mean() == pytest.approx(4, abs=0.3)


@pytest.mark.parametrize("shared", [False, True])
def test_shocks_that_friends_share(shared):
    net = draw("random", 1, shared=shared)
    source, target = net.adjacency.nonzero()
    # With no triangles, two friends' sums have two shocks in common.
    overlap = shared * np.mean(2 / np.sqrt(np.prod(1 + net.degree.to_numpy()[[source, target]], 0)))
    for values, share, variance in [
        (errors(net), 1 / 2, 1),
        (net.people["x1"].to_numpy(), 1 / 3, 1),
        (net.people["x2"].to_numpy(), 1 / 3, 2),
    ]:
        found = np.corrcoef(values[source], values[target])[0, 1]
        assert found == pytest.approx(share * overlap, abs=0.06)
        assert values.var() == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize(("strength", "expected"), [(0.05, 0.05), (0.2, 0.2), (None, 0.8)])
def test_strength(strength, expected):
    net = draw("schools", strength=strength)
    x, alpha = net.people[["x1", "x2"]].to_numpy(), net.people["alpha"]
    regressors = np.column_stack([np.ones(len(x)), x, net.friends.averager @ x])
    left = np.linalg.lstsq(regressors, alpha)[1][0] / len(x)
    assert 1 - left / alpha.var() == pytest.approx(expected, abs=0.04)
