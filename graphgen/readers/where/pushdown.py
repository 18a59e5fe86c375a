"""Passing over the files, partitions and row groups in which no row can meet a condition.

Whatever is in doubt is read, and tasks test every row that they get. So this only saves time.

`possible` decides from the values and bounds that are known without reading. `for_spark` lets Spark's planner
decide. Spark is given columns and values, never the user's text, and keeps at least the rows that pass, so
the answer does not depend on its casts or its time zone.
"""

from __future__ import annotations

import contextlib
import operator
from collections.abc import Callable, Sequence
from datetime import datetime, time, timedelta
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from graphgen.errors import InputError
from graphgen.kernels.jit import Array
from graphgen.readers.columns.numbers import Numbers
from graphgen.readers.columns.time_patterns import UNIX_UNITS
from graphgen.readers.columns.times import INSTANT, UNIX_SIZES, Times, instant_of, is_time
from graphgen.readers.ids import TEXT
from graphgen.readers.names import folded
from graphgen.readers.table import Rows, holds_text
from graphgen.readers.where.conditions import All, Condition, Test
from graphgen.readers.where.row_filter import FilterColumn, is_about_times, is_number, is_time_of_day

if TYPE_CHECKING:
    from pyspark.sql import Column

# For a column's name: its one value in each piece, or its bounds there, or nothing.
_Statistics = Callable[[str], "pa.Array | Bounds | None"]

_TYPED_COLUMN = FilterColumn(Numbers("", "point"), typed=True)

_OPERATORS = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_BOUNDED = ("=", "in", "<", "<=", ">", ">=")  # the operators that keep one range of values, or less
_INTEGERS = ("tinyint", "smallint", "int", "bigint")
_ANY_ZONE = timedelta(days=2)  # more than Python's and the session's zones can move a time together
_UNIX_EPOCH = datetime(1970, 1, 1)
_ISO_DAY = r"^\d{4}-\d\d-\d\d"
_PAST_YEARS = 20  # whose rows an Iceberg connector can pass over by their text
_MOST_PARTS = 100  # Spark's planner recurses once for each

_SparkColumns = Callable[[str], "tuple[Column, str] | None"]  # from a name to its column, and that one's type


class Bounds(NamedTuple):
    """The least and greatest value of one column in each piece of a table, or null where not known."""

    low: pa.Array
    high: pa.Array


def matching_column(columns: Sequence[str], name: str) -> str | None:
    """The column that a name stands for, or None unless there is exactly one."""
    same = [each for each in columns if each == name] or [c for c in columns if folded(c) == folded(name)]
    return same[0] if len(same) == 1 else None


def possible(condition: Condition, pieces: int, statistics: _Statistics) -> Array:
    """For each piece, whether a row of it may pass."""
    if not isinstance(condition, Test):
        join = np.logical_and if isinstance(condition, All) else np.logical_or
        return join.reduce([possible(part, pieces, statistics) for part in condition.parts])
    # A value that does not fit its column is refused where the rows are read.
    with contextlib.suppress(InputError, pa.ArrowException):
        known = statistics(condition.column) if pieces and condition.other_column is None else None
        if isinstance(known, Bounds):
            return _within(condition, known)
        if known is not None:
            return _TYPED_COLUMN.passing(condition, _rows(known))
    return np.ones(pieces, bool)


def _rows(cells: pa.Array) -> Rows:
    return Rows([cells], str)


def _within(test: Test, bounds: Bounds) -> Array:
    anything = np.ones(len(bounds.low), bool)
    if is_time(bounds.low.type) or is_about_times(test):
        if (span := _span_of(test)) is None:
            return anything
        low, high = _instant_bounds(bounds, test.time_format)
        least, most = (pa.scalar(each, INSTANT) for each in span)
    elif test.operator in _BOUNDED and _keeps_order(test, bounds.low.type):
        (low, values), (high, _) = (_TYPED_COLUMN.comparable(_rows(each), test) for each in bounds)
        least, most = pc.min_max(values).values()
        least = pa.scalar(None, least.type) if test.operator[0] == "<" else least
        most = pa.scalar(None, most.type) if test.operator[0] == ">" else most
    else:
        return anything
    starts_low_enough = (pc.less if test.operator == "<" else pc.less_equal)(low, most)
    ends_high_enough = (pc.greater if test.operator == ">" else pc.greater_equal)(high, least)
    return np.asarray(pc.and_kleene(starts_low_enough, ends_high_enough).fill_null(True))


