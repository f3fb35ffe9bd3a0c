"""Read one adjacency matrix: which of its labels are ids, and which of its cells are links."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from peerkit.messages import some, warn
from peerkit.networks.convert import to_pandas
from peerkit.networks.ids import encode
from peerkit.networks.limits import require_size

Codes = Mapping[Any, float]
"""What cells mean, as in ``{10: 0, 11: 1, "NA": 0}``. "NA" stands for any missing value."""

# RSiena writes 9 for missing, 10 for an impossible link and 11 for a certain one.
_USUAL_CODES = [9, 10, 11, 77, 88, 97, 98, 99, 777, 888, 998, 999, 9999]
_MADE_UP = re.compile(r"(?i)(v|x|var|col|column[_ ]?)?(\d+)", re.ASCII)


@dataclass(frozen=True)
class Matrix:
    """A square matrix of weights, with its columns in the order of its rows.

    `labels` are the ids of its rows, if it has any. `bare` marks an array, which cannot have
    labels, so that whoever passes one has put it in order.
    """

    name: str
    weights: sparse.coo_array
    labels: pd.Series | None
    bare: bool

    def __len__(self) -> int:
        return self.weights.shape[0]

    @classmethod
    def of(
        cls, given: Any, name: str, codes: Codes | None, lines: Sequence[int] | None = None
    ) -> "Matrix":
        """Check an array, a sparse matrix or a DataFrame. `lines` number the rows of a file."""
        given = to_pandas(given)
        if np.ndim(given) != 2 or np.shape(given)[0] != np.shape(given)[1]:
            raise ValueError(
                f"An adjacency matrix must be square, not of shape {np.shape(given)}. If a row or "
                "column of it holds ids, make them the labels, as read_csv(index_col=0) does."
            )
        require_size(_capital(name), people=np.shape(given)[0])
        labels, bare = None, not isinstance(given, pd.DataFrame)
        order = np.arange(np.shape(given)[0])
        if not bare:
            labels, order = _labels(given.index, given.columns, name)
        rows, columns, cells = _filled(given)
        weights = _decoded(cells, codes or {})
        bad = ~(np.isfinite(weights) & (weights >= 0))
        diagonal = rows == order[columns]  # often left blank, or crossed out
        if (faults := np.flatnonzero(bad & ~diagonal)).size:
            row, cell = rows[faults[0]], cells[faults[0]]
            key = "NA" if pd.isna(cell) else f"{cell:g}" if isinstance(cell, float) else str(cell)
            person = "" if labels is None else f" (id {labels.iloc[row]})"
            raise ValueError(
                f"{_capital(name)} has {'a missing value' if pd.isna(cell) else repr(key)} in row "
                f"{row + 1 if lines is None else lines[row]}{person}, column "
                f"{columns[faults[0]] + 1}, and {len(faults):,} such cell(s) in all. A cell must "
                "be 0 or a positive weight. Correct them, or say what they mean in the "
                f"matrix_codes option: {{'{key}': 0}} reads them as no link."
            )
        kept = ~bad & (weights > 0)
        entries = weights[kept], (rows[kept], order[columns[kept]])
        return cls(name, sparse.coo_array(entries, shape=np.shape(given)), labels, bare)


def warn_of_codes(matrices: Sequence[Matrix], codes: Codes | None) -> None:
    """Speak up when weights look like codes: round numbers that stand apart from the others."""
    cells = [m.weights.data[m.weights.row != m.weights.col] for m in matrices]
    values = np.unique(np.concatenate(cells))
    values = values[~np.isin(values, list((codes or {}).values()))]
    usual = np.isin(values, _USUAL_CODES)
    suspects = values[usual & (values > values[~usual].max(initial=0) + 1)]
    if suspects.size:
        name = next(m.name for m, held in zip(matrices, cells, strict=True) if suspects[0] in held)
        code = int(suspects[0])
        warn(
            f"{_capital(name)} holds {some(suspects.astype(int).tolist())}, which may be codes "
            "(to RSiena 9 is missing, 10 an impossible link and 11 a certain one) but were read as "
            f"links of that weight. Say what they mean in the matrix_codes option: {{{code}: 0}} "
            f"for no link, {{{code}: 1}} for an ordinary one, or {{{code}: {code}}} for a weight."
        )


def counts_rows(labels: pd.Index | pd.Series) -> bool:
    """Whether labels only count, as 0, 1, 2 and 1, 2, 3 and V1, V2, V3 do."""
    parts = [_MADE_UP.fullmatch(str(label)) for label in labels]
    numbers = [int(part[2]) if part else -2 for part in parts]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def _capital(name: str) -> str:
    return name.replace("the", "The", 1) if name.startswith("the ") else name


def _filled(given: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the rows, columns and contents of the cells that are not zero."""
    if sparse.issparse(given):
        matrix = sparse.coo_array(given, dtype=float, copy=True)
        matrix.sum_duplicates()
        return matrix.row, matrix.col, matrix.data
    if np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    cells = np.asarray(given)
    if cells.dtype.kind not in "biuf":
        cells = np.where(pd.isna(cells), np.nan, cells.astype(object))
    require_size("The matrix", links=int(np.count_nonzero(cells)))
    rows, columns = np.nonzero(cells != 0)
    return rows, columns, cells[rows, columns]


