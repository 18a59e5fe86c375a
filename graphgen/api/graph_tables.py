"""What `generate` and `import_graph` return, and whether it still stands for its folder."""

from __future__ import annotations

from typing import Any, NamedTuple

import pyarrow as pa
import xxhash

from graphgen.api.inputs.tables import as_table
from graphgen.api.kinds import is_spark_frame
from graphgen.api.results import Origin, find_origin


class GraphTables(NamedTuple):
    """The tables of a graph folder. Any function takes it as its graph, and then opens that folder."""

    vertices: Any
    edges: Any
    attributes: Any


def graph_tables(origin: Origin) -> GraphTables:
    tables = GraphTables(*map(origin.table, GraphTables._fields))
    origin.digests.update({name: _digest(table) for name, table in tables._asdict().items()})
    return tables


def is_unchanged(tables: GraphTables, origin: Origin) -> bool:
    """Whether the folder holds just these tables. A caller may have replaced one, or edited it in place."""
    return origin.is_current() and all(
        find_origin(table) is origin and _digest(table) == origin.digests.get(name)
        for name, table in tables._asdict().items()
    )


def _digest(frame: Any) -> str:
    if is_spark_frame(frame) or isinstance(frame, pa.Table):
        return "immutable"
    table, digest = as_table(frame, "edges"), xxhash.xxh3_128()
    for at, name in enumerate(table.columns):
        for batch in pa.table({name: table.cells(at)}).to_batches(1 << 20):
            digest.update(name.encode())
            digest.update(batch.serialize())
    return digest.hexdigest()
