"""What a graph is built from."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from graphgen.engine.sources import Piece, Source
from graphgen.errors import GraphgenError, is_storage_error
from graphgen.storage.folders import table_parts
from graphgen.storage.locations import Location


@dataclass(frozen=True)
class GraphInput:
    """What a graph is built from. Ids may be of any type, and rows need no cleaning.

    edges: `src`, `dst`, and `weight` if `weighted`.
    attributes: `id`, `attribute`, `value`. A row whose attribute is null only names a vertex.
    vertices: `id`, for vertices that may have no edge.
    """

    edges: Source
    attributes: Source = ()
    vertices: Source = ()
    directed: bool = False
    weighted: bool = False


def _read_part(part: Location) -> Iterator[pa.RecordBatch]:
    try:
        with part.open() as file:
            yield from pq.ParquetFile(file).iter_batches(1 << 19, use_threads=False)
    except (pa.ArrowInvalid, OSError) as error:
        if is_storage_error(error) and not isinstance(error, FileNotFoundError):
            raise
        raise GraphgenError(f"{part} is damaged ({error}). Import or generate the graph again.") from None


def table_pieces(table_folder: Location) -> list[Piece]:
    """A table that graphgen wrote, as a source."""
    return [partial(_read_part, part) for part in table_parts(table_folder)]
