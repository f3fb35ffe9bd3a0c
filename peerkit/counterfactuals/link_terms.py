"""Two parts of a type that change when links are cut: terms in degree, and the intercept."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsmr

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.estimation.sample import Sample
from peerkit.messages import some, warn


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
        net, used = sample.net, sample.observations.used
        self._groups, self._n_cells = net.group_numbers, 2 * net.n_groups
        cells = 2 * self._groups + (net.friends.degree > 0)
        # Where a whole cell was left out of the regression, its own members give the intercept.
        self._rows = np.flatnonzero(used | ~np.isin(cells, cells[used]))
        effects = [(cells, self._n_cells)]
        effects += [(codes, codes.max() + 1) for codes in sample.observations.absorbed.values()]
        people, ones = np.arange(len(self._rows)), np.ones(len(self._rows))
        self._dummies = sparse.hstack(
            [
                sparse.csr_array((ones, (people, codes[self._rows])), shape=(len(people), count))
                for codes, count in effects
            ],
            format="csr",
        )
        sizes = self._dummies.sum(axis=0)
        self._scale = 1 / np.sqrt(np.maximum(sizes, 1))
        self._scaled = self._dummies @ sparse.diags_array(self._scale)
        self._df = max(len(people) - np.count_nonzero(sizes), 1)

        # The data tell a gap if least squares finds it again among arbitrary effects.
        trial = np.random.default_rng(0).uniform(1, 2, len(sizes))
        errors = self._gaps(self._solve(self._dummies @ trial) - trial)
        self._known = (np.abs(errors) < 1e-7) & (sizes[: self._n_cells].reshape(-1, 2) > 0).all(1)
        absorbed = some(sample.observations.absorbed)
        if not self._known.any():
            apart = f" that the effects of {absorbed} leave comparable" if absorbed else ""
            raise ValueError(
                "types='updated' needs the intercept of people with no friends, and no network has "
                f"both kinds of people{apart}. Fit with fixed_effects='group', or use "
                "types='fixed'."
            )
        needed = np.isin(np.arange(net.n_groups), self._groups[removed])
        if guessed := (needed & ~self._known & (sizes[1 : self._n_cells : 2] > 0)).sum():
            apart = f", or {absorbed} sets apart those who do not" if absorbed else ""
            warn(
                f"In {guessed:,} network(s) everyone has a friend{apart}, so the intercept without "
                "friends is unknown there. The average gap between the two intercepts stands in."
            )

    def of(self, rest: Floats, rng: np.random.Generator | None) -> Floats:
        """Estimate each person's gap from intercepts plus errors; with `rng`, draw it instead."""
        rest = rest[self._rows]
        effects = self._solve(rest)
        gaps = self._gaps(effects)
        known = gaps[self._known]
        borrowed = np.full(len(gaps), known.mean())
        if rng is not None:
            # Few people have no friends, so their intercept has an error that fit.cov leaves out.
            spread = np.sqrt(((rest - self._dummies @ effects) ** 2).sum() / self._df)
            gaps = gaps + self._gaps(self._solve(spread * rng.standard_normal(len(rest))))
            between = known.std(ddof=1) if len(known) > 1 else spread
            borrowed += between * rng.standard_normal(len(gaps))
        return np.where(self._known, gaps, borrowed)[self._groups]

    def _solve(self, values: Floats) -> Floats:
        return self._scale * lsmr(self._scaled, values, atol=1e-14, btol=1e-14, maxiter=10_000)[0]

    def _gaps(self, effects: Floats) -> Floats:
        return effects[0 : self._n_cells : 2] - effects[1 : self._n_cells : 2]
