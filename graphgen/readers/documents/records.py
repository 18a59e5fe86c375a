"""Tables from parsed Python values, for the formats that Arrow does not read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.readers.documents.nodes import with_directions, with_nodes
from graphgen.readers.table import Hints, Table, WholeTable, shown

MAX_CELLS = 100_000_000

Record = Mapping[str, Any]


def _text(value: Any, name: str) -> str | None:
    if isinstance(value, dict | list):
        raise InputError(f"{name} has {shown(value)} inside a list. Lists may hold only text and numbers.")
    return value if value is None else str(value).lower() if isinstance(value, bool) else str(value).strip()


def column_of(values: Sequence[Any], name: str) -> pa.Array:
    """Text, or lists of text if any value is a list."""
    try:
        if not any(isinstance(value, list) for value in values):
            return pa.array([_text(value, name) for value in values], pa.string())
        lists = (value if isinstance(value, list) else [] if value is None else [value] for value in values)
        return pa.array([[_text(each, name) for each in one] for one in lists], pa.list_(pa.string()))
    except UnicodeEncodeError as error:
        raise InputError(f"{name} has half a character, in {error.object[:80]!a}. Mend that text.") from None


def flattened(record: Record, prefix: str = "") -> dict[str, Any]:
    """A record whose nested fields have dotted names: `user.id`. A list of records counts from 1."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, list) and any(isinstance(each, dict | list) for each in value):
            value = {str(at): each for at, each in enumerate(value, 1)}
        if isinstance(value, dict):
            flat |= flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def record_table(
    name: str,
    records: Sequence[Record],
    unit: str,
    places: Sequence[int] | None = None,
    first: Sequence[str] = (),
) -> WholeTable:
    """A column for each field, after those named `first`."""
    flat = [flattened(record) for record in records]
    keys = list(dict.fromkeys([*first, *(key for record in flat for key in record)]))
    if len(keys) * len(flat) > MAX_CELLS:
        raise InputError(
            f"{name} has {len(flat):,} records with {len(keys):,} different fields, past the limit of "
            f"{MAX_CELLS:,} cells. Save it as rows of id, attribute and value."
        )
    cells = [column_of([record.get(key) for record in flat], name) for key in keys]
    return WholeTable(name, [key.strip() for key in keys], cells, unit, places)


def as_record(value: Any) -> dict[str, Any]:
    """An object, or a list or a lone value as a row without a header."""
    if isinstance(value, dict):
        return value
    return {str(at): each for at, each in enumerate(value if isinstance(value, list) else [value], 1)}


def _are_apart(ids: pa.Array, ends: pa.Array) -> bool:
    is_text = ids.type == ends.type == pa.string() and ends.null_count < len(ends)
    return is_text and not pc.any(pc.is_in(ends, ids)).as_py()


def graph_table(
    name: str,
    nodes: Sequence[Record],
    edges: Sequence[Record],
    directed: bool | Sequence[bool] | None,
    hints: Hints,
) -> Table:
    """The edges of a file that holds a whole graph, or its nodes if it is given as the attribute file.

    `directed` is said of the whole graph, or of each edge.
    """
    described = record_table(name, nodes, "node", first=["id"])
    if hints.role == "attributes":
        return described
    named = not edges or ("source" in edges[0] and "target" in edges[0])
    table = record_table(name, edges, "edge", first=["source", "target"] if named else [])
    if nodes and edges and named and _are_apart(described.cells[0], table.cells[0]):
        table.warnings["nodes"] = (
            f"no edge of {name} starts at one of its nodes, so their data are on vertices without edges. "
            "Give the nodes the ids that the edges use."
        )
    if isinstance(directed, Sequence):
        return with_nodes(with_directions(table, np.array(directed, bool)), described)
    table.directed = directed
    return with_nodes(table, described)
