"""Read an expression, such as ``age``, ``grade != 7`` or ``I(age^2 + (grade > 8))``.

The text is Python, read as a user of R or Stata would mean it: ``^`` is a power, ``!`` is "not",
and ``&`` and ``|`` bind less tightly than comparisons.
"""

import ast
import builtins
import re
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import dataclass, field
from types import BuiltinFunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from peerkit.expressions import backend
from peerkit.expressions.operations import Operations
from peerkit.expressions.values import read
from peerkit.messages import callers_frame, require_at_most

MAX_CHARACTERS = 1_000_000
MAX_PARTS = 10_000
MAX_DEPTH = 200

_PIECE = re.compile(
    r"""`(?P<ticked>[^`]*)`
    | \bQ\(\s*(?P<quote>['"])(?P<quoted>.*?)(?P=quote)\s*\)
    | '(?:\\.|[^'\\])*+' | "(?:\\.|[^"\\])*+" | \#.* | (?<=astype\()(?:int|float|str|bool)\b
    | (?P<sign>&&?|\|\|?|\^|!(?!=))
    | (?<![\w.])(?P<name>[^\W\d][\w.]*+)(?!['"]|\s*=(?!=))(?=\s*(?P<after>[(,)]?))""",
    re.VERBOSE,
)
_SIGNS = {"&": " and ", "|": " or ", "^": "**", "!": " not "}
_KEYWORDS = {"and", "or", "not", "in", "is", "True", "False", "None"}
_UFUNCS = {name: value for name, value in vars(np).items() if isinstance(value, np.ufunc)}
_BUILT_IN = "all any bool dict float int len list map max min round set sorted str sum tuple zip"


@dataclass(frozen=True)
class Expression:
    """An expression's label in the results, its text, and the columns that it reads.

    Attributes
    ----------
    compute : callable
        Takes a table whose index counts its rows, and returns the value. What is unknown is NaN.
        If it is given the same dictionary as `state` twice, the second table is evaluated with
        the first one's statistics, such as a mean, a scale or a spline's knots.
    """

    label: str
    text: str = field(compare=False)
    columns: tuple[str, ...] = field(compare=False)
    compute: Callable[..., Any] = field(compare=False)

    @classmethod
    def column(cls, name: str) -> "Expression":
        """Describe a column that is used as it is."""
        text = name if name.isidentifier() else f"`{name}`"
        return cls(name, text, (name,), lambda table, state=None: read(table[name]))

    @classmethod
    def parse(cls, text: str, known: Container[object]) -> "Expression":
        """Read text in which the `known` names are columns, whatever their spelling."""
        functions = _functions()
        code, slots = _as_python(text, known, functions, _SIGNS)
        tree = _tree(code)
        label = ast.unparse(tree)
        with suppress(SyntaxError, ValueError):  # a label keeps & and |, where Python allows them
            kept = _as_python(text, known, functions, _SIGNS | {"&": "&", "|": "|"})[0]
            label = ast.unparse(_tree(kept))
        written = list(slots)
        label = re.sub(r"\b_slot(\d+)_", lambda slot: written[int(slot[1])], label)
        program = compile(ast.fix_missing_locations(_Steps().visit(tree)), "<expression>", "eval")

        def compute(table: pd.DataFrame, state: dict[int, Any] | None = None) -> Any:
            columns = {f"_slot{at}_": read(table[name]) for at, name in enumerate(slots.values())}
            steps = Operations(len(table), {} if state is None else state)
            return eval(program, functions | columns | {"_steps": steps})

        return cls(label, text, tuple(dict.fromkeys(slots.values())), compute)


def names_in(text: str) -> list[str]:
    """List the columns that an expression mentions, before the table's own names are known."""
    return list(dict.fromkeys(_as_python(text, None, _functions(), _SIGNS)[1].values()))


def _functions() -> dict[str, Any]:
    """Collect our functions, and the user's own with their modules. Data come from the table."""
    frame, _ = callers_frame()
    own = {
        name: value
        for name, value in {**frame.f_globals, **frame.f_locals}.items()
        if (callable(value) or isinstance(value, ModuleType))
        and not (name in _UFUNCS and isinstance(value, BuiltinFunctionType))  # such as math.floor
    }
    built_in = {name: getattr(builtins, name) for name in _BUILT_IN.split()}
    ours = {"sqrt": np.sqrt, "log1p": np.log1p, "inf": np.inf}
    return built_in | _UFUNCS | {"range": _range} | own | backend.FUNCTIONS | ours


def _range(*ends: int) -> list[int]:
    require_at_most(len(range(*ends)), MAX_CHARACTERS, "values in a range", "Use < and >.")
    return list(range(*ends))


