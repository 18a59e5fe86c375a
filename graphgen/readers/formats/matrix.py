"""A table that is an adjacency matrix, as the rows of its edges. It is read whole.

The labels around the numbers are found first. Then the top left corner is tested for the signs of a matrix:
the same labels on both sides, only 0 and 1, symmetry, and an empty diagonal.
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
from graphgen.readers.readings import Reading, Remarks, choose_reading
from graphgen.readers.table import SAMPLE_ROWS, Hints, Rows, Table, Tally, WholeTable, holds_text
from graphgen.readers.text import MAX_WHOLE_BYTES

ROW_AND_COLUMN_TYPES = together(Option("src_type", "row"), Option("dst_type", "column"))
_AS_TABLE = Option("format", "table")
_AS_MATRIX = Option("format", "matrix")
_NO_EDGE = (*NO_VALUE, "-", "–", "—", ".")  # besides 0
_CORNER = 40  # the rows and columns whose numbers are tested
_TITLES = 6  # rows that may stand above the labels


def as_edges(table: Table, hints: Hints) -> Table:
    """The edges of a table that is a matrix, and any other table as it is."""
    if hints.format == "matrix":
        if table.is_remote:
            raise InputError(
                _AS_MATRIX, f" needs rows in order, and {table.name} has none.", fix="Save it as a file."
            )
        return _edges_of(table, _margins_of(table), hints)
    is_plain = table.format == "table" and not (table.vertices or table.is_remote)
    if hints.format or hints.is_table or not is_plain or len(table.columns) < 3 or _names_its_ends(table):
        return table
    try:
        margins = _margins_of(table)
        found = _objections(table, margins)
    except InputError:  # a column that nobody asked for may not fail the import
        return table
    remarks = Remarks(hints.has_options)
    usual = Reading(False, "each row is an edge", _AS_TABLE, found.to_edges)
    matrix = Reading(True, "it is an adjacency matrix", _AS_MATRIX, found.to_matrix)
    chosen = (
        _edges_of(table, margins, hints) if choose_reading(table.name, usual, [matrix], remarks) else table
    )
    chosen.add_remarks(remarks)
    return chosen


def _names_its_ends(table: Table) -> bool:
    every = range(len(table.columns))
    return all(names.usual(table.columns, end, every) is not None for end in (names.SOURCES, names.TARGETS))


@dataclass(frozen=True)
class _Margins:
    """Where a matrix has its numbers, and the labels that surround them."""

    columns: list[int]  # the columns that hold the numbers
    labels: list[str] | None = None  # the labels of those columns
    label_column: int | None = None  # the column with the labels of the rows
    skip: int = 0  # rows above the numbers, in a table without a header


def _margins_of(table: Table) -> _Margins:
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
            return _Margins(others, across, first, skip)
    skip, across = next(iter(tops.items()), (0, []))
    corner = table.columns[first] if table.header else "".join(down[:1])
    has_row_labels = not all(map(_is_number, down[skip:]))
    if not corner or names.is_row_number(table, first):
        return _Margins(others, across, first, skip) if len(set(across)) == len(across) else _Margins(filled)
    if (
        not table.header
        and all(map(_is_number, across))
        and (is_datum(corner) or not _shared(across, down[1:]))
    ):
        return _Margins(others, None, first) if has_row_labels else _Margins(filled)
    if has_row_labels or (len(across) > 2 and set(down[skip:]) == set(across)):
        return _Margins(others, across, first, skip)
    return _Margins(filled, [corner, *across], None, skip)


def _label_column(table: Table, filled: list[int]) -> int:
    """The column of the rows' labels: a saved index, or the first that ends in a word, or the first."""
    if indexes := [column for column in filled if names.is_row_number(table, column)]:
        return indexes[0]
    if table.typed:
        return filled[0]
    ends = zip(filled, _texts(table, filled[:_CORNER]), strict=False)
    return next((column for column, cells in ends if cells and not _is_number(cells[-1])), filled[0])


def _shared(across: Sequence[str], down: Sequence[str]) -> bool:
    """Whether most labels are those of both a row and a column. Of a large matrix, few rows are at hand."""
    columns, rows = ({_label_key(cell) for cell in each if cell} for each in (across, down))
    fewer = min(len(columns), len(rows)) if len(columns) > 100 else max(len(columns), len(rows))
    return len(columns & rows) >= max(2, fewer / 2)


def _label_key(label: str) -> str:
    """A label as it is compared, since R writes the column of `Ann Lee` as `Ann.Lee`, and of `7` as `X7`."""
    return re.sub(r"\W|_|^x(?=\d)", "", label.casefold()) or label


def _texts(table: Table, columns: Sequence[int], rows: int = SAMPLE_ROWS) -> list[list[str]]:
    return [as_text(cells[:rows], table.name).fill_null("").to_pylist() for cells in table.sample(columns)]


def _is_number(cell: str) -> bool:
    return is_datum(cell) or cell.lower() in _NO_EDGE


class _Objections(NamedTuple):
    """What speaks against reading a table as edges, and what against reading it as a matrix."""

    to_edges: str | None = None
    to_matrix: str | None = None


