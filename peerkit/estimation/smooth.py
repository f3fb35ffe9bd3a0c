"""Shrink the saturated model's rank coefficients toward a smooth profile.

A profile is smooth if four quantiles and the mean can produce it. The estimator is 2SLS with a
ridge penalty on the distance from the nearest such profile. The penalty is the one that best
predicts each network from the others.
"""

import numpy as np
from scipy.linalg import eigh, null_space

from peerkit.core.algebra import solve
from peerkit.core.arrays import Floats
from peerkit.core.estimators import Estimate, two_stage
from peerkit.core.regression import Regression
from peerkit.estimation.solution import Solution
from peerkit.peers.linear import Mean, Quantiles, Ranks

SMOOTH = Quantiles(4) + Mean()
# In units of the residual variance. A penalty suits departures of about one over its square root.
PENALTIES = np.logspace(-2, 8, 41)


def smooth(regression: Regression, peers: Ranks) -> Solution:
    """Return the smoothed coefficients, with the unsmoothed ones as the basis of inference.

    Shrinkage adds a bias that the data cannot measure well, so an interval built on the smaller
    variance would miss a rough truth. The intervals therefore stay those of 2SLS.
    """
    if regression.observations.n_clusters < 2:
        raise ValueError(
            "method='smooth' chooses its penalty by leaving out whole networks, and there is one. "
            "Use cov='network', or method='2sls' with Quantiles if Ranks is too noisy."
        )
    plain, n_peer = two_stage(regression), regression.n_endogenous
    if not roughness(peers).any():
        return Solution(plain, [f"Every profile of {peers} is smooth, so nothing is shrunk."])
    matrix, penalty = smoother(plain, peers)
    notes = [
        f"Rank coefficients are shrunk toward the profiles of {SMOOTH}. Leaving out each network "
        f"in turn chose the penalty {penalty:.3g}, which leaves "
        f"{matrix.diagonal()[:n_peer].sum():.1f} effective coefficients out of {n_peer}.",
        "Shrinkage is biased, so standard errors, t, p and intervals are those of the unsmoothed "
        "2SLS estimates, which do not need the truth to be smooth. An interval is stretched where "
        "it would miss the smoothed estimate.",
    ]
    shrunk = Estimate.of(matrix @ -plain.combination[:-1], regression)
    return Solution(plain, notes, shrunk.resid, shrunk=shrunk.params)


def roughness(peers: Ranks) -> Floats:
    """Return the projection that takes rank coefficients to their departure from smoothness."""
    profiles = np.vstack([SMOOTH.table(d) for d in peers.degrees or ()])
    directions = null_space(profiles.T, rcond=1e-9)
    return directions @ directions.T


def smoother(plain: Estimate, peers: Ranks) -> tuple[Floats, float]:
    """Return the matrix that turns 2SLS coefficients into smoothed ones, and its penalty."""
    gram, n_peer = plain.regression.projected[:-1, :-1], plain.regression.n_endogenous
    rough, variance = roughness(peers), np.mean(plain.resid**2)
    penalty = PENALTIES[_held_out_errors(plain, rough, variance * PENALTIES).argmin()]
    ridge = np.pad(variance * penalty * rough, (0, len(gram) - n_peer))
    return np.eye(len(gram)) - solve(gram + ridge, ridge), float(penalty)


def _held_out_errors(plain: Estimate, rough: Floats, penalties: Floats) -> Floats:
    """Add up each penalty's squared errors as each network in turn is left out.

    Take the peer terms as the instruments predict them, net of the covariates. 2SLS is least
    squares of ``predicted @ beta + resid`` on those, so that is the regression to validate.
    Judging by the actual peer terms would reward the bias of OLS.
    """
    regression, n_peer = plain.regression, plain.regression.n_endogenous
    excluded = regression.coordinates[:, :n_peer].copy()
    excluded[: regression.z_matrix.span.n_first] = 0
    predicted = regression.z_matrix.combine(excluded)
    target = predicted @ plain.params[:n_peer] + plain.resid
    gram, cross = predicted.T @ predicted, predicted.T @ target
    gram += 1e-12 * np.diag(gram.diagonal())  # for a degree that occurs in one network alone

    cuts, errors = regression.observations.starts[1:], np.zeros(len(penalties))
    for terms, outcome in zip(np.split(predicted, cuts), np.split(target, cuts), strict=True):
        path = _ridge_path(gram - terms.T @ terms, cross - terms.T @ outcome, rough, penalties)
        errors += ((outcome[:, None] - terms @ path) ** 2).sum(axis=0)
    return errors


def _ridge_path(gram: Floats, cross: Floats, rough: Floats, penalties: Floats) -> Floats:
    """Solve ``(gram + penalty * rough) beta = cross`` for every penalty, smallest first."""
    shares, directions = eigh(rough, gram + penalties[0] * rough, check_finite=False)
    shrinkage = 1 + np.outer(np.maximum(shares, 0), penalties - penalties[0])
    return directions @ ((cross @ directions)[:, None] / shrinkage)
