"""Match a table of links to a table of people, by id."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from peerkit.core.arrays import Bools, Floats, Ints
from peerkit.messages import some, warn
from peerkit.networks.ids import encode, plain
from peerkit.networks.limits import require_size
from peerkit.networks.several import one_per_row
from peerkit.networks.tables import column_of, place

BLANK = -1
UNMATCHED = ("blank nomination", "unknown source", "unknown target")
"""The reasons that make up "unknown id"."""

# Columns that can give a link's direction, with their words for both ways and for one way.
_DIRECTIONS = dict.fromkeys(["type", "direction"], ("undirected", "directed"))
_DIRECTIONS["directed"] = ("false", "true")


@dataclass(frozen=True)
class Links:
    """Nominations by row number of the people table.

    An end that is blank has the number `BLANK`, and each id that is nobody's has a number of its
    own below that. `index` is that of the links table, if there was one. `mutual` marks the links
    that also run the other way.
    """

    starts: Ints
    ends: Ints
    weights: Floats
    index: pd.Index | None = None
    mutual: Bools | bool = False


def group_numbers(people: pd.DataFrame, groups: list[str]) -> Ints:
    """Number the networks 0, 1, ... in the order of their labels, whatever the order of rows."""
    numbers = np.zeros(len(people), dtype=np.intp)
    for group in groups:
        labels = column_of(people, group, "people")
        (codes,) = encode(labels)
        _require_present(codes, labels, "group label")
        first = np.unique(codes, return_index=True)[1]
        order = _in_label_order(labels.iloc[first])
        ranks = pd.Index(codes[first[order]]).get_indexer(pd.Index(codes))
        numbers = np.unique(numbers.astype(np.int64) * len(first) + ranks, return_inverse=True)[1]
    return numbers


def _in_label_order(labels: pd.Series) -> Ints:
    """Sort labels in one way, whether they are stored as numbers, text or categories."""
    written = pd.Series([plain(label, labels.name) for label in labels.tolist()], dtype=str)
    numbers = pd.to_numeric(written, errors="coerce").astype(float)
    keys = [labels.astype(str).to_numpy(str), written.str.rjust(20).to_numpy(str)]  # 007, then 7
    return np.lexsort(keys if numbers.hasnans else [*keys, numbers.to_numpy()])


def require_ids(people: pd.DataFrame, id: str, groups: list[str], advice: str = "") -> None:
    """Refuse a person with no id, and two people with the same id in one network."""
    ids = column_of(people, id, "people")
    (keys,) = encode(ids)
    _require_present(keys, ids, "id")
    if pd.Index(keys).is_unique:
        return
    repeated = pd.Index(_paired(group_numbers(people, groups), keys, len(ids))).duplicated()
    if repeated.any():
        where = f" within one {' and '.join(map(repr, groups))}" if groups else ""
        advice = advice or (
            "If each person has a row in several waves, add the wave's column to group=."
            if groups
            else "If ids restart in each network, name its column with group=."
        )
        raise ValueError(
            f"Column '{id}' has repeated ids{where}: {some(ids[repeated].unique().tolist())}, "
            f"{place(ids.index[repeated])}. Give each person one row. {advice}"
        )


def match(
    people: pd.DataFrame,
    links: pd.DataFrame,
    id: str,
    groups: list[str],
    source: str,
    target: str,
    weight: str | None,
) -> Links:
    """Find the rows of `people` at the two ends of each link."""
    ids = people[id]
    for end in (source, target):
        column_of(links, end, "links")
    links, doubtful = one_per_row(links, target, ids)
    if doubtful:
        warn(
            f"Column '{target}' has {some(doubtful, 3)}, where only a part is somebody's id. Each "
            "was read as one unknown person. If they are lists, put a semicolon between friends."
        )
    own, *named = encode(ids, links[source], links[target])
    width = max(int(keys.max(initial=0)) for keys in (own, *named)) + 1
    shared = [group for group in groups if group in links]
    by_id_alone = pd.Index(own).is_unique

    # The network of each person and of each link, as far as the columns they share can tell.
    home = np.zeros(len(people) + len(links), dtype=np.int64)
    for group in shared:
        labels = np.concatenate(encode(people[group], column_of(links, group, "links")))
        home = pd.factorize(_paired(home, labels + 1, len(home) + 1))[0]
    home, given = np.split(home, [len(people)])

    index = pd.Index(own if by_id_alone else _paired(home, own, width))
    if not index.is_unique:
        if len(links):
            lacking = " and ".join(f"'{group}'" for group in groups if group not in shared)
            raise ValueError(
                f"Ids restart in each {lacking}, so the links table needs a {lacking} column too."
            )
        return Links(named[0], named[1], np.ones(0))
    found = []
    for keys in named:
        rows = index.get_indexer(pd.Index(keys if by_id_alone else _paired(given, keys, width)))
        found.append(np.where(keys < 0, BLANK, np.where(rows < 0, BLANK - 1 - keys, rows)))
    starts, ends = found
    elsewhere = (starts >= 0) & (home[starts.clip(0)] != given)
    if len(groups) > 1:  # a link of another wave is not this person's, although the id is
        starts, ends = (np.where(elsewhere & (e >= 0), BLANK - 1 - e, e) for e in (starts, ends))
    elif shared:
        known = (starts >= 0) & links[shared[0]].notna().to_numpy()
        if (odd := elsewhere & known).any() and not _recoded(home[starts[known]], given[known]):
            warn(
                f"The links have a '{shared[0]}' that is not their source's "
                f"{place(links.index[odd])}. Ids are unique, so they were matched by id alone. If "
                "they belong to another network or wave, leave them out."
            )

    if len(links) and not ((starts >= 0) & (ends >= 0)).any():
        raise ValueError(
            f"No link matches two people. '{id}' holds {some(ids.head(3).tolist())}, but "
            f"'{source}' holds {some(links[source].head(3).tolist())} and '{target}' holds "
            f"{some(links[target].head(3).tolist())}. Check the id and group columns."
        )
    return Links(starts, ends, link_weights(links, weight), links.index, _mutual(links))


def _mutual(links: pd.DataFrame) -> Bools:
    """Find the links that a column calls undirected, as Gephi's ``Type`` does."""
    mutual = np.zeros(len(links), dtype=bool)
    for name, column in links.items():
        if words := _DIRECTIONS.get(str(name).strip().lower()):
            said = column.astype(str).str.strip().str.lower()
            mutual |= (said == words[0]).to_numpy(bool)
            odd = (column.notna() & ~said.isin(words)).to_numpy(bool)
            if odd.any() and (mutual.any() or (said[odd] == "mixed").all()):
                warn(
                    f"Column '{name}' says {some(column[odd].unique())} {place(links.index[odd])}. "
                    f"Those links were read as directed. Write {words[0]} if they run both ways."
                )
    return mutual


