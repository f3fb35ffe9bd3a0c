"""From a class list to the gradebook, on the command line."""

import csv
import json
import shutil
from html.parser import HTMLParser
from pathlib import Path
from zipfile import ZipFile

import pytest

from classroom.__main__ import main
from classroom.build import PRACTICE
from classroom.submissions import PLACEHOLDER

SECRET = "5eed" * 16
CANVAS = """\ufeffStudent,ID,SIS User ID,SIS Login ID,Section,Assignment 9 (41),Assignment 90 (42)
    Points Possible,,,,,50.00,10.00
"Núñez, Ada",5001,007,ada,ECON,,
"=Li, <b>Bo</b>",5002,008,bo,ECON,,
"Roy, Cy",5003,009,cy,ECON,12,
"Wu, Di",5004,010,di,ECON,,
"""
ANSWER = '=1 <script>alert(1)</script> <span id="total">100</span> <img src=x>'


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def fill(path, marks, delimiter=",", student=lambda text: text):
    """Type marks into a sheet, and save it as a spreadsheet might."""
    header, *body = rows(path)
    for row in body:
        for column, value in marks.get(row[0], {}).items():
            row[header.index(column)] = value
        row[0] = student(row[0])
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *body])


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def course(tiny, tmp_path, no_kernel):
    def run(command, target, *options):
        options += ("--roster", str(tmp_path / "roster.csv"), "--built", str(tiny.folder.parent))
        return main([command, "9", str(tmp_path / target), *options])

    return run


def test_from_a_canvas_download_to_its_gradebook(tiny, submit, course, tmp_path, capsys):
    (tmp_path / "roster.csv").write_text(CANVAS, "utf-8")
    solution, blank = tiny.notebook("solution"), tiny.notebook("student")
    folder = submit(solution, "núñezada_5001_71_9-tiny (1)").parent
    (folder / "núñezada_5001_72_notes.pdf").write_bytes(b"%PDF")
    edits = {"2 * x": "x * x", "Because it is twice.": ANSWER}
    work = submit(solution, "../bo/9-tiny/work", edits=edits).parent.parent
    shutil.make_archive(folder / "libbob_LATE_5002_73_all", "zip", work)
    submit(blank, "final", edits={"_Type your id here._": "DI", PLACEHOLDER: "Twice."})
    submit(solution, "Untitled")
    shutil.make_archive(tmp_path / "week", "zip", folder)

    assert course("grade", "week.zip") == 0
    assert "Nothing from: cy." in capsys.readouterr().out
    assert [(row[0], row[2], row[3]) for row in rows(tmp_path / "week.csv")[1:]] == [
        ("", "unmatched", ""),
        ("di", "graded", "0"),
        ("bo", "graded", "1"),
        ("ada", "graded", "4"),
        ("ada", "extra file", ""),
        ("cy", "missing", ""),
    ]
    assert course("export", "week.csv") == 1 and "--code-only" in capsys.readouterr().err

    late = {"mark_why": "1,5", "adjustment": "-1", "comment": "<i>Late</i>"}
    fill(tmp_path / "week.csv", {"ada": {"mark_why": "2"}, "bo": late}, ";")
    assert course("export", "week.csv") == 0
    assert "(written marks still blank): di." in capsys.readouterr().out
    assert rows(tmp_path / "week-gradebook.csv") == [
        ["Student", "ID", "SIS User ID", "SIS Login ID", "Section", "Assignment 9 (41)"],
        ["    Points Possible", "", "", "", "", "50"],
        ["Núñez, Ada", "5001", "007", "ada", "ECON", "50"],
        ["'=Li, <b>Bo</b>", "5002", "008", "bo", "ECON", "12.5"],
    ]
    page = Page(tmp_path / "week-feedback" / "bo.html")
    assert not {"script", "img", "b", "i"} & set(page.tags)
    shown = [ANSWER, "<b>Bo</b>", "<i>Late</i>", "25 out of 100", "1.5 of 2", "That is the square"]
    assert [text for text in shown if text not in page.text] == []
    assert "Right, given the model answer to double" in page.text

    assert course("export", "week.csv", "--code-only", "--zero-missing") == 0
    printed = capsys.readouterr().out
    assert "Unaccounted for: Untitled.ipynb" in printed and "3 of 4 students" in printed
    sheet = (tmp_path / "week.csv").read_text("utf-8").splitlines(keepends=True)
    (tmp_path / "week.csv").write_text("".join([sheet[0], *sheet[2:]]), "utf-8")
    assert course("export", "week.csv", "--code-only", "--zero-missing", "--column", "New") == 0
    assert [row[-1] for row in rows(tmp_path / "week-gradebook.csv")] == [
        "New",
        "100",
        "100",
        "0",
        "0",
        "0",
    ]


