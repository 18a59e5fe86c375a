"""A table in the caller's memory, under the same rules for columns and cells as a file."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import TypeAlias

import pyarrow as pa

from graphgen.engine.sources import Source
from graphgen.readers.table import (
    BATCH_ROWS,
    SAMPLE_ROWS,
    Conversion,
    Rows,
    Table,
    Tally,
    converted,
    holds_text,
    part_count,
)
from graphgen.sizing import share
from graphgen.storage.locations import Location

_Column: TypeAlias = pa.Array | pa.ChunkedArray


class MemoryTable(Table):
    """A table whose columns are converted to Arrow on demand: `cells(at)` is called once for each one in use.

    So a column that Arrow cannot hold costs nothing, and fails nothing, until someone names it.
    """

    typed = True

    def __init__(self, name: str, columns: Sequence[str], rows: int, cells: Callable[[int], _Column]) -> None:
        super().__init__(name, columns)
        self.rows = rows
        self.cells = cache(lambda at: _plain(cells(at)))

    @staticmethod
    def of(name: str, table: pa.Table) -> MemoryTable:
        return MemoryTable(name, table.column_names, table.num_rows, table.column)

    def is_text(self, column: int) -> bool:
        return holds_text(self.cells(column).type)

    def is_empty(self) -> bool:
        return self.rows == 0

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        """The whole of each column is converted, since any one cell can change its type."""
        return [self.cells(column)[:SAMPLE_ROWS].combine_chunks() for column in wanted]

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        start, stop = share(self.rows, part, parts)
        return _rows(self._selected(wanted)[start:stop], self.name, start, tally)

    def source(self, conversion: Conversion, slots: int) -> Source:
        """The work for tasks in this process. Each piece is a slice, which copies nothing."""
        return [
            partial(converted, partial(_rows, rows, self.name, start), conversion)
            for start, rows in self._slices(conversion.wanted, slots)
        ]

    def stored_source(self, conversion: Conversion, slots: int, folder: Location) -> Source:
        """The work for tasks elsewhere. Spark sends every piece to each task, so one only names a file."""
        pieces = []
        for start, rows in self._slices(conversion.wanted, slots):
            place = folder / f"{start}.arrow"
            with place.create() as out, pa.ipc.new_stream(out, rows.schema) as writer:
                writer.write_table(rows, BATCH_ROWS)
            pieces.append(partial(converted, partial(_stored_rows, place, self.name, start), conversion))
        return pieces

    def _selected(self, wanted: Sequence[int]) -> pa.Table:
        return pa.table([self.cells(column) for column in wanted], [str(at) for at in range(len(wanted))])

    def _slices(self, wanted: Sequence[int], slots: int) -> Iterator[tuple[int, pa.Table]]:
        """Each piece's first row, and its rows."""
        selected = self._selected(wanted)
        parts = part_count(selected.nbytes, slots)
        for start, stop in (share(self.rows, part, parts) for part in range(parts)):
            yield start, selected[start:stop]


def _plain(cells: _Column) -> pa.ChunkedArray:
    """The column without dictionaries and string views, which many of Arrow's functions do not take."""
    cells = pa.chunked_array([cells]) if isinstance(cells, pa.Array) else cells
    if pa.types.is_dictionary(cells.type):
        decoded = [_plain(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks]
        kind = decoded[0].type if decoded else pa.null()
        return pa.chunked_array([chunk for each in decoded for chunk in each.chunks], kind)
    if pa.types.is_string_view(cells.type):
        return cells.cast(pa.large_string())
    if pa.types.is_large_list(cells.type) and holds_text(cells.type.value_type):
        return cells.cast(pa.large_list(pa.large_string()))
    return cells


def _rows(table: pa.Table, name: str, first: int, tally: Tally) -> Iterator[Rows]:
    for start in range(0, table.num_rows, BATCH_ROWS):
        # A copy, since a slice keeps its whole column's text, which the rules for cells would scan.
        columns = [pa.concat_arrays(column.chunks) for column in table.slice(start, BATCH_ROWS).columns]
        yield Rows(columns, partial(_where, name, first + start))


def _stored_rows(place: Location, name: str, first: int, tally: Tally) -> Iterator[Rows]:
    with place.open() as file:
        yield from _rows(pa.ipc.open_stream(file).read_all(), name, first, tally)


def _where(name: str, first: int, row: int) -> str:
    return f"row {first + row + 1} of {name}"
