"""Who names whom, by row number, arranged for array arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakSet

import numpy as np
from scipy import sparse

from peerkit.core.arrays import Floats, Ints

PATHS_AT_ONCE = 200_000  # of two steps, which around a hub far outnumber the links


@dataclass(frozen=True)
class Bucket:
    """Everyone with the same number of friends, so that their friends fill a rectangle.

    Attributes
    ----------
    people : array of shape (n,)
        Their row numbers.
    friends : array of shape (degree, n)
        Column ``i`` holds the row numbers of the friends of ``people[i]``.
    shares : array of shape (degree, n), or None
        Link weights scaled to average one for each person; None without weights.
    """

    people: Ints
    friends: Ints
    shares: Floats | None

    @property
    def degree(self) -> int:
        """The number of friends that each of these people has."""
        return len(self.friends)


class Friends:
    """The links of a network. Row ``i`` of `matrix` holds the weights of ``i``'s friends."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix = matrix
        self.degree: Ints = np.diff(matrix.indptr).astype(np.intp)
        # Weights that are all equal carry no information, so they take the unweighted path.
        self.weighted = bool(matrix.nnz and np.ptp(matrix.data) > 0)

    def __len__(self) -> int:
        return len(self.degree)

    def __reduce__(self) -> tuple[type["Friends"], tuple[sparse.csr_array]]:
        return Friends, (self.matrix,)

    @cached_property
    def buckets(self) -> list[Bucket]:
        """One bucket for each positive number of friends that somebody has."""
        buckets = []
        for degree in np.flatnonzero(np.bincount(self.degree)[1:]) + 1:
            people = np.flatnonzero(self.degree == degree)
            links = self.matrix.indptr[people] + np.arange(degree)[:, None]
            weights = self.matrix.data[links]
            shares = weights / weights.mean(axis=0) if self.weighted else None
            buckets.append(Bucket(people, self.matrix.indices[links].astype(np.intp), shares))
        return buckets

    @cached_property
    def in_use(self) -> WeakSet[Any]:
        """What fits have built on these links, for as long as the user holds those fits."""
        return WeakSet()

    @property
    def degrees(self) -> list[int]:
        """The positive numbers of friends that occur."""
        return [bucket.degree for bucket in self.buckets]

    @cached_property
    def averager(self) -> sparse.csr_array:
        """The row-normalised matrix G: ``averager @ x`` is the friends' average of ``x``."""
        matrix = self.matrix.copy()
        if not self.weighted:
            matrix.data[:] = 1
        matrix.data /= np.repeat(matrix.sum(axis=1), self.degree)
        return matrix

    def among(self, rows: Ints) -> "Friends":
        """Keep these people, renumbered in this order, and the links between them."""
        return Friends(self.matrix[rows][:, rows])

    def at_two_steps(self) -> Ints:
        """Count each person's friends of friends, other than themselves and their friends."""
        counts, same = self._two_steps()
        return np.concatenate([*counts])[same]

    def any_at_two_steps(self) -> bool:
        """Whether any such count is positive. The search stops at the first that is."""
        return any(part.any() for part in self._two_steps()[0])

    def _two_steps(self) -> tuple[Iterator[Ints], Ints]:
        """Count for a few circles at a time, and say which circle is each person's.

        A circle is a person with their friends. All the members of a complete group share one.
        """
        circle = self.matrix.astype(bool) + sparse.eye_array(len(self), dtype=bool, format="csr")
        labels = np.random.default_rng(0).integers(2**64, size=len(self), dtype=np.uint64)
        _, rows, same = np.unique(circle @ labels, return_index=True, return_inverse=True)
        paths = np.cumsum((circle @ (self.degree + 1.0))[rows])
        parts = np.split(rows, np.flatnonzero(np.diff(paths // PATHS_AT_ONCE)) + 1)
        return (np.diff((circle[at] @ circle).indptr) - self.degree[at] - 1 for at in parts), same

    def same_as(self, other: "Friends") -> bool:
        """Whether the links and their weights are identical."""
        return self is other or (len(self) == len(other) and not (self.matrix != other.matrix).nnz)
