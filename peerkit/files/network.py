"""Build a network from a file of people and a file, or columns, of nominations."""

from functools import partial

import numpy as np
import pandas as pd

from peerkit.files import labels, links
from peerkit.files.file import File, FilePath, naming
from peerkit.files.headers import matches
from peerkit.files.table import Missing, Names, listed, read_table
from peerkit.messages import some
from peerkit.networks import matching
from peerkit.networks.conditions import names_in
from peerkit.networks.matrices import Codes
from peerkit.networks.network import Network
from peerkit.networks.tables import Group, group_columns


def read_network(
    people_path: FilePath,
    links_path: FilePath | None = None,
    *,
    id: str = "id",
    group: Group = None,
    source: str = "source",
    target: str = "target",
    weight: str | None = None,
    directed: bool = True,
    nominations: Names = (),
    classes: Names = (),
    matrix: bool = False,
    matrix_order: str | None = None,
    matrix_codes: Codes | None = None,
    people_where: str | None = None,
    links_where: str | None = None,
    columns: Names | None = None,
    text: Names = (),
    missing: Missing = (),
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    links_sheet: str | None = None,
    people_header: Names = (),
    links_header: Names = (),
) -> Network:
    """Read a `Network` from files as they are published.

    They can be text such as CSV, Excel, Stata, SPSS, R, SAS transport, Parquet, Pajek, GraphML or
    DL. The format, encoding, delimiter, decimal mark and header row are found from the contents.
    Columns named here match whatever their letter case, and take the spelling given here. Ids
    keep every digit and leading zero. A word among numbers is an error that gives its row.

    Parameters
    ----------
    people_path, links_path : path
        One row for each person, and one for each nomination. With a file of links for each
        network, write ``{group}`` for its label in `links_path`. A path can run through a zip
        archive. A GraphML, Pajek or DL file can stand alone, since it holds both tables.
    id, group, source, target, weight, directed
        As in `Network`.
    nominations : list of str
        In place of `links_path`: the columns of the people file that hold friends' ids, one or
        several to a cell.
    classes : list of str
        In place of `links_path`: the columns that label a class or room, in which everyone is a
        friend of the others, as in `Network.from_groups`.
    matrix : bool
        Whether the links file is a square matrix, in which row i names column j. Its labels
        must be the people's ids. If it has none, it follows the people, who must be sorted by id.
    matrix_order, matrix_codes
        As in `Network.from_adjacency`. A DL file without labels is matched as a matrix is.
    people_where, links_where : str
        Keep the rows of a file that meet a condition, such as ``"wave == 1"``. People are chosen
        before their ids are checked, and those left out are nobody's friends.
    columns : list of str
        Read only these columns of the people file, besides those named in other options.
    text : list of str
        Columns of labels, kept as written even if they look like numbers or like ``NA``. They
        can be in the people file or in `links_where`.
    missing : list or dict
        Further codes for missing, such as ``[-99, "refused"]``, or by column, such as
        ``{"age": 0}``. Codes in a list, or under the key ``"*"``, apply to all columns but ids.
    encoding : str
        The code page of any file that is not Unicode, such as ``"cp1251"``.
    delimiter, decimal : str
        What separates cells, and whether ``"."`` or ``","`` marks decimals.
    sheet, links_sheet : str
        The worksheets, or the objects of an R file, to read if several have the columns.
        `links_sheet` can hold ``{group}``.
    people_header, links_header : list of str
        The names of all the columns of a file that has no header. Two columns of ids need none:
        they are the source and the target.

    Examples
    --------
    >>> import pathlib, tempfile, peerkit as pk
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "class.csv")
    ...     _ = path.write_text("ID;GPA;Friend1;Friend2\\n1;3,5;2;3\\n2;2,9;1;\\n3;n/a;;\\n")
    ...     net = pk.read_network(path, nominations=["friend1", "friend2"])
    >>> net.degree.tolist(), net.people["GPA"].tolist()
    ([2, 1, 0], [3.5, 2.9, nan])
    """
    opened = partial(File, encoding=encoding, delimiter=delimiter, decimal=decimal, id=id)
    file = opened(people_path)
    groups, slots, classes = group_columns(group), listed(nominations), listed(classes)
    if links_path is None and file.is_graph and not (slots or classes):
        links_path = people_path
    _check_options(
        links_path, slots, classes, matrix, weight or links_where or listed(links_header)
    )
    if not matrix and (matrix_codes or (matrix_order and links_path is None)):
        raise ValueError("The matrix_order and matrix_codes options need the matrix option.")

    text, tested = listed(text), names_in(links_where or "")
    links_text = [name for name in text if matches(tested, [name])]
    sorters = [] if matrix_order in (None, "rows") else [matrix_order]
    everyone = read_table(
        file,
        ids=[id, *groups, *slots, *classes],
        columns=columns,
        also=[*names_in(people_where or ""), *sorters],
        text=text,
        optional=[*links_text, *([id] if id == "id" and (classes or matrix_order) else [])],
        missing=missing,
        sheet=sheet,
        header=people_header,
    )
    if id not in everyone:
        everyone[id] = [f"row {row}" for row in everyone.index]
    with naming(file.name):
        if everyone.empty:
            raise ValueError("There are no rows under the header.")
        kept = np.ones(len(everyone), dtype=bool)
        if people_where is not None:
            kept = links.meeting(everyone, people_where, "people")
        roster = links.Roster(everyone, kept, id, groups)
        people = roster.people
        _check_people(people, id, groups or classes, classes, text)

    if classes:
        return Network.from_groups(people.reset_index(drop=True), classes, id=id, group=group)
    named: pd.DataFrame | matching.Links
    if links_path is None:
        links.warn_of_respellings(people, people, dict.fromkeys(slots, id), file.name)
        named = _stacked(people, id, groups, slots, source, target)
    else:
        found = links.parts(links_path, links_sheet, roster, opened)
        if matrix:
            named = links.from_matrices(found, roster, matrix_order, matrix_codes)
        else:
            header = listed(links_header)
            named = links.ListReader(
                source, target, weight, links_where, people_where, text, header, matrix_order
            ).read(found, roster)
    with naming(links_path or people_path):
        return Network(
            people.reset_index(drop=True),
            named,
            id=id,
            group=group,
            source=source,
            target=target,
            weight=weight,
            directed=directed,
        )


