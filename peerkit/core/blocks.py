"""Columns that are computed for a few networks at a time, which bounds the memory of a fit."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from peerkit.core.algebra import COLLINEAR
from peerkit.core.arrays import Floats, Ints
from peerkit.core.fixed_effects import Cells, FixedEffects
from peerkit.core.friends import Friends

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Columns:
    """A source of columns: these ones, with a row for each person in the network."""

    values: Floats

    @property
    def width(self) -> int:
        return self.values.shape[1]

    def columns(self, block: "Block") -> Iterable[Floats]:
        yield self.values.take(block.people, axis=0)

    def same_as(self, other: "Columns", degrees: list[int]) -> bool:
        """Whether two sources give the same columns, where people have these numbers of friends."""
        return type(self) is type(other) and np.array_equal(self.values, other.values)


@dataclass(frozen=True)
class Block:
    """A few whole networks, which are also whole clusters.

    Attributes
    ----------
    people : array
        Their members' row numbers. `friends` numbers them in this order.
    used : array or slice
        Which of them are observations in the regression.
    span : slice
        Where those observations lie among all observations.
    clusters : list of slice
        Where each cluster lies among the block's observations.
    """

    people: Ints
    friends: Friends
    used: Ints | slice
    span: slice
    clusters: list[slice]
    cells: Cells | None

    def matrix(self, sources: Sequence[Columns]) -> Floats:
        """Put columns side by side for the block's observations, net of fixed effects."""
        matrix = np.empty((self.span.stop - self.span.start, sum(s.width for s in sources)))
        start = 0
        for piece in (piece for source in sources for piece in source.columns(self)):
            out = matrix[:, start : (start := start + piece.shape[1])]
            if self.cells is None:
                out[:] = piece[self.used]
            else:
                self.cells.demean(piece[self.used], out)
        return matrix

    def cross(self, z: Floats, v: Floats) -> Floats:
        """Return each cluster's part of Z'V, given the block's rows of both."""
        parts = np.empty((len(self.clusters), z.shape[1], *v.shape[1:]))
        for part, rows in zip(parts, self.clusters, strict=True):
            np.matmul(z[rows].T, v[rows], out=part)
        return parts

    def scores(self, z: Floats, resid: Floats, clustered: bool) -> Floats:
        """Return instruments times a residual, for each observation or summed by cluster."""
        return self.cross(z, resid) if clustered else z * resid[:, None]


def reader(
    blocks: list[Block], effects: FixedEffects, sources: Sequence[Columns]
) -> Callable[[Block], Floats]:
    """Return a function that gives a block's columns, net of all the fixed effects.

    Absorbed effects may reach across blocks, so they take a first pass to estimate.
    """
    if not effects.absorbed:
        return lambda block: block.matrix(sources)
    origin = blocks[0].matrix(sources)[0].copy()  # keeps the digits of columns far from zero
    dummies = effects.absorber.dummies

    def sums(block: Block) -> tuple[Ints, Floats, Floats]:
        matrix, rows = block.matrix(sources) - origin, dummies[block.span]
        levels = np.unique(rows.indices)
        return levels, rows[:, levels].T @ matrix, np.einsum("ij,ij->j", matrix, matrix)

    totals, squares = np.zeros((dummies.shape[1], len(origin))), 0 * origin
    for levels, part, square in in_threads(sums, blocks):
        totals[levels] += part
        squares += square
    fitted = effects.absorber.solve(totals)
    varies = np.einsum("ij,ij->j", totals, fitted) < (1 - COLLINEAR) * squares

    def read(block: Block) -> Floats:
        matrix = block.matrix(sources)
        matrix -= origin + dummies[block.span] @ fitted
        matrix[:, ~varies] = 0
        return matrix

    return read


def in_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Map in order, on up to four of the cores that BLAS was allowed, with one BLAS thread each."""
    if len(items) < 4 or (cores := min((i["num_threads"] for i in _blas().info()), default=1)) < 2:
        yield from map(function, items)
        return
    workers = min(cores, 4)
    with _blas().limit(limits=cores // workers), ThreadPoolExecutor(workers) as pool:
        yield from pool.map(function, items)


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")
