import numpy as np
import pytest

import peerkit as pk
from benchmarks.realistic import draw_links, with_types

FORMULA, PEERS = "y ~ x1 + x2", pk.Quantiles(2)


@pytest.fixture(scope="module")
def people():
    rng = np.random.default_rng(1)
    return with_types(draw_links("schools", 25, rng), rng)


def fitted(net, beta, types="alpha", peers=PEERS, **options):
    return pk.fit(FORMULA, net.assign(y=pk.equilibrium(net, peers, beta, types)), peers, **options)


def test_it_is_near_the_share_of_fresh_samples_that_find_the_effect(people):
    x = people.people[["x1", "x2"]].to_numpy()
    explained = x @ [1.5, -0.8] + people.friends.averager @ x @ [-0.5, 1.2]
    rng, beta = np.random.default_rng(2), [0.05, 0.15]
    fits = [fitted(people, beta, explained + rng.normal(size=1000)) for _ in range(100)]
    found = np.mean([fit.totals()["pvalue"].iloc[0] < 0.05 for fit in fits])
    assert 0.2 < found < 0.9
    shares = [pk.power(fit, beta, draws=25, seed=3, progress=False)["total"] for fit in fits[:4]]
    assert np.mean(shares) == pytest.approx(found, abs=0.15)


def test_no_effect_is_seldom_found_even_from_a_fit_that_has_one(people):
    shares = pk.power(fitted(people, [0.1, 0.4]), [0, 0], draws=60, seed=1, progress=False)
    assert shares.index.tolist() == ["total", "ranks"]
    assert shares.max() < 0.2


def test_neither_the_outcomes_origin_nor_the_order_of_rows_matters(people):
    net = fitted(people, [0.1, 0.2]).net
    shuffled = net.people.assign(y=net.people["y"] + 50).sample(frac=1, random_state=1)
    first, second = (
        pk.power(pk.fit(FORMULA, each, PEERS), [0.02, 0.15], draws=15, seed=1, progress=False)
        for each in (net, pk.Network(shuffled, net.links, group="group"))
    )
    assert 0 < first["total"] < 1
    assert first.equals(second)


def test_a_finding_that_the_stress_test_must_fail_is_found_and_never_survives(capsys):
    rng = np.random.default_rng(1)
    classes = [np.ones((size, size)) - np.eye(size) for size in rng.integers(3, 12, 100)]
    net = with_types(pk.Network.from_adjacency(classes), rng)
    fit = fitted(net, 0.5, peers=pk.Mean(), contextual=False, fixed_effects=None)
    found, survives = (pk.power(fit, 0.6, stress=each, draws=3, seed=1) for each in (False, True))
    assert (found["total"], survives["total"]) == (1, 0)
    assert np.isnan([found["ranks"], survives["ranks"]]).all()
    assert "Power: 100%" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("beta", "draws", "message"),
    [([0.6, 0.6], 5, "Assumption 1"), (0.2, 5, "needs 2 finite"), ([0, 0], 10**9, "at most")],
)
def test_refusals(people, beta, draws, message):
    with pytest.raises(ValueError, match=message):
        pk.power(fitted(people, [0.1, 0.2]), beta, draws=draws)
