"""Each caution's advice is run as it is written, on data that raise the caution."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from benchmarks.realistic import realistic, with_types

FORMULA, PEERS, BETA = "y ~ x1 + x2", pk.Quantiles(3), [0.1, 0.3, 0.1]
OPTION = r"\b(\w+)=('[^']*'|False|None|fit\.net\.\w+ == 0)"
MODEL = r"(?:Mean\(\)|Quantiles\([^)]*\))(?: \+ Quantiles\([^)]*\))?"


def simulated(net, peers=PEERS, beta=BETA):
    return pk.simulate_outcome(net, peers, beta, seed=2)


def paper(networks=30, size=40):
    return simulated(pk.simulate_network(networks, size, seed=1))


def with_cap(cap):
    rng, person = np.random.default_rng(1), np.arange(900)
    source = np.repeat(person, np.minimum(rng.poisson(cap + 1, 900), cap))
    links = pd.DataFrame(
        {"source": source, "target": source // 30 * 30 + rng.integers(0, 30, len(source))}
    )
    people = pd.DataFrame({"id": person, "group": person // 30})
    return simulated(pk.Network(people, links, group="group"))


def classes_by_lot():
    """Eighty schools have three classes each, and classmates share a shock."""
    rng = np.random.default_rng(1)
    sizes = rng.integers(8, 13, 240)
    whole = pk.Network.from_adjacency([np.ones((n, n)) - np.eye(n) for n in sizes])
    room = np.repeat(np.arange(240), sizes)
    people = pd.DataFrame({"id": np.arange(len(room)), "group": room // 3})
    links = pd.DataFrame(np.transpose(whole.adjacency.nonzero()), columns=["source", "target"])
    net = with_types(pk.Network(people, links, group="group"), rng)
    types = net.people[["x1", "x2"]] @ [1.5, -0.8] + rng.normal(size=len(room))
    return net.assign(y=pk.equilibrium(net, pk.Mean(), 0.3, types + rng.normal(0, 0.5, 240)[room]))


def with_gaps():
    net = paper()
    return net.assign(x1=net.people["x1"].mask(net.people["id"] % 7 == 0))


def binary():
    net = paper()
    return net.assign(y=net.people["y"] > net.people["y"].quantile(0.7))


def noise():
    return pd.DataFrame(np.random.default_rng(1).normal(size=(1200, 6)))


def one_network():
    return realistic("schools", 1, PEERS, BETA, shared=True, seed=1)


MANY = {"instruments": pk.Instruments(10, 2)}
CASES = [
    ("weak instruments", paper, PEERS, {"instruments": noise()}),
    ("many instruments", paper, PEERS, MANY),
    ("many instruments", paper, pk.Mean(), MANY | {"conformity": True}),
    ("many instruments", one_network, PEERS, MANY | {"cov": "robust"}),
    ("complete groups", classes_by_lot, pk.Mean(), {}),
    ("lost links", with_gaps, PEERS, {}),
    ("nomination cap", lambda: with_cap(3), PEERS, {}),
    ("nomination cap", lambda: with_cap(2), pk.CES(), {}),
    ("nomination cap", lambda: with_cap(5), PEERS, {}),
    ("binary outcome", binary, PEERS, {}),
    ("few networks", one_network, PEERS, {"cov": "robust"}),
    ("few networks", one_network, PEERS, {"cov": "network"}),
    ("few networks", lambda: paper(8), PEERS, {}),
    ("few networks", lambda: paper(8, 80), pk.CES(), {}),
    ("few networks", lambda: paper(8), pk.Mean(), {"conformity": True}),
    ("few networks", lambda: paper().assign(d=np.arange(1200) // 120), PEERS, {"cluster": "d"}),
    ("cut links", lambda: paper().assign(d=np.arange(1200) // 20), PEERS, {"cluster": "d"}),
]


def follow(name, net, peers, options):
    """Fit, and then do each thing that the caution says. Return the results."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pk.PeerkitWarning)
        fit = pk.fit(FORMULA, net, peers, **options)
    advice = fit.cautions.set_index("name").at[name, "advice"].split(". ", 1)[1]
    results = [getattr(pk, call)(fit) for call in re.findall(r"anderson_rubin_\w+", advice)]
    for step in re.split(r"\. (?=[A-Z])|, or with ", advice):
        changes = {key: eval(text, {"fit": fit}) for key, text in re.findall(OPTION, step)}
        models = [
            eval(text, {"Mean": pk.Mean, "Quantiles": pk.Quantiles})
            for text in re.findall(MODEL, step)
        ]
        if changes or models:
            data = fit.net if "fitting fit.net" in step else net
            results.append(pk.fit(FORMULA, data, [*models, peers][0], **options | changes))
    return results


@pytest.mark.parametrize(("name", "data", "peers", "options"), CASES, ids=[c[0] for c in CASES])
def test_the_advice_runs_and_answers_the_caution(name, data, peers, options):
    results = follow(name, data(), peers, options)
    assert results
    for result in results:
        assert (
            isinstance(result, pk.ConfidenceSet | pk.TestResult) or result.std_errors.notna().all()
        )
        stays = name in ("complete groups", "binary outcome") or "cluster" in options
        assert stays or name not in result.cautions["name"].tolist()


def test_no_other_caution_names_something_to_run():
    documented = set(
        re.findall(r"``([\w ]+)``(?=:|,| and ``)", pk.Fit.cautions.__doc__.split("- ", 1)[1])
    )
    net = paper()
    fits = [
        pk.fit(
            FORMULA,
            net.assign(y=net.people["y"].clip(*net.people["y"].quantile([0.3, 0.7]))),
            PEERS,
        ),
        pk.fit(FORMULA, net, PEERS, instruments=noise()),
        pk.fit(FORMULA, net.assign(y=net.people["y"] * net.degree), pk.Sum() + PEERS, method="ols"),
    ]
    others = pd.concat(fit.cautions for fit in fits).set_index("name")["advice"]
    others = others[~others.index.isin([case[0] for case in CASES])]
    assert documented == {*others.index, *(case[0] for case in CASES)}
    assert not others.str.contains(r"\w=|\(\)").any()


def test_the_advice_for_classes_drawn_by_lot_recovers_their_effect():
    (fit,) = follow("complete groups", classes_by_lot(), pk.Mean(), {})
    total = fit.totals().iloc[0]
    assert 0 < total["lower"] < 0.3 < total["upper"] < 0.6


def test_the_advice_for_a_binary_outcome_finds_an_effect_of_any_friend():
    rng, net = np.random.default_rng(1), pk.simulate_network(100, 100, seed=1)
    x1, x2, draw = rng.random((3, len(net)))
    y = np.zeros(len(net))
    for _ in range(30):  # adoption only spreads, so this settles
        any_friend = pk.Quantiles([1]).transform(net, y).iloc[:, 0]
        y = 1.0 * (draw < 0.6 * (x1 > 0.75) + 0.05 * x2 + 0.25 * any_friend)
    (fit,) = follow("binary outcome", net.assign(x1=x1 > 0.75, x2=x2, y=y), pk.Mean(), {})
    table = fit.tidy()
    assert table.at["peer_q100", "lower"] > 0
    assert table.at["peer_q100", "lower"] < 0.25 < table.at["peer_q100", "upper"]
    assert table.at["peer_mean", "pvalue"] > 0.05
