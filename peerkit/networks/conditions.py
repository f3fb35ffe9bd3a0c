"""Evaluate a condition such as ``"grade != 7"``, which is true, false or unknown for each row.

The spelling is that of `pandas.DataFrame.query`, and the logic is that of R and SQL. Whatever is
computed from a missing value is unknown, except that "false and unknown" is false and "true or
unknown" is true. Only the rows for which the condition is true are chosen.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from peerkit.core.arrays import Bools
from peerkit.messages import some
from peerkit.networks.tables import column_of, in_order

_TOKEN = re.compile(
    r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`(?P<quoted>[^`]*)`|(?P<sign>&&?|\|\|?|\^)|"""
    r"(?<![\w.])(?P<name>[^\W\d]\w*+(?:\.(?!(?:str|dt|cat|values)\b)\w++(?!\s*\())*+)"
    r"""(?!\s*\(|['"]|\s*=[^=])"""
)
_SIGNS = {"&": " and ", "|": " or ", "^": "**"}
_KEYWORDS = {"and", "or", "not", "in", "is", "True", "False", "None"}
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul},
    **{ast.Div: operator.truediv, ast.FloorDiv: operator.floordiv, ast.Mod: operator.mod},
    **{ast.Pow: np.float_power, ast.USub: operator.neg, ast.UAdd: operator.pos},
    **{ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le},
    **{ast.Gt: operator.gt, ast.GtE: operator.ge, ast.And: operator.and_, ast.Or: operator.or_},
}
_COMPARISONS = {"eq": ast.Eq, "ne": ast.NotEq, "lt": ast.Lt, "le": ast.LtE, "gt": ast.Gt}
_COMPARISONS |= {"ge": ast.GtE, "isin": ast.In}
# These methods have an answer where a value is missing.
_ABOUT_MISSING = {"isna", "isnull", "notna", "notnull", "fillna", "combine_first", "where", "mask"}
_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean"}


def names_in(condition: str) -> list[str]:
    """List the columns that a condition mentions: not its functions, keywords or quoted text."""
    return list(dict.fromkeys(_as_python(condition)[1].values()))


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
        flags = _truth(pd.Series(in_order(table.index, condition, what)), what)
        return flags.to_numpy(bool, na_value=False, copy=True)

    python, names = _as_python(condition)
    others = {"index": table.index, "inf": np.inf, **(built_in or {})}
    for level, name in enumerate(table.index.names):
        others[str(name)] = table.index.get_level_values(level)
    columns = {}
    for key, name in names.items():
        built = name in others and name not in table.columns
        values = others[name] if built else column_of(table, name, which)
        columns[key] = _plain(pd.Series(values, index=table.index).reset_index(drop=True))
    try:
        with np.errstate(all="ignore"):
            evaluator = _Evaluator(columns, len(table))
            flags = evaluator.truth(ast.parse(python, mode="eval").body)
    except SyntaxError:
        problem = "write it like \"age >= 15 and (sex == 'f' or not `lives alone`)\"."
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        problem = str(error)
    else:
        return flags.to_numpy(bool, na_value=False, copy=True)
    subject = "condition" if which == "people" else f"condition on {which}"
    raise ValueError(f"Cannot read the {subject} {condition!r}: {problem}")


def _as_python(condition: str) -> tuple[str, dict[str, str]]:
    """Rewrite a condition as Python, with a stand-in for each column's name."""
    names: dict[str, str] = {}

    def rewrite(token: re.Match[str]) -> str:
        if token["sign"]:
            return _SIGNS[token["sign"][0]]
        if token.lastgroup is None or token["name"] in _KEYWORDS:
            return token[0]
        names[key := f"_{len(names)}"] = token[token.lastgroup]
        return f" {key}"

    return f"({_TOKEN.sub(rewrite, condition)}\n)", names


def _plain(column: pd.Series) -> pd.Series:
    """Hold the same values in the same way, whatever the dtype in which they came."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        if column.cat.ordered and infer_dtype(column.cat.categories) not in _NUMBERS:
            return column  # labels that are compared in the order of their categories
        column = column.astype(object)
    if isinstance(column.dtype, pd.SparseDtype):
        column = pd.Series(np.asarray(column))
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
    with np.errstate(all="ignore"):
        single, fraction = numbers.astype(np.float32), numbers % 1 > 0
    if (single == numbers).all():
        numbers[fraction] = single[fraction].astype(str).astype(float)
    return pd.Series(numbers, index=known.index).reindex(column.index)


def _truth(values: pd.Series, what: str) -> pd.Series:
    """Read True and False, or 1 and 0, as pandas' Booleans, whose & | ~ keep unknown unknown."""
    if not pd.api.types.is_bool_dtype(values) or values.dtype == "category":
        values = values.astype(object)
        odd = values[values.notna() & ~values.isin([True, False])]
        if len(odd):
            raise ValueError(
                f"{what} must be True or False for each row, not {some(odd.unique().tolist(), 3)}."
            )
        return values.isin([True]).astype("boolean").mask(values.isna())
    return values.astype("boolean")


