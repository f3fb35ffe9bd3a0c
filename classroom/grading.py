"""Grade submissions, each against the data that its student was given."""

import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from classroom import autograder, checks, marking, supervisor
from classroom.assignment import Assignment
from classroom.kernel import SECONDS, TookTooLong
from classroom.matching import Match, is_late, match
from classroom.roster import ID, Roster, Student
from classroom.submissions import Malformed, Notebook, members, opened, read_notebook, title

NOBODY = (None, None)
MAX_TEXT = 32_000  # a cell in Excel holds 32,767 characters
SENTENCE_END = re.compile(r"(?<=[.?!])\s+")
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


@dataclass
class Grade:
    """One row of the mark sheet. `marks` is empty if the notebook could not be marked."""

    student: str
    file: str
    status: str = "graded"
    reasons: list[str] = field(default_factory=list)
    marks: dict[str, float] = field(default_factory=dict)
    advice: dict[str, str] = field(default_factory=dict)
    written: dict[str, str | None] = field(default_factory=dict)  # None if the question is gone
    points: dict[str, float] = field(default_factory=dict)  # of the questions that were asked
    public: dict[str, str] = field(default_factory=dict)  # advice from the instant checks alone
    errors: list[str] = field(default_factory=list)
    figures: list[str] = field(default_factory=list)
    absent: str = ""
    name: str = ""
    late: bool = False

    @property
    def total(self) -> float | None:
        return sum(self.marks.values()) if self.marks else None

    @property
    def feedback(self) -> list[str]:
        return [f"{question}: {message}" for question, message in self.advice.items()]

    def flag(self, status: str, reason: str) -> "Grade":
        self.status = status
        self.reasons.insert(0, reason)
        return self


def grade_folder(
    assignment: Assignment,
    folder: Path,
    secret: str = "",
    seconds: float = SECONDS,
    roster: Roster | None = None,
) -> Iterator[Grade]:
    """Grade a folder or a zip file in order of name, then list who handed in nothing."""
    with opened(folder) as paths:
        files = [(path, member) for path in paths for member in members(path)]
        issued: dict[tuple[Path, str], tuple[str | None, str | None]] = {}
        matches = {}
        for file in files:
            with suppress(Malformed, OSError):
                issued[file] = read_notebook(*file).issued
            inside = issued.get(file, NOBODY)[0]
            matches[file] = match(file[0], inside, roster, assignment.name, file[1])
        counts = Counter(matches[file].student for file in issued)
        for file, found in matches.items():
            student = found.student
            if student is None:
                result = Grade("", "", "unmatched", [found.doubt])
            elif roster and counts[student] and file not in issued:
                result = Grade(student.id, "", "extra file", ["Their notebook is elsewhere."])
            else:
                result = _grade_match(
                    assignment, file, found, issued.get(file, NOBODY), roster, secret, seconds
                )
                if counts[student] > 1:
                    result.reasons.append(f"One of {counts[student]} submissions with this id.")
            result.file = str(Path(file[0].name, file[1]))
            result.name, result.late = student.name if student else "", is_late(file[0])
            yield result
    seen = {found.student for found in matches.values()}
    for student in roster.students if roster else []:
        if student not in seen:
            yield Grade(student.id, "", "missing", ["Nothing was matched."], name=student.name)


def _grade_match(
    assignment: Assignment,
    file: tuple[Path, str],
    found: Match,
    issued: tuple[str | None, str | None],
    roster: Roster | None,
    secret: str,
    seconds: float,
) -> Grade:
    """Choose whose data to use. A handout may have been made under another id of its student."""
    student, doubt, (owner, fingerprint) = found.student, found.doubt, issued
    assert student is not None
    key = student.id
    holder: Student | None = roster.find(owner) if roster and owner else None
    if owner and fingerprint and roster and holder in (None, student):
        key = owner
        if holder is None:
            doubt = (
                f"Handed out to {owner!r:.60}, who is not on the roster, and graded on that data."
            )
    elif holder not in (None, student) and not fingerprint:
        doubt = f"The id inside is {owner!r:.60}."
    if assignment.personal and not ID.fullmatch(key):
        return Grade("", "", "unmatched", [f"No school was handed out to {key!r:.60}."])
    result = grade(assignment, file[0], key, secret, seconds, member=file[1])
    result.student = student.id
    if assignment.personal and result.marks and not fingerprint:
        result.reasons.append(
            f"Nothing inside says whose data it used. Graded on those of '{key}'."
        )
    return result.flag("check id" if result.marks else result.status, doubt) if doubt else result


