"""What linear-in-means and linear-in-sums estimate when effects depend on rank."""

import numpy as np
import pandas as pd

from peerkit.peers.linear import Mean, Sum
from peerkit.results.fit import Fit, require_fit


def estimand_weights(fit: Fit) -> pd.Series:
    """Return the weight that a one-term estimate puts on each rank coefficient.

    If the truth is the rank model, then by the paper's Proposition 2 the estimate of `Mean` is
    the sum of ``weight * degree * rank coefficient``, and that of `Sum` is the sum of
    ``weight * rank coefficient``, apart from the instruments' correlation with the errors. The
    fit must control for the true covariates and contextual terms. The weights sum to one, and
    can be negative. These are the sample's weights, so they carry sampling error.

    Parameters
    ----------
    fit : Fit
        Of ``Mean()`` or ``Sum()``, by 2SLS or OLS, on links without weights.

    Returns
    -------
    Series
        Indexed by degree and rank, like the result of ``rank_coefficients``.

    Examples
    --------
    Without noise the weights rebuild the estimate exactly.

    >>> import peerkit as pk
    >>> truth, beta = pk.Quantiles(2), [0.1, 0.4]
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), truth, beta, noise=0, seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    >>> weights = pk.estimand_weights(fit)
    >>> degree = weights.index.get_level_values("degree")
    >>> rebuilt = (weights * degree * truth.rank_coefficients(beta, degree)).sum()
    >>> bool(abs(rebuilt - fit.total_effect) < 1e-8)
    True
    """
    require_fit(fit)
    if not isinstance(fit.peers, Mean | Sum):
        raise ValueError(f"The weights describe a fit of Mean() or Sum(), not of {fit.peers}.")
    if not fit.settings.least_squares:
        raise ValueError("The weights describe method='2sls' or 'ols', without conformity.")
    regression, observations = fit.regression, fit.regression.observations
    if observations.friends.weighted:
        raise ValueError("Rank coefficients count friends one by one. Drop the links' weights.")

    # The one instrument that 2SLS in effect uses: the first stage's fit, net of the covariates.
    coordinates = regression.coordinates[:, :1].copy()
    coordinates[: regression.z_matrix.span.n_first] = 0
    instrument = observations.to_people(regression.z_matrix.combine(coordinates))[:, 0]

    parts: dict[tuple[int, int], float] = {}
    for bucket in observations.friends.buckets:
        if observations.used[bucket.people].any():
            ranked = np.sort(fit.sample.y[bucket.friends], axis=0)
            shares = ranked @ instrument[bucket.people] * fit.peers.table(bucket.degree)[:, 0]
            parts |= {(bucket.degree, rank): share for rank, share in enumerate(shares, 1)}
    weights = (
        pd.Series(parts, dtype=float, name="weight").rename_axis(["degree", "rank"]).sort_index()
    )
    return weights / weights.sum()
