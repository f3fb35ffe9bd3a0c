"""A table of people and their links, held together."""

from copy import copy
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from peerkit.core.arrays import Ints
from peerkit.core.friends import Friends
from peerkit.networks import conditions, convert, matching, placing
from peerkit.networks.matrices import Codes
from peerkit.networks.tables import Group, as_frame, group_columns, in_order, with_ids

if TYPE_CHECKING:
    import networkx as nx

# From version 3, pandas copies shared data by itself when they are written to.
_MUST_COPY = int(pd.__version__.split(".")[0]) < 3


class Network:
    """People and the friends they name, in one or many separate networks.

    Links are matched to people by id, never by position: by id alone where ids are unique
    overall, and otherwise within `group`. A network never changes; methods return a new one.

    Parameters
    ----------
    people : DataFrame
        One row for each person. Either table can be a pandas, polars or Arrow table.
    links : DataFrame
        One row for each nomination. The `source` names the `target` as a friend, so the
        target's outcome affects the source's. A `target` can list several friends, as ``"2, 5"``
        does. A link runs both ways if a column ``Type`` says ``Undirected``, as Gephi's does.
    id : str
        The column with a person's id.
    group : str or list of str
        The column with the label of their network, such as a school. Without it, everyone is in
        one network. Several columns label a network together, as ``["school", "wave"]`` does in
        a panel. The links need those of them that it takes to tell two people with one id apart.
    source, target, weight : str
        The columns of `links` with the two ids and, optionally, the link's strength.
    directed : bool
        If False, every link also runs the other way.

    Examples
    --------
    >>> import pandas as pd, peerkit as pk
    >>> people = pd.DataFrame({"id": ["ann", "bo", "cy"], "grade": [3.0, 2.0, 4.0]})
    >>> links = pd.DataFrame({"source": ["ann", "ann", "bo"], "target": ["bo", "cy", "di"]})
    >>> net = pk.Network(people, links)
    >>> net.degree.tolist()
    [2, 0, 0]
    >>> int(net.dropped["unknown id"])
    1
    """

    _lost: Ints | None = None  # for networks that were pickled without it

    def __init__(
        self,
        people: pd.DataFrame,
        links: pd.DataFrame | matching.Links,
        *,
        id: str = "id",
        group: Group = None,
        source: str = "source",
        target: str = "target",
        weight: str | None = None,
        directed: bool = True,
    ) -> None:
        people, groups = as_frame(people, "people"), group_columns(group)
        links = links if isinstance(links, matching.Links) else as_frame(links, "links")
        if len(people) == 0:
            raise ValueError("The people table has no rows.")
        self._people, self._id = people.copy(), id
        self._group = groups if len(groups) > 1 else groups[0] if groups else None
        self._groups = matching.group_numbers(people, groups)
        matching.require_ids(people, id, groups)
        if isinstance(links, pd.DataFrame):
            links = matching.match(people, links, id, groups, source, target, weight)
        matrix, self._dropped, self._lost = matching.adjacency(
            links, self._groups, people[id], directed
        )
        self._friends = Friends(matrix)

    def __len__(self) -> int:
        return len(self._people)

    def __repr__(self) -> str:
        matrix = self._friends.matrix
        parts = [f"people={len(self):,}, links={matrix.nnz:,}, groups={self.n_groups:,}"]
        if self.weighted:
            parts.append(f"weighted, from {matrix.data.min():g} to {matrix.data.max():g}")
        if dropped := [f"{why}: {n:,}" for why, n in self.dropped_in_detail.items() if n]:
            parts.append(f"links dropped for {', '.join(dropped)}")
        if alone := int(self.lost_all_friends.sum()):
            parts.append(f"people who lost all their friends: {alone:,}")
        return f"Network({'; '.join(parts)})"

    @property
    def people(self) -> pd.DataFrame:
        """The people table, in the order and with the index it was given."""
        return self._people.copy(deep=_MUST_COPY)

    @property
    def id(self) -> str:
        """The name of the id column."""
        return self._id

    @property
    def group(self) -> str | list[str] | None:
        """The name of the column that labels the networks, or a list if there are several."""
        return copy(self._group)

    @property
    def group_labels(self) -> pd.Index:
        """The networks' labels in order. With several group columns, each is a tuple."""
        first = self._people.iloc[np.unique(self._groups, return_index=True)[1]]
        if isinstance(self._group, list):
            return pd.MultiIndex.from_frame(first[self._group])
        return pd.RangeIndex(1) if self._group is None else pd.Index(first[self._group])

    @property
    def n_groups(self) -> int:
        """The number of separate networks."""
        return int(self._groups.max()) + 1

    @property
    def links(self) -> pd.DataFrame:
        """The links in use, with the group, ``source``, ``target`` and any ``weight``."""
        matrix = self._friends.matrix.tocoo()
        ids = self._people[self._id].array
        table = {name: self._people[name].array for name in group_columns(self._group)}
        links = pd.DataFrame({name: labels[matrix.row] for name, labels in table.items()})
        links = links.assign(source=ids[matrix.row], target=ids[matrix.col])
        return links if (matrix.data == 1).all() else links.assign(weight=matrix.data)

    @property
    def dropped(self) -> pd.Series:
        """How many rows of the links table were left out, by reason."""
        counts = dict(self._dropped)
        unknown = sum(counts.pop(why, 0) for why in ("unknown id", *matching.UNMATCHED))
        return pd.Series({"unknown id": unknown, **counts}, name="links dropped")

    @property
    def dropped_in_detail(self) -> pd.Series:
        """As `dropped`, with blank nominations, unknown sources and unknown targets apart."""
        return pd.Series(self._dropped, name="links dropped")

    @property
    def weighted(self) -> bool:
        """Whether some links count for more than others."""
        return self._friends.weighted

    @property
    def degree(self) -> pd.Series:
        """The number of friends each person names."""
        return pd.Series(self._friends.degree, self._people.index, name="degree", copy=True)

    @property
    def adjacency(self) -> sparse.csr_array:
        """The sparse matrix whose entry (i, j) is nonzero if row i names row j."""
        return self._friends.matrix.copy()

    @property
    def friends_lost(self) -> pd.Series:
        """How many people each person named who are not their friends in this network.

        They have an unknown id, belong to another network, or were left out by `subset`.
        """
        lost = 0 if self._lost is None else self._lost
        return pd.Series(lost, index=self._people.index, name="friends lost", copy=True)

    @property
    def counts_friends_lost(self) -> bool:
        """Whether `friends_lost` is complete, which it is not in a network pickled by version 0.1.

        :meta private:
        """
        return "unknown target" in self._dropped

    @property
    def lost_all_friends(self) -> pd.Series:
        """Whether each person named friends but has none left, and so counts as isolated."""
        return ((self.friends_lost > 0) & (self.degree == 0)).rename("lost all friends")

    @property
    def friends(self) -> Friends:
        """The links by row number, which is what peer models and estimators work on.

        :meta private:
        """
        return self._friends

    @property
    def group_numbers(self) -> Ints:
        """Each person's network, numbered from zero.

        :meta private:
        """
        return self._groups

    def friends_of_friends(self) -> pd.Series:
        """Count each person's friends of friends, other than themselves and their own friends.

        These are the people whose covariates identify peer effects when there are contextual
        effects. If every count is zero, friends' averages offer no instrument.

        Examples
        --------
        >>> import peerkit as pk
        >>> chain = pk.Network.from_adjacency([[0, 1, 0], [0, 0, 1], [0, 0, 0]])
        >>> chain.friends_of_friends().tolist()
        [1, 0, 0]
        """
        counts = self._friends.at_two_steps()
        return pd.Series(counts, index=self._people.index, name="friends of friends")

    def assign(self, **new: Any) -> "Network":
        """Add or replace columns of the people table, as `pandas.DataFrame.assign` does."""
        for name in (self._id, *group_columns(self._group)):
            if name in new:
                raise ValueError(
                    f"The links depend on '{name}'. To change it, build a new Network."
                )
        for name, values in new.items():
            if isinstance(values, pd.Series):  # pandas would fill a mismatch with missing values
                new[name] = in_order(self._people.index, values, name)
        result: Network = copy(self)
        result._people = convert.to_pandas(self._people.assign(**new))
        return result

    def subset(self, keep: str | ArrayLike) -> "Network":
        """Keep some people and the links among them.

        Parameters
        ----------
        keep : str or array of bool
            A condition on the columns, such as ``"age > 20"``, or True or False for each person.
            Someone for whom it is unknown, because a value is missing, is not kept.
        """
        rows = np.flatnonzero(
            conditions.chosen(self._people, keep, "keep", {"degree": self.degree})
        )
        if len(rows) == 0:
            raise ValueError("The condition keeps nobody.")
        result: Network = copy(self)
        result._people = self._people.iloc[rows]
        result._groups = np.unique(self._groups[rows], return_inverse=True)[1]
        result._friends = self._friends.among(rows)
        result._lost = (self.friends_lost + self.degree).to_numpy()[rows] - result.friends.degree
        return result

    @classmethod
    def from_adjacency(
        cls,
        adjacency: Any,
        people: pd.DataFrame | None = None,
        *,
        id: str = "id",
        group: Group = None,
        matrix_order: str | None = None,
        matrix_codes: Codes | None = None,
    ) -> "Network":
        """Build a network from a square matrix, or from one for each group.

        Entry (i, j) is the weight with which i names j. A DataFrame's labels must be the people's
        ids, in any order. An array follows the rows of `people`. So does a DataFrame with only
        pandas' default labels, provided that the people are sorted by id.

        Parameters
        ----------
        adjacency : array, sparse matrix or DataFrame, or a list or dict of them
            A dict has a matrix for each network's label. A list follows the rows of `people`.
        people, id, group
            As in `Network`. The ids can be the index. An id or group column that `people` lacks
            is filled with 0, 1, 2 and so on.
        matrix_order : str
            The order of a matrix without ids: ``"rows"`` for that of `people`, or the column by
            which it is sorted. Labels that are not the ids are then ignored.
        matrix_codes : dict
            The weights for which codes stand, as in ``{10: 0, 11: 1, "NA": 0}``. Off the
            diagonal, a missing or negative cell is an error unless it is listed here.

        Examples
        --------
        >>> import pandas as pd, peerkit as pk
        >>> cells = [[0, 1, 10], [1, 0, 1], [None, None, 0]]
        >>> matrix = pd.DataFrame(cells, index=["a", "b", "c"], columns=["a", "b", "c"])
        >>> people = pd.DataFrame({"id": ["c", "b", "a"]})
        >>> net = pk.Network.from_adjacency(matrix, people, matrix_codes={10: 0, "NA": 0})
        >>> net.degree.tolist()
        [0, 2, 1]
        """
        people, links, groups = placing.from_matrices(
            adjacency,
            None if people is None else as_frame(people, "people"),
            id,
            group_columns(group),
            matrix_order,
            matrix_codes,
        )
        return cls(people, links, id=id, group=groups)

    @classmethod
    def from_groups(
        cls, people: pd.DataFrame, by: str | list[str], *, id: str = "id", group: Group = None
    ) -> "Network":
        """Build a network in which everyone in a class or room is a friend of all the others.

        Nobody then has a friend of a friend who is not their own friend. With contextual
        effects, a peer effect is identified only by differences in the classes' sizes, or by
        instruments of your own.

        Parameters
        ----------
        people : DataFrame
            One row for each person. An id column that it lacks is filled with 0, 1, 2 and so on.
        by : str or list of str
            The columns that label a class. Labels can restart in each `group`.
        id, group
            As in `Network`. By default each class is a network of its own; with
            ``group="school"``, fixed effects and clusters are those of schools.

        Examples
        --------
        >>> import pandas as pd, peerkit as pk
        >>> pupils = pd.DataFrame({"room": ["a", "b", "a", "a", "b", "c"]})
        >>> pk.Network.from_groups(pupils, by="room").degree.tolist()
        [2, 1, 2, 2, 1, 0]
        """
        people = with_ids(as_frame(people, "people"), id)
        if not group_columns(by):
            raise ValueError("by must name the column that labels each person's class or room.")
        links = matching.everyone_together(people, group_columns(group) + group_columns(by))
        return cls(people, links, id=id, group=group_columns(group) or by)

    @classmethod
    def from_networkx(
        cls, graph: "nx.Graph", *, group: Group = None, weight: str | None = None
    ) -> "Network":
        """Build a network from a graph. Nodes become ids, and their attributes become columns."""
        people, links, id = convert.graph_tables(graph, weight)
        weight = None if weight is None else "weight"
        return cls(people, links, id=id, group=group, weight=weight, directed=graph.is_directed())

    def to_plain(self) -> dict[str, Any]:
        """Describe the network without naming a class of ours, as a stored fit does.

        :meta private:
        """
        matrix = self._friends.matrix
        return {
            "people": self._people,
            "id": self._id,
            "group": self._group,
            "groups": self._groups,
            "links": (matrix.data, matrix.indices, matrix.indptr),
            "dropped": self._dropped,
            "lost": self._lost,
        }

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> "Network":
        """Undo `to_plain`.

        :meta private:
        """
        net, parts, n = cls.__new__(cls), dict(stored), len(stored["people"])
        parts["friends"] = Friends(sparse.csr_array(parts.pop("links"), shape=(n, n)))
        vars(net).update({f"_{key}": value for key, value in parts.items()})
        return net

    def to_networkx(self) -> "nx.DiGraph":
        """Return a directed graph. Nodes are ids, or (group, id) where ids restart in groups."""
        return convert.to_graph(
            self._people, self._friends.matrix, self._id, group_columns(self._group)
        )
