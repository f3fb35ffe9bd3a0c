"""The checks of a stress test. `stress_test` describes them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from peerkit.core.algebra import COLLINEAR
from peerkit.core.arrays import Floats, Seed
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.regression import Regression
from peerkit.estimation.clusters import few_or_unequal
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.limits import require_resamplable
from peerkit.estimation.regression import instruments_for, on_terms, set_up
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.fitting import fit_sample
from peerkit.inference.stress import controls, evidence
from peerkit.inference.stress.evidence import LEVEL, Evidence, Nested, Size
from peerkit.inference.stress.strangers import Strangers
from peerkit.inference.wald import wald_test
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.peers.ces import CES
from peerkit.peers.linear import Mean, Quantiles
from peerkit.results.anderson_rubin import regression_to_test
from peerkit.results.fit import Fit


class Checks:
    """The checks of one fit. Each fills in an `Evidence`."""

    def __init__(self, fit: Fit, seed: Seed) -> None:
        self.fit, self.seed, self.nested = fit, seed, Nested.around(fit)
        self.has_ranks, self.total = self.nested.has_ranks, fit.total_effect
        sample = fit.sample
        if sample.simulated:  # such instruments rest on estimates that the checks call in doubt
            sample = replace(sample, instruments=Instruments(), simulated=False)
        sample = sample.only(sample.net.friends.degree > 0) if fit.conformity else sample
        self.sample, self.settings = _allowing_for_shared_shocks(fit, sample)
        self.free_rho, self.found_ranks = fit.settings.free_rho, False
        self.fitted_ranks: Size | None = None
        self.peers: PeerModel = CES() if self.free_rho else fit.peers

    @cached_property
    def fitted_total(self) -> Size:
        """The fit's total, with its sampling error in the clusters of the checks."""
        method = self.fit.method if self.fit.method in ("ols", "liml", "jive") else "2sls"
        return Size.of_total(self._refit(self.sample, self.peers, method))

    @cached_property
    def with_degree(self) -> Sample:
        return controls.with_degree(self.sample)

    @cached_property
    def strangers(self) -> Strangers:
        return Strangers(self.with_degree)

    @cached_property
    def with_context(self) -> Sample:
        x = controls.of_friends(self.sample)
        if controls.has_own_instruments(self.sample):
            return controls.with_context(self.with_degree, x)
        ranked = Quantiles(3).terms(self.sample.net.friends, self.strangers.own[:, None])[:, 0]
        start = controls.with_controls(self.with_degree, "prediction", ranked)
        return controls.with_context(start, x)

    def instrumented(self, *models: PeerModel) -> Sample:
        """Return the sample with all controls, and strangers' instruments for these models."""
        if controls.has_own_instruments(self.sample):
            return self.with_context
        linear = [model for model in models if isinstance(model, LinearModel)]
        instruments = np.hstack([self.strangers.instruments(model) for model in linear])
        return replace(self.with_context, instruments=instruments)

    def as_fitted(self, result: Evidence) -> None:
        result.judge("total", wald=result.record(self.fit))
        if not self.has_ranks:
            return
        regression = set_up(self.sample, self.nested, ols=not self.fit.settings.instrumented)
        settings = self.settings if self.fit.settings.clustered else self.fit.settings
        pvalue, self.pattern, _ = evidence.rank_test(regression, self.nested.n_equal, settings)
        self._ranks(Evidence(), self.sample, regression.z_matrix)  # for the checks to compare with
        pvalue = wald_test(self.fit, "rho = 1").pvalue if self.free_rho else pvalue
        result.judge("ranks", wald=pvalue)
        self.found_ranks = result.passed["ranks"]
        if np.isnan(pvalue):
            result.note = "The data cannot tell this model from equal weights on all friends."
        if self.nested.model != self.fit.peers:
            result.note += f"The ranks are checked through {self.nested.model}."

    def weak_instruments(self, result: Evidence) -> None:
        result.threat = "the instruments may be too weak or too many for the usual tests"
        if self.fit.method == "ols":
            result.threat = "OLS mistakes feedback and shared shocks for influence"
        if self.fit.sample.simulated:
            result.note = "Ordinary instruments replace the optimal ones from here on. "
        if self.sample.partitioned and not self.fit.sample.partitioned:
            result.note += (
                f"Networks are few or unequal, so from here on the total is estimated by "
                f"{self.settings.estimator} with cov='network', on {self.sample.counted_clusters}. "
            )
        elif not self.fit.settings.clustered:
            result.note += "Errors are clustered from here on. "
        if 0.5 ** (self.sample.observations.n_clusters - 1) >= LEVEL:
            result.threat = "there are too few clusters for the Anderson-Rubin test to reject"
        self._both(result, self.sample, self.sample)
        if self.found_ranks:  # their pattern came from these data, so test every pattern at once
            regression, n_equal = set_up(self.sample, self.nested), self.nested.n_equal
            plain = regression_to_test(self.sample, self.nested, regression)
            ar = evidence.equal_effects(plain, n_equal, self.settings, self.seed)
            wald = evidence.rank_test(regression, n_equal, self.settings)[0]
            result.judge("ranks", wald=wald, ar=ar)

    def number_of_friends(self, result: Evidence) -> None:
        result.threat = "having more friends may matter in itself"
        self._both(result, self.with_degree, self.with_degree)

    def friends_covariates(self, result: Evidence) -> None:
        result.threat = "they may matter directly, in ways that the model leaves out"
        if controls.has_own_instruments(self.sample):
            result.note = "Your own instruments are kept. "
        elif self.sample.instrumented.names and not self.strangers.by_link.any():
            result.threat = (
                "the groups are complete, so peer effects cannot be told from the effects of "
                "members' covariates or of shocks to the group"
            )
            result.passed = {"total": False, "ranks": False}
            return
        nested = self.instrumented(self.nested)
        spanned = self.nested.model == self.peers
        self._both(
            result, nested if spanned else self.instrumented(self.nested, self.peers), nested
        )

    def outcome_scale(self, result: Evidence) -> None:
        if not self.found_ranks:
            result.note = "It concerns the ranks, and this fit does not find that they matter."
            return
        result.note = controls.pile(self.sample)
        if result.note:
            result.threat = "a bound on the outcome can make equal weights look unequal"
            pvalue = evidence.no_effect(self._reduced_form(), self.settings, self.seed)
            result.judge("ranks", ar=pvalue)
            return
        result.threat = "equal weights on another scale, such as logarithms, can look unequal"
        sample = self.instrumented(self.nested)
        z_matrix = instruments_for(sample, self.nested)
        self._ranks(result, controls.straightened(sample, z_matrix), z_matrix)

    def _reduced_form(self) -> Regression:
        """Ask whether strangers matter more through friends of some ranks than through others.

        This never uses a friend's outcome, so it does not matter how that was recorded.
        """
        strangers, friends = self.strangers, self.sample.net.friends
        through = strangers.through(Mean() + Quantiles(3))
        # Under equal weights, covariates and friendlessness arrive as averages of averages.
        sources = np.column_stack([self.sample.instrumented.values, friends.degree == 0])
        once = friends.averager @ sources
        averages = [once, twice := friends.averager @ once, friends.averager @ twice]
        sample = controls.with_controls(self.with_context, "average", through[:, 0], *averages)
        return set_up(replace(sample, instruments=through[:, 1:]), Mean())

    def placebo(self, name: str, values: Floats, count: int, result: Evidence) -> None:
        result.threat = (
            f"the method also finds an effect on '{name}', which friends cannot cause, so people "
            "may have sorted into their links"
        )
        peers = self.peers if isinstance(self.peers, LinearModel) else Quantiles(3)
        try:
            sample = controls.with_placebo(self.sample, name, values)
            try:
                refit = self._refit(sample, peers)
            except ValueError:  # a coarse placebo may not tell many terms apart
                refit = self._refit(sample, Mean())
        except ValueError as error:
            result.note = f"It could not be fitted. {error}"
            return
        if (refit.resid**2).sum() <= COLLINEAR * refit.regression.products[-1, -1]:
            result.note = "The covariates reproduce it exactly, so it can show nothing."
            return
        result.judge("total", wald=result.record(refit), ar=self._no_effect(refit))
        shows = any(p < LEVEL / (2 * count) for p in result.pvalues.values())
        result.passed, result.effects = {"total": not shows, "ranks": not shows}, None
        # If only the ranks were found, the interval must at least exclude an effect of one.
        bar = self.total if self.fit.totals()["pvalue"].iloc[0] < LEVEL else 1
        if not shows and result.total["lower"] < np.clip(bar, -1, 1) < result.total["upper"]:
            result.passed = {}
            result.note = "Its interval is too wide to show anything: it allows a large effect too."

    def _refit(self, sample: Sample, peers: PeerModel, method: str | None = None) -> Fit:
        fit, settings = self.fit, replace(self.settings, method=method or self.settings.method)
        same = (fit.method, fit.cov_type) == (settings.method, settings.cov)
        return fit if same and sample is fit.sample else fit_sample(sample, peers, settings)

    def _no_effect(self, fit: Fit) -> float:
        peers, regression = fit.peers, fit.regression
        if isinstance(peers, CES):  # with no effect, it does not matter which model has none
            peers, regression = self.nested, set_up(fit.sample, self.nested)
        regression = regression_to_test(fit.sample, peers, regression)
        return evidence.no_effect(regression, self.settings, self.seed)

    def _both(self, result: Evidence, sample: Sample, for_ranks: Sample) -> None:
        """Judge both findings. One that can no longer be estimated fails."""
        result.passed = {"total": False, "ranks": False}
        try:
            if self.found_ranks:
                # While this matrix is held, the refit can reuse it.
                z_matrix = instruments_for(for_ranks, self.nested)
                self._ranks(result, for_ranks, z_matrix)
            refit, fitted = self._refit(sample, self.peers), self.fitted_total
        except ValueError as error:
            result.note += f"The model can no longer be estimated. {error}"
            return
        result.judge("total", wald=result.record(refit), ar=self._no_effect(refit))
        result.compare("total", Size.of_total(refit), fitted)

    def _ranks(self, result: Evidence, sample: Sample, z_matrix: InstrumentMatrix) -> None:
        """Sum the terms beyond equal weights with their fitted effects, and test their multiple.

        That is one in the fit. It is far better identified than the separate terms are.
        """
        terms = self.nested.terms(sample.net.friends, sample.y[:, None])[:, 0]
        equal, beyond = np.hsplit(terms, [self.nested.n_equal])
        terms = np.column_stack([equal, beyond @ self.pattern])
        regression = on_terms(sample, z_matrix, terms, sample.y)
        pvalue, _, size = evidence.rank_test(regression, self.nested.n_equal, self.settings)
        result.judge("ranks", wald=pvalue)
        self.fitted_ranks = self.fitted_ranks or size
        result.compare("ranks", size, self.fitted_ranks)


def _allowing_for_shared_shocks(fit: Fit, sample: Sample) -> tuple[Sample, Settings]:
    """Choose the clusters, the estimator and the covariance of the checks."""
    method = "2sls" if fit.method in ("ols", "smooth") else fit.method
    if sample.cluster_column or not (sample.partitioned or few_or_unequal(sample.observations)):
        return sample, Settings(method, "jackknife" if fit.cov_type == "jackknife" else "cluster")
    sample = sample.partition()
    try:
        require_resamplable(sample.observations)
    except ValueError:  # too many fixed effects reach across the cuts
        return sample, Settings("2sls", "cluster")
    return sample, Settings("jive" if isinstance(fit.peers, LinearModel) else "2sls", "network")
