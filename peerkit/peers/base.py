"""What all peer models share, and what the linear ones add."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from peerkit.core import kernel
from peerkit.core.arrays import Floats
from peerkit.core.friends import Friends
from peerkit.messages import some
from peerkit.networks import columns
from peerkit.networks.network import Network


class PeerModel(ABC):
    """A rule that turns the values of a person's friends into peer terms."""

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """The names of the peer terms, in the order of their coefficients."""

    @abstractmethod
    def terms(self, friends: Friends, values: Floats) -> Floats:
        """Turn values (people x variables) into terms (people x variables x M)."""

    def for_degrees(self, degrees: Iterable[int]) -> Self:
        """Settle whatever the model leaves to the data: the degrees, for `Ranks`."""
        return self

    def check(self, net: Network, values: Floats) -> None:
        """Refuse a network or values that the model cannot handle."""
        return None

    def coefficients(self, beta: ArrayLike) -> Floats:
        """Read one coefficient for each term; a Series labelled by term may be in any order."""
        if isinstance(beta, pd.Series) and set(beta.index) == set(self.names):
            beta = beta[self.names]
        array = np.atleast_1d(np.asarray(beta, dtype=float))
        if array.shape != (len(self.names),) or not np.isfinite(array).all():
            raise ValueError(
                f"{self} needs {len(self.names)} finite coefficient(s), for {some(self.names)}, "
                f"but beta is {array.tolist()}."
            )
        return array

    def transform(self, net: Network, values: str | ArrayLike) -> pd.DataFrame:
        """Compute everyone's peer terms; they are zero for people with no friends.

        Parameters
        ----------
        net : Network
        values : str or array
            A column of ``net.people``, or one number for each of its rows.
        """
        require_network(net)
        array = columns.numbers(net, values, "values")
        model = self.for_degrees(range(1, max(net.friends.degrees, default=1) + 1))
        model.check(net, array)
        terms = model.terms(net.friends, array[:, None])[:, 0]
        return pd.DataFrame(terms, index=net.people.index, columns=model.names)


class LinearModel(PeerModel):
    """A peer model that is a table of weights on friends' sorted values."""

    uses_link_weights = True

    @abstractmethod
    def table(self, d: int) -> Floats:
        """Build the table for a positive `d`."""

    def weights(self, d: int) -> Floats:
        """Return the ``d x M`` table for someone with `d` friends, lowest friend first."""
        if not isinstance(d, int | np.integer) or d < 0:
            raise ValueError(f"d is a number of friends, so it cannot be {d!r}.")
        model = self.for_degrees(range(1, max(d, 1) + 1))
        return model.table(max(int(d), 1))[:d].copy()

    def terms(self, friends: Friends, values: Floats) -> Floats:
        return kernel.peer_terms(friends, self.table, values)

    def for_beta(self, beta: ArrayLike, degrees: Iterable[int]) -> "LinearModel":
        """Settle the model so that `beta` gives effects at each of these degrees."""
        return self

    def check(self, net: Network, values: Floats) -> None:
        if net.friends.weighted and not self.uses_link_weights:
            raise ValueError(
                f"{self} counts friends one by one and cannot use link weights. Build the "
                "Network without weight=, or use Quantiles, Mean or CES."
            )

    def effects(self, beta: ArrayLike, degrees: Iterable[int]) -> kernel.Table:
        """Fold the coefficients into the table, leaving one column: the effect of each rank."""
        degrees = list(degrees)
        model = self.for_beta(beta, degrees)
        coefficients = model.coefficients(beta)[:, None]
        return {d: model.table(d) @ coefficients for d in {1, *degrees}}.__getitem__

    def rank_coefficients(self, beta: ArrayLike, degrees: int | Iterable[int]) -> pd.Series:
        """Return the effect of the k-th lowest of d friends that these coefficients imply.

        Parameters
        ----------
        beta : array
            One coefficient for each peer term.
        degrees : int or list of int
            The numbers of friends to cover; an integer means every number up to it.

        Examples
        --------
        >>> import peerkit as pk
        >>> pk.Quantiles([0.5]).rank_coefficients([0.6], 2)
        degree  rank
        1       1       0.6
        2       1       0.3
                2       0.3
        Name: effect, dtype: float64
        """
        wanted = range(1, degrees + 1) if isinstance(degrees, int | np.integer) else degrees
        present = sorted({int(d) for d in wanted if d > 0})
        table = self.effects(beta, present)
        pairs = [(d, k) for d in present for k in range(1, d + 1)]
        index = pd.MultiIndex.from_tuples(pairs, names=["degree", "rank"])
        return pd.Series([table(d)[k - 1, 0] for d, k in pairs], index, float, name="effect")

    def effect_matrix(self, net: Network, beta: ArrayLike, y: str | ArrayLike) -> sparse.csr_array:
        """Return the matrix whose entry (i, j) is j's effect on i when outcomes are `y`.

        This is the paper's B(pi), where pi is the ordering of `y`. Tied friends share the
        effects of their ranks equally.

        Examples
        --------
        >>> import peerkit as pk
        >>> net = pk.Network.from_adjacency([[0, 1, 1], [1, 0, 0], [1, 0, 0]])
        >>> pk.Quantiles(2).effect_matrix(net, [0.1, 0.4], y=[0, 9, 5]).toarray()
        array([[0. , 0.4, 0.1],
               [0.5, 0. , 0. ],
               [0.5, 0. , 0. ]])
        """
        values = columns.numbers(net, y, "y")
        self.check(net, values)
        table = self.effects(beta, net.friends.degrees)
        matrix = net.adjacency
        for bucket in net.friends.buckets:
            links = matrix.indptr[bucket.people] + np.arange(bucket.degree)[:, None]
            effects = kernel.friend_weights(bucket, table, values[bucket.friends, None])
            matrix.data[links] = [effect[:, 0, 0] for effect in effects]
        return matrix

    def __add__(self, other: Any) -> "LinearModel":
        if not isinstance(other, LinearModel):
            raise TypeError(f"Only linear peer models add up, and {other!r} is not one.")
        return Combined((*self.parts, *other.parts))

    @property
    def parts(self) -> tuple["LinearModel", ...]:
        return (self,)


@dataclass(frozen=True, repr=False)
class Combined(LinearModel):
    """Several linear models with their tables side by side."""

    models: tuple[LinearModel, ...]

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.models))

    @property
    def parts(self) -> tuple[LinearModel, ...]:
        return self.models

    @property
    def names(self) -> list[str]:
        """The names of each model's terms in turn."""
        names = [name for model in self.models for name in model.names]
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"{self} has the term {some(repeated)} twice. Leave one out.")
        return names

    def table(self, d: int) -> Floats:
        return np.hstack([model.table(d) for model in self.models])

    def for_degrees(self, degrees: Iterable[int]) -> "Combined":
        present = list(degrees)
        return Combined(tuple(model.for_degrees(present) for model in self.models))

    def for_beta(self, beta: ArrayLike, degrees: Iterable[int]) -> "Combined":
        return self.for_degrees(range(1, max(degrees, default=1) + 1))

    def check(self, net: Network, values: Floats) -> None:
        for model in self.models:
            model.check(net, values)


def require_network(net: object) -> None:
    """Refuse anything but a `Network`."""
    if not isinstance(net, Network):
        raise TypeError(f"net must be a Network(people, links), not {type(net).__name__}.")


def require_model(peers: object) -> None:
    """Refuse anything but a peer model."""
    if not isinstance(peers, PeerModel):
        raise TypeError(
            f"peers must be a peer model such as Quantiles(4) or Mean(), not {peers!r}."
        )
