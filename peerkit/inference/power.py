"""Could these data detect an effect at all?"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats, Seed
from peerkit.core.blocks import Columns
from peerkit.fitting import fit_sample
from peerkit.inference.stress.checks import Checks
from peerkit.inference.stress.evidence import Evidence
from peerkit.inference.stress.report import FINDINGS
from peerkit.inference.stress.run import stress_test
from peerkit.messages import PeerkitWarning, require_draws
from peerkit.peers.ces import CES
from peerkit.peers.game import equilibrium, game_of
from peerkit.progress import progress_bar
from peerkit.results.fit import Fit, require_fit


def power(
    fit: Fit,
    beta: ArrayLike,
    *,
    stress: bool = False,
    draws: int = 200,
    seed: Seed = None,
    progress: bool = True,
) -> pd.Series:
    """Estimate how often data like a fit's would reveal the peer effects `beta`.

    Each draw keeps the fit's links, covariates and slopes, shuffles its residuals within networks,
    solves the game at `beta`, and fits again with the same options. The intercepts are set so that
    outcomes keep their observed level.

    Shuffling removes any shocks that friends share, and the outcomes drawn have no floor or
    ceiling, so real power can be lower. The slopes and the noise are estimates, so with weak
    instruments the answer is rough.

    Parameters
    ----------
    fit : Fit
    beta : float or array
        One effect for each peer term. They must satisfy Assumption 1.
    stress : bool
        Whether a finding counts only if it also survives `stress_test`, which is much slower.
    draws : int
        The number of samples. With 200, a share has a standard error of at most 0.035.
    seed : int or Generator, optional
    progress : bool
        Whether to show progress.

    Returns
    -------
    Series
        The share of samples that find, at the 5% level, that friends matter (``"total"``) and that
        their rank does (``"ranks"``). The second is NaN for a model such as `Mean`.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    >>> pk.power(fit, [0.0, 0.5], draws=20, seed=3, progress=False).to_dict()
    {'total': 1.0, 'ranks': 1.0}
    """
    require_fit(fit)
    require_draws(draws, least=1)
    beta, rng = fit.peers.coefficients(beta), np.random.default_rng(seed)
    game_of(fit.net.friends, fit.peers, beta).require_contraction("Choose a smaller beta.")
    sample, observations = fit.sample, fit.sample.observations
    people = sample.order[observations.used[sample.order]]
    cells = observations.cells()[people]
    errors = np.zeros(len(sample.y))
    errors[observations.used] = fit.resid
    expected = _types(fit, beta) - errors
    errors *= np.sqrt(len(fit.regression.data) / fit.regression.df_resid)  # fitting shrinks them

    peers = CES() if fit.settings.free_rho else fit.peers
    settings = replace(fit.settings, cov="cluster") if fit.cov_type == "bootstrap" else fit.settings
    found, slots = [], people[np.argsort(cells, kind="stable")]
    with warnings.catch_warnings(), progress_bar("Power", draws, show=progress) as advance:
        warnings.simplefilter("ignore", PeerkitWarning)  # the fit has given these already
        for _ in range(draws):
            types = expected.copy()
            types[slots] += errors[people[np.lexsort([rng.random(len(people)), cells])]]
            y = equilibrium(fit.net, fit.peers, beta, types, tol=1e-6 * sample.y.std()).to_numpy()
            found.append(_findings(fit_sample(replace(sample, y=y), peers, settings), stress))
            advance(1)
    return pd.DataFrame(found, columns=[*FINDINGS], dtype=float).mean().rename("power")


def _types(fit: Fit, beta: Floats) -> Floats:
    """Return the fitted types, with intercepts that leave outcomes at their level under `beta`."""
    sample, observations = fit.sample, fit.sample.observations
    terms = fit.peers.terms(fit.net.friends, sample.y[:, None])[:, 0]
    change = observations.stack([Columns(terms @ (beta - fit.peer_effects.to_numpy())[:, None])])
    return sample.y - terms @ beta + observations.to_people(change - change.mean())[:, 0]


def _findings(fit: Fit, stress: bool) -> dict[str, bool]:
    if stress:
        result = stress_test(fit, progress=False)
        return {
            name: verdict == "survives" for name in FINDINGS if (verdict := getattr(result, name))
        }
    Checks(fit, seed=0).as_fitted(evidence := Evidence())
    return evidence.passed
