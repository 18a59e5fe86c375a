"""A table that is an adjacency matrix, as the rows of its edges. It is read whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers import names
from graphgen.readers.columns.cells import as_text, is_among, is_total
from graphgen.readers.columns.numbers import Numbers
from graphgen.readers.ids import TEXT
from graphgen.readers.readings import Reading, Remarks, settle
from graphgen.readers.table import Hints, Rows, Table, Tally, WholeTable, holds_text
from graphgen.readers.tables.framing import NO_EDGE, Frame, frame_of, label_key, objections
from graphgen.readers.text import MAX_WHOLE_BYTES


class _Entries(NamedTuple):
    """The numbers that are not 0."""

    rows: Array
    columns: Array
    values: Array

    def only(self, keep: Array) -> _Entries:
        return _Entries(*(each[keep] for each in self))


def as_edges(table: Table, hints: Hints) -> Table:
    """The table as it is, unless it is a matrix."""
    if hints.format == "matrix":
        if table.is_remote:
            raise InputError(
                f"--format matrix needs rows in order, and {table.name} has none. Save it as a file."
            )
        return _edges_of(table, frame_of(table), hints)
    is_plain = table.format == "table" and not (table.vertices or table.is_remote)
    if hints.format or hints.is_table or not is_plain or len(table.columns) < 3 or _names_its_ends(table):
        return table
    try:
        frame = frame_of(table)
        found = objections(table, frame)
    except InputError:  # a column that nobody asked for may not fail the import
        return table
    remarks = Remarks()
    usual = Reading(False, "each row is an edge", "--format table", found.to_edges)
    matrix = Reading(True, "it is an adjacency matrix", "--format matrix", found.to_matrix)
    chosen = _edges_of(table, frame, hints) if settle(table.name, usual, [matrix], remarks) else table
    chosen.add_remarks(remarks)
    return chosen


def _names_its_ends(table: Table) -> bool:
    every = range(len(table.columns))
    return all(names.usual(table.columns, end, every) is not None for end in (names.SOURCES, names.TARGETS))


def _edges_of(table: Table, frame: Frame, hints: Hints) -> Table:
    if table.size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{table.name} is a matrix of over {MAX_WHOLE_BYTES >> 20} MiB, the limit for one, since it is "
            "read whole. Save its edges as rows of source, target and weight."
        )
    try:
        entries, height, down = _read(table, frame)
    except InputError as error:
        raise InputError(f"{table.name} is read as an adjacency matrix, but {error}") from None
    width, across = len(frame.columns), frame.labels
    if height != width and not (across and down) and not hints.two_types:
        raise InputError(
            f"{table.name} has {height:,} rows and {width:,} columns, and a graph's matrix is square. For a "
            "bipartite graph, pass --src-type row --dst-type column; for a list of edges, --format table."
        )
    if height == width:
        down, across = down or across, across or down
    down = down or [str(at) for at in range(height)]
    across = _spelled_as(down, across or [str(at) for at in range(width)])
    return _edge_table(table, down, across, entries)


def _spelled_as(down: Sequence[str], across: Sequence[str]) -> list[str]:
    """The columns' labels, as the rows spell them."""
    exact, spellings = set(down), {label_key(label): label for label in down}
    if len(spellings) < len(exact):
        return list(across)
    return [label if label in exact else spellings.get(label_key(label), label) for label in across]


def _read(table: Table, frame: Frame) -> tuple[_Entries, int, list[str] | None]:
    """Also gives the number of rows, and their labels."""
    wanted = [*frame.columns, *([] if frame.label_column is None else [frame.label_column])]
    sampled = [Numbers.of(table, column, None) for column in frame.columns[:8]]
    numbers = next((each for each in sampled if each.decimal), Numbers(""))
    found = [_Entries(np.empty(0, int), np.empty(0, int), np.empty(0))]
    labels, height, skip = list[str](), 0, frame.skip
    for batch in table.read(wanted, Tally()):
        batch, skip = batch.taken(np.arange(skip, len(batch.columns[0])), range(len(wanted))), 0
        if frame.label_column is not None:
            labels += as_text(batch.columns[-1], table.name).fill_null("").to_pylist()
        for at, column in enumerate(frame.columns):
            cells = batch.columns[at]
            cells = pc.if_else(is_among(cells, NO_EDGE), None, cells) if holds_text(cells.type) else cells
            read = replace(numbers, column=names.spelled(table, column)).read(Rows([cells], batch.where), 0)
            values = np.asarray(read.fill_null(0))
            places = np.flatnonzero((values != 0) & ~np.isnan(values))
            found.append(_Entries(height + places, np.full(len(places), at), values[places]))
        height += len(batch.columns[0])
    entries = _Entries(*map(np.concatenate, zip(*found, strict=True)))
    return entries.only(np.argsort(entries.rows, kind="stable")), height, labels or None


def _edge_table(table: Table, down: list[str], across: list[str], entries: _Entries) -> Table:
    """A symmetric matrix gives each edge once, so that its weight is not doubled."""
    totals = [each[-1] for each in (down, across) if len(each) > 2 and is_total(each[-1])]
    down, across = (each[:-1] if each[-1:] and each[-1] in totals else each for each in (down, across))
    entries = entries.only((entries.rows < len(down)) & (entries.columns < len(across)))
    sources, targets = pa.array(down, TEXT), pa.array(across, TEXT)
    as_rows = pc.index_in(targets, sources)
    is_symmetric = False
    if len(down) == len(across) and not as_rows.null_count:
        ends = entries._replace(columns=np.asarray(as_rows)[entries.columns])
        forth, back = ends.only(np.lexsort(ends[1::-1])), ends.only(np.lexsort(ends[:2]))
        is_symmetric = all(map(np.array_equal, forth, (back.columns, back.rows, back.values)))
        entries = entries.only(ends.rows <= ends.columns) if is_symmetric else entries
    cells = [sources.take(entries.rows), targets.take(entries.columns), pa.array(entries.values)]
    edges = WholeTable(table.name, ["source", "target", "weight"], cells, "row", entries.rows + 1)
    edges.format, edges.typed, edges.choices = "matrix", table.typed, table.choices
    edges.symmetric = is_symmetric
    edges.directed = None if as_rows.null_count == len(across) else not is_symmetric
    edges.vertices = [partial(iter, [pa.record_batch({"id": pa.concat_arrays([sources, targets])})])]
    edges.warnings = {kind: text for kind, text in table.warnings.items() if kind != "header"}
    if totals:
        edges.warnings["total"] = (
            f'{table.name}: left out "{totals[0]}", which is taken for the sums of the matrix.'
        )
    return edges
