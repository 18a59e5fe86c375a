"""Where a table that may be an adjacency matrix has its labels and its numbers, and whether it is one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from graphgen.readers import names
from graphgen.readers.columns.cells import NO_VALUE, as_text
from graphgen.readers.header import is_datum
from graphgen.readers.table import SAMPLE_ROWS, Table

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
    side, is_binary = min(plain.shape), set(plain.flat) <= {"0", "1"}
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
