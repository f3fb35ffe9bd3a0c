"""Read the links: a list or a matrix, in one file or in one for each network."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from peerkit.core.arrays import Bools, Ints
from peerkit.files import labels
from peerkit.files.file import File, FilePath, naming
from peerkit.files.headers import matches, plain_rows
from peerkit.files.matrix import read_matrix
from peerkit.files.table import read_table
from peerkit.messages import some, warn
from peerkit.networks import matching, placing
from peerkit.networks.conditions import chosen, names_in
from peerkit.networks.ids import encode
from peerkit.networks.matrices import Codes, Matrix, warn_of_codes
from peerkit.networks.several import one_per_row

_SLOT = re.compile(r"\{([^{}:]+)(?::(0\d+)d?)?\}")
_DIRECTIONS = ["Type", "Direction", "Directed"]  # for `Network` to read
_MERGED = {
    "weight": "To use them, set the weight option to 'weight'; to choose by them, set links_where.",
    "relation": "To choose among them, set links_where, as in \"relation == 'likes'\".",
}


@dataclass(frozen=True)
class Roster:
    """All the rows of the people file, and which of them are kept."""

    everyone: pd.DataFrame
    kept: Bools
    id: str
    groups: list[str]

    @property
    def people(self) -> pd.DataFrame:
        """The rows that are kept."""
        return self.everyone[self.kept]


@dataclass(frozen=True)
class Part:
    """A file or sheet of links, the group labels in its name, and the rows that have them."""

    file: File
    sheet: str | None
    labels: dict[str, Any]
    rows: Ints


def parts(
    path: FilePath, sheet: str | None, roster: Roster, opened: Callable[[FilePath], File]
) -> Iterator[Part]:
    """Open one file, or one for each label that ``{group}`` or ``{column}`` stands for."""
    known = {name.casefold(): name for name in roster.groups}
    if len(roster.groups) == 1:
        known["group"] = roster.groups[0]
    slots = {name.casefold() for name, _ in _SLOT.findall(f"{path} {sheet}")}
    if "group" in slots - known.keys():
        raise ValueError(
            "{group} stands for the label in the one column that the group option names. With "
            "several columns, write each by its name, as in {school}_{wave}.csv."
        )
    varying = list(dict.fromkeys(known[slot] for slot in known if slot in slots))
    labelled = np.flatnonzero(roster.everyone[varying].notna().all(axis=1))
    numbers = matching.group_numbers(roster.everyone.iloc[labelled], varying)
    file = None
    for number in np.unique(numbers[roster.kept[labelled]]):
        rows = labelled[numbers == number]
        label = {name: roster.everyone[name].iloc[rows[0]] for name in varying}
        values = {slot: label[name] for slot, name in known.items() if name in label}
        name = _filled(str(path), values) if values else path
        file = file if file is not None and file.name == str(name) else opened(name)
        yield Part(file, sheet and _filled(sheet, values), label, rows)


def _filled(template: str, values: dict[str, Any]) -> str:
    def fill(slot: re.Match[str]) -> str:
        name = slot[1].casefold()
        return str(values[name]).zfill(int(slot[2] or 0)) if name in values else slot[0]

    return _SLOT.sub(fill, template)


def from_matrices(
    found: Iterator[Part], roster: Roster, order: str | None, codes: Codes | None
) -> matching.Links:
    """Read each part as a matrix: of the people who are kept, or of all those in the file."""
    rows_left_out = matching.BLANK - 1 - np.arange(len(roster.kept))
    renumbered = np.where(roster.kept, np.cumsum(roster.kept) - 1, rows_left_out)
    placed, named = [], []
    for part in found:
        sizes = {int(roster.kept[part.rows].sum()), len(part.rows)}
        matrix = read_matrix(part.file, part.sheet, sizes, codes)
        rows = _rows_of(matrix, part, roster, order)
        placed.append((matrix, renumbered[rows]))
        named.append(replace(matrix, name=f"{matrix.name} in {part.file.name}"))
    warn_of_codes(named, codes)
    return placing.joined(placed)


def _rows_of(matrix: Matrix, part: Part, roster: Roster, order: str | None) -> Ints:
    """Find the row of the people file for each row of a matrix."""
    rows = part.rows if len(matrix) == len(part.rows) else part.rows[roster.kept[part.rows]]
    people = roster.everyone.iloc[rows]
    with naming(part.file.name):
        return rows[placing.rows_of(matrix, people, roster.id, roster.groups, order)]


@dataclass(frozen=True)
class ListReader:
    """How to read a list of links. `peerkit.read_network` describes the options."""

    source: str
    target: str
    weight: str | None
    where: str | None
    people_where: str | None
    text: list[str]
    header: list[str]
    order: str | None

    def read(self, found: Iterator[Part], roster: Roster) -> pd.DataFrame:
        """Read each part as a list, and keep the rows that meet the condition."""
        tables = [self._one(part, roster) for part in found]
        filled = [table for table in tables if len(table)] or tables[:1]
        if len({tuple(table.dtypes) for table in filled}) > 1:  # floats would round long ids
            filled = [t.astype({self.source: object, self.target: object}) for t in filled]
        links = pd.concat(filled)
        if self.where is not None and len(links):
            links = links[meeting(links, self.where, "links")]
        for name in names_in(self.people_where or ""):
            if name in links and name not in roster.groups and links[name].nunique() > 1:
                warn(
                    f"People were chosen by '{name}', but the links also have that column, with "
                    f"the values {some(links[name].unique().tolist())}. All of those links were "
                    "used. To choose among them, set the links_where option."
                )
        return links

    def _one(self, part: Part, roster: Roster) -> pd.DataFrame:
        file, people = part.file, roster.people
        tested = [name for name in names_in(self.where or "") if name not in part.labels]
        needed = [*([] if self.weight is None else [self.weight]), *tested]
        groups = [name for name in roster.groups if name not in part.labels]
        watched = [*names_in(self.people_where or ""), *(_MERGED if file.is_graph else _DIRECTIONS)]
        taken = [*needed, *groups, roster.id, self.source, self.target]
        watched = [name for name in watched if not matches(taken, [name])]
        links = read_table(
            file,
            ids=[self.source, self.target, *groups],
            columns=needed,
            text=[*(name for name in tested if matches(self.text, [name])), *watched],
            optional=[*(name for name in groups if name not in needed), *watched],
            sheet=part.sheet or ("edges" if file.is_graph else None),
            header=self.header or self._header_if_none(part, people[roster.id], groups + needed),
        )
        if links.empty:
            warn(f"{file.name}: There are no rows under the header, so nobody has a friend.")
        for name in (name for name in _MERGED if file.is_graph and name in watched):
            if name in links and len(kinds := links.pop(name).fillna("none").unique()) > 1:
                warn(
                    f"{file.name}: The links have {name}s, {some(kinds)}, but all were counted "
                    f"alike. {_MERGED[name]}"
                )
        unlabelled = file.kind == "UCINET DL" and "label" not in file.stored((), "nodes").table
        if unlabelled and self.source != "source_number":
            links = self._by_position(links, part, roster)
        elif self.order:
            raise ValueError("The matrix_order option needs the matrix option.")
        keys = {self.source: roster.id, self.target: roster.id}
        warn_of_respellings(links, people, keys | {g: g for g in groups if g in links}, file.name)
        if self.where is None:  # otherwise the rows at fault may be among those left out
            with naming(file.name):
                matching.link_weights(links, self.weight)
        return links.assign(**part.labels)

    def _by_position(self, links: pd.DataFrame, part: Part, roster: Roster) -> pd.DataFrame:
        """Put ids in place of a DL file's numbers, which count people as a matrix's rows do."""
        n = len(part.file.stored((), "nodes").table)
        starts, ends = (links[end].to_numpy(np.intp) - 1 for end in (self.source, self.target))
        cells = sparse.coo_array((np.ones(len(links)), (starts, ends)), shape=(n, n))
        rows = _rows_of(Matrix("the DL matrix", cells, None, False), part, roster, self.order)
        people = roster.everyone.iloc[rows]
        ids, networks = people[roster.id].array, matching.group_numbers(people, roster.groups)
        named = {name: people[name].array[starts] for name in roster.groups}
        links = links.assign(**named, **{self.source: ids[starts], self.target: ids[ends]})
        if not people[roster.id].is_unique and (networks[starts] != networks[ends]).any():
            raise ValueError("Some links join two networks. Check the matrix_order option.")
        return links

    def _header_if_none(self, part: Part, ids: pd.Series, others: list[str]) -> list[str]:
        """Name the columns of a list whose first row is a link: two cells, with people's ids."""
        names = [self.source, self.target]
        if not part.file.has_rows:
            return []
        with naming(part.file.name):
            line, first = next(plain_rows(part.file.rows(names + others, part.sheet)), (0, []))
            first = [cell.strip() for cell in first if cell.strip()]
            if len(first) != 2 or matches(first, names):
                return []
            own, named = encode(ids, pd.Series(first, name="first row"))
        if not (np.isin(named, own).all() or all(cell.isdecimal() for cell in first)):
            return []
        if first == ["0", "1"] and part.file.delimiter(names) == ",":
            warn(
                f"{part.file.name}: Row {line} was read as a link from 0 to 1. If it is the header "
                "that pandas wrote, delete it; if not, name the columns in the links_header option."
            )
        return names


def meeting(table: pd.DataFrame, condition: str, which: str) -> Bools:
    """Find the rows of the people or the links that meet a condition, as some must."""
    keep = chosen(table, condition, f"{which}_where", which=which)
    if not keep.any():
        held = (
            f" '{name}' holds {some(table[name].unique().tolist(), 10)}."
            for name in names_in(condition)
        )
        one = "link" if which == "links" else "person"
        raise ValueError(f"No {one} meets the condition {condition!r}.{''.join(held)}")
    return keep


def warn_of_respellings(
    links: pd.DataFrame, people: pd.DataFrame, keys: dict[str, str], file: str
) -> None:
    """Speak up about an id or label that would match but for its spelling."""
    for used, known in keys.items():
        named = one_per_row(links[[used]], used, people[known])[0][used].infer_objects()
        if problem := labels.respelt_between(named, people[known]):
            warn(f"{file}: {problem} They do not match; spell them alike if they should.")
