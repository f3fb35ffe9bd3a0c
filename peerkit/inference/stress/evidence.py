"""What one sample says about two findings: that friends matter, and that their rank does."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import eigh

from peerkit.core.algebra import unit_scale
from peerkit.core.arrays import Floats, Seed
from peerkit.core.covariance import influence
from peerkit.core.estimators import two_stage
from peerkit.core.regression import Regression
from peerkit.estimation.covariance import covariance
from peerkit.estimation.settings import Settings
from peerkit.peers.base import LinearModel
from peerkit.peers.ces import CES
from peerkit.peers.linear import Quantiles
from peerkit.results.anderson_rubin import AndersonRubin
from peerkit.results.distributions import degrees_of_freedom, squared_distance, wald_tail
from peerkit.results.fit import Fit
from peerkit.results.strength import first_stage, first_stage_df

LEVEL = 0.05
SIGN_CHANGES = 1999
REFITS = 4  # the checks that can contradict a finding, among which the level is divided


class Size(NamedTuple):
    """The estimate behind a finding, its standard error, and each cluster's part in its error."""

    value: float
    std_error: float
    parts: Floats

    @classmethod
    def of_total(cls, fit: Fit) -> "Size":
        """Describe a fit's total. Whatever the estimator, 2SLS gives the clusters' parts."""
        total, weights = fit.totals().iloc[0], fit.total_weights
        parts = influence(two_stage(fit.regression), clustered=True)[:, : len(weights)] @ weights
        return cls(total["estimate"], total["std_error"], parts)

    def collapses_from(self, fitted: "Size") -> bool:
        """Whether this is less than half of the fitted estimate, and significantly smaller.

        The parts give only the correlation of the two, whose standard errors may be jackknifed.
        """
        now, was = (s.parts * s.std_error / (np.linalg.norm(s.parts) or 1) for s in (self, fitted))
        critical = special.stdtrit(len(now) - 1, 1 - LEVEL / REFITS)
        fall = (fitted.value - self.value) * np.sign(fitted.value)
        return bool(fall > abs(fitted.value) / 2 and fall > critical * np.linalg.norm(now - was))


@dataclass
class Evidence:
    """The results of one check.

    Attributes
    ----------
    threat : str
        What a failure would suggest.
    pvalues : dict
        By finding and test, such as ``("total", "wald")``.
    passed : dict
        By finding, for the findings that the check judged.
    contradicts : dict
        By finding, whether its estimate collapsed.
    total, effects : dict and Series
        The total effect with its interval, and the coefficients of the peer terms.
    """

    threat: str = ""
    note: str = ""
    pvalues: dict[tuple[str, str], float] = field(default_factory=dict)
    passed: dict[str, bool] = field(default_factory=dict)
    contradicts: dict[str, bool] = field(default_factory=dict)
    total: dict[Any, float] = field(default_factory=dict)
    effects: pd.Series | None = None

    def judge(self, finding: str, **pvalues: float) -> None:
        """Pass a finding if every test rejects its absence, and it is not contradicted."""
        self.pvalues |= {(finding, test): p for test, p in pvalues.items()}
        supported = all(p < LEVEL for p in pvalues.values())
        self.passed[finding] = supported and not self.contradicts.get(finding)

    def compare(self, finding: str, size: Size, fitted: Size) -> None:
        """Fail a finding whose estimate has changed sign, and note whether it has collapsed."""
        if self.passed[finding] and size.value * fitted.value < 0:
            self.passed[finding] = False
            self.note += f"The {'total' if finding == 'total' else 'pattern'} changes sign. "
        # A total that has halved and still passes both tests still shows that friends matter.
        if size.collapses_from(fitted) and not (finding == "total" and self.passed[finding]):
            self.passed[finding], self.contradicts[finding] = False, True

    def record(self, fit: Fit) -> float:
        """Keep a fit's estimates, and return the p-value of its total."""
        self.total, self.effects = fit.totals().iloc[0].to_dict(), fit.peer_effects
        return float(self.total["pvalue"])


