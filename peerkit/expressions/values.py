"""Read a column as the values that it holds, whatever the type in which they were stored."""

from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from peerkit.messages import some

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


def read(column: pd.Series) -> pd.Series:
    """Hold numbers and Booleans as 64-bit floats, and text as objects. Categories stay."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column
    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(np.asarray(column), column.index)
    known = column.dropna()
    kind = infer_dtype(known)
    if kind in ("date", "datetime", "datetime64"):
        return pd.to_datetime(column)
    if kind not in _NUMBERS:
        return column if column.dtype.kind == "m" else column.astype(object).where(column.notna())
    numbers = known.to_numpy(float, copy=True)
    if kind == "integer" and np.abs(numbers).max(initial=0) >= 2**53:
        return column.astype(object).where(column.notna())  # as floats they would lose digits
    # Stata stores 2.3 in single precision, as 2.29999995, which would fail "x >= 2.3".
    if ((single := numbers.astype(np.float32)) == numbers).all():
        fraction = numbers > np.floor(numbers)
        distinct, at = np.unique(single[fraction], return_inverse=True)
        numbers[fraction] = distinct.astype(str).astype(float)[at]
    return pd.Series(numbers, known.index, name=column.name).reindex(column.index)


def holds_numbers(values: Any) -> bool:
    """Whether this is a column of numbers or Booleans, apart from its gaps."""
    return isinstance(values, pd.Series) and infer_dtype(values.dropna()) in _NUMBERS


def as_column(value: Any, index: pd.Index) -> pd.Series:
    """Give a value to each row."""
    if isinstance(value, pd.Series) and not value.index.equals(index):
        raise ValueError("it must give one value for each person, in order.")
    return pd.Series(value, index=index)


def as_floats(values: Any) -> Any:
    """Turn a column of numbers into floats, which do not overflow, and leave anything else."""
    return values.astype(float) if holds_numbers(values) else values


def truth(values: pd.Series, what: str) -> pd.Series:
    """Read True and False, or 1 and 0, as pandas' Booleans, whose & | ~ keep unknown unknown."""
    if pd.api.types.is_bool_dtype(values) and values.dtype != "category":
        return values.astype("boolean")
    values = values.astype(object)
    if len(odd := values[values.notna() & ~values.isin([True, False])]):
        raise ValueError(
            f"{what} must be True or False for each row, not {some(odd.unique().tolist(), 3)}."
        )
    return values.isin([True]).astype("boolean").mask(values.isna())


def kinds(value: Any) -> set[str]:
    """Say whether a value holds text, numbers or both; pandas would call the two unequal."""
    if value is None:
        raise ValueError("to ask whether x is missing, write x.isna() or x.notna().")
    if isinstance(value, list):
        return {kind for item in {type(v): v for v in value}.values() for kind in kinds(item)}
    known = pd.Series(value).dropna()
    kind = infer_dtype(known.astype(object) if known.dtype == "category" else known)
    if known.empty or kind not in (*_NUMBERS, "string"):
        return set()
    return {"text" if kind == "string" else "a number"}
