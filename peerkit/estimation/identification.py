"""Refuse a regression that cannot identify its coefficients, and say why."""

from collections.abc import Sequence

import numpy as np

from peerkit.core.algebra import COLLINEAR, redundant, unit_scale
from peerkit.core.arrays import Floats
from peerkit.core.regression import Regression
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.sample import Sample
from peerkit.messages import some, warn
from peerkit.peers.base import LinearModel, PeerModel
from peerkit.peers.linear import Ranks

_NO_FRIENDS_OF_FRIENDS = (
    "Nobody has friends of friends outside their own friends, as happens in complete groups, so "
    "peer effects are hard to tell from contextual and fixed effects."
)


def require_identified(regression: Regression, sample: Sample, peers: PeerModel) -> None:
    """Check that the regressors are independent, and stay so when instruments predict them."""
    n_peer, n_own = regression.n_endogenous, len(sample.own.names)
    names = [*[*peers.names, "rho"][:n_peer], *sample.exogenous_names]  # CES may add its rho
    context = range(n_peer + n_own, n_peer + n_own + len(sample.regressors[1].names))
    if regression.df_resid < 1:
        raise ValueError(
            f"{len(regression.observations):,} people are too few for {len(names):,} "
            f"coefficients and {regression.observations.effects.rank:,} fixed effects."
        )
    if regression.products[-1, -1] == 0:
        raise ValueError(f"The outcome '{sample.outcome}' {_is_constant(regression)}.")

    # Intercept, covariates, then peer terms: blame falls on the last of a collinear set.
    order = sorted(range(len(names)), key=lambda i: (i < context.stop, i < n_peer))
    open_triads = any(block.friends.any_at_two_steps() for block in regression.observations.blocks)
    closed = "" if open_triads else f" {_NO_FRIENDS_OF_FRIENDS}"

    if found := first_collinear(regression.products, order):
        column, others = found
        fault = f"is collinear with {some(names[i] for i in others)}"
        advice = "Drop it."
        if column < n_peer:
            advice = _too_few_friends(sample, peers) or f"Use fewer peer terms.{closed}"
        elif column in context:
            advice = f"Leave it out with contextual=[...] or contextual=False.{closed}"
        raise ValueError(
            f"'{names[column]}' {fault if others else _is_constant(regression)}. {advice}"
            f"{centring(sample)}"
        )

    excluded = regression.z_matrix.n_excluded
    if excluded < n_peer:
        raise ValueError(
            f"{peers} is not identified: it has {n_peer} peer term(s) but {excluded} usable "
            f"instrument(s).{closed} {_more_instruments(regression, sample)}"
        )
    explained = regression.projected.diagonal()[:n_peer] / regression.products.diagonal()[:n_peer]
    found = first_collinear(regression.projected, order)
    if found or explained.min() < COLLINEAR:
        raise ValueError(
            f"'{names[found[0] if found else explained.argmin()]}' is not identified: the "
            f"instruments do not move it apart from the other regressors.{closed} Use fewer peer "
            "terms or other instruments."
        )
    if closed and sample.context.names and isinstance(sample.instruments, Instruments):
        warn(f"{_NO_FRIENDS_OF_FRIENDS} These estimates rest on group sizes and functional form.")


def first_collinear(gram: Floats, order: list[int]) -> tuple[int, list[int]] | None:
    """Find the first column in `order` that earlier ones reproduce, and which those are."""
    for column in redundant(gram, order)[:1]:
        earlier, scaled = order[: order.index(column)], gram / np.outer(*[unit_scale(gram)] * 2)
        weights = np.linalg.solve(scaled[np.ix_(earlier, earlier)], scaled[earlier, column])
        return column, [earlier[i] for i in np.flatnonzero(np.abs(weights) > 1e-4)]
    return None


def centring(sample: Sample) -> str:
    """Advise centring, where a column may only seem collinear for lack of digits."""
    advice = " If a variable is far from zero, as a year is, centring it may be enough."
    return advice if sample.has_distant_values() else ""


def idle_instruments(regression: Regression, sample: Sample) -> str:
    """Say which of the user's own instruments were dropped, and why."""
    if sample.simulated or isinstance(sample.instruments, Instruments):
        return ""
    z_matrix, said = regression.z_matrix, []
    for at, name in enumerate(sample.instrument_names, z_matrix.n_exogenous):
        if at < z_matrix.width and at not in z_matrix.span.kept:
            collinear = "is collinear with the covariates and the other instruments"
            why = collinear if z_matrix.gram[at, at] else _is_constant(regression)
            said.append(f"Instrument '{name}' {why}, and was dropped.")
    return " ".join(said[:5] + [f"So were {len(said) - 5:,} more."] * (len(said) > 5))


def _more_instruments(regression: Regression, sample: Sample) -> str:
    if isinstance(sample.instruments, Instruments):
        return "Add covariates, or ask for more with Instruments(levels=..., distance=2)."
    return f"{idle_instruments(regression, sample)} Give more instruments.".strip()


def _is_constant(regression: Regression) -> str:
    if absorbed := regression.observations.absorbed:
        beside = " and of the networks" if regression.observations.fixed_effects else ""
        return f"is absorbed by the fixed effects of {some(absorbed)}{beside}"
    if regression.observations.fixed_effects is None:
        return "is zero for everyone in the regression"
    apart = regression.observations.fixed_effects == "separate"
    split = " (taking people with and without friends apart)" if apart else ""
    return f"is constant within each network{split}, so the fixed effects absorb it"


def terms_told_apart(peers: PeerModel, degrees: Sequence[int]) -> int:
    """Count the terms of a linear model that people with these numbers of friends can identify."""
    if not (degrees and isinstance(peers, LinearModel)):
        return 0
    return int(np.linalg.matrix_rank(np.vstack([peers.table(d) for d in degrees]), tol=1e-9))


def _too_few_friends(sample: Sample, peers: PeerModel) -> str:
    """Explain a collinearity that the degrees force, whatever the outcomes."""
    if not isinstance(peers, LinearModel):
        return "To estimate rho, some people must have friends whose outcomes differ."
    degrees = sample.degrees
    rank = terms_told_apart(peers, degrees)
    if rank == len(peers.names):
        people = np.bincount(sample.observations.friends.degree[sample.observations.rows])
        rare = [d for d in degrees if people[d] <= d and isinstance(peers, Ranks)]
        if not rare:
            return ""
        return (
            f"Ranks has {rare[0]} terms for people with {rare[0]} friends, and there are only "
            f"{people[rare[0]]} such people. Use Quantiles, or where='degree < {rare[0]}'."
        )
    return (
        f"Nobody in the regression has more than {degrees[-1]} friend(s), and at the degrees "
        f"present only {rank} of the {len(peers.names)} terms of {peers} can be told apart. Use "
        "fewer terms."
    )
