"""Build, hand out and grade the book's assignments."""

import argparse
import os
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

try:
    from classroom import feedback, gradebook, handouts, slides
    from classroom.assignment import BUILT, Assignment, choose
    from classroom.build import PRACTICE, build, build_wheel
    from classroom.grading import grade, grade_folder, printable
    from classroom.kernel import SECONDS
    from classroom.masters import MASTERS
    from classroom.roster import Roster
    from classroom.sheet import read_sheet, write_sheet
    from peerkit.writing import replacing
except ModuleNotFoundError as missing:
    sys.exit(f'{missing}. Install the classroom tools with: pip install -e ".[grading]"')

ROSTER = "an export from Canvas or Moodle, or a text file with one student id on each line"


def run_build(args: argparse.Namespace) -> None:
    """Make student notebooks, solutions and graders, and check that solutions earn full marks."""
    masters = sorted(args.masters.glob("*.md"))
    if not masters:
        raise ValueError(f"{args.masters} holds no masters.")
    chosen = [choose(wanted, masters) for wanted in args.assignments] or masters
    with TemporaryDirectory() as temporary:
        wheel = build_wheel(Path(temporary))
        for master in chosen:
            built = build(
                master,
                args.built,
                wheel=wheel,
                book=args.book,
                overwrite=args.overwrite,
                check=_full_marks,
            )
            marks = f"the solution earns {built.possible:g} of {built.possible:g}"
            print(f"{os.path.relpath(built.folder)}: {marks}", flush=True)


def _full_marks(assignment: Assignment) -> None:
    secret, student = PRACTICE
    result = grade(assignment, assignment.notebook("solution"), student, secret)
    if result.total != assignment.possible or result.reasons:
        marks = f"the solution earns {result.total or 0:g} of {assignment.possible:g}"
        problems = "\n".join([*result.reasons, *result.feedback])
        raise ValueError(f"{assignment.name}.md: {marks}.\n{problems}")


def run_secret(args: argparse.Namespace) -> None:
    """Make the secret from which each student's data are drawn."""
    handouts.new_secret(args.file)
    print(f"Wrote {args.file}. Keep it private, and keep a copy: grading needs it.")


def run_handouts(args: argparse.Namespace) -> None:
    """Make a zip file for each student, with the notebook and data of their own."""
    assignment = _built(args)
    if not assignment.personal:
        shared = os.path.relpath(assignment.folder / f"{assignment.name}.zip")
        raise ValueError(f"{assignment.name} is the same for everyone. Hand out {shared}.")
    roster, secret = Roster.read(args.roster), handouts.read_secret(args.secret)
    out = args.out or args.roster.parent / "handouts" / assignment.name
    for student in roster.students:
        print(handouts.write_handout(assignment, secret, student.id, out), flush=True)


def run_grade(args: argparse.Namespace) -> None:
    """Grade a download of notebooks into a mark sheet and feedback pages. This runs their code."""
    assignment = _built(args)
    roster = Roster.read(args.roster) if args.roster else None
    folder = args.folder.resolve()
    name = folder.stem if folder.is_file() else folder.name
    out = args.out or Path(os.path.relpath(folder.parent / f"{name}.csv"))
    if out.is_dir() or not out.parent.is_dir():
        raise ValueError(f"Cannot write {out}. Give --out a file in a folder that exists.")
    _spare(out, args.roster)
    if out.exists() and not args.overwrite:
        raise ValueError(f"{out} exists, and may hold your marks. Use --out or --overwrite.")
    if not 0 < args.timeout <= 86_400:
        raise ValueError(f"--timeout must be between 0 and 86400 seconds, not {args.timeout:g}.")
    if assignment.personal and not args.secret:
        raise ValueError(f"{assignment.name} has personal data. Give the --secret that made them.")
    secret = handouts.read_secret(args.secret) if assignment.personal else ""
    grades = []
    for result in grade_folder(assignment, args.folder, secret, args.timeout, roster):
        grades.append(result)
        marks = "" if result.total is None else f", {result.total:g} of {assignment.possible:g}"
        whose = f" ({result.student})" if roster and result.student else ""
        if result.file:
            lines = [f"{result.file}: {result.status}{marks}{whose}"]
            lines += [reason for reason in result.reasons if reason not in result.errors]
            print(printable("\n  ".join(lines)), flush=True)
    with replacing(out) as draft:  # drafted before the pages, so that a failure changes neither
        write_sheet(assignment, grades, feedback.page_names(grades), draft)
        feedback.write_pages(assignment, grades, _pages(out))
    if missing := [result.student for result in grades if result.status == "missing"]:
        print(f"Nothing from: {', '.join(missing)}.")
    counts = Counter(result.status for result in grades)
    print(f"Wrote {out}: {', '.join(f'{count} {status}' for status, count in counts.items())}.")
    if any(result.points for result in grades):
        print(f"Feedback pages are in {_pages(out)}. Fill in the mark_ columns, then `export`.")


