"""What a user reads when a model cannot be fitted."""

import numpy as np
import pandas as pd
import pytest

import peerkit as pk

FORMULA, PEERS = "y ~ x1 + x2", pk.Quantiles(2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ x1 + X2", "no column 'X2'. Did you mean 'x2'"),
        ("y ~ x1 + log(height)", "no column 'height'"),
        ("y ~ x1 + center(height)", "no column 'height'"),
        ("x1 + x2", "must look like"),
        ("y + x1 ~ x2", "must look like"),
        ("y ~ x1 ~ x2", "must look like"),
        ("y ~ x1 +", "Cannot read the formula"),
        ("y ~ x1 + nothing(x2)", "Cannot compute"),
        ("y ~ x1 + y", "cannot also be a covariate"),
        ("y ~ 1", "2 peer term.s. but 0 usable instrument"),
        ("y ~ x1 + x2 + I(x1 - x2)", r"'I\(x1 - x2\)' is collinear with 'x1', 'x2'"),
        ("y ~ x1 + group", "'group' is constant within each network"),
        ("group ~ x1", "outcome 'group' is constant within each network"),
        ("y ~ x1 + log(x2)", r"'log\(x2\)' is infinite or undefined for id \d+ in group 0"),
        ("y ~ x1 + huge", "'huge' is infinite for id 5 in group 0"),
        ("y ~ x1 + stray", "mostly numbers but holds 'refused' at index 5"),
        ("y ~ x1 + text", "numbers stored as text"),
        ("y ~ x1 + blank", "'blank' is missing for everyone"),
        ("y ~ x1 + same", "'same' has only one category"),
        ("y ~ x1 + C(id)", "720 categories, and the limit is 500"),
        ("y ~ x1 + peer_q0", "'peer_q0' is taken"),
        ("side ~ x1", "one column of numbers"),
    ],
)
def test_formula_errors(net, formula, message):
    p = net.people
    data = net.assign(
        huge=p.x1.mask(p.id == 5, np.inf),
        text=p.x2.astype(str),
        stray=p.x2.astype(str).mask(p.id == 5, "refused"),
        blank=np.nan,
        same="a",
        peer_q0=p.x2,
        side=np.where(p.x2 > 2, "left", "right"),
    )
    with pytest.raises(ValueError, match=message):
        pk.fit(formula, data, PEERS)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cov": "hc1"}, "cov must be one of"),
        ({"method": "iv"}, "method must be one of"),
        ({"fixed_effects": True}, "fixed_effects must be one of"),
        ({"where": "degree == 0"}, "has a friend"),
        ({"where": "x1.nothing()"}, "Cannot read the condition"),
        ({"contextual": ["x1 ~ y"]}, "takes terms"),
        ({"where": "id < 3"}, "too few for"),
        ({"instruments": pd.DataFrame({"z": [1.0]})}, "index of instruments"),
        ({"instruments": 10}, "must be Instruments"),
        ({"cov": "bootstrap", "draws": 1}, "draws must be"),
        ({"conformity": True, "fixed_effects": "group"}, "needs fixed_effects='separate'"),
        ({"instruments": pk.Instruments(1000, 2)}, "8,004 instruments.*limits are 8,000"),
    ],
)
def test_option_errors(net, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pk.fit(FORMULA, net, PEERS, **options)


def with_outcome(links):
    return pk.simulate_outcome(links, pk.Mean(), 0.4, seed=1)


def test_four_levels_need_someone_with_four_friends():
    data = with_outcome(pk.simulate_network(20, max_friends=3, seed=1))
    with pytest.raises(ValueError, match=r"more than 3 friend.*only 3 of the 4 terms"):
        pk.fit(FORMULA, data, pk.Quantiles(4))


@pytest.mark.parametrize("fixed_effects", ["separate", None])
def test_complete_groups_have_no_friends_of_friends(fixed_effects):
    data = with_outcome(pk.Network.from_adjacency([np.ones((6, 6))] * 30))
    with pytest.raises(ValueError, match="Nobody has friends of friends"):
        pk.fit(FORMULA, data, pk.Mean(), fixed_effects=fixed_effects)


def test_complete_groups_of_many_sizes_get_a_warning():
    data = with_outcome(pk.Network.from_adjacency([np.ones((n, n)) for n in range(3, 33)]))
    with pytest.warns(pk.PeerkitWarning, match=r"friends of friends.*group sizes"):
        pk.fit(FORMULA, data, pk.Mean())


@pytest.mark.parametrize("cov", ["cluster", "jackknife", "bootstrap"])
def test_one_network_cannot_be_clustered(net, cov):
    alone = net.subset("group == 0 or id % 24 == 0")  # beside 29 networks of one person
    with pytest.raises(ValueError, match=r"only one network.*cov='robust'"):
        pk.fit("y ~ x1", alone, pk.Mean(), cov=cov)


def test_few_networks_get_a_warning_at_the_users_line(net):
    few = net.subset("group < 8")
    with pytest.warns(pk.PeerkitWarning, match=r"only 8 networks.*cov='network'") as caught:
        pk.fit(FORMULA, few, PEERS)
    assert caught[0].filename == __file__
    assert pk.fit(FORMULA, few, PEERS, cov="jackknife").df == 7


def test_a_covariate_of_one_network_is_named_when_resampling(net):
    data = net.assign(rare=net.people["id"] == net.degree.head(24).idxmax())
    with pytest.warns(pk.PeerkitWarning, match="'rare' cannot be estimated in 1 of 30"):
        pk.fit(FORMULA + " + rare", data, PEERS, contextual=["x1", "x2"], cov="jackknife")


def test_ranks_names_a_degree_that_too_few_people_have(net):
    top = net.degree.max()
    with pytest.raises(ValueError, match=f"only {(net.degree == top).sum()} such.*degree < {top}"):
        pk.fit(FORMULA, net, pk.Ranks(), where=f"degree < 4 or degree == {top}")


def test_ranks_with_a_hub_is_refused_at_once():
    links = np.eye(301, k=1)
    links[0] = 1
    with pytest.raises(ValueError, match="300 friends, and the limit"):
        pk.fit(FORMULA, with_outcome(pk.Network.from_adjacency(links)), pk.Ranks(), cov="robust")
