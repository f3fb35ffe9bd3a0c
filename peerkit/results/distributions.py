"""Null distributions that the tests share."""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.optimize import nnls

from peerkit.core.algebra import solve
from peerkit.core.arrays import Floats
from peerkit.core.regression import Regression
from peerkit.estimation.settings import Settings

SOBOL_POINTS = 2**14


def require_level(level: float) -> None:
    """Refuse a coverage that is not a share."""
    if not 0 < level < 1:
        raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}.")


def degrees_of_freedom(regression: Regression, settings: Settings) -> int:
    """Return the degrees of freedom of a regression's covariance."""
    return regression.observations.n_clusters - 1 if settings.clustered else regression.df_resid


def wald_tail(stat: float, q: int, df: int, hotelling: bool) -> float:
    """Return the p-value of a Wald statistic whose covariance has `df` degrees of freedom.

    The statistic over `q` is taken to be F(q, df), unless `hotelling`. Hotelling's T-squared also
    allows for a whole covariance matrix having been estimated from ``df + 1`` clusters. For one
    restriction both are the square of a t.
    """
    denominator = df - (q - 1) * hotelling
    return float(special.fdtrc(q, denominator, stat * denominator / (df * q)))


def squared_distance(point: Floats, cov: Floats) -> float:
    """Return the squared distance from zero in the metric of `cov`, which is a Wald statistic."""
    return float(point @ solve(cov, point[:, None])[:, 0])


def distance_to_orthant(point: Floats, cov: Floats) -> float:
    """Return the squared distance, in the metric of `cov`, to the nearest nonnegative point."""
    if (point >= 0).all():
        return 0.0
    whiten, scale = _whitener(cov)
    return float(nnls(whiten, whiten @ (point / scale), maxiter=100 * len(cov))[1] ** 2)


def chi_bar_weights(cov: Floats) -> Floats:
    """Return the chances that 0, 1, ..., q inequalities bind when all are equalities in truth.

    They are exact for up to three inequalities. For more they are shares of a fixed set of
    quasi-random points, good to about 0.002.
    """
    q = len(cov)
    weights = np.zeros(q + 1)
    if q > 3:
        from scipy.stats import qmc  # slow to import, and seldom needed

        # Half a step moves the unscrambled points off zero, where the normal quantile is infinite.
        uniform = qmc.Sobol(q, scramble=False).random(SOBOL_POINTS) + 0.5 / SOBOL_POINTS
        whiten = _whitener(cov)[0]
        for point in special.ndtri(uniform):
            weights[q - np.count_nonzero(nnls(whiten, point, maxiter=100 * q)[0])] += 1
        return weights / SOBOL_POINTS

    # A set binds when its multipliers are positive and the rest, given it, are slack.
    cov = cov / np.sqrt(np.outer(cov.diagonal(), cov.diagonal()))
    precision = np.linalg.inv(cov)
    for count in range(q + 1):
        for binding in combinations(range(q), count):
            slack = [i for i in range(q) if i not in binding]
            multipliers = np.linalg.inv(cov[np.ix_(binding, binding)])
            rest = np.linalg.inv(precision[np.ix_(slack, slack)])
            weights[count] += _all_positive(multipliers) * _all_positive(rest)
    return weights


def _all_positive(cov: NDArray[np.floating]) -> float:
    """Return the chance that up to three centred normal variables are all positive."""
    scale = np.sqrt(cov.diagonal())
    correlations = (cov / np.outer(scale, scale))[np.triu_indices(len(cov), 1)]
    return (1 + 2 / np.pi * np.arcsin(correlations).sum()) / 2 ** len(cov)


def _whitener(cov: Floats) -> tuple[Floats, Floats]:
    """Return standard deviations, after the matrix that makes standardised variables white."""
    scale = np.sqrt(cov.diagonal())
    return np.linalg.inv(np.linalg.cholesky(cov / np.outer(scale, scale))), scale
