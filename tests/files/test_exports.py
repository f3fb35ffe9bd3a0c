"""What survey tools, network programs and R write."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from rdata.conversion import ConverterFromPythonToR, convert_python_to_r_data
from rdata.parser import RObject
from rdata.unparser import unparse_file

import peerkit as pk
from peerkit.files.table import read_table

CHAIN = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def read(*contents, **options):
    paths = ["people", "links"][: len(contents)]
    for path, content in zip(paths, contents, strict=True):
        with open(path, "w", encoding="utf-8") as file:
            file.write(content)
    return pk.read_network(*paths, **options)


def cells(*contents, **options):
    return read(*contents, **options).adjacency.toarray().tolist()


def test_several_friends_in_a_cell_say_nothing_about_the_decimal_mark():
    net = read("id;x;f;g\n1;0.5;2,3;\n2;1;1,3;\n3;2;1,2;\n4;3;;1 | 2\n", nominations=["f", "g"])
    assert (net.degree.tolist(), net.people["x"].tolist()) == ([2, 2, 2, 2], [0.5, 1, 2, 3])


def test_several_targets_share_the_rows_network_and_weight():
    people = "s,id\na,1\na,2\nb,1\nb,2\nb,3\n"
    net = read(people, "s,source,target,w\nb,1,2;3,4\na,2,1,5\n", group="s", weight="w")
    assert net.links.to_numpy().tolist() == [["a", 2, 1, 5], ["b", 1, 2, 4], ["b", 1, 3, 4]]
    with pytest.warns(pk.PeerkitWarning, match="'C' in row 2.*spells it 'c'"):
        read("id,f\na,b;C\nb,\nc,\n", nominations="f")


def test_parquet_lists_and_decimals():
    x = [Decimal("1.234"), Decimal("0.000"), None]
    pd.DataFrame({"id": [1, 2, 3], "x": x, "f": [[2, 3], [], None]}).to_parquet("form")
    net = pk.read_network("form", nominations="f", decimal=",")
    assert (net.degree.tolist(), net.people["x"].dropna().tolist()) == ([2, 0, 0], [1.234, 0])


@pytest.mark.parametrize("options", [{}, {"links_where": "type != 'none'"}, {"text": "id"}])
def test_gephi_says_of_each_link_whether_it_is_undirected(options):
    links = "Source,Target,TYPE\n1,2,Undirected\n2,3,Directed\n"
    assert cells("Id\n1\n2\n3\n", links, **options) == [[0, 1, 0], [1, 0, 1], [0, 0, 0]]


@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize(
    "above",
    [
        [["note", "id", "x"], ["Any\nnote?", "Your id", "x"], ['{"ImportId":"QID1"}'] * 3],
        [["note", "id", "x"], ["{'ImportId': 'QID1'}"] * 3],
        [["StartDate", "id", "x"], ["Start Date", "Your id", "Your mark, please"]],
        [["V1", "id", "x"], ["ResponseID", "Your id", "Your mark"]],
    ],
)
def test_qualtrics_questions_are_not_answers(above, kind):
    table = pd.DataFrame([*above[1:], ["a", 1, 2.5], ["b", 2, 3]], columns=above[0])
    if kind == "xlsx":
        table.to_excel("export.xlsx", index=False)
    else:
        layout = {"sep": "\t", "encoding": "utf-16"} if kind == "tsv" else {}
        table.to_csv(f"export.{kind}", index=False, **layout)
    assert read_table(f"export.{kind}", ids="id")[["id", "x"]].to_numpy().tolist() == [
        [1, 2.5],
        [2, 3],
    ]


def test_an_answer_that_repeats_its_columns_name_is_kept():
    assert len(read("id,status,female,f\n1,Status,Female,2\n2,new,Male,\n", nominations="f")) == 2


@pytest.mark.parametrize("namespace", ["", ' xmlns="http://graphml.graphdrawing.org/xmlns"'])
@pytest.mark.parametrize("scope", ["", 'for="all"', 'for="edge"'])
def test_graphml_defaults_padding_and_mixed_directions(scope, namespace):
    net = read(
        f"""<graphml{namespace}>
        <key id="w" {scope} attr.name="weight" attr.type="double"><default> 2 </default></key>
        <key id="smokes" for="node" attr.type="boolean"><default>\nfalse\n</default></key>
        <graph edgedefault="directed">
        <node id="a"><data key="smokes"> True </data></node><node id="b"/><node id="c"/>
        <edge id="e" source="a" target="b" directed="false"><data key="w">3</data></edge>
        <edge source="b" target="c"/></graph></graphml>""",
        weight="weight",
    )
    assert net.adjacency.toarray().tolist() == [[0, 3, 0], [3, 0, 2], [0, 0, 0]]
    assert net.people["smokes"].tolist() == [True, False, False]
    assert ("weight" in net.people) == ("edge" not in scope)


@pytest.mark.parametrize(
    ("links", "likes"),
    [
        ('*Arcs :1 "likes"\n1 2\n2 3\n*Arcs :2 "is no friend of"\n1 3', "'likes'"),
        ('*Arcs:1 "likes"\n*Arcs:2 "hates"\n*Arcs\n1: 1 2\n2:1 3\n1 : 2 3', "'likes'"),
        ("*Arcs\n1: 1 2\n2: 1 3\n1: 2 3", "1"),
        ('*Arcslist :1 "likes"\n1 2\n2 3\n*Arcs\n1 3', "'likes'"),
        ("*Matrix :1\n0 1 0\n0 0 1\n0 0 0\n*Matrix :2\n0 0 1\n0 0 0\n0 0 0", "1"),
    ],
)
def test_pajek_relations_are_chosen_or_warned_of(links, likes):
    text = f"Class 7b, spring\n* from the survey\n*Vertices 3\n{links}\n"
    assert cells(text, links_where=f"relation == {likes}") == CHAIN
    with pytest.warns(pk.PeerkitWarning, match="have relations.*links_where"):
        assert np.sum(cells(text)) == 3


def test_the_counts_after_pajek_headings_are_not_relations():
    assert np.sum(cells("*Vertices 3\n*Arcs 1\n1 2\n*Edges 2\n1 3\n2 3\n")) == 5


@pytest.mark.parametrize(
    "text",
    [
        "DL\nN=3\nFORMAT=EDGELIST1\nDATA:\n  1  2 1.00\n  2  3 1.00\n  3  1 0.00\n",
        "dl n 3, format = nodelist1\ndata:\n1,2\n2 3\n3\n",
        "DL N = 3\nData:\n0 1\n0 0 0 1\n0 0 0\n",
        "dl n=3 format=edgelist1\nlabels:\n13,12\n11\ndata:\n3 2\n2 1\n",
        "dl n=4 format=edgelist1\nlabels embedded:\ndata:\n12 13\n11 12 1\n",
        "dl n=3 labels embedded format=nodelist1 data:\n12 13\n11 12\n",
        "dl n=3\nlabels embedded\ndata:\n13 12 11\n12 1 0 0\n13 0 0 0\n11 0 1 0\n",
        'DL\r\nNR=3, NC=3\r\nFORMAT = FULLMATRIX DIAGONAL PRESENT\r\nROW LABELS:\r\n"13"\r\n'
        '"12"\r\n"11"\r\nCOLUMN LABELS:\r\n"13"\r\n"12"\r\n"11"\r\n'
        'LEVEL LABELS:\r\n"Page 1"\r\nDATA:\r\n0 0 0\r\n1 0 0\r\n0 1 0\r\n',
    ],
)
def test_dl_files(text):
    assert cells("id\n11\n12\n13\n", text) == CHAIN
    assert read(text).degree.sum() == 2


def test_dl_numbers_are_matched_as_a_matrixs_rows_are():
    people, text = "id\n3\n1\n2\n", "dl n=3 format=edgelist1 data:\n1 2 5\n2 3 5\n"
    with pytest.raises(ValueError, match=r"not sorted by 'id'.*matrix_order"):
        read(people, text)
    with pytest.raises(ValueError, match="3 rows in the DL matrix, but 2 people"):
        read("id\n1\n2\n", text)
    assert (
        cells(people, text, matrix_order="rows", weight="weight") == (5 * np.array(CHAIN)).tolist()
    )
    by_id = cells(people, text, source="source_number", target="target_number")
    assert cells(people, text, matrix_order="id") == by_id == [[0, 0, 0], [0, 0, 1], [1, 0, 0]]
    assert read("id\n7\n8\n9\n", text, people_where="id < 9").friends_lost.tolist() == [0, 1]


def test_a_dl_file_for_each_network(folder):
    (folder / "people").write_text("s,id\na,1\na,2\nb,1\nb,2\n")
    (folder / "a.dl").write_text("dl n=2 format=edgelist1 data:\n1 2\n")
    (folder / "b.dl").write_text("dl n=2 format=edgelist1 data:\n2 1\n")
    assert pk.read_network("people", "{group}.dl", group="s").degree.tolist() == [1, 0, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*Vertices 1000000000\n*Arcs\n1 2\n", "1,000,000,000 people, and the limit"),
        ("dl n=1000000000 format=edgelist1 data:\n1 2\n", "1,000,000,000 people, and the limit"),
        ("dl n=2 format=edgelist1\ndata:\n1 2\n1 3\n", "Row 4 .* from 1 to 2"),
        ("dl n=2\ndata:\n0 1\n1\n", "2 rows and columns"),
        ("dl n=3 format=edgelist1 labels: a b data:\n1 2\n", "2 labels for 3"),
    ],
)
def test_faulty_graph_files_are_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_old_gal_files_are_known_by_their_name(folder):
    (folder / "people").write_text("id\n1\n2\n")
    (folder / "near.GAL").write_text("2\n1 1\n2\n2 1\n1\n")
    with pytest.raises(ValueError, match=r"GAL or GWT.*libpysal"):
        pk.read_network("people", "near.GAL")


def test_a_matrix_labelled_by_names_follows_the_rows_on_request():
    matrix = ",ann,bo,cy\nann,0,1,0\nbo,0,0,1\ncy,0,0,0\n"
    for people in ("id,y\n9,1\n7,2\n8,3\n", "x,y\n9,1\n7,2\n8,3\n"):
        assert cells(people, matrix, matrix=True, matrix_order="rows") == CHAIN


class Nesting(ConverterFromPythonToR):
    def convert_to_r_object(self, data):
        return data if isinstance(data, RObject) else super().convert_to_r_object(data)


def in_r(value, kind=None, **attributes):
    """Build an R object with these attributes."""
    converter = Nesting()
    attributes = {name.replace("row_", "row."): value for name, value in attributes.items()}
    built = converter.convert_to_r_object(value)
    built.attributes = converter.convert_to_r_attributes(
        attributes | ({"class": np.array(kind.split())} if kind else {})
    )
    built.info.attributes, built.info.object = True, kind is not None
    return built


def r_frame(**columns):
    return in_r(
        list(columns.values()),
        "data.frame",
        names=np.array(list(columns)),
        row_names=np.arange(1, 4),
    )


def save_rds(value, path="data"):
    data = convert_python_to_r_data(0)
    data.object = value
    unparse_file(path, data, file_type="rds")
    return path


def test_what_an_r_file_declares_missing_is_missing():
    kind, codes = "haven_labelled_spss haven_labelled vctrs_vctr", np.array([14, 98, -9])
    frame = r_frame(
        listed=in_r(codes * 1.0, kind, na_values=np.array([-9.0, 99])),
        span=in_r(codes, kind, na_range=np.array([90, np.inf])),
        both=in_r(codes * 1.0, kind, na_values=np.array([98.0]), na_range=np.array([-9.0, -1])),
        text=in_r(np.array(["a", "x", "b"]), kind, na_values=np.array(["x"])),
    )
    kept = {name: column.dropna().tolist() for name, column in read_table(save_rds(frame)).items()}
    assert {name: kept[name] for name in ("listed", "span", "both", "text")} == {
        "listed": [14, 98],
        "span": [14, -9],
        "both": [14],
        "text": ["a", "b"],
    }


def test_spss_ranges_and_text_that_are_declared_missing():
    table = pd.DataFrame({"age": [14, 98, -9], "town": ["a", "x", "b"]})
    declared = {"age": [{"lo": 90, "hi": 99}, -9], "town": ["x"]}
    pyreadstat.write_sav(table, "data", missing_ranges=declared)
    assert [c.dropna().tolist() for _, c in read_table("data").items()] == [[14], ["a", "b"]]


def test_r_columns_that_are_matrices_named_vectors_lists_or_tables():
    z, shape = np.array([-1.0, 0, 1]), np.array([3, 1])
    frame = r_frame(
        id=np.array([1, 2, 3]),
        z=in_r(z, dim=shape),
        named=in_r(z, dim=shape, dimnames=[np.array(["3", "2", "1"]), np.array(["age"])]),
        poly=in_r(
            np.r_[z, z**2],
            "poly matrix",
            dim=np.array([3, 2]),
            dimnames=[None, np.array(["1", "2"])],
        ),
        fitted=in_r(z, names=np.array(["3", "2", "1"])),
        inner=r_frame(a=z, b=-z),
        friends=[np.array([2, 3]), np.array([1]), np.array([], dtype=int)],
    )
    net = pk.read_network(save_rds(frame), nominations="friends")
    for name in ("z", "named", "poly.1", "fitted", "inner.a"):
        assert net.people[name].tolist() == [-1, 0, 1]
    assert (net.people["poly.2"].tolist(), net.degree.tolist()) == ([1, 0, 1], [2, 1, 0])


def test_spdeps_neighbours_are_named_with_the_next_step():
    near = in_r([np.array([2]), np.array([1]), np.array([0])], "nb")
    both = in_r([r_frame(id=np.array([1, 2, 3])), near], names=np.array(["people", "near"]))
    for path in (save_rds(both), save_rds(near, "near")):
        with pytest.raises(ValueError, match=r"class nb.*nb2mat"):
            pk.read_network("data", path)
    assert read_table("data", ids="id")["id"].tolist() == [1, 2, 3]
