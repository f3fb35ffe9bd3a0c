"""The arithmetic of the Anderson-Rubin test, shared by the summary, the test and the set."""

from dataclasses import replace

import numpy as np
from scipy import special

from peerkit.core.algebra import COLLINEAR, Orthonormal
from peerkit.core.arrays import Bools, Floats, Seed
from peerkit.core.blocks import Block
from peerkit.core.regression import Regression
from peerkit.estimation.instruments import Instruments, Predicted
from peerkit.estimation.regression import set_up
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.results.strength import first_stage_df

BATCH_SIGNS = 2_000_000  # turned into numbers at once


def obstacle(sample: Sample, peers: PeerModel, regression: Regression, settings: Settings) -> str:
    """Say why a fit has no Anderson-Rubin test, or nothing if it has one."""
    if not isinstance(peers, LinearModel):
        return "The Anderson-Rubin test is for linear peer models, and CES is not one."
    if not settings.instrumented:
        return "The Anderson-Rubin test needs instruments. Fit with method='2sls'."
    if sample.simulated:
        return (
            "Optimal instruments rest on first-step estimates, which weak instruments spoil. For "
            "the Anderson-Rubin test, fit without instruments='optimal'."
        )
    if first_stage_df(regression) < 1:
        return (
            f"{regression.z_matrix.n_excluded:,} instruments explain any outcome of "
            f"{len(sample.observations):,} people perfectly, so there is nothing to test. Use "
            "fewer, with Instruments(levels=..., terms=...)."
        )
    return ""


def regression_to_test(sample: Sample, peers: PeerModel, regression: Regression) -> Regression:
    """Return the fit's regression, unless its instruments were fitted to the outcome.

    A prediction holds some of the errors, which spoils the test when covariates are many and weak.
    The instruments that it was made from hold none.
    """
    recipe = sample.instruments
    if not (isinstance(recipe, Predicted) and isinstance(peers, LinearModel)):
        return regression
    plain = Instruments(recipe.levels, recipe.distance, recipe.terms)
    return set_up(replace(sample, observations=regression.observations, instruments=plain), peers)


def pvalue_of_no_effects(
    sample: Sample, peers: PeerModel, regression: Regression, settings: Settings
) -> float | None:
    """Test that every peer effect is zero, if a fit with instruments allows that."""
    regression = regression_to_test(sample, peers, regression)
    if obstacle(sample, peers, regression, settings):
        return None
    test = AndersonRubin(regression, settings)
    no_effects = np.append(np.zeros(regression.n_endogenous), 1)
    return None if test.fits_exactly(no_effects) else test.at(no_effects)[1]