def _check_options(
    links_path: FilePath | None, slots: list[str], classes: list[str], matrix: bool, of_list: object
) -> None:
    """Require one source of links, and only the options that apply to it."""
    sources = (links_path is not None) + bool(slots) + bool(classes)
    if sources != 1:
        raise ValueError(
            "Give either a links file or the columns of the people file that hold friends' ids "
            "(the nominations option) or label classes (the classes option)"
            + (", but not both." if sources else ".")
        )
    if links_path is None and (of_list or matrix):
        raise ValueError("Matrices, weights and conditions on links need a links file.")
    if matrix and of_list:
        raise ValueError(
            "A matrix has no columns for the weight, links_where or links_header option. Its cells "
            "are the weights, and the matrix_codes option changes them."
        )


def _check_people(
    people: pd.DataFrame, id: str, groups: list[str], classes: list[str], text: list[str]
) -> None:
    """Refuse a row with no id or group, and a network that a slip in spelling would split."""
    for name in (id, *groups, *classes):
        if len(blank := people.index[people[name].isna()]):
            quoted = name if name.isidentifier() else f"`{name}`"
            raise ValueError(
                f"Column '{name}' is missing in row {some(blank)}. Fill it in, or leave those rows "
                f'out with the people_where option: "{quoted}.notna()".'
            )
    for name in (*groups, *classes):
        if not matches(text, [name]) and (problem := labels.respelt_within(people[name])):
            raise ValueError(
                f"{problem} Spell them alike, or list the column in the text option if they are "
                "different networks."
            )
    advice = (
        "If ids restart in each network or wave, name all those columns in the group option. To "
        'keep some rows, set the people_where option, as in "wave == 1".'
    )
    matching.require_ids(people, id, groups, advice)


def _stacked(
    people: pd.DataFrame, id: str, groups: list[str], slots: list[str], source: str, target: str
) -> pd.DataFrame:
    """Stack the nomination columns into one row for each filled slot."""
    named = [people[slot].dropna() for slot in slots]
    if len({friends.dtype.kind for friends in named}) > 1:
        named = [friends.astype(object) for friends in named]
    friends = pd.concat(named)
    owners = people.loc[friends.index]
    return owners[groups].assign(**{source: owners[id].array, target: friends.array})
