"""Turn what a user passes for "one value per person" into an array in the network's order."""

from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Floats
from peerkit.networks import conditions
from peerkit.networks.network import Network
from peerkit.networks.tables import column_of, group_columns, in_order


def who(net: Network, chosen: Bools) -> str:
    """Name the first few of the chosen people, for a message."""
    people = net.people[chosen]
    names = [f"{net.id} {person}" for person in people[net.id].head(3)]
    for group in group_columns(net.group):
        labels = people[group].head(3)
        names = [f"{name} in {group} {at}" for name, at in zip(names, labels, strict=True)]
    return ", ".join(names) + (f" and {len(people) - 3:,} more" if len(people) > 3 else "")


def aligned(net: Network, values: Any, what: str) -> Any:
    """Put a Series or DataFrame in the network's order by its index; check any array's length."""
    return in_order(net.people.index, values, what)


def per_person(net: Network, values: Any, what: str, kind: str = "value") -> pd.Series:
    """Read a column name, a Series, an array or a constant as one value for each person."""
    if isinstance(values, str):
        return column_of(net.people, values, "people")
    values = aligned(net, values, what)
    if np.ndim(values) != 1:
        raise ValueError(f"{what} must hold one {kind} for each person, not a table of them.")
    return pd.Series(values)


def numbers(net: Network, values: Any, what: str) -> Floats:
    """Read one finite number for each person, given as for `per_person`."""
    what = f"Column '{values}'" if isinstance(values, str) else what
    column = per_person(net, values, what, "number")
    try:
        array = column.to_numpy(float, na_value=np.nan, copy=True)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must hold numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{what} is missing or infinite for {who(net, ~np.isfinite(array))}.")
    return array


def condition(net: Network, values: Any, what: str) -> Bools:
    """Read a condition such as ``"age > 20"``, or an array of True and False.

    A condition can use ``degree``, the number of friends. Where it is unknown, because a value
    is missing, the person is not chosen.
    """
    return conditions.chosen(net.people, values, what, {"degree": net.degree})
