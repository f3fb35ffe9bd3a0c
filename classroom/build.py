"""Turn a master into the student's folder, the solution and the grader, with otter-grader."""

import hashlib
import json
import shutil
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import nbformat
import otter
from hatchling.builders.wheel import WheelBuilder
from otter.assign import main as otter_assign

from classroom import autograder
from classroom.assignment import Assignment
from classroom.feedback import render
from classroom.handouts import write_zip
from classroom.masters import MASTERS, ROOT, read_master
from classroom.submissions import Malformed, read_notebook
from peerkit.writing import replacing

# The solution of a personal assignment comes with a school that belongs to no student.
PRACTICE = ("the practice secret, which is public", "practice")
# Builds in format 1 did not record their masters. The public ones have these digests.
PUBLIC_IN_FORMAT_1 = (
    "788d0e5667eb",
    "b8449365a5f9",
    "a3ab1c1a94d0",
    "fa5b7268b2ec",
    "3ea80614708c",
)


def build_wheel(folder: Path) -> Path:
    """Package peerkit, which students cannot get from the repository without the solutions."""
    return Path(
        next(iter(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])))
    )


def build(
    path: Path,
    out: Path,
    *,
    wheel: Path | None = None,
    book: str = "",
    overwrite: bool = False,
    check: Callable[[Assignment], None] = lambda _: None,
) -> Assignment:
    """Write ``out/<name>/``. An earlier build is replaced only once the new one passes `check`."""
    folder, source = out / path.stem, path.resolve().parent
    masters = "public" if source == MASTERS else str(source)
    if folder.exists() and any(folder.iterdir()) and not (folder / "grader").is_dir():
        raise ValueError(f"{folder} exists and is not a built assignment. Choose another folder.")
    if (folder / "grader" / "assignment.json").exists() and not overwrite:
        _keep_private(Assignment.load(folder), masters)
    with TemporaryDirectory() as temporary:
        stage = Path(temporary).resolve()
        wheel = Path(shutil.copy(wheel, stage)) if wheel else build_wheel(stage)
        master = read_master(path, wheel.name)
        notebook, result = stage / f"{master.name}.ipynb", stage / master.name
        nbformat.write(master.notebook, notebook)
        shutil.copy(Path(__file__).with_name("checks.py"), stage)
        otter_assign(str(notebook), str(result), no_pdfs=True, no_run_tests=True)
        solution = (result / "autograder").rename(result / "solution")
        (result / "grader").mkdir()
        next(solution.glob("*.zip")).rename(result / "grader" / "autograder.zip")
        for name in ("otter_config.json", "requirements.txt", wheel.name):
            (solution / name).unlink()
        assignment = Assignment.save(result, master, masters)
        files = autograder.contents(assignment) | autograder.for_gradescope(assignment)
        write_zip(assignment.autograder, "", files)
        _finish_student_folder(assignment, wheel.name, book)
        check(assignment)
        _put_in_place(result, folder)
    return Assignment.load(folder)


def _put_in_place(result: Path, folder: Path) -> None:
    """Swap a whole build for the earlier one, and keep any work that was done in its folder."""
    for path in folder.glob("student/**/*.ipynb"):
        with suppress(Malformed):
            if read_notebook(path).cells == read_notebook(result / "student").cells:
                continue
        copy = folder / "kept" / f"{path.stem}-{zlib.crc32(path.read_bytes()):08x}.ipynb"
        copy.parent.mkdir(exist_ok=True)
        with replacing(copy) as draft:
            shutil.copy(path, draft)
    folder.mkdir(parents=True, exist_ok=True)
    aside = Path(mkdtemp(prefix=".draft-", dir=folder.parent))
    new, old = aside / "new", aside / "old"
    try:
        shutil.copytree(result, new)
        folder.rename(old)
        new.rename(folder)
    finally:
        if not folder.exists():
            old.rename(folder)
        for path in old.glob("*"):
            if not (folder / path.name).exists():
                path.rename(folder / path.name)
        shutil.rmtree(aside)


def _finish_student_folder(assignment: Assignment, wheel: str, book: str) -> None:
    name, folder, personal = assignment.name, assignment.folder, assignment.personal
    archive = "YOUR-ID.zip" if personal else f"{name}.zip"
    readme = render("README.md", name=name, personal=personal, book=book, zip=archive)
    (folder / "student" / "README.md").write_text(readme, "utf-8")
    # Without the last line, pip on an Intel Mac picks versions that it would have to compile.
    requirements = f"./{wheel}\notter-grader=={otter.__version__}\n--only-binary :all:\n"
    (folder / "student" / "requirements.txt").write_text(requirements)
    if personal:
        for file, text in assignment.school(*PRACTICE).files.items():
            (folder / "solution" / file).write_text(text, "utf-8")
    else:
        files = {f"{name}.ipynb": assignment.notebook("student").read_bytes()}
        write_zip(folder / archive, name, files | assignment.support_files())


def _keep_private(built: Assignment, masters: str) -> None:
    """Refuse to replace a build from private masters with one from other masters."""
    if built.masters is None:
        private = masters == "public" and _digest(built) not in PUBLIC_IN_FORMAT_1
    else:
        private = built.masters not in ("public", masters)
    if private:
        raise ValueError(
            f"{built.folder} was built from {built.masters or 'other masters'}, and grading needs "
            "the build that was handed out. Give the same --masters, another --built, or "
            "--overwrite."
        )


def _digest(built: Assignment) -> str:
    questions = autograder.plan(autograder.contents(built))["questions"]
    tests = [question["tests"] for question in questions]
    cells = read_notebook(built.notebook("solution")).cells
    text = json.dumps([cells, tests, built.patterns])
    return hashlib.sha256(text.encode()).hexdigest()[:12]
