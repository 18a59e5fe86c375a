"""Several inputs as one table, such as the days of a window."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce

import pyarrow as pa

from graphgen.errors import InputError
from graphgen.readers.filtering.conditions import Condition
from graphgen.readers.names import find_column
from graphgen.readers.table import Rows, Table, Tally, read_cost, stretches
from graphgen.readers.tables.frames import FrameTable


def stacked(name: str, tables: Sequence[Table]) -> Table:
    """With the columns of the first table that has rows."""
    tables = [table for table in tables if not table.is_empty()] or tables[:1]
    frames = [table.frame for table in tables if isinstance(table, FrameTable)]
    if len(tables) == 1:
        return tables[0]
    if not frames:
        return _Stacked(name, tables)
    if len(frames) < len(tables):
        raise InputError(f"some days of {name} are files, and some are tables. Make them all of one kind.")
    return FrameTable(reduce(lambda one, other: one.unionByName(other, True), frames), name)


class _Stacked(Table):
    def __init__(self, name: str, tables: Sequence[Table]) -> None:
        first, self._tables = tables[0], tables
        super().__init__(name, first.columns)
        self.header, self.typed, self.separator = first.header, first.typed, first.separator
        self.choices, self.warnings = first.choices, first.warnings
        self.size = self.most_parts = read_cost([table.size for table in tables])

    def is_text(self, column: int) -> bool:
        return self._tables[0].is_text(column)

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._tables[0].sample(wanted)

    def narrowed(self, condition: Condition) -> Table:
        return _Stacked(self.name, [table.narrowed(condition) for table in self._tables])

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for at, cut, cuts in stretches([table.size for table in self._tables], part, parts):
            table = self._tables[at]
            yield from table.read(self._columns_in(table, wanted), tally, cut, cuts)

    def _columns_in(self, table: Table, wanted: Sequence[int]) -> Sequence[int]:
        if self.header and table.header and table.columns != self.columns:
            return [find_column(table, self.columns[column], f"the rows of {self.name}") for column in wanted]
        if len(table.columns) != len(self.columns):
            raise InputError(
                f"{table.name} has {len(table.columns)} columns and {self._tables[0].name} has "
                f"{len(self.columns)}. Give every day one layout."
            )
        return wanted
