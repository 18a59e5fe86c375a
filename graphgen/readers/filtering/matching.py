"""The rows of a table that `--where` keeps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers import names
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.filtering.comparing import COMPARISONS, Cells, as_flags
from graphgen.readers.filtering.conditions import All, Condition, Test, tests_in
from graphgen.readers.table import Conversion, Rows, Table, Tally, holds_text


class _Named(NamedTuple):
    """A column that the condition names."""

    at: int  # its place among the wanted columns
    cells: Cells
    is_numeric_text: bool


def filtered(
    conversion: Conversion, table: Table, condition: Condition | None, flag: str, decimal: str | None
) -> Conversion:
    """`conversion`, of the rows that meet the condition."""
    if condition is None:
        return conversion
    wanted, named = list(conversion.wanted), {}
    for test in tests_in(condition):
        for name in test.columns:
            column = _find(table, name, flag, is_on_the_right=name == test.other_column)
            if name not in named:
                wanted += [] if column in wanted else [column]
                named[name] = _Named(
                    wanted.index(column),
                    cells_of(table, column, decimal),
                    not table.typed and looks_numeric(table, column),
                )
    return _Filtered(wanted, conversion, condition, named)


def cells_of(table: Table, column: int, decimal: str | None) -> Cells:
    decimal = decimal or ("point" if table.typed else None)  # as a program writes its numbers
    if table.is_remote:
        return Cells(Numbers(names.spelled(table, column), decimal), table.typed)
    return Cells(Numbers.of(table, column, decimal), table.typed)


def _find(table: Table, name: str, flag: str, is_on_the_right: bool) -> int:
    try:
        return names.find_column(table, name, flag)
    except InputError as error:
        if is_on_the_right:
            raise InputError(f"{error} If it is a value, put it in single quotes: '{name}'.") from None
        raise InputError(str(error) if table.header else f'{error} Write it as "3" > 0.') from None


@dataclass(frozen=True)
class _Filtered(Conversion):
    wanted: list[int]  # those of `inner` first
    inner: Conversion
    condition: Condition
    named: Mapping[str, _Named]

    @property
    def prefix(self) -> str:  # type: ignore[override]
        return self.inner.prefix

    def convert(self, rows: Rows, tally: Tally) -> Iterator[pa.RecordBatch]:
        kept = self._passing(self.condition, rows, np.arange(len(rows.columns[0])))
        left_out = len(rows.columns[0]) - len(kept)
        tally.counts.update(rows=left_out, filtered_rows=left_out)
        if len(kept):
            yield from self.inner.convert(rows.taken(kept, range(len(self.inner.wanted))), tally)

    def _passing(self, condition: Condition, rows: Rows, places: Array) -> Array:
        """Those of `places` that pass. A row that is settled is not looked at again, so nor is it refused."""
        if isinstance(condition, Test):
            return places[self._flags(condition, rows, places)] if len(places) else places
        if isinstance(condition, All):
            for part in condition.parts:
                places = self._passing(part, rows, places)
            return places
        passed = np.zeros(len(rows.columns[0]), bool)
        for part in condition.parts:
            passed[self._passing(part, rows, places[~passed[places]])] = True
        return np.flatnonzero(passed)

    def _flags(self, test: Test, rows: Rows, places: Array) -> Array:
        sides = [(self.named[name], rows.taken(places, [self.named[name].at])) for name in test.columns]
        if test.other_column is None:
            [(column, cells)] = sides
            return column.cells.passing(test, cells)
        # Ids are equal as they are written, but 9 is less than 10.
        as_numbers = test.operator not in ("=", "!=") and all(column.is_numeric_text for column, _ in sides)
        both = [(column.cells.floats if as_numbers else column.cells.plain)(cells) for column, cells in sides]
        if any(holds_text(each.type) for each in both) and test.operator in ("=", "!="):
            both = [each.cast(pa.large_string()) for each in both]
        try:
            return as_flags(pc.call_function(COMPARISONS[test.operator], both))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f'the columns "{test.column}" and "{test.other_column}" have the types {both[0].type} and '
                f"{both[1].type}, which do not compare. Compare each with a value."
            ) from None