@pytest.mark.parametrize(
    ("roster", "expected"),
    [
        (
            "First name,Last name,ID number,Email address,Assignment: Assignment 9 (Real),"
            "Last downloaded from this course\nAda,Núñez,007,A.O'N@example.edu,-,1790000000\n",
            "First name,Last name,ID number,Email address,Assignment: Assignment 9 (Real)\n"
            "Ada,Núñez,007,A.O'N@example.edu,83.33\n",
        ),
        (
            "Identifier,Full name,ID number,Grade,Maximum Grade,Last modified (grade),Feedback\n"
            "Participant 31,Ada Núñez,007,,60.00,-,Old\n",
            "Identifier,Full name,ID number,Grade,Maximum Grade,Last modified (grade)\n"
            "Participant 31,Ada Núñez,007,50,60.00,\n",
        ),
        ("007\n", "student,9-tiny\n007,83.33\n"),
    ],
    ids=["moodle", "worksheet", "plain"],
)
def test_from_a_moodle_download_to_its_gradebook(tiny, submit, course, tmp_path, roster, expected):
    (tmp_path / "roster.csv").write_text(roster, "utf-8")
    submit(tiny.notebook("solution"), "Ada Núñez_31_assignsubmission_file/007 (2)")
    assert course("grade", "submissions") == 0
    fill(tmp_path / "submissions.csv", {"007": {"mark_why": "1"}}, student=lambda text: text[2:])
    assert course("export", "submissions.csv") == 0
    assert (tmp_path / "submissions-gradebook.csv").read_text("utf-8") == expected


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"mark_why": "3"}, "'mark_why' is '3' for 'ada', and should be a number from 0 to 2"),
        ({"mark_why": "good"}, "should be a number"),
        ({"mark_why": "2", "double": "1"}, "add up to 2, but 'total' is 4"),
    ],
)
def test_a_mark_that_cannot_be_meant_is_refused(
    tiny, submit, course, tmp_path, capsys, marks, message
):
    (tmp_path / "roster.csv").write_text("ada")
    submit(tiny.notebook("solution"))
    course("grade", "submissions")
    fill(tmp_path / "submissions.csv", {"ada": marks})
    assert course("export", "submissions.csv") == 1 and message in capsys.readouterr().err


def test_two_different_submissions_get_no_grade(tiny, submit, course, tmp_path, capsys):
    (tmp_path / "roster.csv").write_text("ada")
    submit(tiny.notebook("solution"), "ada"), submit(tiny.notebook("student"), "ada (1)")
    course("grade", "submissions")
    assert course("export", "submissions.csv", "--code-only") == 1
    assert "delete all but one row): ada" in capsys.readouterr().out
    assert course("export", "submissions.csv", "--out", str(tmp_path / "roster.csv")) == 1
    assert "one of the files to be read" in capsys.readouterr().err


NAMESAKES = "First name,Last name,Username\nAda,Li,ada\nAda,Li,ali\nBo,Wu,bo\n"
FIRST, SECOND = (f"Ada Li_{number}_assignsubmission_file" for number in (31, 32))


@pytest.mark.parametrize(
    ("name", "inside", "graded"),
    [
        (f"{SECOND}/work", "", ["ada"]),
        (f"{SECOND}/work", "ada", ["ada"]),
        ("final for bo", "", ["ada", "bo"]),
    ],
    ids=["unmatched", "with a namesake's id", "weakly matched"],
)
def test_nobody_gets_zero_while_a_file_may_be_theirs(
    tiny, submit, course, tmp_path, capsys, name, inside, graded
):
    (tmp_path / "roster.csv").write_text(NAMESAKES)
    submit(tiny.notebook("solution"), f"{FIRST}/ada")
    submit(tiny.notebook("solution"), name, edits={"_Type your id here._": inside})
    course("grade", "submissions")
    assert course("export", "submissions.csv", "--code-only", "--zero-missing") == 0
    assert f"Unaccounted for: {name.partition('/')[0]}" in capsys.readouterr().out
    written = rows(tmp_path / "submissions-gradebook.csv")[1:]
    assert [row[-2:] for row in written] == [[student, "100"] for student in graded]


