"""Estimate the CES model by GMM.

The instruments are the CES mean of a prediction of the outcome, and its derivative in rho. For
each rho the first gives beta, and the estimate is the rho that also satisfies the second.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.linalg import orth
from scipy.optimize import brentq, minimize_scalar

from peerkit.core.algebra import residual_maker, unit_scale
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Columns
from peerkit.core.estimators import Estimate, two_stage
from peerkit.core.regression import Regression
from peerkit.estimation.identification import require_identified
from peerkit.estimation.instruments import Instruments, Predicted
from peerkit.estimation.regression import instruments_for, on_terms, with_excluded
from peerkit.estimation.sample import Sample
from peerkit.messages import warn
from peerkit.peers.ces import CES, PowerMean
from peerkit.peers.linear import Mean

DEFAULT = (Instruments(), Predicted())
EDGE = 100.0
# Dense near zero, where the CES mean changes fastest.
GRID = np.round(EDGE * np.sinh(np.linspace(-4, 4, 21)) / np.sinh(4), 2)


def estimate_ces(sample: Sample, peers: CES, ols: bool) -> tuple[Estimate, CES]:
    """Return the estimate, and the peer model with its rho filled in."""
    friends = sample.observations.friends
    means = PowerMean(friends, sample.y)
    own_recipe = isinstance(sample.instruments, Instruments) and sample.instruments in DEFAULT
    predicted = PowerMean(friends, prediction(sample)) if own_recipe and not ols else means
    chosen = None if own_recipe or ols else instruments_for(sample, Mean())

    def regression(rho: float, terms: Floats, y: Floats = sample.y) -> Regression:
        pair, k = np.column_stack(predicted.with_slope(rho)), terms.shape[1]
        result = on_terms(sample, chosen or with_excluded(sample, Columns(pair[:, :k])), terms, y)
        require_identified(result, sample, peers)
        return result

    if peers.rho is not None:
        return two_stage(regression(peers.rho, means.at(peers.rho)[:, None])), peers

    regression(1, np.column_stack(means.with_slope(1)))  # fail before the search
    search = Search(sample, means, predicted, None if chosen is None else chosen.project)
    rho = search.solution()
    beta = search.at(rho)[0]
    mean, slope = means.with_slope(rho)

    exogenous = sample.observations.stack(sample.exogenous)
    rest = sample.observations.stack([Columns((sample.y - beta * mean)[:, None])])[:, 0]
    scale = unit_scale(exogenous.T @ exogenous)
    gamma = np.linalg.lstsq(exogenous / scale, rest)[0] / scale
    resid = sample.observations.to_people(rest - exogenous @ gamma)
    linearised = regression(rho, np.column_stack([mean, beta * slope]), resid)
    return Estimate.linearised(np.r_[beta, rho, sample.recombination @ gamma], linearised), CES(rho)


def prediction(sample: Sample) -> Floats:
    """Predict every outcome by OLS on the covariates and fixed effects, and keep it positive."""
    everyone = replace(sample.observations, used=np.ones_like(sample.observations.used))
    resid = residual_maker(everyone.stack(sample.exogenous))
    z = sample.y - everyone.to_people(resid(everyone.stack([Columns(sample.y[:, None])])))[:, 0]
    return np.maximum(z, z[z > 0].min())


class Search:
    """The two moment conditions as functions of rho, net of covariates and fixed effects."""

    def __init__(
        self,
        sample: Sample,
        means: PowerMean,
        predicted: PowerMean,
        project: Callable[[Floats], Floats] | None,
    ) -> None:
        self._observations, self._means, self._predicted = sample.observations, means, predicted
        self._project = project
        self._partial = residual_maker(sample.observations.stack(sample.exogenous))
        self._y = self._net(sample.y)[:, 0]

    def _net(self, *columns: Floats) -> Floats:
        return self._partial(self._observations.stack([Columns(np.column_stack(columns))]))

    def at(self, rho: float) -> tuple[float, Floats, Floats]:
        """Return beta, the residuals and the two instruments."""
        columns = self._net(self._means.at(rho), *self._predicted.with_slope(rho))
        mean, pair = columns[:, 0], columns[:, 1:]
        if self._project is not None:
            pair = self._project(pair)
        beta = float((pair[:, 0] @ self._y) / (pair[:, 0] @ mean))
        return beta, self._y - beta * mean, pair

    def moment(self, rho: float) -> float:
        """Return the second moment, scaled so that its square is the GMM criterion."""
        _, resid, pair = self.at(rho)
        level, slope = pair.T
        extra = slope - level * (level @ slope) / (level @ level)
        return float(extra @ resid / max(np.linalg.norm(extra), np.finfo(float).tiny))

    def solution(self) -> float:
        """Find the rho that sets the moment to zero, or else brings it closest."""
        moments = np.array([self.moment(rho) for rho in GRID])
        candidates = [
            brentq(self.moment, low, high, xtol=1e-10)
            for (low, left), (high, right) in pairwise(zip(GRID, moments, strict=True))
            if left * right <= 0
        ]
        if self._predicted is self._means:  # then the moment is only a first-order condition
            candidates += [-EDGE, EDGE]
        if not candidates:
            best = int(np.abs(moments).argmin())
            candidates = [GRID[best]]
            if 0 < best < len(GRID) - 1:
                bounds = GRID[best - 1], GRID[best + 1]
                candidates = [minimize_scalar(lambda r: self.moment(r) ** 2, bounds=bounds).x]
                warn(
                    "No rho satisfies the moment conditions, so this is the closest one and its "
                    "standard error means little. The CES model may not suit these data."
                )
        rho = float(candidates[0] if len(candidates) == 1 else self._best(candidates))
        if abs(rho) >= EDGE:
            warn(
                f"The estimate of rho is on the edge of the search, at {rho:.0f}, so its standard "
                f"error means little. The data point to the {'max' if rho > 0 else 'min'}imum of "
                "friends' outcomes, or say little about rho. Try Quantiles."
            )
        return rho

    def _best(self, candidates: list[float]) -> float:
        """Judge several solutions by the same yardstick: all of their instruments together."""
        _, resids, pairs = zip(*map(self.at, candidates), strict=True)
        errors, pooled = np.column_stack(resids), np.hstack(pairs)
        if self._project is not None:
            errors = self._project(errors)
        elif self._predicted is not self._means:
            errors = orth(pooled / unit_scale(pooled.T @ pooled), rcond=1e-6).T @ errors
        return candidates[int(np.linalg.norm(errors, axis=0).argmin())]
