"""Resample whole clusters. A draw is a weighted sum of their cross-products."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import lapack

from peerkit.core.algebra import COLLINEAR, ROUNDING, Orthonormal
from peerkit.core.arrays import Floats, Seed
from peerkit.core.blocks import Block, in_threads
from peerkit.core.instruments import InstrumentMatrix
from peerkit.core.observations import Observations

Progress = Callable[[int], object] | None  # is told of each finished draw

STORED_BYTES = 5e8  # of the clusters' cross-products; beyond it they are recomputed
BATCH_BYTES = 1e8  # of the draws' cross-products


def bootstrap_counts(observations: Observations, draws: int, seed: Seed) -> Floats:
    """Draw clusters with replacement; return how often each appears (draws x clusters)."""
    m = observations.n_clusters
    counts = np.zeros((draws, len(observations.informative)))
    counts[:, observations.informative] = np.random.default_rng(seed).multinomial(
        m, [1 / m] * m, draws
    )
    return counts


def jackknife_counts(observations: Observations) -> Floats:
    """Leave out each cluster in turn."""
    return 1.0 - np.eye(len(observations.informative), dtype=bool)[observations.informative]


def resampled(
    z_matrix: InstrumentMatrix, data: Floats, counts: Floats, progress: Progress = None
) -> tuple[Floats, Floats]:
    """Return V'QQ'V and V'V for each draw, with the first stage estimated afresh in each."""
    shared = z_matrix.observations.effects.crossing()
    r, p = shared.shape[1], data.shape[1]
    k = r + len(z_matrix.span.kept)
    width, squares = k + p, z_matrix.gram.diagonal()[z_matrix.span.kept]
    size = 4 * width * (width + 1)  # the bytes of one symmetric matrix, packed

    def cluster_products(block: Block, z: Floats) -> Floats:
        both = np.hstack([shared[block.span], z[:, z_matrix.span.kept], data[block.span]])
        parts = (both[rows].T @ both[rows] for rows in block.clusters)
        return np.array([lapack.dtrttp(part.T, uplo="L")[0] for part in parts])

    def reduce(packed: Floats) -> tuple[Floats, Floats]:
        lower = lapack.dtpttr(width, packed, uplo="L")[0]
        gram, cross, own = lower[:k, :k], lower[k:, :k].T, lower[k:, k:]
        gone = r + np.flatnonzero(gram.diagonal()[r:] <= ROUNDING**2 * squares)
        gram[gone], gram[:, gone] = 0, 0  # of these instruments the draw has only rounding
        factor, failed = lapack.dpotrf(gram, lower=True, clean=False)
        if failed or (factor.diagonal() ** 2 <= COLLINEAR * gram.diagonal()).any():
            span = Orthonormal(gram + np.tril(gram, -1).T, r)
            effects, coordinates = np.split(span.coordinates(cross), [span.n_first])
        else:
            effects, coordinates = np.split(lapack.dtrtrs(factor, cross, lower=True)[0], [r])
        return coordinates.T @ coordinates, np.tril(own - effects.T @ effects)

    def batches() -> Iterator[Floats]:
        if size * counts.shape[1] <= STORED_BYTES:
            stored, done = np.empty((counts.shape[1], size // 8)), 0
            for products in z_matrix.map(cluster_products):
                stored[done : (done := done + len(products))] = products
            for batch in _split(counts, BATCH_BYTES // size):
                yield batch @ stored
            return
        for batch in _split(counts, STORED_BYTES // size):
            sums, done = np.zeros((len(batch), size // 8)), 0
            for products in z_matrix.map(cluster_products):
                sums += batch[:, done : (done := done + len(products))] @ products
            yield sums

    # Threads pay only when a draw is long enough to outweigh Python's share of the work.
    each = in_threads if k > 200 else map
    draws = (draw for batch in batches() for draw in each(reduce, list(batch)))
    projected, own = np.empty((2, len(counts), p, p))
    for index, draw in enumerate(draws):
        projected[index], own[index] = draw
        if progress is not None:
            progress(1)
    return projected, own + np.tril(own, -1).mT


def _split(counts: Floats, most: float) -> list[Floats]:
    return np.array_split(counts, int(np.ceil(len(counts) / max(most, 1))))
