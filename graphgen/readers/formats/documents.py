"""Tables from parsed Python values, for the formats that Arrow does not read.

A file that holds a whole graph becomes a table of edges, with a table of its nodes beside it. The vertices go
by the nodes' ids, unless an option or the attribute file points to another field.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Option
from graphgen.readers import end_names, names
from graphgen.readers.readings import Reading, choose_reading
from graphgen.readers.table import Hints, Table, WholeTable, excerpt, holds_text

_NODE_ID = Option("node_id")
_NAME_FIELDS = ("label", "name", "key", "value", "number", "data.id")

MAX_CELLS = 100_000_000

Record = Mapping[str, Any]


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
    node_table = record_table(name, nodes, "node", first=["id"])
    if hints.role == "attributes":
        return node_table
    named = not edges or ("source" in edges[0] and "target" in edges[0])
    table = record_table(name, edges, "edge", first=["source", "target"] if named else [])
    if nodes and edges and named and _are_apart(node_table.cells[0], table.cells[0]):
        table.warnings["nodes"] = (
            f"no edge of {name} starts at one of its nodes, so their data are on vertices without edges. "
            "Give the nodes the ids that the edges use."
        )
    if isinstance(directed, Sequence):
        return with_nodes(with_directions(table, np.array(directed, bool)), node_table)
    table.directed = directed
    return with_nodes(table, node_table)


def _are_apart(ids: pa.Array, ends: pa.Array) -> bool:
    is_text = ids.type == ends.type == pa.string() and ends.null_count < len(ends)
    return is_text and not pc.any(pc.is_in(ends, ids)).as_py()


def with_nodes(table: WholeTable, nodes: WholeTable) -> WholeTable:
    """The edge table with its nodes attached. The first column of `nodes` has their ids."""
    if len(nodes.cells[0]):
        table.nodes = nodes
        table.vertices = [partial(iter, [pa.record_batch({"id": nodes.cells[0]})])]
    return table


def with_directions(table: WholeTable, are_arcs: Array) -> WholeTable:
    """The edge table, marked as directed or not. Where edges and arcs are mixed, a column says which."""
    table.directed = bool(are_arcs.any()) if len(are_arcs) else None
    if table.directed and not are_arcs.all():
        table.columns.append(names.DIRECTIONS[0])
        table.cells.append(pc.if_else(are_arcs, "directed", "undirected"))
    return table


def record_table(
    name: str,
    records: Sequence[Record],
    unit: str,
    places: Sequence[int] | None = None,
    first: Sequence[str] = (),
) -> WholeTable:
    """A table with a column for each field of the records, starting with those named `first`."""
    flat = [flattened(record) for record in records]
    keys = list(dict.fromkeys([*first, *(key for record in flat for key in record)]))
    if len(keys) * len(flat) > MAX_CELLS:
        raise InputError(
            f"{name} has {len(flat):,} records with {len(keys):,} different fields, past the limit of "
            f"{MAX_CELLS:,} cells. Save it as rows of id, attribute and value."
        )
    cells = [column_of([record.get(key) for record in flat], name) for key in keys]
    return WholeTable(name, [key.strip() for key in keys], cells, unit, places)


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


def as_record(value: Any) -> dict[str, Any]:
    """An object as it is, and a list or a lone value as a record whose fields are numbered from 1."""
    if isinstance(value, dict):
        return value
    return {str(at): each for at, each in enumerate(value if isinstance(value, list) else [value], 1)}


def column_of(values: Sequence[Any], name: str) -> pa.Array:
    """The values as a column of text, or of lists of text if any value is a list."""
    try:
        if not any(isinstance(value, list) for value in values):
            return pa.array([_text(value, name) for value in values], pa.string())
        lists = (value if isinstance(value, list) else [] if value is None else [value] for value in values)
        return pa.array([[_text(each, name) for each in one] for one in lists], pa.list_(pa.string()))
    except UnicodeEncodeError as error:
        raise InputError(f"{name} has half a character, in {error.object[:80]!a}. Mend that text.") from None


def _text(value: Any, name: str) -> str | None:
    if isinstance(value, dict | list):
        raise InputError(f"{name} has {excerpt(value)} inside a list. Lists may hold only text and numbers.")
    return value if value is None else str(value).lower() if isinstance(value, bool) else str(value).strip()


def with_best_ids(table: Table, listed: pa.Array | None) -> Table:
    """The graph, with its vertices named by the field that fits best.

    `listed` are some ids of the attribute file, as text, if there is one. The ids may not be the user's:
    networkx saves a node's own id as its GML label, and numbers the nodes anew.
    """
    others = other_id_fields(table)
    if not others or not isinstance(table.nodes, WholeTable):
        return table
    ids = table.nodes.cells[0]

    def hits(cells: pa.Array, among: pa.Array) -> int:
        return int(pc.sum(pc.is_in(among.cast(cells.type), cells), min_count=0).as_py())

    def objection(field: str, cells: pa.Array) -> str | None:
        if listed is not None:
            return None if hits(cells, listed) >= max(hits(ids, listed), 1) else "fewer ids match"
        are_renumbered = field not in ("number", "value") and 2 * hits(cells, ids) > len(ids)
        return None if are_renumbered else "it is a detail"

    best = 0 if listed is None else max(hits(cells, listed) for cells in others.values())
    is_worse = listed is not None and 2 * hits(ids, listed) < best
    usual: Reading[str | None] = Reading(
        None,
        "its vertices go by their ids",
        Option("node_id", "id"),
        "the attribute file's ids are not those of its nodes" if is_worse else None,
    )
    rivals: list[Reading[str | None]] = [
        Reading(
            field,
            f'its vertices go by the field "{field}"',
            Option("node_id", field),
            objection(field, cells),
        )
        for field, cells in others.items()
    ]
    field = choose_reading(table.name, usual, rivals, table)
    return table if field is None else named_by(table, field)


def other_id_fields(table: Table) -> dict[str, pa.Array]:
    """The fields that could name the vertices as well as the ids do, and differ from them."""
    if not isinstance(nodes := table.nodes, WholeTable) or not holds_text(nodes.cells[0].type):
        return {}
    found: dict[str, pa.Array] = {}
    for field, cells in zip(nodes.columns[1:], nodes.cells[1:], strict=True):
        is_new = not any(map(cells.equals, (nodes.cells[0], *found.values())))
        if names.folded(field) in _NAME_FIELDS and is_new and is_key(cells):
            found[field] = cells
    return found


def named_by(table: Table, field: str) -> WholeTable:
    """The graph, with this field of its nodes as their ids."""
    if not isinstance(table, WholeTable) or not isinstance(table.nodes, WholeTable):
        raise InputError(
            Option("node_id", subject=True),
            f" is for a file that describes its nodes, and {table.name} does not.",
            fix="Leave it out.",
        )
    nodes = copy.copy(table.nodes)
    renamed = copy.copy(table)
    old = nodes.cells[0]
    new = nodes.cells[names.find_column(nodes, field, _NODE_ID)]
    if new is old:
        return table
    if not is_key(new):
        raise InputError(
            f'the field "{field}" of {table.name} is missing or the same for some nodes, so it cannot name '
            "them.",
            fix=("Give ", _NODE_ID, " another field, or leave it out."),
        )
    nodes.cells = [new, *nodes.cells[1:]]
    renamed.cells = list(table.cells)
    for end in _ends(table):
        places = pc.index_in(table.cells[end], old)
        unknown = np.flatnonzero(np.asarray(pc.and_(pc.is_null(places), pc.is_valid(table.cells[end]))))
        if len(unknown):
            raise InputError(
                f'{table.where(unknown[0])} has the end "{table.cells[end][unknown[0]]}", which is no node, '
                f'so it has no "{field}".',
                fix=("Add the node, or leave out ", _NODE_ID, "."),
            )
        renamed.cells[end] = new.take(places)
    return with_nodes(renamed, nodes)


def is_key(cells: pa.Array) -> bool:
    """Whether each node has a value of its own in this column."""
    if not holds_text(cells.type) or not len(cells) or cells.null_count:
        return False
    return len(pc.unique(cells)) == len(cells) and not pc.any(pc.equal(cells, "")).as_py()


def _ends(table: WholeTable) -> tuple[int, int]:
    source, target = end_names.endpoints(table.columns, range(len(table.columns)))
    ends = (0, 1) if source is None or target is None else (source, target)
    if max(ends) >= len(table.cells) or not all(holds_text(table.cells[end].type) for end in ends):
        raise InputError(f"the edges of {table.name} lack a source and a target. Give each both.")
    return ends
