"""The covariance of the coefficients, under each assumption about the errors."""

import numpy as np

from peerkit.core.algebra import COLLINEAR, inverse, solve, unit_scale
from peerkit.core.arrays import Bools, Floats
from peerkit.core.estimators import Estimate, normal_matrix
from peerkit.core.observations import Observations
from peerkit.core.resampling import Progress, resampled


def homoskedastic(estimate: Estimate) -> Floats:
    """Take errors to be independent, with one variance."""
    regression = estimate.regression
    spread = _to_coefficients(estimate) @ _bread(estimate) @ _to_coefficients(estimate).T
    return spread * (estimate.resid**2).sum() / regression.df_resid


def sandwich(estimate: Estimate, clustered: bool) -> Floats:
    """Take clusters to be independent, or else people, whatever their variances."""
    regression, observations = estimate.regression, estimate.regression.observations
    if clustered:
        factor = cluster_factor(observations, regression.n_regressors)
    else:  # someone who has a fixed effect to themselves has no residual
        factor = (~observations.effects.alone).sum() / regression.df_resid
    parts = influence(estimate, clustered)
    return factor * parts.T @ parts


def influence(estimate: Estimate, clustered: bool) -> Floats:
    """Return each cluster's or observation's part in the coefficients' error, to first order."""
    scores = estimate.regression.scores(estimate.combination, clustered)
    return scores @ _bread(estimate) @ _to_coefficients(estimate).T


def cluster_factor(observations: Observations, k: int) -> float:
    """Return the small-sample factor for `k` coefficients. Effects within clusters cost nothing."""
    n, m = len(observations), observations.n_clusters
    return m / max(m - 1, 1) * (n - 1) / (n - k - observations.effects.n_crossing)


def shifts(estimate: Estimate, counts: Floats, progress: Progress = None) -> tuple[Floats, Bools]:
    """Estimate again with each row of `counts` as the clusters' weights.

    Return how far each coefficient moves in each resample, and whether it is unidentified there.
    """
    regression = estimate.regression
    data = np.column_stack([regression.data[:, :-1], estimate.resid])
    with_whole_sample = np.vstack([np.ones_like(counts[:1]), counts])
    projected, products = resampled(regression.z_matrix, data, with_whole_sample, progress)
    normal = normal_matrix(projected, products, estimate.liml)
    scale = unit_scale(projected[0, :-1, :-1])
    sizes, directions = np.linalg.eigh(projected[:, :-1, :-1] / np.outer(scale, scale))
    lost = directions * (sizes < min(COLLINEAR, sizes[0, 0] / 1e3))[:, None]
    # Where a resample says nothing about a direction, hold it still. Rounding would move it.
    held = lost @ lost.mT * np.outer(scale, scale)
    moved = solve(normal[:, :-1, :-1] + held, normal[:, :-1, -1:])[..., 0]
    moved = (moved[1:] - moved[0]) @ _to_coefficients(estimate).T
    return moved, (np.abs(lost[1:]) > 0.05).any(axis=2)


def jackknife(moved: Floats) -> Floats:
    """Turn the `shifts` from leaving out each cluster in turn into a covariance (CR3)."""
    return (len(moved) - 1) / len(moved) * moved.T @ moved


def bootstrap(moved: Floats) -> Floats:
    """Turn the `shifts` from drawing clusters with replacement into a covariance."""
    return np.atleast_2d(np.cov(moved.T))


def _bread(estimate: Estimate) -> Floats:
    regression = estimate.regression
    normal = normal_matrix(regression.projected, regression.products, estimate.liml)
    return inverse(normal[:-1, :-1])


def _to_coefficients(estimate: Estimate) -> Floats:
    return estimate.regression.recombination[:-1, :-1]
