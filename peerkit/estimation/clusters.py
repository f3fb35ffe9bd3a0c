"""Number clusters and people by their data, so that no label or order of rows can matter.

Folds, sign changes, bootstrap draws and the cuts of a network all follow these numbers.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from peerkit.core.algebra import residual_maker
from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.observations import Observations
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.networks.tables import column_of

FEW = 20  # clusters, below which clustered standard errors are too small


def from_column(net: Network, name: str, used: Bools) -> Ints:
    """Read each person's cluster. A gap takes the cluster of its network, if that has only one."""
    if not isinstance(name, str):
        raise TypeError(f"cluster is the name of one column, such as 'district', not {name!r}.")
    codes = pd.Series(pd.factorize(column_of(net.people, name, "people"))[0])
    by_network = codes.where(codes >= 0).groupby(net.group_numbers)
    low, high = (by_network.transform(how).to_numpy() for how in ("min", "max"))
    clusters = np.where(low == high, low, codes).astype(np.intp)
    if (unknown := used & (clusters < 0)).any():
        raise ValueError(
            f"Column '{name}' is missing for {columns.who(net, unknown)}, and the rest of their "
            "network does not settle it. Give them a cluster, or leave them out with where=."
        )
    return np.where(clusters < 0, clusters.max() + 1 + net.group_numbers, clusters)


def numbered(observations: Observations, order: Callable[[], Ints]) -> Ints:
    """Number the clusters by size and links, and break any ties by the people's `order`."""
    clusters = np.unique(observations.clusters, return_inverse=True)[1]
    friends, degree = observations.friends, observations.friends.degree
    weights = [degree * (friends.averager @ degree), degree**2, degree, None, observations.used]
    keys = np.array([np.bincount(clusters, each).round(6) for each in weights])
    if np.unique(keys, axis=1).shape != keys.shape:
        keys = np.vstack([np.unique(clusters[order()], return_index=True)[1], keys])
    return np.argsort(np.lexsort(keys))[clusters]


def order_of_people(observations: Observations, y: Floats, covariates: Floats) -> Ints:
    """List people by a hash of their place in the links, then of outcomes, then of covariates.

    Outcomes enter by rank, and covariates by the rank of their OLS prediction of the outcome, so
    units, origins and base categories play no part.
    """
    links, groups = observations.friends.matrix.astype(bool), observations.groups
    predicted = y - residual_maker(covariates - covariates.mean(axis=0))(y - y.mean())
    mix, marks, keys = pd.util.hash_array, np.ones(len(y), np.uint64), list[np.ndarray]()
    for values in (observations.used * 1.0, y, predicted):
        distinct, at = np.unique(values, return_inverse=True)
        ranks = np.cumsum(np.diff(distinct, prepend=-np.inf) > 1e-9 * np.ptp(values))
        marks = mix(marks + mix(ranks[at].astype(np.uint64)))
        for _ in range(3):  # each round reaches one link further
            of_network = np.zeros(groups.max() + 1, np.uint64)
            np.add.at(of_network, groups, marks)
            marks = mix(marks + mix(links @ marks + mix(links.T @ marks + mix(of_network[groups]))))
        keys.insert(0, marks)
    return np.lexsort(keys)


def effective_number(observations: Observations) -> float:
    """Return what the clusters count for, given their sizes.

    This is the number of Carter, Schnepel and Steigerwald (2017), if people count equally.
    """
    sizes = observations.sum_by_cluster(np.ones(len(observations)))[observations.informative]
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def few_or_unequal(observations: Observations) -> bool:
    """Whether the clusters are too few, or too unequal, for clustered standard errors."""
    return observations.n_clusters < FEW or effective_number(observations) < FEW / 2


def share_of_links_cut(observations: Observations) -> tuple[int, float]:
    """Count the links between observations in different clusters, and give their share."""
    links, used = observations.friends.matrix.tocoo(), observations.used
    inside = used[links.row] & used[links.col]
    cut = int((observations.clusters[links.row] != observations.clusters[links.col])[inside].sum())
    return cut, cut / max(inside.sum(), 1)
