"""Matrix Market: a list with spaces under a banner and a size line. Vertices are 1 to n."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from graphgen.errors import InputError
from graphgen.readers.delimited.dialect import SPACES, Dialect
from graphgen.readers.delimited.reader import DelimitedTable
from graphgen.readers.delimited.sniffing import Layout
from graphgen.readers.table import BATCH_ROWS, EmptyFileError, Hints, Rows, Tally, shown
from graphgen.readers.text import TextFile

MAX_UNUSED_VERTICES = 100_000_000
_VERTICES_A_TASK = 1 << 24


def _vertices(start: int, stop: int) -> Iterator[pa.RecordBatch]:
    for first in range(start, stop, BATCH_ROWS):
        yield pa.record_batch({"id": np.arange(first, min(first + BATCH_ROWS, stop))})


def _sizes(line: bytes, where: str) -> tuple[int, int]:
    """The vertices and the entries that a size line announces."""
    words = line.split()
    if len(words) != 3 or not all(word.isdigit() and len(word) < 19 for word in words):
        raise InputError(
            f"{where} is {shown(line)}, where Matrix Market has its rows, columns and entries. "
            "Mend the line; if the file is a plain edge list, remove its banner and name it .txt."
        )
    rows, columns, entries = map(int, words)
    if rows != columns:
        raise InputError(
            f"{where} announces {rows:,} rows and {columns:,} columns, and a graph's matrix is square. "
            "For a bipartite graph, list its edges with a prefix on the ids of one side."
        )
    if rows > 2 * entries + MAX_UNUSED_VERTICES:
        raise InputError(
            f"{where} announces {rows:,} vertices for {entries:,} entries, and the limit is "
            f"{MAX_UNUSED_VERTICES:,} without an edge. Mend the size line."
        )
    return rows, entries


class MatrixTable(DelimitedTable):
    choices = ()

    def __init__(self, file: TextFile, hints: Hints) -> None:
        lines = file.head().split(b"\n")
        banner = next((line.lower().split() for line in lines if b"matrixmarket" in line.lower()), [])
        if b"array" in banner:
            raise InputError(f"{file.name} is a dense Matrix Market array. Save it in the coordinate format.")
        data = [at for at, line in enumerate(lines) if line.strip() and line.lstrip()[:1] not in b"%#`"]
        if not data:
            raise EmptyFileError(file.name)
        self._count, self.expected_rows = _sizes(lines[data[0]], f"line {data[0] + 1} of {file.name}")
        values = ["real", "imaginary"] if b"complex" in banner else ["weight"]
        has_values = len(data) > 1 and len(lines[data[1]].split()) > 2
        names = ["row", "column", *(values if has_values else [])]
        dialect = Dialect(SPACES, quoted=False, marks_comment=True)
        super().__init__(file, Layout(dialect, len(names), names, skip=data[0] + 1), hints)
        self.symmetric = not {b"symmetric", b"skew-symmetric", b"hermitian"}.isdisjoint(banner)
        self.directed = not self.symmetric
        self.vertices = [
            partial(_vertices, start, min(start + _VERTICES_A_TASK, self._count + 1))
            for start in range(1, self._count + 1, _VERTICES_A_TASK)
        ]

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for rows in super().read(wanted, tally, part, parts):
            columns = zip(wanted, rows.columns, strict=True)
            yield Rows([self._indices(cells, rows) if at < 2 else cells for at, cells in columns], rows.where)

    def _indices(self, cells: pa.Array, rows: Rows) -> pa.Array:
        try:
            numbers = np.asarray(cells.cast(pa.float64()))
        except pa.ArrowInvalid:
            numbers = np.array(
                [float(cell) if cell.isdecimal() and cell.isascii() else 0 for cell in cells.to_pylist()]
            )
        if len(
            bad := np.flatnonzero(
                ~((numbers >= 1) & (numbers <= self._count) & (numbers == np.floor(numbers)))
            )
        ):
            raise InputError(
                f"{rows.where(bad[0])} has the index {shown(cells[bad[0]])}, and this matrix counts "
                f"from 1 to {self._count:,}. Mend the entry or the size line."
            )
        return pa.array(numbers.astype(np.int64))