def _recoded(first: Ints, second: Ints) -> bool:
    """Whether two columns of labels, more than one in each, correspond one to one."""
    pairs = pd.DataFrame({"first": first, "second": second}).drop_duplicates()
    return len(pairs) > 1 and pairs["first"].is_unique and pairs["second"].is_unique


def _paired(first: Ints, second: Ints, width: int) -> np.ndarray:
    """Number pairs of numbers, in 64 bits even where NumPy's own integers have 32."""
    return first.astype(np.int64) * width + second


def _require_present(codes: Ints, column: pd.Series, what: str) -> None:
    if (codes < 0).any():
        raise ValueError(
            f"Column '{column.name}' has a missing {what} {place(column.index[codes < 0])}. "
            "Fill it in or drop those rows."
        )


def link_weights(links: pd.DataFrame, weight: str | None) -> Floats:
    """Read the links' weights: ones if there is no such column."""
    if weight is None:
        return np.ones(len(links))
    column = column_of(links, weight, "links")
    weights = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        held = [some(column[bad].dropna().tolist()), "a blank" * column.hasnans]
        raise ValueError(
            f"Link weights must be finite and not negative, but column '{weight}' holds "
            f"{' and '.join(filter(None, held))} {place(column.index[bad])}."
        )
    return weights


def adjacency(
    links: Links, groups: Ints, ids: pd.Series, directed: bool
) -> tuple[sparse.csr_array, dict[str, int], Ints]:
    """Build the adjacency matrix from the usable links.

    Also count the other links by reason, and for each person the friends who are lost because
    they are unknown or in another network.
    """
    n, starts, ends, weights = len(groups), links.starts, links.ends, links.weights
    faults = {
        "blank nomination": (starts == BLANK) | (ends == BLANK),
        "unknown source": starts < 0,
        "unknown target": ends < 0,
        "self link": starts == ends,
        "across groups": groups[starts.clip(0)] != groups[ends.clip(0)],
        "zero weight": weights == 0,
    }
    keep = np.ones(len(starts), dtype=bool)
    dropped = {}
    for reason, fault in faults.items():
        dropped[reason] = int((keep & fault).sum())
        keep &= ~fault

    gone = ~(keep | faults["blank nomination"] | faults["self link"] | faults["zero weight"])
    mutual = np.broadcast_to(links.mutual | (not directed), len(starts))
    pairs = np.stack([starts[gone], ends[gone]])
    losers = np.unique(np.hstack([pairs, pairs[::-1, mutual[gone]]]), axis=1)[0]
    lost = np.bincount(losers[losers >= 0].astype(np.intp), minlength=n)

    rows = np.flatnonzero(keep)
    starts, ends = starts[rows], ends[rows]
    dropped["repeat"] = int(pd.Index(_paired(starts, ends, n)).duplicated().sum())
    if (back := mutual[rows]).any():
        starts, ends = np.r_[starts, ends[back]], np.r_[ends, starts[back]]
        rows = np.r_[rows, rows[back]]
    weights = weights[rows]
    _, first, pair = np.unique(_paired(starts, ends, n), return_index=True, return_inverse=True)
    if (clash := np.flatnonzero(weights != weights[first][pair])).size:
        at = clash[0]
        where = "" if links.index is None else f" {place(links.index[rows[pair == pair[at]]])}"
        raise ValueError(
            f"The link from {ids.iloc[starts[at]]} to {ids.iloc[ends[at]]} is given more than "
            f"once, with different weights{where}. Keep one, or add the weights up."
        )
    matrix = sparse.csr_array((weights[first], (starts[first], ends[first])), shape=(n, n))
    return matrix, dropped, lost


def everyone_together(people: pd.DataFrame, by: list[str]) -> Links:
    """Link every two people who have the same labels in these columns."""
    cells = group_numbers(people, by)
    sizes = np.bincount(cells).astype(np.int64)
    require_size(
        f"Classes by {some(by)}, the largest with {sizes.max(initial=0):,} people,",
        links=int(sizes @ (sizes - 1)),
        advice="If the labels restart in each school or year, name those columns too.",
    )
    member = sparse.csr_array((np.ones(len(cells)), (np.arange(len(cells)), cells)))
    together = (member @ member.T).tocoo()
    others = together.row != together.col
    return Links(together.row[others], together.col[others], together.data[others])
