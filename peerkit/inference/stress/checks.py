"""The checks of a stress test. `stress_test` describes them."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from peerkit.core.algebra import COLLINEAR
from peerkit.core.arrays import Floats, Seed
from peerkit.core.regression import Regression
from peerkit.estimation.clusters import FEW
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.regression import set_up
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.fitting import fit_sample
from peerkit.inference.stress import controls
from peerkit.inference.stress.evidence import (
    LEVEL,
    Evidence,
    Nested,
    equal_effects,
    no_effect,
    rank_wald,
)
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
        self.sample = sample.only(sample.net.friends.degree > 0) if fit.conformity else sample
        method = "2sls" if fit.method in ("ols", "smooth") else fit.method
        cluster = not fit.settings.clustered and fit.n_clusters >= FEW
        cov = "cluster" if cluster or fit.cov_type == "bootstrap" else fit.cov_type
        self.settings = Settings(method, cov)
        self.free_rho = fit.settings.free_rho
        self.peers: PeerModel = CES() if self.free_rho else fit.peers

    @cached_property
    def with_degree(self) -> Sample:
        return controls.with_degree(self.sample)

    @cached_property
    def strangers(self) -> Strangers:
        return Strangers(self.with_degree)

    @cached_property
    def with_context(self) -> Sample:
        sample = self.sample
        if controls.has_own_instruments(sample):  # so the exclusions that the user chose stand
            return controls.with_context(self.with_degree, sample.context.values)
        x = sample.instrumented + sample.context.without(sample.instrumented.names)
        ranked = Quantiles(3).terms(sample.net.friends, self.strangers.own[:, None])[:, 0]
        start = controls.with_controls(self.with_degree, "prediction", ranked)
        return controls.with_context(start, x.values)

    def instrumented(self, *models: PeerModel) -> Sample:
        """Return the sample with all controls, and strangers' instruments for these models."""
        if controls.has_own_instruments(self.sample):
            return self.with_context
        linear = [model for model in models if isinstance(model, LinearModel)]
        instruments = np.hstack([self.strangers.instruments(model) for model in linear])
        return replace(self.with_context, instruments=instruments)

    def as_fitted(self, result: Evidence) -> None:
        result.judge("total", wald=result.record(self.fit))
        if self.free_rho:
            result.judge("ranks", wald=wald_test(self.fit, "rho = 1").pvalue)
        elif self.has_ranks:
            regression = set_up(self.sample, self.nested, ols=self.fit.method == "ols")
            cov = self.settings if self.fit.cov_type == "bootstrap" else self.fit.settings
            result.judge("ranks", wald=rank_wald(regression, self.nested.n_equal, cov, self.seed))
            if np.isnan(result.pvalues["ranks", "wald"]):
                result.note = "The data cannot tell this model from equal weights on all friends."
        if self.has_ranks and self.nested.model != self.fit.peers:
            result.note += f"The ranks are checked through {self.nested.model}."

    def weak_instruments(self, result: Evidence) -> None:
        result.threat = "the instruments may be too weak or too many for the usual tests"
        if self.fit.method == "ols":
            result.threat = "OLS mistakes feedback and shared shocks for influence"
        if self.fit.sample.simulated:
            result.note = "Ordinary instruments replace the optimal ones from here on. "
        if not self.fit.settings.clustered and self.settings.clustered:
            result.note += "Errors are clustered from here on. "
        if self.settings.clustered and 0.5 ** (self.fit.n_clusters - 1) >= LEVEL:
            result.threat = (
                "there are too few networks or clusters for the Anderson-Rubin test to reject"
            )
        same = (self.fit.method, self.fit.cov_type) == (self.settings.method, self.settings.cov)
        refit = self.fit if same and self.sample is self.fit.sample else None
        self._both(result, self.sample, self.sample, refit)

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
        if not self.has_ranks:
            result.note = "It concerns the ranks, and this fit weighs all friends equally."
            return
        result.note = controls.pile(self.sample)
        if result.note:
            result.threat = "a bound on the outcome can make equal weights look unequal"
            result.judge("ranks", ar=no_effect(self._reduced_form(), self.settings, self.seed))
            return
        result.threat = "equal weights on another scale, such as logarithms, can look unequal"
        sample = self.instrumented(self.nested)
        regression = set_up(sample, self.nested)
        sample = controls.straightened(sample, regression)
        self._ranks(result, sample, set_up(sample, self.nested))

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

    def _refit(self, sample: Sample, peers: PeerModel) -> Fit:
        return fit_sample(sample, peers, self.settings)

    def _no_effect(self, fit: Fit) -> float:
        peers, regression = fit.peers, fit.regression
        if isinstance(peers, CES):  # with no effect, it does not matter which model has none
            peers, regression = self.nested, set_up(fit.sample, self.nested)
        return no_effect(
            regression_to_test(fit.sample, peers, regression), self.settings, self.seed
        )

    def _both(
        self, result: Evidence, sample: Sample, for_ranks: Sample, refit: Fit | None = None
    ) -> None:
        """Judge both findings. One that can no longer be estimated fails."""
        result.passed = {"total": False, "ranks": False}
        try:
            if self.has_ranks:
                # While this regression is held, the refit can reuse its instruments.
                regression = set_up(for_ranks, self.nested)
                self._ranks(result, for_ranks, regression)
            refit = refit or self._refit(sample, self.peers)
        except ValueError as error:
            result.note += f"The model can no longer be estimated. {error}"
            return
        result.judge("total", wald=result.record(refit), ar=self._no_effect(refit))
        if result.passed["total"] and result.total["estimate"] * self.total < 0:
            result.passed["total"] = False
            result.note += "The total changes sign."

    def _ranks(self, result: Evidence, sample: Sample, regression: Regression) -> None:
        settings = self.nested.n_equal, self.settings, self.seed
        ar = equal_effects(regression_to_test(sample, self.nested, regression), *settings)
        result.judge("ranks", wald=rank_wald(regression, *settings), ar=ar)
