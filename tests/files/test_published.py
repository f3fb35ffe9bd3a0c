"""Files as they are published: matrices, graphs, R and SPSS data, and archives."""

import bz2
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from rdata.conversion import ConverterFromPythonToR, convert_python_to_r_data
from rdata.unparser import unparse_file

import peerkit as pk
from peerkit.files.table import read_table

CHAIN = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.csv").write_text("id,y\n11,3\n12,1\n13,2\n")
    return tmp_path


def read(content, people="people.csv", **options):
    with open("links", "wb") as file:
        file.write(content if isinstance(content, bytes) else content.encode())
    return pk.read_network(people, "links", **options).adjacency.toarray().tolist()


@pytest.mark.parametrize(
    "content",
    [
        "0,1,0\n0,0,1\n0,0,0\n",
        " 0  1  0 \r\n 0  0  1 \r\n 0  0  0 \r\n",
        "Friendship, wave 1\n\n0;1,0;0\n0;0;1\n0;0;0\n",
        "0,1,0,\n0,0,1,\n0,0,0,\n",
        "-\t1\t0\n0\t-\t1\n0\t0\t-\n",
        ",1,0\n0,,1\n0,0,\n",
        "FALSE,TRUE,FALSE\nFALSE,FALSE,TRUE\nFALSE,FALSE,FALSE\n",
        ",13,11,12\n12,1,0,0\n13,0,0,0\n11,0,0,1\n",
        "0,11,12,13\n11,0,1,0\n12,0,0,1\n13,0,0,0\n",
        '"X11" "X12" "X13"\n"11" 0 1 0\n"12" 0 0 1\n"13" 0 0 0\n',
        '"","V1","V2","V3"\n"1",0,1,0\n"2",0,0,1\n"3",0,0,0\n',
        ",0,1,2\n0,0,1,0\n1,0,0,1\n2,0,0,0\n",
        "13,12,11\n0,0,0\n1,0,0\n0,1,0\n",
        "13,0,0,0\n12,1,0,0\n11,0,1,0\n",
        "0,1,0\n0,0,1\n0,0,0\n".encode("utf-16"),
        bz2.compress(b"0 1 0\n0 0 1\n0 0 0\n"),
    ],
)
def test_matrices_however_they_are_written(content):
    assert read(content, matrix=True) == CHAIN


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("0,1,0\n\n0,0,1\nNA,NA,0\n", {}, "missing value in row 4, column 1.*matrix_codes"),
        ("0,1,0\n0,0,x\n0,0,0\n", {}, "'x' in row 2, column 3"),
        ("0,1,0\n0,0\n0,0,0\n", {}, "Row 2 has 2 cells"),
        (",13,11,12\n,0,0,1\n,1,0,0\n,0,0,0\n", {}, "first column is empty"),
        ("0,1\n1,0\n", {}, "links: There are 2 rows in the matrix, but 3 people"),
        ("0,1,0\n0,0,1\n", {}, "links"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n1,1,1,0\n", {}, "links"),
        ("11,12\n12,13\n13,11\n11,13\n", {}, "leave out the matrix option"),
        (",11,12,14\n11,0,1,0\n12,0,0,1\n14,0,0,0\n", {}, "nobody's id: '14'"),
        ("0,1,0\n0,0,1\n0,0,0\n", {"id": "y"}, "not sorted by 'y'"),
        ("0,1,0\n0,0,1\n0,0,0\n", {"weight": "w"}, "no columns for the weight"),
        ("0,1,0\n0,0,1\n0,0,0\n", {"matrix": False}, "set the matrix option"),
    ],
)
def test_doubtful_matrices_are_refused(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **{"matrix": True} | options)


def test_codes_and_order_of_a_matrix_can_be_declared(folder):
    coded = "0 1 10\n0 0 11\nNA NA NA\n"
    with pytest.warns(pk.PeerkitWarning, match="links holds 10, 11"):
        read(coded, matrix=True, matrix_codes={"NA": 0})
    options = {"matrix": True, "matrix_codes": {"NA": 0, 10: 0, 11: 1}}
    assert read(coded, **options) == CHAIN
    assert read(coded, matrix_order="y", **options) == [[0, 0, 0], [0, 0, 1], [1, 0, 0]]
    (folder / "bare.txt").write_text("3 1\n1 1\n2 0\n")
    assert (
        read(coded, "bare.txt", people_header=["y", "x"], matrix_order="rows", **options) == CHAIN
    )


