"""Finished draws on disk, kept with the design that made them."""

import json
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd

from peerkit.writing import expanded

VERSION = 1
_FOREIGN = "is not a peerkit checkpoint. Choose another file name."
_TABLES = """
    CREATE TABLE IF NOT EXISTS peerkit_design (id INTEGER PRIMARY KEY, design TEXT);
    CREATE TABLE IF NOT EXISTS draws (setting, draw, record, PRIMARY KEY (setting, draw));
"""


class Record(NamedTuple):
    """One draw in one setting, both by number. A failed draw has an error and no values."""

    setting: int
    draw: int
    values: dict[str, float]
    error: str
    warning: str
    cpu_seconds: float


class Checkpoint:
    """An SQLite file, so that a process killed in mid-write leaves whole draws only."""

    def __init__(self, path: str | Path) -> None:
        import sqlite3  # Pyodide ships it apart, and a study without a checkpoint does not need it

        self.path = expanded(path)
        self._unsaved: list[Record] = []
        self._saved_at = time.monotonic()
        with self._trying("open"), ExitStack() as on_failure:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._db = on_failure.enter_context(closing(sqlite3.connect(self.path, timeout=60)))
            tables = {name for (name,) in self._db.execute("SELECT name FROM sqlite_master")}
            if tables and "peerkit_design" not in tables:
                raise ValueError(f"{self.path} {_FOREIGN}")
            self._db.executescript(_TABLES)
            on_failure.pop_all()

    @contextmanager
    def _trying(self, action: str) -> Iterator[None]:
        """Name the file in any failure of the disk or of SQLite, whose messages do not."""
        import sqlite3

        try:
            yield
        except (OSError, sqlite3.Error) as error:
            if "not a database" in str(error):
                raise ValueError(f"{self.path} {_FOREIGN}") from None
            kind = type(error) if isinstance(error, OSError) else ValueError
            raise kind(
                f"Cannot {action} the checkpoint {self.path}: {error}. Any draws saved before are "
                "kept. Check its permissions and the space on its disk, or choose another file."
            ) from error

    def design(self) -> dict[str, Any]:
        """Return the design that the file belongs to; it is empty for a new file."""
        row = self._db.execute("SELECT design FROM peerkit_design").fetchone()
        return json.loads(row[0]) if row else {}

    def claim(self, design: dict[str, Any]) -> None:
        """Give a new file this design, and refuse a file that differs in any of its parts."""
        design = {"format version": VERSION, **design}
        with self._trying("write"), self._db:
            self._db.execute(
                "INSERT OR IGNORE INTO peerkit_design VALUES (1, ?)", [json.dumps(design)]
            )
        stored = self.design()
        for part, value in design.items():
            if stored.get(part) != value:
                shown = f" ({stored.get(part)}, not {value})" if isinstance(value, int) else ""
                raise self.refusal(f"was made with a different {part}{shown}")

    def refusal(self, reason: str) -> ValueError:
        """Build the error for a file whose draws must not be mixed with new ones."""
        return ValueError(
            f"The checkpoint {self.path} {reason}, so its draws cannot be mixed with these. "
            "Choose another file, or delete it to start again."
        )

    def records(self, draws: int) -> list[Record]:
        """Return what has been stored of the first `draws` draws."""
        with self._trying("read"):
            rows = self._db.execute("SELECT record FROM draws WHERE draw < ?", [draws])
            return [Record(*json.loads(text)) for (text,) in rows]

    def add(self, records: list[Record]) -> None:
        """Keep these draws, writing to disk about once a second."""
        self._unsaved += records
        if time.monotonic() - self._saved_at > 1:
            self._save()

    def close(self) -> None:
        """Write what is left."""
        try:
            self._save()
        finally:
            self._db.close()

    def _save(self) -> None:
        rows = [(record.setting, record.draw, json.dumps(record)) for record in self._unsaved]
        if rows:
            with self._trying("write"), self._db:
                self._db.executemany("INSERT OR IGNORE INTO draws VALUES (?, ?, ?)", rows)
        self._unsaved, self._saved_at = [], time.monotonic()


def fingerprint(thing: object) -> str:
    """Hash data, or a function with the constants and same-module helpers that it uses.

    File names, line numbers and memory addresses play no part, so the same notebook cell has
    the same fingerprint after a restart.
    """
    return str(joblib.hash(repr(_outline(thing, ()))))


def _outline(thing: Any, within: tuple[FunctionType, ...]) -> object:
    if isinstance(thing, FunctionType):
        if thing in within or (within and thing.__module__ != within[-1].__module__):
            return thing.__qualname__
        names = [name for name in _names(thing.__code__) if name in thing.__globals__]
        used = {name: thing.__globals__[name] for name in names}
        cells = [cell.cell_contents for cell in thing.__closure__ or ()]
        parts = [thing.__code__, thing.__defaults__, thing.__kwdefaults__, used, cells]
        return _outline(parts, (*within, thing))
    if isinstance(thing, CodeType):
        return thing.co_code, thing.co_names, _outline(thing.co_consts, within)
    if isinstance(thing, partial):
        return _outline([thing.func, thing.args, thing.keywords], within)
    if isinstance(thing, MethodType):
        return _outline([thing.__func__, thing.__self__], within)
    if is_dataclass(thing) and not isinstance(thing, type):
        content = [getattr(thing, field.name) for field in fields(thing)]
        return type(thing).__name__, _outline(content, within)
    if isinstance(thing, Mapping):
        return _outline(list(thing.items()), within)
    if isinstance(thing, list | tuple):
        return [_outline(item, within) for item in thing]
    if isinstance(thing, set | frozenset):
        return sorted(repr(_outline(item, within)) for item in thing)
    if isinstance(thing, pd.Series | pd.DataFrame):
        return joblib.hash(thing.to_csv())
    if isinstance(thing, np.ndarray | np.generic):
        return _outline(thing.tolist(), within) if thing.ndim == 0 else joblib.hash(thing)
    if isinstance(thing, str | bytes | int | float | range | None):
        return thing
    # The runner also repeats a stored draw, which shows up a change inside any other object.
    return type(thing).__name__


def _names(code: CodeType) -> list[str]:
    """List the names that code looks up, including in the functions nested within it."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for nested in inner for name in _names(nested))]
