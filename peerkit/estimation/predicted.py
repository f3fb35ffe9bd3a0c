"""One instrument for each peer term: that term of the outcome as covariates predict it.

A prediction fitted to a cluster's own outcomes would carry their errors into its instruments. So
the clusters are dealt into folds, and each fold is predicted from the others (cross-fitting).
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import pinvh

from peerkit.core.algebra import COLLINEAR, ROUNDING, Orthonormal, orthogonaliser, residual_maker
from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.blocks import Columns
from peerkit.core.instruments import Transformed
from peerkit.core.observations import Observations
from peerkit.estimation.sample import Sample

FOLDS = 10


def predicted_instruments(sample: Sample, recipe: Transformed) -> Columns:
    """Apply the recipe to a prediction of the outcome from its covariates, not to each of them."""
    observations = sample.observations
    predict, fold = _predictor(sample, recipe.values), folds(observations)
    net_of_covariates = residual_maker(observations.stack(sample.exogenous))
    instruments = np.zeros((len(observations), recipe.table(1).shape[1] * recipe.distance))
    for number in np.unique(fold[observations.rows]):
        others = fold != number if observations.n_clusters > 1 else fold == number
        index = predict(others)[:, None]
        terms = observations.stack([replace(recipe, values=index, averaged=False)])
        # What the covariates span differs between folds only through the folds' own errors.
        left = net_of_covariates(terms)
        share = ROUNDING**2 if sample.far_from_zero else COLLINEAR
        left *= (left**2).sum(axis=0) > share * (terms**2).sum(axis=0)
        here = fold[observations.rows] == number
        instruments[here] = left[here]
    return Columns(observations.to_people(instruments))


def folds(observations: Observations) -> Ints:
    """Give each person's fold. The clusters are numbered by size, and dealt in turn."""
    return observations.clusters % FOLDS


def ols_on_part(data: Floats, first: int = 0) -> Callable[[Bools], Floats]:
    """Return a function that regresses the last column on the others, in some of the rows.

    The `first` columns are kept in preference to others that repeat them. Where the rows lack a
    whole category, the slopes are those with the smallest fitted values, in any coding.
    """
    span = Orthonormal(data[:, :-1].T @ data[:, :-1], first)
    q = span.coordinates(data[:, :-1].T).T

    def slopes(rows: Bools) -> Floats:
        part = q[rows]
        return span.coefficients(pinvh(part.T @ part, atol=1e-8) @ (part.T @ data[rows, -1]))

    return slopes


def _predictor(sample: Sample, covariates: Floats) -> Callable[[Bools], Floats]:
    """Return a function that fits OLS to some people, and predicts everyone.

    The regressors are the covariates, their friends' averages and the fixed effects. In the
    prediction two intercepts, for people with and without friends, replace the fixed effects.
    """
    y, friends = sample.y, sample.net.friends
    everyone = replace(sample.observations, used=np.ones(len(y), dtype=bool))
    if not everyone.effects.levels:
        everyone = replace(everyone, absorbed={"intercept": np.zeros_like(everyone.groups)})
    x = np.hstack([covariates, friends.averager @ covariates])
    if sample.far_from_zero:
        x = x @ orthogonaliser([everyone.stack([Columns(x)])])
    data, social = everyone.stack([Columns(x), Columns(y[:, None])]), friends.degree > 0
    slopes = ols_on_part(data)

    def predict(fitted: Bools) -> Floats:
        index = x @ slopes(fitted[everyone.rows])
        for kind in (social, ~social):
            index[kind] += (y - index)[fitted & kind if (fitted & kind).any() else fitted].mean()
        return index

    return predict