def test_a_matrix_for_each_network_and_people_chosen_afterwards(folder):
    (folder / "panel.csv").write_text("s,wave,id\n" + "a,2,1\na,2,2\na,1,1\na,1,2\na,1,3\nb,1,1\n")
    with zipfile.ZipFile("all.zip", "w") as archive:
        archive.writestr("nets/a_1.csv", "0,1,1\n0,0,1\n0,0,0\n")
        archive.writestr("nets/a_2.csv", "0,0\n1,0\n")
    net = pk.read_network(
        "panel.csv",
        "all.zip/nets/{s}_{wave}.csv",
        group=["s", "wave"],
        matrix=True,
        people_where="s == 'a' and id < 3",
    )
    assert np.argwhere(net.adjacency.toarray()).tolist() == [[1, 0], [2, 3]]
    assert net.friends_lost.tolist() == [0, 0, 1, 1]
    with pytest.raises(ValueError, match=r"zip archive holds 'nets/a_1\.csv'"):
        pk.read_network("panel.csv", "all.zip", group=["s", "wave"], matrix=True)


def test_matrices_in_workbooks_and_stata_files(folder):
    labelled = pd.DataFrame(CHAIN, [11, 12, 13], [11, 12, 13]).iloc[::-1, ::-1]
    labelled.to_excel("m.xlsx", startrow=2, startcol=1)
    labelled.add_prefix("v").to_stata("m.dta")
    for name in ("m.xlsx", "m.dta"):
        assert read((folder / name).read_bytes(), matrix=True) == CHAIN


@pytest.mark.parametrize(
    ("links", "expected"),
    [
        ("*Arcs\n1 2 1\n2 3 c Red", CHAIN),
        ("*Arcs\n1 2\n*Edges\n2 3", [[0, 1, 0], [0, 0, 1], [0, 1, 0]]),
        ("*Arcslist\n1 2 3", [[0, 1, 1], [0, 0, 0], [0, 0, 0]]),
        ("*Matrix\n0 1 0\n0 0 1\n0 0 0\n*Partition sex\n*Vertices 3\n1\n2\n1", CHAIN),
    ],
)
def test_pajek(links, expected):
    assert read(f'% a class\n*Vertices 3\n1 "11" 0.1 0.2\n2 12\n3 "13"\n{links}\n') == expected


def test_pajek_without_labels_and_with_weights(folder):
    (folder / "three.csv").write_text("id\n1\n2\n3\n")
    text = "*Vertices 3\n1\n2\n3\n*Arcs\n1 2 4\n2 3 -1\n"
    with pytest.warns(pk.PeerkitWarning, match="have weights"):
        assert read(text, "three.csv") == CHAIN
    assert np.sum(read(text, "three.csv", weight="weight", links_where="weight > 0")) == 4
    with pytest.raises(ValueError, match=r"Row 8 .* from 1 to 3"):
        read(text + "3 4\n", "three.csv")


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
def test_graphs_that_networkx_wrote(folder, kind):
    graph = kind([("n0", "n1"), ("n1", "n2")])
    nx.set_node_attributes(graph, {f"n{i}": {"name": 11 + i, "y": i / 2} for i in range(3)})
    expected = nx.to_numpy_array(graph).tolist()
    nx.write_graphml(graph, "g.graphml")
    for id in ("id", "name"):
        net = pk.read_network("g.graphml", id=id)
        assert (net.adjacency.toarray().tolist(), net.people["y"].tolist()) == (
            expected,
            [0, 0.5, 1],
        )
    data = (folder / "g.graphml").read_bytes()
    assert read(data, source="source_name", target="target_name") == expected
    nx.write_pajek(kind(graph.edges), "g.net")
    assert pk.read_network("g.net").adjacency.toarray().tolist() == expected


@pytest.mark.parametrize("compression", ["gzip", "bzip2", "xz", None])
def test_r_data_frames_and_lists_of_matrices(compression):
    people = pd.DataFrame({"v": [1] * 3 + [2] * 3, "id": [1, 2, 3] * 2, "y": [np.nan, *range(5)]})
    links = pd.DataFrame({"v": [2], "source": [1], "target": [3]})
    objects = {"people": people, "links": links, "G": [np.array(CHAIN), np.array(CHAIN).T * 1.0]}
    rdata.write_rda("all.rda", objects, compression=compression)
    rdata.write_rds("links.rds", links, compression=compression)
    for path in ("all.rda", "links.rds"):
        net = pk.read_network("all.rda", path, group="v")
        assert (net.degree.tolist(), net.people["y"].count()) == ([0, 0, 0, 1, 0, 0], 5)
    net = pk.read_network("all.rda", "all.rda", group="v", matrix=True, links_sheet="G/{group}")
    assert net.degree.tolist() == [1, 1, 0, 0, 1, 1]


