"""Run the tests inside otter's kernel, so that one slip is charged once.

A question that fails after an earlier one has failed gets a second try: the notebook is run again
with the model answers to the failed questions in place of the student's. This file and ``kernel``
go beside the notebook, with ``marking.json``, and import nothing else from ``classroom``.
"""

import ast
import inspect
import json
import os
import re
from collections.abc import Callable
from contextlib import chdir, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from IPython.core.inputtransformer2 import TransformerManager
from IPython.display import display
from otter.test_files import ExceptionTestFile, TestCase

from classroom import kernel
from classroom.kernel import SECONDS, TookTooLong, within

NOTES = "application/x-peerkit-marking+json"
CHECKS_ONLY = re.compile(r'(\s*grader\.check\("\w+"\))+\s*')
Variables = dict[str, Any]


@dataclass
class Marking:
    """The marking of one notebook.

    `plan` is the content of ``marking.json``. It has the code cells of the ``solution``, and for
    each question its ``name``, its ``tests``, the variables that are its ``answers``, and how
    many ``cells`` of the solution it takes to define them.
    """

    plan: dict[str, Any]
    cells: list[str]
    seconds: float = SECONDS
    messages: dict[str, list[str]] = field(default_factory=dict)  # "" for each case that passes
    notes: dict[str, str] = field(default_factory=dict)
    _model: Variables = field(default_factory=dict)
    _model_cells: int = 0
    _slow: set[str] = field(default_factory=set)

    def mark(self, variables: Variables) -> "Marking":
        """Test each question in order, on the variables that the notebook left."""
        failed: list[dict[str, Any]] = []
        repaired = None
        for question in self.plan["questions"]:
            name = question["name"]
            self.messages[name] = self._test(question, variables)
            attempted = all(variables.get(answer) is not ... for answer in question["answers"])
            if any(self.messages[name]) and failed and attempted:
                repaired = repaired or self._repair(failed)
                again = self._test(question, repaired)
                earlier = ", ".join(f"`{other['name']}`" for other in failed)
                if not any(again):
                    self.messages[name] = again
                    self.notes[name] = f"Right, given the model answer to {earlier}."
                elif again != self.messages[name]:
                    advice = next(filter(None, again))
                    self.notes[name] = f"Given the model answer to {earlier}: {advice}"
            if any(self.messages[name]):
                failed, repaired = [*failed, question], None
        return self

    def _test(self, question: dict[str, Any], variables: Variables) -> list[str]:
        messages: list[str] = []
        for case in cases(question["tests"]):
            slow = [message for message in messages if TookTooLong.__name__ in message]
            step = partial(case.body.call_func, variables | {"truth": None})
            messages.append(slow[0] if slow else failure(partial(within, self.seconds, step)))
        return messages

    def _repair(self, failed: list[dict[str, Any]]) -> Variables:
        """Run the notebook again, holding the answers to these questions at the model's."""
        until = failed[-1]["cells"]
        self.run(self.plan["solution"][self._model_cells : until], self._model, {})
        self._model_cells = until
        names = [name for question in failed for name in question["answers"]]
        held = {name: self._model[name] for name in names if name in self._model}
        return self.run(self.cells, {}, held)

    def run(self, cells: list[str], variables: Variables, held: Variables) -> Variables:
        """Run cells one statement at a time, going on past errors, and keep `held` in place."""
        variables |= {"__name__": "__main__", **held}
        with chdir(os.getcwd()):  # the notebook may move to another folder
            for statement in chain.from_iterable(map(statements, cells)):
                if statement not in self._slow:
                    step = partial(exec, statement, variables)
                    if TookTooLong.__name__ in failure(partial(within, self.seconds, step)):
                        self._slow.add(statement)
                    variables |= held
        return variables


def statements(cell: str) -> list[str]:
    """Split a cell into plain Python. Instant checks, and cells that do not parse, give none."""
    body = re.sub(r"\A\s*%%(time|capture)\b.*", "", cell)
    with suppress(SyntaxError, ValueError):
        if not CHECKS_ONLY.fullmatch(cell):
            tree = ast.parse(TransformerManager().transform_cell(body))
            tree = kernel.OptionalImports().visit(tree)
            return [ast.unparse(statement) for statement in tree.body]
    return []


def require(variables: Variables, question: str, index: int) -> None:
    """Fail if this case of a question failed. The first call marks the whole notebook."""
    if "_marking" not in variables:
        folder = kernel.FOLDER
        plan = json.loads((folder / "marking.json").read_text("utf-8"))
        notebook = json.loads(min(folder.glob("*.ipynb"), key=os.path.getmtime).read_bytes())
        cells = ["".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"]
        answers = sealed_answers(plan, variables)
        marked = variables["_marking"] = Marking(plan, cells, kernel.seconds()).mark(variables)
        found = {"notes": marked.notes, "answers": answers, "absent": sorted(kernel.ABSENT)}
        display({NOTES: found}, raw=True)
    message = variables["_marking"].messages[question][index]
    assert not message, message


def sealed_answers(plan: dict[str, Any], variables: Variables) -> Variables:
    """Collect what the grader compares with the truth, outside this process."""
    every = [case for question in plan["questions"] for case in cases(question["tests"])]
    names = {name for case in every if is_sealed(case) for name in arguments(case)}
    return {name: plain(variables.get(name)) for name in names}


def cases(source: str) -> list[TestCase]:
    """Read one question's test file."""
    return ExceptionTestFile.from_string(source).test_cases


def arguments(case: TestCase) -> list[str]:
    """Name the notebook's variables that a case looks at."""
    return list(inspect.signature(case.body.test_func).parameters)


def is_sealed(case: TestCase) -> bool:
    """Whether a case takes the truth behind a student's data, which their code must not see."""
    return "truth" in arguments(case)


def failure(step: Callable[[], Any]) -> str:
    """Take a step, and return a check's advice, or an error and its name, or an empty string."""
    try:
        step()
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a student's function may call exit()
        advice = isinstance(error, AssertionError) and str(error)
        return (advice or f"{type(error).__name__}: {error}")[:500]
    return ""


def plain(value: Any) -> Any:
    """Reduce an answer to text or a few numbers, so that it can leave a process as JSON."""
    if value is None or value is ...:
        return None
    if isinstance(value, str):
        return value[:200]
    try:
        array = np.asarray(value, dtype=float)
    except Exception:
        return f"a {type(value).__name__}"
    usable = array.size <= 100 and np.isfinite(array).all()
    return array.tolist() if usable else f"{array.size} numbers, or some that are not finite"
