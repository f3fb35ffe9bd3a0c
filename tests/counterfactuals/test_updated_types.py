"""With no noise, updated types must predict the world in which the links never formed."""

import pickle

import numpy as np
import pytest

import peerkit as pk

PEERS, BETA = pk.Quantiles(2), [0.2, 0.3]


@pytest.fixture(scope="module")
def net():
    """Networks with one hub each, so that cutting its links leaves degrees that nobody has."""
    rng = np.random.default_rng(1)
    blocks = rng.random((24, 20, 20)) < 0.1
    blocks[:, 0], blocks[:, 1:3] = True, False
    net = pk.Network.from_adjacency(list(blocks * (1 - np.eye(20))), group="group")
    # The friendless are mostly in grade 0, so a raw gap in means would mistake their intercept.
    grade = rng.integers(0, 3, len(net)) * ((net.degree > 0) | (net.people["id"] % 20 == 2))
    x1, x2 = rng.normal(size=(2, len(net)))
    return net.assign(x1=x1, x2=x2, grade=grade, district=net.people["group"] % 20)


def highest(net, name):
    return pk.Quantiles([1]).transform(net, name).iloc[:, 0]


def bent(degree):
    return np.sqrt(degree + 2)


# formula's further terms, options of fit, and the further part of the true types
MODELS = {
    "absorbed": ("| grade", {}, lambda n: n.people["grade"] ** 2),
    "absorbed and nested": (
        "| grade + group:grade",
        {"cluster": "district"},
        lambda n: np.sin(n.people["grade"] * n.people["group"]),
    ),
    "degree": ("+ degree", {}, lambda n: 0.3 * n.degree),
    "curved degree": (
        "+ I(degree**2) + log1p(degree) | grade",
        {},
        lambda n: 0.01 * n.degree**2 - np.log1p(n.degree) + n.people["grade"],
    ),
    "a cube": ("+ 2:I(degree**3)", {}, lambda n: 0.001 * n.degree**3),
    "a threshold": ("+ I(degree > 2)", {}, lambda n: 1.0 * (n.degree > 2)),
    "interactions": (
        "+ degree:x1 + C(grade):log1p(degree)",
        {},
        lambda n: 0.1 * n.degree * n.people["x1"] + n.people["grade"] * np.log1p(n.degree),
    ),
    "one factor of two columns": (
        "+ I(x1 / (1 + degree))",
        {},
        lambda n: n.people["x1"] / (1 + n.degree),
    ),
    "transforms that learn from the data": (
        "+ poly(degree, 2) + scale(degree):x2",
        {},
        lambda n: 0.01 * n.degree**2 + 0.1 * n.degree * n.people["x2"],
    ),
    # The median stays at the data's, which is 2, when people lose friends.
    "a statistic": (
        "+ I(abs(degree - degree.median()))",
        {},
        lambda n: 0.2 * (n.degree - 2).abs(),
    ),
    "the user's function": ("+ bent(degree)", {}, lambda n: bent(n.degree)),
    "log degree": (
        "+ log(degree)",
        {"where": "degree > 0"},
        lambda n: np.log(n.degree.clip(lower=1)),
    ),
    "contextual quantiles": ("", {"contextual_model": PEERS}, lambda n: highest(n, "x1")),
}


def world(net, more):
    people = net.people
    alpha = people["x1"] - people["x2"] + pk.Mean().transform(net, "x2").iloc[:, 0] + more(net)
    alpha += np.cos(people["group"]) * (net.degree == 0) + people["group"]
    return net.assign(y=pk.equilibrium(net, PEERS, BETA, alpha, tol=1e-12))


def without(net, gone):
    cut = net.links[["source", "target"]].isin(set(net.people["id"][gone])).any(axis=1)
    return pk.Network(net.people, net.links[~cut], group="group")


@pytest.mark.filterwarnings("ignore:In . network")
@pytest.mark.parametrize("model", MODELS)
def test_updated_types_follow_every_term_that_depends_on_links(net, model):
    terms, options, more = MODELS[model]
    data = world(net, more)
    fit = pk.fit(f"y ~ x1 + x2 {terms}", data, PEERS, **options)
    gone = (net.people["x1"] > 1) & (net.people["group"] < 6)
    expected = world(without(net, gone), more).people["y"]
    found = pk.counterfactual(fit, remove=gone, types="updated")
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6)

    hub = net.people.index == 40
    fall = (data.people["y"] - world(without(net, hub), more).people["y"]).sum() / 20
    assert pk.influence(fit, types="updated", among="group == 2")[40] == pytest.approx(fall)


@pytest.mark.parametrize("term", ["C(degree)", "C(degree, Sum)", "gone(degree)"])
def test_degrees_that_the_regression_shows_need_no_curve(net, term):
    def pickled(data):
        def gone(degree):  # a function that the fit's reader will not have
            return np.sin(degree)

        return pickle.dumps(pk.fit(f"y ~ x1 + x2 + {term}", data, PEERS))

    def more(n):
        return np.sin(n.degree)

    fit, hub = pickle.loads(pickled(world(net, more))), net.people["id"] == 40
    found = pk.counterfactual(fit, remove=hub, types="updated")
    np.testing.assert_allclose(found, world(without(net, hub), more).people["y"], atol=1e-6)


