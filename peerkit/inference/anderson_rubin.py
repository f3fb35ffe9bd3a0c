"""The Anderson-Rubin test and its confidence set, which hold however weak the instruments are."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, null_space

from peerkit.core.algebra import unit_scale
from peerkit.core.arrays import Floats, Seed
from peerkit.inference.confidence_set import ConfidenceSet
from peerkit.inference.result import TestResult
from peerkit.messages import require_draws, warn
from peerkit.results.anderson_rubin import AndersonRubin, obstacle, regression_to_test
from peerkit.results.cautions import ON_ESTIMATES, Caution
from peerkit.results.distributions import require_level
from peerkit.results.fit import Fit, require_fit

ANGLES = 64  # at which the whole real line is first searched
HALVINGS = 26  # of the gap between two of them, to find an end of the set


def anderson_rubin_test(
    fit: Fit, beta: ArrayLike = 0, *, draws: int = 9999, seed: Seed = 0
) -> TestResult:
    """Test values of all the peer effects at once, without relying on strong instruments.

    If `beta` is right, the outcome less the peer terms times `beta` is unrelated to the excluded
    instruments. The statistic is the F statistic of that regression, and its p-value allows for
    the same dependence as the fit's `cov`.

    By default that is any dependence within networks. The residuals of whole networks are given
    random signs, and the p-value is the share of such samples in which the instruments explain
    at least as much. No covariance is inverted, so instruments may outnumber networks. If the fit
    has a `cluster` or ``cov="network"``, its clusters take the place of networks. With
    ``cov="robust"`` the statistic is the score statistic robust to heteroskedasticity, divided by
    the number of instruments, and with ``cov="iid"`` the test is the classical one.

    Parameters
    ----------
    fit : Fit
        Of a linear peer model with instruments. Its estimates play no part. In place of
        ``instruments="predicted"``, which depend on the errors, the test uses the default ones.
    beta : float or array
        One value for each peer term, or a single value for all of them.
    draws : int
        The number of sign patterns to draw. If there are no more than this, all are used.
    seed : int or Generator
        For the signs. The default gives the same p-value each time.

    Returns
    -------
    TestResult
        A small p-value says that `beta` is wrong, or else the model or an instrument is. The
        values that are not rejected form a confidence set; see `anderson_rubin_set`.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0.1, 0.4], seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Quantiles(2))
    >>> pk.anderson_rubin_test(fit).pvalue < 0.05
    True
    >>> pk.anderson_rubin_test(fit, [0.1, 0.4]).pvalue < 0.05
    False
    """
    test = _prepare(fit, draws, seed)
    names = fit.peers.names
    values = fit.peers.coefficients(np.full(len(names), beta) if np.ndim(beta) == 0 else beta)
    combination = np.append(-values, 1)
    if test.fits_exactly(combination):
        raise ValueError(
            f"These peer effects fit '{fit.outcome}' exactly, leaving nothing to test."
        )
    stat, pvalue = test.at(combination)
    null = ", ".join(f"{name} = {value:z.4g}" for name, value in zip(names, values, strict=True))
    words = null if values.any() else "every peer effect is zero"
    source = test.distribution + f" of {fit.sample.counted_clusters}" * fit.settings.clustered
    result = TestResult("Anderson-Rubin test", words, stat, test.df, pvalue, source)
    return result.with_cautions(_remaining_cautions(fit))


def anderson_rubin_set(
    fit: Fit, level: float = 0.95, *, draws: int = 9999, seed: Seed = 0
) -> ConfidenceSet:
    """Find the total effects that the Anderson-Rubin test does not reject.

    The set keeps its coverage however weak the instruments are, and allows for the same
    dependence as the fit's `cov`. The search covers the whole real line, so it needs no grid.

    With several peer terms, a total is in the set if `anderson_rubin_test` does not reject the
    effects that fit best among those with that total. They are the ones whose residual the
    instruments explain least, relative to chance. With ``cov="iid"`` this is exactly the
    projection of the joint confidence set, and otherwise it is close to it. Like any projection it
    covers more often than `level` says, and one weak term can leave it unbounded. A model with
    fewer terms then gives a shorter set.

    Parameters
    ----------
    fit : Fit
        Of a linear peer model with instruments. Its estimates play no part.
    level : float
        The coverage.
    draws, seed
        As in `anderson_rubin_test`. Every value is tested with the same signs.

    Returns
    -------
    ConfidenceSet
        With weak instruments it may be unbounded, or in several pieces. It is empty when the
        instruments disagree with the model at every value. They may also nearly disagree, so a
        set much narrower than the interval of `Fit.totals` is a warning and not precision.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0.1, 0.4], seed=2)
    >>> found = pk.anderson_rubin_set(pk.fit("y ~ x1 + x2", net, pk.Quantiles(2)))
    >>> 0.5 in found, 0 in found, found.bounded
    (True, False, True)
    """
    require_level(level)
    test = _prepare(fit, draws, seed, level)
    if not fit.total_weights.any():
        raise ValueError(f"The weights of {fit.peers} sum to zero, so its total effect is zero.")
    totals = _Totals(test, fit.total_weights)
    if test.fits_exactly(totals.best):
        raise ValueError(f"The model fits '{fit.outcome}' exactly, leaving nothing to test.")

    def kept(angle: float) -> bool:
        return test.at(totals.best_at(angle))[1] > round(1 - level, 12)

    angles = np.union1d(np.linspace(-np.pi / 2, np.pi / 2, ANGLES + 1), totals.best_angle)
    ends = [totals.total(angle) for angle in _ends(kept, angles)]
    intervals = tuple(zip(ends[::2], ends[1::2], strict=True))
    return ConfidenceSet(intervals, level, _remaining_cautions(fit))


def _prepare(fit: Fit, draws: int, seed: Seed, level: float = 0.95) -> AndersonRubin:
    """Set up the test for a fit, or say why there is none. Warn if it can never reject."""
    require_fit(fit)
    regression = regression_to_test(fit.sample, fit.peers, fit.regression)
    if why := obstacle(fit.sample, fit.peers, regression, fit.settings):
        raise ValueError(why)
    require_draws(draws)
    test = AndersonRubin(regression, fit.settings, draws, seed)
    if test.smallest_pvalue > min(0.05, 1 - level):
        warn(
            f"With {fit.sample.counted_clusters} the p-value cannot fall below "
            f"{test.smallest_pvalue:.3g}. Fit with cov='network', which makes more clusters."
        )
    return test


def _remaining_cautions(fit: Fit) -> tuple[Caution, ...]:
    """Leave out the cautions about the estimates, which play no part in the test."""
    return tuple(caution for caution in fit.caution_list if caution.name not in ON_ESTIMATES)


class _Totals:
    """Labels each total by an angle, and finds the peer effects that fit best with that total.

    The combination c = (-beta, 1) has the total t if it is orthogonal to (weights, t). As t runs
    over the real line, that vector turns through half a circle. Angles are measured where signal
    plus noise is the identity, so the test changes slowly with them at any strength.
    """

    def __init__(self, test: AndersonRubin, weights: Floats) -> None:
        signal = test.moments.T @ test.moments
        both = signal + test.noise()
        scale = np.outer(unit_scale(both), unit_scale(both))
        rounding = 1e-13 * np.eye(len(both))  # a perfect fit makes the sum singular
        self._shares, axes = eigh(signal / scale, both / scale + rounding)
        self._axes = axes / unit_scale(both)[:, None]
        self.best = self._axes[:, 0] / np.abs(self._axes[:, 0]).max()

        # In those coordinates the vector is start + t * step. Make the two orthogonal.
        start, self._step = weights @ self._axes[:-1], self._axes[-1]
        self._centre = -(start @ self._step) / (self._step @ self._step)
        self._start = start + self._centre * self._step
        self._unit = np.linalg.norm(self._start) / np.linalg.norm(self._step)
        turn = np.arctan2(-self._start[0], self._unit * self._step[0])
        self.best_angle = (turn + np.pi / 2) % np.pi - np.pi / 2

    def total(self, angle: float) -> float:
        if abs(angle) == np.pi / 2:
            return float(np.sign(angle) * np.inf)
        return float(self._centre + self._unit * np.tan(angle))

    def best_at(self, angle: float) -> Floats:
        normal = np.cos(angle) * self._start + np.sin(angle) * self._unit * self._step
        allowed = null_space(normal[None])
        least = np.linalg.eigh(allowed.T * self._shares @ allowed)[1][:, 0]
        return self._axes @ allowed @ least


def _ends(kept: Callable[[float], bool], angles: Floats) -> list[float]:
    """Find by bisection where each run of kept angles starts and stops."""
    verdicts = [kept(angle) for angle in angles]
    ends = [angles[0]] if verdicts[0] else []
    for (left, before), (right, after) in pairwise(zip(angles, verdicts, strict=True)):
        if before != after:
            inside, outside = (left, right) if before else (right, left)
            for _ in range(HALVINGS):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if kept(middle) else (inside, middle)
            ends.append(inside)
    return [*ends, angles[-1]] if verdicts[-1] else ends
