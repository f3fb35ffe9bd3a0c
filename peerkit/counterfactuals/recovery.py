"""Back out the types that make the observed outcomes an equilibrium, at any coefficients."""

from collections.abc import Callable

import numpy as np

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.friends import Friends
from peerkit.counterfactuals.link_terms import DegreeTerms, InterceptGaps
from peerkit.counterfactuals.scenarios import FittedGame, require_degrees, tolerance
from peerkit.messages import require_choice
from peerkit.peers.base import PeerModel
from peerkit.peers.ces import CES
from peerkit.results.fit import Fit


class Recovery:
    """The game behind a fit, for scenarios that cut off the `removed`, together or `singly`."""

    def __init__(self, fit: Fit, types: str, removed: Bools, singly: bool = False) -> None:
        require_choice("types", types, ["fixed", "updated"])
        self.fit, sample = fit, fit.sample
        if (conformity := self._split(fit.params.to_numpy(float))[2]) >= 1:
            raise ValueError(
                f"Conformity is estimated at {conformity:.4g}, which is not below 1, so outcomes "
                "do not reveal types. Fit the model without conformity=True."
            )
        self._updated = types == "updated" and removed.any()  # only a lost link changes a type
        if self._updated:
            separate = sample.observations.fixed_effects == "separate"
            lost = fit.net.friends.matrix.astype(bool) @ removed.astype(np.intp)
            self._degree_terms = DegreeTerms(sample, lost.clip(0, 1) if singly else lost, separate)
            self._gaps = InterceptGaps(sample, removed) if separate else None

    def game(self, params: Floats, noise: Floats | None = None) -> FittedGame:
        """Set up the game at these coefficients. With a draw's `noise`, draw the intercepts too."""
        friends, y = self.fit.net.friends, self.fit.sample.y
        peers, beta, conformity, slopes = self._split(params)
        private = y - peers.terms(friends, y[:, None])[:, 0] @ beta
        alpha = private / (1 - conformity * (friends.degree > 0))
        update = self._update(slopes, alpha, noise) if self._updated else None
        rows, drawn = np.arange(len(y)), noise is not None
        tol = tolerance(y, drawn)
        return FittedGame(peers, beta, conformity, friends, rows, y, alpha, update, drawn, tol)

    def _split(self, params: Floats) -> tuple[PeerModel, Floats, float, Floats]:
        """Return the peer model, its effects, conformity, and the covariates' coefficients."""
        fit, n_peer = self.fit, len(self.fit.peers.names)
        peers = CES(params[n_peer]) if fit.settings.free_rho else fit.peers
        slopes = params[len(params) - len(fit.sample.exogenous_names) :]
        return peers, params[:n_peer], params[n_peer] if fit.conformity else 0.0, slopes

    def _update(
        self, slopes: Floats, alpha: Floats, noise: Floats | None
    ) -> Callable[[Friends, Ints], Floats]:
        """Return the function that says how types change with the links."""
        sample, degree, terms = self.fit.sample, self.fit.net.friends.degree, self._degree_terms
        own, friends_own, _ = sample.regressors
        gamma, delta, _ = np.split(slopes, np.cumsum([len(own.names), len(friends_own.names)]))
        context, gaps = friends_own.values @ delta, np.zeros(len(alpha))
        if self._gaps is not None:
            fall = sample.y - alpha + context - terms.to_none @ gamma[terms.at]
            gaps = self._gaps.of(alpha - context - terms.own @ gamma, fall, noise)

        def update(friends: Friends, rows: Ints) -> Floats:
            require_degrees(sample.contextual_model, {*friends.degrees})
            change = sample.contextual_terms(friends, rows).values @ delta - context[rows]
            change += terms.change(rows, friends.degree) @ gamma[terms.at]
            return change + gaps[rows] * (friends.degree == 0) * (degree[rows] > 0)

        return update
