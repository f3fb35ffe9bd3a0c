"""Smoothing the saturated model, on 50 fixed networks with at most five friends each.

The "closest" and "stated" designs are those of our replication of the paper's Table 4.1. In the
"dense" one a link drawn in either direction is mutual, and fixed effects are separate.
"""

from functools import cache

import numpy as np
from scipy import stats

import peerkit as pk
from benchmarks.extensions.shared import DGP_E, FORMULA, outcome, score
from peerkit.core.estimators import two_stage
from peerkit.estimation.smooth import smoother
from peerkit.replication.simulations.experiments import SEED, TABLES

SETTINGS = {
    "design": ["closest", "dense", "stated"],
    "truth": ["quantiles", "hump", "spike", "zigzag", "random"],
}
DEGREES = range(1, 6)


@cache
def network(design: str) -> pk.Network:
    if design == "dense":
        return pk.simulate_network(50, 50, max_friends=5, mutual=True, seed=SEED)
    return TABLES["4.1"].designs(design, SEED)[1].net.subset("group < 50")


def profile(truth: str, rng: np.random.Generator) -> np.ndarray:
    """Return the 15 true rank coefficients. Only the first profile is one that we shrink toward."""
    quantiles = pk.Quantiles(4).rank_coefficients(DGP_E, 5).to_numpy()
    match truth:
        case "quantiles":
            return quantiles
        case "hump":
            humps = [np.sin(np.pi * (np.arange(d) + 0.5) / d) ** 2 for d in DEGREES]
            return np.concatenate([0.55 * hump / hump.sum() for hump in humps])
        case "spike":  # people with five friends follow the fourth alone
            return np.r_[quantiles[:10], 0, 0, 0, 0.55, 0]
        case "zigzag":  # signs alternate with rank and degree
            return np.concatenate([0.9 / d * (-1.0) ** (np.arange(d) + d) for d in DEGREES])
        case _:  # sizes and signs drawn afresh
            rows = [0.9 * rng.dirichlet(np.ones(d)) * rng.choice([-1, 1], d) for d in DEGREES]
            return np.concatenate(rows)


def draw(rng: np.random.Generator, design: str, truth: str) -> dict[str, float]:
    beta = profile(truth, rng)
    net = outcome(network(design), pk.Ranks(5), beta, rng)
    options = {"fixed_effects": "separate" if design == "dense" else "group"}
    free = pk.fit(FORMULA, net, pk.Ranks(), **options)
    smooth = pk.fit(FORMULA, net, pk.Ranks(), method="smooth", **options)
    four = pk.fit(FORMULA, net, pk.Quantiles(4), **options)
    results = score("ranks", free, beta) | score("smooth", smooth, beta)
    implied = four.peers.rank_coefficients(four.peer_effects, 5)
    results["quantiles/mse"] = ((implied - beta) ** 2).sum()

    # The interval that we do not offer: the variance of the shrunk estimate, and no bias.
    matrix = smoother(two_stage(free.regression), free.peers)[0][: len(beta)]
    margin = stats.t.ppf(0.975, free.df) * np.sqrt(np.diag(matrix @ free.cov.to_numpy() @ matrix.T))
    naive = (smooth.peer_effects - beta).abs() <= margin
    lower, upper = smooth.conf_int().to_numpy()[: len(beta)].T
    results |= {"naive/coverage": naive.mean(), "naive/width": 2 * margin.mean()}
    for term, ours, theirs in zip(
        naive.index, (lower <= beta) & (beta <= upper), naive, strict=True
    ):
        results |= {f"smooth/covers_{term}": float(ours), f"naive/covers_{term}": float(theirs)}
    return results
