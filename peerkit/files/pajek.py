"""Read a Pajek file."""

import re
from typing import Any

from peerkit.files.graphs import Edge, Graph
from peerkit.networks.limits import require_size

_CELL = re.compile(r'"([^"]*)"|(\S+)')
_RELATION = re.compile(r'\s*\*\w+\s*(?::\s*(\d+))?\s*(?:"(.*)"|([^\W\d]\S*))?')
_OWN_RELATION = re.compile(r"(?:\s*(\d+)\s*:)?(.*)")


def read_pajek(text: str, id: str) -> Graph:
    """Read the vertices and links. A vertex's id is its label, or its number if it has none.

    NetworkX's reader is not used, because it takes ``*Edges`` after ``*Arcs`` for more arcs, and
    the third vertex in a row of ``*Arcslist`` for a weight.
    """
    nodes: dict[int, dict[str, Any]] = {}
    edges: list[Edge] = []
    names: dict[str, str] = {}  # of the relations, by number
    section, relation, row = "", "", 0
    for number, line in enumerate(text.splitlines(), 1):
        own, rest = _OWN_RELATION.findall(line)[0]
        cells = [quoted or bare for quoted, bare in _CELL.findall(rest)]
        if not cells or cells[0].startswith("%"):
            continue
        try:
            if heading := _RELATION.match(line):
                if section not in ("*partition", "*vector") or cells[0].lower() != "*vertices":
                    section, row = cells[0].lower().partition(":")[0], 0
                code, name = heading[1] or "", heading[2] or heading[3] or ""
                relation = names.setdefault(code, name or code) if code else name
                if section == "*vertices":
                    if nodes or (len(cells) > 2 and cells[2].isdecimal()):
                        raise ValueError("the file must hold one network, with one kind of vertex")
                    nodes = vertices(int(cells[1]), id)
            elif section == "*vertices":
                nodes[int(cells[0])] |= {"label": cells[:2][-1], id: cells[:2][-1]}
            elif nodes and section not in ("*partition", "*vector"):
                row += 1
                for start, end, weight in links_in(section, cells, row, len(nodes)):
                    about = {"weight": weight, "relation": names.get(own, own) or relation}
                    edges.append((start, end, about))
                    if section.startswith("*edges") and start != end:
                        edges.append((end, start, about))
        except (LookupError, ValueError) as error:
            reason = str(error).rstrip(".")
            raise ValueError(f"Row {number} of this Pajek file cannot be read: {reason}.") from None
    return nodes, edges


def vertices(count: int, id: str) -> dict[int, dict[str, Any]]:
    """List the vertices that a header announces, each known by its number."""
    require_size("The network that this header announces", people=count)
    return {at: {id: at, "number": at} for at in range(1, count + 1)}


def links_in(section: str, cells: list[str], row: int, n: int) -> list[tuple[int, int, float]]:
    """Read the two ends and the weight of each link in one row of a section."""
    if section in ("*arcs", "*edges"):
        weighted = len(cells) > 2 and not cells[2][:1].isalpha()
        links = [(int(cells[0]), int(cells[1]), float(cells[2]) if weighted else 1.0)]
    elif section in ("*arcslist", "*edgeslist"):
        links = [(int(cells[0]), int(end), 1.0) for end in cells[1:]]
    elif section == "*matrix" and len(cells) == n:
        links = [(row, end, float(cell)) for end, cell in enumerate(cells, 1) if float(cell)]
    else:
        raise ValueError(f"it is not a row of links under '{section}'")
    if any(not (0 < start <= n and 0 < end <= n) for start, end, _ in links):
        raise ValueError(f"the vertices are numbered from 1 to {n}")
    return links
