"""Give each friend a row of their own, where a form has put several in one cell."""

import re

import numpy as np
import pandas as pd

from peerkit.networks.ids import plain

_SEPARATORS = ",;|\t\n\uff0c\uff1b\u3001"
_ANY_MARK = re.compile(rf"((?:[\s/&{_SEPARATORS}]|(?<=\s)and\s)+)")
_AROUND = " \r[]{}'\""
_ONE_NUMBER = re.compile(r"[1-9]\d{0,2}([, ]\d{3})+|\d+,0+")
_CODES = re.compile(r"([^\W\d]*\d\w*( +|$))+")  # such as 2 99 or p2 p99
_LONGEST = 15  # words and marks in one id


def one_per_row(links: pd.DataFrame, target: str, ids: pd.Series) -> tuple[pd.DataFrame, list[str]]:
    """Split the cells that list friends, and also return the text that could not be split safely.

    A cell that is somebody's id stays whole. A space, or a mark that occurs within an id,
    separates only where every part is an id or looks like one. So "Lee, Ann" can be one person.
    """
    if links[target].dtype.kind not in "OU":
        return links, []
    if any(isinstance(cell, list | set | np.ndarray) for cell in links[target].tolist()):
        links = links.explode(target)
    cells = [cell for cell in links[target].unique().tolist() if isinstance(cell, str)]
    cells = [cell for cell in cells if "[" in cell or _ANY_MARK.search(cell.strip())]
    known = {plain(person, ids.name) for person in ids.dropna().tolist()} if cells else set()
    within = set("".join(known))
    separators = "|".join(re.escape(mark) for mark in _SEPARATORS if mark not in within) or "$"

    lists: dict[str, list[str]] = {}
    doubtful = []
    for cell in (cell for cell in cells if plain(cell, target) not in known):
        lists[cell] = []
        for piece in filter(None, (piece.strip(_AROUND) for piece in re.split(separators, cell))):
            parts = _parts(piece, known)
            found = [plain(part, target) in known for part in parts]
            codes = " " not in within and _CODES.fullmatch(piece)
            lists[cell] += parts if all(found) or codes else [piece]
            doubtful += [piece] if any(found) and not (all(found) or codes) else []

    # 1,234 or 7,0 is one number as a spreadsheet shows it, if that is an id and no cell is a list.
    numbers = set(filter(_ONE_NUMBER.fullmatch, lists))
    listed = any(len(known.intersection(lists[cell])) > 1 for cell in lists.keys() - numbers)
    if not listed and any(re.sub(r",0{1,2}$|[, ]", "", cell) in known for cell in numbers):
        lists = {cell: friends for cell, friends in lists.items() if cell not in numbers}
    if lists:
        split = pd.Series([lists.get(cell, [cell]) for cell in links[target].tolist()])
        links = links.assign(**{target: split.array}).explode(target)
    return links, doubtful


def _parts(text: str, known: set[str]) -> list[str]:
    """Cut text at every mark, and join again the longest runs of words that are ids."""
    words, parts = _ANY_MARK.split(text), []  # with the marks at the odd places
    while words:
        ends = range(min(len(words), _LONGEST), 1, -2)
        end = next((end for end in ends if "".join(words[:end]).strip(_AROUND) in known), 1)
        parts.append("".join(words[:end]).strip(_AROUND))
        del words[: end + 1]
    return [part for part in parts if part]
