"""Recognise an id however a table happens to store it: 7, 7.0, "7" or " 7"."""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from peerkit.core.arrays import Ints

_WHOLE_NUMBER = re.compile(r"([+-]?\d+)(?:\.0*)?", re.ASCII)
_SHORTENED = re.compile(r"\d([.,]\d+)?[eE]\+\d\d", re.ASCII)


def encode(*columns: pd.Series) -> list[Ints]:
    """Number the ids in these columns, so that equal ids get equal numbers and missing ones -1.

    The first column comes from the people table and the others from the links. Leading zeros
    are ignored, because spreadsheets drop them, unless they are what tells two people apart.
    """
    if all(column.dtype.kind == "i" and not column.hasnans for column in columns):
        codes = pd.factorize(np.concatenate(columns))[0]
        return np.split(codes, np.cumsum([len(column) for column in columns[:-1]]))

    factorized = [pd.factorize(column) for column in columns]
    spellings = [
        [_spelling(value, column.name, limit) for value in values.tolist()]
        for column, (_, values) in zip(columns, factorized, strict=True)
        for limit in [exact_below(column)]
    ]
    padded = _distinguished_by_zeros(spellings, [column.name for column in columns])
    numbers: dict[str, int] = {}
    encoded = []
    for (codes, _), written in zip(factorized, spellings, strict=True):
        keys = [text if _unpadded(text) in padded else _unpadded(text) for text in written]
        known = [numbers.setdefault(key, len(numbers)) if key else -1 for key in keys]
        encoded.append(np.array([*known, -1], dtype=np.intp)[codes])
    return encoded


def plain(value: object, column: Hashable) -> str:
    """Write an id in one way, whatever its storage type and leading zeros."""
    return _unpadded(_spelling(value, column))


def exact_below(column: pd.Series) -> int:
    """Return the size at which the column's floats stop holding every whole number."""
    stored = getattr(column.dtype, "categories", column).dtype
    return 2**24 if str(stored).lower().startswith(("float32", "float[")) else 2**53


def _spelling(value: object, column: Hashable, limit: int = 2**53) -> str:
    """Write an id as text, without spaces around it or a trailing ".0"."""
    if isinstance(value, float | np.floating):
        lost = not abs(float(value)) < limit
        short = np.float32(value) if limit == 2**24 else value  # so that 1.1 is not 1.10000002
        text = f"{value + 0:.0f}" if float(value).is_integer() else str(short)
    else:
        text = (value.decode() if isinstance(value, bytes) else str(value)).strip()
        text = text.removesuffix(" 00:00:00")  # a day, stored as a time
        lost = bool(_SHORTENED.fullmatch(text))
    if lost:
        raise ValueError(
            f"Column '{column}' holds {value!r}: an id stored as a floating-point number, which "
            "may not have kept all its digits. Save and read the ids as text."
        )
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def _unpadded(text: str) -> str:
    return (text.lstrip("0") or "0") if text[:1] == "0" and text.isdecimal() else text


def _distinguished_by_zeros(spellings: list[list[str]], names: list[Hashable]) -> set[str]:
    """Find the numbers that several people share but for leading zeros, such as 007 and 7.

    They can be kept apart only if the links show that they kept their zeros too.
    """
    shared = _respelled(spellings[0])
    for written, name in zip(spellings[1:], names[1:], strict=True):
        kept_zeros = any(text != _unpadded(text) for text in written)
        doubtful = {key: pair for key, pair in _respelled(written).items() if key not in shared}
        if doubtful:
            first, second = next(iter(doubtful.values()))
            raise ValueError(
                f"Column '{name}' of the links has both '{first}' and '{second}', but the people "
                "table does not. If they are the same, spell them the same way; if not, rename one."
            )
        if not kept_zeros and (named := shared.keys() & set(written)):
            first, second = shared[min(named)]
            raise ValueError(
                f"Column '{names[0]}' of the people has both '{first}' and '{second}', but column "
                f"'{name}' of the links has no leading zeros, so its {min(named)} could be either. "
                "Give them ids that differ by more than zeros."
            )
    return set(shared)


def _respelled(written: list[str]) -> dict[str, tuple[str, str]]:
    """Map each number that is written in more than one way to two of those ways."""
    first: dict[str, str] = {}
    return {
        key: (first[key], text)
        for text in written
        if first.setdefault(key := _unpadded(text), text) != text
    }
