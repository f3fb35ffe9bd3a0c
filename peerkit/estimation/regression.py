"""Turn a sample and a peer model into the core's regression."""

import numpy as np

from peerkit.core.algebra import ROUNDING, solve
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Columns
from peerkit.core.instruments import InstrumentMatrix, Transformed
from peerkit.core.regression import Regression
from peerkit.estimation.instruments import Instruments, Predicted
from peerkit.estimation.limits import require_room
from peerkit.estimation.predicted import predicted_instruments
from peerkit.estimation.sample import Sample
from peerkit.peers.base import LinearModel
from peerkit.peers.linear import Quantiles


def set_up(sample: Sample, peers: LinearModel, ols: bool = False) -> Regression:
    """Set up a linear peer model. Under OLS its peer terms are their own instruments."""
    z_matrix = None if ols else instruments_for(sample, peers)  # first, as it may be too large
    terms = peers.terms(sample.net.friends, sample.y[:, None])[:, 0]
    return on_terms(sample, z_matrix or with_excluded(sample, Columns(terms)), terms, sample.y)


def instruments_for(sample: Sample, peers: LinearModel) -> InstrumentMatrix:
    """Follow the sample's recipe for a peer model, reusing another fit's matrix if it matches."""
    recipe = sample.instruments
    if isinstance(recipe, Instruments):
        model = peers if recipe.levels is None else Quantiles(recipe.levels)
        terms = Transformed(sample.instrumented.values, model.table, recipe.distance)
        excluded = predicted_instruments(sample, terms) if isinstance(recipe, Predicted) else terms
    else:
        excluded = Columns(recipe)
    return with_excluded(sample, excluded).reused(sample.in_use)


def with_excluded(sample: Sample, *excluded: Columns) -> InstrumentMatrix:
    """Return the matrix of the sample's covariates and these excluded instruments."""
    given = [Columns(part.values) for part in sample.regressors]  # Z orthogonalises them itself
    return require_room(
        InstrumentMatrix(sample.observations, given, excluded, sample.far_from_zero)
    )


def on_terms(sample: Sample, z_matrix: InstrumentMatrix, terms: Floats, y: Floats) -> Regression:
    """Set up the regression of `y` on these peer terms and the covariates."""
    data = z_matrix.observations.stack([Columns(terms), *sample.exogenous, Columns(y[:, None])])
    k, recombination = terms.shape[1], np.eye(data.shape[1])
    if sample.far_from_zero:  # take the covariates out of the peer terms and the outcome too
        x, outer = data[:, k:-1], [*range(k), -1]
        slopes = solve(x.T @ x, x.T @ data[:, outer])
        left, whole = np.linalg.norm([data[:, outer] - x @ slopes, data[:, outer]], axis=1)
        slopes *= left > ROUNDING * whole
        data[:, outer] -= x @ slopes
        recombination[k:-1, k:-1] = sample.recombination
        recombination[k:-1, outer] = -sample.recombination @ slopes
    return Regression(z_matrix, data, k, recombination)
