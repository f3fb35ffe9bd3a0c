"""The networks and outcomes of the paper's simulations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from peerkit.core.arrays import Ints, Seed
from peerkit.networks.limits import require_size
from peerkit.networks.network import Network
from peerkit.peers.base import PeerModel, require_network
from peerkit.peers.game import equilibrium

# The average of logistic(-3 + r) over r, which is independent across pairs and otherwise unused.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
_LINK_PROBABILITY = float(np.average(expit(_NODES - 3), weights=_WEIGHTS))


def simulate_network(
    networks: int = 50,
    size: int = 50,
    *,
    max_friends: int | None = None,
    mutual: bool = False,
    seed: Seed = None,
) -> Network:
    """Draw random networks, linking each pair with probability ``logistic(-3 + r)``.

    Each pair has its own standard normal ``r``, so about 7% of pairs are linked.

    Parameters
    ----------
    networks, size : int
        How many networks, and how many people in each.
    max_friends : int, optional
        Drop links at random until nobody has more friends than this.
    mutual : bool
        Whether a link drawn in either direction makes two people each other's friend.
    seed : int or Generator, optional

    Returns
    -------
    Network
        With the columns ``id`` and ``group``.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_network(10, 50, max_friends=5, seed=1)
    >>> len(net), int(net.degree.max())
    (500, 5)
    """
    counts = {"networks": networks, "size": size, "max_friends": max_friends}
    for name, count in counts.items():
        if count is not None and not (isinstance(count, int | np.integer) and count > 0):
            raise ValueError(f"{name} must be a positive whole number, not {count!r}.")
    n = int(networks) * int(size)
    require_size("The simulation", people=n, links=round(n * (int(size) - 1) * _LINK_PROBABILITY))
    require_size("A network with every pair linked", links=int(size) * (int(size) - 1))
    rng = np.random.default_rng(seed)
    blocks = []
    for first in range(0, networks * size, size):
        linked = rng.random((size, size)) < _LINK_PROBABILITY
        np.fill_diagonal(linked, False)
        blocks.append(first + np.argwhere(np.triu(linked | linked.T) if mutual else linked))
    pairs = np.vstack(blocks)
    if max_friends is not None:
        pairs = capped(rng.permutation(pairs), max_friends, mutual)
    people = pd.DataFrame({"id": np.arange(networks * size)})
    links = pd.DataFrame(pairs, columns=["source", "target"])
    return Network(
        people.assign(group=people.id // size), links, group="group", directed=not mutual
    )


def capped(pairs: Ints, most: int, mutual: bool) -> Ints:
    """Go through the links in order, dropping each one that leaves somebody over the cap."""
    counted = pairs if mutual else pairs[:, :1]
    degree = np.bincount(counted.ravel()).tolist()
    keep = np.ones(len(pairs), dtype=bool)
    for link, ends in enumerate(counted.tolist()):
        if any(degree[person] > most for person in ends):
            keep[link] = False
            for person in ends:
                degree[person] -= 1
    return pairs[keep]


def simulate_outcome(
    net: Network,
    peers: PeerModel,
    beta: ArrayLike,
    *,
    gamma: Sequence[float] = (1.5, -0.8),
    delta: Sequence[float] = (-0.5, 1.2),
    noise: float = 1.0,
    conformity: float = 0.0,
    seed: Seed = None,
) -> Network:
    """Draw covariates and types as the paper does, and solve the game.

    Each network has a fixed effect, uniform on 8 to 10. ``x1`` is normal around it with
    variance 1, and ``x2`` is Poisson with mean 2. The same seed gives the same covariates and
    errors whatever the peer model.

    Parameters
    ----------
    net, peers, beta, conformity
        As in `equilibrium`.
    gamma, delta : pair of float
        The effects of a person's own ``x1`` and ``x2``, and of their friends' averages.
    noise : float
        The standard deviation of the normal error.
    seed : int or Generator, optional

    Returns
    -------
    Network
        With the new columns ``x1``, ``x2``, ``alpha`` (the type) and ``y``.

    Examples
    --------
    >>> import peerkit as pk
    >>> net = pk.simulate_outcome(pk.simulate_network(seed=1), pk.Mean(), 0.5, seed=2)
    >>> list(net.people.columns)
    ['id', 'group', 'x1', 'x2', 'alpha', 'y']
    """
    require_network(net)
    if np.shape(gamma) != (2,) or np.shape(delta) != (2,):
        raise ValueError("gamma and delta each need two numbers: one for x1 and one for x2.")
    if not noise >= 0:
        raise ValueError(f"noise is a standard deviation, so it cannot be {noise}.")
    rng = np.random.default_rng(seed)
    fixed_effect = rng.uniform(8, 10, net.n_groups)[net.group_numbers]
    x = np.column_stack([rng.normal(fixed_effect), rng.poisson(2, len(net))])
    error = noise * rng.standard_normal(len(net))
    alpha = fixed_effect + x @ np.array(gamma) + net.friends.averager @ x @ np.array(delta) + error
    y = equilibrium(net, peers, beta, alpha, conformity=conformity)
    return net.assign(x1=x[:, 0], x2=x[:, 1].astype(int), alpha=alpha, y=y)
