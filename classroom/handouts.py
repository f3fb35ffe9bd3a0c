"""The instructor's secret, and a zip file of personal data for each student."""

import json
import re
import secrets
import sys
from collections.abc import Mapping
from getpass import getpass
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from classroom.assignment import Assignment
from classroom.masters import ID_LINE, ID_PROMPT, ROOT
from peerkit.writing import replacing

STAMP = "peerkit_handout"


def new_secret(path: Path) -> None:
    """Write a random secret to a new file that only its owner can read."""
    if path.resolve().is_relative_to(ROOT):
        raise ValueError(f"Keep the secret outside {ROOT}, so that it is never published.")
    if path.exists():
        raise ValueError(f"{path} exists. Handouts made with it can be graded only with it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.touch(0o600)
        draft.write_text(secrets.token_hex(32) + "\n")


def read_secret(source: str) -> str:
    """Read the secret from a file or, given ``-``, from the keyboard or a pipe."""
    if source != "-":
        text = Path(source).read_bytes().decode("utf-8-sig", "replace")
    else:
        text = getpass("Secret: ") if sys.stdin.isatty() else sys.stdin.readline()
    # The generator is public, so a student could try a list of passwords against their own data.
    if not re.fullmatch(r"[0-9a-f]{64}", text.strip()):
        raise ValueError("That is not a secret made by `python -m classroom secret FILE`.")
    return text.strip()


def write_handout(assignment: Assignment, secret: str, student: str, out: Path) -> Path:
    """Write the blank notebook, its support files and the student's data, and nothing else."""
    school = assignment.school(secret, student)
    notebook = json.loads(assignment.notebook("student").read_text("utf-8"))
    stamp = {"format": 2 if assignment.traps else 1, "student": student, "data": school.fingerprint}
    notebook["metadata"][STAMP] = stamp
    # The stamp is in the text too, in case an editor drops metadata that it does not know.
    for cell in notebook["cells"]:
        if "".join(cell["source"]) == ID_PROMPT:
            cell["source"] = f"{ID_LINE}`{student}`, school `{school.fingerprint}`. Keep this line."
    files = {f"{student}.ipynb": json.dumps(notebook, indent=1), **school.files}
    path = out / f"{student}.zip"
    write_zip(path, assignment.name, {**files, **assignment.support_files()})
    return path


def write_zip(path: Path, folder: str, files: Mapping[str, str | bytes]) -> None:
    """Write files into one folder of a new archive, or at its top if `folder` is empty."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft, ZipFile(draft, "w", ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"{folder}/{name}".lstrip("/"), content)
