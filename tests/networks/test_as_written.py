"""The network does not depend on how its tables were stored or filled in."""

import tracemalloc
from decimal import Decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import peerkit as pk
from peerkit.networks import columns

NAMES = ["Lee, Ann", "Ann", "Bo Li", "O'Neil", "Roe, Bo and Di"]


def named(ids, cell):
    """Whom the first person names in this cell, and how many others they name."""
    links = pd.DataFrame({"source": [ids[0], ids[1]], "target": [cell, ids[0]]})
    net = pk.Network(pd.DataFrame({"id": ids}), links)
    return net.links["target"].tolist()[:-1], net.friends_lost[0]


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from([[1, 2, 3, 40, 500], ["p1", "p2", "p3", "p4", "p10"], ["me", *NAMES]]),
    st.sampled_from([",", ", ", ";", " ; ", "|", " ", "\n", "\r\n", "/", " & "]),
    st.data(),
)
def test_friends_joined_in_a_cell_come_apart_again(ids, separator, data):
    friends = data.draw(st.lists(st.sampled_from(ids[1:]), min_size=1, unique=True))
    assert named(ids, separator.join(map(str, friends))) == (sorted(friends, key=ids.index), 0)


@pytest.mark.parametrize(
    ("ids", "cell", "expected"),
    [
        ([1, 2, 3], "02, 99, 3.0,", ([2, 3], 1)),
        ([1, 2, 3], "2 99", ([2], 1)),
        ([1, 2, 3], "2, 3 and 1", ([2, 3], 0)),
        ([1, 2, 3], [2, 3], ([2, 3], 0)),
        ([1, 2, 3], "[]", ([], 0)),
        (["a", "b", "c"], "['b', 'c']", (["b", "c"], 0)),
        (NAMES, "Poe, Al; Bo Li", (["Bo Li"], 1)),
        ([1, 2, 234], "2,234", ([2, 234], 0)),
        ([1, 2, 234, 2234], "2,234", ([], 1)),
        ([1, 0, 7], "7,0", ([], 1)),
        ([(0, 0), (0, 1)], (0, 1), ([(0, 1)], 0)),
    ],
)
def test_cells_with_strangers_lists_and_numbers(ids, cell, expected):
    assert named(ids, cell) == expected


@pytest.mark.parametrize(("ids", "cell"), [(NAMES, "Poe, Ann"), ([1, 2, 3], "class 3")])
def test_a_stranger_is_not_taken_for_the_person_who_shares_a_part_of_the_name(ids, cell):
    with pytest.warns(pk.PeerkitWarning, match="only a part is somebody's id"):
        assert named(ids, cell) == ([], 1)


def test_a_rounded_id_with_a_decimal_comma_is_not_a_list():
    with pytest.raises(ValueError, match="all its digits"):
        named([2, 1], "1,23E+17")


def test_each_link_can_be_undirected():
    people = pd.DataFrame({"id": [1, 2, 3, 4]})
    kinds = ["Undirected", "Directed", " undirected", "Undirected"]
    links = pd.DataFrame({"source": [1, 2, 3, 9], "target": [2, 3, 4, 1], "w": [2, 3, 4, 5]})
    net = pk.Network(people, links.assign(Type=kinds), weight="w")
    assert net.links.to_numpy().tolist() == [[1, 2, 2], [2, 1, 2], [2, 3, 3], [3, 4, 4], [4, 3, 4]]
    assert (net.friends_lost.tolist(), net.dropped.sum()) == ([1, 0, 0, 0], 1)
    assert pk.Network(people, links.assign(directed=False)).degree.tolist() == [1, 2, 2, 1]
    assert pk.Network(people, links.assign(type=["kin", "mixed"] * 2)).degree.sum() == 3
    for kinds, count in [("Mixed", 3), (["Undirected", "Undirectd"] * 2, 5)]:
        with pytest.warns(pk.PeerkitWarning, match="says '(Mixed|Undirectd)'"):
            assert pk.Network(people, links.assign(Type=kinds)).degree.sum() == count


STORED = {
    "number": lambda labels: labels,
    "float": lambda labels: labels.astype(float),
    "float32": lambda labels: labels.astype("float32"),
    "text": lambda labels: labels.astype(str),
    "padded": lambda labels: labels.map(lambda label: f" {label}"),
    "category": lambda labels: labels.astype(pd.CategoricalDtype(labels.unique()[::-1])),
    "decimal": lambda labels: labels.map(lambda label: Decimal(str(label)) * Decimal("1.00")),
    "arrow": lambda labels: labels.convert_dtypes(dtype_backend="pyarrow"),
    "mixed": lambda labels: labels.astype(object).mask(labels.index % 2 == 0, labels.astype(str)),
}


