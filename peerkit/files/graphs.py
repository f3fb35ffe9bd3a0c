"""Read a GraphML file, and lay out any graph as two tables: its nodes and its edges."""

import io
import re
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from peerkit.files.formats import reading
from peerkit.files.headers import matches

Edge = tuple[Any, Any, dict[str, Any]]
Graph = tuple[dict[Any, dict[str, Any]], list[Edge]]


def graph_tables(graph: Graph, id: str) -> dict[str, pd.DataFrame]:
    """Lay out the nodes and edges. An undirected edge has a row for each direction.

    Nodes are known by their attribute `id`, if they have one. Their other names are offered in
    columns of the edges such as ``source_label`` and ``target_label``.
    """
    attributes, listed = graph
    nodes = pd.DataFrame(list(attributes.values()), index=list(attributes), dtype=object)
    id = next((name for name in nodes.columns if matches([name], [id])), id)
    if id not in nodes:
        nodes.insert(0, id, nodes.index)
    edges = pd.DataFrame([data for *_, data in listed], index=range(len(listed)), dtype=object)
    for side, end in enumerate(["source", "target"]):
        ends = nodes.reindex([edge[side] for edge in listed])
        edges[end] = ends[id].array
        for name in nodes.columns.intersection(["name", "label", "number"]):
            edges[f"{end}_{name}"] = ends[name].array
    return {"nodes": nodes.reset_index(drop=True), "edges": edges}


def read_graphml(data: bytes) -> Graph:
    """Read the nodes and edges, once the file spells out what NetworkX would miss or refuse."""
    import networkx as nx

    if len(re.findall(rb"<graph[\s>]", data)) > 1:
        raise ValueError("This file holds more than one graph. Save each in a file of its own.")
    with reading("GraphML"):
        root = ElementTree.fromstring(data)
        for element in root.iter():
            element.text = element.text and element.text.strip()
        for key in root.findall("{*}key"):
            _apply_default(root, key)
        for graph in root.findall("{*}graph"):
            usual = "true" if graph.get("edgedefault") == "directed" else "false"
            graph.set("edgedefault", "directed")
            for edge in graph.findall("{*}edge"):
                start, end = edge.attrib["source"], edge.attrib["target"]
                if edge.attrib.pop("directed", usual) in ("false", "0") and start != end:
                    ElementTree.SubElement(graph, edge.tag, source=end, target=start).extend(edge)
        read = nx.read_graphml(io.BytesIO(ElementTree.tostring(root)))
    return dict(read.nodes(data=True)), list(read.edges(data=True))


def _apply_default(root: ElementTree.Element, key: ElementTree.Element) -> None:
    """Give every node and edge that the key covers its default, which their own data override."""
    key.attrib = {"attr.name": key.attrib["id"], "attr.type": "string", "for": "all"} | key.attrib
    for default in key.findall("{*}default"):
        key.remove(default)
        default.tag = default.tag.removesuffix("default") + "data"
        default.attrib = {"key": key.attrib["id"]}
        for kind in {"all": ["node", "edge"]}.get(key.attrib["for"], [key.attrib["for"]]):
            for element in root.findall(f".//{{*}}{kind}"):
                element.insert(0, default)
