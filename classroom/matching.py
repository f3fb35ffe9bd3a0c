"""Tell whose a submission is, from its name and from the id inside it."""

import re
from dataclasses import dataclass
from pathlib import Path

from classroom.roster import ID, Roster, Student, squeeze, student_id

# unosample_LATE_12346_987654_work.ipynb: sortable name, user's ID, file's ID and its own name.
CANVAS = re.compile(
    r".*?(?P<late>_LATE)?_(?P<number>\d+)_(?:\d+_(?P<own>.+)|(?:text|link)\.html)", re.DOTALL
)
# Sample Uno_31_assignsubmission_file: a folder, or the start of a file's name.
MOODLE = re.compile(r"(?P<name>.+?)_(?P<number>\d+)_assignsubmission_[a-z]+_?(?P<own>.*)")
SUFFIX = re.compile(r"(\.(ipynb|zip|json|txt|pdf|html|py|csv|docx))+$")
COPY = re.compile(r"^copy[ _]of[ _]|(\s*\(\d+\)|[ _-]+copy ?\d*)+$")


@dataclass(frozen=True)
class Match:
    """Whose a submission is. There is no `student` if that cannot be told, and `doubt` says why."""

    student: Student | None
    doubt: str = ""


def is_late(path: Path) -> bool:
    """Whether Canvas marked this download as late."""
    named = CANVAS.fullmatch(path.name)
    return bool(named and named["late"])


def match(
    path: Path, inside: str | None, roster: Roster | None, assignment: str, member: str = ""
) -> Match:
    """Trust the course system's part of the name first, then an exact id, then the id `inside`."""
    moodle = MOODLE.fullmatch(path.name)
    canvas = None if moodle or path.is_dir() else CANVAS.fullmatch(path.name)
    system = moodle or canvas
    own = path.name if system is None else system["own"] or ""
    if moodle and path.is_dir():
        own = Path(member).name or " ".join(file.name for file in sorted(path.glob("*.ipynb")))
    exact = SUFFIX.sub("", student_id(own))
    named = COPY.sub("", exact)
    if roster is None:
        whole = SUFFIX.sub("", student_id(path.name))
        if canvas and not inside and ID.fullmatch(whole):  # an id can look like Canvas's names
            named = whole
        return _without_roster(named, inside, assignment, renamed=system is not None)

    if system and roster.kind == ("moodle worksheet" if moodle else "canvas"):
        found = [student for student in roster.students if student.number == system["number"]]
        if found:
            return Match(found[0])
        # A student's own name for a file can look like Canvas's, but then no ID is that short.
        if moodle or len(system["number"]) >= min(len(s.number) for s in roster.students):
            return Match(None, f"Handed in by user {system['number']}, who is not on the roster.")
    if moodle:
        found = [s for s in roster.students if s.name and _same_name(s.name, moodle["name"])]
        if len(found) == 1:
            return Match(found[0])
        if found:
            roster = Roster(found)
    whole = SUFFIX.sub("", student_id(path.name))
    for text in (whole, exact, named):
        if student := roster.find(text):
            return Match(student)
    student = roster.find(inside or "")
    if student and moodle and student.name and not _same_name(student.name, moodle["name"]):
        return Match(student, f"Matched by the id inside, but Moodle names {moodle['name']!r}.")
    if student:
        return Match(student)
    words = (named if moodle else f"{named} {whole}").replace(assignment, " ")
    found = [student for student in roster.students if _mentions(words, student)]
    if len(found) == 1:
        return Match(found[0], "Matched by a part of its name alone.")
    return Match(None, "Neither its name nor an id inside it points to one student on the roster.")


def _without_roster(named: str, inside: str | None, assignment: str, renamed: bool) -> Match:
    if inside and ID.fullmatch(inside):
        same = named in (inside, assignment) or renamed
        doubt = "" if same else f"Named {named!r}, but holds the id {inside!r}. Give --roster."
        return Match(Student(inside), doubt)
    if named and named != assignment:
        return Match(Student(named))
    return Match(None, "Neither its name nor the notebook gives an id. Give --roster.")


def _same_name(one: str, other: str) -> bool:
    """Compare names in any order, since Moodle may put either first, and drops punctuation."""
    first, second = (sorted(filter(None, map(squeeze, name.split()))) for name in (one, other))
    return first == second


def _mentions(text: str, student: Student) -> bool:
    """Whether an id stands in the text as a word. Short numbers are more likely to be versions."""
    ids = [name for name in student.aliases if not (name.isdigit() and len(name) < 4)]
    return any(re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text) for name in ids)
