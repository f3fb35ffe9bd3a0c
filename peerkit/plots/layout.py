"""Where to put each person in a drawing."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from peerkit.core.arrays import Floats, Ints, Seed

ASPECT = 1.5


def spring_positions(adjacency: sparse.csr_array, groups: Ints, seed: Seed) -> Floats:
    """Place friends near each other, and separate pieces and networks side by side.

    Springs alone would fling people with no links to the edge and squeeze everyone else, so each
    connected piece gets its own layout, with an area in proportion to its size.
    """
    rng = np.random.default_rng(seed)
    linked = (adjacency + adjacency.T).astype(bool).astype(float)
    _, pieces = connected_components(linked, directed=False)
    xy = np.zeros((len(groups), 2))
    for rows in _members(pieces):
        if len(rows) > 1:
            xy[rows] = _spring(linked[rows][:, rows], rng)
    for rows in _members(groups):
        xy[rows] = _side_by_side(xy[rows], pieces[rows], gap=1)
    return _side_by_side(xy, groups, gap=3)


def _members(labels: Ints) -> list[Ints]:
    """List the rows that share each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _spring(linked: sparse.csr_array, rng: np.random.Generator) -> Floats:
    """Lay out one connected piece, with its long side horizontal."""
    import networkx as nx

    size = linked.shape[0]
    placed = nx.spring_layout(
        nx.from_scipy_sparse_array(linked),
        k=1.5 / np.sqrt(size),
        iterations=200 if size < 200 else 50,
        scale=0.7 * np.sqrt(size),
        seed=int(rng.integers(2**32)),
    )
    xy = np.array([placed[row] for row in range(size)], dtype=float)
    return xy @ np.linalg.svd(xy, full_matrices=False)[2].T


def _side_by_side(xy: Floats, labels: Ints, gap: float) -> Floats:
    """Shift each labelled block, largest first, to fill rows like books on shelves."""
    blocks = sorted(_members(labels), key=len, reverse=True)
    boxes = np.array([np.ptp(xy[rows], axis=0) + gap for rows in blocks])
    shelf = max(boxes[:, 0].max(), np.sqrt(ASPECT * boxes.prod(axis=1).sum()))
    moved = xy.copy()
    left = top = bottom = 0.0
    for rows, (width, height) in zip(blocks, boxes, strict=True):
        if left + width / 2 > shelf:
            left, top = 0.0, bottom
        moved[rows] += np.array([left - xy[rows, 0].min(), top - xy[rows, 1].max()])
        left, bottom = left + width, min(bottom, top - height)
    return moved
