"""Everything that depends on formulaic: its transforms, its operators and its coding of categories.

Some of this uses its internals, so pyproject.toml bounds its version.
"""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.materializers.types import FactorValues
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS

from peerkit.core.arrays import Floats
from peerkit.messages import require_at_most

MAX_CATEGORIES = 500
MAX_DEGREE = 100
MAX_FACTORS = 50
MAX_PRODUCTS = 50_000

FUNCTIONS: dict[str, Any] = TRANSFORMS
MARKERS = (FUNCTIONS["I"], FUNCTIONS["C"])  # these compute nothing
Error = FormulaicError


def check_size(function: Any, values: Sequence[Any], options: Mapping[str, Any]) -> None:
    """Refuse a polynomial, a spline or a list of levels with too many columns."""
    for name in ("poly", "bs", "cr", "cc", "hashed", "C"):
        if function is FUNCTIONS[name]:
            given = inspect.signature(function).bind(*values, **options).arguments
            for key in given.keys() & {"degree", "df", "knots", "levels"}:
                size = len(given[key]) if np.ndim(given[key]) else given[key] or 0
                most = MAX_DEGREE if key == "degree" else MAX_CATEGORIES
                require_at_most(size, most, f"columns asked of {name}() by its {key}")


def is_stateful(function: Any) -> bool:
    """Whether a function keeps what it learns from the data in a dictionary, its ``_state``."""
    return hasattr(function, "__is_stateful_transform__")


def unwrapped(value: Any) -> Any:
    """Strip the notes that a transform attaches to its result."""
    return value.__wrapped__ if isinstance(value, FactorValues) else value


def inside(value: Any, change: Callable[[Any], Any]) -> Any:
    """Change a result, and keep a transform's notes on it."""
    if not isinstance(value, FactorValues):
        return change(value)
    return FactorValues(change(value.__wrapped__), metadata=value.__formulaic_metadata__)


def is_declared(value: Any) -> bool:
    """Whether a value was marked as categories, as by ``C()``."""
    return isinstance(value, FactorValues) and value.__formulaic_metadata__.encoder is not None


def categories(value: Any, labels: pd.Series, complete: Callable[[Floats], Floats]) -> Any:
    """Have the known `labels` coded as `value` asks, and `complete` give everyone their row."""
    marked = value if is_declared(value) else FUNCTIONS["C"](value)

    def encoder(_: Any, **options: Any) -> Any:
        coded = marked.__formulaic_metadata__.encoder(labels, **options)
        return inside(coded, lambda dummies: complete(np.asarray(dummies, dtype=float)))

    return FactorValues(marked, encoder=encoder)


def tokens(text: str) -> list[tuple[str, str]]:
    """Split a formula into pieces, each with its kind, such as "name", "python" or "operator"."""
    return [
        (piece.kind.value if piece.kind else "operator", piece.token) for piece in tokenize(text)
    ]


def expand(text: str) -> list[list[str]]:
    """Multiply out a right-hand side into terms, each a list of factors. The intercept has none."""
    nodes: list[Any] = [DefaultFormulaParser().get_ast(f"y ~ {text}")]
    for node in nodes:
        nodes += getattr(node, "args", ())
    counts, orders = dict[int, int](), dict[int, int]()
    for node in reversed(nodes):  # count the products before any is formed
        parts = [counts[id(part)] for part in getattr(node, "args", ())]
        sign = node.operator.symbol if parts else ""
        count = {":": math.prod(parts), "*": math.prod(parts) + sum(parts)}.get(sign, sum(parts))
        if sign == "^":
            if not (power := str(node.args[1])).isdecimal():
                raise SyntaxError("outside I(), a power must be one whole number")
            count = max(parts[0], 2) ** int(min(float(power), 20))
        counts[id(node)] = max(count, 1)
        inner = [orders[id(part)] for part in getattr(node, "args", ())]
        orders[id(node)] = sum(inner) if sign in (":", "*") else max(inner, default=1)
        require_at_most(orders[id(node)], MAX_FACTORS, "factors in one term")
        require_at_most(count, MAX_PRODUCTS, "products in multiplying out the formula")
    terms: Any = Formula(f"y ~ {text}").rhs
    return [[factor.expr for factor in term.factors if term != "1"] for term in terms]


def model_matrix(
    terms: Sequence[Sequence[str]], factors: Mapping[str, Any], rows: int
) -> tuple[list[str], Floats, list[list[int]]]:
    """Code and multiply the factors; return the names, the columns and where each term's are.

    Categories lose a level to the intercept, which is left out. A label that is not among the
    `factors` is a number.
    """
    how = dict.fromkeys(factors, "lookup")
    theirs = [Term(Factor(f, eval_method=how.get(f, "literal")) for f in term) for term in terms]
    matrix = Formula(["1", *theirs], _ordering="none").get_model_matrix(
        pd.DataFrame(index=range(rows)), na_action="ignore", output="numpy", context=factors
    )
    spec = matrix.model_spec
    positions = [[at - 1 for at in spec.term_indices.get(term, [])] for term in theirs]
    return list(spec.column_names[1:]), np.ascontiguousarray(matrix[:, 1:], dtype=float), positions
