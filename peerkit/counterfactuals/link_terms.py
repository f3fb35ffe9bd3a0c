"""Two parts of a type that change when links are cut: terms in degree, and the intercept."""

import numpy as np

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.fixed_effects import Absorber
from peerkit.estimation.sample import Sample
from peerkit.formulas.degree import at_degrees
from peerkit.messages import some, warn

BORROWED = "The average gap between the two intercepts stands in."
ASSUMED = (
    "No other network shows it either, so the result assumes that having no friends is, on "
    "average, like having the present ones. The data cannot test this, and intervals take it as "
    "given. A policy with boost= alone needs no such assumption."
)


class DegreeTerms:
    """The own covariates that depend on the number of friends.

    Each person keeps all their friends, loses the number in `lost`, or loses them all.

    Attributes
    ----------
    at : array of bool
        Which of the own covariates these are.
    own : array
        All own covariates, with these evaluated for the people who have no friends.
    to_none : array
        How far these move for each person on losing all friends, or zero if that is unknown.
    """

    def __init__(self, sample: Sample, lost: Ints, zero_is_absorbed: bool) -> None:
        if sample.degree_effects:
            raise ValueError(
                f"types='updated' cannot recompute the absorbed {some(sample.degree_effects)} when "
                "people lose friends. Write it before the |, as in 'y ~ x + C(degree)'."
            )
        own, degree, used = sample.own, sample.net.friends.degree, sample.observations.used
        term_of = dict(zip(sample.degree_columns, sample.degree_terms, strict=True))
        self.at = np.isin(own.names, sample.degree_columns)
        self._names = np.array(own.names)[self.at]
        self._degrees = np.array([degree, degree - lost, 0 * degree])
        values = np.empty((*self._degrees.shape, len(self._names)))
        for term in {term_of[name] for name in self._names}:
            its = np.array([term_of[name] == term for name in self._names])
            fitted = own.values[:, self.at][:, its]
            values[..., its] = at_degrees(
                term, sample.net.people, self._degrees, fitted, used, zero_is_absorbed
            )
        self.own, self._values = own.values.copy(), values
        self.own[np.ix_(degree == 0, self.at)] = np.nan_to_num(values[0, degree == 0])
        self.to_none = np.nan_to_num(values[2] - values[0])

    def change(self, rows: Ints, after: Ints) -> Floats:
        """Return how far the terms move for some people, who are left with `after` friends."""
        scenario = (self._degrees[:, rows] == after).argmax(axis=0)
        moves = np.where(scenario[:, None], self._values[scenario, rows] - self._values[0, rows], 0)
        if (unknown := np.isnan(moves)).any():
            first = unknown.any(axis=1).argmax()
            raise ValueError(
                f"types='updated' needs {some(self._names[unknown[first]].tolist())} for someone "
                f"who goes from {self._degrees[0, rows[first]]} to {after[first]} friends. It is "
                "undefined there, or nobody in the regression shows its effect, or it calls a "
                "function that your code no longer defines. Use degree or log1p(degree) instead."
            )
        return moves


class InterceptGaps:
    """For each network, the intercept of people without friends less that of people with."""

    def __init__(self, sample: Sample, removed: Bools) -> None:
        net, used, absorbed = sample.net, sample.observations.used, sample.observations.absorbed
        self._groups, social = net.group_numbers, net.friends.degree > 0
        self._n_social = np.bincount(self._groups, social)
        cells = sample.observations.cells()
        # Where a whole cell was left out of the regression, its own members give the intercept.
        self._rows = np.flatnonzero(used | ~np.isin(cells, cells[used]))
        self._cells = np.unique(cells[self._rows])
        self._effects = Absorber([labels[self._rows] for labels in (cells, *absorbed.values())])

        # The data tell a gap if least squares finds it again among arbitrary effects.
        trial = np.random.default_rng(0).uniform(1, 2, self._effects.dummies.shape[1])
        self._known = np.abs(self._gaps(self._solve(self._effects.dummies @ trial) - trial)) < 1e-7
        needed = (np.bincount(self._groups, removed) > 0) & (self._n_social > 0)
        if guessed := (needed & ~self._known).sum():
            apart = f", or {some(absorbed)} sets apart those who do not" if absorbed else ""
            stand_in = BORROWED if self._known.any() else ASSUMED
            warn(
                f"In {guessed:,} network(s) everyone has a friend{apart}, so the intercept without "
                f"friends is unknown there. {stand_in}"
            )

    def of(self, rest: Floats, fall: Floats, noise: Floats | None) -> Floats:
        """Estimate each person's gap or, given standard normal `noise` for each, draw it.

        `rest` is intercepts plus errors. `fall` is what each outcome would lose with all friends
        gone, were there no gap.
        """
        if not self._known.any():
            return (np.bincount(self._groups, fall) / np.maximum(self._n_social, 1))[self._groups]
        effects = self._solve(rest := rest[self._rows])
        gaps = self._gaps(effects)
        known = gaps[self._known]
        borrowed = known.mean()
        if noise is not None:
            # Few people have no friends, so their intercept has an error that fit.cov leaves out.
            resid = rest - self._effects.dummies @ effects
            spread = np.sqrt(resid @ resid / max(len(rest) - self._effects.rank, 1))
            gaps += self._gaps(self._solve(spread * noise[self._rows]))
            by_network = np.bincount(self._groups, noise) / np.sqrt(np.bincount(self._groups))
            borrowed += by_network * (known.std(ddof=1) if len(known) > 1 else spread)
        return np.where(self._known, gaps, borrowed)[self._groups]

    def _solve(self, values: Floats) -> Floats:
        return self._effects.solve(self._effects.dummies.T @ values[:, None])[:, 0]

    def _gaps(self, effects: Floats) -> Floats:
        intercepts = np.full(2 * len(self._n_social), np.nan)
        intercepts[self._cells] = effects[: len(self._cells)]
        return intercepts[::2] - intercepts[1::2]
