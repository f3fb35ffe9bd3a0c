"""How strong a fit's instruments are, for each peer term and for any sum of them."""

import numpy as np
import pandas as pd

from peerkit.core.algebra import COLLINEAR, inverse, unit_scale
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Block
from peerkit.core.covariance import cluster_factor
from peerkit.core.regression import Regression
from peerkit.estimation.settings import Settings

WEAK = 10  # Staiger and Stock's rule of thumb for a first-stage F


def first_stage(regression: Regression) -> tuple[Floats, Floats]:
    """Return Q'X for the excluded instruments, and X'X, with peer terms X net of covariates."""
    k, n_exogenous = regression.n_endogenous, regression.z_matrix.span.n_first
    on_covariates, on_excluded = np.split(regression.coordinates[:, :k], [n_exogenous])
    return on_excluded, regression.products[:k, :k] - on_covariates.T @ on_covariates


def first_stage_df(regression: Regression) -> int:
    """Count the observations that instruments, covariates and fixed effects leave over."""
    observations = regression.observations
    return len(observations) - observations.effects.rank - len(regression.coordinates)


def free_instruments(regression: Regression) -> int:
    """Count the instruments left for one peer term when each of the others has taken one."""
    return regression.z_matrix.n_excluded - regression.n_endogenous + 1


def conditional_f(regression: Regression, targets: Floats | None = None) -> Floats:
    """Return Sanderson and Windmeijer's F for each peer term, given the other peer terms.

    Regress the term on the others by 2SLS, and ask how well the instruments predict what is left.
    A column of `targets` asks instead about that weighted sum of the peer effects.
    """
    on_excluded, products = first_stage(regression)
    left = _left_over(on_excluded, targets)
    signal = ((on_excluded @ left) ** 2).sum(axis=0)
    total = (left * (products @ left)).sum(axis=0)
    noise = np.maximum(total - signal, COLLINEAR * total)
    return signal / free_instruments(regression) / noise * max(first_stage_df(regression), 0)


def effective_f(regression: Regression, targets: Floats, settings: Settings) -> Floats:
    """Return `conditional_f` with the first stage's noise measured as the settings assume.

    For one peer term this is Montiel Olea and Pflueger's effective F: what the instruments
    explain, over the trace of the covariance of Q'v for the first-stage residual v. A trace needs
    no inverse, so instruments may outnumber clusters. With several terms, the trace leaves out the
    directions of the instruments that the other terms use.
    """
    observations, span = regression.observations, regression.z_matrix.span
    df = first_stage_df(regression)
    if settings.errors == "iid" or df < 1:
        return conditional_f(regression, targets)
    on_excluded, k = first_stage(regression)[0], regression.n_endogenous
    left = _left_over(on_excluded, targets)
    predicted = on_excluded @ left
    signal = (predicted**2).sum(axis=0)
    own = predicted / np.sqrt(signal)
    used = np.linalg.qr(on_excluded / unit_scale(on_excluded.T @ on_excluded)).Q
    slopes = span.coefficients(regression.coordinates[:, :k] @ left)

    def noise(block: Block, z: Floats) -> Floats:
        resid = regression.data[block.span, :k] @ left - z @ slopes
        if settings.clustered:
            sums = np.hstack([*block.cross(z, resid)])
            scores = span.coordinates(sums)[span.n_first :]
            others = (scores**2).sum(axis=0) - ((used.T @ scores) ** 2).sum(axis=0)
            along = (scores * np.tile(own, len(block.clusters))).sum(axis=0)
            return (others + along**2).reshape(len(block.clusters), -1).sum(axis=0)
        q = span.coordinates(z.T)[span.n_first :]
        others = (q**2).sum(axis=0) - ((used.T @ q) ** 2).sum(axis=0)
        return (resid**2 * (others[:, None] + (q.T @ own) ** 2)).sum(axis=0)

    n = len(observations)
    factor = cluster_factor(observations, len(span.kept)) if settings.clustered else n / df
    return signal / np.maximum(factor * sum(regression.z_matrix.map(noise)), COLLINEAR * signal / n)


def f_table(
    regression: Regression, names: list[str], total_weights: Floats, settings: Settings
) -> pd.DataFrame:
    """Return the effective and conditional F for the total, and then for each peer term."""
    k = regression.n_endogenous
    targets = np.eye(k)
    if total_weights.any():  # a gap between two friends has no total
        total = np.pad(total_weights, (0, k - len(total_weights)))  # the rho of CES is no effect
        names, targets = ["total", *names], np.column_stack([total, targets])
    effective = effective_f(regression, targets, settings)
    conditional = conditional_f(regression, targets)
    return pd.DataFrame({"effective": effective, "conditional": conditional}, names)


def _left_over(on_excluded: Floats, targets: Floats | None) -> Floats:
    """Combine the peer terms into each target's 2SLS residual on the rest, up to scale."""
    left = inverse(on_excluded.T @ on_excluded)
    return left if targets is None else left @ targets
