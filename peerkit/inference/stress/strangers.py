"""Instruments that hold however friends' covariates matter.

A *stranger* is a friend's friend who is neither the person nor one of their friends. Strangers'
covariates move a friend's outcome, and are no part of any function of the person's own and their
friends' covariates. Ordinary instruments at distance two lack this property, because paths of two
steps also lead back to the person and to their other friends.
"""

import numpy as np
from scipy import sparse

from peerkit.core import kernel
from peerkit.core.arrays import Floats
from peerkit.core.blocks import Columns
from peerkit.core.friends import Friends
from peerkit.estimation.predicted import folds, ols_on_part
from peerkit.estimation.sample import Sample
from peerkit.peers.base import LinearModel

ROWS_AT_ONCE = 256
DENSE = 0.05  # the share of pairs linked, above which dense products are the quicker


class Strangers:
    """What strangers' covariates add to each friend's predicted outcome.

    Attributes
    ----------
    own : array
        For each person, what their own covariates contribute to their predicted outcome.
    by_link : array
        For each link from i to j, the part of j's prediction that comes from i's strangers, less
        what a random person outside i's circle would have contributed in their place.
    """

    def __init__(self, sample: Sample) -> None:
        self._friends = friends = sample.net.friends
        self.own, u = _predictions(sample)
        groups = sample.net.group_numbers
        circle = sparse.csr_array(friends.matrix.astype(bool) + sparse.eye_array(len(friends)))
        outsiders = np.bincount(groups)[groups] - friends.degree - 1
        typical = (np.bincount(groups, u)[groups] - circle @ u) / outsiders.clip(1)
        share, total = _beyond(friends, circle, np.column_stack([np.ones(len(u)), u])).T
        self.by_link = np.where(share > 1e-9, total - share * np.repeat(typical, friends.degree), 0)

    def through(self, model: LinearModel) -> Floats:
        """Give each peer term an instrument, ranking friends by their own covariates alone."""
        return self._weighted(model, self.own[self._friends.matrix.indices])

    def instruments(self, model: LinearModel) -> Floats:
        """Give each peer term two instruments: from strangers, and from friends who name nobody.

        A friend's rank depends on their own covariates and on strangers'. The first instrument
        lets each ranking count in proportion to how much it sets a person's friends apart.
        """
        friends = self._friends
        orders = self.own[friends.matrix.indices], self.by_link
        spreads = np.array([self._spread(order) for order in orders])
        shares = spreads / max(np.linalg.norm(spreads), np.finfo(float).tiny)
        unranked = self._weighted(model, np.zeros_like(self.by_link))
        ranked = (self._weighted(model, order) - unranked for order in orders)
        strangers = unranked + sum(share * part for share, part in zip(shares, ranked, strict=True))
        friendless = (friends.degree == 0).astype(float)[:, None]
        return np.hstack([strangers, model.terms(friends, friendless)[:, 0]])

    def _weighted(self, model: LinearModel, order: Floats) -> Floats:
        """Add up `by_link` with the model's weights, given a value to rank each link by."""
        total = np.zeros((len(self._friends), len(model.names)))
        tolerance = 1e-10 * np.abs(order).max()  # so that rounding breaks no tie
        for bucket in self._friends.buckets:
            links = self._friends.matrix.indptr[bucket.people] + np.arange(bucket.degree)[:, None]
            weights = kernel.friend_weights(bucket, model.table, order[links, None], tolerance)
            for link, weight in zip(links, weights, strict=True):
                total[bucket.people] += self.by_link[link, None] * weight[:, 0]
        return total

    def _spread(self, by_link: Floats) -> float:
        """Return the standard deviation of a value among one person's links."""
        degree = self._friends.degree
        person = np.repeat(np.arange(len(degree)), degree)
        return float(np.std(by_link - np.bincount(person, by_link)[person] / degree[person]))


def _predictions(sample: Sample) -> tuple[Floats, Floats]:
    """Return by OLS what a person's covariates add to their outcome, and pass on to others'.

    What is passed on is fitted to the other folds of clusters, since slopes fitted to a cluster's
    own outcomes would carry the shocks that friends share into its instruments.
    """
    observations, friends = sample.observations, sample.net.friends
    x = sample.instrumented.values - sample.instrumented.values.mean(axis=0)
    k, intercepts = x.shape[1], np.eye(2)[friends.degree.clip(max=1)]
    parts = [x, friends.averager @ x, sample.own.values, intercepts, sample.y[:, None]]
    data = observations.stack([Columns(part) for part in parts])
    slopes, fold, passed_on = ols_on_part(data, 2 * k), folds(observations), np.zeros(len(x))
    for number in np.unique(fold):
        others = (fold[observations.rows] != number) | (observations.n_clusters == 1)
        passed_on[fold == number] = x[fold == number] @ slopes(others)[k : 2 * k]
    return x @ slopes(np.ones(len(data), dtype=bool))[:k], passed_on


def _beyond(friends: Friends, circle: sparse.csr_array, values: Floats) -> Floats:
    """For each link from i to j, take j's friends' average of `values`, less those in i's circle.

    Multiplying out every path of two steps would cost the square of a hub's friends. So a few
    people at a time meet their own friends' links alone, as dense matrices where these are full.
    """
    links, inside = friends.matrix, np.zeros((friends.matrix.nnz, values.shape[1]))
    numbered = sparse.csr_array(
        (1 + np.arange(links.nnz), links.indices, links.indptr), links.shape
    )
    # Classmates have the same first member of their circles, wherever their rows are.
    order = np.argsort(np.minimum.reduceat(circle.indices, circle.indptr[:-1]), kind="stable")
    for rows in np.split(order, range(ROWS_AT_ONCE, len(order), ROWS_AT_ONCE)):
        members = np.unique(circle[rows].indices)
        near, onward = circle[rows][:, members], friends.averager[members][:, members].T
        chosen = numbered[rows][:, members].tocoo()
        if onward.nnz > DENSE * len(members) ** 2:
            near, onward = near.toarray(), onward.toarray()
        for column, value in enumerate(values[members].T if chosen.nnz else ()):
            inside[chosen.data - 1, column] = (near @ (onward * value[:, None]))[
                chosen.row, chosen.col
            ]
    return (friends.averager @ values)[links.indices] - inside
