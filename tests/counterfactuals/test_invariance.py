"""How the data were written down changes no influence, policy result or seeded interval."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import peerkit as pk

pytestmark = pytest.mark.filterwarnings("ignore:In . network", "ignore:Of . draws")

FITS = {
    "quantiles": ("y ~ x1 + x2 + C(club) + degree", pk.Quantiles(2), {}),
    "absorbed": ("y ~ x1 + x2 | club", pk.Mean(), {"where": "x2 > 0"}),
    "ces": ("y ~ x1 + x2 + C(club)", pk.CES(), {}),
    "conformity": ("y ~ x1 + x2 + C(club)", pk.Mean(), {"conformity": True}),
    "whole numbers": ("I(np.round(y / 2)) ~ x2 + C(club)", pk.Mean(), {"method": "ols"}),
}


@cache
def tables():
    """Thirty networks of 12. In the first, everyone has a friend."""
    rng = np.random.default_rng(1)
    blocks = (rng.random((30, 12, 12)) < 0.2) * (1 - np.eye(12))
    blocks[1:, :3] = 0
    blocks[0] = np.maximum(blocks[0], np.roll(np.eye(12), 1, axis=1))
    net = pk.Network.from_adjacency(list(blocks), group="group")
    net = pk.simulate_outcome(net, pk.Quantiles(2), [0.1, 0.3], noise=0.3, seed=2)
    people = net.people.assign(club=rng.integers(0, 3, len(net)), y=net.people["y"] + 20)
    return people.assign(school=people["group"]), net.links[["source", "target"]]


def rewritten(how):
    people, links = tables()
    if how == "network labels":
        people = people.assign(group=(7 * people["group"] + 3) % 30)
    if how == "row order":
        people, links = (table.sample(frac=1, random_state=1) for table in (people, links))
    if how == "base category":
        people = people.assign(club=pd.Categorical(people["club"], [2, 0, 1]))
    if how == "storage type":
        people = people.astype({"group": str, "id": str, "club": "category"})
        links = links.astype(str)
    if how == "last digits":
        people = people.assign(x1=np.nextafter(people["x1"], 0), y=np.nextafter(people["y"], 0))
    return pk.Network(people, links, group="group")


@cache
def results(kind, how):
    formula, peers, options = FITS[kind]
    net = rewritten(how)
    fit, rival = pk.fit(formula, net, peers, **options), pk.fit(formula, net, pk.Sum())
    drawn = {"types": "updated", "level": 0.5, "draws": 3, "seed": 1}
    losses = pk.planner_loss(fit, rival, targets=2, boost=1, among="school < 2", check=False)
    return [
        pk.influence(fit, among="school < 2", **drawn).sort_index(),
        pk.counterfactual(fit, remove="x2 == 4", boost=1, mean_change="school", **drawn),
        losses.sum().to_frame(),
    ]


@pytest.mark.parametrize(
    "how", ["network labels", "row order", "base category", "storage type", "last digits"]
)
@pytest.mark.parametrize("kind", FITS)
def test_rewriting_the_data_changes_nothing(kind, how):
    expected = results(kind, None)
    assert (expected[0]["upper"] - expected[0]["lower"]).max() > 1e-3
    for found, wanted in zip(results(kind, how), expected, strict=True):
        pd.testing.assert_frame_equal(found, wanted, rtol=0, atol=1e-5)


@pytest.mark.parametrize("name", ["rho", "conformity", "Intercept", "`friends(x3)`"])
@pytest.mark.parametrize("peers", [pk.Mean(), pk.CES(2)])
def test_a_covariates_name_changes_nothing(name, peers):
    net = rewritten(None)
    net = net.assign(**{name.strip("`"): net.people["x2"]})
    options = {"types": "updated", "among": "school == 1", "level": 0.5, "draws": 3, "seed": 1}
    plain, named = (pk.fit(f"y ~ x1 + {x}", net, peers) for x in ("x2", name))
    pd.testing.assert_frame_equal(pk.influence(named, **options), pk.influence(plain, **options))