def _keeps_order(test: Test, kind: pa.DataType) -> bool:
    """Whether the test orders cells as their type does. As text, 10 comes before 9, and April before May."""
    return _compares_text(test) if holds_text(kind) else is_number(kind)


def _compares_text(test: Test) -> bool:
    """Whether a test takes text letter by letter, whatever the cells are."""
    may_be_time = any(instant_of(each, test.time_format) or is_time_of_day(each) for each in test.values)
    has_text = any(isinstance(value, str) for value in test.values)
    return has_text and not is_about_times(test) and not (test.is_ordering and may_be_time)


class _Span(NamedTuple):
    """The first and the last instant that can pass a test. None stands for no limit."""

    first: datetime | None
    last: datetime | None


def _span_of(test: Test) -> _Span | None:
    if test.operator == "days":
        return _Span(datetime.combine(test.days[0], time.min), datetime.combine(test.days[1], time.max))
    instants = [instant for each in test.values if (instant := instant_of(each, test.time_format))]
    if test.operator not in _BOUNDED or len(instants) < len(test.values):
        return None
    sign = test.operator[0]
    return _Span(None if sign == "<" else min(instants), None if sign == ">" else max(instants))


def _instant_bounds(bounds: Bounds, time_format: str | None) -> Bounds:
    """The earliest and latest instant of each piece, where the bounds of its cells show them."""
    low, high = map(Times("", time_format).understood, bounds)
    if is_time(bounds.low.type):
        return Bounds(low, high)
    least, most = (each.cast(TEXT) for each in bounds)
    is_known = pc.equal(least, most)
    if is_number(bounds.low.type) and time_format in (None, *UNIX_UNITS):  # numbers of one unit are in order
        sizes = (pc.floor(pc.log10(each.cast(pa.float64(), safe=False))) for each in bounds)
        is_known = pc.or_(is_known, pc.equal(*sizes))
    elif time_format is None:
        # All text between 2026-03-11 and 2026-03-14 starts with such a day, and a zone moves it by under one.
        # That does not hold across ten days: 2026-03-2 lies between 2026-03-19 and 2026-03-20.
        tens = pc.equal(*(pc.utf8_slice_codeunits(each, 0, len("2026-03-1")) for each in (least, most)))
        are_days = pc.and_(*(pc.match_substring_regex(each, _ISO_DAY) for each in (least, most)))
        first, last = (Times().understood(pc.utf8_slice_codeunits(each, 0, 10)) for each in (least, most))
        low = pc.if_else(is_known, low, pc.subtract(first, _ANY_ZONE))
        high = pc.if_else(is_known, high, pc.add(last, _ANY_ZONE))
        is_known = pc.or_(is_known, pc.and_(tens, are_days))
    return Bounds(pc.if_else(is_known, low, None), pc.if_else(is_known, high, None))


def possible_row_groups(
    parquet: Any, groups: Sequence[int], condition: Condition | None, stored_as: Callable[[str], str | None]
) -> list[int]:
    """The row groups of a `ParquetFile` that may pass. `stored_as` gives the file's name for a column."""
    if condition is None or not groups:
        return list(groups)
    paths = [parquet.schema.column(at).path for at in range(parquet.metadata.num_columns)]

    def statistics(name: str) -> Bounds | None:
        stored = stored_as(name)
        if stored is None or paths.count(stored) != 1 or stored not in parquet.schema_arrow.names:
            return None
        kind = parquet.schema_arrow.field(stored).type
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        found = [parquet.metadata.row_group(each).column(paths.index(stored)).statistics for each in groups]
        with contextlib.suppress(ValueError, TypeError, OverflowError):  # such as text that was cut short
            pairs = [(each.min, each.max) if each and each.has_min_max else (None, None) for each in found]
            return Bounds(*(pa.array(side, kind) for side in zip(*pairs, strict=True)))
        return None

    return np.array(groups)[possible(condition, len(groups), statistics)].tolist()


