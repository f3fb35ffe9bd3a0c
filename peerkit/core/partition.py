"""Cut large networks into clusters of nearby people, when networks are too few to be clusters.

A shock that friends share then stays mostly within a cluster (after Leung, 2023). Each cut follows
an approximate Fiedler vector, which gives linked people similar values.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.friends import Friends

LARGEST = 1 / 16  # the share of the observations that one cluster may hold
MOST_CLUSTERS = 200  # beyond which they are pooled, to keep the jackknife quick
ROUNDS, STEPS = 20, 10  # of smoothing, with a rescaling after each round


def partition(friends: Friends, groups: Ints, used: Bools, order: Ints) -> Ints:
    """Number each person's cluster. Pieces are halved until none holds many of the people `used`.

    The result depends on how people are numbered only through `order`, which lists their rows.
    """
    links = friends.among(order).matrix.astype(bool)
    links, used = sparse.coo_array(links + links.T), used[order]
    first = np.unique(groups[order], return_index=True, return_inverse=True)
    piece = first[1][first[2]]  # a piece is named by the position of its first member
    while len(large := np.flatnonzero(np.bincount(piece, used) > max(LARGEST * used.sum(), 1))):
        inside = piece[links.row] == piece[links.col]
        ends = links.row[inside], links.col[inside]
        along = _line_up(sparse.csr_array((np.ones(inside.sum()), ends), shape=links.shape))
        for name in large:
            for half in _halves(along[piece[along] == name], ends, used):
                piece[half] = half.min()
    numbers = np.unique(piece, return_inverse=True)[1] % MOST_CLUSTERS
    return numbers[np.argsort(order)]


def _line_up(links: sparse.csr_array) -> Ints:
    """List people so that those who are linked stand close together, component by component.

    Averaging random values with one's friends' again and again wears away every pattern but the
    smoothest, which is the Fiedler vector. A fixed number of steps keeps the cost linear.
    """
    component = connected_components(links, directed=False)[1]
    degree = np.maximum(links.sum(axis=1), 1)

    def mean(values: Floats) -> Floats:
        return (np.bincount(component, degree * values) / np.bincount(component, degree))[component]

    values = np.random.default_rng(0).random(len(degree))
    for _ in range(ROUNDS):
        for _ in range(STEPS):
            values = (values + links @ values / degree) / 2
        values -= mean(values)
        values /= np.maximum(np.sqrt(mean(values**2)), 1e-9)
    return np.lexsort([values.round(6), component, -np.bincount(component)[component]])


def _halves(line: Ints, ends: tuple[Ints, Ints], used: Bools) -> list[Ints]:
    """Divide a line of people near its middle, where the links across are sparsest."""
    place = np.full(len(used), -1)
    place[line] = np.arange(len(line))
    low, high = (place[end][place[ends[0]] < place[ends[1]]] for end in ends)
    crossing = np.cumsum(np.bincount(low, None, len(line)) - np.bincount(high, None, len(line)))
    off_centre = np.abs(np.cumsum(used[line]) / used[line].sum() - 0.5)
    too_far = off_centre > max(0.2, off_centre.min())  # so that three classes part one and two
    per_pair = crossing / np.maximum(0.25 - off_centre**2, 1e-9)  # of people on opposite sides
    return np.split(line, [np.lexsort([off_centre, per_pair, too_far])[0] + 1])
