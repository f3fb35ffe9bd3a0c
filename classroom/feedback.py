"""A page for each student: their marks, advice, written answers and figures, in one file."""

import base64
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import escape

from classroom import prose
from classroom.assignment import Assignment
from classroom.grading import UNPRINTABLE, Grade
from classroom.sheet import Row, points
from classroom.submissions import title
from peerkit.writing import replacing

TEMPLATES = Path(__file__).with_name("templates")
MAX_FIGURES = 20
SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg"}


def render(template: str, **values: object) -> str:
    """Fill in a template. In HTML, every value is escaped."""
    pages = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=template.endswith(".html"),
        undefined=StrictUndefined,
        keep_trailing_newline=True,
        trim_blocks=True,
    )
    return pages.get_template(template).render(**values)


def page_names(grades: list[Grade]) -> list[str]:
    """Name a page for each notebook that was read, and give "" for the others."""
    names: list[str] = []
    for grade in grades:
        stem = re.sub(r"[^\w.@+'-]", "_", grade.student).lstrip(".@+'-")[:100]
        choices = (f"{stem}{f' ({n})' if n > 1 else ''}.html" for n in range(1, len(grades) + 2))
        names.append(next(name for name in choices if name not in names) if grade.points else "")
    return names


def write_pages(assignment: Assignment, grades: list[Grade], folder: Path) -> list[str]:
    """Write the pages, replacing none until all are drafted, and return their `page_names`."""
    with ExitStack() as drafts:
        for grade, name in zip(grades, names := page_names(grades), strict=True):
            if name:
                page = render(
                    "feedback.html",
                    assignment=assignment,
                    grade=grade,
                    questions=[q for q in assignment.questions if q.name in grade.points],
                    title=lambda question: title(question.heading).removeprefix("### "),
                    points=points,
                    prose=prose,
                    figures=list(filter(None, map(_address, grade.figures)))[:MAX_FIGURES],
                )
                folder.mkdir(exist_ok=True)
                draft = drafts.enter_context(replacing(folder / name))
                draft.write_text(UNPRINTABLE.sub("\ufffd", page), "utf-8")
    return names


def update_page(assignment: Assignment, row: Row, code_only: bool, folder: Path) -> None:
    """Put the instructor's marks and comment on a page. Students' text cannot forge a slot."""
    path = folder / Path(row.page).name
    if not path.is_file():
        return
    total = row.percent(assignment, code_only)
    marks: Mapping[str, float | None] = {**row.marks, **row.written}
    slots = {f"mark-{name}": points(mark) or "?" for name, mark in marks.items()} | {
        "code": points(row.code) or "?",
        "total": "" if total is None else f"Total: {total:g} out of 100",
        "adjustment": f"Adjustment: {row.adjustment:+g}" if row.adjustment else "",
        "comment": prose.line(row.comment),
    }
    page = re.sub(
        r'(?s)(<span id="([\w-]+)">).*?(?=</span>)',
        lambda slot: slot[1] + str(escape(slots[slot[2]])) if slot[2] in slots else slot[0],
        path.read_text("utf-8"),
    )
    with replacing(path) as draft:
        draft.write_text(page, "utf-8")


def _address(picture: str) -> str:
    """Return a data address for a PNG or JPEG, and nothing for what could hold a script."""
    try:
        data = base64.b64decode(picture)
    except (ValueError, TypeError):
        return ""
    kinds = [kind for signature, kind in SIGNATURES.items() if data.startswith(signature)]
    return f"data:image/{kinds[0]};base64,{base64.b64encode(data).decode()}" if kinds else ""
