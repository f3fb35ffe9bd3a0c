"""Write tables as LaTeX or CSV so that text in them stays text."""

import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from peerkit.writing import replacing

_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # After a line break, LaTeX would read these two as options of the break.
        "[": "{[}",
        "*": "{*}",
        "\n": " ",
        "\r": " ",
    }
)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?\d*\.?\d+([eE][+-]?\d+)?")


def escape_latex(text: object) -> str:
    """Escape every character that LaTeX would interpret."""
    return str(text).translate(_LATEX)


def decimals(value: float, digits: int = 3) -> str:
    """Format a number without a negative zero; a missing one is blank."""
    return "" if pd.isna(value) else f"{value:z.{digits}f}"


def to_latex(
    table: pd.DataFrame, *, caption: str = "", notes: Iterable[str] = (), digits: int = 3
) -> str:
    """Typeset a table, index included, for a document that loads the booktabs package."""

    def line(cells: Iterable[object]) -> str:
        texts = [decimals(cell, digits) if isinstance(cell, float) else cell for cell in cells]
        return " & ".join(map(escape_latex, texts)) + r" \\"

    def parts(label: object) -> tuple[object, ...]:
        return label if isinstance(label, tuple) else (label,)

    left = table.index.nlevels
    headings = [
        [*[""] * left, *table.columns.get_level_values(level).map(str)]
        for level in range(table.columns.nlevels)
    ]
    headings[-1][:left] = [name or "" for name in table.index.names]
    rows = [line([*map(str, parts(label)), *cells]) for label, *cells in table.itertuples()]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering",
        *([rf"\caption{{{escape_latex(caption)}}}"] if caption else []),
        rf"\begin{{tabular}}{{{'l' * left}{'r' * table.shape[1]}}}",
        r"\toprule",
        *map(line, headings),
        r"\midrule",
        *rows,
        r"\bottomrule",
        r"\end{tabular}",
        *(rf"\par{{\footnotesize {escape_latex(note)}}}" for note in notes),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def write_csv(table: pd.DataFrame, path: str | Path, *, index: bool = True) -> None:
    """Save a table. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def inert(cell: object) -> object:
        risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
        return f"'{cell}" if risky else cell

    safe = table.astype(object).map(inert).rename(index=inert, columns=inert)
    safe.index.names = [inert(name) for name in safe.index.names]
    with replacing(path) as draft:
        safe.to_csv(draft, index=index, encoding="utf-8", lineterminator="\n")
