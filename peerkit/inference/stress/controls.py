"""Altered copies of a sample, each of which closes one route to a false finding."""

import re
from dataclasses import replace

import numpy as np

from peerkit.core.algebra import COLLINEAR, Orthonormal, residual_maker
from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.blocks import Columns
from peerkit.core.instruments import InstrumentMatrix
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.sample import Sample
from peerkit.formulas.covariates import Covariates
from peerkit.inference.stress.evidence import directions
from peerkit.peers.linear import Quantiles

DEGREE_STEPS = 40
OUTCOME_PIECES = 10
# A bound has a pile if this many people are at it, and they outnumber those at the next value or
# are this share of everyone. The thin tail of a rounded outcome is neither. `cautions.PILED` is far
# higher, on purpose. It tells users to distrust a fit, so it must seldom be raised in vain. This
# rule only chooses between two tests, and a floor under one outcome in twenty spoils the other.
PILE, PILE_SHARE = 10, 0.02


def with_controls(sample: Sample, label: str, *columns: Floats | Bools) -> Sample:
    """Add columns as own covariates, leaving out those that are redundant."""
    values = np.column_stack(columns).astype(float)
    data, first = (
        sample.observations.stack([*sample.exogenous, Columns(values)]),
        len(sample.exogenous_names),
    )
    span = Orthonormal(data.T @ data, first)  # pivoting picks a set that is far from collinear
    kept = span.kept[span.n_first :] - first
    names = [f"{label} control {at}" for at in kept]
    return sample.with_controls(Covariates(names, values[:, kept]))


def with_degree(sample: Sample) -> Sample:
    """Let the number of friends have an effect of any shape, and popularity a smooth one."""
    friends = sample.net.friends
    degree, named = friends.degree, np.bincount(friends.matrix.indices, minlength=len(friends))
    # A step at every number of friends, except in the sparse tails of a wide distribution.
    steps, trend = np.unique(degree[sample.observations.rows]), []
    if len(steps) > DEGREE_STEPS:
        levels = np.linspace(0, 1, DEGREE_STEPS)
        steps = np.unique(np.quantile(degree[sample.observations.rows], levels, method="lower"))
        trend = [degree, np.log1p(degree)]
    strength = [friends.matrix.sum(axis=1)] if friends.weighted else []
    smooth = [*trend, named, np.log1p(named), friends.averager @ degree]
    return with_controls(sample, "degree", *smooth, *strength, degree[:, None] >= steps[1:])


def of_friends(sample: Sample) -> Floats:
    """Return, centred, the covariates of friends that may matter in ways the model leaves out.

    Categories are taken as the instruments code them, which no choice of a base level affects.
    """
    others = sample.context.without([*sample.instrumented.names, *sample.context.droppable])
    parts = (sample.instrumented + others, sample.context)
    x, context = (part.values - part.values.mean(axis=0) for part in parts)
    if has_own_instruments(sample):  # so the exclusions that the user chose stand
        return x[:, (residual_maker(context)(x) ** 2).sum(axis=0) <= COLLINEAR * (x**2).sum(axis=0)]
    return x


def with_context(sample: Sample, x: Floats) -> Sample:
    """Let friends' covariates `x` matter through quantiles, squares, sums and interactions."""
    friends, groups = sample.net.friends, sample.net.group_numbers
    if not x.size:
        return sample
    centred = x - np.column_stack([network_mean(groups, column) for column in x.T])
    average = friends.averager @ centred
    squares = centred[:, [len(np.unique(column)) > 2 for column in x.T]] ** 2
    return with_controls(
        sample,
        "context",
        friends.averager @ x,
        Quantiles(3).terms(friends, x).reshape(len(x), -1),
        squares,
        friends.averager @ squares,
        centred * average,
        friends.degree[:, None] * average,
    )


def network_mean(groups: Ints, values: Floats) -> Floats:
    """Give each person the mean of their network."""
    return (np.bincount(groups, values) / np.bincount(groups).clip(1))[groups]


def pile(sample: Sample) -> str:
    """Say how the outcome is piled up at a bound, or nothing if it is not."""
    values, counts = np.unique(sample.y, return_counts=True)
    if len(values) == 2:
        return "The outcome takes two values."
    found = [
        f"{count / counts.sum():.1%} of outcomes are at the {end} value"
        for end, (count, beside) in {"lowest": counts[:2], "highest": counts[:-3:-1]}.items()
        if count >= PILE and count > min(beside, PILE_SHARE * counts.sum())
    ]
    return f"{', and '.join(found)}." if found else ""


def straightened(sample: Sample, z_matrix: InstrumentMatrix) -> Sample:
    """Put the outcome on the scale on which covariates and instruments explain it best.

    If some increasing function of the outcome follows linear-in-means, that function is linear in
    them, and this finds it. The scale is piecewise linear between the outcome's deciles.
    """
    levels = np.arange(OUTCOME_PIECES) / OUTCOME_PIECES
    knots = np.unique(np.quantile(sample.y[sample.observations.rows], levels, method="lower"))
    pieces = np.column_stack([sample.y, np.maximum(sample.y[:, None] - knots[1:], 0)])
    data = sample.observations.stack([Columns(pieces)])
    if not sample.observations.effects.levels:
        data -= data.mean(axis=0)
    explained = z_matrix.span.coordinates(z_matrix.cross(data)[0])
    y = pieces @ directions(explained.T @ explained, data.T @ data)[:, -1]
    return replace(sample, y=y * np.sign(np.cov(y, sample.y)[0, 1]))


def with_placebo(sample: Sample, name: str, values: Floats) -> Sample:
    """Swap the outcome for a placebo, and take the placebo out of the covariates."""
    # A term is written in columns, the longest that fits first, and in labels of categories.
    columns = sorted(map(str, sample.net.people.columns), key=len, reverse=True)
    parts = re.compile(
        rf"""(?<![\w.])({"|".join(map(re.escape, columns))})(?![\w.(])|\[.*?\]|'.*?'|".*?\""""
    )

    def others(covariates: Covariates) -> Covariates:
        return covariates.without(
            [term for term in covariates.names if name in parts.findall(term)]
        )

    return replace(
        sample,
        own=others(sample.own),
        context=others(sample.context),
        instrumented=others(sample.instrumented),
    ).with_outcome(name, values)


def has_own_instruments(sample: Sample) -> bool:
    """Whether the user brought the instruments, and so made their own case for them."""
    return not isinstance(sample.instruments, Instruments)