def _decoded(cells: np.ndarray, codes: Codes) -> np.ndarray:
    """Turn cells into weights: as the codes say, or else as numbers. A word becomes NaN."""

    def meaning(cell: Any) -> float | str:
        if pd.isna(cell) or str(cell).strip().upper() in ("", "NA", "NAN"):
            return "NA"
        try:
            return float(cell)
        except (TypeError, ValueError):
            return str(cell).strip()

    if not isinstance(codes, Mapping) or any(isinstance(meaning(w), str) for w in codes.values()):
        raise ValueError(f"matrix_codes must give each code a weight, as {{10: 0}}, not {codes}.")
    if cells.dtype != object and not codes:
        return cells.astype(float)
    declared = {meaning(code): float(weight) for code, weight in codes.items()}
    at, distinct = pd.factorize(cells, use_na_sentinel=False)
    meanings = (declared.get(key, key) for key in map(meaning, distinct))
    return np.array([np.nan if isinstance(m, str) else m for m in meanings], dtype=float)[at]


def _labels(rows: pd.Index, columns: pd.Index, name: str) -> tuple[pd.Series | None, np.ndarray]:
    """Find the ids among a DataFrame's labels, and the row to which each column belongs."""
    in_place = np.arange(len(rows))
    ids, across = (pd.Series(axis.tolist(), name="labels") for axis in (rows, columns))
    if _made_up(rows, columns) or _made_up(columns, rows):
        real, fake = (across, ids) if _made_up(rows, columns) else (ids, across)
        if counts_rows(real) and (str(real[0]) == "0" or _prefixed(real) or _prefixed(fake)):
            return None, in_place
        numbers = fake.astype(str).str.replace(r"^\D+", "", regex=True)
        first, second = encode(real, numbers)
        if set(first) == set(second) and (first != second).any():
            raise ValueError(
                f"One side of {name} is labelled {some(real.tolist(), 3)} and the other "
                f"{some(fake.tolist(), 3)}, which may be ids or may only count. Label its rows "
                "and its columns with the same ids."
            )
        return real, in_place

    first, second = encode(ids, across)
    if set(first) != set(second):  # R and Stata put a letter before a name that is a number
        bare = encode(ids, across.astype(str).str.replace(r"^\D+", "", regex=True))
        first, second = bare if set(bare[0]) == set(bare[1]) else (first, second)
    if (first == second).all():
        return ids, in_place
    if set(first) != set(second) or len(set(first)) < len(first):
        odd = across[~np.isin(second, first)].tolist() or ids[ids.duplicated()].tolist()
        raise ValueError(
            f"The rows and the columns of {name} must have the same labels, once each, but see "
            f"{some(odd or across[across.duplicated()].tolist())}. The rows begin "
            f"{some(ids.head(3).tolist())}, and the columns {some(across.head(3).tolist())}."
        )
    return ids, pd.Index(first).get_indexer(pd.Index(second))


def _prefixed(labels: pd.Index | pd.Series) -> bool:
    return not str(next(iter(labels), 0)).isdecimal()


def _made_up(axis: pd.Index, other: pd.Index) -> bool:
    """Recognise the labels that pandas, polars, R and Stata give to a table that has none."""
    if not counts_rows(axis) or len(axis) == 0:
        return False
    if _prefixed(axis):
        return set(axis) != set(other)
    if other.name == 0:  # as left by read_csv(header=None, index_col=0)
        return True
    return isinstance(axis, pd.RangeIndex) and axis.name is None and axis[0] == 0
