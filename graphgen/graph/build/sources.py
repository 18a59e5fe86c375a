"""What a graph is built from: `GraphSources`, which may be the tables or the index of another graph.

A trimmed graph has one more table, `dropped`. It goes with the graph into every folder that is made from it,
so that no attribute brings a dropped vertex back.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from graphgen.engine.base import Engine
from graphgen.engine.blocks import whole
from graphgen.engine.sources import Piece, Source
from graphgen.errors import DamageError, is_storage_error
from graphgen.graph.index import Index
from graphgen.kernels.csr import Csr, rows_of
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.storage.folders import stored_parts, table_parts, write_part
from graphgen.storage.locations import Location

DROPPED = "dropped"

ExtendEdges = Callable[[pa.Table], pa.Table]  # adds columns to rows of the table `edges` as they are written


class EvidenceSource(NamedTuple):
    """What the batches of edges do not tell of their columns of evidence."""

    typed: bool = True  # or else they come from a text file, where numbers are text too
    time_unit: float | None = None  # as in `EvidenceColumns`


@dataclass(frozen=True)
class GraphSources:
    """What a graph is built from. Ids may be of any type, and rows need no cleaning.

    edges: `src`, `dst`, and `weight` if `weighted`. A batch that has only `id` names vertices, for formats
        such as adjacency lists, whose one pass finds both. Any columns of `EvidenceColumns` follow.
    attributes: `id`, `attribute`, `value`. A row whose attribute is null only names a vertex.
    vertices: `id`, for vertices that may have no edge.
    """

    edges: Source
    attributes: Source = ()
    vertices: Source = ()
    directed: bool = False
    weighted: bool = False
    vertex_rules: IdRules = field(default_factory=IdRules)  # for the ids of `vertices`
    trimmed: Location | None = None  # a graph folder whose dropped vertices get no attributes
    slot: int | None = None  # goes with each cleaned row, so that a window knows which part it is from
    evidence: EvidenceSource = field(default_factory=EvidenceSource)
    extend_edges: ExtendEdges | None = None


def table_pieces(table_folder: Location) -> list[Piece]:
    """A table that graphgen wrote, as a source."""
    return [partial(part.batches, 1 << 19) for part in stored_parts(table_folder)]


def index_pieces(index: Index) -> list[Piece]:
    """The edges of an index as a source, for a graph that has no table of them."""

    def read(shard: int) -> Iterator[pa.RecordBatch]:
        rows = Csr(**index.arrays(shard, "adjacency"))
        tails = rows_of(rows.offsets) + index.starts[shard]
        once = np.flatnonzero(index.directed | (tails < rows.neighbors))
        ends = {"src": index.ids(tails[once]), "dst": index.ids(rows.neighbors[once])}
        yield pa.record_batch(ends | ({"weight": rows.weights[once]} if index.weighted else {}))

    return [partial(read, shard) for shard in range(len(index.shards))]


def check_tables(engine: Engine, parts: Sequence[Location]) -> None:
    """Read these Parquet files through. Raises DamageError if one is not as it was written."""
    tasks = min(len(parts), engine.resources.slots)

    def check(first: int) -> int:
        return sum(len(batch) for part in parts[first::tasks] for batch in _read_part(part))

    engine.map("checking earlier steps", check, range(tasks))


def has_dropped(graph_folder: Location) -> bool:
    """Whether a graph has the table `dropped`, as every trimmed one does."""
    return bool(table_parts(graph_folder / DROPPED))


def dropped_ids(graph_folder: Location) -> pa.Array:
    """The ids of a graph's dropped vertices, as text. Call it in a task."""
    return whole(pa.chunked_array([batch["id"].cast(TEXT) for batch in _dropped_batches(graph_folder)], TEXT))


def write_dropped(
    base: Location, folder: Location, id_type: str, more: Iterable[pa.RecordBatch] = ()
) -> None:
    """Write the table `dropped` of `folder`: the rows of that of `base`, and `more`. Call it in one task.

    The table is one file, since every task that reads attributes reads all of it.
    """
    ids = pa.int64() if id_type == "integer" else pa.string()
    schema = pa.schema({"id": ids, "degree": pa.int64(), "reason": pa.string()})
    batches = [batch.cast(schema) for batch in (*_dropped_batches(base), *more)]
    write_part(folder / DROPPED, 0, pa.Table.from_batches(batches, schema))


def _read_part(part: Location) -> Iterator[pa.RecordBatch]:
    try:
        with part.open() as file:
            yield from pq.ParquetFile(file, page_checksum_verification=True).iter_batches(
                1 << 19, use_threads=False
            )
    except (pa.ArrowInvalid, OSError) as error:
        if is_storage_error(error) and not isinstance(error, FileNotFoundError):
            raise
        raise DamageError(
            f"{part} is damaged ({error}).", fix="Import or generate the graph again."
        ) from None


def _dropped_batches(graph_folder: Location) -> list[pa.RecordBatch]:
    return [batch for piece in table_pieces(graph_folder / DROPPED) for batch in piece()]
