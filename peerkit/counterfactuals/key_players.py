"""Whom to target, and what it costs to choose with the wrong model."""

from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats, Ints, Seed
from peerkit.counterfactuals.policy import CES_UNDEFINED, counterfactual
from peerkit.counterfactuals.recovery import Recovery
from peerkit.counterfactuals.scenarios import FittedGame, tolerance
from peerkit.counterfactuals.uncertainty import Draws, check_request
from peerkit.messages import warn
from peerkit.networks import columns
from peerkit.results.fit import Fit, require_fit

# Links in one solve: enough to make NumPy's overhead small, few enough to stay in the CPU's cache.
BATCH_LINKS = 40_000


def influence(
    fit: Fit,
    *,
    types: str = "fixed",
    boost: float | None = None,
    among: str | ArrayLike | None = None,
    ranked: bool = False,
    check: bool = True,
    level: float | None = None,
    draws: int = 200,
    seed: Seed = None,
) -> Any:
    """Measure the fall in a network's mean outcome when each person in turn is cut off.

    The person loses every link, in and out, and the game is solved again at the estimates.
    They still count in the mean, as does everyone whom ``where`` kept out of the regression.
    The work grows with the square of a network's size.

    Parameters
    ----------
    fit : Fit
    types : {"fixed", "updated"}
        Pass ``"updated"`` unless you are replicating the paper. It recomputes the contextual
        terms and any term in ``degree`` and, under separate fixed effects, gives anyone left
        without friends the intercept of the friendless. Other covariates and residuals stay.
        ``"fixed"`` is the paper's measure: every type stays as it is. Adding a constant to the
        outcome then changes the result, and often the key player.
    boost : float, optional
        Cut nobody off. Add this to each person's type in turn, and measure the rise in the mean.
    among : str or array of bool, optional
        Try only these people: a condition such as ``"school == 3"``, or True or False for each
        row of ``fit.net.people``.
    ranked : bool
        Whether to return ranks within each network, from 0 for the lowest value to 100 for the
        highest. Tied people share the lowest of their ranks.
    check : bool
        Whether estimates that break Assumption 1 are an error. If False, follow best responses
        from the observed outcomes; the equilibrium that they reach may not be the only one.
    level : float, optional
        A confidence level, such as 0.95, to add intervals and each person's chance of being
        the key player. The work is repeated for every draw, so narrow it with `among`.
    draws : int
        How many draws of the coefficients the intervals rest on.
    seed : int or Generator, optional

    Returns
    -------
    Series or DataFrame
        Indexed like the people tried. Under `CES` it is NaN, with a warning, where a friend's
        new outcome would not be positive. With a `level`, a table with the columns ``estimate``,
        ``lower``, ``upper`` and ``key_player``: the share of draws in which the person has the
        most influence of those tried in their network. Tied people share a draw.

    Notes
    -----
    People whose influence differs by less than the solver's precision, which is about 1e-10 of
    the `boost` or else of the outcome's standard deviation, are tied and get exactly the same
    value. So ``==`` finds every key player of a network, whereas ``idxmax`` gives only the first.

    ``"updated"`` needs the intercept of people without friends. A network that has none borrows
    the others' average gap between the two intercepts. If no network has any, the intercept is not
    identified, and is set so that cutting all links would leave each network's mean where it is.
    A warning reports either. Other `fixed_effects` than ``"separate"`` assume that there is no
    gap, and then the result depends on the outcome's origin, as it does with fixed types.

    Intervals are percentiles over coefficients drawn from the t distribution behind
    `Fit.conf_int`. Types are backed out again for each draw, and the intercepts that
    ``"updated"`` needs are drawn too. The intervals take the model as true and are no better than
    the fit's own, so read `Fit.cautions` first: with weak instruments they can mislead.

    A draw that breaks Assumption 1 is kept. If best responses from the observed outcomes settle,
    that equilibrium is used. If not, the draw counts as lying outside the interval, on the side to
    which outcomes ran or else on both, so an end can be infinite; and it has no key player. A
    warning says when such draws are enough to set an end. The table's ``attrs`` always count them.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> fit = pk.fit("y ~ x1 + x2", net, pk.Mean())
    >>> options = {"types": "updated", "among": "group == 0"}
    >>> pk.influence(fit, **options).nlargest(2).round(1).to_dict()
    {47: 1.1, 35: 0.5}
    >>> table = pk.influence(fit, **options, level=0.9, draws=39, seed=3)
    >>> table.nlargest(2, "estimate").round(1)
        estimate  lower  upper  key_player
    47       1.1    1.1    1.2         1.0
    35       0.5    0.5    0.5         0.0
    """
    require_fit(fit)
    check_request(level, draws)
    if boost is not None and (
        isinstance(boost, bool) or not isinstance(boost, Real) or not 0 < abs(boost) < np.inf
    ):
        raise ValueError(f"boost must be one number other than zero, not {boost!r}.")
    net = fit.net
    tried = columns.condition(net, True if among is None else among, "among")
    if not tried.any():
        raise ValueError("The condition in among= holds for nobody.")
    cutting = boost is None
    recovery = Recovery(fit, types, removed=tried & cutting, singly=True)
    linked = (net.friends.degree > 0) | (net.friends.matrix.sum(axis=0) > 0)
    matters, groups = tried & linked if cutting else tried, net.group_numbers[tried]

    def effects(game: FittedGame) -> Floats:
        values, game = np.zeros(len(net)), replace(game, tol=tolerance(game.y, game.drawn, boost))
        for group in np.unique(net.group_numbers[matters]):
            rows = np.flatnonzero(net.group_numbers == group)
            network, people = game.among(rows), rows[matters[rows]]
            work = len(people) * (network.friends.matrix.nnz + len(rows))
            for batch in np.array_split(people, min(work // BATCH_LINKS + 1, len(people))):
                chosen = batch[:, None] == rows
                y = network.play(chosen & cutting, chosen * float(boost or 0), check)
                values[batch] = (network.y - y if cutting else y - network.y).mean(axis=1)
        # A draw is solved too coarsely to look for ties among the people of all networks at once.
        return _tied(values[tried], groups * game.drawn, 2 * game.tol)

    values = effects(recovery.game(fit.params.to_numpy(float)))
    if undefined := np.isnan(values).sum():
        warn(f"Influence is NaN for {undefined:,} of {tried.sum():,} people: {CES_UNDEFINED}")
    values = _ranks(values[None], groups)[0] if ranked else values
    result = pd.Series(values, net.people.index[tried], name="rank" if ranked else "influence")
    if level is None:
        return result
    links = np.bincount(net.group_numbers, net.friends.degree + 1)[net.group_numbers]
    drawn = Draws.of(recovery, effects, int(links[matters].sum()), level, draws, seed)
    # People can be compared only in the draws that settle for everyone in their network.
    settled = pd.DataFrame(np.isfinite(drawn.values).T).groupby(groups).transform("all")
    comparable = np.where(settled.T, drawn.values, np.nan)
    chances = _chances(comparable * np.sign(boost or 1), groups)
    if ranked:
        table = replace(drawn, values=_ranks(comparable, groups)).intervals(result).clip(0, 100)
    else:
        table = drawn.intervals(result)
    return table.assign(key_player=chances)


def _tied(values: Floats, groups: Ints, width: float) -> Floats:
    """Give each cluster of a group's values, at most `width` across, the one nearest to zero."""
    order = np.lexsort([values, groups])
    line, gaps = pd.Series(values[order]), np.full(len(values), width)
    steps = line.groupby(groups[order]).diff().to_numpy()
    while True:
        runs = line.groupby(np.cumsum(~(steps <= gaps)))
        low, high = runs.transform("min").to_numpy(), runs.transform("max").to_numpy()
        if not (wide := high - low > width).any():
            return np.clip(0.0, low, high)[np.argsort(order)]
        gaps[wide] /= 2  # a long chain of close values is no tie, so cut it at its larger steps


def _ranks(values: Floats, groups: Ints) -> Floats:
    """Rank each row's values from 0 to 100 within networks."""
    below = pd.DataFrame(values.T).groupby(groups).rank(method="min") - 1
    return (100 * below / below.groupby(groups).transform("max").clip(lower=1)).to_numpy().T


def _chances(merit: Floats, groups: Ints) -> Floats:
    """Return the share of rows in which each person is their network's best. Ties share a row."""
    table = pd.DataFrame(merit.T)
    best = table == table.groupby(groups).transform("max")
    return (best / best.groupby(groups).transform("sum")).mean(axis=1).to_numpy()


def planner_loss(
    truth: Fit,
    rival: Fit,
    *,
    targets: int = 1,
    boost: float | None = None,
    types: str = "fixed",
    among: str | ArrayLike | None = None,
    check: bool = True,
) -> pd.DataFrame:
    """Measure the gain that a planner loses by choosing targets with the wrong model.

    In each network two planners treat the people with the most `influence`, one according to
    `truth` and one according to `rival`. Both choices are then judged by `truth`. The gain is
    the fall in the mean outcome from cutting the targets off or, with `boost`, how far the mean
    moves in the direction of the boost.

    A tie is never counted as a disagreement. Among people whom their own model ties, each planner
    takes those whom the other model prefers. With one target, the loss is therefore the least that
    following `rival` can cost, and is zero if `rival` ties everyone. Both planners settle any tie
    that remains in one way, which depends on no label or row number.

    Parameters
    ----------
    truth, rival : Fit
        Two fits of one outcome on the same people.
    targets : int
        How many people to treat in each network. The best people one by one need not be the
        best group, so with several the loss can be negative.
    boost, types, among, check
        As in `influence`. Pass ``types="updated"`` unless you are replicating the paper.

    Returns
    -------
    DataFrame
        For each network, the gain of the ``informed`` planner, that of the ``misled`` one, and
        their difference, the ``loss``.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Quantiles(2), [0, 0.6], seed=2)
    >>> truth, rival = (pk.fit("y ~ x1 + x2", net, p) for p in (pk.Quantiles(2), pk.Mean()))
    >>> pk.planner_loss(truth, rival, boost=1, types="updated", among="group < 2").round(2)
           informed  misled  loss
    group
    0          0.21    0.03  0.18
    1          0.37    0.37  0.00
    """
    require_fit(truth, "truth")
    require_fit(rival, "rival")
    net, y = truth.net, truth.sample.y
    if not (net.friends.same_as(rival.net.friends) and np.array_equal(y, rival.sample.y)):
        raise ValueError(
            "The two fits differ in their outcome, people or links. Fit both to one outcome on "
            "one Network, with the same people missing."
        )
    if not isinstance(targets, int | np.integer) or targets < 1:
        raise ValueError(f"targets must be a positive whole number, not {targets!r}.")
    tried = columns.condition(net, True if among is None else among, "among")

    options: dict[str, Any] = {"types": types, "boost": boost, "among": tried, "check": check}
    by_truth, by_rival = (
        influence(fit, **options).to_numpy() * np.sign(boost or 1) for fit in (truth, rival)
    )
    places = np.argsort(truth.sample.order)[tried]
    groups, direction = pd.Series(net.group_numbers[tried]), np.sign(boost or -1)
    gains, planners = {}, {"informed": (by_truth, by_rival), "misled": (by_rival, by_truth)}
    for planner, (own, other) in planners.items():
        line = groups.iloc[np.lexsort([places, -other, -own])]
        chosen = tried.copy()
        chosen[tried] = (line.groupby(line).cumcount().sort_index() < targets) & ~np.isnan(own)
        remove, raised = (chosen, None) if boost is None else (None, boost * chosen)
        after = counterfactual(truth, remove=remove, boost=raised, types=types, check=check)
        gains[planner] = direction * (after.to_numpy() - y)

    sizes = np.bincount(net.group_numbers)
    table = pd.DataFrame({k: np.bincount(net.group_numbers, v) / sizes for k, v in gains.items()})
    if net.group is not None:
        table.index = net.group_labels
    table = table.iloc[np.unique(net.group_numbers[tried])]
    return table.assign(loss=table["informed"] - table["misled"])
