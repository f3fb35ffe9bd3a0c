"""Is friends' average all that matters?"""

from dataclasses import replace

from peerkit.core.arrays import Seed
from peerkit.estimation.settings import Settings
from peerkit.fitting import fit_sample
from peerkit.inference.encompassing import encompassing_tests
from peerkit.inference.result import TestResult
from peerkit.inference.wald import wald_test
from peerkit.peers.ces import CES
from peerkit.peers.linear import Mean
from peerkit.results.fit import Fit, require_fit


def linear_in_means_test(fit: Fit, *, draws: int = 1000, seed: Seed = None) -> TestResult:
    """Test the linear-in-means model against a richer one.

    Equal effects at every quantile level are not linear-in-means, so this differs from
    ``monotonicity_test(fit, "uniform")``. For a linear model it fits `Mean` with the same sample
    and settings, and runs the exact `encompassing_test`. For `CES` it tests that `rho` is one.

    Parameters
    ----------
    fit : Fit
        The richer model, such as ``Quantiles(4)``, ``Ranks()`` or ``CES()``. A linear one must be
        fitted as `encompassing_test` asks.
    draws, seed
        As in `encompassing_test`.

    Returns
    -------
    TestResult
        A small p-value says that friends' average misses something.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0.1, 0.4], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    >>> pk.linear_in_means_test(fit, seed=3).pvalue < 0.001
    True
    """
    require_fit(fit)
    if fit.settings.free_rho:
        test, why = wald_test(fit, "rho = 1"), "rho = 1"
    elif isinstance(fit.peers, CES | Mean):
        raise ValueError(
            f"Pass the fit of a richer model than {fit.peers}, such as Quantiles(3) or CES()."
        )
    elif not fit.settings.encompasses:
        raise ValueError(
            "The test needs method='2sls' and no conformity. Otherwise fit Mean() + "
            f"{fit.peers}, and use wald_test on the peer terms other than 'peer_mean'."
        )
    else:
        mean = fit_sample(fit.sample, Mean(), Settings(cov="iid"))
        test = encompassing_tests([(mean, fit, "exact")], draws, seed)[0]
        why = f"{fit.peers} adds nothing"
    words = f"friends matter through their average alone ({why})"
    return replace(test, name="Test of linear-in-means", null=words).with_cautions(fit.caution_list)
