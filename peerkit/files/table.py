"""Read one table from a file of any supported format."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from peerkit.files import cells, headers, labels
from peerkit.files.file import File, FilePath, naming
from peerkit.files.typed import Stored
from peerkit.messages import warn
from peerkit.networks.ids import exact_below

Names = str | Iterable[str]
Missing = Mapping[str, Any] | Iterable[object] | float
"""Codes for missing: for every column, or by column, where the key "*" stands for every one."""


def listed(items: Any) -> list[Any]:
    """Accept one item where a list of them is expected."""
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def read_table(
    path: FilePath | File,
    *,
    columns: Names | None = None,
    also: Names = (),
    ids: Names = (),
    text: Names = (),
    optional: Names = (),
    missing: Missing = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    header: Names = (),
) -> pd.DataFrame:
    """Read a table from a file of any supported format, indexed by row number.

    Columns named in `columns`, `also`, `ids`, `text` or `missing` are found in any letter case,
    and come back spelt as they were asked for. Each must exist unless it is also `optional`.
    Without `columns`, all the others are read too. `ids` lose no digit or leading zero, and
    `text` stays as written. `header` names the columns of a file that does not.
    `peerkit.read_network` describes the other options.
    """
    file = path if isinstance(path, File) else File(path, encoding, delimiter, decimal)
    ids, text, optional = listed(ids), listed(text), listed(optional)
    by_column = missing if isinstance(missing, Mapping) else {"*": missing}
    codes = {name: listed(values) for name, values in by_column.items()}
    everywhere = codes.pop("*", [])
    asked = [*ids, *listed(() if columns is None else columns), *listed(also), *text, *codes]
    expected = [name for name in asked if not (name in optional and name in text)]

    with naming(file.name):
        stored = _stored(file, expected, sheet, listed(header))
        raw, separator = stored.table, file.delimiter(expected)
        names = [headers.tidy(name) for name in raw.columns]
        present = [name for name in asked if name not in optional or headers.matches(names, [name])]
        places = {name: headers.position(name, names) for name in present}
        if columns is None:
            others = [name for at, name in enumerate(names) if at not in places.values()]
            places |= {name: headers.position(name, names) for name in others}
        # Friends 2 and 3, written 2,3, say nothing about the decimal mark.
        measures = (c for name, c in raw.items() if not headers.matches([str(name)], ids))
        proven = cells.proven_decimal(filter(cells.is_text, measures))
        proven = None if proven == separator else proven

        def mark(written: pd.Series) -> str:
            return file.decimal or cells.settle_decimal(written, proven, separator, file.name)

        table = {}
        for name, at in sorted(places.items(), key=lambda place: place[1]):
            column = raw.iloc[:, at].rename(name)
            own = [c for key in codes if places.get(key) == at for c in codes[key]]
            if any(places.get(key) == at for key in ids):
                table[name] = _ids(column, own)
            elif any(places.get(key) == at for key in text):
                table[name] = cells.without(cells.cleaned(column), ["", *own, *everywhere])
                continue
            else:
                table[name] = _values(column, own + everywhere, mark)
                padded = labels.padded_within(column) if table[name].dtype.kind in "if" else None
                if padded:
                    warn(
                        f"{file.name}: {padded} They were read as one number. If they are labels "
                        "that differ, list the column in the text option."
                    )
                if problem := labels.respelt_within(table[name]):
                    warn(
                        f"{file.name}: {problem} They were kept apart. Spell them alike, or "
                        "list the column in the text option if they do differ."
                    )
            if problem := labels.non_answers(table[name], stored.labels.get(raw.columns[at], {})):
                warn(f"{file.name}: {problem}")
    return pd.DataFrame(table, index=raw.index).rename_axis("row")


def column_names(
    file: File, expected: Collection[str], sheet: str | None, header: list[str]
) -> list[str]:
    """List the columns of a file of people, without reading their values if that can be helped."""
    with naming(file.name):
        if file.has_rows:
            top = islice(file.rows(expected, sheet), 10 * headers.HEAD)
            return header or headers.find_header(top, expected)
        return [headers.tidy(name) for name in _stored(file, expected, sheet, header).table]


def _stored(file: File, expected: Collection[str], sheet: str | None, header: list[str]) -> Stored:
    """Return the cells as they are stored, under their names and beside their rows' numbers."""
    if file.has_rows:
        table = headers.tabulate(file.rows(expected, sheet), expected, file.name, header)
        file.warn_of_merged_cells(expected, sheet, min(table.index, default=1) - 1)
        return Stored(table)
    stored = file.stored(expected, sheet)
    table = stored.table
    if header:
        if len(header) != table.shape[1]:
            raise ValueError(f"There are {table.shape[1]} columns, but {len(header)} names.")
        table = table.set_axis(header, axis=1)
    labelled = {
        new: stored.labels.get(old, {})
        for old, new in zip(stored.table.columns, table.columns, strict=True)
    }
    if not isinstance(table.index, pd.RangeIndex) and "rownames" not in table:  # as R has them
        table = table.assign(rownames=table.index.astype(str))
    return Stored(table.set_axis(pd.RangeIndex(1, len(table) + 1)), labelled)


def _ids(column: pd.Series, codes: list[object]) -> pd.Series:
    """Read ids. Floats that may have lost digits stay floats, for `Network` to refuse."""
    if pd.api.types.is_float_dtype(column):
        if (column.abs() >= exact_below(column)).any():
            return cells.without(column, codes)
        column = column.astype(float)
    written = cells.as_text(cells.without(cells.cleaned(column), codes))
    return cells.without(cells.as_ids(written), codes) if codes else cells.as_ids(written)


def _values(column: pd.Series, codes: list[object], mark: Callable[[pd.Series], str]) -> pd.Series:
    """Read any other column. Narrow numbers are widened, so that a square cannot overflow."""
    if column.dtype.kind in "mM" or column.dtype == "category":
        return cells.without(column, codes)
    if pd.api.types.is_numeric_dtype(column):
        column = cells.without(column, codes)
        wide = {"b": "bool", "i": "int64"}.get(column.dtype.kind, "float64")
        return column.astype(np.dtype("float64" if column.hasnans else wide))
    written = cells.as_text(cells.without(cells.cleaned(column), codes))
    return cells.without(cells.as_values(written, mark(written)), codes)
