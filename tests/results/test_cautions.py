import argparse
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import peerkit as pk
from benchmarks.extensions.cautions import worthless
from benchmarks.extensions.shared import ring
from peerkit.cli.saving import save
from peerkit.results import cautions

FORMULA, PEERS = "y ~ x1 + x2", pk.Quantiles(3)


def with_outcome(net):
    return pk.simulate_outcome(net, PEERS, [0.1, 0.3, 0.1], seed=2)


def names(net, peers=PEERS, formula=FORMULA, **options):
    return pk.fit(formula, net, peers, **options).cautions["name"].tolist()


def advice(fit, name):
    return fit.cautions.set_index("name").at[name, "advice"]


def said(result):
    return " ".join(str(result).split())


@pytest.fixture(scope="module")
def net():
    return with_outcome(pk.simulate_network(40, seed=1))


@pytest.fixture(scope="module")
def weak(net):
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(len(net), 6)))
    return pk.fit(FORMULA, net, PEERS, instruments=noise)


def test_the_readme_s_example_carries_no_caution():
    net = pk.simulate_network(networks=50, size=50, seed=1)
    net = pk.simulate_outcome(net, pk.Quantiles(4), [-0.05, 0.35, 0.15, 0.10], seed=2)
    fit = pk.fit(FORMULA, net, pk.Quantiles(4))
    assert fit.cautions.shape == (0, 3)
    assert "Caution" not in f"{fit.summary()}{pk.compare([fit])}{pk.monotonicity_test(fit)}"
    assert "Anderson-Rubin" not in str(fit.summary())


@pytest.mark.parametrize(
    ("peers", "options"),
    [
        *((PEERS, {"method": method}) for method in ("ols", "liml", "jive", "gmm")),
        *((PEERS, {"cov": cov}) for cov in ("jackknife", "robust", "iid")),
        (PEERS, {"instruments": "optimal", "seed": 1}),
        (PEERS, {"instruments": "predicted"}),
        (pk.Mean(), {"conformity": True}),
        (pk.CES(), {}),
        (pk.Ranks(), {"method": "smooth", "where": "degree <= 3"}),
        (pk.RankWeights(lambda d: np.eye(d)[-1] - np.eye(d)[0]), {}),
    ],
    ids=str,
)
def test_every_kind_of_fit_finds_a_ceiling(net, peers, options):
    capped = net.assign(y=net.people["y"].clip(upper=net.people["y"].quantile(0.7)))
    fit = pk.fit(FORMULA, capped, peers, **options)
    assert "outcome at a ceiling" in fit.cautions["name"].tolist()
    assert "Caution (outcome at a ceiling)" in str(fit.summary())
    assert (fit.effective_f > 0).all()


def test_cautions_reach_every_form_of_a_result(net, weak, tmp_path):
    sentence = advice(weak, "weak instruments")
    for table in (weak.summary(keep="x1"), pk.compare([pk.fit(FORMULA, net, PEERS), weak])):
        assert sentence in said(table)
        assert sentence in table.to_html()
        assert sentence.replace("_", r"\_") in table.to_latex()
    assert "Caution (weak instruments) for (2):" in str(table)
    assert sentence in said(weak.cautions)
    assert sentence in weak.cautions._repr_html_()
    for figure in (Figure(), Figure(layout="constrained")):
        note = weak.plot(figure.subplots()).texts[-1]
        figure.draw_without_rendering()
        assert "weak instruments" in note.get_text()
        assert all(figure.bbox.contains(*corner) for corner in note.get_window_extent().corners())

    tests = pk.wald_test(weak, "peer_q0"), pk.monotonicity_test(weak)
    for test in (*tests, pk.linear_in_means_test(weak, draws=20, seed=1)):
        assert "Caution: weak instruments" in str(test)
        assert test.cautions.equals(weak.cautions)

    options = argparse.Namespace(level=0.95, formula=FORMULA, fixed_effects="separate")
    options.save = [tmp_path / "fit.json"]
    save(weak, options, weak.summary())
    record = json.loads((tmp_path / "fit.json").read_text())
    assert record["cautions"][0] == {
        "name": "weak instruments",
        "threatens": "total",
        "advice": sentence,
    }
    assert record["anderson_rubin_pvalue"] == pk.anderson_rubin_test(weak).pvalue


def test_weak_instruments_bring_the_anderson_rubin_p_value(weak):
    test = pk.anderson_rubin_test(weak)
    assert f"valid with weak instruments: {test.pvalue:.3f}" in said(weak.summary())
    assert test.cautions.empty


def test_the_total_is_judged_apart_from_its_parts(net):
    fit = pk.fit(FORMULA, net, pk.Quantiles(6))
    found = fit.cautions.set_index("name")["threatens"]
    assert found["weak instruments for ranks"] == "ranks"
    assert "weak instruments" not in found


def test_a_covariate_on_which_friends_are_alike_fools_only_the_classical_f():
    samples = (worthless(np.random.default_rng(seed), np.full(20, 200)) for seed in range(8))
    fits = [pk.fit("y ~ x", sample, pk.Mean()) for sample in samples]
    assert all("weak instruments" in fit.cautions["name"].tolist() for fit in fits)
    assert max(fit.diagnostics().at["conditional_f(peer_mean)", "stat"] for fit in fits) > 10


