"""Choose the core's covariance for a fit, and say when it cannot be trusted."""

from collections.abc import Sequence
from contextlib import AbstractContextManager

import numpy as np

from peerkit.core import covariance as core
from peerkit.core.arrays import Floats
from peerkit.core.estimators import Estimate
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.resampling import Progress, bootstrap_counts, jackknife_counts
from peerkit.estimation.clusters import FEW
from peerkit.estimation.limits import require_resamplable
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.messages import require_draws, some, warn
from peerkit.progress import progress_bar


def check_clusters(sample: Sample, settings: Settings) -> None:
    """Refuse to compare clusters when there is one, and warn when there are few."""
    m = sample.observations.n_clusters
    if sample.cluster_column and m < 2:
        raise ValueError(
            f"cluster='{sample.cluster_column}' makes one cluster, and two are needed."
        )
    if settings.clustered and m < 2:
        raise ValueError(
            f"cov='{settings.cov}' compares networks, and the data have only one network with any "
            "variation. Name the column that labels the networks with group=, or use "
            "cov='network' with method='jive'. cov='robust' takes errors to be independent."
        )
    if settings.clustered and settings.variance != "jackknife" and m < FEW:
        better = "" if sample.cluster_column else ", and cov='network' with method='jive' more so"
        warn(
            f"With only {sample.counted_clusters}, cov='{settings.cov}' tends to give standard "
            f"errors that are too small. cov='jackknife' is safer{better}."
        )


def covariance(estimate: Estimate, settings: Settings, terms: Sequence[str] = ()) -> Floats:
    """Estimate the covariance of the coefficients. Given their names, warn of any in doubt."""
    regression, observations = estimate.regression, estimate.regression.observations
    match settings.variance:
        case "homoskedastic":
            return core.homoskedastic(estimate)
        case "sandwich":
            return core.sandwich(estimate, settings.clustered)
        case "jackknife":
            require_resamplable(observations, observations.n_clusters, regression.n_regressors)
            counts, spread = jackknife_counts(observations), core.jackknife
        case _:
            require_draws(settings.draws)
            require_resamplable(observations, settings.draws, regression.n_regressors)
            counts = bootstrap_counts(observations, settings.draws, settings.seed)
            spread = core.bootstrap
    with resampling_bar(regression.z_matrix, regression.data, len(counts) + 1) as advance:
        moved, lost = core.shifts(estimate, counts, advance)
    if terms and lost.any():
        warn(
            f"{some(np.array(terms)[lost.any(axis=0)].tolist())} cannot be estimated in "
            f"{lost.any(axis=1).sum():,} of {len(counts):,} resamples, because few networks carry "
            "the information. Their standard errors are unreliable."
        )
    return spread(moved)


def resampling_bar(
    z_matrix: InstrumentMatrix, data: Floats, draws: int
) -> AbstractContextManager[Progress]:
    """Show the progress of resampling, if it will take seconds."""
    long = draws * (len(z_matrix.span.kept) + data.shape[1]) ** 3 > 1e11
    return progress_bar("Resampling networks", draws, show=long)
