"""The grader, on a tiny assignment and every kind of bad submission."""

import base64
import csv
import json
import os
import re
import shutil
import subprocess
import sys

import psutil
import pytest
from otter.run import main as otter_run

from classroom import supervisor
from classroom.__main__ import main
from classroom.build import build
from classroom.checks import Grader
from classroom.feedback import write_pages
from classroom.grading import grade
from classroom.submissions import PLACEHOLDER, Notebook, read_notebook

PIXEL = base64.b64encode(b"\x89PNG\r\n\x1a\n").decode()
MALFORMED = {
    "empty.ipynb": b"",
    "cut.ipynb": b'{"cells": [{"cell_type": "co',
    "binary.ipynb": bytes(range(255, 0, -1)),
    "list.ipynb": b"[]",
    "nested.ipynb": b"[" * 100_000,
    "cell.ipynb": b'{"cells": [{"cell_type": "code", "source": [1]}]}',
    "other.ipynb": b'{"cells": [], "metadata": {"otter": {"assignment_name": "1-game"}}}',
    "essay.pdf": b"%PDF",
}


@pytest.fixture
def command(tiny, tmp_path):
    def run(*options):
        folder, built = str(tmp_path / "submissions"), str(tiny.folder.parent)
        return main(["grade", "9", folder, "--built", built, *options])

    return run