def test_many_instruments(net):
    many = pk.Instruments(10, 2)
    assert "many instruments" in names(net, instruments=many)
    assert "many instruments" not in names(net, instruments=many, method="jive")
    liml = pk.fit(FORMULA, net, PEERS, instruments=many, method="liml")
    assert "if friends share shocks" in advice(liml, "many instruments")
    own = pk.fit(FORMULA, net, PEERS, instruments=PEERS.transform(net, "y"))
    assert "those of OLS" in advice(own, "many instruments")
    size = stats.norm.sf(1.96 - cautions.BIAS) + stats.norm.sf(1.96 + cautions.BIAS)
    assert size == pytest.approx(0.1, abs=0.001)


def test_nearly_complete_groups_until_their_own_effects_are_absorbed(monkeypatch):
    rng = np.random.default_rng(1)
    people = pd.DataFrame({"id": range(1200), "group": np.arange(1200) // 60})
    people["label"] = rng.integers(4, size=1200)
    people["room"] = 4 * people["group"] + people["label"]
    links = pk.Network.from_groups(people, by="room").links.sample(frac=0.9, random_state=1)
    net = with_outcome(pk.Network(people.assign(wing=people["room"] // 2), links, group="group"))
    for absorbed, raised in {"": True, "| label": True, "| wing": True, "| room": False}.items():
        assert ("complete groups" in names(net, formula=FORMULA + absorbed)) == raised
    monkeypatch.setattr(cautions, "MOST_PATHS", 100)
    assert "complete groups" in names(net)


def test_friends_in_common_are_not_complete_groups():
    net = with_outcome(ring(np.random.default_rng(1), np.full(20, 40), reach=2))
    assert "complete groups" not in names(net)


def test_lost_links_are_counted_and_the_remedies_clear_them(net):
    gone = np.random.default_rng(1).random(len(net)) < 0.2
    holed = net.assign(x2=net.people["x2"].mask(gone))
    stays = net.links[~gone[net.links["source"]]]
    share = f"lost {gone[stays['target']].mean():.0%} of"
    assert share in advice(pk.fit(FORMULA, holed, PEERS), "lost links")
    assert "lost links" not in names(holed, incomplete="keep")
    smaller = net.subset(~gone)
    assert share in advice(pk.fit(FORMULA, smaller, PEERS), "lost links")
    assert "lost links" not in names(smaller, where=smaller.friends_lost == 0)
    assert "lost links" not in names(net.subset("id % 50 > 0"))
    assert "lost links" not in names(net.assign(y=net.people["y"].mask(net.people["group"] < 15)))


def test_a_network_stored_without_lost_links_falls_back_on_the_links_dropped(net, monkeypatch):
    gone = np.random.default_rng(1).random(len(net)) < 0.2
    fit = pk.fit(FORMULA, net.assign(x2=net.people["x2"].mask(gone)), PEERS)
    monkeypatch.setattr(pk.Network, "counts_friends_lost", False)
    share = re.search(r"may have lost about (\d+)%", advice(fit, "lost links"))[1]
    assert int(share) == pytest.approx(20, abs=4)


def test_a_cap_shows_through_lost_links_and_a_condition_is_no_cap(net):
    capped = with_outcome(pk.simulate_network(30, max_friends=4, seed=1))
    assert "exactly 4 friends" in advice(pk.fit(FORMULA, capped, PEERS), "nomination cap")
    assert "nomination cap" in names(capped.subset("id % 3 > 0"))
    assert "nomination cap" not in names(capped, where="degree < 4")
    assert "nomination cap" not in names(net, where="degree <= 3")


def test_binary_and_floored_outcomes(net):
    y = net.people["y"]
    binary = pk.fit(FORMULA, net.assign(y=y > y.median()), pk.Mean()).cautions
    assert binary[["name", "threatens"]].to_numpy().tolist() == [["binary outcome", "total"]]
    assert "outcome at a floor" in names(net.assign(y=y.clip(lower=y.quantile(0.2))))
    assert "outcome at a floor" not in names(net.assign(y=y.clip(lower=y.quantile(0.1))))


def test_few_networks_or_clusters_or_one_that_dwarfs_the_rest(net):
    assert "few networks" not in names(net.subset("group < 20"))
    one = pk.fit(FORMULA, net.subset("group < 1"), pk.Mean(), cov="robust")
    assert "only 1 network." in advice(one, "few networks")
    districts = net.assign(district=net.people["group"] // 5)
    joined = pk.fit(FORMULA, districts, PEERS, cluster="district", cov="jackknife")
    assert "only 8 clusters" in advice(joined, "few networks")
    people = net.people.assign(group=net.people["group"].clip(upper=24))
    lopsided = pk.Network(people, net.links[["source", "target"]], group="group")
    assert "count as 6" in advice(pk.fit(FORMULA, lopsided, PEERS), "few networks")


def test_cautions_add_nothing_to_a_pickle(net):
    fit = pk.fit(FORMULA, net, PEERS, instruments=pk.Instruments(10, 2))
    assert len(fit.cautions)
    assert b"results.cautions" not in pickle.dumps(fit)
    assert pickle.loads(pickle.dumps(fit)).cautions.equals(fit.cautions)
