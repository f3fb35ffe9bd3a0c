"""Read the formats whose columns have types: Stata, SPSS, R, SAS transport and Parquet."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from typing import Any

import numpy as np
import pandas as pd
from pandas.io.stata import StataReader

from peerkit.files.cells import is_text
from peerkit.files.delimited import decode
from peerkit.files.formats import reading
from peerkit.messages import warn
from peerkit.networks.convert import to_pandas

# The transport format's zero is all zero bits, which pandas converts as if it were 16 ** -65.
_TRANSPORT_ZERO = 16.0**-65
# Western European text has accents among plain letters, and no signs within its words.
_GARBLED = re.compile(r"\w*(?:[\x80-\xff]{3}|[\x80-\x9f]|[\xa1-\xbf][a-z])\w*")
_NB = (
    "This is a list of neighbours from spdep, of class nb or listw. Convert it in R with nb2mat or "
    "listw2mat, save that, and set the matrix option."
)


@dataclass(frozen=True)
class Stored:
    """A table as its file has it. Labelled values keep their numbers; `labels` has their text.

    An object that cannot be used has a `refusal`, for whoever asks for it.
    """

    table: pd.DataFrame
    labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    refusal: str = ""


def read_typed(data: bytes, kind: str, encoding: str | None, file: str) -> dict[str, Stored]:
    """Return a file's tables by name. Only an R file can have more than one."""
    if kind == "R":
        return _read_r(data, encoding)
    if kind == "Stata":
        return {"": _read_stata(data, encoding, file)}
    if kind == "SPSS":
        return {"": _read_spss(data, encoding)}
    with reading(kind):
        if kind == "Parquet":
            table = to_pandas(pd.read_parquet(io.BytesIO(data), dtype_backend="numpy_nullable"))
            named = [name for name in table.index.names if name and name not in table]
            return {"": Stored(table.reset_index(named, drop=False).reset_index(drop=True))}
        table = _read_transport(data)
    for name in table.select_dtypes(exclude="number"):
        cells = b"\n".join(cell.replace(b"\n", b" ").strip(b"\x00") for cell in table[name])
        text = decode(cells, encoding, f"Column '{name}' of {file}")
        table[name] = pd.Series(text.split("\n"), dtype=str)
    return {"": Stored(table)}


class _StataReader(StataReader):
    def labels_by_column(self) -> list[Any]:
        """Return each column's value labels, which pandas offers only by the name of their set."""
        sets = self.value_labels()
        return [sets.get(name, {}) for name in self._lbllist]  # type: ignore[attr-defined]


def _read_stata(data: bytes, encoding: str | None, file: str) -> Stored:
    with reading("Stata"), warnings.catch_warnings(record=True) as noticed:
        warnings.simplefilter("always", UnicodeWarning)
        with _StataReader(io.BytesIO(data), convert_categoricals=False) as reader:
            table = reader.read()  # type: ignore[attr-defined]
            labels = dict(zip(table, reader.labels_by_column(), strict=True))
    unicode = data.startswith(b"<stata_dta>") and b"<release>117" not in data[:40]
    if unicode and not any(issubclass(note.category, UnicodeWarning) for note in noticed):
        return Stored(table, labels)

    # Before Stata 14 a file did not record its code page, and pandas takes it for Latin-1.
    texts = [name for name in table if is_text(table[name])]
    words = [*table, *(word for name in texts for word in table[name].unique())]
    words += [word for known in labels.values() for word in known.values()]
    words = [w for w in dict.fromkeys(words) if not w.isascii() and max(w) <= "\xff"]
    lines = "\n".join(word.replace("\n", " ") for word in words).encode("latin-1")
    respelt = dict(zip(words, _stata_text(lines, encoding, file).split("\n"), strict=False))
    for name in texts:
        table[name] = table[name].map(lambda word: respelt.get(word, word))
    labels = {
        respelt.get(name, name): {code: respelt.get(word, word) for code, word in known.items()}
        for name, known in labels.items()
    }
    return Stored(table.rename(columns=respelt), labels)


def _stata_text(lines: bytes, encoding: str | None, file: str) -> str:
    """Decode by `encoding`, or as UTF-8. Otherwise keep Latin-1, and warn if it looks wrong."""
    if encoding or lines.decode(errors="ignore").encode() == lines:
        return decode(lines, encoding, file)
    if odd := _GARBLED.search(text := lines.decode("latin-1")):
        warn(
            f"{file} does not record its code page and was read as Latin-1, which gives "
            f"{odd[0]!r}. If that is misspelt, set the encoding option."
        )
    return text