def table(tmp_path):
    with (tmp_path / "submissions.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def scores(results):
    return {test["name"]: test["score"] for test in results["tests"] if "score" in test}


def test_bad_submissions_get_a_reason_and_the_same_marks_on_gradescope(
    tiny, submit, command, tmp_path, on_gradescope
):
    solution = tiny.notebook("solution")
    folder = submit(solution, "zoe").parent
    submit(solution, "error", edits={"double(0.5)": "1 / 0"})
    submit(solution, "slip", edits={"2 * x": "x + 3"}, metadata={"otter": {}, "kernelspec": 7})
    submit(tiny.notebook("student"), "two/a"), submit(solution, "two/b")
    submit(solution, "Zoe/work"), submit(solution, "Zoe/.ipynb_checkpoints/work")
    submit(solution, "__mine").rename(folder / "__mine.ipynb.json")
    shutil.make_archive(folder / "both", "zip", folder / "two")
    shutil.make_archive(folder / "packed" / "work", "zip", folder / "Zoe")
    (folder / "none").mkdir()
    for name, content in (MALFORMED | {".DS_Store": b""}).items():
        (folder / name).write_bytes(content)

    assert command() == 0
    rows = {row["file"]: row for row in table(tmp_path)}
    right = ["zoe.ipynb", "Zoe", "two/b.ipynb", "both.zip/b.ipynb", "packed", "__mine.ipynb.json"]
    assert {file: (row["status"], row["total"]) for file, row in rows.items()} == {
        **dict.fromkeys([*MALFORMED, "none"], ("malformed", "")),
        "error.ipynb": ("graded with errors", "3"),
        "slip.ipynb": ("graded", "1"),
        **dict.fromkeys(["two/a.ipynb", "both.zip/a.ipynb"], ("graded", "0")),
        **dict.fromkeys(right, ("graded", "4")),
    }
    assert all(rows[file]["reason"] for file in MALFORMED)
    assert "ZeroDivisionError" in rows["error.ipynb"]["reason"]
    assert "One of 2 submissions" in rows["Zoe"]["reason"]

    # Of two notebooks, this keeps the row of the second, which is the better.
    for name, row in {file.partition("/")[0]: row for file, row in rows.items()}.items():
        results = on_gradescope(tiny, folder / name)
        assert scores(results) == {q: float(row[q]) for q in ("double", "one") if row[q]}, name
        assert results["score"] == float(row["total"] or 0)
        assert ("hand it in again" in results["tests"][0]["output"]) == (not row["total"])


def test_gradescope_shows_hidden_advice_and_marks_only_when_published(tiny, submit, on_gradescope):
    path = submit(tiny.notebook("solution"), edits={"2 * x": "x + 3"})
    at_once, *later = on_gradescope(tiny, path)["tests"]
    assert at_once["visibility"] == "visible" and "score" not in at_once
    assert "double: passes" in at_once["output"] and "Seven" not in at_once["output"]
    assert [test["visibility"] for test in later] == ["after_published"] * 2
    assert later[0]["output"] == "Seven is not doubled."


@pytest.mark.parametrize(
    ("opening", "total"),
    [
        ("import not_here as nh\nnh.draw(1, kind='bar').set_title('x')", 4),
        ("import os, not_here.plots, math\nassert os.sep and math.pi", 4),
        ("from not_here.colab import drive, files\ndrive.mount('/content')", 4),
        ("from math import not_here, pi\nfrom not_here import *\nassert pi", 4),
        ("def helper():\n    import not_here\nhelper()", 4),
        ("%load_ext not_here\n%matplotlib widget\nimport not_here", 4),
        ("nh = 2\nimport not_here as nh\nassert nh == 2", 4),
        ("import not_here\n@not_here.faster", 1),
    ],
)
def test_a_library_that_the_grader_lacks_costs_only_answers_that_need_it(
    tiny, submit, no_kernel, opening, total
):
    path = submit(tiny.notebook("solution"), edits={"def double": f"{opening}\ndef double"})
    result = grade(tiny, path, "ada")
    assert (result.status, result.total) == ("graded", total)
    assert "not_here" in result.reasons[0]
    assert total == 4 or "not_here, which the grader does not have" in result.advice["double"]


def test_a_students_own_fallback_for_an_import_is_used(tiny, submit, no_kernel):
    fallback = "try:\n    from not_here import two\nexcept ImportError:\n    two = 2\ndef double"
    path = submit(tiny.notebook("solution"), edits={"def double": fallback, "2 * x": "two * x"})
    result = grade(tiny, path, "ada")
    assert (result.total, result.reasons) == (4, [])


def start_naps(record):
    return (
        "import os, pathlib, subprocess, time\n"
        "naps = [subprocess.Popen(['sleep', '600'], start_new_session=new) for new in (0, 1)]\n"
        f"pathlib.Path({str(record)!r}).write_text(str([os.getpid(), *(p.pid for p in naps)]))"
    )


def still_running(record):
    def running(pid):
        try:
            psutil.Process(pid).wait(1)
        except psutil.TimeoutExpired:
            return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            pass
        return False

    return [pid for pid in json.loads(record.read_text()) if running(pid)]


def test_an_unruly_notebook_gets_the_same_marks_by_both_routes(tiny, submit, upload, tmp_path):
    """An endless cell or function, or one that fails, costs only its own marks."""
    nap = "__import__('time').sleep(600)"
    cells = ["exit()", "input()", "def (", nap, "%time n = 1\n!echo hi\ndisplay(n)"]
    cells += [f"from IPython.display import Image\nImage({base64.b64decode(PIXEL)})"]
    cells += ["import os\nos.chdir('tests')", start_naps(tmp_path / "pids")]
    edits = {"2 * x": f"2 * x if x < 7 else {nap}", "one = ": "import not_here\none = "}
    path = submit(tiny.notebook("solution"), edits=edits, add=cells)
    result = grade(tiny, path, "ada", seconds=4)
    assert (result.status, result.marks) == ("graded with errors", {"double": 0, "one": 1})
    errors = [error.split(": ")[1] for error in result.errors]
    assert errors == ["SystemExit", "StdinNotImplementedError", "SyntaxError", "TookTooLong"]
    assert result.feedback == ["double: TookTooLong: interrupted after 4 seconds"]
    assert still_running(tmp_path / "pids") == []

    result.figures.append(base64.b64encode(b"<svg onload='alert(1)'/>").decode())
    (name,) = write_pages(tiny, [result], tmp_path)
    assert re.findall(r'src="(.*?)"', (tmp_path / name).read_text()) == [
        f"data:image/png;base64,{PIXEL}"
    ]
    assert "does not have not_here" in (tmp_path / name).read_text()

    root = upload(tiny, path)
    command = [sys.executable, root / "source" / "run_otter.py"]
    subprocess.run(command, cwd=root, env=os.environ | {"PEERKIT_SECONDS": "3"}, check=True)
    results = json.loads((root / "results" / "results.json").read_text())
    assert scores(results) == result.marks
    assert still_running(tmp_path / "pids") == []


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("code", "status", "reason"),
    [
        ("time.sleep(600)", "timed out", "Ended after 2 seconds, while still in code cell 6"),
        ("time.sleep(1)\nos._exit(7)", "crashed", "Python stopped in code cell 6"),
        ("block = b'x' * 2**28\ntime.sleep(600)", "crashed", "GB of memory in code cell 6"),
    ],
    ids=["hangs", "dies", "grows"],
)
def test_a_runaway_notebook_is_ended_with_its_processes(
    tiny, submit, tmp_path, monkeypatch, code, status, reason
):
    def last_cell_alone(job, folder):  # in place of otter, which takes seconds to start
        (folder / "place").write_text(job.cells[-1])
        exec(job.cells[-1], {})

    monkeypatch.setattr(supervisor, "START", "fork")
    monkeypatch.setattr(supervisor, "_work", last_cell_alone)
    monkeypatch.setattr(supervisor, "MAX_BYTES", psutil.Process().memory_info().rss + 2**25)
    path = submit(tiny.notebook("solution"), add=[f"{start_naps(tmp_path / 'pids')}\n{code}"])
    result = grade(tiny, path, "ada", seconds=0.4 if status == "timed out" else 10)
    assert (result.status, result.total) == (status, None) and reason in result.reasons[0]
    assert result.written == {"why": "Because it is twice."}
    assert still_running(tmp_path / "pids") == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning:otter")
