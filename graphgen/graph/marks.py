"""Marks: values on a graph's vertices that last for one run, such as the vertices to exclude.

They are stored as the index stores attributes, so an `Index` whose attributes are the marks reads them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.base import Engine
from graphgen.engine.blocks import as_array, whole
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.sources import Batches, Source, collect_returned, read_sources
from graphgen.engine.task import Task
from graphgen.graph.folder import Graph
from graphgen.graph.ids import places_among, shard_of
from graphgen.graph.index import Index, Shard, shard_file, write_arrays
from graphgen.kernels.csr import frozen, group_offsets
from graphgen.kernels.jit import Array
from graphgen.messages import Option, log
from graphgen.readers.ids import ID_TYPES, TEXT, BareIds, as_ids
from graphgen.readers.inputs import Input, source_of
from graphgen.readers.names import column_label
from graphgen.readers.table import EmptyFileError, Tally
from graphgen.readers.vertex_tables import (
    as_id_list,
    as_whole_list,
    id_column,
    no_ids,
    open_vertex_table,
    warn,
)
from graphgen.storage.locations import Location

_CANONICAL_INTEGER = r"^(0|-?[1-9]\d{0,18})$"
_LISTED = "listed"  # the name of the one mark that a list of ids gives


class ShardMarks(NamedTuple):
    """One stored shard's marks, in any order. Of two for one code and vertex, the first counts."""

    codes: Array
    vertices: Array
    values: Array


class Marks(NamedTuple):
    """Marks that are written, as the attributes of an index."""

    store: Index
    counts: list[int]  # of marked vertices, by code


def write_marks(
    engine: Engine,
    label: str,
    index: Index,
    codes: int,
    make: Callable[[Task], ShardMarks],
    scratch: Location,
    inbox: Mail = NO_MAIL,
) -> Marks:
    """Write the marks that `make` gives, in a task for each stored shard. `codes` is how many there are."""
    folder = engine.new_folder(scratch, "marks")

    def write(task: Task) -> tuple[Shard, Array]:
        marked = make(task)
        start, stop = index.partition.span(task.number)
        keys = marked.codes.astype(np.int64) * (stop - start) + (marked.vertices - start)
        _, order = np.unique(keys, return_index=True)
        arrays = {
            "offsets": group_offsets(frozen(marked.codes[order].astype(np.int64)), codes),
            "vertices": (marked.vertices[order] - start).astype(np.int64),
            "values": marked.values[order].astype(np.float64),
        }
        described = write_arrays(shard_file(folder, task.number, "attributes"), arrays)
        return {"attributes": described}, np.diff(arrays["offsets"])

    shards, counts = zip(*engine.stage(label, write, len(index.shards), inbox).results, strict=True)
    return Marks(index.with_files("attributes", folder, shards), np.sum(counts, axis=0).tolist())


class TableMarks(NamedTuple):
    """The marks that a table gave, and what else reading it has shown."""

    marks: Marks
    rows: int  # that had one of the names and a value, whether or not their id is a vertex
    other_names: list[str]  # some of the table's that were not asked for
    tallies: list[Tally]  # what its pieces returned


def read_marks(
    engine: Engine,
    label: str,
    index: Index,
    source: Source,
    names: Sequence[str],
    bare: BareIds,
    scratch: Location,
) -> TableMarks:
    """Mark the vertices that rows of `id`, `attribute` and `value` name. A code is a place in `names`."""
    kind = ID_TYPES[index.id_type]

    def send(task: Task, part: int, batches: Batches) -> tuple[int, set[str], list[Tally]]:
        rows = 0
        others = set[str]()
        tallies: list[Tally] = []
        for batch in collect_returned(batches, tallies):
            batch = batch.filter(pc.and_(pc.not_equal(batch["value"], 0.0), pc.is_valid(batch["attribute"])))
            codes = pc.index_in(batch["attribute"].cast(TEXT), value_set=pa.array(names, TEXT))
            others.update(pc.unique(batch["attribute"].filter(pc.is_null(codes)))[:12].to_pylist())
            rows += len(codes) - codes.null_count
            ids = bare.typed(as_ids(batch["id"]))
            named = pa.record_batch({"id": _as_kind(ids, kind), "code": codes}).drop_null()
            if len(named):
                receivers = shard_of(index.splitters, named["id"])
                task.scatter("named", receivers, {"id": named["id"], "code": as_array(named["code"])})
        return rows, others, tallies

    def find(task: Task) -> ShardMarks:
        empty = pa.schema({"id": kind, "code": pa.int32()})
        named = pa.Table.from_batches(task.blocks("named"), empty)
        places = places_among(index.shard_ids(task.number), whole(named["id"]))
        vertices = places[places >= 0] + index.starts[task.number]
        return ShardMarks(as_array(whole(named["code"]))[places >= 0], vertices, np.ones(len(vertices)))

    sent, mail = read_sources(engine, label, [(source, send)])
    marks = write_marks(engine, label, index, len(names), find, scratch, mail)
    rows, others, tallies = zip(*sent, strict=True)
    return TableMarks(
        marks, sum(rows), sorted(set().union(*others)), [tally for some in tallies for tally in some]
    )


def mark_listed_vertices(
    engine: Engine, graph: Graph, given: Input, option: Option, bare: BareIds, scratch: Location
) -> tuple[Index | None, int]:
    """The marks of the vertices that the input of `option` lists, and how many they are.

    An empty table lists none.
    """
    named = graph.manifest.parameters.get("id")
    try:
        table = as_whole_list(engine, given, open_vertex_table(engine, given, ("id", named), no_ids()))
    except EmptyFileError:
        return None, 0
    if table.is_empty():
        return None, 0
    column = id_column(table, no_ids(), named)
    source = source_of(engine, table, as_id_list(table, column, _LISTED), scratch)
    listed = read_marks(
        engine, "reading the input: listed ids", graph.index, source, [_LISTED], bare, scratch
    )
    warn(table, listed.tallies)
    [matched] = listed.marks.counts
    where = f"column {column_label(table, column)} of {table.name}"
    if matched < listed.rows / 5:
        with_types = (
            f' with a type, as in "{graph.types[0]}:17",' if graph.types and not bare.vertex_type else ""
        )
        log.warning(
            "%s of the ids in %s are vertices, so %s leaves out %s. Check how they are spelled,%s and name "
            'their column "id".',
            f"only {matched:,}" if matched else "none",
            *(where, option, "few" if matched else "nothing", with_types),
        )
    elif len(table.columns) > 1:
        log.info("%s leaves out the %s vertices in %s.", option, f"{matched:,}", where)
    return listed.marks.store, matched


def _as_kind(ids: pa.Array, kind: pa.DataType) -> pa.Array:
    """Ids in the graph's own type. One that no vertex can have becomes null."""
    if ids.type == kind or kind == TEXT:
        return ids.cast(kind)
    numbers = pc.if_else(pc.match_substring_regex(ids, _CANONICAL_INTEGER), ids, None).cast(pa.decimal128(19))
    bounds = np.iinfo(np.int64)
    fits = pc.and_(pc.greater_equal(numbers, int(bounds.min)), pc.less_equal(numbers, int(bounds.max)))
    return pc.if_else(fits, numbers, None).cast(kind)
