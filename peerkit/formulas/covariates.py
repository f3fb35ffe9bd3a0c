"""Evaluate terms on a network's people, and refuse values that would be misread."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import types

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.formulas.expressions import Expression
from peerkit.formulas.parsing import Term
from peerkit.messages import some
from peerkit.networks.columns import who
from peerkit.networks.network import Network

MAX_CATEGORIES = 500
# Such as 3,5 or $1,200 or 12 years, but not labels such as 9th or 3A.
_WRITTEN_NUMBER = r"[-+]?[$€£¥]? ?\d[\d.,' ]*( ?[%$€£¥]| [A-Za-z]+)?"


@dataclass(frozen=True)
class Covariates:
    """Named columns, with one row for each person in the network.

    Attributes
    ----------
    spare : tuple of str
        The columns that may be dropped if the others make them redundant, such as the dummies of
        a category. The last is the first to go.
    """

    names: list[str]
    values: Floats
    spare: tuple[str, ...] = ()

    def __add__(self, other: "Covariates") -> "Covariates":
        if not other.names:
            return self
        values = np.hstack([self.values, other.values])
        return Covariates(self.names + other.names, values, self.spare + other.spare)

    def among(self, chosen: Bools | Ints) -> "Covariates":
        """Keep some people's rows."""
        return Covariates(self.names, self.values[chosen], self.spare)

    def without(self, names: Collection[str]) -> "Covariates":
        """Leave some columns out."""
        return self.select([at for at, name in enumerate(self.names) if name not in names])

    def select(self, at: list[int]) -> "Covariates":
        """Keep the columns at these positions."""
        if at == list(range(len(self.names))):
            return self
        names = [self.names[i] for i in at]
        return Covariates(names, self.values[:, at], tuple(n for n in self.spare if n in names))


def evaluate(
    terms: Sequence[Term], net: Network, table: pd.DataFrame, needed: Mapping[Term, Bools]
) -> tuple[Covariates, dict[Term, list[int]]]:
    """Return the terms' columns, and where each term's are. Categories lose one level.

    A value that is unknown, or undefined for someone for whom it is not `needed`, is filled with
    the mean in that person's network.
    """
    if not terms:
        return Covariates([], np.empty((len(net), 0))), {}
    data = _plain_columns(terms, net, table)
    factors = {factor.label: _value(factor, data) for term in terms for factor in term.factors}

    def looked_up(factor: Expression) -> types.Factor:
        return types.Factor(factor.label, eval_method="lookup" if factor.columns else "literal")

    theirs = [types.Term(map(looked_up, term.factors)) for term in terms]
    try:
        with np.errstate(all="ignore"):
            matrix = Formula(["1", *theirs], _ordering="none").get_model_matrix(
                table[[]], na_action="ignore", output="numpy", context=factors
            )
        values = np.ascontiguousarray(matrix[:, 1:], dtype=float)
    except (FormulaicError, TypeError, ValueError) as error:
        raise ValueError(f"Cannot compute {some(map(str, terms))}: {error}") from None

    spec, positions, spare = matrix.model_spec, {}, list[str]()
    names, finite = list(spec.column_names[1:]), np.isfinite(values).T.copy()
    for term, their in zip(terms, theirs, strict=True):
        at = positions[term] = [i - 1 for i in spec.term_indices.get(their, [])]
        if not at:
            raise ValueError(f"'{term}' has only one category in the sample. Drop it.")
        if any(factor in spec.factor_contrasts for factor in their.factors):
            spare += [names[i] for i in reversed(at)]  # so the first that is left is the base
        known = np.logical_and.reduce([table[name].notna().to_numpy() for name in term.columns])
        for i in at:
            if (bad := ~finite[i] & known & needed.get(term, True)).any():
                raise ValueError(f"'{names[i]}' is infinite or undefined for {who(net, bad)}.")
            if not (good := finite[i] & known).all():
                values[:, i] = _filled(values[:, i], good, net.group_numbers)
    return Covariates(names, values, tuple(spare)), positions


def levels(term: Term, net: Network, table: pd.DataFrame) -> Ints:
    """Number the combinations of values that a term takes. Unknown counts as a value."""

    def codes(factor: Expression) -> Ints:
        if factor.is_column or re.fullmatch(r"C\(`?[^`(),]+`?\)", factor.label):
            column = table[factor.columns[0]]
            return pd.factorize(column.astype(str) if column.dtype == object else column)[0]
        values = _value(factor, _plain_columns([Term((factor,))], net, table))
        return pd.factorize(np.asarray(values))[0]

    combined = np.column_stack([codes(factor) for factor in term.factors])
    return np.unique(combined, axis=0, return_inverse=True)[1].ravel()