class _Evaluator:
    """Work out each part of a parsed condition, as a column or as a constant."""

    def __init__(self, columns: Mapping[str, pd.Series], rows: int) -> None:
        self.columns, self.index = columns, pd.RangeIndex(rows)

    def truth(self, node: ast.expr) -> pd.Series:
        return _truth(self.column(self.value(node)), "it")

    def column(self, value: Any) -> pd.Series:
        return pd.Series(value, index=self.index)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(None):
                raise ValueError("to ask whether x is missing, write x.isna() or x.notna().")
            case ast.Constant(constant):
                return constant
            case ast.Name(key) if key in self.columns:
                return self.columns[key]
            case ast.List(items) | ast.Tuple(items) | ast.Set(items):
                return [self.value(item) for item in items]
            case ast.BoolOp(sign, parts):
                return reduce(_OPERATORS[type(sign)], map(self.truth, parts))
            case ast.UnaryOp(ast.Not() | ast.Invert(), part):
                return ~self.truth(part)
            case ast.UnaryOp(sign, part):
                return self.apply(_OPERATORS[type(sign)], self.value(part))
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return self.apply(_OPERATORS[type(sign)], self.value(left), self.value(right))
            case ast.Compare(first, signs, rest):
                sides = [self.value(side) for side in (first, *rest)]
                return reduce(operator.and_, map(self.compare, sides, map(type, signs), sides[1:]))
            case ast.Call(ast.Name(name), parts, []):
                if not isinstance(function := getattr(np, name, None), np.ufunc):
                    raise ValueError(f"there is no function '{name}'. Try abs, log or x.isna().")
                return self.apply(function, *map(self.value, parts))
            case ast.Call(ast.Attribute(owner, name), parts, named):
                options = {str(option.arg): self.value(option.value) for option in named}
                return self.member(owner, name, [self.value(part) for part in parts], options)
            case ast.Attribute(owner, name):
                return self.member(owner, name, None, {})
            case ast.Subscript(owner, key):
                return self.member(owner, "__getitem__", [self.value(key)], {})
            case ast.Slice(start, stop, step):
                return slice(*(part and self.value(part) for part in (start, stop, step)))
        raise SyntaxError

    def apply(self, function: Callable[..., Any], *values: Any) -> Any:
        """Apply a function to the rows where all its arguments are known."""
        if not any(isinstance(value, pd.Series) for value in values):
            return function(*values)
        values = tuple(_plain(v) if _is_flags(v) else v for v in values)
        known = reduce(operator.and_, (self.column(pd.notna(value)) for value in values))
        if not known.any():
            return self.column(np.nan)
        result = function(*(v[known] if isinstance(v, pd.Series) else v for v in values))
        return (result.astype("boolean") if _is_flags(result) else result).reindex(self.index)

    def compare(self, left: Any, sign: type, right: Any) -> pd.Series:
        if sign in (ast.NotIn, ast.NotEq) and (sign is ast.NotIn or isinstance(right, list)):
            return ~self.compare(left, ast.In, right)
        if sign in (ast.In, ast.Eq) and isinstance(right, pd.Series) and isinstance(left, list):
            left, right = right, left
        if sign is ast.In and isinstance(right, pd.Series) and not isinstance(left, pd.Series):
            left, right = right, left  # as in pandas, "'a' in x" means "x == 'a'"
        listed = sign is ast.In or (sign is ast.Eq and isinstance(right, list))
        if not listed and sign not in _OPERATORS:
            raise SyntaxError
        ours, theirs = _kinds(left), _kinds(right)
        if ours and theirs and not ours & theirs:
            raise ValueError(
                f"it compares {ours.pop()} with {theirs.pop()}. Put quotes around the values of "
                "text columns, and no others."
            )
        if not listed:
            return _truth(self.column(self.apply(_OPERATORS[sign], left, right)), "it")
        items = right if isinstance(right, list | pd.Series) else [right]
        if isinstance(items, list) and any(isinstance(item, pd.Series) for item in items):
            return reduce(operator.or_, (self.compare(left, ast.Eq, item) for item in items))

        def among(values: pd.Series) -> pd.Series:
            if values.dtype.kind == "M":
                return values.isin(pd.to_datetime(items))
            return values.astype(object).isin(items)

        return _truth(self.apply(among, self.column(left)), "it")

    def member(self, owner: ast.expr, name: str, values: list[Any] | None, options: Any) -> Any:
        """Use one of pandas' methods or attributes, as in ``name.str.startswith('A')``."""
        if isinstance(owner, ast.Attribute) and owner.attr in ("str", "dt", "cat"):
            column, path = self.value(owner.value), f"{owner.attr}.{name}"
        else:
            column, path = self.value(owner), name
        if path in _COMPARISONS and values and not options:
            return self.compare(column, _COMPARISONS[path], values[0])
        if path == "between" and values and len(values) == 2 and not options:
            low, high = values
            return self.compare(column, ast.GtE, low) & self.compare(column, ast.LtE, high)
        if name.startswith("_") and name != "__getitem__":
            raise SyntaxError
        if path.startswith("str.") and column.isna().all():
            column = column.astype(object)
        if path == "astype":
            column = column.convert_dtypes()  # so that 7 is written "7", and not "7.0"
        result = operator.attrgetter(path)(column)
        result = result if values is None else result(*values, **options)
        if not (isinstance(column, pd.Series) and isinstance(result, pd.Series)):
            return result
        if name in _ABOUT_MISSING or "na" in options or not result.index.equals(self.index):
            return _plain(result)
        return _plain(result).where(column.notna())


def _is_flags(value: Any) -> bool:
    return isinstance(value, pd.Series) and value.dtype.kind == "b"


def _kinds(value: Any) -> set[str]:
    """Say whether a value holds text, numbers or both; pandas would call the two unequal."""
    if isinstance(value, list):
        return {kind for item in value for kind in _kinds(item)}
    known = pd.Series(value).dropna()
    kind = infer_dtype(known.astype(object) if known.dtype == "category" else known)
    if known.empty or kind not in (*_NUMBERS, "string"):
        return set()
    return {"text" if kind == "string" else "a number"}