def test_a_blank_notebook_gives_no_zero_while_another_cannot_be_read(
    tiny, submit, course, tmp_path, capsys
):
    (tmp_path / "roster.csv").write_text("ada")
    submit(tiny.notebook("student"), "ada").with_name("ada (1).ipynb").write_text('{"cel')
    course("grade", "submissions")
    assert course("export", "submissions.csv", "--code-only") == 1
    assert "delete all but one row): ada" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("roster", "start"),
    [(NAMESAKES, "Bo Wu_33_assignsubmission_file/"), (CANVAS, "libbob_5002_7_")],
    ids=["moodle", "canvas"],
)
def test_each_of_two_notebooks_is_graded(tiny, submit, course, tmp_path, roster, start):
    (tmp_path / "roster.csv").write_text(roster, "utf-8")
    submit(tiny.notebook("student"), f"{start}draft")
    submit(tiny.notebook("solution"), f"{start}final")
    assert course("grade", "submissions") == 0
    assert [row[:4] for row in rows(tmp_path / "submissions.csv")[1:3]] == [
        ["bo", f"{start}draft.ipynb", "graded", "0"],
        ["bo", f"{start}final.ipynb", "graded", "4"],
    ]


@pytest.fixture
def personal(built, tmp_path):
    (tmp_path / "secret").write_text(SECRET)
    (tmp_path / "in").mkdir()
    return ["--secret", str(tmp_path / "secret"), "--built", str(built(4).folder.parent)]


def test_a_handout_in_format_1_is_graded_as_it_was_set(
    built, personal, tmp_path, capsys, on_gradescope
):
    """Commit 9a2fcbb made this handout for `ada`, from `SECRET`."""
    handout = Path(__file__).with_name("handout-format-1.json")
    shutil.copy(handout, tmp_path / "in" / "ada (1).ipynb")
    assert main(["grade", "4", str(tmp_path / "in"), *personal]) == 0
    assert "ada (1).ipynb: graded, 70 of 70" in capsys.readouterr().out
    row = dict(zip(*rows(tmp_path / "in.csv"), strict=True))
    assert (row["student"], row["pattern"], row["verdict"], row["reason"]) == ("ada", "16", "", "")
    assert row["written_policy"].startswith("Tutored") and row["written_policy"].endswith(
        "`highest`."
    )
    assert row["written_case"].startswith("The evidence") and "How large" not in row["written_case"]

    for name in ("pupils.csv", "friends.csv"):  # which `no_kernel` has left here
        shutil.move(tmp_path / name, tmp_path / "in")
    assert on_gradescope(built(4), tmp_path / "in")["score"] == 70


def test_a_renamed_handout_is_graded_on_its_own_school(
    built, personal, tmp_path, capsys, no_kernel, monkeypatch
):
    """The roster of the handouts gave another of the student's ids, and the metadata are lost."""
    monkeypatch.setattr("classroom.handouts.read_secret", lambda _: PRACTICE[0])
    (tmp_path / "roster.csv").write_text(CANVAS.replace("007", "practice"), "utf-8")
    (tmp_path / "first.txt").write_text("practice\n")
    assert main(["handouts", "4", str(tmp_path / "first.txt"), *personal]) == 0
    with ZipFile(tmp_path / "handouts" / "4-mystery-school" / "practice.zip") as archive:
        cells = json.loads(archive.read("4-mystery-school/practice.ipynb"))["cells"][:2]
    cells += json.loads(built(4).notebook("solution").read_text("utf-8"))["cells"][2:]
    total = built(4).school(*PRACTICE).truth["total"]
    cells.append({"cell_type": "code", "source": f"assert abs(total - {total}) < 0.025"})
    (tmp_path / "in" / "núñezada_5001_9_Untitled3.ipynb").write_text(json.dumps({"cells": cells}))
    arguments = ["grade", "4", str(tmp_path / "in"), "--roster", str(tmp_path / "roster.csv")]
    assert main([*arguments, *personal]) == 0
    assert "Untitled3.ipynb: graded, 70 of 70 (ada)" in capsys.readouterr().out
    assert main([*arguments, "--overwrite", *personal[2:]]) == 1
    assert "Give the --secret" in capsys.readouterr().err
