"""Give each term of a formula its part: own covariate, contextual effect or instrument."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from peerkit.core.arrays import Bools, Ints
from peerkit.formulas.covariates import Covariates, evaluate, levels
from peerkit.formulas.parsing import Term, parse_formula, parse_terms
from peerkit.messages import some
from peerkit.networks.network import Network
from peerkit.networks.tables import column_of


class Evaluated(NamedTuple):
    """A formula's columns, by the part that they play."""

    outcome: Covariates
    own: Covariates
    context: Covariates
    instrumented: Covariates
    of_degree: dict[str, tuple[str, ...]]  # each column that reads degree, and its term's factors


class Specification:
    """A parsed formula, with the terms that get contextual effects and give instruments.

    Attributes
    ----------
    columns : list of str
        Every column of the data that some term reads.
    of_degree : list of Term
        The own covariates that read ``degree``, the number of friends, where it is no column.
    degree_effects : tuple of str
        The absorbed effects that do.
    """

    def __init__(
        self,
        formula: str,
        people: pd.DataFrame,
        contextual: bool | Sequence[str],
        instrumented: Sequence[str] | None,
    ) -> None:
        derived = {"degree"} - set(people.columns)
        known = {*people.columns, *derived}
        parsed = parse_formula(formula, known)
        self.outcome, self.own, self.absorbed = parsed.outcome, parsed.covariates, parsed.absorbed
        self.has_intercept = parsed.has_intercept or bool(self.absorbed)
        self.of_degree = [term for term in self.own if term.columns & derived]
        self.degree_effects = tuple(str(term) for term in self.absorbed if term.columns & derived)

        def chosen(texts: Sequence[str], argument: str) -> list[Term]:
            if not isinstance(texts, str | list | tuple | pd.Index):
                raise TypeError(f"{argument} must be a list such as ['age'], not {texts!r}.")
            terms = parse_terms([texts] if isinstance(texts, str) else texts, known)
            if any(term.columns & derived for term in terms):
                raise ValueError(
                    f"'degree' is an own covariate only, so it cannot be in {argument}. To use "
                    "friends' degrees, make a column first: net.assign(friends=net.degree)."
                )
            return terms

        shared = [term for term in self.own if term not in self.of_degree]
        if isinstance(contextual, bool | np.bool_):
            self.contextual = shared if contextual else []
        else:
            self.contextual = chosen(contextual, "contextual")
        everything = list(dict.fromkeys(shared + self.contextual))
        self.instrumented = everything if instrumented is None else chosen(instrumented, "terms")

        right = self.own + self.contextual + self.instrumented + self.absorbed
        read = {name for term in right for name in term.columns}
        self.columns = sorted((read | self.outcome.columns) - derived)
        if self.outcome.columns <= read:
            inside = dict.fromkeys(str(t) for t in right if t.columns & self.outcome.columns)
            raise ValueError(
                f"The outcome '{self.outcome}' cannot also be a covariate, or be inside one, as it "
                f"is in {some(inside)}. Covariates must be unrelated to the error."
            )

    def present(self, people: pd.DataFrame) -> tuple[Bools, Bools]:
        """Mark the people whose outcome is known, and those for whom every column is."""
        present = {name: column_of(people, name, "people").notna() for name in self.columns}
        if empty := [name for name, flags in present.items() if not flags.any()]:
            raise ValueError(f"Column {some(empty)} is missing for everyone.")
        known = np.column_stack([flags.to_numpy() for flags in present.values()])
        of_outcome = [name in self.outcome.columns for name in self.columns]
        return np.logical_and.reduce(known.T[of_outcome]), np.logical_and.reduce(known.T)

    def evaluate(self, net: Network, used: Bools) -> Evaluated:
        """Compute the terms. Those of `degree` need be finite only for the people `used`."""
        table = self._table(net)
        outcome, _ = evaluate([self.outcome], net, table, {})
        if len(outcome.names) != 1 or outcome.droppable:
            raise ValueError(f"The outcome '{self.outcome}' must be one column of numbers.")
        # Coding the other terms beside the formula's gives each category one baseline.
        listed = list(dict.fromkeys(self.own + self.contextual + self.instrumented))
        needed = dict.fromkeys(self.of_degree, used)
        columns, at = evaluate(listed, net, table, needed)
        own, context, instrumented = (
            columns.select([i for term in terms for i in at[term]])
            for terms in (self.own, self.contextual, self.instrumented)
        )
        if instrumented.droppable:  # quantiles of dummies would depend on the user's base category
            rebased, places = evaluate(listed, net, table, needed, sort=True)
            instrumented = rebased.select([i for term in self.instrumented for i in places[term]])
        texts = {term: tuple(factor.text for factor in term.factors) for term in self.of_degree}
        of_degree = {columns.names[i]: texts[term] for term in texts for i in at[term]}
        return Evaluated(outcome, own, context, instrumented, of_degree)

    def fixed_effects(self, net: Network) -> dict[str, Ints]:
        """Number the levels of each absorbed effect."""
        return {str(term): levels(term, net, self._table(net)) for term in self.absorbed}

    def _table(self, net: Network) -> pd.DataFrame:
        people = net.people[self.columns].reset_index(drop=True)
        return people if "degree" in people else people.assign(degree=net.friends.degree)
