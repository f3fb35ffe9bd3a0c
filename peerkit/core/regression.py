"""A linear instrumental-variables problem, reduced to its cross-products."""

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.core.blocks import Columns
from peerkit.core.instruments import InstrumentMatrix


class Regression:
    """Regressors W, an outcome y and instruments Z, all net of fixed effects.

    Attributes
    ----------
    data : array
        V = [W, y], with a row for each observation. The `n_endogenous` peer terms come first.
    products : array
        V'V.
    coordinates : array
        Q'V, where Q is the orthonormal basis of the instruments.
    projected : array
        V'QQ'V. Two-stage least squares needs nothing else.
    recombination : array
        The identity, unless multiples of the covariates were taken out of the columns to keep
        their digits. Then V is the original columns times this matrix. Residuals and the peer
        terms' coefficients are the same either way.
    """

    def __init__(
        self,
        z_matrix: InstrumentMatrix,
        data: Floats,
        n_endogenous: int,
        recombination: Floats | None = None,
    ) -> None:
        self.z_matrix, self.observations, self.data = z_matrix, z_matrix.observations, data
        self.n_endogenous, self.n_regressors = n_endogenous, data.shape[1] - 1
        self.recombination = np.eye(data.shape[1]) if recombination is None else recombination
        cross, self._by_cluster = z_matrix.cross(data)
        self.coordinates = z_matrix.span.coordinates(cross)
        self.products = data.T @ data
        self.projected = self.coordinates.T @ self.coordinates

    def with_instruments(self, instruments: Floats) -> "Regression":
        """Pair each regressor with one instrument, given for each observation."""
        given = Columns(self.observations.to_people(instruments))
        z_matrix = InstrumentMatrix(self.observations, [], [given])
        return Regression(z_matrix, self.data, self.n_regressors, self.recombination)

    @property
    def df_resid(self) -> int:
        """Observations, less coefficients and fixed effects."""
        return len(self.observations) - self.n_regressors - self.observations.effects.rank

    def fitted_regressors(self) -> Floats:
        """Return the first stage's prediction of every regressor."""
        return self.z_matrix.combine(self.coordinates[:, :-1])

    def scores(self, combination: Floats, clustered: bool) -> Floats:
        """Return predicted regressors times the residual V c, by observation or by cluster."""
        if clustered and self._by_cluster is not None:
            first_stage = self.z_matrix.span.coefficients(self.coordinates[:, :-1])
            return self._by_cluster @ combination @ first_stage
        scores = self.fitted_regressors() * (self.data @ combination)[:, None]
        return self.observations.sum_by_cluster(scores) if clustered else scores
