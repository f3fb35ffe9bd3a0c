"""Keep an accident in one cell from costing the rest of a notebook, inside otter's kernel."""

import ast
import atexit
import os
import signal
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from IPython.core.getipython import get_ipython

SECONDS = 120.0
FOLDER = Path.cwd()  # where the notebook starts, whatever folder it then moves to
TESTS_CELL = "from otter.execute import Checker"  # how otter's own last cell begins
SETTINGS = tuple(f"get_ipython().run_line_magic('{name}'" for name in ("load_ext", "matplotlib"))
OPTIONAL_IMPORT = """\
try:
    {statement}
except ImportError:
    {name} = globals().get({name!r}, __import__("classroom.kernel").kernel.Absent({library!r}))"""
ABSENT: set[str] = set()


class TookTooLong(BaseException):
    """Not an Exception, or `monte_carlo` would count it as one failed draw and go on."""


class Absent:
    """Stands in for a library that the grader lacks. It takes any call, and is never an answer."""

    def __init__(self, library: str) -> None:
        self._library = library
        ABSENT.add(library)

    def __getattr__(self, name: str) -> "Absent":
        if name.startswith("_"):
            raise AttributeError(name)
        return self

    def __call__(self, *_: Any, **__: Any) -> "Absent":
        return self

    def __repr__(self) -> str:
        return f"<a result of {self._library}, which the grader does not have>"


class OptionalImports(ast.NodeTransformer):
    """Let a cell go on past an import, or a setting for the editor, that fails only here."""

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> Any:
        module = getattr(node, "module", None)
        if module == "__future__":
            return node
        guarded = []
        for alias in list(node.names):
            node.names = [alias]
            name = alias.asname or alias.name.partition(".")[0].replace("*", "_")
            library = f"{module}.{alias.name}" if module in sys.modules else module or alias.name
            source = OPTIONAL_IMPORT.format(statement=ast.unparse(node), name=name, library=library)
            guarded += ast.parse(source).body
        return guarded

    visit_ImportFrom = visit_Import

    def visit_Try(self, node: ast.Try) -> ast.Try:
        return node  # the student has a plan of their own

    def visit_Expr(self, node: ast.Expr) -> Any:
        if (source := ast.unparse(node)).startswith(SETTINGS):
            return ast.parse(f"try:\n    {source}\nexcept Exception:\n    pass").body
        return node


@cache
def guard() -> None:
    """Interrupt slow cells, record which one runs, and put things back before the tests."""
    shell: Any = get_ipython()
    if shell is None:  # a process that the notebook started
        return

    def before(info: Any) -> None:
        if info.store_history:  # which is false for the body of a cell magic
            Path(os.environ.get("PEERKIT_PLACE", os.devnull)).write_text(info.raw_cell, "utf-8")
            _alarm(seconds())
        if info.raw_cell.startswith(TESTS_CELL):
            _alarm(0)
            os.chdir(FOLDER)

    shell.events.register("pre_run_cell", before)
    shell.events.register("post_run_cell", lambda _: _alarm(0))
    shell.ast_transformers.append(OptionalImports())
    shell.user_ns.update(exit=sys.exit, quit=sys.exit)  # IPython's own would stop the kernel
    sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    atexit.register(lambda: [child.kill() for child in psutil.Process().children(recursive=True)])


def seconds() -> float:
    """Return the limit for one cell or test."""
    return float(os.environ.get("PEERKIT_SECONDS", SECONDS))


def within(seconds: float, step: Callable[[], Any]) -> None:
    """Take a step, and interrupt it after so many seconds."""
    _alarm(seconds)
    try:
        step()
    finally:
        _alarm(0)


def _alarm(seconds: float) -> None:
    def interrupt(*_: Any) -> None:
        raise TookTooLong(f"interrupted after {seconds:g} seconds")

    if seconds:
        signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
