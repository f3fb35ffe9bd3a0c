"""Write totals in the form that the roster's course system imports."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

from classroom.assignment import Assignment
from classroom.roster import ID_HEADINGS, Roster, Student, squeeze
from classroom.sheet import Row, points
from peerkit.export import write_csv

UNREAD = ("extra file", "malformed")
Totals = dict[Student, float]


def collect(
    assignment: Assignment, rows: list[Row], roster: Roster, code_only: bool, zero_missing: bool
) -> tuple[Totals, dict[str, list[str]]]:
    """Return each student's total out of 100, and who has none, by reason."""
    left_out: dict[str, list[str]] = defaultdict(list)
    own: dict[Student | None, list[Row]] = defaultdict(list)
    for row in rows:
        own[student := _find(roster, row)].append(row)
        if student is None and row.code is not None:
            left_out["not on the roster"].append(row.student or "a row with no id")
    strays = unaccounted(rows, roster)
    totals: Totals = {}
    for student in roster.students:
        marked = [row for row in own[student] if row.code is not None]
        found = {row.percent(assignment, code_only) for row in marked}
        # A notebook that got no marks may be the real one. So may any file, if the rest earned 0.
        harmless = {"missing", *(UNREAD if any(row.code for row in marked) else ())}
        unmarked = {row.status for row in own[student] if row.code is None} - harmless
        if len(found) > 1 or (found and unmarked):
            left_out["several submissions, so delete all but one row"].append(student.id)
        elif found == {None}:
            left_out["written marks still blank"].append(student.id)
        elif found:
            totals[student] = found.pop() or 0
        elif {row.status for row in own[student]} != {"missing"}:
            left_out["no mark for code"].append(student.id)
        elif strays:
            left_out["nothing matched, but a file is unaccounted for"].append(student.id)
        elif zero_missing:
            totals[student] = 0
        else:
            left_out["nothing handed in"].append(student.id)
    return totals, left_out


def unaccounted(rows: list[Row], roster: Roster) -> dict[str, str]:
    """Return each file that may belong to a student who seems to have none, and what settles it."""
    handed = [(row, _find(roster, row)) for row in rows if row.status != "missing"]
    marked = {(who, row.file.partition("/")[0]) for row, who in handed if row.code is not None}
    counts = Counter(student for student, _ in marked)
    files = {}
    for row, student in handed:
        if student is None:
            files[row.file] = "name it after its student and grade again, or delete its row"
        elif row.status == "check id":
            files[row.file] = f"if it belongs to {student.id}, change its status to 'graded'"
        elif row.code is not None and counts[student] > 1:
            files[row.file] = f"if all belong to {student.id}, delete all but one row"
    return files


def _find(roster: Roster, row: Row) -> Student | None:
    """Find a student, even if a spreadsheet has taken their id for a number and rewritten it."""
    text = row.student
    if re.fullmatch(r"\d([.,]\d+)?E\+\d+", text):
        text = row.page.removesuffix(".html").partition(" ")[0]
    same = [s for s in roster.students if text.isdigit() and s.id.lstrip("0") == text]
    if len(same) > 1:
        same = [student for student in same if row.page == f"{student.id}.html"]
    return same[0] if same else roster.find(text)


def write_gradebook(
    assignment: Assignment, roster: Roster, totals: Totals, column: str | None, path: Path
) -> str:
    """Write the students who have a total, since a blank would erase a grade. Says what it did."""
    keys = [squeeze(heading) for heading in roster.header]
    if roster.kind == "moodle worksheet":
        if "grade" not in keys:
            raise ValueError("The worksheet has no column 'Grade'. Set the activity to use points.")
        # Comments come after the time of grading. Uploading old ones would overwrite newer ones.
        width = keys.index("lastmodifiedgrade") + 1 if "lastmodifiedgrade" in keys else len(keys)
        at, header, rows = keys.index("grade"), roster.header[:width], []
        for student, total in totals.items():
            most = _maximum(student.row[keys.index("maximumgrade")])
            row = ["" if cell == "-" else cell for cell in student.row[:width]]  # "-" is no date
            rows.append([*row[:at], _scaled(total, most), *row[at + 1 :]])
        column = header[at]
    elif roster.kind == "canvas":
        width, column = keys.index("section") + 1, _column(assignment, roster, column)
        known = dict(zip(roster.header, roster.points, strict=False))
        most, header = _maximum(known.get(column, "")), [*roster.header[:width], column]
        rows = [["    Points Possible", *[""] * (width - 1), points(most)]]
        rows += [[*student.row[:width], _scaled(total, most)] for student, total in totals.items()]
    elif roster.kind == "moodle":
        # Names and ids come first in an export. The grades and the time of export follow them.
        ids = [at for at, key in enumerate(keys) if key in ID_HEADINGS]
        width = 1 + max(
            ids or [at for at, cell in enumerate(roster.students[0].row) if "@" in cell]
        )
        column, most = _column(assignment, roster, column), 100
        header = [*roster.header[:width], column]
        rows = [[*student.row[:width], points(total)] for student, total in totals.items()]
    else:
        column, most = column or assignment.name, 100
        header = ["student", column]
        rows = [[student.id, points(total)] for student, total in totals.items()]
    write_csv(pd.DataFrame(rows, columns=header), path, index=False)
    return f"{len(totals)} of {len(roster.students)} students, in '{column}', out of {most:g}"


def _column(assignment: Assignment, roster: Roster, wanted: str | None) -> str:
    """Use the gradebook's own column if it has one, so that the import makes no second."""
    number = assignment.name.partition("-")[0]
    name = wanted or f"Assignment {number}"
    exact = [h for h in roster.header if name in (h, re.sub(r" \((\d+|Real)\)$", "", h))]
    start = re.compile(rf"(\w+: )?{re.escape(name)}(?![\w.])", re.IGNORECASE)
    found = exact or [heading for heading in roster.header if start.match(heading)]
    found = [h for h in found if not h.endswith(("(Feedback)", "(Percentage)", "(Letter)"))]
    if len(found) > 1:
        raise ValueError(f"The roster has the columns {found}. Choose one with --column.")
    return found[0] if found else name


def _maximum(text: str) -> float:
    if not text:
        return 100
    if not re.fullmatch(r"\d+([.,]\d+)?", text) or not float(text.replace(",", ".")):
        raise ValueError(f"The gradebook's column is out of {text!r}. Give it points, or --column.")
    return float(text.replace(",", "."))


def _scaled(total: float, most: float) -> str:
    return points(round(total * most / 100, 2))
