"""What operators, functions and methods do to columns that may have gaps.

The logic is that of R and SQL. Whatever is computed from a missing value is unknown, except that
"false and unknown" is false and "true or unknown" is true. A function sees only the rows in which
its arguments are known, so a median or a spline's knots come from the known values alone.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools
from peerkit.expressions import backend
from peerkit.expressions.values import as_column, as_floats, holds_numbers, kinds, read, truth

_COMPARISONS = {"eq": "Eq", "ne": "NotEq", "lt": "Lt", "le": "LtE", "gt": "Gt", "ge": "GtE"}
_TESTS = {sign: getattr(operator, method) for method, sign in _COMPARISONS.items()}
_COMPARISONS["isin"] = "In"
# These have an answer where a value is missing, as do NumPy's functions that start with "nan".
_ABOUT_MISSING = {"isna", "isnull", "notna", "notnull", "fillna", "combine_first", "where", "mask"}
_ABOUT_MISSING |= {"isnan", "isfinite", "fmax", "fmin"}


def _widened(value: Any) -> Any:
    whole = isinstance(value, pd.Series) and value.dtype.kind in "biu"
    return value.astype("int64") if whole else value


def _product(left: Any, right: Any) -> Any:
    result = 1.0 * left * right
    whole = all(np.asarray(side).dtype.kind == "i" for side in (left, right))
    return left * right if whole and np.all(np.abs(result) < 2**53) else result


def _power(base: Any, exponent: Any) -> Any:
    if all(holds_numbers(side) and side.isin([0, 1]).all() for side in (base, exponent)):
        return base != exponent  # between two conditions, ^ can only mean "exactly one"
    return np.power(1.0 * as_floats(base), 1.0 * as_floats(exponent))


_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{"Add": operator.add, "Sub": operator.sub, "Mult": _product, "Div": operator.truediv},
    **{"FloorDiv": operator.floordiv, "Mod": operator.mod, "Pow": _power},
    **{"USub": operator.neg, "UAdd": operator.pos, "MatMult": operator.matmul},
}


class Operations:
    """The steps of one evaluation. An operator is named by its class in `ast`, such as "Add"."""

    def __init__(self, rows: int, state: dict[int, Any]) -> None:
        self.index, self._state, self._steps = pd.RangeIndex(rows), state, count()

    def logic(self, sign: str, *parts: Any) -> pd.Series:
        """Negate one condition, or join several."""
        what = "&, | and ~ take conditions, which"
        flags = [truth(as_column(part, self.index), what) for part in parts]
        if sign in ("Not", "Invert"):
            return ~flags[0]
        return reduce(operator.and_ if sign == "And" else operator.or_, flags)

    def arithmetic(self, sign: str, *values: Any) -> Any:
        """Calculate, counting a condition as 0 or 1."""
        if sign not in _ARITHMETIC:
            raise SyntaxError("there is no such operator")

        def calculate(*known: Any) -> Any:
            return _ARITHMETIC[sign](*map(_widened, known))

        return self._where_known(calculate, self._operand(values))

    def chain(self, signs: str, *sides: Any) -> Any:
        """Make each comparison of a chain such as ``0 < a <= b``."""
        tests = list(map(self._compare, sides, signs.split(), sides[1:]))
        return self.logic("And", *tests) if len(tests) > 1 else tests[0]

    def call(self, function: Any, /, *values: Any, **options: Any) -> Any:
        """Call a function on the rows where its arguments are known."""
        backend.check_size(function, values, options)
        if function in backend.MARKERS:
            return function(*values, **options)
        if backend.is_stateful(function):
            options["_state"] = self._held({})
        floats = isinstance(function, np.ufunc) and "d" in "".join(function.types)
        arguments = [
            as_floats(v) if floats or getattr(v, "dtype", None) == "O" else v
            for v in self._operand([*values, *options.values()])
        ]

        def call(*known: Any) -> Any:
            named = dict(zip(options, known[len(values) :], strict=True))
            return function(*known[: len(values)], **named)

        name = getattr(function, "__name__", "")
        watched = 0 if name in _ABOUT_MISSING or name.startswith("nan") else None
        if function in (np.where, np.select):  # what is not chosen may be unknown
            watched = 1
        return self._held(self._where_known(call, arguments, watched))

    def member(self, owner: Any, path: str, called: bool, /, *values: Any, **options: Any) -> Any:
        """Use a method or an attribute, as in ``name.str.startswith('A')`` or ``np.log(x)``."""
        if path.rpartition(".")[2].startswith("_"):
            raise SyntaxError("a name after a dot cannot start with _")
        find = operator.attrgetter(path)
        if not isinstance(owner, pd.Series):
            return self.call(find(owner), *values, **options) if called else find(owner)
        column = owner.astype("category") if path.startswith("cat.") else self._operand(owner)
        if path in _COMPARISONS and values and not options:
            return self._compare(column, _COMPARISONS[path], values[0])
        if path == "between" and len(values) == 2 and not options:
            return self.chain("LtE LtE", values[0], column, values[1])
        if path == "astype" and values in [(str,), ("str",), ("string",)]:
            column = column.convert_dtypes()  # so that 7 is written "7", and not "7.0"

        def use(column: pd.Series) -> Any:
            return find(column)(*values, **options) if called else find(column)

        if path in _ABOUT_MISSING or "na" in options:
            return use(column.astype(object) if column.isna().all() else column)
        if path in ("astype", "map", "apply", "pipe", "values") or (called and column.isna().all()):
            return self._where_known(use, [column])
        result = read(use(column)) if path.startswith("dt.") else use(column)
        if not (self._is_column(result) and column.index.equals(self.index)):
            return self._held(result)
        return _spread(result[(known := column.notna().to_numpy())].reset_index(drop=True), known)

    def _held(self, value: Any) -> Any:
        """Put an earlier evaluation's statistic, or a transform's state, in place of this one."""
        step, fixed = next(self._steps), np.isscalar(value) or type(value) is dict
        return self._state.setdefault(step, value) if fixed else value

    def _compare(self, left: Any, sign: str, right: Any) -> Any:
        left, right = (
            list(v) if isinstance(v, tuple | set) else v for v in self._operand([left, right])
        )
        if sign in ("Eq", "NotEq") and list in (type(left), type(right)):
            sign = "In" if sign == "Eq" else "NotIn"
        if sign == "NotIn":
            return self.logic("Not", self._compare(left, "In", right))
        if sign == "In" and isinstance(right, pd.Series) and not isinstance(left, pd.Series):
            left, right = right, left  # as in pandas, "'a' in x" means "x == 'a'"
        if sign != "In" and sign not in _TESTS:
            raise SyntaxError("write == for 'is'")
        ours, theirs = kinds(left), kinds(right)
        if ours and theirs and not ours & theirs:
            raise ValueError(
                "it compares text with a number. Put quotes around text, and only text."
            )
        if sign != "In":
            if any(isinstance(side, float) and np.isnan(side) for side in (left, right)):
                return as_column(np.nan, self.index)
            return self._where_known(_TESTS[sign], [left, right])
        items = right if pd.api.types.is_list_like(right) else [right]
        if any(map(self._is_column, items)):
            return self.logic("Or", *(self._compare(left, "Eq", item) for item in items))
        left = as_column(left, self.index)
        items = pd.to_datetime(items) if left.dtype.kind == "M" else items
        return self._where_known(lambda v: v.astype(object).isin(items), [left])

    def _is_column(self, value: Any) -> bool:
        return isinstance(value, pd.Series) and value.index.equals(self.index)

    def _operand(self, value: Any) -> Any:
        """Hold a value for each row as a Series, and categories as the values that they name."""
        if type(value) in (list, tuple):
            return type(value)(map(self._operand, value))
        if type(value) in (np.ndarray, pd.Categorical) and value.shape == self.index.shape:
            value = pd.Series(value)
        if isinstance(value, pd.Series) and value.dtype == "category":
            named = read(value.astype(object))
            # Ordered labels are compared in the order of their categories.
            return value if value.cat.ordered and not holds_numbers(named) else named
        return value

    def _where_known(self, function: Any, values: Any, watched: int | None = None) -> Any:
        """Apply a function to the rows in which the first `watched` values, or all, are known."""

        def gaps(value: Any) -> Any:
            if type(value) in (list, tuple):
                return reduce(operator.or_, map(gaps, value), False)
            return self._is_column(value) and value.isna().to_numpy()

        def cut(value: Any) -> Any:
            if type(value) in (list, tuple):
                return type(value)(map(cut, value))
            if not self._is_column(value):
                return value
            value = value[known].reset_index(drop=True)
            plain = getattr(value.dtype, "numpy_dtype", value.dtype)
            return as_floats(value) if value.hasnans else value.astype(plain)

        known = np.ones(len(self.index), bool) & np.logical_not(gaps(values[:watched]))
        if not known.any():
            return as_column(np.nan, self.index)
        return backend.inside(function(*cut(values)), partial(_spread, known=known))


def _spread(result: Any, known: Bools) -> Any:
    """Put a result for the known rows back among all the rows. A statistic stays as it is."""
    if isinstance(result, dict):
        return {key: _spread(part, known) for key, part in result.items()}
    rows, labelled = pd.RangeIndex(known.sum()), isinstance(result, pd.Series | pd.DataFrame)
    if known.all() or np.shape(result)[:1] != rows.shape:
        return result
    if labelled and not result.index.equals(rows):
        return result
    table = pd.DataFrame(result) if np.ndim(result) == 2 else pd.Series(result)
    if isinstance(table, pd.Series) and table.dtype.kind in "biu":
        table = table.convert_dtypes()  # to a type that can be missing
    table = table.set_axis(np.flatnonzero(known)).reindex(range(len(known)))
    return table if labelled or table.ndim == 1 else table.to_numpy()