def for_spark(condition: Condition, columns: _SparkColumns) -> Column | None:
    """A Spark filter that keeps at least the rows that pass, or None where Spark can rule nothing out."""
    if isinstance(condition, Test):
        found = columns(condition.column) if condition.other_column is None else None
        with contextlib.suppress(ValueError, OverflowError):  # a misfit is refused where the rows are read
            return None if found is None else _test(condition, *found)
        return None
    parts = [for_spark(part, columns) for part in condition.parts]
    known = [part for part in parts if part is not None][:_MOST_PARTS]
    if isinstance(condition, All):
        return reduce(operator.and_, known) if known else None
    return reduce(operator.or_, known) if len(known) == len(parts) else None


def _test(test: Test, column: Column, kind: str) -> Column | None:
    if test.operator == "not null":
        return column.isNotNull()
    if kind == "date" or kind.startswith("timestamp") or is_about_times(test):
        span = _span_of(test)
        return None if span is None else _in_span(column, kind, span, test.time_format)
    if test.operator != "in" and test.operator not in _OPERATORS:
        return None
    values = [_fitting(value, kind) for value in test.values]
    if None in values or (kind == "string" and not _compares_text(test)):
        return None
    return column.isin(values) if test.operator == "in" else _OPERATORS[test.operator](column, values[0])


def _fitting(value: Any, kind: str) -> Any:
    """The value, if Spark compares it with a column of this type just as tasks do."""
    if isinstance(value, str):
        return value if kind == "string" else None
    if kind == "double":
        return float(value)
    return value if kind in _INTEGERS and isinstance(value, int) and abs(value) < 2**63 else None


def _in_span(column: Column, kind: str, span: _Span, time_format: str | None) -> Column | None:
    """A filter that keeps the times in a span, however a column of this type may spell them."""

    def between(span: _Span, spell: Callable[[datetime], Any]) -> Column:
        late_enough = [column >= spell(span.first)] if span.first else []
        early_enough = [column <= spell(span.last)] if span.last else []
        return reduce(operator.and_, late_enough + early_enough)

    def in_units(in_a_second: int) -> Column:
        def spell(instant: datetime) -> int:
            return (instant - _UNIX_EPOCH) // timedelta(seconds=1) * in_a_second

        return between(wide, lambda instant: max(-(2**63), min(spell(instant), 2**63 - 1)))

    if kind == "date":
        return between(span, datetime.date)
    wide = _Span(span.first and span.first - _ANY_ZONE, span.last and span.last + _ANY_ZONE)
    if kind.startswith("timestamp"):
        return between(wide, lambda instant: instant)
    if kind in _INTEGERS and time_format in UNIX_UNITS:
        return in_units(10**6 // UNIX_UNITS[time_format])
    if kind in _INTEGERS and time_format is None:
        days = column.between(10**7, 10**8 - 1)
        unix = {
            in_a_second: column.between(least, beyond) for in_a_second, (least, beyond) in UNIX_SIZES.items()
        }
        kept = [days & between(span, lambda instant: int(f"{instant:%Y%m%d}"))]
        kept += [has_size & in_units(in_a_second) for in_a_second, has_size in unix.items()]
        return reduce(operator.or_, kept, ~reduce(operator.or_, unix.values(), days))
    return _text_in_span(column, wide) if kind == "string" and time_format is None else None


def _text_in_span(column: Column, span: _Span) -> Column:
    """A filter that drops the text which starts with a day outside the span, and keeps any other spelling."""
    day = column.substr(1, 10)
    first = (span.first or datetime.min).date()
    last = (span.last or datetime.max).date()
    is_iso = column.rlike(_ISO_DAY) & ~day.between(str(first), str(last))
    is_compact = column.rlike(r"^\d{8}$") & ~column.between(
        *(str(each).replace("-", "") for each in (first, last))
    )
    # Iceberg's connector passes over files only for plain comparisons, so the past is named by those too.
    past = [column.startswith(f"{year}-") for year in range(max(first.year - _PAST_YEARS, 1000), first.year)]
    is_past = reduce(operator.or_, past, (column >= f"{first.year:04}-") & (column < str(first)))
    return ~is_iso & ~is_compact & ~is_past
