"""Removing groups and raising types."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import peerkit as pk


def test_doing_nothing_returns_the_observed_outcomes(each_fit):
    y = each_fit.net.people["y"]
    assert pk.counterfactual(each_fit).equals(y)
    np.testing.assert_allclose(pk.counterfactual(each_fit, boost=1e-12, types="updated"), y)


@given(
    kind=st.sampled_from(["quantiles", "ces", "conformity", "weighted ces", "where", "ranks"]),
    types=st.sampled_from(["fixed", "updated"]),
    removed=st.sets(st.integers(0, 15)),
    boost=st.lists(st.floats(0, 5), min_size=16, max_size=16),
)
def test_any_intervention_equals_brute_force(fitted, brute_force, kind, types, removed, boost):
    fit = fitted(kind)
    people = fit.net.people
    inside = (people["group"] == 7).to_numpy()
    remove, raised = np.zeros(len(people), bool), np.zeros(len(people))
    remove[np.flatnonzero(inside)[list(removed)]], raised[inside] = True, boost
    after = pk.counterfactual(fit, remove=remove, boost=raised, types=types)
    expected = brute_force(fit, 7, removed, np.array(boost), types)
    np.testing.assert_allclose(after[inside], expected, rtol=0, atol=1e-8)
    assert after[~inside].equals(people["y"][~inside])


@pytest.mark.parametrize("conformity", [0, 0.3])
def test_updated_types_predict_the_world_in_which_the_links_never_formed(conformity):
    def world(net):
        peers, beta = pk.Quantiles(2), [0.2, 0.4]
        return pk.simulate_outcome(net, peers, beta, noise=0, conformity=conformity, seed=2)

    net = world(pk.simulate_network(30, 20, seed=1))
    fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2), conformity=conformity > 0)
    gone = net.people["x2"] == 3
    links = net.links[
        ~net.links[["source", "target"]].isin(set(net.people["id"][gone])).any(axis=1)
    ]
    expected = world(pk.Network(net.people, links, group="group")).people["y"]
    np.testing.assert_allclose(
        pk.counterfactual(fit, remove=gone, types="updated"), expected, rtol=0, atol=1e-7
    )


def test_an_unknown_intercept_is_borrowed_with_a_warning(fitted):
    net = fitted("mean").net
    crowded = net.people["group"] == 9
    while (alone := (net.degree == 0) & crowded[net.people.index]).any():
        net = net.subset(~alone)
    fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    pk.counterfactual(fit, remove="group == 8", types="updated")  # silent: it is not needed
    with pytest.warns(pk.PeerkitWarning, match="In 1 network.* everyone has a friend"):
        after = pk.counterfactual(fit, remove="group == 9", types="updated")
    assert after.notna().all()


def test_ids_in_place_of_a_condition_are_refused(fitted):
    with pytest.raises(ValueError, match="remove has 2 values"):
        pk.counterfactual(fitted("mean"), remove=[3, 8])
