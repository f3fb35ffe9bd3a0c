"""Simulate the optimal instruments: each person's expected peer terms.

The expectation, given links and covariates, has no closed form. So solve the game at first-step
estimates for several sets of resampled errors, and average the peer terms. A poor first step or
a wrong error distribution costs precision only, because any function of links and covariates is
a valid instrument.
"""

from dataclasses import replace

import numpy as np

from peerkit.core.algebra import solve
from peerkit.core.arrays import Floats, Seed
from peerkit.core.blocks import Columns
from peerkit.core.game import Game
from peerkit.estimation.sample import Sample
from peerkit.peers.base import LinearModel

RESAMPLES = 32
MAX_MODULUS = 0.95
TOLERANCE = 0.01  # on the equilibrium, in standard deviations of the error


def with_optimal_instruments(
    sample: Sample, peers: LinearModel, beta: Floats, seed: Seed
) -> tuple[Sample, list[str]]:
    """Return the sample with instruments simulated at first-step effects `beta`, and notes."""
    friends, rng = sample.observations.friends, np.random.default_rng(seed)
    first_step = {d: peers.table(d) @ beta[:, None] for d in {1, *friends.degrees}}
    effects = {d: _contracting(column) for d, column in first_step.items()}
    game = Game.linear(friends, effects.__getitem__)
    expected, errors = _split_types(sample, sample.y - game.peer_effect(sample.y[:, None])[:, 0])
    tol = TOLERANCE * errors.std()
    # Starting from the observed outcomes would leave a trace of the true errors.
    start = game.solve(expected[:, None], expected[:, None], tol)
    shocks = rng.choice(np.sort(errors), (len(expected), RESAMPLES))[np.argsort(sample.order)]
    outcomes = game.solve(expected[:, None] + shocks, start + shocks, tol)
    terms = (peers.terms(friends, y[:, None])[:, 0] for y in outcomes.T)
    instruments = np.asarray(sum(terms)) / RESAMPLES

    notes = [
        f"The instruments are expected peer terms, averaged over {RESAMPLES} simulated equilibria "
        "at first-step 2SLS estimates."
    ]
    modulus = max(np.abs(first_step[d]).sum() for d in friends.degrees)
    if modulus > MAX_MODULUS:
        notes.append(
            f"The first step's absolute rank coefficients summed to as much as {modulus:.3g}. "
            f"The simulation needs an equilibrium, so it pulled them in to {MAX_MODULUS}."
        )
    return replace(sample, instruments=instruments, simulated=True), notes


def _contracting(effects: Floats) -> Floats:
    """Even out one degree's rank coefficients until Assumption 1 holds with room to spare.

    Their total is usually estimated far better than their shape, so it is cut as a last resort.
    """
    size, total = np.abs(effects).sum(), effects.sum()
    if size <= MAX_MODULUS:
        return effects
    if abs(total) >= MAX_MODULUS:
        return np.full_like(effects, np.sign(total) * MAX_MODULUS / len(effects))
    kept = (MAX_MODULUS - abs(total)) / (size - abs(total))
    return kept * effects + (1 - kept) * total / len(effects)


def _split_types(sample: Sample, types: Floats) -> tuple[Floats, Floats]:
    """Return everyone's type as covariates predict it, and the regression's errors."""
    observations = sample.observations
    data = observations.stack([*sample.exogenous, Columns(types[:, None])])
    x, alpha = data[:, :-1], data[:, -1]
    slopes = solve(x.T @ x, x.T @ alpha[:, None])[:, 0]
    index = np.hstack([source.values for source in sample.exogenous]) @ slopes

    # A network's estimated fixed effect holds its members' errors, which must stay out of their
    # instruments. Intercepts are therefore pooled over networks, for four kinds of people.
    kinds = 2 * observations.used + (observations.friends.degree > 0)
    intercepts = np.bincount(kinds, types - index) / np.maximum(np.bincount(kinds), 1)
    return index + intercepts[kinds], alpha - x @ slopes
