"""One file of any supported format, opened as far as its rows or its stored tables."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from os import PathLike
from pathlib import Path

from peerkit.files import delimited, formats, graphs, pajek, ucinet
from peerkit.files.excel import Workbook
from peerkit.files.headers import HEAD, Row, matches
from peerkit.files.typed import Stored, read_typed
from peerkit.messages import require_choice, some, warn
from peerkit.writing import expanded

FilePath = str | PathLike[str]


@contextmanager
def naming(path: object) -> Iterator[None]:
    """Put the file's name before the message of any fault that is found in it."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(f"{path}: "):
            raise
        raise ValueError(f"{path}: {error}") from error.__cause__


class File:
    """A file and the options for reading it. `id` is the name by which a graph's nodes go."""

    def __init__(
        self,
        path: FilePath,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        id: str = "id",
    ) -> None:
        if not isinstance(path, str | PathLike):
            raise TypeError(
                f"Expected a file's path, not a {type(path).__name__}. For tables use Network."
            )
        require_choice("decimal", decimal, [None, ".", ","])
        self.name, self.decimal = str(path), decimal
        self._encoding, self._delimiter, self._id = encoding, delimiter, id
        with naming(path):
            self._data = formats.contents(expanded(path))
            self.kind = formats.format_of(self._data, Path(path))
        self.has_rows = self.kind in ("text", "Excel")
        self.is_graph = self.kind in ("GraphML", "Pajek", "UCINET DL")

    def rows(self, expected: Collection[str], sheet: str | None) -> Iterator[Row]:
        """Return the rows of a text file, or of the sheet with the expected names."""
        if self.kind == "text":
            return delimited.split(self._text, self.delimiter(expected))
        return self._book.rows(self._sheet(expected, sheet))

    def delimiter(self, expected: Collection[str]) -> str:
        """Return what separates the cells: a comma for formats in which nothing does."""
        if self.kind != "text":
            return ","
        return self._delimiter or delimited.find_delimiter(self._text, expected)

    def stored(self, expected: Collection[str], sheet: str | None) -> Stored:
        """Return the table with the expected names, from a format that is not rows of text.

        A graph has the sheets ``nodes``, which is the default, and ``edges``.
        """
        sheet = sheet or ("nodes" if self.is_graph else None)
        merits = {
            name: matches(part.table.columns, expected) - bool(part.refusal) / 2
            for name, part in self._tables.items()
        }
        chosen = self._tables[_chosen(merits, sheet if len(merits) > 1 else None)]
        if chosen.refusal:
            raise ValueError(chosen.refusal)
        return chosen

    def warn_of_merged_cells(self, expected: Collection[str], sheet: str | None, top: int) -> None:
        """Speak up about merged cells from row `top` down."""
        if self.kind == "Excel" and (cells := self._book.merged(self._sheet(expected, sheet), top)):
            warn(
                f"{self.name} has merged cells at {some(cells)}. Only the first cell of each holds "
                "the value, and the others were read as missing. Unmerge them and fill them in."
            )

    def _sheet(self, expected: Collection[str], sheet: str | None) -> str:
        def merit(title: str) -> int:
            rows = self._book.rows(title, HEAD if sheet is None else 1)
            return max((matches(row, expected) for _, row in rows if any(row)), default=-1)

        return _chosen({title: merit(title) for title in self._book.titles}, sheet)

    @cached_property
    def _text(self) -> str:
        return delimited.decode(self._data, self._encoding, self.name)

    @cached_property
    def _book(self) -> Workbook:
        return Workbook(self._data, self.decimal or ".")

    @cached_property
    def _tables(self) -> dict[str, Stored]:
        if not self.is_graph:
            return read_typed(self._data, self.kind, self._encoding, self.name)
        if self.kind == "GraphML":
            graph = graphs.read_graphml(self._data)
        else:
            read = pajek.read_pajek if self.kind == "Pajek" else ucinet.read_dl
            graph = read(self._text, self._id)
        return {name: Stored(part) for name, part in graphs.graph_tables(graph, self._id).items()}


def _chosen(merits: Mapping[str, float], sheet: str | None) -> str:
    """Choose the named sheet or table, or else the only one with the most expected names."""
    if sheet is not None:
        named = [sheet] if sheet in merits else [t for t in merits if matches([t], [sheet])]
        if not named:
            raise ValueError(f"There is no sheet '{sheet}'. The sheets are {some(merits, 12)}.")
        return named[0]
    best = [title for title in merits if merits[title] == max(merits.values())]
    if len(best) > 1 and merits[best[0]] >= 0:
        raise ValueError(
            f"The table could be on sheet {some(best)}. Set the sheet option, or links_sheet for "
            "the links."
        )
    return best[0]
