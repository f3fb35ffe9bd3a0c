"""Everyone's outcome after one intervention."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats, Ints, Seed
from peerkit.counterfactuals.recovery import Recovery
from peerkit.counterfactuals.scenarios import FittedGame
from peerkit.counterfactuals.uncertainty import Draws, check_request
from peerkit.messages import warn
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.networks.tables import column_of
from peerkit.results.fit import Fit, require_fit

CES_UNDEFINED = (
    "somebody's friend ends up with an outcome of zero or less, where CES is undefined. "
    "types='updated' may avoid this, and Quantiles has no such limit."
)


def counterfactual(
    fit: Fit,
    *,
    remove: str | ArrayLike | None = None,
    boost: str | ArrayLike | None = None,
    types: str = "fixed",
    check: bool = True,
    mean_change: bool | str = False,
    level: float | None = None,
    draws: int = 200,
    seed: Seed = None,
) -> Any:
    """Predict everyone's outcome when a group is cut off, some types are raised, or both.

    Parameters
    ----------
    fit : Fit
    remove : str or array of bool, optional
        Who loses all their links, in and out: a condition such as ``"id in [3, 8]"``, or True
        or False for each row of ``fit.net.people``. They stay in the network, on their own.
    boost : str or array, optional
        What to add to each person's type: a column, or one number for each row.
    types, check
        As in `influence`. Pass ``types="updated"`` unless you are replicating the paper.
    mean_change : bool or str
        Return the change in the mean outcome, in place of each person's outcome: over everyone
        if True, or for each value of the column named. An interval for a mean must be asked for
        in this way, because it is not the mean of people's intervals.
    level, draws, seed
        With a `level` such as 0.95, add confidence intervals, as in `influence`.

    Returns
    -------
    Series or DataFrame
        The new equilibrium, indexed like ``fit.net.people``, or the `mean_change`. With a
        `level`, a table with the columns ``estimate``, ``lower`` and ``upper``.

    Examples
    --------
    Raising everyone's type by one raises the mean by more, as friends respond to each other.
    This is the social multiplier:

    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    >>> pk.counterfactual(
    ...     fit, boost=1, types="updated", mean_change=True, level=0.9, draws=39, seed=3
    ... ).round(1)
              estimate  lower  upper
    everyone       2.0    1.9    2.1
    """
    require_fit(fit)
    check_request(level, draws)
    net = fit.net
    removed = columns.condition(net, False if remove is None else remove, "remove")
    raised = columns.numbers(net, 0 if boost is None else boost, "boost")
    codes, index = _rows_of_result(net, mean_change)
    recovery = Recovery(fit, types, removed)
    rows = np.flatnonzero(np.isin(net.group_numbers, net.group_numbers[removed | (raised != 0)]))

    def outcomes(game: FittedGame) -> Floats:
        y = game.y.copy()
        if len(rows):
            y[rows] = game.among(rows).play(removed[None, rows], raised[None, rows], check)[0]
        y[np.isin(net.group_numbers, net.group_numbers[np.isnan(y)])] = np.nan
        return y

    def reported(y: Floats) -> Floats:
        return y if codes is None else np.bincount(codes, y - fit.sample.y) / np.bincount(codes)

    y = outcomes(recovery.game(fit.params.to_numpy(float)))
    if undefined := len(np.unique(net.group_numbers[np.isnan(y)])):
        warn(f"Outcomes are NaN in {undefined:,} network(s): {CES_UNDEFINED}")
    result = pd.Series(reported(y), index, name=fit.outcome if codes is None else "mean change")
    if level is None:
        return result
    work = len(rows) + int(net.friends.degree[rows].sum())
    drawn = Draws.of(recovery, lambda game: reported(outcomes(game)), work, level, draws, seed)
    return drawn.intervals(result)


def _rows_of_result(net: Network, mean_change: bool | str) -> tuple[Ints | None, pd.Index]:
    """Return the mean that each person counts towards, if means are wanted, and the labels."""
    if isinstance(mean_change, str):
        values = column_of(net.people, mean_change, "people")
        codes, labels = pd.factorize(values, sort=True, use_na_sentinel=False)
        return codes, pd.Index(labels, name=mean_change)
    if not isinstance(mean_change, bool | np.bool_):
        raise TypeError(
            f"mean_change must be True, False or a column's name, not {type(mean_change).__name__}."
        )
    if mean_change:
        return np.zeros(len(net), np.intp), pd.Index(["everyone"])
    return None, net.people.index