@pytest.mark.parametrize("model", ["curved degree", "interactions"])
def test_a_fit_stored_without_its_terms_finds_them_again(net, model):
    terms, options, more = MODELS[model]
    fit = pk.fit(f"y ~ x1 + x2 {terms}", world(net, more), PEERS, **options)
    state, old = fit.__getstate__(), pk.Fit.__new__(pk.Fit)
    del state["data"]["sample"]["degree_terms"], state["data"]["sample"]["degree_effects"]
    old.__setstate__(state)
    found, wanted = (pk.influence(f, types="updated", among="group == 2") for f in (old, fit))
    np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)


def test_people_kept_as_friends_take_part(net):
    # The missing values are the means that fill them, so the model still holds exactly.
    people, unknown = net.people, net.people["id"] % 7 == 3
    means = people["x2"].mask(unknown).groupby(people["group"]).transform("mean")
    net, more = net.assign(x2=people["x2"].mask(unknown, means)), lambda n: 0.2 * n.degree
    data = world(net, more).assign(x2=people["x2"].mask(unknown))
    fit = pk.fit("y ~ x1 + x2 + degree", data, PEERS, incomplete="keep")
    gone = people["x1"] > 1
    found = pk.counterfactual(fit, remove=gone, types="updated")
    assert fit.nobs == (~unknown).sum()
    np.testing.assert_allclose(found, world(without(net, gone), more).people["y"], atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("| degree", {}, r"cannot recompute the absorbed 'degree'.*C\(degree\)"),
        ("+ C(degree)", {}, r"needs 'C\(degree\).* from 19 to 18 friends"),
        ("+ log(degree):x1", {"where": "degree > 0"}, "to 0 friends"),
        ("+ log(degree)", {"where": "degree > 0", "fixed_effects": "group"}, "to 0 friends"),
        ("", {"contextual": ["x1"], "contextual_model": pk.Ranks()}, "people with 18 friends"),
    ],
)
def test_what_cannot_be_updated_is_refused_by_name(net, terms, options, message):
    data = world(net, lambda n: np.sin(n.people["id"])).assign(alone=net.degree == 0)
    fit = pk.fit(f"y ~ x1 + x2 {terms}", data, PEERS, method="ols", **options)
    with pytest.raises(ValueError, match=message):
        pk.counterfactual(fit, remove="id == 5", types="updated", check=False)
    assert pk.counterfactual(fit, boost=1, types="updated", check=False).notna().all()


@pytest.mark.parametrize("terms", ["", "+ log(degree)", "| grade"])
def test_where_everyone_has_a_friend_a_stated_assumption_stands_in(net, terms):
    ring = np.roll(np.eye(20), 1, axis=1)
    blocks = [net.subset(f"group == {g}").adjacency.toarray() + ring > 0 for g in range(24)]
    linked = pk.Network.from_adjacency(blocks, net.people.drop(columns="group"), group="group")
    data = world(linked, lambda n: 0.1 * np.sin(n.people["id"]))
    fit, moved = (pk.fit(f"{y} ~ x1 + x2 {terms}", data, PEERS) for y in ("y", "I(3 * y + 50)"))
    options = {"types": "updated", "among": "group < 2", "level": 0.5, "draws": 3, "seed": 1}
    with pytest.warns(pk.PeerkitWarning, match="everyone has a friend.*assumes.*boost= alone"):
        first, second = (pk.influence(one, **options) for one in (fit, moved))
        change = pk.counterfactual(fit, remove=True, types="updated", mean_change="group")
    np.testing.assert_allclose(second / [3, 3, 3, 1], first, rtol=0, atol=1e-5)
    assert first["estimate"].std() > 0.01
    np.testing.assert_allclose(change, 0, atol=1e-8)
    # The warning's advice works, and warns of nothing.
    assert (pk.influence(fit, boost=1, **options)["lower"] > 0.99 / 20).all()


def test_an_absorbed_effect_that_hides_the_intercept_is_named(net):
    data = world(net, lambda n: np.sin(n.people["id"])).assign(alone=net.degree == 0)
    fit = pk.fit("y ~ x1 + x2 | alone", data, PEERS)
    with pytest.warns(pk.PeerkitWarning, match="'alone' sets apart those who do not.*assumes"):
        pk.counterfactual(fit, remove="id == 5", types="updated")


def test_several_columns_label_the_planners_networks(net):
    people = world(net, lambda n: 0).people
    people = people.assign(school=people["group"] // 2, wave=people["group"] % 2)
    links = net.links[["source", "target"]].join(people[["school", "wave"]], on="source")
    panel = pk.Network(people, links, group=["school", "wave"])
    truth, rival = (pk.fit("y ~ x1 + x2", panel, peers) for peers in (PEERS, pk.Mean()))
    table = pk.planner_loss(truth, rival, types="updated", among="school == 3")
    assert table.index.tolist() == [(3, 0), (3, 1)]
