"""Instruments from friends' covariates, and the matrix Z, which is formed a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar
from weakref import WeakSet

import numpy as np

from peerkit.core.algebra import Orthonormal, orthogonaliser
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Block, Columns, in_threads, reader
from peerkit.core.kernel import Table, peer_terms, second_step
from peerkit.core.observations import Observations

R = TypeVar("R")

KEPT_BYTES = 1.5e8  # of blocks, held for the next fit on the same sample
BY_CLUSTER_BYTES = 4e8  # of the clusters' cross-products, held with a fit


@dataclass(frozen=True, eq=False)
class Transformed(Columns):
    """A table's peer terms of some columns and, if `averaged`, of their friends' averages.

    At `distance` 2, the friends who make up each term also pass on their own term.
    """

    table: Table
    distance: int = 1
    averaged: bool = True

    @property
    def width(self) -> int:
        return (1 + self.averaged) * self.values.shape[1] * self.table(1).shape[1] * self.distance

    def columns(self, block: Block) -> Iterator[Floats]:
        own = self.values[block.people]
        for values in (own, block.friends.averager @ own)[: 1 + self.averaged] if own.size else ():
            terms = peer_terms(block.friends, self.table, values)
            yield terms.reshape(len(own), -1)
            if self.distance == 2:
                yield second_step(block.friends, self.table, values, terms).reshape(len(own), -1)

    def same_as(self, other: Columns, degrees: list[int]) -> bool:
        return (
            isinstance(other, Transformed)
            and (self.distance, self.averaged) == (other.distance, other.averaged)
            and all(np.array_equal(self.table(d), other.table(d)) for d in degrees)
            and np.array_equal(self.values, other.values)
        )


class InstrumentMatrix:
    """The exogenous regressors followed by the excluded instruments, net of fixed effects.

    If `orthogonalised`, each column is also net of those before it. That takes a further pass,
    and keeps instruments apart that are made from a variable far from zero.
    """

    def __init__(
        self,
        observations: Observations,
        exogenous: Sequence[Columns],
        excluded: Sequence[Columns],
        orthogonalised: bool = False,
    ) -> None:
        self.orthogonalised = orthogonalised
        self.observations, self.exogenous = observations, list(exogenous)
        self.sources = [*exogenous, *excluded]
        self.n_exogenous = sum(source.width for source in exogenous)
        self.width = sum(source.width for source in self.sources)
        self._gram: Floats | None = None
        self._kept: dict[int, Floats] | None = None

    def same_as(self, other: "InstrumentMatrix") -> bool:
        """Whether two matrices are built from the same sample in the same way."""
        ours, theirs = ((z.n_exogenous, len(z.sources), z.orthogonalised) for z in (self, other))
        degrees, pairs = (
            self.observations.friends.degrees,
            zip(self.sources, other.sources, strict=False),
        )
        return self is other or (
            ours == theirs
            and self.observations.same_as(other.observations)
            and all(a.same_as(b, degrees) for a, b in pairs)
        )

    def reused(self, in_use: "WeakSet[InstrumentMatrix]") -> "InstrumentMatrix":
        """Return an equal matrix that some fit still holds, with its Z'Z and its kept blocks.

        Only the latest of a network's matrices keeps blocks, so memory does not grow with fits.
        """
        chosen = next((other for other in list(in_use) if other.same_as(self)), self)
        in_use.add(chosen)
        for z_matrix in list(in_use):
            z_matrix.keep_blocks(z_matrix is chosen)
        return chosen

    def keep_blocks(self, keep: bool) -> None:
        """Hold up to `KEPT_BYTES` of Z from now on, or let go of it."""
        self._kept = (self._kept or {}) if keep else None

    @cached_property
    def _read(self) -> Callable[[Block], Floats]:
        blocks = self.observations.blocks
        read = reader(blocks, self.observations.effects, self.sources)
        if not self.orthogonalised:
            return read
        matrix = orthogonaliser(map(read, blocks))
        return lambda block: read(block) @ matrix

    def map(self, function: Callable[[Block, Floats], R]) -> Iterator[R]:
        """Call ``function(block, Z)`` for each block in turn."""
        read, kept = self._read, self._kept

        def apply(block: Block) -> R:
            z = kept.get(block.span.start) if kept else None
            if z is None:
                z = read(block)
                if kept is not None and 8 * block.span.stop * self.width <= KEPT_BYTES:
                    kept[block.span.start] = z
            return function(block, z)

        return in_threads(apply, self.observations.blocks)

    def cross(self, data: Floats) -> tuple[Floats, Floats | None]:
        """Return Z'V, and each cluster's part of it if memory allows. The first call forms Z'Z."""
        shape = (len(self.observations.starts), self.width, data.shape[1])
        by_cluster = (
            np.empty(shape) if 8.0 * shape[0] * shape[1] * shape[2] <= BY_CLUSTER_BYTES else None
        )
        first = self._gram is None

        def products(block: Block, z: Floats) -> tuple[Floats, Floats | None]:
            gram, v = z.T @ z if first else None, data[block.span]
            if by_cluster is None:
                return z.T @ v, gram
            start = np.searchsorted(self.observations.starts, block.span.start)
            parts = by_cluster[start : start + len(block.clusters)] = block.cross(z, v)
            return parts.sum(axis=0), gram

        total, gram = np.zeros(shape[1:]), np.zeros((self.width, self.width) if first else 0)
        for part, square in self.map(products):
            total += part
            if square is not None:
                gram += square
        if first:
            self._gram = gram
        return total, by_cluster

    @property
    def gram(self) -> Floats:
        """Z'Z."""
        if self._gram is None:
            self.cross(np.empty((len(self.observations), 0)))
        assert self._gram is not None
        return self._gram

    @cached_property
    def span(self) -> Orthonormal:
        """An orthonormal basis Q of the instruments, with the exogenous regressors first."""
        return Orthonormal(self.gram, self.n_exogenous)

    @property
    def n_excluded(self) -> int:
        """The number of excluded instruments that are not collinear."""
        return len(self.span.kept) - self.span.n_first

    def combine(self, coordinates: Floats) -> Floats:
        """Return Q times `coordinates`, with a row for each observation."""
        coefficients = self.span.coefficients(coordinates)
        return np.concatenate(list(self.map(lambda _, z: z @ coefficients)))

    def project(self, data: Floats) -> Floats:
        """Return the fitted values from regressing `data` on the instruments."""
        cross = self.cross(data)[0]
        return self.combine(self.span.coordinates(cross))

    def moment_covariance(self, resid: Floats, clustered: bool) -> Floats:
        """Estimate the covariance of Q'e, robust to heteroskedasticity or to clustering."""

        def square(block: Block, z: Floats) -> Floats:
            scores = block.scores(z, resid[block.span], clustered)
            return scores.T @ scores

        total = sum(self.map(square), np.zeros((self.width, self.width)))
        return self.span.coordinates(self.span.coordinates(total).T)
