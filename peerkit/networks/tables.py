"""Accept a user's table, and say which part of it is at fault."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from peerkit.messages import no_such_column, some
from peerkit.networks.convert import is_table, to_pandas

Group = str | Sequence[str] | None
"""The column that labels the networks, or several that do so together."""


def group_columns(group: Group) -> list[str]:
    """List the group columns, whether there are none, one or several."""
    if group is None:
        return []
    return list(dict.fromkeys(group)) if isinstance(group, list | tuple) else [group]  # type: ignore[list-item]


def as_frame(table: Any, which: str) -> pd.DataFrame:
    """Return a pandas, polars or Arrow table as a pandas one."""
    table = to_pandas(table)
    if not isinstance(table, pd.DataFrame):
        raise TypeError(
            f"{which} must be a DataFrame, not {type(table).__name__}. For other sources "
            "use read_network, Network.from_adjacency or Network.from_networkx."
        )
    return table


def column_of(table: pd.DataFrame, name: str, which: str) -> pd.Series:
    """Return one column, or say why it cannot be had."""
    if name not in table.columns:
        if name in table.index.names:
            raise ValueError(f"'{name}' is the index of the {which} table. Use reset_index().")
        raise no_such_column(name, table.columns, which)
    if (table.columns == name).sum() > 1:
        raise ValueError(f"The {which} table has more than one column named '{name}'.")
    return table[name]


def with_ids(people: pd.DataFrame, id: str) -> pd.DataFrame:
    """Supply a missing id column: from the index of that name, or else by counting the rows."""
    if id in people:
        return people
    if id not in people.index.names:
        return people.assign(**{id: np.arange(len(people))})
    unnamed = people.index.set_names([None] * people.index.nlevels)
    return people.assign(**{id: people.index.get_level_values(id)}).set_axis(unnamed)


def place(index: pd.Index) -> str:
    """Point to rows: by their numbers in the file, if they were read from one."""
    return f"{'in row' if index.name == 'row' else 'at index'} {some(index.tolist())}"


def in_order(index: pd.Index, values: Any, what: str) -> Any:
    """Put a Series or DataFrame in the order of the people's index; check any array's length.

    Another library's table has no index, so its rows are taken in order.
    """
    if is_table(values) and not isinstance(values, pd.DataFrame):
        table = to_pandas(values)
        return table.set_axis(index[in_order(index, np.arange(len(table)), what)])
    if isinstance(values := to_pandas(values), pd.Series | pd.DataFrame):
        if values.index.equals(index):
            return values
        if index.is_unique and values.index.is_unique and index.isin(values.index).all():
            return values.loc[index]
        raise ValueError(
            f"The index of {what} does not match the index of net.people. Reindex it, or pass "
            "an array in the order of the rows."
        )
    array = np.asarray(values)
    if array.ndim == 0:
        return np.full(len(index), array)
    if len(array) != len(index):
        raise ValueError(f"{what} has {len(array):,} values for {len(index):,} people.")
    return array
