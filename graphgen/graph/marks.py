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
from graphgen.engine.blocks import as_array
from graphgen.engine.mail import NO_MAIL, Mail
from graphgen.engine.task import Task
from graphgen.graph.folder import Graph
from graphgen.graph.index import Index, Shard, shard_file
from graphgen.graph.matching import Matches, match_rows, matched_rows, one_of_each
from graphgen.kernels.csr import frozen, group_offsets
from graphgen.kernels.jit import Array
from graphgen.messages import Option, log
from graphgen.readers.id_rules import IdRules
from graphgen.readers.ids import TEXT
from graphgen.readers.inputs import Input, source_of
from graphgen.readers.names import column_label
from graphgen.readers.table import EmptyFileError
from graphgen.readers.vertex_tables import (
    as_id_list,
    as_whole_list,
    id_column,
    no_ids,
    open_vertex_table,
    warn,
)
from graphgen.storage.array_files import write_arrays
from graphgen.storage.locations import Location

_LISTED = "listed"  # the name of the one mark that a list of ids gives


class ShardMarks(NamedTuple):
    """One stored shard's marks, in any order. Of two for one code and vertex, the first counts."""

    codes: Array
    vertices: Array
    values: Array

    @staticmethod
    def of(marked: Sequence[tuple[Array, Array]]) -> ShardMarks:
        """The marks whose code is a place in `marked`, which has vertices and their values."""
        vertices, values = zip(*marked, strict=True)
        codes = np.repeat(np.arange(len(marked)), [len(each) for each in vertices])
        return ShardMarks(codes, np.concatenate(vertices), np.concatenate(values))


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


def mark_matches(
    engine: Engine, label: str, index: Index, matches: Matches, names: Sequence[str], scratch: Location
) -> Marks:
    """Mark the vertices that a list gives a value other than 0. A code is a place in `names`."""

    def find(task: Task) -> ShardMarks:
        rows = matched_rows(task, index)
        codes = as_array(pc.index_in(rows["attribute"], pa.array(names, TEXT)).fill_null(-1))
        is_marked = (codes >= 0) & as_array(pc.not_equal(rows["value"], 0.0).fill_null(False))
        vertices = as_array(rows["place"])[is_marked] + index.starts[task.number]
        return ShardMarks(codes[is_marked], vertices, np.ones(len(vertices)))

    return write_marks(engine, label, index, len(names), find, scratch, matches.mail)


def mark_listed_vertices(
    engine: Engine, graph: Graph, given: Input, option: Option, rules: IdRules, scratch: Location
) -> tuple[Index | None, int]:
    """The marks of the vertices that the input of `option` lists, and how many they are.

    An empty table lists none.
    """
    named = graph.manifest.id_column or graph.manifest.parameters.get("id")
    try:
        table = as_whole_list(engine, given, open_vertex_table(engine, given, ("id", named), no_ids()))
    except EmptyFileError:
        return None, 0
    if table.is_empty():
        return None, 0
    column = id_column(table, no_ids(), named)
    source = source_of(engine, table, as_id_list(table, column, _LISTED, rules), scratch)
    label = "reading the input: listed ids"
    matches = match_rows(engine, label, graph.index, source, rules)
    marks = mark_matches(engine, label, graph.index, matches, [_LISTED], scratch)
    warn(table, matches.tallies)
    [matched] = marks.counts
    where = f"column {column_label(table, column)} of {table.name}"
    if matches.near:
        matches.warn_of_near_misses(rules, where)
    elif matched < matches.rows[_LISTED] / 5:
        with_types = (
            f' with a type, as in "{graph.types[0]}:17",' if graph.types and not rules.vertex_type else ""
        )
        log.warning(
            "%s of the ids in %s are vertices, so %s leaves out %s. Check how they are spelled,%s and name "
            'their column "id". %s',
            f"only {matched:,}" if matched else "none",
            *(where, option, "few" if matched else "nothing", with_types),
            one_of_each(engine, graph.index, matches.example),
        )
    elif matches.missed_ids:
        missed = f"{matches.missed_ids:,}"
        log.info(
            "%s leaves out %s vertices. The other %s ids in %s are none.",
            option,
            f"{matched:,}",
            missed,
            where,
        )
    elif len(table.columns) > 1:
        log.info("%s leaves out the %s vertices in %s.", option, f"{matched:,}", where)
    return marks.store, matched
