"""A table that is an adjacency matrix, as the rows of its edges. It is read whole.

Where a table that may be an adjacency matrix has its labels and its numbers, and whether it is one.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Option, together
from graphgen.readers import names
from graphgen.readers.columns.cells import NO_VALUE, as_text, is_among, is_total
from graphgen.readers.columns.numbers import Numbers
from graphgen.readers.formats.header import is_datum
from graphgen.readers.ids import TEXT
from graphgen.readers.readings import Reading, Remarks, settle
from graphgen.readers.table import SAMPLE_ROWS, Hints, Rows, Table, Tally, WholeTable, holds_text
from graphgen.readers.text import MAX_WHOLE_BYTES

NO_EDGE = (*NO_VALUE, "-", "–", "—", ".")  # besides 0
_CORNER = 40  # the rows and columns whose numbers are tested
_TITLES = 6  # rows that may stand above the labels


@dataclass(frozen=True)
class Frame:
    """What surrounds the numbers."""

    columns: list[int]  # those of the numbers
    labels: list[str] | None = None  # of those columns
    label_column: int | None = None  # with the labels of the rows
    skip: int = 0  # rows above the numbers, in a table without a header


class Objections(NamedTuple):
    to_edges: str | None = None
    to_matrix: str | None = None


def label_key(label: str) -> str:
    """R writes the column of `Ann Lee` as `Ann.Lee`, and that of `7` as `X7`."""
    return re.sub(r"\W|_|^x(?=\d)", "", label.casefold()) or label


def _texts(table: Table, columns: Sequence[int], rows: int = SAMPLE_ROWS) -> list[list[str]]:
    return [as_text(cells[:rows], table.name).fill_null("").to_pylist() for cells in table.sample(columns)]


def _is_number(cell: str) -> bool:
    return is_datum(cell) or cell.lower() in NO_EDGE


def _label_column(table: Table, filled: list[int]) -> int:
    """A saved index, or else the first column that ends in a word, or else the first."""
    if indexes := [column for column in filled if names.is_row_number(table, column)]:
        return indexes[0]
    if table.typed:
        return filled[0]
    ends = zip(filled, _texts(table, filled[:_CORNER]), strict=False)
    return next((column for column, cells in ends if cells and not _is_number(cells[-1])), filled[0])


def frame_of(table: Table) -> Frame:
    filled = names.filled_columns(table)
    first = _label_column(table, filled)
    others = [column for column in filled if column != first]
    [down] = _texts(table, [first])
    if table.header:
        tops = {0: [table.columns[column] for column in others]}
    else:
        rows = zip(*_texts(table, others, _TITLES), strict=True) if others else ()
        tops = {skip: list(row) for skip, row in enumerate(rows, 1)}
    for skip, across in tops.items():
        if _shared(across, down[skip:]) and not all(map(_is_number, across)):
            return Frame(others, across, first, skip)
    skip, across = next(iter(tops.items()), (0, []))
    corner = table.columns[first] if table.header else "".join(down[:1])
    has_row_labels = not all(map(_is_number, down[skip:]))
    if not corner or names.is_row_number(table, first):
        return Frame(others, across, first, skip) if len(set(across)) == len(across) else Frame(filled)
    if (
        not table.header
        and all(map(_is_number, across))
        and (is_datum(corner) or not _shared(across, down[1:]))
    ):
        return Frame(others, None, first) if has_row_labels else Frame(filled)
    if has_row_labels or (len(across) > 2 and set(down[skip:]) == set(across)):
        return Frame(others, across, first, skip)
    return Frame(filled, [corner, *across], None, skip)


def _shared(across: Sequence[str], down: Sequence[str]) -> bool:
    """Whether most labels are those of both a row and a column. Of a large matrix, few rows are at hand."""
    columns, rows = ({label_key(cell) for cell in each if cell} for each in (across, down))
    fewer = min(len(columns), len(rows)) if len(columns) > 100 else max(len(columns), len(rows))
    return len(columns & rows) >= max(2, fewer / 2)


def objections(table: Table, frame: Frame) -> Objections:
    width = len(frame.columns)
    if width < 2:
        return Objections(to_matrix="it has one column of numbers")
    columns = [cells[frame.skip :] for cells in _texts(table, frame.columns[:_CORNER])]
    corner = np.array([cells[:_CORNER] for cells in columns], object).T
    if len(corner) < 2 or np.mean([_is_number(cell) for cell in corner.flat]) < 0.6:
        return Objections(to_matrix="it has words")
    down = _texts(table, [frame.label_column])[0][frame.skip :] if frame.label_column is not None else []
    are_same_labels = _shared(frame.labels or (), down) and len(set(down)) == len(down)
    if are_same_labels and not all(map(_is_number, frame.labels or ())):
        return Objections(to_edges="its rows and its columns have the same names")
    if not all(map(_is_number, corner.flat)):
        return Objections(to_matrix="it has words")

    plain = np.array([[_plain(cell) for cell in row] for row in corner])
    side = min(plain.shape)
    is_binary = set(plain.flat) <= {"0", "1"}
    square = plain[:side, :side]
    signs = sum((is_binary, (square == square.T).all(), (square.diagonal() == "0").all()))
    height = len(columns[0])
    is_square = height == width or 100 < width > height  # the sample has only a long file's head
    if frame.labels and down:
        if are_same_labels and is_square and signs and width > 2:
            return Objections(to_edges="its rows and its columns have the same numbers")
        is_sparse = is_binary or (plain == "0").mean() >= 0.5
        if width < 3 or not is_sparse or len(set(down)) < len(down):
            return Objections(to_matrix="its rows and its columns differ")
        return Objections(to_edges="its cells are only 0 and 1" if is_binary else None)
    if not is_square or width < 3 or not signs:
        return Objections(to_matrix="it is no square of an adjacency matrix")
    return Objections(to_edges="it is a square of numbers" if is_binary or signs > 1 or width > 4 else None)


def _plain(cell: str) -> str:
    """`0` and `1` however they are written, and any other number as it is."""
    if cell.lower() in NO_EDGE or re.fullmatch(r"(?i)false|0*[.,]?0*(e\+0+)?", cell):
        return "0"
    return "1" if re.fullmatch(r"(?i)true|1([.,]0*)?(e\+0+)?", cell) else cell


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
    width = len(frame.columns)
    across = frame.labels
    if height != width and not (across and down) and not hints.two_types:
        raise InputError(
            f"{table.name} has {height:,} rows and {width:,} columns, and a graph's matrix is square.",
            fix=(
                "For a bipartite graph, pass ",
                together(Option("src_type", "row"), Option("dst_type", "column")),
                "; for a list of edges, ",
                Option("format", "table"),
                ".",
            ),
        )
    if height == width:
        down, across = down or across, across or down
    down = down or [str(at) for at in range(height)]
    across = _spelled_as(down, across or [str(at) for at in range(width)])
    return _edge_table(table, down, across, entries)


def _spelled_as(down: Sequence[str], across: Sequence[str]) -> list[str]:
    """The columns' labels, as the rows spell them."""
    exact = set(down)
    spellings = {label_key(label): label for label in down}
    if len(spellings) < len(exact):
        return list(across)
    return [label if label in exact else spellings.get(label_key(label), label) for label in across]


