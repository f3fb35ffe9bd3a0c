"""Best responses and the Nash equilibrium."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats
from peerkit.core.friends import Friends
from peerkit.core.game import Game
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.peers.base import LinearModel, PeerModel, require_model, require_network


def game_of(
    friends: Friends, peers: PeerModel, beta: ArrayLike, degrees: list[int] | None = None
) -> Game:
    """Set up a peer model's game, for these degrees or else all that occur."""
    if isinstance(peers, LinearModel):
        degrees = friends.degrees if degrees is None else degrees
        return Game.linear(friends, peers.effects(beta, degrees), degrees)
    (effect,) = peers.coefficients(beta)
    return Game(
        lambda y: effect * peers.terms(friends, y)[..., 0], abs(effect), f"beta is {effect:.4g}"
    )


def best_response(
    net: Network, peers: PeerModel, beta: ArrayLike, alpha: str | ArrayLike, y: str | ArrayLike
) -> pd.Series:
    """Return what each person would choose if everyone else chose `y`.

    The arguments are those of `equilibrium`.

    Examples
    --------
    >>> import peerkit as pk
    >>> pair = pk.Network.from_adjacency([[0, 1], [1, 0]])
    >>> pk.best_response(pair, pk.Mean(), 0.5, alpha=[1, 4], y=[0, 2]).tolist()
    [2.0, 4.0]
    """
    game, types = _set_up(net, peers, beta, alpha)
    added = game.peer_effect(columns.numbers(net, y, "y")[:, None])[:, 0]
    return pd.Series(types + added, index=net.people.index, name="y")


def equilibrium(
    net: Network,
    peers: PeerModel,
    beta: ArrayLike,
    alpha: str | ArrayLike,
    *,
    conformity: float = 0.0,
    tol: float = 1e-10,
    check: bool = True,
    max_rounds: int = 100_000,
) -> pd.Series:
    """Solve for the Nash equilibrium, where each outcome is a best response to the others.

    Parameters
    ----------
    net : Network
    peers : peer model
    beta : float or array
        One coefficient for each peer term.
    alpha : str or array
        Each person's type: a column of ``net.people``, or one number for each of its rows.
    conformity : float
        The part of the total peer effect that is conformity. People with friends give their
        own type the weight ``1 - conformity``.
    tol : float
        No outcome is further than this from the exact equilibrium, as far as floating point
        allows. The bound needs a contraction; past Assumption 1, and for CES with `rho` below
        1, it only says that the last round moved no outcome by more.
    check : bool
        Whether a violation of Assumption 1 is an error. If False, iterate anyway.
    max_rounds : int
        When to give up.

    Returns
    -------
    Series
        One outcome for each row of ``net.people``.

    Examples
    --------
    >>> import peerkit as pk
    >>> pair = pk.Network.from_adjacency([[0, 1], [1, 0]])
    >>> pk.equilibrium(pair, pk.Mean(), 0.5, alpha=[1, 4]).round(6).tolist()
    [4.0, 6.0]
    """
    game, types = _set_up(net, peers, beta, alpha)
    if check:
        game.require_contraction("Pass check=False to iterate anyway.")
    if not 0 <= conformity < 1:
        raise ValueError(f"conformity must be at least 0 and below 1, not {conformity}.")
    if not tol > 0:
        raise ValueError(f"tol must be positive, not {tol}.")
    types = np.where(net.friends.degree > 0, 1 - conformity, 1) * types
    start = types
    if not isinstance(peers, LinearModel) and game.contracts and np.all(np.asarray(beta) > 0):
        # CES rounds that start above the equilibrium stay above it, and so stay positive.
        start = np.full(len(net), np.abs(types).max() / (1 - game.modulus))
    y = game.solve(types[:, None], start[:, None], tol, max_rounds)
    return pd.Series(y[:, 0], index=net.people.index, name="y")


def _set_up(
    net: Network, peers: PeerModel, beta: ArrayLike, alpha: str | ArrayLike
) -> tuple[Game, Floats]:
    require_network(net)
    require_model(peers)
    types = columns.numbers(net, alpha, "alpha")
    if isinstance(peers, LinearModel):
        peers.check(net, types)
    return game_of(net.friends, peers, beta), types