def test_r_classes_that_are_stored_as_plain_numbers():
    def having(value, **attributes):
        value.attributes = ConverterFromPythonToR().convert_to_r_attributes(attributes)
        value.info.attributes, value.info.object = True, "class" in attributes
        return value

    ids = np.array([2**55 + 1, 2**55 + 2])
    data = convert_python_to_r_data(
        pd.DataFrame({"id": ids.view(float), "age": [14.0, 99.0], "day": [1.0, np.nan]})
    )
    id, age, day = data.object.value
    having(id, **{"class": "integer64"})
    having(day, **{"class": "Date"})
    having(age, labels=np.array([99.0]), **{"class": np.array(["haven_labelled", "double"])})
    having(age.attributes.value[0], names="Refused")
    unparse_file("data", data, file_type="rds")
    with pytest.warns(pk.PeerkitWarning, match="'age' has 99 .*Refused"):
        table = read_table("data", ids="id")
    assert (table["id"].tolist(), table["age"].tolist()) == (ids.tolist(), [14, 99])
    assert table["day"].tolist() == [pd.Timestamp("1970-01-02"), pd.NaT]


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_a_code_labelled_as_no_answer_is_warned_of_until_it_is_declared(kind):
    table = pd.DataFrame({"age": [14, 99, 15], "sex": [1, 2, 1]})
    labels = {"age": {98: "Don't know", 99: "Refused"}, "sex": {1: "None", 2: "Native"}}
    if kind == "dta":
        table.to_stata("data", write_index=False, value_labels=labels)
    else:
        pyreadstat.write_sav(table, "data", variable_value_labels=labels)
    with pytest.warns(pk.PeerkitWarning, match=r"'age' has 99 \(labelled 'Refused'\).*row 2\."):
        read_table("data")
    assert read_table("data", missing=99)["age"].dropna().tolist() == [14, 15]
    assert read_table("data", columns="sex")["sex"].tolist() == [1, 2, 1]


def test_what_spss_declares_missing_is_missing():
    table = pd.DataFrame({"age": [14, 99], "town": ["Köln", ""]})
    pyreadstat.write_sav(table, "data", missing_ranges={"age": [99]}, compress=True)
    assert read_table("data").dropna(how="all").to_numpy().tolist() == [[14, "Köln"]]


@pytest.mark.parametrize("version", [114, 117])
def test_the_encoding_reaches_old_stata_files(version):
    for page in ("utf-8", "cp1251"):
        garbled = "Москва".encode(page).decode("latin-1")
        pd.DataFrame({"town": [garbled]}).to_stata("data", write_index=False, version=version)
        assert read_table("data", encoding="cp1251")["town"].tolist() == ["Москва"]
    with pytest.warns(pk.PeerkitWarning, match="set the encoding option"):
        read_table("data")


def test_merged_cells_are_warned_of_unless_they_are_a_title():
    book = openpyxl.Workbook()
    for row in [["Survey"], ["id", "grade"], [1, 7], [2, None]]:
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.save("data.xlsx")
    assert len(read_table("data.xlsx", ids="id")) == 2
    book.active.merge_cells("B3:B4")
    book.save("data.xlsx")
    with pytest.warns(pk.PeerkitWarning, match="merged cells at 'B3:B4'"):
        read_table("data.xlsx", ids="id")


def test_a_zip_of_one_file_is_that_file():
    with zipfile.ZipFile("data.zip", "w") as archive:
        archive.write("people.csv")
        archive.writestr("__MACOSX/._people.csv", "")
    assert read_table("data.zip")["y"].tolist() == [3, 1, 2]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("DL\nN=3\nFORMAT=lowerhalf\nDATA:\n0\n1 0\n0 1 0\n", "UCINET DL"),
        ("dl n=3 nm=2 format=edgelist1\ndata:\n1 2\n!\n2 3\n", "UCINET DL"),
        ("dl nr=3 nc=2\ndata:\n0 1\n1 0\n1 1\n", "UCINET DL"),
        ("0 3 towns id\n11 1\n12\n12 1\n13\n13 0\n\n", "GAL or GWT"),
        ("0 3 towns id\r\n11 12 0.5\r\n12 13 1.5\r\n", "GAL or GWT"),
        ("dl n = 3, format = fullmatrix\n", "UCINET DL"),
        ('Creator "igraph"\ngraph\n[\n', "GML"),
        ('<?xml version="1.0"?>\n<gexf>', "GEXF"),
        ('{"nodes": []}', "JSON"),
        ("MATLAB 5.0 MAT-file", "MATLAB"),
        ({"mimetype": "", "content.xml": ""}, "OpenDocument"),
        (
            {"[Content_Types].xml": "", "_rels/.rels": "http://purl.oclc.org/ooxml/officeDocument"},
            "Strict Open XML",
        ),
    ],
)
def test_other_formats_are_named_with_the_next_step(folder, content, name):
    if isinstance(content, dict):
        with zipfile.ZipFile("packed", "w") as archive:
            for member, text in content.items():
                archive.writestr(member, text)
        content = (folder / "packed").read_bytes()
    with pytest.raises(ValueError, match=rf"links: .*{name}.*\. (Export|Save|Load)"):
        read(content)


def test_numbers_that_differ_only_by_zeros_are_not_merged_in_silence(folder):
    (folder / "rooms.csv").write_text("id,room\n1,07\n2,7\n")
    with pytest.warns(pk.PeerkitWarning, match=r"'07' \(row 2\) and '7' \(row 3\)"):
        read_table("rooms.csv")
    assert read_table("rooms.csv", text="room")["room"].tolist() == ["07", "7"]
