"""People who tie must stay tied, whatever happens to the last digits of the data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peerkit as pk
from peerkit.counterfactuals.key_players import _tied

# 0 and 1 are equally central without being alike: 0 has one follower, and 1 has half of two
# others, whose other halves go to 2 and 3. Nobody names the rest, so they tie too.
LINKS = [(4, 0), (5, 1), (5, 2), (6, 1), (6, 3), (0, 7), (1, 8), (2, 9), (3, 10)]


@pytest.fixture(scope="module")
def net():
    block = np.zeros((12, 12))
    block[*np.transpose(LINKS)] = 1
    net = pk.Network.from_adjacency([block] * 40, group="group")
    net = pk.simulate_outcome(net, pk.Quantiles(2), [0.05, 0.5], noise=0.2, seed=1)
    return net.assign(place=net.people["id"] % 12)


def disturbed(net, seed):
    """Shuffle the rows, and move the data by a few units in the last place."""
    rng, people = np.random.default_rng(seed), net.people.copy()
    people[["y", "x1"]] *= 1 + 1e-15 * rng.uniform(-1, 1, (len(people), 2))
    return pk.Network(people.sample(frac=1, random_state=seed), net.links, group="group")


def fits(net):
    return [pk.fit("y ~ x1 + x2", net, peers) for peers in (pk.Quantiles(2), pk.Mean())]


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (1e5, 1), (0, 1e-9), (0, 1e9)])
@pytest.mark.parametrize("seed", range(2))
def test_equal_centralities_are_exactly_equal_and_others_are_not(net, seed, origin, unit):
    _, fit = fits(disturbed(net.assign(y=unit * net.people["y"] + origin), seed))
    found = pk.influence(fit, boost=-0.7 * unit)
    by_place = found.groupby(net.people["place"]).unique()
    assert by_place.map(len).eq(1).all()
    # A place's centrality is 1 + b * (shares of followers) + b^2 * (their followers' shares).
    alike = [[0, 1], [2, 3], [4, 5, 6, 11], [7, 8], [9, 10]]
    assert [found[places].nunique() for places in alike] == [1] * 5
    assert found.nunique() == 5


@pytest.mark.parametrize("options", [{"boost": 1.0}, {"types": "updated"}])
def test_last_digits_change_no_rank_or_key_player(net, options):
    def choices(data):
        fit, among = fits(data)[1], {"among": "group < 6", **options}
        values = pk.influence(fit, **among).sort_index()
        ranks = pk.influence(fit, **among, ranked=True).sort_index()
        return values.nlargest(30).index.tolist(), ranks.tolist()

    assert choices(disturbed(net, 1)) == choices(disturbed(net, 2)) == choices(net)


def test_a_boost_far_below_the_outcomes_spread_keeps_people_apart(net):
    _, fit = fits(net.assign(y=1e7 * net.people["y"]))
    small, large = (pk.influence(fit, boost=size, among="group < 2") / size for size in (1, 1e7))
    np.testing.assert_allclose(small, large, rtol=1e-3)
    assert small.nunique() == 5


@given(st.lists(st.tuples(st.floats(-9, 9), st.integers(0, 1)), min_size=1, max_size=60))
def test_tying_moves_no_value_far_and_keeps_the_order(pairs):
    values, groups = map(np.array, zip(*pairs, strict=True))
    tied = _tied(values, groups, 1.0)
    assert np.abs(tied - values).max() <= 1
    together = groups[:, None] == groups
    assert (tied[:, None] <= tied)[together & (values[:, None] <= values)].all()


def test_tied_people_share_every_draw(net):
    options = {"boost": 1, "among": "group == 3", "level": 0.5, "draws": 9, "seed": 1}
    table = pk.influence(fits(disturbed(net, 1))[1], **options).sort_index()
    assert table["key_player"].tolist() == [0] * 7 + [0.5, 0.5] + [0] * 3


def test_a_planner_is_not_charged_for_a_tie(net):
    truth, rival = fits(net)
    true = pk.influence(truth, boost=1).to_numpy().reshape(40, 12)
    assert (np.abs(true[:, 7] - true[:, 8]) > 0.01).any()  # the two whom the rival ties for best
    table = pk.planner_loss(truth, rival, boost=1)
    np.testing.assert_allclose(table["misled"], true[:, [7, 8]].max(axis=1), rtol=0, atol=1e-8)
    agree = true[:, [7, 8]].max(axis=1) == true.max(axis=1)
    assert agree.any() and (table["loss"][agree] == 0).all()


@pytest.mark.parametrize("targets", [1, 3, 5])
def test_last_digits_and_row_order_change_no_planners_loss(net, targets):
    first, second = (
        pk.planner_loss(*fits(data), boost=1, targets=targets) for data in (net, disturbed(net, 1))
    )
    pd.testing.assert_frame_equal(first, second, rtol=0, atol=1e-8)
