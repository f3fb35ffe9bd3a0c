"""The quick paths that the tables take give what the public functions give."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import peerkit as pk
from peerkit.estimation.settings import Settings
from peerkit.fitting import fit_sample
from peerkit.replication.simulations import six_processes
from peerkit.replication.simulations.experiments import DESIGNS, TABLES

FORMULA = "y ~ x1 + x2"


@pytest.mark.parametrize("design", ["stated", "closest"])
@pytest.mark.parametrize("table", ["4.1", "C.1", "C.2", "C.3"])
def test_a_batched_draw_equals_fit(table, design):
    fixed = replace(TABLES[table].designs(design, seed=3)[1], networks=(4, 7))
    errors = fixed.errors([np.random.default_rng(seed) for seed in (10, 11, 12)])[1]
    process = pk.Quantiles(len(fixed.beta))
    net = pk.simulate_outcome(
        fixed.net, process, fixed.beta, gamma=fixed.gamma, delta=fixed.delta, seed=11
    )
    expected = {}
    for networks in fixed.networks:
        sample = net.subset(net.people["group"] < networks)
        for name, model in fixed.models.items():
            options = {"fixed_effects": "group", "cov": "iid"}
            if not TABLES[table].contextual:
                own = [model.transform(sample, x).add_prefix(x) for x in ("x1", "x2")]
                options |= {"contextual": False, "instruments": pd.concat(own, axis=1)}
            for method in fixed.methods:
                fit = pk.fit(FORMULA, sample, model, method=method, **options)
                for term, truth in fixed.truth(name).items():
                    expected[f"{name}/{method}/{networks}/{term}"] = fit.params[term] - truth
    assert errors == pytest.approx(expected, abs=2e-5)


def test_the_centred_design_is_the_stated_one_less_nine():
    stated, centred = (TABLES["C.1"].designs(name, seed=3)[1] for name in ("stated", "centred"))
    x, y = centred.simulate([np.random.default_rng(11)])
    process, effects = pk.Quantiles(2), {"gamma": stated.gamma, "delta": stated.delta}
    net = pk.simulate_outcome(stated.net, process, stated.beta, **effects, seed=11)
    assert np.allclose(x[:, 0, :2], net.people[["x1", "x2"]] - [9, 0])
    shift = 9 * (1 + stated.gamma[0] + stated.delta[0] * (net.degree > 0))
    expected = pk.equilibrium(net, process, stated.beta, net.people["alpha"] - shift)
    assert np.allclose(y[:, 0], expected, atol=1e-4)


def test_true_rank_coefficients_by_hand():
    truth = TABLES["4.1"].designs("stated", seed=1)[1].truth("ranks")
    assert truth["peer_1of1"] == pytest.approx(0.55)
    assert truth["peer_1of2"] == pytest.approx(-0.05 + 0.35 * 2 / 3 + 0.15 / 3)
    assert truth["peer_3of5"] == pytest.approx((0.35 + 0.15) / 3)


def test_only_the_closest_design_is_mutual_and_it_is_no_denser():
    stated, closest, centred = (TABLES["4.1"].designs(design, seed=1)[1].net for design in DESIGNS)
    assert (stated.adjacency != stated.adjacency.T).nnz > 0
    assert (closest.adjacency != closest.adjacency.T).nnz == 0
    assert (stated.adjacency != centred.adjacency).nnz == 0
    assert stated.degree.max() == closest.degree.max() == 5
    assert closest.degree.mean() < stated.degree.mean() < 49 * 0.07


@pytest.mark.parametrize("contextual", [True, False])
def test_six_processes_equal_the_public_functions(contextual):
    drawn = six_processes.draw(np.random.default_rng(4), contextual)
    rng = np.random.default_rng(4)
    net = six_processes.simulate(rng, contextual)
    exact = pk.equilibrium(net, pk.Quantiles(4), [0, 0.05, 0.2, 0.3], "alpha")
    assert np.abs(net.people["A"] - exact).max() < 1e-6

    def fit(peers, instruments=None):
        options = {"contextual": contextual, "fixed_effects": "group"}
        sample = pk.fit("A ~ x1 + x2", net, peers, instruments=instruments, **options).sample
        # The tables resample networks in the order in which they were simulated.
        in_order = replace(sample.observations, clusters=net.group_numbers)
        return fit_sample(replace(sample, observations=in_order), peers, Settings())

    three, four = (fit(pk.Quantiles(levels), pk.Instruments(10, 2)) for levels in (3, 4))
    expected = four.peer_effects.add_prefix("A/quantiles/").to_dict()
    expected["A/mean/peer_mean"] = fit(pk.Mean()).total_effect
    variant = "paper" if contextual else "exact"
    test = pk.encompassing_test(three, four, variant=variant, seed=rng)
    expected[f"A/{variant}/3 vs 4"] = test.pvalue
    if contextual:  # otherwise the tables predict the outcome from more than `fit` does
        expected |= fit(pk.CES()).params[["rho", "beta"]].add_prefix("A/ces/").to_dict()
    assert {name: drawn[name] for name in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("network", [0, 1])
def test_covariates_are_fixed_only_in_the_other_samples(network):
    design = TABLES["C.1"].designs("closest", seed=1, network=network)[1]
    x, y = design.simulate(np.random.default_rng(2).spawn(2))
    assert np.array_equal(x[:, 0], x[:, 1]) == bool(network)
    assert not np.allclose(y[:, 0], y[:, 1])
