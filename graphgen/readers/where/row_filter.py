"""The rows of a table that meet a condition.

`with_filter` wraps a conversion, so that it sees only those rows. A `FilterColumn` applies one test to one
column, whatever the type of its cells. Where either side of a test is a time, both are read as instants.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.messages import Text
from graphgen.readers import names
from graphgen.readers.columns.cells import as_text, matches
from graphgen.readers.columns.numbers import Numbers, looks_numeric
from graphgen.readers.columns.time_patterns import TIME_OF_DAY
from graphgen.readers.columns.times import INSTANT, Times, instant_of, is_time, looks_like_time
from graphgen.readers.ids import TEXT, bytes_as_text
from graphgen.readers.table import Conversion, Rows, Table, Tally, excerpt, holds_text
from graphgen.readers.where.conditions import All, Condition, Test, Value, tests_in

_COMPARISONS = {
    "=": "equal",
    "!=": "not_equal",
    "<": "less",
    "<=": "less_equal",
    ">": "greater",
    ">=": "greater_equal",
}
_NO_SUCH_INSTANT = 2**62


def with_filter(
    conversion: Conversion, table: Table, condition: Condition | None, option: Text, decimal: str | None
) -> Conversion:
    """The conversion, applied only to the rows that meet the condition. Errors name `option`."""
    if condition is None:
        return conversion
    wanted = list(conversion.wanted)
    named = {}
    for test in tests_in(condition):
        for name in test.columns:
            column = _find(table, name, option, is_on_the_right=name == test.other_column)
            if name not in named:
                wanted += [] if column in wanted else [column]
                named[name] = _Operand(
                    wanted.index(column),
                    _filter_column(table, column, decimal),
                    not table.typed and looks_numeric(table, column),
                )
    return _RowFilter(wanted, conversion, condition, named)


def _filter_column(table: Table, column: int, decimal: str | None) -> FilterColumn:
    decimal = decimal or ("point" if table.typed else None)  # as a program writes its numbers
    if table.is_remote:
        return FilterColumn(Numbers(names.column_label(table, column), decimal), table.typed)
    return FilterColumn(Numbers.of(table, column, decimal), table.typed)


def _find(table: Table, name: str, option: Text, is_on_the_right: bool) -> int:
    try:
        return names.find_column(table, name, option)
    except InputError as error:
        if is_on_the_right:
            raise InputError(
                error.message, fix=f"If it is a value, put it in single quotes: '{name}'."
            ) from None
        if not table.header:
            raise InputError(error.message, fix='Write it as "3" > 0.') from None
        raise


class _Operand(NamedTuple):
    """A column that the condition names."""

    at: int  # its place among the wanted columns
    cells: FilterColumn
    is_numeric_text: bool


@dataclass(frozen=True)
class _RowFilter(Conversion):
    wanted: list[int]  # those of `inner` first
    inner: Conversion
    condition: Condition
    named: Mapping[str, _Operand]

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
        """Those of `places` that pass. A row that an earlier test decides is not read again, or refused."""
        if isinstance(condition, Test):
            return places[self._mask(condition, rows, places)] if len(places) else places
        if isinstance(condition, All):
            for part in condition.parts:
                places = self._passing(part, rows, places)
            return places
        passed = np.zeros(len(rows.columns[0]), bool)
        for part in condition.parts:
            passed[self._passing(part, rows, places[~passed[places]])] = True
        return np.flatnonzero(passed)

    def _mask(self, test: Test, rows: Rows, places: Array) -> Array:
        sides = [(self.named[name], rows.taken(places, [self.named[name].at])) for name in test.columns]
        if test.other_column is None:
            [(column, cells)] = sides
            return column.cells.passing(test, cells)
        # Ids are equal as they are written, but 9 is less than 10.
        as_numbers = test.is_ordering and all(column.is_numeric_text for column, _ in sides)
        both = [(column.cells.floats if as_numbers else column.cells.plain)(cells) for column, cells in sides]
        are_times = [
            column.cells.times(test).are_times(each) for (column, _), each in zip(sides, both, strict=True)
        ]
        if any(are_times) if test.is_ordering else all(are_times):
            instants = [column.cells.times(test).understood(cells.columns[0]) for column, cells in sides]
            # Times that are not understood can still be equal as they are written.
            if test.is_ordering or all(
                a.null_count == b.null_count for a, b in zip(instants, both, strict=True)
            ):
                both = [column.cells.times(test).read(cells) for column, cells in sides]
        if any(holds_text(each.type) for each in both) and not test.is_ordering:
            both = [each.cast(pa.large_string()) for each in both]
        try:
            return _as_mask(pc.call_function(_COMPARISONS[test.operator], both))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            raise InputError(
                f'the columns "{test.column}" and "{test.other_column}" have the types {both[0].type} and '
                f"{both[1].type}, which do not compare. Compare each with a value."
            ) from None


@dataclass(frozen=True)
class FilterColumn:
    """How to read a column that a condition names. Each method takes `Rows` with that column alone."""

    numbers: Numbers
    typed: bool  # if not, an empty cell is missing

    def passing(self, test: Test, rows: Rows) -> Array:
        operator = test.operator.removeprefix("not ")
        wanted = not test.operator.startswith("not ")
        if operator == "null":
            truths = pc.is_null(self.plain(rows), nan_is_null=True)
        elif operator == "days":
            (first, last) = test.days
            days = self.times(test).read(rows).cast(pa.date32())
            truths = pc.and_(pc.greater_equal(days, first), pc.less_equal(days, last))
        elif operator == "like":
            truths = pc.match_like(self._text(self.plain(rows)), str(test.values[0]))
        elif operator == "in":
            cells, values = self.comparable(rows, test)
            truths = pc.if_else(pc.is_valid(cells), pc.is_in(cells, values), None)
        else:
            cells, values = self.comparable(rows, test)
            truths = pc.call_function(_COMPARISONS[operator], [cells, values[0]])
        return _as_mask(truths if wanted else pc.invert(truths))

    def plain(self, rows: Rows) -> pa.Array:
        """The cells, with null for a missing one, and with times in UTC."""
        cells = rows.columns[0]
        cells = cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
        cells = bytes_as_text(cells)
        if is_time(cells.type):
            return cells.cast(INSTANT, safe=False)
        if pa.types.is_floating(cells.type):
            return pc.if_else(pc.is_nan(cells), None, cells)
        if holds_text(cells.type) or pa.types.is_null(cells.type):
            return cells.cast(TEXT) if self.typed else as_text(cells, f"column {self.numbers.column}")
        return cells

    def times(self, test: Test) -> Times:
        return Times(self.numbers.column, test.time_format)

    def comparable(self, rows: Rows, test: Test) -> tuple[pa.Array, pa.Array]:
        """The cells and the values in one type. Text is read as times or numbers if the values are such."""
        cells = self.plain(rows)
        values = test.values
        if as_times := self._as_times(Rows([cells], rows.where), test):
            return as_times
        if not is_number(cells.type):
            cells = self._text(cells)
            if any(isinstance(value, str) for value in values):
                return cells, pa.array(map(str, values), TEXT)
        numbers = [self._number(value) for value in values]
        if pa.types.is_float32(cells.type):  # whose 0.1 is not that of float64
            return cells, pa.array(np.array(numbers, np.float64)).cast(cells.type, safe=False)
        if all(isinstance(each, int) for each in numbers) and not pa.types.is_floating(cells.type):
            with contextlib.suppress(pa.ArrowInvalid, OverflowError):  # a float would round a long id
                return cells.cast(pa.int64()), pa.array(numbers, pa.int64())
        return self.floats(Rows([cells], rows.where)), pa.array(map(float, numbers), pa.float64())

    def floats(self, rows: Rows) -> pa.Array:
        numbers = self.numbers.read(rows, 0)
        return pc.if_else(pc.is_nan(numbers), None, numbers)

    def _as_times(self, rows: Rows, test: Test) -> tuple[pa.Array, pa.Array] | None:
        """The cells and the values as instants, or None if the test is not about times."""
        [cells] = rows.columns
        times = self.times(test)
        if test.is_ordering and not is_time(cells.type) and is_time_of_day(test.values[0]):
            return self._times_of_day(rows, test)
        if is_time(cells.type) or (test.is_ordering and (is_about_times(test) or times.are_times(cells))):
            instants = times.read(rows)
        elif is_about_times(test) and all(instant_of(each, test.time_format) for each in test.values):
            # A word such as "never" is simply another value. But 02/03/2026 may be the very same day.
            instants = times.understood(cells)
            if instants.null_count > cells.null_count:
                among = times.look_like_times(cells) if cells.type == TEXT else None
                times.refuse_others(rows, instants, among)
                is_word = pc.and_(pc.is_null(instants), pc.is_valid(cells))
                instants = pc.if_else(is_word, pa.scalar(_NO_SUCH_INSTANT, INSTANT), instants)
        else:
            return None
        return instants, pa.array([self._instant(value, times) for value in test.values], INSTANT)

    def _times_of_day(self, rows: Rows, test: Test) -> tuple[pa.Array, pa.Array]:
        """The cells and the value of a test such as `start < '9:30'`, as instants of one day."""
        cells = self._text(rows.columns[0])
        if (np.asarray(pc.is_valid(cells)) & ~matches(cells, TIME_OF_DAY)).any():
            raise self._misfit(test.values[0], "more than times of day", "'2026-03-02 18:30'")
        dated = (
            pc.replace_substring_regex(each, "^(.)", r"1970-01-01 \1")
            for each in (cells, pa.array(test.values))
        )
        instants, values = (Times(self.numbers.column).read(Rows([each], rows.where)) for each in dated)
        return instants, values

    def _text(self, cells: pa.Array) -> pa.Array:
        return cells if cells.type == TEXT else as_text(cells, f"column {self.numbers.column}")

    def _instant(self, value: Value, times: Times) -> datetime:
        if instant := instant_of(value, times.format):
            return instant
        if looks_like_time(value, times.format):
            cause = f"column {self.numbers.column} is compared with {excerpt(value)}"
            raise times.refusal(cause, pa.array([value], TEXT))
        raise self._misfit(value, "dates or times", "'2026-03-02' or '2026-03-02 18:30'")

    def _number(self, value: Value) -> int | float:
        if isinstance(value, int | float):
            return value
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                return kind({"true": "1", "false": "0"}.get(str(value).lower(), str(value)))
        raise self._misfit(value, "numbers or truth values", "12.5 or true")

    def _misfit(self, value: Value, holding: str, examples: str) -> InputError:
        return InputError(
            f"column {self.numbers.column} holds {holding}, and is compared with {excerpt(value)}. "
            f"Write a value such as {examples}."
        )


def is_about_times(test: Test) -> bool:
    """Whether a test's own values say that its column holds times."""
    return test.operator.endswith("days") or any(
        looks_like_time(each, test.time_format) for each in test.values
    )


def is_time_of_day(value: Value) -> bool:
    return re.match(TIME_OF_DAY, str(value)) is not None


def is_number(kind: pa.DataType) -> bool:
    kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(is_kind(kind) for is_kind in kinds)


def _as_mask(truths: pa.Array) -> Array:
    return np.asarray(truths.fill_null(False))
