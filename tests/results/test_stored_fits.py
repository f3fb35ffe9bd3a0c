"""Stored fits must keep opening. Never rewrite the files: add a migration instead."""

import pickle
import pickletools
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import peerkit as pk

MODELS = {
    "quantiles": (pk.Quantiles(2), {"instruments": pk.Instruments(3, 2)}),
    "combined": (pk.Mean() + pk.Quantiles([0]), {"cov": "jackknife", "method": "liml"}),
    "smooth": (pk.Ranks(), {"method": "smooth"}),
    "sum": (pk.Sum(), {"where": "degree > 0"}),
    "ces": (pk.CES(), {}),
    "conformity": (pk.Mean(), {"conformity": True}),
}
REMEDIES = {
    "instruments": "predicted",
    "contextual_model": pk.Quantiles([1]),
    "incomplete": "keep",
    "cluster": "district",
    "cov": "jackknife",
}


def fit(name, net):
    if name == "remedies":
        return pk.fit("y ~ x1 + gaps + degree | grade", net, pk.Quantiles(2), **REMEDIES)
    peers, options = MODELS[name]
    return pk.fit("y ~ x1 + x2", net, peers, **options)


@cache
def stored_fits(version):
    if version == 1 and pd.__version__ < "3":
        pytest.skip("Format 1 was written with pandas 3, whose tables pandas 2 cannot unpickle")
    return pickle.loads(Path(__file__).with_name(f"fit-format-{version}.pickle").read_bytes())


def assert_same(stored, fresh):
    def results(each):
        influence = pk.influence(each, boost=1, among="group == 0", check=False)
        tables = each.tidy(), each.totals(), each.resid, each.fitted_values, each.effective_f
        return *tables, each.diagnostics()["stat"], influence

    for old, new in zip(results(stored), results(fresh), strict=True):
        np.testing.assert_allclose(old, new, rtol=1e-5, atol=1e-8)
    assert str(stored.summary()) == str(fresh.summary())


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in (1, 2) for name in MODELS] + [(2, "remedies")]
)
def test_a_stored_fit_does_all_that_a_new_one_does(version, name):
    stored = stored_fits(version)[name]
    assert_same(stored, fit(name, pk.Network(stored.net.people, stored.net.links, group="group")))


def test_a_pickle_names_no_class_of_ours_but_fit_and_keeps_the_users_attributes():
    net = stored_fits(2)["remedies"].net
    own = pk.Quantiles(2).transform(net, "x1")
    top = pk.RankWeights(lambda d: np.eye(d)[-1], ["top"])
    fits = [fit(name, net) for name in [*MODELS, "remedies"]]
    fits.append(pk.fit("y ~ x1 + C(grade)", net, top, instruments=own, where="grade > 0"))
    fits[-1].label = "mine"
    data = pickle.dumps(fits)
    texts = {text for _, text, _ in pickletools.genops(data) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("peerkit")} == {pk.Fit.__module__}
    again = pickle.loads(data)[-1]
    assert_same(again, fits[-1])
    assert again.label == "mine"


@pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot unpickle the tables of pandas 3")
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_networks_tests_studies_and_models_of_each_release_open(release):
    """Each file holds the objects, and what that release printed for them."""
    objects, printed = pickle.loads(
        Path(__file__).with_name(f"objects-{release}.pickle").read_bytes()
    )
    if stress := objects.pop("stress", None):  # whose report has since gained words
        assert f"Friends matter: {stress.total}" in printed["stress"]
    assert {name: str(each) for name, each in objects.items()}.items() <= printed.items()
    fit = pk.fit("y ~ x1 + x2", objects["network"], pk.Quantiles(2))
    assert pk.wald_test(fit, "peer_q0 = 0").stat == pytest.approx(objects["test"].stat)
