"""Decide which person each row of a matrix stands for, or refuse if that would be a guess."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from peerkit.core.arrays import Ints
from peerkit.messages import some, warn
from peerkit.networks.ids import encode
from peerkit.networks.matching import Links, group_numbers, require_ids
from peerkit.networks.matrices import Codes, Matrix, counts_rows, warn_of_codes
from peerkit.networks.tables import column_of, with_ids

_SETTLE = (
    "Set the matrix_order option to 'rows' if the matrix follows the rows of the people table, "
    "or to the column by which it is sorted."
)


def from_matrices(
    given: Any,
    people: pd.DataFrame | None,
    id: str,
    groups: list[str],
    order: str | None,
    codes: Codes | None,
) -> tuple[pd.DataFrame, Links, list[str]]:
    """Return the people, links and group columns of a matrix, or of a list or dict of them."""
    keyed = isinstance(given, Mapping)
    several = keyed or (isinstance(given, list | tuple) and given and np.ndim(given[0]) == 2)
    blocks = dict(given) if keyed else dict(enumerate(given if several else [given]))
    matrices = [
        Matrix.of(block, f"the matrix [{key!r}]" if several else "the matrix", codes)
        for key, block in blocks.items()
    ]
    sizes = [len(matrix) for matrix in matrices]
    if not sum(sizes):
        raise ValueError("The matrix has no rows.")
    warn_of_codes(matrices, codes)
    people, order = _identified(people, matrices, id, order)
    if len(people) != sum(sizes):
        raise ValueError(
            f"The matrix has {sum(sizes):,} rows, but people has {len(people):,}. Give each "
            "person one row in both."
        )

    runs = np.split(np.arange(len(people)), np.cumsum(sizes)[:-1])
    groups = groups or (["group"] if several else [])
    by_id = several and people[id].is_unique and all(m.labels is not None for m in matrices)
    if by_id:
        labels = pd.concat([matrix.labels for matrix in matrices])
        if order is None or (labels.is_unique and _are_ids(labels, people[id])):
            everyone = _by_label(labels, people[id], "the matrices")
            runs = [np.sort(everyone[run]) for run in runs]
    if several and len(groups) == 1 and groups[0] not in people:
        block = np.repeat(np.arange(len(runs)), sizes)[np.argsort(np.concatenate(runs))]
        people = people.assign(**{groups[0]: pd.Index(list(blocks))[block]})
    elif keyed:
        runs = _by_key(list(blocks), people, groups)
    elif several:
        _check_list(runs, people, groups, quiet=bool(by_id or order))
    require_ids(people, id, groups)
    placed = [
        (matrix, run[rows_of(matrix, people.iloc[run], id, groups, order)])
        for matrix, run in zip(matrices, runs, strict=True)
    ]
    return people, joined(placed), groups


def joined(placed: Iterable[tuple[Matrix, Ints]]) -> Links:
    """Gather the links of some matrices, given the person that each of their rows stands for."""
    parts = [(at[m.weights.row], at[m.weights.col], m.weights.data) for m, at in placed]
    starts, ends, weights = map(np.concatenate, zip(*parts, strict=True))
    return Links(starts, ends, weights)


def rows_of(
    matrix: Matrix, people: pd.DataFrame, id: str, groups: list[str], order: str | None
) -> Ints:
    """Find the row of `people` for each row of the matrix, which must cover exactly them."""
    ids, labels = people[id], matrix.labels
    if labels is not None and not (order and counts_rows(labels)):
        if order is not None and not _are_ids(labels, ids):
            # Labels of another kind, such as names, give way to an order that none contradicts.
            rows = rows_of(replace(matrix, labels=None), people, id, groups, order)
            own, named = encode(ids, labels)
            if not (np.isin(named, own) & (named != own[rows])).any():
                return rows
        return _by_label(labels, ids, matrix.name)
    if len(matrix) != len(people):
        raise ValueError(
            f"There are {len(matrix):,} rows in {matrix.name}, but {len(people):,} people for "
            "them. Without labels, a matrix needs one row for each person."
        )
    rows, networks = np.arange(len(people)), group_numbers(people, groups)
    if order == "rows":
        return rows
    if order is not None:
        ranks = _ranks(column_of(people, order, "people"))
        ranks = ranks if pd.Index(ranks).is_unique else networks * len(ranks) + ranks
        if not pd.Index(ranks).is_unique or people[order].hasnans:
            raise ValueError(f"Column '{order}' cannot order a matrix: it has ties or blanks.")
        return np.argsort(ranks)

    ordered = _ascending(ids) or (
        all(_ascending(people[group]) for group in groups[:1])
        and all(_ascending(part) for _, part in ids.groupby(networks))
    )
    crossing = networks[matrix.weights.row] != networks[matrix.weights.col]
    if matrix.bare:
        # An array is taken in the order of the rows, unless it looks indexed by id.
        doubtful = not ordered and ids.dtype.kind in "iuf" and ids.max() - ids.min() < len(ids)
        crossed = crossing.sum() > len(crossing) / 2
    else:
        doubtful = not ordered
        crossed = crossing.any() and ids.tolist() != rows.tolist()
    if doubtful or crossed:
        problem = f"There are no ids in {matrix.name}, and " + (
            f"the people are not sorted by '{id}', which begins {some(ids.head(5).tolist())}."
            if doubtful
            else f"in the order of the people {crossing.sum():,} of its links join two networks."
        )
        if not matrix.bare:
            raise ValueError(f"{problem} {_SETTLE}")
        warn(f"{problem} It was taken in the order of the rows. {_SETTLE}")
    return rows


def _are_ids(labels: pd.Series, ids: pd.Series) -> bool:
    own, named = encode(ids, labels)
    return bool(np.isin(named, own).all())


def _by_label(labels: pd.Series, ids: pd.Series, name: str) -> Ints:
    own, named = encode(ids, labels)
    if np.array_equal(own, named):
        return np.arange(len(ids))
    strangers, absent = labels[~np.isin(named, own)], ids[~np.isin(own, named)]
    faults = {
        "labels that are nobody's id": strangers,
        "people with no row": absent,
        "repeated labels": labels[pd.Index(named).duplicated()],
        "repeated ids": ids[pd.Index(own).duplicated()],
    }
    found = [f"{what}: {some(odd.tolist(), 3)}" for what, odd in faults.items() if len(odd)]
    if not found:
        return pd.Index(own).get_indexer(pd.Index(named))
    advice = "Give each person one row in both, with one matrix for each network if ids restart."
    if len(labels) == len(ids) and (counts_rows(labels) or len(strangers) == len(ids)):
        advice = f"Perhaps the labels only count the rows, or are names. {_SETTLE}"
    raise ValueError(
        f"The labels of {name} are not the ids in column '{ids.name}' ({'; '.join(found)}). "
        + advice
    )


def _identified(
    people: pd.DataFrame | None, matrices: list[Matrix], id: str, order: str | None
) -> tuple[pd.DataFrame, str | None]:
    """Give the people an id column if they have none, and return the order that then holds."""
    size = sum(map(len, matrices))
    if people is not None and (id in people or id in people.index.names or len(people) != size):
        return with_ids(people, id), order
    if any(matrix.labels is None for matrix in matrices):
        if any(matrix.labels is not None for matrix in matrices):
            raise ValueError("Some of the matrices have labels and some do not. Label all or none.")
        table = pd.DataFrame(index=range(size)) if people is None else people
        arrays = all(matrix.bare for matrix in matrices)
        if not (arrays or order or _ascending(table.index.to_series())):
            raise ValueError(f"The matrix has no ids, and people's index is not sorted. {_SETTLE}")
        return with_ids(table, id), order or "rows"

    labels = pd.concat([matrix.labels for matrix in matrices], ignore_index=True)
    if people is None:
        return pd.DataFrame({id: labels}), None
    if order not in (None, "rows"):
        return with_ids(people, id), order
    written = labels.astype(str).tolist()
    index = people.index.to_series().astype(str).tolist()
    counted = people.index.name is None and index == [str(row) for row in range(size)]
    if order is None and not counted and sorted(index) == sorted(written):
        return people.assign(**{id: people.index}), None
    columns = {name: column.astype(str).str.removesuffix(".0") for name, column in people.items()}
    if order is None and not any(column.tolist() == written for column in columns.values()):
        likely = [name for name, c in columns.items() if np.isin(written, c).mean() > 0.5]
        problem = f"The matrix has labels, but people has no column '{id}' to match them to."
        advice = f"Name the column with the ids, as in id={(likely or ['key'])[0]!r}."
        if likely or not counted:
            raise ValueError(f"{problem} {advice}")
        warn(f"{problem} They were matched in order. {advice} Or pass matrix_order='rows'.")
    return people.assign(**{id: labels.array}), None


def _by_key(keys: list[Any], people: pd.DataFrame, groups: list[str]) -> list[Ints]:
    """List the people of the network that each key labels."""
    table = pd.DataFrame([key if isinstance(key, tuple) else (key,) for key in keys])
    if table.shape[1] != len(groups):
        raise ValueError(f"Each key must hold one label for each of {some(groups)}.")
    belongs = np.ones((len(keys), len(people)), dtype=bool)
    for group, (_, labels) in zip(groups, table.items(), strict=True):
        own, named = encode(column_of(people, group, "people"), labels)
        belongs &= named[:, None] == own
    if (odd := belongs.sum(axis=0) != 1).any():
        label = people.loc[odd, groups].iloc[0].tolist()
        raise ValueError(f"There must be one matrix for {some(label)}. The keys are {some(keys)}.")
    return [np.flatnonzero(row) for row in belongs]


def _check_list(runs: list[Ints], people: pd.DataFrame, groups: list[str], quiet: bool) -> None:
    """Refuse a list whose matrices do not each lie within one network."""
    networks = group_numbers(people, groups)
    advice = "Pass a dict with a matrix for each network's label."
    for at, run in enumerate(runs):
        if len(np.unique(networks[run])) > 1:
            labels = people.iloc[run].drop_duplicates(groups)[groups[-1]].tolist()
            raise ValueError(
                f"The {len(run):,} people of the matrix [{at}] are in more than one network: "
                f"'{groups[-1]}' holds {some(labels)} for them. {advice}"
            )
    sizes = [len(run) for run in runs]
    if not quiet and not _ascending(people[groups[0]]) and np.bincount(networks).tolist() == sizes:
        warn(
            f"The people are not sorted by '{groups[0]}', and the matrices would also fit the "
            f"networks in sorted order. They were taken in the order of the rows. {advice}"
        )


def _ranks(values: pd.Series) -> Ints:
    """Rank values, with the numbers in text in their numerical order: s2 before s10."""
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    if numbers.nunique() == values.nunique():
        values = numbers
    else:
        values = values.astype(str).map(lambda v: re.sub(r"\d+", lambda n: n[0].zfill(30), v))
    return pd.factorize(values, sort=True)[0]


def _ascending(values: pd.Series) -> bool:
    return bool((np.diff(_ranks(values)) >= 0).all())
