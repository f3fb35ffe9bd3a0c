"""Tell conformity from spillover, using people with no friends.

Their outcomes show the full effect gamma of the covariates. Everyone else responds to their own
type by ``1 - conformity`` times as much, so comparing the two gives total conformity.
"""

import numpy as np

from peerkit.core.algebra import COLLINEAR, orthonormal, solve
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Columns
from peerkit.core.estimators import Estimate, two_stage
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.regression import Regression
from peerkit.estimation.identification import centring, first_collinear
from peerkit.estimation.sample import Sample
from peerkit.estimation.settings import Settings
from peerkit.estimation.solution import Solution
from peerkit.messages import some

LEAST_DF = 10  # of the first step


def estimate_conformity(sample: Sample, social: Regression, settings: Settings) -> Solution:
    """Estimate in two steps, given the regression for the people who have friends.

    The estimate's regression stacks the moments of both steps, so that every covariance accounts
    for the first.
    """
    if sample.observations.absorbed or sample.degree_columns:
        what = some([*sample.observations.absorbed, *sample.degree_columns])
        raise ValueError(
            f"conformity=True does not work with {what}. It takes every effect on a person's type "
            "from people with no friends, so write absorbed effects as C(...) and leave out degree."
        )
    first = _FirstStep(sample)
    observations, n_peer, n_own = sample.observations, social.n_endogenous, len(first.gamma)
    width = social.n_regressors + 1  # with conformity, which follows the peer terms
    in_first = np.isin(np.arange(width), n_peer + 1 + np.arange(n_own))

    terms, own, context, outcome = np.split(social.data, [n_peer, n_peer + n_own, -1], axis=1)
    data = np.hstack([terms, own @ first.gamma[:, None], context, outcome])
    second = two_stage(Regression(social.z_matrix, data, n_peer))
    effects, (weight,), scaled_delta = np.split(second.params, [n_peer, n_peer + 1])
    delta = scaled_delta / weight

    # Derivatives of the fitted outcome, then the residual; and the instruments of each step.
    stacked = np.zeros((len(observations), width + 1))
    instruments = np.zeros((len(observations), width))
    types = own @ first.gamma + context @ delta
    friendly, alone = observations.social, ~observations.social
    stacked[friendly] = np.c_[terms, -types, weight * own, weight * context, second.resid]
    instruments[np.ix_(friendly, ~in_first)] = second.regression.fitted_regressors()
    stacked[np.ix_(alone, in_first)] = instruments[np.ix_(alone, in_first)] = first.x
    stacked[alone, -1] = first.resid
    resid = stacked[:, -1].copy()

    if settings.cov == "cluster":
        stacked[alone, -1] = first.unshrunk_resid()
    elif (
        settings.errors == "iid"
    ):  # conformity shrinks the errors of people with friends; even them out
        variance = (second.resid**2).sum() / second.regression.df_resid
        stacked[alone] *= np.sqrt(variance * first.df_resid / (first.resid**2).sum())

    z_matrix = InstrumentMatrix(observations, [], [Columns(observations.to_people(instruments))])
    regression = Regression(z_matrix, stacked, width)
    estimate = Estimate.linearised(np.r_[effects, 1 - weight, first.gamma, delta], regression)
    df = first.effective_df(own.T @ own @ first.gamma) if settings.clustered else first.df_resid
    note = (
        f"Conformity, spillover and the covariates' effects rest on the {len(first.x):,} people "
        f"with no friends, so their intervals use t with {df:,} degrees of freedom."
    )
    return Solution(estimate, [note], resid, df)


class _FirstStep:
    """OLS of the outcome on own covariates, within networks, for people with no friends.

    They are often few and unevenly spread, so this step gets two small-sample corrections.
    """

    def __init__(self, sample: Sample) -> None:
        observations = sample.observations
        data = observations.stack([Columns(sample.own.values), Columns(sample.y[:, None])])[
            ~observations.social
        ]
        self.x, y = data[:, :-1], data[:, -1]
        networks = observations.clusters[observations.rows[~observations.social]]
        self._starts = np.flatnonzero(np.diff(networks, prepend=-1))
        self._gram = self.x.T @ self.x
        n_cells = len(np.unique(observations.groups[observations.rows[~observations.social]]))
        self.df_resid = len(y) - n_cells - self.x.shape[1]
        self._require_enough(sample)
        self.gamma = solve(self._gram, self.x.T @ y[:, None])[:, 0]
        self.resid = y - self.x @ self.gamma

    def unshrunk_resid(self) -> Floats:
        """Undo, network by network, the way that fitting shrinks residuals (the CR2 correction)."""
        q = orthonormal(self.x)
        pieces = []
        for rows in np.split(np.arange(len(q)), self._starts[1:]):
            directions, sizes, _ = np.linalg.svd(q[rows], full_matrices=False)
            stretch = np.maximum(1 - sizes**2, COLLINEAR) ** -0.5 - 1
            pieces.append(self.resid[rows] + directions * stretch @ (self.resid[rows] @ directions))
        return np.concatenate(pieces)

    def effective_df(self, direction: Floats) -> int:
        """Return Satterthwaite's degrees of freedom for the clustered variance in a direction."""
        weights = self.x @ solve(self._gram, direction[:, None])[:, 0]
        shares = np.add.reduceat(weights**2, self._starts) / (weights**2).sum()
        return max(round(1 / (shares**2).sum()) - 1, 1)

    def _require_enough(self, sample: Sample) -> None:
        names = sample.own.names
        if not names:
            raise ValueError("Conformity shows in the effects of covariates, and there are none.")
        sizes = np.diff([*self._starts, len(self.x)])
        if self.df_resid < LEAST_DF or (sizes > 1).sum() < min(2, sample.observations.n_clusters):
            raise ValueError(
                "Conformity is estimated from people with no friends, and the regression has too "
                f"few: {len(self.x):,} in {len(sizes):,} network(s). It takes one for each of "
                f"those networks, one for each covariate and {LEAST_DF} more, spread over "
                "at least two networks."
            )
        if found := first_collinear(self._gram, list(range(len(names)))):
            column, others = found
            partners = some(names[i] for i in others)
            raise ValueError(
                f"Among people with no friends, '{names[column]}' "
                f"{f'is collinear with {partners}' if others else 'does not vary'} within "
                f"networks, so conformity cannot be estimated with it. Drop it.{centring(sample)}"
            )
