"""An attribute table without ids, whose row i is about vertex i."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from graphgen.errors import InputError
from graphgen.messages import Message, Option
from graphgen.readers.table import Rows, Table, Tally

FIRST_IDS = {"by-row-0": 0, "by-row-1": 1}


def has_row_order(table: Table) -> bool:
    return not table.is_remote and table.format == "table"


class ByRowTable(Table):
    """A table with its rows' numbers as a last column, so the others keep their places. One task reads it."""

    def __init__(self, table: Table, form: str) -> None:
        if not has_row_order(table):
            raise InputError(
                Option("attributes_format", form),
                f" needs rows in order, and {table.name} has no one order.",
                fix="Save it as one file, or give it a column of ids.",
            )
        super().__init__(table.name, [*table.columns, "row number"])
        self.take_form_of(table)
        self.format = form
        self.size = table.size
        self.id_column = len(table.columns)
        self.id_advice = Message(
            "Check ", Option("attributes_format"), ", which makes the rows' numbers the ids."
        )
        self._table = table
        self._first = FIRST_IDS[form]

    def is_text(self, column: int) -> bool:
        return column != self.id_column and self._table.is_text(column)

    def _stored(self, wanted: Sequence[int]) -> list[int]:
        return [0 if column == self.id_column else column for column in wanted]

    def _numbered(self, wanted: Sequence[int], stored: list[pa.Array], first: int) -> list[pa.Array]:
        numbers = pa.array(np.arange(first, first + len(stored[0])))
        return [numbers if at == self.id_column else cells for at, cells in zip(wanted, stored, strict=True)]

    def sample(self, wanted: Sequence[int]) -> list[pa.Array]:
        return self._numbered(wanted, self._table.sample(self._stored(wanted)), self._first)

    def read(self, wanted: Sequence[int], tally: Tally, part: int = 0, parts: int = 1) -> Iterator[Rows]:
        first = self._first
        for rows in self._table.read(self._stored(wanted), tally) if part == 0 else ():
            yield Rows(self._numbered(wanted, rows.columns, first), rows.where)
            first += len(rows.columns[0])
