"""The table `dropped` of a trimmed graph. It stays with the graph, so that no attribute brings one back."""

from __future__ import annotations

import pyarrow as pa

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.graph.ids import for_table
from graphgen.graph.sources import table_pieces
from graphgen.readers.ids import ID_TYPES, TEXT
from graphgen.storage.folders import table_parts, write_part
from graphgen.storage.locations import Location

DROPPED = "dropped"


def _batches(graph_folder: Location) -> list[pa.RecordBatch]:
    return [batch for piece in table_pieces(graph_folder / DROPPED) for batch in piece()]


def dropped_ids(graph_folder: Location) -> pa.Array:
    """As text. It is for tasks."""
    return whole(pa.chunked_array([batch["id"].cast(TEXT) for batch in _batches(graph_folder)], TEXT))


def carry_dropped(
    engine: Engine, base: Location, folder: Location, id_type: str, first_part: int = 0
) -> None:
    """Give `folder` the table of `base`, if there is one, with ids of this type."""

    def carry(part: int) -> None:
        ids = for_table(pa.array([], ID_TYPES[id_type])).type
        schema = pa.schema({"id": ids, "degree": pa.int64(), "reason": pa.string()})
        rows = pa.Table.from_batches([batch.cast(schema) for batch in _batches(base)], schema)
        write_part(folder / DROPPED, part, rows)

    if table_parts(base / DROPPED):
        engine.map("building the graph: linking", carry, [first_part])
