"""GML, read whole: nested lists of keys and values. A vertex is named by its node's `id`."""

from __future__ import annotations

import html
import re
from typing import Any

from graphgen.errors import InputError
from graphgen.readers.formats.documents import graph_table
from graphgen.readers.table import Hints, Table, excerpt
from graphgen.readers.text import TextFile

MAX_DEPTH = 50
_SKIPPED = r"(?:\s|(?:#|```).*)*+"
_ITEM = re.compile(
    rf'{_SKIPPED}(?:(?P<key>[^\W\d][\w.-]*+){_SKIPPED}(?:(?P<open>\[)|"(?P<text>[^"]*)"|(?P<bare>[^\s\[\]"]+))'
    r"|(?P<close>\])|(?P<end>\Z)|(?P<fault>.+))"
)
_LIST_MARKS = ("_networkx_list_start", "[]", "()")  # for a list of one value, and for an empty one
_ENTITY = re.compile(r"&#?\w+;")


def open_gml(file: TextFile, hints: Hints) -> Table:
    graphs = _records(_parse(file.whole("GML"), file.name), "graph", file.name)
    if len(graphs) != 1:
        raise InputError(f"{file.name} holds {len(graphs)} graphs. Save one graph in a file.")
    nodes, edges = (_records(graphs[0], key, file.name) for key in ("node", "edge"))
    return graph_table(file.name, nodes, edges, graphs[0].get("directed") == "1", hints)


def _parse(text: str, name: str) -> dict[str, Any]:
    def fault(at: int, what: str) -> InputError:
        return InputError(f"line {text.count(chr(10), 0, at) + 1} of {name} {what}. Mend it there.")

    stack: list[dict[str, Any]] = [{}]
    for item in _ITEM.finditer(text):
        kind = item.lastgroup or ""
        if kind == "open":
            inner: dict[str, Any] = {}
            _add(stack[-1], item["key"].lower() if len(stack) <= 2 else item["key"], inner)
            stack.append(inner)
            if len(stack) > MAX_DEPTH:
                raise fault(item.end(), f"is nested deeper than the limit of {MAX_DEPTH}")
        elif kind in ("text", "bare"):
            _add(stack[-1], item["key"], _ENTITY.sub(lambda found: html.unescape(found[0]), item[kind]))
        elif kind == "close" and len(stack) > 1:
            stack.pop()
        elif kind != "end":
            raise fault(item.start(kind), f"has {excerpt(item[kind])} where GML has a key and its value")
    if len(stack) > 1:
        raise InputError(f"{name} ends before its last ], so it may be cut short. Copy it again.")
    return stack[0]


def _add(fields: dict[str, Any], key: str, value: Any) -> None:
    """Add a value to the fields. A key that repeats makes a list."""
    if key not in fields and value in _LIST_MARKS:
        fields[key] = []
    elif key not in fields:
        fields[key] = value
    elif isinstance(fields[key], list):
        fields[key].append(value)
    else:
        fields[key] = [fields[key], value]


def _records(fields: dict[str, Any], key: str, name: str) -> list[dict[str, Any]]:
    found = fields.get(key, [])
    listed = found if isinstance(found, list) else [found]
    if not all(isinstance(each, dict) for each in listed):
        raise InputError(f"{name} has a {key} without its [ and ]. Mend it.")
    return listed