class AndersonRubin:
    """Tests that a combination of the peer terms and the outcome is unrelated to the instruments.

    For the peer effects beta the combination is ``(-beta, 1)``, or any multiple of it.

    Attributes
    ----------
    moments : array
        Q'V, for the excluded instruments Q and V = [peer terms, outcome] net of the covariates.
    df : int
        The number of excluded instruments.
    distribution : str
        Where the p-values come from.
    smallest_pvalue : float
        What the sign changes of so many clusters cannot go below.
    """

    def __init__(
        self, regression: Regression, settings: Settings, draws: int = 9999, seed: Seed = 0
    ) -> None:
        span, columns = regression.z_matrix.span, [*range(regression.n_endogenous), -1]
        self._regression, self._errors = regression, settings.errors
        self.df, self._df_resid = regression.z_matrix.n_excluded, first_stage_df(regression)
        self.moments = regression.coordinates[span.n_first :, columns]
        on_covariates = regression.coordinates[:, columns]
        on_covariates[span.n_first :] = 0
        slopes = span.coefficients(on_covariates)

        def take_out_covariates(block: Block, z: Floats) -> tuple[Floats, list[Floats]]:
            v = regression.data[block.span][:, columns] - z @ slopes
            return v, [*block.cross(z, v)] if settings.clustered else []

        data, sums = zip(*regression.z_matrix.map(take_out_covariates), strict=True)
        self._data, self.smallest_pvalue = np.concatenate(data), 0.0
        if settings.clustered:
            parts = span.coordinates(np.hstack([part for block in sums for part in block]))
            parts = parts[span.n_first :].reshape(self.df, -1, len(columns))
            # instruments x clusters x columns
            self._parts = parts[:, regression.observations.informative]
            m = self._parts.shape[1]
            self._flips, self.distribution = _sign_changes(m, draws, seed)
            self.smallest_pvalue = 0.5 ** (m - 1)
            # Parts of one network are not quite independent, and the test then rejects too often.
            # The usual factor of a clustered covariance offsets that. Otherwise, let ties count.
            self._factor = m / (m - 1) if settings.cuts_networks else 1 + 1e-9
        elif self._errors == "robust":
            self.distribution = f"chi2({self.df}) / {self.df}"
        else:
            self.distribution = f"F({self.df}, {self._df_resid})"

    def fits_exactly(self, combination: Floats) -> bool:
        """Whether the residual is no more than rounding."""
        resid = self._data @ combination
        return bool(resid @ resid <= COLLINEAR**2 * self._regression.products[-1, -1])

    def at(self, combination: Floats) -> tuple[float, float]:
        """Return the statistic and its p-value."""
        moments, resid = self.moments @ combination, self._data @ combination
        explained, total, k = moments @ moments, resid @ resid, self.df
        stat = float(explained / k / (max(total - explained, COLLINEAR * total) / self._df_resid))
        if self._errors == "cluster":
            return stat, self._share_as_large((self._parts @ combination).T)
        if self._errors == "iid":
            return stat, float(special.fdtrc(k, self._df_resid, stat))
        spread = self._regression.z_matrix.moment_covariance(resid, clustered=False)[-k:, -k:]
        standardised = Orthonormal(spread * len(resid) / (self._df_resid + k)).coordinates(moments)
        stat = float(standardised @ standardised)
        return stat / k, float(special.chdtrc(k, stat))

    def noise(self) -> Floats:
        """Return the matrix whose quadratic form is what the instruments explain by chance."""
        if self._errors == "cluster":
            parts = self._parts.reshape(-1, self._parts.shape[-1])
            return parts.T @ parts
        if self._errors == "iid":
            return self._data.T @ self._data * self.df / (self._df_resid + self.df)
        z_matrix = self._regression.z_matrix
        shares = z_matrix.map(
            lambda _, z: (z_matrix.span.coordinates(z.T)[-self.df :] ** 2).sum(axis=0)
        )
        return self._data.T * np.concatenate(list(shares)) @ self._data

    def _share_as_large(self, parts: Floats) -> float:
        """Find how often the clusters' moments add up to as much when their signs are changed."""
        if parts.shape[1] > len(parts):  # the same lengths, in fewer dimensions
            parts = np.linalg.qr(parts.T).R.T
        total = parts.sum(axis=0)
        observed = total @ total / self._factor
        sums = (total - flipped @ (2 * parts) for flipped in self._flips)
        as_large = [np.einsum("ij,ij->i", each, each) >= observed for each in sums]
        return float(np.concatenate(as_large).mean())


def _sign_changes(m: int, draws: int, seed: Seed) -> tuple[list[Bools], str]:
    """Choose which of `m` clusters change sign in each pattern, starting with none of them."""
    patterns = 2 ** (m - 1)  # a pattern and its opposite give the same sum of squares
    if patterns <= draws:
        every = (np.arange(patterns)[:, None] >> np.arange(m) & 1).astype(bool)
        return [every], f"all {patterns:,} sign changes"
    rng, batch = np.random.default_rng(seed), max(BATCH_SIGNS // m, 1)
    sizes = (min(batch, draws - done) for done in range(0, draws, batch))
    drawn = [rng.integers(2, size=(size, m), dtype=bool) for size in sizes]
    return [np.zeros((1, m), dtype=bool), *drawn], f"{draws:,} sign changes"