def grade(
    assignment: Assignment,
    path: Path,
    student: str,
    secret: str = "",
    seconds: float = SECONDS,
    *,
    member: str = "",
    uploads: Mapping[str, str | bytes] | None = None,
) -> Grade:
    """Run one notebook afresh on the student's own data, and test its variables.

    Where there is no secret to draw those data from, give the student's `uploads` instead.
    """
    result = Grade(student, member or path.name)
    try:
        notebook = read_notebook(path, member)
    except (Malformed, OSError) as error:
        return result.flag("malformed", str(error))
    if notebook.assignment not in (None, assignment.name):
        return result.flag("malformed", f"The notebook is for {notebook.assignment!r:.60}.")
    archive = autograder.contents(assignment)
    if _is_earlier(assignment, notebook):
        assignment = assignment.earlier()
    result.points = {question.name: question.points for question in assignment.questions}
    result.figures = list(notebook.pictures)
    _copy_written(result, notebook, assignment)

    files, truth = uploads or {}, None
    if assignment.personal and uploads is None:
        owner, fingerprint = notebook.issued
        school = assignment.school(
            secret, printable(student), fingerprint if owner == student else None
        )
        if fingerprint and owner == student and fingerprint != school.fingerprint:
            return result.flag(
                "other data",
                "The handout had other data. Grade with the secret, and the versions of peerkit "
                "and NumPy, that made it.",
            )
        if fingerprint and owner != student:
            reason = f"Handed out to {owner!r:.60}, but graded on the data of '{student}'."
            result.flag("check id", reason)
        files, truth = school.files, school.truth

    code = [UNPRINTABLE.sub(" ", source.replace("\r\n", "\n")) for source in notebook.code]
    report = supervisor.run(supervisor.Job(code, archive, files, seconds))
    if report.status != "finished":
        return result.flag(report.status, report.reason)
    result.errors, result.figures = report.errors, report.figures + result.figures
    result.reasons += report.errors[:3]
    if len(report.errors) > 3:
        result.reasons.append(f"{len(report.errors) - 3} more cells failed.")
    if report.absent:
        result.absent = f"The grader does not have {', '.join(report.absent)}, and went on without."
        result.reasons.append(result.absent)
    for question in autograder.plan(archive)["questions"]:
        name = question["name"]
        if name in result.points:
            outcomes = list(
                zip(marking.cases(question["tests"]), report.messages[name], strict=True)
            )
            message = _first_failure(outcomes, report.answers, truth)
            result.marks[name] = 0 if message else result.points[name]
            result.public[name] = next((m for case, m in outcomes if m and not case.hidden), "")
            note = report.notes.get(name, "") if message or not any(report.messages[name]) else ""
            if message or note:
                result.advice[name] = _joined(message, note)
    slow = [line for line in result.feedback if TookTooLong.__name__ in line]
    result.reasons += slow
    if (report.errors or slow) and result.status == "graded":
        result.status = "graded with errors"
    return result


def _is_earlier(assignment: Assignment, notebook: Notebook) -> bool:
    """Whether the notebook was handed out before the assignment had all its questions."""
    if not assignment.earlier_points or notebook.issued[1]:
        return bool(assignment.earlier_points) and notebook.format == 1
    kept = [question.name for question in assignment.earlier().questions]
    added = [
        title(question.heading) for question in assignment.questions if question.name not in kept
    ]
    return not set(added) & set(notebook.titles)


def _copy_written(result: Grade, notebook: Notebook, assignment: Assignment) -> None:
    blank = read_notebook(assignment.notebook("student"))
    for question in assignment.questions:
        if question.written:
            result.written[question.name] = notebook.written_answer(question.heading, blank)
            if result.written[question.name] is None:
                result.reasons.append(f"Cannot find the question '{question.name}'.")


def _first_failure(outcomes: list[tuple[Any, str]], answers: dict[str, Any], truth: Any) -> str:
    """Go through a question's cases. A sealed one that failed is tried here against the truth."""
    sys.modules.setdefault("checks", checks)  # the name by which tests import it
    for case, message in outcomes:
        if message and truth and marking.is_sealed(case):
            message = marking.failure(partial(case.body.call_func, answers | {"truth": truth}))
        if message:
            return message
    return ""


def _joined(message: str, note: str) -> str:
    """Add what the second try found, less the sentences that the first has said."""
    if not message:
        return note
    opening, _, again = note.partition(": ")
    said = SENTENCE_END.split(message)
    new = " ".join(sentence for sentence in SENTENCE_END.split(again) if sentence not in said)
    return f"{message} {opening}: {new}" if new else message


def printable(text: str) -> str:
    """Replace what a CSV file cannot hold, and say so where text is cut."""
    text = UNPRINTABLE.sub("\ufffd", re.sub("\r\n?", "\n", text))
    return text if len(text) <= MAX_TEXT else f"{text[:MAX_TEXT]} [cut: see the notebook]"
