"""Find the header among a file's rows, and the columns a user means among its names."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice

import pandas as pd

from peerkit.messages import no_such_column, some, warn

Row = tuple[int, list[str]]
"""A row's number in its file, and its cells."""

HEAD = 100
"""The header must lie within this many rows of the top."""

INVISIBLE = "\x00\u200b\u200e\u200f\u2060\ufeff"
_COMMENT = re.compile(r"\s*(#|%+)(\s|$)")
_SUMMARY = re.compile(r"(grand )?totals?:?|sum|mean|average", re.IGNORECASE)
# Under each name, Qualtrics writes the question. Its own columns have these fixed ones.
_QUALTRICS = {"status": "response type", "responseid": "response id", "v1": "responseid"} | {
    f"{event}date": f"{event} date" for event in ("start", "end", "recorded")
}
_IMPORT_ID = re.compile(r"""\s*\{\s*["']ImportId["']""")


def tidy(name: object) -> str:
    """Write a name with composed accents, single spaces and no invisible characters."""
    visible = re.sub(f"[{INVISIBLE}]", "", unicodedata.normalize("NFC", str(name)))
    return " ".join(visible.split())


def matches(cells: Iterable[str], expected: Collection[str]) -> int:
    """Count the expected names among these cells, whatever their letter case."""
    wanted = {tidy(name).casefold() for name in expected}
    return len(wanted & {tidy(cell).casefold() for cell in set(cells)}) if wanted else 0


def position(name: str, header: Sequence[str]) -> int:
    """Find the column a user means: the one spelt that way, or else in another letter case."""
    wanted = tidy(name)
    found = [at for at, known in enumerate(header) if known == wanted]
    found = found or [at for at, known in enumerate(header) if matches([known], [wanted])]
    if not found:
        problem = str(no_such_column(name, header, "")).replace("The  table", "The table")
        if any(re.fullmatch(r"-?[\d.,]+", known) for known in header):
            problem += (
                " If the file has no header, name its columns in the people_header or links_header "
                "option. If it is a matrix of links, set the matrix option."
            )
        raise ValueError(problem)
    if len(found) > 1:
        raise ValueError(
            f"More than one column could be '{name}': columns {some(at + 1 for at in found)}. "
            "Rename all but one."
        )
    return found[0]


def plain_rows(rows: Iterable[Row]) -> Iterator[Row]:
    """Leave out the empty rows and the comments of a file that has no header to go by."""
    return (row for row in rows if not (_is_decoration(row[1]) or _COMMENT.match(row[1][0])))


def tabulate(
    rows: Iterator[Row], expected: Collection[str], file: str, given: Sequence[str] = ()
) -> pd.DataFrame:
    """Gather the rows under the header into a table of text, indexed by row number.

    A header that is `given` stands above the first row.
    """
    filled = plain_rows(rows) if given else (row for row in rows if not _is_decoration(row[1]))
    head = [(0, list(given))] if given else list(islice(filled, HEAD))
    if not head:
        raise ValueError("The file is empty.")
    start = _header_row(head, expected)
    header = head[start][1]
    body = _squared(chain(_below_questions(header, head[start + 1 :]), filled), head[start], file)

    # Rows are packed a batch at a time, because Python's strings take ten times the memory.
    batches = [pd.DataFrame(columns=range(len(header)), dtype=str)]
    while batch := dict(islice(body, 20_000)):
        batches.append(pd.DataFrame(list(batch.values()), index=list(batch), dtype=str))
    table = pd.concat(batches[1:] or batches)
    if len(table) and _SUMMARY.fullmatch(label := str(table.iloc[-1, 0]).strip()):
        repeated = (table[0].str.strip() == label).sum() > 1
        if not repeated:
            raise ValueError(f"Row {table.index[-1]} is a summary ('{label}'). Delete it.")

    names = [tidy(cell) for cell in header]
    used = [at for at, name in enumerate(names) if name or (table[at].str.strip() != "").any()]
    return table[used].set_axis([names[at] or f"column {at + 1}" for at in used], axis=1)


def find_header(rows: Iterable[Row], expected: Collection[str]) -> list[str]:
    """Return the names in the header that `tabulate` would choose."""
    head = list(islice((row for row in rows if not _is_decoration(row[1])), HEAD))
    return [tidy(cell) for cell in head[_header_row(head, expected)][1]] if head else []


def _is_decoration(cells: list[str]) -> bool:
    """Recognise an empty row, a comment, a code fence or a spreadsheet's ``sep=`` line."""
    first = cells[0] if cells else ""
    if first.startswith(("# ", "```", "sep=")):
        cells = cells[1:]
    return not "".join(cells).strip()


def _header_row(head: list[Row], expected: Collection[str]) -> int:
    """Take the first row with the most expected names, or else the first that is mostly full."""
    widths = [sum(bool(cell.strip()) for cell in cells) for _, cells in head]
    merits = [
        (matches(cells, expected), width > max(widths) / 2)
        for (_, cells), width in zip(head, widths, strict=True)
    ]
    return merits.index(max(merits))


def _below_questions(header: list[str], rows: list[Row]) -> list[Row]:
    """Leave out the row of questions and the row of import ids under a Qualtrics header."""
    for at, (_, cells) in enumerate(rows[:2]):
        if any(map(_IMPORT_ID.match, cells)):
            return rows[at + 1 :]
    pairs = zip(header, rows[0][1] if rows else [], strict=False)
    asked = any(_QUALTRICS.get(tidy(name).lower()) == tidy(cell).lower() for name, cell in pairs)
    return rows[asked:]


def _squared(rows: Iterable[Row], header: Row, file: str) -> Iterator[Row]:
    """Give every row the header's width, and leave out repeats of the header."""
    line, names = header
    named = max(at for at, name in enumerate(names) if name.strip()) + 1
    width, short = len(names), []
    for number, cells in rows:
        if cells[1:] == names[1:] and tidy(cells[0]) == tidy(names[0]):
            continue
        if len(cells) > named and "".join(cells[named:]).strip():
            source = f"header in row {line}" if line else "header option"
            raise ValueError(
                f"Row {number} has more cells than the {named} that the {source} "
                "names. Name every column, and put quotes around values that hold the delimiter."
            )
        if len(cells) < named:
            short.append(number)
        yield number, cells if len(cells) == width else (cells + [""] * width)[:width]
    if short:
        warn(
            f"{file} has fewer cells than its header in row {some(short)}. The last columns were "
            "read as missing there; check that no cell was left out further to the left."
        )
