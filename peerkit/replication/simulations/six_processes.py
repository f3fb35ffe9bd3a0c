"""One draw of Tables 4.2 and 4.3, or of C.4 and C.5: six processes, three estimators, three tests.

The processes share a draw's networks, covariates and errors. They therefore share instruments
too, and all their tests can use one bootstrap. The 36 fits of a draw are those of `peerkit.fit`,
without reading the formula and checking the data 36 times.
"""

from dataclasses import replace

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.core.estimators import two_stage
from peerkit.estimation.ces import Search, prediction
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.regression import set_up
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.estimation.solution import Solution
from peerkit.inference.encompassing import VARIANTS, encompassing_tests
from peerkit.networks.network import Network
from peerkit.peers.base import LinearModel
from peerkit.peers.ces import PowerMean
from peerkit.peers.game import equilibrium
from peerkit.peers.linear import Mean, Quantiles
from peerkit.peers.simulate import simulate_network, simulate_outcome
from peerkit.results.fit import Fit

DGPS: dict[str, tuple[LinearModel, tuple[float, ...]]] = {
    "A": (Quantiles(4), (0, 0.05, 0.2, 0.3)),
    "B": (Quantiles(4), (0.3, 0.2, 0.05, 0)),
    "C": (Quantiles(4), (0, 0.275, 0.275, 0)),
    "D": (Quantiles(4), (0.275, 0, 0, 0.275)),
    "E": (Quantiles(4), (-0.05, 0.35, 0.15, 0.1)),
    "F": (Mean(), (0.55,)),
}
BOOTSTRAP_DRAWS = 1000


def simulate(rng: np.random.Generator, contextual: bool) -> Network:
    """Draw people with one outcome column for each process, again if one is not positive."""
    net, delta = simulate_network(50, 50, seed=rng), (-0.5, 1.2) if contextual else (0, 0)
    while True:
        net = simulate_outcome(net, Mean(), 0, delta=delta, seed=rng)  # for the types alone
        outcomes = {dgp: equilibrium(net, *DGPS[dgp], "alpha", tol=1e-6) for dgp in DGPS}
        if all(y.min() > 0 for y in outcomes.values()):
            return net.assign(**outcomes)


def draw(rng: np.random.Generator, contextual: bool) -> dict[str, float]:
    """Return estimates such as ``"A/ces/rho"`` and p-values such as ``"A/paper/3 vs 4"``."""
    net = simulate(rng, contextual)
    full = Sample.of("y ~ x1 + x2", net, True, Instruments(), "group", None)
    shared = Sample.of("y ~ x1 + x2", net, contextual, Instruments(), "group", None)
    # The order of simulated networks is random already, and stored checkpoints drew them in it.
    shared = replace(shared, observations=replace(shared.observations, clusters=net.group_numbers))
    samples = {dgp: replace(shared, y=net.people[dgp].to_numpy()) for dgp in DGPS}
    wide = Instruments(levels=10, distance=2)
    fits = {
        (dgp, levels): _fit(replace(sample, instruments=wide), Quantiles(levels))
        for dgp, sample in samples.items()
        for levels in (2, 3, 4, 5)
    }
    requests = {
        f"{dgp}/{variant}/{m} vs {m + 1}": (fits[dgp, m], fits[dgp, m + 1], variant)
        for dgp in DGPS
        for variant in VARIANTS
        for m in (2, 3, 4)
    }
    tests = encompassing_tests(list(requests.values()), BOOTSTRAP_DRAWS, rng)
    values = {name: test.pvalue for name, test in zip(requests, tests, strict=True)}
    for dgp, sample in samples.items():
        values |= {f"{dgp}/quantiles/{t}": b for t, b in fits[dgp, 4].peer_effects.items()}
        values[f"{dgp}/mean/peer_mean"] = float(_fit(sample, Mean()).params.iloc[0])
        # The authors predict the outcome from friends' averages even when the model has none.
        rho, beta = _ces(sample, prediction(replace(full, y=sample.y)))
        values |= {f"{dgp}/ces/rho": rho, f"{dgp}/ces/beta": beta}
    return values


def _fit(sample: Sample, peers: LinearModel) -> Fit:
    """Estimate by 2SLS, leaving out the covariance, which no table needs."""
    design = set_up(sample, peers)
    terms, unknown = [*peers.names, *sample.exogenous_names], np.nan * design.projected[1:, 1:]
    return Fit(sample, peers, Settings(), design, Solution(two_stage(design)), terms, unknown)


def _ces(sample: Sample, predicted: Floats) -> tuple[float, float]:
    """Estimate rho and beta, with instruments built from this prediction of the outcome."""
    friends = sample.observations.friends
    search = Search(sample, PowerMean(friends, sample.y), PowerMean(friends, predicted), None)
    rho = search.solution()
    return rho, search.at(rho)[0]
