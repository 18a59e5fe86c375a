"""Several inputs as one table, such as the days of a window."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from functools import reduce

import pyarrow as pa

from graphgen.errors import InputError
from graphgen.readers.filtering.conditions import Condition
from graphgen.readers.layouts import same_columns
from graphgen.readers.table import Rows, Table, Tally, read_cost, stretches
from graphgen.readers.tables.frames import FrameTable


def stacked(name: str, tables: Sequence[Table], positions: Collection[int]) -> Table:
    """With the columns of the first table that has rows. `positions` are those that flags give by number."""
    tables = [table for table in tables if not table.is_empty()] or tables[:1]
    frames = [table.frame for table in tables if isinstance(table, FrameTable)]
    if len(tables) == 1:
        return tables[0]
    if not frames:
        return _Stacked(name, tables, positions)
    if len(frames) < len(tables):
        raise InputError(f"some days of {name} are files, and some are tables. Make them all of one kind.")
    return FrameTable(reduce(lambda one, other: one.unionByName(other, True), frames), name)


class _Stacked(Table):
    def __init__(self, name: str, tables: Sequence[Table], positions: Collection[int]) -> None:
        super().__init__(name, tables[0].columns)
        self.take_form_of(tables[0])
        self._tables, self._positions = tables, positions
        self.size = self.most_parts = read_cost([table.size for table in tables])

    def is_text(self, column: int) -> bool:
        return self._tables[0].is_text(column)

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._tables[0].sample(wanted)

    def narrowed(self, condition: Condition) -> Table:
        return _Stacked(self.name, [table.narrowed(condition) for table in self._tables], self._positions)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        for at, cut, cuts in stretches([table.size for table in self._tables], part, parts):
            table = self._tables[at]
            yield from table.read(
                same_columns(self._tables[0], table, wanted, self._positions, tally), tally, cut, cuts
            )
