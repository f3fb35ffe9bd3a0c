"""The Wald test of linear restrictions on a fit's coefficients."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from peerkit.core.algebra import Orthonormal, solve
from peerkit.core.arrays import Floats
from peerkit.inference.restrictions import read_restrictions
from peerkit.inference.result import TestResult
from peerkit.results.distributions import squared_distance, wald_tail
from peerkit.results.fit import Fit, require_fit


def wald_test(
    fit: Fit, restrictions: str | Sequence[str] | ArrayLike, values: ArrayLike | None = None
) -> TestResult:
    """Test linear restrictions on the coefficients, with the fit's own covariance.

    The statistic is the Wald statistic over the number of restrictions ``q``, and the p-value
    comes from ``F(q, fit.df)``. For one restriction it is the square of the t statistic, so the
    test rejects exactly the values outside `Fit.conf_int`. With a covariance by network it
    rejects too often unless ``q`` is small beside the number of networks.

    Parameters
    ----------
    fit : Fit
    restrictions : str, list of str, or array
        Equations in the names of ``fit.params``, separated by commas, such as
        ``"peer_q0 = peer_q100 = 0, x1 + 2 * friends(x1) = 1"``. An expression with no ``=`` is
        set to zero. Or a matrix with a row for each restriction and a column for each
        coefficient; a DataFrame needs only the columns it uses. Restrictions that others imply
        are not counted.
    values : float or array, optional
        What the matrix times the coefficients should equal. The default is zero.

    Returns
    -------
    TestResult

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0.1, 0.4], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    >>> pk.wald_test(fit, "peer_q0 = peer_q100").pvalue < 0.001
    True
    >>> pk.wald_test(fit, "peer_q0 + peer_q100 = 0.5, friends(x2) = 1.2").distribution
    'F(2, 49)'
    """
    require_fit(fit)
    matrix, right, words = read_restrictions(restrictions, values, list(fit.params.index))
    if not (np.isfinite(matrix).all() and np.isfinite(right).all()):
        raise ValueError(f"The restrictions must hold finite numbers, and they read: {words}.")

    # Judge dependence in units of standard errors, since coefficients differ widely in size.
    scaled = matrix * fit.std_errors.to_numpy()
    kept = Orthonormal(scaled @ scaled.T).kept
    if len(kept) == 0:
        raise ValueError(f"'{words}' does not restrict any coefficient.")
    implied = scaled @ scaled[kept].T @ solve(scaled[kept] @ scaled[kept].T, right[kept, None])
    if not np.allclose(implied[:, 0], right, rtol=1e-7, atol=1e-7 * np.abs(right).max()):
        raise ValueError(f"No coefficients can satisfy all of these at once: {words}.")

    gaps, spread = contrasts(fit, matrix[kept])
    gaps, q = gaps - right[kept], len(kept)
    stat = squared_distance(gaps, spread)
    df = int(fit.df_of(matrix).min())  # below fit.df for what rests on people with no friends
    pvalue = wald_tail(stat, q, df, hotelling=False)
    result = TestResult("Wald test", words, stat / q, q, pvalue, f"F({q}, {df})")
    return result.with_cautions(fit.caution_list)


def contrasts(fit: Fit, matrix: Floats) -> tuple[Floats, Floats]:
    """Return combinations of the coefficients and their covariance, which must be invertible."""
    spread = matrix @ fit.cov.to_numpy() @ matrix.T
    by_cluster = fit.settings.clustered
    if len(Orthonormal(spread).kept) < len(matrix) or (by_cluster and len(matrix) > fit.df):
        cause = f"comes from {fit.sample.counted_clusters}" if by_cluster else "is singular"
        raise ValueError(
            f"The covariance {cause}, so it cannot test {len(matrix)} restriction(s) at once. "
            f"Test fewer{', or fit with cov=' + repr('robust') if by_cluster else ''}."
        )
    return matrix @ fit.centre.to_numpy(), spread
