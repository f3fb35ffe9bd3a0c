"""Linear algebra on cross-products that copes with collinear and badly scaled columns."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.linalg import lapack, solve_triangular

from peerkit.core.arrays import Floats, Ints

# A column counts as collinear when the others explain all but this share of its sum of squares.
COLLINEAR = 1e-10
ROUNDING = 1e-9  # of the terms of a sum, below which what is left of it cannot be trusted


def unit_scale(gram: Floats) -> Floats:
    """Return the length of each column, or one for a column of zeros."""
    squares = np.diagonal(gram, axis1=-2, axis2=-1)
    return np.sqrt(np.where(squares > 0, squares, 1))


def pivoted_cholesky(gram: Floats) -> tuple[Ints, Floats]:
    """Pick a largest set of independent columns; return them and their Cholesky factor."""
    if gram.diagonal().max(initial=0) <= COLLINEAR:
        return np.empty(0, dtype=np.intp), np.empty((0, 0))
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=COLLINEAR, lower=True)
    return pivots[:rank].astype(np.intp) - 1, np.tril(factor[:rank, :rank])


class Orthonormal:
    """An orthonormal basis Q for the columns of Z, worked out from Z'Z alone.

    The first `first` columns of Z take priority, so the leading `n_first` columns of Q span
    them, and the rest of Q is what the other columns add. Collinear columns are left out.
    """

    def __init__(self, gram: Floats, first: int = 0) -> None:
        scale = unit_scale(gram)
        gram = gram / np.outer(scale, scale)
        head, top = pivoted_cholesky(gram[:first, :first])
        across = solve_triangular(top, gram[head, first:], lower=True)
        tail, bottom = pivoted_cholesky(gram[first:, first:] - across.T @ across)
        self.width = len(gram)
        self.n_first = len(head)
        self.kept: Ints = np.concatenate([head, first + tail])
        factor = np.block([[top, np.zeros((len(head), len(tail)))], [across[:, tail].T, bottom]])
        self._factor = scale[self.kept, None] * factor

    def coordinates(self, cross: Floats) -> Floats:
        """Turn Z'V into Q'V."""
        return solve_triangular(self._factor, cross[self.kept], lower=True, check_finite=False)

    def coefficients(self, coordinates: Floats) -> Floats:
        """Find the B for which Z B equals Q times `coordinates`."""
        result = np.zeros((self.width, *coordinates.shape[1:]))
        result[self.kept] = solve_triangular(self._factor, coordinates, lower=True, trans="T")
        return result


def residual_maker(regressors: Floats) -> Callable[[Floats], Floats]:
    """Return the function that takes columns to their residuals from OLS on the regressors."""
    q = orthonormal(regressors)
    return lambda values: values - q @ (q.T @ values)


def orthonormal(columns: Floats) -> Floats:
    """Return Q, an orthonormal basis for some columns."""
    return Orthonormal(columns.T @ columns).coordinates(columns.T).T


def redundant(gram: Floats, order: list[int]) -> list[int]:
    """List the columns that those before them in `order` reproduce."""
    scale = unit_scale(gram)
    left, found = (gram / np.outer(scale, scale))[np.ix_(order, order)], []
    for column in order:
        if left[0, 0] <= COLLINEAR:
            found.append(column)
            left = left[1:, 1:]
        else:
            left = left[1:, 1:] - np.outer(left[1:, 0], left[0, 1:] / left[0, 0])
    return found


def orthogonaliser(blocks: Iterable[Floats]) -> Floats:
    """Return the matrix that takes out of each column what those before it explain.

    Cross-products keep half of the digits, too few to tell a year's cube from its square. This
    works on the rows, given in blocks. A column of which only rounding would be left is unchanged.
    """
    r = np.array(np.linalg.qr(np.vstack([np.linalg.qr(rows, "r") for rows in blocks]), "r"))
    matrix, sizes, kept = np.eye(r.shape[1]), np.linalg.norm(r, axis=0), list[int]()
    for at in range(len(matrix)):
        weights, earlier = matrix[:, at].copy(), r[:, kept]
        for _ in range(2):  # the second pass removes what rounding left in the first
            slopes = earlier.T @ r[:, at] / (earlier**2).sum(axis=0)
            weights -= matrix[:, kept] @ slopes
            r[:, at] -= earlier @ slopes
        if np.linalg.norm(r[:, at]) > ROUNDING * (np.abs(weights) @ sizes):
            matrix[:, at] = weights
            kept.append(at)
    return matrix


def solve(gram: Floats, right: Floats) -> Floats:
    """Solve one symmetric system or a stack of them, whatever the units of the columns.

    In a resample a rare column can vanish. A ridge at rounding level then keeps its
    coefficient near zero and leaves the others as they are.
    """
    scale = unit_scale(gram)[..., None]
    unit = gram / scale / scale.mT + 1e-15 * np.eye(gram.shape[-1])
    try:
        return np.linalg.solve(unit, right / scale) / scale
    except np.linalg.LinAlgError:  # columns so exactly collinear that the ridge rounds away
        return np.linalg.pinv(unit, rcond=1e-13, hermitian=True) @ (right / scale) / scale


def inverse(gram: Floats) -> Floats:
    """Invert a symmetric matrix, whatever the units of the columns."""
    return solve(gram, np.eye(len(gram)))