def run_export(args: argparse.Namespace) -> None:
    """Turn a completed mark sheet into a file for Canvas or Moodle, and update the feedback."""
    assignment, roster = _built(args), Roster.read(args.roster)
    out = args.out or args.sheet.with_name(f"{args.sheet.stem}-gradebook.csv")
    _spare(out, args.roster, args.sheet)
    rows = read_sheet(assignment, args.sheet)
    totals, left_out = gradebook.collect(
        assignment, rows, roster, args.code_only, args.zero_missing
    )
    for reason, students in left_out.items():
        print(printable(f"Left out ({reason}): {', '.join(students)}."))
    for file, remedy in gradebook.unaccounted(rows, roster).items():
        print(printable(f"Unaccounted for: {file} ({remedy})."))
    if not totals:
        raise ValueError("Nobody has a total. Fill in the mark_ columns, or give --code-only.")
    print(
        f"Wrote {out}: {gradebook.write_gradebook(assignment, roster, totals, args.column, out)}."
    )
    if not _pages(args.sheet).is_dir():
        print(f"There is no folder {_pages(args.sheet)}, so no feedback page has these marks.")
    for row in rows:
        feedback.update_page(assignment, row, args.code_only, _pages(args.sheet))


def run_slides(args: argparse.Namespace) -> None:
    """Make the lecture's slides, as one file that needs no network. This runs some chapters."""
    slides.write_slides(args.source, args.out)
    print(f"Wrote {os.path.relpath(args.out)}.")


def _pages(sheet: Path) -> Path:
    return sheet.with_name(f"{sheet.stem}-feedback")


def _spare(out: Path, *inputs: Path | None) -> None:
    if any(path and path.resolve() == out.resolve() for path in inputs):
        raise ValueError(f"{out} is one of the files to be read. Give --out another name.")


def _built(args: argparse.Namespace) -> Assignment:
    folders = sorted(path.parent.parent for path in args.built.glob("*/grader/assignment.json"))
    return Assignment.load(choose(args.assignment, folders))


def _published() -> str:
    """Return the address at which the book's workflow publishes it, if the repository is set."""
    owner, _, name = os.environ.get("PEERKIT_REPOSITORY", "").partition("/")
    return f"https://{owner}.github.io/{name}/" if name else ""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m classroom", description=__doc__)
    subparsers, commands = parser.add_subparsers(required=True), {}
    for run in (run_build, run_secret, run_handouts, run_grade, run_export, run_slides):
        name = run.__name__.removeprefix("run_")
        commands[name] = subparsers.add_parser(name, help=run.__doc__, description=run.__doc__)
        commands[name].set_defaults(run=run)

    add = commands["build"].add_argument
    add("assignments", nargs="*", help="numbers or names (default: all)")
    add("--masters", type=Path, default=MASTERS, help="default: book/assignments")
    add("--book", default=_published(), help="the book's web address, for the students' README")
    add("--overwrite", action="store_true", help="replace a build made from other masters")
    commands["secret"].add_argument("file", type=Path, help="a new file, outside the repository")
    for name in ("handouts", "grade", "export"):
        commands[name].add_argument("assignment", help="its number or name")
    for name in ("handouts", "grade"):
        add = commands[name].add_argument
        add("--secret", required=name == "handouts", help="the secret's file, or - to type it")
    add = commands["handouts"].add_argument
    add("roster", type=Path, help=ROSTER)
    add("--out", type=Path, help="default: handouts/ASSIGNMENT beside the roster")
    add = commands["grade"].add_argument
    add("folder", type=Path, help="the submissions, as a folder or a zip file")
    add("--roster", type=Path, help=ROSTER)
    add("--out", type=Path, help="default: FOLDER.csv")
    add("--overwrite", action="store_true", help="replace the CSV file if it exists")
    add("--timeout", type=float, default=SECONDS, help="seconds for a cell or test (default: 120)")
    add = commands["export"].add_argument
    add("sheet", type=Path, help="the CSV file that `grade` wrote, with your marks in it")
    add("--roster", type=Path, required=True, help=ROSTER)
    add("--out", type=Path, help="default: SHEET-gradebook.csv")
    add("--column", help="the gradebook's name for the assignment (default: Assignment NUMBER)")
    add("--code-only", action="store_true", help="count the coded questions alone")
    add(
        "--zero-missing",
        action="store_true",
        help="give 0 to those who handed in nothing, if every file is accounted for",
    )
    add = commands["slides"].add_argument
    add("--source", type=Path, default=slides.LECTURE, help="default: classroom/lecture.md")
    add(
        "--out", type=Path, default=BUILT.parent / "slides.html", help="default: _build/slides.html"
    )
    for name in ("build", "handouts", "grade", "export"):
        commands[name].add_argument(
            "--built", type=Path, default=BUILT, help="default: _build/assignments"
        )
    return parser


def main(argv: list[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = _parser().parse_args(argv)
    if os.name != "posix":
        sys.exit("The classroom tools need Linux or macOS. On Windows, use WSL.")
    try:
        args.run(args)
    except (ValueError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


if __name__ == "__main__":
    sys.exit(main())