@dataclass(frozen=True)
class Nested(LinearModel):
    """Terms that weigh all friends equally, followed by what a peer model adds to them.

    The first `n_equal` terms are friends' average, and any multiple of it that the model allows
    to vary with the number of friends. Rank matters if one of the others has an effect.
    """

    model: LinearModel
    columns: tuple[int, ...]
    n_equal: int

    @classmethod
    def around(cls, fit: Fit) -> "Nested":
        """Nest a fit's model, or `Quantiles(3)` if that is CES or has too many terms to test."""
        degrees, peers = fit.sample.degrees, fit.peers
        if isinstance(peers, CES) and peers.rho == 1:
            return cls(Quantiles(3), (0,), 1)
        if isinstance(peers, LinearModel):
            nested = cls._of(peers, degrees)
            if len(nested.columns) - nested.n_equal <= max(fit.df / 2, 3):
                return nested
        return cls._of(Quantiles(3), degrees)

    @classmethod
    def _of(cls, model: LinearModel, degrees: list[int]) -> "Nested":
        tables = np.vstack([_candidates(model, d) for d in degrees])
        columns, known = list[int](), np.empty((len(tables), 0))
        for at, column in enumerate(tables.T):
            new = column - known @ (known.T @ column)
            if np.linalg.norm(new) > 1e-8 * np.abs(tables).max():
                columns.append(at)
                known = np.column_stack([known, new / np.linalg.norm(new)])
        return cls(model, tuple(columns), sum(at <= len(model.names) for at in columns))

    @property
    def names(self) -> list[str]:
        return [f"peer_term{at}" for at in self.columns]

    @property
    def has_ranks(self) -> bool:
        """Whether the model treats some friends differently from others."""
        return len(self.columns) > self.n_equal

    def table(self, d: int) -> Floats:
        return _candidates(self.model, d)[:, self.columns]


def _candidates(model: LinearModel, d: int) -> Floats:
    table = model.table(d)
    return np.hstack([np.full((d, 1), 1 / d), np.tile(table.mean(axis=0), (d, 1)), table])


def no_effect(regression: Regression, settings: Settings, seed: Seed) -> float:
    """Return the Anderson-Rubin p-value for every peer effect being zero."""
    return _anderson_rubin(regression, settings, seed, np.eye(regression.n_endogenous + 1)[-1])


def equal_effects(regression: Regression, n_equal: int, settings: Settings, seed: Seed) -> float:
    """Return the Anderson-Rubin p-value for the first `n_equal` peer terms being enough.

    Their effects take the values that make the statistic smallest, which are those of LIML.
    """
    if first_stage_df(regression) < 1:
        return np.nan
    at, first = [*range(n_equal), -1], regression.z_matrix.span.n_first
    on_covariates, on_excluded = np.split(regression.coordinates[:, at], [first])
    products = regression.products[np.ix_(at, at)] - on_covariates.T @ on_covariates
    combination = np.zeros(regression.n_endogenous + 1)
    combination[at] = directions(on_excluded.T @ on_excluded, products)[:, 0]
    return _anderson_rubin(regression, settings, seed, combination)


def directions(explained: Floats, products: Floats) -> Floats:
    """Return combinations of some columns, from the least to the best explained."""
    scale = unit_scale(products)[:, None]
    sizes, axes = eigh(products / scale / scale.T)
    whiten = axes[:, sizes > 1e-9] / np.sqrt(sizes[sizes > 1e-9]) / scale
    return whiten @ eigh(whiten.T @ explained @ whiten)[1]


def _anderson_rubin(
    regression: Regression, settings: Settings, seed: Seed, combination: Floats
) -> float:
    if regression.z_matrix.n_excluded == 0 or first_stage_df(regression) < 1:
        return np.nan
    test = AndersonRubin(regression, settings, SIGN_CHANGES, seed)
    return 1.0 if test.fits_exactly(combination) else test.at(combination)[1]


def rank_test(
    regression: Regression, n_equal: int, settings: Settings
) -> tuple[float, Floats, Size]:
    """Return by 2SLS the Wald p-value and the effects of the peer terms after the first `n_equal`.

    Terms that the instruments cannot tell from earlier ones are left out, with no effect. The
    `Size` is that of the first term tested.
    """
    effects = np.zeros(regression.n_endogenous)
    on_excluded, products = first_stage(regression)
    varies = products.diagonal() > 1e-10 * regression.products.diagonal()[: len(products)]
    scaled, kept = on_excluded / unit_scale(products), list[int]()
    for at in np.flatnonzero(varies).tolist() if len(scaled) else ():
        if np.linalg.matrix_rank(scaled[:, [*kept, at]], tol=1e-5) > len(kept):
            kept.append(at)
    tested = [position for position, at in enumerate(kept) if at >= n_equal]
    if len(kept) < regression.n_endogenous:
        columns = [*kept, *range(regression.n_endogenous, regression.n_regressors)]
        regression = Regression(regression.z_matrix, regression.data[:, [*columns, -1]], len(kept))
    q, df = len(tested), degrees_of_freedom(regression, settings)
    if not 0 < q <= df or regression.df_resid < 1:
        return np.nan, effects[n_equal:], Size(np.nan, np.nan, np.zeros(1))
    estimate = two_stage(regression)
    effects[kept], values = estimate.params[: len(kept)], estimate.params[tested]
    spread = covariance(estimate, settings)[np.ix_(tested, tested)]
    pvalue = wald_tail(squared_distance(values, spread), q, df, settings.clustered)
    parts = influence(estimate, clustered=True)[:, tested[0]]
    return pvalue, effects[n_equal:], Size(values[0], spread[0, 0] ** 0.5, parts)
