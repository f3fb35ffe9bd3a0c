"""Two parts of a type that change when links are cut: terms in degree, and the intercept."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.fixed_effects import Absorber
from peerkit.estimation.sample import Sample
from peerkit.messages import some, warn

BORROWED = "The average gap between the two intercepts stands in."
ASSUMED = (
    "No other network shows it either, so the result assumes that having no friends is, on "
    "average, like having the present ones. The data cannot test this, and intervals take it as "
    "given. A policy with boost= alone needs no such assumption."
)


class DegreeTerms:
    """The own covariates that depend on the number of friends, tabulated from the regression.

    Attributes
    ----------
    names : list of str
    own : Covariates
        All own covariates, with these as tabulated for the people who have no friends.
    """

    def __init__(self, sample: Sample, zero_is_absorbed: bool) -> None:
        own, degree, used = sample.own, sample.net.friends.degree, sample.observations.used
        self.names = [name for name in own.names if name in sample.degree_columns]
        at = [own.names.index(name) for name in self.names]
        found = pd.DataFrame(own.values[used][:, at], columns=self.names).groupby(degree[used])
        low, high = found.min(), found.max()
        mixed = [name for name in self.names if not np.allclose(low[name], high[name], 1e-9, 0)]
        if "degree" not in sample.net.people:
            mixed += [
                name for name in sample.observations.absorbed if re.search(r"\bdegree\b", name)
            ]
        if mixed:
            raise ValueError(
                f"types='updated' cannot recompute {some(mixed)} when people lose friends. It can "
                "for covariates in degree alone, such as degree, log1p(degree) or C(degree)."
            )
        self._table = np.empty((degree.max() + 1, len(at)))
        for column, name in enumerate(self.names):
            self._table[:, column] = _at_every_degree(low[name], degree.max())
        if zero_is_absorbed:  # whatever stands in here, the friendless' intercept offsets it
            self._table[0] = np.nan_to_num(self._table[0])
        values = own.values.copy()
        values[np.ix_(degree == 0, at)] = self._table[0]
        self.own = replace(own, values=values)

    def change(self, before: Ints, after: Ints) -> Floats:
        """Return how far the terms move for people whose degrees go from `before` to `after`."""
        moves = np.where((before != after)[:, None], self._table[after] - self._table[before], 0)
        if (unknown := np.isnan(moves)).any():
            degrees = np.union1d(before[unknown.any(axis=1)], after[unknown.any(axis=1)])
            raise ValueError(
                f"types='updated' needs {some(np.array(self.names)[unknown.any(axis=0)].tolist())} "
                f"at {some(degrees[np.isnan(self._table[degrees]).any(axis=1)].tolist())} friends, "
                "and nobody in the regression has that many. Use degree or log1p(degree) instead."
            )
        return moves


def _at_every_degree(known: pd.Series, most: int) -> Floats:
    """Fill in the degrees that nobody has, if the others lie on a usual curve. Else leave NaN."""
    d, seen = np.arange(most + 1.0), known.index.to_numpy()
    if known.name == "degree":
        return d
    with np.errstate(divide="ignore"):
        curves = [[d], [d, d**2], [np.log1p(d)], [np.log(d)], [np.sqrt(d)]]
    for curve in curves:
        basis = np.column_stack([np.ones_like(d), *curve])
        basis[~np.isfinite(basis)] = np.nan
        if len(seen) > basis.shape[1] and not np.isnan(basis[seen]).any():
            values = basis @ np.linalg.lstsq(basis[seen], known.to_numpy())[0]
            if np.abs(values[seen] - known).max() < 1e-10 * known.abs().max():
                return values
    return known.reindex(range(most + 1)).to_numpy()


class InterceptGaps:
    """For each network, the intercept of people without friends less that of people with."""

    def __init__(self, sample: Sample, removed: Bools) -> None:
        net, used, absorbed = sample.net, sample.observations.used, sample.observations.absorbed
        self._groups, social = net.group_numbers, net.friends.degree > 0
        self._n_social = np.bincount(self._groups, social)
        cells = 2 * self._groups + social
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