def _read_spss(data: bytes, encoding: str | None) -> Stored:
    """Read an SPSS file. The values that it declares to be missing are missing."""
    if not find_spec("pyreadstat"):
        raise ValueError("Reading an SPSS file needs pyreadstat: pip install pyreadstat.")
    import pyreadstat

    with reading("SPSS"):
        table, about = pyreadstat.read_sav(io.BytesIO(data))
        if encoding and (about.file_encoding or "").upper() != "UTF-8":
            table, about = pyreadstat.read_sav(io.BytesIO(data), encoding=encoding)
    return Stored(table, about.variable_value_labels)


def _read_r(data: bytes, encoding: str | None) -> dict[str, Stored]:
    """Find the data frames and matrices. Item 2 of a list G is named G/2, or G/ and its name."""
    with reading("R"):
        from rdata import conversion, parser

    def frame(columns: Mapping[str, Any], about: Mapping[str, Any]) -> Stored:
        """Spread a column that is a matrix or a data frame, as z.a and z.b if it has two."""
        plain, labels = dict[str, Any](), {}
        for name, column in columns.items():
            if not (isinstance(column, Stored) or getattr(column, "ndim", 0) == 2):
                plain[name] = column.to_numpy() if hasattr(column, "dims") else column
                continue
            inner = next(_r_tables(column, name))[1]
            for part, values in inner.table.items():
                full = f"{name}.{part}" if inner.table.shape[1] > 1 else name
                plain[full], labels[full] = values.array, inner.labels.get(str(part), {})
        return Stored(conversion.DEFAULT_CLASS_MAP["data.frame"](plain, about), labels)

    def labelled(values: Any, about: Mapping[str, Any]) -> Stored:
        """Keep haven's value labels, and blank the values that it declares to be missing."""
        codes: Any = about.get("labels")
        known = codes.to_series().items() if hasattr(codes, "to_series") else []
        column = pd.Series(values)
        declared = column.isin(np.ravel(about.get("na_values", [])).tolist())
        if "na_range" in about:
            declared |= column.between(*np.ravel(about["na_range"]))
        table = column.mask(declared).to_frame("")
        return Stored(table, {"": {code: str(word) for word, code in known}})

    def long_integers(values: np.ndarray, _: object) -> Any:
        whole = np.array(values, dtype=float).view(np.int64)  # bit64 keeps them in doubles
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)

    classes: Any = conversion.DEFAULT_CLASS_MAP | {
        "data.frame": frame,
        **dict.fromkeys(["haven_labelled", "labelled_spss"], labelled),
        "nb": lambda *_: Stored(pd.DataFrame(columns=["source", "target"]), refusal=_NB),
        "integer64": long_integers,
        "Date": lambda days, _: _times(days * 86_400.0),
        "POSIXct": lambda seconds, _: _times(seconds * 1.0),
    }
    with reading("R"), warnings.catch_warnings(action="ignore", category=UserWarning):
        parsed = parser.parse_data(data)
        whole = conversion.convert(parsed, classes, default_encoding=encoding or "utf-8")
    tables = dict(_r_tables(whole, ""))
    if not tables:
        raise ValueError(
            "This R file holds no data frame or plain matrix. Convert a graph or a sparse matrix "
            "in R, as with igraph::as_data_frame or as.matrix, and save that."
        )
    return tables


def _times(seconds: np.ndarray) -> np.ndarray:
    return np.asarray(pd.to_datetime(np.ma.filled(seconds, np.nan), unit="s"))


def _r_tables(value: Any, name: str) -> Iterator[tuple[str, Stored]]:
    if isinstance(value, Stored):
        yield name, value
    elif isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _r_tables(item, f"{name}/{key}" if name else str(key))
    elif getattr(value, "ndim", 0) == 2:
        table = value.to_pandas() if hasattr(value, "to_pandas") else pd.DataFrame(value)
        if isinstance(table.columns, pd.RangeIndex):
            table.columns = [f"V{at + 1}" for at in table.columns]
        yield name, Stored(table.rename_axis(index=None, columns=None))


def _read_transport(data: bytes) -> pd.DataFrame:
    if data.count(b"HEADER RECORD*******MEMBER") > 1:
        raise ValueError("it holds more than one data set")
    if len(data) % 80:
        raise ValueError("it is cut short")
    reader: Any = pd.read_sas(io.BytesIO(data), format="xport", encoding=None, iterator=True)
    with reader:
        # pandas takes blank cells near the end for padding, and so can lose the last rows.
        start, length = reader.record_start, reader.record_length
        filled = max(len(data.rstrip(b" ")), len(data) - 79) - start
        reader.nobs = -(-filled // length)
        if filled <= 0:
            raise ValueError("it has no rows")
        table = reader.read()
    for name in table.select_dtypes("number"):
        table[name] = table[name].mask(table[name].abs() == _TRANSPORT_ZERO, 0.0)
    return table
