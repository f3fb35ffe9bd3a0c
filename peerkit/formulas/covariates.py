"""Evaluate terms on a network's people, and refuse values that would be misread."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.expressions import backend
from peerkit.expressions.backend import MAX_CATEGORIES
from peerkit.expressions.syntax import Expression
from peerkit.expressions.values import as_column, as_floats, holds_numbers
from peerkit.formulas.parsing import Term
from peerkit.messages import require_at_most, some
from peerkit.networks.columns import who
from peerkit.networks.network import Network

MAX_COLUMNS = 4000
MAX_CROSSED = 8
MAX_NUMBERS = 500_000_000  # 4 GB
# Such as 3,5 or $1,200 or 12 years, but not labels such as 9th or 3A.
_WRITTEN_NUMBER = r"[-+]?[$€£¥]? ?\d[\d.,' ]*( ?[%$€£¥]| [A-Za-z]+)?"


@dataclass(frozen=True)
class Covariates:
    """Named columns, with one row for each person in the network.

    Attributes
    ----------
    droppable : tuple of str
        The columns that may be dropped if the others make them redundant, such as the dummies of
        a category. The last is the first to go.
    """

    names: list[str]
    values: Floats
    droppable: tuple[str, ...] = ()

    def __add__(self, other: "Covariates") -> "Covariates":
        if not other.names:
            return self
        values = np.hstack([self.values, other.values])
        return Covariates(self.names + other.names, values, self.droppable + other.droppable)

    def among(self, chosen: Bools | Ints) -> "Covariates":
        """Keep some people's rows."""
        return Covariates(self.names, self.values[chosen], self.droppable)

    def without(self, names: Collection[str]) -> "Covariates":
        """Leave some columns out."""
        return self.select([at for at, name in enumerate(self.names) if name not in names])

    def select(self, at: list[int]) -> "Covariates":
        """Keep the columns at these positions."""
        if at == list(range(len(self.names))):
            return self
        names = [self.names[i] for i in at]
        return Covariates(names, self.values[:, at], tuple(n for n in self.droppable if n in names))


