"""Choose the rows for which a condition such as ``"grade != 7"`` is true, and not unknown."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools
from peerkit.expressions.syntax import Expression, names_in
from peerkit.expressions.values import as_column, truth
from peerkit.messages import quoted
from peerkit.networks.tables import column_of, in_order

__all__ = ["chosen", "names_in"]


def chosen(
    table: pd.DataFrame,
    condition: Any,
    what: str,
    built_in: Mapping[str, Any] | None = None,
    which: str = "people",
) -> Bools:
    """Find the rows that meet a condition, which is text or holds True or False for each row.

    The text can use the names in `built_in`, unless the table has columns of those names.
    """
    if not isinstance(condition, str):
        flags = truth(pd.Series(in_order(table.index, condition, what)), what)
        return flags.to_numpy(bool, na_value=False, copy=True)

    others = {"index": table.index, **(built_in or {})}
    for level, name in enumerate(table.index.names):
        others[str(name)] = table.index.get_level_values(level)
    try:
        expression = Expression.parse(condition, {*table.columns, *others})
        columns = {}
        for name in expression.columns:
            built = name in others and name not in table.columns
            values = others[name] if built else column_of(table, name, which)
            columns[name] = pd.Series(values, index=table.index).reset_index(drop=True)
        data = pd.DataFrame(columns, index=range(len(table)))
        with np.errstate(all="ignore"):
            flags = truth(as_column(expression.compute(data), data.index), "it")
    except SyntaxError:
        problem = "write it like \"age >= 15 and (sex == 'f' or not `lives alone`)\"."
    except Exception as error:  # a user's own function may raise anything
        problem = str(error)
    else:
        return flags.to_numpy(bool, na_value=False, copy=True)
    subject = "condition" if which == "people" else f"condition on {which}"
    raise ValueError(f"Cannot read the {subject} {quoted(condition)}: {problem}")
