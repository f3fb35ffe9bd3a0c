"""Translate other libraries' tables and graphs to and from pandas tables."""

from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd
from scipy import sparse

if TYPE_CHECKING:
    import networkx as nx


def is_table(table: object) -> bool:
    """Recognise a table of pandas, polars or Arrow, or any other that Arrow can read."""
    exports = hasattr(table, "__arrow_c_stream__") or hasattr(table, "lazy")
    return exports and hasattr(type(table), "columns")


def to_pandas(table: Any) -> Any:
    """Turn any table into a pandas one, with numbers for decimals. Leave anything else as it is."""
    if not is_table(table):
        return table
    if not isinstance(table, pd.DataFrame):
        import pyarrow as pa

        polars = hasattr(table, "lazy")
        table = table.lazy().collect() if polars else pa.table(table)
        arrow, table = table.to_arrow() if polars else table, table.to_pandas()
        # As floats, which is how they come beside a blank, long ids would lose their last digits.
        for name, column in zip(arrow.column_names, arrow.columns, strict=True):
            if pa.types.is_integer(column.type) and column.null_count and name in table:
                table[name] = pd.array(column.to_pylist())
    decimals = [at for at, (_, column) in enumerate(table.items()) if _has_decimals(column)]
    table = table.copy() if decimals else table
    for at in decimals:
        table.isetitem(at, _numbers(table.iloc[:, at]))
    return table


def _has_decimals(column: pd.Series) -> bool:
    if column.dtype.kind != "O" or pd.api.types.infer_dtype(column) == "string":
        return False
    kinds = set(map(type, column.dropna()))
    return Decimal in kinds and all(issubclass(kind, Decimal | Real) for kind in kinds)


def _numbers(column: pd.Series) -> pd.Series:
    """Take decimals for floats, unless they are whole numbers too long for one, as ids can be."""
    floats = column.astype(object).where(column.notna()).astype(float)
    if (floats.dropna() % 1 != 0).any():
        return floats
    if (floats.abs() >= 2**53).any():
        return pd.Series([None if pd.isna(v) else int(v) for v in column], column.index, object)
    return floats if floats.hasnans else floats.astype("int64")


def graph_tables(graph: "nx.Graph", weight: str | None) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """Return a graph's people, its links and the name of the column that holds its nodes."""
    nodes = list(graph)
    usual, usual_edge = (graph.graph.get(f"{kind}_default", {}) for kind in ("node", "edge"))
    people = pd.DataFrame([usual | graph.nodes[node] for node in nodes], index=range(len(nodes)))
    id = "id"
    while id in people and people[id].tolist() != nodes:  # keep an attribute of that name
        id = f"node_{id}"
    people[id] = pd.Series(nodes)
    edges = [(*ends, (usual_edge | data).get(weight)) for *ends, data in graph.edges(data=True)]
    return people, pd.DataFrame(edges, columns=["source", "target", "weight"]), id


def to_graph(
    people: pd.DataFrame, matrix: sparse.csr_array, id: str, groups: list[str]
) -> "nx.DiGraph":
    """Return the directed graph, with every column of `people` as a node attribute."""
    import networkx as nx

    nodes = people[id].tolist()
    if not people[id].is_unique:
        nodes = list(zip(*(people[group].tolist() for group in groups), nodes, strict=True))
    graph = nx.from_scipy_sparse_array(matrix, create_using=nx.DiGraph)
    nx.set_node_attributes(graph, dict(enumerate(people.to_dict("records"))))
    return nx.relabel_nodes(graph, dict(enumerate(nodes)))
