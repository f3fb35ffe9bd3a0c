"""Read linear restrictions on coefficients, written as text or as a matrix."""

import ast
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from peerkit.core.arrays import Floats
from peerkit.messages import quoted, some


def read_restrictions(
    restrictions: str | Sequence[str] | ArrayLike, values: ArrayLike | None, names: list[str]
) -> tuple[Floats, Floats, str]:
    """Return R and r for the hypothesis R b = r, and the hypothesis in words."""
    texts = [restrictions] if isinstance(restrictions, str) else restrictions
    if isinstance(texts, list | tuple) and texts and all(isinstance(t, str) for t in texts):
        if values is not None:
            raise ValueError("values goes with a matrix. In text, write them in: 'x1 = 0.5'.")
        text = ", ".join(map(str, texts))
        rows = _from_text(text, names)
        return rows[:, :-1], -rows[:, -1], text if "=" in text else f"{text} = 0"

    if isinstance(restrictions, pd.Series):
        restrictions = restrictions.to_frame().T
    if isinstance(restrictions, pd.DataFrame):
        if unknown := [column for column in restrictions.columns if column not in names]:
            raise _unknown(unknown[0], names)
        restrictions = restrictions.reindex(columns=names, fill_value=0)
    try:
        matrix = np.atleast_2d(np.asarray(restrictions, dtype=float))
        right = np.asarray(0 if values is None else values, dtype=float).ravel()
    except (TypeError, ValueError):
        raise TypeError("restrictions must be text, or a matrix of numbers with values.") from None
    if matrix.shape[1:] != (len(names),) or right.size not in (1, len(matrix)) or not len(matrix):
        raise ValueError(
            f"The matrix needs a column for each of the {len(names)} coefficients and one value "
            f"for each row, but it has shape {matrix.shape} and {right.size} value(s)."
        )
    right = np.broadcast_to(right, len(matrix))
    words = [_in_words(row, value, names) for row, value in zip(matrix, right, strict=True)]
    return matrix, right, ", ".join(words)


def _from_text(text: str, names: list[str]) -> Floats:
    """Return a row for each equation: the weight of each coefficient, then a constant."""
    # Names such as C(race)[T.2] hold any character, so swap them for plain ones first.
    stem = "_" * (1 + text.count("_"))
    plain = {name: f"{stem}{position}" for position, name in enumerate(names)}
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"(?<![\w.])(`?)({known})\1(?![\w.])"
    swapped = re.sub(pattern, lambda match: plain[match[2]], text).replace("==", "=")
    units = dict(zip([*plain.values(), "1"], np.eye(len(names) + 1), strict=True))

    def read(node: ast.expr) -> Floats:
        match node:
            case ast.Name(name) if name in units:
                return units[name]
            case ast.Name(name):
                raise _unknown(name, names)
            case ast.Constant(int() | float() as number):
                return number * units["1"]
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return -read(operand) if isinstance(sign, ast.USub) else read(operand)
            case ast.BinOp(first, operator, second):
                left, right = read(first), read(second)
                match operator:
                    case ast.Add():
                        return left + right
                    case ast.Sub():
                        return left - right
                    case ast.Mult() if not left[:-1].any():
                        return left[-1] * right
                    case ast.Mult() if not right[:-1].any():
                        return left * right[-1]
                    case ast.Div() if not right[:-1].any() and right[-1]:
                        return left / right[-1]
        raise SyntaxError

    rows = []
    try:
        for equation in re.split(r"[,;]", swapped):
            sides = [ast.parse(f"({side})", mode="eval").body for side in equation.split("=")]
            read_sides = [read(side) for side in sides]
            rows += [left - right for left, right in pairwise(read_sides)] or read_sides
    except (RecursionError, MemoryError):  # the second is how Python's parser says the first
        raise ValueError(f"{quoted(text)} is nested too deeply. Pass a matrix instead.") from None
    except SyntaxError:
        raise ValueError(
            f"Cannot read {quoted(text)} as linear equations in {some(names, 12)}. Write, for "
            f"example, '{names[0]} = 0, 2 * {names[-1]} = 1'. For an ordering use "
            "monotonicity_test."
        ) from None
    return np.array(rows)


def _unknown(name: object, names: list[str]) -> ValueError:
    return ValueError(f"The fit has no coefficient '{name}'. It has {some(names, 12)}.")


def _in_words(row: Floats, value: float, names: list[str]) -> str:
    terms = [
        f"{'-' if weight < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} * '}{name}"
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return f"{' '.join(terms).removeprefix('+ ')} = {value:zg}"
