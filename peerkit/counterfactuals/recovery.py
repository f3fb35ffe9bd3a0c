"""Back out the types that make the observed outcomes an equilibrium, at any coefficients."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.friends import Friends
from peerkit.counterfactuals.link_terms import DegreeTerms, InterceptGaps
from peerkit.counterfactuals.scenarios import FittedGame, require_degrees, tolerance
from peerkit.messages import require_choice
from peerkit.peers.ces import CES
from peerkit.results.fit import Fit


class Recovery:
    """The game behind a fit, for scenarios that may cut off the `removed` people."""

    def __init__(self, fit: Fit, types: str, removed: Bools) -> None:
        require_choice("types", types, ["fixed", "updated"])
        if fit.conformity and (conformity := float(fit.params["conformity"])) >= 1:
            raise ValueError(
                f"Conformity is estimated at {conformity:.4g}, which is not below 1, so outcomes "
                "do not reveal types. Fit the model without conformity=True."
            )
        self.fit = fit
        self._updated = types == "updated" and removed.any()  # only a lost link changes a type
        if self._updated:
            sample = fit.sample
            separate = sample.observations.fixed_effects == "separate"
            self._degree_terms = DegreeTerms(sample, zero_is_absorbed=separate)
            self._gaps = InterceptGaps(sample, removed) if separate else None
            self._context = sample.contextual_terms(fit.net.friends)

    def game(self, params: pd.Series, rng: np.random.Generator | None = None) -> FittedGame:
        """Set up the game at these coefficients. With `rng`, they are a draw, as are intercepts."""
        fit, friends, y = self.fit, self.fit.net.friends, self.fit.sample.y
        named = dict(zip(params.index, params.to_numpy(), strict=True))
        has_rho = isinstance(fit.peers, CES) and "rho" in named.keys() - fit.sample.own.names
        peers = CES(named["rho"]) if has_rho else fit.peers
        beta = np.array([named[name] for name in peers.names])
        conformity = named["conformity"] if fit.conformity else 0.0
        private = y - peers.terms(friends, y[:, None])[:, 0] @ beta
        alpha = private / (1 - conformity * (friends.degree > 0))
        update = self._update(named, alpha, rng) if self._updated else None
        rows, drawn = np.arange(len(y)), rng is not None
        tol = tolerance(y, drawn)
        return FittedGame(peers, beta, conformity, friends, rows, y, alpha, update, drawn, tol)

    def _update(
        self, named: Mapping[str, float], alpha: Floats, rng: np.random.Generator | None
    ) -> Callable[[Friends, Ints], Floats]:
        """Return the function that says how types change with the links."""
        sample, degree, terms = self.fit.sample, self.fit.net.friends.degree, self._degree_terms
        delta, gamma, by_degree = (
            np.array([named[name] for name in part.names])
            for part in (self._context, terms.own, terms)
        )
        context, gaps = self._context.values @ delta, np.zeros(len(alpha))
        if self._gaps is not None:
            gaps = self._gaps.of(alpha - context - terms.own.values @ gamma, rng)

        def update(friends: Friends, rows: Ints) -> Floats:
            require_degrees(sample.contextual_model, {*friends.degrees})
            change = sample.contextual_terms(friends, rows).values @ delta - context[rows]
            change += terms.change(degree[rows], friends.degree) @ by_degree
            return change + gaps[rows] * (friends.degree == 0) * (degree[rows] > 0)

        return update
