"""Matrix Market: a list with spaces under a banner and a size line. Vertices are 1 to n."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from graphgen.errors import InputError
from graphgen.readers.delimited.dialect import SPACES, Dialect
from graphgen.readers.delimited.reader import DelimitedTable
from graphgen.readers.delimited.sniffing import Layout
from graphgen.readers.numbering import checked_indices, vertices_up_to
from graphgen.readers.table import EmptyFileError, Hints, Rows, Tally, shown
from graphgen.readers.text import TextFile


def _sizes(line: bytes, where: str, hints: Hints) -> tuple[int, int, int]:
    """The rows, columns and entries that a size line announces."""
    words = line.split()
    if len(words) != 3 or not all(word.isdigit() and len(word) < 19 for word in words):
        raise InputError(
            f"{where} is {shown(line)}, where Matrix Market has its rows, columns and entries. "
            "Mend the line, or pass --format table if the file is a plain edge list."
        )
    rows, columns, entries = map(int, words)
    if rows != columns and not hints.two_types:
        raise InputError(
            f"{where} announces {rows:,} rows and {columns:,} columns, and a graph's matrix is square. "
            "For a bipartite graph, pass --src-type row --dst-type column."
        )
    return rows, columns, entries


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
        size_line = f"line {data[0] + 1} of {file.name}"
        *self._counts, entries = _sizes(lines[data[0]], size_line, hints)
        self.vertices, self.expected_rows = vertices_up_to(self._counts[0], entries, size_line), (entries,)
        values = ["real", "imaginary"] if b"complex" in banner else ["weight"]
        has_values = len(data) > 1 and len(lines[data[1]].split()) > 2
        names = ["row", "column", *(values if has_values else [])]
        dialect = Dialect(SPACES, quoted=False, marks_comment=True)
        super().__init__(file, Layout(dialect, len(names), names, skip=data[0] + 1), hints)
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
