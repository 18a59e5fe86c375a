"""Matrix Market, DIMACS and METIS: a line with the graph's size, and then its edges.

The vertices are 1 to n, whether they have edges or not. The size line is checked against the rows, so a file
that was cut short is refused.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.engine.sources import Source
from graphgen.errors import InputError
from graphgen.kernels.csr import frozen
from graphgen.kernels.sums import asymmetry
from graphgen.messages import Message, Option
from graphgen.readers.formats.delimited import DelimitedTable
from graphgen.readers.formats.dialect import MARKED, SPACES, Dialect
from graphgen.readers.formats.header import MAX_TITLE_ROWS
from graphgen.readers.formats.matrix import ROW_AND_COLUMN_TYPES
from graphgen.readers.formats.ragged import ListDialect, separator_of
from graphgen.readers.formats.sniffer import FileLayout
from graphgen.readers.table import BATCH_ROWS, EmptyFileError, Hints, Rows, Tally, excerpt
from graphgen.readers.text import Lines, TextFile, TextTable, lines_of, part_blocks

MAX_UNUSED_VERTICES = 100_000_000
_CHECK_FORMAT = Message("Check ", Option("format"), ".")
_VERTICES_A_TASK = 1 << 24
_FEW_VERTICES = 1 << 16
_ENTRY_BYTES = 2  # at least, since `1 2` and its line feed may count for both directions
_NUMBER = r"^\+?\d{1,18}(\.\d*)?([eE]\+?\d{1,2})?$"

_GAP = rb'"?[ \t,;|]+"?'
_END = rb'[ \t,;|"]*\n'
_ABOVE = rb"(?:(?:[ \t]*[c%%#].*)?\n)*+(?:(?![ \t\"]*\d).*\n){0,%d}?[ \t\"]*" % MAX_TITLE_ROWS
_DIMACS_SIZES = re.compile(_ABOVE + _GAP.join([b"p", rb"([a-z]+)", rb"(\d{1,18})", rb"(\d{1,18})"]) + _END)
METIS_SIZES = re.compile(
    _ABOVE + rb"(\d{1,18})%b(\d{1,18})(?:%b([01]{1,3})(?:%b(\d{1,3}))?)?" % (_GAP, _GAP, _GAP) + _END
)
# Looser than the size line, so that a damaged DIMACS file is refused as one and not read as a table.
DIMACS_SIGN = re.compile(rb'(?m)^[ \t"]*p\W+(?:sp|max|min|asn|edges?|col|tw|td|ds|cep|mat)\W+\d+\W+\d+\W*?$')
_DIMACS_ARCS = (b"sp", b"max", b"min", b"asn")


class MatrixMarketTable(DelimitedTable):
    """A list with spaces between its cells, under a banner and a size line."""

    choices = ()

    def __init__(self, file: TextFile, hints: Hints) -> None:
        lines = file.head().split(b"\n")
        banner = next((line.lower().split() for line in lines if b"matrixmarket" in line.lower()), [])
        if b"array" in banner:
            raise InputError(f"{file.name} is a dense Matrix Market array. Save it in the coordinate format.")
        data = [at for at, line in enumerate(lines) if line.strip() and line.lstrip()[:1] not in b"%#`"]
        if not data:
            raise EmptyFileError(file.name)
        size_line = f"line {data[0] + 1} of {file.name}"
        *self._counts, entries = _sizes(lines[data[0]], size_line, hints)
        self.vertices = _vertices_up_to(file, self._counts[0], entries, size_line)
        self.expected_rows = (entries,)
        values = ["real", "imaginary"] if b"complex" in banner else ["weight"]
        has_values = len(data) > 1 and len(lines[data[1]].split()) > 2
        names = ["row", "column", *(values if has_values else [])]
        dialect = Dialect(SPACES, quoted=False, marks_comment=True)
        super().__init__(file, FileLayout(dialect, len(names), names, skip=data[0] + 1), hints)
        self.symmetric = not {b"symmetric", b"skew-symmetric", b"hermitian"}.isdisjoint(banner)
        self.directed = not self.symmetric

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for rows in super().read(wanted, tally, part, parts):
            columns = zip(wanted, rows.columns, strict=True)
            cells = [
                checked_indices(each, self._counts[at], rows.where) if at < 2 else each
                for at, each in columns
            ]
            yield Rows(cells, rows.where)


def _sizes(line: bytes, where: str, hints: Hints) -> tuple[int, int, int]:
    """The rows, columns and entries that a size line announces."""
    words = line.split()
    if len(words) != 3 or not all(word.isdigit() and len(word) < 19 for word in words):
        raise InputError(
            f"{where} is {excerpt(line)}, where Matrix Market has its rows, columns and entries.",
            fix=("Mend the line, or pass ", Option("format", "table"), " if the file is a plain edge list."),
        )
    rows, columns, entries = map(int, words)
    if rows != columns and not hints.two_types:
        raise InputError(
            f"{where} announces {rows:,} rows and {columns:,} columns, and a graph's matrix is square.",
            fix=("For a bipartite graph, pass ", ROW_AND_COLUMN_TYPES, "."),
        )
    return rows, columns, entries


class _NumberedTable(TextTable):
    """What DIMACS and METIS share. `sizes` matches the file's head up to the end of its size line."""

    def __init__(
        self, file: TextFile, sizes: re.Match[bytes], count: int, edges: int, weighted: bool
    ) -> None:
        super().__init__(file, ["source", "target", "weight"][: 2 + weighted])
        self._count = count
        skip = sizes[0].count(b"\n")
        line = sizes[0].splitlines()[-1].decode(errors="replace")
        self._dialect = ListDialect(separator_of([re.sub(r"^\D*", "", line)]), skip=skip)
        self.vertices = _vertices_up_to(file, count, edges, f"line {skip} of {file.name}")

    def _below_sizes(self, blocks: Iterable[bytes], start: int) -> Iterator[Lines]:
        for lines in lines_of(blocks, self._file, start):
            yield lines.only((lines.numbers > self._dialect.skip) | (start > 0))


