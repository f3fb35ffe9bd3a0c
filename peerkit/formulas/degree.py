"""Evaluate a term in ``degree`` again, for people who have lost friends."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.expressions import backend
from peerkit.expressions.syntax import Expression
from peerkit.expressions.values import holds_numbers


def at_degrees(
    factors: Sequence[str],
    people: pd.DataFrame,
    degrees: Ints,
    fitted: Floats,
    used: Bools,
    zero_is_absorbed: bool,
) -> Floats:
    """Return a term's columns as scenarios x people x columns, with NaN for what is unknown.

    Parameters
    ----------
    factors : list of str
        The expressions whose product is the term.
    degrees : array of shape (scenarios, people)
        Everyone's number of friends. The first scenario is the data.
    fitted : array of shape (people, columns)
        The term's columns in the regression of the people `used`.
    zero_is_absorbed : bool
        Whether the friendless have their own intercept, which offsets whatever a term in
        ``degree`` alone is taken to be at zero.
    """
    seen = pd.DataFrame(fitted[used]).groupby(degrees[0, used])
    alone = np.allclose(seen.min(), seen.max(), 1e-9, 0)
    # What the regression shows stands if the term cannot be run, as without a user's function.
    values = seen.min().reindex(degrees.ravel()).to_numpy() * (1 if alone else np.nan)
    with suppress(Exception), np.errstate(all="ignore"):  # such a function may raise anything
        values = _evaluated(factors, people, degrees, fitted, used)
    values = values.reshape(*degrees.shape, -1)
    if alone and zero_is_absorbed:
        values[degrees == 0] = np.nan_to_num(values[degrees == 0])
    return values


def _evaluated(
    texts: Sequence[str], people: pd.DataFrame, degrees: Ints, fitted: Floats, used: Bools
) -> Floats:
    """Compute the term with every category's dummy, then code it as the regression did."""
    factors = [Expression.parse(text, {*people.columns, "degree"}) for text in texts]
    others = people[list({name for factor in factors for name in factor.columns} - {"degree"})]
    table = pd.concat([others] * len(degrees), ignore_index=True).assign(degree=degrees.ravel())
    basis = np.ones((len(table), 1))
    for factor in (factor for factor in factors if factor.columns):  # a number only rescales
        state: dict[int, Any] = {}  # means, scales and knots stay those of the data
        factor.compute(table[: len(people)], state)
        columns = np.c_[np.ones(len(table)), _numbers(factor.compute(table, state))]
        basis = (basis[:, :, None] * columns[:, None]).reshape(len(table), -1)

    rows = np.flatnonzero(used)
    basis /= np.where((size := np.abs(basis[rows]).max(axis=0)) > 0, size, 1)
    inverse = np.linalg.pinv(basis[rows], rcond=1e-10)
    values = basis @ (inverse @ fitted[rows])
    if not (np.abs(values[rows] - fitted[rows]) <= 1e-8 * np.abs(fitted).max(axis=0)).all():
        raise ValueError("The term no longer gives the values that were fitted.")
    # A row outside the span of the regression's, such as a new category, has no known effect.
    outside = np.abs(basis - basis @ (inverse @ basis[rows])).max(axis=1)
    values[~(outside / np.abs(basis).max(axis=1) < 1e-7)] = np.nan
    filled = np.tile(others.isna().any(axis=1), len(degrees))  # these keep their stand-ins
    return np.where(filled[:, None], np.tile(fitted, (len(degrees), 1)), values)


def _numbers(value: Any) -> Floats:
    """Turn a factor's value into columns, with one for each level if it is a category."""
    table = pd.DataFrame(backend.unwrapped(value))
    if backend.is_declared(value) or not holds_numbers(table.iloc[:, 0]):
        table = pd.get_dummies(table.iloc[:, 0], dtype=float).mask(table.iloc[:, 0].isna(), axis=0)
    return table.to_numpy(float, na_value=np.nan)
