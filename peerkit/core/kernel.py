"""The one computation behind every linear peer model.

A model is a table of weights: for someone with ``d`` friends, a ``d x M`` matrix that turns
their friends' sorted values into ``M`` peer terms. So: bucket people by degree, gather their
friends' values, sort, multiply. Every function here handles many variables at once.
"""

from collections.abc import Callable, Iterator

import numpy as np

from peerkit.core.arrays import Floats
from peerkit.core.friends import Bucket, Friends

Table = Callable[[int], Floats]


def peer_terms(friends: Friends, table: Table, values: Floats) -> Floats:
    """Turn `values` (people x variables) into peer terms (people x variables x M)."""
    terms = np.zeros((*values.shape, table(1).shape[1]))
    for bucket in friends.buckets:
        gathered = values.take(bucket.friends, axis=0)
        if bucket.shares is None:
            _sort(gathered)
            terms[bucket.people] = np.tensordot(gathered, table(bucket.degree), (0, 0))
        else:
            weights = np.stack([*friend_weights(bucket, table, gathered)])
            terms[bucket.people] = np.einsum("dnv,dnvm->nvm", gathered, weights)
    return terms


def _sort(rows: Floats) -> None:
    """Sort down the first axis in place. For a few long rows, swapping whole rows is quicker."""
    if len(rows) > 8 or rows[0].size < 6 * len(rows) ** 2:
        rows.sort(axis=0)
        return
    for top in range(1, len(rows)):
        for k in range(top, 0, -1):
            rows[k - 1], rows[k] = (
                np.minimum(rows[k - 1], rows[k]),
                np.maximum(rows[k - 1], rows[k]),
            )


def second_step(friends: Friends, table: Table, values: Floats, terms: Floats) -> Floats:
    """Apply the selection twice: the friends behind each peer term pass on their own term."""
    # Averages that are equal on paper can differ in the last digit, and must still tie.
    tolerance = 1e-12 * np.abs(values).max(axis=0)
    passed_on = np.zeros(terms.shape)
    for bucket in friends.buckets:
        weights = friend_weights(bucket, table, values.take(bucket.friends, axis=0), tolerance)
        total = np.zeros((len(bucket.people), *terms.shape[1:]))
        for friend, weight in zip(bucket.friends, weights, strict=True):
            weight *= terms.take(friend, axis=0)
            total += weight
        passed_on[bucket.people] = total
    return passed_on


def friend_weights(
    bucket: Bucket, table: Table, gathered: Floats, tolerance: Floats | float = 0.0
) -> Iterator[Floats]:
    """Yield each friend's weight in each peer term (people x variables x M), friend by friend.

    Line the friends up from lowest to highest along ``[0, degree]``, where rank ``k`` owns the
    stretch from ``k - 1`` to ``k``. A friend takes up a length of one, or their share if links
    have weights, and collects the table's weight along it. Tied friends pool their stretches,
    so nothing depends on the order in which they were listed.
    """
    degree, shares = bucket.degree, bucket.shares
    start, stop = _stretches(gathered, shares, tolerance)
    rows = table(degree)
    collected = np.cumsum(np.vstack([np.zeros_like(rows[0]), rows]), axis=0)

    def up_to(point: Floats) -> Floats:
        rank = np.minimum(point.astype(np.intp), degree - 1)
        return collected[rank] + (point - rank)[..., None] * rows[rank]

    def average(start: Floats, stop: Floats) -> Floats:
        length = np.maximum(stop - start, np.finfo(float).tiny)
        return (up_to(stop) - up_to(start)) / length[..., None]

    if shares is not None:
        return iter(average(start, stop) * shares[..., None, None])
    if (degree + 1) ** 2 > start.size:
        return iter(average(start, stop))
    # Whole-number stretches are few, so work each one out once and look them up.
    starts, stops = np.divmod(np.arange((degree + 1) ** 2), degree + 1)
    stretches = average(np.minimum(starts, stops), stops)
    return (stretches.take(at, axis=0) for at in start.astype(np.intp) * (degree + 1) + stop)


def _stretches(
    values: Floats, shares: Floats | None, tolerance: Floats | float
) -> tuple[Floats, Floats]:
    """Return where each friend's stretch starts and stops, pooled with those of tied friends."""
    degree = len(values)
    start, stop = np.zeros(
        (2, *values.shape), np.min_scalar_type(degree) if shares is None else float
    )
    if degree <= 16:  # for so few friends, comparing every pair is quicker than sorting
        low, high = values - tolerance, values + tolerance
        for k, value in enumerate(values):
            start += value < low if shares is None else shares[k, :, None] * (value < low)
            stop += value <= high if shares is None else shares[k, :, None] * (value <= high)
        return start, stop
    order = values.argsort(axis=0)
    ranked = np.take_along_axis(values, order, 0)
    steps = np.diff(ranked, axis=0, prepend=-np.inf, append=np.inf) > tolerance
    lengths = np.ones_like(values) if shares is None else shares[..., None]
    ends = np.insert(np.take_along_axis(lengths, order, 0).cumsum(axis=0), 0, 0, axis=0)
    last_step = np.maximum.accumulate(np.where(steps, ends, 0))
    next_step = np.minimum.accumulate(np.where(steps, ends, np.inf)[::-1])[::-1]
    np.put_along_axis(start, order, last_step[:-1], 0)
    np.put_along_axis(stop, order, next_step[1:], 0)
    return start, stop