def test_otter_alone_charges_a_slip_once_and_limits_cells(tiny, submit, tmp_path, monkeypatch):
    """This is `otter run`. The notebook has lost its metadata."""
    monkeypatch.setenv("PEERKIT_SECONDS", "1")
    edits = {"2 * x": "x + 3", "def double": "import not_here\ngrader.check('one')\ndef double"}
    cells = ["while True: pass", "import os\nos.chdir('tests')"]
    path = submit(tiny.notebook("solution"), edits=edits, add=cells, metadata={"otter": {}})
    notebook = json.loads(path.read_text())
    for number, cell in enumerate(notebook["cells"]):
        cell |= {"id": f"c{number}", "metadata": {}}
        cell |= {"outputs": [], "execution_count": None} if cell["cell_type"] == "code" else {}
    path.write_text(json.dumps(notebook))
    otter_run(str(path), autograder=str(tiny.autograder), output_dir=str(tmp_path))
    results = json.loads((tmp_path / "results.json").read_text())
    assert scores(results) == {"double": 0, "one": 1}
    shown = {test["visibility"]: test["output"] for test in reversed(results["tests"])}
    assert set(shown) == {"visible", "after_published"}
    assert "Seven is not doubled" in shown["after_published"] and "Seven" not in shown["visible"]


@pytest.mark.parametrize(
    ("typed", "stored"),
    [
        ("=1+1", "'=1+1"),
        ('- a, "b"\r\n- β', '\'- a, "b"\n- β'),
        ("@x\x00\ud800", "'@x\ufffd\ufffd"),
        ("a" * 40_000, "a" * 32_000 + " [cut: see the notebook]"),
    ],
    ids=["formula", "list", "unprintable", "long"],
)
def test_what_students_write_stays_text(tiny, submit, command, tmp_path, no_kernel, typed, stored):
    submit(tiny.notebook("student"), "=2+2", edits={PLACEHOLDER: typed})
    assert command() == 0
    (row,) = table(tmp_path)
    assert (row["student"], row["file"], row["written_why"]) == ("'=2+2", "'=2+2.ipynb", stored)


def test_written_answers_are_found_wherever_students_put_them(tiny):
    blank, heading = read_notebook(tiny.notebook("student")), tiny.questions[1].heading
    at = [text for _, text in blank.cells].index(PLACEHOLDER)
    before, (_, task), after = blank.cells[: at - 1], blank.cells[at - 1], blank.cells[at + 1 :]

    def answer(*texts):
        cells = [("code" if text == "x = 1" else "markdown", text) for text in texts]
        return Notebook([*before, *cells, *after], {}).written_answer(heading, blank)

    assert answer(task, PLACEHOLDER) == ""
    assert answer(task, PLACEHOLDER, "One.", "x = 1", "", "### Two") == "One.\n\n### Two"
    assert answer(task + "\n\nHere.") == "Here."
    assert answer("The question is gone.") is None


def test_the_command_refuses_before_it_runs_anything(tiny, submit, command, tmp_path, capsys):
    assert command() == 1 and "not a folder" in capsys.readouterr().err
    submit(tiny.notebook("solution"))
    assert command("--timeout", "nan") == 1 and "--timeout" in capsys.readouterr().err
    assert command("--out", str(tmp_path / "no" / "x.csv")) == 1
    (tmp_path / "submissions.csv").write_text("my marks")
    assert command() == 1 and "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "submissions.csv").read_text() == "my marks"


def test_instant_checks_print_advice_and_no_test_source(tiny, tmp_path, monkeypatch, capsys):
    for name, content in tiny.support_files().items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for double in (lambda x: x * x, lambda x: None, lambda x: x / 0, lambda x: x + x):
        exec("grader.check('double')", {"grader": Grader(), "double": double})
    assert capsys.readouterr().out.splitlines() == [
        "double: not yet.",
        "  - double(3) is 9.0, not 6.0. That is the square.",
        "double: not yet.",
        "  - double(3) is None. Is a `return` missing, or a cell not yet run?",
        "double: not yet.",
        "  - The check met ZeroDivisionError: division by zero. Try your answer on a small "
        "example to see where.",
        "double: passes the instant checks.",
    ]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[hidden]", "[hiden]", "cannot tell whether students may see"),
        (":tags: [hidden]\n", "", "cannot tell whether students may see"),
        ('{"answer": true}', '{"anwser": true}', "cannot tell whether students may see"),
        ('{"answer": true}', "", "ends without its answer"),
        ('{"question": "one", "points": 1}', "", "is in no question"),
        ('"question": "one"', '"question": "double"', "must be unique"),
        ("2 * x  #", "3 * x  #", "the solution earns 1 of 4"),
    ],
)
def test_a_faulty_master_fails_the_build(
    tiny_master, run_build, tmp_path, capsys, old, new, message
):
    (tmp_path / "9-tiny.md").write_text(tiny_master.replace(old, new).replace("double(0.5)", "1"))
    assert run_build("--masters", str(tmp_path)) == 1
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()


