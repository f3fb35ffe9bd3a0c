"""Are peer effects the same at every rank, or do they only rise, or only fall?"""

from itertools import pairwise

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.inference.result import TestResult
from peerkit.inference.wald import contrasts
from peerkit.messages import require_choice
from peerkit.peers.linear import Quantiles, Ranks
from peerkit.results import distributions
from peerkit.results.fit import Fit, require_fit

_SHAPES = {"uniform": "are equal", "increasing": "never fall", "decreasing": "never rise"}


def monotonicity_test(fit: Fit, shape: str = "uniform") -> TestResult:
    """Test whether peer effects are equal, increasing or decreasing from low friends to high.

    The statistic is the squared distance, in standard errors, from the estimates to the nearest
    effects of that shape (Kodde and Palm, 1986). For the two inequalities the p-value is the
    chi-bar-square one at equal effects, the case least favourable to the null. No random numbers
    are drawn. With a covariance by network, each chi-square becomes Hotelling's T-squared, which
    allows for a finite number of networks more fully than the F of `wald_test` does.

    Parameters
    ----------
    fit : Fit
        Of `Quantiles` with at least two levels, or of `Ranks`, whose effects are compared within
        each number of friends.
    shape : {"uniform", "increasing", "decreasing"}
        The null hypothesis. Equal effects count as both increasing and decreasing.

    Returns
    -------
    TestResult
        A small p-value is evidence against the shape.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_network(seed=1)
    >>> net = pk.simulate_outcome(net, pk.Quantiles(3), [0.0, 0.15, 0.4], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(3))
    >>> [round(pk.monotonicity_test(fit, s).pvalue, 3) for s in ("increasing", "decreasing")]
    [1.0, 0.0]
    """
    require_fit(fit)
    require_choice("shape", shape, _SHAPES)
    steps, spread = contrasts(fit, _steps(fit))
    q, by_cluster = len(steps), fit.settings.clustered

    def tail(stat: float, count: int) -> float:
        return distributions.wald_tail(stat, count, fit.df, hotelling=by_cluster)

    if shape == "uniform":
        stat = distributions.squared_distance(steps, spread)
        pvalue = tail(stat, q)
        distribution = f"a scaled F({q}, {fit.df - by_cluster * (q - 1)})"
    else:
        stat = distributions.distance_to_orthant(steps if shape == "increasing" else -steps, spread)
        pvalue, distribution = 1.0, "a mixture of scaled F distributions"
        if stat > 0:
            tails = [tail(stat, count) for count in range(1, q + 1)]
            pvalue = float(distributions.chi_bar_weights(spread)[1:] @ tails)
    along = "quantile level" if isinstance(fit.peers, Quantiles) else "rank, at each degree,"
    words = f"from one {along} to the next, peer effects {_SHAPES[shape]}"
    result = TestResult(f"Monotonicity test ({shape})", words, stat, q, pvalue, distribution)
    return result.with_cautions(fit.caution_list)


def _steps(fit: Fit) -> Floats:
    """Return the matrix that subtracts each peer effect from the next one up."""
    peers, runs = fit.peers, []
    if isinstance(peers, Quantiles):
        runs = [np.argsort(peers.levels)]
    elif isinstance(peers, Ranks) and peers.degrees:
        runs = np.split(np.arange(sum(peers.degrees)), np.cumsum(peers.degrees)[:-1])
    units = np.eye(len(fit.params))
    steps = [units[high] - units[low] for run in runs for low, high in pairwise(run)]
    if not steps:
        raise ValueError(
            f"{peers} has no peer effects to put in order. Fit Quantiles with two levels or more, "
            "or Ranks. To compare CES with equal effects, use linear_in_means_test."
        )
    return np.array(steps)
