"""From a formula and a network to the people, outcome and covariates of one regression."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from typing import Any
from weakref import WeakSet

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.algebra import orthogonaliser, redundant
from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.core.blocks import Columns
from peerkit.core.friends import Friends
from peerkit.core.observations import Observations
from peerkit.core.partition import partition
from peerkit.estimation import clusters
from peerkit.estimation.instruments import Instruments
from peerkit.estimation.limits import require_few_levels
from peerkit.formulas.covariates import Covariates
from peerkit.formulas.specification import Specification
from peerkit.messages import counted, some
from peerkit.networks import columns
from peerkit.networks.network import Network
from peerkit.peers.base import LinearModel


@dataclass(frozen=True)
class Sample:
    """Everyone who counts as a friend, and which of them are in the regression.

    Attributes
    ----------
    net : Network
        Without the people who left for a missing value. Arrays here follow its rows.
    own, context, instrumented : Covariates
        The covariates that enter directly, through friends, and as instruments.
    instruments : Instruments or array
        The recipe for the excluded instruments, or the user's own columns, `instrument_names`.
    simulated : bool
        Whether the instruments were simulated at first-step estimates.
    contextual_model : linear peer model, optional
        How friends' covariates enter beside their average.
    people_incomplete : int
        How many are friends only, because a covariate of theirs was filled in.
    degree_columns, degree_effects : tuple of str
        The own covariates, and the absorbed effects, that depend on the number of friends.
    degree_terms : tuple of tuple of str
        For each of `degree_columns`, the expressions whose product is its term.
    dropped : tuple of str
        Regressors that the others, or the fixed effects, made redundant.
    cluster_column : str, optional
        The column that gave the clusters, if they are not the networks.
    partitioned : bool
        Whether the clusters were made by cutting large networks.
    far_from_zero : bool
        Whether columns are orthogonalised, because a variable such as a year is far from zero.
    in_use : WeakSet
        The instrument matrices of the fits that the user holds on the same links.
    """

    net: Network
    observations: Observations
    outcome: str
    y: Floats
    own: Covariates
    context: Covariates
    instrumented: Covariates
    instruments: Instruments | Floats
    people_lost: int
    links_lost: int
    simulated: bool = False
    contextual_model: LinearModel | None = None
    people_incomplete: int = 0
    instrument_names: tuple[str, ...] = ()
    degree_columns: tuple[str, ...] = ()
    degree_effects: tuple[str, ...] = ()
    degree_terms: tuple[tuple[str, ...], ...] = ()
    dropped: tuple[str, ...] = ()
    cluster_column: str | None = None
    partitioned: bool = False
    far_from_zero: bool = False
    in_use: WeakSet[Any] = field(default_factory=WeakSet)

    @classmethod
    def of(
        cls,
        formula: str,
        net: Network,
        contextual: bool | Sequence[str],
        instruments: Instruments | pd.DataFrame,
        fixed_effects: str | None,
        where: str | ArrayLike | None,
        cluster: str | None = None,
        incomplete: str = "drop",
    ) -> "Sample":
        """Settle who stays despite missing values, and evaluate the formula on them.

        A table of `instruments` must be in the order of the network's rows.
        """
        terms = instruments.terms if isinstance(instruments, Instruments) else None
        specification = Specification(formula, net.people, contextual, terms)
        if fixed_effects is None and not specification.has_intercept:
            raise ValueError(
                "The model always has an intercept. Remove the 0 or -1 from the formula."
            )
        has_outcome, complete = specification.present(net.people)
        if isinstance(instruments, pd.DataFrame):
            complete &= instruments.notna().all(axis=1).to_numpy()
        if not complete.any():
            raise ValueError(f"Nobody has a value for all of {some(specification.columns, 12)}.")
        stay = has_outcome if incomplete == "keep" else complete
        kept, used = net if stay.all() else net.subset(stay), complete[stay]

        if isinstance(where, str):  # so that "degree" counts the friends who remain
            used &= columns.condition(kept, where, "where")
        elif where is not None:
            used &= columns.condition(net, where, "where")[stay]
        if not (kept.friends.degree[used] > 0).any():
            raise ValueError(
                f"None of the {used.sum():,} people in the regression has a friend, so there is "
                f"no peer effect to estimate. With complete data there remains {kept}."
            )

        outcome, own, context, instrumented, of_degree = specification.evaluate(kept, used)
        labels = (
            kept.group_numbers if cluster is None else clusters.from_column(kept, cluster, used)
        )
        absorbed = specification.fixed_effects(kept)
        observations = Observations(
            kept.friends, kept.group_numbers, used, fixed_effects, labels, absorbed
        )
        given = instruments[stay] if isinstance(instruments, pd.DataFrame) else None
        sample = cls(
            net=kept,
            observations=observations,
            outcome=outcome.names[0],
            y=outcome.values[:, 0],
            own=own,
            context=context,
            instrumented=instrumented,
            instruments=instruments if given is None else _numeric(kept, given),  # type: ignore[arg-type]
            people_lost=len(net) - len(kept),
            links_lost=net.friends.matrix.nnz - kept.friends.matrix.nnz,
            people_incomplete=int((stay & ~complete).sum()),
            instrument_names=() if given is None else tuple(map(str, given)),
            degree_columns=tuple(of_degree),
            degree_effects=specification.degree_effects,
            degree_terms=tuple(of_degree.values()),
            cluster_column=cluster,
            in_use=net.friends.in_use,
        )
        if absorbed:
            require_few_levels(observations)
        return replace(sample.renumbered(), far_from_zero=sample.has_distant_values())

    def renumbered(self) -> "Sample":
        """Number the clusters by their data."""
        numbers = clusters.numbered(self.observations, lambda: self.order)
        return replace(self, observations=replace(self.observations, clusters=numbers))

    @cached_property
    def order(self) -> Ints:
        """The people's rows, in an order that depends on their data alone."""
        return clusters.order_of_people(self.observations, self.y, self.own.values)

    @property
    def unit(self) -> str:
        """The user's word for a cluster."""
        return "cluster" if self.cluster_column or self.partitioned else "network"

    @property
    def counted_clusters(self) -> str:
        """The number of clusters, in the user's words."""
        return counted(self.observations.n_clusters, self.unit)

    def partition(self) -> "Sample":
        """Take clusters of nearby people in place of the present ones."""
        if self.partitioned:
            return self
        was = self.observations
        now = replace(was, clusters=partition(was.friends, was.groups, was.used, self.order))
        return replace(self, observations=now, cluster_column=None, partitioned=True)

    def has_distant_values(self) -> bool:
        """Whether a variable is so far from zero that its cross-products would lose digits."""
        given = [] if isinstance(self.instruments, Instruments) else [self.instruments]
        parts = [part.values for part in (self.own, self.context, self.instrumented)]
        return _far_from_zero(self.y[:, None], *parts, *given)

    def contextual_terms(self, friends: Friends, rows: Ints | None = None) -> Covariates:
        """Return what friends' covariates contribute, on these links among these `rows`."""
        context = self.context if rows is None else self.context.among(rows)
        names = {name: f"friends({name})" for name in context.names}
        droppable = tuple(names[name] for name in context.droppable)
        terms = Covariates([*names.values()], friends.averager @ context.values, droppable)
        if self.contextual_model is not None and names:
            kinds = [name.removeprefix("peer_") for name in self.contextual_model.names]
            more = [f"friends_{kind}({name})" for name in names for kind in kinds]
            values = self.contextual_model.terms(friends, context.values).reshape(len(friends), -1)
            terms += Covariates(more, values, tuple(more))
        return terms.without(self.dropped)

    @cached_property
    def regressors(self) -> list[Covariates]:
        """Own covariates, contextual terms, and the intercept if no fixed effects absorb it."""
        names = [] if self.observations.effects.levels else ["Intercept"]
        intercept = Covariates(names, np.ones((len(self.net), len(names))))
        return [self.own, self.contextual_terms(self.observations.friends), intercept]

    @property
    def exogenous(self) -> list[Columns]:
        """The sources of the exogenous regressors, times `recombination`."""
        parts = [part.values for part in self.regressors]
        if self.far_from_zero:
            parts = [np.hstack(parts) @ self.recombination]
        return [Columns(part) for part in parts]

    @cached_property
    def recombination(self) -> Floats:
        """The matrix that orthogonalises the exogenous regressors, or else the identity."""
        matrix = np.eye(len(self.exogenous_names))
        if self.far_from_zero:
            data = self.observations.stack([Columns(part.values) for part in self.regressors])
            order = self._priority()[0]
            matrix[np.ix_(order, order)] = orthogonaliser([data[:, order]])
        return matrix

    @property
    def exogenous_names(self) -> list[str]:
        """The names of the exogenous regressors."""
        return [name for part in self.regressors for name in part.names]

    @property
    def degrees(self) -> list[int]:
        """The positive numbers of friends that occur in the regression."""
        present = np.unique(self.observations.friends.degree[self.observations.rows])
        return present[present > 0].tolist()

    def only(self, chosen: Bools) -> "Sample":
        """Narrow the regression to some people; the others still count as friends."""
        return replace(
            self, observations=replace(self.observations, used=self.observations.used & chosen)
        )

    def with_controls(self, controls: Covariates) -> "Sample":
        """Add own covariates that get no friends' average and give no instruments.

        Those that the model has already, or that it makes redundant, are left out.
        """
        new = controls.without([*self.exogenous_names, *self.dropped])
        return replace(self, own=self.own + replace(new, droppable=tuple(new.names)))

    def with_outcome(self, name: str, y: Floats) -> "Sample":
        """Swap the outcome. People for whom it is NaN leave the network, with their links."""
        known, given = ~np.isnan(y), self.instruments
        if known.all():
            return replace(self, outcome=name, y=y)
        net = self.net.subset(known)
        return replace(
            self,
            net=net,
            observations=self.observations.among(known, net.friends, net.group_numbers),
            outcome=name,
            y=y[known],
            own=self.own.among(known),
            context=self.context.among(known),
            instrumented=self.instrumented.among(known),
            instruments=given if isinstance(given, Instruments) else given[known],
            people_lost=self.people_lost + len(self.net) - len(net),
            links_lost=self.links_lost + self.net.friends.matrix.nnz - net.friends.matrix.nnz,
        )

    def without_redundant(self) -> "Sample":
        """Drop the regressors, such as categories, that may go and add nothing to the others."""
        names, (order, droppable) = self.exogenous_names, self._priority()
        if not droppable or len(set(names)) < len(names):
            return self
        data = self.observations.stack(self.exogenous)
        gone = {names[i] for i in redundant(data.T @ data, order)} & {*droppable}
        dropped = self.dropped + tuple(name for name in names if name in gone)
        return replace(self, own=self.own.without(gone), dropped=dropped) if gone else self

    def _priority(self) -> tuple[list[int], list[str]]:
        """Order the exogenous regressors so that those which may be dropped come last."""
        names, last = self.exogenous_names, [n for part in self.regressors for n in part.droppable]
        if not self.observations.used.all():  # a dummy of the user's own making is a category too
            inside = self.own.values[self.observations.used]
            dummy = np.isin(self.own.values, [0, 1]).all(axis=0) & (np.ptp(inside, axis=0) == 0)
            last += [n for n in compress(self.own.names, dummy) if n not in last]
        place = {name: at for at, name in enumerate(last)}
        return sorted(range(len(names)), key=lambda i: place.get(names[i], -1)), last


def _numeric(net: Network, table: pd.DataFrame) -> Floats:
    """Read the user's instruments. Whoever lacks one is outside the regression, and gets zero."""
    if table.shape[1] == 0:
        raise ValueError("The table of instruments has no columns.")
    return np.column_stack(
        [
            columns.numbers(net, values.where(values.notna(), 0), f"Instrument '{name}'")
            for name, values in table.items()
        ]
    )


def _far_from_zero(*tables: Floats) -> bool:
    """Whether some column's values, zeros apart, vary by less than 2% of their size."""
    for values in map(np.abs, tables):
        count, total = np.count_nonzero(values, axis=0), values.sum(axis=0)
        narrow = count * np.einsum("ij,ij->j", values, values) < (1 + 0.02**2) * total**2
        if any(np.ptp(column[column > 0]) > 0 for column in values.T[narrow]):
            return True
    return False