@pytest.fixture
def run_build(tmp_path, wheel, no_kernel, monkeypatch):
    monkeypatch.setattr("classroom.__main__.build_wheel", lambda _: wheel)
    return lambda *options: main(["build", "--built", str(tmp_path / "out"), *options])


@pytest.mark.parametrize("recorded", [True, False], ids=["format 2", "format 1"])
def test_a_public_build_does_not_replace_a_private_one(
    tiny, tiny_master, wheel, tmp_path, monkeypatch, recorded
):
    folder = shutil.copytree(tiny.folder, tmp_path / "out" / tiny.name)
    record = folder / "grader" / "assignment.json"
    if not recorded:
        questions = json.loads(record.read_text())["questions"]
        record.write_text(json.dumps({"format": 1, "questions": questions, "patterns": []}))
    monkeypatch.setattr("classroom.build.MASTERS", tmp_path.resolve())
    (tmp_path / "9-tiny.md").write_text(tiny_master)
    before = record.read_text()
    with pytest.raises(ValueError, match="--overwrite"):
        build(tmp_path / "9-tiny.md", folder.parent, wheel=wheel)
    assert record.read_text() == before
    assert (
        build(tmp_path / "9-tiny.md", folder.parent, wheel=wheel, overwrite=True).masters
        == "public"
    )


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_rebuild_keeps_work_and_a_failed_one_changes_nothing(tiny, wheel, tmp_path, monkeypatch):
    folder = shutil.copytree(tiny.folder, tmp_path / "out" / tiny.name)
    master = tiny.folder.parent.parent / "9-tiny.md"
    shutil.unpack_archive(folder / "9-tiny.zip", folder)
    for place in ("9-tiny", "student"):
        shutil.copy(tiny.notebook("solution"), folder / place)
    build(master, folder.parent, wheel=wheel)
    solved = tiny.notebook("solution").read_bytes()
    places = {path.parent.name for path, data in snapshot(folder).items() if data == solved}
    assert places - {"solution"} == {"9-tiny", "kept"}

    def full(source, target):
        (target / "half").mkdir(parents=True)
        raise OSError("No space left on device")

    before = snapshot(folder.parent)
    with pytest.raises(OSError, match="No space"):
        build(
            master,
            folder.parent,
            wheel=wheel,
            check=lambda _: monkeypatch.setattr(shutil, "copytree", full),
        )
    assert snapshot(folder.parent) == before and list(folder.parent.iterdir()) == [folder]


@pytest.mark.parametrize("writer", ["pathlib.Path.write_text", "pandas.DataFrame.to_csv"])
def test_a_failed_grade_leaves_the_earlier_sheet_and_pages(
    tiny, submit, command, tmp_path, no_kernel, monkeypatch, writer
):
    submit(tiny.notebook("solution"), "ada"), submit(tiny.notebook("solution"), "bo")
    assert command() == 0
    submit(tiny.notebook("student"), "ada")
    before = snapshot(tmp_path)

    def fail_on_bo(one, other, *_, **__):
        path, text = (one, other) if isinstance(other, str) else (other, "9-tiny: bo")
        path.write_bytes(b"half")
        if "9-tiny: bo" in text:
            raise OSError("No space left on device")

    monkeypatch.setattr(writer, fail_on_bo)
    assert command("--overwrite") == 1
    assert snapshot(tmp_path) == before


def test_the_readmes_cell_can_be_repeated_without_losing_work(tiny, tmp_path, monkeypatch):
    readme = (tiny.folder / "student" / "README.md").read_text("utf-8")
    (cell,) = re.findall(r"(?s)```python\n(.*?)%pip install -r requirements.txt\n```", readme)
    shutil.copy(tiny.folder / "9-tiny.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    exec(cell, {})
    (tmp_path / "9-tiny" / "9-tiny.ipynb").write_text("solved")
    before = snapshot(tmp_path)
    exec(cell, {})  # in the same kernel
    for lost in ([], ["checks.py"]):
        for name in lost:
            os.remove(name)
        monkeypatch.chdir(tmp_path)
        exec(cell, {})  # in a new one
        assert snapshot(tmp_path) == before
    with open("requirements.txt") as requirements:
        assert "--only-binary :all:\n" in requirements
