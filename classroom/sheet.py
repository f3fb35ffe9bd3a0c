"""The mark sheet: a CSV file that the grader writes, and the instructor completes."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from classroom.assignment import Assignment
from classroom.grading import Grade, printable
from classroom.roster import read_rows
from peerkit.export import write_csv


@dataclass(frozen=True)
class Row:
    """A row as the instructor left it. A mark that is still blank is None."""

    student: str
    file: str
    status: str
    page: str
    comment: str
    code: float | None
    marks: dict[str, float | None]
    written: dict[str, float | None]
    adjustment: float

    def percent(self, assignment: Assignment, code_only: bool = False) -> float | None:
        """Return the total out of 100, once every mark that it needs is there."""
        parts = [self.code] if code_only else [self.code, *self.written.values()]
        if None in parts:
            return None
        everything = sum(question.points for question in assignment.questions)
        earned = sum(filter(None, parts)) + self.adjustment
        return round(100 * max(earned, 0) / (assignment.possible if code_only else everything), 2)


def write_sheet(assignment: Assignment, grades: list[Grade], pages: list[str], path: Path) -> None:
    """Write a row for each submission. What students wrote cannot act as a formula."""
    coded = [question.name for question in assignment.questions if not question.written]
    written = [question.name for question in assignment.questions if question.written]
    rows = [
        {
            "student": printable(grade.student),
            "file": printable(grade.file),
            "status": grade.status,
            "total": points(grade.total),
            "possible": assignment.possible,
            **{name: points(grade.marks.get(name)) for name in coded},
            "reason": printable("\n".join(grade.reasons)),
            "feedback": printable("\n".join(grade.feedback)),
            **{f"written_{name}": printable(grade.written.get(name) or "") for name in written},
            **{f"mark_{name}": "0" if grade.written.get(name) == "" else "" for name in written},
            "adjustment": "",
            "comment": "",
            "name": printable(grade.name),
            "late": "late" if grade.late else "",
            "page": page,
        }
        for grade, page in zip(grades, pages, strict=True)
    ]
    write_csv(pd.DataFrame(rows), path, index=False)


def read_sheet(assignment: Assignment, path: Path) -> list[Row]:
    """Read the sheet back, and refuse a mark that cannot be meant."""
    header, *rows = list(read_rows(path).values()) or [[]]
    columns = [f"mark_{q.name}" if q.written else q.name for q in assignment.questions]
    for column in ["student", "total", *columns]:
        if column not in header:
            raise ValueError(
                f"{path} has no column '{column}'. Give the sheet that `grade` wrote for "
                f"{assignment.name}."
            )
    return [_row(assignment, dict(zip(header, row, strict=False))) for row in rows]


def _row(assignment: Assignment, cells: dict[str, str]) -> Row:
    student = cells.get("student", "")

    def mark(column: str, least: float, most: float) -> float | None:
        if not (text := cells.get(column, "")):
            return None
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = float("nan")
        if not least <= value <= most:
            raise ValueError(
                f"'{column}' is {text!r:.40} for '{student}', and should be a number from "
                f"{least:g} to {most:g}."
            )
        return value

    marks, written = {}, {}
    for question in assignment.questions:
        name = question.name
        if question.written:
            written[name] = mark(f"mark_{name}", 0, question.points)
        else:
            marks[name] = mark(
                name, 0, max(question.points, assignment.earlier_points.get(name, 0))
            )
    code, given = (
        mark("total", 0, assignment.possible),
        [m for m in marks.values() if m is not None],
    )
    if given and code is not None and abs(code - sum(given)) > 1e-6:
        raise ValueError(
            f"The coded marks of '{student}' add up to {sum(given):g}, but 'total' is {code:g}. "
            "Change both or clear 'total', and put a penalty or a bonus in 'adjustment'."
        )
    code = sum(given) if given else code
    texts = {column: cells.get(column, "") for column in ("file", "status", "page", "comment")}
    adjustment = mark("adjustment", -100, 100) or 0
    return Row(student, **texts, code=code, marks=marks, written=written, adjustment=adjustment)


def points(value: float | None) -> str:
    """Write a mark, or nothing if there is none."""
    return "" if value is None else f"{value:g}"
