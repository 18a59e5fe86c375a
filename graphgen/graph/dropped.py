"""The table `dropped` of a trimmed graph. It stays with the graph, so that no attribute brings one back."""

from __future__ import annotations

from collections.abc import Iterable

import pyarrow as pa

from graphgen.engine.blocks import whole
from graphgen.graph.sources import table_pieces
from graphgen.readers.ids import TEXT
from graphgen.storage.folders import write_part
from graphgen.storage.locations import Location

DROPPED = "dropped"


def _batches(graph_folder: Location) -> list[pa.RecordBatch]:
    return [batch for piece in table_pieces(graph_folder / DROPPED) for batch in piece()]


def dropped_ids(graph_folder: Location) -> pa.Array:
    """As text. It is for tasks."""
    return whole(pa.chunked_array([batch["id"].cast(TEXT) for batch in _batches(graph_folder)], TEXT))


def write_dropped(
    base: Location, folder: Location, id_type: str, more: Iterable[pa.RecordBatch] = ()
) -> None:
    """Give `folder` the rows of `base` and `more`, with ids of this type. It is for one task.

    The table is one file, since every task that reads attributes reads all of it.
    """
    ids = pa.int64() if id_type == "integer" else pa.string()
    schema = pa.schema({"id": ids, "degree": pa.int64(), "reason": pa.string()})
    batches = [batch.cast(schema) for batch in (*_batches(base), *more)]
    write_part(folder / DROPPED, 0, pa.Table.from_batches(batches, schema))
