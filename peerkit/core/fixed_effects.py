"""Remove fixed effects from columns, without forming their dummies."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve

from peerkit.core.algebra import orthonormal, pivoted_cholesky
from peerkit.core.arrays import Bools, Floats, Ints

CHUNK = 512  # rows demeaned at once, few enough to stay in the CPU's cache


def dummies(labels: Ints) -> sparse.csr_array:
    """Return a sparse column of zeros and ones for each label that occurs. Negative is none."""
    rows = np.flatnonzero(labels >= 0)
    levels, codes = np.unique(labels[rows], return_inverse=True)
    return sparse.csr_array((np.ones(len(rows)), (rows, codes)), shape=(len(labels), len(levels)))


class Cells:
    """One fixed effect, which is removed by subtracting the mean of each of its levels."""

    def __init__(self, labels: Ints) -> None:
        _, self.of, self.sizes = np.unique(labels, return_inverse=True, return_counts=True)
        entries = 1 / self.sizes[self.of], (self.of, np.arange(len(labels)))
        self._averager = sparse.csr_array(entries, shape=(len(self.sizes), len(labels)))

    def demean(self, columns: Floats, out: Floats) -> None:
        """Write the columns less their cells' means. One with only rounding left becomes zero."""
        means = self._averager @ columns
        for start in range(0, len(out), CHUNK):
            rows = slice(start, start + CHUNK)
            np.subtract(columns[rows], means.take(self.of[rows], axis=0), out=out[rows])
        rounding = 1e-24 * (self.sizes @ means**2)
        suspects = np.flatnonzero((out[:: len(out) // 8 + 1] ** 2).sum(axis=0) <= rounding)
        out[:, suspects[(out[:, suspects] ** 2).sum(axis=0) <= rounding[suspects]]] = 0


class Absorber:
    """Several fixed effects at once, by least squares on their dummies D.

    The effect with the most levels has a diagonal D'D, so it is solved by hand. That leaves a
    small dense system for the others, whose rank also counts the redundant levels.

    Attributes
    ----------
    dummies : sparse array
        D, with the effects' levels side by side, in the order given.
    rank : int
        The number of independent fixed effects.
    """

    def __init__(self, effects: Sequence[Ints]) -> None:
        parts = [dummies(labels) for labels in effects]
        self.dummies = sparse.csr_array(sparse.hstack(parts))
        widths = [part.shape[1] for part in parts]
        self._large = np.repeat(np.arange(len(parts)) == np.argmax(widths), widths)
        large, rest = self.dummies[:, self._large], self.dummies[:, ~self._large]
        self._sizes = large.sum(axis=0)[:, None]
        self._overlap = large.T @ rest
        gram = (rest.T @ rest - self._overlap.T @ (self._overlap / self._sizes)).toarray()
        scale = np.sqrt(rest.sum(axis=0))
        self._kept, factor = pivoted_cholesky(gram / np.outer(scale, scale))
        self._factor = scale[self._kept, None] * factor
        self.rank = max(widths) + len(self._kept)

    def solve(self, sums: Floats) -> Floats:
        """Turn D'V into coefficients A for which D A is the fit to V."""
        means = sums[self._large] / self._sizes
        left = sums[~self._large] - self._overlap.T @ means
        rest, result = np.zeros_like(left), np.empty_like(sums)
        if len(self._kept) and sums.size:
            rest[self._kept] = cho_solve((self._factor, True), left[self._kept])
        result[~self._large] = rest
        result[self._large] = means - self._overlap @ rest / self._sizes
        return result


class FixedEffects:
    """A regression's fixed effects, given as each observation's level of each.

    Attributes
    ----------
    cells : array or None
        The networks' own intercepts, which `Cells` removes block by block.
    absorbed : list of array
        Any further effects, which need the `absorber`.
    levels : list of array
        Both kinds. If there are any, they take the place of an intercept.
    """

    def __init__(self, cells: Ints | None, absorbed: list[Ints], clusters: Ints) -> None:
        self.cells, self.absorbed, self._clusters = cells, absorbed, clusters
        self.levels = absorbed if cells is None else [cells, *absorbed]

    @cached_property
    def absorber(self) -> Absorber:
        """Least squares on all the effects."""
        return Absorber(self.levels)

    @cached_property
    def rank(self) -> int:
        """The number of independent fixed effects."""
        return _rank(self.levels)

    @cached_property
    def alone(self) -> Bools:
        """Whether each observation has a fixed effect to itself, which leaves nothing of it."""
        alone = np.zeros(len(self._clusters), dtype=bool)
        for labels in self.levels:
            alone |= np.bincount(labels)[labels] == 1
        return alone

    @cached_property
    def shared(self) -> list[Ints]:
        """For each effect, the levels that several clusters share, with -1 for the others."""
        shared = []
        for labels in self.levels:
            one_cluster = np.zeros(labels.max() + 1, dtype=np.intp)
            one_cluster[labels] = self._clusters
            crosses = np.isin(labels, labels[one_cluster[labels] != self._clusters])
            shared.append(np.where(crosses, labels, -1))
        return shared

    @cached_property
    def _unshared(self) -> list[Ints]:
        return [np.where(b < 0, a, -1) for a, b in zip(self.levels, self.shared, strict=True)]

    @cached_property
    def n_crossing(self) -> int:
        """The number of independent fixed effects that clusters share.

        An absorbed effect counts in full if any of its levels is shared.
        """
        cells = self._unshared[: self.cells is not None]
        whole = [labels for labels in self._unshared[len(cells) :] if labels.min() >= 0]
        return self.rank - _rank(cells + whole)

    def crossing(self) -> Floats:
        """Return an orthonormal basis of the effects that clusters share, net of the others.

        Whatever leaves a cluster out must estimate these again, as if they were covariates.
        """
        if not self.n_crossing:
            return np.empty((len(self._clusters), 0))
        columns = sparse.hstack([dummies(labels) for labels in self.shared]).toarray()
        within = Absorber(self._unshared)
        left = columns - within.dummies @ within.solve(within.dummies.T @ columns)
        return orthonormal(left[:, np.abs(left).max(axis=0) > 1e-8])


def _rank(effects: list[Ints]) -> int:
    return Absorber(effects).rank if len(effects) > 1 else sum(dummies(e).shape[1] for e in effects)