def _objections(table: Table, margins: _Margins) -> _Objections:
    width = len(margins.columns)
    if width < 2:
        return _Objections(to_matrix="it has one column of numbers")
    columns = [cells[margins.skip :] for cells in _texts(table, margins.columns[:_CORNER])]
    corner = np.array([cells[:_CORNER] for cells in columns], object).T
    if len(corner) < 2 or np.mean([_is_number(cell) for cell in corner.flat]) < 0.6:
        return _Objections(to_matrix="it has words")
    down = (
        _texts(table, [margins.label_column])[0][margins.skip :] if margins.label_column is not None else []
    )
    are_same_labels = _shared(margins.labels or (), down) and len(set(down)) == len(down)
    if are_same_labels and not all(map(_is_number, margins.labels or ())):
        return _Objections(to_edges="its rows and its columns have the same names")
    if not all(map(_is_number, corner.flat)):
        return _Objections(to_matrix="it has words")

    plain = np.array([[_plain(cell) for cell in row] for row in corner])
    side = min(plain.shape)
    is_binary = set(plain.flat) <= {"0", "1"}
    square = plain[:side, :side]
    signs = sum((is_binary, (square == square.T).all(), (square.diagonal() == "0").all()))
    height = len(columns[0])
    is_square = height == width or 100 < width > height  # the sample has only a long file's head
    if margins.labels and down:
        if are_same_labels and is_square and signs and width > 2:
            return _Objections(to_edges="its rows and its columns have the same numbers")
        is_sparse = is_binary or (plain == "0").mean() >= 0.5
        if width < 3 or not is_sparse or len(set(down)) < len(down):
            return _Objections(to_matrix="its rows and its columns differ")
        return _Objections(to_edges="its cells are only 0 and 1" if is_binary else None)
    if not is_square or width < 3 or not signs:
        return _Objections(to_matrix="it is no square of an adjacency matrix")
    return _Objections(to_edges="it is a square of numbers" if is_binary or signs > 1 or width > 4 else None)


def _plain(cell: str) -> str:
    """A cell as `0` or `1`, however those are written. Any other number stays as it is."""
    if cell.lower() in _NO_EDGE or re.fullmatch(r"(?i)false|0*[.,]?0*(e\+0+)?", cell):
        return "0"
    return "1" if re.fullmatch(r"(?i)true|1([.,]0*)?(e\+0+)?", cell) else cell


def _edges_of(table: Table, margins: _Margins, hints: Hints) -> Table:
    if table.size > MAX_WHOLE_BYTES:
        raise InputError(
            f"{table.name} is a matrix of over {MAX_WHOLE_BYTES >> 20} MiB, the limit for one, since it is "
            "read whole. Save its edges as rows of source, target and weight."
        )
    try:
        entries, height, down = _read(table, margins)
    except InputError as error:
        raise InputError(
            f"{table.name} is read as an adjacency matrix, but ", *error.message.cause, fix=error.message.fix
        ) from None
    width = len(margins.columns)
    across = margins.labels
    if height != width and not (across and down) and not hints.two_types:
        raise InputError(
            f"{table.name} has {height:,} rows and {width:,} columns, and a graph's matrix is square.",
            fix=(
                "For a bipartite graph, pass ",
                ROW_AND_COLUMN_TYPES,
                "; for a list of edges, ",
                _AS_TABLE,
                ".",
            ),
        )
    if height == width:
        down, across = down or across, across or down
    down = down or [str(at) for at in range(height)]
    across = _spelled_as(down, across or [str(at) for at in range(width)])
    return _edge_table(table, down, across, entries)


class _Entries(NamedTuple):
    """The numbers that are not 0."""

    rows: Array
    columns: Array
    values: Array

    def only(self, keep: Array) -> _Entries:
        return _Entries(*(each[keep] for each in self))


def _spelled_as(down: Sequence[str], across: Sequence[str]) -> list[str]:
    """The columns' labels, as the rows spell them."""
    exact = set(down)
    spellings = {_label_key(label): label for label in down}
    if len(spellings) < len(exact):
        return list(across)
    return [label if label in exact else spellings.get(_label_key(label), label) for label in across]


def _read(table: Table, margins: _Margins) -> tuple[_Entries, int, list[str] | None]:
    """The entries of a matrix, the number of its rows, and the labels of those rows."""
    wanted = [*margins.columns, *([] if margins.label_column is None else [margins.label_column])]
    sampled = [Numbers.of(table, column, None) for column in margins.columns[:8]]
    numbers = next((each for each in sampled if each.decimal), Numbers(""))
    found = [_Entries(np.empty(0, int), np.empty(0, int), np.empty(0))]
    labels = list[str]()
    height = 0
    skip = margins.skip
    for batch in table.read(wanted, Tally()):
        batch = batch.taken(np.arange(skip, len(batch.columns[0])), range(len(wanted)))
        skip = 0
        if margins.label_column is not None:
            labels += as_text(batch.columns[-1], table.name).fill_null("").to_pylist()
        for at, column in enumerate(margins.columns):
            cells = batch.columns[at]
            cells = pc.if_else(is_among(cells, _NO_EDGE), None, cells) if holds_text(cells.type) else cells
            read = replace(numbers, column=names.column_label(table, column)).read(
                Rows([cells], batch.where), 0
            )
            values = np.asarray(read.fill_null(0))
            places = np.flatnonzero((values != 0) & ~np.isnan(values))
            found.append(_Entries(height + places, np.full(len(places), at), values[places]))
        height += len(batch.columns[0])
    entries = _Entries(*map(np.concatenate, zip(*found, strict=True)))
    return entries.only(np.argsort(entries.rows, kind="stable")), height, labels or None


def _edge_table(table: Table, down: list[str], across: list[str], entries: _Entries) -> Table:
    """The entries as edges. A symmetric matrix gives each edge once, so that its weight is not doubled."""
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
