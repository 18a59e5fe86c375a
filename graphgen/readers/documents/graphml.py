"""GraphML, read whole. Nested graphs are flattened, and entities are refused."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException, ElementTree

from graphgen.errors import InputError
from graphgen.readers.documents.records import graph_table
from graphgen.readers.table import Hints, Table
from graphgen.readers.text import TextFile

_RESERVED_FIELDS = {"node": ("id",), "edge": ("source", "target")}


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _elements(file: TextFile) -> Iterator[tuple[Element, int]]:
    """Each element as it closes, with its depth."""
    text = file.whole("GraphML")
    skipped = text[: len(text) - len(text.lstrip())].count("\n")  # XML allows nothing before its declaration
    depth = 0
    try:
        for event, element in ElementTree.iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            if depth == 0 and _tag(element) != "graphml":
                raise InputError(
                    f"{file.name} is XML with the root <{_tag(element)}>, and not GraphML. "
                    "Export it as GraphML or CSV."
                )
            depth += 1 if event == "start" else -1
            if event == "end":
                yield element, depth
    except ElementTree.ParseError as error:
        raise InputError(
            f"line {error.position[0] + skipped} of {file.name} is not well-formed XML: "
            f"{str(error).rpartition(': line')[0]}. Mend it there."
        ) from None
    except DefusedXmlException:
        raise InputError(
            f"{file.name} declares XML entities, which are not read. Write them out in full."
        ) from None


def _fields(element: Element, keys: dict[str, str], defaults: dict[str, Any]) -> dict[str, Any]:
    reserved = _RESERVED_FIELDS[_tag(element)]
    data = dict(defaults)
    for child in element:
        if _tag(child) == "data" and len(child) == 0:  # data with children is a drawing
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
    graphs, directions = [], set()
    for element, depth in _elements(file):
        tag = _tag(element)
        if tag == "key":
            key = element.get("id", "")
            name = keys[key] = element.get("attr.name") or key
            default = next((child.text for child in element if _tag(child) == "default"), None)
            for kind, fields in defaults.items():
                if element.get("for", "all") in (kind, "all"):
                    fields[name] = default
        elif tag in found:
            found[tag].append(_fields(element, keys, defaults[tag]))
            directions |= {element.get("directed")} if tag == "edge" else set()
            element.clear()
        elif tag == "hyperedge":
            raise InputError(f"{file.name} has a hyperedge. Replace each with edges between two nodes.")
        elif tag == "graph" and depth == 1:
            graphs.append(element.get("edgedefault") == "directed")
    if len(graphs) != 1:
        raise InputError(f"{file.name} holds {len(graphs)} graphs. Save one graph in a file.")
    ways = {graphs[0] if each is None else each in ("true", "1") for each in directions}
    table = graph_table(file.name, found["node"], found["edge"], any(ways), hints)
    if len(ways) > 1 and hints.role == "edges":
        table.warnings["direction"] = (
            f"{file.name} mixes directed and undirected edges, and all are read alike."
        )
    return table
