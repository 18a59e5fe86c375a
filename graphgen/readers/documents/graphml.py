"""GraphML, read whole. Nested graphs are flattened, and entities are refused."""

from __future__ import annotations

from typing import Any
from xml.etree.ElementTree import Element

from graphgen.errors import InputError
from graphgen.readers.documents.records import graph_table
from graphgen.readers.documents.xmlfiles import elements, tag_of
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile

_RESERVED_FIELDS = {"node": ("id",), "edge": ("source", "target")}


def _fields(element: Element, keys: dict[str, str], defaults: dict[str, Any]) -> dict[str, Any]:
    reserved = _RESERVED_FIELDS[tag_of(element)]
    data = dict(defaults)
    for child in element:
        if tag_of(child) == "data" and len(child) == 0:  # data with children is a drawing
            key = child.get("key", "")
            data[keys.get(key, key)] = child.text
    return {
        **{name: element.get(name) for name in reserved},
        **{f"data.{name}" if name in reserved else name: value for name, value in data.items()},
    }


def open_graphml(file: TextFile, hints: Hints) -> Table:
    keys: dict[str, str] = {}
    defaults: dict[str, dict[str, Any]] = {"node": {}, "edge": {}}
    found: dict[str, list[dict[str, Any]]] = {"node": [], "edge": []}
    graphs, directions = [], []
    for element, depth in elements(file, "GraphML"):
        tag = tag_of(element)
        if tag == "key":
            key = element.get("id", "")
            name = keys[key] = element.get("attr.name") or key
            default = next((child.text for child in element if tag_of(child) == "default"), None)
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
