"""Finish otter's ``autograder.zip``, which grades both here and on Gradescope."""

import ast
import json
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from classroom import marking
from classroom.assignment import Assignment
from classroom.submissions import read_notebook

PLAN = "files/marking.json"
SOURCE = Path(__file__).parent
IN_THE_KERNEL = ("__init__.py", "kernel.py", "marking.py")
# Otter keeps the result of any check that runs early, so the notebook's own must not run.
NO_INSTANT_CHECKS = "\n\nGrader.check = lambda self, question: None\n"
# `otter run` adds no cell of ours, so there the guard starts when the notebook imports its checks.
GUARD = "__import__('classroom.kernel').kernel.guard()\n"
RUN_OTTER = """\
from pathlib import Path

from classroom import gradescope, supervisor

supervisor.START = "fork"  # there is no secret here, and little memory
gradescope.main(Path(__file__).resolve().parent.parent)
"""
TEST_FILE = """\
from classroom import marking
from otter.test_files import test_case

OK_FORMAT = False
name = {name!r}
points = {points}
all_or_nothing = True
"""
TEST_CASE = """

@test_case(hidden={hidden})
def test_{index}(env):
    marking.require(env, name, {index})
"""


def contents(assignment: Assignment) -> dict[str, bytes]:
    """Return the files with which otter marks, brought up to date whichever version built them."""
    with ZipFile(assignment.autograder) as archive:
        names = [n for n in archive.namelist() if not n.startswith(("classroom/", "built/"))]
        files = {name: archive.read(name) for name in names}
    if PLAN not in files:
        files[PLAN] = json.dumps(_plan(assignment, files), indent=1).encode()
    points = {question.name: question.points for question in assignment.questions}
    for question in json.loads(files[PLAN])["questions"]:
        source = TEST_FILE.format(name=question["name"], points=points[question["name"]])
        for index, case in enumerate(marking.cases(question["tests"])):
            source += TEST_CASE.format(hidden=case.hidden, index=index)
        files[f"tests/{question['name']}.py"] = source.encode()
    # Otter would refuse a notebook whose editor has dropped this name from its metadata.
    config = json.loads(files["otter_config.json"]) | {"assignment_name": None, "show_hidden": True}
    checks = files["files/checks.py"].decode().partition(NO_INSTANT_CHECKS)[0]
    return files | {
        "otter_config.json": json.dumps(config, indent=2).encode(),
        "files/checks.py": (checks + NO_INSTANT_CHECKS + GUARD).encode(),
        **{f"files/classroom/{name}": (SOURCE / name).read_bytes() for name in IN_THE_KERNEL},
    }


def for_gradescope(assignment: Assignment) -> dict[str, bytes]:
    """Return what Gradescope needs besides, to run `grade` itself: this code, and the questions."""
    built = [assignment.notebook("student"), assignment.folder / "grader" / "assignment.json"]
    return {
        "run_otter.py": RUN_OTTER.encode(),
        **{f"classroom/{path.name}": path.read_bytes() for path in SOURCE.glob("*.py")},
        **{f"built/{p.relative_to(assignment.folder.parent)}": p.read_bytes() for p in built},
    }


def plan(files: dict[str, bytes]) -> dict[str, Any]:
    """Return an archive's tests and solution, as `marking.Marking` takes them."""
    return json.loads(files[PLAN])


def _plan(assignment: Assignment, files: dict[str, bytes]) -> dict[str, Any]:
    """Find each question's answers: what its solution defines and its tests look at."""
    given = read_notebook(assignment.notebook("student")).code
    coded = {q.name: q.heading for q in assignment.questions if not q.written}
    solution: list[str] = []
    questions: list[dict[str, Any]] = []
    for kind, source in read_notebook(assignment.notebook("solution")).cells:
        if kind != "code":
            questions += [
                {
                    "name": name,
                    "tests": files[f"tests/{name}.py"].decode(),
                    "answers": [],
                    "cells": 0,
                }
                for name, heading in coded.items()
                if heading in source.splitlines()
            ]
            continue
        solution.append(source)
        if source not in given and questions:
            question = questions[-1]
            tested = {
                n for case in marking.cases(question["tests"]) for n in marking.arguments(case)
            }
            question["answers"] += sorted(_defined(source) & tested)
            question["cells"] = len(solution)
    return {"format": 1, "solution": solution, "questions": questions}


def _defined(cell: str) -> set[str]:
    names = set()
    for statement in marking.statements(cell):
        (tree,) = ast.parse(statement).body
        if isinstance(tree, ast.FunctionDef | ast.ClassDef):
            names.add(tree.name)
        else:
            found = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
            names |= {node.id for node in found if isinstance(node.ctx, ast.Store)}
    return names
