"""Read a master, and mark it up for otter-grader.

A master is a MyST notebook. A question starts at a Markdown cell with metadata, and holds:

    +++ {"question": "name", "points": 10}     the task, then code cells with otter's
                                               SOLUTION markers, then test cells, each tagged
                                               public, hidden or sealed
    +++ {"written": "name", "points": 10}      the task, then one cell
    +++ {"answer": true}                       with a model answer

A sealed test takes the argument ``truth``. It runs in the student's process with None for that,
and outside it with the truth, and it is enough to pass once.
"""

import re
import sys
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import jupytext
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_raw_cell

from classroom.mystery import PATTERNS
from classroom.traps import TRAPS

ROOT = Path(__file__).resolve().parent.parent
MASTERS = ROOT / "book" / "assignments"
TEST_TAGS = ("public", "hidden", "sealed")
KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
ID_LINE = "**Student id:** "
ID_PROMPT = f"{ID_LINE}_Type your id here._"

CONFIG = """\
# ASSIGNMENT CONFIG
name: "{name}"
init_cell: false
export_cell: false
generate: true
files: [checks.py, {wheel}]
requirements: [/autograder/source/files/{wheel}]
python_version: "{python}"
strip_solutions_from_all_cells: true
tests: {{files: true, ok_format: false}}"""
OPENING = """\
Replace each `...` with your code, and each italic prompt with your answer. A `grader.check` cell
tells you at once whether an answer looks right. A question earns its points when it also passes
further checks on other inputs, so solve the problem and not the example. Numbers count as right
within 0.001, so keep at least four decimals. Grading uses your variables as they stand at the end
of the notebook: do not reuse the name of an answer.

The grader has Python's own library, NumPy, pandas, SciPy, Matplotlib, NetworkX and `peerkit`.
Importing anything else costs nothing, but an answer must not depend on it."""
CLOSING = """\
## Handing in

Choose *Kernel, Restart Kernel and Run All Cells*, read the checks below, and save. Hand in this
one file, with your student id at its top."""


@dataclass(frozen=True)
class Question:
    """A question. Its `heading` is the first line of its task, by which answers are found."""

    name: str
    points: float
    written: bool
    heading: str


@dataclass(frozen=True)
class Master:
    """A notebook in otter's format, its questions, and its front matter (see `Assignment`)."""

    name: str
    notebook: NotebookNode
    questions: list[Question]
    patterns: list[str]
    traps: list[str]
    earlier_points: dict[str, float]


def read_master(path: Path, wheel: str) -> Master:
    """Read a master. Anything unclear is an error, since it could give a solution away."""
    source = jupytext.read(path, fmt="md:myst")
    title, *rest = source.cells
    python = f"{sys.version_info.major}.{sys.version_info.minor}"
    cells = [new_raw_cell(CONFIG.format(name=path.stem, wheel=wheel, python=python)), title]
    cells += [new_markdown_cell(ID_PROMPT), new_markdown_cell(OPENING)]
    cells.append(new_code_cell("from checks import Grader\n\ngrader = Grader()"))
    questions: list[Question] = []
    while rest:
        cell = rest.pop(0)
        kind = _kind(cell, path)
        if kind == "given":
            cells.append(cell)
            continue
        if kind not in ("question", "written"):
            raise ValueError(f"{path.name}: this {kind} is in no question: {cell.source[:60]!r}")
        body = _take_body(rest, "answer" if kind == "written" else "test", path)
        name, points = cell.metadata[kind], cell.metadata["points"]
        if not re.fullmatch(r"[a-z_]+", name) or name in [other.name for other in questions]:
            raise ValueError(f"{path.name}: '{name}' must be unique, in lower case and _.")
        title_line, _, task = cell.source.partition("\n")
        heading = f"### {len(questions) + 1}. {title_line.lstrip('# ')} ({points} points)"
        questions.append(Question(name, points, kind == "written", heading))
        cells += _otter_question(questions[-1], task, body, path)

    checks = [f'grader.check("{question.name}")' for question in questions if not question.written]
    cells += [new_markdown_cell(CLOSING), new_code_cell("\n".join(checks))]
    for number, cell in enumerate(cells):
        # With this tag JupyterLab's Run All goes on past an unfinished cell, as the grader does.
        tags = {"tags": ["raises-exception"]} if cell.cell_type == "code" else {}
        cell.update(id=f"cell-{number}", metadata=tags)
    notebook = new_notebook(cells=cells, metadata={"kernelspec": KERNEL})
    front = source.metadata
    patterns, traps = front.get("patterns", []), front.get("traps", [])
    if unknown := [*set(patterns) - set(PATTERNS), *set(traps) - set(TRAPS)]:
        raise ValueError(f"{path.name}: there is no pattern or trap '{unknown[0]}'.")
    return Master(path.stem, notebook, questions, patterns, traps, front.get("earlier_points", {}))


def _kind(cell: NotebookNode, path: Path) -> str:
    metadata: dict[str, Any] = cell.metadata
    tags, keys = metadata.get("tags", []), set(metadata)
    if cell.cell_type == "code":
        is_test = bool(re.search(r"^def test", cell.source, re.MULTILINE))
        if is_test and len(tags) == 1 and tags[0] in TEST_TAGS:
            return "test"
        if not is_test and not tags:
            return "solution" if "SOLUTION" in cell.source else "given"
    elif not keys:
        return "given"
    elif keys in ({"question", "points"}, {"written", "points"}, {"answer"}):
        return (keys - {"points"}).pop()
    raise ValueError(
        f"{path.name}: cannot tell whether students may see the cell {cell.source[:60]!r}. A test "
        f"needs one tag of {', '.join(TEST_TAGS)}, and other code none; a question needs points."
    )


def _take_body(rest: list[NotebookNode], last: str, path: Path) -> list[NotebookNode]:
    """Remove and return the cells up to the end of the question's tests, or of its answer."""
    body: list[NotebookNode] = []
    for kind, cells in groupby(list(rest), lambda cell: _kind(cell, path)):
        if kind not in ("given", "solution", last):
            break
        body += cells
        if kind == last:
            del rest[: len(body)]
            return body
    raise ValueError(f"{path.name}: a question ends without its {last}.")


def _otter_question(
    question: Question, task: str, body: list[NotebookNode], path: Path
) -> list[NotebookNode]:
    settings = f"name: {question.name}\npoints: {question.points}\nmanual: {question.written}"
    cells = [new_raw_cell(f"# BEGIN QUESTION\n{settings}\nall_or_nothing: true")]
    cells.append(new_markdown_cell(f"{question.heading}\n{task}"))
    for kind, group in groupby(body, lambda cell: _kind(cell, path)):
        run = list(group)
        for cell in run:
            if cell.metadata.get("tags") in (["hidden"], ["sealed"]):
                cell.source = f"# HIDDEN\n{cell.source}"
        if kind != "given":
            block = "TESTS" if kind == "test" else "SOLUTION"
            run = [new_raw_cell(f"# BEGIN {block}"), *run, new_raw_cell(f"# END {block}")]
        cells += run
    return [*cells, new_raw_cell("# END QUESTION")]