def _as_python(
    text: str, known: Container[object] | None, functions: dict[str, Any], signs: dict[str, str]
) -> tuple[str, dict[str, str]]:
    """Put a numbered slot for each column; return the code, and each spelling's column."""
    require_at_most(len(text), MAX_CHARACTERS, "characters in an expression")
    slots: dict[str, str] = {}
    numbers: dict[str, int] = {}

    def rewrite(piece: re.Match[str]) -> str:
        if piece["sign"]:
            return signs[piece["sign"][0]]
        written, name = piece[0], piece["ticked"] or piece["quoted"]
        if piece["name"]:
            written = name = _column_in(piece["name"], piece["after"], known, functions)
        if not name:
            return piece[0]
        slots[written] = name
        return f" _slot{numbers.setdefault(written, len(numbers))}_{piece[0][len(written) :]}"

    return f"({_PIECE.sub(rewrite, text)}\n)", slots


def _column_in(
    name: str, after: str, known: Container[object] | None, functions: dict[str, Any]
) -> str:
    """Find the column that a dotted name starts with. A keyword or a function has none."""
    head, *rest = parts = name.split(".", MAX_DEPTH)
    if name in _KEYWORDS:
        return ""
    if after == "(":
        if name in ("factor", "as.factor", "ordered") and name not in functions:
            raise ValueError(f"Write C(...) for {name}(...), to treat a column as categories.")
        if not rest and name not in (*functions, "if", "else"):
            raise ValueError(
                f"Cannot compute {name}(...): NumPy has no function '{name}', and your code "
                "defines no such function. Try log(x), abs(x) or x.isna()."
            )
        parts.pop()
    for count in range(len(parts), 0, -1):
        if ".".join(parts[:count]) in (known or ()):
            return ".".join(parts[:count])
    if rest:
        ours = head == "np" or (head in functions and hasattr(functions[head], rest[0]))
    elif known is not None:  # a function may be an argument, as in x.map(halve)
        ours = name in ("inf", "lambda", "if", "else", "for") or bool(after and name in functions)
    else:
        ours = name == "inf"
    # Anything else is reported later, as a column that the data lack.
    return "" if ours else re.split(r"\.(?:str|dt|cat|values)\b", ".".join(parts))[0]


def _tree(code: str) -> ast.Expression:
    """Parse Python, unless it is too deep or too long to work through."""
    too_deep = ValueError(f"Too many nested levels in an expression: the limit is {MAX_DEPTH}.")
    try:
        tree = ast.parse(code, mode="eval")
    except (MemoryError, RecursionError, SyntaxError) as error:
        if isinstance(error, SyntaxError) and "too many nested" not in str(error):
            raise
        raise too_deep from None
    level: list[ast.AST] = [tree]
    for _ in range(MAX_DEPTH + 2):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise too_deep
    # Constants, as in a long list of ids, cost next to nothing.
    parts = sum(isinstance(n, ast.expr) and type(n) is not ast.Constant for n in ast.walk(tree))
    require_at_most(parts, MAX_PARTS, "names and operations in an expression")
    return tree


class _Steps(ast.NodeTransformer):
    """Turn each operator and call into a step of `Operations`."""

    def visit(self, node: ast.AST) -> Any:
        match node:
            case ast.BoolOp(sign, parts):
                return self.step("logic", [_named(sign), *parts])
            case ast.UnaryOp(ast.Not() | ast.Invert() as sign, part):
                return self.step("logic", [_named(sign), part])
            case ast.UnaryOp(sign, part):
                return self.step("arithmetic", [_named(sign), part])
            case ast.BinOp(left, sign, right):
                return self.step("arithmetic", [_named(sign), left, right])
            case ast.Compare(first, signs, rest):
                return self.step("chain", [_named(*signs), first, *rest])
            case ast.Call(ast.Attribute() as method, parts, named):
                return self.step("member", [*_path(method), ast.Constant(True), *parts], named)
            case ast.Call(function, parts, named):
                return self.step("call", [function, *parts], named)
            case ast.Attribute():
                return self.step("member", [*_path(node), ast.Constant(False)])
        return self.generic_visit(node)

    def step(self, name: str, parts: list[ast.expr], named: Any = ()) -> ast.Call:
        method = ast.Attribute(ast.Name("_steps", ast.Load()), name, ast.Load())
        return ast.Call(method, list(map(self.visit, parts)), list(map(self.visit, named)))


def _named(*signs: ast.AST) -> ast.Constant:
    return ast.Constant(" ".join(type(sign).__name__ for sign in signs))


def _path(node: ast.Attribute) -> list[ast.expr]:
    """Split ``x.str.len`` into the column and the way from it to the method."""
    if isinstance(owner := node.value, ast.Attribute) and owner.attr in ("str", "dt", "cat"):
        return [owner.value, ast.Constant(f"{owner.attr}.{node.attr}")]
    return [owner, ast.Constant(node.attr)]
