"""A table that is an adjacency matrix, as the rows of its edges. It is read whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers import names
from graphgen.readers.columns.cells import as_text
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.header import is_datum
from graphgen.readers.ids import TEXT
from graphgen.readers.readings import Reading, Remarks, settle
from graphgen.readers.table import SAMPLE_ROWS, Hints, Rows, Table, Tally, WholeTable
from graphgen.readers.text import MAX_WHOLE_BYTES

_CORNER = 40  # the rows and columns that are tested


@dataclass(frozen=True)
class _Frame:
    """What surrounds the numbers."""

    labels: list[str] | None  # of the columns
    has_row_labels: bool
    skip: int  # 1 if the labels are the first row of a table without a header
    columns: list[int]  # those of the numbers


class _Entries(NamedTuple):
    """The numbers that are not 0."""

    rows: Array
    columns: Array
    values: Array


def as_edges(table: Table, hints: Hints) -> Table:
    """The table as it is, unless it is a matrix."""
    if hints.format == "matrix":
        if table.is_remote:
            raise InputError(
                f"--format matrix needs rows in order, and {table.name} has none. Save it as a file."
            )
        return _edges_of(table, _frame(table), hints)
    is_plain = table.format == "table" and not (table.vertices or table.is_remote)
    if hints.format or hints.is_table or not is_plain or len(table.columns) < 3:
        return table
    every = range(len(table.columns))
    if table.header and all(
        names.usual(table.columns, end, every) is not None for end in (names.SOURCES, names.TARGETS)
    ):
        return table
    try:
        frame = _frame(table)
        against_edges, against_matrix = _objections(table, frame)
    except InputError:  # a column that nobody asked for may not fail the import
        return table
    remarks = Remarks()
    usual = Reading(False, "each row is an edge", "--format table", against_edges)
    matrix = Reading(True, "it is an adjacency matrix", "--format matrix", against_matrix)
    chosen = _edges_of(table, frame, hints) if settle(table.name, usual, [matrix], remarks) else table
    chosen.add_remarks(remarks)
    return chosen


def _texts(table: Table, columns: Sequence[int]) -> list[list[str | None]]:
    return [as_text(cells, table.name).to_pylist() for cells in table.sample(columns)]


def _frame(table: Table) -> _Frame:
    filled = names.filled_columns(table)
    indexes = [column for column in filled if names.is_row_number(table, column)]
    first = (indexes or filled)[0]  # pandas keeps its index last
    others = [column for column in filled if column != first]
    [down] = _texts(table, [first])
    if table.header:
        across, skip = [table.columns[column] for column in others], 0
    else:
        across, skip = [cells[0] or "" for cells in _texts(table, others) if cells], 1
        has_corner = bool(down) and (down[0] is None or not all(map(is_datum, [down[0], *across])))
        if not has_corner or (down[0] and all(map(is_datum, across)) and set(down[1:]) - set(across)):
            is_labelled = any(cell and not is_datum(cell) for cell in down)
            return _Frame(None, is_labelled, 0, others if is_labelled else filled)
    rows = {cell for cell in down[skip:] if cell}
    if (
        indexes
        or not rows
        or not all(map(is_datum, rows))
        or (len(rows) > 2 and rows <= set(across))
        or not down[0]
    ):
        return _Frame(across, True, skip, others)
    corner = table.columns[first] if table.header else down[0]
    return _Frame([corner, *across], False, skip, filled)


def _objections(table: Table, frame: _Frame) -> tuple[str | None, str | None]:
    """To a list of edges, and to a matrix."""
    some, width = frame.columns[:_CORNER], len(frame.columns)
    if width < 2 or not all(looks_numeric(table, column) for column in some[: 1 - frame.skip]):
        return None, "it has words"
    cells = _texts(table, some)
    height = len(cells[0]) - frame.skip
    corner = [[cell or "0" for cell in column[frame.skip :][:_CORNER]] for column in cells]
    if height < 2 or not all(is_datum(cell) for column in corner for cell in column):
        return None, "it has words"
    zeros = np.array([[not cell.strip("0.,e+") for cell in column] for column in corner])
    is_binary = all(
        cell.rstrip("0.,e+") in ("", "1") and cell != "10" for column in corner for cell in column
    )
    side = min(zeros.shape)
    is_symmetric = all(
        corner[one][other] == corner[other][one] for one in range(side) for other in range(one)
    )
    signs = is_binary + is_symmetric + bool(zeros.diagonal().all())
    is_square = height == width or (height < width and width > 100)  # the sample has only a long file's head
    if frame.labels and frame.has_row_labels:
        [down] = _texts(table, [_label_column(table, frame)])
        down = down[frame.skip :]
        if (
            set(down) <= set(frame.labels)
            and is_square
            and (not is_datum(frame.labels[0]) or (signs and width > 2))
        ):
            return "its rows and its columns have the same names", None
        is_crosstab = width > 2 and len(set(down)) == len(down) and (is_binary or zeros.mean() >= 0.5)
        against_edges = "its cells are only 0 and 1" if is_binary and height < SAMPLE_ROWS else None
        return (against_edges, None) if is_crosstab else (None, "its rows and columns differ")
    if not is_square or width < 3 or not signs:
        return None, "it is not square"
    return "it is a square of numbers" if is_binary or signs > 1 or width > 4 else None, None


def _label_column(table: Table, frame: _Frame) -> int:
    return next(column for column in names.filled_columns(table) if column not in frame.columns)


def _edges_of(table: Table, frame: _Frame, hints: Hints) -> Table:
    if table.size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{table.name} is a matrix of over {MAX_WHOLE_BYTES >> 20} MiB, the limit for one, since it is "
            f"read whole. Save its edges as rows of source, target and weight."
        )
    entries, height, down = _read(table, frame)
    width = len(frame.columns)
    across = pa.array(frame.labels, TEXT) if frame.labels else None
    if height != width and (across is None or down is None) and not hints.two_types:
        raise InputError(
            f"{table.name} has {height:,} rows and {width:,} columns, and a graph's matrix is square. For a "
            "bipartite graph, pass --src-type row --dst-type column; for a list of edges, --format table."
        )
    if height == width:
        down, across = down or across, across or down
    numbers = pa.array(np.arange(max(height, width))).cast(TEXT)
    return _edge_table(table, down or numbers[:height], across or numbers[:width], entries)


def _read(table: Table, frame: _Frame) -> tuple[_Entries, int, pa.Array | None]:
    """Also gives the number of rows, and their labels."""
    wanted = frame.columns + ([_label_column(table, frame)] if frame.has_row_labels else [])
    numbers = _numbers(table, frame)
    labels, found, height, skip = [], [(np.empty(0, int), np.empty(0, int), np.empty(0))], 0, frame.skip
    for batch in table.read(wanted, Tally()):
        batch = batch.taken(np.arange(skip, len(batch.columns[0])), range(len(wanted)))
        count, skip = len(batch.columns[0]), 0
        labels.append(as_text(batch.columns[-1], table.name))
        for at in range(len(frame.columns)):
            cells = Rows([batch.columns[at]], batch.where)
            values = np.asarray(
                Numbers(names.spelled(table, wanted[at]), numbers.decimal).read(cells, 0).fill_null(0)
            )
            places = np.flatnonzero((values != 0) & ~np.isnan(values))
            found.append((height + places, np.full(len(places), at), values[places]))
        height += count
    rows, columns, values = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(rows, kind="stable")
    down = pa.concat_arrays(labels) if frame.has_row_labels and labels else None
    return _Entries(rows[order], columns[order], values[order]), height, down


def _numbers(table: Table, frame: _Frame) -> Numbers:
    each = [Numbers.of(table, column, None) for column in frame.columns[:8]]
    return next((one for one in each if one.decimal), each[0])


def _edge_table(table: Table, down: pa.Array, across: pa.Array, entries: _Entries) -> Table:
    """A symmetric matrix gives each edge once, so that its weight is not doubled."""
    rows, columns, values = entries
    places = pc.index_in(across, down)
    is_symmetric = False
    if len(down) == len(across) and not places.null_count:
        targets = np.asarray(places)[columns]
        forth, back = np.lexsort((targets, rows)), np.lexsort((rows, targets))
        pairs = ((rows, targets), (targets, rows), (values, values))
        if is_symmetric := all(np.array_equal(one[forth], other[back]) for one, other in pairs):
            rows, columns, values = (each[rows <= targets] for each in (rows, columns, values))
    cells = [down.take(rows), across.take(columns), pa.array(values)]
    edges = WholeTable(table.name, ["source", "target", "weight"], cells, "row", rows + 1)
    edges.format, edges.typed, edges.choices = "matrix", table.typed, table.choices
    edges.symmetric = is_symmetric
    edges.directed = None if places.null_count else not is_symmetric
    edges.warnings = {kind: text for kind, text in table.warnings.items() if kind != "header"}
    edges.vertices = [partial(iter, [pa.record_batch({"id": pa.concat_arrays([down, across])})])]
    return edges
