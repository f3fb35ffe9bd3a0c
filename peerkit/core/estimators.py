"""Estimators for models that are linear in their coefficients."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import pinvh

from peerkit.core.algebra import COLLINEAR, pivoted_cholesky, solve, unit_scale
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Block
from peerkit.core.regression import Regression


@dataclass(frozen=True)
class Estimate:
    """Coefficients, and the linear problem that describes their sampling error.

    Attributes
    ----------
    regression : Regression
        For 2SLS and LIML, the model's own. Every other estimator is, to first order, 2SLS on a
        regression of its own making, which lets all of them share one set of covariances.
    combination : array
        The c for which ``regression.data @ c`` is the residual.
    liml : bool
        Whether the regression is solved by LIML rather than 2SLS.
    """

    params: Floats
    regression: Regression
    combination: Floats
    liml: bool = False

    @classmethod
    def of(cls, slopes: Floats, regression: Regression, liml: bool = False) -> "Estimate":
        """Describe the slopes of a regression whose last column is the outcome."""
        combination = np.append(-slopes, 1)
        return cls(-regression.recombination[:-1] @ combination, regression, combination, liml)

    @classmethod
    def linearised(cls, params: Floats, regression: Regression) -> "Estimate":
        """Describe coefficients for a regression that holds derivatives and the residual."""
        return cls(params, regression, np.append(np.zeros_like(params), 1))

    @property
    def resid(self) -> Floats:
        """The residual of each observation."""
        return self.regression.data @ self.combination


def normal_matrix(projected: Floats, products: Floats, liml: bool) -> Floats:
    """Return the matrix whose last column, regressed on the others, gives the coefficients.

    For 2SLS that is V'QQ'V. LIML subtracts from it the largest multiple of V'V that it can,
    which is the share of the residual that the instruments explain. Stacks work too.
    """
    if not liml:
        return projected
    scale = unit_scale(products)[..., None]
    rounding = 1e-13 * np.eye(products.shape[-1])  # a perfect fit makes V'V singular
    root = np.linalg.inv(np.linalg.cholesky(products / scale / scale.mT + rounding))
    shares = np.linalg.eigvalsh(root @ (projected / scale / scale.mT) @ root.mT)
    share = shares[..., 0, None, None]
    return (projected - share * products) / np.maximum(1 - share, COLLINEAR)


def two_stage(regression: Regression) -> Estimate:
    """Estimate by two-stage least squares, which is least squares of Q'y on Q'W."""
    scale = unit_scale(regression.projected)[:-1]
    regressors, outcome = regression.coordinates[:, :-1] / scale, regression.coordinates[:, -1]
    return Estimate.of(np.linalg.lstsq(regressors, outcome)[0] / scale, regression)


def liml(regression: Regression) -> Estimate:
    """Estimate by limited-information maximum likelihood."""
    normal = normal_matrix(regression.projected, regression.products, liml=True)
    return Estimate.of(solve(normal[:-1, :-1], normal[:-1, -1:])[:, 0], regression, liml=True)


def gmm(regression: Regression, moment_covariance: Floats) -> Estimate:
    """Estimate by GMM, weighting the moments Q'e by the inverse of their covariance."""
    weighted = pinvh(moment_covariance) @ regression.coordinates[:, :-1]
    return _exactly_identified(regression, regression.z_matrix.combine(weighted))


def jive(regression: Regression, partialled: bool = False) -> Estimate:
    """Estimate by jackknife IV: predict each cluster's peer terms from the other clusters.

    Leaving out one person would not do, since their error moves their friends' peer terms. If
    `partialled`, covariates and fixed effects are first removed with the whole sample, and only the
    instruments' slopes are estimated again. With few clusters that is less biased and less noisy.
    """
    span, n_peer = regression.z_matrix.span, regression.n_endogenous
    first, effects = span.n_first * partialled, regression.observations.effects
    shared = np.empty((len(regression.data), 0)) if partialled else effects.crossing()
    removed, whole = np.split(regression.coordinates[:, :n_peer], [first])
    whole = np.pad(whole, ((0, shared.shape[1]), (0, 0)))

    def predict(block: Block, z: Floats) -> Floats:
        covariates, q = np.hsplit(np.hstack([span.coordinates(z.T).T, shared[block.span]]), [first])
        terms = regression.data[block.span, :n_peer] - covariates @ removed
        predicted = np.empty_like(terms)
        for rows in block.clusters:
            others = np.eye(q.shape[1]) - q[rows].T @ q[rows]
            cross = whole - q[rows].T @ terms[rows]
            if len(pivoted_cholesky(others)[0]) == len(others):
                predicted[rows] = q[rows] @ np.linalg.solve(others, cross)
            else:  # some instrument varies in this cluster alone
                predicted[rows] = q[rows] @ (pinvh(others, atol=COLLINEAR) @ cross)
        return predicted

    predicted = np.concatenate(list(regression.z_matrix.map(predict)))
    return _exactly_identified(regression, np.hstack([predicted, regression.data[:, n_peer:-1]]))


def _exactly_identified(regression: Regression, instruments: Floats) -> Estimate:
    working = regression.with_instruments(instruments)
    if len(working.coordinates) < regression.n_regressors:
        raise ValueError("The instruments are too weak for this method. Use 'liml' or '2sls'.")
    return two_stage(working)
