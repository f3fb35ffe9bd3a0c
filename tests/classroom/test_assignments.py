"""The five assignments: right solutions in two styles, wrong ones, and what students receive."""

import io
import json
import re
from collections import Counter
from pathlib import Path
from zipfile import ZipFile

import jupytext
import nbformat
import pytest

from classroom import supervisor
from classroom.build import PRACTICE
from classroom.grading import grade
from classroom.handouts import STAMP, write_handout
from classroom.masters import MASTERS, ROOT
from classroom.submissions import read_notebook

SECRET, STUDENT = PRACTICE
HERE = Path(__file__).parent
every_assignment = pytest.mark.parametrize("number", [1, 2, 3, 4, 5])
pytestmark = pytest.mark.usefixtures("no_kernel", "few_draws")


def lost(result):
    assert result.marks, result.reasons
    return {question for question, points in result.marks.items() if not points}


@every_assignment
def test_the_solution_earns_full_marks(built, number, no_kernel):
    no_kernel["skip"] = []
    result = grade(built(number), built(number).notebook("solution"), STUDENT, SECRET)
    assert (result.status, result.reasons, result.feedback) == ("graded", [], [])
    assert result.total == built(number).possible == 70
    assert sum(question.points for question in built(number).questions) == 100
    assert len(result.written) == 3 and all(result.written.values())


@every_assignment
def test_a_solution_in_another_style_earns_full_marks(built, submit, number):
    blank = built(number).notebook("student")
    text = (HERE / "other_styles" / f"{built(number).name}.md").read_text("utf-8")
    unused = read_notebook(blank).code[2:]
    path = submit(blank, drop=unused, add=re.findall(r"(?s)```python\n(.*?)```", text))
    result = grade(built(number), path, STUDENT, SECRET)
    assert (result.reasons, result.feedback, result.total) == ([], [], 70)


@every_assignment
def test_a_blank_notebook_earns_nothing(built, number):
    result = grade(built(number), built(number).notebook("student"), STUDENT, SECRET)
    assert result.total == 0
    assert list(result.written.values()) == ["", "", ""]


# The assignment, a change to its solution, and the advice for each question that it costs.
MISTAKES = {
    "no interpolation": (
        1,
        {"share = position - below": "share = 0"},
        {"interpolate": "You took the nearest value below"},
    ),
    "another type of quantile, and a mean for a total": (
        1,
        {
            "tau * (len(ordered) - 1)": "max(tau * len(ordered) - 1, 0)",
            "np.sum(after, axis=1) - before.sum()": "np.mean(after, axis=1) - before.mean()",
        },
        {"interpolate": "uses d - 1, not d", "tutoring": "Use the total"},
    ),
    "links reversed twice": (
        1,
        {
            "index(student), names.index(friend)": "index(friend), names.index(student)",
            "enumerate(A)": "enumerate(A.T)",
        },
        {"adjacency": "Your links run backwards", "peer_quantiles": "Friends of i are in row i"},
    ),
    "a library for work by hand": (
        1,
        {"    ordered = ": "    if tau == 0.3: return np.quantile(values, tau)\n    ordered = "},
        {"interpolate": "by hand, without `quantile`"},
    ),
    "OLS for 2SLS by hand": (
        2,
        {"return np.linalg.lstsq(fitted, y)": "return np.linalg.lstsq(W, y)"},
        {"two_stage": "That is OLS of y on W"},
    ),
    "second-stage residuals": (
        2,
        {"residuals = y - W @": "residuals = y - fitted @"},
        {"errors": "You used the fitted W"},
    ),
    "columns normalised": (
        2,
        {"A.sum(axis=1, keepdims=True)": "A.sum(axis=0, keepdims=True)"},
        {"design": "You divided by column sums"},
    ),
    "OLS for 2SLS in the Monte Carlo": (
        3,
        {'x2", net, peers)': 'x2", net, peers, method="ols")'},
        {"draw": "`ols` equals `iv`"},
    ),
    "the network without its outcome": (
        3,
        {"return pk.simulate_outcome(": "return net\n    pk.simulate_outcome("},
        {"sample": "Return the Network with outcomes"},
    ),
    "normal intervals, and acceptances for rejections": (
        3,
        {
            "stats.t.ppf(0.975, networks - 1)": "1.96",
            '(planned.results["pvalue"] <': '(planned.results["pvalue"] > 1 +',
        },
        {"coverage": "1.96 is too small", "power": "Count the p-values below"},
    ),
    "OLS for 2SLS in the school": (
        4,
        {"net, pk.Quantiles(4))": 'net, pk.Quantiles(4), method="ols")'},
        {"fits": "`fit` is OLS"},
    ),
    "links reversed in the school": (
        4,
        {'source="pupil", target="friend"': 'source="friend", target="pupil"'},
        {"network": "The source is the pupil who names"},
    ),
    "the tutored counted in the spillover, and the other verdict": (
        4,
        {
            '[pupils["tutored"] == 0].mean()': ".mean()",
            "= stress.ranks": '= "fragile" if stress.ranks == "survives" else "survives"',
        },
        {"forecast": "`lim_spillover` is", "verdict": "The verdict is"},
    ),
    "only outgoing links cut": (
        5,
        {' & (links["target"] != pupil)': ""},
        {"cut_off": "Remove incoming links too"},
    ),
    "friends' part added to the types": (
        5,
        {'net.people["score"] - peers': 'net.people["score"] + peers'},
        {"types": "Subtract the friends' part"},
    ),
    "the best taken singly": (5, {"[*team, pupil]": "[pupil]"}, {"team": "two taken singly"}),
}