def _read(table: Table, frame: Frame) -> tuple[_Entries, int, list[str] | None]:
    """Also gives the number of rows, and their labels."""
    wanted = [*frame.columns, *([] if frame.label_column is None else [frame.label_column])]
    sampled = [Numbers.of(table, column, None) for column in frame.columns[:8]]
    numbers = next((each for each in sampled if each.decimal), Numbers(""))
    found = [_Entries(np.empty(0, int), np.empty(0, int), np.empty(0))]
    labels = list[str]()
    height = 0
    skip = frame.skip
    for batch in table.read(wanted, Tally()):
        batch = batch.taken(np.arange(skip, len(batch.columns[0])), range(len(wanted)))
        skip = 0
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
    sources = pa.array(down, TEXT)
    targets = pa.array(across, TEXT)
    as_rows = pc.index_in(targets, sources)
    is_symmetric = False
    if len(down) == len(across) and not as_rows.null_count:
        ends = entries._replace(columns=np.asarray(as_rows)[entries.columns])
        forth = ends.only(np.lexsort(ends[1::-1]))
        back = ends.only(np.lexsort(ends[:2]))
        is_symmetric = all(map(np.array_equal, forth, (back.columns, back.rows, back.values)))
        entries = entries.only(ends.rows <= ends.columns) if is_symmetric else entries
    cells = [sources.take(entries.rows), targets.take(entries.columns), pa.array(entries.values)]
    edges = WholeTable(table.name, ["source", "target", "weight"], cells, "row", entries.rows + 1)
    edges.format = "matrix"
    edges.typed = table.typed
    edges.choices = table.choices
    edges.symmetric = is_symmetric
    edges.directed = None if as_rows.null_count == len(across) else not is_symmetric
    edges.vertices = [partial(iter, [pa.record_batch({"id": pa.concat_arrays([sources, targets])})])]
    edges.warnings = {kind: text for kind, text in table.warnings.items() if kind != "header"}
    if totals:
        edges.warnings["total"] = (
            f'{table.name}: left out "{totals[0]}", which is taken for the sums of the matrix.'
        )
    return edges
