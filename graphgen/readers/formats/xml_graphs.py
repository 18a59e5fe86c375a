"""GraphML and GEXF, read whole. XML entities are refused: they could read other files or expand without end.

GraphML's nested graphs are flattened. GEXF's times and drawings are left out, so a dynamic graph gives all
its edges. networkx reads GEXF from a simplified copy, since it refuses mixed directions and unknown types,
and expands entities.
"""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, tostring
from xml.parsers import expat

from defusedxml import DefusedXmlException, ElementTree

from graphgen.errors import InputError
from graphgen.readers.formats.documents import graph_table
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile

_OTHER_ROOTS = {
    "graph": "XGMML",
    "gxl": "GXL",
    "RDF": "RDF/XML",
    "pathway": "KGML",
    "sbml": "SBML",
    "osm": "OpenStreetMap XML",
    "html": "a web page, perhaps one that a download gave in place of the data",
    "svg": "an SVG picture",
    "Workbook": "an Excel 2003 XML workbook",
}

_RESERVED_FIELDS = {"node": ("id",), "edge": ("source", "target")}

_NAMESPACE = "{http://www.gexf.net/1.2draft}"
_LEFT_OUT = {"spells", "slices", "parents"}
_LEFT_OUT_FIELDS = ("start", "end", "mode", "timeformat", "type")


def open_graphml(file: TextFile, hints: Hints) -> Table:
    keys: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    found: dict[str, list[dict[str, Any]]] = {"node": [], "edge": []}
    graphs = []
    directions = []
    for element, depth in _elements(file, "GraphML"):
        tag = _tag_of(element)
        if tag == "key":
            key = element.get("id", "")
            name = keys[key] = element.get("attr.name") or key
            default = next((child.text for child in element if _tag_of(child) == "default"), None)
            for kind, fields in defaults.items():
                if element.get("for", "all") in (kind, "all"):
                    fields[name] = default
        elif tag in found:
            found[tag].append(_fields(element, keys, defaults[tag]))
            directions += [element.get("directed")] if tag == "edge" else []
            element.clear()
        elif tag == "hyperedge":
            raise InputError(f"{file.name} has a hyperedge. Replace each with edges between two nodes.")
        elif tag == "graph" and depth == 1:
            graphs.append(element.get("edgedefault") == "directed")
    if len(graphs) != 1:
        raise InputError(f"{file.name} holds {len(graphs)} graphs. Save one graph in a file.")
    arcs = [graphs[0] if each is None else each in ("true", "1") for each in directions]
    return graph_table(file.name, found["node"], found["edge"], arcs, hints)


def _fields(element: Element, keys: dict[str, str], defaults: dict[str, Any]) -> dict[str, Any]:
    reserved = _RESERVED_FIELDS[_tag_of(element)]
    data = dict(defaults)
    for child in element:
        if _tag_of(child) == "data" and len(child) == 0:  # data with children is a drawing
            key = child.get("key", "")
            data[keys.get(key, key)] = child.text
    return {
        **{name: element.get(name) for name in reserved},
        **{f"data.{name}" if name in reserved else name: value for name, value in data.items()},
    }


def open_gexf(file: TextFile, hints: Hints) -> Table:
    import networkx as nx  # slow to load, and GraphML does without it

    plain = _PlainGexf(file)
    try:
        graph = nx.read_gexf(io.BytesIO(tostring(plain.root)))
        defaults = graph.graph.get("node_default", {})
        nodes = [{**plain.fields(data, defaults), "id": node} for node, data in graph.nodes(data=True)]
        listed = sorted(graph.edges(data=True), key=lambda edge: int(edge[2]["id"]))
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply to be read.", fix="Flatten its nodes.") from None
    except (nx.NetworkXError, ValueError, LookupError, TypeError, RuntimeError) as error:
        raise InputError(f"{file.name} is not valid GEXF ({error}). Export it again.") from None
    weights = {"weight": 1.0} if any("weight" in data for _, _, data in listed) else {}
    arcs = [
        (plain.directions[int(data.pop("id"))] or plain.defaults[0]) == "directed" for _, _, data in listed
    ]
    edges = [{**plain.fields(data, weights), "source": one, "target": other} for one, other, data in listed]
    return graph_table(file.name, nodes, edges, arcs, hints)


class _PlainGexf:
    """A GEXF document as one static, directed graph whose values are all text."""

    def __init__(self, file: TextFile) -> None:
        self.directions: list[str | None] = []  # one for each edge, whose id becomes its place here
        self.lists: set[str] = set()  # the titles of attributes that hold lists
        self.defaults: list[str] = []  # each graph's direction
        for self.root, _ in _elements(file, "GEXF"):
            self._simplify(self.root)
        if len(self.defaults) != 1:
            raise InputError(f"{file.name} holds {len(self.defaults)} graphs. Save one graph in a file.")

    def _simplify(self, element: Element) -> None:
        tag = _tag_of(element)
        kind = element.get("type")
        element.tag = _NAMESPACE + ("unused" if tag in _LEFT_OUT else tag)
        for name in _LEFT_OUT_FIELDS:
            element.attrib.pop(name, None)
        if tag == "graph":
            self.defaults.append(element.get("defaultedgetype", "undirected"))
            element.set("defaultedgetype", "directed")
        elif tag == "edge":
            element.set("id", str(len(self.directions)))
            self.directions.append(kind)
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


def _tag_of(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _elements(file: TextFile, form: str) -> Iterator[tuple[Element, int]]:
    """Each element of a GraphML or GEXF file as it closes, with its depth."""
    text = file.whole(form)
    skipped = text[: len(text) - len(text.lstrip())].count("\n")  # XML allows nothing before its declaration
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if depth == 0 and (root := _tag_of(element)) != form.lower():
                what = _OTHER_ROOTS.get(root, f"XML with the root <{root}>")
                raise InputError(f"{file.name} is {what}, and not {form}. Export it as GraphML, GEXF or CSV.")
            depth += 1 if event == "start" else -1
            if event == "end":
                yield element, depth
    except ElementTree.ParseError as error:
        raise InputError(
            f"line {error.position[0] + skipped} of {file.name} is not well-formed XML: "
            f"{expat.ErrorString(error.code)}. Mend it there."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{file.name} declares XML entities, which are not read. Write them out in full."
        ) from None