def _filled(values: Floats, known: Bools, groups: Ints) -> Floats:
    column = pd.Series(values).where(known)
    filled = column.fillna(column.groupby(groups).transform("mean")).fillna(column.mean())
    return np.asarray(filled, dtype=np.float64)


def _value(factor: Expression, data: Mapping[str, pd.Series]) -> Any:
    try:
        with np.errstate(all="ignore"):
            value = factor.compute(data)
    except Exception as error:  # a user's own function may raise anything
        raise ValueError(f"Cannot compute '{factor.label}': {error}") from error
    if type(value) in (np.ndarray, list, pd.Categorical) and np.ndim(value) == 1:
        value = pd.Series(value)
    if type(value) is pd.Series:
        if not value.index.equals(next(iter(data.values())).index):
            raise ValueError(f"'{factor.label}' must give one value for each person, in order.")
        if not pd.api.types.is_numeric_dtype(value := value.infer_objects()):
            if value.isna().any():
                raise ValueError(f"'{factor.label}' leaves {value.isna().sum():,} people out.")
            value = value.astype("category").cat.remove_unused_categories()
    return value


def _plain_columns(
    terms: Sequence[Term], net: Network, table: pd.DataFrame
) -> dict[str, pd.Series]:
    labels = [factor.label for term in terms for factor in term.factors]

    def declared(name: str) -> bool:
        written = rf"C\((`|Q\(['\"])?{re.escape(name)}(`|['\"]\))?[,)]"
        return any(re.match(written, label) for label in labels)

    names = sorted({name for term in terms for name in term.columns})
    return {name: _plain(net, table[name], declared(name)) for name in names}


def _plain(net: Network, column: pd.Series, declared_category: bool) -> pd.Series:
    """Reduce any dtype to floats or to categories that all occur, with a stand-in for gaps."""
    known = column.notna().to_numpy()
    column = column if known.all() else _with_stand_in(column, known, declared_category)
    column = column.infer_objects()
    if pd.api.types.is_numeric_dtype(column):
        whole = pd.api.types.is_integer_dtype(column) and declared_category
        column = column.astype("int64" if whole else "float64")
        if (infinite := np.isinf(column.to_numpy()) & known).any():
            raise ValueError(f"Column '{column.name}' is infinite for {who(net, infinite)}.")
        if not declared_category:
            return column
    elif column.dtype.kind in "mM":
        raise ValueError(f"Column '{column.name}' holds dates or times. Convert it to numbers.")
    elif isinstance(column.dtype, pd.CategoricalDtype):
        column = column.cat.remove_unused_categories()
    else:
        if not declared_category:
            _refuse_numbers_as_text(net, column)
        column = column.astype(str).astype("category")
    if column.nunique() > MAX_CATEGORIES:
        raise ValueError(
            f"Column '{column.name}' has {column.nunique():,} categories, and the limit is "
            f"{MAX_CATEGORIES}. Absorb them, as in 'y ~ x | {column.name}', merge them, or convert "
            "the column to numbers."
        )
    return column


def _with_stand_in(column: pd.Series, known: Bools, declared_category: bool) -> pd.Series:
    """Put a typical value in the gaps, so that any function can run. Its results are not used."""
    present = column[known].infer_objects()
    if pd.api.types.is_numeric_dtype(present) and present.nunique() > 2 and not declared_category:
        return column.astype("float64").fillna(present.astype("float64").mean())
    typical = present.astype(str).map(present.astype(str).value_counts()).to_numpy().argmax()
    rows = np.where(known, np.cumsum(known) - 1, typical)
    return present.iloc[rows].set_axis(column.index)


def _refuse_numbers_as_text(net: Network, column: pd.Series) -> None:
    text = column.astype(str).str.strip()
    numeric = pd.to_numeric(text, errors="coerce").notna() | text.str.fullmatch(_WRITTEN_NUMBER)
    words = ~numeric.to_numpy()
    if words.mean() < 0.5:
        problem = "holds numbers stored as text"
        if words.any():
            problem = (
                f"is mostly numbers but holds {some(column[words].unique().tolist(), 3)} at index "
                f"{some(net.people.index[words].tolist(), 3)} ({who(net, words)})"
            )
        raise ValueError(
            f"Column '{column.name}' {problem}. Convert it to numbers, or write C({column.name}) "
            "if its values are categories."
        )
