"""Read a UCINET DL file, whose rows are laid out as those of a Pajek file are."""

import re

from peerkit.files.graphs import Edge, Graph
from peerkit.files.pajek import links_in, vertices

_CELL = re.compile(r'"([^"]*)"|([^\s,]+)')
_OPTION = re.compile(r"\b(n[rcm]?(?=[\s=,]+\d)|format|diagonal)[\s=,]+(\w+)")
_LABELS = re.compile(
    r"(?is)\b(?:(row|col|matrix|level)\w*\s+)?labels\s*:(.*?)"
    r"(?=\b(?:(?:row|col|column|matrix|level)\s+)?labels\b|format\s*=|$)"
)
_SECTIONS = {"edgelist": "*arcs", "nodelist": "*arcslist", "fullmatrix": "*matrix"}


def read_dl(text: str, id: str) -> Graph:
    """Read one edge list, node list or full matrix, whose labels are listed, embedded or absent."""
    head, *body = re.split(r"(?i)\bdata\s*:", text, maxsplit=1)
    settings = _LABELS.sub(" ", head).lower()
    options, embedded = dict(_OPTION.findall(settings)), "embedded" in settings
    listed = {side.lower(): _cells(names) for side, names in _LABELS.findall(head)}
    labels = listed.get("") or listed.get("row") or listed.get("col") or []
    n = options.get("n") or options.get("nr") or ""
    section = _SECTIONS.get(options.get("format", "fullmatrix").removesuffix("1"), "")
    usual = {"nc": n, "nm": "1", "diagonal": "present"}
    unusual = any(options.get(name, value) != value for name, value in usual.items())
    if unusual or listed.get("col", labels) != labels or not (body and section and n.isdecimal()):
        raise ValueError(
            "This UCINET DL file does not hold one square network as edgelist1, nodelist1, or "
            "fullmatrix with its diagonal. Export one relation in one of those formats."
        )
    nodes = vertices(int(n), id)
    numbers = {label.casefold(): at for at, label in enumerate(labels, 1)}

    def number(label: str) -> str:
        """Give a label the next number when it first appears. UCINET ignores letter case."""
        if numbers.setdefault(label.casefold(), len(labels) + 1) > len(labels):
            labels.append(label)
        return str(numbers[label.casefold()])

    lines = enumerate(body[0].splitlines(), head.count("\n") + 1)
    rows = [(at, cells) for at, line in lines if (cells := _cells(line.strip("! ")))]
    if section == "*matrix":  # its rows can run over several lines
        flat = [(at, cell) for at, cells in rows for cell in cells]
        across = [int(number(cell)) for _, cell in flat[: len(nodes) * embedded]]
        width = len(nodes) + embedded
        starts = range(len(across), len(flat), width or 1)
        rows = [(flat[at][0], [cell for _, cell in flat[at : at + width]]) for at in starts]
        if len(flat) != len(across) + len(nodes) * width or across != sorted(set(across)):
            raise ValueError(f"This DL matrix must have {n} rows and columns, in one order.")
    edges: list[Edge] = []
    for row, (at, cells) in enumerate(rows, 1):
        named = {"*matrix": 1, "*arcs": 2}.get(section, len(cells)) * embedded
        cells = [*map(number, cells[:named]), *cells[named:]]
        row = int(cells.pop(0)) if embedded and section == "*matrix" else row
        try:
            found = links_in(section, cells, row, len(nodes))
        except (LookupError, ValueError) as error:
            raise ValueError(f"Row {at} of this DL file cannot be read: {error}.") from None
        edges += [(start, end, {"weight": weight}) for start, end, weight in found if weight]
    if labels and not embedded and len(labels) != len(nodes):
        raise ValueError(f"This DL file has {len(labels):,} labels for {n} people.")
    labelled = {at: {id: name, "number": at, "label": name} for at, name in enumerate(labels, 1)}
    return labelled or nodes, edges


def _cells(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _CELL.findall(text)]
