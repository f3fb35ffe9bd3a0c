"""Simulated designs that are more like real data than the paper's.

In the paper's design people with no friends have far lower outcomes than the rest, which makes a
very strong instrument. Here types are centred at zero, links may be returned and form triangles,
networks may be few and unequal, and friends may share shocks. Start with `realistic`.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

import peerkit as pk
from peerkit.core.arrays import Floats, Ints, Seed

OWN, CONTEXT = np.array([1.5, -0.8]), np.array([-0.5, 1.2])  # the paper's slopes
NETWORKS = (1, 3, 8, 25, 50)
PEOPLE, SMALLEST = 1000, 10


def realistic(
    links: str,
    networks: int,
    peers: pk.Mean | pk.Quantiles | pk.Ranks | pk.CES,
    beta: ArrayLike,
    *,
    shared: bool = False,
    strength: float | None = None,
    seed: Seed,
) -> pk.Network:
    """Draw links and types, and solve the game.

    Parameters
    ----------
    links : {"near", "schools", "random", "hubs"}
        See the functions of these names.
    networks : int
        50 gives 50 networks of 50. Any other number divides 1,000 people unequally.
    peers, beta
        The true peer model and its effects.
    shared : bool
        Whether half of the error's variance, and a third of each covariate's, is shared with
        friends. The error is then made of t(3) shocks. Its variance is one in either case.
    strength : float, optional
        The share of the types' variance within networks that covariates explain. By default the
        slopes are the paper's, and explain about 80%.
    seed : int or Generator

    Returns
    -------
    Network
        With the columns ``id``, ``group``, ``x1``, ``x2``, ``alpha`` (the type) and ``y``.
    """
    rng = np.random.default_rng(seed)
    net = with_types(draw_links(links, networks, rng), rng, shared=shared, strength=strength)
    return net.assign(y=pk.equilibrium(net, peers, beta, net.people["alpha"], tol=1e-6))


def draw_links(links: str, networks: int, rng: np.random.Generator) -> pk.Network:
    """Draw people and their links, with no covariates."""
    if links not in LINKS:
        raise ValueError(f"links must be one of {', '.join(LINKS)}, not {links!r}.")
    group = np.repeat(np.arange(networks), sizes(networks, rng))
    pairs = LINKS[links](group, rng)
    if links != "schools":
        pairs = np.vstack([pairs, pairs[:, ::-1]])
    source, target = np.divmod(np.unique(pairs @ np.array([len(group), 1], np.int64)), len(group))
    people = pd.DataFrame({"id": np.arange(len(group)), "group": group})
    return pk.Network(people, pd.DataFrame({"source": source, "target": target}), group="group")


def sizes(networks: int, rng: np.random.Generator) -> Ints:
    """Give 50 networks 50 people each, or deal 1,000 into lognormal sizes of at least ten."""
    if networks == 50:
        return np.full(50, 50)
    shares = rng.lognormal(0, 0.8, networks)
    return SMALLEST + rng.multinomial(PEOPLE - SMALLEST * networks, shares / shares.sum())


def with_types(
    net: pk.Network,
    rng: np.random.Generator,
    *,
    shared: bool = False,
    strength: float | None = None,
) -> pk.Network:
    """Add the covariates ``x1`` and ``x2``, and types ``alpha`` that are centred at zero."""
    n, links = len(net), net.adjacency

    def with_friends(shocks: Floats) -> Floats:
        return (shocks + links @ shocks) / np.sqrt(1 + links.sum(axis=1))

    x, error = np.column_stack([rng.normal(size=n), rng.poisson(2, n) - 2]), rng.normal(size=n)
    if shared:
        common = np.column_stack([with_friends(rng.normal(0, sd, n)) for sd in (1, np.sqrt(2))])
        x = np.sqrt(2 / 3) * x + np.sqrt(1 / 3) * common
        own, passed_on = rng.standard_t(3, (2, n)) / np.sqrt(3)
        error = (own + with_friends(passed_on)) / np.sqrt(2)
    explained = x @ OWN + net.friends.averager @ x @ CONTEXT
    if strength is not None:
        explained *= np.sqrt(strength / (1 - strength)) / explained.std()
    fixed_effect = rng.uniform(-1, 1, net.n_groups)[net.group_numbers]
    return net.assign(x1=x[:, 0], x2=x[:, 1], alpha=fixed_effect + explained + error)


def near(group: Ints, rng: np.random.Generator) -> Ints:
    """Scatter each network on a torus, and link those near enough to have five friends each."""
    distance, others = _nearest(group, 16, rng)
    person, rank = np.nonzero(np.pi * distance**2 * (np.bincount(group)[group, None] - 1) < 5)
    return np.column_stack([person, others[person, rank]])


def schools(group: Ints, rng: np.random.Generator) -> Ints:
    """Let people name about four others, of whom a fifth are chosen at random and the rest nearby.

    About half of the nominations are returned, and 12% of people name nobody.
    """
    n, most = len(group), SMALLEST - 1
    named = (1 + rng.binomial(most - 1, 0.41, n)) * (rng.random(n) > 0.12)
    person, rank = np.nonzero(np.arange(most) < named[:, None])
    nearby = _nearest(group, most, rng)[1][person, rank]
    friend = np.where(rng.random(len(person)) < 0.2, _anyone_else(group, person, rng), nearby)
    pairs = np.column_stack([person, friend])
    # Nearness alone returns two nominations in five, so some more are returned outright.
    returned = (rng.random(len(pairs)) < 0.15) & (named[friend] > 0)
    return np.vstack([pairs, pairs[returned, ::-1]])


def random(group: Ints, rng: np.random.Generator) -> Ints:
    """Link pairs at random and mutually, so that people have about five friends each."""
    person = np.repeat(np.arange(len(group)), rng.poisson(2.6, len(group)))
    return np.column_stack([person, _anyone_else(group, person, rng)])


def hubs(group: Ints, rng: np.random.Generator) -> Ints:
    """Let people arrive in turn, and make two mutual links with a preference for the popular.

    Each picks an existing link and befriends one end of it. Half of the time the second friend is
    its other end, which closes a triangle, and otherwise an end of another link.
    """
    pairs: list[tuple[int, int]] = []
    chances = rng.random((len(group), 3)).tolist()
    for first, size in zip(
        *np.unique(group, return_index=True, return_counts=True)[1:], strict=True
    ):
        ends = [first, first + 1]  # of every link so far, in pairs
        for person in range(first + 2, first + size):
            one, other, closes = chances[person]
            at = int(one * len(ends))
            second = at ^ 1 if closes < 0.5 else int(other * len(ends))
            for friend in sorted({ends[at], ends[second]}):
                ends += [person, friend]
        pairs += zip(ends[::2], ends[1::2], strict=True)
    return np.array(pairs)


def _nearest(group: Ints, count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Return the distances to each person's nearest others on their network's torus, and who."""
    places = np.column_stack([rng.random((len(group), 2)), 10 * group])
    tree = KDTree(places, boxsize=[1, 1, 10 * (group[-1] + 1)])
    distance, others = tree.query(places, count + 1)
    return distance[:, 1:], others[:, 1:]


def _anyone_else(group: Ints, person: Ints, rng: np.random.Generator) -> Ints:
    """Choose for each of these people another member of their network."""
    first, size = np.searchsorted(group, group[person]), np.bincount(group)[group[person]]
    return first + (person - first + rng.integers(1, size)) % size


LINKS = {"near": near, "schools": schools, "random": random, "hubs": hubs}
