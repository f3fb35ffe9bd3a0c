"""The encompassing test: does one peer model miss something that another can see?"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from peerkit.core.algebra import COLLINEAR, Orthonormal, solve, unit_scale
from peerkit.core.arrays import Floats, Seed
from peerkit.core.covariance import sandwich
from peerkit.core.estimators import two_stage
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.regression import Regression
from peerkit.core.resampling import bootstrap_counts, resampled
from peerkit.estimation.covariance import resampling_bar
from peerkit.estimation.limits import require_resamplable, require_room
from peerkit.estimation.regression import with_excluded
from peerkit.inference.result import TestResult
from peerkit.messages import require_choice, require_draws
from peerkit.peers.base import LinearModel
from peerkit.results.distributions import squared_distance, wald_tail
from peerkit.results.fit import Fit, require_fit

VARIANTS = ("exact", "paper")


def encompassing_test(
    null: Fit, alternative: Fit, *, variant: str = "exact", draws: int = 1000, seed: Seed = None
) -> TestResult:
    """Test whether one linear peer model explains all that another does.

    Neither model has to nest the other, or to be true: the bootstrap resamples whole networks,
    or the fits' clusters of them, and repeats every step, first stages included.

    Parameters
    ----------
    null, alternative : Fit
        2SLS fits of the same outcome on the same people. With ``cov="network"`` they may also be by
        JIVE. The test is then still by 2SLS, and the exact variant takes a clustered covariance in
        place of the bootstrap.
    variant : {"exact", "paper"}
        ``"paper"`` regresses the null's residuals on the alternative's regressors, each model
        with its own instruments, and counts a degree of freedom for each of the alternative's
        peer terms. Terms that the models share cannot contribute, so it rejects too seldom.
        ``"exact"`` pools the instruments and tests only the directions that the null lacks. It
        takes its p-value from the F distribution, which allows for a finite number of networks.
    draws : int
        The number of bootstrap draws.
    seed : int or Generator, optional

    Returns
    -------
    TestResult
        A small p-value says that the null model misses something.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_network(seed=1)
    >>> net = pk.simulate_outcome(net, pk.Quantiles(3), [0.1, 0.4, 0.1], seed=2)
    >>> two, three = (pk.fit("y ~ x1 + x2", net, pk.Quantiles(levels)) for levels in (2, 3))
    >>> test = pk.encompassing_test(two, three, seed=3)
    >>> test.df, test.pvalue < 0.01
    (1, True)
    """
    test = encompassing_tests([(null, alternative, variant)], draws, seed)[0]
    return test.with_cautions(alternative.caution_list + null.caution_list)


def encompassing_tests(
    requests: Sequence[tuple[Fit, Fit, str]], draws: int, seed: Seed
) -> list[TestResult]:
    """Run several tests on one sample. Those with the same instruments share one bootstrap."""
    for null, alternative, variant in requests:
        require_choice("variant", variant, VARIANTS)
        require_comparable(null, alternative)
    require_draws(draws)
    observations = requests[0][0].regression.observations
    if not all(observations.same_as(null.regression.observations) for null, _, _ in requests):
        raise ValueError("Tests can share a bootstrap only if they share a sample.")
    pools = _Pools()
    plans = [
        (_Exact if variant == "exact" else _Paper)(null, alternative, pools)
        for null, alternative, variant in requests
    ]
    if pools:
        require_resamplable(observations, draws, max(len(pool.positions) for pool in pools))
        counts = bootstrap_counts(observations, draws, seed)
        pools.resample(np.vstack([np.ones_like(counts[:1]), counts]))
    return [plan.result() for plan in plans]


@dataclass
class _Pool:
    """The columns to be projected on one set of instruments, and then their projections."""

    z_matrix: InstrumentMatrix
    positions: dict[bytes, int] = field(default_factory=dict)
    projected: Floats = field(default_factory=lambda: np.empty(0))

    def add(self, data: Floats) -> list[int]:
        keys = [column.tobytes() for column in data.T]
        return [self.positions.setdefault(key, len(self.positions)) for key in keys]

    def regress(self, regressors: list[int], outcomes: list[int]) -> Floats:
        """Return the 2SLS coefficients in the sample, and then in each draw."""
        rows = np.array(regressors)[:, None]
        return solve(self.projected[:, rows, regressors], self.projected[:, rows, outcomes])


class _Pools(list[_Pool]):
    def of(self, z_matrix: InstrumentMatrix) -> _Pool:
        for pool in self:
            if pool.z_matrix.same_as(z_matrix):
                return pool
        self.append(_Pool(z_matrix))
        return self[-1]

    def resample(self, counts: Floats) -> None:
        for pool in self:
            data = np.column_stack([np.frombuffer(key) for key in pool.positions])
            with resampling_bar(pool.z_matrix, data, len(counts)) as advance:
                pool.projected = resampled(pool.z_matrix, data, counts, advance)[0]


class _Paper:
    """Regress the null's residuals on the alternative's regressors."""

    def __init__(self, null: Fit, alternative: Fit, pools: _Pools) -> None:
        self.null, self.alternative = null, alternative
        first, second = null.regression, _in_order_of(null, alternative)
        self.df = second.n_endogenous
        _new_directions(null, alternative, second)
        self.pools = pools.of(first.z_matrix), pools.of(second.z_matrix)
        self.own, self.across = (pool.add(first.data) for pool in self.pools)
        self.regressors = self.pools[1].add(second.data[:, :-1])

    def result(self) -> TestResult:
        theta = self.pools[0].regress(self.own[:-1], self.own[-1:])
        each = self.pools[1].regress(self.regressors, self.across)[:, : self.df]
        stat = _wald((each[..., -1:] - each[..., :-1] @ theta)[..., 0])
        pvalue = float(special.chdtrc(self.df, stat))
        words = _null_in_words(self.null, self.alternative)
        return TestResult(
            "Encompassing test (paper)", words, stat, self.df, pvalue, f"chi2({self.df})"
        )


class _Exact:
    """Add to the null the alternative's regressors that lie outside its span."""

    def __init__(self, null: Fit, alternative: Fit, pools: _Pools) -> None:
        self.null, self.alternative = null, alternative
        first, second = null.regression, _in_order_of(null, alternative)
        new = _new_directions(null, alternative, second)
        self.df = len(new)
        if self.df >= null.n_clusters:
            raise ValueError(
                f"{alternative.peers} adds {self.df} directions, and {null.sample.counted_clusters}"
                " are too few to test that many. Choose a smaller alternative."
            )
        self.z_matrix = _union(first, second)
        self.data = np.hstack([second.data[:, new], first.data])
        if not null.sample.partitioned:
            self.pool = pools.of(self.z_matrix)
            self.columns = self.pool.add(self.data)

    def result(self) -> TestResult:
        m, q = self.null.n_clusters, self.df
        if self.null.sample.partitioned:
            joint = Regression(self.z_matrix, self.data, q + self.null.regression.n_endogenous)
            self._require_identified(joint.projected)
            estimate = two_stage(joint)
            stat = squared_distance(estimate.params[:q], sandwich(estimate, clustered=True)[:q, :q])
            pvalue = wald_tail(stat, q, m - 1, hotelling=True)
        else:
            self._require_identified(self.pool.projected[0][np.ix_(self.columns, self.columns)])
            stat = _wald(self.pool.regress(self.columns[:-1], self.columns[-1:])[:, :q, 0])
            # The bootstrap lacks the factor m / (m - 1) of a clustered covariance.
            pvalue = wald_tail(stat * (m - 1) / m, q, m - 1, hotelling=True)
        words = _null_in_words(self.null, self.alternative)
        distribution = f"a scaled F({self.df}, {m - q})"
        return TestResult("Encompassing test (exact)", words, stat, self.df, pvalue, distribution)

    def _require_identified(self, projected: Floats) -> None:
        if len(Orthonormal(projected[:-1, :-1]).kept) < len(projected) - 1:
            raise ValueError(
                f"The instruments cannot tell {self.null.peers} from {self.alternative.peers}. "
                "Fit both with more, such as Instruments(levels=10)."
            )


