"""Run `grade` on Gradescope, from inside ``autograder.zip``, and write the results it reads."""

import json
from pathlib import Path
from typing import Any

from classroom import kernel
from classroom.assignment import Assignment
from classroom.grading import Grade, grade, printable
from classroom.handouts import write_zip
from classroom.submissions import members
from peerkit.writing import replacing


def main(root: Path) -> None:
    """Grade ``submission/`` with ``source/``. Of several notebooks, the best counts."""
    source, submission = root / "source", root / "submission"
    assignment = Assignment.load(next((source / "built").glob("*/grader")).parent)
    paths = [source / "otter_config.json", *source.glob("files/*.*"), *source.glob("tests/*.py")]
    files = {str(path.relative_to(source)): path.read_bytes() for path in paths}
    write_zip(assignment.autograder, "", files)
    tables = submission.rglob("*.csv") if assignment.personal else ()
    uploads = {path.name: path.read_bytes() for path in tables if path.is_file()}
    grades = [
        grade(assignment, submission, "", "", kernel.seconds(), member=member, uploads=uploads)
        for member in members(submission)
    ]
    best = max(grades, key=lambda result: (result.total or 0, bool(result.marks)))
    if len(grades) > 1:
        best.reasons.insert(0, f"Of your {len(grades)} notebooks, {best.file} counts.")
    with replacing(root / "results" / "results.json") as draft:
        draft.write_text(json.dumps(_results(best), indent=1))


def _results(result: Grade) -> dict[str, Any]:
    """Show the instant checks at once, and marks and advice when the grades are published."""
    lines = [f"{name}: {advice or 'passes.'}" for name, advice in result.public.items()]
    lines = lines or ["This could not be marked. Put it right, and hand it in again."]
    passed = result.marks and not any(result.public.values())
    checks = {
        "name": "Instant checks",
        "output": printable("\n".join([*result.reasons, *lines])),
        "status": "passed" if passed else "failed",
        "visibility": "visible",
    }
    scored = [
        {
            "name": name,
            "score": mark,
            "max_score": result.points[name],
            "output": printable(result.advice.get(name, "")),
            "visibility": "after_published",
        }
        for name, mark in result.marks.items()
    ]
    return {"score": result.total or 0, "tests": [checks, *scored]}