class DimacsTable(_NumberedTable):
    """A file whose edges are `a u v weight` or `e u v`, or bare pairs as in the PACE challenges."""

    format = "dimacs"

    def __init__(self, file: TextFile) -> None:
        head = file.head()
        if not (sizes := _DIMACS_SIZES.match(head)):
            raise InputError(
                f'{file.name} is not DIMACS: it lacks a line such as "p edge 5 8".', fix=_CHECK_FORMAT
            )
        edges = int(sizes[3])
        weighted = re.search(rb'(?m)^[ \t"]*[ae](?:%b[^\s,;|"]+){3}' % _GAP, head[sizes.end() :]) is not None
        super().__init__(file, sizes, int(sizes[2]), edges, weighted)
        self.directed = sizes[1] in _DIMACS_ARCS
        # Files of undirected graphs differ in whether they count, and list, both directions.
        self.expected_rows = (edges,) if self.directed else (edges, 2 * edges, edges // 2)
        self._weight_place = 4 if sizes[1] == b"min" else 3  # a flow's lower bound comes before its capacity

    def _head_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        return self._rows([self._file.head()], 0, wanted, Tally())

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        start, blocks = part_blocks(self._file, part, parts, lambda line: True)
        return self._rows(blocks, start, wanted, tally)

    def _rows(
        self, blocks: Iterable[bytes], start: int, wanted: Sequence[int], tally: Tally
    ) -> Iterator[Rows]:
        for lines in self._below_sizes(blocks, start):
            lines = self._dialect.data(lines, tally)
            remarks = lines.matches(r'^[ \t"]*(?:c|[nvdxp]\b)')  # comments, and what describes no edge
            tally.counts["comment_lines"] += remarks.sum()
            if not len(lines := lines.only(~remarks)):
                continue
            cells = self._dialect.cells(lines)
            is_bare = ~lines.matches(r'^[ \t"]*[ae]\b')
            cells = cells._replace(places=cells.places + is_bare[cells.lines])
            ends = [
                checked_indices(cells.at(place, len(lines)), self._count, lines.where) for place in (1, 2)
            ]
            columns = [*ends, cells.at(self._weight_place, len(lines))]
            yield Rows([columns[at] for at in wanted], lines.where)


class MetisTable(_NumberedTable):
    """A file whose line i has the neighbours of vertex i, so one task reads it. Each edge comes twice."""

    format = "metis"

    def __init__(self, file: TextFile) -> None:
        if not (sizes := METIS_SIZES.match(file.head())):
            raise InputError(
                f"{file.name} is not METIS: it does not start with its numbers of vertices and edges.",
                fix=_CHECK_FORMAT,
            )
        has_sizes, has_vertex_weights, weighted = (digit == ord("1") for digit in (sizes[3] or b"").zfill(3))
        super().__init__(file, sizes, int(sizes[1]), int(sizes[2]), weighted)
        self._start = has_sizes + has_vertex_weights * int(sizes[4] or 1)
        self._stride = 1 + weighted
        self.most_parts = 1
        self.symmetric = True
        self.directed = False
        self.expected_rows = (int(sizes[2]),)

    def _head_rows(self, wanted: Sequence[int]) -> Iterator[Rows]:
        return (_once(each, wanted) for each in self._entries(self._head, Tally()))

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        imbalance = 0
        for entries in self._entries(self._file.blocks, tally) if part == 0 else ():
            imbalance += asymmetry(*(frozen(np.asarray(end)) for end in entries.columns[:2]))
            yield _once(entries, wanted)
        if imbalance % 2**64:
            raise InputError(
                f"{self.name} lists some edges from one end only, and METIS lists each from both. It may be "
                "cut short, or have lost or gained a blank line, which stands for a vertex. Copy it again."
            )

    def starts_symmetric(self) -> bool:
        """Whether the vertices in the file's head have edges among them, each listed from both ends."""
        for entries in self._entries(self._head, Tally()):
            sources, targets = map(np.asarray, entries.columns[:2])
            inside = targets <= sources.max(initial=0)
            return bool(inside.any()) and not asymmetry(frozen(sources[inside]), frozen(targets[inside]))
        return False

    def _head(self) -> list[bytes]:
        return [self._file.head()]

    def _entries(self, blocks: Callable[[], Iterable[bytes]], tally: Tally) -> Iterator[Rows]:
        """Every neighbour of every line, as rows of source, target and perhaps weight.

        A blank line is a vertex without edges, unless every vertex has a line besides. Only a first pass over
        the blocks can tell which.
        """
        filled = sum(len(self._dialect.data(lines, Tally())) for lines in self._below_sizes(blocks(), 0))
        vertices_before = 0
        for lines in self._below_sizes(blocks(), 0):
            comment = lines.matches(f"^(?:{MARKED}|```)")
            tally.counts["comment_lines"] += comment.sum()
            lines = self._dialect.data(lines, Tally()) if filled == self._count else lines.only(~comment)
            if len(lines):
                yield self._entries_of(lines, vertices_before)
                vertices_before += len(lines)

    def _entries_of(self, lines: Lines, vertices_before: int) -> Rows:
        cells = self._dialect.cells(lines)
        cells = cells.only(cells.places >= self._start)
        if len(odd := np.flatnonzero(np.bincount(cells.lines, minlength=len(lines)) % self._stride)):
            raise InputError(
                f"{lines.where(odd[0])} has a neighbour without its weight: "
                f"{excerpt(lines.text[odd[0]].as_py())}. Mend the line, or the format in the size line."
            )
        owners = cells.lines[:: self._stride]

        def where(row: int) -> str:
            return lines.where(owners[row])

        sources = checked_indices(pa.array(vertices_before + 1 + owners), self._count, where)
        targets = checked_indices(
            cells.text.take(np.arange(0, len(cells.text), self._stride)), self._count, where
        )
        weights = [cells.text.take(np.arange(1, len(cells.text), 2))] if self._stride == 2 else []
        return Rows([sources, targets, *weights], where)


def _once(entries: Rows, wanted: Sequence[int]) -> Rows:
    """The entries that list an edge from its lower end, which gives each edge once."""
    return entries.taken(np.flatnonzero(np.asarray(pc.less(*entries.columns[:2]))), wanted)


def checked_indices(cells: pa.Array, count: int, where: Callable[[int], str]) -> pa.Array:
    """Cells as whole numbers from 1 to `count`."""
    try:
        numbers = cells.cast(pa.float64(), safe=False)
    except pa.ArrowInvalid:
        numbers = pc.if_else(pc.match_substring_regex(cells, _NUMBER), cells, "0").cast(pa.float64())
    numbers = np.asarray(numbers.fill_null(0))
    if len(bad := np.flatnonzero(~((numbers >= 1) & (numbers <= count) & (numbers == np.floor(numbers))))):
        cell = cells[bad[0]].as_py()
        has = "lacks a vertex" if cell is None else f"has the index {excerpt(cell)}"
        raise InputError(
            f"{where(bad[0])} {has}, and this file counts from 1 to {count:,}. Mend the line or the size "
            "line."
        )
    return pa.array(numbers.astype(np.int64))


def _vertices_up_to(file: TextFile, count: int, entries: int, where: str) -> Source:
    """The vertices from 1 to `count`. `where` names the line that announces them and the `entries`."""
    if count > 2 * entries + MAX_UNUSED_VERTICES or count >= 1 << 40:
        raise InputError(
            f"{where} announces {count:,} vertices for {entries:,} entries, and the limit is "
            f"{MAX_UNUSED_VERTICES:,} without an edge. Mend the size line."
        )
    # The rows are counted only after the vertices are made, which might have filled the disk by then.
    if count > _FEW_VERTICES and not file.holds(_ENTRY_BYTES * entries):
        raise InputError(
            f"{where} announces {entries:,} entries, and the file is too short to hold them.",
            fix="Copy it again if it was cut short, or mend the size line.",
        )
    return [
        partial(_vertices, start, min(start + _VERTICES_A_TASK, count + 1))
        for start in range(1, count + 1, _VERTICES_A_TASK)
    ]


def _vertices(start: int, stop: int) -> Iterator[pa.RecordBatch]:
    for first in range(start, stop, BATCH_ROWS):
        yield pa.record_batch({"id": np.arange(first, min(first + BATCH_ROWS, stop))})