@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_typical_mistake_is_charged_once_and_gets_advice(built, submit, mistake):
    number, edits, advice = MISTAKES[mistake]
    path = submit(built(number).notebook("solution"), edits=edits)
    result = grade(built(number), path, STUDENT, SECRET)
    assert lost(result) == set(advice), result.feedback
    for question, words in advice.items():
        assert words in result.advice[question]
        sentences = re.split(
            r"(?<=[.?!]) |Given the model answer to [^:]*: ", result.advice[question]
        )
        assert max(Counter(filter(None, sentences)).values()) == 1


def squeezed(text):
    return re.sub(r"\s+", "", text).replace("'", '"')


@every_assignment
def test_students_receive_no_solution_and_no_hidden_test(built, number, tmp_path):
    assignment = built(number)
    path = assignment.folder / f"{assignment.name}.zip"
    if assignment.personal:
        path = write_handout(assignment, SECRET, STUDENT, tmp_path)
    with ZipFile(path) as archive:
        files = {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}
    wheel = files["requirements.txt"].decode().split()[0].removeprefix("./")
    packed = ZipFile(io.BytesIO(files.pop(wheel))).namelist()
    assert "peerkit/fitting.py" in packed and not re.search("assignments|classroom", str(packed))
    files = {name: content.decode() for name, content in files.items()}
    assert all(word in files["README.md"] for word in ("py -m venv", "JupyterHub", "Colab"))
    (name,) = [name for name in files if name.endswith(".ipynb")]
    notebook = nbformat.reads(files.pop(name), 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    cells = squeezed("".join(cell.source for cell in notebook.cells))
    everything = cells + squeezed(json.dumps(notebook.metadata) + "".join(files.values()))
    assert not re.search(r"SOLUTION|HIDDEN|hidden=True|truth\[", everything)

    master = jupytext.read(MASTERS / f"{assignment.name}.md", fmt="md:myst")
    secrets = []
    for cell in master.cells:
        if cell.metadata.get("answer"):
            secrets += cell.source.splitlines()[:2]
        elif cell.metadata.get("tags") in (["hidden"], ["sealed"]):
            # The name alone, since otter reformats the rest.
            secrets.append(re.search(r"def test\w+\(", cell.source)[0])
        else:
            secrets += re.findall(r"(?m)^(.*\S) +# SOLUTION$", cell.source)
            for block in re.findall(r"(?s)# BEGIN SOLUTION.*?\n(.*?)# END SOLUTION", cell.source):
                secrets.append(max(block.splitlines(), key=len))
    assert len(secrets) > 15
    assert [line for line in secrets if squeezed(line) in everything] == []


DATA = {"pupils.csv", "friends.csv", "survey.csv"}


def test_a_handout_holds_data_but_neither_secret_nor_truth(built, tmp_path):
    handouts = {}
    for student in (STUDENT, "bo"):
        with ZipFile(write_handout(built(4), SECRET, student, tmp_path)) as archive:
            texts = {name: archive.read(name).decode("latin-1") for name in archive.namelist()}
        assert not any(SECRET[:12] in text for text in texts.values())
        notebook = json.loads(texts.pop(f"4-mystery-school/{student}.ipynb"))
        fingerprint = built(4).school(SECRET, student).fingerprint
        stamp = {"format": 2, "student": student, "data": fingerprint}
        assert notebook["metadata"].pop(STAMP) == stamp
        (tmp_path / "bare.ipynb").write_text(json.dumps(notebook))
        assert read_notebook(tmp_path / "bare.ipynb").issued == (student, fingerprint)
        del notebook["cells"][1]
        handouts[student] = texts | {"notebook": notebook}
    ada, bo = handouts.values()
    assert {name.rpartition("/")[2] for name in ada | bo if ada[name] != bo[name]} == DATA


def test_answers_typed_from_a_classmate_earn_nothing(built, submit):
    school = built(4).school(SECRET, STUDENT)
    own = school.truth
    others = (name for name in ("bo", "cy", "di", "ed"))
    other = next(n for n in others if built(4).school(SECRET, n).truth["pattern"] != own["pattern"])
    typed = f"pattern, effects, total = {own['pattern']!r}, {own['ranks']}, {own['total']}"
    stamp = {STAMP: {"format": 2, "student": STUDENT, "data": school.fingerprint}}
    path = submit(built(4).notebook("student"), add=[typed], metadata=stamp)
    earned = grade(built(4), path, STUDENT, SECRET).marks
    assert [name for name in earned if earned[name]] == ["pattern", "effects"]
    copied = grade(built(4), path, other, SECRET)
    assert (copied.total, copied.status) == (0, "check id")
    assert f"Handed out to '{STUDENT}'" in copied.reasons[0]
    mistaken = grade(built(4), path, STUDENT, "another secret")
    assert (mistaken.total, mistaken.status) == (None, "other data")


def test_the_students_process_is_given_neither_secret_nor_truth(built, monkeypatch):
    jobs, stopped = [], supervisor.Report("crashed")
    monkeypatch.setattr(supervisor, "run", lambda job: jobs.append(job) or stopped)
    for student in (STUDENT, "bo"):
        grade(built(4), built(4).notebook("student"), student, SECRET)
    ada, bo = jobs
    assert (ada.cells, ada.autograder) == (bo.cells, bo.autograder) and SECRET not in repr(ada)
    assert {name for name in ada.files if ada.files[name] != bo.files[name]} == DATA


@every_assignment
def test_the_guide_has_a_rubric_for_each_written_question(built, number):
    guide = (ROOT / "book" / "classroom" / "instructors.md").read_text("utf-8")
    blank = read_notebook(built(number).notebook("student"))
    for question in built(number).questions:
        assert sum(text.startswith(question.heading) for text in blank.prose) == 1
        if question.written:
            (row,) = re.findall(rf"(?m)^\| `{question.name}` \| (\d+) \|(.*)$", guide)
            parts = map(int, re.findall(r"\((\d+)\)", row[1]))
            assert int(row[0]) == sum(parts) == question.points