@pytest.mark.parametrize("schools", [[10, -1, 9, 100], [10.1, 1.1, 2.0, 10.25]])
@pytest.mark.parametrize("kind", STORED)
def test_a_labels_storage_type_changes_no_person_and_no_network(kind, schools):
    people = pd.DataFrame({"school": np.repeat(schools, 3), "id": [2, 10, 1] * 4})
    links = pd.DataFrame({"school": schools, "source": [2, 10, 1, 2], "target": [10, 1, 2, 1]})
    for tables in [(people.apply(STORED[kind]), links), (people, links.apply(STORED[kind]))]:
        net = pk.Network(*tables, group="school")
        assert net.group_numbers.tolist() == [2] * 3 + [0] * 3 + [1] * 3 + [3] * 3
        assert np.argwhere(net.adjacency.toarray()).tolist() == [[0, 1], [4, 5], [8, 6], [9, 11]]


@pytest.mark.parametrize("library", ["pandas", "pandas with Arrow", "Arrow", "polars"])
def test_decimals_are_numbers_and_long_ids_keep_their_digits(library):
    ids = [Decimal(10**20 + 1), Decimal(10**20 + 2)]
    convert = {
        "pandas": lambda table: table.to_pandas(),
        "pandas with Arrow": lambda table: table.to_pandas(types_mapper=pd.ArrowDtype),
        "Arrow": lambda table: table,
        "polars": lambda table: pytest.importorskip("polars").from_arrow(table),
    }[library]
    people = convert(pa.table({"id": ids, "x": [Decimal("1.25"), None]}))
    links = pa.table({"source": ids, "target": [ids[1], None], "w": [Decimal("0.5")] * 2})
    net = pk.Network(people, convert(links), weight="w")
    assert net.adjacency.toarray().tolist() == [[0, 0.5], [0, 0]]
    np.testing.assert_array_equal(net.people["x"].to_numpy(), [1.25, np.nan], strict=True)
    assert net.assign(z=[Decimal("0.1"), 2]).people["z"].tolist() == [0.1, 2]


def test_a_table_without_an_index_follows_the_rows():
    net = pk.Network.from_groups(pd.DataFrame({"room": [1, 1]}, index=[1, 0]), "room")
    aligned = columns.aligned(net, pa.table({"z": [Decimal("0.5"), Decimal(2)]}), "instruments")
    assert aligned["z"].to_dict() == {1: 0.5, 0: 2}
    with pytest.raises(ValueError, match="instruments has 3 values for 2 people"):
        columns.aligned(net, pa.table({"z": [1, 2, 3]}), "instruments")


def test_a_graph_that_networkx_read_keeps_its_defaults():
    graph = nx.DiGraph([(1, 2, {"w": 3}), (2, 1)], node_default={"x": 0}, edge_default={"w": 2})
    graph.nodes[1]["x"] = 1
    net = pk.Network.from_networkx(graph, weight="w")
    assert (net.people["x"].tolist(), net.links["weight"].tolist()) == ([1, 0], [3, 2])


def test_labels_that_are_not_ids_give_way_to_a_stated_order():
    people, cells = pd.DataFrame({"id": [7, 5, 6]}), np.eye(3, k=1)

    def degrees(labels, order):
        matrix = pd.DataFrame(cells, labels, labels)
        return pk.Network.from_adjacency(matrix, people, matrix_order=order).degree.tolist()

    assert degrees(["ann", "bo", "cy"], "rows") == degrees([7, "bo", 6], "rows") == [1, 1, 0]
    assert degrees(["ann", "bo", "cy"], "id") == degrees([5, 6, 7], "rows") == [0, 1, 1]
    for labels, order in [(["ann", "bo", "cy"], None), ([6, "bo", 7], "rows")]:
        with pytest.raises(ValueError, match="not the ids"):
            degrees(labels, order)
    one, two = (pd.DataFrame(cells, list(names), list(names)) for names in ("abc", "def"))
    both = pk.Network.from_adjacency(
        [one, two], pd.DataFrame({"id": range(6)}), matrix_order="rows"
    )
    assert both.degree.tolist() == [1, 1, 0] * 2


@pytest.mark.parametrize(
    "slip",
    [
        lambda: pk.Network.from_groups(pd.DataFrame({"room": [1] * 25_000}), "room"),
        lambda: pk.Network.from_adjacency(sparse.coo_array((10**9,) * 2)),
        lambda: pk.Network.from_adjacency(np.broadcast_to(True, (11_000, 11_000))),
        lambda: pk.simulate_network(10**9),
        lambda: pk.simulate_network(np.int32(10**5), np.int32(10**5)),
        lambda: pk.simulate_network(1, 25_000),
        lambda: pk.simulate_network(1000, 5000),
        lambda: pk.simulate_schools(10**9),
        lambda: pk.simulate_schools(10, 10**9),
        lambda: pk.simulate_schools([10**9]),
    ],
)
def test_an_absurd_size_is_refused_before_memory_is_taken(slip):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"the limit is 100?,000,000"):
            slip()
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
