"""Who is in the regression, in which cluster and with which fixed effects."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.blocks import Block, Columns, in_threads, reader
from peerkit.core.fixed_effects import Cells, FixedEffects
from peerkit.core.friends import Friends

# People in a block: enough to make NumPy's overhead small, few enough to stay in the CPU's cache.
BLOCK_SIZE = 2500


@dataclass(frozen=True, eq=False)
class Observations:
    """The observations of a regression, sorted by cluster.

    The fields have an entry for each person, and the properties one for each observation.

    Attributes
    ----------
    groups, clusters : array of int
        Each person's network, which no link leaves, and their cluster, within which errors may be
        correlated. A cluster is usually one network, but may join several or be part of one.
    used : array of bool
        Whether each person is an observation. The others still count as friends.
    fixed_effects : {"separate", "group", None}
        Whether a network has two intercepts, for people with and without friends, one or none.
    absorbed : dict of array of int
        Each person's level of any further fixed effects.
    """

    friends: Friends
    groups: Ints
    used: Bools
    fixed_effects: str | None
    clusters: Ints
    absorbed: dict[str, Ints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def among(self, chosen: Bools, friends: Friends, groups: Ints) -> "Observations":
        """Keep some people, whose links and networks are given."""
        absorbed = {name: labels[chosen] for name, labels in self.absorbed.items()}
        kept = replace(self, friends=friends, groups=groups, absorbed=absorbed)
        return replace(kept, used=self.used[chosen], clusters=self.clusters[chosen])

    def cells(self) -> Ints:
        """Number each person's cell: in network g, 2g without friends and 2g + 1 with."""
        return 2 * self.groups + (self.friends.degree > 0)

    def same_as(self, other: "Observations") -> bool:
        """Whether both have the same people, links, clusters and fixed effects."""
        ours, theirs = ([one.groups, one.used, one.clusters] for one in (self, other))
        return (
            (self.fixed_effects, {*self.absorbed}) == (other.fixed_effects, {*other.absorbed})
            and all(map(np.array_equal, ours, theirs))
            and all(np.array_equal(v, other.absorbed[name]) for name, v in self.absorbed.items())
            and self.friends.same_as(other.friends)
        )

    @cached_property
    def _parts(self) -> Ints:
        """Number the smallest sets of people that divide neither a cluster nor a network."""
        networks = self.clusters.max() + 1 + self.groups
        entries = np.ones(len(networks)), (self.clusters, networks)
        joined = sparse.coo_array(entries, shape=(networks.max() + 1,) * 2)
        return connected_components(joined, directed=False)[1][self.clusters]

    @cached_property
    def _everyone(self) -> Ints:
        """The members of the networks that have an observation, in order of cluster."""
        order = np.lexsort([self.groups, self.clusters, self._parts])
        return order[np.isin(self.groups, self.groups[self.used])[order]]

    @cached_property
    def rows(self) -> Ints:
        """Each observation's row number among the people."""
        return self._everyone[self.used[self._everyone]]

    @cached_property
    def social(self) -> Bools:
        """Whether each observation has a friend."""
        return self.friends.degree[self.rows] > 0

    @cached_property
    def effects(self) -> FixedEffects:
        """The fixed effects, the networks' own first."""
        cells = (self.cells() if self.fixed_effects == "separate" else self.groups)[self.rows]
        absorbed = [labels[self.rows] for labels in self.absorbed.values()]
        return FixedEffects(
            cells if self.fixed_effects else None, absorbed, self.clusters[self.rows]
        )

    @cached_property
    def starts(self) -> Ints:
        """The first observation of each cluster."""
        return np.flatnonzero(np.diff(self.clusters[self.rows], prepend=-1))

    def sum_by_cluster(self, values: Floats) -> Floats:
        """Add up the observations of each cluster."""
        return np.add.reduceat(values, self.starts)

    @cached_property
    def informative(self) -> Bools:
        """For each cluster, whether fixed effects leave any variation in it."""
        return np.logical_or.reduceat(~self.effects.alone, self.starts)

    @property
    def n_clusters(self) -> int:
        """The number of clusters that contribute to the estimates."""
        return int(self.informative.sum())

    @cached_property
    def blocks(self) -> list[Block]:
        """Runs of whole networks and clusters, with about `BLOCK_SIZE` people each."""
        firsts = np.flatnonzero(np.diff(self._parts[self._everyone], prepend=-1))
        cuts = firsts[np.diff(firsts // BLOCK_SIZE, prepend=-1) > 0]
        friends, cells = self.friends.among(self._everyone).matrix, self.effects.cells
        blocks, done = [], 0
        for start, stop in pairwise([*cuts, len(self._everyone)]):
            people = self._everyone[start:stop]
            used = np.flatnonzero(self.used[people])
            span = slice(done, done := done + len(used))
            edges = np.flatnonzero(np.diff(self.clusters[people[used]], prepend=-1, append=-1))
            block = Block(
                people=people,
                friends=Friends(friends[start:stop, start:stop]),
                used=slice(None) if len(used) == len(people) else used,
                span=span,
                clusters=[slice(*ends) for ends in pairwise(edges.tolist())],
                cells=None if cells is None else Cells(cells[span]),
            )
            blocks.append(block)
        return blocks

    def stack(self, sources: Sequence[Columns]) -> Floats:
        """Put columns side by side for all observations, net of fixed effects."""
        matrix = np.empty((len(self), sum(source.width for source in sources)))
        pieces = in_threads(reader(self.blocks, self.effects, sources), self.blocks)
        for block, piece in zip(self.blocks, pieces, strict=True):
            matrix[block.span] = piece
        return matrix

    def to_people(self, values: Floats) -> Floats:
        """Move observations to the people's row order, with zeros for everyone else."""
        result = np.zeros((len(self.used), *values.shape[1:]))
        result[self.rows] = values
        return result