def _wald(estimates: Floats) -> float:
    """Compare the first row with the spread of the others, in the directions that vary."""
    spread = np.atleast_2d(np.cov(estimates[1:].T))
    scale = unit_scale(spread)
    precision = np.linalg.pinv(spread / np.outer(scale, scale), rcond=COLLINEAR, hermitian=True)
    return float(estimates[0] / scale @ precision @ (estimates[0] / scale))


def _in_order_of(null: Fit, alternative: Fit) -> Regression:
    """Give the alternative the null's clusters, as covariates may have broken ties otherwise."""
    observations, theirs = null.regression.observations, alternative.regression
    if observations.same_as(theirs.observations):
        return theirs
    data = theirs.observations.to_people(theirs.data)[observations.rows]
    sample = replace(alternative.sample, observations=observations)
    return Regression(with_excluded(sample, theirs.z_matrix.sources[-1]), data, theirs.n_endogenous)


def _new_directions(null: Fit, alternative: Fit, second: Regression) -> list[int]:
    """Pick a largest set of the alternative's regressors that the null does not span."""
    old, other = null.regression.data[:, :-1], second.data[:, :-1]
    across = old.T @ other
    products = null.regression.products[:-1, :-1], second.products[:-1, :-1]
    span = Orthonormal(np.block([[products[0], across], [across.T, products[1]]]), old.shape[1])
    if len(span.kept) == span.n_first:
        raise ValueError(
            f"{null.peers} already contains every regressor of {alternative.peers}, so there is "
            "nothing to test. Put the smaller model first."
        )
    return sorted(span.kept[span.n_first :] - old.shape[1])


