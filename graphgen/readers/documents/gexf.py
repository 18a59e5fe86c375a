"""GEXF, read whole by networkx. Times and drawings are left out, so a dynamic graph gives all its edges.

networkx gets a plain copy of the file: it refuses mixed directions and unknown types, and expands entities.
"""

from __future__ import annotations

import io
import re
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from graphgen.errors import InputError
from graphgen.readers.documents.records import graph_table
from graphgen.readers.documents.xmlfiles import elements, tag_of
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile

_NAMESPACE = "{http://www.gexf.net/1.2draft}"
_LEFT_OUT = {"spells", "slices", "parents"}
_LEFT_OUT_FIELDS = ("start", "end", "mode", "timeformat", "type")


class _Plain:
    """A GEXF document as one static, directed graph whose values are all text."""

    def __init__(self, file: TextFile) -> None:
        self.ways: list[str | None] = []  # of each edge, whose id becomes its place here
        self.lists: set[str] = set()  # the titles of attributes that hold lists
        self.defaults: list[str] = []  # each graph's direction
        for self.root, _ in elements(file, "GEXF"):
            self._simplify(self.root)
        if len(self.defaults) != 1:
            raise InputError(f"{file.name} holds {len(self.defaults)} graphs. Save one graph in a file.")

    def _simplify(self, element: Element) -> None:
        tag, kind = tag_of(element), element.get("type")
        element.tag = _NAMESPACE + ("unused" if tag in _LEFT_OUT else tag)
        for name in _LEFT_OUT_FIELDS:
            element.attrib.pop(name, None)
        if tag == "graph":
            self.defaults.append(element.get("defaultedgetype", "undirected"))
            element.set("defaultedgetype", "directed")
        elif tag == "edge":
            element.set("id", str(len(self.ways)))
            self.ways.append(kind)
        elif tag == "attribute":
            title = element.get("title") or element.get("id") or ""
            element.attrib |= {
                "type": "string",
                "title": "multigraph key" if title == "networkx_key" else title,
            }
            self.lists |= {title} if (kind or "").startswith("list") else set()
        elif tag == "attvalue" and "for" not in element.attrib:  # before version 1.1
            element.set("for", element.get("id", ""))

    def fields(self, data: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
        return {
            name: re.split(r"\s*[|,;]\s*", value.strip("[]")) if name in self.lists and value else value
            for name, value in {**defaults, **data}.items()
        }


def open_gexf(file: TextFile, hints: Hints) -> Table:
    plain = _Plain(file)
    try:
        graph = nx.read_gexf(io.BytesIO(tostring(plain.root)))
        defaults = graph.graph.get("node_default", {})
        nodes = [{**plain.fields(data, defaults), "id": node} for node, data in graph.nodes(data=True)]
        listed = sorted(graph.edges(data=True), key=lambda edge: int(edge[2]["id"]))
    except (nx.NetworkXError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise InputError(f"{file.name} is not valid GEXF ({error}). Export it again.") from None
    weights = {"weight": 1.0} if any("weight" in data for _, _, data in listed) else {}
    arcs = [(plain.ways[int(data.pop("id"))] or plain.defaults[0]) == "directed" for _, _, data in listed]
    edges = [{**plain.fields(data, weights), "source": one, "target": other} for one, other, data in listed]
    return graph_table(file.name, nodes, edges, arcs, hints)