def evaluate(
    terms: Sequence[Term],
    net: Network,
    table: pd.DataFrame,
    needed: Mapping[Term, Bools],
    sort: bool = False,
) -> tuple[Covariates, dict[Term, list[int]]]:
    """Return the terms' columns, and where each term's are. Categories lose one level.

    Every factor is computed from known values alone. Then a value that is unknown, or undefined
    for someone for whom it is not `needed`, is filled with the mean in that person's network. An
    unknown category gets the network's shares before it is multiplied by anything, since otherwise
    the choice of a base category would matter.

    With `sort`, the base is the lowest label, whichever the formula or the column's type names.
    """
    if not terms:
        return Covariates([], np.empty((len(net), 0))), {}
    factors, widths, total = dict[str, Any](), dict[str, int](), 0
    for term in terms:
        for factor in term.factors:
            if factor.columns and factor.label not in factors:
                factors[factor.label], widths[factor.label] = _factor(factor, net, table, sort)
        crossed = [f for f in term.factors if backend.is_declared(factors.get(f.label))]
        require_at_most(len(crossed), MAX_CROSSED, f"categorical factors in '{term}'")
        total += math.prod(widths.get(factor.label, 1) for factor in term.factors)
        advice = "Use fewer terms or categories, or absorb categories, as in 'y ~ x | a:b'."
        most = min(MAX_COLUMNS, MAX_NUMBERS // len(net))
        require_at_most(total, most, f"columns in the formula, with '{term}'", advice)
    try:
        with np.errstate(all="ignore"):
            labels = [[factor.label for factor in term.factors] for term in terms]
            names, values, places = backend.model_matrix(labels, factors, len(net))
    except (backend.Error, TypeError, ValueError) as error:
        raise ValueError(f"Cannot compute {some(map(str, terms))}: {error}") from None

    values[(values > 1e150) | (values < -1e150)] = np.inf  # as their squares would be
    droppable, finite = list[str](), np.asarray(np.isfinite(values).all(axis=0))
    for term, at in zip(terms, places, strict=True):
        if not at:
            raise ValueError(f"'{term}' has only one category in the sample. Drop it.")
        if any(backend.is_declared(factors.get(factor.label)) for factor in term.factors):
            droppable += [names[i] for i in reversed(at)]  # so the first that is left is the base
        for i in (i for i in at if not finite[i]):
            known = table[list(term.columns)].notna().all(axis=1).to_numpy()
            if (bad := ~np.isfinite(values[:, i]) & known & needed.get(term, True)).any():
                _refuse_misread(net, table, term.columns)
                raise ValueError(f"'{names[i]}' is infinite or undefined for {who(net, bad)}.")
            values[:, [i]] = _filled(values[:, [i]], net)
    return Covariates(names, values, tuple(droppable)), dict(zip(terms, places, strict=True))


def levels(term: Term, net: Network, table: pd.DataFrame) -> Ints:
    """Number the combinations of values that a term takes. Unknown counts as a value."""
    values = [pd.Series(backend.unwrapped(_value(factor, net, table))) for factor in term.factors]
    codes = [pd.factorize(v.astype(str) if v.dtype == object else v)[0] for v in values]
    return np.unique(np.column_stack(codes), axis=0, return_inverse=True)[1].ravel()


def _filled(values: Floats, net: Network) -> Floats:
    table = pd.DataFrame(values).where(np.isfinite(values))
    filled = table.fillna(table.groupby(net.group_numbers).transform("mean")).fillna(table.mean())
    return filled.to_numpy(float)


def _value(factor: Expression, net: Network, table: pd.DataFrame) -> Any:
    """Compute a factor, as a Series unless it has several columns."""

    def shaped(value: Any) -> Any:
        several = isinstance(value, dict) or np.ndim(value) > 1
        return value if several else as_column(value, table.index)

    try:
        with np.errstate(all="ignore"):
            return backend.inside(factor.compute(table), shaped)
    except Exception as error:  # a user's own function may raise anything
        _refuse_misread(net, table, factor.columns)
        raise ValueError(f"Cannot compute '{factor.label}': {error}") from error


def _factor(factor: Expression, net: Network, table: pd.DataFrame, sort: bool) -> tuple[Any, int]:
    """Compute a factor as numbers or as categories, and count its columns."""
    value = _value(factor, net, table)
    column, declared = backend.unwrapped(value), backend.is_declared(value)
    if not isinstance(column, pd.Series):
        return value, len(column) if isinstance(column, dict) else np.shape(column)[1]
    if column.dtype.kind in "mM":
        raise ValueError(f"Column '{factor.label}' holds dates or times. Convert it to numbers.")
    if holds_numbers(column) and not declared:
        return as_floats(column), 1
    if not declared and column.dtype != "category":
        _refuse_misread(net, table, factor.columns)
    known, stored = column.notna().to_numpy(), table[list(factor.columns)]
    if (lost := ~known & stored.notna().all(axis=1).to_numpy()).any():
        raise ValueError(f"'{factor.label}' leaves {lost.sum():,} people out: {who(net, lost)}.")

    labels = column[known].reset_index(drop=True)
    name = factor.columns[0]
    bare = re.match(rf"C\((`|Q\(['\"])?{re.escape(name)}(`|['\"]\))?[,)]", factor.label)
    if bare and pd.api.types.infer_dtype(stored[name].dropna()) == "integer":
        labels = labels.map(int)  # so that a level is named 8, and not 8.0
    if labels.dtype != "category":
        labels = (
            labels.astype(object).infer_objects() if holds_numbers(labels) else labels.astype(str)
        )
    labels = labels.astype("category").cat.remove_unused_categories()
    if (count := len(labels.cat.categories)) > MAX_CATEGORIES:
        raise ValueError(
            f"'{factor.label}' has {count:,} categories, and the limit is {MAX_CATEGORIES}. "
            f"Absorb them, as in 'y ~ x | {factor.label}', merge them, or convert them to numbers."
        )
    if sort:
        texts = pd.Series(labels.cat.categories.astype(str))
        order = np.lexsort([texts.to_numpy(str), np.asarray(pd.to_numeric(texts, "coerce"))])
        value, labels = column, labels.cat.reorder_categories(labels.cat.categories[order])

    def complete(dummies: Floats) -> Floats:
        if known.all():
            return dummies
        return _filled(np.where(known[:, None], dummies[np.cumsum(known) - 1], np.nan), net)

    return backend.categories(value, labels, complete), max(count, 2)


def _refuse_misread(net: Network, table: pd.DataFrame, names: Collection[str]) -> None:
    """Name a column that is infinite, or whose numbers are stored as text."""
    for name in sorted(names):
        column, known = table[name], table[name].notna().to_numpy()
        if holds_numbers(column):
            if (infinite := np.isinf(column.to_numpy(float, na_value=np.nan))).any():
                raise ValueError(f"Column '{name}' is infinite for {who(net, infinite)}.")
            continue
        text = column.astype(str).str.strip()
        numeric = pd.to_numeric(text, errors="coerce").notna() | text.str.fullmatch(_WRITTEN_NUMBER)
        words = ~numeric.to_numpy(bool) & known
        if column.dtype != "category" and words.sum() < known.sum() / 2:
            problem = "holds numbers stored as text"
            if words.any():
                problem = (
                    f"is mostly numbers but holds {some(column[words].unique().tolist(), 3)} at "
                    f"index {some(net.people.index[words].tolist(), 3)} ({who(net, words)})"
                )
            raise ValueError(
                f"Column '{name}' {problem}. Convert it to numbers, or write C({name}) if its "
                "values are categories."
            )