def _union(first: Regression, second: Regression) -> InstrumentMatrix:
    ours, degrees = first.z_matrix, first.observations.friends.degrees
    others = [
        new
        for new in second.z_matrix.sources
        if not any(new.same_as(old, degrees) for old in ours.sources)
    ]
    if not others:
        return ours
    excluded = ours.sources[len(ours.exogenous) :] + others
    orthogonalised = ours.orthogonalised or second.z_matrix.orthogonalised
    return require_room(
        InstrumentMatrix(first.observations, ours.exogenous, excluded, orthogonalised)
    )


def _null_in_words(null: Fit, alternative: Fit) -> str:
    return f"{null.peers} explains all that {alternative.peers} does"


def require_comparable(null: Fit, alternative: Fit) -> None:
    """Refuse two fits that are not linear IV fits of one outcome on the same people."""
    for argument, fit in (("null", null), ("alternative", alternative)):
        require_fit(fit, argument)
        if not isinstance(fit.peers, LinearModel) or not fit.settings.encompasses:
            raise ValueError(
                f"The {argument} must be a linear peer model, fitted with method='2sls' (or "
                "'jive', if cov='network') and without conformity."
            )
    first, second = null.sample, alternative.sample
    ours, theirs = first.observations, second.observations
    if (ours.fixed_effects, {*ours.absorbed}) != (theirs.fixed_effects, {*theirs.absorbed}):
        raise ValueError("The two fits have different fixed effects. Fit both with the same.")
    if (first.cluster_column, first.partitioned) != (second.cluster_column, second.partitioned):
        raise ValueError("The two fits have different clusters. Use the same cluster= and cov=.")
    if not ours.same_as(replace(theirs, clusters=ours.clusters)):
        raise ValueError(
            f"The two fits use different samples ({null.nobs:,} and {alternative.nobs:,} people), "
            "or different links. Fit both on one Network, with the same people missing."
        )
    if not np.array_equal(first.y, second.y):
        raise ValueError(
            f"The two fits use different samples of the outcome ('{null.outcome}' and "
            f"'{alternative.outcome}'). Fit both to the same outcome."
        )
    if null.n_clusters < 2:
        raise ValueError("The test resamples networks, and there is one. Fit with cov='network'.")
